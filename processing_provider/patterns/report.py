"""The report of a direct sampling."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.patterns.resemblance import Resemblance
from ...geostat_qgis.patterns.simulation import DirectSampling
from ...geostat_qgis.patterns.texture import COARSE_STEP, COPIED_SIDE, Texture, pattern_shares
from ...geostat_qgis.values.breaks import typical_span
from ...geostat_qgis.values.legend import Legend
from ..estimation.class_report import add_class_table
from ..layers.reading.area import PREVIEW_SIDE
from ..parameters.ensemble import Ensemble
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, MOST_DOTS, SERIES_COLORS, draw_cells, finish
from ..styles import Ramp, Style
from .training import Training

THIRDS = ("Lowest third", "Middle third", "Highest third")
DIRECTIONS = ("Along rows", "Along columns", "In depth")
# The table of correlations has a row for each pair among so many bands.
MOST_PAIRED_BANDS = 8
# The histogram of continuous values has so many bins. Each of a bin's two bars takes this share
# of it.
HISTOGRAM_BINS = 16
BAR_SHARE = 0.4


def write_sampling_report(
    ensemble: Ensemble,
    training: Training,
    sampling: DirectSampling,
    resemblance: Resemblance,
    style: Style,
) -> None:
    """Write the page that sets the image beside the realizations, which have this style."""
    image = sampling.image
    distances = resemblance.distances
    report = Report(ensemble.run, "Direct sampling", training.subject)
    copied_label = f"of the mixed {COPIED_SIDE} × {COPIED_SIDE} windows are in the image"
    report.key_figures(
        {
            "realizations": f"{ensemble.count:,}",
            "divergence of fine patterns (0 is none)": shown(distances.fine, ".3f"),
            "divergence of coarse patterns": shown(distances.coarse, ".3f"),
            copied_label: shown(distances.copied, ".0%"),
        }
    )

    if isinstance(style, Ramp):
        style = style.spanning(image.cells)
    _add_maps(report, ensemble, training.legend, image.cells, resemblance.first_realization, style)

    report.heading("Realizations against the image")
    _add_texture_plots(report, resemblance, of_classes=bool(image.class_count))
    _add_table(report, training.legend, sampling, resemblance)
    if image.further_bands:
        _add_correlations(report, training.band_names, resemblance)
    report.write(sampling.facts | ensemble.facts)


def _add_maps(
    report: Report,
    ensemble: Ensemble,
    legend: Legend | None,
    image: np.ndarray,
    realization: np.ndarray,
    style: Style,
) -> None:
    """Show a layer of the image and of a realization, and in three dimensions a section too."""
    volumes = {"Training image": image, "Realization 1": realization}
    is_south_up = ensemble.area.cell_edges[1, 1] > 0
    views = {}
    for title, cells in volumes.items():
        plan = cells[_busiest_layer(cells)]
        views[title] = plan[::-1] if is_south_up else plan

    caption = "Both count cells, so their patterns should have the same size."
    if len(realization) > 1:
        for title, cells in volumes.items():
            middle_row = cells.shape[1] // 2
            views[f"{title}, section"] = cells[:, middle_row]
        caption += (
            " Above is the layer that varies most, and below the middle row from top to bottom."
        )

    panels = []
    for title, cells in views.items():
        codes = legend.codes_of(cells) if legend else cells
        panels.append(partial(_draw_view, title, codes, style))
    report.heading("Maps")
    report.plots(panels, caption, columns=2, inches=4.2)


def _busiest_layer(cells: np.ndarray) -> int:
    """Return the layer with the most changes from cell to cell. The middle one could be blank."""
    if len(cells) == 1:
        return 0
    changes = [np.count_nonzero(np.abs(np.diff(layer)) > 0) for layer in cells]
    return int(np.argmax(changes))


def _add_texture_plots(report: Report, resemblance: Resemblance, *, of_classes: bool) -> None:
    image = resemblance.image_texture
    drawn = resemblance.drawn_textures
    first = drawn[0]
    panels = [
        partial(_draw_histogram, image, drawn, of_classes),
        partial(_draw_variograms, image, drawn),
        partial(_draw_patterns, "Fine patterns", image.fine_patterns, first.fine_patterns),
        partial(_draw_patterns, "Coarse patterns", image.coarse_patterns, first.coarse_patterns),
    ]
    caption = (
        f"From {len(drawn)} realization(s), data included. Each dot is a pattern of 3 × 3 cells, "
        f"which touch or lie {COARSE_STEP} apart; on the dashed line it is as frequent as in the "
        "image. Those on the left edge are new."
    )
    report.plots(panels, caption, columns=2, inches=3.5)


def _add_table(
    report: Report, legend: Legend | None, sampling: DirectSampling, resemblance: Resemblance
) -> None:
    """List the proportion and the connectivity of each class, or of each third of the values."""
    image = resemblance.image_texture
    drawn = resemblance.drawn_textures
    proportions = np.mean([texture.proportions for texture in drawn], axis=0)
    connectivities = np.mean([texture.connectivities for texture in drawn], axis=0)
    columns = {
        "Proportion in the image": _column(image.proportions, ".1%"),
        "Proportion in the realizations": _column(proportions, ".1%"),
        "Connectivity in the image": _column(image.connectivities, ".2f"),
        "Connectivity in the realizations": _column(connectivities, ".2f"),
    }

    if legend:
        columns["Expected in the simulated cells"] = _column(sampling.expectation.mean, ".1%")
        columns["Drawn in the simulated cells"] = _column(resemblance.proportions, ".1%")
        add_class_table(report, legend, columns)
    else:
        report.table(["The image's values", *columns], zip(THIRDS, *columns.values()))
    report.paragraph(
        "Connectivity is the probability that two cells of a class are joined through it. It falls "
        "with the size of the map, and where channels break."
    )


def _column(figures: Iterable[float], number_format: str) -> list[str]:
    return [shown(figure, number_format) for figure in figures]


def _add_correlations(report: Report, names: Sequence[str], resemblance: Resemblance) -> None:
    rows = []
    paired_bands = range(min(len(names), MOST_PAIRED_BANDS))
    for first, second in itertools.combinations(paired_bands, 2):
        in_image = shown(resemblance.image_correlations[first, second], ".2f")
        drawn = shown(resemblance.drawn_correlations[first, second], ".2f")
        rows.append([f"{names[first]} and {names[second]}", in_image, drawn])

    report.heading("Correlations between the bands")
    report.table(["Bands", "In the image", "In the simulated cells"], rows)
    report.paragraph(
        f"For at most {MOST_PAIRED_BANDS} bands. All else in this report is about the first band."
    )


def _draw_view(title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
    """Draw a plan or a section, with axes that count cells."""
    stride = math.ceil(max(cells.shape) / PREVIEW_SIDE)
    thinned = cells[::stride, ::stride]
    row_edges = stride * np.arange(thinned.shape[0] + 1)
    column_edges = stride * np.arange(thinned.shape[1] + 1)
    draw_cells(column_edges, row_edges, thinned, style, axes)
    axes.set(title=title, aspect="equal", ylim=(row_edges[-1], 0))
    axes.tick_params(labelsize=8)


def _draw_histogram(image: Texture, drawn: Sequence[Texture], of_classes: bool, axes: Any) -> None:
    if of_classes:
        class_count = len(image.proportions)
        borders = np.arange(class_count + 1) - 0.5
        # The axis counts the classes from 1.
        middles = np.arange(class_count) + 1.0
    else:
        lowest, highest = typical_span(image.cells)
        borders = np.linspace(lowest, highest, HISTOGRAM_BINS + 1)
        middles = (borders[1:] + borders[:-1]) / 2
    width = BAR_SHARE * (borders[1] - borders[0])
    if width == 0:
        width = 1

    def draw_bars(cells: np.ndarray, shift: float, color: str, label: str) -> None:
        values = cells[~np.isnan(cells)]
        counts = np.bincount(np.digitize(values, borders[1:-1]), minlength=len(middles))
        percentages = 100 * counts / max(len(values), 1)
        axes.bar(middles + shift, percentages, width, color=color, label=label)

    drawn_cells = np.array([texture.cells for texture in drawn])
    draw_bars(image.cells, -width / 2, GUIDE_COLOR, "Image")
    draw_bars(drawn_cells, width / 2, SERIES_COLORS[0], "Realizations")
    axes.set(title="Histogram", xlabel="Class" if of_classes else "Value", ylabel="Cells (%)")
    axes.locator_params("x", integer=of_classes)
    finish(axes, "best")


def _draw_variograms(image: Texture, drawn: Sequence[Texture], axes: Any) -> None:
    def draw_line(variogram: np.ndarray, **line_style: Any) -> None:
        lags = np.arange(len(variogram)) + 1
        axes.plot(lags, variogram, **line_style)

    for axis, (direction, color) in enumerate(zip(DIRECTIONS, SERIES_COLORS)):
        if not len(image.variograms[axis]):
            continue
        draw_line(image.variograms[axis], color=color, lw=2.2, label=direction)
        for texture in drawn:
            draw_line(texture.variograms[axis], color=color, lw=0.7)
    axes.set(
        title="Variogram (thick: the image)",
        xlabel="Distance (cells)",
        ylabel="Semivariance",
        ylim=(0, None),
    )
    finish(axes)


def _draw_patterns(title: str, in_image: np.ndarray, drawn: np.ndarray, axes: Any) -> None:
    """Plot each pattern's share in a realization against its share in the image."""
    shares = pattern_shares(in_image, drawn)
    # The axes are logarithmic, so a pattern that one side lacks goes a little below the rarest.
    floor = shares[shares > 0].min(initial=0.1) / 3
    commonest = np.argsort(-shares.sum(axis=0), kind="stable")[:MOST_DOTS]
    image_shares, drawn_shares = np.maximum(shares[:, commonest], floor)

    axes.scatter(image_shares, drawn_shares, s=10, color=SERIES_COLORS[0], alpha=0.5, lw=0)
    axes.plot([floor, 1], [floor, 1], color=GUIDE_COLOR, linestyle="--", label="As in the image")
    axes.set(title=title, xscale="log", yscale="log")
    axes.set(xlabel="Share in the image", ylabel="Share in realization 1")
    finish(axes)
