"""A fitted kriging model, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require_number
from ..geometry import diameter, search_tree, spread_indices
from ..parallel import map_neighborhoods
from ..progress import Progress, silent
from ..samples import Places
from ..transforms import Identity
from ..trend import Trend
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram
from .dense import DenseSolver
from .equations import KrigingSystem, Solution
from .estimand import Estimand, Estimates
from .search import Search
from .tiled import TiledSolver
from .validation import CrossValidation
from .variable import Variable

MOST_WEIGHTS = 2_000_000


class Weights(NamedTuple):
    """One target's solution of C λ + F μ = c, Fᵀλ = f, with the trend's terms measured from the target."""

    rows: np.ndarray
    """The input's row for each weight."""
    weights: np.ndarray
    multipliers: dict[str, float]


class Estimator:
    """What kriging and cokriging share. Its attributes are those of the variable that is estimated."""

    def __init__(
        self,
        variable: Variable,
        variogram: Variogram,
        system: KrigingSystem,
        pools: Sequence[np.ndarray],
        search: Search,
        progress: Progress,
    ) -> None:
        self.samples, self.transform, self.transformed = variable.samples, variable.transform, variable.transformed
        self.mean, self.variogram, self.trend = variable.mean, variogram, system.trend
        if search.azimuth is None and variogram.main_structure:
            search = replace(search, azimuth=variogram.main_structure.azimuth)
        self.search = search
        self.tree = search_tree(self.samples.points)
        self._any_tree = self.tree if len(pools) == 1 else search_tree(system.places.points)
        self._covariance = system.covariance
        uses_all = all(search.uses_all(len(pool)) for pool in pools)
        self._solver = DenseSolver(system, progress) if uses_all else TiledSolver(system, pools, search)

    def _predict(
        self,
        places: Places,
        estimand: Estimand,
        quantile: float | None,
        stddev: bool,
        progress: Progress,
        collocated: np.ndarray | None = None,
    ) -> Estimates:
        require_number("quantile", quantile, above=0, below=1)
        variance = stddev or quantile is not None or not isinstance(self.transform, Identity)

        def estimate(group: np.ndarray) -> Estimates:
            (targets, touches), values = self._snapped(places[group]), None if collocated is None else collocated[group]
            # The nugget counts only at a sample, so most groups are spared the test for that.
            support = estimand.support if touches or values is not None else replace(estimand.support, has_nugget=False)
            solution = self._solver.solve(targets, support, variance=variance, collocated=values)
            if support.has_nugget:
                self._honour_samples(targets, solution)
            return estimand.back_transform(
                solution, self.mean + solution.estimates[0], self._covariance.scale, quantile
            )

        found = np.full((2, len(places)), np.nan)
        known, size = np.flatnonzero(places.known), self._solver.task_size(estimand.support)
        for group, estimates in map_neighborhoods(estimate, places.points, known, size, progress):
            found[:, group] = estimates
        return Estimates(found[0], found[1] if stddev else np.full(len(places), np.nan))

    def _cross_validate(self, most: int | None, whole_place: bool, progress: Progress) -> CrossValidation:
        chosen = spread_indices(len(self.samples), most or len(self.samples))
        estimand, scale = self._estimand(None, False), self._covariance.scale
        size = int(np.clip(self._solver.task_size(estimand.support) // 8, 1, 1024))
        found = Solution.unknown(1, len(self.samples))
        leave_out = partial(self._solver.leave_out, whole_place=whole_place)
        for group, solved in map_neighborhoods(leave_out, self.samples.points, chosen, size, progress):
            found.put(group, solved)
        chosen = chosen[np.argsort(self.samples.rows[chosen])]
        solution = Solution(*(each[..., chosen] for each in found))
        centre = self.mean + solution.estimates[0]
        return CrossValidation(
            self.samples.rows[chosen],
            self.samples.points[chosen],
            self.samples.values[chosen],
            *estimand.back_transform(solution, centre, scale),
            zscore=estimand.zscore(solution, self.transformed[chosen] - centre, scale),
        )

    def _weights(
        self, places: Places, estimand: Estimand, progress: Progress, collocated: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each target what the solvers' `weights` gives, or three empty arrays."""
        places, _ = self._snapped(places)
        own = self._sample_at(places) if estimand.support.has_nugget else np.full(len(places), -1)
        for index, known in enumerate(places.known):
            progress(index / len(places))
            samples, weights, multipliers = own[:0], np.empty(0), np.empty(0)
            if known:
                has_value = collocated is not None and own[index] < 0 and not np.isnan(collocated[index])
                samples, weights, multipliers = self._solver.weights(
                    places[[index]], estimand.support, collocated=has_value
                )
            if own[index] >= 0:
                weights, multipliers = (samples == own[index]).astype(float), np.zeros_like(multipliers)
            yield samples, weights, multipliers

    def _estimand(self, block: Any, filter_nugget: bool) -> Estimand:
        if block is None and not filter_nugget:
            return Estimand.point(self._covariance, self.transform)
        return Estimand.smoothed(self._covariance, self.transform, block, self.variogram)

    def _snapped(self, places: Places) -> tuple[Places, bool]:
        return places.snapped(self._any_tree, self.samples.resolution / 100)

    def _sample_at(self, places: Places) -> np.ndarray:
        """The sample that lies exactly at each place, or -1."""
        sample, known = np.full(len(places), -1), np.flatnonzero(places.known)
        distance, nearest = self.tree.query(places.points[known], distance_upper_bound=self.samples.resolution / 100)
        hits, nearest = known[np.isfinite(distance)], nearest[np.isfinite(distance)]
        same_drift = (places.drift[hits] == self.samples.places.drift[nearest]).all(axis=1)
        sample[hits[same_drift]] = nearest[same_drift]
        return sample

    def _honour_samples(self, places: Places, solution: Solution) -> None:
        """Exactly at a sample, the estimate is that sample."""
        sample = self._sample_at(places)
        hit = sample >= 0
        solution.put(hit, (self.transformed[sample[hit]] - self.mean, self._covariance.variance, 0))


class Kriging(Estimator):
    """Samples with their variogram, trend and search, ready to predict. `fit_kriging` makes one."""

    def __init__(
        self, variable: Variable, variogram: Variogram, *, trend: Trend, search: Search, progress: Progress = silent
    ) -> None:
        samples = variable.samples
        covariance = Covariance(variogram, diameter(samples.points))
        system = KrigingSystem(samples.places, (variable.transformed - variable.mean)[:, None], covariance, trend)
        super().__init__(variable, variogram, system, [np.arange(len(samples))], search, progress)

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
        standard deviations are NaN, which is much faster when all samples are used.
        """
        return self._predict(
            self._places(targets, drift), self._estimand(block, filter_nugget), quantile, stddev, progress
        )

    def cross_validate(self, *, most: int | None = None, progress: Progress = silent) -> CrossValidation:
        """Estimate each sample from the others: all of them, or a fixed random choice of `most`."""
        return self._cross_validate(most, False, progress)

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
        places, estimand = self._places(targets, drift), self._estimand(block, filter_nugget)
        require_weight_count(len(places), self.search.count(len(self.samples)))
        names, scale = self.trend.names, self._covariance.scale
        return [
            Weights(self.samples.rows[samples], weights, dict(zip(names, map(float, multipliers * scale))))
            for samples, weights, multipliers in self._weights(places, estimand, progress)
        ]

    def _places(self, targets: Any, drift: Any) -> Places:
        places = Places.of(targets, drift)
        if places.drift.shape[1] != self.trend.drift_count:
            raise InputError(
                f"The targets have {places.drift.shape[1]} drift variable(s) and the samples {self.trend.drift_count}. "
                "Give the same for both."
            )
        return places


def require_weight_count(targets: int, each: int) -> None:
    """Refuse a table of weights that is past the size limit."""
    if targets * each > MOST_WEIGHTS:
        raise InputError(
            f"{targets:,} targets would have up to {targets * each:,} weights, past the size limit of "
            f"{MOST_WEIGHTS:,}. Choose fewer targets or neighbours."
        )
