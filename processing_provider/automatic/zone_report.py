"""The report of geostat:managementzones."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.automatic.zoning.patches import innermost_cells
from ...geostat_qgis.automatic.zoning.zones import Zoning
from ...geostat_qgis.running.progress import slices
from ...geostat_qgis.text import listed, rounded
from ..layers.crs import describe_crs
from ..layers.measure import AreaMeasure
from ..reports.page import Report
from ..reports.plots import (
    GUIDE_COLOR,
    NO_POINTS,
    ON_TOP,
    SERIES_COLORS,
    draw_contours,
    draw_map,
    finish,
    map_inches,
    plot_name,
)
from ..run import Run
from ..styles import VALUE_RAMP, Palette
from .zone_inputs import ZoneInputs

# The report draws so many of the maps, in rows of so many.
MOST_DRAWN = 8
MAPS_IN_A_ROW = 2
# A page is wide enough for the means of so many zones.
ZONES_IN_A_TABLE = 6
# So many of the largest patches bear their zone's number.
MOST_LABELS = 30
# A zone's usual values lie between these quantiles.
USUAL_SHARES = (0.1, 0.9)


def write_zone_report(
    run: Run, inputs: ZoneInputs, zoning: Zoning, areas: np.ndarray, palette: Palette
) -> None:
    """Write the zones and their means first, and then how well they stand for the maps."""
    report = Report(run, "Management zones", f"From {listed(list(inputs.maps))}")
    report.key_figures(
        {
            "zones": str(zoning.count),
            "in all": _shown_area(areas.sum(), inputs.measure),
            "separate patches": f"{zoning.patch_counts.sum():,}",
            "of the maps' variance explained": f"{zoning.total_explained:.0%}",
        },
        "The variance is that of the maps. A map that was made from samples is smoother than the "
        "ground, of which the zones therefore explain less.",
    )
    _add_zones(report, inputs, zoning, areas, palette)
    _add_means(report, inputs, zoning, palette)
    _add_curve(report, zoning)
    _add_maps(report, inputs, zoning)
    report.write(_facts(inputs, zoning))


def _add_zones(
    report: Report, inputs: ZoneInputs, zoning: Zoning, areas: np.ndarray, palette: Palette
) -> None:
    stride = inputs.area.preview_stride
    grid = inputs.area.grid.thinned(stride)
    zones = zoning.zones[::stride, ::stride]

    def draw(axes: Any) -> None:
        draw_map("Zones", grid, np.where(zones >= 0, zones + 1, np.nan), palette, NO_POINTS, axes)
        disc = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.5}
        for row, column in innermost_cells(zones, MOST_LABELS):
            place = grid.position(row + 0.5, column + 0.5)
            axes.text(*place, zones[row, column] + 1, ha="center", va="center", bbox=disc)

    report.heading("Zones")
    caption = f"The zones are numbered by their mean of '{next(iter(zoning.weights))}'."
    report.plots([draw], caption, inches=map_inches(grid, 1))

    total = areas.sum()
    rows = [
        [name, _shown_area(size, inputs.measure), f"{size / total:.0%}", f"{patches:,}"]
        for name, size, patches in zip(palette.legend.names, areas, zoning.patch_counts)
    ]
    report.table(["Zone", "Area", "Share", "Patches"], rows, palette.colors)


def _add_means(report: Report, inputs: ZoneInputs, zoning: Zoning, palette: Palette) -> None:
    rows = []
    for name, source in inputs.maps.items():
        by_zone = zoning.values_in_zones(source.cells)
        typical = inputs.typical_values(name, zoning)
        describe = _shown_class if source.has_classes else _shown_mean
        entries = [
            describe(value, values) if len(values) else "no data"
            for value, values in zip(typical, by_zone)
        ]
        rows.append((name, entries, _shown_explained(name, zoning)))

    report.heading("Means")
    text = (
        "Each map's mean in each zone, in the map's own unit. Four fifths of the zone lie within "
        "the span in brackets. 'Explained' is the share of the map's variance that lies between "
        "the zones: at 100% each zone is uniform, and at 0% all have the same mean."
    )
    if inputs.legends:
        text += " A map of classes has its commonest class, with that one's share of the zone."
    report.paragraph(text)
    for zones in slices(zoning.count, ZONES_IN_A_TABLE):
        report.table(
            ["Map", *palette.legend.names[zones], "Explained"],
            [[name, *entries[zones], explained] for name, entries, explained in rows],
        )


def _add_curve(report: Report, zoning: Zoning) -> None:
    caption = (
        "Where the curve flattens, more zones gain little. It ends, or falls, where further zones "
        "would only be strips or patches that are too small."
    )
    report.heading("How many zones")
    report.plots([partial(_draw_curve, zoning)], caption, inches=3)


def _draw_curve(zoning: Zoning, axes: Any) -> None:
    counts = list(zoning.curve)
    percents = [100 * share for share in zoning.curve.values()]
    axes.plot(counts, percents, "o-", color=SERIES_COLORS[0])
    for count, percent in zip(counts[1:], percents[1:]):
        above = {"xytext": (0, 10), "textcoords": "offset points", "ha": "center"}
        axes.annotate(f"{percent:.0f}%", (count, percent), **above)

    label = "Asked for" if zoning.count == zoning.asked_count else "Chosen"
    ring = {"s": 180, "facecolor": "none", "edgecolor": SERIES_COLORS[1], "linewidth": 2}
    axes.scatter(zoning.count, 100 * zoning.total_explained, label=label, zorder=ON_TOP, **ring)
    axes.set(xlabel="Number of zones", ylabel="Variance explained (%)", xticks=counts)
    axes.set(ylim=(-5, 112))
    axes.grid(axis="y", color=GUIDE_COLOR, alpha=0.2)
    finish(axes)


def _add_maps(report: Report, inputs: ZoneInputs, zoning: Zoning) -> None:
    stride = inputs.area.preview_stride
    grid = inputs.area.grid.thinned(stride)
    zones = zoning.zones[::stride, ::stride]

    def draw(number: int, name: str, axes: Any) -> None:
        legend = inputs.legends.get(name)
        style = Palette(legend) if legend else VALUE_RAMP
        cells = inputs.maps[name].cells[::stride, ::stride]
        draw_map(plot_name(name, number), grid, cells, style, NO_POINTS, axes)
        for zone in range(1, zoning.count):
            membership = np.where(zones < 0, np.nan, zones == zone)
            draw_contours(grid, membership, [0.5], axes, colors="black", linewidths=0.8)

    panels = [partial(draw, number, name) for number, name in enumerate(inputs.maps, 1)]
    caption = "The lines are the zones' borders."
    if len(panels) > MOST_DRAWN:
        caption += f" These are the first {MOST_DRAWN} of the {len(panels)} maps."
    columns = min(len(panels), MAPS_IN_A_ROW)
    report.heading("The maps")
    report.plots(panels[:MOST_DRAWN], caption, inches=map_inches(grid, columns), columns=columns)


def _facts(inputs: ZoneInputs, zoning: Zoning) -> dict[str, str]:
    area = inputs.area
    weights = ", ".join(f"'{name}' {weight:.0%}" for name, weight in zoning.weights.items())
    return {
        "Area": f"the mask '{area.mask.name}'" if area.mask else "where all rasters overlap",
        "Smallest patch allowed": _shown_area(zoning.min_area, inputs.measure),
        "Weights": f"{weights}; maps that show the same pattern share their weight",
        **area.facts,
        "CRS": describe_crs(area.frame.output),
    }


def _shown_area(size: float, measure: AreaMeasure) -> str:
    unit, factor = measure.reported_unit
    return f"{rounded(size * factor)} {unit}"


def _shown_mean(mean: float, values: np.ndarray) -> str:
    """Return a mean with its usual span, to as many places as tell the span's ends apart."""
    low, high = np.quantile(values, USUAL_SHARES)
    digits = 3
    if high > low and mean:
        digits = int(np.clip(math.log10(abs(mean) / (high - low)) + 2.5, digits, 9))
    return f"{rounded(mean, digits)} ({rounded(low, digits)} to {rounded(high, digits)})"


def _shown_class(name: str, codes: np.ndarray) -> str:
    _, counts = np.unique(codes, return_counts=True)
    return f"{name} ({counts.max() / len(codes):.0%})"


def _shown_explained(name: str, zoning: Zoning) -> str:
    if name not in zoning.explained:
        return "nothing varies"
    scale = " of its logarithms" if name in zoning.logarithmic else ""
    return f"{zoning.explained[name]:.0%}{scale}"
