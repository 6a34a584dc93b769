"""The panels that reports share. Each draws on the matplotlib axes it is given last."""

from __future__ import annotations

import functools
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.space.grid import Grid
from ..styles import Palette, Ramp, Style, typical_span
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
    if not set(map(ord, name)) <= _letters_of_font():
        return f"No. {number}"
    if len(name) > most:
        name = name[: most - 1] + "…"
    return name.replace("$", r"\$")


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
    mesh = _paint(functools.partial(axes.pcolormesh, x, y), cells, style, axes)
    return lambda values: mesh.to_rgba(_levels(values, style))


def _paint(painter: Painter, cells: np.ndarray, style: Style, axes: Any) -> Any:
    if isinstance(style, Palette):
        return _paint_classes(painter, cells, style, axes)
    return _paint_values(painter, cells, style, axes)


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
    from matplotlib.colors import LinearSegmentedColormap

    def quantile(share: float) -> float:
        lower, _ = typical_span(cells, (share, 1))
        return lower

    low, high = ramp.span_of(cells)
    stops = list(zip(ramp.positions(quantile, low, high), ramp.colors))
    colors = LinearSegmentedColormap.from_list("", stops, SHADES)
    mesh = painter(_levels(cells, ramp), cmap=colors, vmin=low, vmax=high)
    axes.figure.colorbar(mesh, ax=axes, shrink=0.85)
    return mesh


def _levels(values: np.ndarray, style: Style) -> np.ndarray:
    """Return the places on the colour bar, with gaps masked. Classes are numbered from 1."""
    levels = values
    if isinstance(style, Palette):
        levels = np.searchsorted(style.legend.codes, values) + 1
    return np.ma.masked_where(~np.isfinite(values), levels)


def draw_map(
    title: str, grid: Grid, cells: np.ndarray, style: Style, points: np.ndarray, axes: Any
) -> None:
    """Draw a map with the points on top, unless they would hide it."""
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
    if 0 < len(points) <= MOST_DOTS:
        # The more dots, the smaller they are.
        size = np.clip(1500 / len(points), 1.5, 16)
        axes.scatter(*points.T, s=size, facecolor="white", edgecolor="black", linewidth=size / 25)
    frame_map(title, grid, axes)


def frame_map(title: str, grid: Grid, axes: Any) -> None:
    """Fit the axes to the grid, and give them a few ticks with coordinates written in full.

    The report then gives them a scale bar.
    """
    axes.set_label(MAP_LABEL)
    extent = grid.extent
    axes.set(title=title, xlim=(extent.west, extent.east), ylim=(extent.south, extent.north))
    axes.set_aspect(_exaggeration(grid))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)


def finish(axes: Any, legend: str = "lower right") -> None:
    """Open a chart's frame at the top and on the right, and put its legend in this place."""
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    axes.legend(loc=legend, fontsize=9, framealpha=0.7)
