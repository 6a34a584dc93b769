"""Which places are near enough to the readings to be shown."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

# Along the longer side.
MOST_SQUARES = 5000


class Footprint:
    """All that lies within a distance of a tree's points."""

    def __init__(self, tree: cKDTree, distance: float) -> None:
        self._tree = tree
        self._distance = distance
        # A point that shares a small enough square with a reading needs no search.
        self._side = max(
            distance / math.sqrt(2), float(np.max(tree.maxes - tree.mins)) / MOST_SQUARES
        )
        self._occupied = np.zeros(((tree.maxes - tree.mins) / self._side).astype(int) + 3, bool)
        self._occupied[self._squares(tree.data)] = self._side <= distance / math.sqrt(2)

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Mark the points that are within the distance. One without a position is not."""
        placed = np.flatnonzero(np.isfinite(points[:, 0]))
        near = np.zeros(len(points), bool)
        near[placed] = self._occupied[self._squares(points[placed])]
        rest = placed[~near[placed]]
        near[rest] = np.isfinite(
            self._tree.query(points[rest], distance_upper_bound=self._distance * (1 + 1e-9))[0]
        )
        return near

    def _squares(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the points' squares. Those beyond the readings fall into a ring of empty ones."""
        axes = zip(points.T, self._tree.mins, self._occupied.shape)
        return tuple(
            np.clip((each - low) / self._side + 1, 0, size - 1).astype(np.intp)
            for each, low, size in axes
        )


def rim_of(known: np.ndarray) -> np.ndarray:
    """Mark the known cells that touch a hole or the border."""
    from scipy.ndimage import binary_erosion

    return known & ~binary_erosion(known)
