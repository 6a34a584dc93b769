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
from .levelling import Levelling, level
from .lines import are_narrow, lines_by_order, recognise_lines
from .spikes import Screening, stray_value

LEAST_READINGS = 16
LEAST_LINES = 4
LEAST_ON_A_LINE = 3
PLANE_READINGS = 100_000


class Plane(NamedTuple):
    origin: np.ndarray
    level: float
    slopes: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, values: np.ndarray) -> Plane:
        """Fit a plane by least squares. Equal values give exactly their level."""
        origin = points.mean(axis=0)
        departures = values - values[0]
        slopes = np.linalg.lstsq(points - origin, departures - departures.mean(), rcond=1e-9)[0]
        return cls(origin, float(values[0] + departures.mean()), slopes)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.level + (points - self.origin) @ self.slopes


@dataclass(frozen=True)
class Survey:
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
    ) -> Survey:
        """`lines` has a number for each row of the input, if they are known.

        Too few or too short ones are dropped. Groups that are no lines, such as whole flights, are replaced by
        the lines that the positions show, if any.
        """
        _require_area(samples.points)
        coverage = Coverage.of_points(samples.points, tree)
        if lines is not None:
            lines = lines[samples.rows] - lines.min()
        are_given = lines is not None and are_narrow(samples.points, lines, coverage.line_spacing)
        if not are_given:
            lines = recognise_lines(tree, progress) if coverage.follows_lines else None
        if lines is not None:
            counts = np.bincount(lines)
            are_enough = (
                np.count_nonzero(counts) >= LEAST_LINES
                and np.median(counts[lines]) >= LEAST_ON_A_LINE
            )
            lines = (np.cumsum(counts > 0) - 1)[lines] if are_enough else None
        screening = Screening(
            samples.points, samples.values, tree, lines if coverage.follows_lines else None
        )
        return cls(
            samples.points, samples.values, coverage, lines, screening, samples.rows, not are_given
        )

    @classmethod
    def of_cells(cls, centres: np.ndarray, values: np.ndarray, cell_edges: np.ndarray) -> Survey:
        _require_area(centres)
        return cls(centres, values, Coverage.of_cells(cell_edges, len(values)))

    def margin(self, reach: float, places: np.ndarray) -> float:
        """Return how far the knots must extend beyond the readings: to these places, within `reach` and reason."""
        low = self.points.min(axis=0)
        high = self.points.max(axis=0)
        least = self.coverage.reach
        beyond = np.nan_to_num(np.maximum(low - places, places - high)).max(initial=0)
        return max(least, min(reach, beyond + least, (high - low).max()))

    def plane(self) -> Plane:
        some = spread_indices(len(self.values), PLANE_READINGS)
        return Plane.through(self.points[some], self.values[some])

    def cleaned(
        self, progress: Progress, *, despike: bool = True, main: bool = True, ties: bool = True
    ) -> tuple[Survey, np.ndarray, Levelling | None]:
        """Return the survey despiked and levelled, with the rejected rows and the levelling.

        Without known lines, those of the rows' order are tried, and are kept if they are out of level.
        """
        is_guessed = main and self.lines is None
        survey = self
        if is_guessed and self.rows is not None:
            survey = replace(
                self, lines=lines_by_order(self.points, self.rows), are_recognised=True
            )
        kept, rows = survey.despiked(progress) if despike else (survey, np.empty(0, int))
        levelled, found = kept.levelled(progress, main=main, ties=ties)
        if not (found and found.shifts.any()):
            return (
                (replace(kept, lines=None), rows, None) if is_guessed else (levelled, rows, found)
            )
        if len(rows) and survey.screening and survey.lines is not None:
            # Beside a line that is out of level, good readings look like spikes.
            shifts = np.pad(found.shifts, (0, survey.lines.max()))[survey.lines]
            values = survey.values + shifts * (survey.values != stray_value(survey.values))
            kept, rows = replace(
                survey, values=values, screening=replace(survey.screening, values=values)
            ).despiked(progress)
            levelled = kept.levelled(progress, main=False, ties=ties)[0]
        return levelled, rows, found

    def despiked(self, progress: Progress) -> tuple[Survey, np.ndarray]:
        """Return the survey without its spikes, and their rows in the input."""
        if (
            not self.screening
            or self.rows is None
            or not (spikes := self.screening.spikes(progress)).any()
        ):
            return self, np.empty(0, int)
        kept = ~spikes
        lines = None if self.lines is None else self.lines[~spikes]
        _require_area(self.points[kept])
        survey = replace(
            self,
            points=self.points[kept],
            values=self.values[kept],
            lines=lines,
            rows=self.rows[kept],
        )
        return survey, np.sort(self.rows[spikes])

    def levelled(
        self, progress: Progress, *, main: bool = True, ties: bool = True
    ) -> tuple[Survey, Levelling | None]:
        """Return the survey with its main lines and its ties at one level, and what that took if it has lines."""
        if self.lines is None or not (main or ties):
            return self, None
        levelling = level(
            self.points, self.values, self.lines, self.coverage.gap, progress, main=main, ties=ties
        )
        return replace(self, values=self.values + levelling.corrections), levelling


def _require_area(points: np.ndarray) -> None:
    if len(points) < LEAST_READINGS:
        raise InputError(
            f"Only {len(points)} place(s) have a value. Give at least {LEAST_READINGS}."
        )
    some = points[spread_indices(len(points), PLANE_READINGS)]
    if line_direction(some, width=1e-4) is not None:
        raise InputError(
            "The readings lie on one line, which shows no slope across it. Give at least two lines."
        )
