"""The run of geostat:splinederivatives."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.spline import Derivatives, Spline
from ...geostat_qgis.parallel import in_background
from ...geostat_qgis.progress import Progress, part
from ..layers.crs import Frame
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.raster_writer import Bands
from ..parameters.targets import read_targets, write_targets
from ..run import Run
from ..styles import SIGNED_RAMP
from .anomaly import field_output
from .reports import write_spline_report
from .smoothing import fit_survey
from .survey import SurveyInput, read_survey

DERIVATIVES = (*Derivatives._fields, "dzz")


def execute(run: Run) -> dict[str, float]:
    targets = read_targets(run, ["OUTPUT_POINTS"], run.stage(0, 0.02))
    given = read_survey(run, targets, run.stage(0.02, 0.3))
    frame, area = given.frame, given.area
    places = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
    facts = given.facts | (area.facts if area else {})
    run.inform_of(facts)
    fit, found = fit_survey(run, given.subject, given.survey, frame, run.stage(0.3, 0.8), margin=_margin(given, places))
    if targets:
        _write_points(run, given, targets, places, fit.spline, run.stage(0.8, 0.83))
    preview = _write_maps(run, given, fit.spline, run.stage(0.83, 0.97))
    if preview and "REPORT" in run.destinations:
        write_spline_report(run, given, fit, preview, found | facts)
    return {"SMOOTHING": fit.smoothing, "KNOT_SPACING": fit.spline.knots.spacing, "CV_RMSE": fit.validation.rmse}


def _margin(given: SurveyInput, targets: np.ndarray) -> float:
    """How far the knots must reach beyond the readings: as far as is allowed and asked for, within reason."""
    asked, points, least = [targets], given.survey.points, given.survey.coverage.reach
    if given.reach <= least:
        return least
    if given.area:
        west, south, east, north = given.area.grid.extent
        asked.append(given.area.to_plane(np.array([[west, south], [west, north], [east, south], [east, north]])))
    low, high, places = points.min(axis=0), points.max(axis=0), np.vstack(asked)
    beyond = np.nan_to_num(np.maximum(low - places, places - high)).max(initial=0)
    return max(least, min(given.reach, beyond + least, (high - low).max()))


def _derivatives(spline: Spline, frame: Frame, points: np.ndarray) -> np.ndarray:
    """Along the output's axes, which for longitude and latitude are not quite those of the plane."""
    found = spline.derivatives(points)
    if frame.output.isGeographic():
        found = found.turned(frame.true_north(points))
    return np.array([*found, found.dzz])


def _write_points(
    run: Run, given: SurveyInput, targets: PointLayer, places: np.ndarray, spline: Spline, progress: Progress
) -> None:
    """Targets were picked on purpose, so only a distance that the user gave empties them."""
    far = ~in_background(partial(given.covers, places), part(progress, 0, 0.1))
    if run.arguments.is_set("MAX_DISTANCE"):
        places = np.where(far[:, None], np.nan, places)
    estimate = spline.values(places)
    empty = np.isnan(estimate)
    for count, fate in (
        (empty.sum(), "have no position, or stay empty for their distance from the readings"),
        ((far & ~empty).sum(), "lie far from the readings, where the estimates are guesses"),
    ):
        if count:
            run.warn(f"Layer '{targets.name}': {count:,} target(s) {fate}.")
    derivatives = in_background(partial(_derivatives, spline, given.frame, places), part(progress, 0.1, 0.2))
    write_targets(
        run, targets, given.frame, {"estimate": estimate, **dict(zip(DERIVATIVES, derivatives))}, part(progress, 0.2, 1)
    )


def _write_maps(run: Run, given: SurveyInput, spline: Spline, progress: Progress) -> Preview | None:
    if given.area is None:
        return None
    outputs = [field_output("Field", f"{given.name}: field", given.survey.values)]
    if "OUTPUT_DERIVATIVES" in run.destinations or "REPORT" in run.destinations:
        bands = Bands(DERIVATIVES, np.float32)
        outputs.append(
            MapOutput("OUTPUT_DERIVATIVES", "Derivatives", f"{given.name}: dzz", SIGNED_RAMP, bands, (5, 0, 1))
        )

    def compute(points: np.ndarray, _: Progress) -> list[np.ndarray]:
        points = np.where(given.covers(points)[:, None], points, np.nan)
        return [spline.values(points), *(_derivatives(spline, given.frame, points) for _ in outputs[1:])]

    remedy = "Check the extent and its CRS, or raise the greatest distance from the readings."
    return write_maps(run, given.area, outputs, compute, progress, remedy=remedy)
