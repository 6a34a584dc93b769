"""The report of a time series, which is as long for ten years as for ten days."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.series.filling.flags import Flags
from ...geostat_qgis.values.arithmetic import known_mean, known_rms
from ..estimation.report import KRIGING_FIT, MAP_ERROR, UNIT_LETTERS, unit_of
from ..estimation.values import Outcome
from ..layers.writing.maps import Preview
from ..reports.page import Report, in_unit, left_out_caveat, shown
from ..reports.plots import draw_map, map_inches, plot_name, plot_text
from .estimator import SeriesEstimator
from .time_plots import TimePlots
from .zones import ZoneSeries

# The page lists or draws at most so many of each.
WORST_STATIONS = 8
LISTED_FLAGS = 20
DRAWN_RECORDS = 4
DRAWN_ZONES = 12
PLOT_INCHES = 2.3


def write_report(
    estimator: SeriesEstimator, outcome: Outcome, flags: Flags, zones: ZoneSeries | None
) -> None:
    """Write the key figures, a few maps, the errors, the flags, a few records and the zones."""
    report = Report(estimator.run, "Stations over time", estimator.domain.observations.subject)
    plots = TimePlots(estimator.table.timeline, plot_text(unit_of(estimator), UNIT_LETTERS))
    residuals = np.full(flags.filled.observed.shape, np.nan)
    residuals.flat[estimator.validation.rows] = estimator.validation.residual

    _add_key_figures(report, estimator, outcome, flags)
    if outcome.preview:
        _add_maps(report, estimator, outcome.preview)
    if zones:
        _add_zones(report, plots, zones)
    _add_errors(report, plots, residuals, flags)
    _add_worst_stations(report, residuals, flags)
    _add_flags(report, flags)
    _add_records(report, plots, flags, estimator.table.names)
    report.write(estimator.facts)


def _add_key_figures(
    report: Report, estimator: SeriesEstimator, outcome: Outcome, flags: Flags
) -> None:
    unit = unit_of(estimator)
    validation = estimator.validation
    filled = flags.filled
    gap_error = float(known_rms(filled.misses.ravel()))
    if np.isnan(outcome.map_rmse):
        figures = {"typical error at left-out stations (RMSE)": in_unit(validation.rmse, unit)}
    else:
        figures = {MAP_ERROR: in_unit(outcome.map_rmse, unit)}
    figures |= {
        "of left-out readings inside their 95% interval": shown(validation.coverage(), ".1%"),
        "typical error in a gap of one reading": in_unit(gap_error, unit),
        "stations × times": "{:,} × {:,}".format(*filled.observed.shape),
    }
    report.key_figures(figures, left_out_caveat(KRIGING_FIT, "stations"))


def _add_maps(report: Report, estimator: SeriesEstimator, preview: Preview) -> None:
    """Add the estimates at a few times, and the first of their standard deviations."""
    records = estimator.model.records
    points = estimator.domain.to_output(records.points)
    names = estimator.table.timeline.names
    panels = []
    for output, maps in zip(preview.outputs, preview.maps):
        count = {"OUTPUT": len(maps), "OUTPUT_STDDEV": 1}.get(output.name, 0)
        for time, cells in zip(estimator.shown_times[:count], maps):
            title = f"{output.title}, {names[time]}"
            read = points[records.is_read[:, time]]
            panels.append(partial(draw_map, title, preview.grid, cells, output.style, read))
    report.heading("Maps")
    report.plots(
        panels,
        "All times share one colour scale. The dots are the stations that were read. The standard "
        "deviation is the likely size of the estimate's error.",
        inches=map_inches(preview.grid, 2),
        columns=2,
    )


def _add_zones(report: Report, plots: TimePlots, zones: ZoneSeries) -> None:
    estimated = np.flatnonzero(~np.isnan(zones.means).all(axis=1))
    panels = [
        partial(
            plots.draw_mean,
            plot_name(zones.names[zone], number),
            zones.means[zone],
            zones.stddevs[zone],
        )
        for number, zone in enumerate(estimated[:DRAWN_ZONES], 1)
    ]
    if not panels:
        return
    caption = "Each zone's mean, in a band of two standard deviations of its error."
    if len(estimated) > len(panels):
        caption += f" These are the first {len(panels)} of the {len(estimated):,} in OUTPUT_TABLE."
    report.heading("Zones")
    report.plots(panels, caption, inches=PLOT_INCHES, columns=min(len(panels), 2), shared=True)
    report.table(
        ["Zone", "mean of all times", "typical standard deviation at one time"],
        [
            [
                zones.names[zone],
                shown(float(known_mean(zones.means[zone]))),
                shown(float(known_rms(zones.stddevs[zone])), ".2g"),
            ]
            for zone in estimated[:DRAWN_ZONES]
        ],
    )


def _add_errors(report: Report, plots: TimePlots, residuals: np.ndarray, flags: Flags) -> None:
    filled = flags.filled
    errors = {"Whole station left out": residuals, "One reading left out": filled.misses}
    report.heading("The error through time")
    report.plots(
        [partial(plots.draw_errors, errors), partial(plots.draw_counts, filled.observed)],
        "Leaving out a whole station shows the error of the maps between the stations. Leaving out "
        "one sound reading shows that of the filled records, which is larger in a long gap.",
        inches=3,
    )


def _add_worst_stations(report: Report, residuals: np.ndarray, flags: Flags) -> None:
    filled = flags.filled
    errors = known_rms(residuals)
    worst = np.argsort(-errors, kind="stable")[: min(WORST_STATIONS, np.isfinite(errors).sum())]
    if not len(worst):
        return
    report.heading("The stations that the others predict worst")
    report.paragraph(
        "Each was left out altogether. One whose error is mostly its bias is always high or low, "
        "perhaps for its elevation or its surroundings, which a drift could explain."
    )
    figures = np.column_stack([errors, known_mean(residuals), known_rms(filled.misses)])
    counts = np.count_nonzero(~np.isnan(filled.observed), axis=1)
    report.table(
        ["Station", "readings", "error (RMSE)", "bias", "error in a gap"],
        [
            [
                flags.stations[station],
                f"{counts[station]:,}",
                *(shown(figure, ".3g") for figure in figures[station]),
            ]
            for station in worst
        ],
    )


def _add_flags(report: Report, flags: Flags) -> None:
    shifts = flags.filled.shifts
    outliers = flags.outliers
    rows = [
        [flags.stations[shift.station], flags.describe_shift(shift)]
        for shift in shifts[:LISTED_FLAGS]
    ]
    rows += [
        [flags.stations[station], flags.describe_outlier(station, time)]
        for station, time in outliers[:LISTED_FLAGS]
    ]
    if not rows:
        return
    report.heading("Flags")
    if unlisted := len(shifts) + len(outliers) - len(rows):
        report.paragraph(f"These are the clearest. OUTPUT_FILLED has {unlisted:,} more.")
    report.table(["Station", "What it does"], rows)


def _add_records(report: Report, plots: TimePlots, flags: Flags, names: Sequence[str]) -> None:
    """Add the records of flagged stations, and then of those with the most gaps."""
    filled = flags.filled
    flagged = [*(shift.station for shift in filled.shifts), *flags.outliers[:, 0].tolist()]
    by_gaps = np.argsort(-np.isnan(filled.observed).sum(axis=1), kind="stable").tolist()
    first = list(dict.fromkeys(flagged))[: DRAWN_RECORDS - 1]
    panels = []
    drawn = list(dict.fromkeys([*first, *by_gaps]))[:DRAWN_RECORDS]
    for number, station in enumerate(drawn, 1):
        title = f"Station {plot_name(names[station], number)}"
        panels.append(partial(plots.draw_record, title, filled, station))
        panels.append(partial(plots.draw_misses, filled, station))
    report.heading("Records")
    report.plots(
        panels,
        "Flagged stations, and those with the most gaps: "
        f"{', '.join(flags.stations[station] for station in drawn)}. The fills are in a band of "
        "two standard deviations. On the right is each reading less what its neighbours and the "
        "rest of its record lead one to expect. A red line there is a jump or a drift.",
        inches=PLOT_INCHES,
        columns=2,
    )
