"""The run of geostat:splinederivatives."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.spline.surface import Spline
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.running.progress import Progress
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.raster_writer import Bands
from ..layers.writing.targets import write_targets
from ..parameters.points import read_targets
from ..run import Run
from ..styles import SIGNED_RAMP
from .anomaly import DERIVATIVES, field_output
from .reports import write_spline_report
from .smoothing import fit_survey
from .survey import SurveyInput, read_survey

STAGES = {"targets": 2, "inputs": 28, "fit": 50, "OUTPUT_POINTS": 3, "maps": 14, "REPORT": 3}


def execute(run: Run) -> dict[str, float]:
    run.begin("targets")
    targets = read_targets(run, ["OUTPUT_POINTS"])
    run.begin("inputs")
    given = read_survey(run, targets)
    frame = given.frame
    area = given.area
    places = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
    facts = given.facts | (area.facts if area else {})
    run.inform_of(facts)

    run.begin("fit")
    margin = given.survey.margin(
        given.reach, np.vstack([places, *([area.corners] if area else [])])
    )
    fit, found = fit_survey(run, given.subject, given.survey, frame, margin=margin)

    if targets and run.writes("OUTPUT_POINTS"):
        _write_points(run, given, targets, places, fit.spline)
    preview = _write_maps(run, given, area, fit.spline) if area and run.writes("maps") else None
    if preview and run.writes("REPORT"):
        write_spline_report(run, given, fit, preview, found | facts)
    return {
        "SMOOTHING": fit.smoothing,
        "KNOT_SPACING": fit.spline.knots.spacing,
        "CV_RMSE": fit.validation.rmse,
    }


def _derivatives(spline: Spline, frame: Frame, points: np.ndarray) -> np.ndarray:
    """Return the derivatives along the output's axes, which for longitude and latitude are not quite the plane's."""
    found = spline.derivatives(points)
    if frame.output.isGeographic():
        found = found.turned(frame.true_north(points))
    return np.array([*found, found.dzz])


def _write_points(
    run: Run, given: SurveyInput, targets: PointLayer, places: np.ndarray, spline: Spline
) -> None:
    """Targets were picked on purpose, so only a distance that the user gave empties them."""
    far = ~in_background(partial(given.covers, places), run.check_cancel)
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
    derivatives = in_background(
        partial(_derivatives, spline, given.frame, places), run.check_cancel
    )
    write_targets(
        run, targets, given.frame, {"estimate": estimate, **dict(zip(DERIVATIVES, derivatives))}
    )


def _write_maps(run: Run, given: SurveyInput, area: MapArea, spline: Spline) -> Preview:
    outputs = [field_output("Field", f"{given.name}: field", given.survey.values)]
    if "OUTPUT_DERIVATIVES" in run.destinations or "REPORT" in run.destinations:
        bands = Bands(DERIVATIVES, np.float32)
        outputs.append(
            MapOutput(
                "OUTPUT_DERIVATIVES",
                "Derivatives",
                f"{given.name}: dzz",
                SIGNED_RAMP,
                bands,
                (5, 0, 1),
            )
        )

    def compute(points: np.ndarray, _: Progress) -> list[np.ndarray]:
        points = np.where(given.covers(points)[:, None], points, np.nan)
        return [
            spline.values(points),
            *(_derivatives(spline, given.frame, points) for _ in outputs[1:]),
        ]

    remedy = "Check the extent and its CRS, or raise the greatest distance from the readings."
    return write_maps(run, area, outputs, compute, remedy=remedy)
