"""High differences across a survey's lines, and their medians along them.

Such a difference all but cancels a smooth field, and leaves the lines' errors of level. Its median along the lines is
free of the anomalies that cross them, and how it varies along them says how far it can be believed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

MOST_STATIONS = 400
LEAST_STATIONS = 8


@dataclass(frozen=True)
class CrossDifferences:
    """The differences over each run of neighbouring lines, at the stations of its quarters. NaN pads short runs."""

    lines: np.ndarray
    """The numbers of the lines, as (runs, lines in a run)."""
    weights: np.ndarray
    """Each line's weight in the difference, as (runs, 4, stations, lines in a run)."""
    differences: np.ndarray
    """The differences, as (runs, 4, stations)."""

    @classmethod
    def of(cls, across: np.ndarray, profiles: np.ndarray, order: int) -> CrossDifferences:
        """Take divided differences of this order, which allow for uneven and wandering lines."""
        width = order + 1
        ranked = np.argsort(across, axis=1)
        station, first = np.nonzero(
            np.arange(across.shape[1]) + width <= np.isfinite(across).sum(axis=1)[:, None]
        )
        lines = ranked[station[:, None], first[:, None] + np.arange(width)]
        places = across[station[:, None], lines]
        weights = np.ones(lines.shape)
        for step in range(1, width):
            gaps = (places - np.roll(places, step, axis=1)) / (
                np.ptp(places, axis=1, keepdims=True) + 1e-100
            )
            weights /= np.where(gaps == 0, 1e-9, gaps)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        by_run = np.lexsort(lines.T)
        runs = np.split(by_run, np.flatnonzero(np.diff(lines[by_run], axis=0).any(axis=1)) + 1)
        runs = [each for each in runs if len(each) >= LEAST_STATIONS]
        table = np.full((len(runs), 4, max(map(len, runs), default=0) // 4 + 1), -1)
        for row, run in zip(table, runs):
            for quarter, some in zip(row, np.array_split(run, 4)):
                quarter[: len(some)] = some
        differences = np.append(np.sum(weights * profiles[station[:, None], lines], axis=1), np.nan)
        return cls(
            lines[table[:, 0, 0]],
            np.vstack([weights, np.full(width, np.nan)])[table],
            differences[table],
        )

    def __len__(self) -> int:
        return len(self.lines)

    def less(self, levels: np.ndarray) -> CrossDifferences:
        """Return the differences as they are once each line has lost its level."""
        return replace(
            self,
            differences=self.differences
            - np.einsum("rqsl,rl->rqs", self.weights, levels[self.lines]),
        )

    @cached_property
    def medians(self) -> np.ndarray:
        return _median(self.differences.reshape(len(self), -1))

    @cached_property
    def errors(self) -> np.ndarray:
        """The medians' standard errors. What only a part of the lines shows is geology, and raises them."""
        departures = np.abs(self.differences.reshape(len(self), -1) - self.medians[:, None])
        scatter = (
            1.25 * 1.48 * _median(departures) / np.sqrt(np.isfinite(departures).sum(axis=1) / 2)
        )
        drift = np.std(_median(self.differences), axis=1, ddof=1) / 2
        return np.asarray(np.maximum(scatter, drift) + 1e-6 * np.abs(self.medians).max() + 1e-100)

    def matrix(self, count: int) -> np.ndarray:
        """Return about what each line's level adds to each median."""
        found = np.zeros((len(self), count))
        np.put_along_axis(found, self.lines, np.nanmean(self.weights, axis=(1, 2)), axis=1)
        return found


def profiles_of(
    places: np.ndarray, values: np.ndarray, lines: np.ndarray, spacing: float
) -> list[np.ndarray]:
    """Return each line's place across the survey and its mean value at each station, as (stations, lines)."""
    along = places.real - places.real.min()
    along /= max(min(spacing, along.max() / (3 * LEAST_STATIONS)), along.max() / MOST_STATIONS)
    shape = (int(along.max()) + 1, int(lines.max()) + 1)
    bins = along.astype(np.intp) * shape[1] + lines
    counts, *sums = (
        np.bincount(bins, each, np.prod(shape)).reshape(shape)
        for each in (None, along, places.imag, values)
    )
    found = np.full((2, *shape), np.nan)
    for line in np.flatnonzero(counts.any(axis=0)):
        held = counts[:, line] > 0
        at, *means = (each[held, line] / counts[held, line] for each in sums)
        found[:, :, line] = [
            np.interp(np.arange(shape[0]) + 0.5, at, each, np.nan, np.nan) for each in means
        ]
    return list(found)


def _median(table: np.ndarray) -> np.ndarray:
    """Return the median along the last axis and without NaN, many times faster than numpy does."""
    counts = np.isfinite(table).sum(axis=-1, keepdims=True)
    ordered = np.sort(table, axis=-1)
    return np.asarray(
        np.take_along_axis(ordered, (counts - np.array([1, 0])) // 2, axis=-1).mean(axis=-1)
    )
