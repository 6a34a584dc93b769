"""The run of geostat:importboreholes."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.boreholes.intervals import Intervals
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names, listed
from ..layers.crs import describe_crs, metres_per_unit, require_plausible
from ..layers.writing.features import write_table
from ..parameters.screening import screen_positions
from ..parameters.stacking import ELEVATIONS
from ..run import Run, concerning
from ..styles import Look
from .surveys import displaced, read_surveys
from .well_tables import WellTable, unit_in

RESERVED = ("well", "depth", "elevation", "fid", "geom")
STAGES = {"inputs": 30, "OUTPUT": 70}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    key = run.arguments.text("WELL_FIELD")
    table = WellTable.read(run, "INPUT", [key])
    if not table.rows:
        raise InputError(
            f"{table.subject}, field '{key}': no row names a hole. Check the field, and any selection or filter."
        )
    collars = WellTable.read(run, "COLLARS") if run.arguments.is_set("COLLARS") else table
    names = [table.name_of(rows[0]) for rows in table.rows.values()]
    crs = (collars if collars.layer.crs.isValid() else table).layer.crs
    ends = [table.require([run.arguments.text(name)]) for name in ("FROM_FIELD", "TO_FIELD")]
    usual_unit = metres_per_unit(crs) or 1.0
    metres = unit_in(ends[0]) or unit_in(ends[1]) or usual_unit
    places, heights, height_unit = _collars(run, table, collars, names)
    if (
        (field := run.arguments.text("ELEVATION_FIELD"))
        and not height_unit
        and abs(metres / usual_unit - 1) > 1e-4
    ):
        run.warn(
            f"The field '{field}' names no unit, and is taken to have the depths'. If not, end its name in one."
        )
    with concerning(collars.subject):
        require_plausible(places, crs)
    intervals = _intervals(
        run,
        table,
        [table.lengths(run, each, metres) for each in ends],
        names,
        ~np.isnan(places[:, 0] + heights),
    )
    step = run.arguments.number("STEP")
    with concerning(table.subject):
        step = intervals.usual_step if step is None else step
        own, depths = intervals.samples(step)
    holes = intervals.holes[own]
    offsets = np.outer(depths, [0, 0, 1])
    starts = np.searchsorted(holes, np.arange(len(names) + 1))
    for survey, rows in zip(
        read_surveys(run, [[name] for name in names], metres), map(slice, starts, starts[1:])
    ):
        run.check_cancel()
        offsets[rows] = survey.offsets(depths[rows]) if survey else offsets[rows]
    elevations = heights[holes] - offsets[:, 2] * metres / (height_unit or metres)
    run.inform(f"{len(depths):,} points, about {step:g} apart, in {describe_crs(crs)}.")

    run.begin("OUTPUT")
    fields = zip(distinct_names(table.layer.columns, RESERVED), table.layer.columns.values())
    columns = {"well": np.array(names, object)[holes], "depth": depths, "elevation": elevations}
    columns |= {name: column[intervals.rows[own]] for name, column in fields}
    points = np.column_stack([displaced(places[holes], offsets[:, :2], metres, crs), elevations])
    write_table(run, "OUTPUT", columns, points=points, crs=crs)
    run.looks["OUTPUT"] = Look(f"Samples of {table.layer.name}")
    return {"WELLS": len(np.unique(holes))}


def _collars(
    run: Run, table: WellTable, collars: WellTable, names: list[str]
) -> tuple[np.ndarray, np.ndarray, float | None]:
    """Return each hole's place and elevation, NaN where it lacks one, and the elevations' unit if that is stated."""
    points = collars.layer.points
    heights = np.zeros(len(names))
    unit = None
    screen_positions(run, collars.layer, np.ones(len(points), bool))
    if np.isnan(points).all():
        raise InputError(
            f"{collars.subject} has no coordinates. Give COLLARS with the columns x and y, or choose X_FIELD and "
            "Y_FIELD."
        )
    places = _of_holes(collars, names, points)
    lost = [name for name, place in zip(names, places) if np.isnan(place[0])]
    if len(lost) == len(names):
        known = [collars.name_of(rows[0]) for rows in collars.rows.values()]
        raise InputError(
            f"{collars.subject} has the holes {listed(known, 3) or 'of no name'}, but the intervals have "
            f"{listed(names, 3)}. Use the same names, or choose the field that has them."
        )
    if lost:
        run.warn(
            f"{table.subject}: skipped {len(lost):,} hole(s) without a collar: {listed(lost)}."
        )
    if unlogged := [
        collars.name_of(rows[0]) for key, rows in collars.rows.items() if key not in table.rows
    ]:
        run.warn(
            f"{collars.subject}: {len(unlogged):,} hole(s) have no interval: {listed(unlogged)}."
        )
    if asked := run.arguments.text("ELEVATION_FIELD"):
        source = table if table.find([asked]) and not collars.find([asked]) else collars
        unit = unit_in(field := source.require([asked]))
        heights[:] = _of_holes(source, names, source.lengths(run, field, unit or 1)[:, None])[:, 0]
        if unknown := [
            name for name, height in zip(names, heights) if np.isnan(height) and name not in lost
        ]:
            run.warn(
                f"{source.subject}: skipped {len(unknown):,} hole(s) without an elevation: {listed(unknown)}."
            )
    elif likely := collars.find(
        [*ELEVATIONS, "ground", "ground level", "gl", "collar elevation", "collar rl"]
    ):
        run.warn(
            f"{collars.subject}: every hole starts at 0. If '{likely}' is the collar's elevation, choose it as "
            "ELEVATION_FIELD."
        )
    return places, heights, unit


def _of_holes(table: WellTable, names: list[str], columns: np.ndarray) -> np.ndarray:
    """Return each hole's one row of the columns (rows, k). Spreadsheets often fill them in a hole's first row alone."""
    found = np.full((len(names), columns.shape[1]), np.nan)
    for number, name in enumerate(names):
        rows = [row for row in table.rows_of([name]) if not np.isnan(columns[row, 0])]
        if rows and np.ptp(columns[rows], axis=0).any():
            first, second = (
                ", ".join(f"{each:.10g}" for each in row)
                for row in np.unique(columns[rows], axis=0)[:2]
            )
            raise InputError(
                f"{table.subject}: the hole '{name}' has more than one collar, at {first} and at {second}. "
                "Give each hole one, and different holes different names."
            )
        found[number] = columns[rows[0]] if rows else np.nan
    return found


def _intervals(
    run: Run, table: WellTable, ends: list[np.ndarray], names: list[str], placed: np.ndarray
) -> Intervals:
    """Return the intervals of the holes that are `placed`, and warn of their faults."""
    holes = np.full(len(table.layer.ids), -1)
    (upper, lower) = ends
    for number, own in enumerate(table.rows.values()):
        holes[own] = number
    if unnamed := np.count_nonzero(holes < 0):
        run.warn(
            f"{table.subject}: skipped {unnamed:,} row(s) that name no hole. Fill in the name in every row."
        )
    holes[~np.append(placed, False)[holes]] = -1
    with concerning(table.subject):
        intervals = Intervals.of(holes, upper, lower)
    breaks = np.zeros(len(holes))
    breaks[intervals.rows] = intervals.breaks
    faults = {
        "lack a depth, and are skipped": np.isnan(upper + lower),
        "end above their start, and are skipped": lower < upper,
        "overlap one above, and replace it there": breaks < 0,
        "follow a gap in the log, which stays empty": breaks > 0,
    }
    for fault, marked in faults.items():
        if (rows := np.flatnonzero(marked & (holes >= 0))).size:
            places = [
                f"{names[holes[row]]}, " + f"{upper[row]:g} to {lower[row]:g}".replace("nan", "?")
                for row in rows
            ]
            run.warn(f"{table.subject}: {len(rows):,} interval(s) {fault}: {listed(places)}.")
    return intervals
