"""geostat:groundwaterflow"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.aquifer import Wells, require_cell_count
from ...geostat_qgis.groundwater.flow import Flow, solve_flow
from ...geostat_qgis.groundwater.steps import Steps
from ...geostat_qgis.parallel import in_background, watched
from ...geostat_qgis.progress import Progress, part, step
from ...geostat_qgis.text import listed, tidy_name
from ..layers.features import write_table
from ..layers.maps import MapArea, MapOutput, require_stack_size, write_whole
from ..layers.points import PointLayer
from ..layers.raster_writer import Bands
from ..layers.styles import UNCERTAINTY_RAMP, VALUE_RAMP
from ..parameters import declare
from ..parameters.aquifer import (
    USUAL_STORAGE,
    aquifer_facts,
    declare_aquifer,
    has_storage,
    places_of,
    read_aquifer,
    read_steps,
    require_cells,
    warn_of_usual_storage,
)
from ..parameters.grid import choose_frame_like, inform_of_distances
from ..parameters.pumping import Pumping, declare_wells, require_tests
from ..parameters.targets import declare_target_output, declare_targets, read_targets, write_targets
from ..reports.flow import write_flow_report
from ..run import Run, concerning
from .base import GeostatAlgorithm

FIRST_SCREEN = (
    "CONDUCTIVITY",
    "THICKNESS",
    "SPECIFIC_STORAGE",
    "FIXED_HEAD",
    "BOUNDARY",
    "WELLS",
    "RATE_FIELD",
    "TIMES",
)
MOST_BALANCE_ERROR = 0.01
MOST_TARGET_TIMES = 5_000_000


class GroundwaterFlowAlgorithm(GeostatAlgorithm):
    ID = "groundwaterflow"
    TITLE = "Groundwater flow"
    GROUP = "Groundwater"
    TAGS = "aquifer,modflow,head,drawdown,pumping,well,theis,confined,forecast,water balance,hydrogeology"
    HELP = (
        "Computes the heads in a confined aquifer under pumping, on the grid of its conductivity, with the water "
        "balance. It solves the same equations as MODFLOW does for one layer.",
        "Give <b>times</b> for a transient run. Without them it is the steady state, which needs fixed heads.",
        "Any consistent units serve, such as metres and days. Lengths are in the unit of the CRS, or in metres for "
        "longitude and latitude. <b>A positive rate extracts.</b> For recovery or changing rates, give a well one "
        "point for each period, with the start and end fields.",
        "The maps of ln K from 'History matching' are recognised, so it can forecast with them directly.",
    )

    def declare(self) -> list[Any]:
        inputs = [
            declare.raster(
                "CONDUCTIVITY",
                "Hydraulic conductivity",
                "It sets the grid. Cells with no data are inactive.",
                optional=False,
            ),
            *declare_aquifer(f"{USUAL_STORAGE:g}, with a warning", "no flow"),
            *declare_wells("Name the one to simulate under 'Test'."),
            declare.text(
                "TIMES", "Times", "With commas between them. Unset: the ends of the steps, or else the steady state."
            ),
            declare.text("TEST", "Test", "The pumping test to simulate, if the wells have several."),
            declare.integer("BAND", "Band of the conductivity", "Such as one realization. Unset: the first.", low=1),
            declare.flag(
                "IS_LOG", "The raster holds ln K", "A band whose description holds 'ln K' is taken so anyway."
            ),
            declare_targets(),
        ]
        return [
            *declare.first_screen(FIRST_SCREEN, *inputs),
            declare.raster_output("OUTPUT", "Head", "One band for each time. QGIS shows the last."),
            declare.raster_output(
                "OUTPUT_DRAWDOWN",
                "Drawdown",
                "The fall below the initial head, or the steady one without pumping.",
                by_default=False,
            ),
            declare.report_output("The maps, the curves at the targets and the water balance, as one web page."),
            declare_target_output("time, head and drawdown, once for each time"),
            declare.feature_output(
                "OUTPUT_BALANCE",
                "Water balance",
                "The volumes up to each time, or the rates of a steady state.",
                kind=declare.TABLE,
            ),
            declare.result("BALANCE_ERROR", "Largest error of the water balance, as a share"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        [raster], steps = run.rasters["CONDUCTIVITY"], read_steps(run)
        times, pumping = _read_times(run, steps), Pumping.read(run, run.stage(0, 0.02))
        for_targets = ["OUTPUT_POINTS", *["REPORT"] * run.arguments.is_set("TARGETS")]
        targets = read_targets(run, for_targets, run.stage(0.02, 0.04))
        frame = choose_frame_like(run, raster, [targets, pumping.layer if pumping else None])
        inform_of_distances(run, frame)
        area = MapArea(raster.grid, frame, None, None)
        ln_k = _read_ln_k(run, area, run.stage(0.04, 0.06))
        aquifer = read_aquifer(run, area, ~np.isnan(ln_k), run.stage(0.06, 0.1), steady=times is None)
        wells = pumping.wells(run, area, aquifer, _chosen_periods(run, pumping, times)) if pumping else Wells.none()
        facts = area.facts | aquifer_facts(aquifer, steps)
        if times is None:
            facts |= {"Time": "the steady state"}
            run.warn_of_unused(["INITIAL_HEAD", "INITIAL_HEAD_RASTER"], "the state is steady")
        else:
            _check_transient(run, area, times, targets, is_stressed=aquifer.is_disturbed or bool(wells.rates.any()))
        run.inform_of(facts)

        flow = watched(
            lambda progress: solve_flow(aquifer, ln_k, wells, times=times, steps=steps, progress=progress),
            run.stage(0.1, 0.8),
        )
        error = _account_for_balance(run, flow, run.stage(0.8, 0.81))
        curves = _write_points(run, area, targets, flow, run.stage(0.81, 0.85)) if targets else np.empty((0, 0))
        _write_maps(run, area, flow, run.stage(0.85, 0.97))
        if "REPORT" in run.destinations:
            write_flow_report(run, f"Raster '{raster.name}'", area, flow, curves, facts)
        return {"BALANCE_ERROR": error}


def _read_times(run: Run, steps: Steps | None) -> np.ndarray | None:
    times = np.array(run.arguments.numbers("TIMES"))
    if not len(times):
        return steps.edges[1:] if steps else None
    if not 0 <= times.min() <= times.max() < 1e30:
        wrong = times.min() if times.min() < 0 else times.max()
        raise InputError(
            f"The {run.arguments.label('TIMES')} holds {wrong:g}. Give times from 0, the start of the run, on."
        )
    return times


def _read_ln_k(run: Run, area: MapArea, progress: Progress) -> np.ndarray:
    [raster], band = run.rasters["CONDUCTIVITY"], (run.arguments.integer("BAND") or 1) - 1
    with concerning(f"Raster '{raster.name}'"):
        require_cell_count(raster.grid.rows, raster.grid.columns)
        if band >= raster.band_count:
            raise InputError(f"It has no band {band + 1}. Choose one from 1 to {raster.band_count}.")
        cells = area.sample_whole(raster, [band], progress)[0]
        if np.isnan(cells).all():
            raise InputError("It holds no value. Check its value for no data.")
    if run.arguments.flag("IS_LOG") or "ln K" in raster.descriptions[band]:
        run.inform(f"Raster '{raster.name}' is taken to hold ln K.")
        require_cells(
            raster.name, cells, np.abs(cells) > 69, area, "That is no ln K. Declare it as no data, or give K."
        )
        return cells
    remedy = "A conductivity must be above 0. Set inactive cells to no data, or say that the raster holds ln K."
    require_cells(raster.name, cells, (cells < 1e-30) | (cells > 1e30), area, remedy)
    return np.log(cells)


def _chosen_periods(run: Run, pumping: Pumping, times: np.ndarray | None) -> np.ndarray:
    periods, names, subject = pumping.periods, pumping.test_names, f"Layer '{pumping.layer.name}'"
    chosen = np.ones(len(periods), bool)
    if names and run.arguments.is_set("TEST"):
        chosen = periods.tests == require_tests([tidy_name(run.arguments.text("TEST"))], pumping, subject)[0]
    elif len(names) > 1:
        raise InputError(f"{subject} holds the tests {listed(names)}. Name one in the {run.arguments.label('TEST')}.")
    else:
        run.warn_of_unused(["TEST"], "the wells have no test field")
    ending = chosen & np.isfinite(periods.ends) & (times is None)
    if ending.any():
        run.warn(
            f"{subject}: {ending.sum():,} period(s) end, and so leave no trace in a steady state. Give times to see "
            "them."
        )
    return chosen & ~ending


def _check_transient(
    run: Run, area: MapArea, times: np.ndarray, targets: PointLayer | None, *, is_stressed: bool
) -> None:
    if not is_stressed:
        raise InputError(
            "Nothing stresses the aquifer, so its heads never change. Give wells with their rates, or a fixed head "
            "that "
            "differs from the initial head; or no times, for the steady state."
        )
    require_stack_size(area.grid, len(times))
    if targets and len(targets.ids) * len(times) > MOST_TARGET_TIMES:
        raise InputError(f"Targets times times are past the size limit of {MOST_TARGET_TIMES:,}. Choose fewer.")
    if not has_storage(run):
        warn_of_usual_storage(run)


def _account_for_balance(run: Run, flow: Flow, progress: Progress) -> float:
    balance, last = flow.balance, flow.last
    terms = ", ".join(f"{name.replace('_', ' ')} {values[last]:.6g}" for name, values in balance._asdict().items())
    error = float(np.abs(balance.error).max())
    run.inform(
        f"Water balance {'in rates' if flow.times is None else f'up to the time {flow.times[last]:g}'}: {terms}. Its "
        f"error is {error:.1e}."
    )
    if error > MOST_BALANCE_ERROR:
        run.doubt(
            [f"The water balance is off by {error:.1%}. Narrow the contrast of conductivities, or the span of times."]
        )
    if "OUTPUT_BALANCE" in run.destinations:
        write_table(
            run,
            "OUTPUT_BALANCE",
            {"time": _time_column(flow), **balance._asdict(), "error": balance.error},
            progress=progress,
        )
    return error


def _time_column(flow: Flow) -> np.ndarray:
    return np.full(1, np.nan) if flow.times is None else flow.times


def _write_points(run: Run, area: MapArea, targets: PointLayer, flow: Flow, progress: Progress) -> np.ndarray:
    """Gives the heads, as (targets, times)."""
    heads, drawdowns = in_background(partial(flow.heads_at, places_of(targets, area)), part(progress, 0, 0.2))
    if outside := np.count_nonzero(np.isnan(heads[:, 0])):
        run.warn(
            f"Layer '{targets.name}': {outside:,} target(s) have no position, or are not in an active cell, and stay "
            "empty."
        )
    if "OUTPUT_POINTS" in run.destinations:
        columns = {"time": np.broadcast_to(_time_column(flow), heads.shape), "head": heads, "drawdown": drawdowns}
        write_targets(run, targets, area.frame, columns, part(progress, 0.2, 1))
    return heads


def _write_maps(run: Run, area: MapArea, flow: Flow, progress: Progress) -> None:
    moments = ["the steady state"] if flow.times is None else [f"time {time:.12g}" for time in flow.times]
    maps = (("OUTPUT", "Head", VALUE_RAMP), ("OUTPUT_DRAWDOWN", "Drawdown", UNCERTAINTY_RAMP))
    for number, (name, title, style) in enumerate(maps):
        if name in run.destinations:
            # Single precision would blur a small drawdown on a high head.
            bands = Bands([f"{title} at {moment}" for moment in moments], np.float64)
            output = MapOutput(name, title, bands.descriptions[flow.last], style, bands, [flow.last])
            cells = np.array([flow.mesh.on_grid(flow.initial - each if number else each) for each in flow.heads])
            write_whole(run, area, output, cells, step(progress, number, len(maps)))
