"""Heads everywhere at some times, and the water budget.

The equation is ∇·(K b ∇h) + recharge + leakage = S ∂h/∂t + pumping.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, require_count
from ...running.progress import Progress, part, silent
from .aquifer import FILM, Aquifer, Readings, Wells
from .budget import Balance, budget, shortfall_of
from .equations import Equations, Loads, loads_of
from .factors import Multipliers
from .integration import Course
from .mesh import Mesh
from .near_wells import NearWells, lowered_table
from .newton import first_heads, settle
from .shifts import latest_time
from .steps import Steps

# The limit on the number of times, multiplied by that of the cells.
MOST_VALUES = 50_000_000
# The limit on the number of times, multiplied by that of the periods of pumping.
MOST_ANSWERS = 2_000_000


@dataclass(frozen=True)
class Flow:
    """A simulation's heads and budget, with what is needed to read the heads at any place."""

    mesh: Mesh
    ln_k: np.ndarray
    factors: Multipliers
    wells: Wells
    times: np.ndarray | None
    """The times of the results, or None for a steady state."""
    steps: Steps | None
    initial: np.ndarray
    """The head at each node before the pumping."""
    heads: np.ndarray
    """The heads as (times, nodes)."""
    balance: Balance

    @property
    def shortfall(self) -> float:
        """The share of what was to be extracted that dry cells did not yield."""
        if self.times is None:
            asked = self.wells.rates
        elif self.steps:
            # Within a given step, each well pumps at its mean rate over that step.
            durations = np.clip(self.times.max() - self.steps.edges[:-1], 0, self.steps.lengths)
            asked = durations @ self.steps.rates(self.wells)
        else:
            asked = self.wells.volumes(self.times.max(keepdims=True))
        return shortfall_of(self.balance.extracted.max(), asked)

    def heads_at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the heads and the drawdowns, each (places, times), and NaN in no active cell."""
        if self.times is None:
            # In a steady state every well has always pumped, and any time serves.
            times = np.ones(1)
            wells = replace(self.wells, starts=np.full(len(self.wells), -np.inf))
        else:
            times = self.times
            wells = self.wells

        heads = np.full((len(places), len(times)), np.nan)
        initial = np.full((len(places), len(times)), np.nan)
        inside = self.mesh.aquifer.holds(places)
        if inside.any():
            places = places[inside]
            background = self.wells.background
            heads[inside] = self._sampled(places, self.heads, times, wells)
            initial[inside] = self._sampled(places, self.initial[None], np.zeros(1), background)
        return heads, initial - heads

    def _sampled(
        self, places: np.ndarray, node_heads: np.ndarray, times: np.ndarray, wells: Wells
    ) -> np.ndarray:
        """Return the heads as (places, times), with the correction near the wells."""
        mesh = self.mesh
        sampling = mesh.sampling(places, self.ln_k)
        heads = (sampling @ mesh.floored(node_heads).T).ravel()
        if mesh.bottom is None:
            floors = np.full(len(heads), -np.inf)
            depths = None
        else:
            floors = np.repeat(sampling @ mesh.bottom, len(times))
            depths = (heads - floors).clip(FILM * mesh.thickness[0])

        readings = Readings(
            places=np.repeat(places, len(times), axis=0),
            times=np.tile(times, len(places)),
            tests=np.full(len(heads), wells.tests.max(initial=0)),
        )
        near = NearWells(mesh, wells, readings, self.ln_k)
        correction = near.correction(self.ln_k, self.factors, depths)
        changes, _ = lowered_table(np.bincount(near.rows, correction.head, len(heads)), depths)
        return np.maximum(heads + changes, floors).reshape(len(places), -1)


def solve_flow(
    aquifer: Aquifer,
    ln_k: np.ndarray,
    wells: Wells,
    *,
    times: np.ndarray | None = None,
    steps: Steps | None = None,
    factors: Multipliers | None = None,
    progress: Progress = silent,
) -> Flow:
    """Simulate one pumping test, or without times the steady state.

    In the steady state every period lasts for ever.
    """
    ln_k = np.where(aquifer.active, ln_k, 0).ravel()
    if factors is None:
        factors = Multipliers()
    _require_room(1 if times is None else len(times), ln_k.size, len(wells))

    # A steady flow reaches any distance, so its padding must not depend on the times.
    duration = np.inf if times is None or aquifer.has_steady_flow(wells) else latest_time(times)
    storage = aquifer.least_storage(factors, duration)
    diffusivity = np.exp(ln_k[aquifer.active.ravel()].mean()) / storage
    mesh = Mesh(aquifer, diffusivity * duration)

    with explained_failure():
        equations = Equations(mesh, ln_k, factors)
        intakes = mesh.sampling(wells.places, ln_k).T.tocsr()
        waiting = part(progress, 0, 0)
        initial = mesh.start
        if times is None or aquifer.rests:
            background = loads_of(intakes, wells.rates * np.isinf(wells.starts))
            initial = settle(equations, first_heads(mesh), background, progress=waiting)

        if times is None:
            loads = loads_of(intakes, wells.rates)
            heads, balance = _solve_steady(equations, initial, loads, waiting)
        else:
            course = Course(equations, initial, wells, intakes, times)
            heads, balance = _solve_transient(course, steps, progress)
    return Flow(mesh, ln_k, factors, wells, times, steps, initial, heads, balance)


@contextmanager
def explained_failure() -> Iterator[None]:
    """Turn a failure of the solver into a refusal that names the likely causes."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"The flow equations cannot be solved. {error} Check the units of the conductivity, "
            "the storage and the rates, and make tight cells inactive."
        ) from error


def _require_room(time_count: int, cell_count: int, period_count: int) -> None:
    remedy = "Choose fewer times."
    require_count(time_count * cell_count, MOST_VALUES, "heads in all cells at all times", remedy)
    pairs = time_count * period_count
    require_count(pairs, MOST_ANSWERS, "pairs of a time and a period of pumping", remedy)


def _solve_steady(
    equations: Equations, initial: np.ndarray, loads: Loads, progress: Progress
) -> tuple[np.ndarray, Balance]:
    """Return the steady heads as (1, nodes), and their budget in rates."""
    heads = settle(equations, initial, loads, progress=progress)
    rates = np.array(equations.terms(heads, loads))
    row = budget(equations.mesh, rates, released=np.zeros(1))
    return heads[None], Balance.of([row])


def _solve_transient(
    course: Course, steps: Steps | None, progress: Progress
) -> tuple[np.ndarray, Balance]:
    """Return the heads as (times, nodes), and their budget in volumes."""
    equations = course.equations
    mesh = equations.mesh
    if steps or not course.is_confined:
        snapshots = course.by_steps(steps, progress)
    else:
        snapshots = course.by_shifts(progress)

    heads = np.empty((len(course.times), len(course.initial)))
    rows = np.empty((len(course.times), len(Balance._fields)))
    stored_at_start = equations.stored(course.initial)
    for snapshot in snapshots:
        released = np.sum(stored_at_start - snapshot.stored, axis=0)
        heads[snapshot.number] = snapshot.heads
        rows[snapshot.number] = budget(mesh, snapshot.volumes, released)
    return heads, Balance.of(rows)
