"""Logged intervals, from one depth to another, as samples along their holes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, require_count, require_number
from ..space.grid import round_down
from ..values.samples import MOST_POINTS

# Depths that differ by less than this share of an interval, plus this length, are the same but for
# rounding.
ROUNDING = 0.01
LEAST_BREAK = 1e-6
# Intervals are even composites if there are so many for each hole, and the long ones are at most so
# many times the usual length. A long one has this quantile of the lengths.
FEWEST_COMPOSITES = 8
EVEN_RATIO = 2
LONG_QUANTILE = 0.9
# Other intervals give at least about so many samples in a hole, by default.
SAMPLES_IN_A_HOLE = 50
# A count that may be infinite is held to this, to be named in a message.
LARGEST_COUNT = 1e15


@dataclass(frozen=True)
class Intervals:
    """Logged intervals, ordered by hole and depth."""

    holes: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    rows: np.ndarray
    """Each interval's row of the input."""

    @classmethod
    def of(cls, holes: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> Intervals:
        """Order a table's rows. Those with the hole -1, a NaN, or reversed ends are skipped."""
        known = (holes >= 0) & ~np.isnan(upper + lower)
        upside_down = np.flatnonzero(known & ((lower < upper) | (upper < 0)))
        if len(upside_down) > known.sum() / 2:
            row = upside_down[0]
            raise InputError(
                f"Most intervals are like the one from {upper[row]:g} to {lower[row]:g}. Check "
                "that FROM_FIELD and TO_FIELD are not swapped. If they hold elevations, or depths "
                "with a minus sign, choose DEPTH_CONVENTION."
            )

        rows = np.flatnonzero(known & (lower >= upper))
        if not len(rows):
            raise InputError(
                "No row has a hole with a position, and both depths. Check FROM_FIELD, TO_FIELD "
                "and COLLARS."
            )
        rows = rows[np.lexsort([-lower[rows], upper[rows], holes[rows]])]
        return cls(holes[rows], upper[rows], lower[rows], rows)

    @property
    def lengths(self) -> np.ndarray:
        """Each interval's length along its hole, which may be 0."""
        return np.asarray(self.lower - self.upper)

    @property
    def breaks(self) -> np.ndarray:
        """How far each interval starts below the end of those above it: negative for an overlap."""
        # With each hole shifted below the one before, one running maximum serves all holes.
        shift = self.holes * (2 * np.ptp([self.upper, self.lower]) + 1)
        deepest = np.maximum.accumulate(self.lower + shift) - shift
        reached_before = np.append(np.nan, deepest[:-1])

        continues_hole = np.diff(self.holes, prepend=-1) == 0
        breaks = np.where(continues_hole, self.upper - reached_before, 0)
        return np.where(np.abs(breaks) > ROUNDING * self.lengths + LEAST_BREAK, breaks, 0)

    @property
    def usual_step(self) -> float:
        """The default distance between samples.

        It gives one sample for each of many even composites, and several for a bed.
        """
        lengths = self.lengths
        if not lengths.any():
            return 1.0
        distinct_holes, hole_of_interval = np.unique(self.holes, return_inverse=True)
        usual, long = np.quantile(lengths[lengths > 0], [0.5, LONG_QUANTILE])
        if long <= EVEN_RATIO * usual and len(lengths) >= FEWEST_COMPOSITES * len(distinct_holes):
            return float(long)

        usual_depth = float(np.median(np.bincount(hole_of_interval, lengths)))
        step = min(usual, usual_depth / SAMPLES_IN_A_HOLE)
        return round_down(step if step else usual)

    def samples(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Cut each interval into equal parts of about a step, with a sample in the middle of each.

        Return the samples' intervals and depths. Where intervals overlap, the one that starts lower
        has the samples, and of equal ones the last.
        """
        require_number("step", step, above=0)
        counts = np.maximum(np.floor(self.lengths / step + 0.5), 1)
        total = int(min(counts.sum(), LARGEST_COUNT))
        require_count(total, MOST_POINTS, f"samples at a step of {step:g}", "Give a longer STEP.")

        intervals = np.repeat(np.arange(len(counts)), counts.astype(int))
        first_samples = np.searchsorted(intervals, np.arange(len(counts)))
        parts_above = np.arange(total) - first_samples[intervals] + 0.5
        depths = self.upper[intervals] + parts_above * (self.lengths / counts)[intervals]

        kept = np.ones(total, bool)
        for later in np.flatnonzero(self.breaks < 0):
            first_in_hole = np.searchsorted(self.holes, self.holes[later])
            above = slice(first_samples[first_in_hole], first_samples[later])
            kept[above] &= (depths[above] < self.upper[later]) | (depths[above] > self.lower[later])

        intervals = intervals[kept]
        depths = depths[kept]
        order = np.lexsort([depths, self.holes[intervals]])
        return intervals[order], depths[order]
