"""The flow under one map of the conductivity, or its mean and its spread over an ensemble."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..running.blas_threads import single_threaded
from ..running.parallel import map_long_tasks, watched
from ..running.progress import Progress
from .flow.aquifer import Aquifer, Wells
from .flow.budget import Balance
from .flow.factors import Multipliers
from .flow.heads import solve_flow
from .flow.steps import Steps
from .moments import Moments

# For each cell, a member is taken to hold so many bytes in its solver, and so many for each time.
SOLVER_BYTES = 1600
BYTES_PER_TIME = 48


@dataclass(frozen=True)
class Scenario:
    """What is to be simulated, whatever the conductivity."""

    aquifer: Aquifer
    wells: Wells
    times: np.ndarray | None
    """The times of the results, or None for a steady state."""
    steps: Steps | None
    targets: np.ndarray
    """The places at which the heads are wanted, besides the cells."""

    @property
    def last(self) -> int:
        """The number of the latest time."""
        return 0 if self.times is None else int(np.argmax(self.times))


class Levels(NamedTuple):
    """Heads and drawdowns: in the cells (times, rows, columns), and at targets (targets, times)."""

    heads: np.ndarray
    drawdowns: np.ndarray
    target_heads: np.ndarray
    target_drawdowns: np.ndarray


class Faults(NamedTuple):
    """The figures by which a simulation is judged."""

    balance_error: float
    dry_cells: float
    shortfall: float
    """The share of what was to be extracted that dry cells did not yield."""


class Forecast(NamedTuple):
    """The results of a scenario."""

    mean: Levels
    """The mean over the members. A dry cell has no head, and its drawdown reaches the bottom."""
    stddev: Levels | None
    """The standard deviation over the members, or None for only one."""
    balance: Balance
    faults: Faults
    """The worst of any member."""


@single_threaded()
def forecast(
    scenario: Scenario, members: Sequence[tuple[np.ndarray, Multipliers]], progress: Progress
) -> Forecast:
    """Run the scenario for each member, which is a map of ln K with its factors."""
    if len(members) == 1:
        outcome = watched(partial(_run_member, scenario, members[0]), progress)
    else:
        outcome = _run_ensemble(scenario, members, progress)

    heads = outcome.mean.heads
    heads[scenario.aquifer.are_dry(heads)] = np.nan
    return outcome


def _run_ensemble(
    scenario: Scenario, members: Sequence[tuple[np.ndarray, Multipliers]], progress: Progress
) -> Forecast:
    """Sum the members up as they come, so that they are never held all at once."""
    time_count = 1 if scenario.times is None else len(scenario.times)
    task_bytes = scenario.aquifer.active.size * (SOLVER_BYTES + BYTES_PER_TIME * time_count)
    run_member = partial(_run_member, scenario)

    level_moments = [Moments() for _ in Levels._fields]
    balance_moments = Moments()
    worst = np.zeros(len(Faults._fields))
    for outcome in map_long_tasks(run_member, members, progress, task_bytes=task_bytes):
        np.maximum(worst, outcome.faults, out=worst)
        balance_moments.add(np.array(outcome.balance))
        for moments, levels in zip(level_moments, outcome.mean):
            moments.add(levels)

    return Forecast(
        mean=Levels(*(moments.mean for moments in level_moments)),
        stddev=Levels(*(moments.stddev for moments in level_moments)),
        balance=Balance(*balance_moments.mean),
        faults=Faults(*worst.tolist()),
    )


def _run_member(
    scenario: Scenario, member: tuple[np.ndarray, Multipliers], progress: Progress
) -> Forecast:
    """Return one member's results, in which the head of a dry cell is at the bottom."""
    aquifer = scenario.aquifer
    ln_k, factors = member
    flow = solve_flow(
        aquifer,
        ln_k,
        scenario.wells,
        times=scenario.times,
        steps=scenario.steps,
        factors=factors,
        progress=progress,
    )

    mesh = flow.mesh
    heads = np.array([mesh.on_grid(mesh.floored(node_heads)) for node_heads in flow.heads])
    drawdowns = mesh.on_grid(mesh.floored(flow.initial)) - heads
    target_heads, target_drawdowns = flow.heads_at(scenario.targets)
    levels = Levels(heads, drawdowns, target_heads, target_drawdowns)

    # Where nothing flows, the budget is all rounding.
    has_flow = aquifer.is_stirred or scenario.wells.rates.any()
    faults = Faults(
        balance_error=float(np.abs(flow.balance.error).max()) if has_flow else 0,
        dry_cells=int(np.count_nonzero(aquifer.are_dry(heads).any(axis=0))),
        shortfall=0 if aquifer.bottom is None else flow.shortfall,
    )
    return Forecast(levels, None, flow.balance, faults)
