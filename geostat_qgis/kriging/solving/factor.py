"""The factorised covariance matrix of all samples, and the kriging variance from it.

A variance needs cᵀC⁻¹c, which takes n² operations a target where an estimate takes n. Two short
cuts serve a compact group of targets. Under a model with a true range most of c is zero, and only
the rest is multiplied. Under other models the near samples screen the far ones, so the product is
taken over the nearest alone. How many of those suffice is found by comparing with the full product
at the group's rim, and if none do, the full product is used.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from ...running.linear_algebra import (
    column_squares,
    matrix_product,
    times_triangle,
    upper_factor,
    upper_inverse,
)
from ...running.progress import Progress, part
from ...space.geometry import box_gaps, spread_indices
from ...values.samples import Places
from ...variogram.covariance import Covariance
from .equations import singular

# From this many samples and targets on, the short cuts pay.
MANY_SAMPLES = 1000
MANY_TARGETS = 256
# The first short cut is taken if the range reaches at most one sample in so many.
SPARSENESS = 3
# The second tries up to this many of the nearest samples.
NEAR_SAMPLES = 640
# Its probes are the outermost targets both ways along these directions, the columns, and so many
# others.
RIM_DIRECTIONS = np.array([[1, 0, 1, 1], [0, 1, 1, -1]])
INNER_PROBES = 16
# Far samples are left out of a variance only if, at every probe, they change it by less than this
# share.
TOLERANCE = 1e-7


class Factor:
    """L⁻¹ for C = LLᵀ: multiplying by a triangle is faster than solving with one."""

    def __init__(self, covariance: Covariance, places: Places, progress: Progress) -> None:
        self._covariance = covariance
        self._places = places
        matrix = covariance.of_samples(places, places[:1], part(progress, 0, 0.2))
        progress(0.2)
        factor = cholesky(matrix)
        progress(0.6)
        self.inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)

    def products(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Return aᵀC⁻¹b for each two of k arrays (n, m), column by column, as (k, k, m).

        The arrays may be overwritten.
        """
        return _pairwise([_multiply(self.inverse, array) for array in columns])

    def precisions(self, groups: np.ndarray) -> np.ndarray:
        """Return C⁻¹ among the samples in each column of `groups` (k, m), as (k, k, m)."""
        return _pairwise([self.inverse[:, samples] for samples in groups])

    def explained(self, covariances: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return cᵀC⁻¹c for the targets' covariances (n, m), which may be overwritten.

        That takes n² operations a target, but far fewer for a compact group of targets: a model
        with a true range reaches few samples, and under most others the near screen the far.
        """
        if len(covariances) >= MANY_SAMPLES and len(targets) >= MANY_TARGETS:
            explained = self._explained_by_reached(covariances)
            if explained is None:
                explained = self._explained_by_near(covariances, targets)
            if explained is not None:
                return explained
        return column_squares(_multiply(self.inverse, covariances))

    def _explained_by_reached(self, covariances: np.ndarray) -> np.ndarray | None:
        """Return it from the samples within range of any target, or None if those are many."""
        most = len(covariances) // SPARSENESS
        # As a rule the first target tells, which spares the pass over all.
        if np.count_nonzero(covariances[:, 0]) > most:
            return None
        is_reached = covariances.any(axis=1)
        if is_reached.sum() > most:
            return None

        columns = self.inverse[:, is_reached]
        nonzero = covariances[is_reached]
        precision = matrix_product(columns.T, columns)
        return np.einsum("ij,ij->j", nonzero, matrix_product(precision, nonzero))

    def _explained_by_near(self, covariances: np.ndarray, targets: np.ndarray) -> np.ndarray | None:
        """Return it from as few of the nearest samples as suffice at some probes, or None."""
        points = self._places.points
        gaps = box_gaps(targets.min(axis=0), targets.max(axis=0), points, points)
        near = np.argsort(gaps, kind="stable")[:NEAR_SAMPLES]
        factor = cholesky(self._covariance.of_samples(self._places[near], self._places[:1]))

        probes = covariances[:, _probing_targets(targets)]
        # The leading rows of a triangular factor are the factor of the leading samples.
        by_nearest = np.cumsum(_divide(factor, probes[near]) ** 2, axis=0)
        by_all = column_squares(_multiply(self.inverse, probes))
        variance = self._covariance.variance - by_all
        suffice = (by_all - by_nearest <= TOLERANCE * variance).all(axis=1)
        if not suffice[-1]:
            return None

        count = suffice.argmax() + 1
        near_covariances = covariances.T.take(near[:count], axis=1).T
        return column_squares(_divide(factor[:count, :count], near_covariances))


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """Return the lower factor of a covariance matrix, which is overwritten."""
    upper = _upper_factor(matrix)
    # This is done in place, since the matrix may take much of the memory.
    for number, row in enumerate(upper):
        row[:number] = 0
    return upper.T


def inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """Return the transpose of that factor's inverse. The matrix may be overwritten."""
    return upper_inverse(_upper_factor(matrix))


def _upper_factor(matrix: np.ndarray) -> np.ndarray:
    factor = upper_factor(matrix)
    if factor is None:
        raise singular()
    return factor


def _probing_targets(targets: np.ndarray) -> list[int]:
    """Return the targets at the group's rim, where the far samples matter most, and some others."""
    positions = targets[:, :2] @ RIM_DIRECTIONS
    inner = spread_indices(len(targets), INNER_PROBES)
    return [*positions.argmin(axis=0), *positions.argmax(axis=0), *inner]


def _divide(triangle: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the inverse of a lower triangle times the columns, which may be overwritten."""
    return blas.dtrsm(1, triangle, columns, lower=True, overwrite_b=True)


def _multiply(triangle: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return a lower triangle times the columns, which may be overwritten."""
    return times_triangle(columns.T, triangle.T).T


def _pairwise(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return the dot products of the like columns of each two arrays."""
    products = [[np.einsum("ij,ij->j", first, second) for second in arrays] for first in arrays]
    return np.array(products)
