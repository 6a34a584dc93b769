"""The sampled area: the points, the usual gaps between them, and a margin.

A gap belongs to the area if the survey has several that are nearly as wide, as it has between its
lines or its scattered stations. One that stands out is left out, such as the inside of a ring. So
the area is an alpha shape (Edelsbrunner and others 1983), whose radius comes from the gaps.

The points are first moved to the nodes of a lattice that is scaled to them. All else is done on
that, and so depends neither on their number and order nor on their unit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay

from .geometry import diameter, lengths, search_tree

# The points' diameter is so many steps of the lattice. The next lengths are in such steps.
STEPS = 200
# The margin is at least 2% of the diameter.
LEAST_MARGIN = 4
# A disc of this radius, rolled along the edge, rounds its inward corners and closes small holes.
ROUNDING = 14
# A blur of this width takes the lattice's stairs out of the edge.
BLUR = 1.0
# The corners of a frame lie this far away, so that even points on one line can be triangulated.
FRAME = 100 * STEPS * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])

# The usual spacing is the distance to the neighbour of this rank, where the first is the point.
SPACING_RANK = 4
# The usual gap is the widest of which there are so many. Three lines across a square have four.
USUAL_GAP_COUNT = 4
# A gap is filled if its radius is at most so many times the usual gap's, or the usual spacing. The
# widest gap in an even random survey hardly ever passes that.
WIDEST_GAP = 2.5
# Coordinates that differ only after so many decimals of a step differ by rounding.
DECIMALS = 5


@dataclass(frozen=True)
class Outline:
    """The edge of the area that some points sample. It may have holes and several parts."""

    origin: np.ndarray
    step: float
    distances: np.ndarray
    """How far each node of the lattice lies beyond the points and their filled gaps, in steps."""
    margin: float
    reach: float
    """The distance up to which places are inside. It is the margin, unless it was widened."""

    @classmethod
    def around(
        cls, points: np.ndarray, least_margin: float = 0.0, *, is_convex: bool = False
    ) -> Outline:
        """Return the outline of points (n, 2). A convex one fills all their gaps.

        The margin is half the usual spacing, as far as the outer samples stand for, and at least
        2% of the width. Every place within the `least_margin` of a point is inside.
        """
        corner = points.min(axis=0)
        step = diameter(points) / STEPS or float(np.spacing(1 + np.abs(corner).max()))
        nodes = np.rint(np.round((points - corner) / step, DECIMALS)).astype(int)
        is_sampled = np.zeros(nodes.max(axis=0) + 1, bool)
        is_sampled[nodes[:, 0], nodes[:, 1]] = True

        spacing = _usual_spacing(np.argwhere(is_sampled))
        is_covered = is_sampled | _filled_gaps(is_sampled, spacing, is_convex)
        margin_steps = max(spacing / 2, LEAST_MARGIN)
        # The border leaves room for the rolled disc, and for an outline of twice the margin.
        border = math.ceil(2 * margin_steps) + ROUNDING
        distances = _rounded_distances(np.pad(is_covered, border), margin_steps + ROUNDING)

        # One more step makes up for the points' move to their nodes.
        margin = max(margin_steps * step, least_margin) + step
        return cls(corner - border * step, step, distances, margin, margin)

    def widened(self, distance: float) -> Outline:
        """Return the outline with its edge moved outwards. Its `margin` stays as it is."""
        return replace(self, reach=self.reach + distance)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Mark the points (..., 2) that lie inside the outline or on it."""
        positions = (points.reshape(-1, 2) - self.origin) / self.step
        on_lattice = np.nan_to_num(positions).clip(0, np.subtract(self.distances.shape, 1))
        within = ndimage.map_coordinates(self.distances, on_lattice.T, order=1, mode="nearest")
        distances = np.hypot(within, lengths(positions - on_lattice))
        return (distances * self.step <= self.reach).reshape(points.shape[:-1])


def _usual_spacing(nodes: np.ndarray) -> float:
    distances, _ = search_tree(nodes).query(nodes, [min(SPACING_RANK, len(nodes))])
    return float(np.median(distances))


def _filled_gaps(is_sampled: np.ndarray, spacing: float, is_convex: bool) -> np.ndarray:
    """Mark the nodes in those triangles between the samples whose empty circle is not too wide."""
    # A sample with others on all four sides borders on no gap.
    shores = np.argwhere(is_sampled & ~ndimage.binary_erosion(is_sampled))
    mesh = Delaunay(np.vstack([FRAME, shores]))
    nodes = np.moveaxis(np.indices(is_sampled.shape), 0, -1)
    triangles = mesh.simplices[mesh.find_simplex(nodes.astype(float))]
    is_in_hull = triangles.min(axis=-1) >= len(FRAME)
    if is_convex:
        return is_in_hull

    clearances = ndimage.distance_transform_edt(~is_sampled)
    usual_gap = _usual_gap(nodes[is_in_hull], clearances[is_in_hull])
    widest_radius = WIDEST_GAP * max(usual_gap, spacing)
    return is_in_hull & _fit_in_circle(mesh.points[triangles], widest_radius)


def _usual_gap(centres: np.ndarray, radii: np.ndarray) -> float:
    """Return the radius of the last of a few empty discs, each the widest clear of the rest."""
    for _ in range(USUAL_GAP_COUNT - 1):
        if not len(radii):
            break
        widest = radii.argmax()
        is_apart = lengths(centres - centres[widest]) > radii + radii[widest]
        centres = centres[is_apart]
        radii = radii[is_apart]
    return float(radii.max(initial=0))


def _fit_in_circle(corners: np.ndarray, radius: float) -> np.ndarray:
    """Mark the triangles (..., 3, 2) whose circumcircle has at most this radius.

    Its radius is the product of the sides over four times the area.
    """
    sides = corners - np.roll(corners, 1, axis=-2)
    doubled_area = sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0]
    return lengths(sides).prod(axis=-1) <= 2 * radius * np.abs(doubled_area)


def _rounded_distances(is_covered: np.ndarray, radius: float) -> np.ndarray:
    """Return each node's distance from the covered ones and the nooks that no such disc enters."""
    distances = ndimage.distance_transform_edt(~is_covered)
    has_room = distances > radius
    rounded = np.where(has_room, distances, radius - ndimage.distance_transform_edt(~has_room))
    return ndimage.gaussian_filter(rounded.clip(0), BLUR, mode="nearest")
