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
# The new samples' marks share this area, in square points, within these bounds for each.
MARKS_AREA = 3000
SMALLEST_MARK = 3
LARGEST_MARK = 50
# From so many steps on, the curve of the gain has no dots, which would run together.
MANY_STEPS = 100


def add_gain(report: Report, plan: Plan, transform: str) -> None:
    """Add the key figures, and the curve of the standard deviation against the samples taken."""
    before = plan.stddev_before
    after = plan.stddev[-1]
    figures = {
        "new samples": f"{len(plan.points):,}",
        "mean standard deviation after them": shown(after),
    }
    if len(plan.sampled):
        figures["the same before"] = shown(before)
        figures["gain"] = f"{1 - after / before:.1%}"
    report.key_figures(figures)

    caption = "Where the curve flattens, more samples gain little."
    if plan.variogram.nugget:
        floor = shown(math.sqrt(plan.variogram.nugget))
        caption += (
            f" The nugget keeps the standard deviation above {floor}, however many are taken."
        )
    if transform != "none":
        caption += f" Standard deviations are those of the values after the {transform} transform."
    report.heading("Gain")
    report.plots([partial(_draw_gain, np.append(before, plan.stddev))], caption, inches=3.2)


def add_maps(
    report: Report, plan: Plan, area: MapArea, wanted: np.ndarray, progress: Progress
) -> None:
    """Add maps of the standard deviation in the `wanted` cells, before the plan and after it."""
    stride = math.ceil(max(wanted.shape) / PICTURE_SIDE)
    inside = wanted[::stride, ::stride]
    if not inside.any():
        return
    grid = area.grid.thinned(stride)
    maps = np.full((2, *inside.shape), np.nan)
    maps[:, inside] = plan.stddev_at(area.centres_of(wanted, stride), progress)
    before, after = maps
    ramp = UNCERTAINTY_RAMP.spanning(maps)
    old_points = area.from_plane(plan.sampled)
    new_points = area.from_plane(plan.points)

    def draw_before(axes: Any) -> None:
        draw_map("Before", grid, before, ramp, old_points, axes)

    def draw_after(axes: Any) -> None:
        draw_map("After", grid, after, ramp, old_points, axes)
        _draw_new_samples(new_points, axes)

    panels = [draw_before, draw_after] if len(old_points) else [draw_after]
    caption = "The standard deviation of a kriged map. Triangles are the new samples."
    report.heading("Map")
    report.plots(panels, caption, inches=map_inches(grid, len(panels)))


def _draw_new_samples(points: np.ndarray, axes: Any) -> None:
    size = np.clip(MARKS_AREA / len(points), SMALLEST_MARK, LARGEST_MARK)
    axes.scatter(
        *points.T,
        s=size,
        marker="^",
        color=SERIES_COLORS[0],
        edgecolor="white",
        linewidth=size / 80,
    )


def _draw_gain(deviations: np.ndarray, axes: Any) -> None:
    line_style = ".-" if len(deviations) < MANY_STEPS else "-"
    axes.plot(deviations, line_style, color=SERIES_COLORS[0])
    axes.locator_params(axis="x", integer=True)
    axes.set(
        title="Gain against the number of samples",
        xlabel="New samples",
        ylabel="Mean standard deviation",
    )
