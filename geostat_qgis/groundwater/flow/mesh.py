"""Block-centred finite differences with harmonic conductances, as in MODFLOW (Harbaugh 2005)."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_matrix

from ...errors import InputError
from .aquifer import Aquifer, Exchange
from .solver import Pattern

# Each padding cell is this much longer than the last.
GROWTH = 1.4
# The padding reaches this many times √(diffusivity × time), but at most so many times the grid's side.
REACH = 4
MOST_PADDING = 1000
# A well or a reading is shared with a neighbouring cell in full, unless that is this many times tighter.
CONTRAST = 8


class Mesh:
    """The active cells as nodes, the free ones first, and the faces between them.

    Around an unbounded aquifer lie ever larger cells. They continue the grid's edge, but have the geometric
    mean of its conductivities.
    """

    def __init__(self, aquifer: Aquifer, spread: float = math.inf) -> None:
        """`spread` is the largest product of diffusivity and time."""
        self.aquifer = aquifer
        shape = aquifer.active.shape
        distance = (
            min(REACH * math.sqrt(spread), MOST_PADDING * aquifer.longer_side)
            if aquifer.unbounded
            else 0
        )
        pads = [_padding(each, distance) for each in aquifer.sides]
        self._margins = [(len(pad), len(pad)) for pad in pads]
        lengths = [
            np.concatenate([pad[::-1], np.full(n, each), pad])
            for pad, n, each in zip(pads, shape, aquifer.sides)
        ]
        self._centres = [
            (np.cumsum(each) - each / 2 - pad.sum()) / size
            for each, pad, size in zip(lengths, pads, aquifer.sides)
        ]

        active = self._padded(aquifer.active)
        free = self._padded(aquifer.active & np.isnan(aquifer.fixed))
        if not free.any():
            raise InputError(
                "Every active cell has a fixed head. Set the fixed head to no data where it is free."
            )
        # Numbering along the shorter side keeps the band narrow.
        order = (
            np.arange(active.size)
            .reshape(active.shape)
            .ravel("F" if active.shape[1] > active.shape[0] else "C")
        )
        nodes = np.concatenate([order[each.ravel()[order]] for each in (free, active & ~free)])
        self.free_count = int(free.sum())
        self._numbers = np.full(active.shape, -1)
        self._numbers.flat[nodes] = np.arange(len(nodes))
        self.cells = np.pad(
            np.arange(aquifer.active.size).reshape(shape),
            self._margins,
            constant_values=aquifer.active.size,
        ).ravel()[nodes]
        """Each node's cell in the grid, or one past the last for the padding."""
        self._shares = aquifer.active.ravel() / aquifer.active.sum()
        self._nodes, areas = (
            nodes,
            np.outer(*lengths).ravel()[nodes] * (np.arange(len(nodes)) < self.free_count),
        )
        self.start, self.thickness = (
            self._at_nodes(aquifer.start),
            self._at_nodes(aquifer.thickness),
        )
        self.storativity = self._at_nodes(aquifer.specific_storage) * self.thickness
        self.capacity = self.storativity * areas
        self.bottom = None if aquifer.bottom is None else self._at_nodes(aquifer.bottom)
        inside = self.cells < aquifer.active.size
        nothing = np.zeros(len(nodes))
        self.recharge = (
            nothing
            if aquifer.recharge is None
            else self._at_nodes(aquifer.recharge) * areas * inside
        )
        """The volume that recharges each node in a unit of time. Only the grid's free cells get any."""
        self.rivers, self.cover = (
            Exchange(self._at_nodes(each.conductance) * areas, self._at_nodes(each.level))
            if each
            else Exchange(nothing, nothing)
            for each in (aquifer.rivers, aquifer.cover)
        )
        self._connect(*lengths)

    def _padded(self, cells: np.ndarray) -> np.ndarray:
        return np.pad(cells, self._margins, mode="edge")

    def _at_nodes(self, cells: np.ndarray) -> np.ndarray:
        return self._padded(cells).ravel()[self._nodes]

    def _connect(self, heights: np.ndarray, widths: np.ndarray) -> None:
        ends = []
        shapes = []
        count = self.free_count
        for numbers, along, across in (
            (self._numbers, heights, widths),
            (self._numbers.T, widths, heights),
        ):
            halves = along[:, None] / across / 2
            ends.append([numbers[:-1].ravel(), numbers[1:].ravel()])
            shapes.append([halves[:-1].ravel(), halves[1:].ravel()])
        pairs = np.hstack(ends)
        halves = np.hstack(shapes)
        kept = (pairs.min(axis=0) >= 0) & (pairs.min(axis=0) < count)
        pairs = pairs[:, kept]
        halves = halves[:, kept]
        ascending = np.argsort(pairs, axis=0)
        self.ends = np.take_along_axis(pairs, ascending, 0)
        """The two nodes of each face, as (2, faces). The first is free."""
        thickness = self.thickness[self.ends] if self.bottom is None else 1
        self._resistances = np.take_along_axis(halves, ascending, 0) / thickness
        self._face_cells = self.cells[self.ends]
        self.pattern = Pattern(self.ends, count)

    def extended(self, ln_k: np.ndarray) -> np.ndarray:
        """Return ln K of the grid's cells, followed by that of the padding, which is their mean."""
        return np.append(ln_k, self._shares @ ln_k)

    def conductances(self, ln_k: np.ndarray) -> np.ndarray:
        """Return the faces' conductances, which under a water table are for a saturated thickness of 1."""
        first, second = self._half_resistances(ln_k)
        return 1 / (first + second)

    def conductance_slopes(self, ln_k: np.ndarray) -> csr_matrix:
        """Return the derivatives of the conductances' logarithms by ln K, as (extended cells, faces)."""
        halves = self._half_resistances(ln_k)
        faces = np.tile(np.arange(self.ends.shape[1]), 2)
        content = (halves / halves.sum(axis=0)).ravel(), (self._face_cells.ravel(), faces)
        return csr_matrix(content, shape=(len(ln_k) + 1, self.ends.shape[1]))

    def fold_padding(self, slopes: np.ndarray) -> None:
        """Pass the padding's column of derivatives on to the cells that it is the mean of, in place."""
        if self.aquifer.unbounded:
            size = len(self._shares)
            for row in slopes:
                row[:size] += row[size] * self._shares

    def _half_resistances(self, ln_k: np.ndarray) -> np.ndarray:
        return self._resistances * np.exp(-self.extended(ln_k))[self._face_cells]

    def gathered(self, flows: np.ndarray) -> np.ndarray:
        """Return what enters each node, for flows across the faces from their first nodes to their second."""
        return np.bincount(self.ends[1], flows, len(self.cells)) - np.bincount(
            self.ends[0], flows, len(self.cells)
        )

    def sharing(self, places: np.ndarray, ln_k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the four nodes around each place, and their bilinear shares, both as (places, 4).

        An inactive neighbour gets none. Neither does a tight one, which could not yield its share of a well's water.
        """
        steps = np.indices((2, 2)).reshape(2, 1, 4)
        fractions = np.array(
            [np.interp(each, at, np.arange(len(at))) for each, at in zip(places.T, self._centres)]
        )
        corners = np.floor(fractions).astype(np.intp)[..., None] + steps
        shares = np.prod(1 - np.abs(fractions[..., None] - corners), axis=0)
        nodes = self._numbers[tuple(map(np.minimum, corners, np.subtract(self._numbers.shape, 1)))]
        own = self._numbers[
            tuple(
                each + margin
                for each, (margin, _) in zip(self.aquifer.cells_of(places), self._margins)
            )
        ]
        ln_t = self.extended(ln_k)[self.cells] + np.log(self.thickness)
        shares *= (nodes >= 0) * np.minimum(1, CONTRAST * np.exp(ln_t[nodes] - ln_t[own, None]))
        return np.where(nodes >= 0, nodes, own[:, None]), shares / shares.sum(axis=1, keepdims=True)

    def sampling(self, places: np.ndarray, ln_k: np.ndarray | None = None) -> csr_matrix:
        """Return the shares of `sharing` as a matrix (places, nodes). Without `ln_k`, the conductivity is uniform."""
        nodes, shares = self.sharing(
            places, np.zeros(self.aquifer.active.size) if ln_k is None else ln_k
        )
        return csr_matrix(
            (shares.ravel(), nodes.ravel(), 4 * np.arange(len(nodes) + 1)),
            (len(nodes), len(self.cells)),
        )

    def floored(self, heads: np.ndarray) -> np.ndarray:
        """Return the heads with those of dry nodes at the bottom."""
        return heads if self.bottom is None else np.maximum(heads, self.bottom)

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """Return the nodes' values in the grid's cells, with NaN in the inactive ones."""
        cells = np.full(self.aquifer.active.size + 1, np.nan)
        cells[self.cells] = values
        return cells[:-1].reshape(self.aquifer.active.shape)


def _padding(side: float, distance: float) -> np.ndarray:
    count = math.ceil(math.log1p(distance / side * (1 - 1 / GROWTH)) / math.log(GROWTH))
    return side * GROWTH ** np.arange(1, count + 1)
