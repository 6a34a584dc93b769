"""UTM's zones, and moving points that are given in several systems into one.

A zone is its number, which is negative in the southern hemisphere.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from .crs import Crs, Frame

ZONE_COUNT = 60
ZONE_WIDTH = 6

_UTM = re.compile(r"\+proj=utm \+zone=(?P<number>\d+)(?P<south> \+south)?")


def zone_of(crs: Crs) -> int:
    """Return a CRS's zone, or 0 if it is not one of UTM's."""
    match = _UTM.search(crs.toProj())
    if not match:
        return 0
    return -int(match["number"]) if match["south"] else int(match["number"])


def zones_around(degrees: np.ndarray) -> list[int]:
    """Return the zones in which these longitudes and latitudes lie, and their neighbours."""
    strips = (degrees[:, :1] + 180) // ZONE_WIDTH + [0, -1, 1]
    signs = np.where(degrees[:, 1:] < 0, -1, 1)
    return [int(zone) for zone in np.unique(signs * (strips % ZONE_COUNT + 1))]


def zone_crs(zone: int) -> Crs:
    """Return a zone on the datum WGS 84."""
    return Crs(f"EPSG:{32600 + zone if zone > 0 else 32700 - zone}")


def describe_zones(zones: np.ndarray) -> str:
    """Return the distinct zones for a message, as in "32N and 33N"."""
    names = [f"{abs(zone)}{'S' if zone < 0 else 'N'}" for zone in np.unique(zones[zones != 0])]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def commonest(systems: np.ndarray) -> int:
    """Return the zone or the code that most rows have. Rows with 0 have none."""
    distinct, counts = np.unique(systems[systems != 0], return_counts=True)
    return int(distinct[counts.argmax()])


def from_zones(frame: Frame, points: np.ndarray, zones: np.ndarray, target: Crs) -> np.ndarray:
    """Return points in the target CRS, each from its own zone. Those of zone 0 stay as they are.

    If the target is a zone too, all are taken to share its datum.
    """
    distinct = [int(zone) for zone in np.unique(zones) if zone]
    own = zone_of(target)
    if not own:
        return from_systems(frame, points, zones, {z: zone_crs(z) for z in distinct}, target)

    def sibling(zone: int) -> Crs:
        projection = f"+proj=utm +zone={abs(zone)}{' +south' if zone < 0 else ''}"
        return Crs.fromProj(_UTM.sub(projection, target.toProj()))

    return from_systems(frame, points, zones, {z: sibling(z) for z in distinct}, sibling(own))


def from_systems(
    frame: Frame, points: np.ndarray, keys: np.ndarray, systems: Mapping[int, Crs], target: Crs
) -> np.ndarray:
    """Return points in the target CRS, each from the system of its key, if that has one."""
    moved = points.copy()
    for key, system in systems.items():
        rows = keys == key
        moved[rows] = frame.convert(points[rows], system, target)
    return moved
