"""Gauss-Newton in the space of the readings, and randomised maximum likelihood (Kitanidis 1995; Oliver et al. 2008).

A departure from the prior's centre is always the covariance times some vector, its pull. Their product is the
prior's share of the cost, so the covariance is never inverted.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ...errors import InputError
from ...running.progress import Progress, part
from .problem import Ensemble, InverseProblem, Member

USUAL_ITERATIONS = 30
# The largest change of ln K in one step.
LONGEST_STEP = 2
# A fit ends once a step would lower its cost, a chi-square, by less than this and this share.
LEAST_GAIN = 1.0
LEAST_SHARE = 0.01
MOST_TRIALS = 8
KEPT_GAIN = 0.5


class State(NamedTuple):
    parameters: np.ndarray
    pull: np.ndarray
    simulated: np.ndarray


class Tangent:
    """The whitened model, linear about some parameters."""

    def __init__(self, problem: InverseProblem, state: State, progress: Progress) -> None:
        self.state = state
        self.slopes = problem.noise.whiten(
            problem.model.sensitivities(state.parameters, part(progress, 0, 0.6))
        )
        self.spread = problem.prior.times(self.slopes, part(progress, 0.6, 1))
        """The covariance of the readings with the parameters."""
        self.among = self.slopes @ self.spread.T
        """The prior covariance of the readings with each other, without their noise."""
        self._factors: dict[float, np.ndarray] = {}

    def weights(self, residuals: np.ndarray, damping: float = 1.0) -> np.ndarray:
        factors = self._factors
        if damping not in factors:
            # The rounding of very exact readings must not pass for a negative variance.
            raised = damping + 1e-13 * np.trace(self.among)
            self._factors = factors = {
                damping: np.linalg.cholesky(self.among + raised * np.eye(len(self.among))).T
            }
        return cho_solve((factors[damping], False), residuals, check_finite=False)

    def solution(
        self, problem: InverseProblem, centre: np.ndarray, errors: np.ndarray | float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the linear model's best parameters, and their pull. The errors are added to the whitened readings."""
        residuals = problem.noise.whiten(problem.observed - self.state.simulated) + errors
        weights = self.weights(residuals + self.slopes @ (self.state.parameters - centre))
        return centre + weights @ self.spread, weights @ self.slopes


class Fit(NamedTuple):
    state: State
    history: list[float]


def start_at(problem: InverseProblem, parameters: np.ndarray) -> State:
    simulated = problem.simulate(parameters)
    if simulated is None:
        raise InputError(
            "The flow cannot be simulated for the prior's conductivities. Check their unit and the sill."
        )
    return State(parameters, np.zeros(len(parameters)), simulated)


def descend(
    problem: InverseProblem,
    centre: np.ndarray,
    errors: np.ndarray | float,
    state: State,
    iterations: int,
    progress: Progress,
    tangent: Tangent | None = None,
) -> Fit:
    """Minimise the cost. Levenberg and Marquardt's damping shortens a step until it is believable, and gains.

    A tangent costs several simulations, so one is kept for as long as its steps gain most of what they promise.
    """

    def residuals_of(simulated: np.ndarray) -> np.ndarray:
        return problem.noise.whiten(problem.observed - simulated) + errors

    def cost_of(parameters: np.ndarray, pull: np.ndarray, residuals: np.ndarray) -> float:
        return float(residuals @ residuals + pull @ (parameters - centre))

    history = [problem.rmse(state.simulated)]
    damping = 1.0
    while len(history) <= iterations:
        # Most fits end within a few iterations.
        share = part(progress, 1 - 0.75 ** (len(history) - 1), 1 - 0.75 ** len(history))
        tangent = tangent or Tangent(problem, state, share)
        is_fresh = tangent.state is state
        residuals = residuals_of(state.simulated)
        departure = state.parameters - centre
        cost = cost_of(*state[:2], residuals)
        trials = 0
        better = None
        tried = damping
        least = max(LEAST_GAIN, LEAST_SHARE * cost)
        while better is None and trials < (MOST_TRIALS if is_fresh else 1) and tried < 1e15:
            share(1)
            weights = tangent.weights(residuals + tangent.slopes @ departure / tried, tried)
            change = weights @ tangent.spread - departure / tried
            parameters = state.parameters + change
            pull = (1 - 1 / tried) * state.pull + weights @ tangent.slopes
            hoped = cost - cost_of(parameters, pull, residuals - tangent.slopes @ change)
            if hoped < least and tried == 1 and len(history) > 1:
                return Fit(state, history)
            if np.abs(change[: problem.prior.cell_count]).max() <= LONGEST_STEP:
                simulated = problem.simulate(parameters)
                trials = trials + 1
                gain = (
                    -math.inf
                    if simulated is None
                    else cost - cost_of(parameters, pull, residuals_of(simulated))
                )
                better = (
                    State(parameters, pull, simulated)
                    if simulated is not None and gain > 0
                    else None
                )
            tried *= 1 if better else 4
        if better is None and is_fresh:
            break
        if better is None:
            tangent = None
            continue
        state = better
        history.append(problem.rmse(state.simulated))
        if max(gain, hoped) < least and tried <= 4:
            break
        damping = max(1, tried / (16 if gain > 0.7 * hoped else 4 if gain > 0.3 * hoped else 1))
        tangent = tangent if gain > KEPT_GAIN * hoped else None
    return Fit(state, history)


def best_fit(problem: InverseProblem, iterations: int, progress: Progress) -> Fit:
    centre = problem.prior.mean
    return descend(problem, centre, 0, start_at(problem, centre), iterations, progress)


def fit_member(
    problem: InverseProblem,
    tangent: Tangent,
    iterations: int,
    random: np.random.Generator,
    progress: Progress,
) -> Member:
    """Fit a draw from the prior to the readings plus drawn errors, starting from the linear model's answer."""
    centre = problem.prior.mean + problem.prior.draw(random)
    errors = random.standard_normal(len(problem.observed))
    parameters, pull = tangent.solution(problem, centre, errors)
    simulated = problem.simulate(parameters)
    state = start_at(problem, centre) if simulated is None else State(parameters, pull, simulated)
    state, history = descend(problem, centre, errors, state, iterations, progress, tangent)
    return Member(state.parameters, state.simulated, np.array(history))


def gauss_newton_ensemble(
    problem: InverseProblem,
    tangent: Tangent,
    count: int,
    iterations: int,
    seed: int,
    progress: Progress,
) -> Ensemble:
    return Ensemble.of(
        problem.for_each(partial(fit_member, problem, tangent, iterations), count, seed, progress)
    )
