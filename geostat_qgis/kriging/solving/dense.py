"""Kriging with all samples, where one factorisation serves every target.

The covariance matrix C of the samples is the same for all targets, so it is factorised once, and the values and the
trend's terms are multiplied by its inverse once. An estimate is then one dot product with the target's covariances:
this is dual kriging. Only the variance needs more, and `factor` shortens that. Leaving a sample out needs no new
system either, because the inverse holds each sample's error (Dubrule 1983).
"""

from __future__ import annotations

import math

import numpy as np

from ...running.progress import Progress, silent
from ...space.geometry import place_numbers
from ...values.samples import Places
from .equations import (
    COLLOCATED,
    REDUNDANT,
    KrigingSystem,
    Products,
    Solution,
    solve_small,
    supports_of,
)
from .factor import Factor
from .support import Support

# In all factors that are held at one time: 800 MB.
MOST_FACTOR_ELEMENTS = 100_000_000


class DenseSolver:
    def __init__(self, system: KrigingSystem, progress: Progress = silent) -> None:
        self._system = system
        self.weight_count = len(system.places)
        self.origin = system.places[:1]
        self._factor = Factor(system.covariance, system.places, progress)
        self._terms = system.sample_terms(system.places, self.origin)
        count = self._terms.shape[1]
        whitened = self._factor.inverse @ np.column_stack([self._terms, system.values])
        self._trend_trend, self._trend_values = np.split(
            (whitened[:, :count].T @ whitened)[:, :, None], [count], 1
        )
        self._duals = self._factor.inverse.T @ whitened
        self.trend_known = np.hstack([self._trend_trend, self._trend_values])
        """FᵀC⁻¹F beside FᵀC⁻¹z, for terms measured from the `origin`."""

    def divide(self, columns: np.ndarray) -> np.ndarray:
        """Return C⁻¹ times the columns."""
        return np.asarray(self._factor.inverse.T @ (self._factor.inverse @ columns))

    def task_size(self, support: Support) -> int:
        """How many targets to solve at a time."""
        return min(2048, 2**25 // (len(self._duals) * len(support.weights)))

    def solve(
        self,
        targets: Places,
        support: Support,
        *,
        variance: bool,
        collocated: np.ndarray | None = None,
        searches: object = None,
    ) -> Solution:
        """Without the variance, a target costs n operations in place of n². All samples need none of the `searches`."""
        covariances = [
            self._covariances(targets, each) for each in supports_of(support, collocated)
        ]
        known_support = np.stack([self._duals.T @ each for each in covariances], axis=1)
        if collocated is not None:
            support_support = self._factor.products(covariances)
        elif variance:
            support_support = self._factor.explained(covariances[0], targets.points)[None, None]
        else:
            support_support = np.full((1, 1, len(targets)), np.nan)
        trend_support, values_support = np.split(known_support, [len(self._trend_trend)])
        products = Products(
            self._trend_trend, self._trend_values, trend_support, values_support, support_support
        )
        return products.solve(self._system, targets, support, self.origin, collocated)

    def leave_out(self, samples: np.ndarray, *, whole_place: bool) -> Solution:
        """Each of these samples of the primary from all the others, in closed form (Dubrule 1983).

        With `whole_place`, the other variables at its place are left out with it.
        """
        groups = self._at_places_of(samples) if whole_place else samples[None]
        trend_duals, value_duals = np.split(self._duals.T[:, groups], [len(self._trend_trend)])
        trend_rows = solve_small(self._trend_trend[..., None], trend_duals)
        unconstrained = self._factor.precisions(groups)
        precision = unconstrained - np.einsum("pim,pjm->ijm", trend_rows, trend_duals)
        # Nothing is left where a sample alone determines a term of the trend.
        counts = (groups >= 0) & (precision.diagonal().T > 1e-9 * unconstrained.diagonal().T)
        first = np.zeros(groups.shape)
        first[0] = np.where(counts[0], 1, np.nan)
        errors = solve_small(precision * counts * counts[:, None], first)
        trend_errors = (trend_rows * errors).sum(axis=1)
        return Solution(
            self._system.values[samples].T
            - (value_duals * errors).sum(axis=1)
            + self._trend_values[..., 0].T @ trend_errors,
            self._system.covariance.variance
            + self._system.covariance.noise_of(self._system.places[samples])
            - errors[0],
            -(trend_errors * self._terms[samples].T).sum(axis=0),
        )

    def weights(
        self, target: Places, support: Support, *, collocated: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one target: the samples, their weights λ, and μ for trend terms measured from the target.

        A collocated sample's weight comes last, after those of the samples.
        """
        system = self._system
        inverse = self._factor.inverse
        columns = np.column_stack(
            [system.sample_terms(system.places, target), self._covariances(target, support)]
        )
        whitened = inverse @ columns
        if collocated:
            # The factor's one more row is `link`, and last `root`.
            link = inverse @ self._covariances(target, COLLOCATED)[:, 0]
            left = COLLOCATED.covariance_with(COLLOCATED, system.covariance) - link @ link
            root = math.sqrt(left) if left >= REDUNDANT else math.inf
            terms = system.target_terms(target, COLLOCATED, target)[:, 0]
            row = np.append(terms, support.covariance_with(COLLOCATED, system.covariance))
            whitened = np.vstack([whitened, (row - link @ whitened) / root])
        products = whitened[:, :-1].T @ whitened
        multipliers = solve_small(
            products[:, :-1], products[:, -1] - system.target_terms(target, support, target)[:, 0]
        )
        rest, last = np.split(whitened[:, -1] - whitened[:, :-1] @ multipliers, [len(inverse)])
        if collocated:
            last = last / root
            rest = rest - link * last
        return np.arange(len(inverse)), np.append(inverse.T @ rest, last), multipliers

    def _covariances(self, targets: Places, support: Support) -> np.ndarray:
        """(samples, targets), laid out as BLAS wants it."""
        places = self._system.places
        return support.covariances(
            self._system.covariance, targets.coordinates, places.coordinates, places.variables
        ).T

    def _at_places_of(self, samples: np.ndarray) -> np.ndarray:
        """Each variable's sample at the places of these, or -1, as (variables, samples)."""
        places = self._system.places
        numbers = place_numbers(places.points)
        table = np.full((self._system.covariance.variable_count, len(places)), -1)
        table[places.variables, numbers] = np.arange(len(places))
        return table[:, numbers[samples]]
