"""The report of geostat:zonetotals: the answer first, and areas in hectares."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ....geostat_qgis.values.legend import Legend
from ...reports.page import Report
from ...reports.plots import (
    GUIDE_COLOR,
    MOST_DOTS,
    NO_POINTS,
    ON_TOP,
    SERIES_COLORS,
    draw_map,
    draw_sides,
    finish,
    map_inches,
    open_frame,
    plot_name,
)
from ...run import Run
from ...styles import PROBABILITY_RAMP, VALUE_RAMP, Palette, Style
from .figures import (
    Figure,
    area_figure,
    area_unit,
    size_figure,
    spell_chance,
    spell_number,
    tonnages,
    with_unit,
)
from .question import Answer
from .zones import MOST_NAMED

# The table lists at most so many zones, and the maps outline so many.
MOST_LISTED = 200
MOST_OUTLINED = 2000
# Classes stand side by side in the table of zones if they are at most so many.
MOST_CLASS_COLUMNS = 6
ALL_ZONES = "All zones"


def write_totals_report(run: Run, answer: Answer) -> None:
    """Write the figures of all zones together, those of each, and the maps."""
    report = Report(run, "Totals for zones", answer.subject)
    if answer.legend:
        _add_classes(report, answer, answer.legend)
    else:
        _ValueSections(report, answer, run.units.get(answer.name, "")).add()

    facts = {}
    if answer.question.factor:
        facts["Factor for totals"] = f"{answer.question.factor:.15g}"
    report.write(facts | answer.facts | answer.zone_map.area.frame.facts)


class _ValueSections:
    """The sections on realizations of values, which are in this `unit`, if it is known."""

    def __init__(self, report: Report, answer: Answer, unit: str) -> None:
        self._report = report
        self._answer = answer
        self._sums = answer.sums
        self._unit = unit
        self._quantity = with_unit(answer.name, unit)
        threshold = answer.question.threshold
        self._limit = "" if threshold is None else f"{threshold:.15g} {unit}".strip()
        self._mean = Figure(f"Mean of {answer.name}", unit, answer.sums.mean())
        self._figures = self._list_figures()

    def add(self) -> None:
        """Add them all."""
        report = self._report
        answer = self._answer
        confidence = f"{100 * answer.question.confidence:g}%"
        cards = {}
        for figure in self._figures:
            estimate, ends = figure.spelt(-1)
            label = f"{figure.name}, {confidence} interval: {ends}" if ends else figure.name
            cards[label] = f"{estimate} {figure.unit}".strip()
        report.key_figures(cards, _reading_aid(answer))

        if answer.zone_map.zones.layer_name:
            self._add_zones()
        self._add_maps()
        self._add_cutoffs()

    def _list_figures(self) -> list[Figure]:
        """Return the figures of each zone, the most wanted first."""
        answer = self._answer
        sums = self._sums
        figures = []
        if self._limit:
            above = f"above {self._limit}"
            if answer.size_name == "volume":
                figures.append(size_figure(answer, f"Volume {above}", sums.size_above_threshold()))
                above += " at any depth"
            figures.append(area_figure(answer, f"Area {above}", sums.footprint()))
        figures.append(self._mean)
        factor = answer.question.factor
        if factor or not self._limit:
            size = answer.zone_map.measure.unit_of(answer.size_name)
            formula = f"{self._unit or 'mean'} × {size}"
            if factor:
                formula += f" × {factor:.15g}"
            figures.append(Figure(f"Total ({formula})", "", sums.content().times(factor or 1)))
        return figures

    def _add_zones(self) -> None:
        report = self._report
        columns = {figure.label: figure.texts for figure in self._figures}
        if self._limit:
            chances = [spell_chance(share) for share in self._sums.probability()]
            columns["Chance that the mean is above"] = chances
        _add_zone_table(report, self._answer, columns, self._figures[0].interval.estimate)

        names = self._answer.zone_map.zones.names
        if 1 < len(names) <= MOST_NAMED:
            charted = [self._figures[0], self._mean] if self._limit else [self._mean]
            panels = [partial(self._draw_intervals, figure) for figure in charted]
            caption = "Each zone's figure, with its interval."
            report.plots(panels, caption, inches=1 + 0.25 * len(names), shared=True)

    def _draw_intervals(self, figure: Figure, axes: Any) -> None:
        names = self._answer.zone_map.zones.names
        rows = np.arange(len(names))
        estimate, low, high = figure.interval.at(rows)
        axes.hlines(rows, low, high, color=SERIES_COLORS[0], lw=5, alpha=0.35)
        axes.scatter(estimate, rows, color=SERIES_COLORS[0], zorder=ON_TOP)
        if self._limit and figure is self._mean:
            axes.axvline(self._sums.threshold, color=SERIES_COLORS[1], label="Threshold")
            finish(axes, "best")
        axes.set_yticks(rows)
        axes.set_yticklabels([plot_name(name, row + 1) for row, name in zip(rows, names)])
        axes.set(xlabel=plot_name(figure.label, 1, 60), ylim=(len(names) - 0.5, -0.5))
        open_frame(axes)

    def _add_maps(self) -> None:
        answer = self._answer
        sketch = answer.sketch
        title = plot_name(f"Expected {self._quantity}", 1, 40)
        ramp = VALUE_RAMP.about(answer.question.threshold)
        panels = [partial(_draw_zones, answer, title, sketch.mean, ramp, not self._limit)]
        caption = "The mean of all realizations, which is smoother than any of them."
        if self._limit:
            title = plot_name(f"Probability above {self._limit}", 2, 40)
            panels.append(
                partial(_draw_zones, answer, title, sketch.probability, PROBABILITY_RAMP, True)
            )
            caption += (
                " The area above the limit also counts ground where that is only possible, each "
                "part by its probability."
            )
        if len(answer.points) and not self._limit:
            caption += " The dots are the samples."
        if answer.size_name == "volume":
            caption += " The mean is over all layers, and the probability is of exceeding in any."
        self._report.heading("Maps")
        self._report.plots(panels, caption, inches=map_inches(sketch.grid, len(panels)))

    def _add_cutoffs(self) -> None:
        """Add how much of all zones together exceeds each cut-off, and its mean."""
        answer = self._answer
        sums = self._sums
        if len(sums.levels) <= 1:
            return
        sizes = sums.sizes_above().at(-1)
        curves = [
            size_figure(answer, f"{answer.size_name.capitalize()} above it", sizes, zones=-1),
            Figure("Mean of what is above it", self._unit, sums.grades_above().at(-1)),
        ]
        columns = [*curves, *tonnages(answer, sizes)]

        report = self._report
        report.heading("Other limits" if self._limit else "Above each cut-off")
        panels = [partial(self._draw_curve, curve) for curve in curves]
        report.plots(panels, "This is for all zones. The band is the interval.", inches=3.2)
        cutoffs = [f"{level:.15g}" for level in sums.levels]
        header = [f"Cut-off of {self._quantity}", *(column.label for column in columns)]
        report.table(header, zip(cutoffs, *(column.texts for column in columns)))

    def _draw_curve(self, figure: Figure, axes: Any) -> None:
        levels = self._sums.levels
        curve = figure.interval
        axes.fill_between(levels, curve.low, curve.high, color=SERIES_COLORS[0], alpha=0.25, lw=0)
        axes.plot(levels, curve.estimate, color=SERIES_COLORS[0], marker=".", label="Expected")
        if self._limit:
            axes.axvline(self._sums.threshold, color=SERIES_COLORS[1], label="Threshold")
        axes.set_title(plot_name(figure.label, 1, 50))
        axes.set_xlabel(plot_name(f"Cut-off of {self._quantity}", 1, 50))
        finish(axes, "best")


def _add_classes(report: Report, answer: Answer, legend: Legend) -> None:
    """Add the size of each class in all zones together, in each zone, and on a map."""
    sizes = answer.sums.sizes_of_classes()
    overall = size_figure(answer, answer.size_name.capitalize(), sizes.at(-1), zones=-1)
    expected = overall.interval.estimate
    shares = [f"{share:.1%}" for share in expected / expected.sum()]
    palette = Palette(legend)
    report.heading("Classes")
    report.paragraph(_reading_aid(answer))
    totals = [overall, *tonnages(answer, sizes.at(-1))]
    header = ["Class", *(total.label for total in totals), "Share"]
    rows = zip(legend.names, *(total.texts for total in totals), shares)
    report.table(header, rows, palette.colors)

    if answer.zone_map.zones.layer_name:
        largest = np.sort(np.argsort(-expected, kind="stable")[:MOST_CLASS_COLUMNS])
        figures = [
            size_figure(answer, f"Class {legend.names[number]}", sizes.at(np.s_[:, number]))
            for number in largest
        ]
        columns = {figure.label: figure.texts for figure in figures}
        _add_zone_table(report, answer, columns, answer.areas)
        if len(largest) < len(legend):
            report.paragraph("These are the largest classes. The output layer has them all.")

    sketch = answer.sketch
    report.heading("Map")
    report.plots(
        [partial(_draw_zones, answer, "Commonest class", sketch.mode, palette, True)],
        "A rare class has less room on this map than it has in the realizations and the figures.",
        inches=map_inches(sketch.grid, 1),
    )


def _add_zone_table(
    report: Report, answer: Answer, columns: dict[str, list[str]], importance: np.ndarray
) -> None:
    """Add a row for each zone, or for the most important of many, and one for them all."""
    names = answer.zone_map.zones.names
    unit = area_unit(answer)
    areas = [spell_number(area) for area in answer.areas * unit.factor]
    leading = {"Zone": [*names, ALL_ZONES], f"Area ({unit.name})": areas}
    covered = np.nan_to_num(answer.covered)
    if (covered.round(2) < 1).any():
        leading["Covered by the map"] = [f"{share:.0%}" for share in covered]
    columns = leading | columns

    report.heading("Zone by zone")
    rows = np.arange(len(names))
    if len(names) > MOST_LISTED:
        rows = np.argsort(-importance[rows], kind="stable")[:MOST_LISTED]
        report.paragraph(
            f"These are the largest {MOST_LISTED} figures of {len(names):,} zones. The output "
            "layer has them all."
        )
    if len(names) > 1:
        rows = np.append(rows, len(names))
    report.table(list(columns), ([texts[row] for texts in columns.values()] for row in rows))
    if len(names) > 1:
        report.paragraph(
            "In the last row, ground in several zones counts once. Its interval is narrower than "
            "the sum of theirs, since their errors partly cancel."
        )


def _draw_zones(
    answer: Answer, title: str, cells: np.ndarray, style: Style, named: bool, axes: Any
) -> None:
    """Draw a map with the zones' outlines. If they are few, they may be `named`."""
    zones = answer.zone_map.zones
    sides = answer.sides
    if sides and 0 < len(sides.ids) <= MOST_DOTS:
        draw_map(title, answer.sketch.grid, cells, style, NO_POINTS, axes)
        draw_sides(sides.points_by_side, sides.labels, axes)
    else:
        draw_map(title, answer.sketch.grid, cells, style, answer.points, axes)
    if not zones.layer_name or len(zones) > MOST_OUTLINED:
        return

    gap = np.full((1, 2), np.nan)
    polygons = [polygon for shape in answer.zone_map.rings[: len(zones)] for polygon in shape]
    outlines = np.vstack([part for polygon in polygons for ring in polygon for part in (ring, gap)])
    if len(zones) > MOST_NAMED:
        axes.plot(*outlines.T, color=GUIDE_COLOR, lw=0.3)
        return
    axes.plot(*outlines.T, color="white", lw=1.6)
    axes.plot(*outlines.T, color="black", lw=0.7)
    if not named:
        return
    box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
    for number, (name, shape) in enumerate(zip(zones.names, zones.shapes), 1):
        if not shape.isEmpty():
            inside = shape.pointOnSurface().asPoint()
            place = (inside.x(), inside.y())
            label = plot_name(name, number, 14)
            axes.annotate(label, place, ha="center", va="center", fontsize=7, bbox=box)


def _reading_aid(answer: Answer) -> str:
    """Return what the first figures are of, what their intervals mean, and where they came from."""
    zones = answer.zone_map.zones
    unit = area_unit(answer)
    area = f"{spell_number(answer.sums.covered[-1] * unit.factor)} {unit.name}"
    whole = f"the whole map, {area}"
    if zones.layer_name:
        whole = f"the {area} that are mapped in the zones of '{zones.layer_name}'"
    confidence = f"{100 * answer.question.confidence:g}%"
    meaning = f"The truth lies within each interval with a probability of {confidence}. "
    return f"This is for {whole}. {meaning if answer.sums.realizations > 1 else ''}{answer.basis}"
