"""The normal equations of a penalised spline (Eilers and Marx 1996), as stencils.

A reading touches only 4 × 4 B-splines, so each coefficient is coupled to a few neighbours, and the
matrix is held as one image for each offset: a stencil (2r + 1, 2r + 1, east, north) holds the
weight that each coefficient gives to those within a reach of r steps.

No design matrix is formed. The products of the B-splines along each axis are summed over the
readings in each square of knots by one sparse product, and are then shifted into place. The penalty
on differences of neighbouring coefficients is added to the same stencil.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix

from ...running.progress import Progress, silent, slices
from .surface import Knots, basis

POINTS_AT_A_TIME = 2**19
# The distinct products of two of the four B-splines in an interval.
_PAIRS = list(itertools.combinations_with_replacement(range(4), 2))


@dataclass(frozen=True)
class WeightedReadings:
    """Values (n,) at points (n, 2), with their weights in the misfit. Index it for a part."""

    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: np.ndarray | slice) -> WeightedReadings:
        return WeightedReadings(self.points[index], self.values[index], self.weights[index])


def empty_stencil(knots: Knots, reach: int) -> np.ndarray:
    """Return a stencil of zeros that can couple coefficients up to `reach` steps apart."""
    return np.zeros((2 * reach + 1, 2 * reach + 1, *knots.shape))


def misfit_equations(
    knots: Knots, readings: WeightedReadings, reach: int, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """Return the stencil and the load of weighted least squares. The `reach` is at least 3."""
    stencil = empty_stencil(knots, reach)
    load = np.zeros(knots.shape)
    for batch in slices(len(readings), POINTS_AT_A_TIME, progress):
        _add_readings(knots, readings[batch], stencil, load)
    return stencil, load


def add_differences(stencil: np.ndarray, order: int, weights: np.ndarray) -> None:
    """Add the squares of all differences of an order, with a weight at each coefficient.

    They are mixed so that no direction is favoured.
    """
    middle = len(stencil) // 2
    for east_order in range(order + 1):
        north_order = order - east_order
        east = _difference(east_order)
        north = _difference(north_order)
        centred = _centred(weights.shape, east_order, north_order)
        mixed_weights = math.comb(order, east_order) * weights[centred]
        width, height = mixed_weights.shape

        # The products are shifted into place along one axis, and then along the other.
        northward = np.zeros((2 * north_order + 1, width, stencil.shape[3]))
        for source, target in itertools.product(range(len(north)), repeat=2):
            factor = north[source] * north[target]
            offset = north_order + target - source
            northward[offset, :, source : source + height] += factor * mixed_weights

        north_offsets = slice(middle - north_order, middle + north_order + 1)
        for source, target in itertools.product(range(len(east)), repeat=2):
            factor = east[source] * east[target]
            offset = middle + target - source
            stencil[offset, north_offsets, source : source + width] += factor * northward


def squared_differences(coefficients: np.ndarray, order: int) -> np.ndarray:
    """Return the sum of the squared differences that `add_differences` weighs, per coefficient."""
    squares = np.zeros(coefficients.shape)
    for east_order in range(order + 1):
        north_order = order - east_order
        differences = np.diff(np.diff(coefficients, east_order, axis=0), north_order, axis=1)
        centred = _centred(squares.shape, east_order, north_order)
        squares[centred] += math.comb(order, east_order) * differences**2
    return squares


def _add_readings(
    knots: Knots, readings: WeightedReadings, stencil: np.ndarray, load: np.ndarray
) -> None:
    width, height = knots.intervals
    middle = len(stencil) // 2
    squares, shares = knots.locate(readings.points)
    east, north = map(basis, shares)
    # Each reading has a column, whose one entry is in the row of its square.
    summing = csc_matrix(
        (readings.weights, squares[0] * height + squares[1], np.arange(len(readings) + 1)),
        shape=(width * height, len(readings)),
    )

    def sums(factors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Sum the products over the readings in each square, as (columns, east, north)."""
        summing.data = readings.weights * factors
        return np.ascontiguousarray((summing @ columns).T).reshape(-1, width, height)

    columns = np.ascontiguousarray(north.T)
    for east_step in range(4):
        for north_step, total in enumerate(sums(readings.values * east[east_step], columns)):
            load[east_step : east_step + width, north_step : north_step + height] += total

    columns = np.column_stack([north[first] * north[second] for first, second in _PAIRS])
    for first, second in _PAIRS:
        northward = np.zeros((len(stencil), width, height + 3))
        for north_pair, total in zip(_PAIRS, sums(east[first] * east[second], columns)):
            for source, target in _both_ways(*north_pair):
                northward[middle + target - source, :, source : source + height] += total
        for source, target in _both_ways(first, second):
            stencil[middle + target - source, :, source : source + width] += northward


def _both_ways(first: int, second: int) -> set[tuple[int, int]]:
    """Return the couplings that a product of two B-splines gives: only one if they are the same."""
    return {(first, second), (second, first)}


def _difference(order: int) -> list[int]:
    """Return the factors of a difference, such as 1, -2, 1."""
    return [(-1) ** step * math.comb(order, step) for step in range(order + 1)]


def _centred(shape: tuple[int, ...], *orders: int) -> tuple[slice, ...]:
    """Return the coefficients in the middle of the differences of these orders along the axes."""
    return tuple(slice(order // 2, order // 2 + size - order) for size, order in zip(shape, orders))
