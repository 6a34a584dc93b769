"""Heads everywhere at some times, and the water budget: ∇·(K b ∇h) + recharge + leakage = S ∂h/∂t + pumping."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, require_count
from ...running.progress import Progress, part, silent
from .aquifer import FILM, Aquifer, Readings, Wells
from .budget import Balance, budget, shortfall_of
from .equations import Equations, Factors, loads_of
from .integration import Course
from .mesh import Mesh
from .near_wells import NearWells, lowered_table
from .newton import first_heads, settle
from .steps import Steps

# Times, times the cells and times the periods of pumping.
MOST_VALUES = 50_000_000
MOST_ANSWERS = 2_000_000


@dataclass(frozen=True)
class Flow:
    mesh: Mesh
    ln_k: np.ndarray
    factors: Factors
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
        asked = self.wells.rates
        if self.times is not None and self.steps:
            # Within a given step, each well pumps at its mean rate over that step.
            durations = np.clip(self.times.max() - self.steps.edges[:-1], 0, self.steps.lengths)
            asked = durations @ self.steps.rates(self.wells)
        elif self.times is not None:
            asked = self.wells.volumes(self.times.max(keepdims=True))
        return shortfall_of(self.balance.extracted.max(), asked)

    def heads_at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the heads and the drawdowns, each (places, times), and NaN outside the active cells."""
        inside = self.mesh.aquifer.holds(places)
        times = np.ones(1) if self.times is None else self.times
        found, before = np.full((2, len(places), len(times)), np.nan)
        if inside.any():
            wells = (
                self.wells
                if self.times is not None
                else replace(self.wells, starts=0 * self.wells.rates - np.inf)
            )
            found[inside] = self._sampled(places[inside], self.heads, times, wells)
            before[inside] = self._sampled(
                places[inside], self.initial[None], np.zeros(1), self.wells.background
            )
        return found, before - found

    def _sampled(
        self, places: np.ndarray, heads: np.ndarray, times: np.ndarray, wells: Wells
    ) -> np.ndarray:
        mesh = self.mesh
        test = np.full(len(places) * len(times), wells.tests.max(initial=0))
        sampling = mesh.sampling(places, self.ln_k)
        readings = Readings(
            np.repeat(places, len(times), axis=0), np.tile(times, len(places)), test
        )
        near = NearWells(mesh, wells, readings, self.ln_k)
        found = (sampling @ mesh.floored(heads).T).ravel()
        floors = (
            np.full(len(found), -np.inf)
            if mesh.bottom is None
            else np.repeat(sampling @ mesh.bottom, len(times))
        )
        depths = None if mesh.bottom is None else (found - floors).clip(FILM * mesh.thickness[0])
        added = np.bincount(
            near.rows, near.correction(self.ln_k, self.factors.storage, depths).head, len(found)
        )
        return np.maximum(found + lowered_table(added, depths)[0], floors).reshape(len(places), -1)


def solve_flow(
    aquifer: Aquifer,
    ln_k: np.ndarray,
    wells: Wells,
    *,
    times: np.ndarray | None = None,
    steps: Steps | None = None,
    factors: Factors | None = None,
    progress: Progress = silent,
) -> Flow:
    """Simulate one pumping test, or without times the steady state, in which every period lasts for ever."""
    ln_k = np.where(aquifer.active, ln_k, 0).ravel()
    count = 1 if times is None else len(times)
    require_count(
        count * ln_k.size, MOST_VALUES, "heads in all cells at all times", "Choose fewer times."
    )
    require_count(
        count * len(wells),
        MOST_ANSWERS,
        "pairs of a time and a period of pumping",
        "Choose fewer times.",
    )
    factors = factors or Factors()
    storage = factors.storage * aquifer.specific_storage[aquifer.active].min()
    # A steady flow reaches any distance, so its padding must not depend on the times.
    duration = np.inf if times is None or aquifer.has_steady_flow(wells) else times.max()
    mesh = Mesh(aquifer, np.exp(ln_k[aquifer.active.ravel()].mean()) / storage * duration)
    with explained_failure():
        found = _solve(mesh, ln_k, factors, wells, times, steps, progress)
    return Flow(mesh, ln_k, factors, wells, times, steps, *found)


@contextmanager
def explained_failure() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"The flow equations cannot be solved. {error} Check the units of the conductivity, the storage and the "
            "rates, and make tight cells inactive."
        ) from error


def _solve(
    mesh: Mesh,
    ln_k: np.ndarray,
    factors: Factors,
    wells: Wells,
    times: np.ndarray | None,
    steps: Steps | None,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, Balance]:
    equations = Equations(mesh, ln_k, factors)
    initial = mesh.start
    waiting = part(progress, 0, 0)
    intakes = mesh.sampling(wells.places, ln_k).T.tocsr()
    if times is None or mesh.aquifer.rests:
        still = loads_of(intakes, wells.rates * np.isinf(wells.starts))
        initial = settle(equations, first_heads(mesh), still, progress=waiting)
    if times is None:
        loads = loads_of(intakes, wells.rates)
        steady = settle(equations, initial, loads, progress=waiting)
        return (
            initial,
            steady[None],
            Balance.of([budget(mesh, np.array(equations.terms(steady, loads)), np.zeros(1))]),
        )
    course = Course(equations, initial, wells, intakes, times)
    heads = np.empty((len(times), len(initial)))
    rows = np.empty((len(times), len(Balance._fields)))
    stored = equations.stored(initial)
    is_stepped = steps or mesh.bottom is not None
    for number, found, volumes in (
        course.by_steps(steps, progress) if is_stepped else course.by_shifts(progress)
    ):
        heads[number] = found
        rows[number] = budget(mesh, volumes, stored - equations.stored(found))
    return initial, heads, Balance.of(rows)
