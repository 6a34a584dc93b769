"""Geometry on arrays whose last axis is (longitude, latitude), in degrees."""

from __future__ import annotations

import numpy as np

EARTH_RADIUS = 6_371_000


def unwrapped(degrees: np.ndarray) -> np.ndarray:
    """Return points that straddle the antimeridian with longitudes that run on past 180, and others as they are."""
    longitudes = degrees[:, 0]
    if not len(degrees) or not np.ptp(longitudes % 360) < 180 < np.ptp(longitudes):
        return degrees
    return np.column_stack([longitudes % 360, degrees[:, 1]])


def wrapped(degrees: np.ndarray, meridian: float) -> np.ndarray:
    """Return the same places with longitudes within 180 degrees of a meridian."""
    offsets = degrees[:, 0] - meridian
    turns = np.where(np.abs(offsets) > 180 + 1e-9, np.round(offsets / 360), 0)
    return np.column_stack([degrees[:, 0] - 360 * turns, degrees[:, 1]])


def ground_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the metres between pairs of points, on a sphere."""
    east, north = np.sin(np.radians(second - first).T / 2) ** 2
    return (
        2
        * EARTH_RADIUS
        * np.arcsin(
            np.sqrt(north + east * np.cos(np.radians([first[:, 1], second[:, 1]])).prod(axis=0))
        )
    )


def on_globe(points: np.ndarray) -> np.ndarray:
    """Return the places in space, (..., 3), of points in metres on an azimuthal equidistant map.

    The first two axes are the map's at its middle. Straight distances between the places rise with those on the ground
    and with nothing else, and every variogram model holds for them.
    """
    arcs = np.hypot(points[..., :1], points[..., 1:]) / EARTH_RADIUS
    return np.concatenate(
        [points * np.sinc(arcs / np.pi), EARTH_RADIUS * (np.cos(arcs) - 1)], axis=-1
    )
