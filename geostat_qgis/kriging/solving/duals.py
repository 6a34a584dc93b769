"""Dual kriging: the samples' values and trend are divided by their covariance matrix once.

An estimate is then one dot product with the target's covariances. Leaving a sample out needs no new
system either, because the inverse holds each sample's error (Dubrule 1983).
"""

from __future__ import annotations

from functools import cached_property
from typing import Callable

import numpy as np

from ...running.linear_algebra import matrix_product
from ...running.progress import slices
from ...values.samples import Places
from .equations import KrigingSystem, Products, Solution, solve_small
from .support import Support

# A sample alone determines a term of the trend if the constraints leave it less than this share of
# its precision. The others then cannot estimate it.
LEAST_PRECISION_SHARE = 1e-9
# One product has at most so many targets, and so many covariances, which fit the processor's cache.
TARGETS_AT_A_TIME = 256
COVARIANCES_AT_A_TIME = 2**17


class Duals:
    """The weights of all samples that serve every target."""

    def __init__(self, system: KrigingSystem, divide: Callable[[np.ndarray], np.ndarray]) -> None:
        """`divide` gives C⁻¹ times columns, of which the trend's terms come first."""
        self.system = system
        self.origin = system.places[:1]
        """The place from which the trend's terms are measured."""
        self._terms = system.sample_terms(system.places, self.origin)
        self.term_count = self._terms.shape[1]

        self.columns = divide(np.column_stack([self._terms, system.values]))
        """C⁻¹F, beside C⁻¹ times what the trend leaves of the values."""
        of_terms, of_values = np.split(self.columns, [self.term_count], axis=1)
        trend_trend = self._terms.T @ of_terms
        self._coefficients = solve_small(trend_trend[..., None], self._terms.T @ of_values)
        of_values -= of_terms @ self._coefficients

        # An iteration leaves this matrix slightly lopsided, which a strong trend would magnify.
        trend_trend = (trend_trend + trend_trend.T) / 2
        self._trend_trend = trend_trend[..., None]
        self.trend_known = np.hstack([trend_trend, trend_trend @ self._coefficients])[..., None]
        """FᵀC⁻¹F beside FᵀC⁻¹z, with a last axis of 1 for the targets."""

    @cached_property
    def units(self) -> np.ndarray:
        """For each column, the error of a sum that costs an estimate one standard deviation."""
        squares = np.full(self.columns.shape[1], self.system.covariance.scale)
        squares[: self.term_count] = self._trend_trend[..., 0].diagonal()
        return np.sqrt(np.where(squares > 0, squares, 1))

    def are_quick_at(self, targets: Places) -> bool:
        """Return whether the `sums` at these targets take no longer for more samples."""
        return False

    def sums(self, targets: Places, support: Support) -> np.ndarray:
        """Return the products (targets, columns) of the targets' covariances with the `columns`."""
        places = self.system.places
        samples = places.coordinates - self.origin.coordinates
        offsets = targets.coordinates - self.origin.coordinates
        sums = np.zeros((len(targets), self.columns.shape[1]))
        for rows in slices(len(targets), TARGETS_AT_A_TIME):
            for run in slices(len(places), COVARIANCES_AT_A_TIME // len(offsets[rows])):
                covariances = support.covariances(
                    self.system.covariance, offsets[rows], samples[run], places.variables[run]
                )
                sums[rows] += matrix_product(covariances, self.columns[run])
        return sums

    def solution(
        self,
        sums: np.ndarray,
        support_support: np.ndarray,
        targets: Places,
        support: Support,
        collocated: np.ndarray | None = None,
    ) -> Solution:
        """Krige the targets from their `sums` (columns, supports, targets) and their cᵀC⁻¹c."""
        of_terms, of_residuals = np.split(sums, [self.term_count])
        products = Products(
            trend_trend=self._trend_trend,
            trend_values=self.trend_known[:, self.term_count :],
            trend_support=of_terms,
            values_support=of_residuals + np.tensordot(self._coefficients.T, of_terms, 1),
            support_support=support_support,
        )
        return products.solve(self.system, targets, support, self.origin, collocated)

    def left_out(
        self,
        groups: np.ndarray,
        unconstrained: np.ndarray,
        least_share: float = LEAST_PRECISION_SHARE,
    ) -> Solution:
        """Krige the first sample of each column of `groups` from the samples outside that column.

        The errors of a group have as their covariance the inverse of its block of the precision.
        `unconstrained` holds those blocks of C⁻¹, and a member that is -1 is absent.
        """
        system = self.system
        samples = groups[0]
        trend_duals, residual_duals = np.split(self.columns.T[:, groups], [self.term_count])

        trend_rows = solve_small(self._trend_trend[..., None], trend_duals)
        precision = unconstrained - np.einsum("pim,pjm->ijm", trend_rows, trend_duals)
        least_precision = least_share * unconstrained.diagonal().T
        is_estimable = (groups >= 0) & (least_precision < precision.diagonal().T)

        # The first column of that inverse holds the covariances with the primary's error.
        primary = np.zeros(groups.shape)
        primary[0] = np.where(is_estimable[0], 1, np.nan)
        error_covariances = solve_small(precision * is_estimable * is_estimable[:, None], primary)
        trend_errors = (trend_rows * error_covariances).sum(axis=1)

        variances = system.covariance.variance + system.covariance.noise_of(system.places[samples])
        return Solution(
            estimates=system.values[samples].T - (residual_duals * error_covariances).sum(axis=1),
            explained=variances - error_covariances[0],
            multiplier_term=-(trend_errors * self._terms[samples].T).sum(axis=0),
        )
