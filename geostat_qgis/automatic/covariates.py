"""Users' covariates as the columns that the members take.

A quantity becomes one column of scaled numbers, and each class a column that indicates it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError, require_count
from ..running.parallel import in_background
from ..running.progress import Progress
from ..space.geometry import search_tree
from ..values.arithmetic import ratio
from ..values.legend import MOST_CLASSES
from ..values.samples import Places, Samples, as_numbers, require_magnitude
from .settings import MOST_COVARIATES

MOST_COLUMNS = 300
# A covariate must be known at this many samples, and at this share of them.
FEWEST_KNOWN = 5
LEAST_KNOWN = 0.1
# One that varies by no more than this share of its size is constant but for rounding.
LEAST_VARIATION = 1e-12
# One repeats another if it leaves less than this share of its variance unexplained.
REPEATED = 1e-6
# A value that passes the samples' span by less than this share of it does so by rounding.
SPAN_ROUNDING = 1e-6
# A gap is filled from so many samples.
FILLED_FROM = 12
# In the distance of the last of those: the least that a sample counts as being away, and what is
# taken off each inverse distance. Both keep the weights finite and above 0.
LEAST_DISTANCE = 1e-6
WEIGHT_OFFSET = 0.999
# The codes of the map of extrapolation.
SAMPLED = 0
OUTSIDE = 1
GAP = 2


@dataclass(frozen=True)
class Covariate:
    """A quantity or a set of classes that may explain the values, as the samples have it."""

    name: str
    sampled: np.ndarray
    """Its value at each sample, or NaN. Classes are numbered from 0."""
    classes: dict[Any, int] | None
    """The number of each class that was sampled, or None for a quantity."""
    tree: cKDTree
    """The samples at which it is known."""

    @classmethod
    def of(cls, name: str, given: Any, samples: Samples, *, is_class: bool) -> Covariate:
        """Return the covariate that is `given` for each row of the input.

        Where rows share a place, a quantity is averaged, and the commonest class counts.
        """
        row_count = len(samples.sample_of_row)
        if is_class:
            classes, sampled = _classes_by_sample(name, given, samples)
        else:
            classes = None
            sampled = _mean_by_sample(_encoded(name, given, row_count, None), samples)
        tree = search_tree(samples.points[~np.isnan(sampled)])
        return cls(name, sampled, classes, tree)

    @cached_property
    def known(self) -> np.ndarray:
        """Its values at the samples, without the gaps."""
        return np.asarray(self.sampled[~np.isnan(self.sampled)])

    @property
    def column_count(self) -> int:
        """One for a quantity, and else one for each class."""
        return len(self.classes) if self.classes else 1

    def columns(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the scaled columns for its values at these points.

        Gaps and unsampled classes are filled by inverse distance weighting.
        """
        columns = self.scaled(values)
        lacking = self.lacks(values)
        if lacking.any():
            columns[lacking] = self.filled(points[lacking])
        return columns

    def lacks(self, values: np.ndarray) -> np.ndarray:
        """Mark the gaps, and the classes without a sample."""
        if self.classes is None:
            return np.asarray(np.isnan(values))
        return np.asarray(~(values >= 0))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Return class indicators, or standardised values, as (values, columns).

        A value is held to one standard deviation beyond the samples.
        """
        if self.classes is not None:
            return (values[:, None] == np.arange(len(self.classes))).astype(float)
        known = self.known
        stddev = known.std()
        held = values.clip(known.min() - stddev, known.max() + stddev)
        return np.asarray((held - known.mean())[:, None] / stddev)

    def filled(self, points: np.ndarray, skipped: int = 0) -> np.ndarray:
        """Return the columns from the nearest samples, but for the first few.

        A weight falls to nearly nothing at the last neighbour, which leaves no seams (Franke and
        Nielson 1980).
        """
        ranks = np.arange(skipped, min(FILLED_FROM, self.tree.n)) + 1
        distances, nearest = self.tree.query(points, ranks)
        distances /= distances[:, [-1]]
        weights = (1 / np.maximum(distances, LEAST_DISTANCE) - WEIGHT_OFFSET) ** 2

        at_samples = self.scaled(self.known)
        total = sum(
            weight[:, None] * at_samples[neighbor] for weight, neighbor in zip(weights.T, nearest.T)
        )
        return np.asarray(total / weights.sum(axis=1)[:, None])

    def outside(self, values: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Mark the classes without a sample, or the values beyond the samples' span.

        The `margin` is the share of that span by which a value may pass it.
        """
        known = self.known
        reach = (margin + SPAN_ROUNDING) * np.ptp(known) if self.classes is None else 0
        return np.asarray((values < known.min() - reach) | (values > known.max() + reach))


class Covariates:
    """The covariates that are used: those that vary among the samples and repeat no other."""

    def __init__(
        self, samples: Samples, numbers: Mapping[str, Any], classes: Mapping[str, Any]
    ) -> None:
        require_covariate_count(len(numbers) + len(classes))
        self._sample_count = len(samples)
        self.used: list[Covariate] = []
        self.dropped: dict[str, str] = {}
        """Why each other one is left out."""
        for name, column in numbers.items():
            self._use_or_drop(Covariate.of(name, column, samples, is_class=False))
        for name, column in classes.items():
            self._use_or_drop(Covariate.of(name, column, samples, is_class=True))

        widths = [covariate.column_count for covariate in self.used]
        require_count(
            sum(widths), MOST_COLUMNS, "covariates and classes", "Merge classes, or leave some out."
        )
        self.owners = np.repeat(np.arange(len(widths)), widths).astype(np.intp)
        """For each column, the number of the covariate that it belongs to."""

    def __len__(self) -> int:
        return len(self.used)

    def __iter__(self) -> Iterator[Covariate]:
        return iter(self.used)

    @property
    def sampled(self) -> np.ndarray:
        """Their values at the samples, as (covariates, samples)."""
        return np.array([covariate.sampled for covariate in self]).reshape(-1, self._sample_count)

    def values(
        self, count: int, covariates: Mapping[str, Any], classes: Mapping[str, Any]
    ) -> np.ndarray:
        """Return the covariates of so many targets as (covariates, targets).

        A gap is NaN, and a class without a sample is -1.
        """
        values = np.empty((len(self), count))
        for number, covariate in enumerate(self):
            name = covariate.name
            given = covariates if covariate.classes is None else classes
            if name not in given:
                raise InputError(
                    f"The targets lack the covariate '{name}'. Give the same ones as for the "
                    "points."
                )
            values[number] = _encoded(name, given[name], count, covariate.classes)
        return values

    def columns(self, values: Any, points: np.ndarray) -> np.ndarray:
        """Return all columns (points, columns) for the `values` (covariates, points)."""
        blocks = [covariate.columns(row, points) for covariate, row in zip(self, values)]
        return np.hstack([np.empty((len(points), 0)), *blocks])

    def places_at(self, points: np.ndarray, values: np.ndarray, progress: Progress) -> Places:
        """Return points as the members take them, from the `values` (covariates, points)."""
        return Places.of(points, in_background(partial(self.columns, values, points), progress))

    def lacking(self, values: np.ndarray) -> np.ndarray:
        """Mark the gaps and the unsampled classes among the `values` (covariates, points)."""
        lacks = [covariate.lacks(row) for covariate, row in zip(self, values)]
        return np.array(lacks).reshape(values.shape)

    def extrapolation(self, values: np.ndarray) -> np.ndarray:
        """Return the code of extrapolation for the `values` (covariates, points)."""
        is_outside = np.zeros(values.shape[1], bool)
        for covariate, row in zip(self, values):
            is_outside |= covariate.outside(row)
        has_gap = np.isnan(values).any(axis=0)
        return np.select([is_outside, has_gap], [OUTSIDE, GAP], SAMPLED)

    def _use_or_drop(self, covariate: Covariate) -> None:
        if fault := self._fault_of(covariate):
            self.dropped[covariate.name] = fault
        else:
            self.used.append(covariate)

    def _fault_of(self, covariate: Covariate) -> str | None:
        """Return why a covariate cannot be used beside those before it, or None if it can."""
        known = covariate.known
        sample_count = len(covariate.sampled)
        if len(known) < max(FEWEST_KNOWN, LEAST_KNOWN * sample_count):
            return f"is known at only {len(known):,} of the {sample_count:,} points"
        if np.ptp(known) <= LEAST_VARIATION * np.abs(known).max():
            return "is the same at all points"
        for other in self:
            if _repeats(covariate, other):
                return f"repeats '{other.name}'"
        return None


def require_covariate_count(count: int) -> None:
    """Refuse more covariates than the size limit."""
    require_count(
        count, MOST_COVARIATES, "covariates", "Choose those that are most likely to matter."
    )


def number_labels(given: Any, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct labels of the used rows, in order, and each row's number or -1."""
    column = _column("labels", given, len(is_used), "array")
    ordered = _ordered_labels(column[is_used])
    numbers = _encoded("labels", column, len(is_used), _numbered(ordered))
    is_mixed = len({isinstance(label, str) for label in ordered}) > 1
    return np.array(ordered, object if is_mixed else None), np.nan_to_num(numbers, nan=-1).astype(
        np.intp
    )


def _repeats(covariate: Covariate, other: Covariate) -> bool:
    """Return whether the other covariate tells all that this one does, wherever it is known.

    A quantity repeats one that gives it along a straight line, and classes repeat the same classes.
    """
    values = covariate.known
    others = other.sampled[~np.isnan(covariate.sampled)]
    if np.isnan(others).any():
        return False

    if covariate.classes is not None and other.classes is not None:
        pair_count = len(np.unique(values * MOST_CLASSES + others))
        return pair_count == len(covariate.classes) == len(other.classes)
    if covariate.classes is not None or other.classes is not None or not np.ptp(others):
        return False
    correlation = np.corrcoef(values / values.std(), others / others.std())[0, 1]
    return bool(1 - correlation**2 < REPEATED)


def _classes_by_sample(
    name: str, given: Any, samples: Samples
) -> tuple[dict[Any, int], np.ndarray]:
    """Return the number of each sampled class, and each sample's number or NaN.

    A sample has the commonest class of its rows, and of equally common ones the first.
    """
    row_count = len(samples.sample_of_row)
    is_used = samples.sample_of_row >= 0
    ordered = _ordered_labels(_column(name, given, row_count)[is_used])
    remedy = "Merge classes, or give it as a covariate of numbers."
    require_count(len(ordered), MOST_CLASSES, f"classes of '{name}' at the points", remedy)

    numbers = _encoded(name, given, row_count, _numbered(ordered))
    is_used &= ~np.isnan(numbers)
    keys = samples.sample_of_row[is_used] * MOST_CLASSES + numbers[is_used].astype(int)
    pairs, counts = np.unique(keys, return_counts=True)
    owners, candidates = np.divmod(pairs[np.argsort(-counts, kind="stable")], MOST_CLASSES)
    known, commonest = np.unique(owners, return_index=True)

    # A class that is outvoted at all its places has no sample, and so no number.
    kept, renumbered = np.unique(candidates[commonest], return_inverse=True)
    sampled = np.full(len(samples), np.nan)
    sampled[known] = renumbered
    return _numbered([ordered[number] for number in kept]), sampled


def _ordered_labels(column: np.ndarray) -> list[Any]:
    """Return a column's distinct labels: the codes in ascending order, and then the texts."""
    distinct = [label for label in set(column.tolist()) if not _is_missing(label)]
    return sorted(distinct, key=lambda label: (isinstance(label, str), label))


def _numbered(labels: list[Any]) -> dict[Any, int]:
    return {label: number for number, label in enumerate(labels)}


def _mean_by_sample(values: np.ndarray, samples: Samples) -> np.ndarray:
    """Return for each sample the mean of the values in its rows, or NaN if they have none."""
    used = (samples.sample_of_row >= 0) & ~np.isnan(values)
    require_magnitude(values[used])
    sample_of_value = samples.sample_of_row[used]
    counts = np.bincount(sample_of_value, minlength=len(samples))
    sums = np.bincount(sample_of_value, values[used], minlength=len(samples))
    means = ratio(sums, counts)
    firsts = values[samples.rows]
    return np.where(np.isnan(firsts) | (counts > 1), means, firsts)


def _column(name: str, given: Any, count: int, kind: str = "covariate") -> np.ndarray:
    """Return a user's covariate as a masked array, in which codes and texts keep their types."""
    if not isinstance(given, np.ndarray):
        given = np.array(given, object)
    column = np.ma.asarray(given)
    if column.shape != (count,):
        raise InputError(
            f"The {kind} '{name}' has shape {column.shape}. Give one for each of the {count} "
            "points."
        )
    return column


def _encoded(name: str, given: Any, count: int, classes: Mapping[Any, int] | None) -> np.ndarray:
    """Return a user's covariate as floats: NaN for a gap, and -1 for a class that is not known."""
    column = _column(name, given, count)
    if classes is None:
        numbers = as_numbers(f"values of the covariate '{name}'", column)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    labels = column.tolist()
    return np.array(
        [np.nan if _is_missing(label) else classes.get(label, -1) for label in labels], float
    )


def _is_missing(label: Any) -> bool:
    return label is None or label == "" or (isinstance(label, float) and np.isnan(label))
