"""A map, or layers of it, as one lattice: the layers lie below each other, with empty rows between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..simulation.lattice import MOST_CELLS, Lattice
from ..simulation.offsets import Offsets
from .anisotropy import squared_distances

# In three dimensions no neighbour is sought farther along a layer.
LAYER_REACH = 50


@dataclass(frozen=True)
class Volume:
    lattice: Lattice
    layers: int = 1
    gap: int = 0
    """The empty rows after each layer, which keep a step along one from landing in the next."""
    bands: np.ndarray | None = None
    """(bands, the lattice's cells and one more): what is known of bands that are drawn together."""

    @classmethod
    def layered(
        cls, wanted: np.ndarray, edges: np.ndarray, layers: int, positions: np.ndarray, values: np.ndarray
    ) -> Volume:
        """For samples at (layer, fractional row, fractional column). Those outside the grid have no cell."""
        rows, columns = wanted.shape
        gap = min(rows - 1, LAYER_REACH)
        if layers * (rows + gap) * columns > MOST_CELLS:
            raise InputError(
                f"{layers:,} layers of {columns:,} × {rows:,} cells, and {gap} spare rows each, are past the size "
                f"limit of {MOST_CELLS:,} cells. Raise the pixel size, or choose fewer layers."
            )
        inside = ((positions >= 0) & (positions <= [layers - 1, rows, columns])).all(axis=1)
        layer, row, column = positions[inside].T
        places = np.column_stack([layer * (rows + gap) + np.minimum(row, rows - 1e-6), column])
        lattice = Lattice.of(np.tile(np.pad(wanted, ((0, gap), (0, 0))), (layers, 1)), edges, places, values[inside])
        remote = int(np.count_nonzero(~inside))
        return cls(replace(lattice, outside=lattice.outside + remote, remote=remote), layers, gap)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The lattice as layers, rows and columns, with its margins and empty rows."""
        return self.layers, self.lattice.shape[0] // self.layers, self.lattice.shape[1]

    @cached_property
    def partly_known(self) -> np.ndarray | None:
        """As `bands`, if any free cell has a value in some of them."""
        return None if self.bands is None or np.isnan(self.bands[:, self.lattice.free]).all() else self.bands

    @cached_property
    def settled(self) -> int:
        """How many cells are known, wholly or in part."""
        return len(self.lattice.known) if self.bands is None else int((~np.isnan(self.bands)).any(axis=0).sum())

    @property
    def simulated(self) -> np.ndarray:
        """Which of the map's cells (layers, rows, columns) are free."""
        marked = np.zeros(self.lattice.size, bool)
        marked[self.lattice.free] = True
        return self.cut(marked)

    def cut(self, cells: np.ndarray) -> np.ndarray:
        """The map's part of an array over the lattice, as a view (layers, rows, columns)."""
        stacked = self.lattice.cut(cells)
        rows = len(stacked) // self.layers
        return stacked.reshape(self.layers, rows, -1)[:, : rows - self.gap]

    def with_known(self, cells: np.ndarray) -> Volume:
        """With these values (layers, rows, columns) fixed too, where they are no NaN and no sample is."""
        lattice, values = self.lattice, np.full(self.lattice.size, np.nan)
        self.cut(values)[:] = cells
        values[lattice.known] = lattice.values
        known, free = np.flatnonzero(~np.isnan(values)), lattice.free[np.isnan(values[lattice.free])]
        return replace(self, lattice=replace(lattice, known=known, values=values[known], free=free))

    def with_known_bands(self, bands: np.ndarray) -> Volume:
        """With these values (bands, rows, columns) fixed. A cell stays free while any of its bands is NaN."""
        values = np.full((len(bands), self.lattice.size + 1), np.nan)
        for own, given in zip(values, bands):
            self.cut(own)[:] = given
        return replace(self.with_known(np.where(np.isnan(bands).any(axis=0), np.nan, bands[0])), bands=values)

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
        """The lags (3, n) within this reach, nearest first in the metric; and the same on the lattice."""
        rows, columns = self.lattice.shape
        room = [self.layers - 1, self.gap, LAYER_REACH] if self.layers > 1 else [0, rows - 1, columns - 1]
        reach = np.minimum(reach, np.minimum(room, 2**15 - 1))
        lags = np.indices(2 * reach + 1).reshape(3, -1) - reach[:, None]
        lags = lags[:, np.argsort(squared_distances(lags, metric), kind="stable")[1:]]
        return lags, Offsets(lags[0] * (rows // self.layers) + lags[1], lags[2])
