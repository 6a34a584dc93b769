"""A map, or layers of it, as one lattice: they lie below each other, with empty rows between."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..errors import InputError
from .lattice import MOST_CELLS, Lattice

# In three dimensions no neighbour is usually sought farther along a layer.
LAYER_REACH = 50
# A sample on the last edge of a layer moves inwards by this share of a cell, out of the empty rows.
EDGE_NUDGE = 1e-6
Stacked = TypeVar("Stacked", bound="StackedLattice")


@dataclass(frozen=True)
class StackedLattice:
    """The layers of a volume, which the engine walks as if they were one tall map."""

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
        """Return the lattice for samples at (layer, fractional row, fractional column).

        Samples outside the volume get no cell.
        """
        rows, columns = wanted.shape
        gap = min(rows - 1, reach)
        if layers * (rows + gap) * columns > MOST_CELLS:
            raise InputError(
                f"{layers:,} layers of {columns:,} × {rows:,} cells, and {gap} spare rows each, "
                f"are past the size limit of {MOST_CELLS:,} cells. Raise the pixel size, or choose "
                "fewer layers."
            )

        inside = ((positions >= 0) & (positions <= [layers - 1, rows, columns])).all(axis=1)
        layer, row, column = positions[inside].T
        stacked_row = layer * (rows + gap) + np.minimum(row, rows - EDGE_NUDGE)
        stacked_positions = np.column_stack([stacked_row, column])
        with_gap = np.pad(wanted, ((0, gap), (0, 0)))
        stacked_wanted = np.tile(with_gap, (layers, 1))
        lattice = Lattice.of(stacked_wanted, edges, stacked_positions, values[inside])

        remote = int(np.count_nonzero(~inside))
        lattice = replace(lattice, outside=lattice.outside + remote, remote=remote)
        return cls(lattice, layers, gap)

    def cut(self, cells: np.ndarray) -> np.ndarray:
        """Return the map's part of an array over the lattice, as a view (layers, rows, columns)."""
        stacked = self.lattice.cut(cells)
        rows_with_gap = len(stacked) // self.layers
        by_layer = stacked.reshape(self.layers, rows_with_gap, -1)
        return by_layer[:, : rows_with_gap - self.gap]
