"""What is estimated at each target, and the way from a solution to its distribution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..values.distribution import TransformedNormal
from ..values.transforms import Transform
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram
from .solving.equations import Solution
from .solving.support import Support


@dataclass(frozen=True)
class Estimand:
    """The thing that is estimated: the value at a point, or its average over a block."""

    support: Support
    variance: float
    """Its variance before any sample is known, in the covariance's units."""
    transform: Transform

    @classmethod
    def point(cls, covariance: Covariance, transform: Transform) -> Estimand:
        """Return the value that a new sample would show."""
        return cls(Support.point(), covariance.variance, transform)

    @classmethod
    def smoothed(
        cls, covariance: Covariance, transform: Transform, block: Any, variogram: Variogram
    ) -> Estimand:
        """Return the average over a block, or without one a point's value but for the nugget."""
        if block is None:
            support = Support.point(has_nugget=False)
        elif isinstance(block, Support):
            support = block
        else:
            support = Support.block(block, variogram)
        variance = support.covariance_with(support, covariance)
        scatter_within = (covariance.variance - variance) * covariance.scale
        return cls(support, variance, transform.averaged(scatter_within))

    def error_variance(self, solution: Solution, scale: Any) -> np.ndarray:
        """Return the kriging variance, for a covariance whose unit is `scale`."""
        return np.maximum(self.variance - solution.explained, 0) * scale

    def distribution(self, solution: Solution, centre: np.ndarray, scale: Any) -> TransformedNormal:
        """Return the distribution about the kriged transformed value `centre`."""
        variance = self.error_variance(solution, scale)
        smoothing = variance + 2 * solution.multiplier_term * scale
        return TransformedNormal(centre, variance, smoothing, self.transform)


def standardized(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return errors in their standard deviations, and 0 where those are 0."""
    return error / np.sqrt(np.where(variance == 0, np.inf, variance))
