"""A logger's record, thinned to what a pumping test can tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .flow.aquifer import Readings, Wells
from .flow.shifts import elapsed, log_times

# A curve of more readings than the first is thinned to about the second, or to fewer if all would pass the third.
LONG_CURVE = 100
USUAL_READINGS = 60
ALL_READINGS = 1500
FEWEST_READINGS = 12


class Thinned(NamedTuple):
    rows: np.ndarray
    """The readings that are kept, ascending."""
    values: np.ndarray
    """For each kept reading, the median of those that it stands for."""
    curves: list[np.ndarray]
    """The rows of each curve that lost some, in the order of time."""

    def spread(self, found: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Interpolate what was found for the kept readings to all of them."""
        whole = np.full(len(times), np.nan)
        whole[self.rows] = found
        for rows in self.curves:
            kept = rows[~np.isnan(whole[rows])]
            whole[rows] = np.interp(times[rows], times[kept], whole[kept])
        return whole


def thin(readings: Readings, observed: np.ndarray, wells: Wells) -> Thinned:
    """Keep the middle reading of each bin. The bins are even in the logarithm of the time since the rate changed."""
    curves = readings.curves
    times = readings.times
    timed = np.count_nonzero(~readings.steady)
    count = int(np.clip(ALL_READINGS // max(len(curves), 1), FEWEST_READINGS, USUAL_READINGS))
    is_kept = np.ones(len(times), bool)
    values = observed.copy()
    curves = [
        rows for rows in curves if len(rows) > (LONG_CURVE if timed < 2 * ALL_READINGS else count)
    ]
    for rows in curves:
        own = wells.timed[wells.timed.tests == readings.tests[rows[0]]]
        changes = np.unique([0, *own.starts, *own.ends])
        is_kept[rows] = False
        for some in np.split(rows, np.flatnonzero(np.diff(_bins(times[rows], changes, count))) + 1):
            # An odd number has a middle one, which in a steady rise or fall is the median itself.
            odd = some[: len(some) - 1 + len(some) % 2]
            is_kept[odd[len(odd) // 2]] = True
            values[odd[len(odd) // 2]] = np.median(observed[odd])
        # The first reading stays too, and the last at each rate.
        is_kept[rows[[0, *np.searchsorted(times[rows], changes, "right") - 1, -1]]] = True
    return Thinned(np.flatnonzero(is_kept), values[is_kept], curves)


def _bins(times: np.ndarray, changes: np.ndarray, count: int) -> np.ndarray:
    """Return the number of each ascending time's bin. Each change of rate starts a new one."""
    period = np.maximum(np.searchsorted(changes, times) - 1, 0)
    logs = log_times(elapsed(times, changes[period]))
    course = np.append(0, np.cumsum(np.where(np.diff(period) == 0, np.diff(logs), 0)))
    return np.asarray(np.floor(course * count / (course[-1] or 1)) + period)
