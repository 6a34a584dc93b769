"""Markov chains that sample the posterior: Crank-Nicolson steps about a Gaussian approximation (Cotter et al. 2013).

The steps leave that Gaussian unchanged, so one is accepted by how much better the true model fits than the linear.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, part
from .gauss_newton import USUAL_ITERATIONS, State, Tangent, fit_member
from .problem import Ensemble, InverseProblem, Member

USUAL_STEPS = 5000
# The share of the steps during which their length is tuned to this rate of acceptance, and which are then dropped.
WARM_UP = 0.25
ACCEPTANCE = 0.25
# R-hat is reported for the parameter that is worse than this share of the others.
WORST = 0.95


class _Chain(NamedTuple):
    last: Member
    moments: np.ndarray
    """The mean departure from the best fit and its mean square, as (halves of the chain, 2, parameters)."""


def sample_posterior(
    problem: InverseProblem, tangent: Tangent, count: int, steps: int, seed: int, progress: Progress
) -> Ensemble:
    """Return the chains' last states, with the mean and standard deviation over all steps after the warm-up."""
    chains = problem.for_each(
        partial(_run_chain, problem, tangent, max(steps, 4)), count, seed, progress
    )
    means, squares = np.concatenate([each.moments for each in chains]).transpose(1, 0, 2)
    within = np.maximum(squares - means**2, 0).mean(axis=0)
    between = means.var(axis=0, ddof=1)
    varying = between > 1e-8 * np.median(between)
    with np.errstate(divide="ignore"):
        ratios = np.sort(np.sqrt(1 + between[varying] / within[varying]))
    r_hat = float(ratios[int(WORST * (len(ratios) - 1))]) if len(ratios) else math.inf
    mean = tangent.state.parameters + means.mean(axis=0)
    return Ensemble([each.last for each in chains], mean, np.sqrt(within + between), r_hat)


class _Gaussian:
    """The posterior of the model that is linear about some parameters."""

    def __init__(self, problem: InverseProblem, state: State, progress: Progress) -> None:
        self._problem = problem
        self._tangent = Tangent(problem, state, progress)
        self._middle = self._tangent.solution(problem, problem.prior.mean)[0]
        self._anchor = (
            problem.noise.whiten(problem.observed - state.simulated)
            + self._tangent.slopes @ state.parameters
        )

    def step(
        self, parameters: np.ndarray, length: float, random: np.random.Generator
    ) -> np.ndarray:
        tangent = self._tangent
        draw = self._problem.prior.draw(random)
        draw -= (
            tangent.weights(tangent.slopes @ draw + random.standard_normal(len(self._anchor)))
            @ tangent.spread
        )
        return self._middle + math.sqrt(1 - length**2) * (parameters - self._middle) + length * draw

    def excess(self, parameters: np.ndarray, simulated: np.ndarray) -> float:
        """Return minus the logarithm of the true posterior's density over this one's."""
        true = self._problem.noise.whiten(self._problem.observed - simulated)
        linear = self._anchor - self._tangent.slopes @ parameters
        return float(true @ true - linear @ linear) / 2


def _run_chain(
    problem: InverseProblem,
    best: Tangent,
    steps: int,
    random: np.random.Generator,
    progress: Progress,
) -> _Chain:
    """Run a chain from a member of the Gauss-Newton ensemble, which is near the posterior and far from other chains."""
    parameters, simulated, _ = fit_member(
        problem, best, USUAL_ITERATIONS, random, part(progress, 0, 0.03)
    )
    half = int((1 - WARM_UP) * steps) // 2
    length = 0.2
    history = [problem.rmse(simulated)]
    moments = np.zeros((2, 2, len(parameters)))
    warm_up = steps - 2 * half
    for number in range(steps):
        done = 0.03 + 0.97 * number / steps
        progress(done)
        # The approximation follows the chain at first. Later that would bias it.
        if number in (0, warm_up // 2):
            gaussian = _Gaussian(
                problem, State(parameters, 0 * parameters, simulated), part(progress, done, done)
            )
            cost = gaussian.excess(parameters, simulated)
        proposal = gaussian.step(parameters, length, random)
        accepted = False
        outcome = problem.simulate(proposal)
        if (
            outcome is not None
            and (proposed := gaussian.excess(proposal, outcome)) - cost < random.exponential()
        ):
            parameters = proposal
            simulated = outcome
            cost = proposed
            accepted = True
        history.append(problem.rmse(simulated))
        if number < warm_up:
            length = min(1, length * math.exp(0.05 * (accepted - ACCEPTANCE)))
        else:
            departure = parameters - best.state.parameters
            moments[(number - warm_up) // half] += departure, departure**2
    return _Chain(Member(parameters, simulated, np.array(history)), moments / half)
