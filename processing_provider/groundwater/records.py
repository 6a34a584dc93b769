"""The records of a history match: the readings, and the grid and the aquifer that they are simulated on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.grid import Extent, require_size
from ...geostat_qgis.groundwater.aquifer import Readings, Wells
from ...geostat_qgis.groundwater.matching import MOST_CELLS, Records
from ...geostat_qgis.samples import require_magnitude
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import rasters_of
from ..parameters.frame import choose_frame_like, inform_of_distances, read_frame
from ..parameters.grid import read_area, read_area_like
from ..parameters.points import Observations, read_observations
from ..run import Run, concerning
from .aquifer import RASTERS, places_of, read_aquifer, read_steps, require_inside
from .declarations.historymatching import OBSERVED
from .pumping import DAY, Pumping, number_tests, refuse_rows, require_one_clock, require_tests

# A grid that is not given has at least so many cells a side, and reaches this share of the wells' span beyond them.
USUAL_SIDE, MARGIN = 30, 0.5
# The span that is assumed where all is in one well: in the CRS's unit, or in degrees.
LONE_SPAN, LONE_DEGREES = 20, 2e-4
# Spreadsheets count days from 1900, so this is in 1954.
EARLIEST_SERIAL_DATE = 20_000


@dataclass(frozen=True)
class RecordsInput:
    observations: Observations
    pumping: Pumping | None
    area: MapArea
    records: Records
    baseline: np.ndarray
    """Of each reading: what was taken off it to give the records' value."""

    @classmethod
    def read(cls, run: Run, others: PointLayer | None) -> RecordsInput:
        arguments, pumping = run.arguments, Pumping.read(run)
        labels = [arguments.text("TEST_FIELD")] if pumping and pumping.test_names else []
        observations = read_observations(run, labels=labels, times=[arguments.text("TIME_FIELD")], whole=True)
        observations = _without_repeats(run, observations)
        layer, rows = observations.layer, observations.rows
        names, tests = number_tests(layer, labels[0] if labels else "", rows)
        if pumping and names:
            tests = np.array(require_tests(names, pumping, f"Layer '{layer.name}'"))[tests]
        times = _read_times(run, observations, pumping, tests)
        with concerning(observations.subject):
            require_magnitude(observations.values[rows])

        area, is_free = _read_area(run, layer, pumping, others)
        require_size(area.grid.rows, area.grid.columns, MOST_CELLS)
        active = area.wanted_cells(run.progress)
        aquifer = read_aquifer(run, area, active, unbounded=is_free)
        places = places_of(layer, area)[rows]
        wells = pumping.wells(run, area, aquifer, np.isin(pumping.periods.tests, tests)) if pumping else Wells.none()
        require_inside(layer, rows, places, aquifer)
        are_drawdowns, readings = arguments.choice("OBSERVED", OBSERVED) == "drawdown", Readings(places, times, tests)
        records = Records(aquifer, wells, readings, observations.values[rows], are_drawdowns, read_steps(run))
        baseline = np.zeros(len(rows))
        if not (are_drawdowns or aquifer.is_held or aquifer.initial is not None) and len(wells):
            baseline = _static_levels(run, observations, records)
        return cls(observations, pumping, area, replace(records, observed=records.observed - baseline), baseline)


def _without_repeats(run: Run, observations: Observations) -> Observations:
    """A row that was pasted twice would count double, and hide the readings' scatter."""
    layer, rows, values = observations.layer, observations.rows, np.full(len(observations.values), np.nan)
    columns = [*(each.values for each in layer.times.values()), *(each.numbers for each in layer.labels.values())]
    table = np.column_stack([layer.points, observations.values, *columns])[rows]
    kept = rows[np.unique(table, axis=0, return_index=True)[1]]
    if len(kept) == len(rows):
        return observations
    run.warn(f"{observations.subject}: skipped {len(rows) - len(kept):,} row(s) that repeat another exactly.")
    values[kept] = observations.values[kept]
    return replace(observations, layer=replace(layer, columns={**layer.columns, observations.field: values}))


def _read_times(run: Run, observations: Observations, pumping: Pumping | None, tests: np.ndarray) -> np.ndarray:
    field, layer, rows = run.arguments.text("TIME_FIELD"), observations.layer, observations.rows
    given, subject = layer.times[field], f"Layer '{layer.name}', field '{field}'"
    times = given.values[rows]
    refuse_rows(layer, field, rows, ~np.isfinite(times), "has a reading but no time. Fill it in, or empty the reading")
    if given.are_dates:
        if not (pumping and pumping.origins.are_dates):
            raise InputError(
                f"{subject}: it holds dates, but nothing dates the start of pumping, so they are ambiguous. Give the "
                "wells a start field with dates, or count the time from the start as numbers."
            )
        require_one_clock(subject, given, pumping.origins)
        times = (times - pumping.origins.values[tests]) / DAY
    elif pumping and times.min() > max(EARLIEST_SERIAL_DATE, 50 * np.ptp(times), 2 * pumping.periods.starts.max()):
        doubt = (
            f"{subject}: times such as {times[0]:.10g} look like a spreadsheet's dates, not like time since the "
            "pumping began. If they are, write them as 2024-03-31 14:05."
        )
        if pumping.origins.are_dates:
            raise InputError(doubt)
        run.warn(doubt)
    fault = "is before the start of pumping, at a negative time. Leave such readings out"
    refuse_rows(layer, field, rows, times < 0, fault, None if given.are_dates else times)
    return times


def _read_area(run: Run, layer: PointLayer, pumping: Pumping | None, others: PointLayer | None) -> tuple[MapArea, bool]:
    """And whether its edge is only where the map happens to end."""
    more = [pumping.layer if pumping else None, others]
    rasters = rasters_of(run, *RASTERS)
    if rasters and not run.arguments.is_set("TEMPLATE"):
        frame = choose_frame_like(run, rasters[0], [layer, *more])
        inform_of_distances(run, frame)
        return read_area_like(run, rasters[0], frame), False
    frame, extent = read_frame(run, layer, more), None
    is_free = not any(map(run.arguments.is_set, ("TEMPLATE", "EXTENT", "MASK")))
    if is_free:
        points = np.vstack([each.points_in(frame, frame.output) for each in (layer, more[0]) if each])
        box = Extent.of(points[~np.isnan(points[:, 0])])
        margin = MARGIN * (box.longer_side or (LONE_DEGREES if frame.output.isGeographic() else LONE_SPAN))
        extent = Extent(*(np.array(box) + margin * np.array([-1, -1, 1, 1])).tolist())
    return read_area(run, frame, layer, USUAL_SIDE, extent=extent), is_free


def _static_levels(run: Run, observations: Observations, records: Records) -> np.ndarray:
    """For heads with no initial head: each well's own level before its test began."""
    readings, wells = records.readings, records.wells
    first_starts = np.array(
        [wells.starts[wells.tests == test].min(initial=np.inf) for test in range(readings.tests.max() + 1)]
    )
    series, before = readings.series, readings.times <= first_starts[readings.tests]
    counts = np.bincount(series, before)
    if not counts.all():
        raise InputError(
            f"{observations.subject}: the readings are taken as heads, but nothing gives the head before the pumping. "
            "Say that they are drawdowns, give the initial head, or give each well a reading at time 0."
        )
    run.inform("No initial head is given, so each well's own level before the pumping is taken.")
    return (np.bincount(series, records.observed * before) / counts)[series]
