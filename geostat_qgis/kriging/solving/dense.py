"""Kriging with all samples, where one factorisation serves every target.

The covariance matrix C of the samples is the same for all targets, so it is factorised once. That
gives the `duals`, and so the estimates. Only the variance needs more, and `factor` shortens that.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.linalg import cho_solve

from ...running.linear_algebra import matrix_product
from ...running.progress import Progress, part, silent
from ...space.geometry import place_numbers
from ...values.samples import Places
from .duals import Duals
from .equations import (
    COLLOCATED,
    REDUNDANT,
    KrigingSystem,
    Solution,
    TargetWeights,
    solve_small,
    supports_of,
)
from .factor import Factor, cholesky
from .support import Support

# In all factors that are held at one time: 800 MB.
MOST_FACTOR_ELEMENTS = 100_000_000
# One task has at most so many targets, and so many covariances between samples and their nodes.
MOST_TASK_TARGETS = 2048
MOST_TASK_COVARIANCES = 2**25


def factorised_duals(system: KrigingSystem, progress: Progress) -> Duals:
    """Return the duals alone, which need no inverse."""
    places = system.places
    factor = cholesky(system.covariance.of_samples(places, places[:1], part(progress, 0, 0.5)))
    progress(1)
    return Duals(system, partial(cho_solve, (factor, True), check_finite=False))


class DenseSolver:
    """The solver that gives every sample a weight in every estimate."""

    def __init__(self, system: KrigingSystem, progress: Progress = silent) -> None:
        self._system = system
        self.weight_count = len(system.places)
        """The most samples that have a weight in one estimate."""
        self._factor = Factor(system.covariance, system.places, progress)
        self.duals = Duals(system, self.divide)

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
        sums = np.stack(
            [matrix_product(array.T, self.duals.columns).T for array in covariances], axis=1
        )
        if collocated is not None:
            support_support = self._factor.products(covariances)
        elif variance:
            support_support = self._factor.explained(covariances[0], targets.points)[None, None]
        else:
            support_support = np.full((1, 1, len(targets)), np.nan)
        return self.duals.solution(sums, support_support, targets, support, collocated)

    def leave_out(self, samples: np.ndarray, *, whole_place: bool) -> Solution:
        """Krige each of these samples of the primary from all the others.

        With `whole_place`, the other variables at its place are left out with it.
        """
        groups = self._at_places_of(samples) if whole_place else samples[None]
        return self.duals.left_out(groups, self._factor.precisions(groups))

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
