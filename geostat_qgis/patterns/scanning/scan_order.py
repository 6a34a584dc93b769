"""The order in which a training image is scanned.

Candidate j is the cell j·g mod N, for g near 0.618 N and coprime to the N cells. That is as even as
a random order, and has no repeats. Yet a neighbour at any lag lies a fixed number of places further
on, so the neighbours of successive candidates are one contiguous slice, which numpy reads at full
speed. A "place" in this folder is such a j.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..image import TrainingImage
from .zones import Zones

GOLDEN_SHARE = 0.618034
BYTE_BITS = 8
# Candidates are handled in machine words of so many bits, and a slice is whole words.
WORD_BITS = 64
# The most candidates in one slice.
LONGEST_SLICE = 2**15
# Each zone keeps so many cells for the events that fit nowhere in it.
SPARES = 1009
# Candidates are thinned out in so many steps for each halving, and at most by so many steps.
THINNING_STEPS = 6
MOST_THINNING = 96
# The step after the last skips every candidate.
RULED_OUT = MOST_THINNING + 1
# A slice reads its thinning from one of so many first words of a random mask.
MASK_STARTS = 1009


class Events(NamedTuple):
    """What m cells look for: the values of their n neighbours, and where those lie."""

    values: np.ndarray
    """(n, m): the neighbours' classes, or their scaled values."""
    places: np.ndarray
    """(n, m): how many places after a candidate each neighbour lies."""
    weights: np.ndarray
    """(n, m): 0 for a neighbour that is missing."""
    starts: np.ndarray
    """(m,): the first candidates."""
    edges: np.ndarray
    """(2 for each axis, m): the places that tell whether an event would leave the image."""
    zones: np.ndarray
    """(m,): each cell's zone of the auxiliary variable."""
    thinning: np.ndarray
    """(bins, m): the steps from `thinning_for`. Without steering it has no rows."""
    band_starts: np.ndarray
    """(n, m): where each value's band begins among the places. For one band it has no rows."""

    def unthinned(self) -> Events:
        """Return the events with only those bins skipped that are ruled out altogether."""
        return self._replace(thinning=np.where(self.thinning == RULED_OUT, RULED_OUT, 0))

    def part(self, index: np.ndarray) -> Events:
        """Return the events of the cells at these indices among the m."""
        return Events(*(array.take(index, axis=-1) for array in self))


def thinning_for(log_factors: np.ndarray) -> np.ndarray:
    """Return the steps of thinning that multiply the bins' probabilities (bins, m) by factors.

    A scan that skips half of a class's candidates at random finds that class at half the odds.
    The factor 0 rules a class out.
    """
    steps = (log_factors.max(axis=0) - log_factors) * (THINNING_STEPS / math.log(2))
    rounded = np.minimum(steps + 0.5, MOST_THINNING).astype(np.intp)
    return np.where(np.isinf(steps), RULED_OUT, rounded)


class SlidingWindows:
    """Sliding windows of any width over an array.

    Each view is kept, since making it outlasts a small scan.
    """

    def __init__(self, array: np.ndarray) -> None:
        self._array = array
        self._views = dict[int, np.ndarray]()

    def __call__(self, width: int) -> np.ndarray:
        """Return a view whose row j is the slice of this width from j on."""
        if width not in self._views:
            self._views[width] = sliding_window_view(self._array, width)
        return self._views[width]

    def __reduce__(self) -> tuple[type[SlidingWindows], tuple[np.ndarray]]:
        """Pickle only the array. On its way to a cluster, each view would be copied out in full."""
        return SlidingWindows, (self._array,)


class BitPlanes:
    """Rows of one bit for each place, from which slices are read as whole words.

    Each row is packed once for each of the eight bits of a byte at which a slice can start.
    """

    def __init__(self, planes: Iterable[np.ndarray]) -> None:
        packed = np.array([_packed_from_each_bit(plane) for plane in planes])
        self._row_bytes = packed.shape[2]
        self._windows = SlidingWindows(packed.ravel())

    def slices(self, planes: np.ndarray, places: np.ndarray, width: int) -> np.ndarray:
        """Return `width` bits of these planes from these places on, as (..., width / 64) words.

        They are a copy, and may be overwritten.
        """
        # The low three bits of a place are its bit within a byte, and the others are its byte.
        rows = BYTE_BITS * planes.astype(np.intp) + (places & 0b111)
        starts = rows * self._row_bytes + (places >> 3)
        return self._windows(width // BYTE_BITS)[starts].view("<u8")


def _packed_from_each_bit(plane: np.ndarray) -> list[np.ndarray]:
    return [
        np.packbits(plane[bit : bit - BYTE_BITS], bitorder="little") for bit in range(BYTE_BITS)
    ]


class ScanOrder:
    """An image's cells as candidates in their order, and which of them an event may not take."""

    def __init__(self, image: TrainingImage, zones: Zones) -> None:
        shape = image.cells.shape
        self.size = image.cells.size
        self._shape = np.array(shape)
        self._axes = np.flatnonzero(image.reach)

        stride = _golden_stride(self.size)
        place_count = self.size + LONGEST_SLICE + BYTE_BITS
        self.cells = np.arange(place_count, dtype=np.int64) * stride % self.size
        """The image's cell at each place. It goes on past the last, so that no slice need wrap."""
        # A step along each axis changes a cell's number by so much, and its place by the shift.
        steps = np.array([shape[1] * shape[2], shape[2], 1], np.int64)
        self._shifts = steps * pow(stride, -1, self.size) % self.size

        # The planes are made one by one, since each takes a byte for every cell until it is packed.
        self._upper_halves = BitPlanes(
            self.cells // steps[axis] % shape[axis] >= (shape[axis] + 1) // 2 for axis in self._axes
        )
        self._outside_zones = BitPlanes(~mask.ravel()[self.cells] for mask in zones.allowed())
        bins = image.bins.ravel()[self.cells]
        differs = [bins != number for number in range(image.bin_count)]
        self.differs = BitPlanes([*differs, np.zeros(len(bins), bool)])
        """For each class or bin, where the image has another or no data; last, a plane of zeros."""

        masks = _thinning_masks()
        self._mask_words = masks.shape[1]
        self._thinning_masks = SlidingWindows(masks.ravel())
        self._spares = np.array([_spares_among(mask) for mask in zones.allowed()])

    def places_of(self, lags: np.ndarray) -> np.ndarray:
        """Return how many places further on a neighbour lies, for lags (3, ...)."""
        return np.tensordot(self._shifts, lags, 1) % self.size

    def edges_of(self, lags: np.ndarray) -> np.ndarray:
        """Return the places that tell whether events with lags (3, n, m) would leave the image.

        An event spans at most half the image. So it fits along an axis if either its first cell is
        in the lower half, or its last is in the upper: that is, half the image before it is the
        lower half.
        """
        first_lags = np.minimum(lags.min(axis=1), 0)
        last_lags = np.maximum(lags.max(axis=1), 0)
        halves = self._shape[:, None] // 2
        telling_lags = np.stack([first_lags, last_lags - halves], axis=1)
        places = (telling_lags * self._shifts[:, None, None])[self._axes]
        return places.reshape(-1, lags.shape[2]) % self.size

    def barred(self, events: Events, first: int, width: int) -> np.ndarray:
        """Return (m, width / 64) words, with a bit set for each candidate that may not be taken.

        The candidates are those of the slice that begins `first` places after each event's start.
        """
        places = (events.starts + first) % self.size
        barred = self._leaving(events, first, width)
        barred |= self._outside_zones.slices(events.zones, places, width)
        if len(events.thinning):
            barred |= self._thinned_out(events.thinning, places, width)
        return barred

    def any_allowed(self, events: Events) -> np.ndarray:
        """Return a random cell of each event's zone, for events whose whole scan was barred."""
        return self._spares[events.zones, events.starts % SPARES]

    def _leaving(self, events: Events, first: int, width: int) -> np.ndarray:
        """Return the bits of the candidates at which the event would leave the image."""
        axis_numbers = np.arange(len(events.edges))[:, None] // 2
        places = (events.edges + events.starts + first) % self.size
        is_upper = self._upper_halves.slices(axis_numbers, places, width)
        return np.bitwise_or.reduce(is_upper[::2] & is_upper[1::2], axis=0)

    def _thinned_out(self, thinning: np.ndarray, places: np.ndarray, width: int) -> np.ndarray:
        """Return the bits of the candidates that the mask of their own bin skips."""
        mask_starts = thinning * self._mask_words + places % MASK_STARTS
        kept = self._thinning_masks(width // WORD_BITS)[mask_starts]
        bins = np.arange(len(thinning))[:, None]
        kept |= self.differs.slices(bins, places, width)
        return ~np.bitwise_and.reduce(kept, axis=0)


def _golden_stride(size: int) -> int:
    """Return the first number from 0.618 of the size on that has no divisor in common with it."""
    stride = int(GOLDEN_SHARE * size)
    while math.gcd(stride, size) != 1:
        stride += 1
    return stride


def _thinning_masks() -> np.ndarray:
    """Return for each step of thinning a row of random words, whose set bits are the kept ones."""
    chances = np.random.default_rng(0).random(WORD_BITS * MASK_STARTS + LONGEST_SLICE)
    halvings = np.arange(MOST_THINNING + 1) / THINNING_STEPS
    kept_shares = np.append(0.5**halvings, 0)
    return np.array([np.packbits(chances < share) for share in kept_shares]).view("<u8")


def _spares_among(allowed: np.ndarray) -> np.ndarray:
    """Return the numbers of `SPARES` allowed cells, spread evenly, with repeats if need be."""
    cells = np.flatnonzero(allowed)
    return cells[np.linspace(0, len(cells) - 1, SPARES).astype(int)]
