"""The run of geostat:importboreholes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.boreholes.deviation import Survey
from ...geostat_qgis.boreholes.intervals import Intervals
from ...geostat_qgis.boreholes.settings import AS_DEPTHS, AS_ELEVATIONS, DEPTH_CONVENTIONS
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names, listed
from ...geostat_qgis.values.units import name_of_length
from ..layers.crs import describe_crs
from ..layers.writing.features import write_table
from ..run import Run, concerning
from ..styles import Look
from .importing.collars import find_elevations, read_elevations, read_places
from .importing.directions import angle_fields, ignores_collar_angles, require_chosen_fields
from .importing.hole_tables import HoleTables, read_hole_tables
from .importing.hole_units import Units, plan_unit, settle_units, warn_of_other_depths
from .importing.surveys import (
    NO_STATIONS,
    displaced,
    joined,
    read_collar_stations,
    read_stations,
    require_stations,
    to_survey,
    warn_of_unsurveyed,
)
from .importing.well_tables import WellTable

STAGES = {"inputs": 30, "OUTPUT": 70}
# The output's own fields, whose names no field of the intervals may take.
RESERVED = ("well", "depth", "elevation", "fid", "geom")


def execute(run: Run) -> dict[str, float]:
    """Cut the logged intervals into samples, and place those along their holes."""
    run.begin("inputs")
    tables = read_hole_tables(run)
    table = tables.intervals
    names = tables.names
    crs = tables.collars.layer.crs
    collar_places = read_places(run, table, tables.collars, names)
    is_placed = ~np.isnan(collar_places[:, 0])
    units, stated_depth_unit, collar_elevations = _read_heights(run, tables, collar_places)

    stations = _read_all_stations(run, tables, units.depth)
    aimed = [hole for hole, rows in enumerate(stations) if len(rows)]
    surveys = {hole: to_survey(run, names[hole], stations[hole]) for hole in aimed}
    is_usable = is_placed & ~np.isnan(collar_elevations)
    is_usable[[hole for hole, survey in surveys.items() if survey is None]] = False

    holes_by_row = _holes_by_row(run, table, is_usable)
    upper = _first_filled(run, table, tables.start_fields, stated_depth_unit)
    lower = _first_filled(run, table, tables.end_fields, stated_depth_unit)
    convention = run.arguments.choice("DEPTH_CONVENTION", DEPTH_CONVENTIONS)
    if convention != AS_DEPTHS:
        origins = np.zeros(len(upper))
        if convention == AS_ELEVATIONS:
            _require_vertical(names, stations)
            origins = collar_elevations[holes_by_row] * units.elevation / units.depth
        upper = origins - upper
        lower = origins - lower
    intervals = _read_intervals(run, tables, holes_by_row, upper, lower)
    with concerning(table.subject):
        step = run.arguments.number("STEP")
        step = intervals.usual_step if step is None else step
        interval_of_sample, depths = intervals.samples(step)

    holes = intervals.holes[interval_of_sample]
    offsets = _offsets_from_collars(run, surveys, holes, depths) * units.depth
    places = displaced(collar_places[holes], offsets[:, :2] / units.plan, units.plan, crs)
    elevations = collar_elevations[holes] - offsets[:, 2] / units.elevation
    run.inform(
        f"{len(depths):,} points, about {step:g} apart, in {describe_crs(crs)}, at elevations of "
        f"{elevations.min():.6g} to {elevations.max():.6g} {name_of_length(units.elevation)}."
    )

    run.begin("OUTPUT")
    columns = {"well": np.array(names, object)[holes], "depth": depths, "elevation": elevations}
    columns |= _fields_at(table, intervals.rows[interval_of_sample])
    write_table(run, "OUTPUT", columns, points=np.column_stack([places, elevations]), crs=crs)
    run.looks["OUTPUT"] = Look(f"Samples of {table.layer.name}")
    return {"WELLS": len(np.unique(holes))}


def _read_heights(
    run: Run, tables: HoleTables, places: np.ndarray
) -> tuple[Units, float, np.ndarray]:
    """Return the units, that which the depths state, and each collar's elevation. Log them."""
    table = tables.intervals
    chosen = run.arguments.text("ELEVATION_FIELD")
    source, field = find_elevations(run, table, tables.collars, chosen)
    depth_fields = list(dict.fromkeys([*tables.start_fields, *tables.end_fields]))
    of_depths = next(filter(None, (table.unit_of(run, name) for name in depth_fields)), None)
    of_elevations = source.unit_of(run, field) if field else None
    units = settle_units(run, of_depths, of_elevations, plan_unit(run, tables.collars), field)
    if not (of_depths or run.arguments.is_set("DEPTH_UNIT")):
        warn_of_other_depths(
            run, filter(None, [table, tables.collars, tables.surveys]), units.depth
        )

    [name_field] = table.layer.labels
    run.inform(
        f"{table.subject}: the holes are '{name_field}', and the depths {listed(depth_fields)}, "
        f"in {name_of_length(units.depth)}."
    )
    elevations = np.zeros(len(places))
    if field:
        run.inform(
            f"{source.subject}: the collars' elevations are '{field}', in "
            f"{name_of_length(units.elevation)}."
        )
        scales = source.scales(run, field, of_elevations or 1)
        by_row = source.without_codes(run, field, may_be_zero=False) * scales
        elevations = read_elevations(run, source, tables.names, by_row, places)
    return units, of_depths or units.depth, elevations


def _read_all_stations(run: Run, tables: HoleTables, metres: float) -> list[np.ndarray]:
    """Return each hole's stations, from its collar and its survey. A vertical one needs none."""
    names = tables.names
    surveys = tables.surveys
    require_chosen_fields(run, [tables.collars, tables.intervals, *filter(None, [surveys])])
    at_collars = [NO_STATIONS] * len(names)
    if aimed := _table_with_collar_angles(run, tables):
        at_collars = read_collar_stations(run, aimed, names)
    if surveys is None:
        return at_collars

    surveyed = read_stations(run, surveys, [[name] for name in names], metres)
    stations = joined(run, names, at_collars, surveyed, metres)
    # An AGS4 file gives directions only for the holes that lean.
    if run.arguments.is_set("SURVEYS"):
        require_stations(surveys, names, surveyed)
        warn_of_unsurveyed(run, surveys, names, stations)
    return stations


def _table_with_collar_angles(run: Run, tables: HoleTables) -> WellTable | None:
    """Return the collars if they have dips, or the intervals if those have the chosen field."""
    if ignores_collar_angles(run):
        return None
    collars = tables.collars
    azimuth_field, angle_field = angle_fields(run, collars)
    # Beside a survey, the angles among intervals are either that survey or those of the beds.
    if angle_field and not (tables.surveys and collars is tables.intervals):
        return collars
    if tables.surveys:
        return None
    if tables.intervals.find([run.arguments.text("DIP_FIELD")]):
        return tables.intervals

    if azimuth_field:
        run.warn(
            f"{collars.subject} has '{azimuth_field}' but no dip, so the holes count as vertical. "
            "Choose the field with the dips as DIP_FIELD, or set that to none."
        )
    elif all(fields := angle_fields(run, tables.intervals)):
        run.warn(
            f"{tables.intervals.subject}: the holes count as vertical. If '{fields[1]}' is their "
            "dip, choose it as DIP_FIELD, and else set that to none."
        )
    return None


def _require_vertical(names: list[str], stations: Sequence[np.ndarray]) -> None:
    if leaning := [name for name, rows in zip(names, stations) if rows[:, 2].any()]:
        raise InputError(
            f"The hole(s) {listed(leaning)} lean, so their intervals need depths. Choose those "
            "as FROM_FIELD and TO_FIELD, or set DIP_FIELD to none and leave SURVEYS unset."
        )


def _holes_by_row(run: Run, table: WellTable, is_usable: np.ndarray) -> np.ndarray:
    """Return the number of each row's hole, or -1 if it has none that is usable."""
    holes = np.full(len(table.layer.ids), -1)
    for hole, hole_rows in enumerate(table.rows.values()):
        holes[hole_rows] = hole
    if unnamed := np.count_nonzero(holes < 0):
        run.warn(
            f"{table.subject}: skipped {unnamed:,} row(s) that name no hole. Fill in the name in "
            "every row."
        )
    return np.where(is_usable[holes], holes, -1)


def _first_filled(run: Run, table: WellTable, fields: Sequence[str], metres: float) -> np.ndarray:
    """Return each row's length in the first of these fields that it fills in."""
    lengths = np.full(len(table.layer.ids), np.nan)
    for field in fields:
        lengths = np.where(np.isnan(lengths), table.lengths(run, field, metres), lengths)
    return lengths


def _read_intervals(
    run: Run, tables: HoleTables, holes: np.ndarray, upper: np.ndarray, lower: np.ndarray
) -> Intervals:
    """Return the intervals of the rows that have a hole, and warn of their faults."""
    subject = tables.intervals.subject
    names = tables.names
    with concerning(subject):
        intervals = Intervals.of(holes, upper, lower)

    def describe(row: int) -> str:
        span = f"{upper[row]:g} to {lower[row]:g}".replace("nan", "?")
        return f"{names[holes[row]]}, {span}"

    breaks = np.zeros(len(holes))
    breaks[intervals.rows] = intervals.breaks
    are_tests = tables.start_fields[0] in tables.end_fields
    faults = {
        "lack a depth, and are skipped": np.isnan(upper + lower),
        "end above their start, and are skipped": lower < upper,
        "start above their collar": (upper < 0) & (lower >= upper),
        "overlap one above, and replace it there": breaks < 0,
        "follow a gap in the log, which stays empty": (breaks > 0) & (not are_tests),
    }
    for fault, marked in faults.items():
        faulty = [describe(row) for row in np.flatnonzero(marked & (holes >= 0)).tolist()]
        if faulty:
            run.warn(f"{subject}: {len(faulty):,} interval(s) {fault}: {listed(faulty)}.")
    return intervals


def _offsets_from_collars(
    run: Run, surveys: dict[int, Survey | None], holes: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """Return how far east, north and down from its collar each sample lies, in the depths' unit.

    The samples are ordered by their `holes`. A hole without a survey is vertical.
    """
    offsets = np.outer(depths, [0, 0, 1])
    for hole, survey in surveys.items():
        run.check_cancel()
        start, end = np.searchsorted(holes, [hole, hole + 1])
        if survey:
            offsets[start:end] = survey.offsets(depths[start:end])
    return offsets


def _fields_at(table: WellTable, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the table's fields in these rows, under names that the output does not have yet."""
    columns = table.layer.columns
    names = distinct_names(columns, RESERVED)
    return {name: column[rows] for name, column in zip(names, columns.values())}
