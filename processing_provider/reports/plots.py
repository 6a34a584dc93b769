"""The panels that reports share. Each draws on the matplotlib axes it is given last."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...geostat_qgis.geometry import spread_indices
from ...geostat_qgis.grid import Grid
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.empirical import Classes
from ...geostat_qgis.variogram.model import Variogram
from ..styles import Palette, Ramp, Style

SERIES_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
GUIDE_COLOR = "#7a8791"
MOST_DOTS = 2000


def map_inches(grid: Grid, columns: int) -> float:
    """The height of a row of so many maps."""
    west, south, east, north = grid.extent
    return float(np.clip(7.2 / columns * _exaggeration(grid) * (north - south) / (east - west) + 0.7, 2, 5.5))


def _exaggeration(grid: Grid) -> float:
    """Cells that are far from square are those of a vertical section, which is drawn as if they were."""
    width, height = np.abs(grid.cell_edges).max(axis=0)
    return 1.0 if 1 / 2.5 < width / height < 2.5 else float(width / height)


def ramp_colors(ramp: Ramp) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", ramp.colors)


def draw_cells(x: np.ndarray, y: np.ndarray, cells: np.ndarray, style: Style, axes: Any) -> None:
    """Between their corners x and y, with a colour bar. Classes are numbered from 1."""
    from matplotlib.colors import ListedColormap

    known, ticks = np.isfinite(cells), None
    if isinstance(style, Palette):
        cells = np.searchsorted(style.legend.codes, cells) + 1
        colors, (low, high) = ListedColormap(style.colors), (0.5, len(style.legend) + 0.5)
        ticks = range(1, len(style.legend) + 1, 1 + len(style.legend) // 25)
    else:
        colors = ramp_colors(style)
        low, high = style.span_of(cells)
    mesh = axes.pcolormesh(x, y, np.ma.masked_where(~known, cells), cmap=colors, vmin=low, vmax=high)
    axes.figure.colorbar(mesh, ax=axes, shrink=0.85, ticks=ticks)


def draw_map(title: str, grid: Grid, cells: np.ndarray, style: Style, points: np.ndarray, axes: Any) -> None:
    """With the points on top, unless they would hide it."""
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


def draw_variogram(title: str, groups: Sequence[Classes], model: Variogram, unit: str, axes: Any) -> None:
    """Each group of classes with the model's curve for the same directions."""
    reach = max(classes.distance.max(initial=0) for classes in groups) * 1.05
    most_pairs = max(classes.pairs.max(initial=1) for classes in groups)
    distance = np.linspace(reach * 1e-6, reach, 200)
    curves = [classes.modelled(model, distance) for classes in groups]
    isotropic = all(np.allclose(curve, curves[0], atol=0) for curve in curves)
    for classes, curve, color in zip(groups, curves, SERIES_COLORS):
        label = "Samples" if classes.azimuth is None else f"{classes.azimuth:g}°"
        sizes = 8 + 50 * classes.pairs / most_pairs
        axes.scatter(classes.distance, classes.semivariance, s=sizes, color=color, label=label, zorder=3, alpha=0.85)
        if not isotropic:
            axes.plot(distance, curve, color=color)
    if isotropic:
        axes.plot(distance, curves[0], color="black", label="Model")
    axes.set(title=title, xlabel=f"Distance ({unit})", ylabel="Semivariance", xlim=(0, reach), ylim=(0, None))
    finish(axes)


def draw_cross_variogram(
    title: str,
    classes: Classes | None,
    model: Coregionalization,
    pair: tuple[int, int],
    reach: float,
    unit: str,
    axes: Any,
) -> None:
    """Over all directions."""
    distance = np.linspace(reach * 1e-6, reach * 1.05, 200)
    curve = model.semivariance(pair, distance[:, None], np.arange(0, 180, 9)).mean(axis=1)
    if classes:
        sizes = 8 + 40 * classes.pairs / classes.pairs.max()
        axes.scatter(classes.distance, classes.semivariance, s=sizes, color=SERIES_COLORS[0], label="Samples", zorder=3)
    axes.plot(distance, curve, color="black", label="Model")
    axes.axhline(0, color=GUIDE_COLOR, linewidth=0.7)
    axes.set(title=title, xlabel=f"Distance ({unit})", xlim=(0, distance[-1]))
    finish(axes, "best")


def draw_observed_against_predicted(validation: CrossValidation, axes: Any) -> None:
    shown = spread_indices(len(validation.observed), MOST_DOTS)
    axes.scatter(validation.estimate[shown], validation.observed[shown], s=14, color=SERIES_COLORS[0], alpha=0.55, lw=0)
    ends = [validation.observed[shown].min(), validation.observed[shown].max()]
    axes.plot(ends, ends, color=GUIDE_COLOR, linestyle="--", label="Perfect")
    axes.set(title="Observed against predicted", xlabel="Predicted from the other points", ylabel="Observed")
    finish(axes)


def draw_coverage(validation: CrossValidation, axes: Any) -> None:
    nominal = np.linspace(0, 0.99, 100)
    actual = [100 * validation.coverage(deviations) for deviations in ndtri((1 + nominal) / 2)]
    axes.plot([0, 100], [0, 100], color=GUIDE_COLOR, linestyle="--", label="Honest")
    axes.plot(100 * nominal, actual, color=SERIES_COLORS[0], label="This model")
    axes.scatter([95], [100 * validation.coverage()], color=SERIES_COLORS[1], zorder=3, label="95% interval")
    axes.set(title="Coverage of the intervals", xlabel="Stated probability (%)", ylabel="Points inside (%)")
    finish(axes)


def finish(axes: Any, legend: str = "lower right") -> None:
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    axes.legend(loc=legend, fontsize=9, framealpha=0.7)
