"""The line along which a volume is cut."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .geometry import lengths, search_tree, section_line, spread_indices

MOST_CANDIDATES = 60
MOST_ON_FENCE = 12
PROJECTED_STEPS = 4000


@dataclass(frozen=True)
class Trace:
    vertices: np.ndarray
    """(n, 2), in the plane."""

    @classmethod
    def through(cls, places: np.ndarray) -> Trace:
        """Return a fence through a few holes' places, or those of many that are nearest to a line across all."""
        places = np.unique(places, axis=0)
        if len(places) <= MOST_ON_FENCE:
            return min(
                (cls(_tour(places, start)) for start in range(len(places))),
                key=lambda each: each.length,
            )
        straight = cls(section_line(places[spread_indices(len(places), MOST_CANDIDATES)]))
        along, away = straight.project(places)
        stretches = np.rint(along / straight.length * (MOST_ON_FENCE - 1))
        order = np.lexsort([away, stretches])
        nearest = order[np.diff(stretches[order], prepend=-1) > 0]
        return cls(places[nearest[away[nearest] <= straight.length / 6]])

    @cached_property
    def distances(self) -> np.ndarray:
        """The distance of each vertex along the line."""
        return np.append(0, np.cumsum(lengths(np.diff(self.vertices, axis=0))))

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    def at(self, distances: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [np.interp(distances, self.distances, each) for each in self.vertices.T]
        )

    def columns(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of the sides, and of the middles, of so many columns of equal width."""
        places = self.at(np.linspace(0, self.length, 2 * count + 1))
        return places[::2], places[1::2]

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far along the line points (m, 2) lie, and how far from it."""
        steps = np.union1d(np.linspace(0, self.length, PROJECTED_STEPS), self.distances)
        away, nearest = search_tree(self.at(steps)).query(points)
        return steps[nearest], away


def _tour(places: np.ndarray, start: int) -> np.ndarray:
    """Go on from each place to the nearest that is left."""
    order = [start]
    while len(order) < len(places):
        distances = lengths(places - places[order[-1]])
        distances[order] = np.inf
        order.append(int(distances.argmin()))
    return places[order]


def upright(cells: np.ndarray, edges: np.ndarray, elevations: np.ndarray) -> np.ndarray:
    """Return cells (layers, columns), between edges (layers + 1, columns), at these elevations; NaN beyond them."""
    layers = np.floor(
        len(cells) * (edges[0] - elevations[:, None]) / np.maximum(edges[0] - edges[-1], 1e-30)
    )
    inside = (layers >= 0) & (layers < len(cells))
    return np.where(
        inside, np.take_along_axis(cells, np.where(inside, layers, 0).astype(int), axis=0), np.nan
    )
