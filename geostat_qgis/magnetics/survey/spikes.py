"""Spikes: readings that leave their neighbours at one jump.

A true anomaly, however narrow, has shoulders, because a potential field fades gradually. So a reading is rejected
only if it lies far from a robust plane through its neighbours, and those next to it show no trace of that.
Spikes in a short run would vouch for each other, so the run is peeled from its ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...running.progress import Progress, slices
from ...space.geometry import spread_indices
from .lines import headings

NEIGHBORS = 10
# A spike is this many times the scatter around it, and this many times the departure of the readings beside it.
# A dipole as shallow as the readings are apart leaves an eleventh of its peak at the next one.
LEAST_SIZE = 8
ABRUPTNESS = 15
PEELINGS = 4
REWEIGHTINGS = 4
PROBES = 2000
READINGS_AT_A_TIME = 2**15
# A value that lies this many times the span of all others away from them is no measurement.
STRAY = 10


def stray_value(values: np.ndarray) -> float | None:
    """Return the highest or lowest value if it is far from all others, as a sensor's 0 for no signal is."""
    for extreme in (values.min(), values.max()):
        others = values[values != extreme]
        if len(others) > 10 and 0 < STRAY * np.ptp(others) < np.abs(others - extreme).min():
            return float(extreme)
    return None


@dataclass(frozen=True)
class Screening:
    points: np.ndarray
    values: np.ndarray
    tree: cKDTree
    lines: np.ndarray | None
    """If these are given, a reading is judged by its own line, since another may be out of level."""

    @cached_property
    def noise(self) -> float:
        """The usual scatter of near readings about their plane, and at least that of their rounding."""
        near, scatter = self._probes
        steps = np.abs(np.diff(self.values[near]))
        return float(max(np.median(scatter), steps[steps > 0].min() / 3 if steps.any() else 0))

    @property
    def mean_noise(self) -> float:
        """The root mean square of that scatter, which is more where it grows with the field."""
        return float(np.sqrt(np.mean(self._probes[1] ** 2)))

    @cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray]:
        near = self._neighbors(spread_indices(len(self.values), PROBES))
        return near, _scatter(self._departures(near))

    def spikes(self, progress: Progress) -> np.ndarray:
        """Mark the readings that are spikes."""
        rejected = self.values == stray_value(self.values)
        candidates = self._candidates()
        found = []
        # However rough the ground, a jump by half the span of the whole survey is far.
        most = max(
            np.ptp(np.median(self.values[self._probes[0]], axis=1)) / 2, 4 * LEAST_SIZE * self.noise
        )
        for some in slices(len(candidates), READINGS_AT_A_TIME, progress):
            near = self._neighbors(candidates[some])
            sizes = np.abs(self._departures(near))
            least = self._least_sizes(near[:, 0]) * np.maximum(_scatter(sizes), self.noise)
            far = sizes[:, 0] > np.minimum(least, most)
            found.append((near[far], sizes[far]))
        if found:
            near, sizes = map(np.concatenate, zip(*found))
            beside = _beside(self._offsets(near)[:, 1:])
            shoulders = beside & (ABRUPTNESS * sizes[:, 1:] >= sizes[:, :1])
            are_stray = rejected[near[:, 0]]
            for _ in range(PEELINGS):
                is_supported = (shoulders & ~rejected[near[:, 1:]]).any(axis=2)
                rejected[near[:, 0]] |= (beside.any(axis=2) & ~is_supported).any(axis=0)
            # One side of a true anomaly may pass through zero at the next reading.
            for _ in range(2):
                rejected[near[:, 0]] &= are_stray | ~(shoulders & ~rejected[near[:, 1:]]).any(
                    axis=(0, 2)
                )
        return np.asarray(rejected)

    @cached_property
    def _order(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The readings line by line and along each, each one's place among them, and where the lines start."""
        lines = np.zeros(len(self.values), int) if self.lines is None else self.lines
        middles, spreads = headings(self.points, lines)
        along = (
            (self.points - middles.take(lines, axis=0)).view(complex)[:, 0]
            * np.sqrt(spreads).conj()[lines]
        ).real
        order = np.argsort(lines + along / (3 * np.abs(along).max()), kind="stable")
        places = np.empty(len(lines), np.intp)
        places[order] = np.arange(len(order))
        return order, places, np.append(0, np.cumsum(np.bincount(lines)))

    def _least_sizes(self, chosen: np.ndarray) -> np.ndarray | float:
        """Return how many times the scatter a spike must be. On a short line, or at an end, neighbours say less."""
        if self.lines is None:
            return LEAST_SIZE
        _, places, starts = self._order
        first = starts[self.lines[chosen]]
        end = starts[self.lines[chosen] + 1]
        place = places[chosen]
        return LEAST_SIZE * np.where(
            (end - first > NEIGHBORS) & (place > first + 1) & (place < end - 2), 1, 4
        )

    def _candidates(self) -> np.ndarray:
        """Return the readings that need a closer look, which along lines are only those at a kink."""
        if self.lines is None:
            return np.arange(len(self.values))
        order = self._order[0]
        kinks = np.abs(np.diff(self.values[order], 2)) > LEAST_SIZE * self.noise
        return np.asarray(order[np.convolve(kinks, [1, 1, 1]) > 0])

    def _neighbors(self, chosen: np.ndarray) -> np.ndarray:
        """Return each chosen reading, followed by its neighbours."""
        near = np.empty((len(chosen), NEIGHBORS + 1), np.intp)
        searched = np.ones(len(chosen), bool)
        if self.lines is not None:
            order, places, starts = self._order
            first = starts[self.lines[chosen]]
            end = starts[self.lines[chosen] + 1]
            place = places[chosen]
            window = np.clip(place - NEIGHBORS // 2, first, end - NEIGHBORS - 1)[
                :, None
            ] + np.arange(NEIGHBORS)
            near[:, 0] = chosen
            near[:, 1:] = order[window + (window >= place[:, None])]
            searched = end - first <= NEIGHBORS
        near[searched] = self.tree.query(self.points[chosen[searched]], NEIGHBORS + 1)[1]
        return near

    def _offsets(self, near: np.ndarray) -> np.ndarray:
        return np.asarray((self.points[near] - self.points[near[:, :1]]).view(complex)[..., 0])

    def _departures(self, near: np.ndarray) -> np.ndarray:
        """Return the departures from a plane through the neighbours, reweighted until spikes there do not count."""
        offsets = self._offsets(near)
        values = self.values[near]
        offsets /= np.abs(offsets).max(axis=1, keepdims=True)
        terms = np.stack([np.ones(near.shape), offsets.real, offsets.imag], axis=1)
        left = values - np.median(values, axis=1, keepdims=True)
        for _ in range(REWEIGHTINGS):
            scale = (
                2 * _scatter(left)[:, None]
                + 1e-12 * np.abs(left).max(axis=1, keepdims=True)
                + 1e-150
            )
            weighted = terms / (1 + (left / scale) ** 2)[:, None] * (np.arange(NEIGHBORS + 1) > 0)
            normal = weighted @ terms.transpose(0, 2, 1) + np.diag([1e-12, 1e-3, 1e-3])
            left = left - np.sum(
                np.linalg.solve(normal, weighted @ left[..., None]) * terms, axis=1
            )
        return np.asarray(left)


def _scatter(departures: np.ndarray) -> np.ndarray:
    """Return the neighbours' standard deviation, robustly."""
    return np.asarray(1.5 * np.median(np.abs(departures[:, 1:]), axis=1))


def _beside(offsets: np.ndarray) -> np.ndarray:
    """Return which neighbours are next to the reading, on four sides from that of the nearest, as (4, n, k)."""
    distances = np.abs(offsets)
    nearest = np.take_along_axis(offsets, distances.argmin(axis=1)[:, None], axis=1)
    ways = offsets * nearest.conj() / (distances * np.abs(nearest))
    # The sides overlap, so that each holds a neighbour along a pipe or a ditch that is one reading wide.
    sides = np.where([(ways * 1j**turn).real > -0.35 for turn in range(4)], distances, np.inf)
    first, second = np.moveaxis(np.sort(sides, axis=2)[..., :2, None], 2, 0)
    return np.asarray(np.isfinite(sides) & (sides <= np.maximum(1.5 * first, second)))
