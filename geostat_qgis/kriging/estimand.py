"""What is estimated at each target, and the way from a solution back to the field's units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..transforms import Transform
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram
from .equations import Solution
from .support import Support


class Estimates(NamedTuple):
    """In the field's units. NaN where a target lacks coordinates, drift or neighbours."""

    estimate: np.ndarray
    stddev: np.ndarray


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
    def smoothed(cls, covariance: Covariance, transform: Transform, block: Any, variogram: Variogram) -> Estimand:
        """The average over a block, or without one the value at a point but for the nugget."""
        support = Support.point(has_nugget=False) if block is None else Support.block(block, variogram)
        variance = support.covariance_with(support, covariance)
        return cls(support, variance, transform.averaged((covariance.variance - variance) * covariance.scale))

    def error_variance(self, solution: Solution, scale: Any) -> np.ndarray:
        """The kriging variance, for a covariance whose unit is `scale`."""
        return np.maximum(self.variance - solution.explained, 0) * scale

    def zscore(self, solution: Solution, error: np.ndarray, scale: Any) -> np.ndarray:
        """Return an error of the transformed values in kriging standard deviations, and 0 where those are 0."""
        stddev = np.sqrt(self.error_variance(solution, scale))
        return error / np.where(stddev == 0, np.inf, stddev)

    def back_transform(
        self, solution: Solution, centre: np.ndarray, scale: Any, quantile: float | None = None
    ) -> Estimates:
        """Return the mean or a quantile, and the standard deviation, from the kriged transformed value `centre`."""
        variance = self.error_variance(solution, scale)
        if quantile is None:
            # An unbiased mean restores just the variance that smoothing took from the estimate (Journel 1980).
            estimate = self.transform.mean(centre, variance + 2 * solution.multiplier_term * scale)
        else:
            estimate = self.transform.inverse(centre + ndtri(quantile) * np.sqrt(variance))
        return Estimates(estimate, self.transform.stddev(centre, variance))
