"""High differences across a survey's lines, and their medians along them.

Such a difference all but cancels a smooth field, and leaves the lines' errors of level. Its median
along the lines is free of the anomalies that cross them, and how it varies along them says how far
it can be believed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

# The lines are compared at about so many stations at most. A run of lines counts if they are
# neighbours at so many at least.
MOST_STATIONS = 400
LEAST_STATIONS = 8
QUARTERS = 4
# Of normal numbers: their standard deviation over their median absolute value, and the standard
# error of their median over that of their mean.
STDDEV_PER_MEDIAN = 1.48
MEDIAN_ERROR = 1.25


class Profiles(NamedTuple):
    """The lines at common stations, as (stations, lines). Past its ends a line is NaN."""

    across: np.ndarray
    """Each line's place across the survey."""
    values: np.ndarray

    @classmethod
    def of(
        cls, places: np.ndarray, values: np.ndarray, lines: np.ndarray, spacing: float
    ) -> Profiles:
        """Average the readings near each station, about a line `spacing` apart, and interpolate.

        The `places` are complex, with the lines along the real axis.
        """
        along = places.real - places.real.min()
        length = along.max()
        station_spacing = max(min(spacing, length / (3 * LEAST_STATIONS)), length / MOST_STATIONS)
        along /= station_spacing
        station_count = int(along.max()) + 1
        line_count = int(lines.max()) + 1
        shape = (station_count, line_count)
        bins = along.astype(np.intp) * line_count + lines

        def binned(weights: np.ndarray | None) -> np.ndarray:
            return np.bincount(bins, weights, station_count * line_count).reshape(shape)

        counts = binned(None)
        along_sums = binned(along)
        across_sums = binned(places.imag)
        value_sums = binned(values)

        stations = np.arange(station_count) + 0.5
        profiles = cls(np.full(shape, np.nan), np.full(shape, np.nan))
        for line in np.flatnonzero(counts.any(axis=0)):
            is_read = counts[:, line] > 0
            line_counts = counts[is_read, line]
            mean_along = along_sums[is_read, line] / line_counts
            for table, sums in ((profiles.across, across_sums), (profiles.values, value_sums)):
                means = sums[is_read, line] / line_counts
                table[:, line] = np.interp(stations, mean_along, means, np.nan, np.nan)
        return profiles


@dataclass(frozen=True)
class CrossDifferences:
    """The differences over each run of neighbouring lines, at the stations of its quarters.

    NaN pads short runs.
    """

    lines: np.ndarray
    """The numbers of the lines, as (runs, lines in a run)."""
    weights: np.ndarray
    """Each line's weight in the difference, as (runs, 4, stations, lines in a run)."""
    differences: np.ndarray
    """The differences, as (runs, 4, stations)."""

    @classmethod
    def of(cls, profiles: Profiles, order: int) -> CrossDifferences:
        """Take divided differences of this order, which allow for uneven and wandering lines."""
        width = order + 1
        across = profiles.across
        ranked = np.argsort(across, axis=1)
        present = np.isfinite(across).sum(axis=1)

        # There is a difference for each station, and each `width` neighbours that reach it.
        station, first = np.nonzero(np.arange(across.shape[1]) + width <= present[:, None])
        station = station[:, None]
        lines = ranked[station, first[:, None] + np.arange(width)]
        weights = _divided_weights(across[station, lines])
        differences = np.sum(weights * profiles.values[station, lines], axis=1)

        # The table's padding of -1 fetches the NaN that is appended.
        table = _table_of_runs(lines)
        padded_weights = np.vstack([weights, np.full(width, np.nan)])
        padded_differences = np.append(differences, np.nan)
        return cls(lines[table[:, 0, 0]], padded_weights[table], padded_differences[table])

    def __len__(self) -> int:
        return len(self.lines)

    def less(self, levels: np.ndarray) -> CrossDifferences:
        """Return the differences as they are once each line has lost its level."""
        of_levels = np.einsum("rqsl,rl->rqs", self.weights, levels[self.lines])
        return replace(self, differences=self.differences - of_levels)

    @cached_property
    def medians(self) -> np.ndarray:
        """The median of each run's differences, over all of its stations."""
        return _median(self.differences.reshape(len(self), -1))

    @cached_property
    def errors(self) -> np.ndarray:
        """The medians' standard errors, which are never 0.

        What only a part of the lines shows is geology, and raises them.
        """
        departures = np.abs(self.differences.reshape(len(self), -1) - self.medians[:, None])
        independent = np.isfinite(departures).sum(axis=1) / 2
        by_scatter = MEDIAN_ERROR * STDDEV_PER_MEDIAN * _median(departures) / np.sqrt(independent)
        by_quarters = np.std(_median(self.differences), axis=1, ddof=1) / np.sqrt(QUARTERS)
        rounding = 1e-6 * np.abs(self.medians).max()
        return np.asarray(np.maximum(by_scatter, by_quarters) + rounding + 1e-100)

    def matrix(self, line_count: int) -> np.ndarray:
        """Return about what each line's level adds to each median, as (runs, lines)."""
        matrix = np.zeros((len(self), line_count))
        np.put_along_axis(matrix, self.lines, np.nanmean(self.weights, axis=(1, 2)), axis=1)
        return matrix


def robust_stddev(values: np.ndarray) -> float:
    """Return the standard deviation about 0, from the median absolute value."""
    return STDDEV_PER_MEDIAN * float(np.median(np.abs(values)))


def _divided_weights(places: np.ndarray) -> np.ndarray:
    """Return the weights of the divided difference over each row of places, with a norm of 1."""
    spans = np.ptp(places, axis=1, keepdims=True) + 1e-100
    weights = np.ones(places.shape)
    for step in range(1, places.shape[1]):
        gaps = (places - np.roll(places, step, axis=1)) / spans
        weights /= np.where(gaps == 0, 1e-9, gaps)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return weights


def _table_of_runs(lines: np.ndarray) -> np.ndarray:
    """Return the indices of the equal rows of `lines`, as (runs, 4, stations), padded with -1."""
    by_run = np.lexsort(lines.T)
    run_starts = np.flatnonzero(np.diff(lines[by_run], axis=0).any(axis=1)) + 1
    runs = [run for run in np.split(by_run, run_starts) if len(run) >= LEAST_STATIONS]

    longest = max(map(len, runs), default=0)
    table = np.full((len(runs), QUARTERS, longest // QUARTERS + 1), -1)
    for row, run in zip(table, runs):
        for quarter, members in zip(row, np.array_split(run, QUARTERS)):
            quarter[: len(members)] = members
    return table


def _median(table: np.ndarray) -> np.ndarray:
    """Return the median along the last axis and without NaN, many times faster than numpy does."""
    counts = np.isfinite(table).sum(axis=-1, keepdims=True)
    middle_two = (counts - np.array([1, 0])) // 2
    ascending = np.sort(table, axis=-1)
    return np.asarray(np.take_along_axis(ascending, middle_two, axis=-1).mean(axis=-1))
