"""From samples and a user's choices to a kriging model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError, require_choice, require_number
from ..progress import Progress, part, silent
from ..samples import Places, Samples
from ..transforms import fit_transform
from ..trend import KNOWN_MEAN, Trend
from ..variogram.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .estimator import Kriging
from .search import Search

TREND_DEGREES = {"ordinary": 0, "simple": KNOWN_MEAN, "universal linear": 1, "universal quadratic": 2}
METHODS = tuple(TREND_DEGREES)


def fit_kriging(
    points: Any,
    values: Any,
    *,
    variogram: Variogram | FitOptions | None = None,
    method: str = "ordinary",
    mean: float | None = None,
    drift: Any = None,
    transform: str = "none",
    search: Search | None = None,
    progress: Progress = silent,
) -> Kriging:
    """Prepare kriging of values (n,) at planar points (n, 2).

    Rows with a NaN are skipped, and values at one place are averaged. `variogram` is a model or the
    options for fitting one; it and simple kriging's `mean` describe the values after the
    `transform`. `drift` (n, q) holds variables on which the values depend linearly.
    """
    require_choice("kriging method", method, METHODS)
    samples = Samples.of(Places.of(points, drift), values, part(progress, 0, 0.2))
    search = search or Search()
    search.require_feasible(len(samples))
    fitted_transform = fit_transform(transform, samples.values)
    scores = fitted_transform.forward(samples.values)
    trend = Trend.over(samples.places, TREND_DEGREES[method])
    _require_estimable(trend, search.count(len(samples)))
    centre = _centre(scores, mean, method, transform)
    options = variogram or FitOptions()
    variogram = choose_variogram(samples.places, scores, trend, options, progress=part(progress, 0.2, 0.9))
    _require_suitable(variogram, samples.places, scores, trend)
    return Kriging(
        samples,
        variogram,
        trend=trend,
        transform=fitted_transform,
        mean=centre,
        search=search,
        progress=part(progress, 0.9, 1),
    )


def _centre(scores: np.ndarray, mean: float | None, method: str, transform: str) -> float:
    """What the solvers subtract: the known mean, or else the average, only to spare their precision."""
    require_number("mean", mean)
    if mean is None:
        return float(scores[0] + (scores - scores[0]).mean())
    if method != "simple":
        raise InputError(f"A mean of {mean:g} is given, but {method} kriging estimates its own. Choose simple kriging.")
    if transform != "none" and not scores.min() - np.ptp(scores) <= mean <= scores.max() + np.ptp(scores):
        raise InputError(
            f"The mean {mean:g} is far from the values after the {transform} transform, which run from "
            f"{scores.min():.3g} to {scores.max():.3g}. Give the mean of the transformed values, or leave it unset."
        )
    return mean


def _require_estimable(trend: Trend, neighbors: int) -> None:
    if trend.degree == KNOWN_MEAN and trend.drift_count:
        raise InputError("Simple kriging has a known mean, so it cannot follow a drift. Choose ordinary kriging.")
    if neighbors <= len(trend.names) > 1:
        raise InputError(
            f"The trend has {len(trend.names)} terms, but an estimate would use only {neighbors} points. "
            "Use more points or neighbours, or a simpler method."
        )


def _require_suitable(variogram: Variogram, places: Places, scores: np.ndarray, trend: Trend) -> None:
    if trend.degree == KNOWN_MEAN and not variogram.is_bounded:
        raise InputError("A linear variogram has no sill, which simple kriging needs. Choose ordinary kriging.")
    if variogram.sill == 0 and trend.residuals(places, scores).any():
        raise InputError("The variogram's sill is 0, but the values vary. Give a nugget or partial sill above 0.")
