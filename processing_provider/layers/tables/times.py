"""Attribute values that give a time: numbers, or dates."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QDateTime, Qt, QTime

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, slices
from .labels import to_label
from .numbers import CELLS_BETWEEN_REPORTS, Cells, Spelling, to_numbers

SECONDS_IN_AN_HOUR = 3600
SECONDS_IN_A_MINUTE = 60

_ISO_DATE = re.compile(
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"(?:[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
# Such as 31/03/24, anything with 14:05 in it, or 31 March 2024.
_LIKE_A_TIME = re.compile(
    r"\d{1,2}([-/.])\w+\1\d{2}(\d{2})?\b|.{0,30}\d:\d\d|(\d\d? )?[^\W\d]{3,}[ .,\d]* \d{4}$"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?", re.ASCII)
_EPOCH = datetime.datetime(1970, 1, 1)


class Times(NamedTuple):
    """A column of times, which were given either all as dates or all as numbers."""

    values: np.ndarray
    """The times, with NaN where one is missing. Dates are in seconds since 1970."""
    are_dates: bool
    zones: frozenset[int | None] = frozenset()
    """The dates' offsets from UTC, in seconds; None for those that give none."""


def to_times(
    cells: Cells, ids: np.ndarray, spelling: Spelling, progress: Progress, *, clocks: bool = False
) -> tuple[Times, str]:
    """Return a column of numbers or dates, and a warning if one is due.

    With `clocks`, times of day count too, as seconds since midnight.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return Times(cells.astype(float), are_dates=False), ""

    texts: list[str] = []
    for block in slices(len(cells), CELLS_BETWEEN_REPORTS, progress):
        texts += map(_to_text, cells[block])
    if clocks and any(texts) and all(_CLOCK.fullmatch(text) for text in texts if text):
        seconds = np.array([_seconds_since_midnight(text) for text in texts])
        return Times(seconds, are_dates=False), ""

    dates = _match_dates(texts, ids, progress)
    if any(dates):
        return _read_dates(texts, dates, ids, progress), ""
    numbers, warning = to_numbers(cells, ids, spelling, progress)
    return Times(numbers, are_dates=False), warning


def _to_text(cell: Any) -> str:
    if isinstance(cell, QDateTime):
        return str(cell.toString(Qt.DateFormat.ISODateWithMs))
    if isinstance(cell, QTime):
        return str(cell.toString("HH:mm:ss.zzz"))
    return to_label(cell)


def _seconds_since_midnight(clock: str) -> float:
    if not clock:
        return np.nan
    parts = map(float, clock.replace(",", ".").split(":"))
    sizes = (SECONDS_IN_AN_HOUR, SECONDS_IN_A_MINUTE, 1)
    return sum(part * size for part, size in zip(parts, sizes))


def _match_dates(
    texts: Sequence[str], ids: np.ndarray, progress: Progress
) -> list[re.Match[str] | None]:
    """Return the parts of each text that is a date with the year first. Other times are refused."""
    dates = []
    for row, text in enumerate(texts):
        if not row % CELLS_BETWEEN_REPORTS:
            progress(row / len(texts))
        date = _ISO_DATE.fullmatch(text)
        if not date and _LIKE_A_TIME.match(text):
            raise InputError(
                f"Feature {ids[row]} holds '{text:.40}', which is ambiguous as a time. Write it as "
                "2024-03-31 14:05, or as a number, such as the time since the pumping began."
            )
        dates.append(date)
    return dates


def _read_dates(
    texts: Sequence[str], dates: Sequence[re.Match[str] | None], ids: np.ndarray, progress: Progress
) -> Times:
    seconds = np.full(len(texts), np.nan)
    zones = set()
    for row, (feature, text, date) in enumerate(zip(ids, texts, dates)):
        if not row % CELLS_BETWEEN_REPORTS:
            progress(row / len(texts))
        if date:
            zone = _offset_from_utc(date["zone"])
            seconds[row] = _seconds_on_the_clock(date, feature) - (zone or 0)
            zones.add(zone)
        elif text:
            raise InputError(
                f"Feature {feature} holds '{text:.40}', but others hold dates. "
                "Give all as dates, or as numbers."
            )
    return Times(seconds, are_dates=True, zones=frozenset(zones))


def _seconds_on_the_clock(date: re.Match[str], feature: int) -> float:
    """Return the seconds since 1970 in the date's own time zone."""
    try:
        whole_minute = datetime.datetime(
            int(date["year"]),
            int(date["month"]),
            int(date["day"]),
            int(date["hour"] or 0),
            int(date["minute"] or 0),
        )
    except ValueError as error:
        raise InputError(
            f"Feature {feature} holds '{date[0]}', which is no date ({error}). Correct it."
        ) from error
    second = float(date["second"].replace(",", ".")) if date["second"] else 0.0
    return (whole_minute - _EPOCH).total_seconds() + second


def _offset_from_utc(zone: str | None) -> int | None:
    """Return the seconds by which a zone such as Z, +02 or -03:30 is ahead."""
    if not zone:
        return None
    digits = re.sub(r"\D", "", zone)
    hours = int(digits[:2] or 0)
    minutes = int(digits[2:] or 0)
    offset = hours * SECONDS_IN_AN_HOUR + minutes * SECONDS_IN_A_MINUTE
    return -offset if zone.startswith("-") else offset
