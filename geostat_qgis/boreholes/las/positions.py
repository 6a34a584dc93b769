"""Where a well is, as far as its LAS file says: the standard has no fixed place for that."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...space.angles import to_degrees
from ...values.units import size_of
from .file import WellLog
from .header import Entry, Header
from .sections import to_key

# The keys of the east and the north coordinate, in the order in which they are tried.
PLANAR_PAIRS = (
    ("X", "Y"),
    ("XLOC", "YLOC"),
    ("XCOORD", "YCOORD"),
    ("XWELL", "YWELL"),
    ("XUTM", "YUTM"),
    ("UTMX", "UTMY"),
    ("UTME", "UTMN"),
    ("EASTING", "NORTHING"),
    ("EAST", "NORTH"),
)
GEOGRAPHIC_PAIRS = (
    ("LONG", "LATI"),
    ("LON", "LAT"),
    ("LONG", "LAT"),
    ("LONGITUDE", "LATITUDE"),
    ("SLON", "SLAT"),
)
PAIRS = (*PLANAR_PAIRS, *GEOGRAPHIC_PAIRS)
# Longitudes may count up to a full circle.
LARGEST_DEGREES = (360, 90)
# The entries that may name an EPSG code.
CRS_KEYS = ("EPSG", "CRS", "HZCS", "GDAT")
# The geographic CRS of the datums that GDAT names, by their spellings in capitals and digits.
DATUMS = {
    "(WGS|WORLDGEODETICSYSTEM)(19)?84": 4326,
    "(WGS|WORLDGEODETICSYSTEM)(19)?72": 4322,
    r"(NAD|NORTHAMERICAN\D*)(19)?27": 4267,
    r"(NAD|NORTHAMERICAN\D*)(19)?83": 4269,
    r"(ED|EUROPEAN\D*)(19)?50": 4230,
    "(ETRS|EUREF)(19)?89": 4258,
    "OSGB(19)?36": 4277,
    "AMERSFOORT": 4289,
    "DHDN|POTSDAM": 4314,
    "PULKOVO(19)?42|SK42": 4284,
    "AGD(19)?66": 4202,
    "AGD(19)?84": 4203,
    "GDA(19)?94": 4283,
    "GDA2020": 7844,
    "NZGD(19)?49": 4272,
    "NZGD2000": 4167,
    "SAD(19)?69": 4618,
    "SIRGAS(2000)?": 4674,
    "TOKYO": 4301,
}
# No borehole reaches this far sideways, in metres or in feet.
FARTHEST_REACH = 50_000


@dataclass(frozen=True)
class Position:
    """A well's coordinates as its file has them, with all that the file says of their CRS."""

    points: np.ndarray
    """One for each sample, or one for all."""
    origin: str
    """Where the file has it, for the log."""
    geographic: bool
    metres_per_unit: float | None
    epsg: int | None
    """The code that the header gives for these coordinates, or that of its datum."""
    unknown_datum: str = ""


def geographic_position_of(log: WellLog) -> Position | None:
    """Return the header's longitude and latitude, if they are a place on the globe."""
    position = _from_header(log.header, GEOGRAPHIC_PAIRS)
    if position is None:
        return None
    is_on_the_globe = (np.abs(position.points) <= LARGEST_DEGREES).all()
    has_zero = (position.points == 0).any()
    return position if is_on_the_globe and not has_zero else None


def position_of(log: WellLog, warn: Callable[[str], None]) -> Position | None:
    """Return a well's position from its curves, which follow any deviation, or else its header."""
    wellhead = _from_header(log.header, PAIRS)
    path = _from_curves(log)
    if path is None:
        return wellhead
    if path.geographic:
        return path

    start = path.points[0]
    if wellhead and not wellhead.geographic:
        distance = np.hypot(*(start - wellhead.points[0]))
        if distance > FARTHEST_REACH:
            warn(
                f"{path.origin} are far from {wellhead.origin}, and are not taken as the position."
            )
            return wellhead
    if np.abs(start).max() < 1:
        warn(
            f"{path.origin} start at 0, as offsets from the wellhead do, and are not taken as the "
            "position."
        )
        return wellhead
    return path


def _from_curves(log: WellLog) -> Position | None:
    """Return each sample's point in the first pair of curves that has any.

    Gaps are bridged by straight lines, and beyond its first and last point the well is taken as
    vertical.
    """
    for east_key, north_key in PAIRS:
        east = log.curve([east_key])
        north = log.curve([north_key])
        if east is None or north is None:
            continue
        is_known = ~np.isnan(east.values + north.values)
        if not is_known.any():
            continue

        eastings = np.interp(log.depth, log.depth[is_known], east.values[is_known])
        northings = np.interp(log.depth, log.depth[is_known], north.values[is_known])
        origin = f"the curves {east.mnemonic} and {north.mnemonic}"
        geographic = (east_key, north_key) in GEOGRAPHIC_PAIRS
        points = np.column_stack([eastings, northings])
        return _position(points, origin, geographic, east.unit, log.header)
    return None


def _from_header(header: Header, pairs: Sequence[tuple[str, str]]) -> Position | None:
    """Return the point in the first pair of entries that is neither (0, 0) nor without data."""
    for east_key, north_key in pairs:
        east = header.entries.get(east_key)
        north = header.entries.get(north_key)
        if east is None or north is None:
            continue
        geographic = (east_key, north_key) in GEOGRAPHIC_PAIRS
        are_angles = geographic or bool(size_of(east.unit, "angle"))
        point = [_coordinate(east, are_angles), _coordinate(north, are_angles)]
        if not any(point) or any(map(header.is_null, point)):
            continue

        origin = f"the header's {east.mnemonic} and {north.mnemonic}"
        # The unit may also stand behind the number.
        unit = east.unit or east.value.split(" ")[-1]
        return _position(np.array([point]), origin, geographic, unit, header)
    return None


def _coordinate(entry: Entry, is_angle: bool) -> float | None:
    if is_angle:
        angles = map(to_degrees, entry.readings)
        return next((angle for angle in angles if angle is not None), None)
    number, _ = entry.quantity
    return number


def _position(
    points: np.ndarray, origin: str, geographic: bool, unit: str, header: Header
) -> Position:
    """Return the points with the CRS that the header gives them."""
    geographic = geographic or bool(size_of(unit, "angle"))
    datum = header.name("GDAT")
    epsg = _stated_epsg(header)
    if geographic:
        epsg = _epsg_of_datum(datum) or epsg
    unknown_datum = "" if epsg else datum
    return Position(points, origin, geographic, size_of(unit, "length"), epsg, unknown_datum)


def _stated_epsg(header: Header) -> int | None:
    stated = " ".join(f"{key} {header.word(key)}" for key in CRS_KEYS if key in header.entries)
    code = re.search(r"EPSG\W*(\d{4,6})\b", stated)
    return int(code[1]) if code else None


def _epsg_of_datum(datum: str) -> int | None:
    for pattern, epsg in DATUMS.items():
        if re.search(pattern, to_key(datum)):
            return epsg
    return None
