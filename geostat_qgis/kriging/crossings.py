"""Where barriers cut a lattice: the links that they break, and the corners that they hide.

The lattice has a core of square cells. Coordinates are in units of their side, from the core's
first node. Around the core the rows and columns lie ever farther apart, until they enclose all
barriers. A cell has the number of its lowest corner.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..running.progress import Progress

# With links in these directions and their opposites, a path in the core is within 3% of a straight
# one.
STEPS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)])
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
PAIRS_AT_A_TIME = 2**20
# Beyond the core each cell is so many times as wide as the one before. The most of them reach some
# 30,000 times the core's width, and so from a field to across a continent.
GROWTH = 1.15
MOST_OUTER_CELLS = 100
# So many cells lie beyond the last vertex, so that there is a way around it.
SPARE_CELLS = 3
# Beyond the core, vertices that lie within this share of a cell are too fine to follow.
FINEST_DETAIL = 1 / 32
# Points are kept this far inside the lattice's rim, so that each has a whole cell.
RIM = 1e-6
# Every corner that a point can see has this weight at least, in case it sees no other.
LEAST_WEIGHT = 1e-12


def open_lengths(offsets: np.ndarray) -> np.ndarray:
    """Return the lengths of the shortest paths in the core where nothing is in the way.

    The offsets are (n, 2). Such a path mixes knight's moves, of length √5, with either straight or
    diagonal steps.
    """
    east, north = np.abs(offsets).T
    long = np.maximum(east, north)
    short = np.minimum(east, north)
    with_straight_steps = long + (5**0.5 - 2) * short
    with_diagonal_steps = (5**0.5 - 2**0.5) * long + (2 * 2**0.5 - 5**0.5) * short
    return np.maximum(with_straight_steps, with_diagonal_steps)


class CutLattice:
    """A lattice of nodes, with the barriers cut into pieces and sorted into its cells."""

    def __init__(self, lines: Sequence[np.ndarray], core_shape: tuple[int, int]) -> None:
        vertices = np.vstack([np.zeros((1, 2)), *lines])
        self._ticks = [_ticks(*along_axis) for along_axis in zip(core_shape, vertices.T)]
        self.core_shape = core_shape
        self.shape = (len(self._ticks[0]), len(self._ticks[1]))
        self.nodes = np.indices(self.shape).reshape(2, -1).T
        """The column and the row of each node."""
        self.places = self._places_of(self.nodes)
        self.is_in_core = self._core_holds(self.places)
        self._pieces = self._cut(self._segments_of(lines))

        # A piece is so short that its box touches four cells at most.
        ends = self._indices_of(self._pieces)
        self._piece_cells = np.floor(ends.min(axis=1)).astype(np.intp)
        nearby = self._piece_cells[:, None] + CORNERS
        is_touched = (nearby <= ends.max(axis=1)[:, None]).all(axis=2) & self._holds(nearby)
        cells = self.numbers(nearby[is_touched])
        pieces, _ = np.nonzero(is_touched)
        by_cell = np.argsort(cells, kind="stable")
        self._touched_cells = cells[by_cell]
        self._touching_pieces = pieces[by_cell]

    @property
    def piece_starts(self) -> np.ndarray:
        """The place at which each piece of the barriers starts."""
        return self._pieces[:, 0]

    def numbers(self, nodes: np.ndarray) -> np.ndarray:
        """Return the row in `self.nodes` of each of these nodes (..., 2)."""
        return (nodes[..., 0] * self.shape[1] + nodes[..., 1]).astype(np.intp)

    def links(self, progress: Progress) -> tuple[csr_matrix, csr_matrix]:
        """Return the lengths of the links that no barrier crosses, and of those that one does.

        Both are symmetric matrices.
        """
        is_cut = np.zeros((len(STEPS), len(self.nodes)), bool)
        for direction, step in enumerate(STEPS):
            # A link that crosses a piece starts at one of these offsets from the piece's cell.
            offsets = [range(-max(along, 0), 2 - min(along, 0)) for along in step]
            for offset in itertools.product(*offsets):
                progress(direction / len(STEPS))
                starts = self._piece_cells + offset
                crosses = _cross(
                    self._places_of(starts), self._places_of(starts + step), self._pieces
                )
                is_cut[direction, self.numbers(starts[crosses & self._holds(starts)])] = True

        exists = self._holds(self.nodes + STEPS[:, None])
        return self._lengths(exists & ~is_cut), self._lengths(exists & is_cut)

    def corners(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes (n, 4) around each point, and their bilinear weights.

        A corner that is behind a barrier has the weight 0. A point beyond the lattice, and so
        beyond all barriers, is moved to its rim.
        """
        points = np.clip(points, self.places[0] + RIM, self.places[-1] - RIM)
        indices = self._indices_of(points)
        corners = np.minimum(np.floor(indices), np.subtract(self.shape, 2))[:, None] + CORNERS
        weights = np.prod(1 - np.abs(corners - indices[:, None]), axis=2) + LEAST_WEIGHT

        nodes = self.numbers(corners)
        ends = self._touched_cells.searchsorted(nodes[:, 0], "right")
        piece_counts = ends - self._touched_cells.searchsorted(nodes[:, 0], "left")
        beside_barrier = np.flatnonzero(piece_counts)
        for batch in np.array_split(beside_barrier, 1 + piece_counts.sum() // PAIRS_AT_A_TIME):
            # Each point is paired with every piece in its cell.
            counts = piece_counts[batch]
            rows = np.repeat(batch, counts)
            entries = np.arange(len(rows)) + np.repeat(ends[batch] - np.cumsum(counts), counts)
            pieces = self._pieces[self._touching_pieces[entries]]
            for corner in range(len(CORNERS)):
                is_hidden = _cross(points[rows], self.places[nodes[rows, corner]], pieces)
                weights[rows[is_hidden], corner] = 0
        return nodes, weights

    def _lengths(self, is_chosen: np.ndarray) -> csr_matrix:
        """Return the lengths of the links that are marked as (steps, nodes)."""
        directions, origins = np.nonzero(is_chosen)
        ends = origins + self.numbers(STEPS)[directions]
        east, north = self.places.T
        lengths = np.hypot(east[ends] - east[origins], north[ends] - north[origins])
        size = len(self.nodes)
        one_way = coo_matrix((lengths, (origins, ends)), shape=(size, size))
        return (one_way + one_way.T).tocsr()

    def _segments_of(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        """Return the lines' segments (n, 2, 2), without the detail that is too fine to follow."""
        vertices = np.vstack([np.empty((0, 2)), *lines])
        line_numbers = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        spots = np.column_stack([line_numbers, self._indices_of(vertices) // FINEST_DETAIL])

        # Of a run of vertices in one spot, the first and the last stay.
        moves_on = (spots[1:] != spots[:-1]).any(axis=1)
        is_kept = self._core_holds(vertices) | np.append(True, moves_on) | np.append(moves_on, True)
        kept = vertices[is_kept]
        return _segments(kept[:-1], kept[1:])[np.diff(line_numbers[is_kept]) == 0]

    def _cut(self, pending: np.ndarray) -> np.ndarray:
        """Return segments on the lattice as pieces (n, 2, 2) that span no more than a cell."""
        short = [np.empty((0, 2, 2))]
        while len(pending):
            is_after_first = pending.max(axis=1) >= self.places[0]
            is_before_last = pending.min(axis=1) <= self.places[-1]
            pending = pending[(is_after_first & is_before_last).all(axis=1)]
            is_long = np.ptp(self._indices_of(pending), axis=1).max(axis=1) > 1
            short.append(pending[~is_long])

            starts, ends = pending[is_long].swapaxes(0, 1)
            middles = (starts + ends) / 2
            pending = np.concatenate([_segments(starts, middles), _segments(middles, ends)])
        return np.concatenate(short)

    def _places_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return the coordinates of nodes (n, 2). One beyond the lattice gets those of its rim."""
        return np.column_stack(
            [ticks.take(indices, mode="clip") for ticks, indices in zip(self._ticks, nodes.T)]
        )

    def _indices_of(self, points: np.ndarray) -> np.ndarray:
        """Return the fractional column and row of points (..., 2), within the lattice."""
        indices = [
            np.interp(points[..., axis], ticks, np.arange(len(ticks)))
            for axis, ticks in enumerate(self._ticks)
        ]
        return np.stack(indices, axis=-1)

    def _holds(self, nodes: np.ndarray) -> np.ndarray:
        """Return whether each of these nodes (..., 2) is on the lattice."""
        return _are_within(nodes, self.shape)

    def _core_holds(self, points: np.ndarray) -> np.ndarray:
        return _are_within(points, self.core_shape)


def _are_within(pairs: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return whether each pair (..., 2) lies between the first and the last index of a shape."""
    first = pairs[..., 0]
    second = pairs[..., 1]
    return np.asarray(
        (first >= 0) & (first <= shape[0] - 1) & (second >= 0) & (second <= shape[1] - 1)
    )


def _ticks(core_count: int, coordinates: np.ndarray) -> np.ndarray:
    """Return the nodes' coordinates along one axis, which enclose those of the vertices."""
    last = core_count - 1
    before = _outer_distances(-np.nanmin(coordinates))
    after = _outer_distances(np.nanmax(coordinates) - last)
    return np.concatenate([-before[::-1], np.arange(core_count), last + after])


def _outer_distances(reach: float) -> np.ndarray:
    """Return the distances from the core of enough nodes to pass this one."""
    distances = np.cumsum(GROWTH ** np.arange(MOST_OUTER_CELLS))
    return distances[: distances.searchsorted(reach) + SPARE_CELLS]


def _segments(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.stack([starts, ends], axis=1)


def _cross(starts: np.ndarray, ends: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Return whether each segment from a start to an end crosses its piece."""
    first = pieces[:, 0]
    second = pieces[:, 1]
    spans_piece = _is_left(first, second, starts) != _is_left(first, second, ends)
    is_spanned = _is_left(starts, ends, first) != _is_left(starts, ends, second)
    return np.asarray(spans_piece & is_spanned)


def _is_left(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return whether each point is left of the line from its start to its end.

    A point on the line counts as being on its right, so that nothing slips between two pieces that
    meet.
    """
    along = ends - starts
    towards = points - starts
    return np.asarray(along[:, 0] * towards[:, 1] > along[:, 1] * towards[:, 0])
