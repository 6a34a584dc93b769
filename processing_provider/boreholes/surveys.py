"""SURVEYS: a table with the depth, azimuth and inclination of each station down each hole."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.boreholes.deviation import Survey, to_inclinations
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.globe import EARTH_RADIUS
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.screening import find_codes
from ..layers.crs import Crs, metres_per_unit
from ..run import Run, concerning
from .well_tables import WellTable, unit_in

DEPTHS = ("depth", "md", "measured depth", "at", "dept", "distance", "from")
AZIMUTHS = ("azimuth", "azi", "azim", "az", "azm", "bearing", "brg", "direction")
INCLINATIONS = ("inclination", "inc", "incl", "deviation", "devi", "dev", "dip", "plunge")


def read_surveys(run: Run, wells: Sequence[Sequence[str]], metres: float) -> list[Survey | None]:
    """Return one for each well, which has these names. Depths come in a unit of so many metres."""
    if not run.arguments.is_set("SURVEYS"):
        return [None] * len(wells)
    table = WellTable.read(run, "SURVEYS")
    fields = [table.require(each) for each in (DEPTHS, AZIMUTHS, INCLINATIONS)]
    depths, azimuths, angles = map(table.numbers, fields)
    if np.count_nonzero(depths < 0) > max(int(np.count_nonzero(depths > 0)), len(table.rows)):
        raise InputError(
            f"{table.subject}, field '{fields[0]}': most depths are negative. Give depths along the hole, which start "
            "at 0 and grow downwards."
        )
    # A depth such as 9999 often stands for the end of the hole, so only negative codes are no data.
    usable = (
        ~np.isnan(depths)
        & ~np.isin(depths, [code for code in find_codes(depths) if code < 0])
        & (np.abs(angles) <= 180)
    )
    stations = [
        np.array([row for row in table.rows_of(names) if usable[row]], int) for names in wells
    ]
    if not any(map(len, stations)):
        raise InputError(
            f"{table.subject} has no station with a depth and an angle for the wells "
            f"{listed([each[0] for each in wells], 3)}. Use the same names in both."
        )
    is_dip = table.find(INCLINATIONS[-2:]) == fields[2]
    collars = [rows[depths[rows].argmin()] for rows in stations if len(rows)]
    inclinations, as_dips = to_inclinations(angles, angles[collars], is_dip=is_dip)
    tell = run.warn if as_dips != is_dip else run.inform
    tell(
        f"{table.subject}: '{fields[2]}' is taken as the angle from the {'horizontal' if as_dips else 'vertical'}."
    )
    surveyed = [names[0] for names, rows in zip(wells, stations) if len(rows)]
    if rising := [name for name, row in zip(surveyed, collars) if inclinations[row] > 90]:
        run.warn(
            f"{table.subject}: the hole(s) {listed(rising)} start upwards. If they do not, check their angles' sign."
        )
    # A vertical hole needs no azimuth.
    azimuths = np.where(np.isnan(azimuths) & (np.abs(inclinations) < 0.1), 0, azimuths)
    stations = [rows[np.abs(azimuths[rows]) <= 720] for rows in stations]
    if lost := sum(len(table.rows_of(names)) for names in wells) - sum(map(len, stations)):
        run.warn(
            f"{table.subject}: skipped {lost:,} station(s) that lack a depth or a possible angle."
        )
    if unsurveyed := [names[0] for names, rows in zip(wells, stations) if not len(rows)]:
        run.warn(f"{table.subject} has no survey of {listed(unsurveyed)}, which count as vertical.")
    depths = depths * (unit_in(fields[0]) or metres) / metres
    surveys: list[Survey | None] = []
    for names, rows in zip(wells, stations):
        with concerning(f"{table.subject}, well '{names[0]}'"):
            surveys.append(
                Survey.of(depths[rows], azimuths[rows], inclinations[rows]) if len(rows) else None
            )
    return surveys


def displaced(points: np.ndarray, offsets: np.ndarray, metres: float, crs: Crs) -> np.ndarray:
    """Return points moved east and north by offsets in a unit of so many metres. Without a CRS, that is theirs too."""
    if not crs.isGeographic():
        return np.asarray(points + offsets * metres / (metres_per_unit(crs) or metres))
    radii = EARTH_RADIUS * np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))])
    return np.asarray(points + np.degrees(offsets * metres / radii))
