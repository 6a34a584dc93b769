"""A fitted kriging model, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np

from ..errors import InputError
from ..running.parallel import map_neighborhoods
from ..running.progress import Progress, silent, step
from ..space.geometry import search_tree, spread_indices
from ..values.samples import Places
from ..values.transforms import Identity
from ..variogram.model import Variogram
from .estimand import Distribution, Estimand
from .search.options import Search, SearchedPool
from .settings import DEFAULT_NEIGHBORS, MOST_SAMPLES
from .solving.equations import KrigingSystem, Solution
from .solving.solvers import choose_solver, local_twin, wide_enough
from .solving.support import Support
from .solving.tiled import Searches, TiledSolver
from .validation import CrossValidation, Draws, MapValidation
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

    distribution: Callable[..., Distribution]
    """At targets. Each kind of estimator has its own options."""
    is_fitted = False
    """Whether the whole variogram came from the samples."""

    def __init__(
        self,
        variable: Variable,
        variogram: Variogram,
        system: KrigingSystem,
        pools: Sequence[SearchedPool],
        search: Search,
        progress: Progress,
        room: int = MOST_SAMPLES,
    ) -> None:
        self.samples = variable.samples
        self.transform = variable.transform
        self.transformed = variable.transformed
        self.mean = variable.mean
        self.variogram = variogram
        self.trend = system.trend
        self.variable = variable
        self.search = search
        self._system = system
        self.tree = search_tree(self.samples.points)
        self._any_tree = (
            self.tree
            if system.covariance.variable_count == 1
            else search_tree(system.places.points)
        )
        self._covariance = system.covariance
        if search.is_default and len(system.places) > room:
            pools = wide_enough(system, pools, progress)
        self._solver = choose_solver(system, pools, search, room, progress)
        self.weight_count = self._solver.weight_count
        """The most samples that have a weight in one estimate."""

    def validate_map(
        self, cells: np.ndarray, progress: Progress = silent, **options: Any
    ) -> MapValidation:
        """Validate at the distances that these cells have from the samples. The options are `distribution`'s."""
        variance = self.distribution(cells, progress=step(progress, 0, 2), **options).variance
        cells = cells[~np.isnan(variance)]
        variance = variance[~np.isnan(variance)]
        draws = Draws.for_cells(cells, self.tree)
        whole_place = options.get("collocated") is None
        found = self.validate(
            draws.samples, draws.gaps, whole_place=whole_place, progress=step(progress, 1, 2)
        )
        return MapValidation(found[0], draws.ratios(variance, found[1]))

    def validate(
        self,
        chosen: np.ndarray,
        gaps: np.ndarray | None,
        *,
        whole_place: bool = True,
        progress: Progress = silent,
    ) -> tuple[CrossValidation, np.ndarray]:
        """Estimate the chosen samples from all others, or from those beyond their gaps.

        Also return the variance that each transformed residual should have.
        """
        solver = self._solver
        size = int(np.clip(self._solver.task_size(Support.point()) // 8, 1, 1024))
        if gaps is not None:
            local = solver if isinstance(solver, TiledSolver) else local_twin(self._system, solver)
            size = 128

        def leave_out(group: np.ndarray) -> Solution:
            if gaps is None:
                return solver.leave_out(chosen[group], whole_place=whole_place)
            return local.leave_out(chosen[group], whole_place=whole_place, gaps=gaps[group])

        found = Solution.unknown(1, len(chosen))
        points = self.samples.points[chosen]
        for group, solved in map_neighborhoods(
            leave_out, points, np.arange(len(chosen)), size, progress
        ):
            found.put(group, solved)
        return self._validation(chosen, found)

    def _distribution(
        self,
        places: Places,
        estimand: Estimand,
        spread: bool,
        progress: Progress,
        collocated: np.ndarray | None = None,
    ) -> Distribution:
        [found] = solve_together([(self, estimand)], places, spread, progress, collocated)
        return found

    def _solve(
        self,
        places: Places,
        support: Support,
        spread: bool,
        collocated: np.ndarray | None,
        searches: Searches | None,
    ) -> Solution:
        targets, touches = self._snapped(places)
        # The nugget counts only at a sample, so most groups are spared the test for that.
        support = (
            support if touches or collocated is not None else replace(support, has_nugget=False)
        )
        variance = spread or not isinstance(self.transform, Identity)
        solution = self._solver.solve(
            targets, support, variance=variance, collocated=collocated, searches=searches
        )
        if support.has_nugget:
            self._honour_samples(targets, solution)
        return solution

    def _cross_validate(
        self, most: int | None, whole_place: bool, progress: Progress
    ) -> CrossValidation:
        chosen = spread_indices(len(self.samples), most or len(self.samples))
        chosen = chosen[np.argsort(self.samples.rows[chosen])]
        return self.validate(chosen, None, whole_place=whole_place, progress=progress)[0]

    def _validation(
        self, chosen: np.ndarray, solution: Solution
    ) -> tuple[CrossValidation, np.ndarray]:
        samples = self.samples
        centre = self.mean + solution.estimates[0]
        found = self._estimand(None, False).distribution(solution, centre, self._covariance.scale)
        variance = (
            found.variance
            + self._covariance.noise_of(self.variable.places[chosen]) * self._covariance.scale
        )
        zscore = (self.variable.kriged[chosen] - centre) / np.sqrt(
            np.where(variance == 0, np.inf, variance)
        )
        # A stand-in is no measurement, and a censored sample that is predicted beyond its edge has no error.
        sides, edges = (each[chosen] for each in self.variable.edges)
        plain = (edges - centre) / np.sqrt(np.where(found.variance == 0, np.inf, found.variance))
        zscore = np.where(sides, sides * np.maximum(sides * plain, 0), zscore)
        observed = samples.rows[chosen], samples.points[chosen], samples.values[chosen]
        return CrossValidation(*observed, *found.estimates(), zscore, sides != 0), variance

    def _weights(
        self,
        places: Places,
        estimand: Estimand,
        progress: Progress,
        collocated: np.ndarray | None = None,
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each target what the solvers' `weights` gives, or three empty arrays.

        Where the default search has more weights than the size limit, each target keeps its largest.
        """
        require_weight_count(
            len(places),
            DEFAULT_NEIGHBORS
            if self.search.is_default and self.weight_count > DEFAULT_NEIGHBORS
            else self.weight_count,
        )
        most = MOST_WEIGHTS // max(len(places), 1)
        places, _ = self._snapped(places)
        own = self._sample_at(places) if estimand.support.has_nugget else np.full(len(places), -1)
        for index, known in enumerate(places.known):
            progress(index / len(places))
            weights: np.ndarray = np.empty(0)
            samples = own[:0]
            multipliers = weights
            if known:
                has_value = (
                    collocated is not None and own[index] < 0 and not np.isnan(collocated[index])
                )
                samples, weights, multipliers = self._solver.weights(
                    places[[index]], estimand.support, collocated=has_value
                )
            if own[index] >= 0:
                weights = (samples == own[index]).astype(float)
                multipliers = np.zeros_like(multipliers)
            if len(samples) > most:
                kept = np.sort(np.argsort(-np.abs(weights[: len(samples)]))[:most])
                samples, weights = samples[kept], np.append(weights[kept], weights[len(samples) :])
            yield samples, weights, multipliers

    def _estimand(self, block: Any, filter_nugget: bool) -> Estimand:
        if block is None and not filter_nugget:
            return Estimand.point(self._covariance, self.transform)
        return Estimand.smoothed(self._covariance, self.transform, block, self.variogram)

    def _snapped(self, places: Places) -> tuple[Places, bool]:
        return places.snapped(self._any_tree, self.samples.resolution / 100)

    def _sample_at(self, places: Places) -> np.ndarray:
        """The sample that lies exactly at each place and has no error of its own, or -1."""
        sample = np.full(len(places), -1)
        known = np.flatnonzero(places.known)
        distance, nearest = self.tree.query(
            places.points[known], distance_upper_bound=self.samples.resolution / 100
        )
        hits = known[np.isfinite(distance)]
        nearest = nearest[np.isfinite(distance)]
        own = self.samples.places[nearest]
        exact = (places.drift[hits] == own.drift).all(axis=1) & (
            self._covariance.noise_of(own) == 0
        )
        sample[hits[exact]] = nearest[exact]
        return sample

    def _honour_samples(self, places: Places, solution: Solution) -> None:
        """Exactly at a sample, the estimate is that sample."""
        sample = self._sample_at(places)
        hit = sample >= 0
        solution.put(hit, (self.transformed[sample[hit]] - self.mean, self._covariance.variance, 0))


def solve_together(
    cases: Sequence[tuple[Estimator, Estimand]],
    places: Places,
    spread: bool,
    progress: Progress,
    collocated: np.ndarray | None = None,
) -> list[Distribution]:
    """For estimators whose samples lie at the same places. Those with the same search look for neighbours once."""

    def solve(group: np.ndarray) -> list[Solution]:
        shared = (
            spread,
            None if collocated is None else collocated[group],
            Searches() if len(cases) > 1 else None,
        )
        return [each._solve(places[group], estimand.support, *shared) for each, estimand in cases]

    found = [Solution.unknown(1, len(places)) for _ in cases]
    size = (
        min(each._solver.task_size(estimand.support) for each, estimand in cases)
        // -(-len(cases) // 4)
        or 1
    )
    for group, solved in map_neighborhoods(
        solve, places.points, np.flatnonzero(places.known), size, progress
    ):
        for whole, own in zip(found, solved):
            whole.put(group, own)
    return [
        estimand.distribution(own, each.mean + own.estimates[0], each._covariance.scale)
        for (each, estimand), own in zip(cases, found)
    ]


def require_weight_count(targets: int, each: int) -> None:
    """Refuse a table of weights that is past the size limit."""
    if targets * each > MOST_WEIGHTS:
        raise InputError(
            f"{targets:,} targets would have up to {targets * each:,} weights, past the size limit of "
            f"{MOST_WEIGHTS:,}. Choose fewer targets or neighbours."
        )
