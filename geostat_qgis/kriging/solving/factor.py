"""The factorised covariance matrix of all samples, and the kriging variance from it.

A variance needs cᵀC⁻¹c, which takes n² operations a target where an estimate takes n. Two short cuts serve a compact
group of targets. Under a model with a true range most of c is zero, and only the rest is multiplied. Under other
models the near samples screen the far ones, so the product is taken over the nearest alone. How many of those suffice
is found by comparing with the full product at the group's rim, and if none do, the full product is used.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from ...running.progress import Progress, part
from ...space.geometry import box_gaps, spread_indices
from ...values.samples import Places
from ...variogram.covariance import Covariance
from .equations import singular

# From this many samples and targets on, the short cuts pay.
MANY_SAMPLES = 1000
MANY_TARGETS = 256
NEAR_SAMPLES = 640
# Far samples are left out of a variance only if, at every probe, they change it by less than this share.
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
        self.inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    def products(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """aᵀC⁻¹b for each two of the arrays (n, m), column by column. They may be overwritten."""
        return _pairwise([_multiply(self.inverse, each) for each in columns])

    def precisions(self, groups: np.ndarray) -> np.ndarray:
        """The blocks of C⁻¹ among the samples in each column of `groups` (k, m), as (k, k, m)."""
        return _pairwise([self.inverse[:, samples] for samples in groups])

    def explained(self, covariances: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """cᵀC⁻¹c for the targets' covariances (n, m), which may be overwritten.

        That takes n² operations a target, but far fewer for a compact group of targets: a model
        with a true range reaches few samples, and under most others the near samples screen the far.
        """
        if len(covariances) >= MANY_SAMPLES and len(targets) >= MANY_TARGETS:
            few = len(covariances) // 3
            if (
                np.count_nonzero(covariances[:, 0]) <= few
                and (reached := covariances.any(axis=1)).sum() <= few
            ):
                columns = self.inverse[:, reached]
                nonzero = covariances[reached]
                return np.einsum("ij,ij->j", nonzero, columns.T @ columns @ nonzero)
            screened = self._explained_by_near(covariances, targets)
            if screened is not None:
                return screened
        return _squared_lengths(_multiply(self.inverse, covariances))

    def _explained_by_near(self, covariances: np.ndarray, targets: np.ndarray) -> np.ndarray | None:
        """From as few of the nearest samples as match the full product at some probes; None if none do."""
        gaps = box_gaps(
            targets.min(axis=0), targets.max(axis=0), self._places.points, self._places.points
        )
        near = np.argsort(gaps, kind="stable")[:NEAR_SAMPLES]
        factor = cholesky(self._covariance.of_samples(self._places[near], self._places[:1]))
        # The far samples matter most at the group's rim.
        heights = targets[:, :2] @ np.array([[1, 0, 1, 1], [0, 1, 1, -1]])
        probes = covariances[
            :, [*heights.argmin(axis=0), *heights.argmax(axis=0), *spread_indices(len(targets), 16)]
        ]
        # The leading rows of a triangular factor are the factor of the leading samples.
        partial = np.cumsum(_divide(factor, probes[near]) ** 2, axis=0)
        full = _squared_lengths(_multiply(self.inverse, probes))
        enough = (full - partial <= TOLERANCE * (self._covariance.variance - full)).all(axis=1)
        if not enough[-1]:
            return None
        count = enough.argmax() + 1
        return _squared_lengths(
            _divide(factor[:count, :count], covariances.T.take(near[:count], axis=1).T)
        )


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a covariance matrix, which is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise singular()
    return factor


def _divide(triangle: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return blas.dtrsm(1, triangle, columns, lower=True, overwrite_b=True)


def _multiply(triangle: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return blas.dtrmm(1, triangle, columns, lower=True, overwrite_b=True)


def _pairwise(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.array(
        [[np.einsum("ij,ij->j", first, second) for second in arrays] for first in arrays]
    )


def _squared_lengths(columns: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", columns, columns)
