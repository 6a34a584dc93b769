"""The panels of variograms. Each draws on the matplotlib axes it gets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.empirical import Semivariances
from ...geostat_qgis.variogram.model import Variogram
from ..reports.plots import GUIDE_COLOR, ON_TOP, SERIES_COLORS, finish

CURVE_POINTS = 200
# A model's curve runs between these multiples of the lags' reach. It starts just above 0, where it
# has jumped to the nugget.
CURVE_START = 1e-6
CURVE_END = 1.05
# A cross-variogram's curve is the mean over these azimuths.
ALL_AZIMUTHS = np.arange(0, 180, 9)
# The area of a lag's dot, in square points, is the least plus a part that grows with its pairs.
LEAST_DOT_AREA = 8
DOT_GROWTH = 50
CROSS_DOT_GROWTH = 40


def draw_variogram(
    title: str,
    groups: Sequence[Semivariances],
    model: Variogram,
    unit: str,
    axes: Any,
    twin: Variogram | None = None,
) -> None:
    """Draw each group of lags, with the model's curve for the same directions.

    A `twin` is the model of least squares, and is drawn dashed.
    """
    end = max(lags.distance.max(initial=0) for lags in groups) * CURVE_END
    most_pairs = max(lags.pairs.max(initial=1) for lags in groups)
    distance = np.linspace(end * CURVE_START, end, CURVE_POINTS)
    curves = [lags.modelled(model, distance) for lags in groups]
    is_isotropic = all(np.allclose(curve, curves[0], atol=0) for curve in curves)

    for lags, curve, color in zip(groups, curves, SERIES_COLORS):
        axes.scatter(
            lags.distance,
            lags.semivariance,
            s=LEAST_DOT_AREA + DOT_GROWTH * lags.pairs / most_pairs,
            color=color,
            label="Samples" if lags.azimuth is None else f"{lags.azimuth:g}°",
            zorder=ON_TOP,
            alpha=0.85,
        )
        if not is_isotropic:
            axes.plot(distance, curve, color=color)
    if is_isotropic:
        axes.plot(distance, curves[0], color="black", label="Model")
    if twin:
        twin_curve = groups[0].modelled(twin, distance)
        axes.plot(distance, twin_curve, "--", color=SERIES_COLORS[1], label="Least squares")

    axes.set(
        title=title,
        xlabel=f"Distance ({unit})",
        ylabel="Semivariance",
        xlim=(0, end),
        ylim=(0, None),
    )
    finish(axes)


def draw_cross_variogram(
    title: str,
    lags: Semivariances | None,
    model: Coregionalization,
    pair: tuple[int, int],
    reach: float,
    unit: str,
    axes: Any,
) -> None:
    """Draw the lags of a pair of variables, and the model's mean over all directions."""
    distance = np.linspace(reach * CURVE_START, reach * CURVE_END, CURVE_POINTS)
    curve = model.semivariance(pair, distance[:, None], ALL_AZIMUTHS).mean(axis=1)

    if lags:
        axes.scatter(
            lags.distance,
            lags.semivariance,
            s=LEAST_DOT_AREA + CROSS_DOT_GROWTH * lags.pairs / lags.pairs.max(),
            color=SERIES_COLORS[0],
            label="Samples",
            zorder=ON_TOP,
        )
    axes.plot(distance, curve, color="black", label="Model")
    axes.axhline(0, color=GUIDE_COLOR, linewidth=0.7)

    axes.set(title=title, xlabel=f"Distance ({unit})", xlim=(0, distance[-1]))
    finish(axes, "best")
