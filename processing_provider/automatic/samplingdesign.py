"""The run of geostat:samplingdesign."""

from __future__ import annotations

import math

import numpy as np

from ...geostat_qgis.automatic.design import Plan, doubts_about_plan, plan_samples
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.values.samples import Places, Samples
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role, Z, read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.writing.features import write_table
from ..parameters.frame import read_frame
from ..parameters.grid import is_area_given, read_area, read_bare_area
from ..parameters.model import describe_origin, read_model
from ..parameters.points import Observations, has_points, read_observations, warn_of_repeats
from ..parameters.screening import screen_positions
from ..reports.page import Report
from ..run import Run, concerning
from ..styles import Dots, Look
from .design_report import add_gain, add_maps

STAGES = {"inputs": 10, "plan": 70, "OUTPUT": 1, "REPORT": 20}
# The plan sees about so many of the map's cells.
MOST_CELLS = 100_000
# One for each third of the ranks. They stand out on a map of estimates.
RANK_COLORS = ("#e31a1c", "#fd8d3c", "#fdd0a2")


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
        add_gain(report, plan, transform)
        add_maps(report, plan, area, wanted, run.progress)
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
