"""The run of geostat:importboreholes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.boreholes.intervals import Intervals
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names, listed
from ..arguments import Arguments
from ..layers.crs import describe_crs, metres_per_unit, require_plausible
from ..layers.writing.features import write_table
from ..parameters.screening import screen_positions
from ..parameters.stacking import ELEVATIONS
from ..run import Run, concerning
from ..styles import Look
from .surveys import displaced, read_surveys
from .well_tables import WellTable, unit_in

STAGES = {"inputs": 30, "OUTPUT": 70}
# The output's own fields, whose names no field of the intervals may take.
RESERVED = ("well", "depth", "elevation", "fid", "geom")
# The usual names of the field with the collar's elevation.
COLLAR_ELEVATIONS = (*ELEVATIONS, "ground", "ground level", "gl", "collar elevation", "collar rl")
# Units that differ by less than this share, as the two kinds of foot do, count as one.
UNIT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class BoreholeSettings:
    """The plain parameters of the run."""

    well_field: str
    from_field: str
    to_field: str
    elevation_field: str
    """It is empty if unset."""
    step: float | None
    has_collars: bool


class Collars(NamedTuple):
    """Where each hole starts. What a hole lacks is NaN."""

    places: np.ndarray
    elevations: np.ndarray
    elevation_unit: float | None
    """In metres, if the name of the elevations' field states it."""


def read_settings(arguments: Arguments) -> BoreholeSettings:
    """Return the fields' names as the user gave them, and the step."""
    return BoreholeSettings(
        well_field=arguments.text("WELL_FIELD"),
        from_field=arguments.text("FROM_FIELD"),
        to_field=arguments.text("TO_FIELD"),
        elevation_field=arguments.text("ELEVATION_FIELD"),
        step=arguments.number("STEP"),
        has_collars=arguments.is_set("COLLARS"),
    )


def execute(run: Run) -> dict[str, float]:
    """Cut the logged intervals into samples, and place those along their holes."""
    run.begin("inputs")
    settings = read_settings(run.arguments)
    table = _read_interval_table(run, settings.well_field)
    collar_table = WellTable.read(run, "COLLARS") if settings.has_collars else table
    names = [table.name_of(rows[0]) for rows in table.rows.values()]
    crs = collar_table.layer.crs if collar_table.layer.crs.isValid() else table.layer.crs

    # These units are in metres. The depths have the first that a field's name or the CRS states.
    from_field = table.require([settings.from_field])
    to_field = table.require([settings.to_field])
    map_unit = metres_per_unit(crs) or 1.0
    depth_unit = unit_in(from_field) or unit_in(to_field) or map_unit

    collars = _read_collars(run, table, collar_table, names, settings.elevation_field)
    units_differ = abs(depth_unit / map_unit - 1) > UNIT_TOLERANCE
    if settings.elevation_field and not collars.elevation_unit and units_differ:
        run.warn(
            f"The field '{settings.elevation_field}' names no unit, and is taken to have the "
            "depths'. If not, end its name in one."
        )
    with concerning(collar_table.subject):
        require_plausible(collars.places, crs)

    upper = table.lengths(run, from_field, depth_unit)
    lower = table.lengths(run, to_field, depth_unit)
    intervals = _read_intervals(run, table, upper, lower, names, collars)
    with concerning(table.subject):
        step = intervals.usual_step if settings.step is None else settings.step
        interval_of_sample, depths = intervals.samples(step)

    holes = intervals.holes[interval_of_sample]
    offsets = _offsets_from_collars(run, names, holes, depths, depth_unit)
    places = displaced(collars.places[holes], offsets[:, :2], depth_unit, crs)
    elevation_unit = collars.elevation_unit or depth_unit
    elevations = collars.elevations[holes] - offsets[:, 2] * depth_unit / elevation_unit
    run.inform(f"{len(depths):,} points, about {step:g} apart, in {describe_crs(crs)}.")

    run.begin("OUTPUT")
    columns = {"well": np.array(names, object)[holes], "depth": depths, "elevation": elevations}
    columns |= _fields_at(table, intervals.rows[interval_of_sample])
    write_table(run, "OUTPUT", columns, points=np.column_stack([places, elevations]), crs=crs)
    run.looks["OUTPUT"] = Look(f"Samples of {table.layer.name}")
    return {"WELLS": len(np.unique(holes))}


def _read_interval_table(run: Run, well_field: str) -> WellTable:
    table = WellTable.read(run, "INPUT", [well_field])
    if not table.rows:
        raise InputError(
            f"{table.subject}, field '{well_field}': no row names a hole. Check the field, and any "
            "selection or filter."
        )
    return table


def _read_collars(
    run: Run, table: WellTable, collar_table: WellTable, names: list[str], elevation_field: str
) -> Collars:
    """Return the collars of the holes with these names. Without a field, they lie at 0."""
    places = _read_places(run, table, collar_table, names)
    if not elevation_field:
        if likely := collar_table.find(COLLAR_ELEVATIONS):
            run.warn(
                f"{collar_table.subject}: every hole starts at 0. If '{likely}' is the collar's "
                "elevation, choose it as ELEVATION_FIELD."
            )
        return Collars(places, np.zeros(len(names)), None)

    only_in_intervals = table.find([elevation_field]) and not collar_table.find([elevation_field])
    source = table if only_in_intervals else collar_table
    field = source.require([elevation_field])
    unit = unit_in(field)
    by_row = source.lengths(run, field, unit or 1)
    elevations = _by_hole(source, names, by_row[:, None])[:, 0]

    lacking = np.flatnonzero(np.isnan(elevations) & ~np.isnan(places[:, 0]))
    if len(lacking):
        run.warn(
            f"{source.subject}: skipped {len(lacking):,} hole(s) without an elevation: "
            f"{listed([names[hole] for hole in lacking])}."
        )
    return Collars(places, elevations, unit)


def _read_places(
    run: Run, table: WellTable, collar_table: WellTable, names: list[str]
) -> np.ndarray:
    """Return the place of each hole's collar, and warn of holes that only one table has."""
    points = collar_table.layer.points
    screen_positions(run, collar_table.layer, np.ones(len(points), bool))
    if np.isnan(points).all():
        raise InputError(
            f"{collar_table.subject} has no coordinates. Give COLLARS with the columns x and y, or "
            "choose X_FIELD and Y_FIELD."
        )

    places = _by_hole(collar_table, names, points)
    collar_names = {key: collar_table.name_of(rows[0]) for key, rows in collar_table.rows.items()}
    unplaced = [name for name, place in zip(names, places) if np.isnan(place[0])]
    if len(unplaced) == len(names):
        known = listed(list(collar_names.values()), 3) if collar_names else "of no name"
        raise InputError(
            f"{collar_table.subject} has the holes {known}, but the intervals have "
            f"{listed(names, 3)}. Use the same names, or choose the field that has them."
        )
    if unplaced:
        run.warn(
            f"{table.subject}: skipped {len(unplaced):,} hole(s) without a collar: "
            f"{listed(unplaced)}."
        )

    unlogged = [name for key, name in collar_names.items() if key not in table.rows]
    if unlogged:
        run.warn(
            f"{collar_table.subject}: {len(unlogged):,} hole(s) have no interval: "
            f"{listed(unlogged)}."
        )
    return places


def _by_hole(table: WellTable, names: list[str], columns: np.ndarray) -> np.ndarray:
    """Return each hole's one row of the columns (rows, k), or NaN.

    Spreadsheets often fill them in a hole's first row alone.
    """
    by_hole = np.full((len(names), columns.shape[1]), np.nan)
    for hole, name in enumerate(names):
        rows = [row for row in table.rows_of([name]) if not np.isnan(columns[row, 0])]
        if not rows:
            continue
        if np.ptp(columns[rows], axis=0).any():
            first, second = np.unique(columns[rows], axis=0)[:2]
            raise InputError(
                f"{table.subject}: the hole '{name}' has more than one collar, at {_spelt(first)} "
                f"and at {_spelt(second)}. Give each hole one, and different holes different names."
            )
        by_hole[hole] = columns[rows[0]]
    return by_hole


def _spelt(coordinates: np.ndarray) -> str:
    return ", ".join(f"{coordinate:.10g}" for coordinate in coordinates)


def _read_intervals(
    run: Run,
    table: WellTable,
    upper: np.ndarray,
    lower: np.ndarray,
    names: list[str],
    collars: Collars,
) -> Intervals:
    """Return the intervals of the holes that have a whole collar, and warn of their faults."""
    holes = np.full(len(table.layer.ids), -1)
    for hole, hole_rows in enumerate(table.rows.values()):
        holes[hole_rows] = hole
    if unnamed := np.count_nonzero(holes < 0):
        run.warn(
            f"{table.subject}: skipped {unnamed:,} row(s) that name no hole. Fill in the name in "
            "every row."
        )
    unplaced = np.flatnonzero(np.isnan(collars.places[:, 0] + collars.elevations))
    holes[np.isin(holes, unplaced)] = -1
    with concerning(table.subject):
        intervals = Intervals.of(holes, upper, lower)

    def describe(row: int) -> str:
        span = f"{upper[row]:g} to {lower[row]:g}".replace("nan", "?")
        return f"{names[holes[row]]}, {span}"

    breaks = np.zeros(len(holes))
    breaks[intervals.rows] = intervals.breaks
    faults = {
        "lack a depth, and are skipped": np.isnan(upper + lower),
        "end above their start, and are skipped": lower < upper,
        "overlap one above, and replace it there": breaks < 0,
        "follow a gap in the log, which stays empty": breaks > 0,
    }
    for fault, marked in faults.items():
        faulty = [describe(row) for row in np.flatnonzero(marked & (holes >= 0)).tolist()]
        if faulty:
            run.warn(f"{table.subject}: {len(faulty):,} interval(s) {fault}: {listed(faulty)}.")
    return intervals


def _offsets_from_collars(
    run: Run, names: list[str], holes: np.ndarray, depths: np.ndarray, depth_unit: float
) -> np.ndarray:
    """Return how far east, north and down from its collar each sample lies, in the depths' unit.

    The samples are ordered by their `holes`. A hole without a survey is vertical.
    """
    offsets = np.outer(depths, [0, 0, 1])
    surveys = read_surveys(run, [[name] for name in names], depth_unit)
    starts = np.searchsorted(holes, np.arange(len(names) + 1))
    for survey, start, end in zip(surveys, starts, starts[1:]):
        run.check_cancel()
        if survey:
            offsets[start:end] = survey.offsets(depths[start:end])
    return offsets


def _fields_at(table: WellTable, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the table's fields in these rows, under names that the output does not have yet."""
    columns = table.layer.columns
    names = distinct_names(columns, RESERVED)
    return {name: column[rows] for name, column in zip(names, columns.values())}
