"""Names such as those of bands, put in the order of time where they are dates."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .date_texts import Order
from .dates import UnfitText, is_like_a_date, read_dates
from .text import in_natural_order, to_number

# A date is looked for in so many characters at the start of a name.
LONGEST_DATE = 60

_MONTH_AND_YEAR = re.compile(r"\d\d?\.(19|20)\d\d")
_RUN = re.compile(r"\d+|[^\W\d_]+")
_YEAR = re.compile(r"(19|20)\d\d")
_WHOLE_DATE = re.compile(r"\w+([-/. ])\w+\1(19|20)\d\d\b")


def in_order_of_time(names: Sequence[str], order: Order | None = None) -> tuple[list[int], str]:
    """Return the indices that sort the names, and a warning if their order is in doubt.

    If most are dates, those come first. All others are in their natural order.
    """
    natural = np.array(in_natural_order(names), np.intp)
    texts = _dates_in([names[index] for index in natural])
    if sum(map(bool, texts)) <= len(texts) / 2:
        return natural.tolist(), ""

    try:
        dates = read_dates(texts, order)
    except UnfitText as error:
        # Codes such as 2024-13 or 40-1-10 were never meant as dates.
        if not all(_WHOLE_DATE.match(text) for text in texts if text):
            return natural.tolist(), ""
        warning = f"it holds '{texts[error.row]}', {error}, so its dates are sorted as texts."
        return natural.tolist(), f"{warning} Correct that one."

    ways: list[Order | None] = [*dates.days] or [None]
    likeliest, *others = (natural[np.argsort(dates.moments(way), kind="stable")] for way in ways)
    for way, other in zip(list(dates.days)[1:], others):
        if differing := np.flatnonzero(other != likeliest).tolist():
            taken = next(iter(dates.days))
            return likeliest.tolist(), (
                f"dates such as '{names[likeliest[differing[0]]]}' are read with the "
                f"{taken.value}. With the {way.value} they would come in another order. Say "
                "which is meant in DATE_ORDER."
            )
    return likeliest.tolist(), ""


def moments_of(names: Sequence[str], order: Order | None = None) -> np.ndarray | None:
    """Return the seconds since 1970, if each name is a date with its year and has one reading."""
    texts = _dates_in(names)
    if not all(texts):
        return None
    try:
        dates = read_dates(texts, order)
    except UnfitText:
        return None
    lacks_years = dates.partial_row is not None and not all(map(_YEAR.search, texts))
    if lacks_years or len(dates.days) != 1:
        return None
    return dates.moments(*dates.days)


def _dates_in(names: Sequence[str]) -> list[str]:
    are_months = all(map(_MONTH_AND_YEAR.fullmatch, names))
    return [name if are_months else _date_in(name) for name in names]


def _date_in(name: str) -> str:
    """Return the name if it is like a date, or the date that a remark follows, or else nothing."""
    if to_number(name) is not None:
        return ""
    if is_like_a_date(name):
        return name
    starts = [name[: run.end()] for run in _RUN.finditer(name[:LONGEST_DATE])]
    dated = (start for start in reversed(starts) if _YEAR.search(start) and not start.isdigit())
    return next(filter(is_like_a_date, dated), "")
