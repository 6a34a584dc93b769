"""Restricted maximum likelihood (Patterson and Thompson 1971): how well a model explains the samples.

It is the likelihood of what the trend leaves of the values, so an unknown mean does not bias the sill. One Cholesky
factor whitens the trend and the values, and a QR factorisation of the result gives both determinants and the sum of
squares. The best sill follows in closed form, which spares the optimiser one unknown. For many points the likelihood
is summed over `blocks` of neighbours and of sparse subsets, so that its cost does not grow with their number.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..space.geometry import compact_groups, diameter, search_tree, spread_indices
from ..values.samples import Places
from ..values.trend import Trend
from .covariance import Covariance, lag_products
from .model import Variogram

MOST_EXACT_POINTS = 400
BLOCK_SIZE = 128
# A matrix that cannot be factorised counts as this loss: finite, so that the optimiser can back off.
HOPELESS = 1e12


def log_diagonal(triangle: np.ndarray) -> float:
    """Return the log of a triangular factor's absolute determinant."""
    # For a strided array, numpy picks its routine by where the result lies in memory, and the last digit varies.
    sizes = np.abs(triangle.diagonal())
    return float(np.log(sizes, out=sizes).sum())


@dataclass(frozen=True)
class _Block:
    places: Places
    columns: np.ndarray
    """An orthonormal basis of the trend, and then the residuals from it."""
    terms: int
    lags: np.ndarray
    """The `lag_products` for the lower triangle of a matrix, column by column."""

    @classmethod
    def of(cls, places: Places, values: np.ndarray, trend: Trend) -> _Block:
        basis = trend.basis(places)
        coordinates = places.coordinates.T
        first, second = (coordinates.take(each, axis=1) for each in np.triu_indices(len(places)))
        columns = np.column_stack([basis, trend.residuals(places, values)])
        return cls(places, columns, basis.shape[1], lag_products(first - second))

    def lower_triangle(self, covariance: Covariance) -> np.ndarray:
        """Return the half of the covariance matrix that a factorisation reads."""
        matrix, _ = lapack.dtpttr(len(self.places), covariance.at_lags(self.lags), uplo="L")
        np.fill_diagonal(matrix, covariance.variance + covariance.noise_of(self.places))
        return matrix


class Likelihood:
    """Exact for a few hundred points. For more, a sum over blocks, whose cost does not grow with their number.

    Values (n, columns) are several draws from the model, which under `rescale` have a sill each.
    """

    def __init__(self, places: Places, values: np.ndarray, trend: Trend) -> None:
        self._diameter = diameter(places.coordinates)
        self._has_detours = places.detours is not None
        blocks = choose_blocks(places.points, BLOCK_SIZE, MOST_EXACT_POINTS)
        self._blocks = [_Block.of(places[each], values[each], trend) for each in blocks]
        self._freedom = sum(len(block.places) - block.terms for block in self._blocks)
        self.degrees_of_freedom: float = self._freedom * values[0].size
        self.variance: float | None = None
        """A guess at the sill if the samples have errors of their own, with which there is no closed form for it."""
        if places.noise is not None and places.noise.any():
            better = places.noise <= np.median(places.noise)
            self.variance = float(np.mean(trend.residuals(places, values)[better] ** 2)) or float(
                places.noise.max()
            )

    @property
    def sees_variation(self) -> bool:
        return all(
            np.any([block.columns[:, block.terms :].any(axis=0) for block in self._blocks], axis=0)
        )

    def __call__(self, model: Variogram, *, rescale: bool) -> tuple[float, float]:
        """The negative log-likelihood, and the factor on the sills at which it holds: the best one, or 1."""
        covariance = Covariance(model, self._diameter, has_detours=self._has_detours)
        log_determinant = 0.0
        squares = np.zeros(1)
        for block in self._blocks:
            factor, failed = lapack.dpotrf(
                block.lower_triangle(covariance), lower=True, overwrite_a=True, clean=False
            )
            if failed:
                return HOPELESS, 1.0
            whitened, _ = lapack.dtrtrs(factor, block.columns, lower=True)
            # The QR triangle starts with the trend's determinant, and goes on with what the trend leaves.
            triangle = lapack.dgeqrf(whitened)[0][: whitened.shape[1]]
            terms = block.terms
            log_determinant += 2 * (log_diagonal(factor) + log_diagonal(triangle[:terms]))
            left = triangle[terms:, terms:]
            squares = squares + ((np.triu(left) if len(left) > 1 else left) ** 2).sum(axis=0)
        variance = squares / self._freedom if rescale else covariance.scale
        loss = (log_determinant + self._freedom * np.log(variance) + squares / variance).sum() / 2
        return float(loss), float(np.mean(variance)) / covariance.scale


class PooledLikelihood:
    """Of draws that are known at different points. A `weight` below 1 discounts draws that are not independent."""

    variance = None

    def __init__(self, parts: Sequence[Likelihood], weight: float) -> None:
        self._parts = parts
        self._weight = weight
        self.degrees_of_freedom = weight * sum(each.degrees_of_freedom for each in parts)

    def __call__(self, model: Variogram, *, rescale: bool) -> tuple[float, float]:
        losses, factors = zip(*(each(model, rescale=rescale) for each in self._parts))
        factor = np.average(factors, weights=[each.degrees_of_freedom for each in self._parts])
        return self._weight * sum(losses), float(factor) if rescale else 1.0


def choose_blocks(points: np.ndarray, size: int, most_whole: int) -> list[np.ndarray]:
    """Blocks of neighbours, which show the short distances, then of ever sparser subsets for the long ones.

    Up to `most_whole` points, at least twice the size, make one block.
    """
    blocks: list[np.ndarray] = []
    subset = np.arange(len(points))
    wanted = 10
    while len(subset) > most_whole:
        blocks += [subset[block] for block in _compact_blocks(points[subset], size, wanted)]
        subset = subset[spread_indices(len(subset), max(len(subset) // 10, 2 * size))]
        wanted = 2
    return [*blocks, subset]


def _compact_blocks(points: np.ndarray, size: int, wanted: int) -> list[np.ndarray]:
    """All the points in blocks if they are few enough, else `wanted` runs of a k-d tree's order."""
    if len(points) <= wanted * size:
        return compact_groups(points, size * 5 // 4)
    order = search_tree(points).indices
    starts = (np.arange(wanted) + 0.5) * len(points) / wanted - size / 2
    return [order[start : start + size] for start in starts.astype(int)]
