"""The records of a history match: the readings, and the grid and the aquifer that they are simulated on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer, Readings, Wells, distinct_rows
from ...geostat_qgis.groundwater.records import Records
from ...geostat_qgis.groundwater.thinning import Thinned, thin
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..parameters.points import Observations, read_observations
from ..run import Run, concerning
from .aquifer import has_level, is_given, read_aquifer, read_steps
from .cells import places_of, require_inside
from .declarations.historymatching import OBSERVED
from .model_area import read_model_area
from .pumping import DAY, Pumping, number_tests, refuse_rows, require_one_clock, require_tests

# Spreadsheets count days from 1900, so this is in 1954.
EARLIEST_SERIAL_DATE = 20_000


@dataclass(frozen=True)
class RecordsInput:
    observations: Observations
    pumping: Pumping | None
    area: MapArea
    records: Records
    """The readings that are left after the thinning, with the aquifer and the wells."""
    baseline: np.ndarray
    """The static level that was taken off each reading to give the records' value, or 0."""
    thinned: Thinned
    times: np.ndarray
    """The time of each reading, before the thinning."""

    @property
    def rows(self) -> np.ndarray:
        """The layer's row of each of the records."""
        return np.asarray(self.observations.rows[self.thinned.rows])

    @classmethod
    def read(cls, run: Run, others: PointLayer | None) -> RecordsInput:
        arguments = run.arguments
        pumping = Pumping.read(run)
        time, error = (
            [arguments.text(name)] * arguments.is_set(name)
            for name in ("TIME_FIELD", "ERROR_FIELD")
        )
        labels = [arguments.text("TEST_FIELD")] if pumping and pumping.test_names and time else []
        observations = read_observations(
            run, more_fields=error, labels=labels, times=time, whole=True, in_plan=False
        )
        observations = _without_repeats(run, observations)
        layer = observations.layer
        rows = observations.rows
        values = observations.values[observations.rows]
        times, tests = _read_moments(run, observations, pumping, labels)
        with concerning(observations.subject):
            require_magnitude(values)

        steady = bool((tests < 0).all())
        area, is_free = read_model_area(run, layer, pumping, others, steady=steady)
        aquifer = read_aquifer(
            run, area, area.wanted_cells(run.progress), steady=steady, unbounded=is_free
        )
        places = places_of(layer, area)[rows]
        wells = _read_wells(run, pumping, area, aquifer, tests)
        require_inside(layer, rows, places, aquifer)
        are_drawdowns = arguments.choice("OBSERVED", OBSERVED) == "drawdown"
        readings = Readings(places, times, tests)
        if steady and are_drawdowns and aquifer.is_stirred:
            raise InputError(
                f"{observations.subject}: the readings have no time, and the water flows even without pumping, so "
                "they must be heads. Give them as heads, or give their time."
            )
        if steady and len(distinct_rows(places)[0]) <= len(rows) / 2:
            run.warn(
                f"{observations.subject}: most wells are read several times, and all readings are taken as one steady "
                "state. If they are of a pumping test, set TIME_FIELD. If they are of several rounds, select one."
            )
        baseline = np.zeros(len(rows))
        if not (are_drawdowns or has_level(run)) and (steady or len(wells)):
            baseline = _static_levels(run, observations, readings, wells)
        thinned = in_background(partial(thin, readings, values - baseline, wells), run.check_cancel)
        if thinned.curves:
            run.warn(
                f"{observations.subject}: the {len(rows):,} readings are thinned to {len(thinned.rows):,} medians, "
                "evenly in the logarithm of time."
            )
        kept = Readings(*(each[thinned.rows] for each in (places, times, tests)))
        errors = None
        if error:
            errors = layer.columns[error[0]][rows]
            refuse_rows(
                layer,
                error[0],
                rows,
                ~(errors > 0),
                "has no error above 0. Give its standard deviation",
            )
            errors = errors[thinned.rows]
        records = Records(
            aquifer,
            wells,
            kept,
            thinned.values,
            are_drawdowns,
            read_steps(run, steady=steady),
            errors,
        )
        return cls(observations, pumping, area, records, baseline, thinned, times)


def _read_wells(
    run: Run, pumping: Pumping | None, area: MapArea, aquifer: Aquifer, tests: np.ndarray
) -> Wells:
    """Return the wells of the tests that were read, and the background wells: with no times, all but the tests'."""
    if not pumping:
        return Wells.none()
    chosen = np.isin(pumping.periods.tests, [-1, *np.unique(tests)])
    if (tests >= 0).any():
        return pumping.wells(run, area, aquifer, chosen)
    wells = pumping.wells(
        run, area, aquifer, pumping.lasting(run, chosen | (not pumping.test_names))
    )
    return replace(wells, starts=np.full(len(wells), -np.inf))


def _read_moments(
    run: Run, observations: Observations, pumping: Pumping | None, labels: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each reading's time and test, which are 0 and -1 for a steady one."""
    field = run.arguments.text("TIME_FIELD")
    layer = observations.layer
    rows = observations.rows
    times = np.zeros(len(rows))
    tests = np.full(len(rows), -1)
    is_timed = np.isfinite(layer.times[field].values[rows]) if field else np.zeros(len(rows), bool)
    if field and not is_timed.all():
        if not has_level(run) or is_given(run, "INITIAL_HEAD"):
            refuse_rows(
                layer,
                field,
                rows,
                ~is_timed,
                "has a reading but no time. Fill it in, or empty the reading",
            )
        run.warn(
            f"{observations.subject}: {(~is_timed).sum():,} reading(s) have no time, and are taken as steady heads."
        )
    if is_timed.any():
        names, own = number_tests(layer, labels[0] if labels else "", rows[is_timed])
        tests[is_timed] = (
            np.array(require_tests(names, pumping, f"Layer '{layer.name}'"))[own]
            if pumping and names
            else 0
        )
        times[is_timed] = _read_times(run, layer, rows[is_timed], pumping, tests[is_timed])
    return times, tests


def _without_repeats(run: Run, observations: Observations) -> Observations:
    """A row that was pasted twice would count double, and hide the readings' scatter."""
    layer = observations.layer
    rows = observations.rows
    values = np.full(len(observations.values), np.nan)
    columns = [
        *(each.values for each in layer.times.values()),
        *(each.numbers for each in layer.labels.values()),
    ]
    table = np.column_stack([layer.points, observations.values, *columns])[rows]
    numbers = in_background(partial(distinct_rows, np.nan_to_num(table, nan=-1)), run.check_cancel)[
        1
    ]
    kept = rows[np.unique(numbers, return_index=True)[1]]
    if len(kept) == len(rows):
        return observations
    run.warn(
        f"{observations.subject}: skipped {len(rows) - len(kept):,} row(s) that repeat another exactly."
    )
    values[kept] = observations.values[kept]
    return replace(
        observations, layer=replace(layer, columns={**layer.columns, observations.field: values})
    )


def _read_times(
    run: Run, layer: PointLayer, rows: np.ndarray, pumping: Pumping | None, tests: np.ndarray
) -> np.ndarray:
    field = run.arguments.text("TIME_FIELD")
    given = layer.times[field]
    subject = f"Layer '{layer.name}', field '{field}'"
    times = given.values[rows]
    if given.are_dates:
        if not (pumping and pumping.origins.are_dates):
            raise InputError(
                f"{subject}: it holds dates, but nothing dates the start of pumping, so they are ambiguous. Give the "
                "wells a start field with dates, or count the time from the start as numbers."
            )
        require_one_clock(subject, given, pumping.origins)
        times = (times - pumping.origins.values[tests]) / DAY
    elif pumping and times.min() > max(
        EARLIEST_SERIAL_DATE, 50 * np.ptp(times), 2 * pumping.periods.starts.max()
    ):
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


def _static_levels(
    run: Run, observations: Observations, readings: Readings, wells: Wells
) -> np.ndarray:
    """Return each reading's static level, which is that of its well before its test began."""
    if readings.steady.any() or is_given(run, "BOTTOM"):
        raise InputError(
            f"{observations.subject}: the readings are taken as heads, but nothing else says how high the water "
            "stands. Say that they are drawdowns, or give the initial head, rivers or fixed heads."
        )
    first_starts = np.array(
        [
            wells.starts[wells.tests == test].min(initial=np.inf)
            for test in range(readings.tests.max() + 1)
        ]
    )
    series = in_background(lambda: readings.series, run.check_cancel)
    before = readings.times <= first_starts[readings.tests]
    counts = np.bincount(series, before)
    if not counts.all():
        raise InputError(
            f"{observations.subject}: the readings are taken as heads, but nothing gives the head before the pumping. "
            "Say that they are drawdowns, give the initial head, or give each well a reading at time 0."
        )
    run.inform("No initial head is given, so each well's own level before the pumping is taken.")
    return (np.bincount(series, observations.values[observations.rows] * before) / counts)[series]
