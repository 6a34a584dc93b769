"""The cells that a simulation works on: the map's, and those of the samples in and around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..space.geometry import settled
from ..space.grid import require_size

# Unlike a kriged map, a realization is held whole.
MOST_CELLS = 25_000_000
# Of the samples outside the map, the nearest so many still steer it, if they are within so many
# cells.
MOST_OUTSIDE = 2000
MARGIN = 500


class PlacedSamples(NamedTuple):
    """The samples that have a cell: cell by cell, and in each the nearest to its centre first."""

    cells: np.ndarray
    positions: np.ndarray
    """(samples, 2): the fractional row and column, from the lattice's corner."""
    values: np.ndarray

    def nearest_in_cells(self, most: int) -> PlacedSamples:
        """Return at most so many of each cell. Of equal samples at one place, one is kept."""
        is_new = np.ones(len(self.cells), bool)
        is_new[1:] = np.diff(self.positions, axis=0).any(axis=1) | (np.diff(self.values) != 0)
        cells = self.cells[is_new]
        ranks = np.arange(len(cells)) - np.searchsorted(cells, cells)
        kept = np.flatnonzero(is_new)[ranks < most]
        return PlacedSamples(self.cells[kept], self.positions[kept], self.values[kept])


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
    samples: PlacedSamples
    """Those that hold the known cells, and those that share them."""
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
        order = np.lexsort([values[used], distances, numbers])
        ranked = used[order]
        samples = PlacedSamples(numbers[order], positions[ranked] + corner, values[ranked])
        known, firsts, cell_of_sample = np.unique(
            samples.cells, return_index=True, return_inverse=True
        )
        known_values = samples.values[firsts]

        is_free = np.zeros((rows, columns), bool)
        is_free[top : top + map_shape[0], left : left + map_shape[1]] = wanted
        is_free.flat[known] = False
        return cls(
            shape=(rows, columns),
            edges=edges,
            corner=(top, left),
            wanted=wanted,
            known=known,
            values=known_values,
            free=np.flatnonzero(is_free),
            samples=samples,
            outside=len(values) - int(in_wanted_cell.sum()),
            remote=len(values) - len(used),
            overruled=int(np.count_nonzero(samples.values != known_values[cell_of_sample])),
            winners=ranked[firsts],
        )

    @property
    def size(self) -> int:
        """Return the number of cells, with those around the map."""
        return self.shape[0] * self.shape[1]

    def cells_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the numbers of the cells in these rows and columns of the map."""
        top, left = self.corner
        return np.asarray((rows + top) * self.shape[1] + columns + left)

    def samples_in(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark those of the cells that are known, and return the values of those too."""
        slots = np.searchsorted(self.known, cells)
        is_known = np.append(self.known, self.size)[slots] == cells
        return is_known, self.values[slots[is_known]]

    def known_classes(self) -> np.ndarray:
        """Return a realization of classes, with one spare cell, that has only the samples."""
        classes = np.zeros(self.size + 1, np.int8)
        classes[self.known] = self.values
        return classes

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
