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
from ...values.arithmetic import root_mean_square
from ..flow.factors import FACTORS
from .noise import Noise
from .prior import Prior

Result = TypeVar("Result")
# No aquifer is this far from any other in ln K, in any unit.
WILDEST = 100
# A member is taken to hold four arrays of doubles with a row for each reading, and a column for
# each parameter and each reading.
BYTES_PER_SENSITIVITY = 32


class ForwardModel(Protocol):
    """All that an inversion knows of the flow."""

    def simulate(self, parameters: np.ndarray) -> np.ndarray:
        """Return the readings that these parameters give."""

    def sensitivities(self, parameters: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the readings' derivatives, as (readings, parameters)."""


@dataclass(frozen=True)
class InverseProblem:
    """The readings with their noise, the model that should give them, and its parameters' prior."""

    model: ForwardModel
    observed: np.ndarray
    noise: Noise
    prior: Prior

    def simulate(self, parameters: np.ndarray) -> np.ndarray | None:
        """Return the readings, or None for parameters so wild that the model fails.

        A search then steps back.
        """
        logarithms = parameters[: self.prior.cell_count + FACTORS]
        if not np.abs(logarithms).max() < WILDEST:
            return None
        try:
            simulated = self.model.simulate(parameters)
        except np.linalg.LinAlgError:
            return None
        return simulated if np.isfinite(simulated).all() else None

    def rmse(self, simulated: np.ndarray | None) -> float:
        """Return the root mean square misfit, which is infinite where the model has failed."""
        if simulated is None:
            return math.inf
        return root_mean_square(self.observed - simulated)

    def whitened_residuals(self, simulated: np.ndarray) -> np.ndarray:
        """Return observed less simulated, mixed so that the errors are independent and of 1."""
        return self.noise.whiten(self.observed - simulated)

    def for_each(
        self,
        task: Callable[[np.random.Generator, Progress], Result],
        count: int,
        seed: int,
        progress: Progress,
    ) -> list[Result]:
        """Run the task for each member, in parallel.

        Each has a random stream of its own, so more members change none of the first.
        """
        readings = len(self.observed)
        task_bytes = BYTES_PER_SENSITIVITY * readings * (len(self.prior.mean) + readings)
        run_member = partial(_seeded, task, seed)
        return list(map_long_tasks(run_member, range(count), progress, task_bytes=task_bytes))


class MatchedMember(NamedTuple):
    """One set of parameters that matches the readings, with the readings that it gives."""

    parameters: np.ndarray
    simulated: np.ndarray
    history: np.ndarray
    """The RMSE at the start, and after each iteration."""


@dataclass(frozen=True)
class MatchedEnsemble:
    """What an inversion gives: its members, and the mean and the spread of the parameters."""

    members: Sequence[MatchedMember]
    mean: np.ndarray
    stddev: np.ndarray
    """The standard deviation of each parameter."""
    r_hat: float = math.nan
    """The split R-hat of Markov chains that sample the posterior, or NaN for the other methods."""

    @classmethod
    def of(cls, members: Sequence[MatchedMember]) -> MatchedEnsemble:
        """Take the members' mean and standard deviation, which is NaN for a single member."""
        parameters = np.array([member.parameters for member in members])
        if len(members) > 1:
            stddev = parameters.std(axis=0, ddof=1)
        else:
            stddev = np.full(parameters.shape[1], np.nan)
        return cls(members, parameters.mean(axis=0), stddev)

    @property
    def simulated(self) -> np.ndarray:
        """The readings that the members give, as (members, readings)."""
        return np.array([member.simulated for member in self.members])

    @property
    def rmse(self) -> float:
        """The mean of the members' root mean square misfits."""
        return float(np.mean([member.history[-1] for member in self.members]))


def _seeded(
    task: Callable[[np.random.Generator, Progress], Result],
    seed: int,
    number: int,
    progress: Progress,
) -> Result:
    return task(np.random.default_rng([seed, number]), progress)
