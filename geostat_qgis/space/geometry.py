"""Geometry on arrays whose last axis is (easting, northing).

What kriging needs takes a third coordinate too.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

# Points whose spread across their main axis is below this share of the spread along it form a line.
LINE_WIDTH = 5e-3
# Lengths, and their squares, are equal if they differ by less than this factor. On a regular grid
# many are, and rounding, which changes with the unit and the origin, must not choose among them.
TIE = 1 + 1e-7
# Lengths in cells, or in other measures of the data's own, are compared to so many decimals.
SETTLED_DECIMALS = 7
# From so many points on, their differences are formed as a matrix product, which is faster.
FEWEST_FOR_PRODUCT = 16
# An even subset aims at the first share of the points that it may have, and is content with the
# second. After so many attempts it is content with any share.
AIMED_SHARE = 0.9
LEAST_SHARE = 0.8
MOST_ATTEMPTS = 8
# A section's line is judged by the points' distances from so many places along it.
PLACES_ON_LINE = 20


def ellipse_axes(azimuth: float, major: float, minor: float) -> np.ndarray:
    """Return the matrix that takes an ellipse to the unit circle.

    `points @ matrix` is (along, across). The azimuth of the major axis is in degrees clockwise
    from north.
    """
    sine = math.sin(math.radians(azimuth))
    cosine = math.cos(math.radians(azimuth))
    return np.array([[sine / major, cosine / minor], [cosine / major, -sine / minor]])


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the squared distances between points (..., a, d) and (..., b, d), as (..., a, b)."""
    if first.ndim == 2:
        return np.asarray(cdist(first, second, "sqeuclidean"))
    total = _differences(first[..., 0], second[..., 0])
    total *= total
    for axis in range(1, first.shape[-1]):
        along = _differences(first[..., axis], second[..., axis])
        along *= along
        total += along
    return total


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return each of (..., a) minus each of (..., b).

    As the product (x, 1)·(1, -y) that is as exact, and twice as fast.
    """
    if first.shape[-1] < FEWEST_FOR_PRODUCT:
        return first[..., None] - second[..., None, :].copy()
    precision = np.result_type(first, second, np.float32)
    rows = np.ones((*first.shape, 2), precision)
    columns = np.ones((*second.shape[:-1], 2, second.shape[-1]), precision)
    rows[..., 0] = first
    columns[..., 1, :] = -second
    # BLAS pads its work with zeros, which an infinite coordinate turns into a false alarm.
    with np.errstate(invalid="ignore"):
        return np.asarray(rows @ columns)


def coincide(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mark the pairs of points (..., a, d) and (..., b, d) with the very same coordinates.

    The marks have the shape (..., a, b).
    """
    same_by_axis = (
        first[..., :, None, axis] == second[..., None, :, axis].copy()
        for axis in range(first.shape[-1])
    )
    return functools.reduce(np.logical_and, same_by_axis)


def place_numbers(points: np.ndarray) -> np.ndarray:
    """Return numbers from 0 that are equal for points with the very same coordinates."""
    numbers = points[:, 0]
    for axis in range(1, points.shape[1]):
        # A complex number holds the next coordinate beside the numbers so far.
        numbers = np.unique(numbers + 1j * points[:, axis], return_inverse=True)[1]
    return numbers


def distinct_places(points: np.ndarray) -> np.ndarray:
    """Return each place among the points once, ordered by easting and then northing."""
    _, firsts = np.unique(place_numbers(points), return_index=True)
    return np.asarray(points[firsts])


def diameter(points: np.ndarray) -> float:
    """Return the diagonal of the points' bounding box."""
    return float(math.hypot(*np.ptp(points, axis=0)))


def spanned_area(edges: np.ndarray) -> float:
    """Return the area of a cell, from its two edges as rows. Unlike LAPACK's, it is not rounded."""
    (a, b), (c, d) = edges.tolist()
    return float(abs(a * d - b * c))


def cell_in_space(edges: np.ndarray, height: float) -> np.ndarray:
    """Return the three edges of a volume's cell as rows, from its two in plan and its height."""
    cell = np.diag([0.0, 0.0, height])
    cell[:2, :2] = edges
    return cell


def box_gaps(
    low: np.ndarray, high: np.ndarray, others_low: np.ndarray, others_high: np.ndarray
) -> np.ndarray:
    """Return the distances from one box to each of n others, all given by their corners.

    A point is its own two corners.
    """
    gaps_by_axis = np.maximum(0, np.maximum(others_low - high, low - others_high))
    return lengths(gaps_by_axis)


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Return the Euclidean lengths (...) of vectors (..., d)."""
    return functools.reduce(np.hypot, np.moveaxis(vectors, -1, 0))


def settled(ratios: np.ndarray) -> np.ndarray:
    """Return ratios of lengths without their rounding errors, which differ from unit to unit.

    Regular surveys are full of ties, such as a sample on a cell's edge or two that are equally
    near. Those errors would otherwise decide them.
    """
    return np.round(ratios, SETTLED_DECIMALS)


def tied_order(distances: np.ndarray) -> np.ndarray:
    """Return the indices that sort each row of distances (n, k), with ties in their own order."""
    order = np.argsort(distances, axis=1)
    ascending = np.take_along_axis(distances, order, axis=1)
    ranks = np.zeros(order.shape, np.intp)
    np.cumsum(ascending[:, 1:] > ascending[:, :-1] * TIE, axis=1, out=ranks[:, 1:])
    count = order.shape[1]
    return np.sort(ranks * count + order, axis=1) % count


def line_direction(points: np.ndarray, width: float = LINE_WIDTH) -> np.ndarray | None:
    """Return the unit vector along the points if they lie on one line in plan, and else None."""
    (variance_across, variance_along), axes = np.linalg.eigh(np.cov(points[:, :2].T))
    return axes[:, 1] if variance_across <= width**2 * variance_along else None


def search_tree(points: np.ndarray) -> cKDTree:
    """Return a k-d tree that is split at midpoints.

    It builds faster, and suits clusters better, than one that is split at medians.
    """
    return cKDTree(points, balanced_tree=False)


def nearest_gaps(points: np.ndarray) -> np.ndarray:
    """Return the distance from each point to the nearest other, or infinity if it is alone."""
    # The nearest point to each is itself, so the second is its neighbour.
    gaps, _ = search_tree(points).query(points, [2])
    return np.asarray(gaps[:, 0])


def split(points: np.ndarray, groups: np.ndarray, parts: int = 2) -> np.ndarray:
    """Cut each group of points into equal parts across its longest side.

    `groups` holds one row of indices for each group, and so does the result. Where the parts cannot
    be equal, they overlap by a point. The stable sort cuts a block of raster cells into blocks.
    """
    by_axis = [coordinate[groups] for coordinate in points.T]
    sides = np.array([np.ptp(coordinate, axis=1) for coordinate in by_axis])
    longest_axis = np.argmax(sides * TIE >= sides.max(axis=0), axis=0)
    keys = by_axis[0]
    for axis in range(1, len(by_axis)):
        is_longest = longest_axis == axis
        keys[is_longest] = by_axis[axis][is_longest]

    count = groups.shape[1]
    row_starts = np.arange(0, groups.size, count)[:, None]
    ordered = groups.take(np.argsort(keys, axis=1, kind="stable") + row_starts)

    size = math.ceil(count / parts)
    starts = np.arange(parts, dtype=np.intp) * (count - size) // (parts - 1)
    pieces = [ordered[:, start : start + size] for start in starts]
    return np.stack(pieces, axis=1).reshape(-1, size)


def compact_groups(points: np.ndarray, size: int) -> list[np.ndarray]:
    """Return indices that part the points into groups of neighbours, each of at most `size`."""
    pending = [np.arange(len(points))]
    groups = []
    while pending:
        group = pending.pop()
        if len(group) > size:
            first, second = split(points, group[None])
            overlap = len(group) % 2
            pending += [second[overlap:], first]
        elif len(group):
            groups.append(group)
    return groups


def even_subset(points: np.ndarray, most: int) -> np.ndarray:
    """Return the indices, ascending, of nearly `most` points that cover the same area evenly.

    Each is the one nearest the middle of a square or cube, whose side is sought.
    """
    if len(points) <= most:
        return np.arange(len(points))

    offsets = [coordinate - coordinate.min() for coordinate in points.T]
    side = (diameter(points) or 1) / math.sqrt(2 * most)
    # The count falls with the side along a line, and with its square in an area, and with its cube
    # in a volume.
    exponent = 1.3 / len(offsets)
    for attempt in itertools.count():
        scaled = [offset / side for offset in offsets]
        squares = _square_numbers(scaled)
        share = len(np.unique(squares)) / most
        if share <= 1 and (share > LEAST_SHARE or attempt > MOST_ATTEMPTS):
            break
        side *= (share / AIMED_SHARE) ** exponent

    # The squared distance from the middle is below 1, so it orders only the points of one square.
    keys = squares
    for coordinate in scaled:
        keys = keys + (coordinate % 1 - 0.5) ** 2
    order = np.argsort(keys, kind="stable")
    is_first_in_square = np.diff(squares[order], prepend=-1) > 0
    return np.sort(order[is_first_in_square])


def _square_numbers(coordinates: list[np.ndarray]) -> np.ndarray:
    """Number the unit squares or cubes that hold points, whose coordinates come axis by axis."""
    numbers = np.floor(coordinates[0])
    for coordinate in coordinates[1:]:
        steps = np.floor(coordinate)
        numbers = numbers * (steps.max() + 1) + steps
    return numbers


def spread_indices(count: int, most: int) -> np.ndarray:
    """Return at most `most` of the indices below `count`, ascending.

    They are a random choice that never changes.
    """
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def map_axes(edges: np.ndarray) -> tuple[int, int]:
    """Return whether a grid's rows, and its columns, run most nearly east (0) or north (1).

    The `edges` are the grid's `cell_edges`.
    """
    upright = abs(edges[0, 0] * edges[1, 1])
    turned = abs(edges[0, 1] * edges[1, 0])
    return (0, 1) if upright >= turned else (1, 0)


def section_line(points: np.ndarray) -> np.ndarray:
    """Return the two of a few points between which a straight line passes nearest to all."""

    def remoteness(ends: tuple[np.ndarray, np.ndarray]) -> float:
        line = np.linspace(*ends, PLACES_ON_LINE)
        return float(cdist(points, line).min(axis=1).mean())

    return np.array(min(itertools.combinations(points, 2), key=remoteness))
