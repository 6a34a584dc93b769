"""Where a well is, as far as its LAS file says: the standard has no fixed place for that."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...space.angles import to_degrees
from ..units import size_of
from .file import WellLog
from .header import Entry, Header, to_key

_PLANAR = "X/Y XLOC/YLOC XCOORD/YCOORD XWELL/YWELL XUTM/YUTM UTMX/UTMY UTME/UTMN EASTING/NORTHING EAST/NORTH"
_GEOGRAPHIC = "LONG/LATI LON/LAT LONG/LAT LONGITUDE/LATITUDE SLON/SLAT"
PAIRS = [
    (pair.split("/"), names is _GEOGRAPHIC)
    for names in (_PLANAR, _GEOGRAPHIC)
    for pair in names.split()
]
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
    found = _from_header(log.header, [pair for pair in PAIRS if pair[1]])
    return (
        found
        if found and (np.abs(found.points) <= [360, 90]).all() and found.points.all()
        else None
    )


def position_of(log: WellLog, warn: Callable[[str], None]) -> Position | None:
    """Return a well's position from its coordinate curves, which follow any deviation, or else from the header."""
    head = _from_header(log.header, PAIRS)
    path = _from_curves(log)
    if path is None:
        return head
    start = path.points[0]
    if (
        head
        and not (head.geographic or path.geographic)
        and np.hypot(*(start - head.points[0])) > FARTHEST_REACH
    ):
        warn(f"{path.origin} are far from {head.origin}, and are not taken as the position.")
        return head
    if not path.geographic and np.abs(start).max() < 1:
        warn(
            f"{path.origin} start at 0, as offsets from the wellhead do, and are not taken as the position."
        )
        return head
    return path


def _from_curves(log: WellLog) -> Position | None:
    """Gaps are bridged by straight lines, and beyond its first and last point the well is taken as vertical."""
    for keys, geographic in PAIRS:
        east, north = (log.curve([key]) for key in keys)
        if east is None or north is None:
            continue
        known = ~np.isnan(east.values + north.values)
        if known.any():
            points = np.column_stack(
                [
                    np.interp(log.depth, log.depth[known], each.values[known])
                    for each in (east, north)
                ]
            )
            return _position(
                points,
                f"the curves {east.mnemonic} and {north.mnemonic}",
                geographic,
                east.unit,
                log.header,
            )
    return None


def _from_header(header: Header, pairs: list[tuple[list[str], bool]]) -> Position | None:
    for keys, geographic in pairs:
        if all(key in header.entries for key in keys):
            east, north = (header.entries[key] for key in keys)
            point = [
                _coordinate(each, geographic or bool(size_of(east.unit, "angle")))
                for each in (east, north)
            ]
            if any(point) and not any(map(header.is_null, point)):
                origin = f"the header's {east.mnemonic} and {north.mnemonic}"
                return _position(
                    np.array([point]),
                    origin,
                    geographic,
                    east.unit or east.value.split(" ")[-1],
                    header,
                )
    return None


def _coordinate(entry: Entry, is_angle: bool) -> float | None:
    if is_angle:
        return next((angle for angle in map(to_degrees, entry.readings) if angle is not None), None)
    return entry.quantity[0]


def _position(
    points: np.ndarray, origin: str, geographic: bool, unit: str, header: Header
) -> Position:
    stated = " ".join(
        f"{key} {header.word(key)}"
        for key in ("EPSG", "CRS", "HZCS", "GDAT")
        if key in header.entries
    )
    code = re.search(r"EPSG\W*(\d{4,6})\b", stated)
    geographic = geographic or bool(size_of(unit, "angle"))
    epsg = int(code[1]) if code else None
    datum = header.name("GDAT")
    if geographic and datum:
        known = (each for spelling, each in DATUMS.items() if re.search(spelling, to_key(datum)))
        epsg = next(known, epsg)
    return Position(
        points, origin, geographic, size_of(unit, "length"), epsg, "" if epsg else datum
    )
