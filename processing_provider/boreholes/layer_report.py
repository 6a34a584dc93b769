"""The report of well logs kriged layer by layer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.boreholes.logs.fitting import LayerModel
from ...geostat_qgis.boreholes.logs.layer_fit import LayerFit
from ...geostat_qgis.boreholes.logs.layer_kriging import LayerKriging
from ...geostat_qgis.boreholes.logs.layer_validation import LayerValidation, WellsLeftOut
from ...geostat_qgis.boreholes.logs.layering import LayeredWells
from ...geostat_qgis.boreholes.logs.pooled_fit import pooled_semivariances
from ...geostat_qgis.kriging.validation import INTERVAL_95, CrossValidation
from ...geostat_qgis.space.geometry import section_line, spread_indices
from ...geostat_qgis.space.section import Trace
from ...geostat_qgis.text import rounded
from ..estimation.report import draw_coverage, reported_maps, summary_figures
from ..estimation.values import Outcome, ValueEstimator
from ..kriging.cokriging_report import joint_facts
from ..kriging.plots import draw_variogram
from ..layers.writing.maps import MapOutput, Preview
from ..parameters.model import JointModel, describe_origin, describe_quantity
from ..reports.page import Report, left_out_caveat, shown
from ..reports.plots import SERIES_COLORS, draw_cells, draw_map, finish, map_inches, plot_name
from ..reports.sections import draw_trace

LEFT_OUT_ERROR = "Error at a well left out"
SECTION_POINTS = 300
# More wells than this are neither named on the map nor all drawn.
MOST_WELL_PLOTS = 60
MOST_WELLS_IN_A_ROW = 7
LONGEST_WELL_NAME = 14
# With fewer layers than this, a log shows each as a dot.
MOST_DOTTED_LAYERS = 20


def layer_facts(
    model: LayerModel, given: JointModel | LayerFit, fields: Sequence[str], left_out: WellsLeftOut
) -> dict[str, str]:
    """Return the wells, the layers, the variogram and the errors in words."""
    wells = model.estimator.wells
    well_counts = (~np.isnan(wells.values)).any(axis=1).sum(axis=1)
    logged = [f"{count:,} with '{field}'" for count, field in zip(well_counts, fields)]

    thickness = (wells.base - wells.top) / wells.layer_count
    thinnest = rounded(thickness.min())
    thickest = rounded(thickness.max())
    span = thinnest if thinnest == thickest else f"{thinnest} to {thickest}"

    errors = ", ".join(
        f"{shown(left_out.rmse(estimate))} by {method.lower()}"
        for method, estimate in _methods(model, left_out).items()
    )
    if isinstance(given, LayerFit):
        errors += "; kriging's is too low, since each layer's fit has seen that well"
    return {
        "Wells": ", ".join(logged),
        "Layers": f"{wells.layer_count:,}, each {span} thick",
        **_variogram_facts(model, given, fields),
        LEFT_OUT_ERROR: errors,
    }


def write_layer_report(
    estimator: ValueEstimator,
    outcome: Outcome,
    model: LayerModel,
    left_out: WellsLeftOut,
    transform: str,
    facts: dict[str, str],
) -> None:
    """Write one layer's maps, a section, each well beside its estimate, and the variogram."""
    domain = estimator.domain
    wells = model.estimator.wells
    validation = estimator.validation
    report = Report(domain.run, "Well logs kriged by layer", domain.observations.subject)
    figures = summary_figures(estimator, outcome.map_rmse)
    del figures["points used"]
    figures[f"wells, in {wells.layer_count:,} layers"] = f"{wells.logged.sum():,}"
    caveat = left_out_caveat("any fit of the variograms or the transform", "wells")
    report.key_figures(figures, caveat)
    line = section_line(wells.points[spread_indices(len(wells.points), MOST_WELL_PLOTS)])
    if outcome.preview:
        _add_layer(report, estimator, outcome.preview, wells, line)
    _add_section(report, estimator, model, line)
    _add_wells(report, model, left_out)
    if validation.count:
        _add_model(report, model.estimator, validation, transform, domain.unit)
    # The table of the wells has their errors.
    facts = {label: fact for label, fact in facts.items() if label != LEFT_OUT_ERROR}
    report.write(facts | {"Transform": transform} | domain.facts | domain.frame.facts)


def _variogram_facts(
    model: LayerModel, given: JointModel | LayerFit, fields: Sequence[str]
) -> dict[str, str]:
    kriging = model.estimator
    if isinstance(given, LayerFit):
        shapes = [layer_model.shapes[0] for layer_model in kriging.models]
        ranges = [shape.range for shape in shapes]
        return {
            "Variogram": f"{shapes[0].family}, fitted in each layer by least squares, with ranges "
            f"from {rounded(min(ranges))} to {rounded(max(ranges))}"
        }

    pooled = kriging.models[0]
    scaling = ", times each layer's variance" if kriging.by_layer else ""
    origin = describe_origin(given, several=len(fields) > 1)
    facts = {"Variogram": f"{pooled.direct(0)}{scaling}; {origin}"}
    return facts | joint_facts(pooled, fields) if model.cokriging else facts


def _methods(model: LayerModel, left_out: WellsLeftOut) -> dict[str, np.ndarray]:
    """Return each method's estimates of the wells that are left out, by its label."""
    methods = {"Kriging": left_out.alone.estimate}
    if model.cokriging:
        methods["Cokriging"] = left_out.chosen.estimate
        methods["Cokriging with its own secondaries"] = left_out.collocated.estimate
    return methods | {"The nearest well": left_out.nearest, "The others' average": left_out.average}


def _add_layer(
    report: Report,
    estimator: ValueEstimator,
    preview: Preview,
    wells: LayeredWells,
    line: np.ndarray,
) -> None:
    points = estimator.domain.to_output(wells.points)
    ends = estimator.domain.to_output(line)

    def draw(output: MapOutput, cells: np.ndarray, axes: Any) -> None:
        draw_map(output.title, preview.grid, cells, output.style, points, axes)
        draw_trace(ends, axes)
        if len(points) <= MOST_WELL_PLOTS:
            _label_wells(wells.names, points, axes)

    panels = [partial(draw, output, cells) for output, cells in reported_maps(estimator, preview)]
    report.heading(f"Layer {wells.fullest_layer + 1}")
    inches = map_inches(preview.grid, len(panels))
    report.plots(panels, "The line is that of the section.", inches=inches)


def _label_wells(names: Sequence[str], points: np.ndarray, axes: Any) -> None:
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6}
    for number, (name, point) in enumerate(zip(names, points), 1):
        label = plot_name(name, number, LONGEST_WELL_NAME)
        axes.annotate(label, point, xytext=(4, 3), textcoords="offset points", fontsize=7, bbox=box)


def _add_section(
    report: Report, estimator: ValueEstimator, model: LayerModel, line: np.ndarray
) -> None:
    trace = Trace(line)
    sides, middles = trace.columns(SECTION_POINTS)
    top, base = model.horizons.at(sides)
    depth = np.linspace(top, base, model.estimator.wells.layer_count + 1)
    along = np.broadcast_to(np.linspace(0, trace.length, len(sides)), depth.shape)

    def draw(output: MapOutput, cells: np.ndarray, axes: Any) -> None:
        draw_cells(along, depth, cells, output.style, axes)
        axes.set(
            title=output.title,
            xlabel=f"Distance along the line ({estimator.domain.unit})",
            ylabel="Depth",
            ylim=(base.max(), top.min()),
        )

    reported = estimator.reported()
    section = estimator.summarize(middles, reported, estimator.run.progress)
    panels = [
        partial(draw, output, section[name])
        for name, output in estimator.maps().items()
        if name in reported
    ]
    report.heading("Section")
    caption = "From west to east, along the line in the maps above."
    report.plots(panels, caption, inches=3.1, columns=1)


def _add_wells(report: Report, model: LayerModel, left_out: WellsLeftOut) -> None:
    wells = model.estimator.wells
    logged = np.flatnonzero(wells.logged)
    drawn = logged[spread_indices(len(logged), MOST_WELL_PLOTS)]
    which = "each well" if len(drawn) == len(logged) else "some of the wells"
    row_count = math.ceil(len(drawn) / MOST_WELLS_IN_A_ROW)
    report.heading("Each well left out")
    report.plots(
        [partial(_draw_well, left_out.chosen, well, wells.names[well]) for well in drawn],
        f"Black: the log of {which}, by layer from the top. Blue: its estimate from the other "
        "wells, give or take two standard deviations. The variogram is the one fitted to all "
        "wells, which flatters a fit in each layer.",
        inches=3.4,
        columns=math.ceil(len(drawn) / row_count),
        shared=True,
    )

    methods = _methods(model, left_out)
    layer_counts = np.count_nonzero(~np.isnan(wells.values[0]), axis=0)
    overall = [left_out.rmse(estimate) for estimate in methods.values()]
    by_well = np.array([left_out.rmse_by_well(estimate) for estimate in methods.values()]).T
    rows = [["All wells", f"{layer_counts.sum():,}", *map(shown, overall)]]
    for well, name in enumerate(wells.names):
        rows.append([f"{well + 1}: {name}", f"{layer_counts[well]:,}", *map(shown, by_well[well])])
    report.table(["Error at a well left out (RMSE)", "Layers", *methods], rows)


def _draw_well(validation: LayerValidation, well: int, name: str, axes: Any) -> None:
    observed = validation.observed[:, well]
    estimate = validation.estimate[:, well]
    margin = INTERVAL_95 * validation.stddev[:, well]
    layers = np.arange(len(observed)) + 1
    marker = "." if len(layers) < MOST_DOTTED_LAYERS else None
    color = SERIES_COLORS[0]
    axes.fill_betweenx(
        layers, estimate - margin, estimate + margin, color=color, alpha=0.2, linewidth=0
    )
    axes.plot(estimate, layers, color=color, linewidth=0.9, marker=marker)
    axes.plot(observed, layers, color="black", linewidth=0.7, marker=marker)

    # All wells get one scale.
    low = np.nanmin(validation.observed)
    high = np.nanmax(validation.observed)
    room = (high - low) / 20 if high > low else 1
    axes.set(xlim=(low - room, high + room), ylim=(len(layers) + 0.5, 0.5))
    axes.set_title(plot_name(name, well + 1, LONGEST_WELL_NAME), fontsize=10)
    axes.locator_params(axis="x", nbins=3)
    axes.tick_params(labelsize=8)


def _add_model(
    report: Report, kriging: LayerKriging, validation: CrossValidation, transform: str, unit: str
) -> None:
    is_pooled = all(model is kriging.models[0] for model in kriging.models)
    if is_pooled:
        standardized = kriging.scaling.standardized(kriging.layer_values.anomalies)
        lags = pooled_semivariances(kriging.wells.points, standardized[0])
        pooled = kriging.models[0].direct(0)
        quantity = describe_quantity(transform)
        panel = partial(draw_variogram, "All layers", [lags], pooled, unit, quantity=quantity)
        scaling = ", in units of each layer's variance" if kriging.by_layer else ""
        caption = f"How much two wells differ with their distance{scaling}."
    else:
        panel = partial(_draw_ranges, kriging, unit)
        caption = "The range that least squares gives in each layer."
    report.method("Variogram and coverage")
    report.plots(
        [panel, partial(draw_coverage, validation)],
        f"{caption} A coverage curve below the dashed line means intervals that are too narrow.",
    )


def _draw_ranges(kriging: LayerKriging, unit: str, axes: Any) -> None:
    layers = [group.layers[0] + 1 for group in kriging.groups]
    ranges = [model.shapes[0].range for model in kriging.models]
    axes.scatter(layers, ranges, s=10, color=SERIES_COLORS[0], label="Fitted")
    axes.set(title="Range by layer", xlabel="Layer", ylabel=f"Range ({unit})", ylim=(0, None))
    finish(axes)
