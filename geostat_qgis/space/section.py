"""The line along which a volume is cut."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .geometry import diameter, lengths, search_tree, section_line, spread_indices

# The ends of a line across many holes are sought among so many of them.
MOST_CANDIDATES = 60
# A fence passes through at most so many holes.
MOST_ON_FENCE = 12
# It leaves out a hole that is farther from the straight line than its length divided by this.
LENGTH_PER_DETOUR = 6
# A point is projected onto the nearest of so many places along the line, or onto a vertex.
PROJECTED_STEPS = 4000


@dataclass(frozen=True)
class Trace:
    """A line in plan, which may bend."""

    vertices: np.ndarray
    """(n, 2), in the plane."""

    @classmethod
    def through(cls, places: np.ndarray) -> Trace:
        """Return a fence through the places of a few holes.

        Of many holes it takes those that are nearest to a straight line across all.
        """
        places = np.unique(places, axis=0)
        if len(places) <= MOST_ON_FENCE:
            tours = [cls(_tour(places, start)) for start in range(len(places))]
            return min(tours, key=lambda tour: tour.length)

        candidates = places[spread_indices(len(places), MOST_CANDIDATES)]
        straight = cls(section_line(candidates))
        along, away = straight.project(places)

        nearest = nearest_by_stretch(along / straight.length, away, MOST_ON_FENCE)
        is_close = away[nearest] <= straight.length / LENGTH_PER_DETOUR
        return cls(places[nearest[is_close]])

    @classmethod
    def towards(cls, heading: np.ndarray, places: np.ndarray, points: np.ndarray) -> Trace:
        """Return a line along a unit vector through the most central place, as far as the points.

        It reaches at least half as far as they spread across it.
        """
        centre = places[lengths(places - places.mean(axis=0)).argmin()]
        along = (points - centre) @ heading
        shortfall = max(diameter(points) / 2 - np.ptp(along), 0)
        ends = [along.min() - shortfall / 2, along.max() + shortfall / 2]
        return cls(centre + np.outer(ends, heading))

    @cached_property
    def distances(self) -> np.ndarray:
        """The distance of each vertex along the line."""
        segments = lengths(np.diff(self.vertices, axis=0))
        return np.append(0, np.cumsum(segments))

    @property
    def length(self) -> float:
        """The distance from end to end, along all bends."""
        return float(self.distances[-1])

    def at(self, distances: np.ndarray) -> np.ndarray:
        """Return the places (m, 2) at these distances along the line."""
        eastings = np.interp(distances, self.distances, self.vertices[:, 0])
        northings = np.interp(distances, self.distances, self.vertices[:, 1])
        return np.column_stack([eastings, northings])

    def columns(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of the sides, and of the middles, of so many columns of equal width."""
        places = self.at(np.linspace(0, self.length, 2 * count + 1))
        return places[::2], places[1::2]

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far along the line points (m, 2) lie, and how far from it."""
        steps = np.union1d(np.linspace(0, self.length, PROJECTED_STEPS), self.distances)
        away, nearest = search_tree(self.at(steps)).query(points)
        return steps[nearest], away


def nearest_by_stretch(shares: np.ndarray, away: np.ndarray, count: int) -> np.ndarray:
    """Return the index of the hole nearest to each of so many stretches of a line.

    The holes lie at these shares of its length.
    """
    stretches = np.rint(shares * (count - 1))
    order = np.lexsort([away, stretches])
    return np.asarray(order[np.diff(stretches[order], prepend=-1) > 0])


def _tour(places: np.ndarray, start: int) -> np.ndarray:
    """Return the places in the order of a walk that goes on to the nearest one that is left."""
    order = [start]
    while len(order) < len(places):
        distances = lengths(places - places[order[-1]])
        distances[order] = np.inf
        order.append(int(distances.argmin()))
    return places[order]


def layers_at(edges: np.ndarray, elevations: np.ndarray) -> np.ndarray:
    """Return the layer at each of these elevations in each column, or -1 where there is none.

    The layers lie between `edges` (layers + 1, columns), top first.
    """
    passed = [np.searchsorted(-column, -elevations, "right") for column in edges.T]
    layers = np.column_stack(passed) - 1
    return np.where(layers < len(edges) - 1, layers, -1)


def upright(cells: np.ndarray, layers: np.ndarray) -> np.ndarray:
    """Return the values of cells (layers, columns) in the rows for which `layers_at` was asked."""
    return np.where(layers < 0, np.nan, np.take_along_axis(cells, layers, axis=0))


def reaching_up(cells: np.ndarray) -> np.ndarray:
    """Return cells (layers, columns) in which each column's highest value fills the air above it.

    A section cuts that off at the ground, which slopes where the cells go in steps.
    """
    highest = np.argmax(~np.isnan(cells), axis=0)
    layers = np.maximum(np.arange(len(cells))[:, None], highest)
    return np.take_along_axis(cells, layers, axis=0)


def spread_apart(places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the middles of labels near ascending places, so that they do not overlap.

    The places and the widths are shares of the room, in which the labels stay if they fit.
    """
    packed = np.cumsum(widths) - widths / 2
    # Labels are clear of each other if their shifts from the packed row never fall.
    shifts = places - packed
    pushed_right = np.maximum.accumulate(shifts)
    pushed_left = np.minimum.accumulate(shifts[::-1])[::-1]
    return packed + np.clip((pushed_right + pushed_left) / 2, 0, 1 - widths.sum())
