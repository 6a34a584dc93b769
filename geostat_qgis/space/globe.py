"""Geometry on arrays whose last axis is (longitude, latitude), in degrees."""

from __future__ import annotations

import numpy as np

# In metres.
EARTH_RADIUS = 6_371_000
# Those of WGS 84.
EQUATORIAL_RADIUS = 6_378_137
ECCENTRICITY = 0.081819190842622
# In degrees.
FULL_TURN = 360
HALF_TURN = 180
# A longitude that passes half a turn by no more than this does so by rounding, and is not wrapped.
ROUNDING = 1e-9


def unwrapped(degrees: np.ndarray) -> np.ndarray:
    """Return points that straddle the antimeridian with longitudes that run on past 180.

    Other points are returned as they are.
    """
    if not len(degrees):
        return degrees
    longitudes = degrees[:, 0]
    eastwards = longitudes % FULL_TURN
    if np.ptp(eastwards) < HALF_TURN < np.ptp(longitudes):
        return np.column_stack([eastwards, degrees[:, 1]])
    return degrees


def wrapped(degrees: np.ndarray, meridian: float) -> np.ndarray:
    """Return the same places with longitudes within 180 degrees of a meridian."""
    offsets = degrees[:, 0] - meridian
    is_beyond = np.abs(offsets) > HALF_TURN + ROUNDING
    turns = np.where(is_beyond, np.round(offsets / FULL_TURN), 0)
    return np.column_stack([degrees[:, 0] - FULL_TURN * turns, degrees[:, 1]])


def nearly_planar(degrees: np.ndarray) -> np.ndarray:
    """Return a small area's longitudes and latitudes, with the same scale east and north."""
    narrowing = np.cos(np.radians(np.mean(degrees[:, 1])))
    return np.asarray(unwrapped(degrees) * (narrowing, 1))


def ground_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the metres between pairs of points (n, 2) on a sphere, by the haversine formula."""
    haversine_east, haversine_north = np.sin(np.radians(second - first).T / 2) ** 2
    latitudes = np.radians([first[:, 1], second[:, 1]])
    haversine = haversine_north + haversine_east * np.cos(latitudes).prod(axis=0)
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine))


def metres_per_degree(latitudes: np.ndarray) -> np.ndarray:
    """Return the lengths (n, 2) of a degree of longitude and of one of latitude, on WGS 84."""
    angles = np.radians(latitudes)
    squeeze = 1 - (ECCENTRICITY * np.sin(angles)) ** 2
    parallel_radius = EQUATORIAL_RADIUS * np.cos(angles) / np.sqrt(squeeze)
    meridian_radius = EQUATORIAL_RADIUS * (1 - ECCENTRICITY**2) / squeeze**1.5
    return np.asarray(np.radians(np.column_stack([parallel_radius, meridian_radius])))


def ring_area(degrees: np.ndarray) -> float:
    """Return the square metres of WGS 84 inside a ring whose sides are short, or follow the axes.

    It is measured on the cylindrical equal-area projection (Snyder 1987, equation 3-12).
    """
    longitudes, latitudes = np.radians(degrees).T
    sines = ECCENTRICITY * np.sin(latitudes)
    heights = sines / (1 - sines**2) + np.arctanh(sines)
    heights *= (1 - ECCENTRICITY**2) / (2 * ECCENTRICITY)
    strips = np.diff(longitudes) * ((heights[1:] + heights[:-1]) / 2 - heights[0])
    return EQUATORIAL_RADIUS**2 * abs(float(strips.sum()))


def on_globe(points: np.ndarray) -> np.ndarray:
    """Return the places in space, (..., 3), of points in metres on an azimuthal equidistant map.

    The first two axes are the map's at its middle. Straight distances between the places rise with
    those on the ground and with nothing else, and every variogram model holds for them.
    """
    arcs = np.hypot(points[..., :1], points[..., 1:]) / EARTH_RADIUS
    plan = points * np.sinc(arcs / np.pi)
    heights = EARTH_RADIUS * (np.cos(arcs) - 1)
    return np.concatenate([plan, heights], axis=-1)
