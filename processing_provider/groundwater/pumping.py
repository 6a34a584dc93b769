"""The pumped wells: the periods in WELLS, their tests, and the clock that their times set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.date_texts import SECONDS_IN_A_DAY
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells
from ...geostat_qgis.text import listed
from ..layers.reading.area import MapArea
from ..layers.reading.fields.time_fields import on_one_clock
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.tables.times import Times
from ..parameters.points import observations_of
from ..run import Run
from .cells import HUGE, places_of, refuse_rows, require_inside
from .declarations.aquifer import WELL_FIELDS
from .settings import WellFields

# The test's number of a well that has always pumped, and of a steady reading.
NO_TEST = -1


@dataclass(frozen=True)
class Pumping:
    """The schedule of the wells as their layer gives it, before there is a grid."""

    layer: PointLayer
    rows: np.ndarray
    """The rows of the layer that have a position and a rate, in the order of the periods."""
    periods: Wells
    """The periods of pumping, with the layer's coordinates in place of rows and columns."""
    test_names: Sequence[str]
    """The names of the pumping tests, or none without a test field."""
    origins: Times
    """The date of each test's time 0, if the wells have dates."""

    @classmethod
    def read(cls, run: Run, fields: WellFields) -> Pumping | None:
        """Read WELLS, if it is given."""
        if not run.arguments.is_set("WELLS"):
            run.warn_of_unused(WELL_FIELDS, "no wells are given")
            return None
        if not fields.rate:
            raise InputError(
                f"The {run.arguments.label('RATE_FIELD')} is missing. Give it a value, or leave "
                "out the wells."
            )
        layer = read_point_layer(
            run,
            "WELLS",
            named_fields(fields.rate, fields.radius),
            labels=named_fields(fields.test),
            times=named_fields(fields.start, fields.end),
        )
        rows = observations_of(run, layer, fields.rate, screened=False).rows
        rates = _read_rates(layer, fields.rate, rows)
        radii = _read_radii(layer, fields.radius, rows)

        is_timed = _mark_timed(run, layer, fields.test, rows)
        test_names, timed_tests = number_tests(layer, fields.test, rows[is_timed])
        timed_starts, timed_ends, origins = _read_periods(
            run, layer, fields, rows[is_timed], timed_tests
        )

        # The other wells have always pumped, and never stop.
        tests = np.full(len(rows), NO_TEST)
        starts = np.full(len(rows), -np.inf)
        ends = np.full(len(rows), np.inf)
        tests[is_timed] = timed_tests
        starts[is_timed] = timed_starts
        ends[is_timed] = timed_ends
        periods = Wells(layer.points[rows], rates, starts, ends, radii, tests)

        # Realizations draw the wells' losses in turn, so the order must not be the layer's.
        order = np.lexsort([radii, rates, ends, starts, *periods.places.T, tests])
        return cls(layer, rows[order], periods[order], test_names, origins)

    def wells(self, run: Run, area: MapArea, aquifer: Aquifer, chosen: np.ndarray) -> Wells:
        """Return the periods that are marked as chosen, on the aquifer's grid."""
        rows = self.rows[chosen]
        places = places_of(self.layer, area)[rows]
        require_inside(self.layer, rows, places, aquifer)

        fixed_heads = aquifer.fixed[aquifer.cells_of(places)]
        held = np.count_nonzero(~np.isnan(fixed_heads))
        if held:
            run.warn(
                f"{self.layer.subject}: {held:,} well(s) are in a fixed cell, which feeds "
                "them at little or no drawdown."
            )
        return replace(self.periods[chosen], places=places)

    def lasting(self, run: Run, chosen: np.ndarray) -> np.ndarray:
        """Mark those of the chosen periods that count in a steady state, and warn of the others."""
        ending = chosen & np.isfinite(self.periods.ends)
        if ending.any():
            run.warn(
                f"{self.layer.subject}: {ending.sum():,} period(s) end, and so leave no trace "
                "in a steady state. Give times to see them."
            )
        return np.asarray(chosen & ~ending)

    def test_number(self, name: str, subject: str) -> int:
        """Return the number of a named test, and refuse the `subject` if no well belongs to it."""
        if name not in self.test_names:
            raise InputError(
                f"{subject}: no well belongs to the test '{name}'. Choose from "
                f"{listed(self.test_names)}."
            )
        return self.test_names.index(name)


def named_fields(*fields: str) -> list[str]:
    """Return those of the fields' names that are not empty."""
    return [field for field in fields if field]


def number_tests(
    layer: PointLayer, field: str, rows: np.ndarray
) -> tuple[Sequence[str], np.ndarray]:
    """Return the names of the tests in these rows, and each row's number among them.

    Without a field, all rows belong to one test that has no name.
    """
    if not field:
        return [], np.zeros(len(rows), np.intp)
    is_among_rows = np.isin(np.arange(len(layer.ids)), rows)
    labels = layer.labels[field].restricted_to(is_among_rows)
    numbers = labels.numbers[rows]
    refuse_rows(layer, field, rows, numbers < 0, "names no test. Fill it in")
    return labels.names, numbers


def _read_rates(layer: PointLayer, field: str, rows: np.ndarray) -> np.ndarray:
    rates = layer.columns[field][rows]
    is_rate = np.abs(rates) < HUGE
    refuse_rows(layer, field, rows, ~is_rate, "is no rate", rates)
    return rates


def _read_radii(layer: PointLayer, field: str, rows: np.ndarray) -> np.ndarray:
    """Return the wells' radii, with NaN where one is unknown."""
    if not field:
        return np.full(len(rows), np.nan)
    radii = layer.columns[field][rows]
    fault = "is no radius. Give one above 0, or leave it empty"
    refuse_rows(layer, field, rows, radii <= 0, fault, radii)
    return radii


def _mark_timed(run: Run, layer: PointLayer, test_field: str, rows: np.ndarray) -> np.ndarray:
    """Mark the rows that belong to a test. Where tests have names, that takes a name or a time."""
    if not test_field:
        return np.ones(len(rows), bool)
    is_timed = layer.labels[test_field].numbers[rows] >= 0
    for times in layer.times.values():
        is_timed |= ~np.isnan(times.values[rows])
    if not is_timed.all():
        run.warn(
            f"{layer.subject}: {(~is_timed).sum():,} well(s) name no test, and are taken to "
            "have always pumped."
        )
    return is_timed


def _read_periods(
    run: Run, layer: PointLayer, fields: WellFields, rows: np.ndarray, tests: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Times]:
    """Return when these rows start and end, and the `Pumping.origins`.

    Dates become days since the first start in the row's test.
    """
    start_column = _time_column(layer, fields.start)
    end_column = _time_column(layer, fields.end)
    starts = start_column.values[rows]
    ends = end_column.values[rows]
    has_ends = end_column.are_dates or not np.isnan(ends).all()
    if has_ends and start_column.are_dates != end_column.are_dates:
        raise InputError(
            f"{layer.subject}: only one of the start and the end is a date, which is "
            "ambiguous. Give both alike."
        )

    origins = np.full(tests.max(initial=0) + 1, np.inf)
    if start_column.are_dates:
        refuse_rows(layer, fields.start, rows, np.isnan(starts), "has no date. Fill it in")
        subjects = [layer.subject_of(field) for field in (fields.end, fields.start)]
        ends = on_one_clock(run, end_column, start_column, subjects)[rows]
        np.minimum.at(origins, tests, starts)
        starts = (starts - origins[tests]) / SECONDS_IN_A_DAY
        ends = (ends - origins[tests]) / SECONDS_IN_A_DAY
        run.inform(
            "The wells have dates, so time is in days from the start of pumping. Rates must be per "
            "day."
        )

    starts = np.where(np.isnan(starts), 0, starts)
    is_time = (starts >= 0) & (starts < HUGE)
    fault = "is before time 0, or no time. Count from the first start"
    refuse_rows(layer, fields.start, rows, ~is_time, fault, starts)

    ends = np.where(np.isnan(ends), np.inf, ends)
    fault = "does not end after its start. Correct it, or leave the end empty"
    refuse_rows(layer, fields.end, rows, ends <= starts, fault)
    return starts, ends, start_column._replace(values=origins)


def _time_column(layer: PointLayer, field: str) -> Times:
    """Return a field's times. Without a field, all are missing."""
    if field:
        return layer.times[field]
    return Times(np.full(len(layer.ids), np.nan), are_dates=False)
