"""Spikes: readings that leave their neighbours at one jump.

A true anomaly, however narrow, has shoulders, because a potential field fades gradually. So a
reading is rejected only if it lies far from a robust plane through its neighbours, and those next
to it show no trace of that. Spikes in a short run would vouch for each other, so the run is peeled
from its ends. Longer runs are left to `wild_runs`.

An array named `near` holds a row of indices for each reading that is judged: first its own, and
then its neighbours'.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...running.progress import Progress, slices
from ...space.geometry import spread_indices
from ...values.arithmetic import root_mean_square
from .cross_differences import robust_stddev
from .lines import as_complex, headings
from .wild_runs import WILDNESS, UsualValues, wild_runs

NEIGHBORS = 10
# A spike is this many times the scatter around it, and this many times the departure of the
# readings beside it. A dipole as shallow as the readings are apart leaves an eleventh of its peak
# at the next one.
LEAST_SIZE = 8
ABRUPTNESS = 15
# In times the noise. A lone spike makes a kink of twice its size along its line.
LEAST_KINK = 11
# Where the neighbours say less, a spike must be this many times as large again.
UNSURE_FACTOR = 4
# The rounds in which a run of spikes is peeled, and in which a reading with a shoulder is restored.
PEELINGS = 4
RESTORINGS = 2
REWEIGHTINGS = 4
# The readings at which the survey's noise is measured.
PROBES = 2000
# A value is unlike a survey's others if it is so many standard deviations from their middle.
UNLIKE = 20
READINGS_AT_A_TIME = 2**15
# A value that lies this many times the span of all others away from them is no measurement. The
# others must be more than so many for their span to count.
STRAY = 10
FEW_OTHERS = 10
# A neighbour is on a side if the cosine of its angle to that is above this: within about 110°. The
# sides overlap, so that each holds a neighbour along a pipe or a ditch that is one reading wide.
SIDE_COSINE = -0.35
# The two nearest neighbours on a side are next to the reading, and so is any that is at most this
# many times as far as the nearest.
NEXT_DISTANCE = 1.5
# For the level and the two slopes of a plane. Neighbours on one line settle no slope across.
PLANE_DAMPING = (1e-12, 1e-3, 1e-3)


def stray_value(values: np.ndarray) -> float | None:
    """Return the highest or lowest value if it is far from all others, else None.

    A sensor's 0 for no signal is such a value.
    """
    for extreme in (values.min(), values.max()):
        others = values[values != extreme]
        if len(others) > FEW_OTHERS and 0 < STRAY * np.ptp(others) < np.abs(others - extreme).min():
            return float(extreme)
    return None


class _Probes(NamedTuple):
    """A spread of readings with their neighbours, and the scatter about each one's plane."""

    near: np.ndarray
    scatter: np.ndarray


class _Walk(NamedTuple):
    """The readings line by line, and along each."""

    order: np.ndarray
    ranks: np.ndarray
    """Each reading's place in that order."""
    line_starts: np.ndarray
    """The rank at which each line starts, and after them the number of readings."""

    def bounds(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first rank on each of these lines, and the one after its last."""
        return self.line_starts[lines], self.line_starts[lines + 1]


@dataclass(frozen=True)
class Screening:
    """A survey's readings beside their neighbours, which shows its noise and its spikes."""

    points: np.ndarray
    values: np.ndarray
    tree: cKDTree
    lines: np.ndarray | None
    """With these, a reading is judged by its own line, since another may be out of level."""
    rows: np.ndarray
    """Each reading's row in the input. Without lines, runs are sought in this order."""
    sound_probes: _Probes | None = None
    """Once readings are rejected, the probes that hold none of them."""

    @cached_property
    def noise(self) -> float:
        """The usual scatter of near readings about their plane, and at least their rounding's."""
        steps = np.abs(np.diff(self.values[self._probes.near]))
        rounding = steps[steps > 0].min() / 3 if steps.any() else 0
        return float(max(np.median(self._probes.scatter), rounding))

    @property
    def mean_noise(self) -> float:
        """The root mean square of that scatter, which is more where it grows with the field."""
        return root_mean_square(self._probes.scatter)

    def spikes(self, progress: Progress) -> np.ndarray:
        """Mark the readings that are spikes, or in a wild run."""
        rejected = self.values == stray_value(self.values)
        batches = self._outliers(progress)
        if batches:
            near, sizes = map(np.concatenate, zip(*batches))
            self._reject_abrupt(near, sizes, rejected)
        self._reject_runs(rejected, progress)
        return np.asarray(rejected)

    def without(self, rejected: np.ndarray) -> Screening:
        """Return the screening whose noise owes nothing to the readings that are so marked."""
        near, scatter = self._probes
        is_sound = ~rejected[near].any(axis=1)
        if not is_sound.any():
            return self
        return replace(self, sound_probes=_Probes(near[is_sound], scatter[is_sound]))

    def _reject_runs(self, rejected: np.ndarray, progress: Progress) -> None:
        """Mark as `rejected`, in place, the wild runs among the other readings."""
        probed = self.values[self._probes.near[:, 0]]
        middle = float(np.median(probed))
        spread = max(robust_stddev(probed - middle), LEAST_SIZE * self.noise)
        usual = UsualValues(self.noise, middle, UNLIKE * spread)
        for walk in self._logged_walks() if self.lines is None else self._suspect_walks(usual):
            progress(0)
            kept = walk[~rejected[walk]]
            is_wild = wild_runs(self.points[kept], self.values[kept], usual, progress)
            rejected[kept[is_wild]] = True

    def _suspect_walks(self, usual: UsualValues) -> list[np.ndarray]:
        """Return the readings along each line that has a large kink, or starts at a far value."""
        order, _, starts = self._walk
        kinked = np.flatnonzero(self._kinks > WILDNESS * self.noise)
        # A kink counts if its three readings are on one line.
        is_suspect = np.searchsorted(kinked, starts[1:] - 2) > np.searchsorted(kinked, starts[:-1])
        is_suspect |= usual.is_far(self.values[order[starts[:-1]]])
        return [order[starts[line] : starts[line + 1]] for line in np.flatnonzero(is_suspect)]

    def _logged_walks(self) -> list[np.ndarray]:
        """Return the readings in the order of their rows, if that leads from neighbour to next."""
        order = np.argsort(self.rows)
        steps = np.abs(as_complex(np.diff(self.points[order], axis=0)))
        neighborhood = np.median(np.abs(self._offsets(self._probes.near)).max(axis=1))
        return [order] if np.median(steps) <= neighborhood else []

    def _outliers(self, progress: Progress) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the readings far from their plane, in batches of `near` and the departures."""
        candidates = self._candidates()
        # However rough the ground, a jump by half the span of the whole survey is far.
        span = np.ptp(np.median(self.values[self._probes.near], axis=1))
        always_far = max(span / 2, UNSURE_FACTOR * LEAST_SIZE * self.noise)

        batches = []
        for batch in slices(len(candidates), READINGS_AT_A_TIME, progress):
            near = self._neighbors(candidates[batch])
            sizes = np.abs(self._departures(near))
            scatter = np.maximum(_scatter(sizes), self.noise)
            locally_far = self._least_sizes(near[:, 0]) * scatter
            is_far = sizes[:, 0] > np.minimum(locally_far, always_far)
            batches.append((near[is_far], sizes[is_far]))
        return batches

    def _reject_abrupt(self, near: np.ndarray, sizes: np.ndarray, rejected: np.ndarray) -> None:
        """Mark as `rejected`, in place, those outliers that have no shoulders."""
        outliers = near[:, 0]
        neighbors = near[:, 1:]
        is_stray = rejected[outliers]
        is_beside = _beside(self._offsets(near)[:, 1:])
        is_shoulder = is_beside & (ABRUPTNESS * sizes[:, 1:] >= sizes[:, :1])
        has_side = is_beside.any(axis=2)

        for _ in range(PEELINGS):
            is_side_supported = (is_shoulder & ~rejected[neighbors]).any(axis=2)
            rejected[outliers] |= (has_side & ~is_side_supported).any(axis=0)

        # One side of a true anomaly may pass through zero at the next reading.
        for _ in range(RESTORINGS):
            is_supported = (is_shoulder & ~rejected[neighbors]).any(axis=(0, 2))
            rejected[outliers] &= is_stray | ~is_supported

    @cached_property
    def _probes(self) -> _Probes:
        if self.sound_probes is not None:
            return self.sound_probes
        near = self._neighbors(spread_indices(len(self.values), PROBES))
        return _Probes(near, _scatter(self._departures(near)))

    @cached_property
    def _walk(self) -> _Walk:
        lines = np.zeros(len(self.values), int) if self.lines is None else self.lines
        middles, spreads = headings(self.points, lines)
        unturn = np.sqrt(spreads).conj()
        along = (as_complex(self.points - middles.take(lines, axis=0)) * unturn[lines]).real

        # The place along a line moves the key by at most a third, so the lines stay apart.
        order = np.argsort(lines + along / (3 * np.abs(along).max()), kind="stable")
        ranks = np.empty(len(lines), np.intp)
        ranks[order] = np.arange(len(order))
        return _Walk(order, ranks, np.append(0, np.cumsum(np.bincount(lines))))

    def _least_sizes(self, chosen: np.ndarray) -> np.ndarray | float:
        """Return how many times the scatter a spike must be.

        On a short line, or at an end, the neighbours say less.
        """
        if self.lines is None:
            return LEAST_SIZE
        first, end = self._walk.bounds(self.lines[chosen])
        ranks = self._walk.ranks[chosen]
        is_line_long = end - first > NEIGHBORS
        is_inner = (ranks > first + 1) & (ranks < end - 2)
        return LEAST_SIZE * np.where(is_line_long & is_inner, 1, UNSURE_FACTOR)

    @cached_property
    def _kinks(self) -> np.ndarray:
        """The sizes of the second differences along the walk."""
        return np.asarray(np.abs(np.diff(self.values[self._walk.order], 2)))

    def _candidates(self) -> np.ndarray:
        """Return the readings that need a closer look: along lines, only those at a kink."""
        if self.lines is None:
            return np.arange(len(self.values))
        order = self._walk.order
        is_kink = self._kinks > LEAST_KINK * self.noise
        is_at_kink = np.convolve(is_kink, [1, 1, 1]) > 0
        return np.asarray(order[is_at_kink])

    def _neighbors(self, chosen: np.ndarray) -> np.ndarray:
        """Return `near` for the chosen readings: from their own lines, if those are long enough."""
        near = np.empty((len(chosen), NEIGHBORS + 1), np.intp)
        is_searched = np.ones(len(chosen), bool)
        if self.lines is not None:
            first, end = self._walk.bounds(self.lines[chosen])
            ranks = self._walk.ranks[chosen]
            window_starts = np.clip(ranks - NEIGHBORS // 2, first, end - NEIGHBORS - 1)
            windows = window_starts[:, None] + np.arange(NEIGHBORS)
            # A window skips the reading itself.
            windows += windows >= ranks[:, None]
            near[:, 0] = chosen
            near[:, 1:] = self._walk.order[windows]
            is_searched = end - first <= NEIGHBORS
        _, nearest = self.tree.query(self.points[chosen[is_searched]], NEIGHBORS + 1)
        near[is_searched] = nearest
        return near

    def _offsets(self, near: np.ndarray) -> np.ndarray:
        return as_complex(self.points[near] - self.points[near[:, :1]])

    def _departures(self, near: np.ndarray) -> np.ndarray:
        """Return the departures from a plane through the neighbours.

        The plane is reweighted until spikes among them do not count.
        """
        offsets = self._offsets(near)
        offsets /= np.abs(offsets).max(axis=1, keepdims=True)
        terms = np.stack([np.ones(near.shape), offsets.real, offsets.imag], axis=1)
        is_neighbor = np.arange(NEIGHBORS + 1) > 0

        values = self.values[near]
        departures = values - np.median(values, axis=1, keepdims=True)
        for _ in range(REWEIGHTINGS):
            # The small terms keep the scale above 0 where the neighbours lie exactly on a plane.
            largest = np.abs(departures).max(axis=1, keepdims=True)
            scale = 2 * _scatter(departures)[:, None] + 1e-12 * largest + 1e-150
            distrust = 1 + (departures / scale) ** 2
            weighted = terms / distrust[:, None] * is_neighbor
            normal = weighted @ terms.transpose(0, 2, 1) + np.diag(PLANE_DAMPING)
            factors = np.linalg.solve(normal, weighted @ departures[..., None])
            departures = departures - np.sum(factors * terms, axis=1)
        return np.asarray(departures)


def _scatter(departures: np.ndarray) -> np.ndarray:
    """Return the neighbours' standard deviation, from their median absolute departure."""
    return np.asarray(1.5 * np.median(np.abs(departures[:, 1:]), axis=1))


def _beside(offsets: np.ndarray) -> np.ndarray:
    """Mark the neighbours (n, k) that are next to the reading on each of four sides, as (4, n, k).

    The sides are counted from that of the nearest neighbour.
    """
    distances = np.abs(offsets)
    nearest = np.take_along_axis(offsets, distances.argmin(axis=1)[:, None], axis=1)
    ways = offsets * nearest.conj() / (distances * np.abs(nearest))
    is_on_side = [(ways * 1j**turn).real > SIDE_COSINE for turn in range(4)]
    side_distances = np.where(is_on_side, distances, np.inf)

    ascending = np.sort(side_distances, axis=2)
    limit = np.maximum(NEXT_DISTANCE * ascending[..., :1], ascending[..., 1:2])
    return np.asarray(np.isfinite(side_distances) & (side_distances <= limit))
