"""Subsets of many points, over which a likelihood is summed at a cost that does not grow with their number."""

from __future__ import annotations

import numpy as np

from ..space.geometry import compact_groups, search_tree, spread_indices


def choose_blocks(points: np.ndarray, size: int, most_whole: int) -> list[np.ndarray]:
    """Blocks of neighbours, which show the short distances, then of ever sparser subsets for the long ones.

    Up to `most_whole` points, at least twice the size, make one block.
    """
    blocks: list[np.ndarray] = []
    subset = np.arange(len(points))
    wanted = 10
    while len(subset) > most_whole:
        blocks += [subset[block] for block in _compact_blocks(points[subset], size, wanted)]
        subset = subset[spread_indices(len(subset), max(len(subset) // 10, 2 * size))]
        wanted = 2
    return [*blocks, subset]


def _compact_blocks(points: np.ndarray, size: int, wanted: int) -> list[np.ndarray]:
    """All the points in blocks if they are few enough, else `wanted` runs of a k-d tree's order."""
    if len(points) <= wanted * size:
        return compact_groups(points, size * 5 // 4)
    order = search_tree(points).indices
    starts = (np.arange(wanted) + 0.5) * len(points) / wanted - size / 2
    return [order[start : start + size] for start in starts.astype(int)]
