"""The run of geostat:timeseries."""

from __future__ import annotations

from dataclasses import replace

from ...geostat_qgis.errors import require_count
from ...geostat_qgis.series.diagnostics import doubts_about_series
from ...geostat_qgis.series.filling.gaps import FilledRecords
from ...geostat_qgis.series.fitting import krige_records
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.space.grid import require_stack_size
from ..estimation.request import Request
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import write_values
from ..run import Run, concerning
from .estimator import SeriesEstimator
from .filled import fill_records, write_filled
from .report import write_report
from .stations import StationTable
from .zones import MOST_ROWS, ZoneSeries, read_zones

STAGES = {
    "inputs": 8,
    "gaps": 20,
    "fit": 12,
    "zones": 2,
    **OUTPUT_STAGES,
    "OUTPUT_FILLED": 10,
    "REPORT": 10,
}


def execute(run: Run) -> dict[str, float]:
    """Fit one model to all times, and write the outputs."""
    run.begin("inputs")
    table = StationTable.read(run)
    request = _read_request(table)
    zones = read_zones(table)

    run.begin("gaps")
    flags = fill_records(table, request.bounds)
    filled = flags.filled if flags else None
    if filled and run.arguments.flag("DESPIKE"):
        table = replace(table, records=replace(table.records, readings=filled.sound_readings))

    run.begin("fit")
    estimator = _fit(table, request, filled)

    run.begin("zones")
    zone_series = ZoneSeries.of(table, estimator.model, zones) if zones else None
    if zone_series and "OUTPUT_TABLE" in run.destinations:
        zone_series.write(table)
    outcome = write_values(estimator)
    if filled and run.writes("OUTPUT_FILLED"):
        write_filled(table, filled, estimator.shown_times[0])
    if flags and run.writes("REPORT"):
        write_report(estimator, outcome, flags, zone_series)
    return outcome.results


def _read_request(table: StationTable) -> Request:
    """Read what is wanted of the values, and refuse outputs that are past a size limit."""
    domain = table.domain
    time_count = table.timeline.count
    request = Request.read(domain)
    request.require_size(domain, time_count)
    if domain.area:
        require_stack_size(domain.area.grid, time_count)
    if table.target_times is None:
        remedy = "Give fewer targets, or give them times of their own."
        require_count(len(domain.target_points) * time_count, MOST_ROWS, "rows of targets", remedy)
    if table.records.readings.size > MOST_ROWS:
        reason = (
            f"it would have {table.records.readings.size:,} rows, and {MOST_ROWS:,} is the limit"
        )
        domain.run.skip_outputs(["OUTPUT_FILLED"], reason)
    return request


def _fit(table: StationTable, request: Request, filled: FilledRecords | None) -> SeriesEstimator:
    run = table.domain.run
    subject = table.domain.observations.subject
    transform = run.arguments.choice("TRANSFORM", TRANSFORMS)
    with concerning(subject):
        model = krige_records(table.records, transform, request.bounds, run.progress)
    if model.bounds != request.bounds:
        run.warn(
            f"{subject}: Many readings are 0 and none is less, as with rain, so no estimate goes "
            "below 0. If values can, set a lower MINIMUM."
        )
    estimator = SeriesEstimator(table, request, model, filled)
    run.inform_of(estimator.facts)
    run.doubt(doubts_about_series(model.records, model.variograms))
    return estimator
