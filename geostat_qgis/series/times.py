"""The times of a table: those that its columns' titles state, and the periods that they fall in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..date_texts import YEAR, Order, date_of
from ..dates import UnfitText, is_like_a_date, read_dates
from ..errors import InputError
from ..text import listed
from ..values.timeline import to_dates, to_seconds
from .settings import PERIODS

_PERIOD_UNITS = dict(zip(PERIODS[1:], "hDWMY"))
# numpy's weeks begin on a Thursday, as 1970 did, and ours so many days earlier.
_SINCE_MONDAY = np.timedelta64(3, "D")

# These stand before a time, and say nothing of what is measured.
_FILLERS = ("day", "date", "month", "year", "yr", "time", "field")
_SHORT_DATE = re.compile(r"\d\d?-\w+-\d\d$|[^\W\d]{3,}-\d\d$")
_WITH_HOURS = re.compile(r"(\d{4}-\d\d-\d\d)[-T ](\d\d)(?:-(\d\d))?(?:-(\d\d))?")
_WITH_UNIT = re.compile(r"(\d{4}(?:-?\d\d){1,5})[- ][(\[]?[^\W\d].*")
_PACKED_MONTH = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_WORD_START = re.compile(r"(?<=[-_. ])(?=[^-_. ])|(?<=[^\W\d_])(?=\d)")


class TitledTimes(NamedTuple):
    """The time that each column's title states."""

    values: np.ndarray
    """Dates are in seconds since 1970."""
    are_dates: bool
    quantity: str = ""
    """What all titles begin with, if that names what is measured."""


def times_in_titles(titles: Sequence[str], order: Order | None = None) -> TitledTimes | None:
    """Return the dates, the months of no year, or the numbers that tell the titles apart.

    Programs put something in front of a title that begins with a digit, and replace its dashes, as
    in X2008.01.01 or d_2008_01_01. It is None if the titles state no times.
    """
    for prefix in _prefixes(titles):
        texts = [_as_date(title[len(prefix) :]) for title in titles]
        quantity = _quantity_in(prefix)
        if all(map(YEAR.fullmatch, texts)):
            break
        if not all(map(is_like_a_date, texts)):
            continue
        try:
            dates = read_dates(texts, order)
        except UnfitText as error:
            if all(map(YEAR.search, texts)):
                raise InputError(
                    f"The field '{titles[error.row]}' names a time, {error}. Rename it."
                ) from error
            continue

        if dates.days and all(map(_has_year, texts)):
            if len(dates.days) > 1:
                raise InputError(
                    f"The fields' names, such as '{titles[-1]}', can be read as dates in several "
                    "ways. Say in DATE_ORDER whether the day, the month or the year comes first."
                )
            return TitledTimes(dates.moments(*dates.days), True, quantity)
        if dates.days and all(map(str.isalpha, texts)):
            [days] = dates.days.values()
            months = np.array([date_of(day).month for day in days], float)
            return TitledTimes(months, False, quantity)

    numbers = _numbers_in(titles)
    if numbers is None and all(map(names_a_date, titles)):
        raise InputError(
            f"The fields {listed(titles)} name their times in different ways, or are of several "
            "quantities. Give those of one as MORE_FIELDS."
        )
    return numbers


def names_a_date(title: str) -> bool:
    """Return whether a title ends in a date or a year, whatever stands in front."""
    ends = [_as_date(title[start:]) for start in (0, *_word_starts(title))]
    return any(YEAR.fullmatch(end) or (_has_year(end) and is_like_a_date(end)) for end in ends)


def period_starts(seconds: np.ndarray, period: str) -> np.ndarray:
    """Return the start of the hour, day, week, month or year of each date. NaN stays NaN."""
    is_known = ~np.isnan(seconds)
    dates = to_dates(seconds[is_known])
    shift = _SINCE_MONDAY * (period == "week")
    starts = (dates + shift).astype(f"datetime64[{_PERIOD_UNITS[period]}]")
    moved = seconds.copy()
    moved[is_known] = to_seconds(starts.astype("datetime64[s]") - shift)
    return moved


def _prefixes(titles: Sequence[str]) -> list[str]:
    """Return what may stand before the dates: nothing, whole words, and last the letters of one."""
    before_year = YEAR.split(titles[0])[0]
    starts = [before_year[:start] for start in _word_starts(titles[0]) if start <= len(before_year)]
    common = [start for start in starts if all(title.startswith(start) for title in titles)]
    return ["", *sorted(common, key=lambda prefix: prefix[-1].isalpha())]


def _quantity_in(prefix: str) -> str:
    name = prefix.strip("-_. ")
    return name if len(name) > 1 and name.lower() not in _FILLERS else ""


def _word_starts(title: str) -> list[int]:
    return [match.start() for match in _WORD_START.finditer(title)]


def _as_date(text: str) -> str:
    """Return a title's end as the reader of dates takes it."""
    text = re.sub(r"[_.]", "-", text)
    if not is_like_a_date(text) and (with_unit := _WITH_UNIT.fullmatch(text)):
        text = with_unit[1]
    if timed := _WITH_HOURS.fullmatch(text):
        date, *clock = timed.groups("00")
        return f"{date} {':'.join(clock)}"
    if month := _PACKED_MONTH.fullmatch(text):
        return "-".join(month.groups())
    return text


def _has_year(text: str) -> bool:
    return bool(YEAR.search(text) or _SHORT_DATE.match(text.replace("/", "-")))


def _numbers_in(titles: Sequence[str]) -> TitledTimes | None:
    """Return the one number in which the titles differ, as in y1990 or pm10_day3."""
    if len({_NUMBER.sub("#", title) for title in titles}) > 1:
        return None
    numbers = np.array([_NUMBER.findall(title) for title in titles], float)
    varying = np.flatnonzero((numbers != numbers[0]).any(axis=0))
    if len(varying) != 1:
        return None
    start = list(_NUMBER.finditer(titles[0]))[varying[0]].start()
    return TitledTimes(numbers[:, varying[0]], False, _quantity_in(titles[0][:start]))
