"""The cells of zones that may overlap, each with the area that lies in its zone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...space.coverage import Coverage
from ...space.grid import Grid, Window

# Each takes some 50 bytes while it is summed.
MOST_ZONE_CELLS = 25_000_000


@dataclass(frozen=True)
class ZoneCells:
    """One entry for each cell of each zone, in the order of the rows."""

    zones: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    areas: np.ndarray

    @classmethod
    def of(cls, coverages: Sequence[Coverage], grid: Grid, cell_areas: np.ndarray) -> ZoneCells:
        """Return the cells of zones with these coverages.

        The `cell_areas` are those at an even lattice of places, from the first cell to the last.
        """
        from scipy.ndimage import map_coordinates  # Slow to import.

        counts = [len(coverage.cells) for coverage in coverages]
        cells = np.concatenate([coverage.cells for coverage in coverages])
        order = np.argsort(cells, kind="stable")
        zones = np.repeat(np.arange(len(coverages), dtype=np.int32), counts)[order]
        shares = np.concatenate([coverage.shares for coverage in coverages])[order]
        rows = (cells[order] // grid.columns).astype(np.int32)
        columns = (cells[order] % grid.columns).astype(np.int32)

        last_cell = np.maximum([grid.rows - 1, grid.columns - 1], 1)
        row_step, column_step = np.subtract(cell_areas.shape, 1) / last_cell
        places = [rows * row_step, columns * column_step]
        whole_areas = map_coordinates(cell_areas, places, order=1, mode="nearest")
        return cls(zones, rows, columns, shares * whole_areas)

    def __len__(self) -> int:
        return len(self.zones)

    def within(self, window: Window) -> ZoneCells:
        """Return those in a window, with rows and columns counted from its corner."""
        start, end = np.searchsorted(self.rows, [window.row, window.row + window.rows])
        columns = self.columns[start:end] - window.column
        inside = np.flatnonzero((columns >= 0) & (columns < window.columns))
        entries = start + inside
        rows = self.rows[entries] - window.row
        return ZoneCells(self.zones[entries], rows, columns[inside], self.areas[entries])

    def marks(self, grid: Grid) -> np.ndarray:
        """Mark the grid's cells that any zone touches."""
        marks = np.zeros((grid.rows, grid.columns), bool)
        marks[self.rows, self.columns] = True
        return marks

    def areas_of(self, marks: np.ndarray, zone_count: int) -> np.ndarray:
        """Return the area of each zone that lies in the marked cells."""
        return np.bincount(self.zones, self.areas * marks[self.rows, self.columns], zone_count)
