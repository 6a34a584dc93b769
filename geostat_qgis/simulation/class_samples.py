"""Scattered observations of classes, and which of them are neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay

from ..errors import InputError, require_count
from ..space.geometry import compact_groups, diameter, spread_indices
from ..values.legend import MOST_CLASSES

# A triangulation cannot be interrupted, so of many points only a few compact groups are triangulated.
GROUP_SIZE = 20_000
MOST_GROUPS = 3


@dataclass(frozen=True)
class ClassSamples:
    """Categorical samples, ordered by easting, northing and class so that the input's order does not matter."""

    points: np.ndarray
    numbers: np.ndarray
    """Each sample's class, from 0."""
    class_count: int
    rows: np.ndarray
    """Each sample's row of the input."""

    @classmethod
    def of(cls, points: np.ndarray, numbers: np.ndarray, class_count: int) -> ClassSamples:
        """Rows with no position, or the class -1, are skipped."""
        require_class_count(class_count)
        rows = np.flatnonzero((numbers >= 0) & np.isfinite(points).all(axis=1))
        rows = rows[np.lexsort([numbers[rows], *points[rows].T[::-1]])]
        return cls(points[rows], numbers[rows], class_count, rows)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.numbers, minlength=self.class_count)

    @property
    def shares(self) -> np.ndarray:
        return self.counts / len(self)

    @cached_property
    def pairs(self) -> np.ndarray:
        """The neighbouring samples (2, pairs): Delaunay's edges, which link boreholes across as well as along."""
        distinct = np.flatnonzero(np.append(True, np.diff(self.points, axis=0).any(axis=1)))
        if len(distinct) < 2:
            raise InputError(
                "All points are at one place. Give at least 2 distinct points, and better 100."
            )
        groups = compact_groups(self.points[distinct], GROUP_SIZE)
        chosen = (distinct[groups[number]] for number in spread_indices(len(groups), MOST_GROUPS))
        return np.hstack([group[_edges(self.points[group])] for group in chosen])

    @property
    def pair_offsets(self) -> np.ndarray:
        return self.points[self.pairs[1]] - self.points[self.pairs[0]]


def require_class_count(count: int) -> None:
    require_count(
        count,
        MOST_CLASSES,
        "classes",
        "Merge some. For continuous values, use Gaussian simulation or kriging.",
    )


def _edges(points: np.ndarray) -> np.ndarray:
    # Four far corners keep points on one line from being a special case, and spare the hull its longest edges.
    corners = np.array([[-1, -1], [1, -1.1], [1.2, 1], [-1, 1.3]])
    triangles = Delaunay(
        np.vstack([(points - points.mean(axis=0)) / diameter(points), corners])
    ).simplices
    ends = np.sort([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()], axis=0).astype(
        np.intp
    )
    ends = ends[:, ends[1] < len(points)]
    return np.array(np.divmod(np.unique(ends[0] * len(points) + ends[1]), len(points)))
