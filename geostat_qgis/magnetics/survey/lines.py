"""A survey's lines: their directions, and which readings form them where no field says so."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...running.parallel import parallel_map
from ...running.progress import Progress

NEIGHBORS = 5
# Directions agree if the cosine of twice their angle is above this: within about 25°.
AGREEMENT = 0.65
POINTS_AT_A_TIME = 2**16
# A line is recognised if its readings are at least so many, and most readings are on such lines.
LEAST_RECOGNISED = 20


def headings(points: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's middle, and its spread as a complex number whose angle is twice that of its direction."""
    counts = np.maximum(np.bincount(lines), 1)
    middles = np.column_stack([np.bincount(lines, each) / counts for each in points.T])
    squares = (points - middles.take(lines, axis=0)).view(complex)[:, 0] ** 2
    return middles, np.bincount(lines, squares.real) + 1j * np.bincount(lines, squares.imag)


def main_heading(spreads: np.ndarray, lines: np.ndarray) -> complex:
    """Return the direction that most readings follow, as in `headings`."""
    return complex(np.sum(np.bincount(lines) * np.exp(1j * np.angle(spreads)) * (spreads != 0)))


def track_numbers(across: np.ndarray, spacing: float) -> np.ndarray:
    """Return the lines' ranks by their places across the survey. The pieces of one track share theirs."""
    tracks = np.empty(len(across), int)
    track = -1
    start = -np.inf
    for line in np.argsort(across, kind="stable"):
        if across[line] - start > spacing / 3:
            track = track + 1
            start = across[line]
        tracks[line] = track
    return tracks


def are_narrow(points: np.ndarray, lines: np.ndarray, spacing: float) -> bool:
    """Whether most readings lie within two line spacings of the straight course of their group."""
    points, lines = (each[:: 1 + len(lines) // POINTS_AT_A_TIME] for each in (points, lines))
    middles, spreads = headings(points, lines)
    turned = (
        (points - middles[lines]) @ np.array([1, 1j]) * np.exp(-0.5j * np.angle(spreads))[lines]
    )
    return bool(np.median(np.abs(turned.imag)) < 2 * spacing)


def lines_by_order(points: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Return a number for each reading if the input's rows run along straight parallel lines, as a logger's do."""
    order = np.argsort(rows)
    steps = np.diff(points[order], axis=0).view(complex)[:, 0]
    ways = steps / np.abs(steps)
    along = (ways / np.exp(0.5j * np.angle(np.sum(ways**2)))).real
    # A line ends at a step aside, and at one that turns back, unless that only resumes after a walk back to the start.
    turns = np.append(False, along[1:] * along[:-1] < -0.49)
    ends = (np.abs(along) < 0.7) | (turns & ~np.roll(turns, 1))
    lines = np.empty(len(rows), np.intp)
    lines[order] = np.append(0, np.cumsum(ends))
    return lines if np.mean(np.bincount(lines)[lines] >= LEAST_RECOGNISED / 2) > 0.9 else None


def recognise_lines(tree: cKDTree, progress: Progress) -> np.ndarray | None:
    """Return the line of each of the tree's distinct points, or None if they form no clear lines.

    A reading is joined to those neighbours that lie in its direction and have that direction too. So lines
    stay apart where they cross, and the order of the rows does not matter.
    """
    found = parallel_map(partial(_directions, tree), range(0, tree.n, POINTS_AT_A_TIME), progress)
    direction, neighbors = map(np.concatenate, zip(*found))
    everyone = np.arange(tree.n)
    links = _links(tree.data, direction, everyone, neighbors)
    # At a crossing the nearest neighbours are on the other line, and its own lie farther off.
    crowded = everyone[np.bincount(links[0], minlength=tree.n) < NEIGHBORS][:POINTS_AT_A_TIME]
    farther = tree.query(tree.data[crowded], range(2, min(3 * NEIGHBORS, tree.n)))[1]
    links = np.hstack([links, _links(tree.data, direction, crowded, farther)])
    graph = coo_matrix((np.ones(links.shape[1], bool), tuple(links)), shape=(tree.n, tree.n))
    lines = connected_components(graph, directed=False)[1]
    return lines if np.mean(np.bincount(lines)[lines] >= LEAST_RECOGNISED) > 0.9 else None


def _directions(tree: cKDTree, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each reading's doubled direction, that of the two neighbours most nearly opposite; and its neighbours."""
    points = tree.data[start : start + POINTS_AT_A_TIME]
    neighbors = tree.query(points, range(2, NEIGHBORS + 2))[1]
    offsets = (tree.data[neighbors] - points[:, None]).view(complex)[..., 0]
    pairs = np.array(list(itertools.combinations(range(NEIGHBORS), 2)))
    ways = offsets / np.abs(offsets)
    first, second = pairs[np.argmin(np.abs(ways[:, pairs[:, 0]] + ways[:, pairs[:, 1]]), axis=1)].T
    rows = np.arange(len(points))
    chord = offsets[rows, first] - offsets[rows, second]
    return (chord / np.abs(chord)) ** 2, neighbors


def _links(
    points: np.ndarray, direction: np.ndarray, own: np.ndarray, neighbors: np.ndarray
) -> np.ndarray:
    """Return the pairs of neighbours that lie along one line, as indices (2, n)."""
    places = points.view(complex)[:, 0]
    heading = direction[own].conj()
    links = []
    for other in neighbors.T:
        way = (places[other] - places[own]) ** 2
        joined = ((way * heading).real > AGREEMENT * np.abs(way)) & (
            (direction[other] * heading).real > AGREEMENT
        )
        links.append([own[joined], other[joined]])
    return np.hstack(links)
