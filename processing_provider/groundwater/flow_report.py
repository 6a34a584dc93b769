"""The report of a flow simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.groundwater.flow import Flow
from ..layers.reading.area import MapArea
from ..reports.page import Report, shown
from ..reports.plots import draw_map, finish, map_inches
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP

MOST_CURVES, MOST_ROWS = 10, 12


def write_flow_report(
    run: Run, subject: str, area: MapArea, flow: Flow, curves: np.ndarray, facts: dict[str, str]
) -> None:
    """`curves` are the heads at the targets, as (targets, times)."""
    stride, balance, last = area.preview_stride, flow.balance, flow.last
    head, drawdown = (flow.mesh.on_grid(each) for each in (flow.heads[last], flow.initial - flow.heads[last]))
    report = Report(run, "Groundwater flow", subject)
    report.key_figures(
        {
            "lowest head of a cell": shown(np.nanmin(head), ".6g"),
            "greatest drawdown of a cell": shown(np.nanmax(drawdown)),
            "extracted, net": shown(balance.extracted[last] - balance.injected[last]),
            "error of the water balance": shown(np.abs(balance.error).max(), ".0e"),
        }
    )
    grid, wells = area.grid.thinned(stride), area.grid.position(*flow.wells.places.T)
    maps = {"Head": (head, VALUE_RAMP), "Drawdown": (drawdown, UNCERTAINTY_RAMP)}
    report.heading("Maps")
    report.plots(
        [
            partial(draw_map, title, grid, cells[::stride, ::stride], style, wells)
            for title, (cells, style) in maps.items()
        ],
        ("In the steady state" if flow.times is None else f"At the time {flow.times[last]:g}")
        + ", with the wells. Inside a pumped well the head is lower than in its cell: put a target there, and give "
        "its radius.",
        inches=map_inches(grid, 2),
    )
    if flow.times is not None and len(flow.times) > 1 and len(curves):
        report.heading("Targets")
        caption = f"The first {min(len(curves), MOST_CURVES)} targets, numbered in their order."
        report.plots([partial(_draw_curves, flow.times, curves[:MOST_CURVES])], caption)
    report.heading("Water balance")
    report.paragraph("Rates." if flow.times is None else "Volumes from the time 0.")
    order = [0] if flow.times is None else np.argsort(flow.times)
    rows = [order[each] for each in np.unique(np.linspace(len(order) - 1, 0, MOST_ROWS).astype(int))]
    report.table(
        ["Time", *(name.replace("_", " ").capitalize() for name in balance._fields)],
        (
            ["steady" if flow.times is None else f"{flow.times[row]:g}", *(shown(each[row]) for each in balance)]
            for row in rows
        ),
    )
    report.write(facts | area.frame.facts)


def _draw_curves(times: np.ndarray, curves: np.ndarray, axes: Any) -> None:
    order = np.argsort(times)
    for number, heads in enumerate(curves, 1):
        axes.plot(times[order], heads[order], marker="." if len(times) < 60 else None, label=f"Target {number}")
    axes.set(xlabel="Time", ylabel="Head")
    axes.ticklabel_format(useOffset=False)
    finish(axes, "best")
