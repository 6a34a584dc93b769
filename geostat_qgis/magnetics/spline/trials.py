"""Fits of a part of the survey, each without one fold of its readings."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...space.geometry import spread_indices
from ..survey.coverage import box_numbers
from ..survey.lines import headings, main_heading, track_numbers
from .equations import Readings, misfit_equations
from .multigrid import BandedFactor
from .penalty import Penalty
from .strike import strike_of
from .surface import Knots, Spline

FOLDS = 5
# A window's scored core and the margin around it, in knots.
CORE = 36
MARGIN = 6
MOST_WINDOWS = 6
# Detail is what a plane leaves unexplained in squares of so many knots, among at most so many readings.
DETAIL = 8
MOST_SURVEYED = 400_000


class Window(NamedTuple):
    knots: Knots
    members: np.ndarray
    """The indices of its readings."""
    in_core: np.ndarray
    weight: float
    """The number of windows that it stands for."""


def choose_windows(readings: Readings, spacing: float) -> list[Window]:
    """Draw the windows. Most of the error arises at a few sharp anomalies, so fine detail raises a window's chance."""
    points = readings.points
    low, high = (np.array([bound(each) for each in points.T]) for bound in (np.min, np.max))
    counts = np.maximum(1, np.ceil(((high - low) / spacing - 2 * MARGIN) / CORE))
    core = np.maximum((high - low) / counts, spacing) * (1 + 1e-9)
    numbers = box_numbers(points / core, 1)
    some = slice(None, None, 1 + len(points) // MOST_SURVEYED)
    count = np.bincount(numbers)
    detail = np.bincount(numbers[some], _detail(readings[some], DETAIL * spacing), len(count))
    # What is everywhere is noise.
    detail = np.maximum(detail - count * np.median(detail[count > 0] / count[count > 0]), 0)
    windows = []
    for number, weight in _draw(detail / (detail.sum() or 1) + count / count.sum() / 3):
        corner = low + core * ((points[np.argmax(numbers == number)] - low) // core)
        start = np.maximum(corner - MARGIN * spacing, low)
        end = np.minimum(corner + core + MARGIN * spacing, high)
        knots = Knots.around(start, end, spacing)
        members = np.flatnonzero(knots.holds(points))
        windows.append(Window(knots, members, numbers[members] == number, weight))
    return windows


def block_folds(points: np.ndarray, side: float) -> np.ndarray:
    """Return each point's fold. A fold's blocks lie a knight's move apart, so that each is surrounded by kept ones."""
    side = min(side, float(np.ptp(points, axis=0).max()) / FOLDS) or 1
    # The shift keeps the rows of a regular grid off the blocks' borders.
    east, north = np.floor((points - points.min(axis=0)) / side + 0.01).astype(np.int64).T
    return (east + 2 * north) % FOLDS


def line_folds(
    points: np.ndarray, lines: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each reading's fold, in which the lines take turns, and whether it is off the outermost two lines."""
    lines = np.unique(lines, return_inverse=True)[1]
    middles, spreads = headings(points, lines)
    angle = np.angle(main_heading(spreads, lines)) / 2
    rank = track_numbers(middles @ np.array([-np.sin(angle), np.cos(angle)]), spacing)[lines]
    return rank % FOLDS, (rank > 0) & (rank < rank.max())


def _detail(readings: Readings, side: float) -> np.ndarray:
    """Return each reading's squared departure from the plane of its square."""
    boxes = box_numbers(readings.points, side)
    counts = np.bincount(boxes)[boxes]
    east, north, left = (
        each - np.bincount(boxes, each)[boxes] / counts
        for each in (*readings.points.T, readings.values)
    )

    def without(column: np.ndarray, axis: np.ndarray) -> np.ndarray:
        slopes = np.bincount(boxes, column * axis) / (np.bincount(boxes, axis**2) + 1e-6 * side**2)
        return column - slopes[boxes] * axis

    return without(without(left, east), without(north, east)) ** 2


def _draw(sizes: np.ndarray) -> list[tuple[int, float]]:
    """Draw the largest for certain, and others evenly through the cumulated sizes; each with 1 over its chance."""
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    certain = 0
    while (
        certain < len(order)
        and sizes[order[certain]] * (MOST_WINDOWS - certain) >= sizes[order[certain:]].sum()
    ):
        certain += 1
    drawn = [(index, 1.0) for index in order[:certain]]
    rest = order[certain:]
    left = MOST_WINDOWS - certain
    if len(rest) and left:
        stride = sizes[rest].sum() / left
        hits = rest[np.searchsorted(np.cumsum(sizes[rest]), stride * (np.arange(left) + 0.5))]
        drawn += [(index, stride / sizes[index]) for index in hits]
    return drawn


MOST_SCORED = 2000


class Trials:
    """A window's equations without each fold in turn."""

    def __init__(
        self,
        window: Window,
        readings: Readings,
        folds: np.ndarray,
        scored: np.ndarray,
        penalty: Penalty,
    ) -> None:
        self._knots = window.knots
        self._folds = []
        parts = [
            misfit_equations(window.knots, readings[folds == fold], penalty.order)
            for fold in range(FOLDS)
        ]
        for fold in range(FOLDS):
            tested = np.flatnonzero(scored & (folds == fold))
            if len(tested) and (folds != fold).any():
                stencil, load = (
                    np.sum(each, axis=0) for each in zip(*parts[:fold], *parts[fold + 1 :])
                )
                some = readings[tested[spread_indices(len(tested), MOST_SCORED)]]
                weights = some.weights * window.weight * len(tested) / len(some)
                self._folds.append((stencil, load, replace(some, weights=weights)))

    @classmethod
    def of_blocks(cls, window: Window, readings: Readings, penalty: Penalty) -> Trials:
        near = readings[window.members]
        return cls(
            window,
            near,
            block_folds(near.points, penalty.coverage.line_spacing),
            window.in_core,
            penalty,
        )

    @classmethod
    def of_lines(
        cls, window: Window, readings: Readings, lines: np.ndarray, penalty: Penalty
    ) -> Trials:
        near = readings[window.members]
        folds, inner = line_folds(near.points, lines[window.members], penalty.coverage.line_spacing)
        scored = window.in_core & inner
        return cls(window, near, folds, scored if scored.any() else window.in_core, penalty)

    @property
    def weight(self) -> float:
        return sum(float(tested.weights.sum()) for _, _, tested in self._folds)

    def squared_errors(
        self, penalty: Penalty, wavelength: float, *, steered: bool = False
    ) -> list[float]:
        """Return each fold's weighted squared errors. A `steered` fit follows the strike of its plain one."""
        roughness = self._roughness(penalty, wavelength)
        sums = []
        for stencil, load, tested in self._folds:
            spline = Spline(self._knots, BandedFactor(stencil + roughness).solve(load))
            if steered:
                following = replace(
                    penalty, strike=strike_of(spline, penalty.coverage.line_spacing)
                )
                spline = Spline(
                    self._knots,
                    BandedFactor(stencil + self._roughness(following, wavelength)).solve(load),
                )
            sums.append(
                float(np.sum(tested.weights * (spline.values(tested.points) - tested.values) ** 2))
            )
        return sums

    def _roughness(self, penalty: Penalty, wavelength: float) -> np.ndarray:
        stencil = np.zeros((2 * penalty.order + 1, 2 * penalty.order + 1, *self._knots.shape))
        penalty.add_to(stencil, self._knots, wavelength)
        return stencil
