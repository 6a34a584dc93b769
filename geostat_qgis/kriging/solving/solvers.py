"""The choice of a solver for a search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...running.progress import Progress
from ...space.geometry import spread_indices
from ...values.samples import Places
from ..search.options import Search, SearchedPool
from ..search.scales import neighbor_count, pools_at_scales, pools_by_variable, widened
from ..settings import DEFAULT_NEIGHBORS, MOST_ITERATED, MOST_SAMPLES
from .backbone import Backbone
from .dense import DenseSolver, factorised_duals
from .duals import Duals
from .equations import KrigingSystem
from .iteration import iterated_duals
from .patched import Locator, PatchedSolver
from .support import Support
from .tiled import TiledSolver

# The default search is doubled if that saves this share of the error variance, as it does for noisy
# samples.
LEAST_GAIN = 0.05
# It grows to this many neighbours, and not at all for more samples than this, where time matters
# more.
WIDEST_SEARCH = 120
MOST_SAMPLES_TO_WIDEN = 50_000
# A search is judged at this many places, by variances that count as no less than this.
PROBES = 300
LEAST_VARIANCE = 1e-9
# Up to this many samples, a local twin takes them all as neighbours.
FEWEST_FOR_SCALES = 100


def solver_of_all(
    system: KrigingSystem, search: Search, room: int, locate: Locator, progress: Progress
) -> PatchedSolver | None:
    """Return the solver that the default search has for many samples in plan, if that can serve.

    Barriers and the globe leave no lattice for an FFT, and so their samples are factorised.
    """
    places = system.places
    covariance = system.covariance
    is_one_in_plan = covariance.variable_count == 1 and places.points.shape[1] == 2
    if search.radius or not (is_one_in_plan and search.takes_scales(len(places))):
        return None

    duals: Duals | None = None
    if places.detours is None and not places.is_global:
        duals = iterated_duals(system, progress) if len(places) <= MOST_ITERATED else None
    elif len(places) <= room and not covariance.is_stiff:
        duals = factorised_duals(system, progress)
    return PatchedSolver(duals, locate, is_alone=room == MOST_SAMPLES) if duals else None


def choose_solver(
    system: KrigingSystem,
    pools: Sequence[SearchedPool],
    search: Search,
    room: int,
    progress: Progress,
) -> DenseSolver | TiledSolver:
    """Return the dense solver if the pools give every target all samples, and else a tiled one.

    A given number of neighbours gives each estimate its own trend, and a radius its own mean. The
    default search otherwise takes the trend from a backbone, which has `room` for so many samples.
    """
    if not search.is_limited and neighbor_count(pools) == len(system.places):
        return DenseSolver(system, progress)

    has_more_than_mean = len(system.trend.names) > 1
    if search.is_default and (has_more_than_mean or not search.radius):
        return TiledSolver(system, pools, Backbone(system, room, progress))
    return TiledSolver(system, pools)


def wide_enough(
    system: KrigingSystem, pools: Sequence[SearchedPool], progress: Progress
) -> Sequence[SearchedPool]:
    """Return the cheapest of three searches that is good enough.

    They are the nearest few, these pools at several scales, and twice as many from each. They are
    judged by the variance without the nugget, midway between samples, under a known mean.
    """
    places = system.places
    simple = system.with_known_mean()
    probes = _midpoints(places)
    support = Support.point(has_nugget=False)
    sill = support.covariance_with(support, system.covariance)

    def log_variance(tried: Sequence[SearchedPool]) -> float:
        progress(0)
        solution = TiledSolver(simple, tried).solve(probes, support, variance=True)
        variances = np.maximum(sill - np.nan_to_num(solution.explained), LEAST_VARIANCE)
        # On a log scale, the probes that are far from all samples do not drown the others.
        return float(np.log(variances).mean())

    at_scales = log_variance(pools)
    wider = widened(pools, 2)
    may_widen = len(places) <= MOST_SAMPLES_TO_WIDEN and neighbor_count(wider) <= WIDEST_SEARCH
    if may_widen and log_variance(wider) < at_scales - LEAST_GAIN:
        return wider

    if system.covariance.variable_count == 1:
        nearest = pools_by_variable(places, replace(pools[0].search, neighbors=DEFAULT_NEIGHBORS))
        if log_variance(nearest) < at_scales + LEAST_GAIN / 2:
            return nearest
    return pools


def local_twin(duals: Duals) -> TiledSolver:
    """Return a solver that can leave gaps around samples, and is about as good as one of all."""
    system = duals.system
    places = system.places
    if len(places) <= FEWEST_FOR_SCALES:
        return TiledSolver(system, pools_by_variable(places, Search(0)))
    return TiledSolver(system, pools_at_scales(places, Search()), duals=duals)


def _midpoints(places: Places) -> Places:
    """Return places midway between random pairs of the primary's samples, which come first."""
    primary_count = int(np.count_nonzero(places.variables == 0))
    ends = places[spread_indices(primary_count, PROBES)]
    partners = np.random.default_rng(0).permutation(len(ends))
    return replace(ends, points=(ends.points + ends.points[partners]) / 2)
