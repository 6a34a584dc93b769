"""Restricted maximum likelihood (Patterson and Thompson 1971): how well a model explains the samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..geometry import compact_groups, diameter, search_tree, spread_indices
from ..samples import Places
from ..trend import Trend
from .covariance import Covariance
from .model import Variogram

MOST_EXACT_POINTS = 400
BLOCK_SIZE = 128
# A matrix that cannot be factorised counts as this loss: finite, so that the optimiser can back off.
HOPELESS = 1e12


@dataclass(frozen=True)
class _Block:
    points: np.ndarray
    columns: np.ndarray
    """An orthonormal basis of the trend, and last the residuals from it."""


class Likelihood:
    """Exact for a few hundred points. For more, a sum over blocks, whose cost does not grow with their number."""

    def __init__(self, places: Places, values: np.ndarray, trend: Trend) -> None:
        self._diameter = diameter(places.points)
        self._blocks = [
            _Block(
                places.points[block] - places.points[block[0]],
                np.column_stack([trend.basis(places[block]), trend.residuals(places[block], values[block])]),
            )
            for block in _choose_blocks(places.points)
        ]
        self.degrees_of_freedom = sum(len(block.points) - block.columns.shape[1] + 1 for block in self._blocks)

    @property
    def sees_variation(self) -> bool:
        return any(block.columns[:, -1].any() for block in self._blocks)

    def __call__(self, model: Variogram, *, rescale: bool) -> tuple[float, float]:
        """The negative log-likelihood, and the factor on the sills at which it holds: the best one, or 1."""
        covariance = Covariance(model, self._diameter)
        log_determinant = squares = 0.0
        for block in self._blocks:
            factor, failed = lapack.dpotrf(covariance.among(block.points).T, lower=True, overwrite_a=True, clean=False)
            if failed:
                return HOPELESS, 1.0
            whitened, _ = lapack.dtrtrs(factor, block.columns, lower=True)
            # The QR diagonal holds the trend's determinant and, last, the length of what it leaves.
            lengths = np.abs(lapack.dgeqrf(whitened)[0].diagonal())
            log_determinant += 2 * (np.log(factor.diagonal()).sum() + np.log(lengths[:-1]).sum())
            squares += lengths[-1] ** 2
        variance = squares / self.degrees_of_freedom if rescale else covariance.scale
        loss = (log_determinant + self.degrees_of_freedom * math.log(variance) + squares / variance) / 2
        return loss, variance / covariance.scale


def _choose_blocks(points: np.ndarray) -> list[np.ndarray]:
    """Blocks of neighbours, which show the short distances, then of ever sparser subsets for the long ones."""
    blocks: list[np.ndarray] = []
    subset, wanted = np.arange(len(points)), 10
    while len(subset) > MOST_EXACT_POINTS:
        blocks += [subset[block] for block in _compact_blocks(points[subset], wanted)]
        subset, wanted = subset[spread_indices(len(subset), max(len(subset) // 10, 2 * BLOCK_SIZE))], 2
    return [*blocks, subset]


def _compact_blocks(points: np.ndarray, wanted: int) -> list[np.ndarray]:
    """All the points in blocks if they are few enough, else `wanted` runs of a k-d tree's order."""
    if len(points) <= wanted * BLOCK_SIZE:
        return compact_groups(points, BLOCK_SIZE * 5 // 4)
    order = search_tree(points).indices
    starts = (np.arange(wanted) + 0.5) * len(points) / wanted - BLOCK_SIZE / 2
    return [order[start : start + BLOCK_SIZE] for start in starts.astype(int)]
