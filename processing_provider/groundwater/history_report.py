"""The report of a history match."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...geostat_qgis.groundwater.flow.aquifer import distinct_rows
from ...geostat_qgis.groundwater.match import CONFIDENCE, Match
from ...geostat_qgis.groundwater.records import Records
from ...geostat_qgis.space.grid import Grid
from ...geostat_qgis.values.arithmetic import root_mean_square
from ..reports.page import Report, shown
from ..reports.plots import (
    GUIDE_COLOR,
    SERIES_COLORS,
    draw_contours,
    draw_map,
    finish,
    map_inches,
    plot_name,
)
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Style
from .flow_report import add_budget
from .records import RecordsInput

# So many curves get a plot, in rows of so many.
MOST_CURVES = 36
COLUMNS = 4
# So many members are drawn as lines, and so many as maps.
MOST_MEMBERS = 30
MAPPED_MEMBERS = 2
# With more wells than this, the map does not show their numbers.
MOST_NUMBERED = 40
# A test's name may have so many characters in the title of a plot.
LONGEST_TEST_NAME = 14
# A member's misfit is drawn at so many of its iterations.
MOST_DRAWN_ITERATIONS = 500
# Readings are taken to be spaced logarithmically if half of them lie in this first share of the
# time.
EARLY_SHARE = 0.25

SIMULATED_COLOR = SERIES_COLORS[0]
OBSERVED_COLOR = SERIES_COLORS[1]


class SteadyHeads(NamedTuple):
    """The mean and the standard deviation of the members' steady heads, as (rows, columns)."""

    mean: np.ndarray
    stddev: np.ndarray


def write_history_report(
    run: Run, inputs: RecordsInput, match: Match, heads: SteadyHeads | None, facts: dict[str, str]
) -> None:
    """Write the page with the maps, and with the readings against the simulated ones.

    The steady heads and their budget are shown if there are `heads`.
    """
    records = inputs.records
    report = Report(run, "History matching", inputs.observations.subject)
    report.key_figures(
        _key_figures(records, match),
        "No reading was left out: the misfit is that at the readings to which the model was "
        "fitted. At other wells, the errors can be many times as large.",
    )
    well_places, well_numbers = _number_wells(records.readings.places)

    if heads is not None:
        _add_heads(report, inputs, heads)
        if records.readings.steady.any():
            _add_steady_residuals(report, records, match)
    if match.prior:
        _add_maps(report, inputs, match, well_places)
    elif "Map" in facts:
        report.paragraph(f"The map is {facts['Map']}.")
    if match.noise.curves:
        _add_curves(report, inputs, match, well_numbers)
        _add_misfit(report, records, match)
    if heads is not None:
        budget = match.budget(records.wells.background, run.progress)
        add_budget(report, budget, times=None)
    report.write(facts | inputs.area.frame.facts)


def _key_figures(records: Records, match: Match) -> dict[str, str]:
    figures = {
        "readings": f"{len(records.observed):,}",
        "misfit at the readings (RMSE)": shown(match.ensemble.rmse, ".3g"),
        "conductivity (geometric mean)": shown(match.conductivity),
    }
    low, high = (shown(bound * match.thickness) for bound in match.conductivity_interval)
    label = f"transmissivity ({CONFIDENCE:.0%}: {low} to {high})"
    figures[label] = shown(match.transmissivity)
    if match.delay:
        label = f"specific yield, with a delay of {shown(match.delay, '.3g')}"
        figures[label] = shown(match.storativity, ".3g")
    elif match.noise.curves and match.aquifer.bottom is not None:
        figures["specific yield"] = shown(match.storativity, ".3g")
    elif match.noise.curves:
        figures["specific storage"] = shown(match.specific_storage, ".3g")
    else:
        figures["recharge"] = shown(match.recharge, ".3g")
    return figures


def _number_wells(reading_places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the wells that were read, and each reading's number among them.

    The wells are numbered from 0, as they first appear in the layer.
    """
    places, numbers = distinct_rows(reading_places)
    _, first_readings = np.unique(numbers, return_index=True)
    order = np.argsort(first_readings)
    ranks = np.argsort(order)
    return places[order], ranks[numbers]


def _residuals(records: Records, match: Match) -> np.ndarray:
    """Return each reading less the members' mean."""
    return records.observed - match.ensemble.simulated.mean(axis=0)


def _add_heads(report: Report, inputs: RecordsInput, heads: SteadyHeads) -> None:
    area = inputs.area
    readings = inputs.records.readings
    stride = area.preview_stride
    grid = area.grid.thinned(stride)
    wells = area.grid.position(*readings.places[readings.steady].T)
    mean = heads.mean[::stride, ::stride]
    stddev = heads.stddev[::stride, ::stride]

    panels = [
        partial(_draw_heads, grid, mean, wells),
        partial(draw_map, "Standard deviation", grid, stddev, UNCERTAINTY_RAMP, wells),
    ]
    caption = (
        "The deviation is that of the members' heads. It takes the rivers, the boundaries and the "
        "bottom as true."
    )
    report.heading("Heads")
    report.plots(panels, caption, inches=map_inches(grid, 2))


def _draw_heads(grid: Grid, heads: np.ndarray, wells: np.ndarray, axes: Any) -> None:
    """Draw the map of the heads, with contours between its classes."""
    ramp = VALUE_RAMP.spanning(heads)
    draw_map("Steady head", grid, heads, ramp, wells, axes)
    draw_contours(grid, heads, ramp.breaks, axes, colors="white", linewidths=0.5)


def _add_steady_residuals(report: Report, records: Records, match: Match) -> None:
    steady = records.readings.steady
    residuals = _residuals(records, match)[steady]
    panel = partial(_draw_steady_residuals, records.observed[steady], residuals)
    caption = "A well that stands out may be badly levelled, or filtered in another aquifer."
    report.plots([panel], caption, inches=2.8)


def _draw_steady_residuals(observed: np.ndarray, residuals: np.ndarray, axes: Any) -> None:
    axes.axhline(0, color=GUIDE_COLOR, linewidth=0.8)
    axes.scatter(observed, residuals, s=16, color=SIMULATED_COLOR, alpha=0.7, lw=0)
    axes.set(
        title="Residuals of the steady readings",
        xlabel="Observed",
        ylabel="Observed minus simulated",
    )
    axes.ticklabel_format(useOffset=False)


def _add_maps(report: Report, inputs: RecordsInput, match: Match, well_places: np.ndarray) -> None:
    """Show the mean of ln K, its standard deviation and the first members, with the wells."""
    area = inputs.area
    ensemble = match.ensemble
    stride = area.preview_stride
    grid = area.grid.thinned(stride)
    read_wells = area.grid.position(*well_places.T)
    pumped_wells = area.grid.position(*inputs.records.wells.places.T)

    def preview(parameters: np.ndarray) -> np.ndarray:
        return match.on_grid(parameters)[::stride, ::stride]

    def draw(title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
        draw_map(title, grid, cells, style, read_wells, axes)
        axes.scatter(*pumped_wells.T, s=70, marker="o", facecolor="none", edgecolor="black")

    def draw_stddev(axes: Any) -> None:
        draw("Standard deviation of ln K", preview(ensemble.stddev), UNCERTAINTY_RAMP, axes)
        if len(read_wells) <= MOST_NUMBERED:
            _draw_well_numbers(read_wells, axes)

    mean = preview(ensemble.mean)
    members = [preview(member.parameters) for member in ensemble.members[:MAPPED_MEMBERS]]
    ramp = VALUE_RAMP.spanning(np.array([mean, *members]))
    panels: list[Callable[[Any], None]] = [partial(draw, "Mean ln K", mean, ramp), draw_stddev]
    for number, cells in enumerate(members, 1):
        panels.append(partial(draw, f"ln K, realization {number}", cells, ramp))

    caption = (
        "Dots are the wells that were read, and rings those that were pumped. Where the standard "
        "deviation is still the prior's, the readings say nothing."
    )
    report.heading("Maps")
    report.plots(panels, caption, inches=map_inches(grid, 2), columns=2)


def _draw_well_numbers(wells: np.ndarray, axes: Any) -> None:
    for number, point in enumerate(wells, 1):
        axes.annotate(
            str(number),
            point,
            (5, 4),
            textcoords="offset points",
            fontsize=8,
            bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.6},
        )


def _add_curves(
    report: Report, inputs: RecordsInput, match: Match, well_numbers: np.ndarray
) -> None:
    """Plot and list the observed curves against the simulated ones.

    If there are too many, those are shown that fit worst.
    """
    records = inputs.records
    tests = records.readings.tests
    test_names = inputs.pumping.test_names if inputs.pumping else []
    points = inputs.observations.layer.points[inputs.rows]
    simulated = match.ensemble.simulated[:MOST_MEMBERS]
    residuals = _residuals(records, match)

    curves = [curve.rows for curve in match.noise.curves]
    curves.sort(key=lambda rows: (tests[rows[0]], well_numbers[rows[0]]))
    misfits = [root_mean_square(residuals[rows]) for rows in curves]
    worst_first = np.argsort(misfits)[::-1]
    chosen = np.sort(worst_first[:MOST_CURVES])

    panels: list[Callable[[Any], None]] = []
    table = []
    for index in chosen:
        rows = curves[index]
        test = tests[rows[0]]
        well = well_numbers[rows[0]] + 1
        if test_names:
            title = f"{plot_name(test_names[test], test + 1, LONGEST_TEST_NAME)}, well {well}"
            naming = [title, test_names[test]]
        else:
            title = f"Well {well}"
            naming = [title]
        has_legend = index == chosen[0]
        members = simulated[:, rows]
        panels.append(partial(_draw_curve, title, inputs, match, rows, members, has_legend))
        position = ", ".join(f"{coordinate:.10g}" for coordinate in points[rows[0]])
        table.append([*naming, position, f"{len(rows):,}", shown(misfits[index], ".3g")])

    caption = "Drawdown against time." if records.are_drawdowns else "Head against time."
    if len(chosen) < len(curves):
        caption = f"The {len(chosen)} curves that fit worst, of {len(curves):,}. {caption}"
    columns = min(COLUMNS, len(panels))
    naming_headers = ["Curve", "Test"] if test_names else ["Curve"]
    report.heading("Observed against simulated")
    report.plots(panels, caption, inches=2.1 if columns == COLUMNS else 3.2, columns=columns)
    report.table([*naming_headers, "At", "Readings", "RMSE"], table)


def _draw_curve(
    title: str,
    inputs: RecordsInput,
    match: Match,
    rows: np.ndarray,
    members: np.ndarray,
    has_legend: bool,
    axes: Any,
) -> None:
    """Draw these rows of the records, and what the members (members, rows) give for them."""
    records = inputs.records
    times = records.readings.times[rows]
    baseline = inputs.baseline[inputs.thinned.rows[rows]]
    # A line through a single reading would not show.
    marker = "_" if len(rows) == 1 else None

    if match.prior:
        uniform = match.uniform.simulated[rows] + baseline
        axes.plot(times, uniform, "--", color=GUIDE_COLOR, lw=1, marker=marker, label="Uniform")
    simulated = (members + baseline).T
    lines = axes.plot(times, simulated, color=SIMULATED_COLOR, lw=0.8, alpha=0.5, marker=marker)
    lines[0].set_label("Simulated")
    observed = records.observed[rows] + baseline
    axes.plot(times, observed, ".", color=OBSERVED_COLOR, ms=4, label="Observed")

    axes.set_title(title, fontsize=9)
    axes.ticklabel_format(useOffset=False)
    _scale_time(times, axes)
    axes.tick_params(labelsize=7)
    if has_legend:
        axes.legend(fontsize=7, framealpha=0.7)


def _scale_time(times: np.ndarray, axes: Any) -> None:
    """Make the time axis logarithmic if the readings are spaced so."""
    positive = times[times > 0]
    if len(positive) and np.median(positive) < EARLY_SHARE * positive.max():
        axes.set_xscale("log")
        axes.minorticks_off()


def _add_misfit(report: Report, records: Records, match: Match) -> None:
    panels = [partial(_draw_misfits, match), partial(_draw_residuals, records, match)]
    caption = (
        "The misfit should fall to about the noise. Residuals that bend together at early or late "
        "times show what the model lacks, such as leakage or a boundary."
    )
    report.method("Misfit")
    report.plots(panels, caption)


def _draw_misfits(match: Match, axes: Any) -> None:
    for number, member in enumerate(match.ensemble.members[:MOST_MEMBERS]):
        last = len(member.history) - 1
        iterations = np.unique(np.linspace(0, last, MOST_DRAWN_ITERATIONS).astype(int))
        misfits = member.history[iterations]
        label = "Realizations" if number == 0 else None
        axes.plot(iterations, misfits, color=SIMULATED_COLOR, lw=0.8, alpha=0.6, label=label)
    axes.axhline(match.noise.scatter, color=OBSERVED_COLOR, label="Noise")
    axes.set(title="Misfit against iteration", xlabel="Iteration", ylabel="RMSE", yscale="log")
    axes.locator_params(axis="x", integer=True)
    finish(axes, "upper right")


def _draw_residuals(records: Records, match: Match, axes: Any) -> None:
    margin = 2 * match.noise.scatter
    axes.axhspan(-margin, margin, color=OBSERVED_COLOR, alpha=0.2, lw=0, label="Twice the noise")

    times = records.readings.times
    is_timed = ~records.readings.steady
    residuals = _residuals(records, match)[is_timed]
    axes.scatter(times[is_timed], residuals, s=8, color=SIMULATED_COLOR, alpha=0.6, lw=0)
    axes.set(title="Residuals", xlabel="Time", ylabel="Observed minus simulated")
    _scale_time(times, axes)
    finish(axes, "best")
