"""A survey's lines: their directions, and which readings form them where no field says so.

Places and directions are complex numbers here, with east real and north imaginary. A line runs both
ways, so its direction is held squared: that doubles the angle, and makes opposite ways equal.
"""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...running.parallel import parallel_map
from ...running.progress import Progress
from ...space.chaining import chain_numbers

NEIGHBORS = 5
POINTS_AT_A_TIME = 2**16
# Directions agree if the cosine of twice their angle is above this: within about 25°.
AGREEMENT = 0.65
# Lines are recognised if more than this share of the readings are on lines of at least so many.
RECOGNISED_SHARE = 0.9
LEAST_RECOGNISED = 20
# Pieces of lines that lie within one of so many parts of a line spacing are on one track.
TRACK_PARTS = 3
# A step follows the lines if the cosine of its angle with them is at least this: within about 45°.
LEAST_ALONG = 0.7
# Two such steps in opposite ways have cosines whose product is below this.
TURNED_BACK = -0.49


def as_complex(offsets: np.ndarray) -> np.ndarray:
    """Return contiguous pairs (..., 2) of floats as complex numbers (...), without a copy."""
    return offsets.view(complex)[..., 0]


def headings(points: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's middle (lines, 2), and its spread.

    The spread is a complex number whose angle is twice that of the line's direction.
    """
    counts = np.maximum(np.bincount(lines), 1)
    middles = np.column_stack([np.bincount(lines, axis) / counts for axis in points.T])
    squares = as_complex(points - middles.take(lines, axis=0)) ** 2
    spreads = np.bincount(lines, squares.real) + 1j * np.bincount(lines, squares.imag)
    return middles, spreads


def main_heading(spreads: np.ndarray, lines: np.ndarray) -> complex:
    """Return the direction that most readings follow, with its angle doubled as in `headings`."""
    votes = np.bincount(lines) * np.exp(1j * np.angle(spreads))
    has_direction = spreads != 0
    return complex(np.sum(votes * has_direction))


def names_by_place(middles: np.ndarray) -> list[str]:
    """Return what messages call the lines with these middles (n, 2), for want of their names."""
    return [f"the line through ({east:.7g}, {north:.7g})" for east, north in middles]


def track_numbers(across: np.ndarray, spacing: float) -> np.ndarray:
    """Rank the lines by their places across the survey. The pieces of one track share a rank."""
    tracks = np.empty(len(across), int)
    track = -1
    start = -np.inf
    for line in np.argsort(across, kind="stable"):
        if across[line] - start > spacing / TRACK_PARTS:
            track += 1
            start = across[line]
        tracks[line] = track
    return tracks


def are_narrow(points: np.ndarray, lines: np.ndarray, spacing: float) -> bool:
    """Tell whether most readings lie within two line spacings of their group's straight course."""
    stride = 1 + len(lines) // POINTS_AT_A_TIME
    points = points[::stride]
    lines = lines[::stride]

    middles, spreads = headings(points, lines)
    turns = np.exp(-0.5j * np.angle(spreads))
    turned = (points - middles[lines]) @ np.array([1, 1j]) * turns[lines]
    return bool(np.median(np.abs(turned.imag)) < 2 * spacing)


def lines_by_order(points: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Return each reading's line if the input's rows run along straight parallel lines, else None.

    A logger's rows do so.
    """
    order = np.argsort(rows)
    steps = as_complex(np.diff(points[order], axis=0))
    ways = steps / np.abs(steps)
    main_way = np.exp(0.5j * np.angle(np.sum(ways**2)))
    along = (ways / main_way).real

    # A line ends at a step aside, and at one that turns back, unless that only resumes after a walk
    # back to the start.
    steps_aside = np.abs(along) < LEAST_ALONG
    turns_back = np.append(False, along[1:] * along[:-1] < TURNED_BACK)
    resumes = np.roll(turns_back, 1)
    ends_line = steps_aside | (turns_back & ~resumes)

    lines = np.empty(len(rows), np.intp)
    lines[order] = np.append(0, np.cumsum(ends_line))
    return lines if _are_mostly_long(lines, LEAST_RECOGNISED / 2) else None


def recognise_lines(tree: cKDTree, progress: Progress) -> np.ndarray | None:
    """Return the line of each of the tree's distinct points, or None if they form no clear lines.

    A reading is joined to those neighbours that lie in its direction and have that direction too.
    So lines stay apart where they cross, and the order of the rows does not matter.
    """
    starts = range(0, tree.n, POINTS_AT_A_TIME)
    batches = parallel_map(partial(_directions, tree), starts, progress)
    directions, neighbors = map(np.concatenate, zip(*batches))
    readings = np.arange(tree.n)
    links = _links(tree.data, directions, readings, neighbors)

    # At a crossing the nearest neighbours are on the other line, and its own lie farther off.
    link_counts = np.bincount(links[0], minlength=tree.n)
    crowded = readings[link_counts < NEIGHBORS][:POINTS_AT_A_TIME]
    _, farther = tree.query(tree.data[crowded], range(2, min(3 * NEIGHBORS, tree.n)))
    links = np.hstack([links, _links(tree.data, directions, crowded, farther)])

    lines = chain_numbers(links[0], links[1], tree.n)
    return lines if _are_mostly_long(lines, LEAST_RECOGNISED) else None


def _are_mostly_long(lines: np.ndarray, least_readings: float) -> bool:
    is_on_long_line = np.bincount(lines)[lines] >= least_readings
    return bool(np.mean(is_on_long_line) > RECOGNISED_SHARE)


def _directions(tree: cKDTree, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the doubled directions of a batch of readings, and their neighbours.

    A reading's direction is that between the two neighbours that are most nearly opposite.
    """
    points = tree.data[start : start + POINTS_AT_A_TIME]
    _, neighbors = tree.query(points, range(2, NEIGHBORS + 2))
    offsets = as_complex(tree.data[neighbors] - points[:, None])
    ways = offsets / np.abs(offsets)

    pairs = np.array(list(itertools.combinations(range(NEIGHBORS), 2)))
    imbalances = np.abs(ways[:, pairs[:, 0]] + ways[:, pairs[:, 1]])
    first, second = pairs[np.argmin(imbalances, axis=1)].T

    rows = np.arange(len(points))
    chord = offsets[rows, first] - offsets[rows, second]
    return (chord / np.abs(chord)) ** 2, neighbors


def _links(
    points: np.ndarray, directions: np.ndarray, readings: np.ndarray, neighbors: np.ndarray
) -> np.ndarray:
    """Return the pairs of a reading and a neighbour that lie along one line, as indices (2, n)."""
    places = as_complex(points)
    # Times this, a doubled direction has the cosine of its angle to the reading's as its real part.
    unturn = directions[readings].conj()
    links = []
    for neighbor in neighbors.T:
        way = (places[neighbor] - places[readings]) ** 2
        lies_ahead = (way * unturn).real > AGREEMENT * np.abs(way)
        runs_alike = (directions[neighbor] * unturn).real > AGREEMENT
        joined = lies_ahead & runs_alike
        links.append([readings[joined], neighbor[joined]])
    return np.hstack(links)
