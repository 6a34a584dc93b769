"""The kriging equations that every variant and both solvers share.

    C λ + F μ = c        C: covariances among the samples; c: between them and the target
    Fᵀλ       = f        F, f: the trend's terms at the samples and at the target

The bordered matrix is indefinite, so the solvers factorise only C, and the constraints are applied
here. Arrays have the targets on their last axes, where numpy works fastest on small systems.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..samples import Places
from ..trend import Trend
from ..variogram.covariance import Covariance

# A trend term that the earlier ones explain to within this share cannot be estimated, and is left out.
REDUNDANT = 1e-10


@dataclass(frozen=True)
class Problem:
    """What is known. Under a known mean, the values have had it subtracted."""

    places: Places
    values: np.ndarray
    covariance: Covariance
    trend: Trend

    def restricted_to(self, samples: np.ndarray) -> Problem:
        return Problem(self.places[samples], self.values[samples], self.covariance, self.trend)


class Solution(NamedTuple):
    """One number a target, NaN where it has no neighbour. Variances are in the covariance's units."""

    estimate: np.ndarray
    explained: np.ndarray
    """λᵀc + μᵀf: the target's variance minus this is the kriging variance."""
    multiplier_term: np.ndarray
    """μᵀf, which an unbiased back-transform needs."""


class Products(NamedTuple):
    """The products through C⁻¹ of the trend's terms F, the values z and the target's covariances c."""

    trend_trend: np.ndarray
    trend_values: np.ndarray
    trend_target: np.ndarray
    values_target: np.ndarray
    target_target: np.ndarray

    def solve(self, target_terms: np.ndarray) -> Solution:
        """Apply the constraints for targets with trend terms f."""
        shortfall = self.trend_target - target_terms
        multipliers = solve_trend(self.trend_trend, shortfall)
        return Solution(
            self.values_target - (multipliers * self.trend_values).sum(axis=0),
            self.target_target - (multipliers * shortfall).sum(axis=0),
            (multipliers * target_terms).sum(axis=0),
        )


def solve_trend(trend_trend: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve (FᵀC⁻¹F) x = right, shaped (p, p, ...) and (p, ...), with x = 0 for redundant terms.

    A term is redundant where, for one, a drift is the same at all of a target's neighbours.
    """
    matrix, solution = trend_trend.copy(), right.copy()
    for term in range(len(matrix)):
        pivot = matrix[term, term]
        pivot = np.where(pivot > REDUNDANT * trend_trend[term, term], pivot, np.inf)
        row, value = matrix[term] / pivot, solution[term] / pivot
        solution -= matrix[:, term] * value
        matrix -= matrix[:, term, None] * row
        matrix[term], solution[term] = row, value
    return solution


def singular() -> InputError:
    return InputError("The kriging equations cannot be solved with this variogram. Give it a small nugget.")
