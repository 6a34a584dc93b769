"""The exact share of each of a grid's cells that a polygon covers.

The outline is cut where it crosses the grid's lines. Each piece adds the area between itself and
the right end of its row, with the sign of its direction, and what is left over is the polygon.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .grid import Grid

Rings = Sequence[np.ndarray]
"""One polygon's outer ring and then its holes, each as closed vertices (n, 2)."""
# A cell's share that is below this share of the largest is only rounding.
ROUNDING = 1e-9


class Coverage(NamedTuple):
    """The cells that a shape touches."""

    cells: np.ndarray
    """Their numbers, row by row."""
    shares: np.ndarray
    size: float
    """The shape's area in cells, with any part beyond the grid."""


def coverage_of(polygons: Sequence[Rings], grid: Grid) -> Coverage:
    """Return the coverage by polygons that do not overlap, in the grid's CRS."""
    to_cells = np.linalg.inv(grid.cell_edges)[:, ::-1]
    rings = []
    size = 0.0
    for polygon in polygons:
        for number, vertices in enumerate(polygon):
            ring = (vertices - grid.transform[::3]) @ to_cells
            area = _signed_area(ring)
            is_hole = number > 0
            rings.append(ring if (area < 0) == is_hole else ring[::-1])
            size += -abs(area) if is_hole else abs(area)
    if size <= 0:
        return Coverage(np.empty(0, np.int64), np.empty(0), 0.0)

    starts = np.vstack([ring[:-1] for ring in rings])
    ends = np.vstack([ring[1:] for ring in rings])
    grid_shape = (grid.rows, grid.columns)
    corner = np.floor(starts.min(axis=0)).clip(0, grid_shape).astype(np.int64)
    shape = np.ceil(starts.max(axis=0)).clip(0, grid_shape).astype(np.int64) - corner
    shares = _shares(starts - corner, ends - corner, shape)
    rows, columns = np.nonzero(shares > ROUNDING * min(size, 1))
    cells = (rows + corner[0]) * grid.columns + columns + corner[1]
    return Coverage(cells, shares[rows, columns].clip(max=1), size)


def _signed_area(ring: np.ndarray) -> float:
    """Return a ring's area, which is positive if its left side runs down the rows."""
    rows, columns = (ring - ring[0]).T
    return float(-np.diff(rows) @ (columns[1:] + columns[:-1]) / 2)


def _shares(starts: np.ndarray, ends: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the share of each cell of a block that edges (row, column) enclose."""
    for axis in (0, 1):
        starts, ends = _cut(starts, ends, axis, shape[axis])
    starts = starts.clip(0, shape)
    ends = ends.clip(0, shape)

    middles = (starts + ends) / 2
    rows, columns = middles.astype(np.int64).T
    heights = ends[:, 0] - starts[:, 0]
    left_shares = middles[:, 1] - columns
    changes = np.zeros((shape[0] + 1, shape[1] + 2))
    np.add.at(changes, (rows, columns), heights * (1 - left_shares))
    np.add.at(changes, (rows, columns + 1), heights * left_shares)
    return changes.cumsum(axis=1, out=changes)[: shape[0], : shape[1]]


def _cut(
    starts: np.ndarray, ends: np.ndarray, axis: int, last: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges in pieces that cross no whole number from 0 to `last` along an axis."""
    start = starts[:, axis]
    end = ends[:, axis]
    lowest = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
    highest = np.minimum(np.ceil(np.maximum(start, end)) - 1, last)
    counts = 1 + np.maximum(highest - lowest + 1, 0).astype(np.int64)

    edges = np.repeat(np.arange(len(starts)), counts)
    ranks = np.arange(len(edges)) - np.repeat(counts.cumsum() - counts, counts)
    is_cut = ranks > 0
    cut = edges[is_cut]
    passed = ranks[is_cut] - 1
    lines = np.where(end[cut] > start[cut], lowest[cut] + passed, highest[cut] - passed)
    along = (lines - start[cut]) / (end - start)[cut]

    piece_starts = starts[edges]
    piece_starts[is_cut] += along[:, None] * (ends - starts)[cut]
    piece_starts[is_cut, axis] = lines
    piece_ends = ends[edges]
    piece_ends[np.flatnonzero(is_cut) - 1] = piece_starts[is_cut]
    return piece_starts, piece_ends
