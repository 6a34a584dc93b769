"""The engine of every sequential simulation.

It visits cells in batches, and gives the result of the loop that visits them one by one.

Once the random path is fixed, it is known which cells each cell will have as neighbours, before any
value is drawn. The path is therefore cut into stretches, and the neighbours of a whole stretch are
searched at once, by comparing each cell's turn with the turns of the cells around it. A stretch is
then peeled into levels, whose cells read only those of earlier levels. A method draws each level in
one array operation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, silent
from .lattice import Lattice
from .offsets import Offsets

# A cell stops looking at its horizon: after as many offsets as hold, on average over the lattice,
# so many times the simulated cells that it wants and so many spare ones. Inside the map that
# changes under one search in 10⁸; at its edge it ends a hopeless one.
HORIZON_FACTOR = 4
SPARE_CELLS = 16
# Samples are not evenly spread, so among them the horizon is that of one sample in so many.
SAMPLE_THINNING = 16
# The most neighbours in a stretch, and the most offsets looked up at a time.
STRETCH_NEIGHBORS = 2**18
LOOKUPS = 2**20
# Longer stretches have more levels, and shorter ones more searches. A stretch reads about so many
# neighbours for each cell that is known before it, but is no shorter than so many cells.
READS_PER_KNOWN_CELL = 4
SHORTEST_STRETCH = 256
SAMPLES_AT_A_TIME = 100
# The turn of a cell that is not known by the end of the current stretch.
_NEVER = np.iinfo(np.int32).max


class PathStretch(NamedTuple):
    """m cells with k neighbours each: `count` for each sector in turn, the nearest first."""

    cells: np.ndarray
    offsets: np.ndarray
    """(k, m): each neighbour's number in its sector, or -1 for none."""
    neighbors: np.ndarray
    """(k, m): their cells, or -1. So arrays over the lattice need one spare cell at their end."""

    def part(self, index: np.ndarray) -> PathStretch:
        """Return the stretch of the cells at these indices."""
        return PathStretch(
            self.cells.take(index),
            self.offsets.take(index, axis=-1),
            self.neighbors.take(index, axis=-1),
        )

    @classmethod
    def joined(cls, stretches: Sequence[PathStretch]) -> PathStretch:
        """Return one stretch with the cells of all these in turn."""
        return cls(
            np.concatenate([stretch.cells for stretch in stretches]),
            np.concatenate([stretch.offsets for stretch in stretches], axis=-1),
            np.concatenate([stretch.neighbors for stretch in stretches], axis=-1),
        )


@dataclass(frozen=True)
class Neighborhood:
    """A cell's neighbours are the nearest `count` known cells in each sector."""

    sectors: Sequence[Offsets]
    count: int = 1
    needed: int = 0
    """A cell with fewer neighbours waits until all others have had their turn."""


class Engine:
    """What all paths over a lattice share.

    Searches run on a padded lattice, which has a margin after each row and one cell at each end.
    A step off a side lands in the margin, and one off the top or bottom is clipped to an end.
    A cell's number there is called its place.
    """

    def __init__(self, lattice: Lattice, neighborhood: Neighborhood) -> None:
        sectors = neighborhood.sectors
        columns = lattice.shape[1]
        self._lattice = lattice
        self._count = neighborhood.count
        self._needed = neighborhood.needed
        self._reads = self._count * len(sectors)
        self._margin = max(int(np.abs(sector.columns).max(initial=0)) for sector in sectors)
        self._padded_steps = [sector.steps(columns + self._margin) for sector in sectors]
        # The last step is that of the offset -1, which stands for no neighbour.
        self._steps = [np.append(sector.steps(columns), 0) for sector in sectors]

    def walk(
        self, path: np.ndarray, progress: Progress = silent
    ) -> Iterator[tuple[PathStretch, list[np.ndarray]]]:
        """Yield the stretches of a path through the free cells, each with its levels' indices.

        A known cell that is on the path counts as free.
        """
        turns = self._first_turns()
        turns[self._places(path)] = _NEVER
        cell_count = len(path)
        waiting = np.zeros(self._lattice.size + 1, bool)
        finished = 0
        # The second pass takes the cells that the first one put off.
        for needed in (self._needed, 0):
            deferred = [path[:0]]
            start = 0
            while start < len(path):
                progress(finished / cell_count)
                cells = path[start : start + self._stretch_length(start)]
                stretch, put_off = self._find_stretch(turns, cells, start + 1, needed)
                yield stretch, _levels(stretch, waiting)

                turns[self._places(stretch.cells)] = 0
                deferred.append(put_off)
                start += len(cells)
                finished += len(stretch.cells)
            path = np.concatenate(deferred)

    def among_samples(self, cells: np.ndarray, progress: Progress = silent) -> PathStretch:
        """Return these known cells, each with its neighbours among the other known ones."""
        turns = self._first_turns()
        turn = 1 + len(self._lattice.known) // SAMPLE_THINNING
        batches = np.array_split(cells, len(cells) // SAMPLES_AT_A_TIME + 1)
        stretches = []
        for number, batch in enumerate(batches):
            progress(number / len(batches))
            cell_turns = np.full(len(batch), turn, np.int32)
            stretches.append(self._search(turns, batch, cell_turns, self._usual_depth(0)))
        return PathStretch.joined(stretches)

    def _first_turns(self) -> np.ndarray:
        """Return when each place becomes known: 0 is before the current stretch."""
        rows, columns = self._lattice.shape
        turns = np.full(rows * (columns + self._margin) + 2, _NEVER, np.int32)
        turns[self._places(self._lattice.known)] = 0
        return turns

    def _places(self, cells: np.ndarray) -> np.ndarray:
        """Return the cells' numbers in the padded lattice."""
        return cells + cells // self._lattice.shape[1] * self._margin + 1

    def _stretch_length(self, start: int) -> int:
        """Return how many cells the stretch has that begins after so many of the path."""
        known_count = start + len(self._lattice.known)
        length = max(SHORTEST_STRETCH, READS_PER_KNOWN_CELL * known_count // self._reads)
        return min(length, STRETCH_NEIGHBORS // self._reads)

    def _usual_depth(self, start: int) -> float:
        """Return after how many offsets a search has usually found its cells."""
        sample_count = len(self._lattice.known)
        cell_count = len(self._lattice.free) + sample_count
        return self._count * cell_count / max(start + sample_count, 1)

    def _find_stretch(
        self, turns: np.ndarray, cells: np.ndarray, first_turn: int, needed: int
    ) -> tuple[PathStretch, np.ndarray]:
        """Return the stretch of the cells that have the neighbours they need, and the others."""
        places = self._places(cells)
        cell_turns = np.arange(first_turn, first_turn + len(cells), dtype=np.int32)
        turns[places] = cell_turns
        depth = self._usual_depth(first_turn)
        stretch = self._search(turns, cells, cell_turns, depth)

        # Putting a cell off takes a neighbour from later ones, which may then be put off too.
        kept = np.ones(len(cells), bool)
        while needed:
            neighbor_counts = (stretch.offsets >= 0).sum(axis=0)
            lonely = kept & (neighbor_counts < needed)
            if not lonely.any():
                break
            kept[lonely] = False
            turns[places[lonely]] = _NEVER
            lost_neighbor = np.isin(stretch.neighbors, cells[lonely]).any(axis=0)
            again = np.flatnonzero(kept & lost_neighbor)
            renewed = self._search(turns, cells[again], cell_turns[again], depth)
            stretch.offsets[:, again] = renewed.offsets
            stretch.neighbors[:, again] = renewed.neighbors

        if not kept.all():
            stretch = stretch.part(np.flatnonzero(kept))
        return stretch, cells[~kept]

    def _search(
        self, turns: np.ndarray, cells: np.ndarray, cell_turns: np.ndarray, usual_depth: float
    ) -> PathStretch:
        """Return the cells with their nearest neighbours that have an earlier turn."""
        places = self._places(cells)
        within_horizon = HORIZON_FACTOR * self._count + SPARE_CELLS
        horizons = within_horizon * self._lattice.size // cell_turns.astype(np.intp)
        by_sector = [
            _nearest(turns, places, cell_turns, horizons, steps, self._count, usual_depth)
            for steps in self._padded_steps
        ]

        offsets = np.concatenate(by_sector)
        neighbors = np.concatenate(
            [steps.take(numbers) for steps, numbers in zip(self._steps, by_sector)]
        )
        neighbors += cells
        neighbors[offsets < 0] = -1
        return PathStretch(cells, offsets, neighbors)


def draw_classes(weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return the class in whose share of the weights (classes, ...) each chance, 0 to 1, falls.

    The weights are overwritten.
    """
    # This is faster than `cumsum` along a short axis.
    for number in range(1, len(weights)):
        weights[number] += weights[number - 1]
    return (weights[:-1] <= chances * weights[-1]).sum(axis=0, dtype=np.int8)


def _nearest(
    turns: np.ndarray,
    places: np.ndarray,
    cell_turns: np.ndarray,
    horizons: np.ndarray,
    steps: np.ndarray,
    count: int,
    usual_depth: float,
) -> np.ndarray:
    """Return the numbers (count, m) of the first steps that lead to an earlier turn, or -1.

    The steps are tried in widening blocks, by those cells that still lack a neighbour.
    """
    offsets = np.full((count, len(places)), -1)
    filled = np.zeros(len(places), np.intp)
    seeking = np.arange(len(places))
    start = 0
    width = int(usual_depth) + 1
    while len(seeking) and start < len(steps):
        widest = max(LOOKUPS // len(seeking), 1)
        block = steps[start : start + min(width, widest)]
        if count == 1:
            is_hit = turns.take(block[:, None] + places[seeking], mode="clip") < cell_turns[seeking]
            # The largest of a countdown marks the first hit, much faster than `argmax` along a
            # short axis.
            countdown = np.arange(len(block), 0, -1, dtype=np.min_scalar_type(len(block)))
            first_hit = (is_hit * countdown[:, None]).max(axis=0)
            offsets[0, seeking] = start + len(block) - first_hit.astype(np.intp)
            seeking = seeking[first_hit == 0]
            offsets[0, seeking] = -1
        else:
            deadlines = cell_turns[seeking, None]
            is_hit = turns.take(places[seeking, None] + block, mode="clip") < deadlines
            seeker, hit_step = np.divmod(np.flatnonzero(is_hit), len(block))
            hits = np.bincount(seeker, minlength=len(seeking))
            # The hits of each seeker take its next empty slots, in order.
            shifts = filled[seeking] + hits - np.cumsum(hits)
            slot = np.arange(len(seeker)) + shifts[seeker]
            kept = slot < count
            offsets[slot[kept], seeking[seeker[kept]]] = start + hit_step[kept]
            filled[seeking] += hits
            seeking = seeking[filled[seeking] < count]
        start += len(block)
        width *= 2
        seeking = seeking[horizons[seeking] > start]

    offsets[offsets >= horizons] = -1
    return offsets


def _levels(stretch: PathStretch, waiting: np.ndarray) -> list[np.ndarray]:
    """Peel off, again and again, the cells that wait for none of their neighbours.

    `waiting` is scratch space over the lattice. It is all False before and after.
    """
    waiting[stretch.cells] = True
    levels = []
    neighbors = stretch.neighbors
    pending: np.ndarray = np.arange(len(stretch.cells))
    while len(pending):
        blocked = waiting.take(neighbors).any(axis=0)
        level = pending[~blocked]
        levels.append(level)
        waiting[stretch.cells[level]] = False

        later = np.flatnonzero(blocked)
        pending = pending[later]
        neighbors = neighbors.take(later, axis=1)
    return levels
