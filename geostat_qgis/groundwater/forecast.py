"""The flow under one map of the conductivity, or its mean and its spread over the members of an ensemble."""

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
from .flow.equations import Factors
from .flow.heads import solve_flow
from .flow.steps import Steps
from .moments import Moments


@dataclass(frozen=True)
class Scenario:
    aquifer: Aquifer
    wells: Wells
    times: np.ndarray | None
    """The times of the results, or None for a steady state."""
    steps: Steps | None
    targets: np.ndarray

    @property
    def last(self) -> int:
        """The number of the latest time."""
        return 0 if self.times is None else int(np.argmax(self.times))


class Levels(NamedTuple):
    """Heads and drawdowns: in the cells as (times, rows, columns), and at the targets as (targets, times)."""

    heads: np.ndarray
    drawdowns: np.ndarray
    target_heads: np.ndarray
    target_drawdowns: np.ndarray


class Faults(NamedTuple):
    balance_error: float
    dry_cells: float
    shortfall: float
    """The share of what was to be extracted that dry cells did not yield."""


class Forecast(NamedTuple):
    mean: Levels
    """The mean over the members. A dry cell has no head, and its drawdown reaches the bottom."""
    stddev: Levels | None
    balance: Balance
    faults: Faults
    """The worst of any member."""


@single_threaded()
def forecast(
    scenario: Scenario, members: Sequence[tuple[np.ndarray, Factors]], progress: Progress
) -> Forecast:
    """Run the scenario for each member, which is a map of ln K with its factors."""
    aquifer = scenario.aquifer
    run = partial(_run_member, scenario)
    stddev = None
    if len(members) == 1:
        mean, balance, faults = watched(partial(run, members[0]), progress)
    else:
        moments = [Moments() for _ in range(1 + len(Levels._fields))]
        worst = np.zeros(len(Faults._fields))
        size = (
            8
            * aquifer.active.size
            * (200 + 6 * (1 if scenario.times is None else len(scenario.times)))
        )
        for levels, balance, faults in map_long_tasks(run, members, progress, task_bytes=size):
            np.maximum(worst, faults, out=worst)
            for own, values in zip(moments, (np.array(balance), *levels)):
                own.add(values)
        mean = Levels(*(each.mean for each in moments[1:]))
        stddev = Levels(*(each.stddev for each in moments[1:]))
        balance = Balance(*moments[0].mean)
        faults = Faults(*worst.tolist())
    mean.heads[aquifer.are_dry(mean.heads)] = np.nan
    return Forecast(mean, stddev, balance, faults)


def _run_member(
    scenario: Scenario, member: tuple[np.ndarray, Factors], progress: Progress
) -> tuple[Levels, Balance, Faults]:
    aquifer = scenario.aquifer
    wells = scenario.wells
    times = scenario.times
    (ln_k, factors) = member
    flow = solve_flow(
        aquifer, ln_k, wells, times=times, steps=scenario.steps, factors=factors, progress=progress
    )
    heads = np.array([flow.mesh.on_grid(flow.mesh.floored(each)) for each in flow.heads])
    drawdowns = flow.mesh.on_grid(flow.mesh.floored(flow.initial)) - heads
    dry = np.count_nonzero(aquifer.are_dry(heads).any(axis=0))
    error = float(np.abs(flow.balance.error).max())
    is_still = not (aquifer.is_stirred or wells.rates.any())
    faults = Faults(
        0 if is_still else error, int(dry), 0 if aquifer.bottom is None else flow.shortfall
    )
    return Levels(heads, drawdowns, *flow.heads_at(scenario.targets)), flow.balance, faults
