"""The sections of the report of a sampling design."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.automatic.design import Plan
from ...geostat_qgis.running.progress import Progress
from ..layers.reading.area import MapArea
from ..reports.page import Report, shown
from ..reports.plots import SERIES_COLORS, draw_map, map_inches
from ..styles import UNCERTAINTY_RAMP

# The maps have at most so many cells along their longer side.
PICTURE_SIDE = 150


def add_gain(report: Report, plan: Plan, transform: str) -> None:
    before = plan.stddev_before
    after = plan.stddev[-1]
    figures = {
        "new samples": f"{len(plan.points):,}",
        "mean standard deviation after them": shown(after),
    }
    if len(plan.sampled):
        figures |= {"the same before": shown(before), "gain": f"{1 - after / before:.1%}"}
    report.key_figures(figures)
    caption = "Where the curve flattens, more samples gain little."
    if floor := math.sqrt(plan.variogram.nugget):
        caption += f" The nugget keeps the standard deviation above {shown(floor)}, however many are taken."
    if transform != "none":
        caption += f" Standard deviations are those of the values after the {transform} transform."
    report.heading("Gain")
    report.plots([partial(_draw_gain, np.append(before, plan.stddev))], caption, inches=3.2)


def add_maps(
    report: Report, plan: Plan, area: MapArea, wanted: np.ndarray, progress: Progress
) -> None:
    stride = math.ceil(max(wanted.shape) / PICTURE_SIDE)
    inside = wanted[::stride, ::stride]
    grid = area.grid.thinned(stride)
    if not inside.any():
        return
    maps = np.full((2, *inside.shape), np.nan)
    maps[:, inside] = plan.stddev_at(area.centres_of(wanted, stride), progress)
    ramp = UNCERTAINTY_RAMP.spanning(maps)
    old = area.from_plane(plan.sampled)
    new = area.from_plane(plan.points)

    def draw_after(axes: Any) -> None:
        draw_map("After", grid, maps[1], ramp, old, axes)
        size = np.clip(3000 / len(new), 3, 50)
        axes.scatter(
            *new.T,
            s=size,
            marker="^",
            color=SERIES_COLORS[0],
            edgecolor="white",
            linewidth=size / 80,
        )

    panels = [partial(draw_map, "Before", grid, maps[0], ramp, old)] if len(old) else []
    report.heading("Map")
    caption = "The standard deviation of a kriged map. Triangles are the new samples."
    report.plots([*panels, draw_after], caption, inches=map_inches(grid, len(panels) + 1))


def _draw_gain(deviations: np.ndarray, axes: Any) -> None:
    axes.plot(deviations, ".-" if len(deviations) < 100 else "-", color=SERIES_COLORS[0])
    axes.locator_params(axis="x", integer=True)
    axes.set(
        title="Gain against the number of samples",
        xlabel="New samples",
        ylabel="Mean standard deviation",
    )
