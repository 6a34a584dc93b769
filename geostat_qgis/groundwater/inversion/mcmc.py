"""Markov chains that sample the posterior.

They take Crank-Nicolson steps about a Gaussian approximation (Cotter et al. 2013). The steps leave
that Gaussian unchanged, so one is accepted by how much better the true model fits than the linear.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, part
from .gauss_newton import USUAL_ITERATIONS, State, Tangent, fit_member
from .problem import InverseProblem, MatchedEnsemble, MatchedMember

USUAL_STEPS = 5000
# With fewer steps, a half of the chain after its warm-up could be empty.
FEWEST_STEPS = 4
# During this share of the steps, which are then dropped, their length is tuned to this rate of
# acceptance.
WARM_UP = 0.25
ACCEPTANCE = 0.25
# The length starts here, and each step of the warm-up changes its logarithm by at most the second.
FIRST_LENGTH = 0.2
TUNING_RATE = 0.05
# R-hat is reported for the parameter that is worse than this share of the others.
WORST = 0.95
# A parameter is held, and has no R-hat, if it varies by less than this share of the usual variance.
HELD_VARIANCE = 1e-8


class _Chain(NamedTuple):
    last: MatchedMember
    means: np.ndarray
    """The mean departure from the best fit, as (halves of the chain, parameters)."""
    mean_squares: np.ndarray


def sample_posterior(
    problem: InverseProblem, tangent: Tangent, count: int, steps: int, seed: int, progress: Progress
) -> MatchedEnsemble:
    """Return the chains' last states, with the mean and the deviation after the warm-up."""
    run_chain = partial(_run_chain, problem, tangent, max(steps, FEWEST_STEPS))
    chains = problem.for_each(run_chain, count, seed, progress)

    means = np.concatenate([chain.means for chain in chains])
    mean_squares = np.concatenate([chain.mean_squares for chain in chains])
    within = np.maximum(mean_squares - means**2, 0).mean(axis=0)
    between = means.var(axis=0, ddof=1)
    return MatchedEnsemble(
        members=[chain.last for chain in chains],
        mean=tangent.state.parameters + means.mean(axis=0),
        stddev=np.sqrt(within + between),
        r_hat=_r_hat(within, between),
    )


def _r_hat(within: np.ndarray, between: np.ndarray) -> float:
    """Return the split R-hat, from the variances within and between the halves of the chains."""
    varies = between > HELD_VARIANCE * np.median(between)
    if not varies.any():
        return math.inf
    with np.errstate(divide="ignore"):
        ratios = np.sort(np.sqrt(1 + between[varies] / within[varies]))
    return float(ratios[int(WORST * (len(ratios) - 1))])


class _Gaussian:
    """The posterior of the model that is linear about some parameters."""

    def __init__(self, problem: InverseProblem, state: State, progress: Progress) -> None:
        self._problem = problem
        self._tangent = Tangent(problem, state, progress)
        self._mean, _ = self._tangent.solution(problem, problem.prior.mean)
        residuals = problem.whitened_residuals(state.simulated)
        self._residuals_at_zero = residuals + self._tangent.slopes @ state.parameters

    def step(
        self, parameters: np.ndarray, length: float, random: np.random.Generator
    ) -> np.ndarray:
        """Return a proposal. With the length 1 it is an independent draw from this Gaussian."""
        tangent = self._tangent
        draw = self._problem.prior.draw(random)
        errors = random.standard_normal(len(self._residuals_at_zero))
        draw -= tangent.weights(tangent.slopes @ draw + errors) @ tangent.cross_covariance
        return self._mean + math.sqrt(1 - length**2) * (parameters - self._mean) + length * draw

    def excess(self, parameters: np.ndarray, simulated: np.ndarray) -> float:
        """Return minus the logarithm of the true posterior's density over this one's."""
        true = self._problem.whitened_residuals(simulated)
        linear = self._residuals_at_zero - self._tangent.slopes @ parameters
        return float(true @ true - linear @ linear) / 2


def _run_chain(
    problem: InverseProblem,
    best: Tangent,
    steps: int,
    random: np.random.Generator,
    progress: Progress,
) -> _Chain:
    """Run a chain from a member of the Gauss-Newton ensemble.

    Such a member is near the posterior, and far from the other chains.
    """
    start = fit_member(problem, best, USUAL_ITERATIONS, random, part(progress, 0, 0.03))
    parameters = start.parameters
    simulated = start.simulated
    history = [problem.rmse(simulated)]

    half = int((1 - WARM_UP) * steps) // 2
    warm_up = steps - 2 * half
    length = FIRST_LENGTH
    sums = np.zeros((2, len(parameters)))
    squares = np.zeros((2, len(parameters)))
    for number in range(steps):
        done = 0.03 + 0.97 * number / steps
        progress(done)
        # The approximation follows the chain at first. Later that would bias it.
        if number in (0, warm_up // 2):
            state = State(parameters, np.zeros(len(parameters)), simulated)
            gaussian = _Gaussian(problem, state, part(progress, done, done))
            excess = gaussian.excess(parameters, simulated)

        proposal = gaussian.step(parameters, length, random)
        outcome = problem.simulate(proposal)
        is_accepted = False
        if outcome is not None:
            proposed_excess = gaussian.excess(proposal, outcome)
            is_accepted = proposed_excess - excess < random.exponential()
            if is_accepted:
                parameters = proposal
                simulated = outcome
                excess = proposed_excess
        history.append(problem.rmse(simulated))

        if number < warm_up:
            length = min(1, length * math.exp(TUNING_RATE * (is_accepted - ACCEPTANCE)))
        else:
            which_half = (number - warm_up) // half
            departure = parameters - best.state.parameters
            sums[which_half] += departure
            squares[which_half] += departure**2
    return _Chain(
        MatchedMember(parameters, simulated, np.array(history)), sums / half, squares / half
    )
