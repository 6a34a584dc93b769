"""What each realization has in each zone, and the intervals that follow.

A total's interval cannot be had from the intervals of the cells, since their errors partly cancel.
So each realization is summed up by itself, and the interval is that of the sums.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import require_count
from ...values.arithmetic import ratio
from ...values.distribution import ROUNDING
from .zone_cells import ZoneCells

# Each takes 16 bytes.
MOST_SUMS = 30_000_000


class Interval(NamedTuple):
    """Estimates with their lower and upper ends. What is not known is NaN."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray, confidence: float) -> Interval:
        """Return the mean and the central interval of draws on the first axis, skipping NaN.

        The k-th of n draws counts as the quantile k / (n + 1), since that is the chance of a
        further one below it. One draw gives no interval.
        """
        counts = np.count_nonzero(~np.isnan(draws), axis=0)
        estimate = ratio(np.nansum(draws, axis=0), counts)
        ordered = np.sort(draws, axis=0)
        last = np.maximum(counts - 1, 0)

        def quantile(level: float) -> np.ndarray:
            rank = np.clip(level * (counts + 1) - 1, 0, last)
            [below] = np.take_along_axis(ordered, np.floor(rank).astype(int)[None], axis=0)
            [above] = np.take_along_axis(ordered, np.ceil(rank).astype(int)[None], axis=0)
            return np.where(counts > 1, below + rank % 1 * (above - below), np.nan)

        ends = cls(estimate, quantile((1 - confidence) / 2), quantile((1 + confidence) / 2))
        return ends.around(estimate)

    def around(self, estimate: np.ndarray) -> Interval:
        """Return the interval of this estimate. One of a rare event may have to reach for it."""
        return Interval(estimate, np.minimum(self.low, estimate), np.maximum(self.high, estimate))

    def times(self, factor: float) -> Interval:
        """Return the interval in another unit. The factor is positive."""
        return Interval(self.estimate * factor, self.low * factor, self.high * factor)

    def at(self, index: Any) -> Interval:
        """Return the interval of a part of the estimates."""
        return Interval(*(numbers[index] for numbers in self))


class ZoneSums:
    """The size and the content of each zone between levels, for each realization.

    A size is an area, or in a volume a volume, and a content is size times value. The levels are
    cut-offs, or all class codes but the last. A value that equals a level does not exceed it.
    """

    def __init__(
        self,
        zone_count: int,
        realizations: int,
        levels: Sequence[float],
        threshold: float | None,
        confidence: float,
    ) -> None:
        shape = (realizations, zone_count, len(levels) + 1)
        what = "sums (realizations times zones times cut-offs or classes)"
        require_count(math.prod(shape), MOST_SUMS, what, "Choose fewer of one.")
        self.levels = np.array(levels, float)
        self.threshold = threshold
        self.confidence = confidence
        self._sizes = np.zeros(shape)
        self._contents = np.zeros(shape)
        self._covered = np.zeros(shape[:2])
        self._footprints = np.zeros(shape[:2])

    def add(
        self, number: int, cells: ZoneCells, layers: np.ndarray, thickness: np.ndarray | float = 1.0
    ) -> None:
        """Add a window (layers, rows, columns) of a realization, with NaN for no data.

        The `cells` are that window's, and the `thickness` may be given as (layers, cells).
        """
        _, zone_count, bin_count = self._sizes.shape
        first_bins = cells.zones * bin_count
        highest = np.full(len(cells), np.nan)
        thicknesses = np.broadcast_to(thickness, (len(layers), len(cells)))
        for layer, heights in zip(layers, thicknesses):
            values = layer[cells.rows, cells.columns]
            highest = np.fmax(highest, values)
            is_gap = np.isnan(values)
            values[is_gap] = 0
            sizes = np.where(is_gap, 0, cells.areas * heights)
            bins = first_bins + np.searchsorted(self.levels, values)
            for sums, amounts in ((self._sizes, sizes), (self._contents, sizes * values)):
                added = np.bincount(bins, amounts, zone_count * bin_count)
                sums[number] += added.reshape(zone_count, bin_count)

        covered = cells.areas * ~np.isnan(highest)
        self._covered[number] += np.bincount(cells.zones, covered, zone_count)
        if self.threshold is not None:
            exceeding = cells.areas * (highest > self.threshold)
            self._footprints[number] += np.bincount(cells.zones, exceeding, zone_count)

    @property
    def realizations(self) -> int:
        """How many there are."""
        return len(self._sizes)

    @property
    def covered(self) -> np.ndarray:
        """The area of each zone that has data, on average."""
        return self._covered.mean(axis=0)

    def size(self) -> Interval:
        """Return each zone's area or volume that has data."""
        return self._interval(self._sizes.sum(axis=2))

    def mean(self) -> Interval:
        """Return each zone's mean."""
        return self._interval(self._means())

    def content(self) -> Interval:
        """Return each zone's size times its mean."""
        return self._interval(self._contents.sum(axis=2))

    def footprint(self) -> Interval:
        """Return each zone's area above the threshold: in a volume, at any depth."""
        return self._interval(self._footprints)

    def probability(self) -> np.ndarray:
        """Return the probability that each zone's mean exceeds the threshold."""
        if self.threshold is None:
            return np.full(len(self.covered), np.nan)
        exceeds = self._means() > self.threshold + ROUNDING * abs(self.threshold)
        return self._interval(exceeds).estimate

    def sizes_of_classes(self) -> Interval:
        """Return the size of each class, as (zones, classes)."""
        return self._interval(self._sizes)

    def sizes_above(self) -> Interval:
        """Return the size that exceeds each level, as (zones, levels)."""
        return self._interval(_above(self._sizes))

    def size_above_threshold(self) -> Interval:
        """Return the size that exceeds the threshold, which is one of the levels."""
        return self.sizes_above().at(np.s_[:, self.levels.tolist().index(self.threshold)])

    def contents_above(self) -> Interval:
        """Return the content of what exceeds each level, as (zones, levels)."""
        return self._interval(_above(self._contents))

    def grades_above(self) -> Interval:
        """Return the mean of what exceeds each level, in the realizations where anything does.

        The estimate is the expected content over the expected size, so that the three agree.
        """
        contents = _above(self._contents)
        sizes = _above(self._sizes)
        pooled = ratio(contents.sum(axis=0), sizes.sum(axis=0))
        return self._interval(ratio(contents, sizes)).around(pooled)

    def _means(self) -> np.ndarray:
        return ratio(self._contents.sum(axis=2), self._sizes.sum(axis=2))

    def _interval(self, draws: np.ndarray) -> Interval:
        """Return the interval of draws (realizations, zones, ...). A zone without data has none."""
        has_data = (self._covered > 0).reshape(*draws.shape[:2], *[1] * (draws.ndim - 2))
        return Interval.of(np.where(has_data, draws, np.nan), self.confidence)


def _above(sums: np.ndarray) -> np.ndarray:
    """Return for each level the sum over the bins above it."""
    return np.cumsum(sums[..., :0:-1], axis=-1)[..., ::-1]
