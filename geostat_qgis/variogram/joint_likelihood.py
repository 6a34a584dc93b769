"""The restricted likelihood of several variables, each with an unknown mean, and its gradient.

Unlike an empirical cross-variogram, it needs no place at which two variables are both measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..space.geometry import coincide, search_tree, squared_distances
from ..values.samples import Places
from .coregionalization import Coregionalization
from .likelihood import HOPELESS, choose_blocks, log_diagonal
from .model import Structure

# A block has about this many samples of all variables, if they are measured at the same places.
BLOCK_SIZE = 130
# Small blocks miss the pairs at middle distances, and so fit too long a range. The last steps of a fit therefore take
# up to so many samples as one block, or else blocks of twice the size.
MOST_WHOLE = 1100
STEP = 1e-6


class Loss(NamedTuple):
    """The negative log-likelihood, with its derivatives by each sill and by the log of each range."""

    value: float
    by_sills: np.ndarray
    by_ranges: np.ndarray


@dataclass(frozen=True)
class Block:
    places: Places
    values: np.ndarray
    """(samples, columns): each column is another draw from the model."""

    @classmethod
    def covering(
        cls, points: Sequence[np.ndarray], values: Sequence[np.ndarray], *, finer: bool = False
    ) -> list[Block]:
        """Blocks of the primary's samples, each with the other variables' samples that are nearest to them."""
        size = max(20, BLOCK_SIZE * (1 + finer) // len(points))
        whole = max(2 * size, finer * MOST_WHOLE // len(points))
        trees = [search_tree(each) for each in points[1:]]
        blocks = []
        for primary in choose_blocks(points[0], size, whole):
            nearest = max(2, 2 * size // len(primary)) if len(primary) <= 2 * size else [1]
            found = (tree.query(points[0][primary], nearest)[1] for tree in trees)
            chosen = [
                primary,
                *(np.unique(rows[rows < tree.n]) for rows, tree in zip(found, trees)),
            ]
            places = Places.of_variables(
                [each[rows] - points[0][primary[0]] for each, rows in zip(points, chosen)]
            )
            blocks.append(
                cls(places, np.vstack([each[rows] for each, rows in zip(values, chosen)]))
            )
        return blocks


class JointLikelihood:
    """For values with a variance of about 1. A `weight` below 1 discounts columns that are not independent."""

    def __init__(self, blocks: Sequence[Block], weight: float = 1.0) -> None:
        self._blocks = blocks
        self._weight = weight

    def __call__(self, model: Coregionalization) -> Loss:
        losses = [_loss(block, model) for block in self._blocks]
        return Loss._make(self._weight * sum(parts) for parts in zip(*losses))


def _loss(block: Block, model: Coregionalization) -> Loss:
    points = block.places.points
    variables = block.places.variables
    columns = block.values.shape[1]
    members = np.eye(model.variable_count)[variables]
    sills = members @ model.sills @ members.T
    curves = [_correlations(shape, points) for shape in model.shapes]
    correlations = [coincide(points, points), *(value for value, _ in curves)]
    matrix = sum(sill * each for sill, each in zip(sills, correlations)) + 1e-8 * np.eye(
        len(points)
    )
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        return Loss(HOPELESS, np.zeros(model.sills.shape), np.zeros(len(model.shapes)))
    log_determinant = 2 * log_diagonal(factor)
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse += np.tril(inverse, -1).T
    # P = C⁻¹ - C⁻¹F (FᵀC⁻¹F)⁻¹ FᵀC⁻¹ is what is left of the precision once the means are unknown.
    means = members[:, members.any(axis=0)]
    duals = inverse @ means
    precision = inverse - duals @ np.linalg.solve(means.T @ duals, duals.T)
    weighted = precision @ block.values
    value = columns * (log_determinant + np.linalg.slogdet(means.T @ duals)[1]) + np.vdot(
        block.values, weighted
    )
    by_matrix = (columns * precision - weighted @ weighted.T) / 2
    return Loss(
        value / 2,
        np.array([members.T @ (by_matrix * each) @ members for each in correlations]),
        np.array([(by_matrix * sill * slope).sum() for sill, (_, slope) in zip(sills[1:], curves)]),
    )


def _correlations(shape: Structure, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among the points, and their derivative by the log of the range."""
    scaled = points @ shape.axes
    distance = np.sqrt(squared_distances(scaled, scaled))
    # As in `Covariance`, a constant that the unknown means absorb makes a linear variogram a covariance.
    lift = 0.0 if shape.is_bounded else distance.max()
    nearer, here = (shape.correlation(each) for each in (distance * (1 - STEP), distance))
    return here + lift, (nearer - here) / STEP
