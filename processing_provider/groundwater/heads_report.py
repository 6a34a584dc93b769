"""The section of a history match's report on the steady heads."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.groundwater.match import Match
from ...geostat_qgis.space.grid import Window
from ..reports.page import Report
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, draw_map, map_inches
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .records import RecordsInput


def add_heads(report: Report, given: RecordsInput, match: Match, heads: np.ndarray) -> None:
    area = given.area
    stride = given.area.preview_stride
    steady = given.records.readings.steady
    grid = area.grid.thinned(stride)
    read = area.grid.position(*given.records.readings.places[steady].T)
    mean, stddev = heads[:, ::stride, ::stride]

    def draw_head(axes: Any) -> None:
        draw_map("Steady head", grid, mean, VALUE_RAMP, read, axes)
        if min(mean.shape) > 1 and np.fmax.reduce(mean, axis=None) > np.fmin.reduce(
            mean, axis=None
        ):
            centres = np.moveaxis(grid.centres(Window(0, 0, *mean.shape)), -1, 0)
            axes.contour(
                *centres,
                np.ma.masked_invalid(mean),
                10,
                colors="white",
                linewidths=0.5,
                linestyles="solid",
            )

    report.heading("Heads")
    report.plots(
        [draw_head, partial(draw_map, "Standard deviation", grid, stddev, UNCERTAINTY_RAMP, read)],
        "The deviation is that of the members' heads. It takes the rivers, the boundaries and the bottom as true.",
        inches=map_inches(grid, 2),
    )
    if steady.any():
        observed = given.records.observed[steady]
        misses = observed - match.ensemble.simulated.mean(axis=0)[steady]
        caption = "A well that stands out may be badly levelled, or filtered in another aquifer."
        report.plots([partial(_draw_misses, observed, misses)], caption, inches=2.8)


def _draw_misses(observed: np.ndarray, misses: np.ndarray, axes: Any) -> None:
    axes.axhline(0, color=GUIDE_COLOR, linewidth=0.8)
    axes.scatter(observed, misses, s=16, color=SERIES_COLORS[0], alpha=0.7, lw=0)
    axes.set(
        title="Residuals of the steady readings",
        xlabel="Observed",
        ylabel="Observed minus simulated",
    )
    axes.ticklabel_format(useOffset=False)
