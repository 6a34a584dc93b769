"""Exact fields of simple magnetic bodies, for the sample data, the tests and the benchmarks (Blakely 1995)."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np


def field_direction(inclination: float, declination: float) -> np.ndarray:
    """Return the field's unit vector: east, north and down."""
    dip, bearing = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), np.sin(dip)])


class Sphere(NamedTuple):
    east: float
    north: float
    depth: float
    peak: float
    """Its anomaly straight above it, at the pole."""

    def anomaly(
        self, points: np.ndarray, inclination: float = 90, declination: float = 0, height: float = 0
    ) -> np.ndarray:
        east = self.east - points[..., 0]
        north = self.north - points[..., 1]
        down = self.depth + height
        direction = field_direction(inclination, declination)
        squared = east**2 + north**2 + down**2
        along = direction[0] * east + direction[1] * north + direction[2] * down
        return self.peak * self.depth**3 / 2 * (3 * along**2 - squared) / squared**2.5


class Block(NamedTuple):
    west: float
    east: float
    south: float
    north: float
    top: float
    base: float
    magnetisation: float
    """The magnetisation in A/m, along the Earth's field. The anomaly is then in nT."""

    def anomaly(
        self, points: np.ndarray, inclination: float = 90, declination: float = 0, height: float = 0
    ) -> np.ndarray:
        direction = field_direction(inclination, declination)
        total = np.zeros(points.shape[:-1])
        sides = (enumerate(self[0:2]), enumerate(self[2:4]), enumerate(self[4:6]))
        for (first, east), (second, north), (third, depth) in itertools.product(*sides):
            corner = [east - points[..., 0], north - points[..., 1], depth + height]
            distance = np.sqrt(sum(each**2 for each in corner))
            sign = (-1) ** (first + second + third)
            for axis, (one, other) in enumerate([(1, 2), (0, 2), (0, 1)]):
                total += (
                    sign
                    * direction[axis] ** 2
                    * np.arctan2(corner[one] * corner[other], corner[axis] * distance)
                )
                total -= (
                    sign * 2 * direction[one] * direction[other] * np.log(corner[axis] + distance)
                )
        return 100 * self.magnetisation * total


def slope(body: Sphere | Block, points: np.ndarray, axes: str, height: float = 0) -> np.ndarray:
    """A derivative of the anomaly at the pole, by central differences along x, y and z (down)."""
    if not axes:
        return body.anomaly(points, height=height)
    step = 1e-3 * (body.depth if isinstance(body, Sphere) else body.top)
    *shift, down = step * np.eye(3)["xyz".index(axes[0])]
    ahead, behind = (
        slope(body, points + sign * np.array(shift), axes[1:], height - sign * down)
        for sign in (1, -1)
    )
    return (ahead - behind) / (2 * step)


def uneven_survey(
    random: np.random.Generator, lines: int, stations: int, side: float
) -> np.ndarray:
    """North-south lines across a square, as (lines, stations, 2). Each gap is from half to 1.5 times the mean."""
    places = np.cumsum(random.uniform(0.5, 1.5, (lines + 1, max(lines, stations))), axis=1)
    east = places[0, :lines] - places[0, 0]
    north = places[1:, :stations] - places[1:, :1]
    return side * np.stack(
        np.broadcast_arrays(east[:, None] / east[-1], north / north[:, -1:]), axis=-1
    )
