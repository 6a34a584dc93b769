"""The report of a flow simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.groundwater.flow.budget import Balance
from ...geostat_qgis.groundwater.forecast import Forecast, Scenario
from ..layers.reading.area import MapArea
from ..reports.page import Report, shown
from ..reports.plots import draw_map, finish, map_inches
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP

MOST_CURVES = 10
MOST_ROWS = 12


def write_flow_report(
    run: Run,
    subject: str,
    area: MapArea,
    scenario: Scenario,
    found: Forecast,
    facts: dict[str, str],
) -> None:
    stride = area.preview_stride
    balance = found.balance
    last = scenario.last
    times = scenario.times
    head = found.mean.heads[last]
    drawdown = found.mean.drawdowns[last]
    report = Report(run, "Groundwater flow", subject)
    report.key_figures(
        {
            "lowest head of a cell": shown(np.fmin.reduce(head, axis=None), ".6g"),
            "greatest drawdown of a cell": shown(np.nanmax(drawdown)),
            "extracted, net": shown(balance.extracted[last] - balance.injected[last]),
            "error of the water balance": shown(found.faults.balance_error, ".0e"),
        }
    )
    grid = area.grid.thinned(stride)
    wells = area.grid.position(*scenario.wells.places.T)
    maps = {"Head": head, "Drawdown": drawdown}
    if found.stddev:
        maps |= {
            "Standard deviation of the head": found.stddev.heads[last],
            "And of the drawdown": found.stddev.drawdowns[last],
        }
    report.heading("Maps")
    report.plots(
        [
            partial(
                draw_map,
                title,
                grid,
                cells[::stride, ::stride],
                VALUE_RAMP if cells is head else UNCERTAINTY_RAMP,
                wells,
            )
            for title, cells in maps.items()
        ],
        ("In the steady state" if times is None else f"At the time {times[last]:g}")
        + ", with the wells. Inside a pumped well the head is lower than in its cell: put a target there, and give "
        "its radius.",
        inches=map_inches(grid, 2),
        columns=2,
    )
    if times is not None and len(times) > 1 and len(scenario.targets):
        report.heading("Targets")
        caption = (
            f"The first {min(len(scenario.targets), MOST_CURVES)} targets, numbered in their order."
        )
        spread = " The bands are two standard deviations each way." * bool(found.stddev)
        report.plots([partial(_draw_curves, times, found)], caption + spread)
    add_budget(report, balance, times)
    report.write(facts | area.frame.facts)


def add_budget(report: Report, balance: Balance, times: np.ndarray | None) -> None:
    report.heading("Water budget")
    report.paragraph("Rates in the steady state." if times is None else "Volumes from the time 0.")
    order = [0] if times is None else np.argsort(times)
    rows = [
        order[each] for each in np.unique(np.linspace(len(order) - 1, 0, MOST_ROWS).astype(int))
    ]
    report.table(
        ["Time", *(name.capitalize() for name in balance.named)],
        (
            [
                "steady" if times is None else f"{times[row]:g}",
                *(shown(each.item(row)) for each in balance.named.values()),
            ]
            for row in rows
        ),
    )


def _draw_curves(times: np.ndarray, found: Forecast, axes: Any) -> None:
    order = np.argsort(times)
    for number, heads in enumerate(found.mean.target_heads[:MOST_CURVES, order]):
        [line] = axes.plot(
            times[order],
            heads,
            marker="." if len(times) < 60 else None,
            label=f"Target {number + 1}",
        )
        if found.stddev:
            width = 2 * found.stddev.target_heads[number, order]
            axes.fill_between(
                times[order], heads - width, heads + width, color=line.get_color(), alpha=0.2, lw=0
            )
    axes.set(xlabel="Time", ylabel="Head")
    axes.ticklabel_format(useOffset=False)
    finish(axes, "best")
