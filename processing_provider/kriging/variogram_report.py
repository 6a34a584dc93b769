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
from ..parameters.points import Observations
from ..reports.page import Report, shown
from ..run import Run
from .plots import draw_variogram


def add_variogram(
    report: Report,
    empirical: EmpiricalVariogram,
    model: Variogram,
    frame: Frame,
    fitted: tuple[Variable, Trend, Progress] | None = None,
) -> None:
    """A model that was `fitted` by likelihood is shown beside that of least squares."""
    report.heading("Variogram")
    unit = describe_unit(frame.planar)
    twin = least_squares_twin(*fitted[:2], empirical, fitted[2]) if fitted and model.sill else None
    report.plots(
        [
            partial(
                draw_variogram,
                "All directions",
                [empirical.omnidirectional],
                model,
                unit,
                twin=twin,
            ),
            partial(
                draw_variogram,
                "By direction, clockwise from north",
                empirical.directional,
                model,
                unit,
            ),
        ],
        "How much two values differ with their distance, after any transform and trend. Larger dots hold more pairs. "
        "The model should follow the dots at short distances, which matter most; a fit by likelihood uses the "
        "points themselves, and may leave the far dots.",
    )
    if fitted and twin:
        rows = []
        for name, each in (
            ("Likelihood, as used", model),
            ("Least squares, through the dots", twin),
        ):
            found = quick_validation(*fitted[:2], each, fitted[2])
            rows.append(
                [name, shown(found.rmse), shown(found.coverage(), ".1%"), each.describe(unit)]
            )
        report.table(["Fit", "Error at left-out points", "Inside the 95% interval", "Model"], rows)


def sample_facts(samples: Samples, frame: Frame, transform: str) -> dict[str, str]:
    values = samples.values
    moments = f"mean {values.mean():.6g}, standard deviation {values.std():.4g}"
    return {
        "Values": f"{values.min():.6g} to {values.max():.6g}; {moments}",
        "Transform": transform,
        **frame.facts,
    }


def write_variogram_report(
    run: Run,
    observations: Observations,
    frame: Frame,
    empirical: EmpiricalVariogram,
    model: Variogram,
    facts: dict[str, str],
    fitted: tuple[Variable, Trend, Progress] | None,
) -> None:
    report = Report(run, "Variogram", observations.subject)
    figures = {"nugget": rounded(model.nugget), "partial sill": rounded(model.partial_sill)}
    if model.main_structure:
        figures[f"range ({describe_unit(frame.planar)})"] = rounded(model.main_structure.range)
    report.key_figures(figures)
    add_variogram(report, empirical, model, frame, fitted)
    report.write(facts)
