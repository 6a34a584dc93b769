"""The reports of a survey's spline, and of its edge maps."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.magnetics.spline.fitting import SplineFit
from ...geostat_qgis.magnetics.spline.validation import ErrorCurve
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.grid import Grid
from ...geostat_qgis.values.arithmetic import root_mean_square
from ...geostat_qgis.values.breaks import centred_breaks
from ..layers.crs import Frame, describe_unit
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import Report, in_unit, shown
from ..reports.plots import (
    GUIDE_COLOR,
    NO_POINTS,
    SERIES_COLORS,
    draw_map,
    finish,
    frame_map,
    map_inches,
    ramp_colors,
)
from ..run import Run
from ..styles import FIELD_RAMP, SIGNED_RAMP
from .anomaly import Anomaly
from .survey import SurveyInput

# The most readings and edges that are drawn.
MOST_RESIDUALS = 60_000
MOST_EDGES = 3000
# In square points: the area that the residuals' dots share, and the least and the most for one.
DOTS_AREA = 40_000
DOT_AREAS = (2, 30)
# The number is odd, so that one bar is centred on 0.
HISTOGRAM_BARS = 61
# For the edge maps, two by two.
CAPTIONS = (
    "Both are positive over a source. The second is zero at its edge.",
    "Both peak over an edge.",
    "The tilt is zero at an edge. The wavenumber's peak over a contact is 1 over its depth.",
)


def write_spline_report(
    run: Run, source: SurveyInput, fit: SplineFit, preview: Preview, facts: dict[str, str]
) -> None:
    """Write REPORT with the maps, the residuals, the choice of the smoothing and the shifts."""
    survey = source.survey
    frame = source.frame
    chosen = spread_indices(len(survey.values), MOST_RESIDUALS)
    points = survey.points[chosen]
    residuals = survey.values[chosen] - fit.spline.values(points)

    left_out = "lines" if fit.validation.lines else "blocks"
    misfit = root_mean_square(residuals)
    smoothing = shown(fit.smoothing)
    smoothing_label = f"{describe_unit(frame.planar)} of smoothing wavelength"
    if fit.smoothing_along < fit.smoothing:
        smoothing = f"{shown(fit.smoothing_along)} / {smoothing}"
        smoothing_label = f"{describe_unit(frame.planar)} of smoothing along / across the lines"
    misfit_label = "misfit at the readings (RMS)"
    if survey.screening:
        misfit_label += f", at a noise of {shown(survey.screening.noise)}"
    figures = {
        "readings": f"{len(survey.values):,}",
        smoothing_label: smoothing,
        misfit_label: in_unit(misfit, run.unit),
    }
    shares = fit.shares_kept(survey)
    if len(shares):
        figures[f"of the height of the {len(shares)} strongest peaks kept"] = f"{shares.mean():.0%}"
    figures[f"error at left-out {left_out} (RMSE)"] = in_unit(fit.validation.rmse, run.unit)
    report = Report(run, "Spline and derivatives", source.subject)
    report.key_figures(
        figures,
        f"The left-out {left_out} had a part in any choice of the smoothing, and were levelled and "
        "cleared of spikes with the rest. So their error does not show what those steps got wrong.",
    )
    _add_spline_maps(report, preview)
    places = frame.convert(points, frame.planar, frame.output)
    _add_residuals(report, preview.grid, places, residuals)
    if source.microlevels is not None:
        _add_microlevels(report, preview.grid, places, source.microlevels[chosen])
    _add_validation(report, fit, frame)
    if source.shifts:
        report.method("Levelling")
        rows = [[name, shown(shift)] for name, shift in source.shifts.items()]
        report.table(["Line", "Added to its readings"], rows)
    in_key_figures = ("Error at", "Peaks")
    facts = {label: fact for label, fact in facts.items() if not label.startswith(in_key_figures)}
    report.write(facts | frame.facts)


def write_edge_report(
    run: Run,
    anomaly: Anomaly,
    previews: Sequence[tuple[MapOutput, np.ndarray]],
    edges: Sequence[np.ndarray],
    fit: SplineFit | None,
    facts: dict[str, str],
) -> None:
    """Write REPORT with the edges, which come strongest first, and the previews of all maps."""
    area = anomaly.area
    stride = area.preview_stride
    grid = area.grid.thinned(stride)
    field = anomaly.cells[::stride, ::stride]
    report = Report(run, "Edge maps", anomaly.subject)

    report.heading("Edges")
    drawn = f"The {MOST_EDGES:,} strongest edges" if len(edges) > MOST_EDGES else "The edges"
    report.plots(
        [partial(_draw_edges, grid, field, edges[:MOST_EDGES])],
        f"{drawn} on the field. They lie over steep contacts only if the field was reduced to the "
        "pole.",
        inches=1.3 * map_inches(grid, 1),
    )

    report.heading("Maps")
    panels = [
        partial(draw_map, output.title, grid, cells, output.style, NO_POINTS)
        for output, cells in previews
    ]
    for start, caption in zip(range(0, len(panels), 2), CAPTIONS):
        report.plots(panels[start : start + 2], caption, inches=map_inches(grid, 2))

    if fit:
        _add_validation(report, fit, area.frame)
    report.write(facts | area.facts | area.frame.facts)


def _add_spline_maps(report: Report, preview: Preview) -> None:
    grid = preview.grid
    [field], [dzz, dx, dy] = preview.maps
    panels = [
        partial(draw_map, "Field", grid, field, preview.outputs[0].style, NO_POINTS),
        partial(draw_map, "dzz", grid, dzz, SIGNED_RAMP, NO_POINTS),
        partial(draw_map, "dx, to the east", grid, dx, SIGNED_RAMP, NO_POINTS),
        partial(draw_map, "dy, to the north", grid, dy, SIGNED_RAMP, NO_POINTS),
    ]
    report.heading("Maps")
    report.plots(
        panels,
        "Stripes along the lines in dzz are errors of levelling: check the line field, or smooth "
        "more.",
        inches=map_inches(grid, 2),
        columns=2,
    )


def _add_residuals(report: Report, grid: Grid, places: np.ndarray, residuals: np.ndarray) -> None:
    report.heading("Residuals")
    report.plots(
        [partial(_draw_residuals, grid, places, residuals), partial(_draw_histogram, residuals)],
        "Reading minus spline. Noise leaves an even speckle. Lines of one colour are out of level, "
        "and patterns at the anomalies are detail that was too fine to keep.",
        inches=map_inches(grid, 2),
    )


def _add_microlevels(report: Report, grid: Grid, places: np.ndarray, added: np.ndarray) -> None:
    report.heading("Microlevelling")
    report.plots(
        [partial(_draw_residuals, grid, places, added)],
        "What was added to the readings. It should be long streaks that change from line to line. "
        "If it shows the shape of a body, switch off MICROLEVEL.",
        inches=map_inches(grid, 1),
    )


def _add_validation(report: Report, fit: SplineFit, frame: Frame) -> None:
    draw = partial(_draw_curve, fit.smoothing, describe_unit(frame.planar))
    panels = [partial(draw, "Left-out blocks", fit.validation.blocks)]
    if fit.validation.lines:
        panels.append(partial(draw, "Left-out lines", fit.validation.lines))
    report.method("Smoothing")
    report.plots(
        panels,
        "The error with which each smoothing predicts left-out readings, in up to six parts of the "
        "survey. No wavelength shorter than the line spacing, or than five cells, is chosen, "
        "except along the lines, whose detail is put back afterwards. Leaving out widens the "
        "gaps, so the map's own error is smaller.",
        inches=3.2,
    )


def _draw_curve(used: float, unit: str, title: str, curve: ErrorCurve, axes: Any) -> None:
    axes.plot(curve.wavelengths, curve.errors, "o-", color=SERIES_COLORS[0], label="Tried")
    axes.axvline(used, color=SERIES_COLORS[1], label="Used")
    axes.set(title=title, xlabel=f"Smoothing wavelength ({unit})", ylabel="RMSE")
    finish(axes, "best")


def _draw_residuals(grid: Grid, places: np.ndarray, residuals: np.ndarray, axes: Any) -> None:
    low, *_, high = centred_breaks(residuals)
    dot_area = np.clip(DOTS_AREA / len(places), *DOT_AREAS)
    colors = ramp_colors(SIGNED_RAMP)
    dots = axes.scatter(*places.T, c=residuals, s=dot_area, lw=0, cmap=colors, vmin=low, vmax=high)
    axes.figure.colorbar(dots, ax=axes, shrink=0.85)
    frame_map("At the readings", grid, axes)


def _draw_histogram(residuals: np.ndarray, axes: Any) -> None:
    *_, high = centred_breaks(residuals)
    reach = 1.5 * high
    bounds = np.linspace(-reach, reach, HISTOGRAM_BARS + 1)
    axes.hist(residuals, bounds, color=SERIES_COLORS[0], label="Readings")
    axes.axvline(0, color=GUIDE_COLOR, linewidth=0.7)
    axes.set(title="Distribution", xlabel="Residual")
    finish(axes, "upper right")


def _draw_edges(grid: Grid, field: np.ndarray, edges: Sequence[np.ndarray], axes: Any) -> None:
    from matplotlib.collections import LineCollection

    draw_map("Field and edges", grid, field, FIELD_RAMP, NO_POINTS, axes)
    axes.add_collection(LineCollection(edges, colors="black", linewidths=0.8))
