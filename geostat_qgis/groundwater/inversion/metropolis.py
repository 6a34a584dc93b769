"""The Metropolis searches of Jeong and Park (2015).

They have no prior, and cooling and the better of two signs break detailed balance. So they are optimisers, and the
spread of their chains is no posterior.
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
from .problem import Ensemble, InverseProblem, Member

USUAL_STEPS = 1000
# The paper's eq. 15: four similar bumps, and a small round one.
SIZES = (1, 0.5**0.5, 0.5, 0.125**0.5)
ROUND_SIZE = 0.02**0.5

Kernel = Callable[[int, np.random.Generator], list[np.ndarray]]
"""For a step's number, the changes of the cells that are to be tried."""


@dataclass(frozen=True)
class Search:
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
        for name in ("step_size", "bump_range", "bump_minor_range"):
            require_number(name.replace("_", " "), getattr(self, name), above=0)


def field_kernel(prior: Prior, _number: int, random: np.random.Generator) -> list[np.ndarray]:
    return [prior.field.draw(random)]


class BumpKernel:
    """A bump up or down at a random cell, as high as the prior's standard deviation, and turned as its ranges are."""

    def __init__(self, prior: Prior, search: Search) -> None:
        self._field = prior.field
        lattice = prior.field.lattice
        structures = prior.variogram.structures
        self._centres = np.indices(lattice.wanted.shape)[::-1].reshape(2, -1).T @ lattice.edges
        self._active = np.flatnonzero(lattice.wanted)
        self._height = math.sqrt(prior.variogram.sill)
        cell = np.hypot(*lattice.edges.T).max()
        span = np.ptp(self._centres, axis=0).max()
        main = max(structures, key=lambda each: each.partial_sill, default=None)
        ranges = (
            np.minimum([main.range, main.shortest_range], 4 * span) if main else np.full(2, cell)
        )
        major = search.bump_range or USUAL_BUMP * ranges[0]
        minor = search.bump_minor_range or major * ranges[1] / ranges[0]
        azimuth = main.azimuth if main else 0
        sizes = [
            *((major * each, minor * each) for each in SIZES),
            (major * ROUND_SIZE, major * ROUND_SIZE),
        ]
        self._axes = [ellipse_axes(azimuth, *each) for each in sizes]
        self._powers = {"Gaussian": [1.0], "exponential": [0.5]}.get(search.bump_shape, [1, 0.5])

    def __call__(self, number: int, random: np.random.Generator) -> list[np.ndarray]:
        offsets = (
            self._centres - self._centres[self._active[random.integers(len(self._active))]]
        ) @ self._axes[number % len(self._axes)]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        bump = self._field.spare_known(
            self._height * np.exp(-(squares ** self._powers[number % len(self._powers)]))
        )
        return [bump, -bump]


def search_ensemble(
    problem: InverseProblem,
    kernel: Kernel,
    search: Search,
    count: int,
    steps: int,
    seed: int,
    progress: Progress,
) -> Ensemble:
    return Ensemble.of(
        problem.for_each(partial(_run_chain, problem, kernel, search, steps), count, seed, progress)
    )


def _run_chain(
    problem: InverseProblem,
    kernel: Kernel,
    search: Search,
    steps: int,
    random: np.random.Generator,
    progress: Progress,
) -> Member:
    """Run one search from the prior's mean. It changes only ln K, and not the factors or the wells' losses."""
    parameters, _, simulated = start_at(problem, problem.prior.mean)
    first = misfit = problem.rmse(simulated)
    history = [first]
    others = np.zeros(len(problem.prior.other_means))
    cooling = USUAL_COOLING if search.cooling is None else search.cooling
    temperature = USUAL_TEMPERATURE * first if search.temperature is None else search.temperature
    tolerance = problem.noise.scatter if search.tolerance is None else search.tolerance
    for number in range(steps):
        progress(number / steps)
        if misfit <= tolerance:
            break
        # Eq. 12, but never above the first step.
        size = (search.step_size or USUAL_STEP_SIZE) * math.exp(
            -cooling * max(0, 1 - misfit / first)
        )
        proposals = [
            parameters + size * np.append(change, others) for change in kernel(number, random)
        ]
        outcomes = [problem.simulate(each) for each in proposals]
        misfits = [problem.rmse(each) for each in outcomes]
        best = int(np.argmin(misfits))
        outcome = outcomes[best]
        if outcome is not None and misfits[best] - misfit <= temperature * random.exponential():
            parameters = proposals[best]
            simulated = outcome
            misfit = misfits[best]
        history.append(misfit)
    return Member(parameters, simulated, np.array(history))
