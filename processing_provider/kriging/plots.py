"""The panels of variograms and of cross-validation. Each draws on the matplotlib axes that it is given last."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.variogram.coregionalization import Coregionalization
from ...geostat_qgis.variogram.empirical import Semivariances
from ...geostat_qgis.variogram.model import Variogram
from ..reports.plots import GUIDE_COLOR, MOST_DOTS, SERIES_COLORS, finish


def draw_variogram(
    title: str,
    groups: Sequence[Semivariances],
    model: Variogram,
    unit: str,
    axes: Any,
    twin: Variogram | None = None,
) -> None:
    """Draw each group of lags with the model's curve for the same directions, and perhaps that of least squares."""
    reach = max(lags.distance.max(initial=0) for lags in groups) * 1.05
    most_pairs = max(lags.pairs.max(initial=1) for lags in groups)
    distance = np.linspace(reach * 1e-6, reach, 200)
    curves = [lags.modelled(model, distance) for lags in groups]
    isotropic = all(np.allclose(curve, curves[0], atol=0) for curve in curves)
    for lags, curve, color in zip(groups, curves, SERIES_COLORS):
        label = "Samples" if lags.azimuth is None else f"{lags.azimuth:g}°"
        sizes = 8 + 50 * lags.pairs / most_pairs
        axes.scatter(
            lags.distance,
            lags.semivariance,
            s=sizes,
            color=color,
            label=label,
            zorder=3,
            alpha=0.85,
        )
        if not isotropic:
            axes.plot(distance, curve, color=color)
    if isotropic:
        axes.plot(distance, curves[0], color="black", label="Model")
    if twin:
        axes.plot(
            distance,
            groups[0].modelled(twin, distance),
            "--",
            color=SERIES_COLORS[1],
            label="Least squares",
        )
    axes.set(
        title=title,
        xlabel=f"Distance ({unit})",
        ylabel="Semivariance",
        xlim=(0, reach),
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
    distance = np.linspace(reach * 1e-6, reach * 1.05, 200)
    curve = model.semivariance(pair, distance[:, None], np.arange(0, 180, 9)).mean(axis=1)
    if lags:
        sizes = 8 + 40 * lags.pairs / lags.pairs.max()
        axes.scatter(
            lags.distance,
            lags.semivariance,
            s=sizes,
            color=SERIES_COLORS[0],
            label="Samples",
            zorder=3,
        )
    axes.plot(distance, curve, color="black", label="Model")
    axes.axhline(0, color=GUIDE_COLOR, linewidth=0.7)
    axes.set(title=title, xlabel=f"Distance ({unit})", xlim=(0, distance[-1]))
    finish(axes, "best")


def draw_observed_against_predicted(validation: CrossValidation, axes: Any) -> None:
    shown = spread_indices(len(validation.observed), MOST_DOTS)
    axes.scatter(
        validation.estimate[shown],
        validation.observed[shown],
        s=14,
        color=SERIES_COLORS[0],
        alpha=0.55,
        lw=0,
    )
    ends = [validation.observed[shown].min(), validation.observed[shown].max()]
    axes.plot(ends, ends, color=GUIDE_COLOR, linestyle="--", label="Perfect")
    axes.set(
        title="Observed against predicted",
        xlabel="Predicted from the other points",
        ylabel="Observed",
    )
    finish(axes)


def draw_coverage(validation: CrossValidation, axes: Any) -> None:
    nominal = np.linspace(0, 0.99, 100)
    axes.plot([0, 100], [0, 100], color=GUIDE_COLOR, linestyle="--", label="Honest")
    axes.plot(
        100 * nominal,
        100 * validation.coverage_curve(nominal),
        color=SERIES_COLORS[0],
        label="This model",
    )
    axes.scatter(
        [95], [100 * validation.coverage()], color=SERIES_COLORS[1], zorder=3, label="95% interval"
    )
    axes.set(
        title="Coverage of the intervals",
        xlabel="Stated probability (%)",
        ylabel="Points inside (%)",
    )
    finish(axes)
