"""The parts of a survey on which a smoothing is tried, and their fits without each fold in turn."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...space.geometry import spread_indices
from ..survey.coverage import box_numbers
from ..survey.lines import headings, main_heading, track_numbers
from .equations import WeightedReadings, empty_stencil, misfit_equations
from .multigrid import BandedFactor
from .penalty import Penalty
from .strike import strike_of
from .surface import Knots, Spline, corners_of

FOLDS = 5
# A window's scored core and the margin around it, in knots.
CORE = 36
MARGIN = 6
MOST_WINDOWS = 6
# Detail is what a plane leaves unexplained in squares of so many knots, among at most so many
# readings.
DETAIL = 8
MOST_SURVEYED = 400_000
# For a window's chance to be drawn, its share of the detail counts this many times as much as its
# share of the readings.
DETAIL_WEIGHT = 3
# The most readings of one fold at which the error is measured.
MOST_SCORED = 2000


class TrialWindow(NamedTuple):
    """A part of the survey that is small enough to be fitted many times over."""

    knots: Knots
    members: np.ndarray
    """The indices of its readings."""
    in_core: np.ndarray
    """Which of those are scored. The others only hold the fit at the core's border."""
    weight: float
    """The number of windows that it stands for."""


class _Fold(NamedTuple):
    """The equations of the readings that are kept, and the left-out ones that are scored."""

    stencil: np.ndarray
    load: np.ndarray
    tested: WeightedReadings


class Trials:
    """A window's equations without each fold in turn."""

    def __init__(
        self,
        window: TrialWindow,
        readings: WeightedReadings,
        folds: np.ndarray,
        is_scored: np.ndarray,
        penalty: Penalty,
    ) -> None:
        self._knots = window.knots
        self._folds: list[_Fold] = []
        equations = [
            misfit_equations(window.knots, readings[folds == fold], penalty.order)
            for fold in range(FOLDS)
        ]
        for fold in range(FOLDS):
            scored = np.flatnonzero(is_scored & (folds == fold))
            if not len(scored) or (folds == fold).all():
                continue
            stencils, loads = zip(*equations[:fold], *equations[fold + 1 :])
            tested = readings[scored[spread_indices(len(scored), MOST_SCORED)]]
            weights = tested.weights * window.weight * len(scored) / len(tested)
            tested = replace(tested, weights=weights)
            self._folds.append(_Fold(np.sum(stencils, axis=0), np.sum(loads, axis=0), tested))

    @classmethod
    def of_blocks(cls, window: TrialWindow, readings: WeightedReadings, penalty: Penalty) -> Trials:
        """Prepare to leave out blocks that are one line spacing wide."""
        members = readings[window.members]
        folds = _block_folds(members.points, penalty.coverage.line_spacing)
        return cls(window, members, folds, window.in_core, penalty)

    @classmethod
    def of_lines(
        cls, window: TrialWindow, readings: WeightedReadings, lines: np.ndarray, penalty: Penalty
    ) -> Trials:
        """Prepare to leave out whole lines. The outermost two are scored only if no other is."""
        members = readings[window.members]
        tracks = _tracks(members.points, lines[window.members], penalty.coverage.line_spacing)
        is_scored = window.in_core & (tracks > 0) & (tracks < tracks.max())
        if not is_scored.any():
            is_scored = window.in_core
        return cls(window, members, tracks % FOLDS, is_scored, penalty)

    @property
    def weight(self) -> float:
        """The weight of all scored readings, which turns the squared errors into a mean."""
        return sum(float(fold.tested.weights.sum()) for fold in self._folds)

    def squared_errors(
        self, penalty: Penalty, wavelength: float, *, steered: bool = False
    ) -> list[float]:
        """Return each fold's sum of weighted squared errors.

        A `steered` fit follows the strike of its plain one.
        """
        roughness = self._roughness(penalty, wavelength)
        sums = []
        for fold in self._folds:
            spline = self._fit(fold, roughness)
            if steered:
                strike = strike_of(spline, penalty.coverage.line_spacing)
                steered_roughness = self._roughness(replace(penalty, strike=strike), wavelength)
                spline = self._fit(fold, steered_roughness)
            errors = spline.values(fold.tested.points) - fold.tested.values
            sums.append(float(np.sum(fold.tested.weights * errors**2)))
        return sums

    def _fit(self, fold: _Fold, roughness: np.ndarray) -> Spline:
        return Spline(self._knots, BandedFactor(fold.stencil + roughness).solve(fold.load))

    def _roughness(self, penalty: Penalty, wavelength: float) -> np.ndarray:
        stencil = empty_stencil(self._knots, penalty.order)
        penalty.add_to(stencil, self._knots, wavelength)
        return stencil


def choose_windows(readings: WeightedReadings, spacing: float) -> list[TrialWindow]:
    """Draw the windows, for knots this far apart.

    Most of the error arises at a few sharp anomalies, so fine detail raises a window's chance.
    """
    points = readings.points
    low, high = corners_of(points)
    core_counts = np.maximum(1, np.ceil(((high - low) / spacing - 2 * MARGIN) / CORE))
    # The factor keeps the last reading within the last core.
    core_sides = np.maximum((high - low) / core_counts, spacing) * (1 + 1e-9)
    cores = box_numbers(points / core_sides, 1)

    windows = []
    for core, weight in _draw(_importance(readings, cores, spacing)):
        member = points[np.argmax(cores == core)]
        corner = low + core_sides * ((member - low) // core_sides)
        start = np.maximum(corner - MARGIN * spacing, low)
        end = np.minimum(corner + core_sides + MARGIN * spacing, high)
        knots = Knots.around(start, end, spacing)
        members = np.flatnonzero(knots.holds(points))
        windows.append(TrialWindow(knots, members, cores[members] == core, weight))
    return windows


def _importance(readings: WeightedReadings, cores: np.ndarray, spacing: float) -> np.ndarray:
    """Return a number for each core that grows with its detail and with its readings."""
    counts = np.bincount(cores)
    surveyed = slice(None, None, 1 + len(readings) // MOST_SURVEYED)
    squares = _detail(readings[surveyed], DETAIL * spacing)
    detail = np.bincount(cores[surveyed], squares, len(counts))

    # What is everywhere is noise.
    is_read = counts > 0
    noise = np.median(detail[is_read] / counts[is_read])
    detail = np.maximum(detail - counts * noise, 0)
    if detail.any():
        detail = detail / detail.sum()
    return detail + counts / counts.sum() / DETAIL_WEIGHT


def _detail(readings: WeightedReadings, side: float) -> np.ndarray:
    """Return each reading's squared departure from the plane of its square."""
    boxes = box_numbers(readings.points, side)
    counts = np.bincount(boxes)[boxes]

    def centred(column: np.ndarray) -> np.ndarray:
        return column - np.bincount(boxes, column)[boxes] / counts

    def without_slope(column: np.ndarray, axis: np.ndarray) -> np.ndarray:
        slopes = np.bincount(boxes, column * axis) / (np.bincount(boxes, axis**2) + 1e-6 * side**2)
        return column - slopes[boxes] * axis

    # The second axis is made orthogonal to the first, so that the slopes can be taken off in turn.
    east = centred(readings.points[:, 0])
    north = without_slope(centred(readings.points[:, 1]), east)
    departures = without_slope(centred(readings.values), east)
    return without_slope(departures, north) ** 2


def _draw(sizes: np.ndarray) -> list[tuple[int, float]]:
    """Draw the largest for certain, and others evenly through the cumulated sizes.

    Return each one's index, and 1 over its chance.
    """
    descending = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    drawn: list[tuple[int, float]] = []
    for rank, index in enumerate(descending):
        is_certain = sizes[index] * (MOST_WINDOWS - rank) >= sizes[descending[rank:]].sum()
        if not is_certain:
            break
        drawn.append((index, 1.0))

    others = descending[len(drawn) :]
    draws_left = MOST_WINDOWS - len(drawn)
    if len(others) and draws_left:
        stride = sizes[others].sum() / draws_left
        marks = stride * (np.arange(draws_left) + 0.5)
        hits = others[np.searchsorted(np.cumsum(sizes[others]), marks)]
        drawn += [(index, stride / sizes[index]) for index in hits]
    return drawn


def _block_folds(points: np.ndarray, side: float) -> np.ndarray:
    """Return each point's fold.

    A fold's blocks lie a knight's move apart, so that each is surrounded by kept ones.
    """
    side = min(side, float(np.ptp(points, axis=0).max()) / FOLDS)
    if not side:
        # A lone reading is in the first block, whatever its side.
        side = 1
    # The shift keeps the rows of a regular grid off the blocks' borders.
    east, north = np.floor((points - points.min(axis=0)) / side + 0.01).astype(np.int64).T
    return (east + 2 * north) % FOLDS


def _tracks(points: np.ndarray, lines: np.ndarray, spacing: float) -> np.ndarray:
    """Return the rank of each reading's line, counted across the main direction."""
    _, lines = np.unique(lines, return_inverse=True)
    middles, spreads = headings(points, lines)
    angle = np.angle(main_heading(spreads, lines)) / 2
    across = middles @ np.array([-np.sin(angle), np.cos(angle)])
    return track_numbers(across, spacing)[lines]
