"""A table's fields of times, each read together with the fields that complete it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from .....geostat_qgis.date_texts import Order, spell_zone, zone_of
from .....geostat_qgis.dates import is_like_a_date
from .....geostat_qgis.errors import InputError
from .....geostat_qgis.text import listed
from ....arguments import Arguments
from ....run import Run, concerning
from ...tables.coordinates import find_column
from ...tables.numbers import to_numbers
from ...tables.time_columns import TimeColumns, find_time_columns, order_shown_by, zone_in_title
from ...tables.times import TimeOptions, Times, to_days, to_texts, to_times
from ..table_rows import Table
from .converter import Converter

# So many rows show what a field holds.
INSPECTED_ROWS = 50


class TimeFields:
    """The fields that the user has named as times, with those that belong to them."""

    def __init__(self, run: Run, table: Table, fields: Sequence[str], *, clocks: bool) -> None:
        """With `clocks` the caller takes any `Times`. Else they are numbers or settled dates."""
        self._run = run
        self._clocks = clocks
        tops = _tops_of(run, table) if fields else {}
        with concerning(table.subject):
            names = {field: table.names[table.index_of(field)] for field in fields}
        chosen = run.arguments.value("DATE_FIELD")
        date_field = find_column(table.names, str(chosen)) if chosen else None
        if fields and chosen and not date_field:
            run.inform(f"{table.subject} has no field '{chosen}', so DATE_FIELD is not for it.")
        self._columns = {
            field: find_time_columns(name, tops, date_field, dates_numbers=clocks)
            for field, name in names.items()
        }
        # A table's starts and ends are written alike, so each may settle the other.
        dated = [(columns.date or [columns.time])[-1] for columns in self._columns.values()]
        shown = order_shown_by([text for name in dated for text in tops[name]])
        self._order = read_date_order(run.arguments) or shown

    @property
    def fields(self) -> list[str]:
        """Return all fields that must be read."""
        return [field for columns in self._columns.values() for field in columns.fields]

    def read(self, convert: Converter) -> dict[str, Times]:
        """Return the times by the names that the user gave."""
        times = {}
        for field, columns in self._columns.items():
            subject = convert.subject_of(field)
            times[field] = self._read_time(convert, columns)
            if columns.date:
                days = self._read_days(convert, columns)
                times[field] = times[field]._replace(days=days, day_field=columns.date[-1])
            if not self._clocks:
                times[field] = _as_dates_or_numbers(convert, field, columns, times[field])
            if len(columns.fields) > 1:
                self._run.inform(f"{subject}: the times are read from {listed(columns.fields)}.")
            if columns.other_dates:
                self._run.warn_about(
                    subject,
                    f"its dates are taken from {listed(columns.date)}, and not from "
                    f"{listed(columns.other_dates)}. To choose another, give DATE_FIELD.",
                )
        return times

    def _read_time(self, convert: Converter, columns: TimeColumns) -> Times:
        titled = zone_in_title(columns.time)
        zone = read_time_zone(self._run.arguments) if titled is None else titled
        # Only a tool that knows periods can do without the day.
        takes_months = bool(self._run.arguments.algorithm.parameterDefinition("PERIOD"))
        options = TimeOptions(self._order, zone, takes_months)
        parse = partial(to_times, options=options)
        if columns.endings:
            texts = self._joined(convert, [columns.time, *columns.endings], " ")
            times = convert(columns.time, lambda _, *context: parse(texts, *context))
        else:
            times = convert(columns.time, parse)
        return times._replace(is_zone_in_title=titled is not None)

    def _read_days(self, convert: Converter, columns: TimeColumns) -> Times:
        run = self._run
        texts = self._joined(convert, columns.date, "-")
        first = next(filter(None, texts), "")
        if first.isdigit() and not is_like_a_date(first):
            return Times(convert(columns.date[0], to_numbers), are_dates=False)

        # Some write the date only into each day's first row.
        filled = list(filter(None, texts))
        if len(set(filled)) == len(filled) <= len(texts) / 2:
            last_filled = np.maximum.accumulate(
                [row * bool(text) for row, text in enumerate(texts)]
            )
            texts = [texts[row] for row in last_filled]
        order = Order.YEAR if len(columns.date) > 1 else self._order
        with concerning(convert.subject_of(columns.date[-1])):
            return to_days(texts, convert.shown_ids, TimeOptions(order), run.check_cancel)

    def _joined(self, convert: Converter, fields: Sequence[str], separator: str) -> list[str]:
        """Return each row's texts as one, which is empty where the first is."""
        texts = [to_texts(convert.rows.cells_of(field), self._run.check_cancel) for field in fields]
        if len(texts) == 1:
            return texts[0]
        return [separator.join(row).strip() if row[0] else "" for row in zip(*texts)]


def read_date_order(arguments: Arguments) -> Order | None:
    """Return DATE_ORDER, which is None if the dates are to settle it."""
    return arguments.choice("DATE_ORDER", [None, *Order])


def read_time_zone(arguments: Arguments) -> int | None:
    """Return the seconds by which TIME_ZONE is ahead of UTC, or None if it is unset."""
    if not arguments.is_set("TIME_ZONE"):
        return None
    text = arguments.text("TIME_ZONE").strip().replace("\u2212", "-")
    try:
        zone = zone_of(f"+{text}" if text[:1].isdigit() else text.upper())
    except ValueError:
        zone = None
    if not isinstance(zone, int):
        raise InputError(
            f"The {arguments.label('TIME_ZONE')} is '{text}'. Give how far it is ahead of UTC, "
            "such as +02:00 or -05:00."
        )
    return zone


def on_one_clock(run: Run, first: Times, second: Times, subjects: Sequence[str]) -> np.ndarray:
    """Return the first's values on the second's clock. The `subjects` name the two.

    Times without a zone beside times that state UTC, or beside a zone in a field's name, are
    compared as they stand, with a warning. Beside any other zone they are refused.
    """
    zones = first.zones | second.zones
    if len(zones) <= 1 or all(isinstance(zone, int) for zone in zones):
        return first.values

    stated = [times for times in (first, second) if times.zones - {None}]
    zone, *more_zones = (zone for zone in zones if zone is not None)
    is_titled = all(times.is_zone_in_title for times in stated)
    mismatch = describe_zones(first, second, subjects)
    if more_zones or not (zone == 0 or is_titled):
        raise InputError(
            f"{mismatch}, which is ambiguous. Give the offset of the times that lack one in "
            "TIME_ZONE, such as +02:00 or UTC."
        )
    run.warn(
        f"{mismatch}. All are taken to be in {spell_zone(zone)}. If those without a time zone are "
        "in another, give it in TIME_ZONE."
    )
    shift = zone if isinstance(zone, int) else 0
    return first.values + (shift if stated[0] is first else -shift)


def describe_zones(first: Times, second: Times, subjects: Sequence[str]) -> str:
    """Return the start of a message that says which zones two columns have."""

    def spelt(times: Times) -> str:
        zones = {
            "no time zone" if zone is None else f"the time zone {spell_zone(zone)}"
            for zone in times.zones
        }
        return " and ".join(sorted(zones))

    sides = zip(subjects, (first, second))
    return "; ".join(
        f"{subject}: times with {spelt(times)}" for subject, times in sides if times.zones
    )


def _tops_of(run: Run, table: Table) -> dict[str, list[str]]:
    """Return the texts that each field holds in the first rows, without the empty ones."""
    rows = [feature.attributes() for feature in itertools.islice(table.features(), INSPECTED_ROWS)]
    return {
        name: list(filter(None, to_texts([row[index] for row in rows], run.check_cancel)))
        for index, name in enumerate(table.names)
    }


def _as_dates_or_numbers(
    convert: Converter, field: str, columns: TimeColumns, times: Times
) -> Times:
    """Refuse times of day that have no date, and dates that can be read in several ways."""
    with concerning(convert.subject_of(columns.date[-1] if columns.date else field)):
        times = times.on_their_days().settled()
    if not times.are_clocks:
        return times

    row = np.flatnonzero(~np.isnan(times.values))[0]
    [text] = to_texts([convert.rows.cells_of(columns.time)[row]], convert.run.check_cancel)
    raise InputError(
        f"{convert.subject_of(field)}: Feature {convert.shown_ids[row]} holds '{text:.40}', which "
        "is ambiguous as a time, since no field gives its date. Name the field with the dates in "
        "DATE_FIELD, or give numbers, such as the time since the pumping began."
    )
