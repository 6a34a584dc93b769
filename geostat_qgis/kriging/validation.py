"""How well each sample is estimated from the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

# A normal error stays within this many standard deviations 95% of the time.
INTERVAL_95 = 1.959964


@dataclass(frozen=True)
class CrossValidation:
    """Leave-one-out results in the field's units. A sample that no other can reach has NaN."""

    rows: np.ndarray
    """The input's row for each result."""
    points: np.ndarray
    observed: np.ndarray
    estimate: np.ndarray
    stddev: np.ndarray
    zscore: np.ndarray
    """Observed minus estimated in kriging standard deviations, before any back-transform."""
    censored: np.ndarray | bool = False
    """Marks the samples whose z-score is only the least that it can be."""

    @property
    def residual(self) -> np.ndarray:
        return self.observed - self.estimate

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.zscore)))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self._mean(self.residual**2)))

    @property
    def mean_error(self) -> float:
        return self._mean(self.residual)

    @property
    def skill(self) -> float:
        """The share of squared error saved, against estimating each sample by the mean of the others."""
        baseline = self.observed.var() * (len(self.observed) / (len(self.observed) - 1)) ** 2
        return 1 - self.rmse**2 / baseline if np.ptp(self.observed) else np.nan

    def coverage(self, deviations: float = INTERVAL_95) -> float:
        """The share of samples inside their interval: by default the 95% interval."""
        return self._mean(np.abs(self.zscore) <= deviations)

    def coverage_curve(self, probabilities: np.ndarray) -> np.ndarray:
        """The share of samples inside the interval of each of these probabilities."""
        return np.array([self.coverage(each) for each in ndtri((1 + probabilities) / 2)])

    def _mean(self, values: np.ndarray) -> float:
        return float(values[~np.isnan(self.zscore)].mean()) if self.count else np.nan


@dataclass(frozen=True)
class MapValidation:
    """Samples that were estimated across gaps as wide as those between a map's cells and the samples."""

    draws: CrossValidation
    ratios: np.ndarray
    """Of each cell's kriging variance to that of the draw that stands for it."""

    @property
    def rmse(self) -> float:
        squares = (self.ratios * self.draws.residual**2)[~np.isnan(self.draws.zscore)]
        return float(np.sqrt(squares.mean())) if len(squares) else np.nan
