"""The report of geostat:zonetotals: the answer first, and areas in hectares."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....geostat_qgis.simulation.totals.sums import Interval
from ....geostat_qgis.text import rounded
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
    plot_name,
)
from ...run import Run
from ...styles import PROBABILITY_RAMP, VALUE_RAMP, Palette, Style
from .question import Answer

# The table lists at most so many zones, a chart and the maps name so many, and the maps outline so
# many.
MOST_LISTED = 200
MOST_NAMED = 30
MOST_OUTLINED = 2000
# Classes stand side by side in the table of zones if they are at most so many.
MOST_CLASS_COLUMNS = 6
# A figure has so many digits, and more if its interval would otherwise not show.
DIGITS = 3
MOST_DIGITS = 7
# A probability that is nearer than this to 0 or 1 is not given as certain.
NEARLY_SURE = 0.01
ALL_ZONES = "All zones"


class _Unit(NamedTuple):
    """A unit's name, and what turns a measured size into it."""

    name: str
    factor: float


def write_totals_report(run: Run, answer: Answer) -> None:
    """Write the figures of all zones together, those of each, and the maps."""
    report = Report(run, "Totals for zones", answer.subject)
    if answer.legend:
        _add_classes(report, answer, answer.legend)
    else:
        _ValueSections(report, answer, run.units.get(answer.name, "")).add()

    zones = answer.zone_map.zones
    facts = {"Zones": f"{len(zones):,} in layer '{zones.layer_name}'"} if zones.layer_name else {}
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
        self._quantity = answer.name if unit in answer.name else f"{answer.name} ({unit})"
        threshold = answer.question.threshold
        self._limit = "" if threshold is None else f"{threshold:.15g} {unit}".strip()
        self._figures = self._figures_by_label()

    def add(self) -> None:
        """Add them all."""
        report = self._report
        answer = self._answer
        cards = {}
        for label, interval in self._figures.items():
            estimate, ends = _spelt(interval.at(-1))
            cards[f"{label}: {ends}" if ends else label] = estimate
        report.key_figures(cards, _reading_aid(answer))

        if answer.zone_map.zones.layer_name:
            self._add_zones()
        self._add_maps()
        self._add_cutoffs()

    def _figures_by_label(self) -> dict[str, Interval]:
        """Return the figures of each zone in the report's units, the most wanted first."""
        answer = self._answer
        sums = self._sums
        figures = {}
        if self._limit:
            area = _area_unit(answer)
            above = f"above {self._limit}"
            if answer.size_name == "volume":
                volume = _size_unit(answer)
                figures[f"Volume {above} ({volume.name})"] = sums.size_above_threshold().times(
                    volume.factor
                )
                above += " at any depth"
            figures[f"Area {above} ({area.name})"] = sums.footprint().times(area.factor)
        figures[f"Mean of {self._quantity}"] = sums.mean()
        factor = answer.question.factor
        if factor or not self._limit:
            size = answer.zone_map.measure.unit_of(answer.size_name)
            formula = f"mean × {size} × {factor:.15g}" if factor else f"mean × {size}"
            figures[f"Total ({formula})"] = sums.content().times(factor or 1)
        return figures

    def _add_zones(self) -> None:
        report = self._report
        columns = {label: _texts(interval) for label, interval in self._figures.items()}
        if self._limit:
            chances = [_chance(share) for share in self._sums.probability()]
            columns[f"Chance that the mean is above {self._limit}"] = chances
        lead = next(iter(self._figures.values()))
        _add_zone_table(report, self._answer, columns, lead.estimate)

        names = self._answer.zone_map.zones.names
        if 1 < len(names) <= MOST_NAMED:
            panels = [
                partial(self._draw_intervals, label, interval)
                for label, interval in list(self._figures.items())[:2]
            ]
            caption = "Each zone's figure, with its interval."
            report.plots(panels, caption, inches=1 + 0.25 * len(names), shared=True)

    def _draw_intervals(self, label: str, interval: Interval, axes: Any) -> None:
        names = self._answer.zone_map.zones.names
        rows = np.arange(len(names))
        estimate, low, high = interval.at(rows)
        axes.hlines(rows, low, high, color=SERIES_COLORS[0], lw=5, alpha=0.35)
        axes.scatter(estimate, rows, color=SERIES_COLORS[0], zorder=ON_TOP)
        if self._limit and label.startswith("Mean"):
            axes.axvline(self._sums.threshold, color=SERIES_COLORS[1], label="Threshold")
            finish(axes, "best")
        axes.set_yticks(rows)
        axes.set_yticklabels([plot_name(name, row + 1) for row, name in zip(rows, names)])
        axes.set(xlabel=plot_name(label, 1, 60), ylim=(len(names) - 0.5, -0.5))
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)

    def _add_maps(self) -> None:
        answer = self._answer
        sketch = answer.sketch
        title = plot_name(f"Expected {self._quantity}", 1, 40)
        ramp = VALUE_RAMP.about(answer.question.threshold)
        panels = [partial(_draw_zones, answer, title, sketch.mean, ramp)]
        caption = "The mean of all realizations, which is smoother than any of them."
        if self._limit:
            title = plot_name(f"Probability above {self._limit}", 2, 40)
            panels.append(partial(_draw_zones, answer, title, sketch.probability, PROBABILITY_RAMP))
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
        unit = _size_unit(answer)
        sizes = sums.sizes_above().at(-1)
        size_label = f"{answer.size_name.capitalize()} above it ({unit.name})"
        curves = {
            size_label: sizes.times(unit.factor),
            "Mean of what is above it": sums.grades_above().at(-1),
        }
        columns = dict(curves)
        if factor := answer.question.factor:
            size = answer.zone_map.measure.unit_of(answer.size_name)
            columns[f"Tonnage ({size} × {factor:.15g})"] = sizes.times(factor)

        report = self._report
        report.heading("If the limit were another" if self._limit else "Above each cut-off")
        panels = [partial(self._draw_curve, label, curve) for label, curve in curves.items()]
        report.plots(panels, "The band is the interval. Zones that overlap count once.", inches=3.2)
        cutoffs = [f"{level:.15g}" for level in sums.levels]
        header = [f"Cut-off of {self._quantity}", *columns]
        report.table(header, zip(cutoffs, *map(_texts, columns.values())))

    def _draw_curve(self, label: str, curve: Interval, axes: Any) -> None:
        levels = self._sums.levels
        axes.fill_between(levels, curve.low, curve.high, color=SERIES_COLORS[0], alpha=0.25, lw=0)
        axes.plot(levels, curve.estimate, color=SERIES_COLORS[0], marker=".", label="Expected")
        if self._limit:
            axes.axvline(self._sums.threshold, color=SERIES_COLORS[1], label="Threshold")
        axes.set(title=label, xlabel=plot_name(f"Cut-off of {self._quantity}", 1, 50))
        finish(axes, "best")


def _add_classes(report: Report, answer: Answer, legend: Legend) -> None:
    """Add the size of each class in all zones together, in each zone, and on a map."""
    unit = _size_unit(answer)
    sizes = answer.sums.sizes_of_classes().times(unit.factor)
    overall = sizes.at(-1)
    shares = [f"{share:.1%}" for share in overall.estimate / overall.estimate.sum()]
    palette = Palette(legend)
    report.heading("Classes")
    report.paragraph(_reading_aid(answer))
    header = ["Class", f"{answer.size_name.capitalize()} ({unit.name})", "Share"]
    report.table(header, zip(legend.names, _texts(overall), shares), palette.colors)

    if answer.zone_map.zones.layer_name:
        largest = np.sort(np.argsort(-overall.estimate, kind="stable")[:MOST_CLASS_COLUMNS])
        columns = {
            f"Class {legend.names[number]} ({unit.name})": _texts(sizes.at(np.s_[:, number]))
            for number in largest
        }
        _add_zone_table(report, answer, columns, answer.areas)
        if len(largest) < len(legend):
            report.paragraph("These are the largest classes. The output layer has them all.")

    sketch = answer.sketch
    report.heading("Map")
    report.plots(
        [partial(_draw_zones, answer, "Commonest class", sketch.mode, palette)],
        "A rare class has less room on this map than it has in the realizations and the figures.",
        inches=map_inches(sketch.grid, 1),
    )


def _add_zone_table(
    report: Report, answer: Answer, columns: dict[str, list[str]], importance: np.ndarray
) -> None:
    """Add a row for each zone, or for the most important of many, and one for them all."""
    names = answer.zone_map.zones.names
    unit = _area_unit(answer)
    areas = [_number(area) for area in answer.areas * unit.factor]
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


def _draw_zones(answer: Answer, title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
    """Draw a map with the zones' outlines, and the names of a few."""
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
    unit = _area_unit(answer)
    area = f"{_number(answer.sums.covered[-1] * unit.factor)} {unit.name}"
    whole = f"the whole map, {area}"
    if zones.layer_name:
        whole = f"the {area} that are mapped in the {len(zones):,} zone(s)"
    confidence = f"{100 * answer.question.confidence:g}%"
    meaning = f"The truth lies within each interval with a probability of {confidence}. "
    return f"This is for {whole}. {meaning if answer.sums.realizations > 1 else ''}{answer.basis}"


def _area_unit(answer: Answer) -> _Unit:
    measure = answer.zone_map.measure
    return _Unit("ha", measure.hectares) if measure.hectares else _Unit(measure.unit_of("area"), 1)


def _size_unit(answer: Answer) -> _Unit:
    if answer.size_name == "area":
        return _area_unit(answer)
    return _Unit(answer.zone_map.measure.unit_of("volume"), 1.0)


def _texts(intervals: Interval) -> list[str]:
    """Return each estimate with its interval in brackets."""
    spelt = (_spelt(intervals.at(index)) for index in range(len(intervals.estimate)))
    return [f"{estimate} ({ends})" if ends else estimate for estimate, ends in spelt]


def _spelt(interval: Interval) -> tuple[str, str]:
    """Return one estimate, and its interval if it has any, with digits enough to show that."""
    estimate, low, high = map(float, interval)
    largest = max(abs(low), abs(high))
    if not high - low > largest / 10**MOST_DIGITS:
        return _number(estimate), ""
    magnitude = math.floor(math.log10(largest))
    decimals = max(DIGITS - 1 - magnitude, 1 - math.floor(math.log10(high - low)))
    estimate_text, low_text, high_text = (_fixed(end, decimals) for end in (estimate, low, high))
    return estimate_text, f"{low_text} to {high_text}"


def _fixed(number: float, decimals: int) -> str:
    """Spell a number to so many decimals, which if negative round it to tens and so on."""
    # Adding 0.0 takes the sign off a zero that was rounded from below.
    return f"{round(number, decimals) + 0.0:,.{max(decimals, 0)}f}"


def _number(number: float) -> str:
    return "–" if math.isnan(number) else f"{float(rounded(number)):,.15g}"


def _chance(share: float) -> str:
    if math.isnan(share):
        return "–"
    if share < NEARLY_SURE:
        return f"under {NEARLY_SURE:.0%}"
    return f"over {1 - NEARLY_SURE:.0%}" if share > 1 - NEARLY_SURE else f"{share:.0%}"
