"""Markov chains that sample the posterior: Crank-Nicolson steps about its Gaussian approximation (Cotter et al. 2013).

The steps leave that Gaussian unchanged, so one is accepted by how much better the true model fits than the linear.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..progress import Progress, part
from .gauss_newton import USUAL_ITERATIONS, Tangent, fit_member
from .problem import Ensemble, Member, Problem

USUAL_STEPS = 5000
# The share of the steps during which their length is tuned to this rate of acceptance, and which are then dropped.
WARM_UP, ACCEPTANCE = 0.25, 0.25
# R-hat is reported for the cell that is worse than this share of the others.
WORST = 0.95


class _Chain(NamedTuple):
    last: Member
    moments: np.ndarray
    """(halves, 2, parameters): the mean departure from the linear solution, and its mean square."""


def sample_posterior(
    problem: Problem, tangent: Tangent, count: int, steps: int, seed: int, progress: Progress
) -> Ensemble:
    """The mean and the deviation are those of all steps after the warm-up. The members are the chains' last states."""
    middle = tangent.solution(problem, problem.prior.mean)[0]
    chains = problem.for_each(partial(_run_chain, problem, tangent, middle, max(steps, 4)), count, seed, progress)
    means, squares = np.concatenate([each.moments for each in chains]).transpose(1, 0, 2)
    within, between = np.maximum(squares - means**2, 0).mean(axis=0), means.var(axis=0, ddof=1)
    varying = between > 1e-12 * between.max()
    with np.errstate(divide="ignore"):
        ratios = np.sort(np.sqrt(1 + between[varying] / within[varying]))
    r_hat = float(ratios[int(WORST * (len(ratios) - 1))]) if len(ratios) else math.inf
    return Ensemble([each.last for each in chains], middle + means.mean(axis=0), np.sqrt(within + between), r_hat)


def _run_chain(
    problem: Problem, tangent: Tangent, middle: np.ndarray, steps: int, random: np.random.Generator, progress: Progress
) -> _Chain:
    """It starts from a member of the Gauss-Newton ensemble, which is near the posterior and far from other chains."""
    anchor = problem.noise.whiten(problem.observed - tangent.state.simulated)

    def excess(parameters: np.ndarray, simulated: np.ndarray | None) -> float:
        if simulated is None:
            return math.inf
        true, linear = (
            problem.noise.whiten(problem.observed - simulated),
            anchor - tangent.slopes @ (parameters - tangent.state.parameters),
        )
        return float(true @ true - linear @ linear) / 2

    parameters, simulated, _ = fit_member(problem, tangent, USUAL_ITERATIONS, random, part(progress, 0, 0.03))
    cost, length, history = excess(parameters, simulated), 0.2, [problem.rmse(simulated)]
    half = int((1 - WARM_UP) * steps) // 2
    moments, warm_up = np.zeros((2, 2, len(middle))), steps - 2 * half
    for number in range(steps):
        progress(0.03 + 0.97 * number / steps)
        draw = problem.prior.draw(random)
        draw -= tangent.weights(tangent.slopes @ draw + random.standard_normal(len(anchor))) @ tangent.spread
        proposal = middle + math.sqrt(1 - length**2) * (parameters - middle) + length * draw
        outcome = problem.simulate(proposal)
        proposed_cost = excess(proposal, outcome)
        accepted = outcome is not None and proposed_cost - cost < random.exponential()
        if accepted and outcome is not None:
            parameters, simulated, cost = proposal, outcome, proposed_cost
        history.append(problem.rmse(simulated))
        if number < warm_up:
            length = min(1, length * math.exp(0.05 * (accepted - ACCEPTANCE)))
        else:
            moments[(number - warm_up) // half] += parameters - middle, (parameters - middle) ** 2
    return _Chain(Member(parameters, simulated, np.array(history)), moments / half)
