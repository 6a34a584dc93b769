"""What is estimated at each target, and the way from a solution back to the field's units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..values.transforms import Transform, score_of
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram
from .solving.equations import Solution
from .solving.support import Support


class Estimates(NamedTuple):
    """In the field's units. NaN where a target lacks coordinates, drift or neighbours."""

    estimate: np.ndarray
    stddev: np.ndarray


class Distribution(NamedTuple):
    """At each target, the normal distribution of the transformed value."""

    centre: np.ndarray
    variance: np.ndarray
    smoothing: np.ndarray
    """The variance that the estimate lacks. An unbiased mean restores just that (Journel 1980)."""
    transform: Transform

    def estimates(self, quantile: float | None = None, *, stddev: bool = True) -> Estimates:
        """Return the mean or a quantile, and the standard deviation."""
        if quantile is None:
            estimate = self.transform.mean(self.centre, self.smoothing)
        else:
            estimate = self.transform.inverse(
                self.centre + ndtri(quantile) * np.sqrt(self.variance)
            )
        spread = (
            self.transform.stddev(self.centre, self.variance)
            if stddev
            else np.full(estimate.shape, np.nan)
        )
        return Estimates(estimate, spread)

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of a value above the threshold."""
        centre = self.centre
        stddev = np.sqrt(self.variance)
        if np.isnan(centre).all():
            return centre
        edge = score_of(
            self.transform,
            threshold,
            np.nanmin(centre - 9 * stddev),
            np.nanmax(centre + 9 * stddev),
        )
        certain = self.transform.inverse(centre) > threshold + 1e-12 * abs(threshold)
        return np.where(
            stddev == 0, certain, ndtr((centre - edge) / np.where(stddev == 0, 1, stddev))
        )


@dataclass(frozen=True)
class Estimand:
    """The thing that is estimated: the value at a point, or its average over a block."""

    support: Support
    variance: float
    """In the covariance's units."""
    transform: Transform

    @classmethod
    def point(cls, covariance: Covariance, transform: Transform) -> Estimand:
        """What a new sample would show."""
        return cls(Support.point(), covariance.variance, transform)

    @classmethod
    def smoothed(
        cls, covariance: Covariance, transform: Transform, block: Any, variogram: Variogram
    ) -> Estimand:
        """The average over a block, or without one the value at a point but for the nugget."""
        support = (
            Support.point(has_nugget=False) if block is None else Support.block(block, variogram)
        )
        variance = support.covariance_with(support, covariance)
        return cls(
            support,
            variance,
            transform.averaged((covariance.variance - variance) * covariance.scale),
        )

    def error_variance(self, solution: Solution, scale: Any) -> np.ndarray:
        """The kriging variance, for a covariance whose unit is `scale`."""
        return np.maximum(self.variance - solution.explained, 0) * scale

    def zscore(self, solution: Solution, error: np.ndarray, scale: Any) -> np.ndarray:
        """Return an error of the transformed values in kriging standard deviations, and 0 where those are 0."""
        stddev = np.sqrt(self.error_variance(solution, scale))
        return error / np.where(stddev == 0, np.inf, stddev)

    def distribution(self, solution: Solution, centre: np.ndarray, scale: Any) -> Distribution:
        """About the kriged transformed value `centre`."""
        variance = self.error_variance(solution, scale)
        return Distribution(
            centre, variance, variance + 2 * solution.multiplier_term * scale, self.transform
        )
