"""From samples and a user's choices to a kriging model."""

from __future__ import annotations

from typing import Any

from ..errors import InputError, require_choice
from ..progress import Progress, part, silent
from ..samples import Places, Samples
from ..trend import KNOWN_MEAN, Trend
from ..variogram.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .estimator import Kriging
from .search import Search
from .settings import METHODS
from .variable import Variable

TREND_DEGREES = dict(zip(METHODS, (0, KNOWN_MEAN, 1, 2)))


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
    _require_mean_suits(method, mean)
    variable, trend = Variable.of(samples, transform, mean), Trend.over(samples.places, TREND_DEGREES[method])
    return krige_variable(variable, variogram or FitOptions(), trend, search, part(progress, 0.2, 1))


def krige_variable(
    variable: Variable, model: Variogram | FitOptions, trend: Trend, search: Search, progress: Progress
) -> Kriging:
    """As `fit_kriging`, from samples that are checked already."""
    places = variable.samples.places
    _require_estimable(trend, search.count(len(places)))
    variogram = choose_variogram(places, variable.transformed, trend, model, progress=part(progress, 0, 0.9))
    _require_suitable(variogram, variable, trend)
    return Kriging(variable, variogram, trend=trend, search=search, progress=part(progress, 0.9, 1))


def _require_mean_suits(method: str, mean: float | None) -> None:
    if mean is not None and method != "simple":
        raise InputError(f"A mean of {mean:g} is given, but {method} kriging estimates its own. Choose simple kriging.")


def _require_estimable(trend: Trend, neighbors: int) -> None:
    if trend.degree == KNOWN_MEAN and trend.drift_count:
        raise InputError("Simple kriging has a known mean, so it cannot follow a drift. Choose ordinary kriging.")
    if neighbors <= len(trend.names) > 1:
        raise InputError(
            f"The trend has {len(trend.names)} terms, but an estimate would use only {neighbors} points. "
            "Use more points or neighbours, or a simpler method."
        )


def _require_suitable(variogram: Variogram, variable: Variable, trend: Trend) -> None:
    if trend.degree == KNOWN_MEAN and not variogram.is_bounded:
        raise InputError("A linear variogram has no sill, which simple kriging needs. Choose ordinary kriging.")
    if variogram.sill == 0 and trend.residuals(variable.samples.places, variable.transformed).any():
        raise InputError("The variogram's sill is 0, but the values vary. Give a nugget or partial sill above 0.")
