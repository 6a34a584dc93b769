"""The water balance of every node.

Under a water table a face's thickness is the mean of the two heads above the face's bottom, which on a level bottom
gives Dupuit's parabola exactly. As in MODFLOW-NWT (Niswonger and others 2011), no cell is ever switched off: its
thickness fades smoothly to nothing, and what is drawn from it is cut back as it falls dry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from .aquifer import FILM
from .mesh import Mesh
from .solver import Linear

# Below this share of the typical thickness, a cell's pumping is cut back.
RAMP = 0.05
# A face is at most this many times as thick as the water in the cell that feeds it.
UPSTREAM = 1.5


class Factors(NamedTuple):
    """The multipliers of the aquifer's storage, its recharge, and the conductance of its cover."""

    storage: float = 1.0
    recharge: float = 1.0
    leakage: float = 1.0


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
    def __init__(self, mesh: Mesh, ln_k: np.ndarray, factors: Factors) -> None:
        self.mesh = mesh
        self._conductances = mesh.conductances(ln_k)
        self._capacity = factors.storage * mesh.capacity
        self._recharge = factors.recharge * mesh.recharge
        self.cover = factors.leakage * mesh.cover.conductance
        self.typical = float(mesh.thickness[0])

    def thickness(self, heads: np.ndarray) -> np.ndarray:
        """Return the saturated thickness at each node."""
        return (
            self.mesh.thickness
            if self.mesh.bottom is None
            else self.wet(heads - self.mesh.bottom)[0]
        )

    def stored(self, heads: np.ndarray) -> np.ndarray:
        """Return the volume of water in each node, above an arbitrary datum."""
        return np.asarray(
            self._capacity * (heads if self.mesh.bottom is None else self.thickness(heads))
        )

    def flows(self, heads: np.ndarray) -> np.ndarray:
        """Return the flows across the faces, from their first nodes to their second."""
        first, second = heads[self.mesh.ends]
        thickness = 1 if self.mesh.bottom is None else self._face_thickness(heads)[0]
        return np.asarray(self._conductances * thickness * (first - second))

    def terms(self, heads: np.ndarray, loads: Loads) -> Terms:
        mesh = self.mesh
        share = self._share_drawn(heads)[0]
        return Terms(
            -loads.taken * share,
            loads.put,
            self._recharge * np.where(self._recharge < 0, share, 1),
            mesh.rivers.conductance * (mesh.rivers.level - heads),
            self.cover * (mesh.cover.level - heads),
            mesh.gathered(self.flows(heads)),
        )

    def inflow(self, heads: np.ndarray, loads: Loads) -> np.ndarray:
        """Return all that enters each free node."""
        return np.asarray(sum(self.terms(heads, loads)))[: self.mesh.free_count]

    def linear(self, heads: np.ndarray, loads: Loads) -> Linear:
        mesh = self.mesh
        own = self._conductances
        free = slice(self.mesh.free_count)
        leak = mesh.rivers.conductance + self.cover
        if mesh.bottom is None:
            return Linear(mesh.pattern, own, own, leak[free], self._capacity[free])
        (thickness, slopes) = self._face_thickness(heads)
        drops = np.subtract(*heads[mesh.ends])
        leak = leak + (loads.taken - np.minimum(self._recharge, 0)) * self._share_drawn(heads)[1]
        forward = own * (thickness + drops * slopes[0])
        backward = own * (thickness - drops * slopes[1])
        capacity = self._capacity * self.wet(heads - mesh.bottom)[1]
        return Linear(mesh.pattern, forward, backward, leak[free], capacity[free])

    def wet(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a smooth stand-in for the depths where they are above 0, and its slope."""
        film = FILM * self.typical
        root = np.hypot(depths, 2 * film)
        wet = np.maximum(depths, 0) + 2 * film**2 / (root + np.abs(depths))
        return wet, wet / root

    def _face_thickness(self, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the saturated thickness of each face, and its derivatives by the heads at both ends."""
        at_ends = heads[self.mesh.ends]
        bottoms = np.asarray(self.mesh.bottom)[self.mesh.ends]
        (wet, slopes) = self.wet(at_ends - bottoms.mean(axis=0))
        feeds = at_ends[0] >= at_ends[1]
        own, own_slope = self.wet(np.where(feeds, at_ends[0] - bottoms[0], at_ends[1] - bottoms[1]))
        is_thin = UPSTREAM * own < wet.mean(axis=0)
        thin_slopes = UPSTREAM * own_slope * np.array([feeds, ~feeds])
        return np.where(is_thin, UPSTREAM * own, wet.mean(axis=0)), np.where(
            is_thin, thin_slopes, slopes / 2
        )

    def _share_drawn(self, heads: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Return the share of its pumping or evaporation that a node yields, and the slope of that."""
        if self.mesh.bottom is None:
            return 1.0, 0.0
        ramp = RAMP * self.typical
        rise = np.where(
            np.arange(len(heads)) < self.mesh.free_count, (heads - self.mesh.bottom) / ramp, 1
        ).clip(0, 1)
        return rise**2 * (3 - 2 * rise), 6 * rise * (1 - rise) / ramp


def loads_of(intakes: csr_matrix, rates: np.ndarray) -> Loads:
    """Spread the wells' rates over the nodes, by their shares (nodes, wells)."""
    return Loads(intakes @ np.maximum(rates, 0), intakes @ np.maximum(-rates, 0))
