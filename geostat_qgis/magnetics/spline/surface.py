"""A tensor cubic B-spline on even knots, and its derivatives (Jon and Rim 2020, eqs. 1 to 7)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...running.progress import slices

POINTS_AT_A_TIME = 2**15
# With at least so many intervals a side, no two offsets of a stencil coincide.
LEAST_INTERVALS = 8
# In intervals. What passes the last knot by no more than this is taken to end there.
ROUNDING = 1e-6
# The four B-splines that reach into an interval, one a column, in powers of the share of it.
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
        """Return the derivatives along axes whose y has the direction of unit vectors (n, 2)."""
        sine, cosine = north.T
        mixed = 2 * sine * cosine * self.dxy
        return Derivatives(
            dx=cosine * self.dx - sine * self.dy,
            dy=sine * self.dx + cosine * self.dy,
            dxx=cosine**2 * self.dxx - mixed + sine**2 * self.dyy,
            dxy=sine * cosine * (self.dxx - self.dyy) + (cosine**2 - sine**2) * self.dxy,
            dyy=sine**2 * self.dxx + mixed + cosine**2 * self.dyy,
        )


@dataclass(frozen=True)
class Knots:
    """A lattice of squares. Arrays over it have easting as their first axis."""

    origin: np.ndarray
    """The south-west corner."""
    spacing: float
    intervals: tuple[int, int]
    """The number of squares to the east, and to the north."""

    @classmethod
    def around(cls, low: np.ndarray, high: np.ndarray, spacing: float) -> Knots:
        """Centre as many knots as cover it on the box between two corners."""
        counts = np.maximum(np.ceil((high - low) / spacing - ROUNDING), LEAST_INTERVALS)
        origin = (low + high - counts * spacing) / 2
        return cls(origin, spacing, (int(counts[0]), int(counts[1])))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the array of coefficients."""
        width, height = self.intervals
        return width + 3, height + 3

    @property
    def peaks(self) -> np.ndarray:
        """Where each coefficient's B-spline is highest, as (east, north, 2)."""
        return self.origin + self.spacing * (np.moveaxis(np.indices(self.shape), 0, -1) - 1)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's square, and its place in the square from 0 to 1, both as (2, n)."""
        places = np.ascontiguousarray((points - self.origin).T) / self.spacing
        last = np.array(self.intervals)[:, None] - 1
        squares = np.clip(places, 0, last).astype(np.intp)
        return squares, places - squares

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Mark the points (n, 2) that lie on the lattice, its border included."""
        east, north = ((axis - start) / self.spacing for axis, start in zip(points.T, self.origin))
        width, height = self.intervals
        is_within_width = np.abs(east - width / 2) <= width / 2 + ROUNDING
        is_within_height = np.abs(north - height / 2) <= height / 2 + ROUNDING
        return is_within_width & is_within_height

    def part(self, east: range, north: range) -> Knots:
        """Return the knots of these intervals."""
        origin = self.origin + self.spacing * np.array([east[0], north[0]])
        return Knots(origin, self.spacing, (len(east), len(north)))

    def within(self, low: np.ndarray, high: np.ndarray) -> Knots:
        """Return the part that covers the box between two corners, with enough intervals a side."""
        firsts = np.floor((low - self.origin) / self.spacing).astype(int)
        ends = np.ceil((high - self.origin) / self.spacing).astype(int)
        ranges = []
        for first, end, count in zip(firsts, ends, self.intervals):
            covering = range(max(first, 0), min(end, count))
            ranges.append(covering if len(covering) >= LEAST_INTERVALS else range(count))
        return self.part(*ranges)

    def slices_of(self, part: Knots) -> tuple[slice, ...]:
        """Return where a part's coefficients lie among these."""
        first = np.rint((part.origin - self.origin) / self.spacing).astype(int)
        return tuple(slice(start, start + size) for start, size in zip(first, part.shape))

    def doubled(self) -> Knots:
        """Return knots that are twice as far apart, and cover at least as much."""
        width, height = self.intervals
        return Knots(self.origin, 2 * self.spacing, ((width + 1) // 2, (height + 1) // 2))

    def halved(self) -> Knots:
        """Return knots that are half as far apart, and cover the same."""
        width, height = self.intervals
        return Knots(self.origin, self.spacing / 2, (2 * width, 2 * height))

    def reached(self, squares: np.ndarray) -> np.ndarray:
        """Return the flat indices (4, 4, n) of the coefficients that shape the squares (2, n)."""
        _, column_length = self.shape
        steps = np.arange(4)[:, None] * column_length + np.arange(4)
        corners = squares[0] * column_length + squares[1]
        return steps[..., None] + corners


def corners_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the south-west and the north-east corner of the box around points (n, 2)."""
    # Column by column is faster than along an axis.
    low = np.array([axis.min() for axis in points.T])
    high = np.array([axis.max() for axis in points.T])
    return low, high


def basis(share: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Return the four B-splines at shares of an interval, or a derivative of them, as (4, n)."""
    *lower_powers, highest_power = np.polynomial.polynomial.polyder(_POWERS, derivative)[..., None]
    # Horner's scheme.
    heights = highest_power
    for factors in reversed(lower_powers):
        heights = heights * share + factors
    return heights


def halving_matrix(size: int) -> csr_matrix:
    """Return the matrix that takes a curve's coefficients on doubled knots to its `size` own."""
    coarse_size = size // 2 + 2
    coarse, step = np.indices((coarse_size, len(HALVING))).reshape(2, -1)
    fine = 2 * coarse - 3 + step
    kept = (fine >= 0) & (fine < size)
    return csr_matrix((HALVING[step[kept]], (fine[kept], coarse[kept])), shape=(size, coarse_size))


@dataclass(frozen=True)
class Spline:
    """A surface with continuous second derivatives: the sum of B-splines times coefficients."""

    knots: Knots
    coefficients: np.ndarray
    level: float = 0.0
    """A constant to add. In the coefficients, its rounding would show in the derivatives."""

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the surface at these points (n, 2), or NaN beyond the knots."""
        [heights] = self._evaluate(points, [(0, 0)])
        return heights + self.level

    def derivatives(self, points: np.ndarray) -> Derivatives:
        """Return the exact derivatives at these points (n, 2), or NaN beyond the knots."""
        return Derivatives(*self._evaluate(points, [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]))

    def refined(self, knots: Knots) -> Spline:
        """Return the same surface on the knots that these are the double of."""
        east, north = map(halving_matrix, knots.shape)
        return Spline(knots, east @ (north @ self.coefficients.T).T, self.level)

    def halved(self, low: np.ndarray, high: np.ndarray) -> Spline:
        """Return the same surface between two corners, on knots that are half as far apart."""
        whole = self.refined(self.knots.halved())
        knots = whole.knots.within(low, high)
        return Spline(knots, whole.coefficients[whole.knots.slices_of(knots)], self.level)

    def _evaluate(self, points: np.ndarray, orders: Sequence[tuple[int, int]]) -> np.ndarray:
        """Return a row for each derivative, given by its orders to the east and to the north."""
        derivatives = np.full((len(orders), len(points)), np.nan)
        inside = np.flatnonzero(self.knots.holds(points))
        coefficients = self.coefficients.ravel()
        north_orders = {north_order for _, north_order in orders}

        for batch in slices(len(inside), POINTS_AT_A_TIME):
            chosen = inside[batch]
            squares, (east, north) = self.knots.locate(points[chosen])
            near = coefficients[self.knots.reached(squares)]
            north_sums = {
                order: np.einsum("ijn,jn->in", near, basis(north, order)) for order in north_orders
            }
            for row, (east_order, north_order) in zip(derivatives, orders):
                per_knot = np.einsum("in,in->n", north_sums[north_order], basis(east, east_order))
                row[chosen] = per_knot / self.knots.spacing ** (east_order + north_order)
        return derivatives
