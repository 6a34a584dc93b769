"""The normal equations of a penalised spline (Eilers and Marx 1996), as stencils.

A reading touches only 4 × 4 B-splines, so each coefficient is coupled to a few neighbours, and the matrix is held as
one image for each offset. No design matrix is formed. The products of the B-splines along each axis are summed over
the readings in each square of knots by one sparse product, and are then shifted into place. The penalty on
differences of neighbouring coefficients is added to the same stencil.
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
_PAIRS = list(itertools.combinations_with_replacement(range(4), 2))


@dataclass(frozen=True)
class Readings:
    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: np.ndarray | slice) -> Readings:
        return Readings(self.points[index], self.values[index], self.weights[index])


def misfit_equations(
    knots: Knots, readings: Readings, reach: int, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """Return the stencil and the load of weighted least squares."""
    stencil = np.zeros((2 * reach + 1, 2 * reach + 1, *knots.shape))
    load = np.zeros(knots.shape)
    for some in slices(len(readings), POINTS_AT_A_TIME, progress):
        _add_readings(knots, readings[some], stencil, load)
    return stencil, load


def _add_readings(knots: Knots, readings: Readings, stencil: np.ndarray, load: np.ndarray) -> None:
    (width, height) = knots.intervals
    middle = len(stencil) // 2
    square, shares = knots.locate(readings.points)
    east, north = map(basis, shares)
    summing = csc_matrix(
        (readings.weights, square[0] * height + square[1], np.arange(len(readings) + 1)),
        shape=(width * height, len(readings)),
    )

    def sums(factors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Sum the products over the readings in each square, as (columns, east, north)."""
        summing.data = readings.weights * factors
        return np.ascontiguousarray((summing @ columns).T).reshape(-1, width, height)

    columns = np.ascontiguousarray(north.T)
    for first in range(4):
        for other, total in enumerate(sums(readings.values * east[first], columns)):
            load[first : first + width, other : other + height] += total
    columns = np.column_stack([north[first] * north[second] for first, second in _PAIRS])
    for pair in _PAIRS:
        northward = np.zeros((len(stencil), width, height + 3))
        for others, total in zip(_PAIRS, sums(east[pair[0]] * east[pair[1]], columns)):
            for own, other in {others, others[::-1]}:
                northward[middle + other - own, :, own : own + height] += total
        for own, other in {pair, pair[::-1]}:
            stencil[middle + other - own, :, own : own + width] += northward


def add_differences(stencil: np.ndarray, order: int, weights: np.ndarray) -> None:
    """Add the weighted squares of all differences of an order, mixed so that no direction is favoured."""
    middle = len(stencil) // 2
    for eastward in range(order + 1):
        east = _difference(eastward)
        north = _difference(order - eastward)
        centred = (
            math.comb(order, eastward)
            * weights[_centred(weights.shape, eastward, order - eastward)]
        )
        width, height = centred.shape
        northward = np.zeros((2 * len(north) - 1, width, stencil.shape[3]))
        for own, other in itertools.product(range(len(north)), repeat=2):
            northward[len(north) - 1 + other - own, :, own : own + height] += (
                north[own] * north[other] * centred
            )
        offsets = slice(middle + 1 - len(north), middle + len(north))
        for own, other in itertools.product(range(len(east)), repeat=2):
            stencil[middle + other - own, offsets, own : own + width] += (
                east[own] * east[other] * northward
            )


def squared_differences(coefficients: np.ndarray, order: int) -> np.ndarray:
    """Return the sum of the squared differences that `add_differences` weighs, at each coefficient."""
    squares = np.zeros(coefficients.shape)
    for eastward in range(order + 1):
        differences = np.diff(np.diff(coefficients, eastward, axis=0), order - eastward, axis=1)
        squares[_centred(squares.shape, eastward, order - eastward)] += (
            math.comb(order, eastward) * differences**2
        )
    return squares


def _difference(order: int) -> list[int]:
    return [(-1) ** step * math.comb(order, step) for step in range(order + 1)]


def _centred(shape: tuple[int, ...], *orders: int) -> tuple[slice, ...]:
    return tuple(slice(order // 2, order // 2 + size - order) for size, order in zip(shape, orders))
