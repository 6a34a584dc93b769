"""High differences across a survey's lines, and their medians along them.

Such a difference all but cancels a smooth field, and leaves the lines' errors of level. Its median
along the lines is free of the anomalies that cross them, and how it varies along them says how far
it can be believed.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

# A run of lines counts if they are neighbours at so many stations at least.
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
        cls,
        along: np.ndarray,
        across: np.ndarray,
        values: np.ndarray,
        lines: np.ndarray,
    ) -> tuple[Profiles, np.ndarray]:
        """Average the readings near each station, and interpolate. Also mark those that have any.

        `along` is counted in stations, from 0.
        """
        station_count = int(along.max()) + 1
        line_count = int(lines.max()) + 1
        shape = (station_count, line_count)
        bins = along.astype(np.intp) * line_count + lines

        def binned(weights: np.ndarray | None) -> np.ndarray:
            return np.bincount(bins, weights, station_count * line_count).reshape(shape)

        counts = binned(None)
        along_sums = binned(along)
        across_sums = binned(across)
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
        return profiles, counts > 0

    def merged(self, parts: int) -> Profiles:
        """Return the means of so many stations at a time."""
        return Profiles(*(merge_stations(table, parts) for table in self))


class StationDifferences(NamedTuple):
    """Every difference across the lines, station by station and then from side to side."""

    matrix: sparse.csr_matrix
    """It takes a flattened table of (stations, lines) to its differences."""
    values: np.ndarray
    middles: np.ndarray
    """Where in that flattened table each difference has its middle."""
    shape: tuple[int, ...]

    @classmethod
    def of(cls, profiles: Profiles, order: int, stride: int = 1) -> StationDifferences:
        """Take divided differences of this even order, over every `stride`-th line."""
        station, lines, weights = _neighbors_across(profiles.across, order, stride)
        cells = station * profiles.across.shape[1] + lines
        row_starts = np.arange(len(cells) + 1) * (order + 1)
        size = (len(cells), profiles.values.size)
        middles = cells[:, order // 2].copy()
        matrix = sparse.csr_matrix((weights.ravel(), cells.ravel(), row_starts), size)
        return cls(matrix, matrix @ profiles.values.ravel(), middles, profiles.values.shape)

    def pairs(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the differences that lie so many stations apart on one line."""
        table = np.full(self.shape, -1)
        table.flat[self.middles] = np.arange(len(self.middles))
        is_pair = (table[:-lag] >= 0) & (table[lag:] >= 0)
        return table[:-lag][is_pair], table[lag:][is_pair]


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
        station, lines, weights = _neighbors_across(profiles.across, order)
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


def merge_stations(table: np.ndarray, parts: int) -> np.ndarray:
    """Average a table (stations, lines) over so many stations at a time, and drop any left over."""
    count = len(table) // parts
    return np.asarray(table[: count * parts].reshape(count, parts, table.shape[1]).mean(axis=1))


def difference_weights(order: int) -> np.ndarray:
    """Return the weights of a difference over even steps, with a norm of 1."""
    weights = np.diff(np.eye(order + 1), order)[:, 0]
    return np.asarray(weights / np.linalg.norm(weights))


def robust_stddev(values: np.ndarray) -> float:
    """Return the standard deviation about 0, from the median absolute value."""
    return STDDEV_PER_MEDIAN * float(np.median(np.abs(values)))


def _neighbors_across(
    across: np.ndarray, order: int, stride: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the station (n, 1), the lines and their weights (n, order + 1) of every difference.

    There is one for each station, and each run of neighbours that reach it.
    """
    width = order * stride + 1
    ranked = np.argsort(across, axis=1)
    present = np.isfinite(across).sum(axis=1)
    station, first = np.nonzero(np.arange(across.shape[1]) + width <= present[:, None])
    station = station[:, None]
    lines = ranked[station, first[:, None] + np.arange(0, width, stride)]
    return station, lines, _divided_weights(across[station, lines])


def _divided_weights(places: np.ndarray) -> np.ndarray:
    """Return the weights of the divided difference over ascending rows of places, of norm 1."""
    # Whole columns at a time are several times faster than short rows.
    columns = np.ascontiguousarray(places.T)
    columns = columns / (columns[-1] - columns[0] + 1e-100)
    products = np.ones(columns.shape)
    for first, second in itertools.combinations(range(len(columns)), 2):
        gaps = np.maximum(columns[second] - columns[first], 1e-9)
        products[first] *= -gaps
        products[second] *= gaps
    weights = 1 / products
    return np.asarray((weights / np.linalg.norm(weights, axis=0)).T)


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
