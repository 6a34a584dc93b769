"""The default search, which takes its neighbours at several scales.

Along a survey line or in a cluster, the nearest samples all say the same, and those across the gap are never reached.
The map then has terraces and discs. So the samples are thinned again and again, and parted into pools by the last
thinning that each survives. A target takes its nearest few from every pool: many that are close, and a few from
every distance. Near samples screen far ones, and so that is nearly as good as using all.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...space.geometry import even_subset, search_tree
from ...values.samples import Places
from .options import Search, SearchedPool

FINEST_NEIGHBORS = 16
COARSE_NEIGHBORS = 8
FEWEST_IN_POOL = 16
MOST_THINNINGS = 4
LEAST_THINNING = 3.0
# With many variables each pool gives fewer, so that an estimate has about this many in all.
MOST_IN_ALL = 150
FEW_WITH_BARRIERS = 2000


def scales_of(points: np.ndarray) -> list[np.ndarray]:
    """Part the indices into pools, the finest first."""
    excess = max(len(points) / FEWEST_IN_POOL, 1)
    count = min(MOST_THINNINGS, int(np.log(excess) / np.log(LEAST_THINNING)))
    pools = []
    kept = np.arange(len(points))
    for number in range(1, count + 1):
        survivors = even_subset(points[kept], round(len(points) / excess ** (number / count)))
        pools.append(np.delete(kept, survivors))
        kept = kept[survivors]
    return [pool for pool in (*pools, kept) if len(pool)]


def pools_for(places: Places, search: Search) -> list[SearchedPool]:
    """Of one variable."""
    # Local solutions share no work across barriers, and so all samples are the cheaper way for longer.
    if (
        places.detours is not None
        and search.is_default
        and not search.radius
        and len(places) <= FEW_WITH_BARRIERS
    ):
        return pools_by_variable(places, Search(0))
    return (
        pools_at_scales(places, search)
        if search.takes_scales(len(places))
        else pools_by_variable(places, search)
    )


def pools_by_variable(places: Places, search: Search) -> list[SearchedPool]:
    """Each variable is searched by itself, so that a dense one crowds out no sparse one."""
    return [
        SearchedPool(np.flatnonzero(places.variables == n), search)
        for n in range(places.variables.max() + 1)
    ]


def pools_at_scales(places: Places, search: Search) -> list[SearchedPool]:
    """A secondary helps by how it differs between the target and the primary's samples. So those of its samples that
    are nearest to the primary's follow their scales, and the others have scales of their own.
    """
    primary, *secondaries = (pool.samples for pool in pools_by_variable(places, search))
    sets = [[primary[each] for each in scales_of(places.points[primary])]]
    for samples in secondaries:
        depths = np.full(len(samples), -1)
        tree = search_tree(places.points[samples])
        for depth, pool in enumerate(sets[0]):
            depths[tree.query(places.points[pool])[1]] = depth
        rest = samples[depths < 0]
        sets.append([samples[depths == depth] for depth in range(len(sets[0]))])
        sets.append([rest[each] for each in scales_of(places.points[rest])])
    counted = [
        (pool, COARSE_NEIGHBORS if n else FINEST_NEIGHBORS)
        for each in sets
        for n, pool in enumerate(each)
    ]
    pools = [
        SearchedPool(pool, replace(search, neighbors=count)) for pool, count in counted if len(pool)
    ]
    return widened(pools, min(1, MOST_IN_ALL / neighbor_count(pools)))


def widened(pools: Sequence[SearchedPool], factor: float) -> list[SearchedPool]:
    return [
        SearchedPool(
            pool.samples, replace(pool.search, neighbors=max(2, round(factor * pool.most)))
        )
        for pool in pools
    ]


def neighbor_count(pools: Sequence[SearchedPool]) -> int:
    return sum(pool.most for pool in pools)
