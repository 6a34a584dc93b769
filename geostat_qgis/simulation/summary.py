"""What a stack of realizations says of each cell.

Stacks are (realizations, ...), with NaN or the class -1 for none.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import InputError
from ..running.progress import Progress, silent
from ..values.distribution import ClassDistribution, Distribution
from ..values.samples import require_magnitude

MOST_COUNTS = 200_000_000


class ClassProbabilities(Protocol):
    """What knows the probabilities of the classes in a grid's cells."""

    def in_cells(
        self, rows: np.ndarray, columns: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the probabilities (classes, layers, m). A map has one layer."""


class CountedShares(NamedTuple):
    """The probabilities as the shares of the realizations that have each class."""

    counts: np.ndarray
    """(classes, layers, rows, columns)."""

    def in_cells(
        self, rows: np.ndarray, columns: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the shares (classes, layers, m)."""
        return ClassDistribution.of_counts(self.counts[..., rows, columns]).probability


def new_counts(class_count: int, shape: tuple[int, ...]) -> np.ndarray:
    """Return zero counts of each class in cells of this shape."""
    return np.zeros((class_count, *shape), np.uint16)


def add_counts(counts: np.ndarray, stack: Iterable[np.ndarray]) -> np.ndarray:
    """Count in place in how many realizations each cell has each class, and return the counts."""
    for classes in stack:
        for number, count in enumerate(counts):
            count += classes == number
    return counts


def require_count_size(class_count: int, cells: int) -> None:
    """Refuse counts that are past the size limit."""
    if class_count * cells > MOST_COUNTS:
        raise InputError(
            f"{class_count} classes on {cells:,} cells are past the size limit of {MOST_COUNTS:,} "
            "for their product. Raise the pixel size, or merge some classes."
        )


class EnsembleDistribution(Distribution):
    """The distribution of each cell's values among the realizations that have one."""

    def __init__(self, stack: np.ndarray) -> None:
        self._stack = stack
        self._known = ~np.isnan(stack)
        # Only large values are refused: a window of a map may well hold nothing but tiny ones.
        require_magnitude(np.append(1, np.abs(stack).max(initial=0, where=self._known)))
        counts = self._known.sum(axis=0)
        self._counts = np.where(counts > 0, counts, np.nan)

    @cached_property
    def mean(self) -> np.ndarray:
        """The average of the realizations."""
        return self._stack.sum(axis=0, where=self._known) / self._counts

    @property
    def stddev(self) -> np.ndarray:
        """The sample standard deviation, which is 0 for a single realization."""
        squares = ((self._stack - self.mean) ** 2).sum(axis=0, where=self._known)
        return np.sqrt(squares / np.maximum(self._counts - 1, 1))

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Return the quantiles, interpolated between the ordered values as in R and numpy."""
        # numpy's `nanquantile` would loop over the cells.
        ordered = np.sort(self._stack, axis=0)
        ranks = np.multiply.outer(levels, np.nan_to_num(self._counts, nan=1) - 1)
        below = np.take_along_axis(ordered, np.floor(ranks).astype(int), axis=0)
        above = np.take_along_axis(ordered, np.ceil(ranks).astype(int), axis=0)
        return below + (above - below) * (ranks % 1)

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the share of the realizations above the threshold."""
        return (self._stack > threshold).sum(axis=0) / self._counts
