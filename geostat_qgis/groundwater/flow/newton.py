"""The heads that close the water balance, by Newton's method.

Without a water table one step is exact. With one, the method can fail where wide areas are dry.
Each head is then tied to its last value, ever more loosely, as if time went by: this is
pseudo-transient continuation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...running.progress import Progress, silent
from .aquifer import FILM
from .equations import RAMP, Equations, Loads
from .mesh import Mesh
from .solver import Solver

# Heads have settled once they move by less than this share of the typical thickness.
TOLERANCE = 1e-7
# In dry cells they may never do so. This share of the flows may then be unbalanced.
UNBALANCED = 1e-6
MOST_ITERATIONS = 80
MOST_TIED_ITERATIONS = 15
MOST_TIES = 200
# The tie is multiplied by the first after a failure, and divided by the second after a success.
TIGHTENING = 3
LOOSENING = 2
# The last factors serve for as long as they shrink the step to this share.
QUICK = 0.25
# A node swings if its step takes back more than this share of the last.
SWING = 0.5
# The weight of its steps is then multiplied by the first, and otherwise by the second, up to 1.
HOLDING_BACK = 0.7
LETTING_GO = 1.2
# In one step a head falls by at most this share of its depth, and rises by at most so many depths.
MOST_FALL = 0.9
MOST_RISE = 3


def settle(
    equations: Equations,
    heads: np.ndarray,
    loads: Loads,
    shift: float = 0.0,
    stored: np.ndarray | float = 0.0,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the heads, sought from these, at which the inflow is shift × what the stores gain.

    The shift 0 gives the steady state. One over a step's length gives an implicit Euler step, from
    the volumes that are `stored` before it.
    """
    newton = _Newton(equations, loads, shift, stored, progress)
    if equations.mesh.bottom is None:
        return newton.solve_confined(heads)

    settled = newton.iterate(heads, tie=0)
    if settled is None:
        return newton.continue_with_ties(heads)
    return settled


def first_heads(mesh: Mesh) -> np.ndarray:
    """Return heads from which to seek a steady state. No free cell is dry in them."""
    if mesh.bottom is None:
        return mesh.start
    wet_heads = np.maximum(mesh.start, mesh.bottom + mesh.thickness)
    return np.where(mesh.is_free, wet_heads, mesh.start)


@dataclass(frozen=True)
class _Newton:
    """One balance to be closed. A tie is a conductance between each node and its starting head."""

    equations: Equations
    loads: Loads
    shift: float
    stored: np.ndarray | float
    progress: Progress

    def solve_confined(self, heads: np.ndarray) -> np.ndarray:
        solve = self._solver_at(heads, tie=0)
        step = solve(self._terms_at(heads).sum(axis=0))
        return heads + np.pad(step, (0, len(heads) - len(step)))

    def iterate(self, start: np.ndarray, tie: float) -> np.ndarray | None:
        """Return the heads that close the balance under this tie, or None if they do not settle."""
        equations = self.equations
        free = slice(equations.mesh.free_count)
        heads = start.copy()
        weights = np.ones(equations.mesh.free_count)
        last_step = np.zeros(equations.mesh.free_count)
        solve: Solver | None = None

        for _ in range(MOST_TIED_ITERATIONS if tie else MOST_ITERATIONS):
            excess = self._terms_at(heads).sum(axis=0) + tie * (start - heads)[free]
            if solve is not None:
                step = solve(excess)
            if solve is None or np.abs(step).max() > QUICK * np.abs(last_step).max():
                solve = self._solver_at(heads, tie)
                step = solve(excess)

            depths = (heads - equations.mesh.bottom)[free]
            wet, slope = equations.wet(depths)
            movement = np.abs(step * np.maximum(slope, FILM)).max()
            if movement < TOLERANCE * equations.typical_thickness:
                heads[free] += step
                return heads

            swings = step * last_step < -SWING * last_step**2
            weights = np.where(swings, HOLDING_BACK * weights, np.minimum(LETTING_GO * weights, 1))
            heads[free] += self._limited(weights * step, depths, wet)
            last_step = step
            if not (np.abs(step) < wet).all():
                solve = None
        return None

    def continue_with_ties(self, heads: np.ndarray) -> np.ndarray:
        """Return the heads that close the balance, by way of ever looser ties."""
        tie = float(self.equations.linear(heads, self.loads).forward.mean())
        for _ in range(MOST_TIES):
            settled = self.iterate(heads, tie)
            if settled is None:
                tie *= TIGHTENING
            else:
                heads = settled
                tie /= LOOSENING

            terms = self._terms_at(heads)
            if np.abs(terms.sum(axis=0)).sum() < UNBALANCED * np.abs(terms).sum():
                return heads
        raise np.linalg.LinAlgError("The water table does not settle.")

    def _limited(self, step: np.ndarray, depths: np.ndarray, wet: np.ndarray) -> np.ndarray:
        """Return the step cut short, so that no node moves far beyond where its slopes hold."""
        typical = self.equations.typical_thickness
        lowest = np.where(depths > 0, -MOST_FALL * depths, depths) - 2 * FILM * typical
        highest = np.maximum(-depths, 0) + MOST_RISE * wet + RAMP * typical
        return step.clip(lowest, highest)

    def _terms_at(self, heads: np.ndarray) -> np.ndarray:
        """Return all that enters the free nodes, last from storage, as (terms, free nodes)."""
        equations = self.equations
        from_storage = -self.shift * equations.taken_up(heads, self.stored, self.shift).sum(axis=0)
        terms = np.array([*equations.terms(heads, self.loads), from_storage])
        return terms[:, : equations.mesh.free_count]

    def _solver_at(self, heads: np.ndarray, tie: float) -> Solver:
        self.progress(0)
        system = self.equations.linear(heads, self.loads)
        return system._replace(leak=system.leak + tie).solver(self.shift)
