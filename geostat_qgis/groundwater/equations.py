"""The water balance of every node, and Newton's method for the heads that close it.

Under a water table a face's thickness is the mean of the two heads above the face's bottom, which on a level bottom
gives Dupuit's parabola exactly. As in MODFLOW-NWT (Niswonger and others 2011), no cell is ever switched off: its
thickness fades smoothly to nothing, and what is drawn from it is cut back as it falls dry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..progress import Progress, silent
from .aquifer import FILM
from .mesh import Mesh
from .solver import Linear

# Below this share of the typical thickness, a cell's pumping is cut back.
RAMP = 0.05
# A face is at most this many times as thick as the water in the cell that feeds it.
UPSTREAM = 1.5
# Heads have settled once they move by less than this share of it, or leave this share of all flows unbalanced.
# That share grows to a hundred thousand times as much while the iterations run out.
TOLERANCE, UNBALANCED = 1e-7, 1e-9
MOST_ITERATIONS, QUICK = 300, 0.25


class Factors(NamedTuple):
    """On the aquifer's storage, its recharge, and the conductance of its cover."""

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
        self.mesh, self._conductances = mesh, mesh.conductances(ln_k)
        self._capacity, self._recharge = factors.storage * mesh.capacity, factors.recharge * mesh.recharge
        self.cover = factors.leakage * mesh.cover.conductance
        self._typical = float(mesh.thickness[0])

    def thickness(self, heads: np.ndarray) -> np.ndarray:
        """Return that of the water at each node."""
        return self.mesh.thickness if self.mesh.bottom is None else self._wet(heads - self.mesh.bottom)[0]

    def stored(self, heads: np.ndarray) -> np.ndarray:
        """Return the volume in each node, above some level."""
        return np.asarray(self._capacity * (heads if self.mesh.bottom is None else self.thickness(heads)))

    def flows(self, heads: np.ndarray) -> np.ndarray:
        """Return those across the faces, from their first nodes to their second."""
        first, second = heads[self.mesh.ends]
        thickness = 1 if self.mesh.bottom is None else self._face_thickness(heads)[0]
        return np.asarray(self._conductances * thickness * (first - second))

    def terms(self, heads: np.ndarray, loads: Loads) -> Terms:
        mesh, share = self.mesh, self._share_drawn(heads)[0]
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
        mesh, own, free = self.mesh, self._conductances, slice(self.mesh.free_count)
        leak = mesh.rivers.conductance + self.cover
        if mesh.bottom is None:
            return Linear(mesh.pattern, own, own, leak[free], self._capacity[free])
        (thickness, slopes), drops = self._face_thickness(heads), np.subtract(*heads[mesh.ends])
        leak = leak + (loads.taken - np.minimum(self._recharge, 0)) * self._share_drawn(heads)[1]
        forward, backward = own * (thickness + drops * slopes[0]), own * (thickness - drops * slopes[1])
        capacity = self._capacity * self._wet(heads - mesh.bottom)[1]
        return Linear(mesh.pattern, forward, backward, leak[free], capacity[free])

    def settle(
        self,
        heads: np.ndarray,
        loads: Loads,
        shift: float = 0.0,
        stored: np.ndarray | float = 0.0,
        progress: Progress = silent,
    ) -> np.ndarray:
        """Return the heads, sought from these, at which the inflow is shift × (their volume - `stored`)."""
        heads, free, bottom = heads.copy(), slice(self.mesh.free_count), self.mesh.bottom
        weights, last, solve = np.ones(free.stop), np.zeros(free.stop), None
        for iteration in range(MOST_ITERATIONS):
            terms = np.array([*self.terms(heads, loads), shift * (stored - self.stored(heads))])[:, free]
            excess = terms.sum(axis=0)
            # The heads in dry cells may never settle, though hardly any water is left to them.
            allowed = UNBALANCED * 10 ** (5 * iteration / MOST_ITERATIONS) * np.abs(terms).sum()
            if bottom is not None and np.abs(excess).sum() < allowed:
                return heads
            # The last factors serve for as long as they shrink the step quickly.
            step = solve(excess) if solve else last
            if not solve or np.abs(step).max() > QUICK * np.abs(last).max():
                solve = self.linear(heads, loads).solver(shift)
                step = solve(excess)
            if bottom is None:
                heads[free] += step
                return heads
            progress(0)
            depths = (heads - bottom)[free]
            wet, slope = self._wet(depths)
            if np.abs(step * np.maximum(slope, FILM)).max() < TOLERANCE * self._typical:
                heads[free] += step
                return heads
            # A node that swings to and fro is held back, and none moves far beyond where its slopes hold.
            weights = np.where(step * last < -0.5 * last**2, 0.7 * weights, np.minimum(1.2 * weights, 1))
            lowest = np.where(depths > 0, -0.9 * depths, depths) - 2 * FILM * self._typical
            heads[free] += (weights * step).clip(lowest, np.maximum(-depths, 0) + 3 * wet + RAMP * self._typical)
            last, solve = step, solve if (np.abs(step) < wet).all() else None
        raise np.linalg.LinAlgError("The water table does not settle.")

    def _wet(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A smooth stand-in for the depths where they are above 0, and its slope."""
        film = FILM * self._typical
        root = np.hypot(depths, 2 * film)
        wet = np.maximum(depths, 0) + 2 * film**2 / (root + np.abs(depths))
        return wet, wet / root

    def _face_thickness(self, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Also its slopes by the heads at both ends."""
        at_ends, bottoms = heads[self.mesh.ends], np.asarray(self.mesh.bottom)[self.mesh.ends]
        (wet, slopes), feeds = self._wet(at_ends - bottoms.mean(axis=0)), at_ends[0] >= at_ends[1]
        own, own_slope = self._wet(np.where(feeds, at_ends[0] - bottoms[0], at_ends[1] - bottoms[1]))
        is_thin = UPSTREAM * own < wet.mean(axis=0)
        thin_slopes = UPSTREAM * own_slope * np.array([feeds, ~feeds])
        return np.where(is_thin, UPSTREAM * own, wet.mean(axis=0)), np.where(is_thin, thin_slopes, slopes / 2)

    def _share_drawn(self, heads: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """The share of its pumping or evaporation that a node yields, and the slope of that."""
        if self.mesh.bottom is None:
            return 1.0, 0.0
        ramp = RAMP * self._typical
        rise = np.where(np.arange(len(heads)) < self.mesh.free_count, (heads - self.mesh.bottom) / ramp, 1).clip(0, 1)
        return rise**2 * (3 - 2 * rise), 6 * rise * (1 - rise) / ramp


def loads_of(intakes: csr_matrix, rates: np.ndarray) -> Loads:
    """For each well's shares of the nodes, as (nodes, wells)."""
    return Loads(intakes @ np.maximum(rates, 0), intakes @ np.maximum(-rates, 0))


def first_heads(mesh: Mesh) -> np.ndarray:
    """Return heads from which to seek a steady state. Under a water table no free cell is dry in them."""
    if mesh.bottom is None:
        return mesh.start
    return np.where(
        np.arange(len(mesh.start)) < mesh.free_count, np.maximum(mesh.start, mesh.bottom + mesh.thickness), mesh.start
    )
