"""The report of boreholes kriged in three dimensions."""

from __future__ import annotations

from functools import partial

from ...geostat_qgis.boreholes.volume_kriging import VolumeKriging
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.running.progress import Progress, step
from ..estimation.report import draw_coverage, draw_observed_against_predicted, summary_figures
from ..estimation.stage import summarize_cells
from ..estimation.values import Outcome, ValueEstimator
from ..kriging.plots import draw_variogram
from ..parameters.model import describe_quantity
from ..parameters.volume import VolumeSet
from ..reports.page import Report, left_out_caveat
from ..reports.sections import describe_fence, fence_view


def write_volume_report(
    estimator: ValueEstimator,
    outcome: Outcome,
    volume: VolumeSet,
    model: VolumeKriging,
    transform: str,
    facts: dict[str, str],
) -> None:
    """Write a section, one layer's maps, the variograms and the validation by whole holes."""
    domain = estimator.domain
    progress = domain.run.progress
    report = Report(domain.run, "Boreholes kriged in 3-D", domain.observations.subject)
    figures = summary_figures(estimator, outcome.map_rmse)
    fitted = "any fit of the variogram, the dip, the transform or the vertical trend"
    report.key_figures(figures, left_out_caveat(fitted, "holes"))

    ground = volume.ground(volume.holes.points[:, :2])
    dip = model.dip_choice.dip
    view = fence_view(domain.any_area(), volume.holes, domain.observations.layer, ground, dip)
    reported = estimator.reported()
    section = summarize_cells(estimator, view.middles, reported, step(progress, 0, 2))
    panels = []
    for name, output in estimator.maps().items():
        if name in reported:
            in_holes = domain.observations.values if name == "estimate" else None
            panels.append(view.panel(output.title, section[name], output.style, in_holes))
    report.heading("Section")
    view.add(report, panels, f"{describe_fence(dip)} The holes show their own values.")
    if outcome.preview:
        view.add_layer(report, outcome.preview, model.holes.places)

    _add_validation(report, estimator.validation, model.holes.folds.max() + 1)
    _add_variograms(report, model, transform, domain.unit, step(progress, 1, 2))
    report.write(facts | domain.facts | domain.frame.facts)


def _add_variograms(
    report: Report, model: VolumeKriging, transform: str, unit: str, progress: Progress
) -> None:
    quantity = describe_quantity(transform, has_trend=len(model.kriging.trend.names) > 1)
    draw = partial(draw_variogram, quantity=quantity)
    dips = bool(model.dip_choice.dip)
    panels = []
    if down := model.variogram_down_holes(step(progress, 0, 2)):
        upright = model.variogram.upright()
        title = "Down the holes, measured across the beds" if dips else "Down the holes"
        panels.append(partial(draw, title, [down], upright, "elevation units"))
    if across := model.variogram_across_holes(step(progress, 1, 2)):
        title = "Across the holes, along the dip" if dips else "Across the holes, on one level"
        panels.append(partial(draw, title, [across], model.variogram, unit))
    if panels:
        report.method("Variograms")
        caption = f"How much the {quantity or 'values'} differ with their distance."
        report.plots(panels, caption)


def _add_validation(report: Report, validation: CrossValidation, turns: int) -> None:
    if not validation.count:
        return
    report.heading("Whole holes left out")
    report.plots(
        [partial(draw_observed_against_predicted, validation), partial(draw_coverage, validation)],
        f"The holes were left out in {turns} turns, and {validation.count:,} of their samples were "
        "predicted from the other holes. A coverage curve below the dashed line means intervals "
        "that are too narrow.",
    )
