"""geostat:splinederivatives"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.magnetics.spline import Derivatives, Spline
from ...geostat_qgis.parallel import in_background
from ...geostat_qgis.progress import Progress, part
from ..algorithm import GeostatAlgorithm
from ..layers.crs import Frame
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.raster_writer import Bands
from ..parameters import declare
from ..parameters.grid import declare_grid
from ..parameters.points import declare_points
from ..parameters.targets import declare_target_output, declare_targets, read_targets, write_targets
from ..run import Run
from ..styles import SIGNED_RAMP
from .anomaly import field_output
from .reports import write_spline_report
from .smoothing import declare_smoothing, fit_survey
from .survey import SurveyInput, read_survey

DERIVATIVES = (*Derivatives._fields, "dzz")


class SplineDerivativesAlgorithm(GeostatAlgorithm):
    ID = "splinederivatives"
    TITLE = "Grid a survey, with derivatives"
    GROUP = "Magnetics"
    TAGS = "magnetic,gravity,aeromagnetic,b-spline,gridding,flight lines,derivative,gradient,smooth,minimum curvature"
    HELP = (
        "Turns noisy readings along flight lines or on the ground into a clean grid and its derivatives.",
        "Pick the points, their field and the field that names their lines, or else a raster, and run. A smooth "
        "surface (a cubic B-spline) is fitted straight to the readings. How smooth is found by leaving out blocks "
        "and whole lines, and predicting them. Cells far from any reading stay empty.",
        "<b>Signs and units.</b> x is east, y is north and z is down. dx and dy are in the field's unit per unit of "
        "the CRS, such as nT/m, and the second derivatives per unit squared. With longitude and latitude, lengths "
        "are in metres. dzz is -(dxx + dyy), which is positive over the top of a magnetic high.",
        "To trace the edges of sources, go on with 'Reduce to the pole' and 'Edge maps'.",
    )

    def declare(self) -> list[Any]:
        return [
            *declare_points("The total field or its anomaly, in any unit. Empty values are skipped.", optional=True),
            declare.field(
                "LINE_FIELD",
                "Field with the line",
                "The number or name of each reading's flight line or traverse. With it, errors that run along lines "
                "are smoothed away, and tie lines are levelled. Unset: closely read lines are recognised.",
            ),
            declare.raster(
                "RASTER", "Raster in place of points", "A grid to smooth and differentiate. It may have holes."
            ),
            *declare_grid(
                "that of the raster, or the mask, or else the points",
                "the raster's, or a round size below a quarter of the line spacing",
            ),
            declare_targets(),
            *declare.advanced(
                declare_smoothing(),
                declare.number(
                    "KNOT_SPACING",
                    "Knot spacing",
                    "The side of the spline's pieces. Unset: a quarter of the line spacing, or a sixth of the "
                    "smoothing wavelength if that is more.",
                ),
                declare.flag(
                    "ADAPTIVE",
                    "Adapt the smoothing from place to place",
                    "Smooths less where the field bends, and more where the readings scatter. Better for a few noisy "
                    "anomalies on quiet ground, and no sure gain on a busy survey.",
                ),
                declare.number(
                    "MAX_DISTANCE",
                    "Greatest distance from the readings",
                    "Cells and targets farther than this stay empty. Unset: one and a half line spacings for points, "
                    "and a raster keeps its holes.",
                ),
                declare.flag(
                    "LEVEL_TIES",
                    "Level the tie lines",
                    "Shifts the few lines that cross the others until they agree there.",
                    default=True,
                ),
            ),
            declare.raster_output("OUTPUT", "Field", "The smoothed field, in the readings' unit."),
            declare.raster_output(
                "OUTPUT_DERIVATIVES", "Derivatives", "The bands dx, dy, dxx, dxy, dyy and dzz. QGIS shows dzz."
            ),
            declare.report_output("The maps, the residuals and the choice of the smoothing, as one web page."),
            declare_target_output("estimate, dx, dy, dxx, dxy, dyy and dzz"),
            declare.result("SMOOTHING", "Smoothing wavelength"),
            declare.result("KNOT_SPACING", "Knot spacing"),
            declare.result("CV_RMSE", "Root mean square error at left-out lines or blocks"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        targets = read_targets(run, ["OUTPUT_POINTS"], run.stage(0, 0.02))
        given = read_survey(run, targets, run.stage(0.02, 0.3))
        frame, area = given.frame, given.area
        places = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
        facts = given.facts | (area.facts if area else {})
        run.inform_of(facts)
        fit, found = fit_survey(
            run, given.subject, given.survey, frame, run.stage(0.3, 0.8), margin=_margin(given, places)
        )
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
