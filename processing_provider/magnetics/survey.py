"""The readings of a magnetic survey: points with LINE_FIELD, or RASTER; and where their spline is shown."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.magnetics.survey.coverage import Footprint, rim_of
from ...geostat_qgis.magnetics.survey.readings import Survey
from ...geostat_qgis.running.parallel import in_background, watched
from ...geostat_qgis.space.geometry import search_tree
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.samples import Places, Samples
from ..layers.crs import Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..parameters.frame import choose_frame_like, inform_of_distances, read_frame
from ..parameters.grid import read_area, read_area_like
from ..parameters.points import has_points, read_observations, warn_of_repeats
from ..run import Run, concerning
from .anomaly import Anomaly, screen_values
from .cleaning import OUTPUTS, clean_survey

# The least and the most cells along a map's longer side, before its pixel size is rounded down.
USUAL_SIDES = (250, 2500)


@dataclass(frozen=True)
class SurveyInput:
    name: str
    subject: str
    survey: Survey
    frame: Frame
    area: MapArea | None
    """The map's grid, or None if no output shows a map."""
    reach: float
    """How far from the readings the map goes."""
    covers: Callable[[np.ndarray], np.ndarray]
    """Whether planar points are within that reach."""
    facts: dict[str, str]
    shifts: dict[str, float]
    """The shifts of the main lines, by name."""


def read_survey(run: Run, targets: PointLayer | None) -> SurveyInput:
    arguments = run.arguments
    if has_points(run) == run.arguments.is_set("RASTER"):
        raise InputError(
            f"Give just one of the {arguments.label('INPUT')} and the {arguments.label('RASTER')}."
        )
    reach = arguments.number("MAX_DISTANCE")
    require_number(arguments.label("MAX_DISTANCE"), reach, above=0)
    return (_read_raster if run.arguments.is_set("RASTER") else _read_points)(run, targets, reach)


def _read_points(run: Run, targets: PointLayer | None, reach: float | None) -> SurveyInput:
    labels = [run.arguments.text("LINE_FIELD")] if run.arguments.is_set("LINE_FIELD") else []
    observations = read_observations(run, labels=labels)
    layer = observations.layer
    subject = observations.subject
    screen_values(run, subject, observations.values, doubted=not run.arguments.flag("DESPIKE"))
    frame = read_frame(run, layer, [targets])
    named = layer.labels[labels[0]] if labels else layer.lines
    places = Places.of(layer.points_in(frame, frame.planar))
    lines = named.numbers if named else None
    with concerning(subject):
        samples = watched(
            partial(Samples.of, places, observations.values, exactly=True), run.progress
        )
        tree = in_background(partial(search_tree, samples.points), run.progress)
        survey = watched(partial(Survey.of_samples, samples, tree, lines), run.progress)
    # About four cells between lines.
    side = int(np.clip(np.max(tree.maxes - tree.mins) / survey.coverage.gap, *USUAL_SIDES))
    area = read_area(run, frame, layer, side) if run.is_mapped else None
    warn_of_repeats(run, subject, samples)
    if labels and survey.are_recognised:
        fate = (
            ""
            if survey.lines is None
            else " The lines are recognised from the readings' positions."
        )
        run.warn(
            f"Layer '{layer.name}': the field '{labels[0]}' names no straight lines, and is not used.{fate}"
        )
    elif labels and survey.lines is None:
        run.warn(
            f"Layer '{layer.name}': the field '{labels[0]}' names too few or too short lines, and is not used."
        )
    elif survey.lines is None and survey.coverage.follows_lines:
        run.warn(
            f"Layer '{layer.name}': the readings lie along lines. Give their field, or errors may show as stripes."
        )
    elif survey.lines is not None and not labels:
        origin = (
            "recognised from the readings' positions"
            if survey.are_recognised
            else "those that its file names"
        )
        run.inform(f"Layer '{layer.name}': its lines are {origin}.")
    reach = reach or survey.coverage.reach
    unit = describe_unit(frame.planar)
    facts = {
        "Readings": f"{len(samples):,}, as close as lines {rounded(survey.coverage.line_spacing)} {unit} apart",
        "Mapped up to": f"{reach:.4g} {unit} from the readings",
    }
    survey, shifts, done = clean_survey(run, observations, frame, survey, named)
    covers = Footprint(tree, reach).covers
    return SurveyInput(
        observations.field, subject, survey, frame, area, reach, covers, facts | done, shifts
    )


def _read_raster(run: Run, targets: PointLayer | None, reach: float | None) -> SurveyInput:
    run.warn_of_unused(["LINE_FIELD"], "a raster is given")
    run.skip_outputs(OUTPUTS, "only points are despiked and levelled")
    anomaly = Anomaly.read(run, "RASTER")
    raster = anomaly.raster
    known = ~np.isnan(anomaly.cells)
    frame = choose_frame_like(run, raster, [targets])
    inform_of_distances(run, frame)
    area = read_area_like(run, raster, frame) if run.is_mapped else None
    if area and area.grid is raster.grid and not reach:
        area = replace(area, template=raster)
    survey = anomaly.survey(frame, run.progress)
    rim = (
        Footprint(search_tree(anomaly.centres(frame, rim_of(known), run.progress)), reach)
        if reach
        else None
    )

    def covers(points: np.ndarray) -> np.ndarray:
        row, column = raster.grid.cell_of(frame.convert(points, frame.planar, raster.crs))
        covered = (row >= 0) & known[row, column]
        if rim:
            covered[~covered] = rim.covers(points[~covered])
        return covered

    facts = {"Readings": f"{len(survey.values):,} cells"}
    return SurveyInput(
        raster.name, anomaly.subject, survey, frame, area, reach or 0, covers, facts, {}
    )
