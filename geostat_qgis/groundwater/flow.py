"""Heads everywhere at some times, and the water balance: ∇·(K b ∇h) = Ss b ∂h/∂t + pumping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack

from ..errors import InputError, require_count
from ..progress import Progress, part, silent
from .aquifer import Aquifer, Readings, Wells, distinct_rows
from .mesh import Mesh
from .near_wells import NearWells
from .shifts import Shifts, accumulated_response, elapsed_span, schedule_response, step_response
from .steps import Steps

TOLERANCE = 1e-5
# Times, times the cells and times the periods of pumping.
MOST_VALUES, MOST_ANSWERS = 50_000_000, 2_000_000


class Balance(NamedTuple):
    """Volumes since time 0, one for each time; or rates, for a steady state."""

    extracted: np.ndarray
    injected: np.ndarray
    from_fixed: np.ndarray
    to_fixed: np.ndarray
    from_storage: np.ndarray
    to_storage: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """What comes in less what goes out, as a share of their mean."""
        gains = self.injected + self.from_fixed + self.from_storage
        losses = self.extracted + self.to_fixed + self.to_storage
        return 2 * (gains - losses) / np.where(gains + losses > 0, gains + losses, 1)


@dataclass(frozen=True)
class Flow:
    mesh: Mesh
    ln_k: np.ndarray
    wells: Wells
    times: np.ndarray | None
    """None for a steady state."""
    initial: np.ndarray
    """The head at each node before the pumping."""
    heads: np.ndarray
    """(times, nodes)"""
    balance: Balance

    @property
    def last(self) -> int:
        """The number of the latest time."""
        return 0 if self.times is None else int(np.argmax(self.times))

    def heads_at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The heads and the drawdowns, each (places, times), and NaN outside the active cells."""
        inside, times = self.mesh.aquifer.holds(places), np.ones(1) if self.times is None else self.times
        (found, before), places = np.full((2, len(places), len(times)), np.nan), places[inside]
        if len(places):
            sampling = self.mesh.sampling(*self.mesh.sharing(places, self.ln_k))
            heads, before[inside] = sampling @ self.heads.T, (sampling @ self.initial)[:, None]
            readings = Readings(
                np.repeat(places, len(times), axis=0),
                np.tile(times, len(places)),
                np.full(heads.size, self.wells.tests.max(initial=0)),
            )
            near = NearWells(self.mesh, self.wells, readings, self.ln_k)
            added = near.correction(self.ln_k, 1, steady=self.times is None).head
            found[inside] = heads + np.bincount(near.rows, added, heads.size).reshape(heads.shape)
        return found, before - found


def solve_flow(
    aquifer: Aquifer,
    ln_k: np.ndarray,
    wells: Wells,
    *,
    times: np.ndarray | None = None,
    steps: Steps | None = None,
    progress: Progress = silent,
) -> Flow:
    """For one pumping test. Without times it is the steady state, in which every period lasts for ever."""
    ln_k, count = np.where(aquifer.active, ln_k, 0).ravel(), 1 if times is None else len(times)
    require_count(count * ln_k.size, MOST_VALUES, "heads in all cells at all times", "Choose fewer times.")
    require_count(count * len(wells), MOST_ANSWERS, "pairs of a time and a period of pumping", "Choose fewer times.")
    diffusivity = np.exp(ln_k[aquifer.active.ravel()].mean()) / aquifer.specific_storage[aquifer.active].min()
    system = _System(Mesh(aquifer, np.inf if times is None else diffusivity * times.max()), ln_k, wells)
    try:
        if times is None:
            return system.steady()
        if aquifer.initial is None and aquifer.is_held:
            system.come_to_rest()
        return system.stepped(times, steps, progress) if steps else system.continuous(times, part(progress, 0.05, 1))
    except np.linalg.LinAlgError as error:
        raise InputError(
            "The flow equations cannot be solved: the conductivities differ too much, or the storage is next to "
            "nothing. Check their units, and make tight cells inactive."
        ) from error


class _System:
    def __init__(self, mesh: Mesh, ln_k: np.ndarray, wells: Wells) -> None:
        self._mesh, self._ln_k, self._wells, self._initial = mesh, ln_k, wells, mesh.start
        self._conductances = mesh.conductances(ln_k)
        self._inflow = mesh.inflow(self._conductances)
        self._intakes = mesh.sampling(*mesh.sharing(wells.places, ln_k)).T.tocsr()
        self._held = np.flatnonzero(mesh.ends[1] >= mesh.free_count)
        """The faces of fixed cells."""

    def come_to_rest(self) -> None:
        self._initial = self._heads(self._mesh.solver(self._conductances, 0)(self._inflow)[None])[0]
        self._inflow = 0 * self._inflow

    def steady(self) -> Flow:
        mesh, solve = self._mesh, self._mesh.solver(self._conductances, 0)
        self._initial = self._heads(solve(self._inflow)[None])[0]
        change = -solve(self._free_loads(self._wells.rates))[None]
        balance = self._balance(np.ones(1), self._wells.rates[None], change[:, mesh.ends[0, self._held]], 0 * change)
        return Flow(mesh, self._ln_k, self._wells, None, self._initial, self._heads(change), balance)

    def stepped(self, times: np.ndarray, steps: Steps, progress: Progress) -> Flow:
        """Between the steps' ends, heads and volumes are interpolated."""
        (step, share), rates, beside = steps.locate(times), steps.rates(self._wells), self._mesh.ends[0, self._held]

        def loads() -> Iterator[np.ndarray]:
            for number, each in enumerate(rates[: step.max() + 1]):
                progress(number / (step.max() + 1))
                yield (self._inflow - self._free_loads(each))[:, None]

        changes, before = np.empty((len(times), self._mesh.free_count)), np.zeros(self._mesh.free_count)
        sums, total = np.empty((len(times), len(beside))), np.zeros(len(beside))
        for number, after in enumerate(each[:, 0] for each in steps.march(self._mesh, self._conductances, loads())):
            within, gained = step == number, steps.lengths[number] * after[beside]
            changes[within] = before + share[within, None] * (after - before)
            sums[within] = total + share[within, None] * gained
            before[:] = after
            total += gained
        volumes = self._wells.volumes(steps.edges[step]) + (times - steps.edges[step])[:, None] * rates[step]
        return self._flow(times, changes, self._balance(times, volumes, sums, changes))

    def continuous(self, times: np.ndarray, progress: Progress) -> Flow:
        mesh, wells, beside = self._mesh, self._wells, self._mesh.ends[0, self._held]
        fit = Shifts(*elapsed_span(times, np.append(wells.starts, wells.ends)), TOLERANCE)
        _, first, source = np.unique(distinct_rows(wells.places)[1], return_index=True, return_inverse=True)
        loads = hstack([-self._intakes[: mesh.free_count][:, first], csr_matrix(self._inflow[:, None])]).tocsc()
        weights = np.empty((len(fit.shifts), loads.shape[1], 2 * len(times)))
        for number in range(loads.shape[1]):
            progress(0)
            periods = wells[source == number] if number < len(first) else Wells.lasting()
            answers = [
                schedule_response(fit.decay, periods, times, each) for each in (step_response, accumulated_response)
            ]
            weights[:, number] = fit.weights(np.vstack(answers)).T
        changes, sums = np.zeros((len(times), mesh.free_count)), np.zeros((len(times), len(beside)))
        for number, (shift, mixing) in enumerate(zip(fit.shifts, weights)):
            progress(number / len(fit.shifts))
            solve = mesh.solver(self._conductances, shift)
            # One solution for each source, or for each time if those are fewer.
            if len(mixing) <= mixing.shape[1]:
                solutions = solve(loads.toarray()).T
            else:
                solutions, mixing = solve(loads @ mixing).T, np.eye(mixing.shape[1])
            changes += mixing[:, : len(times)].T @ solutions
            sums += mixing[:, len(times) :].T @ solutions[:, beside]
        return self._flow(times, changes, self._balance(times, wells.volumes(times), sums, changes))

    def _flow(self, times: np.ndarray, changes: np.ndarray, balance: Balance) -> Flow:
        return Flow(self._mesh, self._ln_k, self._wells, times, self._initial, self._heads(changes), balance)

    def _free_loads(self, rates: np.ndarray) -> np.ndarray:
        return (self._intakes @ rates)[: self._mesh.free_count]

    def _heads(self, changes: np.ndarray) -> np.ndarray:
        heads = np.tile(self._initial, (len(changes), 1))
        heads[:, : self._mesh.free_count] += changes
        return heads

    def _balance(self, durations: np.ndarray, volumes: np.ndarray, sums: np.ndarray, changes: np.ndarray) -> Balance:
        """`sums` are the changes of head beside the fixed cells, summed over time."""
        mesh, (free, fixed) = self._mesh, self._mesh.ends[:, self._held]
        drops = np.outer(durations, self._initial[fixed] - self._initial[free]) - sums
        faces = [
            np.bincount(fixed, each * self._conductances[self._held], len(mesh.cells))[mesh.free_count :]
            for each in drops
        ]
        # A well's share in a fixed cell comes straight from it.
        fed = np.array(faces) + (self._intakes[mesh.free_count :] @ volumes.T).T
        terms = (volumes, fed, -changes * mesh.capacity)
        return Balance(*(np.maximum(sign * each, 0).sum(axis=1) for each in terms for sign in (1, -1)))
