"""The report of a direct sampling, gathered while the realizations pass."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.parallel import parallel_map
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.sampling.comparison import COARSE_STEP, COPIED_SIDE, Texture, middle_part
from ...geostat_qgis.sampling.diagnostics import doubts_about_texture
from ...geostat_qgis.sampling.simulation import DirectSampling
from ..layers.reading.area import PREVIEW_SIDE
from ..parameters.ensemble import Ensemble
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, MOST_DOTS, SERIES_COLORS, draw_cells, finish
from ..simulation.class_sections import add_class_table
from ..styles import Ramp, Style, typical_span
from .training import Training

COMPARED = 4
THIRDS = ("Lowest third", "Middle third", "Highest third")


class SamplingReport:
    def __init__(self, ensemble: Ensemble, training: Training, sampling: DirectSampling, style: Style) -> None:
        self._ensemble, self._training, self._sampling = ensemble, training, sampling
        self._style = style.spanning(sampling.image.cells) if isinstance(style, Ramp) else style
        self._first: np.ndarray | None = None
        self._parts: list[np.ndarray] = []

    def add(self, cells: np.ndarray) -> None:
        if self._first is None:
            self._first = cells
        if len(self._parts) < COMPARED:
            self._parts.append(middle_part(cells))

    def write(self, progress: Progress) -> None:
        run, image = self._ensemble.run, self._sampling.image
        measure = partial(Texture.of, image=image)
        trained, *drawn = parallel_map(measure, [middle_part(image.cells), *self._parts], progress)
        scores = list(parallel_map(lambda each: each.scores(trained), drawn, lambda _: progress(1)))
        fine, coarse, copied = np.mean(scores, axis=0)
        lattice = self._sampling.volume.lattice
        # Much known data would count as copied, or as foreign.
        if len(lattice.known) < 0.1 * len(lattice.free):
            drifts = np.mean([each.proportions for each in drawn], axis=0) - trained.proportions
            run.doubt(doubts_about_texture(fine, copied, drifts))
        report = Report(run, "Direct sampling", self._training.subject)
        report.key_figures(
            {
                "realizations": f"{self._ensemble.count:,}",
                "divergence of fine patterns (0 is none)": shown(fine, ".3f"),
                "divergence of coarse patterns": shown(coarse, ".3f"),
                f"of the mixed {COPIED_SIDE} × {COPIED_SIDE} windows are in the image": shown(copied, ".0%"),
            }
        )
        self._add_maps(report)
        report.heading("Realizations against the image")
        report.plots(
            [
                partial(_draw_histogram, trained, drawn, bool(image.class_count)),
                partial(_draw_variograms, trained, drawn),
                *(partial(_draw_patterns, trained, drawn[0], scale) for scale in (0, 1)),
            ],
            f"From {len(drawn)} realization(s), data included. Each dot is a pattern of 3 × 3 cells, which touch or "
            f"lie {COARSE_STEP} apart; on the dashed line it is as frequent as in the image. Those on the left edge "
            "are new.",
            columns=2,
            inches=3.5,
        )
        self._add_table(report, trained, drawn)
        report.write({**self._sampling.facts, **self._ensemble.facts})

    def _add_maps(self, report: Report) -> None:
        legend, edges = self._training.legend, self._ensemble.area.cell_edges
        volumes = {"Training image": self._sampling.image.cells, "Realization 1": self._first}
        views = {title: cells[len(cells) // 2] for title, cells in volumes.items() if cells is not None}
        caption = "Both count cells, so their patterns should have the same size."
        if self._sampling.volume.layers > 1:
            views |= {
                f"{title}, section": cells[:, cells.shape[1] // 2]
                for title, cells in volumes.items()
                if cells is not None
            }
            caption += " Above is the middle layer, and below the middle row from top to bottom."
        if legend:
            caption += " The classes are numbered as in the table below."
        panels = []
        for title, cells in views.items():
            codes = legend.codes_of(cells) if legend else cells
            south_up = edges[1, 1] > 0 and not title.endswith("section")
            panels.append(partial(_draw_view, title, codes[::-1] if south_up else codes, self._style))
        report.heading("Maps")
        report.plots(panels, caption, columns=2, inches=4.2)

    def _add_table(self, report: Report, trained: Texture, drawn: Sequence[Texture]) -> None:
        columns = {}
        for name, style, (own, *found) in (
            ("Proportion", ".1%", [each.proportions for each in (trained, *drawn)]),
            ("Connectivity", ".2f", [each.connectivities for each in (trained, *drawn)]),
        ):
            columns[f"{name} in the image"] = [shown(each, style) for each in own]
            columns[f"{name} in the realizations"] = [shown(each, style) for each in np.mean(found, axis=0)]
        if self._training.legend:
            add_class_table(report, self._training.legend, columns)
        else:
            report.table(["The image's values", *columns], zip(THIRDS, *columns.values()))
        report.paragraph(
            "Connectivity is the probability that two cells of a class are joined through it. It falls with the size "
            "of the map, and where channels break."
        )


def _draw_view(title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
    stride = -(-max(cells.shape) // PREVIEW_SIDE)
    thinned = cells[::stride, ::stride]
    rows, columns = (stride * np.arange(side + 1) for side in thinned.shape)
    draw_cells(columns, rows, thinned, style, axes)
    axes.set(title=title, aspect="equal", ylim=(rows[-1], 0))
    axes.tick_params(labelsize=8)


def _draw_histogram(trained: Texture, drawn: Sequence[Texture], of_classes: bool, axes: Any) -> None:
    sets = [each[~np.isnan(each)] for each in (trained.cells, np.array([each.cells for each in drawn]))]
    low, high = (-0.5, len(trained.proportions) - 0.5) if of_classes else typical_span(trained.cells)
    borders = np.linspace(low, high, len(trained.proportions) + 1 if of_classes else 17)
    middles, width = (borders[1:] + borders[:-1]) / 2 + of_classes, 0.4 * (borders[1] - borders[0]) or 1
    for values, label, side, color in zip(
        sets, ("Image", "Realizations"), (-0.5, 0.5), (GUIDE_COLOR, SERIES_COLORS[0])
    ):
        counts = np.bincount(np.digitize(values, borders[1:-1]), minlength=len(middles))
        axes.bar(middles + side * width, 100 * counts / max(len(values), 1), width, color=color, label=label)
    axes.set(title="Histogram", xlabel="Class" if of_classes else "Value", ylabel="Cells (%)")
    axes.locator_params("x", integer=of_classes)
    finish(axes, "best")


def _draw_variograms(trained: Texture, drawn: Sequence[Texture], axes: Any) -> None:
    for axis, (label, color) in enumerate(zip(("Along rows", "Along columns", "In depth"), SERIES_COLORS)):
        for each in (trained, *drawn) if len(trained.variograms[axis]) else ():
            style = {"lw": 2.2, "label": label} if each is trained else {"lw": 0.7}
            axes.plot(np.arange(len(each.variograms[axis])) + 1, each.variograms[axis], color=color, **style)
    axes.set(title="Variogram (thick: the image)", xlabel="Distance (cells)", ylabel="Semivariance", ylim=(0, None))
    finish(axes)


def _draw_patterns(trained: Texture, drawn: Texture, scale: int, axes: Any) -> None:
    shares = trained.pattern_shares(drawn, scale)
    floor = shares[shares > 0].min(initial=0.1) / 3
    frequent = np.argsort(-shares.sum(axis=0), kind="stable")[:MOST_DOTS]
    axes.scatter(*np.maximum(shares[:, frequent], floor), s=10, color=SERIES_COLORS[0], alpha=0.5, lw=0)
    axes.plot([floor, 1], [floor, 1], color=GUIDE_COLOR, linestyle="--", label="As in the image")
    axes.set(title=("Fine patterns", "Coarse patterns")[scale], xscale="log", yscale="log")
    axes.set(xlabel="Share in the image", ylabel="Share in realization 1")
    finish(axes)
