"""The panels that reports share. Each draws on the matplotlib axes it is given last."""

from __future__ import annotations

import functools
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.space.grid import Grid
from ..styles import Palette, Ramp, Style, typical_span

SERIES_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
GUIDE_COLOR = "#7a8791"
MOST_DOTS = 2000
NO_POINTS = np.empty((0, 2))


def map_inches(grid: Grid, columns: int) -> float:
    """The height of a row of so many maps."""
    west, south, east, north = grid.extent
    return float(
        np.clip(7.2 / columns * _exaggeration(grid) * (north - south) / (east - west) + 0.7, 2, 5.5)
    )


def _exaggeration(grid: Grid) -> float:
    """Cells that are far from square are those of a vertical section, which is drawn as if they were."""
    width, height = np.abs(grid.cell_edges).max(axis=0)
    return 1.0 if 1 / 2.5 < width / height < 2.5 else float(width / height)


def plot_name(name: str, number: int, most: int = 28) -> str:
    """Return a user's name as plain text for a plot, or its number in the report's table if the font cannot show it."""
    if not set(map(ord, name)) <= _letters():
        return f"No. {number}"
    return (name if len(name) <= most else name[: most - 1] + "…").replace("$", r"\$")


@functools.cache
def _letters() -> set[int]:
    try:
        from matplotlib import font_manager

        return set(
            font_manager.get_font(
                font_manager.findfont(font_manager.FontProperties())
            ).get_charmap()
        )
    except Exception:
        # Without matplotlib there are no plots to name.
        return set()


def ramp_colors(ramp: Ramp) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", ramp.colors)


def draw_cells(
    x: np.ndarray, y: np.ndarray, cells: np.ndarray, style: Style, axes: Any
) -> Callable[[np.ndarray], np.ndarray]:
    """Draw cells between their corners x and y, with a colour bar. Return what gives other values their colours."""
    from matplotlib.colors import LinearSegmentedColormap, ListedColormap

    def drawn(values: np.ndarray) -> np.ndarray:
        numbers = (
            np.searchsorted(style.legend.codes, values) + 1
            if isinstance(style, Palette)
            else values
        )
        return np.ma.masked_where(~np.isfinite(values), numbers)

    ticks = None
    if isinstance(style, Palette):
        colors = ListedColormap(style.colors)
        (low, high) = (0.5, len(style.legend) + 0.5)
        ticks = range(1, len(style.legend) + 1, 1 + len(style.legend) // 25)
    else:
        low, high = style.span_of(cells)
        places = style.positions(lambda share: typical_span(cells, (share, 1))[0], low, high)
        colors = LinearSegmentedColormap.from_list("", list(zip(places, style.colors)), 1024)
    mesh = axes.pcolormesh(x, y, drawn(cells), cmap=colors, vmin=low, vmax=high)
    bar = axes.figure.colorbar(mesh, ax=axes, shrink=0.85, ticks=ticks)
    if isinstance(style, Palette) and ticks:
        bar.set_ticklabels([plot_name(style.legend.names[each - 1], each, 16) for each in ticks])
    return lambda values: mesh.to_rgba(drawn(values))


def draw_map(
    title: str, grid: Grid, cells: np.ndarray, style: Style, points: np.ndarray, axes: Any
) -> None:
    """Draw a map with the points on top, unless they would hide it."""
    corners = grid.position(*np.indices((grid.rows + 1, grid.columns + 1)))
    draw_cells(corners[..., 0], corners[..., 1], cells, style, axes)
    if 0 < len(points) <= MOST_DOTS:
        size = np.clip(1500 / len(points), 1.5, 16)
        axes.scatter(*points.T, s=size, facecolor="white", edgecolor="black", linewidth=size / 25)
    frame_map(title, grid, axes)


def frame_map(title: str, grid: Grid, axes: Any) -> None:
    extent = grid.extent
    axes.set(title=title, xlim=(extent.west, extent.east), ylim=(extent.south, extent.north))
    axes.set_aspect(_exaggeration(grid))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)


def finish(axes: Any, legend: str = "lower right") -> None:
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    axes.legend(loc=legend, fontsize=9, framealpha=0.7)
