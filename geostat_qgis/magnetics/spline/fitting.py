"""From a survey to its spline: the knots, the smoothing and the fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError, require_number
from ...running.progress import Progress, part, step
from ...space.geometry import spread_indices
from ..resolution import Resolution
from ..survey.coverage import Coverage, box_numbers
from ..survey.lines import headings, main_heading
from ..survey.readings import MagneticSurvey
from .adaptation import adapt
from .detail import KNOTS_PER_WAVE, TOLERATED, Box, Detail
from .equations import WeightedReadings
from .peaks import Peaks
from .penalty import SHORTEST_WAVELENGTH, Penalty
from .rim import with_calm_rim
from .strike import strike_of
from .surface import Knots, Spline, corners_of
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
# As a share of the span of the readings: the noise that even exact ones are credited with.
LEAST_NOISE = 1e-6
# The lines' detail costs as much as the fit. A survey with more readings than this goes without it
# if a sample of them is fitted to the noise, and its peaks keep these shares of their height on
# average, and at the worst.
MANY_READINGS = 250_000
SAMPLED = 50_000
WELL_KEPT = 0.9
WORST_KEPT = 0.75


@dataclass(frozen=True)
class SplineFit:
    """A survey's spline, with the smoothing that it got and the reasons for that."""

    spline: Spline
    smoothing: float
    """The wavelength of which the fit keeps half the height across the lines."""
    validation: Validation
    """The cross-validation of the fit before any adaptation, and before the lines' detail."""
    smoothing_along: float
    """That along the lines. It is shorter if they have detail, and otherwise the same."""
    peaks: Peaks | None = None
    """The strongest readings, unless they are a raster's cells."""
    has_detail: bool = False
    """Whether the lines show more than noise beyond the `smoothing`, be that kept or not."""

    def shares_kept(self, survey: MagneticSurvey) -> np.ndarray:
        """Return the share of each peak's height that is kept, the strongest first."""
        if self.peaks is None:
            return np.empty(0)
        tops = self.peaks.indices
        return self.peaks.shares_kept(survey.values[tops] - self.spline.values(survey.points[tops]))

    def resolution(self, survey: MagneticSurvey) -> Resolution:
        """Return what a grid of this fit can show."""
        bearing = math.nan
        if survey.lines is not None and survey.coverage.follows_lines:
            sample = spread_indices(len(survey.lines), SAMPLED)
            _, spreads = headings(survey.points[sample], survey.lines[sample])
            doubled_angle = np.angle(main_heading(spreads, survey.lines[sample]), deg=True)
            bearing = float(90 - doubled_angle / 2)
        line_spacing = survey.coverage.line_spacing
        return Resolution(self.smoothing, self.smoothing_along, line_spacing, bearing)


def fit_spline(
    survey: MagneticSurvey,
    *,
    knot_spacing: float | None = None,
    smoothing: float | None = None,
    smoothing_along: float | None = None,
    adaptive: bool = False,
    margin: float | None = None,
    progress: Progress,
) -> SplineFit:
    """Fit a spline that reaches a `margin` beyond the readings.

    What is None is chosen, but a given `smoothing` holds along the lines too, unless that has its
    own. The knot spacing and the smoothing yield if they do not agree.
    """
    require_number("knot spacing", knot_spacing, above=0)
    require_number("smoothing", smoothing, at_least=0)
    require_number("smoothing along the lines", smoothing_along, at_least=0)
    coverage = survey.coverage
    if margin is None:
        margin = coverage.reach
    low, high = corners_of(survey.points)
    box = (low - margin, high + margin)
    finest = FINEST_ADAPTIVE if adaptive else FINEST_PLAIN
    settle = partial(_settle, *box, coverage, knot_spacing, finest)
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
    solving = part(progress, 0.3, 0.8)
    spline = _solve_in_rounds(knots, readings, validation, wavelength, solving, adaptive=adaptive)
    fit = SplineFit(spline, wavelength, validation, wavelength)
    if survey.screening:
        line_spacing = coverage.line_spacing
        calm = with_calm_rim(spline, survey.points, line_spacing, part(progress, 0.8, 0.8))
        noise = max(survey.screening.noise, LEAST_NOISE * float(np.ptp(survey.values)))
        peaks = Peaks.of(survey.points, residuals, line_spacing, noise)
        fit = replace(fit, spline=calm, peaks=peaks)
        if survey.lines is not None and coverage.follows_lines and noise:
            if smoothing_along is None and smoothing is not None:
                smoothing_along = wavelength
            add_detail = partial(_with_detail, fit, readings, survey.lines, noise, box)
            fit = add_detail(smoothing_along, knot_spacing, part(progress, 0.8, 1))

    # B-splines reproduce a plane from its values at their peaks.
    knots = fit.spline.knots
    slope = plane._replace(level=0)(knots.peaks)
    return replace(fit, spline=Spline(knots, fit.spline.coefficients + slope, plane.level))


def _with_detail(
    fit: SplineFit,
    readings: WeightedReadings,
    lines: np.ndarray,
    noise: float,
    box: Box,
    wavelength: float | None,
    knot_spacing: float | None,
    progress: Progress,
) -> SplineFit:
    """Add what the lines show beyond a fit, smoothed by a wavelength that is chosen if None."""
    is_asked_for = wavelength is not None and wavelength < fit.smoothing
    if len(readings) > MANY_READINGS and not is_asked_for and _is_close(fit, readings, noise):
        return fit

    penalty = fit.validation.penalty
    line_spacing = penalty.coverage.line_spacing
    detail = Detail.of(fit.spline, fit.smoothing, readings, lines, line_spacing, noise)
    if not detail.is_real:
        return fit

    fit = replace(fit, has_detail=True)
    knots = fit.spline.knots
    finest = knots if knot_spacing else detail.finest_knots(knots, penalty.coverage, box)
    shortest = KNOTS_PER_WAVE * finest.spacing
    if wavelength is None:
        wavelength = detail.longest_wavelength(shortest, fit.smoothing)
    wavelength = max(wavelength, shortest)
    if wavelength >= fit.smoothing:
        return fit

    progress(0)
    spline = detail.added_to(fit.spline, penalty, wavelength, box, progress)
    return replace(fit, spline=spline, smoothing_along=wavelength)


def _is_close(fit: SplineFit, readings: WeightedReadings, noise: float) -> bool:
    """Tell whether a fit keeps the peaks, and misses a sample of the readings only by the noise."""

    def misfits(chosen: np.ndarray) -> np.ndarray:
        return np.asarray(readings.values[chosen] - fit.spline.values(readings.points[chosen]))

    if fit.peaks is not None and len(fit.peaks.indices):
        shares = fit.peaks.shares_kept(misfits(fit.peaks.indices))
        if shares.mean() < WELL_KEPT or shares.min() < WORST_KEPT:
            return False
    return bool(np.std(misfits(spread_indices(len(readings), SAMPLED))) <= TOLERATED * noise)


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
