"""The report of boreholes kriged in three dimensions."""

from __future__ import annotations

from functools import partial

from ...geostat_qgis.boreholes.volume_kriging import VolumeKriging
from ...geostat_qgis.running.progress import step
from ..estimation.domain import Domain
from ..kriging.estimator import Layer
from ..kriging.kriging_report import key_figures
from ..kriging.plots import draw_coverage, draw_observed_against_predicted, draw_variogram
from ..layers.writing.maps import Preview
from ..parameters.volume import VolumeSet
from ..reports.page import Report
from ..reports.sections import fence_view
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP


def write_volume_report(
    domain: Domain,
    volume: VolumeSet,
    model: VolumeKriging,
    layer: Layer,
    preview: Preview,
    facts: dict[str, str],
) -> None:
    run = domain.run
    holes = model.holes
    observations = domain.observations
    validation = layer.validation
    report = Report(run, "Boreholes kriged in 3-D", observations.subject)
    report.key_figures(key_figures(layer))
    view = fence_view(
        domain.area or domain.read_area(),
        volume.holes,
        observations.layer,
        volume.ground(volume.holes.points[:, :2]),
    )
    estimate, stddev = model.columns(volume.layers.middles, view.middles, step(run.progress, 0, 2))
    report.heading("Section")
    panels = [
        view.panel("Estimate", estimate, VALUE_RAMP, observations.values),
        view.panel("Standard deviation", stddev, UNCERTAINTY_RAMP),
    ]
    view.add(
        report,
        panels,
        "From hole to hole, along the line in the maps below. The holes show their own values.",
    )
    view.add_layer(report, preview, holes.places)
    down, across = model.empirical_variograms(step(run.progress, 1, 2))
    cases = [
        ("Down the holes", down, model.variogram.upright(), "elevation units"),
        ("Across the holes, on one level", across, model.variogram, domain.unit),
    ]
    if panels := [
        partial(draw_variogram, title, [lags], shape, unit)
        for title, lags, shape, unit in cases
        if lags
    ]:
        report.heading("Variograms")
        report.plots(
            panels, "How much two values differ with their distance, after any transform and trend."
        )
    if validation.count:
        report.heading("Whole holes left out")
        report.plots(
            [
                partial(draw_observed_against_predicted, validation),
                partial(draw_coverage, validation),
            ],
            f"The holes were left out in {holes.folds.max() + 1} turns, and {validation.count:,} of their samples were "
            "predicted from the other holes. A coverage curve below the dashed line means intervals that are too "
            "narrow.",
        )
    report.write(facts | domain.facts | domain.frame.facts)
