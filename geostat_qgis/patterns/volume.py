"""The cells that a direct sampling fills, with all that is known of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..simulation.offsets import Offsets
from ..simulation.stacked_lattice import LAYER_REACH, StackedLattice
from .anisotropy import squared_distances

# Events keep their lags in 16 bits.
LONGEST_LAG = 2**15 - 1


@dataclass(frozen=True)
class Volume(StackedLattice):
    """A map of one or more layers, whose known cells come from points or from a raster."""

    bands: np.ndarray | None = None
    """(bands, the lattice's cells and one more): what is known of bands that are drawn together."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """Return the lattice's layers, rows and columns, with its margins and empty rows."""
        stacked_rows, columns = self.lattice.shape
        return self.layers, stacked_rows // self.layers, columns

    @cached_property
    def partly_known(self) -> np.ndarray | None:
        """Return the known `bands` if any free cell has a value in some of them, and else None."""
        if self.bands is None or np.isnan(self.bands[:, self.lattice.free]).all():
            return None
        return self.bands

    @cached_property
    def settled(self) -> int:
        """Return how many cells are known, wholly or in part."""
        if self.bands is None:
            return len(self.lattice.known)
        has_value = (~np.isnan(self.bands)).any(axis=0)
        return int(has_value.sum())

    @property
    def simulated(self) -> np.ndarray:
        """Return the mask of the map's free cells, as (layers, rows, columns)."""
        is_free = np.zeros(self.lattice.size, bool)
        is_free[self.lattice.free] = True
        return self.cut(is_free)

    def with_known(self, cells: np.ndarray) -> Volume:
        """Return the volume with these values (layers, rows, columns) fixed too.

        NaN fixes nothing, and a cell that holds a sample keeps that.
        """
        lattice = self.lattice
        values = np.full(lattice.size, np.nan)
        self.cut(values)[:] = cells
        values[lattice.known] = lattice.values

        known = np.flatnonzero(~np.isnan(values))
        free = lattice.free[np.isnan(values[lattice.free])]
        lattice = replace(lattice, known=known, values=values[known], free=free)
        return replace(self, lattice=lattice)

    def with_known_bands(self, bands: np.ndarray) -> Volume:
        """Return the volume with these values (bands, rows, columns) fixed.

        A cell with NaN in any band stays free, and keeps the values that it has.
        """
        values = np.full((len(bands), self.lattice.size + 1), np.nan)
        for band_values, band in zip(values, bands):
            self.cut(band_values)[:] = band
        incomplete = np.isnan(bands).any(axis=0)
        volume = self.with_known(np.where(incomplete, np.nan, bands[0]))
        return replace(volume, bands=values)

    def known_values(self, band_count: int) -> np.ndarray:
        """Return a new array (bands, the lattice's cells and one more), with NaN where unknown."""
        if self.bands is not None:
            return self.bands.copy()
        values = np.full((band_count, self.lattice.size + 1), np.nan)
        values[:, self.lattice.known] = self.lattice.values
        return values

    def completed(self, cells: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Return the values (bands, m) of free cells: those that are known, and else the drawn."""
        if self.partly_known is None:
            return drawn
        known = self.partly_known[:, cells]
        return np.where(np.isnan(known), drawn, known)

    def places_of(self, cells: np.ndarray) -> np.ndarray:
        """Return the layers, rows and columns (3, m) of the lattice's cells."""
        return np.array(np.unravel_index(cells, self.shape))

    def neighborhood(self, reach: np.ndarray, metric: np.ndarray) -> tuple[np.ndarray, Offsets]:
        """Return the lags (3, n) within reach, and the same as offsets on the lattice.

        The nearest in the metric comes first. The lag 0 is left out.
        """
        layers, rows, columns = self.shape
        room = [layers - 1, self.gap, LAYER_REACH] if layers > 1 else [0, rows - 1, columns - 1]
        reach = np.minimum(reach, np.minimum(room, LONGEST_LAG))

        lags = np.indices(2 * reach + 1).reshape(3, -1) - reach[:, None]
        nearest_first = np.argsort(squared_distances(lags, metric), kind="stable")
        lags = lags[:, nearest_first[1:]]
        layer_lags, row_lags, column_lags = lags
        return lags, Offsets(layer_lags * rows + row_lags, column_lags)
