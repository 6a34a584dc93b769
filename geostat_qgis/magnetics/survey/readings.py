"""Readings at points, or in the cells of a raster, made ready for a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...running.progress import Progress
from ...space.geometry import line_direction, spread_indices
from ...values.samples import Samples
from .coverage import Coverage
from .levelling import Levelling, level, shifts_of
from .lines import are_narrow, headings, lines_by_order, recognise_lines
from .spikes import Screening, stray_value

LEAST_READINGS = 16
# Lines are of use if there are so many, and the usual reading is on one with so many readings.
LEAST_LINES = 4
LEAST_ON_A_LINE = 3
# A plane is fitted to at most so many readings.
PLANE_READINGS = 100_000
# Readings whose scatter across their course is below this share of that along it lie on one line.
LEAST_WIDTH = 1e-4


class Plane(NamedTuple):
    """A regional field, which has its `level` at the `origin`. Call it for its values at points."""

    origin: np.ndarray
    level: float
    slopes: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, values: np.ndarray) -> Plane:
        """Fit a plane by least squares. Equal values give exactly their level."""
        origin = points.mean(axis=0)
        departures = values - values[0]
        mean_departure = departures.mean()
        slopes, *_ = np.linalg.lstsq(points - origin, departures - mean_departure, rcond=1e-9)
        return cls(origin, float(values[0] + mean_departure), slopes)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the height of the plane at these points."""
        return self.level + (points - self.origin) @ self.slopes


class Cleaning(NamedTuple):
    """A survey after its despiking and levelling, and what those did."""

    survey: MagneticSurvey
    rejected: np.ndarray
    """The input's rows that were rejected, ascending."""
    levelling: Levelling | None
    """None if the survey has no lines."""


@dataclass(frozen=True)
class MagneticSurvey:
    """Finite values (n,) of the field at distinct planar points (n, 2)."""

    points: np.ndarray
    values: np.ndarray
    coverage: Coverage
    lines: np.ndarray | None = None
    """The number of each reading's line, from 0."""
    screening: Screening | None = None
    """The test for spikes among the readings as they came, or None for a raster's cells."""
    rows: np.ndarray | None = None
    """Each reading's row in the input."""
    are_recognised: bool = False
    """Whether the lines, if there are any, come from the positions and not from the input."""

    @classmethod
    def of_samples(
        cls, samples: Samples, tree: cKDTree, lines: np.ndarray | None, progress: Progress
    ) -> MagneticSurvey:
        """Return the survey of samples, whose points the `tree` holds.

        `lines` has a number for each row of the input, if they are known. Too few or too short ones
        are dropped. Groups that are no lines, such as whole flights, are replaced by the lines that
        the positions show, if any.
        """
        points = samples.points
        _require_area(points)
        coverage = Coverage.of_points(points, tree)

        are_given = False
        if lines is not None:
            lines = lines[samples.rows] - lines.min()
            are_given = are_narrow(points, lines, coverage.line_spacing)
        if not are_given:
            lines = recognise_lines(tree, progress) if coverage.follows_lines else None
        if lines is not None:
            lines = _usable_lines(lines)

        close_lines = lines if coverage.follows_lines else None
        screening = Screening(points, samples.values, tree, close_lines, samples.rows)
        return cls(points, samples.values, coverage, lines, screening, samples.rows, not are_given)

    @classmethod
    def of_cells(
        cls, centres: np.ndarray, values: np.ndarray, cell_edges: np.ndarray
    ) -> MagneticSurvey:
        """Return the survey of a raster's known cells. It has no lines, and is never despiked."""
        _require_area(centres)
        return cls(centres, values, Coverage.of_cells(cell_edges, len(values)))

    def margin(self, reach: float, places: np.ndarray | None = None) -> float:
        """Return how far the knots must extend beyond the readings, for a map within this `reach`.

        If the `places` that will be asked for are known, the knots need not go far past them. Nor
        do they go farther than the survey is long.
        """
        low = self.points.min(axis=0)
        high = self.points.max(axis=0)
        least = self.coverage.reach
        if places is not None:
            beyond = np.nan_to_num(np.maximum(low - places, places - high)).max(initial=0)
            reach = min(reach, beyond + least)
        return max(least, min(reach, (high - low).max()))

    def plane(self) -> Plane:
        """Fit the regional plane, to a fixed choice of the readings if they are many."""
        chosen = spread_indices(len(self.values), PLANE_READINGS)
        return Plane.through(self.points[chosen], self.values[chosen])

    def rows_on(self, lines: np.ndarray) -> np.ndarray:
        """Return one row of the input for each of these lines, by which to look up its name."""
        if self.lines is None or self.rows is None:
            return np.empty(0, int)
        row_of_line = np.empty(self.lines.max() + 1, int)
        row_of_line[self.lines] = self.rows
        return row_of_line[lines]

    def middles_of(self, lines: np.ndarray) -> np.ndarray:
        """Return the mean place (n, 2) of the readings on each of these lines."""
        if self.lines is None:
            return np.empty((0, 2))
        middles, _ = headings(self.points, self.lines)
        return middles[lines]

    def spikes_among(self, rejected: np.ndarray, input_values: np.ndarray) -> np.ndarray:
        """Return those of the rejected rows that were judged by their own value.

        Where two lines cross at one reading, its average fits neither. That is dropped, but is no
        spike. Ask the survey as it was before its cleaning.
        """
        if self.rows is None or not len(rejected):
            return np.empty(0, int)
        judged_values = self.values[np.isin(self.rows, rejected)]
        return rejected[np.isin(input_values[rejected], judged_values)]

    def cleaned(
        self,
        progress: Progress,
        *,
        despike: bool = True,
        main: bool = True,
        ties: bool = True,
        micro: bool = True,
    ) -> Cleaning:
        """Despike the survey, shift its `main` lines, `micro`level them, and level its `ties`.

        Without known lines, those of the rows' order are tried, and are kept if they are out of
        level.
        """
        are_guessed = (main or micro) and self.lines is None
        raw = self
        if are_guessed and self.rows is not None:
            raw = replace(self, lines=lines_by_order(self.points, self.rows), are_recognised=True)

        despiked = raw
        rejected = np.empty(0, int)
        if despike:
            despiked, rejected = raw.despiked(progress)
        levelled, levelling = despiked.levelled(progress, main=main, ties=ties, micro=micro)

        if levelling is None or not levelling.changes_main_lines:
            if are_guessed:
                return Cleaning(replace(despiked, lines=None), rejected, None)
            return Cleaning(levelled, rejected, levelling)

        if len(rejected) and levelling.shifts.any():
            # Beside a line that is out of level, good readings look like spikes. So all are judged
            # again, now at one level.
            despiked, rejected = raw._shifted(levelling.shifts).despiked(progress)
            levelled, rest = despiked.levelled(progress, main=False, ties=ties, micro=micro)
            if rest is not None and levelled.lines is not None:
                corrections = rest.corrections + shifts_of(levelled.lines, levelling.shifts)
                levelling = rest._replace(
                    corrections=corrections, shifts=levelling.shifts, doubted=levelling.doubted
                )
        return Cleaning(levelled, rejected, levelling)

    def despiked(self, progress: Progress) -> tuple[MagneticSurvey, np.ndarray]:
        """Return the survey without its spikes, and their rows in the input."""
        if self.screening is None or self.rows is None:
            return self, np.empty(0, int)
        is_spike = self.screening.spikes(progress)
        if not is_spike.any():
            return self, np.empty(0, int)

        kept = ~is_spike
        points = self.points[kept]
        _require_area(points)
        lines = None if self.lines is None else self.lines[kept]
        survey = replace(
            self,
            points=points,
            values=self.values[kept],
            lines=lines,
            rows=self.rows[kept],
            screening=self.screening.without(is_spike),
        )
        return survey, np.sort(self.rows[is_spike])

    def levelled(
        self, progress: Progress, *, main: bool = True, ties: bool = True, micro: bool = True
    ) -> tuple[MagneticSurvey, Levelling | None]:
        """Return the survey with its `main` lines and `ties` at one level, and what that took."""
        if self.lines is None or self.rows is None:
            return self, None
        levelling = level(
            self.points,
            self.values,
            self.lines,
            self.rows,
            self.coverage.gap,
            progress,
            main=main,
            ties=ties,
            micro=micro,
        )
        values = self.values + levelling.corrections
        return replace(self, points=levelling.points, values=values), levelling

    def _shifted(self, line_shifts: np.ndarray) -> MagneticSurvey:
        """Add each line's shift, except to a stray value, which must stay one value to be found."""
        if self.lines is None or self.screening is None:
            return self
        shifts = shifts_of(self.lines, line_shifts)
        is_measured = self.values != stray_value(self.values)
        values = self.values + shifts * is_measured
        return replace(self, values=values, screening=replace(self.screening, values=values))


def _usable_lines(lines: np.ndarray) -> np.ndarray | None:
    """Return the lines numbered without gaps, or None if they are too few or too short."""
    counts = np.bincount(lines)
    if np.count_nonzero(counts) < LEAST_LINES or np.median(counts[lines]) < LEAST_ON_A_LINE:
        return None
    new_numbers = np.cumsum(counts > 0) - 1
    return new_numbers[lines]


def _require_area(points: np.ndarray) -> None:
    if len(points) < LEAST_READINGS:
        raise InputError(
            f"Only {len(points)} place(s) have a value. Give at least {LEAST_READINGS}."
        )
    chosen = spread_indices(len(points), PLANE_READINGS)
    if line_direction(points[chosen], width=LEAST_WIDTH) is not None:
        raise InputError(
            "The readings lie on one line, which shows no slope across it. Give at least two lines."
        )
