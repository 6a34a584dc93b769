"""Scattered observations of classes, and which of them are neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay

from ..errors import InputError, require_count
from ..space.geometry import compact_groups, diameter, settled, spread_indices
from ..values.legend import MOST_CLASSES, Legend

# A triangulation cannot be interrupted, so of many points only a few compact groups are
# triangulated.
GROUP_SIZE = 20_000
MOST_GROUPS = 3
# Four far corners, in diameters from the points' middle. They keep points on one line from being a
# special case of the triangulation, and spare the hull its longest edges.
FAR_CORNERS = np.array([[-1, -1], [1, -1.1], [1.2, 1], [-1, 1.3]])
# More whole numbers than this, with fewer than two points each on average, are taken for
# continuous values.
FEW_CLASSES = 12
REMEDY_FOR_CONTINUOUS = (
    "For continuous values, use Gaussian simulation or kriging, or put them into classes first."
)


@dataclass(frozen=True)
class ClassSamples:
    """Categorical samples.

    They are ordered by easting, northing and class, so that the input's order does not matter.
    """

    points: np.ndarray
    numbers: np.ndarray
    """Each sample's class, from 0."""
    class_count: int
    rows: np.ndarray
    """Each sample's row of the input."""

    @classmethod
    def of(cls, points: np.ndarray, numbers: np.ndarray, class_count: int) -> ClassSamples:
        """Return the samples without the rows that have no position, or the class -1."""
        require_class_count(class_count)
        rows = np.flatnonzero((numbers >= 0) & np.isfinite(points).all(axis=1))
        order = np.lexsort([numbers[rows], *points[rows].T[::-1]])
        rows = rows[order]
        return cls(points[rows], numbers[rows], class_count, rows)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def counts(self) -> np.ndarray:
        """Return how many samples each class has."""
        return np.bincount(self.numbers, minlength=self.class_count)

    @property
    def shares(self) -> np.ndarray:
        """Return each class's share of the samples, from 0 to 1."""
        return self.counts / len(self)

    @cached_property
    def pairs(self) -> np.ndarray:
        """Return the indices (2, pairs) of neighbouring samples.

        They are Delaunay's edges, which link boreholes across as well as along.
        """
        is_new_place = np.append(True, np.diff(self.points, axis=0).any(axis=1))
        distinct = np.flatnonzero(is_new_place)
        if len(distinct) < 2:
            raise InputError(
                "All points are at one place. Give at least 2 distinct points, and better 100."
            )

        groups = compact_groups(self.points[distinct], GROUP_SIZE)
        pairs = []
        for number in spread_indices(len(groups), MOST_GROUPS):
            members = distinct[groups[number]]
            pairs.append(members[_delaunay_edges(self.points[members])])
        return np.hstack(pairs)

    @property
    def pair_offsets(self) -> np.ndarray:
        """Return the vectors (pairs, 2) from the first sample of each pair to the second."""
        return self.points[self.pairs[1]] - self.points[self.pairs[0]]


def require_class_count(count: int) -> None:
    """Refuse more classes than the size limit."""
    remedy = "Merge some. For continuous values, use Gaussian simulation or kriging."
    require_count(count, MOST_CLASSES, "classes", remedy)


def require_classes(legend: Legend, point_count: int) -> None:
    """Refuse whole numbers that repeat too seldom, at so many points, to be classes."""
    if not legend.is_named and len(legend) > max(FEW_CLASSES, point_count / 2):
        raise InputError(
            f"It holds {len(legend):,} different numbers at {point_count:,} points, "
            f"so no classes. {REMEDY_FOR_CONTINUOUS}"
        )


def _delaunay_edges(points: np.ndarray) -> np.ndarray:
    """Return the indices (2, edges) of the ends of each edge, the lower first."""
    count = len(points)
    centred = settled((points - points.mean(axis=0)) / diameter(points))
    triangles = Delaunay(np.vstack([centred, FAR_CORNERS])).simplices

    next_corners = np.roll(triangles, 1, axis=1)
    ends = np.sort([triangles.ravel(), next_corners.ravel()], axis=0).astype(np.intp)
    ends = ends[:, ends[1] < count]

    # Most edges belong to two triangles.
    edge_numbers = np.unique(ends[0] * count + ends[1])
    return np.array(np.divmod(edge_numbers, count))
