"""A fitted kriging model, and what can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..errors import InputError, require_number
from ..geometry import compact_groups, diameter, search_tree, spread_indices
from ..parallel import Result, parallel_map
from ..progress import Progress, silent, step
from ..samples import Places, Samples
from ..transforms import Identity, Transform
from ..trend import Trend
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram
from .dense import DenseSolver
from .equations import Problem, Solution
from .search import Search
from .support import Support
from .tiled import TiledSolver
from .validation import CrossValidation

MOST_WEIGHTS = 2_000_000
# Targets are grouped this many at a time, which bounds the memory and the wait for a cancel.
TARGETS_AT_A_TIME = 2**18


class Estimates(NamedTuple):
    """In the field's units. NaN where a target lacks coordinates, drift or neighbours."""

    estimate: np.ndarray
    stddev: np.ndarray


class Weights(NamedTuple):
    """One target's solution of C λ + F μ = c, Fᵀλ = f, with the trend's terms measured from the target."""

    rows: np.ndarray
    """The input's row for each weight."""
    weights: np.ndarray
    multipliers: dict[str, float]


@dataclass(frozen=True)
class _Quantity:
    """What is estimated at each target."""

    support: Support
    variance: float
    """In the covariance's units."""
    transform: Transform
    honours_samples: bool


class Kriging:
    """Samples with their variogram, trend and search, ready to predict. `fit_kriging` makes one."""

    def __init__(
        self,
        samples: Samples,
        variogram: Variogram,
        *,
        trend: Trend,
        transform: Transform,
        mean: float,
        search: Search,
        progress: Progress = silent,
    ) -> None:
        self.samples, self.variogram, self.trend, self.transform = samples, variogram, trend, transform
        if search.azimuth is None and variogram.main_structure:
            search = replace(search, azimuth=variogram.main_structure.azimuth)
        self.search = search
        self.scores = transform.forward(samples.values)
        self.mean = mean
        self._covariance = Covariance(variogram, diameter(samples.points))
        self.tree = search_tree(samples.points)
        problem = Problem(samples.places, self.scores - mean, self._covariance, trend)
        self._solver = DenseSolver(problem, progress) if search.uses_all(len(samples)) else TiledSolver(problem, search)

    def predict(
        self,
        targets: Any,
        *,
        drift: Any = None,
        quantile: float | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        stddev: bool = True,
        progress: Progress = silent,
    ) -> Estimates:
        """The mean, or a `quantile`, and the standard deviation at targets (m, 2).

        `block` (width, height) estimates averages around the targets. `filter_nugget` takes the
        nugget as measurement error, and estimates the value without it. With `stddev=False` the
        deviations are NaN, which is much faster when all samples are used.
        """
        require_number("quantile", quantile, above=0, below=1)
        places, quantity = self._places(targets, drift), self._quantity(block, filter_nugget)
        needs_variance = stddev or quantile is not None or not isinstance(self.transform, Identity)

        def estimate(group: np.ndarray) -> Estimates:
            solution = self._solver.solve(places[group], quantity.support, variance=needs_variance)
            if quantity.honours_samples:
                self._honour_samples(places[group], solution)
            return self._back_transform(solution, quantity, quantile)

        found = np.full((2, len(places)), np.nan)
        size = self._solver.task_size(quantity.support)
        for group, estimates in _map_groups(estimate, places.points, np.flatnonzero(places.known), size, progress):
            found[:, group] = estimates
        return Estimates(found[0], found[1] if stddev else np.full(len(places), np.nan))

    def cross_validate(self, *, most: int | None = None, progress: Progress = silent) -> CrossValidation:
        """Estimate each sample from the others: all of them, or a fixed random choice of `most`."""
        chosen = spread_indices(len(self.samples), most or len(self.samples))
        chosen = chosen[np.argsort(self.samples.rows[chosen])]
        quantity = self._quantity(None, False)
        size = max(1, self._solver.task_size(quantity.support) // 8)
        found = np.empty((len(Solution._fields), len(self.samples)))
        for group, solved in _map_groups(self._solver.leave_out, self.samples.points, np.sort(chosen), size, progress):
            found[:, group] = solved
        solution = Solution(*found[:, chosen])
        error = self.scores[chosen] - self.mean - solution.estimate
        deviation = np.sqrt(self._kriging_variance(solution, quantity))
        return CrossValidation(
            self.samples.rows[chosen],
            self.samples.points[chosen],
            self.samples.values[chosen],
            *self._back_transform(solution, quantity, None),
            zscore=error / np.where(deviation == 0, np.inf, deviation),
        )

    def weights(
        self,
        targets: Any,
        *,
        drift: Any = None,
        block: Any = None,
        filter_nugget: bool = False,
        progress: Progress = silent,
    ) -> list[Weights]:
        """The weights and Lagrange multipliers behind each of `predict`'s estimates; empty where it has none."""
        places, quantity = self._places(targets, drift), self._quantity(block, filter_nugget)
        require_weight_count(len(places), self.search, len(self.samples))
        own = self._sample_at(places) if quantity.honours_samples else np.full(len(places), -1)
        found = []
        for index, known in enumerate(places.known):
            progress(index / len(places))
            samples, weights, multipliers = own[:0], np.empty(0), np.empty(0)
            if known:
                samples, weights, multipliers = self._solver.weights(places[[index]], quantity.support)
            if own[index] >= 0:
                weights, multipliers = (samples == own[index]).astype(float), np.zeros_like(multipliers)
            named = dict(zip(self.trend.names, map(float, multipliers * self._covariance.scale)))
            found.append(Weights(self.samples.rows[samples], weights, named))
        return found

    def _places(self, targets: Any, drift: Any) -> Places:
        places = Places.of(targets, drift)
        if places.drift.shape[1] != self.trend.drift_count:
            raise InputError(
                f"The targets have {places.drift.shape[1]} drift variable(s) and the samples {self.trend.drift_count}. "
                "Give the same for both."
            )
        return places

    def _quantity(self, block: Any, filter_nugget: bool) -> _Quantity:
        covariance = self._covariance
        if block is None and not filter_nugget:
            return _Quantity(Support.point(), covariance.variance, self.transform, True)
        support = Support.point() if block is None else Support.block(block, self.variogram)
        variance = support.variance(covariance)
        averaged = self.transform.averaged((covariance.variance - variance) * covariance.scale)
        return _Quantity(support, variance, averaged, False)

    def _sample_at(self, places: Places) -> np.ndarray:
        """The sample that lies exactly at each place, or -1."""
        sample, known = np.full(len(places), -1), np.flatnonzero(places.known)
        distance, nearest = self.tree.query(places.points[known], distance_upper_bound=self.samples.resolution / 100)
        hits, nearest = known[np.isfinite(distance)], nearest[np.isfinite(distance)]
        same_drift = (places.drift[hits] == self.samples.places.drift[nearest]).all(axis=1)
        sample[hits[same_drift]] = nearest[same_drift]
        return sample

    def _honour_samples(self, places: Places, solution: Solution) -> None:
        """The solvers leave the nugget out of a target's covariances, which is wrong only exactly at a sample."""
        sample = self._sample_at(places)
        hit = sample >= 0
        solution.estimate[hit] = self.scores[sample[hit]] - self.mean
        solution.explained[hit] = self._covariance.variance
        solution.multiplier_term[hit] = 0

    def _kriging_variance(self, solution: Solution, quantity: _Quantity) -> np.ndarray:
        return np.maximum(quantity.variance - solution.explained, 0) * self._covariance.scale

    def _back_transform(self, solution: Solution, quantity: _Quantity, quantile: float | None) -> Estimates:
        centre, variance = self.mean + solution.estimate, self._kriging_variance(solution, quantity)
        if quantile is None:
            # An unbiased mean restores just the variance that smoothing took from the estimate (Journel 1980).
            smoothed_away = variance + 2 * solution.multiplier_term * self._covariance.scale
            estimate = quantity.transform.mean(centre, smoothed_away)
        else:
            estimate = quantity.transform.inverse(centre + ndtri(quantile) * np.sqrt(variance))
        return Estimates(estimate, quantity.transform.stddev(centre, variance))


def _map_groups(
    function: Callable[[np.ndarray], Result], points: np.ndarray, indices: np.ndarray, size: int, progress: Progress
) -> Iterator[tuple[np.ndarray, Result]]:
    """Part the indices into compact groups of points, and yield each with the function's result for it."""
    parts = np.array_split(indices, max(1, math.ceil(len(indices) / TARGETS_AT_A_TIME)))
    for number, part in enumerate(parts):
        groups = [part[group] for group in compact_groups(points[part], size)]
        for index, result in enumerate(parallel_map(function, groups, step(progress, number, len(parts)))):
            yield groups[index], result


def require_weight_count(targets: int, search: Search, samples: int) -> None:
    """Refuse a table of weights that is past the size limit."""
    count = targets * search.count(samples)
    if count > MOST_WEIGHTS:
        raise InputError(
            f"{targets:,} targets would have up to {count:,} weights, past the size limit of {MOST_WEIGHTS:,}. "
            "Choose fewer targets or neighbours."
        )
