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

# The usual names of the table's fields.
DEPTHS = ("depth", "md", "measured depth", "at", "dept", "distance", "from")
AZIMUTHS = ("azimuth", "azi", "azim", "az", "azm", "bearing", "brg", "direction")
DIPS = ("dip", "plunge")
INCLINATIONS = ("inclination", "inc", "incl", "deviation", "devi", "dev", *DIPS)
# In degrees, as all that follow. Angles that are larger in size are no measurements.
LARGEST_ANGLE = 180
LARGEST_AZIMUTH = 720
# A hole with an inclination above the first runs upwards, and one below the second is vertical.
LEVEL = 90
NEARLY_VERTICAL = 0.1


def read_surveys(run: Run, wells: Sequence[Sequence[str]], metres: float) -> list[Survey | None]:
    """Return a survey for each well, or None for one without. A well may have several names.

    The surveys' depths are in a unit of so many metres.
    """
    if not run.arguments.is_set("SURVEYS"):
        return [None] * len(wells)
    table = WellTable.read(run, "SURVEYS")
    depth_field = table.require(DEPTHS)
    azimuth_field = table.require(AZIMUTHS)
    angle_field = table.require(INCLINATIONS)
    depths = table.numbers(depth_field)
    azimuths = table.numbers(azimuth_field)
    angles = table.numbers(angle_field)
    _require_downwards(table, depth_field, depths)

    names = [aliases[0] for aliases in wells]
    rows_by_well = [np.array(table.rows_of(aliases), int) for aliases in wells]
    is_usable = _has_depth(depths) & (np.abs(angles) <= LARGEST_ANGLE)
    stations = [rows[is_usable[rows]] for rows in rows_by_well]
    if not any(map(len, stations)):
        raise InputError(
            f"{table.subject} has no station with a depth and an angle for the wells "
            f"{listed(names, 3)}. Use the same names in both."
        )

    collars = [
        (name, rows[depths[rows].argmin()]) for name, rows in zip(names, stations) if len(rows)
    ]
    inclinations = _read_inclinations(run, table, angle_field, angles, collars)

    # A vertical hole needs no azimuth.
    is_vertical = np.abs(inclinations) < NEARLY_VERTICAL
    azimuths = np.where(np.isnan(azimuths) & is_vertical, 0, azimuths)
    stations = [rows[np.abs(azimuths[rows]) <= LARGEST_AZIMUTH] for rows in stations]
    if skipped := sum(map(len, rows_by_well)) - sum(map(len, stations)):
        run.warn(
            f"{table.subject}: skipped {skipped:,} station(s) that lack a depth or a possible "
            "angle."
        )
    if unsurveyed := [name for name, rows in zip(names, stations) if not len(rows)]:
        run.warn(f"{table.subject} has no survey of {listed(unsurveyed)}, which count as vertical.")

    depths = depths * (unit_in(depth_field) or metres) / metres
    surveys: list[Survey | None] = []
    for name, rows in zip(names, stations):
        if not len(rows):
            surveys.append(None)
            continue
        with concerning(f"{table.subject}, well '{name}'"):
            surveys.append(Survey.of(depths[rows], azimuths[rows], inclinations[rows]))
    return surveys


def _require_downwards(table: WellTable, field: str, depths: np.ndarray) -> None:
    """Refuse depths of which most are negative, unless that is no more than one for each well."""
    negative_count = np.count_nonzero(depths < 0)
    if negative_count > np.count_nonzero(depths > 0) and negative_count > len(table.rows):
        raise InputError(
            f"{table.subject}, field '{field}': most depths are negative. Give depths along the "
            "hole, which start at 0 and grow downwards."
        )


def _has_depth(depths: np.ndarray) -> np.ndarray:
    # A depth such as 9999 often stands for the end of the hole, so only negative codes are no data.
    codes = [code for code in find_codes(depths) if code < 0]
    return np.asarray(~np.isnan(depths) & ~np.isin(depths, codes))


def _read_inclinations(
    run: Run, table: WellTable, field: str, angles: np.ndarray, collars: Sequence[tuple[str, int]]
) -> np.ndarray:
    """Return a field's angles as degrees from straight down, and log how they were taken.

    The `collars` are each surveyed well's name, with the row of its shallowest station.
    """
    is_named_dip = table.find(DIPS) == field
    at_collars = angles[[row for _, row in collars]]
    inclinations, are_dips = to_inclinations(angles, at_collars, is_dip=is_named_dip)
    tell = run.inform if are_dips == is_named_dip else run.warn
    reference = "horizontal" if are_dips else "vertical"
    tell(f"{table.subject}: '{field}' is taken as the angle from the {reference}.")

    if rising := [name for name, row in collars if inclinations[row] > LEVEL]:
        run.warn(
            f"{table.subject}: the hole(s) {listed(rising)} start upwards. If they do not, check "
            "their angles' sign."
        )
    return inclinations


def displaced(points: np.ndarray, offsets: np.ndarray, metres: float, crs: Crs) -> np.ndarray:
    """Return points moved east and north by offsets in a unit of so many metres.

    Without a CRS, that is the points' unit too.
    """
    if not crs.isGeographic():
        map_unit = metres_per_unit(crs) or metres
        return np.asarray(points + offsets * metres / map_unit)
    parallel_scales = np.cos(np.radians(points[:, 1]))
    radii = EARTH_RADIUS * np.column_stack([parallel_scales, np.ones(len(points))])
    return np.asarray(points + np.degrees(offsets * metres / radii))
