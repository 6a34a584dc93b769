"""The settings of a smoothing spline, and the fit with them."""

from __future__ import annotations

from functools import partial

from ...geostat_qgis.magnetics.diagnostics import doubts_about_fit
from ...geostat_qgis.magnetics.spline.fitting import SplineFit, fit_spline
from ...geostat_qgis.magnetics.spline.penalty import SLACKS
from ...geostat_qgis.magnetics.survey.readings import Survey
from ...geostat_qgis.running.parallel import watched
from ..layers.crs import Frame, describe_unit
from ..run import Run, concerning


def fit_survey(
    run: Run, subject: str, survey: Survey, frame: Frame, *, margin: float
) -> tuple[SplineFit, dict[str, str]]:
    """Fit the spline, and return it with the facts about it, which are also logged."""
    arguments = run.arguments
    unit = describe_unit(frame.planar)
    spacing = arguments.number("KNOT_SPACING")
    smoothing = arguments.number("SMOOTHING")
    adaptive = arguments.flag("ADAPTIVE")
    fitting = partial(
        fit_spline,
        survey,
        knot_spacing=spacing,
        smoothing=smoothing,
        adaptive=adaptive,
        margin=margin,
    )
    with concerning(subject):
        fit = watched(lambda progress: fitting(progress=progress), run.progress)
    used = {
        "KNOT_SPACING": (spacing, fit.spline.knots.spacing),
        "SMOOTHING": (smoothing, fit.smoothing),
    }
    for name, (given, taken) in used.items():
        if given and given != taken:
            run.warn(
                f"The {arguments.label(name)} is {taken:.4g} in place of {given:g}: a wavelength of the smoothing must "
                "span 2 to 48 knots (12 if it adapts), and neither may dwarf the survey."
            )
    left_out = "blocks" if survey.lines is None else "lines"
    facts = {
        "Smoothing wavelength": f"{fit.smoothing:.4g} {unit}, {'chosen' if smoothing is None else 'given'}"
        + ("; adapted from place to place" if adaptive else ""),
        "Between the readings": (
            "smooth" if fit.validation.penalty.slack == SLACKS[0] else "taut, since it would swing"
        )
        + (", and along the local strike" if fit.validation.steered_rmse else ""),
        "Knot spacing": f"{fit.spline.knots.spacing:.4g} {unit}",
        f"Error at left-out {left_out}": f"{fit.validation.rmse:.4g} (RMSE{', before adapting' if adaptive else ''})",
    }
    run.inform_of(facts)
    run.doubt(doubts_about_fit(survey, fit))
    return fit, facts
