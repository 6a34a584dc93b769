"""The panels of variograms. Each draws on the matplotlib axes it gets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.empirical import Semivariances
from ...geostat_qgis.variogram.expected import ExpectedLags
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
# The curves of several directions are drawn as one if they differ by less than this share.
ALIKE = 0.01
BAND_COLOR = "#e3e8ec"
# The frame is so many times as high as the highest dot or curve.
HEADROOM = 1.15


def draw_variogram(
    title: str,
    groups: Sequence[Semivariances],
    model: Variogram,
    unit: str,
    axes: Any,
    *,
    twin: Variogram | None = None,
    expected: Mapping[float | None, ExpectedLags] | None = None,
    quantity: str = "",
) -> None:
    """Draw each group of lags, with the model's curve for the same directions.

    A `twin` is the model of least squares, and is drawn dashed. With what is `expected` of each
    azimuth's lags, the curves show that. The `quantity` is what the lags are of, if not the values.
    """
    end = max(lags.distance.max(initial=0) for lags in groups) * CURVE_END
    most_pairs = max(lags.pairs.max(initial=1) for lags in groups)
    distance = np.linspace(end * CURVE_START, end, CURVE_POINTS)
    curves = [lags.modelled(model, distance) for lags in groups]
    for curve, lags in zip(curves, groups):
        if expected and lags.azimuth in expected:
            curve *= expected[lags.azimuth].factor_at(distance)
    is_isotropic = all(np.allclose(curve, curves[0], ALIKE, 0) for curve in curves)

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
        if not is_isotropic and len(lags.distance):
            axes.plot(distance, curve, color=color)
    if is_isotropic:
        axes.plot(distance, curves[0], color="black", label="Model")
    of_all = expected.get(None) if expected and groups[0].azimuth is None else None
    if of_all and of_all.spread is not None:
        label = "By chance (90%)"
        axes.fill_between(of_all.distance, *of_all.spread, color=BAND_COLOR, lw=0, label=label)
    if twin:
        twin_curve = groups[0].modelled(twin, distance)
        axes.plot(distance, twin_curve, "--", color=SERIES_COLORS[1], label="Least squares")

    # The band may pass the frame, where it would press the dots to the floor.
    highest = np.concatenate([*curves, *(lags.semivariance for lags in groups)]).max()
    axes.set(
        title=title,
        xlabel=f"Distance ({unit})",
        ylabel=semivariance_label(quantity),
        xlim=(0, end),
        ylim=(0, HEADROOM * highest if highest > 0 else None),
    )
    rises_slowly = curves[0][CURVE_POINTS // 3] < highest / 2
    finish(axes, "upper left" if rises_slowly else "lower right")


def semivariance_label(quantity: str) -> str:
    """Return the title of a variogram's axis, which names what its lags are of."""
    return f"Semivariance of the\n{quantity}" if quantity else "Semivariance"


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
