"""The sill of ln K and the drift of the readings, where they are not given, by marginal likelihood.

About a fit the flow model is nearly linear, so the readings are Gaussian, with a covariance that is linear in the
sill and in the drift's variance. The two numbers that make the readings likeliest are found under that model. Fitting
and estimating then take turns until the numbers settle.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from ..geometry import spread_indices
from ..progress import Progress, part, step
from .gauss_newton import State, Tangent, best_fit, descend
from .noise import scatter_of
from .problem import InverseProblem

ROUNDS = 4
# The sill stays within these, and its logarithm is expected within this of where it starts.
SILLS, SILL_STDDEV = (0.02, 6.0), 1.0
MOST_READINGS = 1200


def settle(
    problem: InverseProblem, iterations: int, progress: Progress, *, free_sill: bool, free_drift: bool
) -> tuple[InverseProblem, Tangent]:
    """The problem with those numbers, and its tangent at the best fit. Fitting and estimating take turns."""
    rounds = ROUNDS if free_sill or free_drift else 0
    state = best_fit(problem, iterations, step(progress, 0, rounds + 1)).state
    for number in range(1, rounds + 1):
        stage, earlier = step(progress, number, rounds + 1), problem
        problem = _likeliest(problem, state, free_sill, free_drift, part(stage, 0, 0.4))
        # The same field under another sill has another pull.
        pull, cells = state.pull.copy(), problem.prior.cell_count
        pull[:cells] *= earlier.prior.scale / problem.prior.scale
        state = descend(
            problem, problem.prior.mean, 0, state._replace(pull=pull), iterations, part(stage, 0.4, 1)
        ).state
        noises = [math.hypot(each.noise.scatter, each.noise.drift) for each in (earlier, problem)]
        if np.allclose([earlier.prior.scale / problem.prior.scale, noises[0] / noises[1]], 1, atol=0.15):
            break
    return problem, Tangent(problem, state, part(progress, 1, 1))


def _likeliest(
    problem: InverseProblem, state: State, free_sill: bool, free_drift: bool, progress: Progress
) -> InverseProblem:
    """For the model that is linear about a fit."""
    from scipy.optimize import minimize

    prior, noise, some = problem.prior, problem.noise, spread_indices(len(problem.observed), MOST_READINGS)
    if free_drift:
        noise = replace(noise, scatter=scatter_of(problem.observed, state.simulated, noise.curves))
    slopes = problem.model.sensitivities(state.parameters, part(progress, 0, 0.3))[some]
    surprises = (problem.observed - state.simulated)[some] + slopes @ (state.parameters - prior.mean)
    cells, others = np.split(slopes, [prior.cell_count], axis=1)
    of_field = cells @ prior.field.times(cells, part(progress, 0.3, 0.5)).T
    of_drift = replace(noise, scatter=0, drift=1).covariance(len(problem.observed))[np.ix_(some, some)]
    fixed = others * prior.other_stddevs**2 @ others.T + (noise.scatter**2 + 1e-12 * np.trace(of_field)) * np.eye(
        len(some)
    )
    start = np.log([prior.scale, noise.drift or noise.scatter])
    bounds = np.array(
        [np.log(SILLS) - math.log(prior.field.variogram.sill), math.log(noise.scatter) + np.array([-3, 12])]
    )

    def numbers(logs: np.ndarray) -> tuple[float, float]:
        scale, drift = np.exp(np.clip(logs, *bounds.T))
        return scale if free_sill else prior.scale, drift if free_drift else noise.drift

    def cost(logs: np.ndarray) -> float:
        progress(0.8)
        scale, drift = numbers(logs)
        factor = np.linalg.cholesky(fixed + scale * of_field + drift**2 * of_drift)
        whitened = solve_triangular(factor, surprises, lower=True, check_finite=False)
        return whitened @ whitened + 2 * np.log(factor.diagonal()).sum() + (logs[0] / SILL_STDDEV) ** 2

    options = {
        "initial_simplex": start + np.array([[0, 0], [-1, 0], [0, -1]]),
        "xatol": 0.1,
        "fatol": 0.2,
        "maxfev": 60,
    }
    scale, drift = numbers(minimize(cost, start, method="Nelder-Mead", options=options).x)
    return replace(problem, prior=replace(prior, scale=scale), noise=replace(noise, drift=drift))
