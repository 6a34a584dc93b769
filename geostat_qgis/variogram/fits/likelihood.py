"""Restricted maximum likelihood (Patterson and Thompson 1971): how well a model explains samples.

It is the likelihood of what the trend leaves of the values, so an unknown mean does not bias the
sill. One Cholesky factor whitens the trend and the values, and a QR factorisation of the result
gives both determinants and the sum of squares. The best sill follows in closed form, which spares
the optimiser one unknown. For many points the likelihood is summed over blocks of neighbours and
of sparse subsets, so that its cost does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...running.linear_algebra import upper_factor
from ...space.geometry import compact_groups, diameter, search_tree, settled, spread_indices
from ...values.samples import Places
from ...values.trend import Trend
from ..covariance import Covariance, lag_products
from ..model import Variogram

MOST_EXACT_POINTS = 400
BLOCK_SIZE = 128
# About so many blocks are taken from all the points, and so many from each sparser subset.
FINEST_BLOCKS = 10
COARSE_BLOCKS = 2
# Each subset keeps one in so many points of the one before.
THINNING = 10
# A matrix that cannot be factorised counts as this loss: finite, so that the optimiser backs off.
HOPELESS = 1e12


class Score(NamedTuple):
    """How badly a model fits."""

    loss: float
    sill_factor: float
    """The factor on the model's sills at which the loss holds."""


class Likelihood:
    """The likelihood of values about their trend, as a function of the model.

    It is exact for a few hundred points, and for more a sum over blocks. Values (n, columns) are
    several draws from the model, which under `rescale` have a sill each.
    """

    def __init__(self, places: Places, values: np.ndarray, trend: Trend) -> None:
        self._diameter = diameter(places.coordinates)
        self._has_detours = places.detours is not None
        self._blocks = [
            _Block.of(places[rows], values[rows], trend)
            for rows in choose_blocks(places.points, BLOCK_SIZE, MOST_EXACT_POINTS)
        ]
        lags = [_lags_of(block.places) for block in self._blocks]
        self._lags = np.hstack(lags)
        """All blocks' lags end to end. Long arrays leave the interpreter free for other fits."""
        self._block_ends = np.cumsum([own.shape[1] for own in lags])[:-1]
        self.pair_count = self._lags.shape[1]
        """The number of covariances that one call takes."""
        self._freedom_of_draw = sum(len(block.places) - block.term_count for block in self._blocks)
        self.degrees_of_freedom: float = self._freedom_of_draw * values[0].size
        self.variance = _guess_sill(places, values, trend)
        """A guess at the sill if the samples have errors of their own, and else None. With such
        errors the best sill has no closed form."""

    @property
    def sees_variation(self) -> bool:
        """Whether the trend leaves something of every draw, in one block at least."""
        varies = [block.columns[:, block.term_count :].any(axis=0) for block in self._blocks]
        return all(np.any(varies, axis=0))

    def __call__(self, model: Variogram, *, rescale: bool) -> Score:
        """Return the negative log-likelihood: at the best sill if `rescale`, else as it is."""
        covariance = Covariance(model, self._diameter, has_detours=self._has_detours)
        pivots = []
        squares = np.zeros(1)
        by_block = np.split(covariance.at_lags(self._lags), self._block_ends)
        for block, packed in zip(self._blocks, by_block):
            matrix = block.lower_triangle(covariance, packed)
            factor = upper_factor(matrix.T)
            if factor is None:
                return Score(HOPELESS, 1.0)

            whitened, _ = lapack.dtrtrs(factor.T, block.columns, lower=True)
            # The QR triangle starts with the trend's determinant, and goes on with what the trend
            # leaves. Below its diagonal, LAPACK keeps its own work.
            triangle = lapack.dgeqrf(whitened)[0][: whitened.shape[1]]
            terms = block.term_count
            pivots += [factor.diagonal(), triangle[:terms].diagonal()]
            remainder = triangle[terms:, terms:]
            if len(remainder) > 1:
                remainder = np.triu(remainder)
            squares = squares + (remainder**2).sum(axis=0)

        log_determinant = 2 * np.log(np.abs(np.concatenate(pivots))).sum()
        variance = squares / self._freedom_of_draw if rescale else covariance.scale
        deviances = log_determinant + self._freedom_of_draw * np.log(variance) + squares / variance
        return Score(float(deviances.sum() / 2), float(np.mean(variance)) / covariance.scale)


class PooledLikelihood:
    """The likelihood of draws that are known at different points.

    A `weight` below 1 discounts draws that are not independent.
    """

    variance = None

    def __init__(self, parts: Sequence[Likelihood], weight: float) -> None:
        self._parts = parts
        self._weight = weight
        self.pair_count = max(part.pair_count for part in parts)
        self.degrees_of_freedom = weight * sum(part.degrees_of_freedom for part in parts)

    def __call__(self, model: Variogram, *, rescale: bool) -> Score:
        """Return the weighted sum of the parts' losses, and the mean of their best sills."""
        scores = [part(model, rescale=rescale) for part in self._parts]
        loss = self._weight * sum(score.loss for score in scores)
        if not rescale:
            return Score(loss, 1.0)
        factors = [score.sill_factor for score in scores]
        freedoms = [part.degrees_of_freedom for part in self._parts]
        return Score(loss, float(np.average(factors, weights=freedoms)))


@dataclass(frozen=True)
class _Block:
    """Some of the samples, with what their likelihood needs that does not depend on the model."""

    places: Places
    columns: np.ndarray
    """An orthonormal basis of the trend, and then the residuals from it."""
    term_count: int

    @classmethod
    def of(cls, places: Places, values: np.ndarray, trend: Trend) -> _Block:
        basis = trend.basis(places)
        columns = np.column_stack([basis, trend.residuals(places, values)])
        return cls(places, columns, basis.shape[1])

    def lower_triangle(self, covariance: Covariance, packed: np.ndarray) -> np.ndarray:
        """Return the half of the covariance matrix that a factorisation reads, from its columns."""
        matrix, _ = lapack.dtpttr(len(self.places), packed, uplo="L")
        np.fill_diagonal(matrix, covariance.variance + covariance.noise_of(self.places))
        return matrix


def _lags_of(places: Places) -> np.ndarray:
    """Return the `lag_products` for the lower triangle of a matrix, column by column."""
    coordinates = places.coordinates.T
    first, second = np.triu_indices(len(places))
    return lag_products(coordinates.take(first, axis=1) - coordinates.take(second, axis=1))


def _guess_sill(places: Places, values: np.ndarray, trend: Trend) -> float | None:
    """Return the variance of the more precise half of the samples, or None if all are exact."""
    if places.noise is None or not places.noise.any():
        return None
    is_precise = places.noise <= np.median(places.noise)
    variance = float(np.mean(trend.residuals(places, values)[is_precise] ** 2))
    return variance or float(places.noise.max())


def log_diagonal(triangle: np.ndarray) -> float:
    """Return the log of a triangular factor's absolute determinant."""
    # For a strided array, numpy picks its routine by where the result lies in memory, and the last
    # digit varies.
    sizes = np.abs(triangle.diagonal())
    return float(np.log(sizes, out=sizes).sum())


def choose_blocks(points: np.ndarray, size: int, most_whole: int) -> list[np.ndarray]:
    """Return the indices of the blocks over which a likelihood is summed.

    Blocks of neighbours show the short distances, and those of ever sparser subsets the long ones.
    Up to `most_whole` points, which is at least twice the size, make one block.
    """
    blocks: list[np.ndarray] = []
    subset = np.arange(len(points))
    wanted = FINEST_BLOCKS
    while len(subset) > most_whole:
        blocks += [subset[block] for block in _compact_blocks(points[subset], size, wanted)]
        kept_count = max(len(subset) // THINNING, 2 * size)
        subset = subset[spread_indices(len(subset), kept_count)]
        wanted = COARSE_BLOCKS
    return [*blocks, subset]


def _compact_blocks(points: np.ndarray, size: int, wanted: int) -> list[np.ndarray]:
    """Return all points in blocks if they are few, and else `wanted` runs of a k-d tree's order."""
    if len(points) <= wanted * size:
        # Halving leaves most groups well below their limit, so that is a quarter above the size.
        return compact_groups(points, size * 5 // 4)
    order = search_tree(settled((points - points[0]) / diameter(points))).indices
    starts = (np.arange(wanted) + 0.5) * len(points) / wanted - size / 2
    return [order[start : start + size] for start in starts.astype(int)]
