"""The run of geostat:samplingdesign, and its report."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.automatic.design import Plan, doubts_about_plan, plan_samples
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.values.samples import Places, Samples
from ..layers.crs import describe_unit
from ..layers.reading.account import account_for_positions
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role, Z, read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.writing.features import write_table
from ..parameters.frame import read_frame
from ..parameters.grid import is_area_given, read_area, read_bare_area
from ..parameters.model import describe_origin, read_model
from ..parameters.points import Observations, has_points, read_observations, warn_of_repeats
from ..parameters.screening import screen_positions
from ..reports.page import Report, shown
from ..reports.plots import SERIES_COLORS, draw_map, map_inches
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, Dots, Look

STAGES = {"inputs": 10, "plan": 70, "OUTPUT": 1, "REPORT": 20}
# The plan sees about so many of the map's cells.
MOST_CELLS = 100_000
# One for each third of the ranks. They stand out on a map of estimates.
RANK_COLORS = ("#e31a1c", "#fd8d3c", "#fdd0a2")
# The report's maps have at most so many cells along their longer side.
PICTURE_SIDE = 150
# The new samples' marks share this area, in square points, within these bounds for each.
MARKS_AREA = 3000
SMALLEST_MARK = 3
LARGEST_MARK = 50
# From so many steps on, the curve of the gain has no dots, which would run together.
MANY_STEPS = 100


def execute(run: Run) -> dict[str, float]:
    """Plan new samples in the map's cells, and write them and the report."""
    run.begin("inputs")
    count = run.arguments.integer("COUNT") or 0
    has_area = is_area_given(run.arguments)
    layer, observations = _read_points(run)
    area = read_area(run, read_frame(run, layer), layer) if layer else read_bare_area(run)
    frame = area.frame
    wanted = area.wanted_cells(run.check_cancel)
    model, transform = read_model(run, frame, observations.field if observations else None)
    subject = _subject_of(layer, observations)
    points = layer.points_in(frame, frame.planar) if layer else None
    stride = math.ceil(math.sqrt(np.count_nonzero(wanted) / MOST_CELLS))
    cells = area.centres_of(wanted, stride)

    run.begin("plan")
    with concerning(subject):
        values = None
        if observations:
            samples = Samples.of(Places.of(points), observations.values, run.check_cancel)
            warn_of_repeats(run, subject, samples)
            points = samples.points
            values = Variable.of(samples, transform).transformed
        plan = plan_samples(
            cells, count, points=points, values=values, variogram=model, progress=run.progress
        )

    origin = "assumed" if plan.is_assumed else describe_origin(model)
    facts = {
        "Variogram": f"{plan.variogram.describe(describe_unit(frame.planar))}; {origin}",
        "Transform": transform,
        **area.facts,
    }
    run.inform_of(facts)
    run.doubt(doubts_about_plan(plan, has_area=has_area))

    if run.writes("OUTPUT"):
        _write_plan(run, plan, area)
    if run.writes("REPORT"):
        report = Report(run, "Where to sample", subject)
        _add_gain(report, plan, transform)
        _add_maps(report, plan, area, wanted, run.progress)
        report.write(facts | frame.facts)
    return {}


def _read_points(run: Run) -> tuple[PointLayer | None, Observations | None]:
    """Return the earlier points and their values, as far as there are any.

    Points without a field count by their positions alone, unless they have a Z that varies.
    """
    if not has_points(run):
        return None, None
    if not run.arguments.is_set("FIELD"):
        layer = read_point_layer(run, "INPUT", [], roles=[Role("value", [Z])])
        heights = layer.columns.get(Z, np.empty(0))
        heights_vary = len(np.unique(heights[~np.isnan(heights)])) > 1
        if not heights_vary and not np.isnan(layer.points).all():
            screen_positions(run, layer, np.ones(len(layer.points), bool))
            account_for_positions(run, layer)
            return layer, None
    observations = read_observations(run)
    return observations.layer, observations


def _subject_of(layer: PointLayer | None, observations: Observations | None) -> str:
    if observations:
        return observations.subject
    if layer:
        return f"Layer '{layer.name}'"
    return "A first survey"


def _write_plan(run: Run, plan: Plan, area: MapArea) -> None:
    count = len(plan.points)
    columns = {"rank": np.arange(count) + 1, "stddev": plan.stddev}
    write_table(run, "OUTPUT", columns, points=area.from_plane(plan.points), crs=area.frame.output)
    thirds = np.unique(np.ceil(count * np.array([1 / 3, 2 / 3]))).tolist()
    run.looks["OUTPUT"] = Look("Planned samples", Dots("rank", thirds, RANK_COLORS))


def _add_gain(report: Report, plan: Plan, transform: str) -> None:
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


def _add_maps(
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
