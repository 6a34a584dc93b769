"""The kriging equations that every variant and both solvers share.

    C λ + F μ = c        C: covariances among the samples; c: between them and the target
    Fᵀλ       = f        F, f: the trend's terms at the samples and at the target

In cokriging the samples are of several variables, each with a trend of its own. The target is of
the first, so the weights of each other variable sum to 0.

The bordered matrix is indefinite, so the solvers factorise only C, and the constraints are applied
here. Arrays have the targets on their last axes, where numpy works fastest on small systems.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...space.geometry import place_numbers
from ...values.samples import Places
from ...values.trend import Trend
from ...variogram.covariance import Covariance
from .support import Support

# A trend term that the earlier ones explain to within this share cannot be estimated, and is left out.
REDUNDANT = 1e-10
# Collocated cokriging has one more sample for each target: the second variable at the target itself.
COLLOCATED = Support.point(variable=1)


@dataclass(frozen=True)
class KrigingSystem:
    """The samples with their covariance and trend. Under a known mean, the values have had it subtracted."""

    places: Places
    values: np.ndarray
    """(samples, columns). Every column is kriged with the same weights."""
    covariance: Covariance
    trend: Trend

    @cached_property
    def apart(self) -> bool:
        """Whether no two variables are measured at one place."""
        return self.covariance.variable_count == 1 or place_numbers(
            self.places.points
        ).max() + 1 == len(self.places)

    def restricted_to(self, samples: np.ndarray) -> KrigingSystem:
        return replace(self, places=self.places[samples], values=self.values[samples])

    def sample_terms(self, places: Places, origin: Places) -> np.ndarray:
        """Return F, the trend's terms at the samples, as (..., samples, terms)."""
        return self._for_variables(self.trend.terms(places, origin), places.variables)

    def target_terms(self, targets: Places, support: Support, origin: Places) -> np.ndarray:
        """Return f, the trend's terms at the targets, as (terms, ..., targets)."""
        return np.moveaxis(
            self._for_variables(support.terms(self.trend, targets, origin), support.variable), -1, 0
        )

    def _for_variables(self, terms: np.ndarray, variables: Any) -> np.ndarray:
        """One set of terms for each variable, 0 but for its own."""
        count = self.covariance.variable_count
        if count == 1:
            return terms
        spread = np.eye(count)[variables][..., None] * terms[..., None, :]
        return spread.reshape(*terms.shape[:-1], count * terms.shape[-1])


class Solution(NamedTuple):
    """NaN where a target has no neighbour. Variances are in the covariance's units."""

    estimates: np.ndarray
    """(columns, targets)."""
    explained: np.ndarray
    """λᵀc + μᵀf: the target's variance minus this is the kriging variance."""
    multiplier_term: np.ndarray
    """μᵀf, which an unbiased back-transform needs."""

    @classmethod
    def unknown(cls, columns: int, targets: int) -> Solution:
        return cls(*(np.full(shape, np.nan) for shape in ((columns, targets), targets, targets)))

    def put(self, targets: np.ndarray, solved: tuple[Any, ...]) -> None:
        for whole, part in zip(self, solved):
            whole[..., targets] = part


class Products(NamedTuple):
    """The products through C⁻¹ of the trend's terms F, the values z and the covariances c of each support.

    The first two axes of each run over the two things in its name. The supports are the target's
    own and, in collocated cokriging, `COLLOCATED`.
    """

    trend_trend: np.ndarray
    trend_values: np.ndarray
    trend_support: np.ndarray
    values_support: np.ndarray
    support_support: np.ndarray

    def with_collocated(
        self, values: np.ndarray, terms: np.ndarray, support: Support, covariance: Covariance
    ) -> Products:
        """After one more step of the factorisation, for each target's collocated sample unless its value is NaN."""
        left = COLLOCATED.covariance_with(COLLOCATED, covariance) - self.support_support[1, 1]
        # Nothing is left at a place where that variable is among the samples already.
        root = np.sqrt(np.where(np.isnan(values) | (left < REDUNDANT), np.inf, left))
        trend = (terms - self.trend_support[:, 1]) / root
        value = (np.nan_to_num(values) - self.values_support[:, 1]) / root
        target = (
            support.covariance_with(COLLOCATED, covariance) - self.support_support[:1, 1]
        ) / root
        return Products(
            self.trend_trend + trend[:, None] * trend,
            self.trend_values + trend[:, None] * value,
            self.trend_support[:, :1] + trend[:, None] * target,
            self.values_support[:, :1] + value[:, None] * target,
            self.support_support[:1, :1] + target[:, None] * target,
        )

    def solve(
        self,
        system: KrigingSystem,
        targets: Places,
        support: Support,
        origin: Places,
        collocated: np.ndarray | None,
    ) -> Solution:
        """Apply the constraints."""
        products = self
        terms = system.target_terms(targets, support, origin)
        if collocated is not None:
            collocated_terms = system.target_terms(targets, COLLOCATED, origin)
            products = self.with_collocated(
                collocated, collocated_terms, support, system.covariance
            )
        shortfall = products.trend_support[:, 0] - terms
        multipliers = solve_small(products.trend_trend, shortfall)
        return Solution(
            products.values_support[:, 0]
            - (multipliers[:, None] * products.trend_values).sum(axis=0),
            products.support_support[0, 0] - (multipliers * shortfall).sum(axis=0),
            (multipliers * terms).sum(axis=0),
        )


def supports_of(support: Support, collocated: np.ndarray | None) -> list[Support]:
    """The supports that `Products` needs."""
    return [support] if collocated is None else [support, COLLOCATED]


def solve_small(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve semi-definite systems such as (FᵀC⁻¹F) x = right, shaped (p, p, ...) and (p, ...).

    x is 0 for a redundant term, as where a drift is the same at all of a target's neighbours.
    """
    matrix = matrices.copy()
    solution = right.copy()
    for term in range(len(matrix)):
        pivot = matrix[term, term]
        pivot = np.where(pivot > REDUNDANT * matrices[term, term], pivot, np.inf)
        row = matrix[term] / pivot
        value = solution[term] / pivot
        solution -= matrix[:, term] * value
        matrix -= matrix[:, term, None] * row
        matrix[term] = row
        solution[term] = value
    return solution


def singular() -> InputError:
    return InputError(
        "The kriging equations cannot be solved with this variogram. Give it a small nugget."
    )
