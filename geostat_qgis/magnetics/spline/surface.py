"""A tensor cubic B-spline on even knots, and its derivatives (Jon and Rim 2020, eqs. 1 to 7)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

POINTS_AT_A_TIME = 2**15
# The four B-splines that reach into an interval, one a column, in powers of the share of the interval.
_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# A B-spline is this sum of five that are half as wide.
HALVING = np.array([1, 4, 6, 4, 1]) / 8


class Derivatives(NamedTuple):
    """The first and second horizontal derivatives, with x east, y north and z down."""

    dx: np.ndarray
    dy: np.ndarray
    dxx: np.ndarray
    dxy: np.ndarray
    dyy: np.ndarray

    @property
    def dzz(self) -> np.ndarray:
        """The second vertical derivative by Laplace's equation, which holds above the sources."""
        return -(self.dxx + self.dyy)

    def turned(self, north: np.ndarray) -> Derivatives:
        """Return the derivatives along axes whose y has the direction of the unit vectors (n, 2)."""
        sine, cosine = north.T
        mixed = 2 * sine * cosine * self.dxy
        return Derivatives(
            cosine * self.dx - sine * self.dy,
            sine * self.dx + cosine * self.dy,
            cosine**2 * self.dxx - mixed + sine**2 * self.dyy,
            sine * cosine * (self.dxx - self.dyy) + (cosine**2 - sine**2) * self.dxy,
            sine**2 * self.dxx + mixed + cosine**2 * self.dyy,
        )


@dataclass(frozen=True)
class Knots:
    """A lattice of squares. Arrays over it have easting as their first axis."""

    origin: np.ndarray
    spacing: float
    intervals: tuple[int, int]

    @classmethod
    def around(cls, low: np.ndarray, high: np.ndarray, spacing: float) -> Knots:
        """Centre knots on a box. With at least eight intervals a side, no two offsets of a stencil coincide."""
        counts = np.maximum(np.ceil((high - low) / spacing - 1e-6), 8)
        return cls((low + high - counts * spacing) / 2, spacing, (int(counts[0]), int(counts[1])))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the array of coefficients."""
        return self.intervals[0] + 3, self.intervals[1] + 3

    @property
    def peaks(self) -> np.ndarray:
        """Where each coefficient's B-spline is highest, as (east, north, 2)."""
        return self.origin + self.spacing * (np.moveaxis(np.indices(self.shape), 0, -1) - 1)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's square, and its place in the square from 0 to 1, both as (2, n)."""
        place = np.ascontiguousarray((points - self.origin).T) / self.spacing
        square = np.clip(place, 0, np.array(self.intervals)[:, None] - 1).astype(np.intp)
        return square, place - square

    def holds(self, points: np.ndarray) -> np.ndarray:
        east, north = ((points - self.origin) / self.spacing).T
        width, height = self.intervals
        return (np.abs(east - width / 2) <= width / 2 + 1e-6) & (
            np.abs(north - height / 2) <= height / 2 + 1e-6
        )

    def part(self, east: range, north: range) -> Knots:
        """Return the knots of these intervals."""
        return Knots(
            self.origin + self.spacing * np.array([east[0], north[0]]),
            self.spacing,
            (len(east), len(north)),
        )

    def slices_of(self, part: Knots) -> tuple[slice, ...]:
        """Return where a part's coefficients lie among these."""
        first = np.rint((part.origin - self.origin) / self.spacing).astype(int)
        return tuple(slice(start, start + size) for start, size in zip(first, part.shape))

    def doubled(self) -> Knots:
        """Return knots that are twice as far apart."""
        return Knots(
            self.origin,
            2 * self.spacing,
            ((self.intervals[0] + 1) // 2, (self.intervals[1] + 1) // 2),
        )

    def reached(self, square: np.ndarray) -> np.ndarray:
        """Return the flat indices (4, 4, n) of the coefficients that shape the squares (2, n)."""
        steps = np.arange(4)[:, None] * self.shape[1] + np.arange(4)
        return steps[..., None] + (square[0] * self.shape[1] + square[1])


def basis(share: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Return the four B-splines at shares of an interval, or a derivative of them, as (4, n)."""
    *lower, highest = np.polynomial.polynomial.polyder(_POWERS, derivative)[..., None]
    found = highest
    for factors in reversed(lower):
        found = found * share + factors
    return found


def halving_matrix(size: int) -> csr_matrix:
    """Return the matrix that takes the coefficients of doubled knots to the `size` ones of the very same curve."""
    coarse, step = np.indices((size // 2 + 2, len(HALVING))).reshape(2, -1)
    fine = 2 * coarse - 3 + step
    kept = (fine >= 0) & (fine < size)
    return csr_matrix(
        (HALVING[step[kept]], (fine[kept], coarse[kept])), shape=(size, size // 2 + 2)
    )


@dataclass(frozen=True)
class Spline:
    knots: Knots
    coefficients: np.ndarray
    level: float = 0.0
    """A constant that is added to the surface. In the coefficients, its rounding would show in the derivatives."""

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the surface at these points, or NaN beyond the knots."""
        return self._evaluate(points, [(0, 0)])[0] + self.level

    def derivatives(self, points: np.ndarray) -> Derivatives:
        return Derivatives(*self._evaluate(points, [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]))

    def refined(self, knots: Knots) -> Spline:
        """Return the same surface on the knots that these are the double of."""
        east, north = map(halving_matrix, knots.shape)
        return Spline(knots, east @ (north @ self.coefficients.T).T, self.level)

    def _evaluate(self, points: np.ndarray, orders: Sequence[tuple[int, int]]) -> np.ndarray:
        found = np.full((len(orders), len(points)), np.nan)
        inside = np.flatnonzero(self.knots.holds(points))
        coefficients = self.coefficients.ravel()
        for start in range(0, len(inside), POINTS_AT_A_TIME):
            chosen = inside[start : start + POINTS_AT_A_TIME]
            square, (east, north) = self.knots.locate(points[chosen])
            near = coefficients[self.knots.reached(square)]
            along = {
                order: np.einsum("ijn,jn->in", near, basis(north, order))
                for order in {y for _, y in orders}
            }
            for row, (x, y) in zip(found, orders):
                row[chosen] = np.einsum(
                    "in,in->n", along[y], basis(east, x)
                ) / self.knots.spacing ** (x + y)
        return found
