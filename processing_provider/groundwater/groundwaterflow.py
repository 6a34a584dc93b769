"""The run of geostat:groundwaterflow."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.groundwater.diagnostics import doubts_about_flow
from ...geostat_qgis.groundwater.flow.aquifer import Wells
from ...geostat_qgis.groundwater.forecast import Forecast, Scenario, forecast
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import rasters_of
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..layers.writing.targets import write_targets
from ..parameters.frame import choose_frame_like, inform_of_distances
from ..parameters.points import read_targets
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .aquifer import aquifer_facts, read_aquifer, read_steps
from .cells import places_of
from .flow_report import write_flow_report
from .pumping import Pumping
from .scenario import check_transient, chosen_periods, read_members, read_times

MAPS = ("OUTPUT", "OUTPUT_DRAWDOWN", "OUTPUT_STDDEV", "OUTPUT_DRAWDOWN_STDDEV")
STAGES = {
    "inputs": 10,
    "flow": 70,
    "OUTPUT_BALANCE": 1,
    "targets": 4,
    **dict.fromkeys(MAPS, 6),
    "REPORT": 3,
}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    [raster] = rasters_of(run, "CONDUCTIVITY")
    steps = read_steps(run)
    times = read_times(run, steps)
    pumping = Pumping.read(run)
    targets = read_targets(run, ["OUTPUT_POINTS", *["REPORT"] * run.arguments.is_set("TARGETS")])
    frame = choose_frame_like(run, raster, [targets, pumping.layer if pumping else None])
    inform_of_distances(run, frame)
    area = MapArea(raster.grid, frame, None, None)
    members = read_members(run, area)
    if len(members) == 1:
        run.skip_outputs(MAPS[2:], "only one band of the conductivity is run")
    aquifer = read_aquifer(run, area, ~np.isnan(members[0][0]), steady=times is None)
    wells = (
        pumping.wells(run, area, aquifer, chosen_periods(run, pumping, times))
        if pumping
        else Wells.none()
    )
    scenario = Scenario(
        aquifer, wells, times, steps, places_of(targets, area) if targets else np.empty((0, 2))
    )
    if times is not None:
        check_transient(run, area, scenario, times)
    facts = area.facts | aquifer_facts(aquifer, steps, steady=times is None)
    facts |= (
        {"Realizations": f"{len(members):,}, of which the mean is given"}
        if len(members) > 1
        else {}
    )
    run.inform_of(facts)

    run.begin("flow")
    found = forecast(scenario, members, run.progress)
    _inform_of_balance(run, scenario, found)
    run.doubt(doubts_about_flow(found.faults))

    moments = np.full(1, np.nan) if times is None else times
    if run.writes("OUTPUT_BALANCE"):
        write_table(
            run,
            "OUTPUT_BALANCE",
            {"time": moments, **found.balance._asdict(), "error": found.balance.error},
        )
    run.begin("targets")
    if targets:
        _write_points(run, area, targets, moments, found)
    _write_maps(run, area, scenario, found)
    if run.writes("REPORT"):
        write_flow_report(run, raster.subject, area, scenario, found, facts)
    return {"BALANCE_ERROR": found.faults.balance_error}


def _inform_of_balance(run: Run, scenario: Scenario, found: Forecast) -> None:
    terms = ", ".join(
        f"{name} {values[scenario.last]:.6g}" for name, values in found.balance.named.items()
    )
    span = "in rates" if scenario.times is None else f"up to the time {scenario.times.max():g}"
    run.inform(f"Water balance {span}: {terms}. Its error is {found.faults.balance_error:.1e}.")


def _write_points(
    run: Run, area: MapArea, targets: PointLayer, moments: np.ndarray, found: Forecast
) -> None:
    heads, drawdowns = found.mean[2:]
    if outside := np.count_nonzero(np.isnan(heads[:, 0])):
        run.warn(
            f"Layer '{targets.name}': {outside:,} target(s) have no position, or are not in an active cell, and stay "
            "empty."
        )
    if "OUTPUT_POINTS" in run.destinations:
        columns = {
            "time": np.broadcast_to(moments, heads.shape),
            "head": heads,
            "drawdown": drawdowns,
        }
        columns |= dict(zip(("head_sd", "drawdown_sd"), found.stddev[2:] if found.stddev else ()))
        write_targets(run, targets, area.frame, columns)


def _write_maps(run: Run, area: MapArea, scenario: Scenario, found: Forecast) -> None:
    times = scenario.times
    last = scenario.last
    moments = ["the steady state"] if times is None else [f"time {time:.12g}" for time in times]
    titles = (
        "Head",
        "Drawdown",
        "Standard deviation of the head",
        "Standard deviation of the drawdown",
    )
    for name, title, cells in zip(MAPS, titles, (*found.mean[:2], *(found.stddev or ())[:2])):
        if run.writes(name):
            # Single precision would blur a small drawdown on a high head.
            bands = Bands([f"{title} at {moment}" for moment in moments], np.float64)
            style = VALUE_RAMP if name == "OUTPUT" else UNCERTAINTY_RAMP
            write_whole(
                run,
                area,
                MapOutput(name, title, bands.descriptions[last], style, bands, [last]),
                cells,
                run.progress,
            )
