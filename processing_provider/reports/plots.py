"""The panels that reports share. Each draws on the matplotlib axes it is given last."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.space.grid import Grid, Window
from ...geostat_qgis.values.breaks import is_flat, typical_span
from ...geostat_qgis.values.settings import ABOVE
from ..limit_styles import SIDE_COLORS
from ..styles import Palette, Ramp, Style, spell_level
from .scale_bar import MAP_LABEL

SERIES_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
GUIDE_COLOR = "#7a8791"
# This order of drawing puts dots above curves.
ON_TOP = 3
# More dots than this would hide what lies below them.
MOST_DOTS = 2000
NO_POINTS = np.empty((0, 2))
# In inches: the width of a row's maps without their colour bars, the room for a title and ticks,
# and the least and greatest height of a row.
MAPS_WIDTH = 7.2
LABELS_HEIGHT = 0.7
ROW_HEIGHTS = (2, 5.5)
# Cells whose sides differ by this factor or more are taken for those of a vertical section.
SECTION_ASPECT = 2.5
# A colour bar names at most so many classes, each by so many letters.
MOST_CLASS_TICKS = 25
CLASS_LETTERS = 16
# The samples' key lies so many points below a map, past its scale bar, and its dots have this area.
KEY_DROP = 32
KEY_DOT_SIZE = 20
# The number of shades in which a ramp is drawn.
SHADES = 1024

Painter = Callable[..., Any]
"""Draws cells with a colour map between two levels, as `imshow` does."""


def map_inches(grid: Grid, columns: int) -> float:
    """Return the height of a row of so many maps."""
    west, south, east, north = grid.extent
    height = MAPS_WIDTH / columns * _exaggeration(grid) * (north - south) / (east - west)
    return float(np.clip(height + LABELS_HEIGHT, *ROW_HEIGHTS))


def _exaggeration(grid: Grid) -> float:
    """Return the factor that draws the cells of a vertical section square, and 1 for a map."""
    width, height = np.abs(grid.cell_edges).max(axis=0)
    aspect = float(width / height)
    return 1.0 if 1 / SECTION_ASPECT < aspect < SECTION_ASPECT else aspect


def plot_name(name: str, number: int, most: int = 28) -> str:
    """Return a user's name as plain text for a plot, with at `most` so many letters.

    If the font cannot show it, return its number in the report's table.
    """
    return plot_text(name, most) or (f"No. {number}" if name else "")


def plot_text(text: str, most: int) -> str:
    """Return a user's text with at `most` so many letters, or nothing if the font lacks any."""
    if not set(map(ord, text)) <= _letters_of_font():
        return ""
    if len(text) > most:
        text = text[: most - 1] + "…"
    return text.replace("$", r"\$")


@functools.cache
def _letters_of_font() -> set[int]:
    try:
        from matplotlib import font_manager

        file = font_manager.findfont(font_manager.FontProperties())
        return set(font_manager.get_font(file).get_charmap())
    except Exception:
        # Without matplotlib there are no plots to name.
        return set()


def ramp_colors(ramp: Ramp) -> Any:
    """Return a matplotlib colour map with the ramp's colours evenly spaced."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", ramp.colors)


def draw_cells(
    x: np.ndarray, y: np.ndarray, cells: np.ndarray, style: Style, axes: Any
) -> Callable[[np.ndarray], np.ndarray]:
    """Draw cells between their corners x and y, with a colour bar.

    Return the function that gives other values their colours.
    """
    if isinstance(style, Ramp):
        style = style.spanning(cells)
    mesh = _paint(functools.partial(axes.pcolormesh, x, y), cells, style, axes)
    return lambda values: mesh.to_rgba(_levels(values, style))


def _paint(painter: Painter, cells: np.ndarray, style: Style, axes: Any) -> Any:
    if isinstance(style, Palette):
        return _paint_classes(painter, cells, style, axes)
    return _paint_values(painter, cells, style.spanning(cells), axes)


def _paint_classes(painter: Painter, cells: np.ndarray, palette: Palette, axes: Any) -> Any:
    from matplotlib.colors import ListedColormap

    count = len(palette.legend)
    colors = ListedColormap(palette.colors)
    mesh = painter(_levels(cells, palette), cmap=colors, vmin=0.5, vmax=count + 0.5)

    ticks = range(1, count + 1, 1 + count // MOST_CLASS_TICKS)
    bar = axes.figure.colorbar(mesh, ax=axes, shrink=0.85, ticks=ticks)
    names = palette.legend.names
    if ticks:
        bar.set_ticklabels([plot_name(names[tick - 1], tick, CLASS_LETTERS) for tick in ticks])
    return mesh


def _paint_values(painter: Painter, cells: np.ndarray, ramp: Ramp, axes: Any) -> Any:
    """Paint with a bar on which the breaks are evenly spaced, as they are in QGIS's legend."""
    from matplotlib.colors import LinearSegmentedColormap, ListedColormap

    count = len(ramp.breaks)
    if ramp.blended:
        colors = LinearSegmentedColormap.from_list("", ramp.shades, SHADES)
        mesh = painter(_levels(cells, ramp), cmap=colors, vmin=0, vmax=count - 1)
    else:
        mesh = painter(_levels(cells, ramp), cmap=ListedColormap(ramp.shades), vmin=-1, vmax=count)

    bar = axes.figure.colorbar(mesh, ax=axes, shrink=0.85, ticks=range(count))
    bar.set_ticklabels([spell_level(level) for level in ramp.breaks])
    bar.ax.tick_params(labelsize=8)
    if ramp.threshold in ramp.breaks:
        place = ramp.breaks.index(ramp.threshold)
        bar.ax.axhline(place, color="black", linewidth=2)
        bar.ax.get_yticklabels()[place].set_fontweight("bold")
    return mesh


def _levels(values: np.ndarray, style: Style) -> np.ndarray:
    """Return the places on the colour bar, with gaps masked.

    A palette's classes are numbered from 1, and a ramp's breaks from 0.
    """
    if isinstance(style, Palette):
        levels = np.searchsorted(style.legend.codes, values) + 1.0
    elif style.blended:
        levels = np.interp(values, style.breaks, range(len(style.breaks)))
    else:
        levels = np.searchsorted(style.breaks, values) - 0.5
    return np.ma.masked_where(~np.isfinite(values), levels)


def draw_map(
    title: str, grid: Grid, cells: np.ndarray, style: Style, points: np.ndarray, axes: Any
) -> None:
    """Draw a map with the contour of any threshold, and the points unless they would hide it."""
    from matplotlib.transforms import Affine2D

    # An image is drawn many times as fast as a mesh of the same cells.
    to_map = Affine2D.from_values(*grid.cell_edges.ravel(), *grid.transform[::3])
    painter = functools.partial(
        axes.imshow,
        extent=(0, grid.columns, grid.rows, 0),
        origin="upper",
        transform=to_map + axes.transData,
        interpolation="nearest",
    )
    _paint(painter, cells, style, axes)
    if isinstance(style, Ramp) and style.threshold is not None:
        draw_contours(grid, cells, [style.threshold], axes, colors="black", linewidths=1.3)
    if 0 < len(points) <= MOST_DOTS:
        size = _dot_size(len(points))
        axes.scatter(*points.T, s=size, facecolor="white", edgecolor="black", linewidth=size / 25)
    frame_map(title, grid, axes)


def draw_sides(places: Mapping[str, np.ndarray], labels: Mapping[str, str], axes: Any) -> None:
    """Draw the samples above a threshold as triangles over the others, with a key below."""
    from matplotlib.transforms import offset_copy

    size = _dot_size(sum(map(len, places.values())))
    for side, label in labels.items():
        look = {"marker": "o", "s": size, "edgecolor": "black"}
        if side == ABOVE:
            look = {"marker": "^", "s": 2.5 * size, "edgecolor": "white", "zorder": ON_TOP}
        axes.scatter(
            *places[side].T, facecolor=SIDE_COLORS[side], lw=size / 20, label=label, **look
        )

    axes.legend(
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=offset_copy(axes.transAxes, axes.figure, y=-KEY_DROP, units="points"),
        ncol=2,
        fontsize=8,
        frameon=False,
        borderaxespad=0,
        columnspacing=0.5,
        handletextpad=0,
        markerscale=(KEY_DOT_SIZE / size) ** 0.5,
    )


def _dot_size(count: int) -> float:
    """Return the area of a sample's dot on a map. The more dots, the smaller they are."""
    return float(np.clip(1500 / count, 1.5, 16))


def draw_contours(
    grid: Grid, cells: np.ndarray, levels: Sequence[float], axes: Any, **pen: Any
) -> None:
    """Draw the contours of those levels that the cells cross, if there is room for any."""
    lowest, highest = typical_span(cells, (0, 1))
    crossed = [level for level in levels if lowest < level < highest]
    if crossed and min(cells.shape) > 1 and not is_flat(lowest, highest):
        east, north = np.moveaxis(grid.centres(Window(0, 0, *cells.shape)), -1, 0)
        axes.contour(east, north, np.ma.masked_invalid(cells), crossed, linestyles="solid", **pen)


def frame_map(title: str, grid: Grid, axes: Any) -> None:
    """Fit the axes to the grid, and give them a few ticks with coordinates written in full.

    The report then gives them a scale bar.
    """
    axes.set_label(MAP_LABEL)
    extent = grid.extent
    axes.set_title(title, fontsize=11, pad=8)
    axes.set(xlim=(extent.west, extent.east), ylim=(extent.south, extent.north))
    axes.set_aspect(_exaggeration(grid))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)


def tick_dates(axes: Any) -> None:
    """Give an axis of dates a few short labels."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    # The corner names the year, and the day only of a span of hours.
    corner = ["", "", "%Y", "%Y-%m", "%Y-%m-%d", "%Y-%m-%d %H:%M"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, offset_formats=corner))


def open_frame(axes: Any) -> None:
    """Open a chart's frame at the top and on the right."""
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)


def finish(axes: Any, legend: str = "lower right") -> None:
    """Open a chart's frame, and put its legend in this place."""
    open_frame(axes)
    axes.legend(loc=legend, fontsize=9, framealpha=0.7)
