"""The report of a stack of horizons."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.boreholes.horizons.diagnostics import PicksLeftOut
from ...geostat_qgis.boreholes.horizons.stack import Stack
from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.space.section import Trace
from ..estimation.domain import Domain
from ..estimation.report import MAP_ERROR, draw_coverage
from ..estimation.values import Outcome
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import Report, left_out_caveat, shown
from ..reports.plots import NO_POINTS, SERIES_COLORS, draw_map, map_inches, plot_name
from ..reports.sections import FENCE_REACH_DIVISOR, DrawnHoles, SectionView, draw_trace
from ..styles import Palette
from .horizon_volume import Units

# The report has the maps of so many horizons.
MOST_MAPPED = 12
TITLE_LETTERS = 30


def write_horizon_report(
    domain: Domain, outcome: Outcome, left_out: PicksLeftOut, units: Units, facts: dict[str, str]
) -> None:
    """Write a section, each horizon's figures and maps, and the wells that were left out."""
    stack = left_out.stack
    sound = left_out.of_sound
    report = Report(domain.run, "Horizons", domain.observations.layer.subject)
    figures = {
        MAP_ERROR: shown(outcome.map_rmse),
        "of left-out picks inside their 95% interval": shown(sound.coverage(), ".1%"),
        "wells used": f"{len(stack.columns.well_names):,}",
        "wells that contradict their neighbours": f"{stack.is_suspect.sum():,}",
    }
    fitted = "the fit of the variograms, and in the scale of the standard deviations"
    report.key_figures(figures, left_out_caveat(fitted, "wells"))

    trace = Trace.through(stack.well_points)
    _add_section(report, domain, stack, units, trace)
    _add_table(report, left_out, units)
    if outcome.preview:
        _add_maps(report, domain, stack, outcome.preview, trace)
    if sound.count:
        report.heading("Whole wells left out")
        report.plots(
            [partial(_draw_errors, left_out), partial(draw_coverage, sound)],
            "Each well's picks were predicted from the other wells. A coverage curve below the "
            "dashed line means intervals that are too narrow. Wells that contradict their "
            "neighbours are in neither plot.",
        )
    report.write(facts | domain.facts | domain.frame.facts)


def _add_section(report: Report, domain: Domain, stack: Stack, units: Units, trace: Trace) -> None:
    columns = stack.columns
    layer = domain.observations.layer
    horizons, wells = np.nonzero(columns.rows >= 0)
    points = np.column_stack([columns.points[horizons, wells], columns.elevations[horizons, wells]])
    holes = Holes.of(points, wells)
    drawn = DrawnHoles.near(trace, holes, layer, trace.length / FENCE_REACH_DIVISOR)
    names = [columns.well_names[well] for well in wells[drawn.rows]]
    view = SectionView(trace, units.area, replace(drawn, names=names, are_tops=True))

    is_filled = ~np.isnan(stack.at(view.middles, False, domain.run.check_cancel).elevations[0])
    panel = view.panel("Units", units.cells(is_filled), Palette(units.legend), horizons + 1.0)
    report.heading("Section")
    caption = "From well to well, along the line in the first map. The wells show their own tops."
    view.add(report, [panel], caption)


def _add_table(report: Report, left_out: PicksLeftOut, units: Units) -> None:
    columns = left_out.stack.columns
    unreached = columns.first_unreached
    pinched = [*columns.is_pinched.sum(axis=1), 0]
    rows = []
    for horizon, name in enumerate(columns.names):
        validation = left_out.of_horizon(horizon)
        counts = [
            columns.is_picked[horizon].sum(),
            pinched[horizon],
            columns.is_cut[horizon].sum(),
            np.count_nonzero(unreached <= horizon),
        ]
        errors = [shown(validation.rmse), shown(validation.coverage(), ".0%")]
        rows.append([name, *(f"{count:,}" for count in counts), *errors])
    report.heading("The horizons in the wells")
    header = ["Top of", "Picked", "Pinched out", "Eroded or above the log", "Not reached"]
    colors = Palette(units.legend).colors[-len(rows) :]
    report.table([*header, "Error when left out", "Inside the 95% interval"], rows, colors)


def _add_maps(report: Report, domain: Domain, stack: Stack, preview: Preview, trace: Trace) -> None:
    columns = stack.columns
    line = domain.to_output(trace.vertices)
    maps = {output.name: (output, cells) for output, cells in zip(preview.outputs, preview.maps)}

    def draw(name: str, title: str, horizon: int, axes: Any) -> None:
        if name not in maps or horizon >= len(maps[name][1]):
            axes.set_axis_off()
            return
        output, cells = maps[name]
        is_picked = columns.rows[horizon] >= 0
        points = (
            domain.to_output(columns.points[horizon, is_picked]) if is_picked.any() else NO_POINTS
        )
        draw_map(title, preview.grid, cells[horizon], _style_of(output, horizon), points, axes)
        if name == "OUTPUT" and not horizon:
            draw_trace(line, axes)

    panels = []
    for horizon, name in enumerate(columns.names[:MOST_MAPPED]):
        top = f"Top of {plot_name(name, horizon + 1, TITLE_LETTERS)}"
        titles = {
            "OUTPUT": top,
            "OUTPUT_STDDEV": "Its standard deviation",
            "OUTPUT_THICKNESS": "Thickness below it",
        }
        panels += [partial(draw, output, title, horizon) for output, title in titles.items()]
    caption = "The dots are the wells that have the unit. Thicknesses are vertical."
    if len(columns.names) > MOST_MAPPED:
        caption += f" These are the first {MOST_MAPPED} of {len(columns.names)} horizons."
    report.heading("Maps")
    report.plots(panels, caption, inches=map_inches(preview.grid, 3), columns=3)


def _style_of(output: MapOutput, band: int) -> Any:
    return output.parts[band].style if output.parts else output.style


def _draw_errors(left_out: PicksLeftOut, axes: Any) -> None:
    """Draw the errors at each horizon's picks in a row, with the highest horizon on top."""
    names = left_out.stack.columns.names
    for horizon in range(len(names)):
        errors = left_out.of_horizon(horizon).residual
        axes.scatter(
            errors, np.full(len(errors), horizon), s=14, color=SERIES_COLORS[0], alpha=0.4, lw=0
        )
    axes.set(title="Errors at the picks", xlabel="Picked minus predicted", yticks=range(len(names)))
    axes.set_yticklabels([plot_name(name, number, 16) for number, name in enumerate(names, 1)])
    axes.set_ylim(len(names) - 0.5, -0.5)
