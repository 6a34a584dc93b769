"""The sections that all reports on maps of classes share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.values.legend import Legend
from ..kriging.indicator_report import add_reliability
from ..layers.writing.maps import MapOutput, Preview
from ..reports.page import Report, left_out_caveat, shown
from ..reports.plots import NO_POINTS, draw_map, map_inches, plot_name
from ..styles import Palette
from .class_ensemble import ClassEnsemble, ClassResults

# How left-out points get their probabilities, to follow "and".
BY_CELLS = "given probabilities from the other points"
BY_HOLES = "with them their whole hole, and given probabilities from the other holes"
BEDS_CAVEAT = left_out_caveat("the fit of the beds' sizes, order and proportions", "holes")


def begin_report(
    title: str,
    classes: ClassEnsemble,
    results: ClassResults,
    model_columns: dict[str, list[str]],
    caveat: str,
) -> Report:
    """Return a simulation's report, with the key figures and the table of classes so far."""
    points = classes.points
    samples = points.samples
    validation = results.validation
    report = Report(classes.ensemble.run, title, points.subject)
    report.key_figures(
        {
            "points": f"{len(samples):,}",
            "realizations": f"{classes.ensemble.count:,}",
            "of left-out points predicted": shown(validation.accuracy, ".0%"),
            "better than the plain shares": shown(np.maximum(validation.skill, 0), ".0%"),
        },
        caveat,
    )

    counts = [f"{count:,} ({share:.1%})" for count, share in zip(samples.counts, samples.shares)]
    columns = {
        "Points": counts,
        "Proportion in the realizations": describe_proportions(results.figures.proportions),
    }
    report.heading("Classes")
    add_class_table(report, points.legend, columns | model_columns)
    return report


def begin_map_report(
    title: str,
    classes: ClassEnsemble,
    results: ClassResults,
    model_columns: dict[str, list[str]],
    caveat: str,
    *,
    by_holes: bool = False,
) -> Report:
    """Return the report as `begin_report` does, with the maps and the validation added."""
    report = begin_report(title, classes, results, model_columns, caveat)
    if results.preview:
        legend = classes.points.legend
        samples = classes.points.samples
        area = classes.ensemble.area
        stride = area.preview_stride
        realizations = [
            legend.codes_of(realization[0, ::stride, ::stride])
            for realization in results.realizations
        ]
        places = area.from_plane(samples.points)
        by_class = [places[samples.numbers == number] for number in range(samples.class_count)]
        add_class_maps(report, results.preview, realizations, by_class)
    add_reliability(report, results.validation, BY_HOLES if by_holes else BY_CELLS)
    return report


def add_class_table(report: Report, legend: Legend, columns: dict[str, list[str]]) -> None:
    """Add the table of classes, which is the key to the numbers and colours in the plots."""
    numbers = list(range(1, len(legend) + 1))
    key = {"No.": [str(number) for number in numbers], "Class": list(legend.names)}
    if legend.is_named and list(legend.codes) != numbers:
        key["Code"] = [str(code) for code in legend.codes]
    rows = zip(*key.values(), *columns.values())
    report.table([*key, *columns], rows, Palette(legend).colors)


def describe_proportions(proportions: np.ndarray) -> list[str]:
    """Return each class's mean and range, of the proportions (realizations, classes)."""
    return [
        f"{shares.mean():.1%} ({shares.min():.1%} to {shares.max():.1%})"
        for shares in proportions.T
    ]


def add_class_maps(
    report: Report,
    preview: Preview,
    realizations: Sequence[np.ndarray],
    points: Sequence[np.ndarray],
) -> None:
    """Add the maps in the preview of `class_outputs`, with any `points` of each class."""
    grid = preview.grid
    mode, entropy, probability = preview.outputs
    [modes], [entropies], probabilities = preview.maps
    all_points = np.vstack([NO_POINTS, *points])
    panels = [
        partial(draw_map, mode.title, grid, modes, mode.style, NO_POINTS),
        partial(draw_map, entropy.title, grid, entropies, entropy.style, all_points),
    ]
    for number, cells in enumerate(realizations, 1):
        title = f"Realization {number}"
        panels.append(partial(draw_map, title, grid, cells, mode.style, NO_POINTS))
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


def _probability_caption(output: MapOutput, panel_count: int, *, has_points: bool) -> str:
    shows_all = panel_count == len(output.bands.descriptions)
    classes = "each class" if shows_all else f"the first {panel_count} classes"
    ending = ", with its points." if has_points else "."
    return f"The probability of {classes}{ending}"
