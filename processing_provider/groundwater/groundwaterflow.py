"""The run of geostat:groundwaterflow."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.groundwater.aquifer import Wells
from ...geostat_qgis.groundwater.diagnostics import doubts_about_balance
from ...geostat_qgis.groundwater.flow import Flow, solve_flow
from ...geostat_qgis.parallel import in_background, watched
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
from .aquifer import aquifer_facts, places_of, read_aquifer, read_steps
from .flow_report import write_flow_report
from .pumping import Pumping
from .scenario import check_transient, chosen_periods, read_ln_k, read_times

STAGES = {"inputs": 10, "flow": 70, "OUTPUT_BALANCE": 1, "targets": 4, "OUTPUT": 6, "OUTPUT_DRAWDOWN": 6, "REPORT": 3}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    [raster], steps = rasters_of(run, "CONDUCTIVITY"), read_steps(run)
    times, pumping = read_times(run, steps), Pumping.read(run)
    targets = read_targets(run, ["OUTPUT_POINTS", *["REPORT"] * run.arguments.is_set("TARGETS")])
    frame = choose_frame_like(run, raster, [targets, pumping.layer if pumping else None])
    inform_of_distances(run, frame)
    area = MapArea(raster.grid, frame, None, None)
    ln_k = read_ln_k(run, area)
    aquifer = read_aquifer(run, area, ~np.isnan(ln_k), steady=times is None)
    wells = pumping.wells(run, area, aquifer, chosen_periods(run, pumping, times)) if pumping else Wells.none()
    facts = area.facts | aquifer_facts(aquifer, steps)
    if times is None:
        facts |= {"Time": "the steady state"}
        run.warn_of_unused(["INITIAL_HEAD", "INITIAL_HEAD_RASTER"], "the state is steady")
    else:
        check_transient(run, area, times, targets, is_stressed=aquifer.is_disturbed or bool(wells.rates.any()))
    run.inform_of(facts)

    run.begin("flow")
    flow = watched(
        lambda report: solve_flow(aquifer, ln_k, wells, times=times, steps=steps, progress=report), run.progress
    )
    error = _inform_of_balance(run, flow)
    run.doubt(doubts_about_balance(error))

    if run.writes("OUTPUT_BALANCE"):
        write_table(
            run, "OUTPUT_BALANCE", {"time": _time_column(flow), **flow.balance._asdict(), "error": flow.balance.error}
        )
    run.begin("targets")
    curves = _write_points(run, area, targets, flow) if targets else np.empty((0, 0))
    _write_maps(run, area, flow)
    if run.writes("REPORT"):
        write_flow_report(run, raster.subject, area, flow, curves, facts)
    return {"BALANCE_ERROR": error}


def _inform_of_balance(run: Run, flow: Flow) -> float:
    balance, last = flow.balance, flow.last
    terms = ", ".join(f"{name.replace('_', ' ')} {values[last]:.6g}" for name, values in balance._asdict().items())
    error = float(np.abs(balance.error).max())
    run.inform(
        f"Water balance {'in rates' if flow.times is None else f'up to the time {flow.times[last]:g}'}: {terms}. Its "
        f"error is {error:.1e}."
    )
    return error


def _time_column(flow: Flow) -> np.ndarray:
    return np.full(1, np.nan) if flow.times is None else flow.times


def _write_points(run: Run, area: MapArea, targets: PointLayer, flow: Flow) -> np.ndarray:
    """Gives the heads, as (targets, times)."""
    heads, drawdowns = in_background(partial(flow.heads_at, places_of(targets, area)), run.check_cancel)
    if outside := np.count_nonzero(np.isnan(heads[:, 0])):
        run.warn(
            f"Layer '{targets.name}': {outside:,} target(s) have no position, or are not in an active cell, and stay "
            "empty."
        )
    if "OUTPUT_POINTS" in run.destinations:
        columns = {"time": np.broadcast_to(_time_column(flow), heads.shape), "head": heads, "drawdown": drawdowns}
        write_targets(run, targets, area.frame, columns)
    return heads


def _write_maps(run: Run, area: MapArea, flow: Flow) -> None:
    moments = ["the steady state"] if flow.times is None else [f"time {time:.12g}" for time in flow.times]
    maps = (("OUTPUT", "Head", VALUE_RAMP), ("OUTPUT_DRAWDOWN", "Drawdown", UNCERTAINTY_RAMP))
    for number, (name, title, style) in enumerate(maps):
        if run.writes(name):
            # Single precision would blur a small drawdown on a high head.
            bands = Bands([f"{title} at {moment}" for moment in moments], np.float64)
            output = MapOutput(name, title, bands.descriptions[flow.last], style, bands, [flow.last])
            cells = np.array([flow.mesh.on_grid(flow.initial - each if number else each) for each in flow.heads])
            write_whole(run, area, output, cells, run.progress)
