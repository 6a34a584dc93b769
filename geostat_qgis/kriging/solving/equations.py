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
from ...values.trend import KNOWN_MEAN, Trend
from ...variogram.covariance import Covariance
from .support import Support

# A trend term that the earlier ones explain to within this share cannot be estimated, and is left
# out.
REDUNDANT = 1e-10
# Collocated cokriging has one more sample for each target: the second variable at the target.
COLLOCATED = Support.point(variable=1)


@dataclass(frozen=True)
class KrigingSystem:
    """The samples with their covariance and trend. A known mean is subtracted from the values."""

    places: Places
    values: np.ndarray
    """(samples, columns). Every column is kriged with the same weights."""
    covariance: Covariance
    trend: Trend

    @cached_property
    def apart(self) -> bool:
        """Whether no two variables are measured at one place."""
        if self.covariance.variable_count == 1:
            return True
        place_count = place_numbers(self.places.points).max() + 1
        return place_count == len(self.places)

    def restricted_to(self, samples: np.ndarray) -> KrigingSystem:
        """Return the system of these samples alone."""
        return replace(self, places=self.places[samples], values=self.values[samples])

    def with_known_mean(self) -> KrigingSystem:
        """Return the system of simple kriging, which has no constraint for the mean."""
        return replace(self, trend=replace(self.trend, degree=KNOWN_MEAN))

    def sample_terms(self, places: Places, origin: Places) -> np.ndarray:
        """Return F, the trend's terms at the samples, as (..., samples, terms)."""
        return self._for_variables(self.trend.terms(places, origin), places.variables)

    def target_terms(self, targets: Places, support: Support, origin: Places) -> np.ndarray:
        """Return f, the trend's terms at the targets, as (terms, ..., targets)."""
        terms = support.terms(self.trend, targets, origin)
        return np.moveaxis(self._for_variables(terms, support.variable), -1, 0)

    def _for_variables(self, terms: np.ndarray, variables: Any) -> np.ndarray:
        """Return one set of terms for each variable, which is 0 at the other variables' places."""
        count = self.covariance.variable_count
        if count == 1:
            return terms
        by_variable = np.eye(count)[variables][..., None] * terms[..., None, :]
        return by_variable.reshape(*terms.shape[:-1], count * terms.shape[-1])


class Solution(NamedTuple):
    """What kriging gives for some targets, with variances in the covariance's units.

    All is NaN where a target has no neighbour.
    """

    estimates: np.ndarray
    """(columns, targets)."""
    explained: np.ndarray
    """λᵀc + μᵀf: the target's variance minus this is the kriging variance."""
    multiplier_term: np.ndarray
    """μᵀf, which an unbiased back-transform needs."""

    @classmethod
    def unknown(cls, columns: int, targets: int) -> Solution:
        """Return a solution that is all NaN, for `put` to fill."""
        return cls(
            estimates=np.full((columns, targets), np.nan),
            explained=np.full(targets, np.nan),
            multiplier_term=np.full(targets, np.nan),
        )

    def put(self, targets: np.ndarray, solved: tuple[Any, ...]) -> None:
        """Copy the solution of some targets into their places in this one."""
        for whole, part in zip(self, solved):
            whole[..., targets] = part


class TargetWeights(NamedTuple):
    """The solution of the equations for one target."""

    samples: np.ndarray
    weights: np.ndarray
    """λ for each of the samples, and last for the collocated sample if there is one."""
    multipliers: np.ndarray
    """μ, for trend terms that are measured from the target."""


class Products(NamedTuple):
    """The products through C⁻¹ of the trend's terms F, the values z and each support's c.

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
        """Return the products after one more step of the factorisation.

        That step adds each target's collocated sample, unless its value is NaN.
        """
        variance = COLLOCATED.covariance_with(COLLOCATED, covariance)
        with_target = support.covariance_with(COLLOCATED, covariance)
        unexplained = variance - self.support_support[1, 1]
        # Nothing is unexplained at a place where that variable is among the samples already. An
        # infinite pivot gives the sample no weight.
        is_useless = np.isnan(values) | (unexplained < REDUNDANT)
        pivot = np.sqrt(np.where(is_useless, np.inf, unexplained))

        trend_row = (terms - self.trend_support[:, 1]) / pivot
        values_row = (np.nan_to_num(values) - self.values_support[:, 1]) / pivot
        support_row = (with_target - self.support_support[:1, 1]) / pivot
        return Products(
            self.trend_trend + trend_row[:, None] * trend_row,
            self.trend_values + trend_row[:, None] * values_row,
            self.trend_support[:, :1] + trend_row[:, None] * support_row,
            self.values_support[:, :1] + values_row[:, None] * support_row,
            self.support_support[:1, :1] + support_row[:, None] * support_row,
        )

    def solve(
        self,
        system: KrigingSystem,
        targets: Places,
        support: Support,
        origin: Places,
        collocated: np.ndarray | None,
    ) -> Solution:
        """Apply the constraints: correct simple kriging by μ = (FᵀC⁻¹F)⁻¹ (FᵀC⁻¹c - f)."""
        products = self
        if collocated is not None:
            collocated_terms = system.target_terms(targets, COLLOCATED, origin)
            products = self.with_collocated(
                collocated, collocated_terms, support, system.covariance
            )
        simple_estimates = products.values_support[:, 0]
        simple_explained = products.support_support[0, 0]

        terms = system.target_terms(targets, support, origin)
        shortfall = products.trend_support[:, 0] - terms
        multipliers = solve_small(products.trend_trend, shortfall)
        return Solution(
            estimates=simple_estimates - (multipliers[:, None] * products.trend_values).sum(axis=0),
            explained=simple_explained - (multipliers * shortfall).sum(axis=0),
            multiplier_term=(multipliers * terms).sum(axis=0),
        )


def supports_of(support: Support, collocated: np.ndarray | None) -> list[Support]:
    """Return the supports that `Products` needs, in its order."""
    return [support] if collocated is None else [support, COLLOCATED]


def solve_small(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve semi-definite systems such as (FᵀC⁻¹F) x = right, shaped (p, p, ...) and (p, ...).

    This is Gauss-Jordan elimination. x is 0 for a redundant term, as where a drift is the same at
    all of a target's neighbours.
    """
    reduced = matrices.copy()
    solution = right.copy()
    for term in range(len(reduced)):
        pivot = reduced[term, term]
        pivot = np.where(pivot > REDUNDANT * matrices[term, term], pivot, np.inf)
        pivot_row = reduced[term] / pivot
        pivot_right = solution[term] / pivot
        solution -= reduced[:, term] * pivot_right
        reduced -= reduced[:, term, None] * pivot_row
        reduced[term] = pivot_row
        solution[term] = pivot_right
    return solution


def singular() -> InputError:
    """Return the error to raise for a covariance matrix that cannot be factorised."""
    return InputError(
        "The kriging equations cannot be solved with this variogram. Give it a small nugget."
    )
