"""The sill of ln K and the drift of the readings, where they are not given, by marginal likelihood.

About a fit the flow model is nearly linear, so the readings are Gaussian, with a covariance that is
linear in the sill and in the variances of the drift and the offset. The numbers that make the
readings likeliest are found under that model. Fitting and estimating then take turns until the
numbers settle.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...running.progress import Progress, part, step
from ...space.geometry import spread_indices
from ...variogram.fits.likelihood import log_diagonal
from .gauss_newton import State, Tangent, best_fit, descend, start_at
from .noise import scatter_of
from .problem import InverseProblem

ROUNDS = 4
# The numbers have settled once a round changes none of them by more than this share.
SETTLED = 0.15
# The sill stays within these, and its logarithm is expected within this of where it starts.
LEAST_SILL = 0.02
MOST_SILL = 6.0
SILL_STDDEV = 1.0
# The logarithms of the drift and of the offset stay within these of the scatter's.
LOG_ERROR_SPAN = (-3, 12)
# Each value of the likelihood takes a factorisation, so it is that of at most so many readings.
MOST_READINGS = 1200
# This share of the field's trace is added to the diagonal, against rounding.
JITTER = 1e-12
# The search ends at this precision in the logarithms and in the deviance, or after so many trials.
SEARCH_LIMITS = {"xatol": 0.1, "fatol": 0.2, "maxfev": 80}


class _Estimate(NamedTuple):
    deviance: float
    """Minus twice the log-likelihood."""
    scale: float
    """The factor on the sill."""
    drift: float
    offset: float


def fit_hyperparameters(
    problem: InverseProblem,
    iterations: int,
    progress: Progress,
    *,
    free_sill: bool,
    free_drift: bool,
) -> tuple[InverseProblem, Tangent]:
    """Return the problem with its free sill and drift estimated, and the best fit's tangent."""
    rounds = ROUNDS if free_sill or free_drift else 0
    state = best_fit(problem, iterations, step(progress, 0, rounds + 1)).state
    for number in range(1, rounds + 1):
        stage = step(progress, number, rounds + 1)
        earlier = problem
        problem = _likeliest(problem, state, free_sill, free_drift, part(stage, 0, 0.4))

        # The same field under another sill has another pull.
        pull = state.pull.copy()
        pull[: problem.prior.cell_count] *= earlier.prior.scale / problem.prior.scale
        start = state._replace(pull=pull)
        centre = problem.prior.mean
        state = descend(problem, centre, 0, start, iterations, part(stage, 0.4, 1)).state

        if np.allclose(_watched_sizes(earlier) / _watched_sizes(problem), 1, atol=SETTLED):
            break
    return problem, Tangent(problem, state, part(progress, 1, 1))


def gain_of_a_map(problem: InverseProblem, free_drift: bool, progress: Progress) -> float:
    """Return by how much the log-likelihood of a varying K exceeds that of a uniform one."""
    state = start_at(problem, problem.prior.mean)
    likelihood = _LinearLikelihood(problem, state, part(progress, 0, 0.5))
    varying = likelihood.maximise(part(progress, 0.5, 0.75), free_sill=True, free_drift=free_drift)
    uniform = likelihood.uniform().maximise(
        part(progress, 0.75, 1), free_sill=False, free_drift=free_drift
    )
    return (uniform.deviance - varying.deviance) / 2


def _watched_sizes(problem: InverseProblem) -> np.ndarray:
    """Return what must settle: the sill's factor, and the errors of timed and steady readings."""
    noise = problem.noise
    return np.array([problem.prior.scale, noise.total, math.hypot(noise.scatter, noise.offset)])


def _likeliest(
    problem: InverseProblem, state: State, free_sill: bool, free_drift: bool, progress: Progress
) -> InverseProblem:
    """Return the problem with the numbers that are likeliest about this state."""
    noise = problem.noise
    if free_drift and noise.errors is None:
        noise = replace(noise, scatter=scatter_of(problem.observed, state.simulated, noise.curves))

    likelihood = _LinearLikelihood(replace(problem, noise=noise), state, part(progress, 0, 0.5))
    best = likelihood.maximise(part(progress, 0.5, 1), free_sill=free_sill, free_drift=free_drift)
    return replace(
        problem,
        prior=replace(problem.prior, scale=best.scale),
        noise=replace(noise, drift=best.drift, offset=best.offset),
    )


class _LinearLikelihood:
    """The marginal likelihood of the readings, under the model that is linear about a state."""

    def __init__(self, problem: InverseProblem, state: State, progress: Progress) -> None:
        prior = problem.prior
        noise = problem.noise
        self._prior = prior
        self._noise = noise

        count = len(problem.observed)
        rows = spread_indices(count, MOST_READINGS)
        slopes = problem.model.sensitivities(state.parameters, part(progress, 0, 0.6))[rows]
        residuals = (problem.observed - state.simulated)[rows]
        self._surprises = residuals + slopes @ (state.parameters - prior.mean)
        """How far the readings are from what the linear model gives for the prior's mean."""

        by_cells, by_others = np.split(slopes, [prior.cell_count], axis=1)
        self._by_mean = by_cells.sum(axis=1)

        block = np.ix_(rows, rows)
        exact = replace(noise, scatter=0, errors=None, drift=0, offset=0)
        of_scatter = replace(noise, drift=0, offset=0).covariance(count)[block]
        self._of_drift = replace(exact, drift=1).covariance(count)[block]
        self._of_offset = replace(exact, offset=1).covariance(count)[block]
        self._of_field = by_cells @ prior.field.times(by_cells, part(progress, 0.6, 1)).T

        of_others = by_others * prior.other_stddevs**2 @ by_others.T
        jitter = JITTER * np.trace(self._of_field)
        self._fixed = of_scatter + of_others + jitter * np.eye(len(rows))
        """The part of the readings' covariance that is not estimated."""

    def uniform(self) -> _LinearLikelihood:
        """Return the likelihood for a field of ln K that varies only as a whole."""
        twin = copy.copy(self)
        twin._of_field = self._prior.field.variogram.sill * np.outer(self._by_mean, self._by_mean)
        return twin

    def maximise(self, progress: Progress, *, free_sill: bool, free_drift: bool) -> _Estimate:
        """Return the likeliest sill, drift and offset. What is not free keeps its value."""
        from scipy.optimize import minimize

        noise = self._noise
        numbers = np.array([self._prior.scale, noise.drift, noise.offset])
        has_drift = free_drift and self._of_drift.any()
        has_offset = free_drift and self._of_offset.any()
        is_free = np.array([free_sill, has_drift, has_offset])

        sill_span = np.log([LEAST_SILL, MOST_SILL]) - math.log(self._prior.field.variogram.sill)
        error_span = math.log(noise.scatter) + np.array(LOG_ERROR_SPAN)
        lowest, highest = np.array([sill_span, error_span, error_span])[is_free].T

        def numbers_at(logs: np.ndarray) -> np.ndarray:
            tried = numbers.copy()
            tried[is_free] = np.exp(np.clip(logs, lowest, highest))
            return tried

        def deviance_at(logs: np.ndarray) -> float:
            progress(0.5)
            return self._deviance(numbers_at(logs))

        logs = np.log(np.where(numbers > 0, numbers, noise.scatter))[is_free]
        if len(logs):
            simplex = [logs, *(logs - np.eye(len(logs)))]
            options = {"initial_simplex": simplex, **SEARCH_LIMITS}
            logs = minimize(deviance_at, logs, method="Nelder-Mead", options=options).x
        return _Estimate(deviance_at(logs), *numbers_at(logs).tolist())

    def _deviance(self, numbers: np.ndarray) -> float:
        """Return minus twice the log-likelihood of a scale, a drift and an offset."""
        # The scale multiplies a variance, but the other two are standard deviations.
        variances = numbers ** (1, 2, 2)
        covariance = self._fixed
        for variance, pattern in zip(variances, (self._of_field, self._of_drift, self._of_offset)):
            if variance:
                covariance = covariance + variance * pattern

        factor = np.linalg.cholesky(covariance)
        whitened = solve_triangular(factor, self._surprises, lower=True, check_finite=False)
        scale = numbers[0]
        sill_penalty = (np.log(scale) / SILL_STDDEV) ** 2
        return whitened @ whitened + 2 * log_diagonal(factor) + sill_penalty
