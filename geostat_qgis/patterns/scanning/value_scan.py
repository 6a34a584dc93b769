"""The scan of a continuous training image, and of a categorical one with weighted neighbours.

A distance is the weighted mean of the differences to a power, with values scaled to the image's
range. Computing it in full for every candidate is slow, so a table of bytes is summed first. It
holds, for each bin of values and each cell of the image, a lower bound on their difference. A
candidate whose bound exceeds the best distance so far cannot win, and only the few others are
computed in full. The result is exactly that of the full scan.
"""

from __future__ import annotations

import numpy as np

from ...running.progress import slices
from .scan_order import WORD_BITS, Events, SlidingWindows

# No data stands for this value, which is farther from every value than any two are from each other.
NO_VALUE = -2.0
# Up to this many candidates the bounds save nothing.
FEW_CANDIDATES = 64
# So many bounds of at most 31 each are summed in one byte.
GROUP = 8
LARGEST_BOUND = 31
# This is added to the bound of a barred candidate. No sum of true bounds reaches it.
BARRED = 2**15
# Bounds are shrunk by this factor, so that rounding cannot lift one above the true difference.
SAFETY = 0.9999
# A bound reaches its largest at so many times the usual difference. Set too low, it lets many
# candidates through.
SATURATION = 4
# The table has a row for each bin of values. Narrow bins give tight bounds, but a small table is
# fast.
BINS_PER_DIFFERENCE = 3
FEWEST_BINS = 32
MOST_BINS = 128
MOST_TABLE_BYTES = 2**28
# So many candidates are computed in full at a time.
SURVIVORS_AT_A_TIME = 2**13


class PlainScan:
    """The scan that computes every candidate's distance in full."""

    # How many neighbours times candidates to take at a time.
    batch_size = 2**18
    # How many candidates the first slice has.
    first_width = WORD_BITS

    def __init__(self, values: np.ndarray, power: int) -> None:
        """Take the image's scaled values in scan order. The power 0 counts mismatches."""
        self._values = np.nan_to_num(values, nan=NO_VALUE).astype(np.float32)
        self._power = power
        self._windows = SlidingWindows(self._values)

    def scan(
        self,
        events: Events,
        places: np.ndarray,
        barred: np.ndarray,
        limit: float,
        _best: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each event's choice among the candidates of a slice, and its distance.

        The `places` (n, m) are those of the first candidate's neighbours, and `barred` comes from
        the `ScanOrder`. The first candidate below the limit is chosen, and gets the distance 0.
        If there is none, the nearest is. The distance is infinite if all are barred.
        """
        width = WORD_BITS * barred.shape[1]
        terms = self._terms(self._windows(width)[places], events.values[..., None])
        distances = np.einsum("nm,nmw->mw", events.weights, terms)
        distances[_unpacked(barred)] = np.inf
        distances[distances < limit] = 0
        chosen = distances.argmin(axis=1)
        return chosen, distances[np.arange(len(chosen)), chosen]

    def _terms(self, in_image: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return each neighbour's term of the distance. The values `in_image` are overwritten."""
        if self._power == 0:
            return (in_image != wanted).astype(np.float32)
        differences = np.subtract(in_image, wanted, out=in_image)
        if self._power == 1:
            return np.abs(differences, out=differences)
        return np.square(differences, out=differences)


class BoundedScan(PlainScan):
    """The same exact scan for equal weights, in which lower bounds rule out most candidates."""

    batch_size = 2**23

    def __init__(self, values: np.ndarray, power: int, usual_difference: float) -> None:
        """Make the table of bounds.

        The usual difference, between an event and its match, sets only the speed.
        """
        super().__init__(values, power)
        bin_count = int(np.clip(BINS_PER_DIFFERENCE / usual_difference, FEWEST_BINS, MOST_BINS))
        bin_count = min(bin_count, MOST_TABLE_BYTES // len(values))
        self._borders = np.linspace(0, 1, bin_count + 1, dtype=np.float32)[1:-1]
        self._unit = (SATURATION * usual_difference) ** power / LARGEST_BOUND

        # The outer bins also hold the data beyond the image's range, which are scaled to -1 at
        # the least. After the bins comes a row of zeros, for a neighbour that is missing.
        lows = np.append(-1, self._borders)
        highs = np.append(self._borders, np.inf)
        self._row_of_zeros = len(lows)
        table = np.zeros((len(lows) + 1, len(values)), np.uint8)
        for row, low, high in zip(table, lows, highs):
            gaps = np.maximum(np.maximum(low - self._values, self._values - high), 0)
            row[:] = np.minimum(gaps**power * (SAFETY / self._unit), LARGEST_BOUND)
        self._table = SlidingWindows(table.ravel())

    def scan(
        self, events: Events, places: np.ndarray, barred: np.ndarray, limit: float, best: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what `PlainScan.scan` does, for each event that beats its `best` distance so far.

        The others may get any distance that is no better.
        """
        width = WORD_BITS * barred.shape[1]
        if width <= FEW_CANDIDATES:
            return super().scan(events, places, barred, limit, best)

        bounds = self._bounds(events, places, barred)
        ceilings = self._ceilings(events, places, bounds, limit, best)
        survivors = np.flatnonzero(bounds <= ceilings[:, None])
        cells, candidates = np.divmod(survivors, width)

        # The count is raised by one so that there is a batch even without a survivor.
        batches = slices(len(survivors) + 1, SURVIVORS_AT_A_TIME)
        distances = np.concatenate(
            [self._distances(events, places, cells[batch], candidates[batch]) for batch in batches]
        )
        distances[distances < limit] = 0

        # The sort is stable, so of equals the first candidate leads.
        order = np.lexsort([distances, cells])
        firsts_of_cells = np.flatnonzero(np.diff(cells, prepend=-1))
        leaders = order[firsts_of_cells]
        chosen = np.zeros(len(best), np.intp)
        least = np.full(len(best), np.inf)
        chosen[cells[leaders]] = candidates[leaders]
        least[cells[leaders]] = distances[leaders]
        return chosen, least

    def _bounds(self, events: Events, places: np.ndarray, barred: np.ndarray) -> np.ndarray:
        """Return lower bounds (m, width) on the sums of the terms, in the table's unit."""
        bins = np.searchsorted(self._borders, events.values)
        rows = np.where(events.weights > 0, bins, self._row_of_zeros)
        starts = rows * len(self._values) + places
        windows = self._table(WORD_BITS * barred.shape[1])

        bounds = _unpacked(barred) * np.uint16(BARRED)
        for first in range(0, len(starts), GROUP):
            # Neighbour by neighbour, the sum stays in the processor's cache.
            total = windows[starts[first]]
            for neighbor_starts in starts[first + 1 : first + GROUP]:
                total += windows[neighbor_starts]
            bounds += total
        return bounds

    def _ceilings(
        self, events: Events, places: np.ndarray, bounds: np.ndarray, limit: float, best: np.ndarray
    ) -> np.ndarray:
        """Return for each event the highest bound with which a candidate still matters.

        It matters if it can be accepted, or beat both the best so far and the likeliest here.
        """
        cells = np.arange(len(best))
        likeliest = bounds.argmin(axis=1)
        is_allowed = bounds[cells, likeliest] < BARRED
        likely = np.where(is_allowed, self._distances(events, places, cells, likeliest), 0)

        to_beat = np.maximum(np.minimum(best, likely), limit)
        neighbor_counts = (events.weights > 0).sum(axis=0)
        ceilings = to_beat * neighbor_counts / self._unit
        return np.minimum(ceilings, BARRED - 1).astype(np.uint16)

    def _distances(
        self, events: Events, places: np.ndarray, cells: np.ndarray, candidates: np.ndarray
    ) -> np.ndarray:
        """Return the full distance for each pair of an event's index and a candidate."""
        in_image = self._values.take(places.take(cells, axis=1) + candidates)
        terms = self._terms(in_image, events.values.take(cells, axis=1))
        return np.einsum("nm,nm->m", events.weights.take(cells, axis=1), terms)


def _unpacked(words: np.ndarray) -> np.ndarray:
    """Return each row of words as a row of booleans."""
    return np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").view(bool)
