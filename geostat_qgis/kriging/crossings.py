"""Where barriers cut a square lattice: the links that they break, and the corners that they hide.

Coordinates are in units of the lattice's spacing, with a node at each pair of whole numbers. A cell
has the number of its lowest corner.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..running.progress import Progress

# With links in these directions and their opposites, a path on the lattice is within 3% of a
# straight one.
STEPS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)])
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
# A link that crosses a piece of a barrier starts at one of these offsets from the piece's cell.
NEARBY_STARTS = list(itertools.product(range(-2, 2), range(-2, 4)))
PAIRS_AT_A_TIME = 2**20
# Points are kept this far inside the lattice's rim, so that each has a whole cell.
RIM = 1e-6
# Every corner that a point can see has this weight at least, in case it sees no other.
LEAST_WEIGHT = 1e-12


def open_lengths(offsets: np.ndarray) -> np.ndarray:
    """Return the lengths of the shortest paths on the lattice where nothing is in the way.

    Such a path mixes knight's moves, of length √5, with either straight or diagonal steps.
    """
    long = np.abs(offsets).max(axis=-1)
    short = np.abs(offsets).min(axis=-1)
    with_straight_steps = long + (5**0.5 - 2) * short
    with_diagonal_steps = (5**0.5 - 2**0.5) * long + (2 * 2**0.5 - 5**0.5) * short
    return np.maximum(with_straight_steps, with_diagonal_steps)


class CutLattice:
    """A lattice of nodes, with the barriers cut into pieces and sorted into its cells."""

    def __init__(self, lines: Sequence[np.ndarray], shape: tuple[int, int]) -> None:
        self.shape = shape
        self.nodes = np.indices(shape).reshape(2, -1).T
        self._pieces = _pieces(lines, shape)

        # A piece is so short that its box touches four cells at most.
        nearby = np.floor(self._pieces.min(axis=1))[:, None] + CORNERS
        is_in_box = (nearby <= self._pieces.max(axis=1)[:, None]).all(axis=2)
        is_touched = is_in_box & self._holds(nearby)
        cells = self.numbers(nearby[is_touched])
        pieces, _ = np.nonzero(is_touched)
        by_cell = np.argsort(cells, kind="stable")
        self._touched_cells = cells[by_cell]
        self._touching_pieces = pieces[by_cell]

    def numbers(self, nodes: np.ndarray) -> np.ndarray:
        """Return the row in `self.nodes` of each of these nodes (..., 2)."""
        return (nodes[..., 0] * self.shape[1] + nodes[..., 1]).astype(np.intp)

    def links(self, progress: Progress) -> csr_matrix:
        """Return the length of each link that no barrier crosses, as a symmetric matrix."""
        is_open = self._holds(self.nodes + STEPS[:, None])
        piece_cells = np.floor(self._pieces.min(axis=1))
        for direction, step in enumerate(STEPS):
            for offset in NEARBY_STARTS:
                progress(direction / len(STEPS))
                starts = piece_cells + offset
                is_cut = _cross(starts, starts + step, self._pieces) & self._holds(starts)
                is_open[direction, self.numbers(starts[is_cut])] = False

        directions, origins = np.nonzero(is_open)
        ends = self.numbers(self.nodes[origins] + STEPS[directions])
        lengths = np.hypot(*STEPS.T)[directions]
        size = len(self.nodes)
        one_way = coo_matrix((lengths, (origins, ends)), shape=(size, size))
        return (one_way + one_way.T).tocsr()

    def corners(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes (n, 4) around each point, and their bilinear weights.

        A corner that is behind a barrier has the weight 0.
        """
        points = np.clip(points, RIM, np.array(self.shape) - (1 + RIM))
        corners = np.floor(points)[:, None] + CORNERS
        weights = np.prod(1 - np.abs(corners - points[:, None]), axis=2) + LEAST_WEIGHT

        cells = self.numbers(corners[:, 0])
        ends = self._touched_cells.searchsorted(cells, "right")
        piece_counts = ends - self._touched_cells.searchsorted(cells, "left")
        beside_barrier = np.flatnonzero(piece_counts)
        for batch in np.array_split(beside_barrier, 1 + piece_counts.sum() // PAIRS_AT_A_TIME):
            # Each point is paired with every piece in its cell.
            counts = piece_counts[batch]
            rows = np.repeat(batch, counts)
            entries = np.arange(len(rows)) + np.repeat(ends[batch] - np.cumsum(counts), counts)
            pieces = self._pieces[self._touching_pieces[entries]]
            for corner in range(len(CORNERS)):
                is_hidden = _cross(points[rows], corners[rows, corner], pieces)
                weights[rows[is_hidden], corner] = 0
        return self.numbers(corners), weights

    def _holds(self, nodes: np.ndarray) -> np.ndarray:
        """Return whether each of these nodes (..., 2) is on the lattice."""
        return np.asarray(((nodes >= 0) & (nodes < self.shape)).all(axis=-1))


def _pieces(lines: Sequence[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """Return the lines on the lattice, as segments (n, 2, 2) that span no more than its spacing."""
    no_segments = np.empty((0, 2, 2))
    pending = np.concatenate([no_segments, *(_segments(line[:-1], line[1:]) for line in lines)])
    short = [no_segments]
    while len(pending):
        is_near = ((pending.max(axis=1) >= 0) & (pending.min(axis=1) <= shape)).all(axis=1)
        pending = pending[is_near]
        is_long = np.ptp(pending, axis=1).max(axis=1) > 1
        short.append(pending[~is_long])

        long = pending[is_long]
        middles = long.mean(axis=1)
        pending = np.concatenate([_segments(long[:, 0], middles), _segments(middles, long[:, 1])])
    return np.concatenate(short)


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
