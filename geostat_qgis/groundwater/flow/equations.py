"""The water balance of every node.

Under a water table a face's thickness is the mean of the two heads above the face's bottom, which
on a level bottom gives Dupuit's parabola exactly. As in MODFLOW-NWT (Niswonger and others 2011), no
cell is ever switched off: its thickness fades smoothly to nothing, and what is drawn from it is cut
back as it falls dry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from .aquifer import FILM
from .factors import Multipliers
from .mesh import Mesh
from .solver import Linear

# Below this share of the typical thickness, a cell's pumping is cut back.
RAMP = 0.05
# A face is at most this many times as thick as the water in the cell that feeds it.
UPSTREAM = 1.5


class Loads(NamedTuple):
    """What the wells are asked to take from each node, and what they put in."""

    taken: np.ndarray
    put: np.ndarray


class Terms(NamedTuple):
    """The rates at which water enters each node."""

    extraction: np.ndarray
    injection: np.ndarray
    recharge: np.ndarray
    rivers: np.ndarray
    cover: np.ndarray
    faces: np.ndarray


class Equations:
    """The balance of a mesh's nodes under one map of ln K, as a function of their heads."""

    def __init__(self, mesh: Mesh, ln_k: np.ndarray, factors: Multipliers) -> None:
        self.mesh = mesh
        self._conductances = mesh.conductances(ln_k)
        self.stores = mesh.stores.times(mesh.areas).adjusted(factors)
        self._recharge = factors.recharge * mesh.recharge
        self.cover_conductance = factors.leakage * mesh.cover.conductance
        self.typical_thickness = float(mesh.thickness[0])

    def thickness(self, heads: np.ndarray) -> np.ndarray:
        """Return the saturated thickness at each node."""
        if self.mesh.bottom is None:
            return self.mesh.thickness
        thickness, _ = self.wet(heads - self.mesh.bottom)
        return thickness

    def stored(self, heads: np.ndarray) -> np.ndarray:
        """Return the volume of water in the stores (stores, nodes), once they are at these heads.

        It is counted from an arbitrary datum.
        """
        heights = heads if self.mesh.bottom is None else self.thickness(heads)
        return np.asarray(self.stores.capacities * heights)

    def taken_up(self, heads: np.ndarray, stored: np.ndarray | float, shift: float) -> np.ndarray:
        """Return what the stores gain in an implicit step of 1 / shift that ends at these heads."""
        return np.asarray(self.stores.shares(shift) * (self.stored(heads) - stored))

    def flows(self, heads: np.ndarray) -> np.ndarray:
        """Return the flows across the faces, from their first nodes to their second."""
        first, second = heads[self.mesh.ends]
        if self.mesh.bottom is None:
            return np.asarray(self._conductances * (first - second))
        thickness, _ = self._face_thickness(heads)
        return np.asarray(self._conductances * thickness * (first - second))

    def terms(self, heads: np.ndarray, loads: Loads) -> Terms:
        """Return the rates at which water enters each node at these heads, by its origin."""
        mesh = self.mesh
        share_drawn, _ = self._share_drawn(heads)
        return Terms(
            extraction=-loads.taken * share_drawn,
            injection=loads.put,
            recharge=self._recharge * np.where(self._recharge < 0, share_drawn, 1),
            rivers=mesh.rivers.conductance * (mesh.rivers.level - heads),
            cover=self.cover_conductance * (mesh.cover.level - heads),
            faces=mesh.gathered(self.flows(heads)),
        )

    def inflow(self, heads: np.ndarray, loads: Loads) -> np.ndarray:
        """Return all that enters each free node."""
        return np.asarray(sum(self.terms(heads, loads)))[: self.mesh.free_count]

    def linear(self, heads: np.ndarray, loads: Loads) -> Linear:
        """Return the derivatives of the balance at these heads. If confined, they hold at any."""
        mesh = self.mesh
        conductances = self._conductances
        free = slice(mesh.free_count)
        leak = mesh.rivers.conductance + self.cover_conductance
        if mesh.bottom is None:
            stores = self.stores.at(free)
            return Linear(mesh.pattern, conductances, conductances, leak[free], stores)

        thickness, (by_first, by_second) = self._face_thickness(heads)
        drops = np.subtract(*heads[mesh.ends])
        forward = conductances * (thickness + drops * by_first)
        backward = conductances * (thickness - drops * by_second)

        _, share_slope = self._share_drawn(heads)
        demand = loads.taken - np.minimum(self._recharge, 0)
        leak = leak + demand * share_slope

        _, wet_slope = self.wet(heads - mesh.bottom)
        stores = self.stores.times(wet_slope).at(free)
        return Linear(mesh.pattern, forward, backward, leak[free], stores)

    def wet(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a smooth stand-in for the depths where they are above 0, and its slope."""
        film = FILM * self.typical_thickness
        root = np.hypot(depths, 2 * film)
        wet = np.maximum(depths, 0) + 2 * film**2 / (root + np.abs(depths))
        return wet, wet / root

    def _face_thickness(self, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each face's saturated thickness, and its derivatives by the heads at both ends."""
        end_heads = heads[self.mesh.ends]
        end_bottoms = np.asarray(self.mesh.bottom)[self.mesh.ends]
        wet, slopes = self.wet(end_heads - end_bottoms.mean(axis=0))
        mean_wet = wet.mean(axis=0)

        first_feeds = end_heads[0] >= end_heads[1]
        first_depths, second_depths = end_heads - end_bottoms
        upstream, upstream_slope = self.wet(np.where(first_feeds, first_depths, second_depths))
        limit = UPSTREAM * upstream
        limit_slopes = UPSTREAM * upstream_slope * np.array([first_feeds, ~first_feeds])

        is_limited = limit < mean_wet
        thickness = np.where(is_limited, limit, mean_wet)
        return thickness, np.where(is_limited, limit_slopes, slopes / 2)

    def _share_drawn(self, heads: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Return the share of its pumping or evaporation that a node yields, and its slope."""
        if self.mesh.bottom is None:
            return 1.0, 0.0

        ramp = RAMP * self.typical_thickness
        rise = np.where(self.mesh.is_free, (heads - self.mesh.bottom) / ramp, 1).clip(0, 1)
        # This cubic goes from 0 to 1, and is level at both ends.
        share = rise**2 * (3 - 2 * rise)
        slope = 6 * rise * (1 - rise) / ramp
        return share, slope


def loads_of(intakes: csr_matrix, rates: np.ndarray) -> Loads:
    """Spread the wells' rates over the nodes, by their shares (nodes, wells)."""
    return Loads(taken=intakes @ np.maximum(rates, 0), put=intakes @ np.maximum(-rates, 0))
