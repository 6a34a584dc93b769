"""Kriging with all samples, where one factorisation serves every target.

The covariance matrix C of the samples is the same for all targets, so it is factorised once, and
the values and the trend's terms are multiplied by its inverse once. An estimate is then one dot
product with the target's covariances: this is dual kriging. Only the variance needs more, and
`factor` shortens that. Leaving a sample out needs no new system either, because the inverse holds
each sample's error (Dubrule 1983).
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
    TargetWeights,
    solve_small,
    supports_of,
)
from .factor import Factor
from .support import Support

# In all factors that are held at one time: 800 MB.
MOST_FACTOR_ELEMENTS = 100_000_000
# One task has at most so many targets, and so many covariances between samples and their nodes.
MOST_TASK_TARGETS = 2048
MOST_TASK_COVARIANCES = 2**25
# A sample alone determines a term of the trend if the constraints leave it less than this share of
# its precision. The others then cannot estimate it.
LEAST_PRECISION_SHARE = 1e-9


class DenseSolver:
    """The solver that gives every sample a weight in every estimate."""

    def __init__(self, system: KrigingSystem, progress: Progress = silent) -> None:
        self._system = system
        self.weight_count = len(system.places)
        """The most samples that have a weight in one estimate."""
        self.origin = system.places[:1]
        """The place from which the trend's terms are measured."""
        self._factor = Factor(system.covariance, system.places, progress)
        self._terms = system.sample_terms(system.places, self.origin)
        self._term_count = self._terms.shape[1]

        whitened = self._factor.inverse @ np.column_stack([self._terms, system.values])
        trend_products = whitened[:, : self._term_count].T @ whitened
        self._trend_trend = trend_products[:, : self._term_count, None]
        self._trend_values = trend_products[:, self._term_count :, None]
        self.trend_known = np.hstack([self._trend_trend, self._trend_values])
        """FᵀC⁻¹F beside FᵀC⁻¹z, with a last axis of 1 for the targets."""
        self._duals = self._factor.inverse.T @ whitened
        """C⁻¹F beside C⁻¹z."""

    def divide(self, columns: np.ndarray) -> np.ndarray:
        """Return C⁻¹ times the columns."""
        return np.asarray(self._factor.inverse.T @ (self._factor.inverse @ columns))

    def task_size(self, support: Support) -> int:
        """Return how many targets to solve at a time."""
        covariances_each = len(self._system.places) * len(support.weights)
        return min(MOST_TASK_TARGETS, MOST_TASK_COVARIANCES // covariances_each)

    def solve(
        self,
        targets: Places,
        support: Support,
        *,
        variance: bool,
        collocated: np.ndarray | None = None,
        searches: object = None,
    ) -> Solution:
        """Krige the targets. Without the `variance`, each costs n operations in place of n².

        `collocated` holds the second variable's value at each target. The `searches` serve only
        the tiled solver.
        """
        covariances = [
            self._covariances(targets, needed) for needed in supports_of(support, collocated)
        ]
        known_support = np.stack([self._duals.T @ array for array in covariances], axis=1)
        if collocated is not None:
            support_support = self._factor.products(covariances)
        elif variance:
            support_support = self._factor.explained(covariances[0], targets.points)[None, None]
        else:
            support_support = np.full((1, 1, len(targets)), np.nan)

        products = Products(
            trend_trend=self._trend_trend,
            trend_values=self._trend_values,
            trend_support=known_support[: self._term_count],
            values_support=known_support[self._term_count :],
            support_support=support_support,
        )
        return products.solve(self._system, targets, support, self.origin, collocated)

    def leave_out(self, samples: np.ndarray, *, whole_place: bool) -> Solution:
        """Krige each of these samples of the primary from all the others (Dubrule 1983).

        With `whole_place`, the other variables at its place are left out with it. The errors of a
        group that is left out have as their covariance the inverse of its block of the precision.
        """
        system = self._system
        groups = self._at_places_of(samples) if whole_place else samples[None]
        duals = self._duals.T[:, groups]
        trend_duals = duals[: self._term_count]
        value_duals = duals[self._term_count :]

        trend_rows = solve_small(self._trend_trend[..., None], trend_duals)
        unconstrained = self._factor.precisions(groups)
        precision = unconstrained - np.einsum("pim,pjm->ijm", trend_rows, trend_duals)
        constrained_diagonal = precision.diagonal().T
        least_precision = LEAST_PRECISION_SHARE * unconstrained.diagonal().T
        is_estimable = (groups >= 0) & (constrained_diagonal > least_precision)

        # The first column of that inverse holds the covariances with the primary's error.
        primary = np.zeros(groups.shape)
        primary[0] = np.where(is_estimable[0], 1, np.nan)
        error_covariances = solve_small(precision * is_estimable * is_estimable[:, None], primary)
        trend_errors = (trend_rows * error_covariances).sum(axis=1)

        estimates = system.values[samples].T - (value_duals * error_covariances).sum(axis=1)
        estimates = estimates + self._trend_values[..., 0].T @ trend_errors
        variances = system.covariance.variance + system.covariance.noise_of(system.places[samples])
        return Solution(
            estimates=estimates,
            explained=variances - error_covariances[0],
            multiplier_term=-(trend_errors * self._terms[samples].T).sum(axis=0),
        )

    def weights(
        self, target: Places, support: Support, *, collocated: bool = False
    ) -> TargetWeights:
        """Return the weights of all samples, and the multipliers, for one target."""
        system = self._system
        inverse = self._factor.inverse
        sample_count = len(inverse)
        sample_terms = system.sample_terms(system.places, target)
        whitened = inverse @ np.column_stack([sample_terms, self._covariances(target, support)])
        if collocated:
            link, pivot = self._collocated_row(target)
            terms = system.target_terms(target, COLLOCATED, target)[:, 0]
            row = np.append(terms, support.covariance_with(COLLOCATED, system.covariance))
            whitened = np.vstack([whitened, (row - link @ whitened) / pivot])

        whitened_terms = whitened[:, :-1]
        products = whitened_terms.T @ whitened
        shortfall = products[:, -1] - system.target_terms(target, support, target)[:, 0]
        multipliers = solve_small(products[:, :-1], shortfall)

        remainder = whitened[:, -1] - whitened_terms @ multipliers
        of_samples = remainder[:sample_count]
        collocated_weight = remainder[sample_count:]
        if collocated:
            collocated_weight = collocated_weight / pivot
            of_samples = of_samples - link * collocated_weight
        weights = np.append(inverse.T @ of_samples, collocated_weight)
        return TargetWeights(np.arange(sample_count), weights, multipliers)

    def _collocated_row(self, target: Places) -> tuple[np.ndarray, float]:
        """Return the row that a collocated sample adds to the factor, with its pivot apart.

        The pivot is infinite if that sample says nothing new, which gives it no weight.
        """
        link = self._factor.inverse @ self._covariances(target, COLLOCATED)[:, 0]
        unexplained = COLLOCATED.covariance_with(COLLOCATED, self._system.covariance) - link @ link
        pivot = math.sqrt(unexplained) if unexplained >= REDUNDANT else math.inf
        return link, pivot

    def _covariances(self, targets: Places, support: Support) -> np.ndarray:
        """Return c as (samples, targets), laid out as BLAS wants it."""
        places = self._system.places
        by_target = support.covariances(
            self._system.covariance, targets.coordinates, places.coordinates, places.variables
        )
        return by_target.T

    def _at_places_of(self, samples: np.ndarray) -> np.ndarray:
        """Return each variable's sample at the places of these, or -1, as (variables, samples)."""
        places = self._system.places
        place_of_sample = place_numbers(places.points)
        sample_at_place = np.full((self._system.covariance.variable_count, len(places)), -1)
        sample_at_place[places.variables, place_of_sample] = np.arange(len(places))
        return sample_at_place[:, place_of_sample[samples]]
