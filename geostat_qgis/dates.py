"""The reader of dates, in which a whole column settles what each of its texts means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple

import numpy as np

from .date_texts import SECONDS_IN_A_DAY, Day, Order, Zone, meanings_of, split_stamp
from .running.progress import Progress, silent

TEXTS_BETWEEN_REPORTS = 20_000
NO_DATE = "which is no date or time"


class UnfitText(ValueError):
    """A text that keeps its column from being read as dates. The message follows the text."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(fault)
        self.row = row


class Dates(NamedTuple):
    """A column of dates, of times of day, or of both together. Empty texts give NaN."""

    days: dict[Order, np.ndarray]
    """The days since 1970 under each order that fits and differs, from the likeliest.

    It has one entry if the column settles the order, and none if there are only times of day.
    """
    clocks: np.ndarray
    """The seconds since midnight as the clock shows them, with NaN where none is given."""
    offsets: np.ndarray
    """The seconds by which each clock is ahead of UTC, with NaN where that is unknown."""
    zones: frozenset[Zone]
    partial_row: int | None
    """The first row whose date lacks the year or the day, if any."""
    proven_order: Order | None
    """The order of day and month, if some date allows only one."""

    def moments(self, order: Order | None) -> np.ndarray:
        """Return the seconds since 1970, or without an order since midnight.

        They are in UTC where the zone is known, and else as the clock shows them.
        """
        if order is None:
            return np.asarray(self.clocks - np.nan_to_num(self.offsets))
        in_the_day = np.nan_to_num(self.clocks) - np.nan_to_num(self.offsets)
        return np.asarray(self.days[order] * SECONDS_IN_A_DAY + in_the_day)


def read_dates(
    texts: Sequence[str], order: Order | None = None, progress: Progress = silent
) -> Dates:
    """Read a column whose texts all have a date, or all a time of day alone. Else raise UnfitText.

    The `order` counts only where the column itself leaves it open.
    """
    # Even a long column has few dates and zones, and often few texts. Each is worked out once.
    distinct = dict.fromkeys(texts, 0)
    kinds: dict[tuple[str, Zone], int] = {}
    numbers = np.full(len(distinct), -1)
    clocks = np.full(len(distinct), np.nan)
    first_texts: dict[str, str] = {}
    meanings: dict[str, dict[Order, Day]] = {}
    for index, text in enumerate(distinct):
        if not index % TEXTS_BETWEEN_REPORTS:
            progress(index / len(distinct))
        distinct[text] = index
        if not text:
            continue
        try:
            date, clock, zone = split_stamp(text)
        except ValueError as error:
            raise UnfitText(texts.index(text), f"{NO_DATE} ({error})") from error
        if date not in first_texts:
            first_texts[date] = text
            if meaning := meanings_of(date):
                meanings[date] = meaning
            elif date:
                raise UnfitText(texts.index(text), NO_DATE)
        numbers[index] = kinds.setdefault((date, zone), len(kinds))
        if clock is not None:
            clocks[index] = clock
    indices = np.fromiter(map(distinct.get, texts), np.intp, len(texts))

    def row_of(date: str) -> int:
        return texts.index(first_texts[date])

    if meanings and "" in first_texts:
        raise UnfitText(row_of(""), "which lacks the date that others have")

    def by_row(of_kinds: Sequence[float]) -> np.ndarray:
        return np.array([*of_kinds, np.nan], float)[numbers[indices]]

    orders = _open_orders(meanings, row_of, order) if meanings else []
    days = {each: by_row([meanings[date][each].number for date, _ in kinds]) for each in orders}
    offsets = by_row([zone if isinstance(zone, int) else np.nan for _, zone in kinds])
    partial = (date for date, meaning in meanings.items() if not meaning[orders[0]].is_whole)
    partial_row = next(map(row_of, partial), None)
    zones = frozenset(zone for _, zone in kinds)
    fitting = {Order.DAY, Order.MONTH}.intersection(*meanings.values())
    proven_order = fitting.pop() if len(fitting) == len(orders) == 1 else None
    return Dates(days, clocks[indices], offsets, zones, partial_row, proven_order)


def is_like_a_date(text: str) -> bool:
    """Return whether a text has the shape of a date or of a time of day, be it a possible one."""
    try:
        date, clock, _ = split_stamp(text)
    except ValueError:
        return True
    return clock is not None or meanings_of(date) is not None


def _open_orders(
    meanings: Mapping[str, dict[Order, Day]], row_of: Callable[[str], int], chosen: Order | None
) -> list[Order]:
    """Return the orders that make every text a date, but only one of those that read all alike."""
    orders = list(Order)
    witness = ""
    for date, meaning in meanings.items():
        fitting = [order for order in orders if order in meaning]
        if not fitting:
            fault = f"whose day and month are in another order than in '{witness}'"
            raise UnfitText(row_of(date), fault)
        if fitting != orders:
            witness = date
        orders = fitting
    if chosen in orders:
        return [chosen]

    days = {order: [meaning[order] for meaning in meanings.values()] for order in orders}
    spans = {order: np.ptp([day.number for day in days[order]]) for order in orders}
    usual = [order for order in orders if not any(day.is_rare for day in days[order])]
    # Most dates with a short year can also be read backwards. That is worth a doubt only if it
    # brings them closer together.
    shortest = min((spans[order] for order in usual), default=np.inf)
    rare = [order for order in orders if order not in usual and spans[order] < shortest]

    distinct: dict[tuple[int, ...], Order] = {}
    for order in [*usual, *rare]:
        distinct.setdefault(tuple(day.number for day in days[order]), order)
    return list(distinct.values())
