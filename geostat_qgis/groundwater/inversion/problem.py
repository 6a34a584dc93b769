"""What every inversion takes and gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple, Protocol, TypeVar

import numpy as np

from ...running.parallel import map_long_tasks
from ...running.progress import Progress
from ..forward import FACTORS
from .noise import Noise
from .prior import Prior

Result = TypeVar("Result")
# No aquifer is this far from any other in ln K, in any unit.
WILDEST = 100


class Model(Protocol):
    """All that an inversion knows of the flow."""

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        """Return the readings that these parameters give."""

    def sensitivities(self, parameters: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the readings' derivatives, as (readings, parameters)."""


@dataclass(frozen=True)
class InverseProblem:
    """The readings with their noise, the forward model that should reproduce them, and the prior of its parameters."""

    model: Model
    observed: np.ndarray
    noise: Noise
    prior: Prior

    def simulate(self, parameters: np.ndarray) -> np.ndarray | None:
        """Return the readings, or None for parameters so wild that the model fails. A search then steps back."""
        if not np.abs(parameters[: self.prior.cell_count + FACTORS]).max() < WILDEST:
            return None
        try:
            simulated = self.model.simulate(parameters)
        except np.linalg.LinAlgError:
            return None
        return simulated if np.isfinite(simulated).all() else None

    def rmse(self, simulated: np.ndarray | None) -> float:
        return math.inf if simulated is None else root_mean_square(self.observed - simulated)

    def for_each(
        self,
        task: Callable[[np.random.Generator, Progress], Result],
        count: int,
        seed: int,
        progress: Progress,
    ) -> list[Result]:
        """Run the task for each member with a random stream of its own, so more members change none of the first."""
        size = 32 * len(self.observed) * (len(self.prior.mean) + len(self.observed))
        return list(
            map_long_tasks(partial(_seeded, task, seed), range(count), progress, task_bytes=size)
        )


class Member(NamedTuple):
    parameters: np.ndarray
    simulated: np.ndarray
    history: np.ndarray
    """The RMSE at the start, and after each iteration."""


@dataclass(frozen=True)
class Ensemble:
    members: Sequence[Member]
    mean: np.ndarray
    stddev: np.ndarray
    """The standard deviation of each parameter."""
    r_hat: float = math.nan
    """The split R-hat of Markov chains that sample the posterior, or NaN for the other methods."""

    @classmethod
    def of(cls, members: Sequence[Member]) -> Ensemble:
        """Take the members' mean and standard deviation, which is NaN for a single member."""
        parameters = np.array([each.parameters for each in members])
        stddev = (
            parameters.std(axis=0, ddof=1)
            if len(members) > 1
            else np.full(parameters.shape[1], np.nan)
        )
        return cls(members, parameters.mean(axis=0), stddev)

    @property
    def simulated(self) -> np.ndarray:
        return np.array([each.simulated for each in self.members])

    @property
    def rmse(self) -> float:
        """The mean of the members' root mean square misfits."""
        return float(np.mean([each.history[-1] for each in self.members]))


def root_mean_square(values: np.ndarray) -> float:
    return math.sqrt(values @ values / len(values))


def _seeded(
    task: Callable[[np.random.Generator, Progress], Result],
    seed: int,
    number: int,
    progress: Progress,
) -> Result:
    return task(np.random.default_rng([seed, number]), progress)
