"""The vertical trend of a volume.

It has straight pieces between levels, and is constant above and below the samples.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..space.geometry import spread_indices
from ..space.holes import Holes
from ..text import rounded

LEVEL_COUNTS = (1, 2, 3, 5, 9)
# A trend with more levels must save this share of the squared error in holes that are left out.
LEAST_GAIN = 0.03
# It takes so many holes, and so many samples for each level, to tell a trend from chance.
FEWEST_HOLES = 4
SAMPLES_PER_LEVEL = 10
# The trend is chosen by at most so many samples.
MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Profile:
    """The elevations at which a vertical trend may bend. Kriging estimates its slopes as drift."""

    levels: np.ndarray
    """Ascending. One level is no trend."""

    @classmethod
    def even(cls, holes: Holes, count: int) -> Profile:
        """Return a profile of `count` levels, with equally many samples between each two."""
        quantiles = np.quantile(holes.elevations, np.linspace(0, 1, count))
        return cls(np.unique(quantiles))

    @classmethod
    def chosen(cls, holes: Holes, values: np.ndarray) -> Profile:
        """Return the simplest profile that predicts holes from the others nearly as well as any."""
        best = cls.even(holes, 1)
        if holes.count < FEWEST_HOLES or not np.ptp(values):
            return best

        used = spread_indices(len(holes), MOST_SAMPLES)
        least_error = np.inf
        for count in LEVEL_COUNTS:
            if len(used) < SAMPLES_PER_LEVEL * count:
                break
            profile = cls.even(holes, count)
            error = profile._error(holes.elevations[used], values[used], holes.folds[used])
            if error < (1 - LEAST_GAIN) * least_error:
                best = profile
                least_error = error
        return best

    def terms(self, elevations: np.ndarray) -> np.ndarray:
        """Return the drift (n, pieces), in which each term rises from 0 to 1 along its piece."""
        return np.clip((elevations[:, None] - self.levels[:-1]) / np.diff(self.levels), 0, 1)

    def __str__(self) -> str:
        pieces = len(self.levels) - 1
        if not pieces:
            return "none"
        span = f"from {rounded(self.levels[0])} up to {rounded(self.levels[-1])}"
        return f"linear {span}" if pieces == 1 else f"{pieces} straight pieces {span}"

    def _error(self, elevations: np.ndarray, values: np.ndarray, folds: np.ndarray) -> float:
        """Return the sum of the squared errors of each fold, under a fit to the other folds."""
        terms = np.column_stack([np.ones(len(values)), self.terms(elevations)])
        error = 0.0
        for fold in np.unique(folds):
            left_out = folds == fold
            factors = np.linalg.lstsq(terms[~left_out], values[~left_out], rcond=None)[0]
            error += ((terms[left_out] @ factors - values[left_out]) ** 2).sum()
        return error
