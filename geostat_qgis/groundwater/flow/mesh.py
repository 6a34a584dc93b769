"""Block-centred finite differences with harmonic conductances, as in MODFLOW (Harbaugh 2005)."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_matrix

from ...errors import InputError
from .aquifer import Aquifer, WaterExchange
from .solver import Pattern
from .stores import Stores

# Each padding cell is this much longer than the last.
GROWTH = 1.4
# The padding reaches this many times √(diffusivity × time).
REACH = 4
# It reaches at most so many times the grid's side.
MOST_PADDING = 1000
# A well or a reading is shared with a neighbouring cell in full, unless that is this many times
# tighter.
CONTRAST = 8
# The steps in rows, and those in columns, from one of the four nodes around a place to each.
CORNER_STEPS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


class Mesh:
    """The active cells as nodes, the free ones first, and the faces between them.

    Around an unbounded aquifer lie ever larger cells. They continue the grid's edge, but have the
    geometric mean of its conductivities.
    """

    def __init__(self, aquifer: Aquifer, spread: float = math.inf) -> None:
        """`spread` is the largest product of diffusivity and time."""
        self.aquifer = aquifer
        reach = 0.0
        if aquifer.unbounded:
            reach = min(REACH * math.sqrt(spread), MOST_PADDING * aquifer.longer_side)
        heights, widths = self._lay_out_axes(reach)
        self._number_nodes()
        self._take_properties(heights, widths)
        self._connect(heights, widths)
        self._cell_weights = aquifer.active.ravel() / aquifer.active.sum()
        """The weight of each of the grid's cells in the padding's ln K."""

    def _lay_out_axes(self, reach: float) -> list[np.ndarray]:
        """Pad both axes this far, and return the heights of the rows and the columns' widths."""
        self._margins: list[int] = []
        """The number of padding cells on either side, for each axis."""
        self._centres: list[np.ndarray] = []
        """The places of the padded cells' centres, for each axis."""
        axes = []
        for count, side in zip(self.aquifer.active.shape, self.aquifer.sides):
            padding = _padding(side, reach)
            lengths = np.concatenate([padding[::-1], np.full(count, side), padding])
            self._margins.append(len(padding))
            self._centres.append((np.cumsum(lengths) - lengths / 2 - padding.sum()) / side)
            axes.append(lengths)
        return axes

    def _number_nodes(self) -> None:
        aquifer = self.aquifer
        active = self._padded(aquifer.active)
        free = self._padded(aquifer.active & np.isnan(aquifer.fixed))
        if not free.any():
            raise InputError(
                "Every active cell has a fixed head. Set the fixed head to no data where it is "
                "free."
            )

        # Numbering along the shorter side keeps the band narrow.
        rows, columns = active.shape
        order = np.arange(active.size).reshape(rows, columns).ravel("F" if columns > rows else "C")
        fixed = active & ~free
        self._padded_cells = np.append(order[free.ravel()[order]], order[fixed.ravel()[order]])
        """Each node's cell in the padded grid."""
        node_numbers = np.arange(len(self._padded_cells))
        self._numbers = np.full(active.shape, -1)
        """Each padded cell's node, or -1 if it is inactive."""
        self._numbers.flat[self._padded_cells] = node_numbers
        self.free_count = int(free.sum())
        self.is_free = node_numbers < self.free_count

        cell_count = aquifer.active.size
        grid_cells = np.arange(cell_count).reshape(aquifer.active.shape)
        grid_cells = np.pad(grid_cells, self._pad_widths, constant_values=cell_count)
        self.cells = grid_cells.ravel()[self._padded_cells]
        """Each node's cell in the grid, or one past the last for the padding."""

    def _take_properties(self, heights: np.ndarray, widths: np.ndarray) -> None:
        """Carry the aquifer's properties to the nodes. A fixed node counts as having no area."""
        aquifer = self.aquifer
        areas = np.outer(heights, widths).ravel()[self._padded_cells] * self.is_free
        self.start = self._at_nodes(aquifer.start)
        self.thickness = self._at_nodes(aquifer.thickness)
        self.areas = areas
        cells = self._at_nodes(np.arange(aquifer.active.size).reshape(aquifer.active.shape))
        self.stores: Stores = aquifer.stores.at(np.unravel_index(cells, aquifer.active.shape))
        """The nodes' stores, for a unit of area."""
        self.bottom = None if aquifer.bottom is None else self._at_nodes(aquifer.bottom)

        nothing = np.zeros(len(areas))
        self.recharge = nothing
        """The volume that recharges each node in a unit of time. The padding gets none."""
        if aquifer.recharge is not None:
            is_in_grid = self.cells < aquifer.active.size
            self.recharge = self._at_nodes(aquifer.recharge) * areas * is_in_grid

        def exchange_at_nodes(exchange: WaterExchange | None) -> WaterExchange:
            if exchange is None:
                return WaterExchange(nothing, nothing)
            conductance = self._at_nodes(exchange.conductance) * areas
            return WaterExchange(conductance, self._at_nodes(exchange.level))

        self.rivers = exchange_at_nodes(aquifer.rivers)
        self.cover = exchange_at_nodes(aquifer.cover)

    def _connect(self, heights: np.ndarray, widths: np.ndarray) -> None:
        """Find the faces between two nodes of which at least one is free."""
        ends, shapes = _faces(self._numbers, heights, widths)
        lower_end = ends.min(axis=0)
        is_kept = (lower_end >= 0) & (lower_end < self.free_count)
        ends = ends[:, is_kept]
        shapes = shapes[:, is_kept]

        ascending = np.argsort(ends, axis=0)
        self.ends = np.take_along_axis(ends, ascending, 0)
        """The two nodes of each face, as (2, faces). The first is free."""
        thickness = self.thickness[self.ends] if self.bottom is None else 1
        self._resistances = np.take_along_axis(shapes, ascending, 0) / thickness
        """The resistance from each end to the face, for a conductivity of 1."""
        self._face_cells = self.cells[self.ends]
        self.pattern = Pattern(self.ends, self.free_count)

    @property
    def _pad_widths(self) -> list[tuple[int, int]]:
        return [(margin, margin) for margin in self._margins]

    def _padded(self, cells: np.ndarray) -> np.ndarray:
        return np.pad(cells, self._pad_widths, mode="edge")

    def _at_nodes(self, cells: np.ndarray) -> np.ndarray:
        return self._padded(cells).ravel()[self._padded_cells]

    def extended(self, ln_k: np.ndarray) -> np.ndarray:
        """Return ln K of the grid's cells, followed by that of the padding, which is their mean."""
        return np.append(ln_k, self._cell_weights @ ln_k)

    def conductances(self, ln_k: np.ndarray) -> np.ndarray:
        """Return the faces' conductances. Under a water table they are for a thickness of 1."""
        first, second = self._half_resistances(ln_k)
        return 1 / (first + second)

    def conductance_slopes(self, ln_k: np.ndarray) -> csr_matrix:
        """Return the derivatives of ln conductance by ln K, as (extended cells, faces)."""
        face_count = self.ends.shape[1]
        halves = self._half_resistances(ln_k)
        slopes = (halves / halves.sum(axis=0)).ravel()
        cells = self._face_cells.ravel()
        faces = np.tile(np.arange(face_count), 2)
        return csr_matrix((slopes, (cells, faces)), shape=(len(ln_k) + 1, face_count))

    def fold_padding(self, slopes: np.ndarray) -> None:
        """Pass the padding's column of derivatives on to the cells of its mean, in place."""
        if not self.aquifer.unbounded:
            return
        cell_count = len(self._cell_weights)
        for row in slopes:
            row[:cell_count] += row[cell_count] * self._cell_weights

    def _half_resistances(self, ln_k: np.ndarray) -> np.ndarray:
        return self._resistances * np.exp(-self.extended(ln_k))[self._face_cells]

    def gathered(self, flows: np.ndarray) -> np.ndarray:
        """Return what enters each node, for flows from the faces' first nodes to their second."""
        leaving = np.bincount(self.ends[0], flows, len(self.cells))
        entering = np.bincount(self.ends[1], flows, len(self.cells))
        return entering - leaving

    def sharing(self, places: np.ndarray, ln_k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the four nodes around each place, and their bilinear shares, both as (places, 4).

        An inactive neighbour gets none. Neither does a tight one, which could not yield its share
        of a well's water.
        """
        # The places in the padded grid, where a cell's centre is at its whole row and column.
        positions = np.array(
            [
                np.interp(coordinates, centres, np.arange(len(centres)))
                for coordinates, centres in zip(places.T, self._centres)
            ]
        )
        corners = np.floor(positions).astype(np.intp)[..., None] + CORNER_STEPS[:, None]
        shares = np.prod(1 - np.abs(positions[..., None] - corners), axis=0)
        corner_rows = np.minimum(corners[0], self._numbers.shape[0] - 1)
        corner_columns = np.minimum(corners[1], self._numbers.shape[1] - 1)
        nodes = self._numbers[corner_rows, corner_columns]

        rows, columns = self.aquifer.cells_of(places)
        home_nodes = self._numbers[rows + self._margins[0], columns + self._margins[1]][:, None]
        ln_transmissivity = self.extended(ln_k)[self.cells] + np.log(self.thickness)
        ratios = np.exp(ln_transmissivity[nodes] - ln_transmissivity[home_nodes])
        is_active = nodes >= 0
        shares *= is_active * np.minimum(1, CONTRAST * ratios)
        return np.where(is_active, nodes, home_nodes), shares / shares.sum(axis=1, keepdims=True)

    def sampling(self, places: np.ndarray, ln_k: np.ndarray | None = None) -> csr_matrix:
        """Return the shares of `sharing` as a matrix (places, nodes).

        Without `ln_k`, the conductivity is uniform.
        """
        if ln_k is None:
            ln_k = np.zeros(self.aquifer.active.size)
        nodes, shares = self.sharing(places, ln_k)
        return share_matrix(shares, nodes, len(self.cells))

    def floored(self, heads: np.ndarray) -> np.ndarray:
        """Return the heads with those of dry nodes at the bottom."""
        return heads if self.bottom is None else np.maximum(heads, self.bottom)

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """Return the nodes' values in the grid's cells, with NaN in the inactive ones."""
        cells = np.full(self.aquifer.active.size + 1, np.nan)
        cells[self.cells] = values
        return cells[:-1].reshape(self.aquifer.active.shape)


def share_matrix(shares: np.ndarray, columns: np.ndarray, column_count: int) -> csr_matrix:
    """Return a matrix with a row for each place, which has its shares in its columns."""
    place_count, shares_per_place = shares.shape
    row_starts = shares_per_place * np.arange(place_count + 1)
    return csr_matrix((shares.ravel(), columns.ravel(), row_starts), (place_count, column_count))


def _padding(side: float, distance: float) -> np.ndarray:
    """Return the lengths of the growing cells that reach this far beyond a cell of this side."""
    count = math.ceil(math.log1p(distance / side * (1 - 1 / GROWTH)) / math.log(GROWTH))
    return side * GROWTH ** np.arange(1, count + 1)


def _faces(
    numbers: np.ndarray, heights: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of the cells on both sides of every face, and the shapes of their halves.

    Both are (2, faces). A shape is the distance from a centre to the face, over the face's width.
    """
    ends = []
    shapes = []
    for cells, along, across in ((numbers, heights, widths), (numbers.T, widths, heights)):
        halves = along[:, None] / across / 2
        ends.append([cells[:-1].ravel(), cells[1:].ravel()])
        shapes.append([halves[:-1].ravel(), halves[1:].ravel()])
    return np.hstack(ends), np.hstack(shapes)
