"""The sampled area: the convex hull of the points, with a margin."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .geometry import diameter, even_subset, search_tree

# The outline is a polygon with sides in this many directions, which no line or repeat of points can
# upset.
SIDES = 72
# The margin is at least this share of the points' diameter.
LEAST_MARGIN_SHARE = 0.02
# The usual spacing is measured among an even subset of so many points, chosen from at most so many.
EVEN_POINTS = 1000
MOST_CANDIDATES = 20_000
# It is the distance to the neighbour of this rank, where the first is the point itself.
SPACING_RANK = 4

_ANGLES = np.linspace(0, 2 * np.pi, SIDES, endpoint=False)
_NORMALS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Outline:
    """A convex polygon around some points, whose sides lie in fixed directions."""

    reaches: np.ndarray
    """How far it extends along each of its sides' normals."""
    margin: float

    @classmethod
    def around(cls, points: np.ndarray, least_margin: float = 0.0) -> Outline:
        """Return the outline of points (n, 2).

        The margin is half the usual spacing, as far as the outer samples stand for, and at least
        2% of the width.
        """
        spacing = _usual_spacing(points)
        margin = max(spacing / 2, LEAST_MARGIN_SHARE * diameter(points), least_margin)
        reaches = np.array([(points @ normal).max() for normal in _NORMALS])
        return cls(reaches + margin, margin)

    def widened(self, distance: float) -> Outline:
        """Return the outline with every side moved outwards. Its `margin` stays as it is."""
        return replace(self, reaches=self.reaches + distance)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Mark the points (..., 2) that lie inside the outline or on it."""
        inside = np.ones(points.shape[:-1], bool)
        for normal, reach in zip(_NORMALS, self.reaches):
            inside &= points @ normal <= reach
        return inside


def _usual_spacing(points: np.ndarray) -> float:
    stride = 1 + len(points) // MOST_CANDIDATES
    even = points[even_subset(points[::stride], EVEN_POINTS) * stride]
    distances, _ = search_tree(even).query(even, [min(SPACING_RANK, len(even))])
    return float(np.median(distances))
