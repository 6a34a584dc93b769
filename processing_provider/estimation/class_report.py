"""The sections that all reports of classes and of probabilities share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.running.progress import slices
from ...geostat_qgis.values.agreement import Agreement, sums_by_tenth
from ...geostat_qgis.values.legend import Legend
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import Report, shown
from ..reports.plots import (
    GUIDE_COLOR,
    NO_POINTS,
    ON_TOP,
    SERIES_COLORS,
    draw_map,
    finish,
    map_inches,
    plot_name,
)
from ..styles import Palette
from .classes import CLASS_OUTPUTS

# A page has room for so many columns of a confusion matrix, and for so many letters in their heads.
MOST_COLUMNS = 14
MOST_HEAD_LETTERS = 60
HONEST_LINE = "On the dashed line, what is called 30% likely happens 30% of the time."


def add_class_table(report: Report, legend: Legend, columns: dict[str, list[str]]) -> None:
    """Add the table of classes, which is the key to the numbers and colours in the plots."""
    numbers = list(range(1, len(legend) + 1))
    key = {"No.": [str(number) for number in numbers], "Class": list(legend.names)}
    if legend.is_named and list(legend.codes) != numbers:
        key["Code"] = [str(code) for code in legend.codes]
    rows = zip(*key.values(), *columns.values())
    report.table([*key, *columns], rows, Palette(legend).colors)


def add_class_maps(
    report: Report,
    preview: Preview,
    realizations: Sequence[np.ndarray],
    points: Sequence[np.ndarray],
) -> None:
    """Add the preview's `class_outputs` and any other maps, with any `points` of each class."""
    grid = preview.grid
    maps = {output.name: (output, bands) for output, bands in zip(preview.outputs, preview.maps)}
    (mode, [modes]), (entropy, [entropies]), (probability, probabilities) = map(
        maps.pop, CLASS_OUTPUTS
    )
    all_points = np.vstack([NO_POINTS, *points])
    panels = [
        partial(draw_map, mode.title, grid, modes, mode.style, NO_POINTS),
        partial(draw_map, entropy.title, grid, entropies, entropy.style, all_points),
    ]
    for number, cells in enumerate(realizations, 1):
        title = f"Realization {number}"
        panels.append(partial(draw_map, title, grid, cells, mode.style, NO_POINTS))
    for output, [cells] in maps.values():
        panels.append(partial(draw_map, output.title, grid, cells, output.style, NO_POINTS))
    report.heading("Maps")
    report.plots(
        panels,
        "The most probable map is the best guess in each cell, but smoother than the truth, and "
        "short of rare classes. The uncertainty is 0 where one class is certain, and 1 where all "
        "classes are equally likely.",
        inches=map_inches(grid, 2),
        columns=2,
    )

    names = mode.bands.legend.names if mode.bands.legend else []
    panels = []
    for number, cells in enumerate(probabilities):
        title = plot_name(names[number], number + 1)
        class_points = points[number] if points else NO_POINTS
        panels.append(partial(draw_map, title, grid, cells, probability.style, class_points))
    caption = _probability_caption(probability, len(panels), has_points=bool(points))
    report.plots(panels, caption, inches=map_inches(grid, 3), columns=3)


def add_cross_validation(
    report: Report, validation: IndicatorValidation, how: str, legend: Legend | None
) -> None:
    """Add whether the probabilities of left-out points came true. They were got as `how` says.

    With a legend they are of classes, whose accuracies are added too.
    """
    if not validation.count:
        return
    tenths = sums_by_tenth(validation.observed, validation.probability)
    report.heading("Cross-validation")
    report.plots(
        [partial(_draw_reliability, tenths), partial(_draw_sharpness, tenths)],
        f"{validation.count:,} points were each left out, and {how}. {HONEST_LINE} Probabilities "
        "near 0 and 1 say the most. Far from all points, as between clusters or boreholes, the map "
        "is less certain than this.",
    )
    if legend:
        agreement = Agreement.of(validation.observed, validation.probability)
        _add_accuracies(report, agreement, legend, "left-out points")


def add_agreement(report: Report, agreement: Agreement, legend: Legend) -> None:
    """Add how well the probabilities agree with a reference map."""
    report.heading("Against the reference")
    report.plots(
        [partial(_draw_reliability, agreement.tenths), partial(_draw_sharpness, agreement.tenths)],
        f"{HONEST_LINE} Probabilities near 0 and 1 say the most.",
    )
    _add_accuracies(report, agreement, legend, "cells")


def _add_accuracies(report: Report, agreement: Agreement, legend: Legend, cases: str) -> None:
    """Add each class's producer's and user's accuracy, and the confusion matrix."""
    confusion = agreement.confusion
    report.heading("Accuracy of each class")
    report.paragraph(
        f"The most probable class is the true one at {agreement.accuracy:.0%} of the {cases}, "
        f"where the probabilities promise {agreement.stated_accuracy:.0%}. The producer's accuracy "
        "is the share of a class that the map finds. The user's accuracy is how often the map is "
        "right where it shows that class."
    )
    columns = {
        cases.capitalize(): [_count(total) for total in confusion.sum(axis=1)],
        "Mapped as it": [_count(total) for total in confusion.sum(axis=0)],
        "Producer's accuracy": [shown(share, ".0%") for share in agreement.producers_accuracies],
        "User's accuracy": [shown(share, ".0%") for share in agreement.users_accuracies],
    }
    add_class_table(report, legend, columns)

    report.heading("Confusion matrix")
    report.paragraph(
        f"Each row has the {cases} of one true class, and each column those mapped as one class."
    )
    heads = names = list(legend.names)
    if sum(map(len, names)) > MOST_HEAD_LETTERS:
        heads = [f"No. {number}" for number in range(1, len(names) + 1)]
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    for block in slices(len(names), MOST_COLUMNS):
        rows = [[name, *map(_count, counts[block])] for name, counts in zip(names, confusion)]
        report.table(["True class", *heads[block]], rows, Palette(legend).colors)


def _count(count: float) -> str:
    """Spell a count, which has a fraction where classes share a place."""
    return f"{count:,.1f}".removesuffix(".0")


def _probability_caption(output: MapOutput, panel_count: int, *, has_points: bool) -> str:
    shows_all = panel_count == len(output.bands.descriptions)
    classes = "each class" if shows_all else f"the first {panel_count} classes"
    ending = ", with its points." if has_points else "."
    return f"The probability of {classes}{ending}"


def _draw_reliability(tenths: np.ndarray, axes: Any) -> None:
    counts, stated, came_true = tenths[:, tenths[0] > 0]
    sizes = 10 + 120 * np.sqrt(counts / counts.max())
    axes.plot([0, 100], [0, 100], color=GUIDE_COLOR, linestyle="--", label="Honest")
    axes.scatter(
        100 * stated / counts,
        100 * came_true / counts,
        s=sizes,
        color=SERIES_COLORS[0],
        zorder=ON_TOP,
        label="This model",
    )
    axes.set(
        title="Do the probabilities come true?",
        xlabel="Stated probability (%)",
        ylabel="Came true (%)",
    )
    finish(axes)


def _draw_sharpness(tenths: np.ndarray, axes: Any) -> None:
    counts, _, came_true = tenths
    edges = np.linspace(0, 100, len(counts) + 1)
    axes.hist(
        [edges[:-1], edges[:-1]],
        edges,
        weights=[came_true, counts - came_true],
        log=True,
        color=SERIES_COLORS[:2],
        label=["Came true", "Did not"],
    )
    axes.set(title="How decided are they?", xlabel="Stated probability (%)", ylabel="Cases")
    finish(axes, "best")
