"""The run of geostat:summarizerealizations, and its report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.simulation.diagnostics import doubts_about_count
from ...geostat_qgis.simulation.validation import INTERVAL
from ..destinations import CONTOUR_OUTPUTS
from ..estimation.class_report import add_agreement, add_class_maps, add_class_table
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.writing.maps import Preview
from ..parameters.declarations.declare import TYPES
from ..reports.page import Report, shown
from ..reports.plots import NO_POINTS, draw_map, map_inches
from ..run import Run
from ..styles import PROBABILITY_RAMP, UNCERTAINTY_RAMP, VALUE_RAMP, Ramp
from .class_sections import describe_proportions
from .stacks import CategoricalStack, ContinuousStack, read_realizations, read_stack_legend

STAGES = {"inputs": 30, "maps": 65, "REPORT": 5}
CATEGORICAL_OUTPUTS = ("OUTPUT_MODE", "OUTPUT_ENTROPY")
CONTINUOUS_OUTPUTS = ("OUTPUT_MEAN", "OUTPUT_STDDEV", "OUTPUT_QUANTILES", *CONTOUR_OUTPUTS)


def execute(run: Run) -> dict[str, float]:
    """Sum up a raster of realizations cell by cell, and score it against any reference."""
    run.begin("inputs")
    kind = run.arguments.choice("TYPE", TYPES)
    has_thresholds = run.arguments.is_set("THRESHOLDS")
    raster = read_realizations(run, "INPUT")
    area = replace(MapArea.of_raster(run, raster), layers=raster.layers)
    legend = read_stack_legend(run, raster, area, kind, seems_continuous=_seems_continuous(run))
    run.doubt(doubts_about_count(len(raster.band_titles)))

    stack: CategoricalStack | ContinuousStack
    if legend:
        run.skip_outputs(CONTINUOUS_OUTPUTS, f"'{raster.name}' is read as categorical (see TYPE)")
        run.warn_of_unused(["QUANTILES", "THRESHOLDS"], "the raster holds classes")
        stack = CategoricalStack(run, raster, area, legend)
    else:
        run.skip_outputs(CATEGORICAL_OUTPUTS, f"'{raster.name}' is read as continuous (see TYPE)")
        if not has_thresholds:
            run.skip_outputs(["OUTPUT_PROBABILITY"], "no thresholds are given")
        if area.layers:
            run.skip_outputs(CONTOUR_OUTPUTS, f"'{raster.name}' is a volume")
        stack = ContinuousStack(run, raster, area)

    run.begin("maps")
    preview = stack.write_maps()
    if run.writes("REPORT"):
        _write_report(run, stack, preview)
    return stack.numbers


def _seems_continuous(run: Run) -> bool:
    """Return whether what is asked for shows that the raster holds no classes."""
    asks_for_classes = any(name in run.destinations for name in CATEGORICAL_OUTPUTS)
    asks_for_values = any(name in run.destinations for name in CONTINUOUS_OUTPUTS)
    return run.arguments.is_set("THRESHOLDS") or (asks_for_values and not asks_for_classes)


def _write_report(run: Run, stack: CategoricalStack | ContinuousStack, preview: Preview) -> None:
    report = Report(run, "Summary of realizations", stack.raster.subject)
    facts = {}
    if isinstance(stack, CategoricalStack):
        _add_class_figures(report, stack)
        add_class_maps(report, preview, realizations=[], points=[])
        if stack.reference:
            add_agreement(report, stack.errors.agreement, stack.full_legend)
        facts["Boundaries"] = _describe_boundaries(stack)
    else:
        _add_value_figures(report, stack)
        _add_value_maps(report, stack, preview)

    if stack.reference:
        facts["Reference"] = (
            f"'{stack.reference.name}', at {stack.errors.count:,} cells, among them any that "
            "samples fixed"
        )
    layers = stack.area.layers
    if layers:
        facts["Layers"] = (
            f"{layers.count:,}, each summed up by itself; the maps show "
            f"{layers.names[layers.shown]}"
        )
    report.write(stack.area.facts | facts)


def _add_class_figures(report: Report, stack: CategoricalStack) -> None:
    """Add the scores against any reference, and the table of classes."""
    proportions = stack.figures.proportions
    figures = {"realizations": f"{stack.count:,}"}
    columns = {"Proportion in the realizations": describe_proportions(proportions[: stack.count])}
    if stack.reference:
        scores = stack.numbers
        figures["in their most probable class"] = shown(scores["ACCURACY"], ".1%")
        figures["Brier score (0 is perfect)"] = shown(scores["BRIER"], ".3f")
        figures["times the true boundary length"] = shown(scores["BOUNDARY_RATIO"], ".2f")
        columns["In the reference"] = [f"{share:.1%}" for share in proportions[-1]]
    report.key_figures(figures)

    report.heading("Classes")
    add_class_table(report, stack.legend, columns)
    drawn_count = len(stack.legend)
    for name, share in zip(stack.names[drawn_count:], proportions[-1, drawn_count:]):
        report.paragraph(f"The class {name} is only in the reference, where it has {share:.1%}.")


def _describe_boundaries(stack: CategoricalStack) -> str:
    """Return the mean length of a realization's boundaries, and that of any reference's."""
    lengths = stack.figures.boundaries
    unit = describe_unit(stack.area.frame.planar)
    text = f"{shown(lengths[: stack.count].mean())} {unit}"
    if stack.reference:
        text += f", and {shown(lengths[-1])} in the reference"
    return text


def _add_value_figures(report: Report, stack: ContinuousStack) -> None:
    """Add the number of realizations, and the scores against any reference."""
    count = stack.count
    figures = {"realizations": f"{count:,}"}
    if stack.reference:
        low, high = INTERVAL
        # A further draw falls between the lowest and the highest of n with the probability
        # (n - 1) / (n + 1).
        honest = (high - low) * (count - 1) / (count + 1)
        inside = f"between the quantiles {low} and {high} (about {honest:.0%} is honest)"
        figures["typical error of the mean (RMSE)"] = shown(stack.errors.rmse)
        figures[inside] = shown(stack.errors.coverage, ".1%")
    report.key_figures(figures)


def _add_value_maps(report: Report, stack: ContinuousStack, preview: Preview) -> None:
    """Add the maps of the mean, the standard deviation, the quantiles and any probabilities."""
    [mean], [stddev], quantiles, *probabilities = preview.maps

    def panel(title: str, cells: np.ndarray, ramp: Ramp) -> Callable[[Any], None]:
        return partial(draw_map, title, preview.grid, cells, ramp, NO_POINTS)

    report.heading("Maps")
    report.plots(
        [panel("Mean", mean, VALUE_RAMP), panel("Standard deviation", stddev, UNCERTAINTY_RAMP)],
        "The standard deviation is the likely size of the mean's error, if the realizations are "
        "right.",
        inches=map_inches(preview.grid, 2),
    )

    ramp = VALUE_RAMP.spanning(quantiles)
    panels = [
        panel(f"Quantile {share:g}", cells, ramp)
        for share, cells in zip(stack.quantiles, quantiles)
    ]
    if stack.thresholds:
        [exceedances] = probabilities
        for threshold, cells in zip(stack.thresholds, exceedances):
            panels.append(panel(f"Probability above {threshold:g}", cells, PROBABILITY_RAMP))
    caption = "Each holds cell by cell, and is no map that could be true."
    report.plots(panels, caption, inches=map_inches(preview.grid, 3), columns=3)
