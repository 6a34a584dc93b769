"""The aquifer set's wells: WELLS and its fields, and the clock that their times set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells
from ...geostat_qgis.text import listed
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.tables.times import Times
from ..parameters.points import observations_of
from ..run import Run
from .cells import places_of, require_inside
from .declarations.aquifer import WELL_FIELDS

DAY = 86_400


@dataclass(frozen=True)
class Pumping:
    layer: PointLayer
    rows: np.ndarray
    """The rows of the layer that have a position and a rate."""
    periods: Wells
    """The periods of pumping, with the layer's coordinates in place of rows and columns."""
    test_names: Sequence[str]
    """The names of the pumping tests, or none without a test field."""
    origins: Times
    """The date of each test's time 0, if the wells have dates."""

    @classmethod
    def read(cls, run: Run) -> Pumping | None:
        arguments = run.arguments
        if not arguments.is_set("WELLS"):
            run.warn_of_unused(WELL_FIELDS, "no wells are given")
            return None
        rate, start, end, radius, test = (
            arguments.text(name) if arguments.is_set(name) else "" for name in WELL_FIELDS
        )
        if not rate:
            raise InputError(
                f"The {arguments.label('RATE_FIELD')} is missing. Give it a value, or leave out the wells."
            )
        layer = read_point_layer(
            run, "WELLS", _named(rate, radius), labels=_named(test), times=_named(start, end)
        )
        rows = observations_of(run, layer, rate, screened=False).rows
        radii = layer.columns[radius][rows] if radius else np.full(len(rows), np.nan)
        rates = layer.columns[rate][rows]
        refuse_rows(layer, rate, rows, ~(np.abs(rates) < 1e30), "is no rate", rates)
        refuse_rows(
            layer,
            radius,
            rows,
            radii <= 0,
            "is no radius. Give one above 0, or leave it empty",
            radii,
        )
        is_timed = np.ones(len(rows), bool) if not test else layer.labels[test].numbers[rows] >= 0
        for times in layer.times.values():
            is_timed |= ~np.isnan(times.values[rows])
        if not is_timed.all():
            run.warn(
                f"Layer '{layer.name}': {(~is_timed).sum():,} well(s) name no test, and are taken to have always "
                "pumped."
            )
        starts = np.full(len(rows), -np.inf)
        ends = np.full(len(rows), np.inf)
        tests = np.full(len(rows), -1)
        names, tests[is_timed] = number_tests(layer, test, rows[is_timed])
        starts[is_timed], ends[is_timed], origins = _read_periods(
            run, layer, (start, end), rows[is_timed], tests[is_timed]
        )
        return cls(
            layer,
            rows,
            Wells(layer.points[rows], rates, starts, ends, radii, tests),
            names,
            origins,
        )

    def wells(
        self, run: Run, area: MapArea, aquifer: Aquifer, chosen: np.ndarray | None = None
    ) -> Wells:
        """Return the chosen periods, or all, on the grid."""
        chosen = np.ones(len(self.rows), bool) if chosen is None else chosen
        rows = self.rows[chosen]
        periods = self.periods[chosen]
        places = places_of(self.layer, area)[rows]
        require_inside(self.layer, rows, places, aquifer)
        if held := np.count_nonzero(~np.isnan(aquifer.fixed[aquifer.cells_of(places)])):
            run.warn(
                f"Layer '{self.layer.name}': {held:,} well(s) are in a fixed cell, which feeds them at little or no "
                "drawdown."
            )
        return replace(periods, places=places)

    def lasting(self, run: Run, chosen: np.ndarray) -> np.ndarray:
        """Return those of the chosen periods that count in a steady state."""
        ending = chosen & np.isfinite(self.periods.ends)
        if ending.any():
            run.warn(
                f"Layer '{self.layer.name}': {ending.sum():,} period(s) end, and so leave no trace in a steady state. "
                "Give times to see them."
            )
        return np.asarray(chosen & ~ending)


def number_tests(
    layer: PointLayer, field: str, rows: np.ndarray
) -> tuple[Sequence[str], np.ndarray]:
    """Return the names of the tests, and each row's number among them."""
    if not field:
        return [], np.zeros(len(rows), np.intp)
    labels = layer.labels[field].restricted_to(np.isin(np.arange(len(layer.ids)), rows))
    refuse_rows(layer, field, rows, labels.numbers[rows] < 0, "names no test. Fill it in")
    return labels.names, labels.numbers[rows]


def require_tests(asked: Sequence[str], pumping: Pumping, subject: str) -> list[int]:
    """Return the number of each named test among the wells' tests, and refuse one that no well belongs to."""
    for name in asked:
        if name not in pumping.test_names:
            raise InputError(
                f"{subject}: no well belongs to the test '{name}'. Choose from {listed(pumping.test_names)}."
            )
    return [pumping.test_names.index(name) for name in asked]


def require_one_clock(subject: str, *columns: Times) -> None:
    zones = frozenset().union(*(each.zones for each in columns))
    if None in zones and any(zones):
        raise InputError(
            f"{subject}: some dates have a time zone and some have none, which is ambiguous. Write all alike."
        )


def refuse_rows(
    layer: PointLayer,
    field: str,
    rows: np.ndarray,
    wrong: np.ndarray,
    fault: str,
    values: np.ndarray | None = None,
) -> None:
    """Refuse the layer if any of these rows is wrong, and name the first."""
    if wrong.any():
        held = "" if values is None else f" holds {values[wrong][0]:g}, which"
        raise InputError(
            f"Layer '{layer.name}', field '{field}': feature {layer.ids[rows[wrong][0]]}{held} {fault}."
        )


def _named(*fields: str) -> list[str]:
    return [field for field in fields if field]


def _read_periods(
    run: Run, layer: PointLayer, fields: tuple[str, str], rows: np.ndarray, tests: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Times]:
    start, end = (
        layer.times[field] if field else Times(np.full(len(layer.ids), np.nan), False)
        for field in fields
    )
    starts = start.values[rows]
    ends = end.values[rows]
    origins = np.full(tests.max(initial=0) + 1, np.inf)
    if start.are_dates != end.are_dates and (end.are_dates or not np.isnan(ends).all()):
        raise InputError(
            f"Layer '{layer.name}': only one of the start and the end is a date, which is ambiguous. Give both alike."
        )
    if start.are_dates:
        refuse_rows(layer, fields[0], rows, np.isnan(starts), "has no date. Fill it in")
        require_one_clock(f"Layer '{layer.name}'", start, end)
        np.minimum.at(origins, tests, starts)
        starts = (starts - origins[tests]) / DAY
        ends = (ends - origins[tests]) / DAY
        run.inform(
            "The wells have dates, so time is in days from the start of pumping. Rates must be per day."
        )
    starts = np.where(np.isnan(starts), 0, starts)
    ends = np.where(np.isnan(ends), np.inf, ends)
    refuse_rows(
        layer,
        fields[0],
        rows,
        ~((starts >= 0) & (starts < 1e30)),
        "is before time 0, or no time. Count from the first start",
        starts,
    )
    refuse_rows(
        layer,
        fields[1],
        rows,
        ends <= starts,
        "does not end after its start. Correct it, or leave the end empty",
    )
    return starts, ends, Times(origins, start.are_dates, start.zones)
