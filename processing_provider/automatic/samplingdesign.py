"""The run of geostat:samplingdesign, and its report."""

from __future__ import annotations

import math
import textwrap
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.automatic.sampling.design import Plan, doubts_about_plan, plan_samples
from ...geostat_qgis.automatic.sampling.sides import transformed_threshold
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
from ..parameters.model import describe_origin, label_of, read_model
from ..parameters.points import (
    Observations,
    doubt_thresholds,
    has_points,
    read_observations,
    warn_of_repeats,
)
from ..parameters.screening import screen_positions
from ..reports.page import Report, shown
from ..reports.plots import SERIES_COLORS, draw_map, map_inches
from ..run import Run, concerning
from ..styles import PROBABILITY_RAMP, UNCERTAINTY_RAMP, Dots, Look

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
# So many letters fit along the curve's vertical axis.
AXIS_LETTERS = 26


def execute(run: Run) -> dict[str, float]:
    """Plan new samples in the map's cells, and write them and the report."""
    run.begin("inputs")
    count = run.arguments.integer("COUNT") or 0
    has_area = is_area_given(run.arguments)
    layer, observations = _read_points(run)
    threshold = run.arguments.number("THRESHOLD")
    if observations and threshold is not None:
        doubt_thresholds(run, observations, [threshold])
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
        aim = threshold
        if observations:
            samples = Samples.of(Places.of(points), observations.values, run.check_cancel)
            warn_of_repeats(run, subject, samples)
            points = samples.points
            variable = Variable.of(samples, transform)
            values = variable.transformed
            aim = None if threshold is None else transformed_threshold(variable, threshold)
        plan = plan_samples(
            cells,
            count,
            points=points,
            values=values,
            variogram=model,
            threshold=aim,
            progress=run.progress,
        )

    origin = "assumed" if plan.is_assumed else describe_origin(model, transform)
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
        if plan.sides:
            _add_gain_at_threshold(report, plan)
        else:
            _add_gain(report, plan, transform)
        _add_maps(report, plan, transform, area, wanted, run.progress)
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
        return layer.subject
    return "A first survey"


def _write_plan(run: Run, plan: Plan, area: MapArea) -> None:
    count = len(plan.points)
    columns = {"rank": np.arange(count) + 1, "stddev": plan.stddev}
    if plan.sides:
        columns["probability"] = plan.sides.probability(plan.points)
        columns["misclassified"] = plan.misclassified
    write_table(run, "OUTPUT", columns, points=area.from_plane(plan.points), crs=area.frame.output)
    thirds = np.unique(np.ceil(count * np.array([1 / 3, 2 / 3]))).tolist()
    run.looks["OUTPUT"] = Look("Planned samples", Dots("rank", thirds, RANK_COLORS))


def _add_gain(report: Report, plan: Plan, transform: str) -> None:
    """Add the key figures, and the curve of the standard deviation against the samples taken."""
    before = plan.stddev_before
    after = plan.stddev[-1]
    figures = {
        "new samples": f"{len(plan.points):,}",
        f"{label_of('mean standard deviation', transform)}, after them": shown(after),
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
    report.heading("Gain")
    curve = np.append(before, plan.stddev)
    label = textwrap.fill(label_of("Mean standard deviation", transform), AXIS_LETTERS)
    report.plots([partial(_draw_gain, label, curve)], caption, inches=3.2)


def _add_gain_at_threshold(report: Report, plan: Plan) -> None:
    """Add the key figures, and the curve of the area on the wrong side against the samples."""
    curve = np.append(plan.misclassified_before, plan.misclassified)
    report.key_figures(
        {
            "new samples": f"{len(plan.points):,}",
            "of the area on the wrong side of the threshold, now": f"{curve[0]:.1%}",
            "the same after them": f"{curve[-1]:.1%}",
        },
        "Both shares are what the variogram expects. With few samples, the truth can be far off.",
    )
    caption = "Where the curve flattens, more samples gain little."
    if plan.variogram.nugget:
        caption += (
            " What varies within a few steps (the nugget) stays in doubt however many are taken."
        )
    report.heading("Gain")
    report.plots(
        [partial(_draw_gain, "Area on the wrong side (%)", 100 * curve)], caption, inches=3.2
    )


def _add_maps(
    report: Report,
    plan: Plan,
    transform: str,
    area: MapArea,
    wanted: np.ndarray,
    progress: Progress,
) -> None:
    """Add the `wanted` cells' chance of exceeding, or else their deviation before and after."""
    stride = math.ceil(max(wanted.shape) / PICTURE_SIDE)
    inside = wanted[::stride, ::stride]
    if not inside.any():
        return
    grid = area.grid.thinned(stride)
    centres = area.centres_of(wanted, stride)
    old_points = area.from_plane(plan.sampled)
    maps = np.full((2, *inside.shape), np.nan)
    before, after = maps

    if plan.sides:
        after[inside] = plan.sides.probability(centres, progress)
        title = "Probability above the threshold"
        panels = [partial(draw_map, title, grid, after, PROBABILITY_RAMP, old_points)]
        caption = "Today's chance of exceeding. Near 0.5 it is most in doubt."
    else:
        maps[:, inside] = plan.stddev_at(centres, progress)
        ramp = UNCERTAINTY_RAMP.spanning(maps)
        views = {"Before": before, "After": after} if len(old_points) else {"After": after}
        panels = [
            partial(draw_map, title, grid, cells, ramp, old_points)
            for title, cells in views.items()
        ]
        caption = f"{label_of('The standard deviation', transform)} in a kriged map."

    def draw_with_plan(axes: Any) -> None:
        panels[-1](axes)
        color = RANK_COLORS[0] if plan.sides else SERIES_COLORS[0]
        _draw_new_samples(area.from_plane(plan.points), color, axes)

    report.heading("Map")
    report.plots(
        [*panels[:-1], draw_with_plan],
        f"{caption} Triangles are the new samples.",
        inches=map_inches(grid, len(panels)),
    )


def _draw_new_samples(points: np.ndarray, color: str, axes: Any) -> None:
    size = np.clip(MARKS_AREA / len(points), SMALLEST_MARK, LARGEST_MARK)
    axes.scatter(
        *points.T,
        s=size,
        marker="^",
        color=color,
        edgecolor="white",
        linewidth=size / 80,
    )


def _draw_gain(label: str, curve: np.ndarray, axes: Any) -> None:
    line_style = ".-" if len(curve) < MANY_STEPS else "-"
    axes.plot(curve, line_style, color=SERIES_COLORS[0])
    axes.locator_params(axis="x", integer=True)
    axes.set(
        title="Gain against the number of samples",
        xlabel="New samples",
        ylabel=label,
    )
