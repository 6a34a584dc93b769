"""The course of the heads in time. Each way gives, for every time, the heads and the volumes of the `Terms` so far."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, hstack

from ...running.progress import Progress, slices
from .aquifer import Wells, distinct_rows
from .equations import Equations, Loads, loads_of
from .newton import settle
from .shifts import Shifts, accumulated_response, elapsed_span, schedule_response, step_response
from .steps import Steps

TOLERANCE = 1e-5
# Under a water table, each step is at most this share of the time since the last change of rate, and the first
# this share of the time until the next result or change.
STEP_SHARE = 0.25
FIRST_STEP = 0.02
# The weight of the two-stage method of Alexander (1977), which is of second order and damps every mode.
STAGE = 1 - math.sqrt(0.5)

Moment = tuple[int, np.ndarray, np.ndarray]
"""The number of a time, the heads, and the volumes as (terms, nodes)."""


@dataclass(frozen=True)
class Course:
    equations: Equations
    initial: np.ndarray
    wells: Wells
    intakes: csr_matrix
    """Each period's shares of the nodes, as (nodes, periods)."""
    times: np.ndarray

    def by_shifts(self, progress: Progress) -> Iterator[Moment]:
        """Integrate a confined aquifer without time steps. The volumes follow from the mean heads over the time."""
        times = self.times
        free = self.equations.mesh.free_count
        is_timed = np.isfinite(self.wells.starts)
        wells = self.wells[is_timed]
        still = self._loads(self.wells.rates * ~is_timed)
        system = self.equations.linear(self.initial, still)
        fit = Shifts(*elapsed_span(times, np.append(wells.starts, wells.ends)), TOLERANCE)
        _, first, source = np.unique(
            distinct_rows(wells.places)[1], return_index=True, return_inverse=True
        )
        own = csr_matrix(self.equations.inflow(self.initial, still)[:, None])
        loads = hstack([-self.intakes[:free][:, np.flatnonzero(is_timed)[first]], own]).tocsc()
        weights = np.empty((len(fit.shifts), loads.shape[1], 2 * len(times)))
        for number in range(loads.shape[1]):
            progress(0)
            periods = wells[source == number] if number < len(first) else Wells.lasting()
            answers = [
                schedule_response(fit.decay, periods, times, each)
                for each in (step_response, accumulated_response)
            ]
            weights[:, number] = fit.weights(np.vstack(answers)).T
        changes = np.zeros((2 * len(times), len(self.initial)))
        for number, (shift, mixing) in enumerate(zip(fit.shifts, weights)):
            progress(number / len(fit.shifts))
            # One solution for each source, or for each time if those are fewer.
            if len(mixing) <= mixing.shape[1]:
                solutions = system.solver(shift)(loads.toarray()).T
                for some in slices(len(changes), 16):
                    changes[some, :free] += mixing[:, some].T @ solutions
            else:
                changes[:, :free] += system.solver(shift)(loads @ mixing).T
        for number, (time, volumes) in enumerate(zip(times, self.wells.volumes(times))):
            mean = self.initial + changes[len(times) + number] / (time or 1)
            terms = self.equations.terms(mean, self._loads(volumes / (time or 1)))
            yield number, self.initial + changes[number], time * np.array(terms)

    def by_steps(self, steps: Steps | None, progress: Progress) -> Iterator[Moment]:
        """Integrate in the given implicit Euler steps, interpolating between their ends, or else in our own."""
        is_given = steps is not None
        steps = steps or self._own_steps()
        (step, share) = steps.locate(self.times)
        rates = steps.rates(self.wells)
        heads = self.initial
        volumes = 0 * np.array(self.equations.terms(self.initial, self._loads(rates[0])))
        march = self._march(steps, rates[: step.max() + 1], is_given)
        for number, (after, gained) in enumerate(march):
            progress(number / (step.max() + 1))
            for each in np.flatnonzero(step == number):
                yield (
                    int(each),
                    heads + share[each] * (after - heads),
                    volumes + share[each] * gained,
                )
            heads = after
            volumes = volumes + gained

    def _march(
        self, steps: Steps, rates: np.ndarray, is_given: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the heads after each step, and the volumes during it."""
        equations = self.equations
        heads = self.initial
        free = self.equations.mesh.free_count
        if equations.mesh.bottom is None:
            inflows = (equations.inflow(self.initial, self._loads(each))[:, None] for each in rates)
            changes = steps.march(equations.linear(heads, self._loads(rates[0])), inflows)
        for length, loads in zip(steps.lengths, map(self._loads, rates)):
            if equations.mesh.bottom is None:
                heads = self.initial + np.pad(next(changes)[:, 0], (0, len(heads) - free))
                yield heads, length * np.array(equations.terms(heads, loads))
            else:
                heads, gained = self._step(heads, loads, length, 1.0 if is_given else STAGE)
                yield heads, gained

    def _step(
        self, heads: np.ndarray, loads: Loads, length: float, stage: float
    ) -> tuple[np.ndarray, np.ndarray]:
        equations = self.equations
        stored = self.equations.stored(heads)
        early = np.zeros(1)
        if stage < 1:
            middle = settle(equations, heads, loads, 1 / (stage * length), stored)
            ahead = stored + (1 - stage) / stage * (equations.stored(middle) - stored)
            # Where a cell runs dry, the second stage would ask for more water than there is.
            if (ahead < 0).any():
                return self._step(heads, loads, length, 1.0)
            heads = middle
            stored = ahead
            early = (1 - stage) * np.array(equations.terms(middle, loads))
        heads = settle(equations, heads, loads, 1 / (stage * length), stored)
        return heads, length * (early + stage * np.array(equations.terms(heads, loads)))

    def _own_steps(self) -> Steps:
        """Return steps that end at every time and change of rate, and start small after each change."""
        wells = self.wells.timed
        last = self.times.max() or 1.0
        changes = np.union1d([0.0], np.concatenate([wells.starts, wells.ends]))
        ends = [0.0]
        since = 0.0
        for mark in np.union1d([*changes[changes < last], last], self.times):
            while ends[-1] < mark:
                length = STEP_SHARE * (ends[-1] - since) or FIRST_STEP * (mark - since)
                ends.append(mark if ends[-1] + 1.2 * length > mark else ends[-1] + length)
            since = mark if mark in changes else since
        return Steps(np.array(ends))

    def _loads(self, rates: np.ndarray) -> Loads:
        return loads_of(self.intakes, rates)
