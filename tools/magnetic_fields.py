"""Exact fields of simple magnetic bodies (Blakely 1995).

The sample data, the tests and the benchmarks use them.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

# The magnetic constant over 4π, in nT for a magnetisation in A/m.
MAGNETIC_CONSTANT = 100
# A central difference steps this share of the body's depth to either side.
STEP = 1e-3


def field_direction(inclination: float, declination: float) -> np.ndarray:
    """Return the field's unit vector: east, north and down."""
    dip, bearing = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), np.sin(dip)])


class Sphere(NamedTuple):
    """A buried sphere that is magnetised along the Earth's field."""

    east: float
    north: float
    depth: float
    peak: float
    """Its anomaly straight above it, at the pole."""

    def anomaly(
        self, points: np.ndarray, inclination: float = 90, declination: float = 0, height: float = 0
    ) -> np.ndarray:
        """Return a dipole's total-field anomaly at points (..., 2), so high above the ground."""
        east = self.east - points[..., 0]
        north = self.north - points[..., 1]
        down = self.depth + height
        direction = field_direction(inclination, declination)
        squared = east**2 + north**2 + down**2
        along = direction[0] * east + direction[1] * north + direction[2] * down
        return self.peak * self.depth**3 / 2 * (3 * along**2 - squared) / squared**2.5


class Block(NamedTuple):
    """An upright rectangular prism. Its top and its base are depths."""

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
        """Return the total-field anomaly at points (..., 2), as a sum over the eight corners."""
        direction = field_direction(inclination, declination)
        total = np.zeros(points.shape[:-1])
        faces = ((self.west, self.east), (self.south, self.north), (self.top, self.base))
        for sides in itertools.product((0, 1), repeat=3):
            east, north, depth = [pair[side] for pair, side in zip(faces, sides)]
            corner = [east - points[..., 0], north - points[..., 1], depth + height]
            distance = np.sqrt(sum(offset**2 for offset in corner))
            sign = (-1) ** sum(sides)
            for axis, (second, third) in enumerate([(1, 2), (0, 2), (0, 1)]):
                angle = np.arctan2(corner[second] * corner[third], corner[axis] * distance)
                logarithm = np.log(corner[axis] + distance)
                total += sign * direction[axis] ** 2 * angle
                total -= sign * 2 * direction[second] * direction[third] * logarithm
        return MAGNETIC_CONSTANT * self.magnetisation * total


def slope(body: Sphere | Block, points: np.ndarray, axes: str, height: float = 0) -> np.ndarray:
    """Return a derivative of the anomaly at the pole, by central differences.

    It is taken along each of the `axes` in turn, which are x, y and z (down).
    """
    if not axes:
        return body.anomaly(points, height=height)

    step = STEP * (body.depth if isinstance(body, Sphere) else body.top)
    move = step * np.eye(3)["xyz".index(axes[0])]
    sideways = move[:2]
    down = move[2]
    ahead = slope(body, points + sideways, axes[1:], height - down)
    behind = slope(body, points - sideways, axes[1:], height + down)
    return (ahead - behind) / (2 * step)


def uneven_survey(
    random: np.random.Generator, lines: int, stations: int, side: float
) -> np.ndarray:
    """Return north-south lines across a square, as (lines, stations, 2).

    Each gap is from half to 1.5 times the mean.
    """
    # The first row places the lines, and each other row the stations of one line.
    places = np.cumsum(random.uniform(0.5, 1.5, (lines + 1, max(lines, stations))), axis=1)
    east = places[0, :lines] - places[0, 0]
    north = places[1:, :stations] - places[1:, :1]
    shares = np.broadcast_arrays(east[:, None] / east[-1], north / north[:, -1:])
    return side * np.stack(shares, axis=-1)
