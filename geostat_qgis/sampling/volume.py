"""A map, or layers of it, as one lattice: the layers lie below each other, with empty rows between them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..simulation.lattice import MOST_CELLS, Lattice
from ..simulation.offsets import Offsets

# In three dimensions no neighbour is sought farther along a layer.
LAYER_REACH = 50


@dataclass(frozen=True)
class Volume:
    lattice: Lattice
    layers: int = 1
    gap: int = 0
    """The empty rows after each layer, which keep a step along one from landing in the next."""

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

    def neighborhood(self, reach: np.ndarray) -> tuple[np.ndarray, Offsets]:
        """The lags (3, n) within this reach, nearest first by their numbers of cells; and the same on the lattice."""
        rows, columns = self.lattice.shape
        room = [self.layers - 1, self.gap, LAYER_REACH] if self.layers > 1 else [0, rows - 1, columns - 1]
        reach = np.minimum(reach, np.minimum(room, 2**15 - 1))
        lags = np.indices(2 * reach + 1).reshape(3, -1) - reach[:, None]
        lags = lags[:, np.argsort((lags**2).sum(axis=0), kind="stable")[1:]]
        return lags, Offsets(lags[0] * (rows // self.layers) + lags[1], lags[2])
