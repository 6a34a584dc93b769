"""The report of a kriging run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.variogram.empirical import Lags, empirical_variogram
from ..estimation.domain import Domain
from ..layers.writing.maps import Preview
from ..reports.page import Report, shown
from ..reports.plots import draw_map, map_inches
from .estimator import Layer
from .plots import draw_coverage, draw_observed_against_predicted
from .variogram_report import add_variogram

# Enough for a picture.
MOST_PAIRS = 10_000_000


def write_kriging_report(
    domain: Domain, layers: Sequence[Layer], preview: Preview, facts: dict[str, str]
) -> None:
    """If there are several groups, the report lists all, and shows the first."""
    run = domain.run
    frame = domain.frame
    layer, kriging = next((each, each.kriging) for each in layers if each.kriging)
    report = Report(run, "Kriging", domain.observations.subject)
    samples = kriging.samples
    validation = layer.validation
    if layer.name:
        figures = [key_figures(each) for each in layers]
        report.table(
            ["Group", *figures[0]],
            [[each.name, *own.values()] for each, own in zip(layers, figures)],
        )
        report.heading(f"The first group, {layer.name}")
    report.key_figures(key_figures(layer))
    add_maps(report, preview, frame.convert(samples.points, frame.planar, frame.output))
    residuals = kriging.trend.residuals(samples.places, kriging.transformed)
    points = samples.places.coordinates if samples.places.is_global else samples.points
    empirical = empirical_variogram(
        points, residuals, Lags(), most_pairs=MOST_PAIRS, progress=run.progress
    )
    # Lags know nothing of barriers, errors or censoring, and so least squares would be no fair rival.
    is_plain = (
        kriging.is_fitted
        and kriging.variable.places.noise is None
        and kriging.variable.places.detours is None
    )
    add_variogram(
        report,
        empirical,
        kriging.variogram,
        frame,
        (kriging.variable, kriging.trend, run.progress) if is_plain else None,
    )
    if validation.count:
        add_validation(report, validation, len(samples))
    report.write(facts)


def key_figures(layer: Layer) -> dict[str, str]:
    return error_figures(
        layer.map_rmse, layer.validation, len(layer.kriging.samples) if layer.kriging else 0
    )


def error_figures(map_rmse: float, validation: CrossValidation, count: int) -> dict[str, str]:
    return {
        "typical error of the map (RMSE)": shown(map_rmse),
        "the same at left-out points": shown(validation.rmse),
        "inside their 95% interval": shown(validation.coverage(), ".1%"),
        "points used": f"{count:,}",
    }


def add_maps(report: Report, preview: Preview, points: np.ndarray) -> None:
    report.heading("Map")
    report.plots(
        [
            partial(draw_map, output.title, preview.grid, cells[0], output.style, points)
            for output, cells in zip(preview.outputs, preview.maps)
        ],
        "The standard deviation is the likely size of the estimate's error, in the field's units.",
        inches=map_inches(preview.grid, len(preview.outputs)),
    )


def add_validation(report: Report, validation: CrossValidation, total: int) -> None:
    report.heading("Cross-validation")
    which = (
        f"All {total:,}" if validation.count == total else f"{validation.count:,} of the {total:,}"
    )
    report.plots(
        [partial(draw_observed_against_predicted, validation), partial(draw_coverage, validation)],
        f"{which} points were each left out and predicted from the others. Observed minus predicted averages "
        f"{validation.mean_error:.3g}. A coverage curve below the dashed line means intervals that are too narrow. "
        "The error of the map differs from theirs, as its cells are nearer to the points or farther.",
    )
