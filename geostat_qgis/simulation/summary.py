"""What a stack of realizations says of each cell. Stacks are (realizations, ...), with NaN or the class -1 for none."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from ..errors import InputError
from ..values.samples import require_magnitude

MOST_COUNTS = 200_000_000


class CategoricalSummary(NamedTuple):
    probability: np.ndarray
    """(classes, ...)."""
    mode: np.ndarray
    """The most frequent class, and of equals the first."""
    entropy: np.ndarray
    """Shannon's, from 0 where all realizations agree to 1 where all classes are equally frequent."""

    @classmethod
    def of(cls, counts: np.ndarray) -> CategoricalSummary:
        totals = counts.sum(axis=0)
        probability = counts / np.where(totals > 0, totals, np.nan)
        entropy = entr(probability).sum(axis=0) / math.log(max(len(counts), 2))
        return cls(
            probability, np.where(totals > 0, counts.argmax(axis=0), -1), np.minimum(entropy, 1)
        )


def new_counts(class_count: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros((class_count, *shape), np.uint16)


def add_counts(counts: np.ndarray, stack: Iterable[np.ndarray]) -> np.ndarray:
    """Count in how many realizations each cell has each class."""
    for classes in stack:
        for number, count in enumerate(counts):
            count += classes == number
    return counts


def require_count_size(class_count: int, cells: int) -> None:
    if class_count * cells > MOST_COUNTS:
        raise InputError(
            f"{class_count} classes on {cells:,} cells are past the size limit of {MOST_COUNTS:,} for their product. "
            "Raise the pixel size, or merge some classes."
        )


class ContinuousSummary:
    def __init__(self, stack: np.ndarray) -> None:
        self._stack = stack
        self._known = ~np.isnan(stack)
        require_magnitude(np.append(1, np.abs(stack).max(initial=0, where=self._known)))
        counts = self._known.sum(axis=0)
        self._counts = np.where(counts > 0, counts, np.nan)
        self.mean = stack.sum(axis=0, where=self._known) / self._counts

    @property
    def stddev(self) -> np.ndarray:
        """The sample standard deviation, which is 0 for a single realization."""
        squares = ((self._stack - self.mean) ** 2).sum(axis=0, where=self._known)
        return np.sqrt(squares / np.maximum(self._counts - 1, 1))

    def quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """Return each cell's quantiles, interpolated linearly between its ordered values as in R and numpy."""
        # numpy's `nanquantile` would loop over the cells.
        ordered = np.sort(self._stack, axis=0)
        counts = np.nan_to_num(self._counts, nan=1)
        places = np.multiply.outer(shares, counts - 1)
        low, high = (
            np.take_along_axis(ordered, end(places).astype(int), axis=0)
            for end in (np.floor, np.ceil)
        )
        return low + (high - low) * (places % 1)

    def exceedance(self, thresholds: Sequence[float]) -> np.ndarray:
        """The share of the realizations above each threshold."""
        return (
            np.array([(self._stack > threshold).sum(axis=0) for threshold in thresholds])
            / self._counts
        )
