"""The run of geostat:summarizerealizations."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.errors import require_count
from ...geostat_qgis.simulation.diagnostics import doubts_about_count
from ...geostat_qgis.simulation.validation import INTERVAL
from ...geostat_qgis.space.grid import MOST_BANDS, MOST_CELLS
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..layers.writing.maps import Preview
from ..reports.page import Report, shown
from ..reports.plots import NO_POINTS, draw_map, map_inches
from ..run import Run
from ..styles import PROBABILITY_RAMP, UNCERTAINTY_RAMP, VALUE_RAMP, Ramp
from .class_sections import add_class_maps, add_class_table, describe_proportions
from .stacks import (
    CATEGORICAL_OUTPUTS,
    CONTINUOUS_OUTPUTS,
    CategoricalStack,
    ContinuousStack,
    read_stack_legend,
)

STAGES = {"inputs": 30, "maps": 65, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    [raster] = rasters_of(run, "INPUT")
    raster.require_size(MOST_CELLS)
    require_count(
        raster.band_count, MOST_BANDS, f"bands in the raster '{raster.name}'", "Choose fewer."
    )
    area = replace(MapArea.of_raster(run, raster), layers=raster.layers)
    legend = read_stack_legend(run, raster)
    kind = f"{len(legend)} classes" if legend else "continuous values"
    count = len(raster.band_titles)
    depth = f", each of {area.layer_count:,} layers" if area.layers else ""
    run.inform(f"The raster '{raster.name}' holds {count:,} realization(s) of {kind}{depth}.")
    run.doubt(doubts_about_count(count))
    if legend:
        run.skip_outputs(CONTINUOUS_OUTPUTS, f"'{raster.name}' is read as categorical (see TYPE)")
        run.warn_of_unused(["QUANTILES", "THRESHOLDS"], "the raster holds classes")
    else:
        run.skip_outputs(CATEGORICAL_OUTPUTS, f"'{raster.name}' is read as continuous (see TYPE)")
        run.skip_outputs(
            ["OUTPUT_PROBABILITY"] * (not run.arguments.is_set("THRESHOLDS")),
            "no thresholds are given",
        )
    stack = (
        CategoricalStack(run, raster, area, legend)
        if legend
        else ContinuousStack(run, raster, area)
    )

    run.begin("maps")
    preview = stack.write_maps()
    if run.writes("REPORT"):
        write_stack_report(stack, preview)
    return stack.numbers


def write_stack_report(stack: CategoricalStack | ContinuousStack, preview: Preview) -> None:
    report = Report(stack.run, "Summary of realizations", stack.raster.subject)
    facts = {}
    if isinstance(stack, CategoricalStack):
        facts["Boundaries"] = _add_categorical(report, stack, preview)
    else:
        _add_continuous(report, stack, preview)
    if stack.reference:
        facts["Reference"] = (
            f"'{stack.reference.name}', at {stack.errors.count:,} cells, among them any that samples fixed"
        )
    if layers := stack.area.layers:
        facts["Layers"] = (
            f"{layers.count:,}, each summed up by itself; the maps show {layers.names[layers.shown]}"
        )
    report.write(stack.area.facts | facts)


def _add_categorical(report: Report, stack: CategoricalStack, preview: Preview) -> str:
    """Add the scores, the classes and the maps. Return the length of the boundaries, in words."""
    count = stack.count
    figures = stack.figures
    length = f"{shown(figures.boundaries[:count].mean())} {describe_unit(stack.area.frame.planar)}"
    columns = {"Proportion in the realizations": describe_proportions(figures.proportions[:count])}
    errors = {}
    if stack.reference:
        errors = {
            "in their most probable class": shown(stack.numbers["ACCURACY"], ".1%"),
            "Brier score (0 is perfect)": shown(stack.numbers["BRIER"], ".3f"),
            "times the true boundary length": shown(stack.numbers["BOUNDARY_RATIO"], ".2f"),
        }
        columns["In the reference"] = [f"{share:.1%}" for share in figures.proportions[-1]]
        length += f", and {shown(figures.boundaries[-1])} in the reference"
    report.key_figures({"realizations": f"{count:,}", **errors})
    report.heading("Classes")
    add_class_table(report, stack.legend, columns)
    for name, share in list(zip(stack.names, figures.proportions[-1]))[len(stack.legend) :]:
        report.paragraph(f"The class {name} is only in the reference, where it has {share:.1%}.")
    add_class_maps(report, preview, [], [])
    return length


def _add_continuous(report: Report, stack: ContinuousStack, preview: Preview) -> None:
    errors = {}
    count = stack.count
    (low, high) = INTERVAL
    if stack.reference:
        # A further draw falls between the lowest and highest of n with the probability (n - 1) / (n + 1).
        honest = (high - low) * (count - 1) / (count + 1)
        inside = f"between the quantiles {low} and {high} (about {honest:.0%} is honest)"
        errors["typical error of the mean (RMSE)"] = shown(stack.errors.rmse)
        errors[inside] = shown(stack.errors.coverage, ".1%")
    report.key_figures({"realizations": f"{count:,}", **errors})
    [mean], [stddev], quantiles, *probabilities = preview.maps

    def panel(title: str, cells: np.ndarray, ramp: Ramp) -> Callable[[Any], None]:
        return partial(draw_map, title, preview.grid, cells, ramp, NO_POINTS)

    report.heading("Maps")
    report.plots(
        [panel("Mean", mean, VALUE_RAMP), panel("Standard deviation", stddev, UNCERTAINTY_RAMP)],
        "The standard deviation is the likely size of the mean's error, if the realizations are right.",
        inches=map_inches(preview.grid, 2),
    )
    ramp = VALUE_RAMP.spanning(quantiles)
    panels = [
        panel(f"Quantile {share:g}", cells, ramp)
        for share, cells in zip(stack.quantiles, quantiles)
    ]
    for limit, cells in zip(stack.thresholds, *probabilities):
        panels.append(panel(f"Probability above {limit:g}", cells, PROBABILITY_RAMP))
    caption = "Each holds cell by cell, and is no map that could be true."
    report.plots(panels, caption, inches=map_inches(preview.grid, 3), columns=3)
