"""The sampled area: the convex hull of the points, with a margin."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .geometry import diameter, even_subset, search_tree

# The outline is a polygon with sides in this many directions, which no line or repeat of points can upset.
SIDES = 72
_NORMALS = np.column_stack(
    [f(np.linspace(0, 2 * np.pi, SIDES, endpoint=False)) for f in (np.cos, np.sin)]
)


@dataclass(frozen=True)
class Outline:
    reaches: np.ndarray
    """How far it extends along each of its sides' normals."""
    margin: float

    @classmethod
    def around(cls, points: np.ndarray, least_margin: float = 0.0) -> Outline:
        """The margin is half the usual spacing, as far as the outer samples stand for, and at least 2% of the width."""
        even = points[
            even_subset(points[:: 1 + len(points) // 20_000], 1000) * (1 + len(points) // 20_000)
        ]
        spacing = np.median(search_tree(even).query(even, [min(4, len(even))])[0])
        margin = max(float(spacing) / 2, 0.02 * diameter(points), least_margin)
        return cls(np.array([(points @ normal).max() for normal in _NORMALS]) + margin, margin)

    def widened(self, distance: float) -> Outline:
        return replace(self, reaches=self.reaches + distance)

    def holds(self, points: np.ndarray) -> np.ndarray:
        inside = np.ones(points.shape[:-1], bool)
        for normal, reach in zip(_NORMALS, self.reaches):
            inside &= points @ normal <= reach
        return inside
