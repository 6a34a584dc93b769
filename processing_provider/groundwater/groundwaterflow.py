"""The run of geostat:groundwaterflow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.groundwater.flow.aquifer import Wells
from ...geostat_qgis.groundwater.flow.steps import Steps
from ...geostat_qgis.groundwater.flow_diagnostics import doubts_about_flow
from ...geostat_qgis.groundwater.forecast import Forecast, Scenario, forecast
from ...geostat_qgis.values.timeline import Timeline
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import rasters_of
from ..layers.writing.contours import ONE_BAND, Contoured
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..layers.writing.targets import write_targets
from ..parameters.frame import choose_frame_like, inform_of_distances
from ..parameters.points import read_targets
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Style
from .aquifer import aquifer_facts, read_aquifer, read_steps
from .cells import places_of
from .flow_report import write_flow_report
from .pumping import Pumping
from .scenario import check_transient, choose_periods, read_members, read_times
from .settings import FlowSettings, read_flow_settings

STAGES = {
    "inputs": 10,
    "flow": 70,
    "OUTPUT_BALANCE": 1,
    "targets": 4,
    "maps": 6,
    "OUTPUT_DRAWDOWN": 6,
    "OUTPUT_STDDEV": 6,
    "OUTPUT_DRAWDOWN_STDDEV": 6,
    "REPORT": 3,
}
# These outputs need an ensemble.
SPREAD_MAPS = ("OUTPUT_STDDEV", "OUTPUT_DRAWDOWN_STDDEV")


def execute(run: Run) -> dict[str, float]:
    """Compute the heads under one map of the conductivity, or their spread over several."""
    run.begin("inputs")
    settings = read_flow_settings(run)
    [raster] = rasters_of(run, "CONDUCTIVITY")
    steps = read_steps(run)
    times = read_times(run, steps)
    pumping = Pumping.read(run, settings.well_fields)
    targets = _read_targets(run)
    frame = choose_frame_like(run, raster, [targets, pumping.layer if pumping else None])
    inform_of_distances(run, frame)
    area = MapArea(raster.grid, frame, template=None, mask=None)

    members = read_members(run, settings, raster, area)
    if len(members) == 1:
        run.skip_outputs(SPREAD_MAPS, "only one band of the conductivity is run")
    first_ln_k, _ = members[0]
    wanted = ~np.isnan(first_ln_k)
    scenario = _read_scenario(run, settings, area, wanted, pumping, targets, times, steps)
    facts = area.facts | aquifer_facts(scenario.aquifer, steps, steady=times is None)
    if len(members) > 1:
        facts["Realizations"] = f"{len(members):,}, of which the mean is given"
    run.inform_of(facts)

    run.begin("flow")
    flow = forecast(scenario, members, run.progress)
    _inform_of_balance(run, scenario, flow)
    run.doubt(doubts_about_flow(flow.faults))

    # In a table, the steady state has one row with an empty time.
    table_times = np.full(1, np.nan) if times is None else times
    if run.writes("OUTPUT_BALANCE"):
        columns = {"time": table_times, **flow.balance._asdict(), "error": flow.balance.error}
        write_table(run, "OUTPUT_BALANCE", columns)
    run.begin("targets")
    if targets:
        _write_points(run, area, targets, table_times, flow)
    _write_maps(run, area, scenario, flow)
    if run.writes("REPORT"):
        write_flow_report(run, raster.subject, area, scenario, flow, facts)
    return {"BALANCE_ERROR": flow.faults.balance_error}


def _read_targets(run: Run) -> PointLayer | None:
    """Read TARGETS for their own output. The report plots them too, but does not need any."""
    outputs = ["OUTPUT_POINTS"]
    if run.arguments.is_set("TARGETS"):
        outputs.append("REPORT")
    return read_targets(run, outputs)


def _read_scenario(
    run: Run,
    settings: FlowSettings,
    area: MapArea,
    wanted: np.ndarray,
    pumping: Pumping | None,
    targets: PointLayer | None,
    times: np.ndarray | None,
    steps: Steps | None,
) -> Scenario:
    """Read the aquifer in the wanted cells, and place the wells and the targets in it."""
    steady = times is None
    aquifer = read_aquifer(run, settings.aquifer, area, wanted, steady=steady)
    wells = Wells.none()
    if pumping:
        chosen = choose_periods(run, pumping, settings.test, steady=steady)
        wells = pumping.wells(run, area, aquifer, chosen)
    target_places = places_of(targets, area) if targets else np.empty((0, 2))

    scenario = Scenario(aquifer, wells, times, steps, target_places)
    if times is not None:
        check_transient(run, area, scenario, len(times), settings.aquifer)
    return scenario


def _inform_of_balance(run: Run, scenario: Scenario, flow: Forecast) -> None:
    terms = ", ".join(
        f"{name} {amounts[scenario.last]:.6g}" for name, amounts in flow.balance.named.items()
    )
    span = "in rates" if scenario.times is None else f"up to the time {scenario.times.max():g}"
    run.inform(f"Water balance {span}: {terms}. Its error is {flow.faults.balance_error:.1e}.")


def _write_points(
    run: Run, area: MapArea, targets: PointLayer, times: np.ndarray, flow: Forecast
) -> None:
    """Warn of the targets that get no head, and write each target once for each time."""
    heads = flow.mean.target_heads
    outside = np.count_nonzero(np.isnan(heads[:, 0]))
    if outside:
        run.warn(
            f"{targets.subject}: {outside:,} target(s) have no position, or are not in an "
            "active cell, and stay empty."
        )
    if "OUTPUT_POINTS" not in run.destinations:
        return

    columns = {
        "time": np.broadcast_to(times, heads.shape),
        "head": heads,
        "drawdown": flow.mean.target_drawdowns,
    }
    if flow.stddev:
        columns["head_sd"] = flow.stddev.target_heads
        columns["drawdown_sd"] = flow.stddev.target_drawdowns
    write_targets(run, targets, area.frame, columns)


def _write_maps(run: Run, area: MapArea, scenario: Scenario, flow: Forecast) -> None:
    """Write the maps that are asked for, with a band for each time. QGIS shows the latest."""
    if scenario.times is None:
        moments = ["the steady state"]
        contoured = list(ONE_BAND)
        times = None
    else:
        moments = [f"time {time:.12g}" for time in scenario.times]
        contoured = [Contoured({"time": time}) for time in scenario.times]
        timeline = Timeline(scenario.times, are_dates=False)
        times = timeline if timeline.ascends else None

    def describe(name: str, title: str, style: Style) -> MapOutput:
        descriptions = [f"{title} at {moment}" for moment in moments]
        # Single precision would blur a small drawdown on a high head.
        bands = Bands(descriptions, np.float64, times=times, quantities=[title])
        return MapOutput(name, title, descriptions[scenario.last], style, bands, [scenario.last])

    def write(name: str, title: str, cells: np.ndarray) -> None:
        if run.writes(name):
            write_whole(run, area, describe(name, title, UNCERTAINTY_RAMP), cells, run.progress)

    if run.writes("maps"):
        heads = replace(describe("OUTPUT", "Head", VALUE_RAMP), contoured=contoured)
        write_whole(run, area, heads, flow.mean.heads, run.progress)
    write("OUTPUT_DRAWDOWN", "Drawdown", flow.mean.drawdowns)
    if flow.stddev:
        write("OUTPUT_STDDEV", "Standard deviation of the head", flow.stddev.heads)
        write("OUTPUT_DRAWDOWN_STDDEV", "Standard deviation of the drawdown", flow.stddev.drawdowns)
