"""A map, or layers of it, as one lattice: the layers lie below each other, with empty rows between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..errors import InputError
from .lattice import MOST_CELLS, Lattice

# In three dimensions no neighbour is usually sought farther along a layer.
LAYER_REACH = 50
Stacked = TypeVar("Stacked", bound="StackedLattice")


@dataclass(frozen=True)
class StackedLattice:
    lattice: Lattice
    layers: int = 1
    gap: int = 0
    """The empty rows after each layer, which keep a step along one from landing in the next."""

    @classmethod
    def layered(
        cls: type[Stacked],
        wanted: np.ndarray,
        edges: np.ndarray,
        layers: int,
        positions: np.ndarray,
        values: np.ndarray,
        reach: int = LAYER_REACH,
    ) -> Stacked:
        """Return the lattice for samples at (layer, fractional row, fractional column). Those outside get no cell."""
        rows, columns = wanted.shape
        gap = min(rows - 1, reach)
        if layers * (rows + gap) * columns > MOST_CELLS:
            raise InputError(
                f"{layers:,} layers of {columns:,} × {rows:,} cells, and {gap} spare rows each, are past the size "
                f"limit of {MOST_CELLS:,} cells. Raise the pixel size, or choose fewer layers."
            )
        inside = ((positions >= 0) & (positions <= [layers - 1, rows, columns])).all(axis=1)
        layer, row, column = positions[inside].T
        places = np.column_stack([layer * (rows + gap) + np.minimum(row, rows - 1e-6), column])
        lattice = Lattice.of(
            np.tile(np.pad(wanted, ((0, gap), (0, 0))), (layers, 1)), edges, places, values[inside]
        )
        remote = int(np.count_nonzero(~inside))
        return cls(replace(lattice, outside=lattice.outside + remote, remote=remote), layers, gap)

    def cut(self, cells: np.ndarray) -> np.ndarray:
        """The map's part of an array over the lattice, as a view (layers, rows, columns)."""
        stacked = self.lattice.cut(cells)
        rows = len(stacked) // self.layers
        return stacked.reshape(self.layers, rows, -1)[:, : rows - self.gap]
