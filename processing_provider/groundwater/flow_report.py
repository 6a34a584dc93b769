"""The report of a flow simulation."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.groundwater.flow.budget import Balance
from ...geostat_qgis.groundwater.forecast import Forecast, Scenario
from ..layers.reading.area import MapArea
from ..reports.page import Report, shown
from ..reports.plots import draw_map, finish, map_inches
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Ramp

# So many targets are plotted.
MOST_CURVES = 10
# With so many times, a curve gets no dot at each of them.
CROWDED_TIMES = 60
# The water budget lists so many times, evenly among all.
MOST_ROWS = 12


def write_flow_report(
    run: Run,
    subject: str,
    area: MapArea,
    scenario: Scenario,
    flow: Forecast,
    facts: dict[str, str],
) -> None:
    """Write the page with the maps at the latest time, the targets' curves and the budget."""
    last = scenario.last
    balance = flow.balance
    lowest_head = np.fmin.reduce(flow.mean.heads[last], axis=None)
    report = Report(run, "Groundwater flow", subject)
    report.key_figures(
        {
            "lowest head of a cell": shown(lowest_head, ".6g"),
            "greatest drawdown of a cell": shown(np.nanmax(flow.mean.drawdowns[last])),
            "extracted, net": shown(balance.extracted[last] - balance.injected[last]),
            "error of the water balance": shown(flow.faults.balance_error, ".0e"),
        }
    )

    _add_maps(report, area, scenario, flow)
    times = scenario.times
    if times is not None and len(times) > 1 and len(scenario.targets):
        _add_curves(report, times, flow)
    add_budget(report, balance, times)
    report.write(facts | area.frame.facts)


def add_budget(report: Report, balance: Balance, times: np.ndarray | None) -> None:
    """Add the table of the water budget: at some of the times, or without any in the steady state.

    The latest time is always among them.
    """
    terms = balance.named

    def row(label: str, index: int) -> list[str]:
        return [label, *(shown(amounts.item(index)) for amounts in terms.values())]

    report.heading("Water budget")
    if times is None:
        report.paragraph("Rates in the steady state.")
        rows = [row("steady", 0)]
    else:
        report.paragraph("Volumes from the time 0.")
        ranks = np.unique(np.linspace(len(times) - 1, 0, MOST_ROWS).astype(int))
        rows = [row(f"{times[index]:g}", index) for index in np.argsort(times)[ranks]]
    report.table(["Time", *(name.capitalize() for name in terms)], rows)


def _add_maps(report: Report, area: MapArea, scenario: Scenario, flow: Forecast) -> None:
    last = scenario.last
    stride = area.preview_stride
    grid = area.grid.thinned(stride)
    wells = area.grid.position(*scenario.wells.places.T)

    def panel(title: str, stack: np.ndarray, ramp: Ramp) -> Callable[[Any], None]:
        return partial(draw_map, title, grid, stack[last, ::stride, ::stride], ramp, wells)

    panels = [
        panel("Head", flow.mean.heads, VALUE_RAMP),
        panel("Drawdown", flow.mean.drawdowns, UNCERTAINTY_RAMP),
    ]
    if flow.stddev:
        panels += [
            panel("Standard deviation of the head", flow.stddev.heads, UNCERTAINTY_RAMP),
            panel("And of the drawdown", flow.stddev.drawdowns, UNCERTAINTY_RAMP),
        ]

    times = scenario.times
    moment = "In the steady state" if times is None else f"At the time {times[last]:g}"
    caption = (
        f"{moment}, with the wells. Inside a pumped well the head is lower than in its cell: put a "
        "target there, and give its radius."
    )
    report.heading("Maps")
    report.plots(panels, caption, inches=map_inches(grid, 2), columns=2)


def _add_curves(report: Report, times: np.ndarray, flow: Forecast) -> None:
    count = min(len(flow.mean.target_heads), MOST_CURVES)
    caption = f"The first {count} targets, numbered in their order."
    if flow.stddev:
        caption += " The bands are two standard deviations each way."
    report.heading("Targets")
    report.plots([partial(_draw_curves, times, flow)], caption)


def _draw_curves(times: np.ndarray, flow: Forecast, axes: Any) -> None:
    order = np.argsort(times)
    times = times[order]
    marker = "." if len(times) < CROWDED_TIMES else None
    for target, heads in enumerate(flow.mean.target_heads[:MOST_CURVES, order]):
        [line] = axes.plot(times, heads, marker=marker, label=f"Target {target + 1}")
        if flow.stddev:
            margin = 2 * flow.stddev.target_heads[target, order]
            color = line.get_color()
            axes.fill_between(times, heads - margin, heads + margin, color=color, alpha=0.2, lw=0)
    axes.set(xlabel="Time", ylabel="Head")
    axes.ticklabel_format(useOffset=False)
    finish(axes, "best")
