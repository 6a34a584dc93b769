"""Users' covariates as the columns that the members take: scaled numbers, and an indicator for each class."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError, require_count
from ..space.geometry import search_tree
from ..values.legend import MOST_CLASSES
from ..values.samples import Samples, as_numbers, require_magnitude
from .settings import MOST_COVARIATES

MOST_COLUMNS = 300
# A covariate must be known at this many samples, and at this share of them.
FEWEST_KNOWN = 5
LEAST_KNOWN = 0.1
# One repeats another if it leaves less than this share of its variance unexplained.
REPEATED = 1e-6
FILLED_FROM = 12


@dataclass(frozen=True)
class Covariate:
    name: str
    sampled: np.ndarray
    """Its value at each sample, or NaN. Classes are numbered from 0."""
    classes: dict[Any, int] | None
    """The number of each class that was sampled, or None for a quantity."""
    tree: cKDTree
    """The samples at which it is known."""

    @classmethod
    def of(cls, name: str, given: Any, samples: Samples, *, is_class: bool) -> Covariate:
        """Where rows share a place, a quantity is averaged, and the first class counts."""
        classes = None
        used = samples.sample_of_row >= 0
        if is_class:
            found = set(_column(name, given, len(used))[samples.rows].tolist())
            found = {each for each in found if not _is_missing(each)}
            classes = {
                each: number
                for number, each in enumerate(sorted(found, key=lambda c: (isinstance(c, str), c)))
            }
            remedy = "Merge classes, or give it as a covariate of numbers."
            require_count(len(classes), MOST_CLASSES, f"classes of '{name}' at the points", remedy)
        values = _encoded(name, given, len(used), classes)
        sampled = values[samples.rows]
        used = used & ~np.isnan(values)
        if not is_class:
            require_magnitude(values[used])
            counts, sums = (
                np.bincount(samples.sample_of_row[used], w, len(samples))
                for w in (None, values[used])
            )
            sampled = np.where(
                np.isnan(sampled) | (counts > 1), sums / np.where(counts, counts, np.nan), sampled
            )
        return cls(name, sampled, classes, search_tree(samples.points[~np.isnan(sampled)]))

    @cached_property
    def known(self) -> np.ndarray:
        return np.asarray(self.sampled[~np.isnan(self.sampled)])

    def columns(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the scaled columns, with gaps and unsampled classes filled by inverse distance weighting."""
        columns = self.scaled(values)
        lacking = self.lacks(values)
        if lacking.any():
            columns[lacking] = self.filled(points[lacking])
        return columns

    def lacks(self, values: np.ndarray) -> np.ndarray:
        """Mark the gaps, and the classes without a sample."""
        return np.asarray(np.isnan(values) if self.classes is None else ~(values >= 0))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Return class indicators, or standardised values held to one standard deviation beyond the samples."""
        if self.classes is not None:
            return (values[:, None] == np.arange(len(self.classes))).astype(float)
        known = self.known
        spread = known.std()
        return np.asarray(
            (values.clip(known.min() - spread, known.max() + spread) - known.mean())[:, None]
            / spread
        )

    def filled(self, points: np.ndarray, skipped: int = 0) -> np.ndarray:
        """Return the columns from the nearest samples, but for the first few.

        A weight falls to nearly nothing at the last neighbour, which leaves no seams (Franke and Nielson 1980).
        """
        distances, nearest = self.tree.query(
            points, np.arange(skipped, min(FILLED_FROM, self.tree.n)) + 1
        )
        weights = (1 / np.maximum(distances / distances[:, [-1]], 1e-6) - 0.999) ** 2
        own = self.scaled(self.known)
        return np.asarray(
            sum(w[:, None] * own[n] for w, n in zip(weights.T, nearest.T)) / weights.sum(1)[:, None]
        )

    def outside(self, values: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Mark the classes without a sample, or the values beyond the samples' span by more than a share of it."""
        known = self.known
        reach = 0 if self.classes is not None else (margin + 1e-6) * np.ptp(known)
        return np.asarray((values < known.min() - reach) | (values > known.max() + reach))


class Covariates:
    """The covariates that are used: those that vary among the samples and repeat no other."""

    def __init__(
        self, samples: Samples, numbers: Mapping[str, Any], classes: Mapping[str, Any]
    ) -> None:
        require_covariate_count(len(numbers) + len(classes))
        self.used: list[Covariate] = []
        self.dropped: dict[str, str] = {}
        """Why each other one is left out."""
        for is_class, given in ((False, numbers), (True, classes)):
            for name, column in given.items():
                covariate = Covariate.of(name, column, samples, is_class=is_class)
                if fault := next(self._faults(covariate), None):
                    self.dropped[name] = fault
                else:
                    self.used.append(covariate)
        widths = [len(each.classes or [0]) for each in self.used]
        require_count(
            sum(widths), MOST_COLUMNS, "covariates and classes", "Merge classes, or leave some out."
        )
        self.owners = np.repeat(np.arange(len(widths)), widths).astype(np.intp)

    def __len__(self) -> int:
        return len(self.used)

    def __iter__(self) -> Iterator[Covariate]:
        return iter(self.used)

    def values(
        self, count: int, covariates: Mapping[str, Any], classes: Mapping[str, Any]
    ) -> np.ndarray:
        """Return the covariates of so many targets as (covariates, targets), with -1 for a class without a sample."""
        found = np.empty((len(self), count))
        for row, each in zip(found, self):
            given = covariates if each.classes is None else classes
            if each.name not in given:
                raise InputError(
                    f"The targets lack the covariate '{each.name}'. Give the same ones as for the points."
                )
            row[:] = _encoded(each.name, given[each.name], count, each.classes)
        return found

    def columns(self, values: Any, points: np.ndarray) -> np.ndarray:
        return np.hstack(
            [
                np.empty((len(points), 0)),
                *(each.columns(own, points) for each, own in zip(self, values)),
            ]
        )

    def _faults(self, covariate: Covariate) -> Iterator[str]:
        known = covariate.known
        gaps = np.isnan(covariate.sampled)
        if len(known) < max(FEWEST_KNOWN, LEAST_KNOWN * len(gaps)):
            yield f"is known at only {len(known):,} of the {len(gaps):,} points"
        elif np.ptp(known) <= 1e-12 * np.abs(known).max():
            yield "is the same at all points"
        for other in self:
            if not np.isnan(other.sampled[~gaps]).any() and _repeats(covariate, other, ~gaps):
                yield f"repeats '{other.name}'"


def require_covariate_count(count: int) -> None:
    require_count(
        count, MOST_COVARIATES, "covariates", "Choose those that are most likely to matter."
    )


def _repeats(covariate: Covariate, other: Covariate, where: np.ndarray) -> bool:
    """A quantity repeats one that gives it along a straight line, and classes repeat the same classes."""
    own = covariate.sampled[where]
    others = other.sampled[where]
    if covariate.classes is not None and other.classes is not None:
        return (
            len(np.unique(own * MOST_CLASSES + others))
            == len(covariate.classes)
            == len(other.classes)
        )
    if covariate.classes is not None or other.classes is not None or not np.ptp(others):
        return False
    return bool(1 - np.corrcoef(own / own.std(), others / others.std())[0, 1] ** 2 < REPEATED)


def _column(name: str, given: Any, count: int) -> np.ndarray:
    column = np.ma.asarray(given if isinstance(given, np.ndarray) else np.array(given, object))
    if column.shape != (count,):
        raise InputError(
            f"The covariate '{name}' has shape {column.shape}. Give one for each of the {count} points."
        )
    return column


def _encoded(name: str, given: Any, count: int, classes: Mapping[Any, int] | None) -> np.ndarray:
    column = _column(name, given, count)
    if classes is None:
        numbers = as_numbers(f"values of the covariate '{name}'", column)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    return np.array(
        [classes.get(each, np.nan if _is_missing(each) else -1) for each in column.tolist()], float
    )


def _is_missing(label: Any) -> bool:
    return label is None or label == "" or (isinstance(label, float) and np.isnan(label))
