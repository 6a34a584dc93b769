"""The sections that all reports on maps of classes share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...geostat_qgis.values.legend import Legend
from ..layers.writing.maps import Preview
from ..reports.page import Report
from ..reports.plots import NO_POINTS, draw_map, map_inches, plot_name
from ..styles import Palette


def add_class_table(report: Report, legend: Legend, columns: dict[str, list[str]]) -> None:
    """Add the table of classes, which is the key to the numbers and colours in the plots."""
    key = {"No.": [str(number + 1) for number in range(len(legend))], "Class": list(legend.names)}
    if legend.is_named and list(legend.codes) != list(range(1, len(legend) + 1)):
        key["Code"] = [str(code) for code in legend.codes]
    report.table([*key, *columns], zip(*key.values(), *columns.values()), Palette(legend).colors)


def describe_proportions(proportions: np.ndarray) -> list[str]:
    """Each class's mean and range over the realizations (realizations, classes)."""
    return [f"{each.mean():.1%} ({each.min():.1%} to {each.max():.1%})" for each in proportions.T]


def add_class_maps(
    report: Report,
    preview: Preview,
    realizations: Sequence[np.ndarray],
    points: Sequence[np.ndarray],
) -> None:
    """Add the maps in the preview of `class_outputs`, with the points of each class if there are any."""
    grid = preview.grid
    (mode, entropy, probability) = preview.outputs
    ([modes], [entropies], probabilities) = preview.maps
    panels = [
        partial(draw_map, mode.title, grid, modes, mode.style, NO_POINTS),
        partial(
            draw_map, entropy.title, grid, entropies, entropy.style, np.vstack([NO_POINTS, *points])
        ),
        *(
            partial(draw_map, f"Realization {number}", grid, cells, mode.style, NO_POINTS)
            for number, cells in enumerate(realizations, 1)
        ),
    ]
    report.heading("Maps")
    report.plots(
        panels,
        "The most probable map is the best guess in each cell, but smoother than the truth, and short of rare classes. "
        "The uncertainty is 0 where all realizations agree, and 1 where all classes are equally likely.",
        inches=map_inches(grid, 2),
        columns=2,
    )
    names = mode.bands.legend.names if mode.bands.legend else []
    panels = [
        partial(
            draw_map,
            plot_name(names[number], number + 1),
            grid,
            cells,
            probability.style,
            points[number] if points else NO_POINTS,
        )
        for number, cells in enumerate(probabilities)
    ]
    every = len(panels) == len(probability.bands.descriptions)
    caption = f"The probability of {'each class' if every else f'the first {len(panels)} classes'}"
    report.plots(
        panels,
        caption + (", with its points." if points else "."),
        inches=map_inches(grid, 3),
        columns=3,
    )
