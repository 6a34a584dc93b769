"""Beds that dip, and the space in which they lie level.

That space is the true one, turned about the strike. Its third coordinate runs across the beds, and
the other two are the easting and the northing as they would be if the beds were tilted back. So
whatever serves level beds serves dipping ones there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..geometry import search_tree
from ..holes import Holes
from ..volume_layers import Ground

# Sines and cosines keep so many decimals, which makes those of right angles exactly 0.
EXACT_DECIMALS = 15
# Turned holes are sought at so many levels. One that ends short of a level counts as so many times
# that shortfall farther away, since beds are longer than thick.
SEARCHED_LEVELS = 32
SHORTFALL_FACTOR = 5


@dataclass(frozen=True)
class Dip:
    """The attitude of plane beds, in degrees."""

    angle: float = 0.0
    """Down from the horizontal, from 0 to 90."""
    direction: float = 0.0
    """The way in which they go down, clockwise from north."""

    @classmethod
    def of_normal(cls, normal: np.ndarray) -> Dip:
        """Return the dip of the beds that are square to a vector."""
        east, north, up = normal if normal[2] >= 0 else -normal
        angle = math.degrees(math.atan2(math.hypot(east, north), up))
        return cls(angle, math.degrees(math.atan2(east, north)) % 360)

    def __bool__(self) -> bool:
        return self.angle > 0

    def __str__(self) -> str:
        return f"{self.angle:.3g}° towards {round(self.direction) % 360}°" if self else "level"

    @property
    def heading(self) -> np.ndarray:
        """The unit vector in plan along the direction."""
        direction = math.radians(self.direction)
        return np.round([math.sin(direction), math.cos(direction)], EXACT_DECIMALS)

    @property
    def normal(self) -> np.ndarray:
        """The unit vector that points up across the beds."""
        return self.rotation[:, 2]

    @property
    def rotation(self) -> np.ndarray:
        """The matrix after which the beds are level, as `points @ matrix`."""
        angle = math.radians(self.angle)
        sine, cosine = np.round([math.sin(angle), math.cos(angle)], EXACT_DECIMALS)
        heading = self.heading
        matrix = np.eye(3)
        matrix[:2, :2] += (cosine - 1) * np.outer(heading, heading)
        matrix[:2, 2] = sine * heading
        matrix[2] = [*(-sine * heading), cosine]
        return matrix


@dataclass(frozen=True)
class BedSpace:
    """The way from a volume's points to the space in which its beds are level.

    A volume may count its heights from a `ground`. Beds without a dip follow that, and their points
    stay as they are. A dip is from the horizontal, and so it turns the true elevations.
    """

    dip: Dip = field(default_factory=Dip)
    ground: Ground | None = None

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """Return points (m, 3) in the beds' space."""
        if not self.dip:
            return points
        if self.ground:
            points = lifted(points, self.ground)
        return np.asarray(points @ self.dip.rotation)

    def of_holes(self, holes: Holes) -> Holes:
        """Return the holes in the beds' space. Their `rows` are the numbers of these samples."""
        if not self.dip:
            return Holes(holes.points, holes.numbers, np.arange(len(holes)))
        points = self.of_points(holes.points)
        order = np.lexsort([points[:, 2], holes.numbers])
        return _TurnedHoles(points[order], holes.numbers[order], order)


def lifted(points: np.ndarray, ground: Ground) -> np.ndarray:
    """Return points (m, 3) with their true elevations, in place of heights above the ground."""
    elevations = points[:, 2] + ground.at(np.nan_to_num(points[:, :2]))
    return np.column_stack([points[:, :2], elevations])


class _TurnedHoles(Holes):
    """Holes that slant through the beds, so that each bed has other ones near a place."""

    def nearest(self, targets: np.ndarray, count: int) -> np.ndarray:
        """Return the holes (m, count) that pass nearest to targets (m, 3), at about their level."""
        levels = self._levels
        level_of_target = np.searchsorted((levels[1:] + levels[:-1]) / 2, targets[:, 2])
        scales = np.array([1, 1, SHORTFALL_FACTOR])
        holes = np.empty((len(targets), count), np.intp)
        for number in np.unique(level_of_target):
            chosen = level_of_target == number
            tree = search_tree(self._crossings[number] * scales)
            _, found = tree.query(targets[chosen] * scales, count)
            holes[chosen] = found.reshape(-1, count)
        return holes

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.linspace(self.elevations.min(), self.elevations.max(), SEARCHED_LEVELS)

    @cached_property
    def _crossings(self) -> np.ndarray:
        """Each hole's sample at each level, or its nearer end, as (levels, holes, 3)."""
        every_hole = np.arange(self.count)[None]
        _, above = self.straddling(every_hole, self._levels[:, None])
        return self.points[above]
