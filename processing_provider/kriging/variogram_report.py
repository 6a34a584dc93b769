"""The report of a variogram, whose section kriging's report has too."""

from __future__ import annotations

from functools import partial

from ...geostat_qgis.kriging.exploration import least_squares_twin, quick_validation
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.samples import Samples
from ...geostat_qgis.values.trend import Trend
from ...geostat_qgis.variogram.empirical import EmpiricalVariogram
from ...geostat_qgis.variogram.model import Variogram
from ..layers.crs import Frame, describe_unit
from ..reports.page import Report, left_out_caveat, shown
from ..run import Run
from .plots import draw_variogram

FitInputs = tuple[Variable, Trend, Progress]
"""What a model was fitted to, and the callback for fitting and validating a rival."""


def write_variogram_report(
    run: Run,
    subject: str,
    frame: Frame,
    empirical: EmpiricalVariogram,
    model: Variogram,
    facts: dict[str, str],
    fitted: FitInputs | None,
) -> None:
    """Write the page of 'Fit variogram': the model's key figures, its plots, and the facts."""
    figures = {"nugget": rounded(model.nugget), "partial sill": rounded(model.partial_sill)}
    if model.main_structure:
        figures[f"range ({describe_unit(frame.planar)})"] = rounded(model.main_structure.range)

    report = Report(run, "Variogram", subject)
    report.key_figures(figures)
    add_variogram(report, empirical, model, frame, fitted)
    report.write(facts)


def add_variogram(
    report: Report,
    empirical: EmpiricalVariogram,
    model: Variogram,
    frame: Frame,
    fitted: FitInputs | None = None,
) -> None:
    """Add the plots of a model against the lags.

    A model that was `fitted` by likelihood is shown beside that of least squares.
    """
    report.heading("Variogram")
    unit = describe_unit(frame.planar)
    twin = None
    if fitted and model.sill:
        variable, trend, progress = fitted
        twin = least_squares_twin(variable, trend, empirical, progress)

    all_directions = partial(
        draw_variogram, "All directions", [empirical.omnidirectional], model, unit, twin=twin
    )
    by_direction = partial(
        draw_variogram, "By direction, clockwise from north", empirical.directional, model, unit
    )
    caption = (
        "How much two values differ with their distance, after any transform and trend. Larger "
        "dots hold more pairs. The model should follow the dots at short distances, which matter "
        "most; a fit by likelihood uses the points themselves, and may leave the far dots."
    )
    if fitted and len(model.structures) > 1:
        caption += (
            " The model has several structures, because the values vary at several scales, or "
            "because it is the mean of several models that the points leave open."
        )
    report.plots([all_directions, by_direction], caption)

    if fitted and twin:
        rivals = {"Likelihood, as used": model, "Least squares, through the dots": twin}
        _add_rivals(report, rivals, fitted, unit)


def sample_facts(samples: Samples, frame: Frame, transform: str) -> dict[str, str]:
    """Return a report's facts on the samples' values, their transform, and the coordinates."""
    values = samples.values
    moments = f"mean {values.mean():.6g}, standard deviation {values.std():.4g}"
    return {
        "Values": f"{values.min():.6g} to {values.max():.6g}; {moments}",
        "Transform": transform,
        **frame.facts,
    }


def _add_rivals(report: Report, rivals: dict[str, Variogram], fitted: FitInputs, unit: str) -> None:
    """Add a table of how well each model predicts left-out points."""
    variable, trend, progress = fitted
    rows = []
    for name, model in rivals.items():
        validation = quick_validation(variable, trend, model, progress)
        coverage = shown(validation.coverage(), ".1%")
        rows.append([name, shown(validation.rmse), coverage, model.describe(unit)])
    report.table(["Fit", "Error at left-out points", "Inside the 95% interval", "Model"], rows)
    report.paragraph(left_out_caveat("both fits"))
