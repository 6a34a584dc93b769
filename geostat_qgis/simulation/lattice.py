"""The cells that a simulation works on: those of the map, and those of the samples in and around it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..space.grid import require_size

# Unlike a kriged map, a realization is held whole.
MOST_CELLS = 25_000_000
# Of the samples outside the map, the nearest so many still steer it, if they are within so many cells.
MOST_OUTSIDE = 2000
MARGIN = 500


@dataclass(frozen=True)
class Lattice:
    """The map, widened to hold samples outside it. Cells are numbered row by row."""

    shape: tuple[int, int]
    edges: np.ndarray
    """The steps to the next column and to the next row in the plane, as two rows of (easting, northing)."""
    corner: tuple[int, int]
    """The row and column of the map's first cell."""
    wanted: np.ndarray
    """Which of the map's cells are to be filled."""
    known: np.ndarray
    """The cells that hold a sample, ascending."""
    values: np.ndarray
    """Their samples' values."""
    free: np.ndarray
    """The cells to simulate, ascending."""
    outside: int = 0
    """How many samples lie in no wanted cell."""
    remote: int = 0
    """How many of those are too far away to have a cell."""
    overruled: int = 0
    """How many samples differ from one that is nearer to their cell's centre."""

    @classmethod
    def of(
        cls, wanted: np.ndarray, edges: np.ndarray, positions: np.ndarray, values: np.ndarray
    ) -> Lattice:
        """For samples at fractional (row, column) from the map's corner. The nearest to a cell's centre wins it."""
        require_size(wanted.shape[0], wanted.shape[1], MOST_CELLS)
        size = np.array(wanted.shape)
        # A sample on the map's last edge belongs to it, as one on the first edge does.
        cells = np.where(positions == size, size - 1, np.floor(positions))
        gaps = np.maximum(-cells, cells + 1 - size).max(axis=1)
        inside = np.flatnonzero(gaps <= 0)
        around = np.flatnonzero((gaps > 0) & (gaps <= MARGIN))
        around = around[np.lexsort([*positions[around].T, gaps[around]])[:MOST_OUTSIDE]]
        outside = len(values) - int(wanted[tuple(cells[inside].astype(int).T)].sum())

        used = np.concatenate([inside, around])
        corner = -cells[used].min(axis=0, initial=0).astype(int)
        rows, columns = (
            np.maximum(cells[used].max(axis=0, initial=0).astype(int) + 1, size) + corner
        ).tolist()
        numbers = (cells[used].astype(int) + corner) @ [columns, 1]
        distances = np.hypot(*((positions[used] - cells[used] - 0.5) @ edges[::-1]).T)
        order = np.lexsort([values[used], distances, numbers])
        known, winners, rivals = np.unique(numbers[order], return_index=True, return_inverse=True)
        ranked = values[used[order]]
        overruled = np.count_nonzero(ranked != ranked[winners][rivals])

        top, left = corner.tolist()
        free = np.zeros((rows, columns), bool)
        free[top : top + size[0], left : left + size[1]] = wanted
        free.flat[known] = False
        counts = (outside, len(values) - len(used), int(overruled))
        return cls(
            (rows, columns),
            edges,
            (top, left),
            wanted,
            known,
            ranked[winners],
            np.flatnonzero(free),
            *counts,
        )

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def cut(self, cells: np.ndarray) -> np.ndarray:
        """The map's part of an array (cells, ...), as a view (rows, columns, ...)."""
        (top, left) = self.corner
        (rows, columns) = self.wanted.shape
        return cells[: self.size].reshape(*self.shape, *cells.shape[1:])[
            top : top + rows, left : left + columns
        ]
