"""The heads that close the water balance, by Newton's method.

Without a water table one step is exact. With one, the method can fail where wide areas are dry. Each head is then
tied to its last value, ever more loosely, as if time went by: this is pseudo-transient continuation.
"""

from __future__ import annotations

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
# The last factors serve for as long as they shrink the step to this share.
QUICK = 0.25


def settle(
    equations: Equations,
    heads: np.ndarray,
    loads: Loads,
    shift: float = 0.0,
    stored: np.ndarray | float = 0.0,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the heads, sought from these, at which the inflow is shift × (their volume - `stored`)."""
    free = slice(equations.mesh.free_count)

    def terms_at(heads: np.ndarray) -> np.ndarray:
        return np.array(
            [*equations.terms(heads, loads), shift * (stored - equations.stored(heads))]
        )[:, free]

    def solver_at(heads: np.ndarray, tie: float) -> Solver:
        progress(0)
        system = equations.linear(heads, loads)
        return system._replace(leak=system.leak + tie).solver(shift)

    def iterate(start: np.ndarray, tie: float) -> np.ndarray | None:
        heads = start.copy()
        weights = np.ones(free.stop)
        last = np.zeros(free.stop)
        solve = None
        for _ in range(MOST_TIED_ITERATIONS if tie else MOST_ITERATIONS):
            excess = terms_at(heads).sum(axis=0) + tie * (start - heads)[free]
            step = solve(excess) if solve else last
            if not solve or np.abs(step).max() > QUICK * np.abs(last).max():
                solve = solver_at(heads, tie)
                step = solve(excess)
            depths = (heads - equations.mesh.bottom)[free]
            wet, slope = equations.wet(depths)
            if np.abs(step * np.maximum(slope, FILM)).max() < TOLERANCE * equations.typical:
                heads[free] += step
                return heads
            # A node that swings to and fro is held back, and none moves far beyond where its slopes hold.
            weights[:] = np.where(
                step * last < -0.5 * last**2, 0.7 * weights, np.minimum(1.2 * weights, 1)
            )
            lowest = np.where(depths > 0, -0.9 * depths, depths) - 2 * FILM * equations.typical
            heads[free] += (weights * step).clip(
                lowest, np.maximum(-depths, 0) + 3 * wet + RAMP * equations.typical
            )
            last = step
            solve = solve if (np.abs(step) < wet).all() else None
        return None

    if equations.mesh.bottom is None:
        return heads + np.pad(
            solver_at(heads, 0)(terms_at(heads).sum(axis=0)), (0, len(heads) - free.stop)
        )
    if (found := iterate(heads, 0)) is not None:
        return found
    tie = float(equations.linear(heads, loads).forward.mean())
    for _ in range(MOST_TIES):
        found = iterate(heads, tie)
        heads, tie = (heads, 3 * tie) if found is None else (found, tie / 2)
        if np.abs((terms := terms_at(heads)).sum(axis=0)).sum() < UNBALANCED * np.abs(terms).sum():
            return heads
    raise np.linalg.LinAlgError("The water table does not settle.")


def first_heads(mesh: Mesh) -> np.ndarray:
    """Return heads from which to seek a steady state. Under a water table no free cell is dry in them."""
    if mesh.bottom is None:
        return mesh.start
    return np.where(
        np.arange(len(mesh.start)) < mesh.free_count,
        np.maximum(mesh.start, mesh.bottom + mesh.thickness),
        mesh.start,
    )
