"""Edges as lines: the zero contours of an edge map, where the horizontal gradient is strong."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..settings import MARKERS
from .edges import EdgeMaps

# A strength of 1 is this quantile of the horizontal gradient.
STRONG = 0.99
# In cells.
SHORTEST = 4
# Departures from a plane that are below this share of its slope are rounding.
FLAT = 1e-6


class Edge(NamedTuple):
    places: np.ndarray
    """The row and column of each vertex, with cells' centres at whole numbers."""
    strength: float
    gradient: float


class Tracer:
    """Contour `level` at zero, and pass the contours to `edges`."""

    def __init__(
        self, maps: EdgeMaps, cell_edges: np.ndarray, marker: str, least_strength: float
    ) -> None:
        from scipy.ndimage import maximum_filter

        self._gradient = maps.gradient
        self._unit = float(np.nanquantile(self._gradient, STRONG) or np.nanmax(self._gradient))
        self._least = least_strength * self._unit
        level = {MARKERS[0]: lambda: maps.dzz, MARKERS[1]: lambda: maps.dz}.get(
            marker, lambda: _bend(maps)
        )()
        # Uphill the level must rise through zero. Where it falls the gradient has a trough: a phantom edge.
        east, north = np.tensordot(np.linalg.inv(cell_edges), np.gradient(level)[::-1], 1)
        self._rise = east * maps.horizontal.dx + north * maps.horizontal.dy
        size = float(np.nanmax(np.abs(level)))
        flat = np.nanmax(np.abs(maps.dzz)) * np.abs(cell_edges).max() <= FLAT * self._unit
        wanted = maximum_filter(self._gradient >= self._least, 5) & (not flat)
        self.level = np.where(wanted, level / (size or 1), np.nan)
        """The map whose zero is the edge, scaled from -1 to 1, and NaN far from strong gradients."""

    def edges(self, contour: np.ndarray) -> Iterator[Edge]:
        """Yield the strong stretches of a contour of (row, column) vertices."""
        from scipy.ndimage import map_coordinates

        gradient, rise = (
            map_coordinates(each, contour.T, order=1, cval=np.nan)
            for each in (self._gradient, self._rise)
        )
        kept = (gradient >= self._least) & (rise > 0)
        order = np.arange(len(contour))
        if not kept.all() and np.array_equal(contour[0], contour[-1]):
            # A ring is opened at a gap, not at the vertex where it happens to start.
            order = np.roll(order[:-1], -int(np.argmin(kept)))
        for run in np.split(order, np.flatnonzero(np.diff(kept[order])) + 1):
            lengths = np.linalg.norm(np.diff(contour[run], axis=0), axis=1)
            if kept[run[0]] and lengths.sum() >= SHORTEST:
                mean = (
                    float(np.average(gradient[run[1:]] + gradient[run[:-1]], weights=lengths)) / 2
                )
                yield Edge(contour[run], mean / self._unit, mean)


def _bend(maps: EdgeMaps) -> np.ndarray:
    """Return minus the second derivative along the gradient, which is zero on the gradient's ridge."""
    dx, dy, dxx, dxy, dyy = maps.horizontal
    size = np.maximum(maps.gradient, np.finfo(float).tiny)
    east = dx / size
    north = dy / size
    return -(east**2 * dxx + 2 * east * north * dxy + north**2 * dyy)
