"""The run of geostat:mainfield."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.diagnostics import require_total_field
from ...geostat_qgis.magnetics.main_field import MainField, daily_variation, main_field
from ...geostat_qgis.space.globe import unwrapped
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.rasters import rasters_of
from ..layers.writing.targets import write_targets
from ..parameters.frame import choose_frame
from ..parameters.points import Observations, read_observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning
from .anomaly import Anomaly, screen_values, write_field
from .reference_field import read_year, to_degrees

STAGES = {"inputs": 20, "base": 10, "field": 30, "outputs": 40}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    year = read_year(run)
    height = run.arguments.number("HEIGHT") or 0.0
    middle = (_of_raster if rasters_of(run, "INPUT") else _of_points)(run, year, height)
    return {
        name.upper(): float(getattr(middle, name)[0])
        for name in ("inclination", "declination", "intensity")
    }


def _of_raster(run: Run, year: float, height: float) -> MainField:
    run.skip_outputs(["OUTPUT_POINTS"], "the input is a raster, whose anomaly goes to OUTPUT")
    run.warn_of_unused(["HEIGHT_FIELD", "TIME_FIELD", "BASE"], "the input is a raster")
    anomaly = Anomaly.read(run, "INPUT")
    known = ~np.isnan(anomaly.cells)
    frame = anomaly.area.frame
    middle = anomaly.main_field(year, height)
    with concerning(anomaly.subject):
        require_total_field(anomaly.cells[known], middle.intensity[0])
        degrees = to_degrees(frame, anomaly.centres(frame, known, run.check_cancel), frame.planar)
    run.begin("field")
    anomaly.cells[known] -= main_field(degrees, height, year, run.progress).intensity
    run.begin("outputs")
    write_field(run, anomaly, "Anomaly", anomaly.cells)
    return middle


def _of_points(run: Run, year: float, height: float) -> MainField:
    arguments = run.arguments
    if not arguments.is_set("BASE"):
        run.warn_of_unused(
            ["TIME_FIELD", "BASE_FIELD", "BASE_TIME_FIELD"], "no base station is given"
        )
    elif not arguments.is_set("TIME_FIELD"):
        raise InputError(
            f"A base station needs the readings' times. Give the {arguments.label('TIME_FIELD')}."
        )
    heights = [arguments.text("HEIGHT_FIELD")] * arguments.is_set("HEIGHT_FIELD")
    times = [arguments.text("TIME_FIELD")] * arguments.is_set("BASE")
    observations = read_observations(
        run, more_fields=heights, times=times, clocks=True, whole=True, in_plan=False
    )
    run.skip_outputs(["OUTPUT"], "the input is points, whose anomaly goes to OUTPUT_POINTS")
    layer = observations.layer
    values = observations.values
    screen_values(run, observations.subject, values, doubted=False)
    frame = choose_frame(run, layer, [])
    own_heights = np.full(len(values), height)
    for field in heights:
        run.warn_of_unused(["HEIGHT"], "a field gives the heights")
        blank_codes(
            run, f"Layer '{layer.name}', field '{field}'", own_heights := layer.columns[field]
        )
        if gaps := np.count_nonzero(np.isnan(own_heights) & ~np.isnan(values)):
            run.warn_about(
                observations.subject, f"{gaps:,} reading(s) have no height, and so get no anomaly."
            )
        height = float(np.nanmedian(own_heights)) if np.isfinite(own_heights).any() else 0.0
    with concerning(observations.subject):
        degrees = to_degrees(frame, layer.points, layer.crs)
        middle = main_field(
            np.median(unwrapped(degrees[observations.rows]), axis=0)[None], height, year
        )
        require_total_field(values[observations.rows], middle.intensity[0])
    columns = {"variation": _variation(run, observations, times[0])} if times else {}
    run.begin("field")
    columns["main_field"] = main_field(degrees, own_heights, year, run.progress).intensity
    run.begin("outputs")
    write_targets(run, layer, frame, {**columns, "anomaly": values - sum(columns.values())})
    return middle


def _variation(run: Run, observations: Observations, time_field: str) -> np.ndarray:
    run.begin("base")
    field = run.arguments.text("BASE_FIELD") or observations.field
    clock = run.arguments.text("BASE_TIME_FIELD")
    base = read_point_layer(
        run, "BASE", [field], times=[clock or time_field], clocks=True, placed=False
    )
    subject = f"Layer '{base.name}', field '{field}'"
    [base_times] = base.times.values()
    blank_codes(run, subject, base.columns[field])
    with concerning(subject):
        variation = daily_variation(
            observations.layer.times[time_field].values, base_times.values, base.columns[field]
        )
        wanted = len(observations.rows)
        missed = np.count_nonzero(np.isnan(variation[observations.rows]))
        if missed == wanted:
            raise InputError(
                "It recorded at none of the readings' times. Give both in one form and time zone."
            )
    if missed:
        run.warn_about(
            subject,
            f"it did not record at the times of {missed:,} of {wanted:,} reading(s), which get no anomaly.",
        )
    run.inform(
        f"Daily variation: from {np.nanmin(variation):.3g} to {np.nanmax(variation):.3g} nT."
    )
    return variation
