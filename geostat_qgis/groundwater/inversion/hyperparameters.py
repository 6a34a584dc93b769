"""The sill of ln K and the drift of the readings, where they are not given, by marginal likelihood.

About a fit the flow model is nearly linear, so the readings are Gaussian, with a covariance that is linear in the
sill and in the variances of the drift and the offset. The numbers that make the readings likeliest are found under
that model. Fitting and estimating then take turns until the numbers settle.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from ...running.progress import Progress, part, step
from ...space.geometry import spread_indices
from ...variogram.likelihood import log_diagonal
from .gauss_newton import State, Tangent, best_fit, descend, start_at
from .noise import scatter_of
from .problem import InverseProblem

ROUNDS = 4
# The sill stays within these, and its logarithm is expected within this of where it starts.
SILLS = (0.02, 6.0)
SILL_STDDEV = 1.0
MOST_READINGS = 1200


def settle(
    problem: InverseProblem,
    iterations: int,
    progress: Progress,
    *,
    free_sill: bool,
    free_drift: bool,
) -> tuple[InverseProblem, Tangent]:
    """Return the problem with its sill and drift estimated where they are free, and its tangent at the best fit."""
    rounds = ROUNDS if free_sill or free_drift else 0
    state = best_fit(problem, iterations, step(progress, 0, rounds + 1)).state
    for number in range(1, rounds + 1):
        stage = step(progress, number, rounds + 1)
        earlier = problem
        problem = _likeliest(problem, state, free_sill, free_drift, part(stage, 0, 0.4))
        # The same field under another sill has another pull.
        pull = state.pull.copy()
        cells = problem.prior.cell_count
        pull[:cells] *= earlier.prior.scale / problem.prior.scale
        state = descend(
            problem,
            problem.prior.mean,
            0,
            state._replace(pull=pull),
            iterations,
            part(stage, 0.4, 1),
        ).state
        before, now = (
            np.array(
                [
                    each.prior.scale,
                    each.noise.total,
                    math.hypot(each.noise.scatter, each.noise.offset),
                ]
            )
            for each in (earlier, problem)
        )
        if np.allclose(before / now, 1, atol=0.15):
            break
    return problem, Tangent(problem, state, part(progress, 1, 1))


def gain_of_a_map(problem: InverseProblem, free_drift: bool, progress: Progress) -> float:
    """Return by how much the log-likelihood of a varying conductivity exceeds that of the prior's uniform one."""
    linear = _Likelihood(problem, start_at(problem, problem.prior.mean), part(progress, 0, 0.5))
    mapped = linear.likeliest(True, free_drift, part(progress, 0.5, 0.75))[0]
    return (linear.uniform().likeliest(False, free_drift, part(progress, 0.75, 1))[0] - mapped) / 2


def _likeliest(
    problem: InverseProblem, state: State, free_sill: bool, free_drift: bool, progress: Progress
) -> InverseProblem:
    noise = problem.noise
    if free_drift and noise.errors is None:
        noise = replace(noise, scatter=scatter_of(problem.observed, state.simulated, noise.curves))
    linear = _Likelihood(replace(problem, noise=noise), state, part(progress, 0, 0.5))
    scale, drift, offset = linear.likeliest(free_sill, free_drift, part(progress, 0.5, 1))[1]
    return replace(
        problem,
        prior=replace(problem.prior, scale=scale),
        noise=replace(noise, drift=drift, offset=offset),
    )


class _Likelihood:
    """The marginal likelihood of the readings, under the model that is linear about a state."""

    def __init__(self, problem: InverseProblem, state: State, progress: Progress) -> None:
        self._prior, self._noise = prior, noise = problem.prior, problem.noise
        count = len(problem.observed)
        some = spread_indices(len(problem.observed), MOST_READINGS)
        slopes = problem.model.sensitivities(state.parameters, part(progress, 0, 0.6))[some]
        self._surprises = (problem.observed - state.simulated)[some] + slopes @ (
            state.parameters - prior.mean
        )
        cells, others = np.split(slopes, [prior.cell_count], axis=1)
        plain = replace(noise, drift=0, offset=0)
        bare = replace(noise, scatter=0, errors=None, drift=0, offset=0)
        own, of_drift, of_offset = (
            each.covariance(count)[np.ix_(some, some)]
            for each in (plain, replace(bare, drift=1), replace(bare, offset=1))
        )
        of_field = cells @ prior.field.times(cells, part(progress, 0.6, 1)).T
        self._by_mean = cells.sum(axis=1)
        self._parts = (of_field, of_drift, of_offset)
        self._fixed = (
            own
            + others * prior.other_stddevs**2 @ others.T
            + 1e-12 * np.trace(of_field) * np.eye(len(some))
        )

    def uniform(self) -> _Likelihood:
        """Return the likelihood for a field of ln K that varies only as a whole."""
        twin = copy.copy(self)
        twin._parts = (
            self._prior.field.variogram.sill * np.outer(self._by_mean, self._by_mean),
            *self._parts[1:],
        )
        return twin

    def likeliest(
        self, free_sill: bool, free_drift: bool, progress: Progress
    ) -> tuple[float, list[float]]:
        """Return minus twice the best log-likelihood, with the sill's factor, the drift and the offset."""
        from scipy.optimize import minimize

        prior = self._prior
        noise = self._noise
        numbers = np.array([prior.scale, noise.drift, noise.offset])
        free = np.array([free_sill, *(free_drift and each.any() for each in self._parts[1:])])
        spans = [
            np.log(SILLS) - math.log(prior.field.variogram.sill),
            *[math.log(noise.scatter) + np.array([-3, 12])] * 2,
        ]

        def cost(logs: np.ndarray) -> float:
            progress(0.5)
            numbers[free] = np.exp(np.clip(logs, *np.array(spans)[free].T))
            matrix = sum(
                (size * each for size, each in zip(numbers ** (1, 2, 2), self._parts) if size),
                self._fixed,
            )
            factor = np.linalg.cholesky(matrix)
            whitened = solve_triangular(factor, self._surprises, lower=True, check_finite=False)
            return (
                whitened @ whitened
                + 2 * log_diagonal(factor)
                + (np.log(numbers[0]) / SILL_STDDEV) ** 2
            )

        logs = np.log(np.where(numbers > 0, numbers, noise.scatter))[free]
        if len(logs):
            options = {
                "initial_simplex": [logs, *(logs - np.eye(len(logs)))],
                "xatol": 0.1,
                "fatol": 0.2,
                "maxfev": 80,
            }
            logs = minimize(cost, logs, method="Nelder-Mead", options=options).x
        return cost(logs), list(map(float, numbers))
