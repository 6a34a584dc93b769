"""How closely readings cover the ground, and which places lie near them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...space.geometry import diameter, spread_indices

# The readings from which the gaps are measured.
PROBES = 600
# A probe that ends this many times as far from any reading as the usual one has left the survey.
OUTSIDE_GAPS = 2.5
# A step crosses the gaps once it is this many times as long as the usual way back.
CROSSING_GAPS = 3
# The side, in gaps, of the squares by which the covered area is counted. It exceeds the line
# spacing, so that the ground between two lines counts as covered.
COUNTED_SIDE = 6
# Readings follow lines if more than so many lie in a square of one line spacing. A scatter has 3.5.
MOST_SCATTERED = 5
# A grid customarily has four or five cells between lines, and no true detail finer than that.
CELLS_BETWEEN_LINES = 5
# From so many readings on, a survey gets no more knots than readings.
LARGE_SURVEY = 10_000
# With more squares than this to a point, only the occupied ones are numbered, to bound the memory.
MOST_BOXES_PER_POINT = 10
# A footprint has at most so many squares along its longer side, to bound the memory.
MOST_SQUARES = 5000


@dataclass(frozen=True)
class Coverage:
    """The lengths that follow from how closely a survey is read, in the coordinates' unit."""

    gap: float
    """The distance from a usual place in the survey to the nearest reading."""
    density: float
    """Readings per unit of the area that they cover."""
    count: int

    @classmethod
    def of_points(cls, points: np.ndarray, tree: cKDTree) -> Coverage:
        """Measure the coverage of distinct points (n, 2), which the `tree` holds."""
        gap = _usual_gap(points, tree)
        side = COUNTED_SIDE * gap
        occupied = np.count_nonzero(np.bincount(box_numbers(points, side)))
        bounding_area = float(np.prod(np.ptp(points, axis=0) + 2 * gap))
        area = min(occupied * side**2, bounding_area)
        return cls(gap, len(points) / area, len(points))

    @classmethod
    def of_cells(cls, cell_edges: np.ndarray, count: int) -> Coverage:
        """Return the coverage of the survey from which a grid of such cells is customarily made."""
        cell_area = abs(float(np.linalg.det(cell_edges)))
        gap = math.sqrt(cell_area) * CELLS_BETWEEN_LINES / 4
        return cls(gap, 1 / cell_area, count)

    @property
    def line_spacing(self) -> float:
        """The distance between lines. A usual place lies a quarter of it from the nearest."""
        return 4 * self.gap

    @property
    def follows_lines(self) -> bool:
        """Whether there are more readings than a scatter with such gaps would have."""
        return self.density * self.line_spacing**2 > MOST_SCATTERED

    @property
    def reach(self) -> float:
        """How far from the readings a fit is shown by default: enough to bridge a missing line."""
        return 1.5 * self.line_spacing

    @property
    def finest_knots(self) -> float:
        """The least useful knot spacing. A large survey has no more knots than readings."""
        readings_per_knot = min(1, self.count / LARGE_SURVEY)
        return max(self.gap, math.sqrt(readings_per_knot / self.density))


class Footprint:
    """All that lies within a distance of a tree's points."""

    def __init__(self, tree: cKDTree, distance: float) -> None:
        self._tree = tree
        self._distance = distance

        # A point that shares a small enough square with a reading needs no search.
        safe_side = distance / math.sqrt(2)
        sides = tree.maxes - tree.mins
        self._side = max(safe_side, float(np.max(sides)) / MOST_SQUARES)
        self._covered = np.zeros((sides / self._side).astype(int) + 3, bool)
        self._covered[self._squares(tree.data)] = self._side <= safe_side

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Mark the points (n, 2) that are within the distance. One without a position is not."""
        placed = np.flatnonzero(np.isfinite(points[:, 0]))
        is_near = np.zeros(len(points), bool)
        is_near[placed] = self._covered[self._squares(points[placed])]

        undecided = placed[~is_near[placed]]
        # The tree's bound is exclusive.
        bound = self._distance * (1 + 1e-9)
        distances, _ = self._tree.query(points[undecided], distance_upper_bound=bound)
        is_near[undecided] = np.isfinite(distances)
        return is_near

    def _squares(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the points' squares. Those beyond the readings fall into a ring of empty ones."""
        axes = zip(points.T, self._tree.mins, self._covered.shape)
        return tuple(
            np.clip((coordinates - low) / self._side + 1, 0, size - 1).astype(np.intp)
            for coordinates, low, size in axes
        )


def rim_of(known: np.ndarray) -> np.ndarray:
    """Mark the known cells that touch a hole or the border."""
    from scipy.ndimage import binary_erosion

    return known & ~binary_erosion(known)


def box_numbers(points: np.ndarray, side: float) -> np.ndarray:
    """Return numbers from 0 that are equal within each square of a lattice."""
    east = _interval_numbers(points[:, 0], side)
    north = _interval_numbers(points[:, 1], side)
    numbers = east * (north.max() + 1) + north
    if numbers.max() < MOST_BOXES_PER_POINT * len(points):
        return numbers
    return np.unique(numbers, return_inverse=True)[1]


def _interval_numbers(coordinates: np.ndarray, side: float) -> np.ndarray:
    return ((coordinates - coordinates.min()) / side).astype(np.int64)


def _usual_gap(points: np.ndarray, tree: cKDTree) -> float:
    """Step away from readings in random directions, and measure the way back to the nearest.

    That grows with the step, until the steps cross the gaps; then it stays level, until they leave
    the survey. Neighbours' distances would not do: along a line they are far shorter than across.
    """
    starts = np.resize(points[spread_indices(len(points), PROBES)], (PROBES, 2))
    angles = np.random.default_rng(0).uniform(0, 2 * math.pi, PROBES)
    directions = np.column_stack([np.sin(angles), np.cos(angles)])
    # The steps shrink by half an octave at a time, from a quarter of the survey's size.
    steps = diameter(starts) / 2 ** np.arange(2, 18, 0.5)
    ways_back = np.array([tree.query(starts + step * directions, eps=0.01)[0] for step in steps])

    # At the end of the level stretch, the way back is the least share of the step.
    longest = int(np.argmin(np.median(ways_back, axis=1) / steps))
    shortest_step = min(steps[longest], CROSSING_GAPS * np.median(ways_back[longest]))
    gaps = ways_back[longest:][steps[longest:] >= shortest_step]
    is_inside = gaps <= OUTSIDE_GAPS * np.median(gaps)
    return float(np.median(gaps[is_inside]))
