"""Gauss-Newton in the space of the readings, and randomised maximum likelihood.

See Kitanidis (1995) and Oliver et al. (2008). A departure from the prior's centre is always the
covariance times some vector, its pull. Their product is the prior's share of the cost, so the
covariance is never inverted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ...errors import InputError
from ...running.progress import Progress, part
from .problem import InverseProblem, MatchedEnsemble, MatchedMember

USUAL_ITERATIONS = 30
# The largest change of ln K in one step.
LONGEST_STEP = 2
# A fit ends once a step would lower its cost, a chi-square, by less than this and this share.
LEAST_GAIN = 1.0
LEAST_SHARE = 0.01
# So many steps are simulated along a fresh tangent before the fit gives up.
MOST_TRIALS = 8
# The damping starts at 1, and changes by this factor. Past the limit, a step is lost in rounding.
DAMPING_FACTOR = 4
MOST_DAMPING = 1e15
# The damping is eased after a step that gains this share of what it promised, and eased twice over
# after one that gains this share.
FAIR_GAIN = 0.3
GOOD_GAIN = 0.7
# A tangent is kept after a step that gains this share of what it promised.
KEPT_GAIN = 0.5
# This share of the trace is added to the diagonal, so that the rounding of very exact readings does
# not pass for a negative variance.
JITTER = 1e-13
# Most fits end within a few iterations, so each leaves this share of the remaining progress.
PROGRESS_LEFT = 0.75


class State(NamedTuple):
    """A point of the search: the parameters, their pull, and the readings that they give."""

    parameters: np.ndarray
    pull: np.ndarray
    simulated: np.ndarray


class Descent(NamedTuple):
    """Where a search has ended, and its RMSE at the start and after each iteration."""

    state: State
    history: list[float]


class Tangent:
    """The whitened model, linear about some parameters."""

    def __init__(self, problem: InverseProblem, state: State, progress: Progress) -> None:
        self.state = state
        self.slopes = problem.noise.whiten(
            problem.model.sensitivities(state.parameters, part(progress, 0, 0.6))
        )
        self.cross_covariance = problem.prior.times(self.slopes, part(progress, 0.6, 1))
        """The covariance of the readings with the parameters."""
        self._covariance = self.slopes @ self.cross_covariance.T
        """The prior covariance of the readings with each other, without their noise."""
        self._factors: dict[float, np.ndarray] = {}

    def weights(self, residuals: np.ndarray, damping: float = 1.0) -> np.ndarray:
        """Solve (the readings' prior covariance + damping × I) weights = residuals."""
        # Threads share a tangent, so the last factor is read once, and replaced as a whole.
        factors = self._factors
        if damping not in factors:
            covariance = self._covariance
            raised = damping + JITTER * np.trace(covariance)
            factor = np.linalg.cholesky(covariance + raised * np.eye(len(covariance))).T
            factors = {damping: factor}
            self._factors = factors
        return cho_solve((factors[damping], False), residuals, check_finite=False)

    def solution(
        self, problem: InverseProblem, centre: np.ndarray, errors: np.ndarray | float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the linear model's best parameters, and their pull.

        The errors are added to the whitened readings.
        """
        residuals = problem.whitened_residuals(self.state.simulated) + errors
        weights = self.weights(residuals + self.slopes @ (self.state.parameters - centre))
        return centre + weights @ self.cross_covariance, weights @ self.slopes


@dataclass(frozen=True)
class _Objective:
    """What a fit minimises: the misfit to the readings plus errors, and the way from a centre."""

    problem: InverseProblem
    centre: np.ndarray
    errors: np.ndarray | float

    def residuals(self, simulated: np.ndarray) -> np.ndarray:
        return self.problem.whitened_residuals(simulated) + self.errors

    def cost(self, parameters: np.ndarray, pull: np.ndarray, residuals: np.ndarray) -> float:
        return float(residuals @ residuals + pull @ (parameters - self.centre))


class _Step(NamedTuple):
    """A step that has lowered the cost."""

    state: State
    damping: float
    gain: float
    promised_gain: float
    is_last: bool
    """Whether it was hardly damped, and yet neither gained nor promised enough to go on."""


def start_at(problem: InverseProblem, parameters: np.ndarray) -> State:
    """Return the state at a prior's centre, where there is no pull, or refuse that prior."""
    simulated = problem.simulate(parameters)
    if simulated is None:
        raise InputError(
            "The flow cannot be simulated for the prior's conductivities. Check their unit and the "
            "sill."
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
) -> Descent:
    """Minimise the cost, from this state on.

    A tangent costs several simulations, so one is kept for as long as its steps gain most of what
    they promise.
    """
    objective = _Objective(problem, centre, errors)
    history = [problem.rmse(state.simulated)]
    damping = 1.0
    while len(history) <= iterations:
        done = len(history) - 1
        stage = part(progress, 1 - PROGRESS_LEFT**done, 1 - PROGRESS_LEFT ** (done + 1))
        if tangent is None:
            tangent = Tangent(problem, state, stage)

        search = _StepSearch(objective, tangent, state)
        step = search.find(damping, stage, may_converge=done > 0)
        if step is None:
            if search.has_converged or search.is_fresh:
                break
            tangent = None
        else:
            state = step.state
            history.append(problem.rmse(state.simulated))
            if step.is_last:
                break
            damping = _next_damping(step)
            if not step.gain > KEPT_GAIN * step.promised_gain:
                tangent = None
        # A dropped tangent is as large as the next, and must not outlive this iteration.
        del search
    return Descent(state, history)


class _StepSearch:
    """The search for one step from a state, along a tangent.

    Levenberg and Marquardt's damping shortens the step until it is believable, and gains.
    """

    def __init__(self, objective: _Objective, tangent: Tangent, state: State) -> None:
        self._objective = objective
        self._tangent = tangent
        self._state = state
        self._residuals = objective.residuals(state.simulated)
        self._cost = objective.cost(state.parameters, state.pull, self._residuals)
        self.is_fresh = tangent.state is state
        """Whether the tangent was taken at this very state."""
        self.has_converged = False
        """Whether even an undamped step has promised too little."""

    def find(self, damping: float, progress: Progress, *, may_converge: bool) -> _Step | None:
        """Return the first step that gains, from this damping up, or None."""
        objective = self._objective
        problem = objective.problem
        least_gain = max(LEAST_GAIN, LEAST_SHARE * self._cost)
        trials_left = MOST_TRIALS if self.is_fresh else 1
        while trials_left and damping < MOST_DAMPING:
            progress(1)
            change, pull = self._propose(damping)
            parameters = self._state.parameters + change
            linear_residuals = self._residuals - self._tangent.slopes @ change
            promised_gain = self._cost - objective.cost(parameters, pull, linear_residuals)
            if may_converge and damping == 1 and promised_gain < least_gain:
                self.has_converged = True
                return None

            if np.abs(change[: problem.prior.cell_count]).max() <= LONGEST_STEP:
                trials_left -= 1
                simulated = problem.simulate(parameters)
                gain = self._gain(parameters, pull, simulated)
                if simulated is not None and gain > 0:
                    is_last = max(gain, promised_gain) < least_gain and damping <= DAMPING_FACTOR
                    state = State(parameters, pull, simulated)
                    return _Step(state, damping, gain, promised_gain, is_last)
            damping *= DAMPING_FACTOR
        return None

    def _propose(self, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the change of the parameters under this damping, and the pull after it."""
        tangent = self._tangent
        departure = self._state.parameters - self._objective.centre
        weights = tangent.weights(self._residuals + tangent.slopes @ departure / damping, damping)
        change = weights @ tangent.cross_covariance - departure / damping
        pull = (1 - 1 / damping) * self._state.pull + weights @ tangent.slopes
        return change, pull

    def _gain(
        self, parameters: np.ndarray, pull: np.ndarray, simulated: np.ndarray | None
    ) -> float:
        if simulated is None:
            return -math.inf
        residuals = self._objective.residuals(simulated)
        return self._cost - self._objective.cost(parameters, pull, residuals)


def _next_damping(step: _Step) -> float:
    if step.gain > GOOD_GAIN * step.promised_gain:
        return max(1, step.damping / DAMPING_FACTOR**2)
    if step.gain > FAIR_GAIN * step.promised_gain:
        return max(1, step.damping / DAMPING_FACTOR)
    return step.damping


def best_fit(problem: InverseProblem, iterations: int, progress: Progress) -> Descent:
    """Descend from the prior's mean to the likeliest parameters."""
    centre = problem.prior.mean
    return descend(problem, centre, 0, start_at(problem, centre), iterations, progress)


def fit_member(
    problem: InverseProblem,
    tangent: Tangent,
    iterations: int,
    random: np.random.Generator,
    progress: Progress,
) -> MatchedMember:
    """Fit a draw from the prior to the readings plus drawn errors.

    The fit starts from the linear model's answer, unless that cannot be simulated.
    """
    centre = problem.prior.mean + problem.prior.draw(random)
    errors = random.standard_normal(len(problem.observed))

    parameters, pull = tangent.solution(problem, centre, errors)
    simulated = problem.simulate(parameters)
    start = start_at(problem, centre) if simulated is None else State(parameters, pull, simulated)

    state, history = descend(problem, centre, errors, start, iterations, progress, tangent)
    return MatchedMember(state.parameters, state.simulated, np.array(history))


def gauss_newton_ensemble(
    problem: InverseProblem,
    tangent: Tangent,
    count: int,
    iterations: int,
    seed: int,
    progress: Progress,
) -> MatchedEnsemble:
    """Return so many members of randomised maximum likelihood, from the best fit's tangent."""
    fit = partial(fit_member, problem, tangent, iterations)
    return MatchedEnsemble.of(problem.for_each(fit, count, seed, progress))
