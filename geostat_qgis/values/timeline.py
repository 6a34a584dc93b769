"""The times of a stack of maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..date_texts import SECONDS_IN_A_DAY

MILLISECONDS = 1000
# Dates are spelt down to the first of numpy's units that holds them all.
_UNITS = ("D", "m", "s", "ms")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Dates, with or without a time of day, or plain numbers. They ascend, by any steps."""

    values: np.ndarray
    """Dates are in seconds since 1970."""
    are_dates: bool

    @classmethod
    def named(cls, names: Sequence[str], *, are_dates: bool) -> Timeline:
        """Return the timeline that has these `names`. Other texts raise ValueError."""
        if not are_dates:
            return cls(np.array(names, float), False)
        return cls(to_seconds(np.array(names, "datetime64[ms]")), True)

    @property
    def count(self) -> int:
        """The number of times."""
        return len(self.values)

    @property
    def ascends(self) -> bool:
        """Whether each time is known, and later than the one before."""
        return bool(np.isfinite(self.values).all() and (np.diff(self.values) > 0).all())

    @property
    def names(self) -> list[str]:
        """Each time as a text, such as 2024-03-01, 2024-03-01 06:30 or 2.5."""
        if not self.are_dates:
            return [f"{value:.15g}" for value in self.values]
        return [str(date).replace("T", " ") for date in self.column]

    @property
    def column(self) -> np.ndarray:
        """The times for a table or a plot: numbers, or numpy's dates in their coarsest unit."""
        if not self.are_dates:
            return self.values
        dates = to_dates(self.values)
        unit = next(unit for unit in _UNITS if _are_whole(dates, unit))
        return dates.astype(f"datetime64[{unit}]")

    @property
    def edges(self) -> np.ndarray:
        """The dates in seconds, and then the end of the last. Each lasts until the next.

        The last lasts as long as the shortest, which for firsts of months is counted in months.
        """
        dates = to_dates(self.values)
        if self.count == 1:
            return np.append(self.values, self.values + SECONDS_IN_A_DAY)
        if _are_whole(dates, "M"):
            dates = dates.astype("datetime64[M]")
        return to_seconds(np.append(dates, dates[-1] + np.diff(dates).min()))


def _are_whole(dates: np.ndarray, unit: str) -> bool:
    return bool((dates.astype(f"datetime64[{unit}]") == dates).all())


def to_dates(seconds: np.ndarray) -> np.ndarray:
    """Return seconds since 1970 as numpy's dates, to the millisecond."""
    return np.round(seconds * MILLISECONDS).astype(np.int64).astype("datetime64[ms]")


def to_seconds(dates: np.ndarray) -> np.ndarray:
    """Return numpy's dates as seconds since 1970."""
    return np.asarray((dates - np.datetime64(0, "ms")) / np.timedelta64(1, "s"))
