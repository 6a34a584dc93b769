"""The records of a history match: the readings, with the grid and the aquifer that give them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geostat_qgis.date_texts import SECONDS_IN_A_DAY
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer, Readings, Wells, distinct_rows
from ...geostat_qgis.groundwater.records import Records
from ...geostat_qgis.groundwater.thinning import Thinned, thin
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.reading.area import MapArea
from ..layers.reading.fields.time_fields import on_one_clock
from ..layers.reading.points import PointLayer
from ..parameters.points import Observations, read_observations
from ..run import Run, concerning
from .aquifer import KRIGING_REMEDY, read_aquifer, read_steps
from .cells import places_of, refuse_rows, require_inside
from .model_area import read_model_area
from .pumping import NO_TEST, Pumping, named_fields, number_tests
from .settings import AquiferSettings, MatchSettings

# Numbers look like a spreadsheet's dates if even the first is above this. Spreadsheets count days
# from 1900, so it is in 1954.
EARLIEST_SERIAL_DATE = 20_000
# The first must also be so many times the span of all readings, and so many times the wells' last
# start. Time since the pumping began is seldom either.
SERIAL_DATE_SPANS = 50
SERIAL_DATE_STARTS = 2


@dataclass(frozen=True)
class RecordsInput:
    """The records that are matched, with what ties them to the rows of the user's layers."""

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
    all_rows: np.ndarray
    """The layer's row of each reading, before the thinning."""

    @property
    def rows(self) -> np.ndarray:
        """Return the layer's row of each of the records."""
        return np.asarray(self.all_rows[self.thinned.rows])

    @classmethod
    def read(
        cls, run: Run, settings: MatchSettings, measurements: PointLayer | None
    ) -> RecordsInput:
        """Read the wells, the readings and the aquifer, and thin long series of readings.

        The layer of the conductivity's `measurements` only has a say in the choice of the CRS.
        """
        pumping = Pumping.read(run, settings.well_fields)
        observations = _read_observations(run, settings, pumping)
        _require_boundary(settings, observations, pumping)
        layer = observations.layer
        rows, times, tests = _read_in_order(run, settings, observations, pumping)
        values = observations.values[rows]
        subject = observations.subject
        with concerning(subject):
            require_magnitude(values)

        steady = bool((tests == NO_TEST).all())
        well_layer = pumping.layer if pumping else None
        area, unbounded = read_model_area(run, layer, well_layer, measurements, steady=steady)
        wanted = area.wanted_cells(run.progress)
        aquifer = read_aquifer(
            run, settings.aquifer, area, wanted, steady=steady, unbounded=unbounded
        )
        places = places_of(layer, area)[rows]
        wells = _place_wells(run, pumping, area, aquifer, tests)
        require_inside(layer, rows, places, aquifer)
        readings = Readings(places, times, tests)
        if steady:
            _check_steady_readings(run, settings, subject, places, aquifer)

        baseline = np.zeros(len(rows))
        has_datum = settings.are_drawdowns or settings.aquifer.has_level
        if not has_datum and (steady or len(wells)):
            baseline = _static_levels(run, settings.aquifer, subject, readings, values, wells)
        thinned = _thin(run, subject, readings, values - baseline, wells)
        kept = Readings(places[thinned.rows], times[thinned.rows], tests[thinned.rows])

        errors = None
        if settings.error_field:
            errors = _read_errors(layer, settings.error_field, rows)[thinned.rows]
        steps = read_steps(run, steady=steady)
        records = Records(
            aquifer, wells, kept, thinned.values, settings.are_drawdowns, steps, errors
        )
        return cls(observations, pumping, area, records, baseline, thinned, times, rows)


def _test_field(settings: MatchSettings, pumping: Pumping | None) -> str:
    """Return the field that names each reading's test, or nothing if they need none."""
    if settings.time_field and pumping and pumping.test_names:
        return settings.well_fields.test
    return ""


def _read_observations(run: Run, settings: MatchSettings, pumping: Pumping | None) -> Observations:
    observations = read_observations(
        run,
        more_fields=named_fields(settings.error_field),
        labels=named_fields(_test_field(settings, pumping)),
        times=named_fields(settings.time_field),
        whole=True,
        in_plan=False,
    )
    return _without_repeats(run, observations, settings.error_field)


def _require_boundary(
    settings: MatchSettings, observations: Observations, pumping: Pumping | None
) -> None:
    """Refuse heads of an aquifer that no level holds, unless something moves them in time."""
    aquifer = settings.aquifer
    if settings.are_drawdowns or aquifer.gives("FIXED_HEAD", "RIVERS") or aquifer.has_cover:
        return
    subject = observations.subject
    if not settings.time_field:
        of_test = " If they are of a pumping test, set TIME_FIELD." if pumping else ""
        raise InputError(
            f"{subject}: a flow model of steady heads needs a fixed head, a river or a leaky cover "
            f"that drains the water, and none is given. {KRIGING_REMEDY} For the conductivity, "
            f"give RIVERS or FIXED_HEAD.{of_test}"
        )

    # Dates are counted from the start of pumping, and so need wells in any case.
    are_dates = observations.layer.times[settings.time_field].are_dates
    is_moved = aquifer.gives("INITIAL_HEAD", "RECHARGE") or aquifer.estimate_recharge
    if not pumping and (are_dates or not is_moved):
        raise InputError(
            f"{subject}: no well, river or fixed head is given from which a flow model could "
            f"explain these heads. {KRIGING_REMEDY} It maps each time if GROUP_FIELD is "
            f"'{settings.time_field}'. For a pumping test, give WELLS."
        )


def _without_repeats(run: Run, observations: Observations, error_field: str) -> Observations:
    """Empty the readings that repeat another in place, value, time and test.

    A row that was pasted twice would count double, and hide the readings' scatter.
    """
    layer = observations.layer
    rows = observations.rows
    columns = [layer.points, observations.values]
    columns += [times.values for times in layer.times.values()]
    columns += [labels.numbers for labels in layer.labels.values()]
    # Two missing times must count as equal, which NaNs do not.
    table = np.nan_to_num(np.column_stack(columns)[rows], nan=-1)
    _, row_numbers = in_background(partial(distinct_rows, table), run.check_cancel)
    # Of rows that differ only in their errors, the surest stays, wherever it stands.
    errors = layer.columns[error_field][rows] if error_field else np.zeros(len(rows))
    surest_first = np.argsort(errors, kind="stable")
    _, firsts = np.unique(row_numbers[surest_first], return_index=True)
    kept = rows[surest_first[firsts]]
    if len(kept) == len(rows):
        return observations

    run.warn(
        f"{observations.subject}: skipped {len(rows) - len(kept):,} row(s) that repeat another "
        "exactly."
    )
    observations.tally.skip("an exact copy", len(rows) - len(kept))
    values = np.full(len(observations.values), np.nan)
    values[kept] = observations.values[kept]
    layer = replace(layer, columns={**layer.columns, observations.field: values})
    return replace(observations, layer=layer)


def _read_in_order(
    run: Run, settings: MatchSettings, observations: Observations, pumping: Pumping | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the readings' rows, times and tests, in an order that is not the layer's.

    Each realization draws an error for one reading after the other, so their order must follow from
    the readings alone.
    """
    rows = observations.rows
    times, tests = _read_moments(run, settings, observations, pumping)
    east, north = observations.layer.points[rows].T
    keys = [observations.values[rows], times, north, east, tests]
    order = in_background(partial(np.lexsort, keys), run.check_cancel)
    return rows[order], times[order], tests[order]


def _read_moments(
    run: Run, settings: MatchSettings, observations: Observations, pumping: Pumping | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each reading's time and test, which are 0 and `NO_TEST` for a steady one."""
    layer = observations.layer
    rows = observations.rows
    times = np.zeros(len(rows))
    tests = np.full(len(rows), NO_TEST)
    field = settings.time_field
    if not field:
        return times, tests

    is_timed = np.isfinite(layer.times[field].values[rows])
    if not is_timed.all():
        # Steady heads beside a test need an aquifer that starts from its steady state.
        if not settings.aquifer.has_level or settings.aquifer.gives("INITIAL_HEAD"):
            fault = "has a reading but no time. Fill it in, or empty the reading"
            refuse_rows(layer, field, rows, ~is_timed, fault)
        run.warn(
            f"{observations.subject}: {(~is_timed).sum():,} reading(s) have no time, and are taken "
            "as steady heads."
        )
    if is_timed.any():
        timed_rows = rows[is_timed]
        tests[is_timed] = _read_tests(layer, _test_field(settings, pumping), timed_rows, pumping)
        times[is_timed] = _read_times(run, layer, field, timed_rows, pumping, tests[is_timed])
    return times, tests


def _read_tests(
    layer: PointLayer, field: str, rows: np.ndarray, pumping: Pumping | None
) -> np.ndarray:
    """Return the number that each of these readings' tests has among the wells' tests."""
    names, numbers = number_tests(layer, field, rows)
    if not (pumping and names):
        return numbers
    among_wells = [pumping.test_number(name, layer.subject) for name in names]
    return np.array(among_wells)[numbers]


def _read_times(
    run: Run,
    layer: PointLayer,
    field: str,
    rows: np.ndarray,
    pumping: Pumping | None,
    tests: np.ndarray,
) -> np.ndarray:
    """Return these readings' times on the wells' clock. Dates become days into their test."""
    column = layer.times[field]
    subject = layer.subject_of(field)
    times = column.values[rows]
    if column.are_dates:
        if not pumping:
            raise InputError(
                f"{subject}: it holds dates, which are counted from the start of pumping, and no "
                "WELLS are given. For one round of steady heads, unset TIME_FIELD."
            )
        if not pumping.origins.are_dates:
            raise InputError(
                f"{subject}: it holds dates, but nothing dates the start of pumping, so they are "
                "ambiguous. Give the wells a start field with dates, or count the time from the "
                "start as numbers."
            )
        subjects = (subject, pumping.layer.subject)
        times = on_one_clock(run, column, pumping.origins, subjects)[rows]
        times = (times - pumping.origins.values[tests]) / SECONDS_IN_A_DAY
    elif pumping and _look_like_serial_dates(times, pumping):
        suspicion = (
            f"{subject}: times such as {times[0]:.10g} look like a spreadsheet's dates, not like "
            "time since the pumping began. If they are, write them as 2024-03-31 14:05."
        )
        if pumping.origins.are_dates:
            raise InputError(suspicion)
        run.warn(suspicion)

    fault = "is before the start of pumping, at a negative time. Leave such readings out"
    quoted = None if column.are_dates else times
    refuse_rows(layer, field, rows, times < 0, fault, quoted)
    return times


def _look_like_serial_dates(times: np.ndarray, pumping: Pumping) -> bool:
    latest_plausible = max(
        EARLIEST_SERIAL_DATE,
        SERIAL_DATE_SPANS * np.ptp(times),
        SERIAL_DATE_STARTS * pumping.periods.starts.max(),
    )
    return bool(times.min() > latest_plausible)


def _place_wells(
    run: Run, pumping: Pumping | None, area: MapArea, aquifer: Aquifer, tests: np.ndarray
) -> Wells:
    """Return the background wells, and those of the tests that were read.

    If all readings are steady, every lasting well that is in no named test is a background well.
    """
    if not pumping:
        return Wells.none()
    chosen = np.isin(pumping.periods.tests, [NO_TEST, *np.unique(tests)])
    if (tests != NO_TEST).any():
        return pumping.wells(run, area, aquifer, chosen)

    if not pumping.test_names:
        chosen[:] = True
    wells = pumping.wells(run, area, aquifer, pumping.lasting(run, chosen))
    return replace(wells, starts=np.full(len(wells), -np.inf))


def _check_steady_readings(
    run: Run, settings: MatchSettings, subject: str, places: np.ndarray, aquifer: Aquifer
) -> None:
    """Refuse drawdowns that have no level of rest, and warn of what seems to be a series."""
    if settings.are_drawdowns and aquifer.is_stirred:
        raise InputError(
            f"{subject}: the readings have no time, and the water flows even without pumping, so "
            "they must be heads. Give them as heads, or give their time."
        )
    distinct_places, _ = distinct_rows(places)
    if len(distinct_places) <= len(places) / 2:
        run.warn(
            f"{subject}: most wells are read several times, and all readings are taken as one "
            "steady state. If they are of a pumping test, set TIME_FIELD. If they are of several "
            "rounds, select one."
        )


def _static_levels(
    run: Run,
    settings: AquiferSettings,
    subject: str,
    readings: Readings,
    heads: np.ndarray,
    wells: Wells,
) -> np.ndarray:
    """Return each reading's static level, which is that of its well before its test began."""
    if readings.steady.any() or settings.gives("BOTTOM"):
        raise InputError(
            f"{subject}: the readings are taken as heads, but nothing else says how "
            "high the water stands. Say that they are drawdowns, or give the initial head, rivers "
            "or fixed heads."
        )
    tests = range(readings.tests.max() + 1)
    test_starts = np.array(
        [wells.starts[wells.tests == test].min(initial=np.inf) for test in tests]
    )
    is_before = readings.times <= test_starts[readings.tests]

    series = in_background(lambda: readings.series, run.check_cancel)
    counts = np.bincount(series, weights=is_before)
    if not counts.all():
        raise InputError(
            f"{subject}: the readings are taken as heads, but nothing gives the head "
            "before the pumping. Say that they are drawdowns, give the initial head, or give each "
            "well a reading at time 0."
        )

    run.inform("No initial head is given, so each well's own level before the pumping is taken.")
    levels = np.bincount(series, weights=heads * is_before) / counts
    return levels[series]


def _thin(run: Run, subject: str, readings: Readings, values: np.ndarray, wells: Wells) -> Thinned:
    thinned = in_background(partial(thin, readings, values, wells), run.check_cancel)
    if thinned.curves:
        run.warn(
            f"{subject}: the {len(readings):,} readings are thinned to {len(thinned.rows):,} "
            "medians, evenly in the logarithm of time."
        )
    return thinned


def _read_errors(layer: PointLayer, field: str, rows: np.ndarray) -> np.ndarray:
    """Return the standard deviation of the reading in each of these rows."""
    errors = layer.columns[field][rows]
    fault = "has no error above 0. Give its standard deviation"
    refuse_rows(layer, field, rows, ~(errors > 0), fault)
    return errors
