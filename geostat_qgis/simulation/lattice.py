"""The cells that a simulation works on: the map's, and those of the samples in and around it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..space.geometry import settled
from ..space.grid import require_size

# Unlike a kriged map, a realization is held whole.
MOST_CELLS = 25_000_000
# Of the samples outside the map, the nearest so many still steer it, if they are within so many
# cells.
MOST_OUTSIDE = 2000
MARGIN = 500


@dataclass(frozen=True)
class Lattice:
    """The map, widened to hold samples outside it. Cells are numbered row by row."""

    shape: tuple[int, int]
    edges: np.ndarray
    """The steps to the next column and to the next row in the plane, as two rows of (easting,
    northing)."""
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
    winners: np.ndarray | None = None
    """For each known cell, the index of its sample among those that were given."""

    @classmethod
    def of(
        cls, wanted: np.ndarray, edges: np.ndarray, positions: np.ndarray, values: np.ndarray
    ) -> Lattice:
        """Return the lattice for samples at fractional (row, column) from the map's corner.

        Of several samples in a cell, the nearest to its centre wins it.
        """
        require_size(wanted.shape[0], wanted.shape[1], MOST_CELLS)
        map_shape = np.array(wanted.shape)
        positions = settled(positions)
        # A sample on the map's last edge belongs to it, as one on the first edge does.
        cells = np.where(positions == map_shape, map_shape - 1, np.floor(positions))
        inside, around = _inside_and_around(positions, cells, map_shape)
        in_wanted_cell = wanted[tuple(cells[inside].astype(int).T)]
        used = np.concatenate([inside, around])

        # The lattice reaches from the first to the last of the map's and the used samples' cells.
        cells = cells[used].astype(int)
        corner = -cells.min(axis=0, initial=0)
        end = np.maximum(cells.max(axis=0, initial=0) + 1, map_shape)
        rows, columns = (end + corner).tolist()
        top, left = corner.tolist()

        numbers = (cells + corner) @ [columns, 1]
        from_centres = (positions[used] - cells - 0.5) @ edges[::-1]
        distances = settled(np.hypot(*from_centres.T) / np.abs(edges).max())
        known, winners, overruled = _settle_cells(numbers, distances, values[used])

        is_free = np.zeros((rows, columns), bool)
        is_free[top : top + map_shape[0], left : left + map_shape[1]] = wanted
        is_free.flat[known] = False
        return cls(
            shape=(rows, columns),
            edges=edges,
            corner=(top, left),
            wanted=wanted,
            known=known,
            values=values[used[winners]],
            free=np.flatnonzero(is_free),
            outside=len(values) - int(in_wanted_cell.sum()),
            remote=len(values) - len(used),
            overruled=overruled,
            winners=used[winners],
        )

    @property
    def size(self) -> int:
        """Return the number of cells, with those around the map."""
        return self.shape[0] * self.shape[1]

    def cut(self, cells: np.ndarray) -> np.ndarray:
        """Return the map's part of an array (cells, ...), as a view (rows, columns, ...)."""
        top, left = self.corner
        rows, columns = self.wanted.shape
        whole = cells[: self.size].reshape(*self.shape, *cells.shape[1:])
        return whole[top : top + rows, left : left + columns]


def _inside_and_around(
    positions: np.ndarray, cells: np.ndarray, map_shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the samples in the map, and of those outside it that steer it."""
    gaps = np.maximum(-cells, cells + 1 - map_shape).max(axis=1)
    inside = np.flatnonzero(gaps <= 0)
    around = np.flatnonzero((gaps > 0) & (gaps <= MARGIN))
    nearest_first = np.lexsort([*positions[around].T, gaps[around]])
    return inside, around[nearest_first[:MOST_OUTSIDE]]


def _settle_cells(
    cells: np.ndarray, distances: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Give each cell the value of its sample with the least distance from the centre.

    Return the distinct cells, their samples, and how many samples differ from their cell's value.
    """
    order = np.lexsort([values, distances, cells])
    known, winners, cell_of_sample = np.unique(cells[order], return_index=True, return_inverse=True)
    ranked = values[order]
    known_values = ranked[winners]
    overruled = np.count_nonzero(ranked != known_values[cell_of_sample])
    return known, order[winners], int(overruled)
