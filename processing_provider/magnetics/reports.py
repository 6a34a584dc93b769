"""The reports of a survey's spline, and of its edge maps."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.magnetics.spline.fitting import SplineFit
from ...geostat_qgis.magnetics.spline.validation import Curve
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.grid import Grid
from ..layers.crs import Frame, describe_unit
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import Report, shown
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
from ..styles import FIELD_RAMP, SIGNED_RAMP, Style
from .anomaly import Anomaly
from .survey import SurveyInput

MOST_RESIDUALS = 60_000
MOST_EDGES = 3000
# For the edge maps, two by two.
CAPTIONS = (
    "Both are positive over a source. The second is zero at its edge.",
    "Both peak over an edge.",
    "The tilt is zero at an edge. The wavenumber's peak over a contact is 1 over its depth.",
)


def write_spline_report(
    run: Run, given: SurveyInput, fit: SplineFit, preview: Preview, facts: dict[str, str]
) -> None:
    survey = given.survey
    frame = given.frame
    grid = preview.grid
    some = spread_indices(len(survey.values), MOST_RESIDUALS)
    residuals = survey.values[some] - fit.spline.values(survey.points[some])
    report = Report(run, "Spline and derivatives", given.subject)
    report.key_figures(
        {
            "readings": f"{len(survey.values):,}",
            f"{describe_unit(frame.planar)} of smoothing wavelength": shown(fit.smoothing),
            "smoothed away at the readings (RMS)": shown(float(np.sqrt(np.mean(residuals**2)))),
            f"error at left-out {'lines' if fit.validation.lines else 'blocks'} (RMSE)": shown(
                fit.validation.rmse
            ),
        }
    )
    (field,), (dzz, dx, dy) = preview.maps
    signed = {"dzz": dzz, "dx, to the east": dx, "dy, to the north": dy}
    panels = [partial(draw_map, "Field", grid, field, preview.outputs[0].style, NO_POINTS)]
    panels += [
        partial(draw_map, title, grid, cells, SIGNED_RAMP, NO_POINTS)
        for title, cells in signed.items()
    ]
    report.heading("Maps")
    caption = "Stripes along the lines in dzz are errors of levelling: check the line field, or smooth more."
    report.plots(panels, caption, inches=map_inches(grid, 2), columns=2)
    report.heading("Residuals")
    places = frame.convert(survey.points[some], frame.planar, frame.output)
    report.plots(
        [partial(_draw_residuals, grid, places, residuals), partial(_draw_histogram, residuals)],
        "Reading minus spline. Noise leaves an even speckle. Lines of one colour are out of level, and patterns at the "
        "anomalies are detail that was too fine to keep.",
        inches=map_inches(grid, 2),
    )
    _add_validation(report, fit, frame)
    if given.shifts:
        report.heading("Levelling")
        report.table(
            ["Line", "Added to its readings"],
            [[name, shown(each)] for name, each in given.shifts.items()],
        )
    report.write(facts | frame.facts)


def write_edge_report(
    run: Run,
    anomaly: Anomaly,
    maps: Sequence[tuple[MapOutput, np.ndarray]],
    edges: Sequence[np.ndarray],
    fit: SplineFit | None,
    facts: dict[str, str],
) -> None:
    """The edges come strongest first."""
    area = anomaly.area
    stride = anomaly.area.preview_stride
    grid = area.grid.thinned(stride)
    field = anomaly.cells[::stride, ::stride]
    report = Report(run, "Edge maps", anomaly.subject)
    report.heading("Edges")
    which = f"The {MOST_EDGES:,} strongest edges" if len(edges) > MOST_EDGES else "The edges"
    report.plots(
        [partial(_draw_edges, grid, field, FIELD_RAMP, edges[:MOST_EDGES])],
        f"{which} on the field. They lie over steep contacts only if the field was reduced to the pole.",
        inches=1.3 * map_inches(grid, 1),
    )
    report.heading("Maps")
    panels = [
        partial(draw_map, output.title, grid, cells, output.style, NO_POINTS)
        for output, cells in maps
    ]
    for start in range(0, len(panels), 2):
        report.plots(panels[start : start + 2], CAPTIONS[start // 2], inches=map_inches(grid, 2))
    if fit:
        _add_validation(report, fit, area.frame)
    report.write(facts | area.facts | area.frame.facts)


def _add_validation(report: Report, fit: SplineFit, frame: Frame) -> None:
    curves = {"Left-out blocks": fit.validation.blocks, "Left-out lines": fit.validation.lines}
    unit = describe_unit(frame.planar)
    report.heading("Smoothing")
    report.plots(
        [
            partial(_draw_curve, title, curve, fit.smoothing, unit)
            for title, curve in curves.items()
            if curve
        ],
        "The error with which each smoothing predicts left-out readings, in up to six parts of the survey. No "
        "wavelength shorter than the line spacing, or than five cells, is chosen. Leaving out widens the gaps, so the "
        "map's own error is smaller.",
        inches=3.2,
    )


def _draw_curve(title: str, curve: Curve, used: float, unit: str, axes: Any) -> None:
    axes.plot(curve.wavelengths, curve.errors, "o-", color=SERIES_COLORS[0], label="Tried")
    axes.axvline(used, color=SERIES_COLORS[1], label="Used")
    axes.set(title=title, xlabel=f"Smoothing wavelength ({unit})", ylabel="RMSE")
    finish(axes, "best")


def _draw_residuals(grid: Grid, places: np.ndarray, residuals: np.ndarray, axes: Any) -> None:
    (low, high) = SIGNED_RAMP.span_of(residuals)
    size = np.clip(40_000 / len(places), 2, 30)
    dots = axes.scatter(
        *places.T, c=residuals, s=size, lw=0, cmap=ramp_colors(SIGNED_RAMP), vmin=low, vmax=high
    )
    axes.figure.colorbar(dots, ax=axes, shrink=0.85)
    frame_map("At the readings", grid, axes)


def _draw_histogram(residuals: np.ndarray, axes: Any) -> None:
    reach = 1.5 * SIGNED_RAMP.span_of(residuals)[1]
    axes.hist(residuals, np.linspace(-reach, reach, 62), color=SERIES_COLORS[0], label="Readings")
    axes.axvline(0, color=GUIDE_COLOR, linewidth=0.7)
    axes.set(title="Distribution", xlabel="Residual")
    finish(axes, "upper right")


def _draw_edges(
    grid: Grid, field: np.ndarray, style: Style, edges: Sequence[np.ndarray], axes: Any
) -> None:
    from matplotlib.collections import LineCollection

    draw_map("Field and edges", grid, field, style, NO_POINTS, axes)
    axes.add_collection(LineCollection(edges, colors="black", linewidths=0.8))
