"""Geometry on arrays whose last axis is (easting, northing). What kriging needs takes a third coordinate too."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

# Points whose spread across their main axis is below this share of the spread along it form a line.
LINE_WIDTH = 5e-3


def ellipse_axes(azimuth: float, major: float, minor: float) -> np.ndarray:
    """The matrix that takes an ellipse to the unit circle: `points @ matrix` is (along, across).

    The azimuth of the major axis is in degrees clockwise from north.
    """
    sine = math.sin(math.radians(azimuth))
    cosine = math.cos(math.radians(azimuth))
    return np.array([[sine / major, cosine / minor], [cosine / major, -sine / minor]])


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between points (..., a, d) and (..., b, d), as (..., a, b)."""
    if first.ndim == 2:
        return cdist(first, second, "sqeuclidean")
    total = _differences(first[..., 0], second[..., 0])
    total *= total
    for axis in range(1, first.shape[-1]):
        along = _differences(first[..., axis], second[..., axis])
        along *= along
        total += along
    return total


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each of (..., a) minus each of (..., b). As the product (x, 1)·(1, -y) that is as exact, and twice as fast."""
    if first.shape[-1] < 16:
        return first[..., None] - second[..., None, :].copy()
    rows = np.ones((*first.shape, 2))
    columns = np.ones((*second.shape[:-1], 2, second.shape[-1]))
    rows[..., 0] = first
    columns[..., 1, :] = -second
    # BLAS pads its work with zeros, which an infinite coordinate turns into a false alarm.
    with np.errstate(invalid="ignore"):
        return rows @ columns


def coincide(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether points (..., a, d) and (..., b, d) have the very same coordinates, as (..., a, b)."""
    same = (
        first[..., :, None, axis] == second[..., None, :, axis].copy()
        for axis in range(first.shape[-1])
    )
    return functools.reduce(np.logical_and, same)


def place_numbers(points: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal for points with the very same coordinates."""
    numbers = points[:, 0]
    for axis in range(1, points.shape[1]):
        numbers = np.unique(numbers + 1j * points[:, axis], return_inverse=True)[1]
    return numbers


def diameter(points: np.ndarray) -> float:
    """The diagonal of the points' bounding box."""
    return float(math.hypot(*np.ptp(points, axis=0)))


def box_gaps(
    low: np.ndarray, high: np.ndarray, others_low: np.ndarray, others_high: np.ndarray
) -> np.ndarray:
    """The distances from one box to each of n others, all given by their corners. A point is its own two corners."""
    return lengths(np.maximum(0, np.maximum(others_low - high, low - others_high)))


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Of vectors (..., d)."""
    return functools.reduce(np.hypot, np.moveaxis(vectors, -1, 0))


def line_direction(points: np.ndarray, width: float = LINE_WIDTH) -> np.ndarray | None:
    """The unit vector along the points if they lie on one line in plan, else None."""
    variances, axes = np.linalg.eigh(np.cov(points[:, :2].T))
    return axes[:, 1] if variances[0] <= width**2 * variances[1] else None


def search_tree(points: np.ndarray) -> cKDTree:
    """A k-d tree split at midpoints, which builds faster and suits clusters better than medians."""
    return cKDTree(points, balanced_tree=False)


def split(points: np.ndarray, groups: np.ndarray, parts: int = 2) -> np.ndarray:
    """Cut each group of points into equal parts across its longest side.

    `groups` holds one row of indices for each group, and so does the result. Where the parts cannot be equal, they
    overlap by a point. The stable sort cuts a block of raster cells into blocks.
    """
    keys, *others = sides = [each[groups] for each in points.T]
    longest = np.argmax([np.ptp(each, axis=1) for each in sides], axis=0)
    for axis, each in enumerate(others, 1):
        keys[longest == axis] = each[longest == axis]
    count = groups.shape[1]
    size = -(-groups.shape[1] // parts)
    ordered = groups.take(
        np.argsort(keys, axis=1, kind="stable") + np.arange(0, groups.size, count)[:, None]
    )
    starts = np.arange(parts) * (count - size) // (parts - 1)
    return np.stack([ordered[:, start : start + size] for start in starts], axis=1).reshape(
        -1, size
    )


def compact_groups(points: np.ndarray, size: int) -> list[np.ndarray]:
    """Indices that part the points into groups of neighbours, each of at most `size`."""
    pending = [np.arange(len(points))]
    groups = []
    while pending:
        group = pending.pop()
        if len(group) > size:
            first, second = split(points, group[None])
            pending += [second[len(group) % 2 :], first]
        elif len(group):
            groups.append(group)
    return groups


def even_subset(points: np.ndarray, most: int) -> np.ndarray:
    """Return the indices, ascending, of nearly `most` points that cover the same area as evenly as they can.

    Each is the one nearest the middle of a square or cube, whose side is sought.
    """
    if len(points) <= most:
        return np.arange(len(points))
    offsets = [each - each.min() for each in points.T]
    side = (diameter(points) or 1) / math.sqrt(2 * most)
    for attempt in itertools.count():
        scaled = [each / side for each in offsets]
        squares = functools.reduce(
            lambda found, each: found * (each.max() + 1) + each, map(np.floor, scaled)
        )
        share = len(np.unique(squares)) / most
        if share <= 1 and (share > 0.8 or attempt > 8):
            break
        # The count falls with the side along a line, and with its square in an area, and with its cube in a volume.
        side *= (share / 0.9) ** (1.3 / len(offsets))
    order = np.argsort(sum(((each % 1 - 0.5) ** 2 for each in scaled), squares), kind="stable")
    return np.sort(order[np.diff(squares[order], prepend=-1) > 0])


def spread_indices(count: int, most: int) -> np.ndarray:
    """At most `most` of the indices below `count`, ascending: a random choice that never changes."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def map_axes(edges: np.ndarray) -> tuple[int, int]:
    """Whether east (0) or north (1) is what a grid's rows, and its columns, run along most nearly."""
    return (0, 1) if abs(edges[0, 0] * edges[1, 1]) >= abs(edges[0, 1] * edges[1, 0]) else (1, 0)


def section_line(points: np.ndarray) -> np.ndarray:
    """Return the two of a few points between which a straight line passes nearest to all the others."""

    def remoteness(ends: tuple[np.ndarray, np.ndarray]) -> float:
        return float(cdist(points, np.linspace(*ends, 20)).min(axis=1).mean())

    return np.array(min(itertools.combinations(points, 2), key=remoteness))
