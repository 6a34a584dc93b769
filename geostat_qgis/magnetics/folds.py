"""The parts of a survey on which a smoothing is tried, and the readings that are left out in turn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .coverage import box_numbers
from .equations import Readings
from .spline import Knots
from .ties import headings, main_heading

FOLDS = 5
# A window's scored core and the margin around it, in knots.
CORE, MARGIN = 36, 6
MOST_WINDOWS = 6


class Window(NamedTuple):
    knots: Knots
    members: np.ndarray
    """The indices of its readings."""
    in_core: np.ndarray
    weight: float
    """For how many windows it stands."""


def choose_windows(readings: Readings, spacing: float) -> list[Window]:
    """Most of the error arises at the few strong anomalies, so a window's chance grows with its variance."""
    points, values = readings.points, readings.values
    low, high = (np.array([bound(each) for each in points.T]) for bound in (np.min, np.max))
    counts = np.maximum(1, np.ceil(((high - low) / spacing - 2 * MARGIN) / CORE))
    core = np.maximum((high - low) / counts, spacing) * (1 + 1e-9)
    numbers = box_numbers(points / core, 1)
    count, total, squares = (np.bincount(numbers, each) for each in (None, values, values**2))
    variation = np.maximum(squares - total**2 / np.maximum(count, 1), 0)
    windows = []
    for number, weight in _draw(variation / (variation.sum() or 1) + count / count.sum() / 4):
        corner = low + core * ((points[np.argmax(numbers == number)] - low) // core)
        start, end = np.maximum(corner - MARGIN * spacing, low), np.minimum(corner + core + MARGIN * spacing, high)
        knots = Knots.around(start, end, spacing)
        members = np.flatnonzero(knots.holds(points))
        windows.append(Window(knots, members, numbers[members] == number, weight))
    return windows


def block_folds(points: np.ndarray, side: float) -> np.ndarray:
    """The blocks of a fold lie a knight's move apart, so that each is surrounded by kept ones."""
    side = min(side, float(np.ptp(points, axis=0).max()) / FOLDS) or 1
    # The shift keeps the rows of a regular grid off the blocks' borders.
    east, north = np.floor((points - points.min(axis=0)) / side + 0.01).astype(np.int64).T
    return (east + 2 * north) % FOLDS


def line_folds(points: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lines take turns in their order across the survey. Also which readings are not on the outermost two."""
    lines = np.unique(lines, return_inverse=True)[1]
    middles, spreads = headings(points, lines)
    angle = np.angle(main_heading(spreads, lines)) / 2
    rank = np.argsort(np.argsort(middles @ np.array([-np.sin(angle), np.cos(angle)]), kind="stable"))[lines]
    return rank % FOLDS, (rank > 0) & (rank < len(middles) - 1)


def _draw(sizes: np.ndarray) -> list[tuple[int, float]]:
    """The largest for certain, and others at even steps through the cumulated sizes; each with 1 over its chance."""
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    certain = 0
    while certain < len(order) and sizes[order[certain]] * (MOST_WINDOWS - certain) >= sizes[order[certain:]].sum():
        certain += 1
    drawn, rest, left = [(index, 1.0) for index in order[:certain]], order[certain:], MOST_WINDOWS - certain
    if len(rest) and left:
        stride = sizes[rest].sum() / left
        hits = rest[np.searchsorted(np.cumsum(sizes[rest]), stride * (np.arange(left) + 0.5))]
        drawn += [(index, stride / sizes[index]) for index in hits]
    return drawn
