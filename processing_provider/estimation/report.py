"""The sections that the reports of all estimators of values share."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.space.geometry import spread_indices
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import Report, in_unit, shown
from ..reports.plots import (
    GUIDE_COLOR,
    MOST_DOTS,
    NO_POINTS,
    ON_TOP,
    SERIES_COLORS,
    draw_map,
    draw_sides,
    finish,
    map_inches,
    plot_text,
)
from .values import Outcome, ValueEstimator

# So many maps fit side by side. More go two to a row, as do wide ones whose row would be lower.
MOST_MAPS_IN_A_ROW = 3
LEAST_ROW_INCHES = 3
# A map's title has room for a unit of so many letters.
UNIT_LETTERS = 12
MAP_ERROR = "typical error of the map (RMSE)"
# What a cross-validation of kriging keeps from the fit to all samples.
KRIGING_FIT = "any fit of the variogram or the transform"


def start_report(
    title: str, estimator: ValueEstimator, outcome: Outcome, caveat: str = ""
) -> Report:
    """Return a report that has the doubts, the key figures with their `caveat`, and any maps."""
    report = Report(estimator.run, title, estimator.domain.observations.subject)
    add_summary(report, estimator, outcome, caveat)
    return report


def add_summary(
    report: Report, estimator: ValueEstimator, outcome: Outcome, caveat: str = ""
) -> None:
    """Add the key figures with their `caveat`, and any maps."""
    report.key_figures(summary_figures(estimator, outcome.map_rmse), caveat)
    if outcome.preview:
        add_maps(report, estimator, outcome.preview)


def summary_figures(estimator: ValueEstimator, map_rmse: float) -> dict[str, str]:
    """Return the key figures by their labels, with one error: the map's, if anything is mapped."""
    unit = unit_of(estimator)
    validation = estimator.validation
    if math.isnan(map_rmse):
        figures = {"typical error at left-out points (RMSE)": in_unit(validation.rmse, unit)}
    else:
        figures = {MAP_ERROR: in_unit(map_rmse, unit)}
    figures["of left-out points inside their 95% interval"] = shown(validation.coverage(), ".1%")
    figures["points used"] = f"{len(estimator.values):,}"
    if estimator.request.threshold is not None:
        figures["threshold"] = f"{estimator.request.threshold:.15g} {unit}".strip()
    return figures


def unit_of(estimator: ValueEstimator) -> str:
    """Return the unit of the estimator's field, or nothing if that is unknown."""
    return estimator.run.units.get(estimator.domain.observations.field, "")


def reported_maps(
    estimator: ValueEstimator, preview: Preview
) -> list[tuple[MapOutput, np.ndarray]]:
    """Return the outputs that a report shows, each with the cells of its shown band."""
    reported = estimator.reported()
    names = {output.name for name, output in estimator.maps().items() if name in reported}
    return [
        (output, cells[0])
        for output, cells in zip(preview.outputs, preview.maps)
        if output.name in names
    ]


def add_maps(report: Report, estimator: ValueEstimator, preview: Preview) -> None:
    """Add the maps in plan, with the samples on them, and on which side of any threshold."""
    points = estimator.domain.to_output(estimator.sampled[:, :2])
    sides = estimator.sides()
    unit = plot_text(unit_of(estimator), UNIT_LETTERS)
    shows_sides = 0 < len(sides.ids) <= MOST_DOTS

    def draw(output: MapOutput, cells: np.ndarray, axes: Any) -> None:
        is_sided = shows_sides and output.name in ("OUTPUT", "OUTPUT_PROBABILITY")
        plain = NO_POINTS if is_sided else points
        title = output.title
        if unit and output.name in ("OUTPUT", "OUTPUT_STDDEV"):
            title += f" ({unit})"
        draw_map(title, preview.grid, cells, output.style, plain, axes)
        if is_sided:
            draw_sides(sides.points_by_side, sides.labels, axes)

    panels = [partial(draw, *shown_map) for shown_map in reported_maps(estimator, preview)]
    caption = (
        "The standard deviation is the likely size of the estimate's error, in the field's units."
    )
    if sides.threshold is not None:
        caption += (
            " Warm colours, beyond the black line, mark estimates above the threshold. The truth "
            "can be on either side of that line: the probability says how likely it is above."
        )
    columns = len(panels)
    if columns > MOST_MAPS_IN_A_ROW or map_inches(preview.grid, columns) < LEAST_ROW_INCHES:
        columns = min(columns, 2)
    report.heading("Map")
    report.plots(panels, caption, inches=map_inches(preview.grid, columns), columns=columns)


def add_validation(report: Report, validation: CrossValidation, total: int) -> None:
    """Add the cross-validation of some of so many points, unless none could be estimated."""
    if not validation.count:
        return
    if validation.count == total:
        which = f"All {total:,}"
    else:
        which = f"{validation.count:,} of the {total:,}"
    report.heading("Cross-validation")
    report.plots(
        [partial(draw_observed_against_predicted, validation), partial(draw_coverage, validation)],
        f"{which} points were each left out and predicted from the others. Observed minus "
        f"predicted averages {validation.mean_error:.3g}. A coverage curve below the dashed line "
        "means intervals that are too narrow. The map's typical error differs from that at these "
        "points, as its cells are nearer to the points or farther.",
    )


def draw_observed_against_predicted(validation: CrossValidation, axes: Any) -> None:
    """Draw each left-out sample against its estimate, or a fixed random share if they are many."""
    drawn = spread_indices(len(validation.observed), MOST_DOTS)
    observed = validation.observed[drawn]
    predicted = validation.estimate[drawn]
    axes.scatter(predicted, observed, s=14, color=SERIES_COLORS[0], alpha=0.55, lw=0)

    ends = [observed.min(), observed.max()]
    axes.plot(ends, ends, color=GUIDE_COLOR, linestyle="--", label="Perfect")

    axes.set(
        title="Observed against predicted",
        xlabel="Predicted from the other points",
        ylabel="Observed",
    )
    finish(axes)


def draw_coverage(validation: CrossValidation, axes: Any) -> None:
    """Draw the share of left-out samples inside their intervals, against the share promised."""
    stated = np.linspace(0, 0.99, 100)
    inside = validation.coverage_curve(stated)
    inside_95 = validation.coverage()

    axes.plot([0, 100], [0, 100], color=GUIDE_COLOR, linestyle="--", label="Honest")
    axes.plot(100 * stated, 100 * inside, color=SERIES_COLORS[0], label="This model")
    axes.scatter(
        [95], [100 * inside_95], color=SERIES_COLORS[1], zorder=ON_TOP, label="95% interval"
    )

    axes.set(
        title="Coverage of the intervals",
        xlabel="Stated probability (%)",
        ylabel="Points inside (%)",
    )
    finish(axes)
