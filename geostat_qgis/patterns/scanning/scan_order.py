"""The order in which a training image is scanned.

Candidate j is the cell j·g mod N, for g near 0.618 N and coprime to the N cells. That is as even as a
random order, and has no repeats. Yet a neighbour at any lag lies a fixed number of places further on, so
the neighbours of successive candidates are one contiguous slice, which numpy reads at full speed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..image import TrainingImage
from .zones import Zones

# The most candidates in one slice. Slices are whole words of 64.
LONGEST_SLICE = 2**15
SPARES = 1009
# Candidates are thinned out in so many steps for each halving, and at most by so many steps.
THINNING_STEPS = 6
MOST_THINNING = 96


class Events(NamedTuple):
    """What m cells look for: their n neighbours' values, at these places after each cell's first candidate."""

    values: np.ndarray
    """(n, m): the neighbours' classes, or their scaled values."""
    places: np.ndarray
    weights: np.ndarray
    """(n, m): 0 for a neighbour that is missing."""
    starts: np.ndarray
    """(m,): the first candidates."""
    edges: np.ndarray
    """(2 for each axis, m): the places that tell whether a candidate's event would leave the image."""
    zones: np.ndarray
    """(m,): each cell's zone of the auxiliary variable."""
    thinning: np.ndarray
    """(bins, m): how much each bin's candidates are thinned out, from `thinning_for`. No rows are for none."""
    bases: np.ndarray
    """(n, m): where each value's band begins among the places. No rows are for a single band."""

    def unthinned(self) -> Events:
        """Return them with only those bins skipped that are ruled out altogether."""
        return self._replace(thinning=self.thinning * (self.thinning > MOST_THINNING))

    def part(self, index: np.ndarray) -> Events:
        return Events(*(each.take(index, axis=-1) for each in self))


def thinning_for(log_factors: np.ndarray) -> np.ndarray:
    """Return the steps of thinning that multiply the bins' probabilities (bins, m) by these factors.

    A scan that skips half of a class's candidates at random finds that class at half the odds. The factor 0
    takes the step after the last, which skips them all.
    """
    steps = (log_factors.max(axis=0) - log_factors) * (THINNING_STEPS / math.log(2))
    return np.where(
        np.isinf(steps), MOST_THINNING + 1, np.minimum(steps + 0.5, MOST_THINNING)
    ).astype(np.intp)


class Windows:
    """Sliding windows of any width over an array. Each view is kept, since making it outlasts a small scan."""

    def __init__(self, items: np.ndarray) -> None:
        self._items = items
        self._views = dict[int, np.ndarray]()

    def __call__(self, width: int) -> np.ndarray:
        if width not in self._views:
            self._views[width] = sliding_window_view(self._items, width)
        return self._views[width]

    def __reduce__(self) -> tuple[type[Windows], tuple[np.ndarray]]:
        """On its way to a cluster, each view would be copied out in full."""
        return Windows, (self._items,)


class BitPlanes:
    """Rows of one bit for each place, packed once for each of the eight bits at which a slice can start."""

    def __init__(self, planes: Iterable[np.ndarray]) -> None:
        packed = np.array(
            [
                [np.packbits(each[bit : bit - 8], bitorder="little") for bit in range(8)]
                for each in planes
            ]
        )
        self._length = packed.shape[2]
        self._windows = Windows(packed.ravel())

    def slices(self, planes: np.ndarray, places: np.ndarray, width: int) -> np.ndarray:
        """Return a copy of `width` bits of these planes from these places on, as (..., width / 64) words."""
        starts = (8 * planes.astype(np.intp) + (places & 7)) * self._length + (places >> 3)
        return self._windows(width // 8)[starts].view("<u8")


class ScanOrder:
    def __init__(self, image: TrainingImage, zones: Zones) -> None:
        shape = image.cells.shape
        self.size = image.cells.size
        stride = next(
            each
            for each in itertools.count(int(0.618034 * self.size))
            if math.gcd(each, self.size) == 1
        )
        self.cells = np.arange(self.size + LONGEST_SLICE + 8, dtype=np.int64) * stride % self.size
        """The image's cell at each place. It goes on past the last, so that no slice need wrap."""
        steps = np.array([shape[1] * shape[2], shape[2], 1], np.int64)
        self._shifts = steps * pow(stride, -1, self.size) % self.size
        self._axes = np.flatnonzero(image.reach)
        self._shape = np.array(shape)
        self._upper_halves = BitPlanes(
            self.cells // steps[axis] % shape[axis] >= (shape[axis] + 1) // 2 for axis in self._axes
        )
        self._barred = BitPlanes(~allowed.ravel()[self.cells] for allowed in zones.allowed())
        bins = image.bins.ravel()[self.cells]
        self.differs = BitPlanes(
            [*(bins != number for number in range(image.bin_count)), np.zeros(len(bins), bool)]
        )
        """For each class or bin, where the image differs from it, as no data does; and last, a plane of zeros."""
        chances = np.random.default_rng(0).random(64 * SPARES + LONGEST_SLICE)
        masks = [
            np.packbits(chances < each)
            for each in (*0.5 ** (np.arange(MOST_THINNING + 1) / THINNING_STEPS), 0)
        ]
        self._kept = Windows(np.concatenate(masks).view("<u8"))
        self._mask_length = len(chances) // 64
        pools = map(np.flatnonzero, zones.allowed())
        self._spares = np.array(
            [pool[np.linspace(0, len(pool) - 1, SPARES).astype(int)] for pool in pools]
        )

    def places_of(self, lags: np.ndarray) -> np.ndarray:
        """Return how many places further on in the scan order a neighbour lies, for lags (3, ...)."""
        return np.tensordot(self._shifts, lags, 1) % self.size

    def edges_of(self, lags: np.ndarray) -> np.ndarray:
        """Return the places that tell whether events with lags (3, n, m) would leave the image.

        An event spans at most half the image. So it fits along an axis if either its first cell is in the lower
        half, or its last is in the upper: that is, half the image before it is the lower half.
        """
        halves = self._shape[:, None] // 2
        first = np.minimum(lags.min(axis=1), 0)
        last = np.maximum(lags.max(axis=1), 0) - halves
        return (np.stack([first, last], axis=1) * self._shifts[:, None, None])[self._axes].reshape(
            -1, lags.shape[2]
        ) % self.size

    def barred(self, events: Events, first: int, width: int) -> np.ndarray:
        """Return (m, width / 64) words, with a bit set for each candidate that may not be taken."""
        planes = np.arange(len(events.edges))[:, None] // 2
        halves = self._upper_halves.slices(
            planes, (events.edges + events.starts + first) % self.size, width
        )
        leaves = np.bitwise_or.reduce(halves[::2] & halves[1::2], axis=0)
        places = (events.starts + first) % self.size
        barred = leaves | self._barred.slices(events.zones, places, width)
        if len(events.thinning):
            kept = self._kept(width // 64)[events.thinning * self._mask_length + places % SPARES]
            kept |= self.differs.slices(np.arange(len(kept))[:, None], places, width)
            barred |= ~np.bitwise_and.reduce(kept, axis=0)
        return barred

    def any_allowed(self, events: Events) -> np.ndarray:
        """Return a random cell of each event's zone, for events whose whole scan was barred."""
        return self._spares[events.zones, events.starts % SPARES]
