"""The settings of a smoothing spline, and the fit with them."""

from __future__ import annotations

from dataclasses import dataclass

from ...geostat_qgis.magnetics.diagnostics import doubts_about_fit, doubts_about_peaks
from ...geostat_qgis.magnetics.spline.fitting import SplineFit, fit_spline
from ...geostat_qgis.magnetics.spline.penalty import SMOOTH
from ...geostat_qgis.magnetics.survey.readings import MagneticSurvey
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.running.progress import Progress
from ..layers.crs import Frame, describe_unit
from ..run import Run, concerning


@dataclass(frozen=True)
class SmoothingSettings:
    """SMOOTHING, KNOT_SPACING, ADAPTIVE and SMOOTHING_ALONG. A length of None is chosen."""

    wavelength: float | None
    knot_spacing: float | None = None
    adaptive: bool = False
    wavelength_along: float | None = None


def fit_survey(
    run: Run,
    subject: str,
    survey: MagneticSurvey,
    frame: Frame,
    settings: SmoothingSettings,
    *,
    margin: float,
) -> tuple[SplineFit, dict[str, str]]:
    """Fit the spline, and return it with the facts about it, which are also logged."""

    def fit_watched(progress: Progress) -> SplineFit:
        return fit_spline(
            survey,
            knot_spacing=settings.knot_spacing,
            smoothing=settings.wavelength,
            smoothing_along=settings.wavelength_along,
            adaptive=settings.adaptive,
            margin=margin,
            progress=progress,
        )

    with concerning(subject):
        fit = watched(fit_watched, run.progress)
    _warn_if_changed(run, "KNOT_SPACING", settings.knot_spacing, fit.spline.knots.spacing)
    _warn_if_changed(run, "SMOOTHING", settings.wavelength, fit.smoothing)
    if settings.wavelength_along and settings.wavelength_along != fit.smoothing_along:
        run.warn(
            f"The {run.arguments.label('SMOOTHING_ALONG')} is {fit.smoothing_along:.4g} in place "
            f"of {settings.wavelength_along:g}: it spans over 2 knots, and is shorter than that "
            "across the lines only if closely read lines show more than noise."
        )

    facts = _describe_fit(survey, fit, settings, describe_unit(frame.planar))
    run.inform_of(facts)
    run.doubt(doubts_about_fit(survey, fit))
    run.doubt(doubts_about_peaks(survey, fit))
    return fit, facts


def _warn_if_changed(run: Run, name: str, given: float | None, used: float) -> None:
    if given and given != used:
        run.warn(
            f"The {run.arguments.label(name)} is {used:.4g} in place of {given:g}: a wavelength of "
            "the smoothing must span 2 to 48 knots (12 if it adapts), and neither may dwarf the "
            "survey."
        )


def _describe_fit(
    survey: MagneticSurvey, fit: SplineFit, settings: SmoothingSettings, unit: str
) -> dict[str, str]:
    validation = fit.validation
    origin = "chosen" if settings.wavelength is None else "given"
    measure = "RMSE"
    if settings.adaptive:
        origin += "; adapted from place to place"
        measure += ", before adapting"

    between = "smooth" if validation.penalty.slack == SMOOTH else "taut, since it would swing"
    if validation.steered_rmse:
        between += ", and along the local strike"

    left_out = "blocks" if survey.lines is None else "lines"
    facts = {"Smoothing wavelength": f"{fit.smoothing:.4g} {unit}, {origin}"}
    if fit.smoothing_along < fit.smoothing:
        facts["Along the lines"] = f"{fit.smoothing_along:.4g} {unit}, where they show detail"
    shares = fit.shares_kept(survey)
    if len(shares):
        facts["Peaks"] = f"the {len(shares)} strongest keep {shares.mean():.0%} of their height"
    return facts | {
        "Between the readings": between,
        "Knot spacing": f"{fit.spline.knots.spacing:.4g} {unit}",
        f"Error at left-out {left_out}": f"{validation.rmse:.4g} ({measure})",
    }
