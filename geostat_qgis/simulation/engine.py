"""The engine of every sequential simulation, which visits cells in batches and gives the cell-by-cell loop's result.

Once the random path is fixed, it is known which cells each cell will have as neighbours, before any value is drawn.
The path is therefore cut into stretches, and the neighbours of a whole stretch are searched at once, by comparing
each cell's turn with the turns of the cells around it. A stretch is then peeled into levels, whose cells read only
those of earlier levels. A method draws each level in one array operation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, silent
from .lattice import Lattice
from .offsets import Offsets

# A cell stops looking after as many offsets as hold this many simulated cells beyond four times those it wants, on
# average over the lattice. Inside the map that changes under one search in 10⁸; at its edge it ends a hopeless one.
SPARE_CELLS = 16
# The most neighbours in a stretch, and the most offsets looked up at a time.
STRETCH_NEIGHBORS = 2**18
LOOKUPS = 2**20
SHORTEST_STRETCH = 256
SAMPLES_AT_A_TIME = 100
_NEVER = np.iinfo(np.int32).max


class Stretch(NamedTuple):
    """m cells with k neighbours each: `count` for each sector in turn, the nearest first."""

    cells: np.ndarray
    offsets: np.ndarray
    """(k, m): each neighbour's number in its sector, or -1 for none."""
    neighbors: np.ndarray
    """(k, m): their cells, or -1. So arrays over the lattice need one spare cell at their end."""

    def part(self, index: np.ndarray) -> Stretch:
        return Stretch(*(each.take(index, axis=-1) for each in self))


@dataclass(frozen=True)
class Neighborhood:
    """A cell's neighbours are the nearest `count` known cells in each sector."""

    sectors: Sequence[Offsets]
    count: int = 1
    needed: int = 0
    """A cell with fewer neighbours waits until all others have had their turn."""


class Engine:
    """What all paths over a lattice share."""

    def __init__(self, lattice: Lattice, neighborhood: Neighborhood) -> None:
        self._lattice = lattice
        self._count = neighborhood.count
        self._needed = neighborhood.needed
        columns = lattice.shape[1]
        # A step off a side lands in the margin after each row; one off the top or bottom is clipped to an end.
        self._margin = max(
            int(np.abs(each.columns).max(initial=0)) for each in neighborhood.sectors
        )
        self._padded_steps = [each.steps(columns + self._margin) for each in neighborhood.sectors]
        self._steps = [np.append(each.steps(columns), 0) for each in neighborhood.sectors]
        self._reads = self._count * len(self._steps)

    def walk(
        self, path: np.ndarray, progress: Progress = silent
    ) -> Iterator[tuple[Stretch, list[np.ndarray]]]:
        """The stretches of a path through the free cells, each with the indices of its levels."""
        turns = self._first_turns()
        waiting = np.zeros(self._lattice.size + 1, bool)
        finished = 0
        for needed in (self._needed, 0):
            deferred = [path[:0]]
            start = 0
            while start < len(path):
                progress(finished / len(self._lattice.free))
                cells = path[start : start + self._stretch_length(start)]
                stretch, put_off = self._find_stretch(turns, cells, start + 1, needed)
                yield stretch, _levels(stretch, waiting)
                turns[self._padded(stretch.cells)] = 0
                deferred.append(put_off)
                start = start + len(cells)
                finished = finished + len(stretch.cells)
            path = np.concatenate(deferred)

    def among_samples(self, cells: np.ndarray, progress: Progress = silent) -> Stretch:
        """Each of these known cells with its neighbours among the others."""
        turns = self._first_turns()
        found = []
        parts = np.array_split(cells, len(cells) // SAMPLES_AT_A_TIME + 1)
        for number, part in enumerate(parts):
            progress(number / len(parts))
            # The horizon is that of a sixteenth of the samples, since they are not evenly spread.
            turn = np.full(len(part), 1 + len(self._lattice.known) // 16, np.int32)
            found.append(
                self._stretch(part, self._search(turns, self._padded(part), turn, self._usual(0)))
            )
        return Stretch(*(np.concatenate(each, axis=-1) for each in zip(*found)))

    def _first_turns(self) -> np.ndarray:
        """When each cell of the padded lattice becomes known: 0 is before this stretch."""
        rows, columns = self._lattice.shape
        turns = np.full(rows * (columns + self._margin) + 2, _NEVER, np.int32)
        turns[self._padded(self._lattice.known)] = 0
        return turns

    def _padded(self, cells: np.ndarray) -> np.ndarray:
        return cells + cells // self._lattice.shape[1] * self._margin + 1

    def _stretch_length(self, start: int) -> int:
        """Longer stretches have more levels, and shorter ones more searches."""
        length = max(SHORTEST_STRETCH, 4 * (start + len(self._lattice.known)) // self._reads)
        return min(length, STRETCH_NEIGHBORS // self._reads)

    def _usual(self, start: int) -> float:
        """After how many offsets a search has usually found its cells."""
        known = len(self._lattice.known)
        return self._count * (len(self._lattice.free) + known) / max(start + known, 1)

    def _find_stretch(
        self, turns: np.ndarray, cells: np.ndarray, first_turn: int, needed: int
    ) -> tuple[Stretch, np.ndarray]:
        """The stretch of those cells that have the neighbours they need, and the other cells."""
        places = self._padded(cells)
        turn = np.arange(first_turn, first_turn + len(cells), dtype=np.int32)
        turns[places] = turn
        usual = self._usual(first_turn)
        stretch = self._stretch(cells, self._search(turns, places, turn, usual))
        kept = np.ones(len(cells), bool)
        # Putting a cell off takes a neighbour from later ones, which may then be put off too.
        while needed and (lonely := kept & ((stretch.offsets >= 0).sum(axis=0) < needed)).any():
            kept[lonely] = False
            turns[places[lonely]] = _NEVER
            again = np.flatnonzero(kept & np.isin(stretch.neighbors, cells[lonely]).any(axis=0))
            found = self._stretch(
                cells[again], self._search(turns, places[again], turn[again], usual)
            )
            stretch.offsets[:, again] = found.offsets
            stretch.neighbors[:, again] = found.neighbors
        return stretch if kept.all() else stretch.part(np.flatnonzero(kept)), cells[~kept]

    def _stretch(self, cells: np.ndarray, found: list[np.ndarray]) -> Stretch:
        offsets = np.concatenate(found)
        neighbors = np.concatenate([steps.take(each) for steps, each in zip(self._steps, found)])
        neighbors += cells
        neighbors[offsets < 0] = -1
        return Stretch(cells, offsets, neighbors)

    def _search(
        self, turns: np.ndarray, places: np.ndarray, turn: np.ndarray, usual: float
    ) -> list[np.ndarray]:
        """For each sector, the numbers (count, m) of the nearest offsets to cells that have an earlier turn."""
        horizon = (4 * self._count + SPARE_CELLS) * self._lattice.size // turn.astype(np.intp)
        return [
            _nearest(turns, places, turn, horizon, steps, self._count, usual)
            for steps in self._padded_steps
        ]


def _nearest(
    turns: np.ndarray,
    places: np.ndarray,
    turn: np.ndarray,
    horizon: np.ndarray,
    steps: np.ndarray,
    count: int,
    usual: float,
) -> np.ndarray:
    """Offsets are tried in widening blocks, by those cells that still lack a neighbour."""
    found = np.full((count, len(places)), -1)
    filled = np.zeros(len(places), np.intp)
    seeking = np.arange(len(places))
    start = 0
    width = int(usual) + 1
    while len(seeking) and start < len(steps):
        block = steps[start : start + min(width, max(LOOKUPS // len(seeking), 1))]
        if count == 1:
            earlier = turns.take(block[:, None] + places[seeking], mode="clip") < turn[seeking]
            # The largest of a countdown marks the first hit, much faster than `argmax` along a short axis.
            countdown = np.arange(len(block), 0, -1, dtype=np.min_scalar_type(len(block)))
            first = (earlier * countdown[:, None]).max(axis=0)
            found[0, seeking] = start + len(block) - first.astype(np.intp)
            seeking = seeking[first == 0]
            found[0, seeking] = -1
        else:
            earlier = turns.take(places[seeking, None] + block, mode="clip") < turn[seeking, None]
            row, column = np.divmod(np.flatnonzero(earlier), len(block))
            hits = np.bincount(row, minlength=len(seeking))
            slot = np.arange(len(row)) + (filled[seeking] + hits - np.cumsum(hits))[row]
            kept = slot < count
            found[slot[kept], seeking[row[kept]]] = start + column[kept]
            filled[seeking] += hits
            seeking = seeking[filled[seeking] < count]
        start = start + len(block)
        width = 2 * width
        seeking = seeking[horizon[seeking] > start]
    found[found >= horizon] = -1
    return found


def _levels(stretch: Stretch, waiting: np.ndarray) -> list[np.ndarray]:
    """Peel off, again and again, the cells that wait for none of their neighbours. `waiting` is scratch, all False."""
    waiting[stretch.cells] = True
    levels = []
    neighbors = stretch.neighbors
    pending: np.ndarray = np.arange(len(stretch.cells))
    while len(pending):
        blocked = waiting.take(neighbors).any(axis=0)
        levels.append(pending[~blocked])
        waiting[stretch.cells[levels[-1]]] = False
        later = np.flatnonzero(blocked)
        pending = pending[later]
        neighbors = neighbors.take(later, axis=1)
    return levels


def draw_classes(weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The class in whose share of the weights (classes, ...) each chance, from 0 to 1, falls. Overwrites them."""
    # Faster than `cumsum` along a short axis.
    for number in range(1, len(weights)):
        weights[number] += weights[number - 1]
    return (weights[:-1] <= chances * weights[-1]).sum(axis=0, dtype=np.int8)
