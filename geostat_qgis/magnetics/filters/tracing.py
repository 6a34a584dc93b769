"""Edges as lines: the zero contours of an edge map, where the horizontal gradient is strong."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..settings import ZERO_OF_DZZ, ZERO_OF_TILT
from .edges import EdgeMaps

# A strength of 1 is this quantile of the horizontal gradient.
STRONG = 0.99
# In cells: the shortest edge, and the width of the square around a strong cell that is contoured.
SHORTEST = 4
CONTOURED = 5
# Departures from a plane that are below this share of its slope are rounding.
FLAT = 1e-6


class Edge(NamedTuple):
    """A stretch of a contour along which the horizontal gradient is strong."""

    places: np.ndarray
    """The row and column of each vertex, with cells' centres at whole numbers."""
    strength: float
    """The mean gradient as a share of the map's strong gradients."""
    gradient: float
    """The mean horizontal gradient along it."""


class Tracer:
    """The judge of which contours are edges. Contour `level` at zero, and pass those to `edges`."""

    def __init__(
        self,
        maps: EdgeMaps,
        cell_edges: np.ndarray,
        marker: str,
        least_strength: float,
        line_spacing: float = 0,
    ) -> None:
        """Take the `line_spacing` of the grid's survey, if known: no shorter edge was measured."""
        from scipy.ndimage import maximum_filter

        cell_size = math.sqrt(abs(np.linalg.det(cell_edges)))
        self._shortest = max(SHORTEST, line_spacing / cell_size)
        self._gradient = maps.gradient
        self._strong_gradient = float(np.nanquantile(self._gradient, STRONG))
        if not self._strong_gradient:
            self._strong_gradient = float(np.nanmax(self._gradient))
        self._least_gradient = least_strength * self._strong_gradient

        # Uphill the level must rise through zero. Where it falls the gradient has a trough: a
        # phantom edge.
        level = _marking_map(maps, marker)
        east, north = np.tensordot(np.linalg.inv(cell_edges), np.gradient(level)[::-1], 1)
        self._rise = east * maps.horizontal.dx + north * maps.horizontal.dy

        is_wanted = maximum_filter(self._gradient >= self._least_gradient, CONTOURED)
        most_change_of_slope = np.nanmax(np.abs(maps.dzz)) * np.abs(cell_edges).max()
        if most_change_of_slope <= FLAT * self._strong_gradient:
            is_wanted[:] = False

        self.level = np.where(is_wanted, level, np.nan)
        """The map whose zero is the edge, with NaN far from strong gradients."""

    def edges(self, contour: np.ndarray) -> Iterator[Edge]:
        """Yield the strong stretches of a contour of (row, column) vertices."""
        from scipy.ndimage import map_coordinates

        gradient = map_coordinates(self._gradient, contour.T, order=1, cval=np.nan)
        rise = map_coordinates(self._rise, contour.T, order=1, cval=np.nan)
        is_kept = (gradient >= self._least_gradient) & (rise > 0)

        order = np.arange(len(contour))
        is_ring = np.array_equal(contour[0], contour[-1])
        if is_ring and not is_kept.all():
            # A ring is opened at a gap, not at the vertex where it happens to start.
            first_gap = int(np.argmin(is_kept))
            order = np.roll(order[:-1], -first_gap)

        changes = np.flatnonzero(np.diff(is_kept[order])) + 1
        for stretch in np.split(order, changes):
            lengths = np.linalg.norm(np.diff(contour[stretch], axis=0), axis=1)
            if is_kept[stretch[0]] and lengths.sum() >= self._shortest:
                at_both_ends = gradient[stretch[1:]] + gradient[stretch[:-1]]
                mean = float(np.average(at_both_ends, weights=lengths)) / 2
                yield Edge(contour[stretch], mean / self._strong_gradient, mean)


def _marking_map(maps: EdgeMaps, marker: str) -> np.ndarray:
    """Return the map that is zero at the marker, and positive on the source's side of it."""
    if marker == ZERO_OF_DZZ:
        return maps.dzz
    if marker == ZERO_OF_TILT:
        # The tilt has the sign of dz.
        return maps.dz
    return _bend(maps)


def _bend(maps: EdgeMaps) -> np.ndarray:
    """Return minus the second derivative along the gradient, which is zero on its ridge."""
    dx, dy, dxx, dxy, dyy = maps.horizontal
    gradient = np.maximum(maps.gradient, np.finfo(float).tiny)
    east = dx / gradient
    north = dy / gradient
    return -(east**2 * dxx + 2 * east * north * dxy + north**2 * dyy)
