"""The vertical trend of a volume: straight pieces between levels, and constant above and below the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..space.geometry import spread_indices
from ..space.holes import Holes
from ..text import rounded

LEVEL_COUNTS = (1, 2, 3, 5, 9)
# A trend with more levels must save this share of the squared error in holes that are left out.
LEAST_GAIN = 0.03
FEWEST_HOLES = 4
MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Profile:
    levels: np.ndarray
    """Ascending. One level is no trend."""

    @classmethod
    def even(cls, holes: Holes, count: int) -> Profile:
        """Return a profile of `count` levels, with equally many samples between each two."""
        return cls(np.unique(np.quantile(holes.points[:, 2], np.linspace(0, 1, count))))

    @classmethod
    def chosen(cls, holes: Holes, values: np.ndarray) -> Profile:
        """Return the simplest profile that predicts holes from the others nearly as well as any."""
        some = spread_indices(len(holes), MOST_SAMPLES)
        best = cls.even(holes, 1)
        least = np.inf
        for count in LEVEL_COUNTS if holes.count >= FEWEST_HOLES and np.ptp(values) else ():
            profile = cls.even(holes, count)
            error = profile._error(holes.points[some, 2], values[some], holes.folds[some])
            if error < (1 - LEAST_GAIN) * least and len(some) >= 10 * count:
                best = profile
                least = error
        return best

    def terms(self, elevations: np.ndarray) -> np.ndarray:
        """The drift (n, pieces): each term rises from 0 to 1 along its piece."""
        return np.clip((elevations[:, None] - self.levels[:-1]) / np.diff(self.levels), 0, 1)

    def __str__(self) -> str:
        pieces = len(self.levels) - 1
        span = f"from {rounded(self.levels[0])} up to {rounded(self.levels[-1])}"
        return (
            "none"
            if not pieces
            else f"linear {span}"
            if pieces == 1
            else f"{pieces} straight pieces {span}"
        )

    def _error(self, elevations: np.ndarray, values: np.ndarray, folds: np.ndarray) -> float:
        terms = np.column_stack([np.ones(len(values)), self.terms(elevations)])
        error = 0.0
        for left_out in (folds == fold for fold in np.unique(folds)):
            factors = np.linalg.lstsq(terms[~left_out], values[~left_out], rcond=None)[0]
            error += ((terms[left_out] @ factors - values[left_out]) ** 2).sum()
        return error
