"""The run of geostat:splinederivatives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geostat_qgis.audit.extent import check_input, check_range
from ...geostat_qgis.magnetics.resolution import Resolution
from ...geostat_qgis.magnetics.spline.fitting import SplineFit
from ...geostat_qgis.magnetics.spline.surface import Spline
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.running.progress import Progress
from ..layers.crs import Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.raster_writer import Bands
from ..layers.writing.targets import write_targets
from ..parameters.points import read_targets
from ..run import Run
from ..styles import SIGNED_RAMP
from .anomaly import DERIVATIVES, field_output
from .cleaning import CleaningSettings
from .reports import write_spline_report
from .smoothing import SmoothingSettings, fit_survey
from .survey import SurveyInput, SurveySettings, read_survey

STAGES = {"targets": 2, "inputs": 28, "fit": 50, "OUTPUT_POINTS": 3, "maps": 14, "REPORT": 3}
# The derivatives in the report, in its order. QGIS shows the first.
SHOWN_DERIVATIVES = ("dzz", "dx", "dy")
# A default cell is halved until so many span the smoothing along the lines, but only while the map
# has at most so many a side.
CELLS_PER_WAVE = 5
MOST_HALVED = 2000
SWINGING = "The spline swings in gaps or beyond the survey. Raise SMOOTHING, or lower MAX_DISTANCE."


@dataclass(frozen=True)
class SplineSettings:
    """The plain parameters: for taking the survey in, and for its fit."""

    survey: SurveySettings
    smoothing: SmoothingSettings


def read_settings(run: Run) -> SplineSettings:
    """Read the plain parameters, of which those that are unset are None."""
    arguments = run.arguments
    cleaning = CleaningSettings(
        despike=arguments.flag("DESPIKE"),
        level_lines=arguments.flag("LEVEL_LINES"),
        microlevel=arguments.flag("MICROLEVEL"),
        level_ties=arguments.flag("LEVEL_TIES"),
    )
    survey = SurveySettings(
        is_raster=arguments.is_set("RASTER"),
        line_field=arguments.text("LINE_FIELD") if arguments.is_set("LINE_FIELD") else None,
        max_distance=arguments.number("MAX_DISTANCE"),
        cleaning=cleaning,
    )
    smoothing = SmoothingSettings(
        wavelength=arguments.number("SMOOTHING"),
        knot_spacing=arguments.number("KNOT_SPACING"),
        adaptive=arguments.flag("ADAPTIVE"),
        wavelength_along=arguments.number("SMOOTHING_ALONG"),
    )
    return SplineSettings(survey, smoothing)


def execute(run: Run) -> dict[str, float]:
    """Read and clean the survey, fit its spline, and write that at the targets and as maps."""
    settings = read_settings(run)

    run.begin("targets")
    targets = read_targets(run, ["OUTPUT_POINTS"])

    run.begin("inputs")
    source = read_survey(run, targets, settings.survey)
    frame = source.frame
    area = source.area
    target_points = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
    run.inform_of(source.facts)

    run.begin("fit")
    wanted_places = np.vstack([target_points, area.corners]) if area else target_points
    margin = source.survey.margin(source.reach, wanted_places)
    fit, fit_facts = fit_survey(
        run, source.subject, source.survey, frame, settings.smoothing, margin=margin
    )

    if source.tally:
        run.record(check_input(source.tally))
    if targets and run.writes("OUTPUT_POINTS"):
        is_limited = settings.survey.max_distance is not None
        _write_points(run, source, targets, target_points, fit.spline, is_limited=is_limited)
    if area and run.writes("maps"):
        area = _area_for(run, source, area, fit)
        run.inform_of(area.facts)
        preview = _write_maps(run, source, area, fit)
        run.record(check_range(source.survey.values, preview.maps[0], None, SWINGING))
        if run.writes("REPORT"):
            write_spline_report(run, source, fit, preview, fit_facts | source.facts | area.facts)
    return {
        "SMOOTHING": fit.smoothing,
        "SMOOTHING_ALONG": fit.smoothing_along,
        "KNOT_SPACING": fit.spline.knots.spacing,
        "CV_RMSE": fit.validation.rmse,
    }


def _derivatives(spline: Spline, frame: Frame, points: np.ndarray) -> np.ndarray:
    """Return the `DERIVATIVES` along the output's axes, a row each.

    For longitude and latitude, those axes are not quite the plane's.
    """
    horizontal = spline.derivatives(points)
    if frame.output.isGeographic():
        horizontal = horizontal.turned(frame.true_north(points))
    return np.array([*horizontal, horizontal.dzz])


def _write_points(
    run: Run,
    source: SurveyInput,
    targets: PointLayer,
    points: np.ndarray,
    spline: Spline,
    *,
    is_limited: bool,
) -> None:
    """Write the field and its derivatives at the targets.

    They were picked on purpose, so far ones are emptied only if the distance `is_limited`.
    """
    is_far = ~in_background(partial(source.covers, points), run.check_cancel)
    if is_limited:
        points = np.where(is_far[:, None], np.nan, points)
    estimate = spline.values(points)

    is_empty = np.isnan(estimate)
    is_guess = is_far & ~is_empty
    subject = targets.subject
    if is_empty.any():
        run.warn_about(
            subject,
            f"{is_empty.sum():,} target(s) have no position, or stay empty for their distance from "
            "the readings.",
        )
    if is_guess.any():
        run.warn_about(
            subject,
            f"{is_guess.sum():,} target(s) lie far from the readings, where the estimates are "
            "guesses.",
        )

    differentiate = partial(_derivatives, spline, source.frame, points)
    derivatives = dict(zip(DERIVATIVES, in_background(differentiate, run.check_cancel)))
    write_targets(run, targets, source.frame, {"estimate": estimate, **derivatives})


def _area_for(run: Run, source: SurveyInput, area: MapArea, fit: SplineFit) -> MapArea:
    """Return the area with cells that hold the fit's detail, unless their size is given."""
    cell_size = float(area.cell_sides.max())
    wanted_size = fit.smoothing_along / CELLS_PER_WAVE
    if fit.smoothing_along == fit.smoothing or cell_size <= wanted_size:
        return area

    if not any(map(run.arguments.is_set, ("TEMPLATE", "PIXEL_SIZE", "PIXEL_HEIGHT"))):
        while cell_size > wanted_size and max(area.grid.rows, area.grid.columns) <= MOST_HALVED:
            area = replace(area, grid=area.grid.divided(2))
            cell_size /= 2
    if cell_size > 2 * wanted_size:
        run.inform(
            f"Cells of {cell_size:.4g} {describe_unit(source.frame.planar)} miss some of the "
            f"detail along the lines, which those of {wanted_size:.2g} would hold."
        )
    return area


def _resolution_of(source: SurveyInput, area: MapArea, fit: SplineFit) -> Resolution:
    """Return what the map can show, in metres. That is no more than an input raster could."""
    metre = source.frame.length_of(1)
    resolution = source.resolution or fit.resolution(source.survey).scaled(1 / metre)
    # No grid holds a wave of less than two cells.
    shortest = max(fit.smoothing_along, 2 * float(area.cell_sides.max()))
    return resolution.smoothed(shortest / metre)


def _write_maps(run: Run, source: SurveyInput, area: MapArea, fit: SplineFit) -> Preview:
    spline = fit.spline
    resolution = _resolution_of(source, area, fit)
    outputs = [field_output("Field", f"{source.name}: field", source.survey.values, resolution)]
    with_derivatives = "OUTPUT_DERIVATIVES" in run.destinations or "REPORT" in run.destinations
    if with_derivatives:
        outputs.append(_derivatives_output(source.name))

    def compute(points: np.ndarray, _: Progress) -> list[np.ndarray]:
        points = np.where(source.covers(points)[:, None], points, np.nan)
        maps = [spline.values(points)]
        if with_derivatives:
            maps.append(_derivatives(spline, source.frame, points))
        return maps

    remedy = "Check the extent and its CRS, or raise the greatest distance from the readings."
    return write_maps(run, area, outputs, compute, remedy=remedy)


def _derivatives_output(source_name: str) -> MapOutput:
    bands = Bands(DERIVATIVES, np.float32)
    shown = tuple(DERIVATIVES.index(name) for name in SHOWN_DERIVATIVES)
    layer_name = f"{source_name}: dzz"
    output = MapOutput("OUTPUT_DERIVATIVES", "Derivatives", layer_name, SIGNED_RAMP, bands, shown)
    # The bands have different units, so the colours are fitted to the one that QGIS shows.
    return replace(output, own_bands=shown[:1])
