"""The report of a Gaussian simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.simulation.gaussian.fitting import RandomField
from ...geostat_qgis.simulation.gaussian.reproduction import RealizationSample
from ...geostat_qgis.values.samples import Samples
from ...geostat_qgis.variogram.empirical import Semivariances
from ...geostat_qgis.variogram.model import Variogram
from ..estimation.report import KRIGING_FIT
from ..kriging.kriging_report import MOST_PAIRS, add_validation
from ..kriging.plots import semivariance_label
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..parameters.ensemble import Ensemble
from ..parameters.model import describe_quantity
from ..reports.page import Report, left_out_caveat, shown
from ..reports.plots import GUIDE_COLOR, NO_POINTS, SERIES_COLORS, draw_map, finish, map_inches
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP

# Fewer cells show no distribution and no variogram.
FEWEST_COMPARED_CELLS = 10
# Positive values that reach so many times their median are drawn on a log scale.
LONG_TAIL = 10


def write_gaussian_report(
    ensemble: Ensemble,
    subject: str,
    field: RandomField,
    transform: str,
    kept: RealizationSample,
    facts: dict[str, str],
) -> None:
    """Write the maps, their comparison with the data, and the validation of any samples."""
    report = Report(ensemble.run, "Gaussian simulation", subject)
    samples = field.samples
    validation = field.validation
    figures = {"realizations": f"{ensemble.count:,}"}
    if samples and validation:
        coverage = shown(validation.coverage(), ".1%")
        figures["points"] = f"{len(samples):,}"
        figures["of left-out points inside their 95% interval"] = coverage
    report.key_figures(figures, left_out_caveat(KRIGING_FIT) if validation else "")

    _add_maps(report, ensemble.area, kept, samples)
    _add_comparison(report, ensemble, field, transform, kept)
    if samples and validation and validation.count:
        add_validation(report, validation, len(samples))
    report.write(facts | ensemble.facts | ensemble.area.frame.facts)


def _add_maps(
    report: Report, area: MapArea, kept: RealizationSample, samples: Samples | None
) -> None:
    """Add the first realizations, and of several their mean and standard deviation."""
    grid = area.grid.thinned(area.preview_stride)
    ramp = VALUE_RAMP.spanning(kept.maps[0])
    panels = [
        partial(draw_map, f"Realization {number}", grid, cells, ramp, NO_POINTS)
        for number, cells in enumerate(kept.maps, 1)
    ]
    if kept.count > 1:
        points = area.from_plane(samples.points) if samples else NO_POINTS
        panels += [
            partial(draw_map, "Mean", grid, kept.mean, ramp, points),
            partial(draw_map, "Standard deviation", grid, kept.stddev, UNCERTAINTY_RAMP, points),
        ]

    report.heading("Maps")
    report.plots(
        panels,
        "Each realization could be the truth. With more of them, their mean nears the kriged map.",
        inches=map_inches(grid, 2),
        columns=2,
    )


def _add_comparison(
    report: Report, ensemble: Ensemble, field: RandomField, transform: str, kept: RealizationSample
) -> None:
    """Add the realizations' distributions and variograms beside the data's, if they have any."""
    area = ensemble.area
    rows, columns = kept.probes
    points = area.to_plane(area.grid.position(rows + 0.5, columns + 0.5))
    if len(points) < FEWEST_COMPARED_CELLS:
        return
    if not field.variogram.sill or not np.isfinite(kept.extremes).all():
        return

    samples = field.samples
    drawn, sampled = kept.variograms(
        points, samples, field.transform, MOST_PAIRS, ensemble.run.progress
    )
    unit = describe_unit(area.frame.planar)
    # The model is of what the drifts leave, and so does not belong to the lags of whole values.
    has_drift = bool(samples and samples.places.drift.shape[1])
    model = None if has_drift else field.variogram
    report.method("Realizations against the data")
    report.plots(
        [
            partial(_draw_distributions, kept, samples),
            partial(_draw_variograms, drawn, sampled, model, describe_quantity(transform), unit),
        ],
        f"{len(drawn)} realizations should scatter about the data. They depart from them where "
        "the map covers other ground than the points, or where the values need a transform.",
    )


def _draw_distributions(kept: RealizationSample, samples: Samples | None, axes: Any) -> None:
    """Draw the distributions from end to end, with the extremes of all realizations."""
    shares = np.linspace(0, 1, 201)
    percentages = 100 * shares
    for number, values in enumerate(kept.probed):
        label = "Realizations" if number == 0 else None
        axes.plot(np.quantile(values, shares), percentages, color=GUIDE_COLOR, lw=0.8, label=label)
    if samples:
        quantiles = np.quantile(samples.values, shares)
        axes.plot(quantiles, percentages, color=SERIES_COLORS[0], lw=2, label="Samples")
    axes.scatter(kept.extremes, [0, 100], marker="|", color="black", label="Extremes of all")

    lowest, highest = kept.extremes
    if lowest > 0 and highest > LONG_TAIL * np.median(kept.probed):
        axes.set_xscale("log")
    axes.set(title="Distribution", xlabel="Value", ylabel="Share below (%)")
    finish(axes)


def _draw_variograms(
    drawn: list[Semivariances],
    sampled: Semivariances | None,
    model: Variogram | None,
    quantity: str,
    unit: str,
    axes: Any,
) -> None:
    for number, lags in enumerate(drawn):
        label = "Realizations" if number == 0 else None
        axes.plot(lags.distance, lags.semivariance, color=GUIDE_COLOR, lw=0.8, label=label)

    if model:
        # The model's line starts just past 0, so that it shows the nugget.
        distance = np.linspace(1e-6, 1.05, 200) * drawn[0].distance.max(initial=0)
        axes.plot(distance, drawn[0].modelled(model, distance), color="black", label="Model")
    if sampled:
        axes.scatter(
            sampled.distance,
            sampled.semivariance,
            s=20,
            color=SERIES_COLORS[0],
            zorder=3,
            label="Samples",
        )
    axes.set(
        title="Variogram",
        xlabel=f"Distance ({unit})",
        ylabel=semivariance_label(quantity),
        ylim=(0, None),
    )
    finish(axes)
