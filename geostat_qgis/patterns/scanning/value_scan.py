"""The scan of a continuous training image, and of a categorical one with weighted neighbours.

A distance is the weighted mean of the differences to a power, with values scaled to the image's range. Computing it
in full for every candidate is slow, so a table of bytes is summed first. It holds, for each bin of values and each
cell of the image, a lower bound on their difference. A candidate whose bound exceeds the best distance so far cannot
win, and only the few others are computed in full. The result is exactly that of the full scan.
"""

from __future__ import annotations

import numpy as np

from ...running.progress import slices
from .scan_order import Events, Windows

# No data stands for this value, which is farther from every value than any two are from each other.
NO_VALUE = -2.0
# Below this many candidates the bounds save nothing.
FEW_CANDIDATES = 64
# So many bounds of at most 31 each are summed in one byte.
GROUP = 8
LARGEST_BOUND = 31
# A bound reaches its largest at so many times the usual difference. Set too low, it lets many candidates through.
SATURATION = 4
# The table has a row for each bin of values. Narrow bins give tight bounds, but a small table is fast.
BINS_PER_DIFFERENCE = 3
BIN_COUNTS = (32, 128)
MOST_TABLE_BYTES = 2**28


class PlainScan:
    """The scan that computes every candidate's distance in full. The power 0 counts mismatches."""

    batch_size = 2**18

    def __init__(self, values: np.ndarray, power: int) -> None:
        """The values are in scan order."""
        self._values = np.nan_to_num(values, nan=NO_VALUE).astype(np.float32)
        self._power = power
        self._windows = Windows(self._values)

    def scan(
        self,
        events: Events,
        places: np.ndarray,
        barred: np.ndarray,
        limit: float,
        _best: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        terms = self._terms(self._windows(64 * barred.shape[1])[places], events.values[..., None])
        distances = np.einsum("nm,nmw->mw", events.weights, terms)
        distances[_unpacked(barred)] = np.inf
        distances[distances < limit] = 0
        chosen = distances.argmin(axis=1)
        return chosen, distances[np.arange(len(chosen)), chosen]

    def _terms(self, found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return each neighbour's term of the distance. `found` is overwritten."""
        if not self._power:
            return (found != wanted).astype(np.float32)
        found -= wanted
        return np.square(found, out=found) if self._power == 2 else np.abs(found, out=found)


class BoundedScan(PlainScan):
    """The same exact scan for equal weights, made faster by lower bounds that rule out most candidates."""

    batch_size = 2**23

    def __init__(self, values: np.ndarray, power: int, usual_difference: float) -> None:
        """The usual difference, between an event and its match, sets only the speed."""
        super().__init__(values, power)
        count = min(
            int(np.clip(BINS_PER_DIFFERENCE / usual_difference, *BIN_COUNTS)),
            MOST_TABLE_BYTES // len(values),
        )
        self._borders = np.linspace(0, 1, count + 1, dtype=np.float32)[1:-1]
        self._unit = (SATURATION * usual_difference) ** power / LARGEST_BOUND
        table = np.zeros((len(self._borders) + 2, len(values)), np.uint8)
        for row, low, high in zip(
            table, np.append(-1, self._borders), np.append(self._borders, np.inf)
        ):
            gaps = np.maximum(np.maximum(low - self._values, self._values - high), 0)
            row[:] = np.minimum(gaps**power * (0.9999 / self._unit), LARGEST_BOUND)
        self._table = Windows(table.ravel())

    def scan(
        self, events: Events, places: np.ndarray, barred: np.ndarray, limit: float, best: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        width = 64 * barred.shape[1]
        cells = np.arange(len(best))
        if width <= FEW_CANDIDATES:
            return super().scan(events, places, barred, limit, best)
        bounds = self._bounds(events, places, barred)
        # Only a candidate that can be accepted, or beat both the best so far and the likeliest here, matters.
        likeliest = bounds.argmin(axis=1)
        likely = np.where(
            bounds[cells, likeliest] < 2**15, self._distances(events, places, cells, likeliest), 0
        )
        ceiling = (
            np.maximum(np.minimum(best, likely), limit)
            * (events.weights > 0).sum(axis=0)
            / self._unit
        )
        survivors = np.flatnonzero(
            bounds <= np.minimum(ceiling, 2**15 - 1).astype(np.uint16)[:, None]
        )
        cell, candidate = np.divmod(survivors, width)
        distances = np.concatenate(
            [
                self._distances(events, places, cell[some], candidate[some])
                for some in slices(len(cell) + 1, 2**13)
            ]
        )
        distances[distances < limit] = 0
        # The sort is stable, so of equals the first candidate leads.
        order = np.lexsort([distances, cell])
        leaders = order[np.flatnonzero(np.diff(cell, prepend=-1))]
        chosen = np.zeros(len(best), np.intp)
        least = np.full(len(best), np.inf)
        chosen[cell[leaders]] = candidate[leaders]
        least[cell[leaders]] = distances[leaders]
        return chosen, least

    def _bounds(self, events: Events, places: np.ndarray, barred: np.ndarray) -> np.ndarray:
        """Return lower bounds (m, width) on the distances in the table's unit, plus 2¹⁵ for a barred candidate."""
        bins = np.where(
            events.weights > 0,
            np.searchsorted(self._borders, events.values),
            len(self._borders) + 1,
        )
        starts = bins * len(self._values) + places
        slices = self._table(64 * barred.shape[1])
        bounds = _unpacked(barred) * np.uint16(2**15)
        for first in range(0, len(starts), GROUP):
            # Row by row, the sum stays in the processor's cache.
            total = slices[starts[first]]
            for row in starts[first + 1 : first + GROUP]:
                total += slices[row]
            bounds += total
        return bounds

    def _distances(
        self, events: Events, places: np.ndarray, cells: np.ndarray, candidates: np.ndarray
    ) -> np.ndarray:
        found = self._values.take(places.take(cells, axis=1) + candidates)
        return np.einsum(
            "nm,nm->m",
            events.weights.take(cells, axis=1),
            self._terms(found, events.values.take(cells, axis=1)),
        )


def _unpacked(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").view(bool)
