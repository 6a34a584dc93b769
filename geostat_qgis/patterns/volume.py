"""The cells that a direct sampling fills, with all that is known of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..simulation.offsets import Offsets
from ..simulation.stacked_lattice import LAYER_REACH, StackedLattice
from .anisotropy import squared_distances


@dataclass(frozen=True)
class Volume(StackedLattice):
    bands: np.ndarray | None = None
    """(bands, the lattice's cells and one more): what is known of bands that are drawn together."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """The lattice as layers, rows and columns, with its margins and empty rows."""
        return self.layers, self.lattice.shape[0] // self.layers, self.lattice.shape[1]

    @cached_property
    def partly_known(self) -> np.ndarray | None:
        """The known `bands` if any free cell has a value in some of them, and else None."""
        return (
            None
            if self.bands is None or np.isnan(self.bands[:, self.lattice.free]).all()
            else self.bands
        )

    @cached_property
    def settled(self) -> int:
        """How many cells are known, wholly or in part."""
        return (
            len(self.lattice.known)
            if self.bands is None
            else int((~np.isnan(self.bands)).any(axis=0).sum())
        )

    @property
    def simulated(self) -> np.ndarray:
        """Which of the map's cells (layers, rows, columns) are free."""
        marked = np.zeros(self.lattice.size, bool)
        marked[self.lattice.free] = True
        return self.cut(marked)

    def with_known(self, cells: np.ndarray) -> Volume:
        """Return the volume with these values (layers, rows, columns) fixed too. NaN fixes none, and samples win."""
        lattice = self.lattice
        values = np.full(self.lattice.size, np.nan)
        self.cut(values)[:] = cells
        values[lattice.known] = lattice.values
        known = np.flatnonzero(~np.isnan(values))
        free = lattice.free[np.isnan(values[lattice.free])]
        return replace(self, lattice=replace(lattice, known=known, values=values[known], free=free))

    def with_known_bands(self, bands: np.ndarray) -> Volume:
        """Return the volume with these values (bands, rows, columns) fixed. A cell with any NaN stays free."""
        values = np.full((len(bands), self.lattice.size + 1), np.nan)
        for own, given in zip(values, bands):
            self.cut(own)[:] = given
        return replace(
            self.with_known(np.where(np.isnan(bands).any(axis=0), np.nan, bands[0])), bands=values
        )

    def known_values(self, band_count: int) -> np.ndarray:
        """Return a new array (bands, the lattice's cells and one more), with NaN for all that is not known."""
        if self.bands is not None:
            return self.bands.copy()
        values = np.full((band_count, self.lattice.size + 1), np.nan)
        values[:, self.lattice.known] = self.lattice.values
        return values

    def completed(self, cells: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Return the values (bands, m) of free cells: their own where they have some, and else those drawn."""
        if self.partly_known is None:
            return drawn
        return np.where(np.isnan(own := self.partly_known[:, cells]), drawn, own)

    def places_of(self, cells: np.ndarray) -> np.ndarray:
        """Return the layers, rows and columns (3, m) of the lattice's cells."""
        return np.array(np.unravel_index(cells, self.shape))

    def neighborhood(self, reach: np.ndarray, metric: np.ndarray) -> tuple[np.ndarray, Offsets]:
        """Return the lags (3, n) within reach, nearest first in the metric, and their offsets on the lattice."""
        layers, rows, columns = self.shape
        room = [layers - 1, self.gap, LAYER_REACH] if layers > 1 else [0, rows - 1, columns - 1]
        reach = np.minimum(reach, np.minimum(room, 2**15 - 1))
        lags = np.indices(2 * reach + 1).reshape(3, -1) - reach[:, None]
        lags = lags[:, np.argsort(squared_distances(lags, metric), kind="stable")[1:]]
        return lags, Offsets(lags[0] * rows + lags[1], lags[2])
