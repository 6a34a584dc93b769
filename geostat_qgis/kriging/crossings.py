"""Where barriers cut a square lattice: which of its links they break, and which corners of its cell a point can see.

Coordinates are in units of the lattice's spacing, with a node at each pair of whole numbers.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..running.progress import Progress

# With links in these directions and their opposites, a path on the lattice is within 3% of a straight one.
STEPS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)])
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
PAIRS_AT_A_TIME = 2**20


def open_lengths(offsets: np.ndarray) -> np.ndarray:
    """Return the lengths of the shortest paths on the lattice where nothing is in the way."""
    long = np.abs(offsets).max(axis=-1)
    short = np.abs(offsets).min(axis=-1)
    flat = long + (5**0.5 - 2) * short
    return np.maximum(flat, (5**0.5 - 2**0.5) * long + (2 * 2**0.5 - 5**0.5) * short)


class CutLattice:
    def __init__(self, lines: Sequence[np.ndarray], shape: tuple[int, int]) -> None:
        self.shape = shape
        self.nodes = np.indices(shape).reshape(2, -1).T
        self._pieces = _pieces(lines, shape)
        touched = np.floor(self._pieces.min(axis=1))[:, None] + CORNERS
        is_touched = (touched <= self._pieces.max(axis=1)[:, None]).all(axis=2) & self._holds(
            touched
        )
        cells = self.numbers(touched[is_touched])
        self._cells = np.sort(cells)
        self._in_cells = np.nonzero(is_touched)[0][np.argsort(cells, kind="stable")]

    def numbers(self, nodes: np.ndarray) -> np.ndarray:
        return (nodes[..., 0] * self.shape[1] + nodes[..., 1]).astype(np.intp)

    def links(self, progress: Progress) -> csr_matrix:
        """Return the length of each link that no barrier crosses."""
        is_open = self._holds(self.nodes + STEPS[:, None])
        for direction, offset in itertools.product(
            range(len(STEPS)), itertools.product(range(-2, 2), range(-2, 4))
        ):
            progress(direction / len(STEPS))
            starts = np.floor(self._pieces.min(axis=1)) + offset
            is_cut = _cross(starts, starts + STEPS[direction], self._pieces) & self._holds(starts)
            is_open[direction, self.numbers(starts[is_cut])] = False
        steps, first = np.nonzero(is_open)
        pairs = (first, self.numbers(self.nodes[first] + STEPS[steps]))
        size = len(self.nodes)
        one_way = coo_matrix((np.hypot(*STEPS.T)[steps], pairs), shape=(size, size))
        return (one_way + one_way.T).tocsr()

    def corners(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes (n, 4) around each point, and their bilinear weights, which are 0 behind a barrier."""
        points = np.clip(points, 1e-6, np.array(self.shape) - 1.000001)
        corners = np.floor(points)[:, None] + CORNERS
        weights = np.prod(1 - np.abs(corners - points[:, None]), axis=2) + 1e-12
        first, last = (
            self._cells.searchsorted(self.numbers(corners[:, 0]), side)
            for side in ("left", "right")
        )
        beside = np.flatnonzero(last > first)
        for some in np.array_split(beside, 1 + (last - first).sum() // PAIRS_AT_A_TIME):
            counts = (last - first)[some]
            rows = np.repeat(some, counts)
            pieces = self._in_cells[
                np.arange(len(rows)) + np.repeat(last[some] - np.cumsum(counts), counts)
            ]
            for corner in range(len(CORNERS)):
                weights[
                    rows[_cross(points[rows], corners[rows, corner], self._pieces[pieces])], corner
                ] = 0
        return self.numbers(corners), weights

    def _holds(self, nodes: np.ndarray) -> np.ndarray:
        return np.asarray(((nodes >= 0) & (nodes < self.shape)).all(axis=-1))


def _pieces(lines: Sequence[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    """Return the lines on the lattice, as segments (n, 2, 2) that are no longer than its spacing."""
    pieces = np.concatenate(
        [np.empty((0, 2, 2)), *(np.stack([each[:-1], each[1:]], axis=1) for each in lines)]
    )
    done = []
    while len(pieces):
        pieces = pieces[((pieces.max(axis=1) >= 0) & (pieces.min(axis=1) <= shape)).all(axis=1)]
        is_long = np.ptp(pieces, axis=1).max(axis=1) > 1
        done.append(pieces[~is_long])
        starts = pieces[is_long, 0]
        middles = pieces[is_long].mean(axis=1)
        ends = pieces[is_long, 1]
        pieces = np.concatenate(
            [np.stack([starts, middles], axis=1), np.stack([middles, ends], axis=1)]
        )
    return np.concatenate([pieces, *done])


def _cross(starts: np.ndarray, ends: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """A point on a line counts as being on its right, so that nothing slips between two pieces that meet."""

    def is_left(first: np.ndarray, second: np.ndarray, point: np.ndarray) -> np.ndarray:
        along = second - first
        towards = point - first
        return np.asarray(along[:, 0] * towards[:, 1] > along[:, 1] * towards[:, 0])

    first = pieces[:, 0]
    second = pieces[:, 1]
    apart = is_left(first, second, starts) != is_left(first, second, ends)
    return np.asarray(apart & (is_left(starts, ends, first) != is_left(starts, ends, second)))
