"""The report of a history match."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.groundwater.flow.aquifer import distinct_rows
from ...geostat_qgis.groundwater.inversion.problem import root_mean_square
from ...geostat_qgis.groundwater.match import Match
from ...geostat_qgis.space.grid import Window
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, draw_map, finish, map_inches, plot_name
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .flow_report import add_budget
from .records import RecordsInput

MOST_CURVES = 36
MOST_MEMBERS = 30
MOST_NUMBERED = 40
COLUMNS = 4


def write_history_report(
    run: Run, given: RecordsInput, match: Match, heads: np.ndarray | None, facts: dict[str, str]
) -> None:
    report = Report(run, "History matching", given.observations.subject)
    records = given.records
    figures = {
        "readings": f"{len(records.observed):,}",
        "misfit (RMSE)": shown(match.ensemble.rmse, ".3g"),
        "conductivity (geometric mean)": shown(match.conductivity),
    }
    last = (
        {"specific storage": match.specific_storage}
        if match.noise.curves
        else {"recharge": match.recharge}
    )
    report.key_figures(figures | {name: shown(value, ".3g") for name, value in last.items()})
    places, numbers = distinct_rows(records.readings.places)
    # The wells are numbered as they first appear in the layer.
    order = np.argsort(np.unique(numbers, return_index=True)[1])
    places = places[order]
    numbers = np.argsort(order)[numbers]
    if heads is not None:
        add_heads(report, given, match, heads)
    if match.prior:
        _add_maps(report, given, match, places)
    elif "Map" in facts:
        report.paragraph(f"The map is {facts['Map']}.")
    if match.noise.curves:
        _add_curves(report, given, match, numbers)
        report.heading("Misfit")
        report.plots(
            [partial(_draw_misfits, match), partial(_draw_residuals, given, match)],
            "The misfit should fall to about the noise. Residuals that bend together at early or late times show what "
            "the model lacks, such as leakage or a boundary.",
        )
    if heads is not None:
        add_budget(report, match.budget(records.wells.background, run.progress), None)
    report.write(facts | given.area.frame.facts)


def _add_maps(report: Report, given: RecordsInput, match: Match, places: np.ndarray) -> None:
    area = given.area
    ensemble = match.ensemble
    stride = given.area.preview_stride
    grid = area.grid.thinned(stride)
    read = area.grid.position(*places.T)
    pumped = area.grid.position(*given.records.wells.places.T)
    mean, stddev, *members = (
        match.on_grid(each)[::stride, ::stride]
        for each in (
            ensemble.mean,
            ensemble.stddev,
            *(member.parameters for member in ensemble.members[:2]),
        )
    )
    ramp = VALUE_RAMP.spanning(np.array([mean, *members]))

    def draw(title: str, cells: np.ndarray, is_deviation: bool, axes: Any) -> None:
        draw_map(title, grid, cells, UNCERTAINTY_RAMP if is_deviation else ramp, read, axes)
        axes.scatter(*pumped.T, s=70, marker="o", facecolor="none", edgecolor="black")
        for number, point in enumerate(
            read if is_deviation and len(read) <= MOST_NUMBERED else [], 1
        ):
            axes.annotate(
                str(number),
                point,
                (5, 4),
                textcoords="offset points",
                fontsize=8,
                bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.6},
            )

    maps = {
        "Mean ln K": mean,
        "Standard deviation": stddev,
        **{f"Realization {n}": each for n, each in enumerate(members, 1)},
    }
    report.heading("Maps")
    report.plots(
        [partial(draw, title, cells, cells is stddev) for title, cells in maps.items()],
        "Dots are the wells that were read, and rings those that were pumped. Where the standard deviation is still "
        "the prior's, the readings say nothing.",
        inches=map_inches(grid, 2),
        columns=2,
    )


def _add_curves(report: Report, given: RecordsInput, match: Match, wells: np.ndarray) -> None:
    """Plot the observed curves against the simulated ones: if there are too many, those that fit worst."""
    records = given.records
    layer = given.observations.layer
    names = given.pumping.test_names if given.pumping else []
    simulated = match.ensemble.simulated
    curves = [curve.rows for curve in match.noise.curves]
    curves.sort(key=lambda rows: (records.readings.tests[rows[0]], wells[rows[0]]))
    misfits = [
        root_mean_square((records.observed - simulated.mean(axis=0))[rows]) for rows in curves
    ]
    chosen = np.sort(np.argsort(misfits)[::-1][:MOST_CURVES])
    panels: list[Callable[[Any], None]] = []
    lines = []
    for rows, misfit in ((curves[each], misfits[each]) for each in chosen):
        test = records.readings.tests[rows[0]]
        well = wells[rows[0]] + 1
        first = given.rows[rows[0]]
        title = f"{plot_name(names[test], test + 1, 14)}, well {well}" if names else f"Well {well}"
        panels.append(
            partial(
                _draw_curve, title, given, match, rows, simulated[:MOST_MEMBERS, rows], not panels
            )
        )
        position = ", ".join(f"{each:.10g}" for each in layer.points[first])
        lines.append(
            [title, *names[test : test + 1], position, f"{len(rows):,}", shown(misfit, ".3g")]
        )
    which = f"The {len(chosen)} curves that fit worst, of {len(curves):,}. " * (
        len(chosen) < len(curves)
    )
    report.heading("Observed against simulated")
    caption = f"{which}{'Drawdown' if records.are_drawdowns else 'Head'} against time."
    columns = min(COLUMNS, len(panels))
    report.plots(panels, caption, inches=2.1 if columns == COLUMNS else 3.2, columns=columns)
    report.table(["Curve", *["Test"] * bool(names), "At", "Readings", "RMSE"], lines)


def _draw_curve(
    title: str,
    given: RecordsInput,
    match: Match,
    rows: np.ndarray,
    members: np.ndarray,
    keyed: bool,
    axes: Any,
) -> None:
    times = given.records.readings.times[rows]
    baseline = given.baseline[given.thinned.rows[rows]]
    marker = "_" if len(rows) == 1 else None
    if match.prior:
        axes.plot(
            times,
            match.uniform.simulated[rows] + baseline,
            "--",
            color=GUIDE_COLOR,
            lw=1,
            marker=marker,
            label="Uniform",
        )
    lines = axes.plot(
        times, (members + baseline).T, color=SERIES_COLORS[0], lw=0.8, alpha=0.5, marker=marker
    )
    lines[0].set_label("Simulated")
    axes.plot(
        times,
        given.records.observed[rows] + baseline,
        ".",
        color=SERIES_COLORS[1],
        ms=4,
        label="Observed",
    )
    axes.set_title(title, fontsize=9)
    axes.ticklabel_format(useOffset=False)
    _scale_time(times, axes)
    axes.tick_params(labelsize=7)
    if keyed:
        axes.legend(fontsize=7, framealpha=0.7)


def _scale_time(times: np.ndarray, axes: Any) -> None:
    """Make the time axis logarithmic if the readings are spaced so."""
    positive = times[times > 0]
    if len(positive) and np.median(positive) < 0.25 * positive.max():
        axes.set_xscale("log")
        axes.minorticks_off()


def _draw_misfits(match: Match, axes: Any) -> None:
    for number, member in enumerate(match.ensemble.members[:MOST_MEMBERS]):
        steps = np.unique(np.linspace(0, len(member.history) - 1, 500).astype(int))
        axes.plot(
            steps,
            member.history[steps],
            color=SERIES_COLORS[0],
            lw=0.8,
            alpha=0.6,
            label=None if number else "Realizations",
        )
    axes.axhline(match.noise.scatter, color=SERIES_COLORS[1], label="Noise")
    axes.set(title="Misfit against iteration", xlabel="Iteration", ylabel="RMSE", yscale="log")
    axes.locator_params(axis="x", integer=True)
    finish(axes, "upper right")


def _draw_residuals(given: RecordsInput, match: Match, axes: Any) -> None:
    times = given.records.readings.times
    residuals = given.records.observed - match.ensemble.simulated.mean(axis=0)
    axes.axhspan(
        -2 * match.noise.scatter,
        2 * match.noise.scatter,
        color=SERIES_COLORS[1],
        alpha=0.2,
        lw=0,
        label="Twice the noise",
    )
    timed = ~given.records.readings.steady
    axes.scatter(times[timed], residuals[timed], s=8, color=SERIES_COLORS[0], alpha=0.6, lw=0)
    axes.set(title="Residuals", xlabel="Time", ylabel="Observed minus simulated")
    _scale_time(times, axes)
    finish(axes, "best")


def add_heads(report: Report, given: RecordsInput, match: Match, heads: np.ndarray) -> None:
    area = given.area
    stride = given.area.preview_stride
    steady = given.records.readings.steady
    grid = area.grid.thinned(stride)
    read = area.grid.position(*given.records.readings.places[steady].T)
    mean, stddev = heads[:, ::stride, ::stride]

    def draw_head(axes: Any) -> None:
        draw_map("Steady head", grid, mean, VALUE_RAMP, read, axes)
        if min(mean.shape) > 1 and np.fmax.reduce(mean, axis=None) > np.fmin.reduce(
            mean, axis=None
        ):
            centres = np.moveaxis(grid.centres(Window(0, 0, *mean.shape)), -1, 0)
            axes.contour(
                *centres,
                np.ma.masked_invalid(mean),
                10,
                colors="white",
                linewidths=0.5,
                linestyles="solid",
            )

    report.heading("Heads")
    report.plots(
        [draw_head, partial(draw_map, "Standard deviation", grid, stddev, UNCERTAINTY_RAMP, read)],
        "The deviation is that of the members' heads. It takes the rivers, the boundaries and the bottom as true.",
        inches=map_inches(grid, 2),
    )
    if steady.any():
        observed = given.records.observed[steady]
        misses = observed - match.ensemble.simulated.mean(axis=0)[steady]
        caption = "A well that stands out may be badly levelled, or filtered in another aquifer."
        report.plots([partial(_draw_misses, observed, misses)], caption, inches=2.8)


def _draw_misses(observed: np.ndarray, misses: np.ndarray, axes: Any) -> None:
    axes.axhline(0, color=GUIDE_COLOR, linewidth=0.8)
    axes.scatter(observed, misses, s=16, color=SERIES_COLORS[0], alpha=0.7, lw=0)
    axes.set(
        title="Residuals of the steady readings",
        xlabel="Observed",
        ylabel="Observed minus simulated",
    )
    axes.ticklabel_format(useOffset=False)
