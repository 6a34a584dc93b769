"""From a survey to its spline: the knots, the smoothing and the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError, require_number
from ...running.progress import Progress, part, step
from ..survey.coverage import Coverage, box_numbers
from ..survey.readings import Survey
from . import adaptation
from .equations import Readings
from .penalty import SHORTEST_WAVELENGTH, Penalty
from .rim import with_calm_rim
from .strike import strike_of
from .surface import Knots, Spline
from .tiles import solve_spline
from .validation import Validation, validate

MOST_KNOTS = 50_000_000
# Knots to a wavelength: as many as are chosen, and the most that double precision bears, plain and adaptive.
USUAL_KNOTS = 6
FINEST_PLAIN = 48
FINEST_ADAPTIVE = 12
# A place with more readings than this many times the usual, such as a base station, counts for no more.
MOST_CROWDING = 10


@dataclass(frozen=True)
class SplineFit:
    spline: Spline
    smoothing: float
    """The wavelength of which the fit keeps half the height."""
    validation: Validation
    """The cross-validation of the fit before any adaptation."""


def fit_spline(
    survey: Survey,
    *,
    knot_spacing: float | None = None,
    smoothing: float | None = None,
    adaptive: bool = False,
    margin: float | None = None,
    progress: Progress,
) -> SplineFit:
    """Fit a spline that reaches a `margin` beyond the readings. Knots and smoothing yield if they do not agree."""
    require_number("knot spacing", knot_spacing, above=0)
    require_number("smoothing", smoothing, at_least=0)
    margin = survey.coverage.reach if margin is None else margin
    box = survey.points.min(axis=0) - margin, survey.points.max(axis=0) + margin
    settle = partial(
        _settle, box, survey.coverage, knot_spacing, FINEST_ADAPTIVE if adaptive else FINEST_PLAIN
    )
    if smoothing is not None:
        # Past the size limit this refuses before the validation.
        settle(smoothing)
    plane = survey.plane()
    residuals = survey.values - plane(survey.points)
    readings = Readings(survey.points, residuals, _crowding_weights(survey.points, survey.coverage))
    # The cells of a raster leave no gaps to swing in.
    noise = survey.screening.mean_noise if survey.screening else math.inf
    penalty = Penalty(survey.coverage)
    validation = validate(
        readings, survey.lines, penalty, knot_spacing or 0, smoothing, noise, part(progress, 0, 0.3)
    )
    validation, penalty = (
        replace(validation, steered_rmse=None) if adaptive else validation,
        validation.penalty,
    )
    rounds = adaptation.ROUNDS if adaptive or validation.steered_rmse else 0
    knots, wavelength = settle(validation.wavelength)
    solving = part(progress, 0.3, 1)
    spline = _solve(knots, readings, penalty, wavelength, step(solving, 0, rounds + 1))
    for number in range(1, rounds + 1):
        if adaptive:
            readings, penalty = adaptation.adapt(spline, readings, penalty, wavelength)
        else:
            penalty = replace(penalty, strike=strike_of(spline, survey.coverage.line_spacing))
        spline = _solve(knots, readings, penalty, wavelength, step(solving, number, rounds + 1))
    if survey.screening:
        spline = with_calm_rim(
            spline, survey.points, survey.coverage.line_spacing, part(progress, 1, 1)
        )
    # B-splines reproduce a plane from its values at their peaks.
    slope = plane._replace(level=0)(knots.peaks)
    return SplineFit(
        Spline(knots, spline.coefficients + slope, plane.level), wavelength, validation
    )


def _settle(
    box: tuple[np.ndarray, np.ndarray],
    coverage: Coverage,
    spacing: float | None,
    finest: int,
    wavelength: float,
) -> tuple[Knots, float]:
    """Return knots and a wavelength that suit each other."""
    sides = box[1] - box[0]
    wavelength = min(wavelength, 100 * sides.max())
    if spacing is None:
        spacing = max(coverage.finest_knots, wavelength / USUAL_KNOTS)
    spacing = min(max(spacing, wavelength / finest), 100 * sides.max())
    if math.prod(float(side) / spacing + 3 for side in sides) > MOST_KNOTS:
        raise InputError(
            f"Knots {spacing:.4g} apart over an area of {sides[0]:.6g} × {sides[1]:.6g} are past the size limit of "
            f"{MOST_KNOTS:,}. Remove stray points, map parts, or raise the knot spacing."
        )
    return Knots.around(*box, spacing), max(wavelength, SHORTEST_WAVELENGTH * spacing)


def _crowding_weights(points: np.ndarray, coverage: Coverage) -> np.ndarray:
    boxes = box_numbers(points, coverage.line_spacing)
    return np.minimum(
        1, MOST_CROWDING * coverage.density * coverage.line_spacing**2 / np.bincount(boxes)[boxes]
    )


def _solve(
    knots: Knots, readings: Readings, penalty: Penalty, wavelength: float, progress: Progress
) -> Spline:
    try:
        return solve_spline(knots, readings, penalty, wavelength, progress)
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"The readings do not settle a spline with knots {knots.spacing:.4g} apart and a smoothing of "
            f"{wavelength:.4g}. Raise both, or leave them unset."
        ) from error
