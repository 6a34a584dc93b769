"""The readings of a magnetic survey, from points or a RASTER, and where their spline is shown."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.magnetics.resolution import Resolution
from ...geostat_qgis.magnetics.survey.coverage import Footprint, rim_of
from ...geostat_qgis.magnetics.survey.readings import MagneticSurvey
from ...geostat_qgis.running.parallel import in_background, watched
from ...geostat_qgis.space.geometry import search_tree
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.screening import Tally
from ..layers.crs import Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..parameters.frame import choose_frame_like, inform_of_distances, read_frame
from ..parameters.grid import read_area, read_area_like
from ..parameters.points import has_points, read_observations, warn_of_repeats
from ..run import Run, concerning
from .anomaly import Anomaly, screen_values
from .cleaning import OUTPUTS, CleaningSettings, clean_survey

# The least and the most cells along a map's longer side, before its pixel size is rounded down.
USUAL_SIDES = (250, 2500)


@dataclass(frozen=True)
class SurveySettings:
    """How the readings are taken in: RASTER, LINE_FIELD, MAX_DISTANCE and the cleaning."""

    is_raster: bool
    line_field: str | None
    max_distance: float | None
    cleaning: CleaningSettings


@dataclass(frozen=True)
class SurveyInput:
    """A survey that is ready for its fit, with all that the outputs need to know of its source."""

    name: str
    """That of the field or the raster, for the names of the output layers."""
    subject: str
    survey: MagneticSurvey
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
    tally: Tally | None = None
    """What became of the rows, if the readings are points."""
    microlevels: np.ndarray | None = None
    """What microlevelling added to each reading, if anything."""
    resolution: Resolution | None = None
    """What a raster says that it can show, in metres."""


def read_survey(run: Run, targets: PointLayer | None, settings: SurveySettings) -> SurveyInput:
    """Read the points and clean them, or read the raster. The `targets` may lend their CRS."""
    label = run.arguments.label
    if has_points(run) == settings.is_raster:
        raise InputError(f"Give just one of the {label('INPUT')} and the {label('RASTER')}.")
    require_number(label("MAX_DISTANCE"), settings.max_distance, above=0)
    if settings.is_raster:
        return _read_raster(run, targets, settings.max_distance)
    return _read_points(run, targets, settings)


def _read_points(run: Run, targets: PointLayer | None, settings: SurveySettings) -> SurveyInput:
    line_field = settings.line_field
    observations = read_observations(run, labels=[] if line_field is None else [line_field])
    layer = observations.layer
    subject = observations.subject
    screen_values(run, subject, observations.values, doubted=not settings.cleaning.despike)
    frame = read_frame(run, layer, [targets])

    line_labels = layer.lines if line_field is None else layer.labels[line_field]
    lines = line_labels.numbers if line_labels else None
    places = Places.of(layer.points_in(frame, frame.planar))
    with concerning(subject):
        take_samples = partial(Samples.of, places, observations.values, exactly=True)
        samples = watched(take_samples, run.progress)
        tree = in_background(partial(search_tree, samples.points), run.progress)
        raw = watched(partial(MagneticSurvey.of_samples, samples, tree, lines), run.progress)

    # About four cells between lines.
    coverage = raw.coverage
    cells_a_side = int(np.clip(np.max(tree.maxes - tree.mins) / coverage.gap, *USUAL_SIDES))
    area = read_area(run, frame, layer, cells_a_side) if run.is_mapped else None
    warn_of_repeats(run, subject, samples)
    _log_lines(run, layer, line_field, raw)

    reach = coverage.reach if settings.max_distance is None else settings.max_distance
    unit = describe_unit(frame.planar)
    line_spacing = rounded(coverage.line_spacing)
    facts = {
        "Readings": f"{len(samples):,}, as close as lines {line_spacing} {unit} apart",
        "Mapped up to": f"{reach:.4g} {unit} from the readings",
    }
    cleaned = clean_survey(run, observations, frame, raw, line_labels, settings.cleaning)
    return SurveyInput(
        name=observations.field,
        subject=subject,
        survey=cleaned.survey,
        frame=frame,
        area=area,
        reach=reach,
        covers=Footprint(tree, reach).covers,
        facts=facts | cleaned.facts,
        shifts=cleaned.shifts,
        tally=observations.tally,
        microlevels=cleaned.microlevels,
    )


def _log_lines(run: Run, layer: PointLayer, line_field: str | None, survey: MagneticSurvey) -> None:
    """Warn of a field of lines that is unfit or missing, or say where else the lines come from."""
    subject = layer.subject
    has_lines = survey.lines is not None
    if line_field is not None:
        if survey.are_recognised:
            fate = " The lines are recognised from the readings' positions." if has_lines else ""
            run.warn_about(
                subject, f"the field '{line_field}' names no straight lines, and is not used.{fate}"
            )
        elif not has_lines:
            run.warn_about(
                subject,
                f"the field '{line_field}' names too few or too short lines, and is not used.",
            )
    elif has_lines and survey.are_recognised:
        run.inform(f"{subject}: its lines are recognised from the readings' positions.")
    elif has_lines:
        run.inform(f"{subject}: its lines are those that its file names.")
    elif survey.coverage.follows_lines:
        run.warn_about(
            subject,
            "the readings lie along lines. Give their field, or errors may show as stripes.",
        )


def _read_raster(run: Run, targets: PointLayer | None, max_distance: float | None) -> SurveyInput:
    run.warn_of_unused(["LINE_FIELD"], "a raster is given")
    run.skip_outputs(OUTPUTS, "only points are despiked and levelled")
    anomaly = Anomaly.read(run, "RASTER")
    raster = anomaly.raster
    frame = choose_frame_like(run, raster, [targets])
    inform_of_distances(run, frame)

    area = read_area_like(run, raster, frame) if run.is_mapped else None
    if area and area.grid is raster.grid and max_distance is None:
        area = replace(area, template=raster)
    survey = anomaly.survey(frame, run.progress)

    # A place outside the known cells is nearest to one on their rim.
    known = anomaly.known
    near_rim = None
    if max_distance is not None:
        rim = anomaly.centres(frame, rim_of(known), run.progress)
        near_rim = Footprint(search_tree(rim), max_distance)

    def covers(points: np.ndarray) -> np.ndarray:
        row, column = raster.grid.cell_of(frame.convert(points, frame.planar, raster.crs))
        is_covered = (row >= 0) & known[row, column]
        if near_rim is not None:
            is_covered[~is_covered] = near_rim.covers(points[~is_covered])
        return is_covered

    return SurveyInput(
        name=raster.name,
        subject=anomaly.subject,
        survey=survey,
        frame=frame,
        area=area,
        reach=0 if max_distance is None else max_distance,
        covers=covers,
        facts={"Readings": f"{len(survey.values):,} cells"},
        shifts={},
        resolution=raster.resolution,
    )
