"""Kriging with all samples: one factorisation serves every target."""

from __future__ import annotations

import numpy as np

from ..progress import Progress, silent
from ..samples import Places
from .equations import Problem, Products, Solution, solve_trend
from .factor import Factor
from .support import Support

# The factorisation cannot be interrupted; at this size it takes about a second, and 200 MB.
MOST_SAMPLES = 5000


class DenseSolver:
    def __init__(self, problem: Problem, progress: Progress = silent) -> None:
        self._problem = problem
        self._origin = problem.places[:1]
        self._factor = Factor(problem.covariance, problem.places.points, progress)
        whitened = self._factor.inverse @ np.column_stack([self._terms(self._origin), problem.values])
        self._gram = (whitened.T @ whitened)[:, :, None]
        self._duals = self._factor.inverse.T @ whitened

    def task_size(self, support: Support) -> int:
        """How many targets to solve at a time."""
        return min(2048, 2**25 // (len(self._duals) * len(support.weights)))

    def solve(self, targets: Places, support: Support, *, variance: bool) -> Solution:
        """Without the variance, a target costs n operations in place of n²."""
        problem = self._problem
        covariances = support.covariances(problem.covariance, targets.points, problem.places.points)
        products = (covariances @ self._duals).T
        target_target = (
            self._factor.explained(covariances.T, targets.points) if variance else np.full(len(targets), np.nan)
        )
        return Products(self._gram[:-1, :-1], self._gram[:-1, -1], products[:-1], products[-1], target_target).solve(
            support.terms(problem.trend, targets, self._origin).T
        )

    def leave_out(self, samples: np.ndarray) -> Solution:
        """Each of these samples from all the others, in closed form (Dubrule 1983)."""
        trend_duals, value_duals = self._duals[samples, :-1].T, self._duals[samples, -1]
        trend_rows = solve_trend(self._gram[:-1, :-1], trend_duals)
        unconstrained = self._factor.precisions[samples]
        precision = unconstrained - (trend_rows * trend_duals).sum(axis=0)
        # Nothing is left where this sample alone determines a term of the trend.
        precision[precision <= 1e-9 * unconstrained] = np.nan
        error = (value_duals - (trend_rows * self._gram[:-1, -1]).sum(axis=0)) / precision
        return Solution(
            self._problem.values[samples] - error,
            self._problem.covariance.variance - 1 / precision,
            -(trend_rows * self._terms(self._origin)[samples].T).sum(axis=0) / precision,
        )

    def weights(self, target: Places, support: Support) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one target: the samples, their weights λ, and μ for trend terms measured from the target."""
        problem = self._problem
        covariances = support.covariances(problem.covariance, problem.places.points, target.points)
        terms, whitened = self._factor.inverse @ self._terms(target), self._factor.inverse @ covariances[:, 0]
        multipliers = solve_trend(terms.T @ terms, terms.T @ whitened - support.terms(problem.trend, target, target)[0])
        return np.arange(len(whitened)), self._factor.inverse.T @ (whitened - terms @ multipliers), multipliers

    def _terms(self, origin: Places) -> np.ndarray:
        return self._problem.trend.terms(self._problem.places, origin)
