"""The holes' paths: from the stations in SURVEYS, and from the angles at the collars."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....geostat_qgis.boreholes.deviation import Survey, can_lead_to
from ....geostat_qgis.boreholes.stand_ins import find_stand_ins
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.globe import EARTH_RADIUS
from ....geostat_qgis.text import listed
from ....geostat_qgis.values.screening import find_codes
from ...layers.crs import Crs, metres_per_unit
from ...layers.reading.fields.codes import read_codes
from ...run import Run
from .directions import angle_fields, read_directions
from .well_tables import WellTable, skip_hole_or_refuse

# The usual names of the field with the stations' depths.
DEPTHS = ("depth", "md", "measured depth", "at", "dept", "distance", "from")
NO_STATIONS = np.empty((0, 3))


def read_stations(
    run: Run, table: WellTable, wells: Sequence[Sequence[str]], metres: float
) -> list[np.ndarray]:
    """Return each well's stations, as rows of depth, azimuth and inclination from the shallowest.

    A well may have several names. The depths are in a unit of so many metres.
    """
    chosen = run.arguments.text("STATION_FIELD")
    depth_field = table.require([chosen] if chosen else DEPTHS, "STATION_FIELD")
    if not angle_fields(run, table)[0]:
        raise table.lack_of("azimuth", "AZIMUTH_FIELD")
    depths = _read_depths(run, table, depth_field) * table.scales(run, depth_field, metres)

    all_rows = [np.array(table.rows_of(aliases), int) for aliases in wells]
    rows_by_well = [rows[np.argsort(depths[rows], kind="stable")] for rows in all_rows]
    collars = {aliases[0]: rows[0] for aliases, rows in zip(wells, rows_by_well) if len(rows)}
    by_row = np.column_stack([depths, *read_directions(run, table, collars)])
    is_usable = ~np.isnan(by_row).any(axis=1)
    if skipped := sum(np.count_nonzero(~is_usable[rows]) for rows in rows_by_well):
        run.warn(
            f"{table.subject}: skipped {skipped:,} station(s) that lack a depth or a possible "
            "angle."
        )
    return [by_row[rows[is_usable[rows]]] for rows in rows_by_well]


def require_stations(table: WellTable, names: list[str], stations: Sequence[np.ndarray]) -> None:
    """Refuse surveys that give none of these wells a station."""
    if not any(map(len, stations)):
        raise InputError(
            f"{table.subject} has no station with a depth and an angle for the wells "
            f"{listed(names, 3)}. Choose its field with those names as NAME_FIELD, or leave "
            "SURVEYS unset."
        )


def warn_of_unsurveyed(
    run: Run, table: WellTable, names: list[str], stations: Sequence[np.ndarray]
) -> None:
    """Name the wells that have no station."""
    if unsurveyed := [name for name, rows in zip(names, stations) if not len(rows)]:
        run.warn(f"{table.subject} has no survey of {listed(unsurveyed)}, which count as vertical.")


def read_collar_stations(run: Run, table: WellTable, names: list[str]) -> list[np.ndarray]:
    """Return for each hole the one station at its collar, or none, from a table with dips."""
    azimuth_field, angle_field = angle_fields(run, table)
    fields = [field for field in (azimuth_field, angle_field) if field]
    columns = [table.numbers(run, field) for field in fields]
    is_filled = ~np.isnan(columns[-1])
    filled = {name: [row for row in table.rows_of([name]) if is_filled[row]] for name in names}
    collars = {name: rows[0] for name, rows in filled.items() if rows}
    angles = np.nan_to_num(np.column_stack(columns))
    if varying := [name for name in collars if np.ptp(angles[filled[name]], axis=0).any()]:
        run.warn(
            f"{table.subject}: {listed(fields)} vary within the hole(s) {listed(varying)}, and so "
            "are not taken as directions. If they are, give the table as SURVEYS too."
        )
        return [NO_STATIONS] * len(names)

    azimuths, inclinations = read_directions(run, table, collars, zeros_are_blank=True)
    aimed = {name: row for name, row in collars.items() if not np.isnan(inclinations[row])}
    if lacking := [name for name in collars if name not in aimed]:
        remedy = "" if azimuth_field else " Choose the field with the azimuths as AZIMUTH_FIELD."
        run.warn(
            f"{table.subject}: the hole(s) {listed(lacking)} lack an azimuth or a possible "
            f"'{angle_field}', and count as vertical unless they have a survey.{remedy}"
        )
    by_row = np.column_stack([np.zeros(len(azimuths)), azimuths, inclinations])
    return [by_row[[aimed[name]]] if name in aimed else NO_STATIONS for name in names]


def joined(
    run: Run,
    names: list[str],
    at_collars: Sequence[np.ndarray],
    surveyed: Sequence[np.ndarray],
    metres: float,
) -> list[np.ndarray]:
    """Return each hole's stations after that at its collar. Where they disagree, it is left out."""
    stations = []
    disagreeing = []
    for name, collar, survey in zip(names, at_collars, surveyed):
        if len(collar) and len(survey):
            depth, *angles = survey[0]
            if not can_lead_to(collar[0, 1:], np.array(angles), depth * metres):
                disagreeing.append(name)
                stations.append(survey)
                continue
        stations.append(np.vstack([collar, survey]))
    if disagreeing:
        run.warn(
            f"The collars of {listed(disagreeing)} point another way than their first stations, "
            "which count. Check AZIMUTH_FIELD, DIP_FIELD and DIP_CONVENTION."
        )
    return stations


def to_survey(run: Run, name: str, stations: np.ndarray) -> Survey | None:
    """Return the survey with these stations, or None if it is impossible and is skipped."""
    try:
        return Survey.of(*stations.T)
    except InputError as error:
        skip_hole_or_refuse(run, f"The survey of the well '{name}': {error}")
        return None


def read_surveys(run: Run, wells: Sequence[Sequence[str]], metres: float) -> list[Survey | None]:
    """Return each well's survey in SURVEYS, or None for one without."""
    if not run.arguments.is_set("SURVEYS"):
        return [None] * len(wells)
    table = WellTable.read(run, "SURVEYS")
    names = [aliases[0] for aliases in wells]
    stations = read_stations(run, table, wells, metres)
    require_stations(table, names, stations)
    warn_of_unsurveyed(run, table, names, stations)
    named = zip(names, stations)
    return [to_survey(run, name, rows) if len(rows) else None for name, rows in named]


def _read_depths(run: Run, table: WellTable, field: str) -> np.ndarray:
    """Return the stations' depths as they grow downwards, with NaN for a code."""
    depths = table.numbers(run, field)
    # A depth such as 9999 often stands for the end of the hole, so only negative codes are no data.
    codes = [code for code in (*find_codes(depths), *find_stand_ins(depths)) if code < 0]
    given = filter(None, read_codes(run).missing or ())
    depths = np.where(np.isin(depths, [*codes, *given]), np.nan, depths)

    negative_count = np.count_nonzero(depths < 0)
    if negative_count <= max(np.count_nonzero(depths > 0), len(table.rows)):
        return depths
    if (depths > 0).any():
        raise InputError(
            f"{table.subject}, field '{field}': most depths are negative, but not all. Choose the "
            "depths along the hole as STATION_FIELD."
        )
    run.warn(
        f"{table.subject}: '{field}' is taken as depths with a minus sign. If it holds "
        "elevations, choose the depths as STATION_FIELD."
    )
    return -depths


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
