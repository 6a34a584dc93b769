"""The factorised covariance matrix of all samples, and the product that dominates the cost of a variance."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from ..progress import Progress
from ..variogram.covariance import Covariance
from .equations import singular

# From this many samples on, it pays to take the nearest ones out first, and this many of them.
MANY_SAMPLES = 1000
NEAR_SAMPLES = 128
# While max |L⁻¹| · max |remainder| is below this, single precision errs by about 1e-8 of the sill.
SMALL_REMAINDER = 0.5
# Smaller numbers add nothing in single precision, and their products are slow subnormals.
NEGLIGIBLE = 1e-14


class Factor:
    """L⁻¹ for C = LLᵀ: multiplying by a triangle is faster than solving with one."""

    def __init__(self, covariance: Covariance, points: np.ndarray, progress: Progress) -> None:
        self._covariance, self._points = covariance, points
        matrix = covariance.among(points)
        progress(0.2)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise singular()
        progress(0.6)
        self.inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    @cached_property
    def precisions(self) -> np.ndarray:
        """The diagonal of C⁻¹."""
        return _squared_lengths(self.inverse)

    def explained(self, covariances: np.ndarray) -> np.ndarray:
        """cᵀC⁻¹c for each column c of (n, m) covariances, which are overwritten."""
        remainder, near_part = covariances, np.zeros(covariances.shape[1])
        if len(covariances) >= MANY_SAMPLES and covariances.shape[1] >= 4 * NEAR_SAMPLES:
            remainder, near_part = self._take_out_near(covariances)
            single, largest = self._single_precision
            if largest * max(remainder.max(), -remainder.min()) < SMALL_REMAINDER:
                rounded = np.add(remainder, NEGLIGIBLE, dtype=np.float32)
                return near_part + _squared_lengths(blas.strmm(1, single, rounded, lower=True, overwrite_b=True))
        return near_part + _squared_lengths(blas.dtrmm(1, self.inverse, remainder, lower=True, overwrite_b=True))

    def _take_out_near(self, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split exactly: cᵀC⁻¹c = cᵀw + rᵀC⁻¹r, where w kriges from the near samples alone and r = c - Cw.

        Near samples screen the far ones, so r is tiny for a compact group of targets. Its term then
        needs only single precision, which halves the time.
        """
        near = np.argpartition(covariances.max(axis=1), -NEAR_SAMPLES)[-NEAR_SAMPLES:]
        columns = self._covariance.between(self._points[near], self._points).T
        columns[near, np.arange(NEAR_SAMPLES)] = self._covariance.variance
        weights = cho_solve((np.linalg.cholesky(columns[near]), True), covariances[near], check_finite=False)
        near_part = np.einsum("ij,ij->j", weights, covariances[near])
        return blas.dgemm(-1, columns, weights, 1, covariances, overwrite_c=True), near_part

    @cached_property
    def _single_precision(self) -> tuple[np.ndarray, float]:
        single = self.inverse.astype(np.float32)
        sizes = np.abs(single)
        single[sizes < NEGLIGIBLE] = 0
        return single, float(sizes.max())


def _squared_lengths(columns: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", columns, columns)
