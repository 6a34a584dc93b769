"""The course of the heads in time.

Each way to integrate gives, for every time, the heads and the volumes of the `Terms` so far.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix, hstack

from ...running.progress import Progress, slices
from .aquifer import Wells, distinct_rows
from .equations import Equations, Loads, loads_of
from .newton import settle
from .shifts import (
    Shifts,
    accumulated_response,
    elapsed_span,
    latest_time,
    schedule_response,
    step_response,
)
from .solver import Linear
from .steps import Steps

# How closely the shifts must fit any one mode, as a share of its latest answer.
TOLERANCE = 1e-5
# The solutions are mixed for so many times at once, which bounds the temporary array.
TIMES_AT_A_TIME = 16
# Under a water table, each step is at most this share of the time since the last change of rate.
STEP_SHARE = 0.25
# The first step after a change is this share of the time until the next result or change.
FIRST_STEP = 0.02
# A step is stretched by up to this factor to reach a result or a change, and so leaves no sliver.
MOST_STRETCH = 1.2
# The weight of the two-stage method of Alexander (1977), which is of second order and damps every
# mode. With the weight 1 it is the implicit Euler method.
TWO_STAGES = 1 - math.sqrt(0.5)
IMPLICIT_EULER = 1.0


class Snapshot(NamedTuple):
    """The state of the aquifer at one of the times."""

    number: int
    """Which of the times it is."""
    heads: np.ndarray
    volumes: np.ndarray
    """What has entered the nodes since time 0, as (terms, nodes)."""
    stored: np.ndarray
    """The water that the nodes hold, as (stores, nodes)."""


class _Stride(NamedTuple):
    """The state at the end of a step, and the volumes of the `Terms` during it."""

    heads: np.ndarray
    stored: np.ndarray
    gained: np.ndarray


@dataclass(frozen=True)
class Course:
    """A pumping test, to be followed from its initial heads to each of the times."""

    equations: Equations
    initial: np.ndarray
    wells: Wells
    intakes: csr_matrix
    """Each period's shares of the nodes, as (nodes, periods)."""
    times: np.ndarray

    @property
    def is_confined(self) -> bool:
        """Whether the equations are linear, and the heads alone tell what is stored."""
        return self.equations.mesh.bottom is None and not self.equations.stores.is_delayed

    def by_shifts(self, progress: Progress) -> Iterator[Snapshot]:
        """Integrate a confined aquifer without time steps.

        The volumes follow from the mean heads over the time.
        """
        times = self.times
        timed = self.wells.timed
        background = self._loads(self.wells.rates * np.isinf(self.wells.starts))
        system = self.equations.linear(self.initial, background)
        shortest, longest = elapsed_span(times, np.append(timed.starts, timed.ends))
        fit = Shifts(shortest, longest, TOLERANCE)

        loads, weights = self._weigh_sources(background, fit, progress)
        answers = self._mix_solutions(system, fit.shifts, loads, weights, progress)
        changes, integrals = np.split(answers, 2)

        for number, (time, pumped) in enumerate(zip(times, self.wells.volumes(times))):
            duration = 1 if time == 0 else time
            mean_heads = self.initial + integrals[number] / duration
            mean_rates = self._rates(mean_heads, self._loads(pumped / duration))
            heads = self.initial + changes[number]
            yield Snapshot(number, heads, time * mean_rates, self.equations.stored(heads))

    def _weigh_sources(
        self, background: Loads, fit: Shifts, progress: Progress
    ) -> tuple[csc_matrix, np.ndarray]:
        """Return the sources' loads (free nodes, sources), and weights (shifts, sources, answers).

        The sources are the places of the timed wells, and last what flows in at the initial heads.
        The answers are the change of head at each time, and then its integral up to each time.
        """
        times = self.times
        timed = self.wells.timed
        _, source_of_period = distinct_rows(timed.places)
        _, first_periods = np.unique(source_of_period, return_index=True)
        columns = np.flatnonzero(np.isfinite(self.wells.starts))[first_periods]
        intakes = self.intakes[: self.equations.mesh.free_count][:, columns]
        inflow = csr_matrix(self.equations.inflow(self.initial, background)[:, None])
        loads = hstack([-intakes, inflow]).tocsc()

        weights = np.empty((len(fit.shifts), loads.shape[1], 2 * len(times)))
        for source in range(loads.shape[1]):
            progress(0)
            is_well = source < len(first_periods)
            periods = timed[source_of_period == source] if is_well else Wells.lasting()
            changes = schedule_response(fit.decay, periods, times, step_response)
            integrals = schedule_response(fit.decay, periods, times, accumulated_response)
            weights[:, source] = fit.weights(np.vstack([changes, integrals])).T
        return loads, weights

    def _mix_solutions(
        self,
        system: Linear,
        shifts: np.ndarray,
        loads: csc_matrix,
        weights: np.ndarray,
        progress: Progress,
    ) -> np.ndarray:
        """Return the weighted sums of the shifted solutions, as (answers, nodes)."""
        free = self.equations.mesh.free_count
        _, source_count, answer_count = weights.shape
        answers = np.zeros((answer_count, len(self.initial)))
        for number, (shift, mixing) in enumerate(zip(shifts, weights)):
            progress(number / len(shifts))
            # One solution for each source, or for each answer if those are fewer.
            if source_count <= answer_count:
                solutions = system.solver(shift)(loads.toarray()).T
                for rows in slices(answer_count, TIMES_AT_A_TIME):
                    answers[rows, :free] += mixing[:, rows].T @ solutions
            else:
                answers[:, :free] += system.solver(shift)(loads @ mixing).T
        return answers

    def by_steps(self, steps: Steps | None, progress: Progress) -> Iterator[Snapshot]:
        """Integrate in the given implicit Euler steps, or else in steps of our own.

        A time within a step is interpolated between its ends.
        """
        stage = IMPLICIT_EULER
        if steps is None:
            steps = self._growing_steps()
            stage = TWO_STAGES
        step_of_time, shares = steps.locate(self.times)
        step_count = step_of_time.max() + 1
        rates = steps.rates(self.wells)[:step_count]
        if self.is_confined:
            march = self._march_confined(steps, rates)
        else:
            march = self._march_water_table(steps, rates, stage)

        heads = self.initial
        stored = self.equations.stored(heads)
        volumes = 0 * self._rates(self.initial, self._loads(rates[0]))
        for step, stride in enumerate(march):
            progress(step / step_count)
            for number in np.flatnonzero(step_of_time == step):
                share = shares[number]
                yield Snapshot(
                    int(number),
                    heads=heads + share * (stride.heads - heads),
                    volumes=volumes + share * stride.gained,
                    stored=stored + share * (stride.stored - stored),
                )
            heads = stride.heads
            stored = stride.stored
            volumes = volumes + stride.gained

    def _march_confined(self, steps: Steps, rates: np.ndarray) -> Iterator[_Stride]:
        equations = self.equations
        fixed_count = len(self.initial) - equations.mesh.free_count
        system = equations.linear(self.initial, self._loads(rates[0]))
        inflows = (
            equations.inflow(self.initial, loads)[:, None] for loads in map(self._loads, rates)
        )
        changes = steps.march(system, inflows)
        for length, loads, change in zip(steps.lengths, map(self._loads, rates), changes):
            heads = self.initial + np.pad(change[:, 0], (0, fixed_count))
            yield _Stride(heads, equations.stored(heads), length * self._rates(heads, loads))

    def _march_water_table(
        self, steps: Steps, rates: np.ndarray, stage: float
    ) -> Iterator[_Stride]:
        stride = _Stride(self.initial, self.equations.stored(self.initial), np.zeros(1))
        for length, loads in zip(steps.lengths, map(self._loads, rates)):
            stride = self._step(stride, loads, length, stage)
            yield stride

    def _step(self, last: _Stride, loads: Loads, length: float, stage: float) -> _Stride:
        """Take one step under a water table, by the method whose weight is `stage`."""
        equations = self.equations
        shift = 1 / (stage * length)
        heads = last.heads
        stored = last.stored
        early_rates = np.zeros(1)
        if stage < IMPLICIT_EULER:
            heads = settle(equations, heads, loads, shift, stored)
            stored = stored + (1 - stage) / stage * equations.taken_up(heads, stored, shift)
            # Where a cell runs dry, the second stage would ask for more water than there is.
            if equations.mesh.bottom is not None and (stored < 0).any():
                return self._step(last, loads, length, IMPLICIT_EULER)
            early_rates = (1 - stage) * self._rates(heads, loads)

        heads = settle(equations, heads, loads, shift, stored)
        stored = stored + equations.taken_up(heads, stored, shift)
        return _Stride(heads, stored, length * (early_rates + stage * self._rates(heads, loads)))

    def _growing_steps(self) -> Steps:
        """Return steps that end at every time and change of rate, and start small at a change."""
        wells = self.wells.timed
        last_time = latest_time(self.times)
        changes = np.union1d([0.0], np.concatenate([wells.starts, wells.ends]))
        marks = np.union1d([*changes[changes < last_time], last_time], self.times)

        ends = [0.0]
        last_change = 0.0
        for mark in marks:
            while ends[-1] < mark:
                now = ends[-1]
                length = STEP_SHARE * (now - last_change)
                if length == 0:
                    length = FIRST_STEP * (mark - last_change)
                reaches_mark = now + MOST_STRETCH * length > mark
                ends.append(mark if reaches_mark else now + length)
            if mark in changes:
                last_change = mark
        return Steps(np.array(ends))

    def _rates(self, heads: np.ndarray, loads: Loads) -> np.ndarray:
        """Return the rates at which water enters the nodes, as (terms, nodes)."""
        return np.array(self.equations.terms(heads, loads))

    def _loads(self, rates: np.ndarray) -> Loads:
        return loads_of(self.intakes, rates)
