"""A logger's record, thinned to what a pumping test can tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .flow.aquifer import Readings, Wells
from .flow.shifts import elapsed, log_times

# A curve of more readings than this is thinned.
LONG_CURVE = 100
# It keeps about the first number of them. If all curves together would then pass the second, it
# keeps fewer, down to the third.
USUAL_READINGS = 60
ALL_READINGS = 1500
FEWEST_READINGS = 12
# From so many timed readings on, shorter curves are thinned too.
MANY_READINGS = 2 * ALL_READINGS


class Thinned(NamedTuple):
    """The readings that stand for a whole record."""

    rows: np.ndarray
    """The readings that are kept, ascending."""
    values: np.ndarray
    """For each kept reading, the median of those that it stands for."""
    curves: list[np.ndarray]
    """The rows of each curve that lost some, in the order of time."""

    def spread(self, at_kept: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Interpolate values at the kept readings to all of them, which have these times."""
        at_all = np.full(len(times), np.nan)
        at_all[self.rows] = at_kept
        for rows in self.curves:
            kept = rows[~np.isnan(at_all[rows])]
            at_all[rows] = np.interp(times[rows], times[kept], at_all[kept])
        return at_all


def thin(readings: Readings, observed: np.ndarray, wells: Wells) -> Thinned:
    """Keep the middle reading of each bin, with the median of the bin.

    The bins are even in the logarithm of the time since the rate changed.
    """
    curves = readings.curves
    readings_per_curve = ALL_READINGS // max(len(curves), 1)
    bin_count = int(np.clip(readings_per_curve, FEWEST_READINGS, USUAL_READINGS))
    are_many = np.count_nonzero(~readings.steady) >= MANY_READINGS
    longest_whole = bin_count if are_many else LONG_CURVE
    long_curves = [rows for rows in curves if len(rows) > longest_whole]

    is_kept = np.ones(len(readings), bool)
    medians = observed.copy()
    for rows in long_curves:
        times = readings.times[rows]
        periods = wells.timed[wells.timed.tests == readings.tests[rows[0]]]
        changes = np.unique([0, *periods.starts, *periods.ends])
        bin_starts = np.flatnonzero(np.diff(_bins(times, changes, bin_count))) + 1

        is_kept[rows] = False
        for in_bin in np.split(rows, bin_starts):
            # An odd number has a middle one, which in a steady rise or fall is the median itself.
            if len(in_bin) % 2 == 0:
                in_bin = in_bin[:-1]
            middle = in_bin[len(in_bin) // 2]
            is_kept[middle] = True
            medians[middle] = np.median(observed[in_bin])

        # The first reading stays too, and the last at each rate.
        last_before_changes = np.searchsorted(times, changes, "right") - 1
        is_kept[rows[[0, *last_before_changes, -1]]] = True
    return Thinned(np.flatnonzero(is_kept), medians[is_kept], long_curves)


def _bins(times: np.ndarray, changes: np.ndarray, count: int) -> np.ndarray:
    """Return the number of each ascending time's bin. Each change of rate starts a new one."""
    periods = np.maximum(np.searchsorted(changes, times) - 1, 0)
    logs = log_times(elapsed(times, changes[periods]))
    advances = np.where(np.diff(periods) == 0, np.diff(logs), 0)
    course = np.append(0, np.cumsum(advances))
    length = course[-1] if course[-1] else 1
    return np.asarray(np.floor(course * count / length) + periods)
