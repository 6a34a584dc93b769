"""The report of a Gaussian simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.simulation.gaussian.reproduction import RealizationSample
from ...geostat_qgis.values.samples import Samples
from ...geostat_qgis.variogram.empirical import Semivariances
from ...geostat_qgis.variogram.model import Variogram
from ..kriging.kriging_report import MOST_PAIRS, add_validation
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..parameters.ensemble import Ensemble
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, NO_POINTS, SERIES_COLORS, draw_map, finish, map_inches
from ..styles import STRETCH, UNCERTAINTY_RAMP, VALUE_RAMP
from .gaussian_field import RandomField


def write_gaussian_report(
    ensemble: Ensemble, field: RandomField, seen: RealizationSample, facts: dict[str, str]
) -> None:
    report = Report(ensemble.run, "Gaussian simulation", field.subject)
    samples = field.samples
    validation = field.validation
    figures = {"realizations": f"{ensemble.count:,}"}
    if samples and validation:
        figures["points"] = f"{len(samples):,}"
        figures["of left-out points inside their 95% interval"] = shown(
            validation.coverage(), ".1%"
        )
    report.key_figures(figures)
    _add_maps(report, ensemble.area, seen, samples)
    _add_comparison(report, ensemble, field, seen)
    if samples and validation and validation.count:
        add_validation(report, validation, len(samples))
    report.write({**facts, **ensemble.facts, **ensemble.area.frame.facts})


def _add_maps(
    report: Report, area: MapArea, seen: RealizationSample, samples: Samples | None
) -> None:
    grid = area.grid.thinned(area.preview_stride)
    ramp = VALUE_RAMP.spanning(seen.maps[0])
    panels = [
        partial(draw_map, f"Realization {n}", grid, cells, ramp, NO_POINTS)
        for n, cells in enumerate(seen.maps, 1)
    ]
    points = area.from_plane(samples.points) if samples else NO_POINTS
    if seen.count > 1:
        panels.append(partial(draw_map, "Mean", grid, seen.mean, ramp, points))
        panels.append(
            partial(draw_map, "Standard deviation", grid, seen.stddev, UNCERTAINTY_RAMP, points)
        )
    report.heading("Maps")
    caption = (
        "Each realization could be the truth. With more of them, their mean nears the kriged map."
    )
    report.plots(panels, caption, inches=map_inches(grid, 2), columns=2)


def _add_comparison(
    report: Report, ensemble: Ensemble, field: RandomField, seen: RealizationSample
) -> None:
    area = ensemble.area
    samples = field.samples
    points = area.to_plane(area.grid.position(*(each + 0.5 for each in seen.probes)))
    if len(points) < 10 or not field.variogram.sill or not np.isfinite(seen.probed).all():
        return
    drawn, sampled = seen.variograms(
        points, samples, field.transform, MOST_PAIRS, ensemble.run.progress
    )
    report.heading("Realizations against the data")
    report.plots(
        [
            partial(_draw_distributions, seen.probed, samples.values if samples else None),
            partial(
                _draw_variograms, drawn, sampled, field.variogram, describe_unit(area.frame.planar)
            ),
        ],
        f"{len(drawn)} realizations should scatter about the data and the model. They depart from both where the "
        "map covers other ground than the points, or where the values need a transform.",
    )


def _draw_distributions(
    realizations: list[np.ndarray], samples: np.ndarray | None, axes: Any
) -> None:
    shares = np.linspace(*STRETCH, 199)
    for number, values in enumerate(realizations):
        label = None if number else "Realizations"
        axes.plot(np.quantile(values, shares), 100 * shares, color=GUIDE_COLOR, lw=0.8, label=label)
    if samples is not None:
        axes.plot(
            np.quantile(samples, shares),
            100 * shares,
            color=SERIES_COLORS[0],
            lw=2,
            label="Samples",
        )
    axes.set(title="Distribution", xlabel="Value", ylabel="Share below (%)")
    finish(axes)


def _draw_variograms(
    drawn: list[Semivariances],
    sampled: Semivariances | None,
    model: Variogram,
    unit: str,
    axes: Any,
) -> None:
    for number, each in enumerate(drawn):
        axes.plot(
            each.distance,
            each.semivariance,
            color=GUIDE_COLOR,
            lw=0.8,
            label=None if number else "Realizations",
        )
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
        title="Variogram, after any transform",
        xlabel=f"Distance ({unit})",
        ylabel="Semivariance",
        ylim=(0, None),
    )
    finish(axes)
