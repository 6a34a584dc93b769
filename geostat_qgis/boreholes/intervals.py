"""Logged intervals, from one depth to another, as samples along their holes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, require_count, require_number
from ..space.grid import Extent, round_pixel_size
from ..values.samples import MOST_POINTS

# Depths that differ by less than this share of an interval are the same but for rounding.
ROUNDING = 0.01
SAMPLES_IN_A_HOLE = 50
FEWEST_COMPOSITES = 8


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
        """Rows with the hole -1, a NaN, or an end above their start are skipped."""
        known = (holes >= 0) & ~np.isnan(upper + lower)
        if np.count_nonzero(known & ((lower < upper) | (upper < 0))) > known.sum() / 2:
            row = np.flatnonzero(known & ((lower < upper) | (upper < 0)))[0]
            raise InputError(
                f"Most intervals are like the one from {upper[row]:g} to {lower[row]:g}. Give depths along the hole, "
                "which start at 0 and grow downwards, and check that FROM_FIELD and TO_FIELD are not swapped."
            )
        rows = np.flatnonzero(known & (lower >= upper))
        if not len(rows):
            raise InputError(
                "No row has a hole with a position, and both depths. Check the fields and the collars."
            )
        rows = rows[np.lexsort([-lower[rows], upper[rows], holes[rows]])]
        return cls(holes[rows], upper[rows], lower[rows], rows)

    @property
    def breaks(self) -> np.ndarray:
        """How far each interval starts below the end of those above it in its hole: negative for an overlap."""
        shift = self.holes * (2 * np.ptp([self.upper, self.lower]) + 1)
        reached = np.append(np.nan, (np.maximum.accumulate(self.lower + shift) - shift)[:-1])
        found = np.where(np.diff(self.holes, prepend=-1) == 0, self.upper - reached, 0)
        return np.where(np.abs(found) > ROUNDING * (self.lower - self.upper) + 1e-6, found, 0)

    @property
    def usual_step(self) -> float:
        """The default distance between samples: one for each of many even composites, and several for a bed."""
        lengths = self.lower - self.upper
        count = len(np.unique(self.holes))
        if not lengths.any():
            return 1.0
        usual, long = np.quantile(lengths[lengths > 0], [0.5, 0.9])
        if long <= 2 * usual and len(lengths) >= FEWEST_COMPOSITES * count:
            return float(long)
        depth = float(
            np.median(np.bincount(np.unique(self.holes, return_inverse=True)[1], lengths))
        )
        return round_pixel_size(Extent(0, 0, 0, min(usual, depth / SAMPLES_IN_A_HOLE) or usual), 1)

    def samples(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the interval and the depth of samples in the middles of equal parts, of about a step.

        Where intervals overlap, the one that starts lower has the samples, and of equal ones the last.
        """
        require_number("step", step, above=0)
        lengths = self.lower - self.upper
        counts = np.maximum(np.floor(lengths / step + 0.5), 1)
        require_count(
            int(min(counts.sum(), 1e15)),
            MOST_POINTS,
            f"samples at a step of {step:g}",
            "Give a longer STEP.",
        )
        own = np.repeat(np.arange(len(counts)), counts.astype(int))
        parts = np.arange(len(own)) - (np.cumsum(counts) - counts)[own] + 0.5
        depths = self.upper[own] + parts * (lengths / counts)[own]
        kept = np.ones(len(own), bool)
        starts = np.searchsorted(own, np.arange(len(counts)))
        for later in np.flatnonzero(self.breaks < 0):
            above = slice(starts[np.searchsorted(self.holes, self.holes[later])], starts[later])
            kept[above] &= (depths[above] < self.upper[later]) | (depths[above] > self.lower[later])
        order = np.flatnonzero(kept)[np.lexsort([depths[kept], self.holes[own[kept]]])]
        return own[order], depths[order]
