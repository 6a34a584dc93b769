"""The restricted likelihood of several variables, each with an unknown mean, and its gradient.

Unlike an empirical cross-variogram, it needs no place at which two variables are both measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...space.geometry import coincide, search_tree, squared_distances
from ...values.samples import Places
from ..coregionalization import Coregionalization
from ..model import Structure
from .likelihood import HOPELESS, choose_blocks, log_diagonal

# A block has about this many samples of all variables, if they are measured at the same places.
BLOCK_SIZE = 130
# However many the variables are, a block is sized for this many samples of the primary.
FEWEST_IN_BLOCK = 20
# Small blocks miss the pairs at middle distances, and so fit too long a range. The last steps of a
# fit therefore take up to so many samples as one block, or else blocks of twice the size.
MOST_WHOLE = 1100
# The step in the log of a range, over which the derivative by it is taken.
RANGE_STEP = 1e-6
# This much is added to the diagonal, so that rounding leaves the matrix positive definite.
JITTER = 1e-8


class Loss(NamedTuple):
    """The negative log-likelihood, with its derivatives by each sill and each range's log."""

    value: float
    by_sills: np.ndarray
    by_ranges: np.ndarray


@dataclass(frozen=True)
class Block:
    """Samples of all variables that lie near each other, whose likelihood is taken exactly."""

    places: Places
    values: np.ndarray
    """(samples, columns): each column is another draw from the model."""

    @classmethod
    def covering(
        cls,
        points: Sequence[np.ndarray],
        values: Sequence[np.ndarray],
        noise: Sequence[np.ndarray] = (),
        *,
        finer: bool = False,
    ) -> list[Block]:
        """Return blocks of the primary's samples, each with the others' that are nearest to them.

        The arguments hold an array for each variable. Any `noise` is the variance of the values'
        own errors. `finer` blocks are larger, and cost more.
        """
        variable_count = len(points)
        total_size = 2 * BLOCK_SIZE if finer else BLOCK_SIZE
        size = max(FEWEST_IN_BLOCK, total_size // variable_count)
        most_whole = 2 * size
        if finer:
            most_whole = max(most_whole, MOST_WHOLE // variable_count)

        primary_points, *secondary_points = points
        trees = [search_tree(secondary) for secondary in secondary_points]
        blocks = []
        for primary_rows in choose_blocks(primary_points, size, most_whole):
            # The fewer the primary's samples are, the more neighbours each can bring along.
            is_small = len(primary_rows) <= 2 * size
            neighbor_count = max(2, 2 * size // len(primary_rows)) if is_small else 1
            chosen = [primary_rows]
            for tree in trees:
                _, nearest = tree.query(primary_points[primary_rows], neighbor_count)
                chosen.append(np.unique(nearest[nearest < tree.n]))

            origin = primary_points[primary_rows[0]]
            offsets = [located[rows] - origin for located, rows in zip(points, chosen)]
            draws = [measured[rows] for measured, rows in zip(values, chosen)]
            errors = [variances[rows] for variances, rows in zip(noise, chosen)]
            blocks.append(cls(Places.of_variables(offsets, errors), np.vstack(draws)))
        return blocks


class JointLikelihood:
    """The likelihood of blocks whose values have a variance of about 1.

    A `weight` below 1 discounts columns that are not independent.
    """

    def __init__(self, blocks: Sequence[Block], weight: float = 1.0) -> None:
        self._blocks = blocks
        self._weight = weight

    def __call__(self, model: Coregionalization) -> Loss:
        """Return the weighted sum of the blocks' losses, and of their derivatives."""
        losses = [_block_loss(block, model) for block in self._blocks]
        return Loss._make(self._weight * sum(terms) for terms in zip(*losses))


def _block_loss(block: Block, model: Coregionalization) -> Loss:
    """Return (log|C| + log|FᵀC⁻¹F| + zᵀPz) / 2, summed over the draws z, and its derivatives.

    C is the covariance matrix, and F says which variable each sample is of.
    P = C⁻¹ - C⁻¹F (FᵀC⁻¹F)⁻¹ FᵀC⁻¹ is what is left of the precision once the means are unknown.
    """
    points = block.places.points
    draw_count = block.values.shape[1]
    membership = np.eye(model.variable_count)[block.places.variables]
    pair_sills = membership @ model.sills @ membership.T
    correlations = [coincide(points, points)]
    slopes = []
    for shape in model.shapes:
        correlation, slope = _correlation_and_slope(shape, points)
        correlations.append(correlation)
        slopes.append(slope)
    matrix = sum(sills * correlation for sills, correlation in zip(pair_sills, correlations))
    matrix = matrix + JITTER * np.eye(len(points))
    if block.places.noise is not None:
        matrix += np.diag(block.places.noise)

    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        return Loss(HOPELESS, np.zeros(model.sills.shape), np.zeros(len(model.shapes)))
    log_determinant = 2 * log_diagonal(factor)
    inverse, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    inverse += np.tril(inverse, -1).T

    mean_terms = membership[:, membership.any(axis=0)]
    duals = inverse @ mean_terms
    mean_precision = mean_terms.T @ duals
    precision = inverse - duals @ np.linalg.solve(mean_precision, duals.T)
    weighted = precision @ block.values
    _, mean_log_determinant = np.linalg.slogdet(mean_precision)
    squares = np.vdot(block.values, weighted)
    deviance = draw_count * (log_determinant + mean_log_determinant) + squares

    by_matrix = (draw_count * precision - weighted @ weighted.T) / 2
    by_sills = [
        membership.T @ (by_matrix * correlation) @ membership for correlation in correlations
    ]
    by_ranges = [(by_matrix * sills * slope).sum() for sills, slope in zip(pair_sills[1:], slopes)]
    return Loss(deviance / 2, np.array(by_sills), np.array(by_ranges))


def _correlation_and_slope(shape: Structure, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlations among the points, and their derivative by the log of the range."""
    scaled = points @ shape.axes
    distance = np.sqrt(squared_distances(scaled, scaled))
    # As in `Covariance`, a constant that the unknown means absorb makes an unbounded variogram a
    # covariance.
    lift = 0.0 if shape.is_bounded else distance.max()
    at_longer_range = shape.correlation(distance * (1 - RANGE_STEP))
    correlation = shape.correlation(distance)
    return correlation + lift, (at_longer_range - correlation) / RANGE_STEP
