"""The report of a direct sampling."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.patterns.resemblance import Resemblance
from ...geostat_qgis.patterns.simulation import DirectSampling
from ...geostat_qgis.patterns.texture import COARSE_STEP, COPIED_SIDE, Texture
from ...geostat_qgis.values.legend import Legend
from ..layers.reading.area import PREVIEW_SIDE
from ..parameters.ensemble import Ensemble
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, MOST_DOTS, SERIES_COLORS, draw_cells, finish
from ..simulation.class_sections import add_class_table
from ..styles import Ramp, Style, typical_span
from .training import Training

THIRDS = ("Lowest third", "Middle third", "Highest third")
MOST_PAIRED_BANDS = 8


def write_sampling_report(
    ensemble: Ensemble,
    training: Training,
    sampling: DirectSampling,
    found: Resemblance,
    style: Style,
) -> None:
    image = sampling.image
    trained = found.trained
    drawn = found.drawn
    report = Report(ensemble.run, "Direct sampling", training.subject)
    report.key_figures(
        {
            "realizations": f"{ensemble.count:,}",
            "divergence of fine patterns (0 is none)": shown(found.fine, ".3f"),
            "divergence of coarse patterns": shown(found.coarse, ".3f"),
            f"of the mixed {COPIED_SIDE} × {COPIED_SIDE} windows are in the image": shown(
                found.copied, ".0%"
            ),
        }
    )
    style = style.spanning(image.cells) if isinstance(style, Ramp) else style
    _add_maps(
        report,
        ensemble,
        training.legend,
        {"Training image": image.cells, "Realization 1": found.first},
        style,
    )
    report.heading("Realizations against the image")
    panels = [
        partial(_draw_histogram, trained, drawn, bool(image.class_count)),
        partial(_draw_variograms, trained, drawn),
    ]
    report.plots(
        [*panels, *(partial(_draw_patterns, trained, drawn[0], scale) for scale in (0, 1))],
        f"From {len(drawn)} realization(s), data included. Each dot is a pattern of 3 × 3 cells, which touch or "
        f"lie {COARSE_STEP} apart; on the dashed line it is as frequent as in the image. Those on the left edge "
        "are new.",
        columns=2,
        inches=3.5,
    )
    _add_table(report, training.legend, sampling, found)
    if image.further_bands:
        _add_correlations(report, training.band_names, found.correlations)
    report.write({**sampling.facts, **ensemble.facts})


def _add_maps(
    report: Report,
    ensemble: Ensemble,
    legend: Legend | None,
    volumes: dict[str, np.ndarray],
    style: Style,
) -> None:
    views = {title: cells[_busiest_layer(cells)] for title, cells in volumes.items()}
    caption = "Both count cells, so their patterns should have the same size."
    if len(volumes["Realization 1"]) > 1:
        views |= {
            f"{title}, section": cells[:, cells.shape[1] // 2] for title, cells in volumes.items()
        }
        caption += (
            " Above is the layer that varies most, and below the middle row from top to bottom."
        )
    panels = []
    for title, cells in views.items():
        codes = legend.codes_of(cells) if legend else cells
        south_up = ensemble.area.cell_edges[1, 1] > 0 and not title.endswith("section")
        panels.append(partial(_draw_view, title, codes[::-1] if south_up else codes, style))
    report.heading("Maps")
    report.plots(panels, caption, columns=2, inches=4.2)


def _busiest_layer(cells: np.ndarray) -> int:
    """Return the layer with the most changes from cell to cell, since the middle one could be blank."""
    return (
        int(np.argmax([np.count_nonzero(np.abs(np.diff(each)) > 0) for each in cells]))
        if len(cells) > 1
        else 0
    )


def _add_table(
    report: Report, legend: Legend | None, sampling: DirectSampling, resemblance: Resemblance
) -> None:
    trained = resemblance.trained
    drawn = resemblance.drawn
    columns = {}
    for name, style, (own, *found) in (
        ("Proportion", ".1%", [each.proportions for each in (trained, *drawn)]),
        ("Connectivity", ".2f", [each.connectivities for each in (trained, *drawn)]),
    ):
        columns[f"{name} in the image"] = [shown(each, style) for each in own]
        columns[f"{name} in the realizations"] = [
            shown(each, style) for each in np.mean(found, axis=0)
        ]
    if legend:
        for name, shares in (
            ("Expected", sampling.expectation.mean),
            ("Drawn", resemblance.proportions),
        ):
            columns[f"{name} in the simulated cells"] = [shown(each, ".1%") for each in shares]
        add_class_table(report, legend, columns)
    else:
        report.table(["The image's values", *columns], zip(THIRDS, *columns.values()))
    report.paragraph(
        "Connectivity is the probability that two cells of a class are joined through it. It falls with the size "
        "of the map, and where channels break."
    )


def _add_correlations(report: Report, names: Sequence[str], correlations: np.ndarray) -> None:
    report.heading("Correlations between the bands")
    rows = [
        [
            f"{names[one]} and {names[other]}",
            *(shown(each[one, other], ".2f") for each in correlations),
        ]
        for one, other in itertools.combinations(range(min(len(names), MOST_PAIRED_BANDS)), 2)
    ]
    report.table(["Bands", "In the image", "In the simulated cells"], rows)
    report.paragraph(
        f"For at most {MOST_PAIRED_BANDS} bands. All else in this report is about the first band."
    )


def _draw_view(title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
    stride = -(-max(cells.shape) // PREVIEW_SIDE)
    thinned = cells[::stride, ::stride]
    rows, columns = (stride * np.arange(side + 1) for side in thinned.shape)
    draw_cells(columns, rows, thinned, style, axes)
    axes.set(title=title, aspect="equal", ylim=(rows[-1], 0))
    axes.tick_params(labelsize=8)


def _draw_histogram(
    trained: Texture, drawn: Sequence[Texture], of_classes: bool, axes: Any
) -> None:
    sets = [
        each[~np.isnan(each)] for each in (trained.cells, np.array([each.cells for each in drawn]))
    ]
    low, high = (
        (-0.5, len(trained.proportions) - 0.5) if of_classes else typical_span(trained.cells)
    )
    borders = np.linspace(low, high, len(trained.proportions) + 1 if of_classes else 17)
    middles = (borders[1:] + borders[:-1]) / 2 + of_classes
    width = 0.4 * (borders[1] - borders[0]) or 1
    for values, label, side, color in zip(
        sets, ("Image", "Realizations"), (-0.5, 0.5), (GUIDE_COLOR, SERIES_COLORS[0])
    ):
        counts = np.bincount(np.digitize(values, borders[1:-1]), minlength=len(middles))
        axes.bar(
            middles + side * width,
            100 * counts / max(len(values), 1),
            width,
            color=color,
            label=label,
        )
    axes.set(title="Histogram", xlabel="Class" if of_classes else "Value", ylabel="Cells (%)")
    axes.locator_params("x", integer=of_classes)
    finish(axes, "best")


def _draw_variograms(trained: Texture, drawn: Sequence[Texture], axes: Any) -> None:
    for axis, (label, color) in enumerate(
        zip(("Along rows", "Along columns", "In depth"), SERIES_COLORS)
    ):
        for each in (trained, *drawn) if len(trained.variograms[axis]) else ():
            style = {"lw": 2.2, "label": label} if each is trained else {"lw": 0.7}
            axes.plot(
                np.arange(len(each.variograms[axis])) + 1,
                each.variograms[axis],
                color=color,
                **style,
            )
    axes.set(
        title="Variogram (thick: the image)",
        xlabel="Distance (cells)",
        ylabel="Semivariance",
        ylim=(0, None),
    )
    finish(axes)


def _draw_patterns(trained: Texture, drawn: Texture, scale: int, axes: Any) -> None:
    shares = trained.pattern_shares(drawn, scale)
    floor = shares[shares > 0].min(initial=0.1) / 3
    frequent = np.argsort(-shares.sum(axis=0), kind="stable")[:MOST_DOTS]
    axes.scatter(
        *np.maximum(shares[:, frequent], floor), s=10, color=SERIES_COLORS[0], alpha=0.5, lw=0
    )
    axes.plot([floor, 1], [floor, 1], color=GUIDE_COLOR, linestyle="--", label="As in the image")
    axes.set(title=("Fine patterns", "Coarse patterns")[scale], xscale="log", yscale="log")
    axes.set(xlabel="Share in the image", ylabel="Share in realization 1")
    finish(axes)
