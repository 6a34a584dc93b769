"""What kriging and cokriging share: a solver over the samples, and what can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ..errors import InputError, require_number
from ..fitted import FittedModel
from ..running.parallel import in_background, map_neighborhoods
from ..running.progress import Progress, part, silent, step
from ..space.geometry import search_tree, spread_indices
from ..values.distribution import Statistics, TransformedNormal
from ..values.limits import Limits
from ..values.samples import Places
from ..values.transforms import Identity
from ..variogram.model import Variogram
from .estimand import Estimand, standardized
from .search.options import Search, SearchedPool
from .settings import DEFAULT_NEIGHBORS, MOST_SAMPLES
from .solving.dense import DenseSolver
from .solving.equations import KrigingSystem, Solution
from .solving.solvers import choose_solver, local_twin, solver_of_all, wide_enough
from .solving.support import Support
from .solving.tiled import Searches, TiledSolver
from .validation import CrossValidation, Draws, MapValidation
from .variable import Variable

MOST_WEIGHTS = 2_000_000
# A target is at a sample if it is nearer to it than this part of the samples' resolution.
SNAP_DIVISOR = 100
# A task leaves out this part of the targets that it could solve, but at most so many samples.
LEAVE_OUT_DIVISOR = 8
MOST_LEFT_OUT_AT_A_TIME = 1024
# Across gaps each sample has a search of its own, so the tasks are smaller.
ACROSS_GAPS_AT_A_TIME = 128
# A task of the usual size may solve for so many models. With more, it takes fewer targets.
MODELS_PER_TASK = 4
# Few targets are still parted into so many tasks, which keep the threads busy, down to this size.
FEWEST_TASKS = 4
SMALLEST_SHARED_TASK = 256


class Estimates(NamedTuple):
    """In the field's units, with NaN where a target lacks coordinates, drift or neighbours."""

    estimate: np.ndarray
    stddev: np.ndarray


class Weights(NamedTuple):
    """One target's solution of C λ + F μ = c, Fᵀλ = f, with the trend measured from the target."""

    rows: np.ndarray
    """The input's row for each weight."""
    weights: np.ndarray
    multipliers: dict[str, float]


class KrigingModel(FittedModel):
    """The base of kriging and cokriging. Its attributes are those of the estimated variable."""

    distribution: Callable[..., TransformedNormal]
    """The distribution at targets. Each kind of kriging has its own options."""
    is_fitted = False
    """Whether the whole variogram came from the samples."""

    def __init__(
        self,
        variable: Variable,
        variogram: Variogram,
        system: KrigingSystem,
        find_pools: Callable[[Places, Search], Sequence[SearchedPool]],
        search: Search,
        progress: Progress,
        room: int = MOST_SAMPLES,
    ) -> None:
        """Prepare the solver. At most `room` samples are factorised at once."""
        self.variable = variable
        self.samples = variable.samples
        self.transform = variable.transform
        self.transformed = variable.transformed
        self.mean = variable.mean
        self.variogram = variogram
        self.trend = system.trend
        self.search = search
        self._system = system
        self._covariance = system.covariance

        self.tree = search_tree(self.samples.points)
        self.has_secondaries = system.covariance.variable_count > 1
        self._tree_of_all = search_tree(system.places.points) if self.has_secondaries else self.tree

        self._find_pools = find_pools
        self._room = room
        self._searcher: DenseSolver | TiledSolver | None = None
        of_all = solver_of_all(system, search, room, self._located, part(progress, 0, 0.9))
        self._solver = of_all or self._searching_solver(part(progress, 0.9, 1))

    @property
    def weight_count(self) -> int:
        """The most samples that have a weight in the table for one estimate."""
        return self._searching_solver(silent).weight_count

    @property
    def has_exact_weights(self) -> bool:
        """Whether the table has the estimate's own weights, and not those of a search near it."""
        return self._solver is self._searcher or len(self._system.places) <= self._room

    @property
    def rough_points(self) -> np.ndarray:
        """The places at which a map has its peaks and kinks."""
        return self._system.places.points

    def describe_search(self, unit: str = "units") -> str:
        """Return the words for the search in a report."""
        is_whole = not isinstance(self._solver, TiledSolver) or self._solver.uses_all
        return self.search.describe(len(self.samples), unit, is_whole=is_whole)

    def validate_map(
        self, cells: np.ndarray, progress: Progress = silent, **options: Any
    ) -> MapValidation:
        """Validate at the distances that these cells have from the samples.

        The options are those of `distribution`.
        """
        variance = self.distribution(cells, progress=step(progress, 0, 2), **options).variance
        is_estimated = ~np.isnan(variance)
        draws = Draws.for_cells(cells[is_estimated], self.tree)
        validation, variance_at_draws = self.validate(
            draws.samples,
            draws.gaps,
            whole_place=options.get("collocated") is None,
            progress=step(progress, 1, 2),
        )
        ratios = draws.ratios(variance[is_estimated], variance_at_draws)
        return MapValidation(validation, ratios, draws.gaps)

    def validate(
        self,
        chosen: np.ndarray,
        gaps: np.ndarray | None,
        *,
        whole_place: bool = True,
        progress: Progress = silent,
    ) -> tuple[CrossValidation, np.ndarray]:
        """Estimate the chosen samples from all others, or from those beyond their gaps.

        With `whole_place`, the secondaries at a sample's place are left out with it. Also return
        the variance that each transformed residual should have.
        """
        solver = self._solver
        if gaps is None:
            task_size = solver.task_size(Support.point()) // LEAVE_OUT_DIVISOR
            task_size = int(np.clip(task_size, 1, MOST_LEFT_OUT_AT_A_TIME))

            def leave_out(group: np.ndarray) -> Solution:
                return solver.leave_out(chosen[group], whole_place=whole_place)

        else:
            task_size = ACROSS_GAPS_AT_A_TIME
            local = in_background(lambda: self._local_solver, part(progress, 0, 0))

            def leave_out(group: np.ndarray) -> Solution:
                return local.leave_out(chosen[group], whole_place=whole_place, gaps=gaps[group])

        solution = Solution.unknown(1, len(chosen))
        points = self.samples.points[chosen]
        numbers = np.arange(len(chosen))
        for group, solved in map_neighborhoods(leave_out, points, numbers, task_size, progress):
            solution.put(group, solved)
        return self._validation(chosen, solution)

    def _searching_solver(self, progress: Progress) -> DenseSolver | TiledSolver:
        """Return the solver of a search or a factorisation. It is made when it is first needed."""
        if self._searcher is None:
            system = self._system
            pools = in_background(partial(self._find_pools, system.places, self.search), progress)
            if self.search.is_default and len(system.places) > self._room:
                pools = wide_enough(system, pools, progress)
            self._searcher = choose_solver(system, pools, self.search, self._room, progress)
        return self._searcher

    @cached_property
    def _local_solver(self) -> TiledSolver:
        """The solver that can leave gaps around samples."""
        solver = self._solver
        return solver if isinstance(solver, TiledSolver) else local_twin(solver.duals)

    def _located(self, points: np.ndarray) -> Places:
        """Return planar points as the samples' places are, but without any drift."""
        return replace(Places.of(points), is_global=self._system.places.is_global)

    def _predict(
        self,
        targets: np.ndarray,
        shape: tuple[int, ...],
        quantile: float | None,
        stddev: bool,
        **options: Any,
    ) -> Estimates:
        """Return the estimates at targets (m, 2) in this shape, for `distribution`'s options."""
        require_number("quantile", quantile, above=0, below=1)
        statistics = Statistics(stddev, quantile)
        distribution = self.distribution(targets, spread=statistics.need_spread, **options)
        summary = distribution.summary(statistics)
        stddevs = summary["stddev"].reshape(shape) if stddev else np.full(shape, np.nan)
        return Estimates(summary["estimate"].reshape(shape), stddevs)

    def _distribution(
        self,
        places: Places,
        estimand: Estimand,
        spread: bool,
        progress: Progress,
        collocated: np.ndarray | None = None,
    ) -> TransformedNormal:
        [distribution] = solve_together([(self, estimand)], places, spread, progress, collocated)
        return distribution

    def _solve(
        self,
        places: Places,
        support: Support,
        spread: bool,
        collocated: np.ndarray | None,
        searches: Searches | None,
    ) -> Solution:
        targets, touches_a_sample = self._snapped(places)
        # The nugget counts only at a sample, so most groups are spared the test for that.
        if not touches_a_sample and collocated is None:
            support = replace(support, has_nugget=False)
        # Under a transform even the mean depends on the variance.
        needs_variance = spread or not isinstance(self.transform, Identity)
        solution = self._solver.solve(
            targets, support, variance=needs_variance, collocated=collocated, searches=searches
        )
        if support.has_nugget:
            self._honour_samples(targets, solution)
        return solution

    def _cross_validate(
        self, most: int | None, whole_place: bool, progress: Progress
    ) -> CrossValidation:
        chosen = spread_indices(len(self.samples), most or len(self.samples))
        in_input_order = chosen[np.argsort(self.samples.rows[chosen])]
        validation, _ = self.validate(
            in_input_order, None, whole_place=whole_place, progress=progress
        )
        return validation

    def _validation(
        self, chosen: np.ndarray, solution: Solution
    ) -> tuple[CrossValidation, np.ndarray]:
        """Compare samples with their solutions, and return their residuals' variances too."""
        scale = self._covariance.scale
        centre = self.mean + solution.estimates[0]
        distribution = self._estimand(None, False).distribution(solution, centre, scale)
        noise = self._covariance.noise_of(self.variable.places[chosen])
        variance = distribution.variance + noise * scale
        zscore = standardized(self.variable.kriged[chosen] - centre, variance)

        # A stand-in is no measurement, so a censored sample is compared by its edge. If it is
        # predicted beyond that, it has no error.
        sides, edges = self.variable.edges
        sides = sides[chosen]
        edge_variance = distribution.variance + self.variable.noise_at_limits[chosen]
        edge_score = standardized(edges[chosen] - centre, edge_variance)
        limits = self.samples.limits
        has_limit = limits is not None and limits.sides[chosen] != 0
        zscore = np.where(sides, sides * np.maximum(sides * edge_score, 0), zscore)

        validation = CrossValidation(
            rows=self.samples.rows[chosen],
            points=self.samples.points[chosen],
            observed=self.samples.values[chosen],
            estimate=distribution.mean,
            stddev=distribution.stddev,
            zscore=zscore,
            censored=sides != 0,
            _exceedance=distribution.exceedance,
            _limit_scores=np.where(has_limit, sides * edge_score, np.nan),
        )
        return validation, variance

    def _weights(
        self,
        places: Places,
        estimand: Estimand,
        progress: Progress,
        collocated: np.ndarray | None = None,
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield each target's samples, weights and multipliers, which are empty if it has none.

        Where the default search has more weights than the size limit, each target keeps its
        largest.
        """
        solver = self._searching_solver(part(progress, 0, 0))
        least_kept = solver.weight_count
        if self.search.is_default:
            least_kept = min(least_kept, DEFAULT_NEIGHBORS)
        require_weight_count(len(places), least_kept)
        most_kept = MOST_WEIGHTS // max(len(places), 1)

        places, _ = self._snapped(places)
        has_nugget = estimand.support.has_nugget
        exact_samples = self._honoured_at(places) if has_nugget else np.full(len(places), -1)
        for target, is_known in enumerate(places.known):
            progress(target / len(places))
            if not is_known:
                yield exact_samples[:0], np.empty(0), np.empty(0)
                continue

            is_at_sample = exact_samples[target] >= 0
            has_collocated = collocated is not None and not np.isnan(collocated[target])
            samples, weights, multipliers = solver.weights(
                places[[target]], estimand.support, collocated=has_collocated and not is_at_sample
            )
            if is_at_sample:
                weights = (samples == exact_samples[target]).astype(float)
                multipliers = np.zeros_like(multipliers)
            if len(samples) > most_kept:
                samples, weights = _largest_weights(samples, weights, most_kept)
            yield samples, weights, multipliers

    def _estimand(self, block: Any, filter_nugget: bool) -> Estimand:
        if block is None and not filter_nugget:
            return Estimand.point(self._covariance, self.transform)
        return Estimand.smoothed(self._covariance, self.transform, block, self.variogram)

    def _snapped(self, places: Places) -> tuple[Places, bool]:
        return places.snapped(self._tree_of_all, self.samples.resolution / SNAP_DIVISOR)

    def _sample_at(self, places: Places) -> np.ndarray:
        """Return the sample that lies exactly at each place and has no error of its own, or -1."""
        known = np.flatnonzero(places.known)
        reach = self.samples.resolution / SNAP_DIVISOR
        distance, nearest = self.tree.query(places.points[known], distance_upper_bound=reach)
        hits = known[np.isfinite(distance)]
        nearest = nearest[np.isfinite(distance)]

        sampled = self.samples.places[nearest]
        has_same_drift = (places.drift[hits] == sampled.drift).all(axis=1)
        is_exact = has_same_drift & (self._covariance.noise_of(sampled) == 0)
        samples = np.full(len(places), -1)
        samples[hits[is_exact]] = nearest[is_exact]
        return samples

    def _honoured_at(self, places: Places) -> np.ndarray:
        """Return the sample whose value is the estimate at each place, or -1.

        One that is known only by a limit has no such value. Its stand-in is kriged like any other.
        """
        samples = self._sample_at(places)
        limits = self.samples.limits
        if limits is not None and self.variable.has_stand_ins:
            samples[limits.sides[samples] != 0] = -1
        return samples

    def _limits_at(self, places: Places, estimand: Estimand) -> Limits | None:
        """Return the limits of the censored samples that lie exactly at any of these places."""
        limits = self.samples.limits
        if limits is None or not estimand.support.has_nugget:
            return None
        samples = self._sample_at(places)
        return Limits.at(np.where(samples < 0, 0, limits.sides[samples]), limits.values[samples])

    def _honour_samples(self, places: Places, solution: Solution) -> None:
        """Make the estimate exactly at a sample that very sample, with no variance left."""
        samples = self._honoured_at(places)
        hit = samples >= 0
        departures = self.transformed[samples[hit]] - self.mean
        solution.put(hit, (departures, self._covariance.variance, 0))


def solve_together(
    cases: Sequence[tuple[KrigingModel, Estimand]],
    places: Places,
    spread: bool,
    progress: Progress,
    collocated: np.ndarray | None = None,
) -> list[TransformedNormal]:
    """Return the distributions of models whose samples lie at the same places.

    Models with the same search look for their neighbours once. Without the `spread`, only the
    means can be had.
    """

    def solve(group: np.ndarray) -> list[Solution]:
        secondary = None if collocated is None else collocated[group]
        searches = Searches() if len(cases) > 1 else None
        return [
            model._solve(places[group], estimand.support, spread, secondary, searches)
            for model, estimand in cases
        ]

    usual_size = min(model._solver.task_size(estimand.support) for model, estimand in cases)
    task_size = max(usual_size // math.ceil(len(cases) / MODELS_PER_TASK), 1)
    known = np.flatnonzero(places.known)
    task_size = min(task_size, max(math.ceil(len(known) / FEWEST_TASKS), SMALLEST_SHARED_TASK))
    solutions = [Solution.unknown(1, len(places)) for _ in cases]
    for group, solved in map_neighborhoods(solve, places.points, known, task_size, progress):
        for solution, group_solution in zip(solutions, solved):
            solution.put(group, group_solution)

    distributions = []
    for (model, estimand), solution in zip(cases, solutions):
        centre = model.mean + solution.estimates[0]
        distribution = estimand.distribution(solution, centre, model._covariance.scale)
        distributions.append(replace(distribution, limits=model._limits_at(places, estimand)))
    return distributions


def require_weight_count(targets: int, per_target: int) -> None:
    """Refuse a table of weights that is past the size limit."""
    if targets * per_target > MOST_WEIGHTS:
        raise InputError(
            f"{targets:,} targets would have up to {targets * per_target:,} weights, past the size "
            f"limit of {MOST_WEIGHTS:,}. Choose fewer targets or neighbours."
        )


def _largest_weights(
    samples: np.ndarray, weights: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return so many samples with the largest weights. A collocated weight stays at the end."""
    of_samples, collocated = np.split(weights, [len(samples)])
    kept = np.sort(np.argsort(-np.abs(of_samples))[:count])
    return samples[kept], np.append(of_samples[kept], collocated)
