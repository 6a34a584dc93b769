"""How well each sample is estimated from the others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr, ndtri

from ..space.geometry import diameter
from ..values.limits import FARTHEST_EDGE

# A normal error stays within this many standard deviations 95% of the time.
INTERVAL_95 = 1.959964
# Unless all are asked for, this many points are cross-validated: enough for the error to about 2%.
VALIDATED_POINTS = 2000
# A map of fewer cells than this has each of them drawn several times.
FEWEST_DRAWS = 300
# Draws across one gap err together, so this many of their samples count as one.
SAMPLES_PER_GAP = 4


@dataclass(frozen=True, repr=False)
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
    _exceedance: Callable[[float], np.ndarray] | None = None
    """Gives each sample's probability of exceeding a threshold, if the model has kept that."""
    _limit_scores: np.ndarray | None = None
    """The z-score of each sample's limit times its side, or NaN for a sample without one."""

    def __repr__(self) -> str:
        return (
            f"<CrossValidation: {self.count:,} points, RMSE {self.rmse:.4g}, "
            f"{self.coverage():.0%} inside their 95% interval>"
        )

    @property
    def residual(self) -> np.ndarray:
        """Observed minus estimated."""
        return self.observed - self.estimate

    @property
    def count(self) -> int:
        """The number of samples that could be estimated."""
        return int(np.count_nonzero(~np.isnan(self.zscore)))

    @property
    def rmse(self) -> float:
        """The root mean square of the residuals."""
        return float(np.sqrt(self._mean(self.residual**2)))

    @property
    def mean_error(self) -> float:
        """The mean of the residuals, which shows a bias."""
        return self._mean(self.residual)

    @property
    def skill(self) -> float:
        """The share of squared error saved, against estimating by the mean of the others."""
        if not np.ptp(self.observed):
            return np.nan
        return 1 - (self.rmse / average_error(self.observed)) ** 2

    def coverage(self, deviations: float = INTERVAL_95) -> float:
        """Return the share of samples inside their interval: by default the 95% interval."""
        return self._mean(self._inside(deviations))

    def coverage_by_thirds(self) -> list[float]:
        """Return the coverage in each third of the samples, from the narrowest intervals."""
        by_width = np.argsort(self.stddev, kind="stable")
        inside = self._inside(INTERVAL_95)[by_width]
        return [float(third.mean()) for third in np.array_split(inside, 3)]

    def coverage_curve(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the share of samples inside the interval of each of these probabilities."""
        half_widths = ndtri((1 + probabilities) / 2)
        return np.array([self.coverage(half_width) for half_width in half_widths])

    def scaled_rmse(self, stddev: np.ndarray) -> float:
        """Return the typical error of estimates that have these standard deviations.

        It is that of the samples, times the ratio of the two typical standard deviations.
        """
        if not self.count or np.isnan(stddev).all():
            return np.nan
        variance_at_samples = np.nanmean(self.stddev**2)
        ratio = np.nanmean(stddev**2) / (variance_at_samples if variance_at_samples else 1)
        return MapValidation(self, np.full(len(self.rows), ratio)).rmse

    def _inside(self, deviations: float) -> np.ndarray:
        """Return whether each sample is inside its interval, or the chance if it has a limit."""
        is_inside = np.abs(self.zscore) <= deviations
        if self._limit_scores is None:
            return is_inside
        scores = np.minimum(self._limit_scores, FARTHEST_EDGE)
        overlap = ndtr(-np.maximum(scores, -deviations)) - ndtr(-deviations)
        return np.where(np.isnan(scores), is_inside, np.maximum(overlap, 0) / ndtr(-scores))

    def _mean(self, values: np.ndarray) -> float:
        return float(values[~np.isnan(self.zscore)].mean()) if self.count else np.nan


def average_error(observed: np.ndarray) -> float:
    """Return the typical error of estimating each of two or more values by the others' mean."""
    return float(observed.std()) * len(observed) / (len(observed) - 1)


def exceedance_of(validation: CrossValidation, threshold: float) -> np.ndarray | None:
    """Return the probability that each left-out sample had of exceeding, if that is known."""
    return validation._exceedance and validation._exceedance(threshold)


@dataclass(frozen=True)
class Draws:
    """Samples that stand for a map's cells, after Milà and others (2022).

    For each cell a sample nearby is to be estimated without any that lie nearer to it than the
    cell's nearest one does. The kriging variances then take up what still differs between the two.
    """

    cells: np.ndarray
    """For each draw, the number of its cell."""
    samples: np.ndarray
    gaps: np.ndarray

    @classmethod
    def for_cells(cls, cells: np.ndarray, tree: cKDTree) -> Draws:
        """Return draws for the cells from the samples that the tree holds."""
        count = max(len(cells), FEWEST_DRAWS) if len(cells) else 0
        numbers = np.resize(np.arange(len(cells)), count)
        gaps, _ = tree.query(cells[numbers])
        # Scatter keeps the few outermost samples from standing for all that lies beyond them.
        scatter = gaps[:, None] * np.random.default_rng(0).normal(size=(count, 2))
        _, samples = tree.query(cells[numbers] + scatter)
        return cls(numbers, samples, np.minimum(gaps, diameter(tree.data) / 3))

    @property
    def independent_count(self) -> float:
        """The number of independent errors that the draws are worth."""
        return len(np.unique(self.samples)) / SAMPLES_PER_GAP

    def ratios(self, at_cells: np.ndarray, at_draws: np.ndarray) -> np.ndarray:
        """Return each cell's variance over that of its draw."""
        ratios = np.zeros(len(self.cells))
        return np.divide(at_cells[self.cells], at_draws, ratios, where=at_draws > 0)


@dataclass(frozen=True)
class MapValidation:
    """Samples that were estimated across gaps as wide as those between cells and samples."""

    draws: CrossValidation
    ratios: np.ndarray
    """The ratio of each cell's kriging variance to that of the draw that stands for it."""
    gaps: np.ndarray | None = None
    """For each draw, the distance within which samples were left out with it."""

    @property
    def rmse(self) -> float:
        """The typical error of the map."""
        squares = self.ratios * self.draws.residual**2
        squares = squares[~np.isnan(self.draws.zscore)]
        return float(np.sqrt(squares.mean())) if len(squares) else np.nan
