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
from .numbers import Spelling, to_numbers

_ISO = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_LIKE_A_TIME = re.compile(
    r"\d{1,2}([-/.])\w+\1\d{2}(\d{2})?\b|.{0,30}\d:\d\d|(\d\d? )?[^\W\d]{3,}[ .,\d]* \d{4}$"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?", re.ASCII)
ROWS_AT_A_TIME = 20_000
_EPOCH = datetime.datetime(1970, 1, 1)


class Times(NamedTuple):
    values: np.ndarray
    """The times, with NaN where one is missing. Dates are in seconds since 1970."""
    are_dates: bool
    zones: frozenset[int | None] = frozenset()
    """The dates' offsets from UTC, in seconds; None for those that give none."""


def to_times(
    cells: Sequence[Any],
    ids: np.ndarray,
    spelling: Spelling,
    progress: Progress,
    *,
    clocks: bool = False,
) -> tuple[Times, str]:
    """Read numbers or dates, with any warning. With `clocks`, times of day count too, as seconds since midnight."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return Times(cells.astype(float), False), ""
    texts = [
        _text(cell) for some in slices(len(cells), ROWS_AT_A_TIME, progress) for cell in cells[some]
    ]
    if clocks and any(texts) and all(_CLOCK.fullmatch(text) for text in texts if text):
        parts = [(text or "nan").replace(",", ".").split(":") for text in texts]
        return Times(
            np.array([sum(float(n) * 60**p for n, p in zip(each, (2, 1, 0))) for each in parts]),
            False,
        ), ""
    matches = [
        _ISO.fullmatch(text)
        for some in slices(len(texts), ROWS_AT_A_TIME, progress)
        for text in texts[some]
    ]
    for index, (feature, text, match) in enumerate(zip(ids, texts, matches)):
        if not index % ROWS_AT_A_TIME:
            progress(index / len(texts))
        if not match and _LIKE_A_TIME.match(text):
            raise InputError(
                f"Feature {feature} holds '{text:.40}', which is ambiguous as a time. Write it as 2024-03-31 14:05, or "
                "as a number, such as the time since the pumping began."
            )
    if not any(matches):
        numbers, remark = to_numbers(cells, ids, spelling, progress)
        return Times(numbers, False), remark
    seconds = np.full(len(texts), np.nan)
    zones = set()
    for index, (feature, text, match) in enumerate(zip(ids, texts, matches)):
        if not index % ROWS_AT_A_TIME:
            progress(index / len(texts))
        if match:
            seconds[index], zone = _moment(match, feature)
            zones.add(zone)
        elif text:
            raise InputError(
                f"Feature {feature} holds '{text:.40}', but others hold dates. Give all as dates, or as numbers."
            )
    return Times(seconds, True, frozenset(zones)), ""


def _text(cell: Any) -> str:
    if isinstance(cell, QDateTime):
        return str(cell.toString(Qt.DateFormat.ISODateWithMs))
    return str(cell.toString("HH:mm:ss.zzz")) if isinstance(cell, QTime) else to_label(cell)


def _moment(match: re.Match[str], feature: int) -> tuple[float, int | None]:
    year, month, day, hour, minute = (int(each or 0) for each in match.groups()[:5])
    try:
        clock = datetime.datetime(year, month, day, hour, minute)
    except ValueError as error:
        raise InputError(
            f"Feature {feature} holds '{match[0]}', which is no date ({error}). Correct it."
        ) from error
    zone = None
    digits = re.sub(r"\D", "", match[7] or "")
    if match[7]:
        zone = (-60 if match[7][0] == "-" else 60) * (
            60 * int(digits[:2] or 0) + int(digits[2:] or 0)
        )
    return (clock - _EPOCH).total_seconds() + float((match[6] or "0").replace(",", ".")) - (
        zone or 0
    ), zone
