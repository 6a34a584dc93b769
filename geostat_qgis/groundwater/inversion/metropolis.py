"""The Metropolis searches of Jeong and Park (2015).

They have no prior, and cooling and the better of two signs break detailed balance. So they are
optimisers, and the spread of their chains is no posterior.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from ...errors import require_number
from ...running.progress import Progress
from ...space.geometry import ellipse_axes
from ..settings import SHAPES, USUAL_BUMP, USUAL_COOLING, USUAL_STEP_SIZE, USUAL_TEMPERATURE
from .gauss_newton import start_at
from .prior import Prior
from .problem import InverseProblem, MatchedEnsemble, MatchedMember

USUAL_STEPS = 1000
# The paper's eq. 15: four similar bumps, and a small round one.
SIZES = (1, 0.5**0.5, 0.5, 0.125**0.5)
ROUND_SIZE = 0.02**0.5
# For the size of the bumps, a range counts as at most so many times the grid's side.
LONGEST_RANGE = 4
# A bump is exp(-(distance²)^power). Any other shape takes both powers in turn.
POWERS = {"Gaussian": [1.0], "exponential": [0.5]}
BOTH_POWERS = [1, 0.5]

Kernel = Callable[[int, np.random.Generator], list[np.ndarray]]
"""For a step's number, the changes of the cells that are to be tried."""


@dataclass(frozen=True)
class MetropolisSearch:
    """The settings of a Metropolis search. None stands for the default."""

    step_size: float | None = None
    cooling: float | None = None
    temperature: float | None = None
    tolerance: float | None = None
    """The RMSE at which a chain stops. Usually the noise."""
    bump_shape: str = SHAPES[0]
    bump_range: float | None = None
    bump_minor_range: float | None = None

    def __post_init__(self) -> None:
        require_number("step size", self.step_size, above=0)
        require_number("bump range", self.bump_range, above=0)
        require_number("bump minor range", self.bump_minor_range, above=0)


def field_kernel(prior: Prior, _number: int, random: np.random.Generator) -> list[np.ndarray]:
    """Return one change to try, which is a whole random field of the prior."""
    return [prior.field.draw(random)]


class BumpKernel:
    """A bump up or down at a random cell.

    It is as high as the prior's standard deviation, and turned as the prior's ranges are.
    """

    def __init__(self, prior: Prior, search: MetropolisSearch) -> None:
        self._field = prior.field
        lattice = prior.field.lattice
        columns_and_rows = np.indices(lattice.wanted.shape)[::-1].reshape(2, -1).T
        self._centres = columns_and_rows @ lattice.edges
        self._active = np.flatnonzero(lattice.wanted)
        self._height = math.sqrt(prior.variogram.sill)
        self._powers = POWERS.get(search.bump_shape, BOTH_POWERS)

        azimuth, major_range, minor_range = self._main_ellipse(prior)
        major = _given_or(search.bump_range, USUAL_BUMP * major_range)
        minor = _given_or(search.bump_minor_range, major * minor_range / major_range)
        self._axes = [ellipse_axes(azimuth, major * size, minor * size) for size in SIZES]
        self._axes.append(ellipse_axes(azimuth, major * ROUND_SIZE, major * ROUND_SIZE))

    def _main_ellipse(self, prior: Prior) -> tuple[float, float, float]:
        """Return the azimuth and the ranges of the largest structure. A nugget's are a cell."""
        structures = prior.variogram.structures
        if not structures:
            cell_size = np.hypot(*prior.field.lattice.edges.T).max()
            return 0, cell_size, cell_size

        main = max(structures, key=lambda structure: structure.partial_sill)
        longest = LONGEST_RANGE * np.ptp(self._centres, axis=0).max()
        major_range, minor_range = np.minimum([main.range, main.shortest_range], longest)
        return main.azimuth, major_range, minor_range

    def __call__(self, number: int, random: np.random.Generator) -> list[np.ndarray]:
        """Return the changes of ln K that the step with this number tries."""
        axes = self._axes[number % len(self._axes)]
        power = self._powers[number % len(self._powers)]
        cell = self._active[random.integers(len(self._active))]

        offsets = (self._centres - self._centres[cell]) @ axes
        squares = np.einsum("ij,ij->i", offsets, offsets)
        bump = self._field.spare_known(self._height * np.exp(-(squares**power)))
        return [bump, -bump]


def search_ensemble(
    problem: InverseProblem,
    kernel: Kernel,
    search: MetropolisSearch,
    count: int,
    steps: int,
    seed: int,
    progress: Progress,
) -> MatchedEnsemble:
    """Return the last states of so many independent searches."""
    run_chain = partial(_run_chain, problem, kernel, search, steps)
    return MatchedEnsemble.of(problem.for_each(run_chain, count, seed, progress))


def _run_chain(
    problem: InverseProblem,
    kernel: Kernel,
    search: MetropolisSearch,
    steps: int,
    random: np.random.Generator,
    progress: Progress,
) -> MatchedMember:
    """Run one search from the prior's mean. It changes neither the factors nor the losses."""
    parameters, _, simulated = start_at(problem, problem.prior.mean)
    first_misfit = problem.rmse(simulated)
    misfit = first_misfit
    history = [misfit]
    unchanged = np.zeros(len(problem.prior.other_means))

    first_size = _given_or(search.step_size, USUAL_STEP_SIZE)
    cooling = _given_or(search.cooling, USUAL_COOLING)
    temperature = _given_or(search.temperature, USUAL_TEMPERATURE * first_misfit)
    tolerance = _given_or(search.tolerance, problem.noise.scatter)

    for number in range(steps):
        progress(number / steps)
        if misfit <= tolerance:
            break

        # Eq. 12, but never above the first step.
        share_gone = max(0, 1 - misfit / first_misfit)
        size = first_size * math.exp(-cooling * share_gone)
        changes = kernel(number, random)
        proposals = [parameters + size * np.append(change, unchanged) for change in changes]
        outcomes = [problem.simulate(proposal) for proposal in proposals]
        misfits = [problem.rmse(outcome) for outcome in outcomes]

        best = int(np.argmin(misfits))
        outcome = outcomes[best]
        if outcome is not None and misfits[best] - misfit <= temperature * random.exponential():
            parameters = proposals[best]
            simulated = outcome
            misfit = misfits[best]
        history.append(misfit)
    return MatchedMember(parameters, simulated, np.array(history))


def _given_or(setting: float | None, default: float) -> float:
    return default if setting is None else setting
