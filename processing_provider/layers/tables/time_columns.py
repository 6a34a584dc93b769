"""The columns that complete a column of times: its date, its AM or PM, and its zone."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....geostat_qgis.date_texts import Order, Zone, zone_of
from ....geostat_qgis.dates import Dates, UnfitText, read_dates
from ....geostat_qgis.text import plain, to_number

_DATE_WORDS = frozenset({"date", "day", "dt", "datum", "fecha", "data", "날짜", "日付", "日期"})
_TIME_WORDS = frozenset({"time", "tm", "clock", "zeit", "uhrzeit", "heure", "hora", "시간", "时间"})
# Whole numbers under "data" or "dt" are more likely readings or time steps.
_DAY_NUMBER_WORDS = (_DATE_WORDS | {"doy", "jday", "julian", "jd"}) - {"data", "dt"}
_ZONE_WORDS = re.compile(r"\b(tz|time ?zone|time datum|(utc|gmt) offset)\b")
_ZONE_IN_TITLE = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z])( ?[-+]\d\d?(:?\d\d)?)?", re.IGNORECASE)
_HALF = re.compile(r"[ap]\.? ?m\.?", re.IGNORECASE)
_DATE_PARTS = (("year", "yyyy", "yr"), ("month", "mon", "mo"), ("day", "dd", "dy"))


class TimeColumns(NamedTuple):
    """The fields that together give a time."""

    time: str
    date: Sequence[str] = ()
    """One field with the date or the day's number, or three with the year, month and day."""
    endings: Sequence[str] = ()
    """Those with AM or PM and with the zone, which are read as if they stood behind the time."""
    other_dates: Sequence[str] = ()
    """Those that might hold the date just as well."""

    @property
    def fields(self) -> list[str]:
        """Return the fields that must be read."""
        return [self.time, *self.date, *self.endings]


def find_time_columns(
    field: str, tops: Mapping[str, Sequence[str]], date_field: str | None, *, dates_numbers: bool
) -> TimeColumns:
    """Return the columns that belong to a field, given the first texts that each field holds.

    Times of day get their date, and with `dates_numbers` so do times that are numbers. It is in
    the `date_field` if the user has chosen one.
    """
    # Of several that would do, the nearest is taken, and of two as near the one in front.
    places = {name: place for place, name in enumerate(tops)}
    others = [name for name in tops if name != field and tops[name]]
    others.sort(key=lambda name: abs(places[name] - places[field]))

    date, other_dates = ([date_field], []) if date_field else _find_date(field, others, tops)
    if _holds_days(tops[field]):
        clocks = (name for name in others if are_paired(field, name) and _holds_clocks(tops[name]))
        clock = next(clocks, None)
        if clock is None:
            return TimeColumns(field)
        return find_time_columns(clock, tops, field, dates_numbers=dates_numbers)
    if tops[field] and _holds_numbers(tops[field]):
        return TimeColumns(field, date if dates_numbers else [])

    endings = _find_endings(field, others, tops)
    # If the first rows have no time, later ones may have times of day.
    if _holds_clocks(tops[field]) or (date_field and not tops[field]):
        return TimeColumns(field, date, endings, other_dates)
    return TimeColumns(field, endings=endings)


def order_shown_by(texts: Sequence[str]) -> Order | None:
    """Return the order of day and month that these dates prove, if they prove one."""
    dates = _dates_in(texts)
    return dates.proven_order if dates else None


def are_paired(date_field: str, time_field: str) -> bool:
    """Return whether the names belong together, as start_date and start_time, or date and time."""
    return _words(date_field) - _DATE_WORDS == _words(time_field) - _TIME_WORDS


def is_plain_date(date_field: str, time_field: str) -> bool:
    """Return whether its name leaves no doubt that a field dates these times, and nothing else."""
    return are_paired(date_field, time_field) or _words(date_field) <= _DATE_WORDS


def zone_in_title(field: str) -> int | None:
    """Return the seconds ahead of UTC that a name such as time_utc or "Time, GMT-05:00" states."""
    match = _ZONE_IN_TITLE.search(field)
    zone = _zone_or_none(match[0]) if match else None
    return zone if isinstance(zone, int) else None


def _find_endings(
    field: str, others: Sequence[str], tops: Mapping[str, Sequence[str]]
) -> list[str]:
    """Return the fields with AM or PM and with the zone, as far as the times lack those."""
    dates = _dates_in(tops[field])
    if not dates or dates.zones != {None}:
        return []
    halves = [name for name in others if all(map(_HALF.fullmatch, tops[name]))]
    zones = [name for name in others if _ZONE_WORDS.search(plain(name)) and _are_zones(tops[name])]
    has_halves = any(text.lower().endswith(("m", "m.")) for text in tops[field])
    return zones[:1] if has_halves else [*halves[:1], *zones[:1]]


def _find_date(
    field: str, others: Sequence[str], tops: Mapping[str, Sequence[str]]
) -> tuple[list[str], list[str]]:
    """Return the fields with the date, and the others that have as good a claim."""
    dates = [name for name in others if _holds_days(tops[name])]
    # Sample numbers may well look like 20240331.
    dates = [name for name in dates if _words(name) & _DATE_WORDS or not _holds_numbers(tops[name])]
    paired = [name for name in dates if are_paired(name, field)]
    if named := paired or [name for name in dates if is_plain_date(name, field)]:
        return named[:1], []

    parts = [name for names in _DATE_PARTS for name in others if plain(name) in names]
    if len(parts) == len(_DATE_PARTS):
        return parts, []
    if dates:
        return dates[:1], [name for name in dates[1:] if tops[name] != tops[dates[0]]]
    numbered = (name for name in others if _words(name) & _DAY_NUMBER_WORDS)
    return [name for name in numbered if all(map(str.isdigit, tops[name]))][:1], []


def _words(name: str) -> set[str]:
    """Return the words of a field's name, without a unit or a format in brackets, or a zone."""
    bare = _ZONE_IN_TITLE.sub(" ", re.sub(r"[(\[].*", "", name))
    return set(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)).split())


def _dates_in(texts: Sequence[str]) -> Dates | None:
    try:
        return read_dates(texts)
    except UnfitText:
        return None


def _holds_days(texts: Sequence[str]) -> bool:
    """Return whether the texts are whole dates with no time but midnight."""
    dates = _dates_in(texts)
    return bool(dates and dates.days and dates.partial_row is None and not (dates.clocks > 0).any())


def _holds_clocks(texts: Sequence[str]) -> bool:
    dates = _dates_in(texts)
    return bool(texts and dates and not dates.days)


def _holds_numbers(texts: Sequence[str]) -> bool:
    return all(to_number(text) is not None for text in texts)


def _are_zones(texts: Sequence[str]) -> bool:
    return all(_zone_or_none(text) is not None for text in texts)


def _zone_or_none(text: str) -> Zone:
    try:
        return zone_of(text)
    except ValueError:
        return None
