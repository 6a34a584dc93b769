"""The report of well logs kriged layer by layer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.boreholes.logs.fitting import LayerModel
from ...geostat_qgis.boreholes.logs.layer_fit import LayerFit
from ...geostat_qgis.boreholes.logs.layer_kriging import LayerKriging
from ...geostat_qgis.boreholes.logs.layer_validation import Comparison
from ...geostat_qgis.boreholes.logs.pooled_fit import pooled_semivariances
from ...geostat_qgis.kriging.validation import INTERVAL_95
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.space.geometry import section_line, spread_indices
from ...geostat_qgis.space.section import Trace
from ...geostat_qgis.text import rounded
from ..estimation.domain import Domain
from ..kriging.cokriging_report import joint_facts
from ..kriging.plots import draw_coverage, draw_variogram
from ..layers.crs import describe_unit
from ..layers.writing.maps import Preview
from ..parameters.model import JointModel, describe_origin
from ..reports.page import Report, shown
from ..reports.plots import SERIES_COLORS, draw_cells, draw_map, finish, map_inches, plot_name
from ..reports.sections import draw_trace
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Ramp

SECTION_POINTS = 300
MOST_WELL_PLOTS = 60


def layer_facts(
    model: LayerModel, given: JointModel | LayerFit, fields: Sequence[str], comparison: Comparison
) -> dict[str, str]:
    kriging = model.estimator
    wells = model.estimator.wells
    thickness = (wells.base - wells.top) / wells.layer_count
    logged = (~np.isnan(wells.values)).any(axis=1).sum(axis=1)
    facts = {
        "Wells": ", ".join(f"{count:,} with '{field}'" for count, field in zip(logged, fields)),
        "Layers": f"{wells.layer_count:,}, each "
        + " to ".join(dict.fromkeys(map(rounded, (thickness.min(), thickness.max()))))
        + " thick",
    }
    if isinstance(given, LayerFit):
        low, high = (
            rounded(bound(each.shapes[0].range for each in kriging.models)) for bound in (min, max)
        )
        facts["Variogram"] = (
            f"exponential, fitted in each layer by least squares, with ranges from {low} to {high}"
        )
    else:
        scaling = ", times each layer's variance" if kriging.by_layer else ""
        facts["Variogram"] = (
            f"{kriging.models[0].direct(0)}{scaling}; {describe_origin(given, several=len(fields) > 1)}"
        )
        facts |= joint_facts(kriging.models[0], fields) if model.cokriging else {}
    errors = (
        f"{shown(comparison.rmse(estimate))} by {label.lower()}"
        for label, estimate in _methods(model, comparison).items()
    )
    remark = (
        "; kriging's is too low, since each layer's fit has seen that well"
        if isinstance(given, LayerFit)
        else ""
    )
    return facts | {"Error at a well left out": ", ".join(errors) + remark}


def write_layer_report(
    domain: Domain,
    model: LayerModel,
    comparison: Comparison,
    preview: Preview,
    facts: dict[str, str],
) -> None:
    frame = domain.frame
    wells = model.estimator.wells
    validation = comparison.chosen.flat(wells)
    unit = describe_unit(frame.planar)
    report = Report(domain.run, "Well logs kriged by layer", domain.observations.subject)
    report.key_figures(
        {
            f"wells, in {wells.layer_count:,} layers": f"{wells.logged.sum():,}",
            "typical error (RMSE)": shown(validation.rmse),
            "the same for the nearest well": shown(comparison.rmse(comparison.nearest)),
            "inside their 95% interval": shown(validation.coverage(), ".1%"),
        }
    )
    line = section_line(wells.points[spread_indices(len(wells.points), MOST_WELL_PLOTS)])
    report.heading(f"Layer {wells.fullest_layer + 1}")
    points, ends = (
        frame.convert(each, frame.planar, frame.output) for each in (wells.points, line)
    )
    panels = [partial(_draw_layer, preview, number, points, wells.names, ends) for number in (0, 1)]
    report.plots(panels, "The line is that of the section.", inches=map_inches(preview.grid, 2))
    _add_section(report, model, line, unit, domain.run.progress)
    _add_wells(report, model, comparison)
    if validation.count:
        _add_model(report, model.estimator, partial(draw_coverage, validation), unit)
    report.write(facts | domain.facts | frame.facts)


def _methods(model: LayerModel, comparison: Comparison) -> dict[str, np.ndarray]:
    methods = {"Kriging": comparison.alone.estimate}
    if model.cokriging:
        methods["Cokriging"] = comparison.chosen.estimate
        methods["Cokriging with its own secondaries"] = comparison.collocated.estimate
    return methods | {
        "The nearest well": comparison.nearest,
        "The others' average": comparison.average,
    }


def _draw_layer(
    preview: Preview,
    index: int,
    points: np.ndarray,
    names: Sequence[str],
    ends: np.ndarray,
    axes: Any,
) -> None:
    output = preview.outputs[index]
    draw_map(output.title, preview.grid, preview.maps[index][0], output.style, points, axes)
    draw_trace(ends, axes)
    for number, point in enumerate(points if len(points) <= MOST_WELL_PLOTS else [], 1):
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6}
        name = plot_name(names[number - 1], number, 14)
        axes.annotate(name, point, xytext=(4, 3), textcoords="offset points", fontsize=7, bbox=box)


def _add_section(
    report: Report, model: LayerModel, line: np.ndarray, unit: str, progress: Progress
) -> None:
    report.heading("Section")
    trace = Trace(line)
    layers = model.estimator.wells.layer_count
    sides, middles = trace.columns(SECTION_POINTS)
    top, base = model.horizons.at(sides)
    along, depth = np.broadcast_arrays(
        np.linspace(0, trace.length, len(sides)), np.linspace(top, base, layers + 1)
    )

    def draw(title: str, cells: np.ndarray, ramp: Ramp, axes: Any) -> None:
        draw_cells(along, depth, cells, ramp, axes)
        axes.set(
            title=title,
            xlabel=f"Distance along the line ({unit})",
            ylabel="Depth",
            ylim=(base.max(), top.min()),
        )

    estimate, stddev = model.estimator.predict(middles, progress=progress)
    report.plots(
        [
            partial(draw, "Estimate", estimate, VALUE_RAMP),
            partial(draw, "Standard deviation", stddev, UNCERTAINTY_RAMP),
        ],
        "From west to east, along the line in the maps above.",
        inches=3.1,
        columns=1,
    )


def _add_wells(report: Report, model: LayerModel, comparison: Comparison) -> None:
    report.heading("Each well left out")
    wells = model.estimator.wells
    methods = _methods(model, comparison)
    logged = np.flatnonzero(wells.logged)
    drawn = logged[spread_indices(len(logged), MOST_WELL_PLOTS)]
    report.plots(
        [partial(_draw_well, comparison, well, wells.names[well]) for well in drawn],
        f"Black: the log of {'each well' if len(drawn) == len(logged) else 'some of the wells'}, by layer from the "
        "top. Blue: its estimate from the other wells, give or take two standard deviations. The variogram is the one "
        "fitted to all wells, which flatters a fit in each layer.",
        inches=3.4,
        columns=-(-len(drawn) // -(-len(drawn) // 7)),
        shared=True,
    )
    errors = np.array([comparison.rmse_by_well(estimate) for estimate in methods.values()]).T
    counts = np.count_nonzero(~np.isnan(wells.values[0]), axis=0)
    rows = [
        [f"{n + 1}: {name}", f"{counts[n]:,}", *map(shown, errors[n])]
        for n, name in enumerate(wells.names)
    ]
    whole = [
        "All wells",
        f"{counts.sum():,}",
        *(shown(comparison.rmse(each)) for each in methods.values()),
    ]
    report.table(["Typical error (RMSE)", "Layers", *methods], [whole, *rows])


def _draw_well(comparison: Comparison, well: int, name: str, axes: Any) -> None:
    found = comparison.chosen
    observed, estimate, stddev = (
        each[:, well] for each in (found.observed, found.estimate, found.stddev)
    )
    layers = np.arange(len(observed)) + 1
    marker = "." if len(observed) < 20 else None
    margin = INTERVAL_95 * stddev
    axes.fill_betweenx(
        layers, estimate - margin, estimate + margin, color=SERIES_COLORS[0], alpha=0.2, linewidth=0
    )
    axes.plot(estimate, layers, color=SERIES_COLORS[0], linewidth=0.9, marker=marker)
    axes.plot(observed, layers, color="black", linewidth=0.7, marker=marker)
    axes.set_title(plot_name(name, well + 1, 14), fontsize=10)
    low = np.nanmin(found.observed)
    high = np.nanmax(found.observed)
    room = (high - low) / 20 or 1
    axes.set(xlim=(low - room, high + room), ylim=(len(layers) + 0.5, 0.5))
    axes.locator_params(axis="x", nbins=3)
    axes.tick_params(labelsize=8)


def _add_model(report: Report, kriging: LayerKriging, coverage: Any, unit: str) -> None:
    report.heading("Variogram and coverage")
    if any(each is not kriging.models[0] for each in kriging.models):
        panel = partial(_draw_ranges, kriging, unit)
        caption = "The range that least squares gives in each layer."
    else:
        lags = pooled_semivariances(
            kriging.wells.points, kriging.scaling.standardized(kriging.layer_values.anomalies)[0]
        )
        panel = partial(draw_variogram, "All layers", [lags], kriging.models[0].direct(0), unit)
        scaling = ", in units of each layer's variance" if kriging.by_layer else ""
        caption = f"How much two wells differ with their distance{scaling}."
    report.plots(
        [panel, coverage],
        f"{caption} A coverage curve below the dashed line means intervals that are too narrow.",
    )


def _draw_ranges(kriging: LayerKriging, unit: str, axes: Any) -> None:
    layers = [each.layers[0] + 1 for each in kriging.groups]
    ranges = [each.shapes[0].range for each in kriging.models]
    axes.scatter(layers, ranges, s=10, color=SERIES_COLORS[0], label="Fitted")
    axes.set(title="Range by layer", xlabel="Layer", ylabel=f"Range ({unit})", ylim=(0, None))
    finish(axes)
