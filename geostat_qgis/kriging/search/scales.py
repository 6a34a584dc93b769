"""The default search, which takes its neighbours at several scales.

Along a survey line or in a cluster, the nearest samples all say the same, and those across the gap
are never reached. The map then has terraces and discs. So the samples are thinned again and again,
and parted into pools by the last thinning that each survives. A target takes its nearest few from
every pool: many that are close, and a few from every distance. Near samples screen far ones, and so
that is nearly as good as using all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...space.geometry import even_subset, search_tree
from ...values.samples import Places
from .options import Search, SearchedPool

# A target takes so many neighbours from the finest pool, and so many from each other.
FINEST_NEIGHBORS = 16
COARSE_NEIGHBORS = 8
# The thinnings end at about so many samples, and each keeps at most one in LEAST_THINNING.
FEWEST_IN_POOL = 16
MOST_THINNINGS = 4
LEAST_THINNING = 3.0
# With many variables each pool gives fewer, so that an estimate has about this many in all.
MOST_IN_ALL = 150
FEWEST_FROM_POOL = 2
# Local solutions share no work across barriers, and so all samples are the cheaper way up to here.
FEW_WITH_BARRIERS = 2000


def scales_of(points: np.ndarray) -> list[np.ndarray]:
    """Part the indices of the points into pools, the finest first."""
    excess = max(len(points) / FEWEST_IN_POOL, 1)
    thinnings = min(MOST_THINNINGS, int(np.log(excess) / np.log(LEAST_THINNING)))
    pools = []
    kept = np.arange(len(points))
    for number in range(1, thinnings + 1):
        wanted = round(len(points) / excess ** (number / thinnings))
        survivors = even_subset(points[kept], wanted)
        pools.append(np.delete(kept, survivors))
        kept = kept[survivors]
    pools.append(kept)
    return [pool for pool in pools if len(pool)]


def pools_for(places: Places, search: Search) -> list[SearchedPool]:
    """Return the pools in which a search looks among the samples of one variable."""
    is_few_with_barriers = places.detours is not None and len(places) <= FEW_WITH_BARRIERS
    if is_few_with_barriers and search.is_default and not search.radius:
        return pools_by_variable(places, Search(0))
    if search.takes_scales(len(places)):
        return pools_at_scales(places, search)
    return pools_by_variable(places, search)


def pools_by_variable(places: Places, search: Search) -> list[SearchedPool]:
    """Return a pool for each variable, so that a dense one crowds out no sparse one."""
    return [
        SearchedPool(np.flatnonzero(places.variables == variable), search)
        for variable in range(places.variables.max() + 1)
    ]


def pools_at_scales(places: Places, search: Search) -> list[SearchedPool]:
    """Return the pools of every variable at several scales.

    A secondary helps by how it differs between the target and the primary's samples. So those of
    its samples that are nearest to the primary's follow their scales, and the others have scales of
    their own.
    """
    primary, *secondaries = [pool.samples for pool in pools_by_variable(places, search)]
    primary_scales = _scales_among(places, primary)
    pools = _searched(primary_scales, search)

    for samples in secondaries:
        tree = search_tree(places.points[samples])
        followed_scale = np.full(len(samples), -1)
        for scale, primary_samples in enumerate(primary_scales):
            _, nearest = tree.query(places.points[primary_samples])
            followed_scale[nearest] = scale
        followers = [samples[followed_scale == scale] for scale in range(len(primary_scales))]
        pools += _searched(followers, search)
        pools += _searched(_scales_among(places, samples[followed_scale < 0]), search)

    return widened(pools, min(1, MOST_IN_ALL / neighbor_count(pools)))


def widened(pools: Sequence[SearchedPool], factor: float) -> list[SearchedPool]:
    """Return the pools with their numbers of neighbours multiplied by a factor."""
    wider = []
    for pool in pools:
        neighbors = max(FEWEST_FROM_POOL, round(factor * pool.most))
        wider.append(SearchedPool(pool.samples, replace(pool.search, neighbors=neighbors)))
    return wider


def neighbor_count(pools: Sequence[SearchedPool]) -> int:
    """Return the most neighbours that a target takes from all these pools together."""
    return sum(pool.most for pool in pools)


def _scales_among(places: Places, samples: np.ndarray) -> list[np.ndarray]:
    """Part these samples as `scales_of` does."""
    return [samples[indices] for indices in scales_of(places.points[samples])]


def _searched(scales: Sequence[np.ndarray], search: Search) -> list[SearchedPool]:
    """Return a pool for each of the scales that has samples. The first is the finest."""
    pools = []
    for scale, samples in enumerate(scales):
        neighbors = FINEST_NEIGHBORS if scale == 0 else COARSE_NEIGHBORS
        if len(samples):
            pools.append(SearchedPool(samples, replace(search, neighbors=neighbors)))
    return pools
