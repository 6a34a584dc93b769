"""The choice of a solver for a search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...running.progress import Progress, silent
from ...space.geometry import spread_indices
from ...values.trend import KNOWN_MEAN
from ..search.options import Search, SearchedPool
from ..search.scales import neighbor_count, pools_at_scales, pools_by_variable, widened
from ..settings import DEFAULT_NEIGHBORS
from .backbone import Backbone
from .dense import DenseSolver
from .equations import KrigingSystem
from .support import Support
from .tiled import TiledSolver

# The default search is doubled if that saves this share of the error variance, as it does for noisy samples.
LEAST_GAIN = 0.05
# It grows to this many neighbours, and not at all for more samples than this, where time matters more.
WIDEST_SEARCH = 120
MOST_SAMPLES_TO_WIDEN = 50_000
PROBES = 300
FEWEST_FOR_SCALES = 100


def choose_solver(
    system: KrigingSystem,
    pools: Sequence[SearchedPool],
    search: Search,
    room: int,
    progress: Progress,
) -> DenseSolver | TiledSolver:
    """A given number of neighbours gives each estimate its own trend, and a radius its own mean.

    The default search has `room` for so many samples in its backbone.
    """
    if not search.is_limited and neighbor_count(pools) == len(system.places):
        return DenseSolver(system, progress)
    is_global = search.is_default and (not search.radius or len(system.trend.names) > 1)
    return TiledSolver(system, pools, Backbone(system, room, progress) if is_global else None)


def wide_enough(
    system: KrigingSystem, pools: Sequence[SearchedPool], progress: Progress
) -> Sequence[SearchedPool]:
    """Return the cheapest of the nearest few, these pools at several scales, and twice as many, that is good enough.

    They are judged by the variance without the nugget, midway between samples, under a known mean.
    """
    places = system.places
    covariance = system.covariance
    support = Support.point(has_nugget=False)
    ends = places[spread_indices(int(np.count_nonzero(places.variables == 0)), PROBES)]
    probes = replace(
        ends,
        points=(ends.points + ends.points[np.random.default_rng(0).permutation(len(ends))]) / 2,
    )
    simple = replace(system, trend=replace(system.trend, degree=KNOWN_MEAN))
    sill = support.covariance_with(support, covariance)

    def variance(tried: Sequence[SearchedPool]) -> float:
        progress(0)
        explained = TiledSolver(simple, tried).solve(probes, support, variance=True).explained
        # On a log scale, the probes that are far from all samples do not drown the others.
        return float(np.log(np.maximum(sill - np.nan_to_num(explained), 1e-9)).mean())

    now = variance(pools)
    wider = widened(pools, 2)
    may_widen = len(places) <= MOST_SAMPLES_TO_WIDEN and neighbor_count(wider) <= WIDEST_SEARCH
    if may_widen and variance(wider) < now - LEAST_GAIN:
        return wider
    nearest = pools_by_variable(places, replace(pools[0].search, neighbors=DEFAULT_NEIGHBORS))
    return (
        nearest
        if covariance.variable_count == 1 and variance(nearest) < now + LEAST_GAIN / 2
        else pools
    )


def local_twin(system: KrigingSystem, whole: DenseSolver) -> TiledSolver:
    """Return a solver that can leave gaps around samples, and is as good as this one that uses them all."""
    if len(system.places) <= FEWEST_FOR_SCALES:
        return TiledSolver(system, pools_by_variable(system.places, Search(0)))
    return TiledSolver(
        system,
        pools_at_scales(system.places, Search()),
        Backbone(system, len(system.places), silent, whole),
    )
