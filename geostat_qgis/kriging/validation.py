"""How well each sample is estimated from the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ..space.geometry import diameter

# A normal error stays within this many standard deviations 95% of the time.
INTERVAL_95 = 1.959964
FEWEST_DRAWS = 300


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

    def coverage_by_thirds(self) -> list[float]:
        """The same in each third of the samples, from those with the least standard deviation."""
        inside = np.abs(self.zscore[np.argsort(self.stddev, kind="stable")]) <= INTERVAL_95
        return [float(third.mean()) for third in np.array_split(inside, 3)]

    def coverage_curve(self, probabilities: np.ndarray) -> np.ndarray:
        """The share of samples inside the interval of each of these probabilities."""
        return np.array([self.coverage(each) for each in ndtri((1 + probabilities) / 2)])

    def _mean(self, values: np.ndarray) -> float:
        return float(values[~np.isnan(self.zscore)].mean()) if self.count else np.nan


@dataclass(frozen=True)
class Draws:
    """Samples that stand for a map's cells, after Milà and others (2022).

    For each cell a sample nearby is to be estimated without any that lie nearer to it than the cell's nearest one does.
    The kriging variances then take up what still differs between the two.
    """

    cells: np.ndarray
    """For each draw, the number of its cell."""
    samples: np.ndarray
    gaps: np.ndarray

    @classmethod
    def for_cells(cls, cells: np.ndarray, tree: cKDTree) -> Draws:
        """The tree holds the samples."""
        numbers = np.resize(
            np.arange(len(cells)), max(len(cells), FEWEST_DRAWS) if len(cells) else 0
        )
        gaps = tree.query(cells[numbers])[0]
        # Scatter keeps the few outermost samples from standing for all that lies beyond them.
        near = tree.query(
            cells[numbers] + gaps[:, None] * np.random.default_rng(0).normal(size=(len(gaps), 2))
        )[1]
        return cls(numbers, near, np.minimum(gaps, diameter(tree.data) / 3))

    @property
    def independent_count(self) -> float:
        """Draws across one gap err together, and so count for less."""
        return len(np.unique(self.samples)) / 4

    def ratios(self, at_cells: np.ndarray, at_draws: np.ndarray) -> np.ndarray:
        """Return each cell's variance over that of its draw."""
        return np.divide(
            at_cells[self.cells], at_draws, np.zeros(len(self.cells)), where=at_draws > 0
        )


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
