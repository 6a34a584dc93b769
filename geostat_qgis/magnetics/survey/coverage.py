"""How closely readings cover the ground, and which places lie near them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...space.geometry import diameter, spread_indices

PROBES = 600


@dataclass(frozen=True)
class Coverage:
    gap: float
    """The distance from a usual place in the survey to the nearest reading: a quarter of the line spacing."""
    density: float
    """Readings per unit of the area that they cover."""
    count: int

    @classmethod
    def of_points(cls, points: np.ndarray, tree: cKDTree) -> Coverage:
        gap = _usual_gap(points, tree)
        side = 6 * gap
        occupied = np.count_nonzero(np.bincount(box_numbers(points, side)))
        area = min(occupied * side**2, float(np.prod(np.ptp(points, axis=0) + 2 * gap)))
        return cls(gap, len(points) / area, len(points))

    @classmethod
    def of_cells(cls, cell_edges: np.ndarray, count: int) -> Coverage:
        """A grid customarily has four or five cells between lines, and no true detail finer than that."""
        area = abs(float(np.linalg.det(cell_edges)))
        return cls(math.sqrt(area) * 5 / 4, 1 / area, count)

    @property
    def line_spacing(self) -> float:
        return 4 * self.gap

    @property
    def follows_lines(self) -> bool:
        """Whether there are more readings than a scatter with such gaps would have, which is 3.5 to a square."""
        return self.density * self.line_spacing**2 > 5

    @property
    def reach(self) -> float:
        """How far from the readings a fit is shown by default: enough to bridge a missing line."""
        return 1.5 * self.line_spacing

    @property
    def finest_knots(self) -> float:
        """The least useful knot spacing. A large survey has no more knots than readings."""
        return max(self.gap, math.sqrt(min(1, self.count / 100**2) / self.density))


def box_numbers(points: np.ndarray, side: float) -> np.ndarray:
    """Return numbers from 0 that are equal within each square of a lattice."""
    east, north = (((each - each.min()) / side).astype(np.int64) for each in points.T)
    numbers = east * (north.max() + 1) + north
    return (
        numbers if numbers.max() < 10 * len(points) else np.unique(numbers, return_inverse=True)[1]
    )


def _usual_gap(points: np.ndarray, tree: cKDTree) -> float:
    """Step away from readings in random directions, and measure the way back to the nearest.

    That grows with the step, until the steps cross the gaps; then it stays level, until they leave the survey.
    Neighbours' distances would not do: along a line they are far shorter than across.
    """
    starts = np.resize(points[spread_indices(len(points), PROBES)], (PROBES, 2))
    angles = np.random.default_rng(0).uniform(0, 2 * math.pi, PROBES)
    directions = np.column_stack([np.sin(angles), np.cos(angles)])
    steps = diameter(starts) / 2 ** np.arange(2, 18, 0.5)
    distances = np.array([tree.query(starts + step * directions, eps=0.01)[0] for step in steps])
    level = int(np.argmin(np.median(distances, axis=1) / steps))
    crossing = steps[level:] >= min(steps[level], 3 * np.median(distances[level]))
    pooled = distances[level:][crossing]
    # The few steps that end far from any reading have left the survey.
    return float(np.median(pooled[pooled <= 2.5 * np.median(pooled)]))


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
