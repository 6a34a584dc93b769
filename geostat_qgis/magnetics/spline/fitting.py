"""From a survey to its spline: the knots, the smoothing and the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError, require_number
from ...running.progress import Progress, part, step
from ..survey.coverage import Coverage, box_numbers
from ..survey.readings import MagneticSurvey
from .adaptation import adapt
from .equations import WeightedReadings
from .penalty import SHORTEST_WAVELENGTH, Penalty
from .rim import with_calm_rim
from .strike import strike_of
from .surface import Knots, Spline
from .tiles import solve_spline
from .validation import Validation, validate

MOST_KNOTS = 50_000_000
# Knots to a wavelength: as many as are chosen, and the most that double precision bears, plain and
# adaptive.
USUAL_KNOTS = 6
FINEST_PLAIN = 48
FINEST_ADAPTIVE = 12
# Neither the wavelength nor the knot spacing is more than so many times the survey's longer side.
MOST_SIDES = 100
# A place with more readings than this many times the usual, such as a base station, counts for no
# more.
MOST_CROWDING = 10
# A fit that adapts, or follows the strike, is repeated so many times, each guided by the last.
REFITS = 2


@dataclass(frozen=True)
class SplineFit:
    """A survey's spline, with the smoothing that it got and the reasons for that."""

    spline: Spline
    smoothing: float
    """The wavelength of which the fit keeps half the height."""
    validation: Validation
    """The cross-validation of the fit before any adaptation."""


def fit_spline(
    survey: MagneticSurvey,
    *,
    knot_spacing: float | None = None,
    smoothing: float | None = None,
    adaptive: bool = False,
    margin: float | None = None,
    progress: Progress,
) -> SplineFit:
    """Fit a spline that reaches a `margin` beyond the readings.

    What is None is chosen. The knot spacing and the smoothing yield if they do not agree.
    """
    require_number("knot spacing", knot_spacing, above=0)
    require_number("smoothing", smoothing, at_least=0)
    coverage = survey.coverage
    if margin is None:
        margin = coverage.reach
    low = survey.points.min(axis=0) - margin
    high = survey.points.max(axis=0) + margin
    finest = FINEST_ADAPTIVE if adaptive else FINEST_PLAIN
    settle = partial(_settle, low, high, coverage, knot_spacing, finest)
    if smoothing is not None:
        # Past the size limit this refuses before the validation.
        settle(smoothing)

    plane = survey.plane()
    residuals = survey.values - plane(survey.points)
    readings = WeightedReadings(
        survey.points, residuals, _crowding_weights(survey.points, coverage)
    )

    # The cells of a raster leave no gaps to swing in.
    noise = survey.screening.mean_noise if survey.screening else math.inf
    validating = part(progress, 0, 0.3)
    try:
        validation = validate(
            readings, survey.lines, Penalty(coverage), knot_spacing, smoothing, noise, validating
        )
    except np.linalg.LinAlgError as error:
        # The trials' equations are singular for a smoothing that dwarfs the survey.
        if smoothing is None:
            raise
        side = np.ptp(survey.points, axis=0).max()
        raise InputError(
            f"A smoothing of {smoothing:g} cannot be fitted to a survey that is {side:.4g} across. "
            "Give it in the unit of the coordinates, or leave it unset."
        ) from error
    if adaptive:
        validation = replace(validation, steered_rmse=None)

    knots, wavelength = settle(validation.wavelength)
    solving = part(progress, 0.3, 1)
    spline = _solve_in_rounds(knots, readings, validation, wavelength, solving, adaptive=adaptive)
    if survey.screening:
        spline = with_calm_rim(spline, survey.points, coverage.line_spacing, part(progress, 1, 1))

    # B-splines reproduce a plane from its values at their peaks.
    slope = plane._replace(level=0)(knots.peaks)
    with_plane = Spline(knots, spline.coefficients + slope, plane.level)
    return SplineFit(with_plane, wavelength, validation)


def _settle(
    low: np.ndarray,
    high: np.ndarray,
    coverage: Coverage,
    spacing: float | None,
    finest: int,
    wavelength: float,
) -> tuple[Knots, float]:
    """Return knots between two corners, and a wavelength, that suit each other."""
    sides = high - low
    longest = MOST_SIDES * sides.max()
    wavelength = min(wavelength, longest)
    if spacing is None:
        spacing = max(coverage.finest_knots, wavelength / USUAL_KNOTS)
    spacing = min(max(spacing, wavelength / finest), longest)

    knot_count = math.prod(float(side) / spacing + 3 for side in sides)
    if knot_count > MOST_KNOTS:
        raise InputError(
            f"Knots {spacing:.4g} apart over an area of {sides[0]:.6g} × {sides[1]:.6g} are past "
            f"the size limit of {MOST_KNOTS:,}. Remove stray points, map parts, or raise the knot "
            "spacing."
        )
    return Knots.around(low, high, spacing), max(wavelength, SHORTEST_WAVELENGTH * spacing)


def _crowding_weights(points: np.ndarray, coverage: Coverage) -> np.ndarray:
    """Return weights of 1, or less in a square of one line spacing that holds a crowd."""
    boxes = box_numbers(points, coverage.line_spacing)
    most_in_a_box = MOST_CROWDING * coverage.density * coverage.line_spacing**2
    return np.minimum(1, most_in_a_box / np.bincount(boxes)[boxes])


def _solve_in_rounds(
    knots: Knots,
    readings: WeightedReadings,
    validation: Validation,
    wavelength: float,
    progress: Progress,
    *,
    adaptive: bool,
) -> Spline:
    """Fit plainly, and then again with a penalty from the last fit if it adapts or is steered."""
    rounds = 1 + REFITS if adaptive or validation.steered_rmse else 1
    penalty = validation.penalty
    spline = _solve(knots, readings, penalty, wavelength, step(progress, 0, rounds))
    for number in range(1, rounds):
        if adaptive:
            readings, penalty = adapt(spline, readings, penalty, wavelength)
        else:
            penalty = replace(penalty, strike=strike_of(spline, penalty.coverage.line_spacing))
        spline = _solve(knots, readings, penalty, wavelength, step(progress, number, rounds))
    return spline


def _solve(
    knots: Knots,
    readings: WeightedReadings,
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
) -> Spline:
    try:
        return solve_spline(knots, readings, penalty, wavelength, progress)
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"The readings do not settle a spline with knots {knots.spacing:.4g} apart and a "
            f"smoothing of {wavelength:.4g}. Raise both, or leave them unset."
        ) from error
