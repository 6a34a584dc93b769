"""Attribute values that give a time: numbers, dates, or times of day."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QDateTime, Qt, QTime

from ....geostat_qgis.date_texts import NOON, SECONDS_IN_AN_HOUR, YEAR, Order, Zone, date_of
from ....geostat_qgis.dates import Dates, UnfitText, is_like_a_date, read_dates
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, slices
from ....geostat_qgis.text import to_number
from .labels import to_label
from .numbers import CELLS_BETWEEN_REPORTS, Cells, Spelling, to_numbers

# Looking this up for each cell takes half as long as spelling the cell.
_ISO_FORMAT = Qt.DateFormat.ISODateWithMs


class Times(NamedTuple):
    """A column of times, which were given all as dates, all as times of day or all as numbers."""

    values: np.ndarray
    """The times, with NaN where one is missing. Dates are in seconds since 1970."""
    are_dates: bool
    zones: frozenset[Zone] = frozenset()
    """The zones that the times were given in. Where the offset is known, the values are in UTC."""
    are_clocks: bool = False
    """Whether they are times of day, in seconds since midnight."""
    is_zone_in_title: bool = False
    """Whether only the field's name states the zone."""
    rivals: tuple[np.ndarray, ...] = ()
    """The values under each other order of day and month that the column leaves open."""
    doubt: str = ""
    """What to tell the user of the `rivals`."""
    days: Times | None = None
    """The dates or the numbers of days that another field holds for these times, if any."""
    day_field: str = ""
    """The name of that field."""

    def settled(self) -> Times:
        """Return the times, and refuse them if they can be read in several ways."""
        if self.rivals:
            raise InputError(self.doubt)
        return self

    def on_their_days(self) -> Times:
        """Return times of day as dates, if their `days` are dates. Others stay as they are."""
        if not (self.are_clocks and self.days and self.days.are_dates):
            return self
        moments = self.days.settled().values + self.values
        return self._replace(values=moments, are_dates=True, are_clocks=False, days=None)


class TimeOptions(NamedTuple):
    """What is known of a column's times beside its cells."""

    order: Order | None = None
    zone: int | None = None
    """The seconds by which the times that state no zone are ahead of UTC."""
    takes_months: bool = False
    """Whether a month or a quarter with its year will do, and stands for its first day."""


def to_times(
    cells: Cells, ids: np.ndarray, spelling: Spelling, progress: Progress, *, options: TimeOptions
) -> tuple[Times, str]:
    """Return a column of numbers, dates or times of day, and a warning if one is due."""
    texts = [] if _are_plain_numbers(cells) else to_texts(cells, progress)
    first = next(filter(None, texts), "")
    if is_like_a_date(first) and (first.isdigit() or to_number(first) is None):
        try:
            dates = _parse_dates(texts, ids, options, progress)
            return _to_moments(dates, texts, ids, options), _doubt_about_noon(dates, texts, ids)
        except InputError:
            # Numbers such as 20240331 are dates only if all of them are.
            if not first.isdigit():
                raise
    numbers, warning = to_numbers(cells, ids, spelling, progress)
    return Times(numbers, are_dates=False), warning


def to_days(
    texts: Sequence[str], ids: np.ndarray, options: TimeOptions, progress: Progress
) -> Times:
    """Return the midnights with which these dates begin, whatever times they give."""
    dates = _parse_dates(texts, ids, options, progress)
    nothing = np.full(len(texts), np.nan)
    midnights = dates._replace(clocks=nothing, offsets=nothing, zones=frozenset([None]))
    return _to_moments(midnights, texts, ids, options)


def _are_plain_numbers(cells: Cells) -> bool:
    """Return whether the cells are an array of numbers, of which the first is no date."""
    is_numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
    return is_numeric and not any(is_like_a_date(f"{cell:.0f}") for cell in cells[:1])


def _doubt_about_noon(dates: Dates, texts: Sequence[str], ids: np.ndarray) -> str:
    """Return a warning if the hours run from 1 to 12 only, and 1 follows 12 without a PM."""
    rows = np.flatnonzero(~np.isnan(dates.clocks))
    hours = dates.clocks[rows] // SECONDS_IN_AN_HOUR
    falls = rows[1:][(hours[:-1] == NOON) & (hours[1:] == 1)]
    if not len(falls) or hours.min() < 1 or hours.max() > NOON:
        return ""
    return (
        f"its hours fall from 12 to 1 at feature {ids[falls[0]]}, which holds "
        f"'{texts[falls[0]]:.40}'. Nothing says AM or PM, so that is taken to be at night. If it "
        "is not, add a field with AM or PM."
    )


def _parse_dates(
    texts: Sequence[str], ids: np.ndarray, options: TimeOptions, progress: Progress
) -> Dates:
    """Return what `read_dates` does, and refuse a text that is no whole date by its feature."""
    try:
        dates = read_dates(texts, options.order, progress)
        are_months = options.takes_months and all(map(YEAR.search, filter(None, set(texts))))
        if dates.partial_row is not None and not are_months:
            raise UnfitText(dates.partial_row, "which lacks the year or the day")
    except UnfitText as error:
        raise InputError(
            f"Feature {ids[error.row]} holds '{texts[error.row]:.40}', {error}. Write it as "
            "2024-03-31 14:05, or give all times as numbers."
        ) from error
    return dates


def to_texts(cells: Cells, progress: Progress) -> list[str]:
    """Return cells of any type as the texts that the reader of dates takes."""
    texts: list[str] = []
    for block in slices(len(cells), CELLS_BETWEEN_REPORTS, progress):
        some = cells[block]
        distinct = set(some) if set(map(type, some)) == {str} else some
        # Dates mostly repeat, and are then tidied once.
        if len(distinct) < len(some):
            labels = {cell: to_label(cell) for cell in distinct}
            texts += map(labels.__getitem__, some)
        else:
            texts += map(_to_text, some)
    return texts


def _to_text(cell: Any) -> str:
    if isinstance(cell, str):
        return to_label(cell)
    if isinstance(cell, QDateTime):
        # Qt spells nothing for an hour that this machine's summer time skips.
        text = cell.toString(_ISO_FORMAT)
        return str(text or f"{to_label(cell.date())} {_to_text(cell.time())}".strip())
    if isinstance(cell, QTime):
        return str(cell.toString("HH:mm:ss.zzz"))
    return to_label(cell)


def _to_moments(dates: Dates, texts: Sequence[str], ids: np.ndarray, options: TimeOptions) -> Times:
    if options.zone is not None:
        offsets = np.where(np.isnan(dates.offsets), options.zone, dates.offsets)
        zones = frozenset(zone if isinstance(zone, int) else options.zone for zone in dates.zones)
        dates = dates._replace(offsets=offsets, zones=zones)
    if not dates.days:
        return Times(dates.moments(None), are_dates=False, zones=dates.zones, are_clocks=True)

    values, *rivals = map(dates.moments, dates.days)
    times = Times(values, are_dates=True, zones=dates.zones)
    if not rivals:
        return times

    likeliest, other, *_ = dates.days.values()
    row = np.flatnonzero(np.abs(likeliest - other) > 0)[0]
    doubt = (
        f"Feature {ids[row]} holds '{texts[row]:.40}', which is ambiguous: it may be "
        f"{date_of(likeliest[row])} or {date_of(other[row])}, and no other date settles that. Say "
        "in DATE_ORDER whether the day, the month or the year comes first."
    )
    return times._replace(rivals=tuple(rivals), doubt=doubt)
