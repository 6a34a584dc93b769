"""Where holes start: their collars, those that are misplaced, and the ground through the rest.

A hole's highest sample need not lie at the ground. Logs of deep wells start far down, assays start
at the ore, and holes are drilled from mines. So the ground is drawn only through collars that look
like a terrain.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np

from ..kriging.fitting import fit_surface
from ..space.geometry import lengths, search_tree, settled
from ..space.holes import Holes
from ..text import rounded

# A collar is compared with so many others, and only if there are at least so many in all.
NEIGHBORS = 6
FEWEST_COLLARS = 5
# It is misplaced if it lies beyond them by so many times their own span, and by so many times the
# usual rise over that distance.
GAP_IN_SPANS = 4
GAP_IN_RISES = 6
# The gap must also pass this share of the holes' depth, within these bounds in metres or feet:
# dikes and pits are some metres high, and the floors of rigs at sea differ by tens.
GAP_IN_DEPTHS = 0.05
LEAST_GAPS = (10, 100)
# A surface is the ground if this share of the collars lie within that share of the holes' depth.
LEAST_NEAR_SHARE = 0.75
NEAR_IN_DEPTHS = 0.1
# A message names at most so many holes.
MOST_NAMED = 5
# A hole's direction is taken from its highest sample and the one so many below.
AIMING_SAMPLES = 5
# A hole falls by between so many units of elevation for each unit of depth, in feet or metres.
FALLS = (0.05, 3.4)
# Collars are those of a mine if more than this share of the holes rise from them, or lie at a
# cliff: steeper than this to the nearest collar.
MOST_UNDERGROUND = 0.1
CLIFF_SLOPE = 1.0
# Highest samples look like a terrain if they miss the mean of so many neighbours by less than this
# share of their standard deviation, usually slope by less than this, and lie no lower than land.
PREDICTING_NEIGHBORS = 3
MOST_ROUGHNESS = 0.7
GENTLE_SLOPE = 0.2
LOWEST_LAND = -430


@dataclass(frozen=True)
class Collars:
    """The places at which holes start."""

    points: np.ndarray
    """(holes, 3): easting, northing and elevation."""
    hole_depth: float
    """How deep the holes usually reach."""
    slack: np.ndarray | float = 0.0
    """By how much each elevation may be off, if it was traced back along a leaning hole."""
    are_measured: bool = True
    """False if the holes' highest samples stand in for them."""

    @classmethod
    def of(cls, holes: Holes, depths_of: Callable[[np.ndarray], np.ndarray]) -> Collars:
        """Return the collars, traced back by the depths that a function gives for rows.

        If those are NaN or no depths of the samples, a hole starts half a step above its highest.
        """
        lowest, highest = holes.ends
        aiming = np.maximum(highest - AIMING_SAMPLES, lowest)
        top_depths, aiming_depths = np.split(depths_of(holes.rows[np.append(highest, aiming)]), 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            ways = (holes.tops - holes.points[aiming]) / (aiming_depths - top_depths)[:, None]
        falls = np.abs(ways[:, 2])
        is_aimed = (FALLS[0] < falls) & (falls < FALLS[1]) & (top_depths >= 0)

        points = holes.tops + np.array([0, 0, holes.step / 2])
        are_measured = bool(is_aimed.any()) and is_aimed.sum() > (aiming < highest).sum() / 2
        if are_measured:
            ways[~is_aimed] = [0, 0, np.median(ways[is_aimed, 2])]
            has_depth = top_depths >= 0
            points[has_depth] = (holes.tops + ways * top_depths[:, None])[has_depth]
        hole_depth = float(np.median(points[:, 2] - holes.elevations[lowest]))
        slack = lengths(points[:, :2] - holes.tops[:, :2])
        return cls(points, hole_depth, slack, are_measured)

    @property
    def elevations(self) -> np.ndarray:
        """The third coordinate of each."""
        return self.points[:, 2]

    @property
    def least_gap(self) -> float:
        """The height by which a collar may differ from others for plain reasons."""
        return float(np.clip(GAP_IN_DEPTHS * self.hole_depth, *LEAST_GAPS))

    @property
    def scatter(self) -> float:
        """The mean distance of the elevations from their median."""
        return float(np.mean(np.abs(self.elevations - np.median(self.elevations))))

    def lie_at_zero(self, step: float) -> bool:
        """Return whether their heights above a surface show it to be the ground.

        They may usually pass it by the `step` between samples, and most lie near it.
        """
        is_near = np.abs(self.elevations) <= step + NEAR_IN_DEPTHS * self.hole_depth
        return bool(np.median(self.elevations) <= step and is_near.mean() >= LEAST_NEAR_SHARE)

    def lifted(self, heights: np.ndarray) -> Collars:
        """Return the collars, each higher by its own height."""
        return replace(self, points=self.points + np.outer(heights, [0, 0, 1]))

    def without(self, marked: np.ndarray) -> Collars:
        """Return the collars that are not marked."""
        slack = np.broadcast_to(self.slack, len(marked))
        return replace(self, points=self.points[~marked], slack=slack[~marked])

    def misplacements(self) -> np.ndarray:
        """Return how far each lies above its neighbours if no terrain explains that, and else 0."""
        if len(self.points) < FEWEST_COLLARS:
            return np.zeros(len(self.points))
        distances, rises = self._to_neighbors

        # The highest and the lowest neighbour may be misplaced themselves.
        ordered = np.sort(rises, axis=1)
        low = ordered[:, 1]
        high = ordered[:, -2]
        gaps = np.maximum(low, -high)
        usual_rise = self._usual_slope * np.median(distances, axis=1)
        explained = np.maximum(GAP_IN_SPANS * (high - low), GAP_IN_RISES * usual_rise)
        is_misplaced = gaps > np.maximum(explained, self.least_gap) + self.slack
        return np.where(is_misplaced, -np.median(rises, axis=1), 0)

    def misplacements_from_zero(self) -> np.ndarray:
        """Return the heights above a terrain model that are far larger than usual, and else 0."""
        sizes = np.abs(self.elevations)
        explained = max(GAP_IN_RISES * float(np.median(sizes)), self.least_gap)
        return np.where(sizes > explained + self.slack, self.elevations, 0)

    def are_underground(self, tops: np.ndarray) -> bool:
        """Return whether many lie in a mine, given the elevations of the holes' highest samples."""
        distances, rises = self._to_neighbors
        at_cliff = np.abs(rises[:, 0]) > CLIFF_SLOPE * distances[:, 0] + self.least_gap + self.slack
        is_upward = tops > self.elevations + self.least_gap
        return bool(np.mean(at_cliff | is_upward) > MOST_UNDERGROUND)

    def look_like_terrain(self) -> bool:
        """Return whether they lie on a gentle surface, on which neighbours are alike."""
        if len(self.points) < FEWEST_COLLARS or np.median(self.elevations) < LOWEST_LAND:
            return False
        _, rises = self._to_neighbors
        misses = rises[:, :PREDICTING_NEIGHBORS].mean(axis=1)
        is_smooth = misses.std() <= MOST_ROUGHNESS * self.elevations.std()
        return bool(is_smooth and self._usual_slope < GENTLE_SLOPE)

    def ground(self, places: np.ndarray) -> np.ndarray:
        """Return the elevation at places (m, 2) of a surface through the collars."""
        extents = settled(np.ptp(self.points, axis=0))
        if not (extents[:2].any() and extents[2]):
            return np.full(len(places), self.elevations.mean())
        surface = fit_surface(self.points[:, :2], self.elevations)
        return surface.predict(places, stddev=False).estimate

    @cached_property
    def _to_neighbors(self) -> tuple[np.ndarray, np.ndarray]:
        """The distances and the rises (collars, k) to each one's nearest others."""
        places = self.points[:, :2]
        count = min(NEIGHBORS, len(places) - 1)
        distances, nearest = search_tree(places).query(places, count + 1)
        # Among holes from one place, the collar itself need not come first.
        is_itself = nearest == np.arange(len(places))[:, None]
        others = np.argsort(is_itself, axis=1, kind="stable")[:, :count]
        rises = self.elevations[np.take_along_axis(nearest, others, 1)] - self.elevations[:, None]
        return np.take_along_axis(distances, others, 1), rises

    @cached_property
    def _usual_slope(self) -> float:
        distances, rises = self._to_neighbors
        is_apart = distances > 0
        if not is_apart.any():
            return 0.0
        return float(np.median(np.abs(rises[is_apart]) / distances[is_apart]))


def describe_misplaced(names: Sequence[str], misplacements: np.ndarray, reference: str) -> str:
    """Return a sentence on the holes that start so far above a reference, the worst first."""
    count = np.count_nonzero(misplacements)
    clauses = []
    for hole in np.argsort(-np.abs(misplacements), kind="stable")[: min(count, MOST_NAMED)]:
        side = "above" if misplacements[hole] > 0 else "below"
        clauses.append(f"'{names[hole]}' starts {rounded(abs(misplacements[hole]), 3)} {side}")
    more = f", and {count - MOST_NAMED:,} more are far off too" if count > MOST_NAMED else ""
    return f"The hole {', and '.join(clauses)} {reference}{more}."
