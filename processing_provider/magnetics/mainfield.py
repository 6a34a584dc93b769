"""The run of geostat:mainfield."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.diagnostics import require_total_field
from ...geostat_qgis.magnetics.main_field import MainField, daily_variation, main_field, to_day
from ...geostat_qgis.space.globe import unwrapped
from ..layers.reading.fields.time_fields import read_date_order
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.rasters import rasters_of
from ..layers.writing.targets import write_targets
from ..parameters.frame import choose_frame
from ..parameters.points import Observations, read_observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning
from .anomaly import Anomaly, screen_values, write_field
from .base_station import Log, on_one_axis
from .reference_field import read_year, to_degrees

STAGES = {"inputs": 20, "base": 10, "field": 30, "outputs": 40}


@dataclass(frozen=True)
class MainFieldSettings:
    """The plain parameters. The name of a field that is unset is None."""

    year: float
    height: float
    """Of all readings, in metres, unless a field gives each one's own."""
    height_field: str | None
    time_field: str | None
    has_base: bool
    base_field: str | None
    base_time_field: str | None


def read_settings(run: Run) -> MainFieldSettings:
    """Read the plain parameters, and refuse a date that the model does not cover."""
    arguments = run.arguments

    def field_name(parameter: str) -> str | None:
        return arguments.text(parameter) if arguments.is_set(parameter) else None

    height = arguments.number("HEIGHT")
    return MainFieldSettings(
        year=read_year(run),
        height=0.0 if height is None else height,
        height_field=field_name("HEIGHT_FIELD"),
        time_field=field_name("TIME_FIELD"),
        has_base=arguments.is_set("BASE"),
        base_field=field_name("BASE_FIELD"),
        base_time_field=field_name("BASE_TIME_FIELD"),
    )


def execute(run: Run) -> dict[str, float]:
    """Take the main field off a raster or off points, and return it for the survey's middle."""
    settings = read_settings(run)

    run.begin("inputs")
    if rasters_of(run, "INPUT"):
        middle = _remove_from_raster(run, settings)
    else:
        middle = _remove_from_points(run, settings)
    return {
        "INCLINATION": float(middle.inclination[0]),
        "DECLINATION": float(middle.declination[0]),
        "INTENSITY": float(middle.intensity[0]),
    }


def _remove_from_raster(run: Run, settings: MainFieldSettings) -> MainField:
    """Write the raster's anomaly, and return the main field in its middle."""
    run.skip_outputs(["OUTPUT_POINTS"], "the input is a raster, whose anomaly goes to OUTPUT")
    run.warn_of_unused(["HEIGHT_FIELD", "TIME_FIELD", "BASE"], "the input is a raster")
    anomaly = Anomaly.read(run, "INPUT")
    known = anomaly.known
    frame = anomaly.area.frame
    middle = anomaly.main_field(settings.year, settings.height)
    with concerning(anomaly.subject):
        require_total_field(anomaly.cells[known], middle.intensity[0])
        degrees = to_degrees(frame, anomaly.centres(frame, known, run.check_cancel), frame.planar)

    run.begin("field")
    intensity = main_field(degrees, settings.height, settings.year, run.progress).intensity
    anomaly.cells[known] -= intensity

    run.begin("outputs")
    write_field(run, anomaly, "Anomaly", anomaly.cells)
    return middle


def _remove_from_points(run: Run, settings: MainFieldSettings) -> MainField:
    """Write the readings with their anomaly, and return the main field in their middle."""
    time_field = _needed_time_field(run, settings)
    observations = read_observations(
        run,
        more_fields=[] if settings.height_field is None else [settings.height_field],
        times=[] if time_field is None else [time_field],
        clocks=True,
        whole=True,
        in_plan=False,
    )
    run.skip_outputs(["OUTPUT"], "the input is points, whose anomaly goes to OUTPUT_POINTS")
    layer = observations.layer
    totals = observations.values
    screen_values(run, observations.subject, totals, doubted=False)
    frame = choose_frame(run, layer, [])
    heights, usual_height = _read_heights(run, observations, settings)

    with concerning(observations.subject):
        degrees = to_degrees(frame, layer.points, layer.crs)
        middle_place = np.median(unwrapped(degrees[observations.rows]), axis=0)
        middle = main_field(middle_place[None], usual_height, settings.year)
        require_total_field(totals[observations.rows], middle.intensity[0])

    removed = {}
    if time_field is not None:
        run.begin("base")
        removed["variation"] = _read_variation(run, observations, time_field, settings)

    run.begin("field")
    removed["main_field"] = main_field(degrees, heights, settings.year, run.progress).intensity

    run.begin("outputs")
    write_targets(run, layer, frame, {**removed, "anomaly": totals - sum(removed.values())})
    return middle


def _needed_time_field(run: Run, settings: MainFieldSettings) -> str | None:
    """Return the field with the readings' times, or None if no base station needs them."""
    if not settings.has_base:
        run.warn_of_unused(
            ["TIME_FIELD", "BASE_FIELD", "BASE_TIME_FIELD"], "no base station is given"
        )
        return None
    if settings.time_field is None:
        label = run.arguments.label("TIME_FIELD")
        raise InputError(f"A base station needs the readings' times. Give the {label}.")
    return settings.time_field


def _read_heights(
    run: Run, observations: Observations, settings: MainFieldSettings
) -> tuple[np.ndarray, float]:
    """Return each reading's height, and their median."""
    field = settings.height_field
    if field is None:
        return np.full(len(observations.values), settings.height), settings.height

    run.warn_of_unused(["HEIGHT"], "a field gives the heights")
    layer = observations.layer
    heights = layer.columns[field]
    blank_codes(run, layer.subject_of(field), heights)
    missing = np.count_nonzero(np.isnan(heights) & ~np.isnan(observations.values))
    if missing:
        run.warn_about(
            observations.subject, f"{missing:,} reading(s) have no height, and so get no anomaly."
        )
    median = float(np.nanmedian(heights)) if np.isfinite(heights).any() else 0.0
    return heights, median


def _read_variation(
    run: Run, observations: Observations, time_field: str, settings: MainFieldSettings
) -> np.ndarray:
    """Return the base station's variation at each reading's time, or NaN if it did not record."""
    field = settings.base_field if settings.base_field else observations.field
    base_time_field = settings.base_time_field if settings.base_time_field else time_field
    base = read_point_layer(
        run, "BASE", [field], times=[base_time_field], clocks=True, placed=False
    )
    subject = base.subject_of(field)
    blank_codes(run, subject, base.columns[field])

    survey_day = to_day(run.arguments.text("DATE"), read_date_order(run.arguments))
    readings = Log.of(observations.layer, time_field)
    times, base_times = on_one_axis(run, readings, Log.of(base, base_time_field), survey_day)
    wanted = len(observations.rows)
    with concerning(subject):
        variation = daily_variation(times, base_times, base.columns[field])
        missed = np.count_nonzero(np.isnan(variation[observations.rows]))
        if missed == wanted:
            raise InputError(
                "It recorded at none of the readings' times. Check that both have the same dates, "
                "and give their times in one form and time zone."
            )

    if missed:
        run.warn_about(
            subject,
            f"it did not record at the times of {missed:,} of {wanted:,} reading(s), which get no "
            "anomaly.",
        )
    run.inform(
        f"Daily variation: from {np.nanmin(variation):.3g} to {np.nanmax(variation):.3g} nT."
    )
    return variation
