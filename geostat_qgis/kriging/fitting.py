"""From samples and a user's choices to a kriging model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, require_choice
from ..running.progress import Progress, part, silent, step
from ..space.geometry import diameter
from ..values.bounds import Bounds
from ..values.samples import Places, Samples
from ..values.trend import KNOWN_MEAN, Trend
from ..variogram.fitting import choose_variogram
from ..variogram.model import Structure, Variogram
from ..variogram.options import FitOptions
from .barriers import Barriers
from .censoring import can_impute, imputed
from .search.options import Search, room_for
from .settings import METHODS, MOST_SAMPLES
from .univariate import Kriging
from .variable import Variable

TREND_DEGREES = dict(zip(METHODS, (0, KNOWN_MEAN, 1, 2)))
CENSORED_TURNS = 3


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
    minimum: float | None = None,
    maximum: float | None = None,
    errors: Any = None,
    barriers: Barriers | None = None,
    copies: int = 1,
    is_global: bool = False,
    progress: Progress = silent,
) -> Kriging:
    """Prepare kriging of values (n,) at planar points (n, 2).

    Rows with a NaN are skipped, and values at one place are averaged. `variogram` is a model or the
    options for fitting one; it and simple kriging's `mean` describe the values after the
    `transform`. `drift` (n, q) holds variables on which the values depend linearly. No estimate passes
    `minimum` or `maximum`. `errors` (n,) are the standard deviations of the measurements. `barriers`, `is_global`
    and `copies`, the number of models that must share the memory, serve the toolbox and are not public.
    """
    require_choice("kriging method", method, METHODS)
    places = replace(Places.of(points, drift, errors), is_global=is_global)
    bounds = Bounds.of(minimum, maximum)
    if barriers:
        barriers = barriers.sampled_at(
            places.points[places.known & ~np.isnan(values)], has_means=method != "simple"
        )
        places = barriers.place(places)
    samples = Samples.of(places, values, part(progress, 0, 0.2))
    search = search or Search()
    search.require_feasible(len(samples), copies=copies)
    _require_mean_suits(method, mean)
    variable = Variable.of(samples, transform, mean, bounds)
    trend = Trend.over(samples.places, TREND_DEGREES[method])
    return krige_variable(
        variable,
        variogram or FitOptions(),
        trend,
        search,
        part(progress, 0.2, 1),
        barriers,
        room_for(copies),
    )


def fit_surface(points: np.ndarray, heights: np.ndarray) -> Kriging:
    """Return a surface through few points. Its linear variogram needs no fit, and stays tame beyond them."""
    return fit_kriging(
        points, heights, variogram=Variogram(0.0, (Structure("linear", 1.0, diameter(points)),))
    )


def krige_variable(
    variable: Variable,
    model: Variogram | FitOptions,
    trend: Trend,
    search: Search,
    progress: Progress,
    barriers: Barriers | None = None,
    room: int = MOST_SAMPLES,
) -> Kriging:
    """As `fit_kriging`, from samples that are checked already."""
    _require_estimable(
        trend, len(variable.places) if search.is_default else search.count(len(variable.places))
    )
    # The variogram of censored samples and their stand-ins depend on each other, and so are found in turns.
    turns = CENSORED_TURNS if can_impute(variable) else 1
    for turn in range(turns):
        share = step(part(progress, 0, 0.9), turn, turns)
        variogram = choose_variogram(
            variable.places, variable.kriged, trend, model, progress=part(share, 0, 0.8)
        )
        _require_suitable(variogram, variable, trend)
        if turns == 1 or not variogram.partial_sill:
            break
        variable = imputed(variable, variogram, trend, part(share, 0.8, 1))
    kriging = Kriging(
        variable,
        variogram,
        trend=trend,
        search=search,
        barriers=barriers,
        room=room,
        progress=part(progress, 0.9, 1),
    )
    kriging.is_fitted = isinstance(model, FitOptions) and not model.holds_numbers
    return kriging


def _require_mean_suits(method: str, mean: float | None) -> None:
    if mean is not None and method != "simple":
        raise InputError(
            f"A mean of {mean:g} is given, but {method} kriging estimates its own. Choose simple kriging."
        )


def _require_estimable(trend: Trend, neighbors: int) -> None:
    if trend.degree == KNOWN_MEAN and trend.drift_count:
        raise InputError(
            "Simple kriging has a known mean, so it cannot follow a drift. Choose ordinary kriging."
        )
    if neighbors <= len(trend.names) > 1:
        raise InputError(
            f"The trend has {len(trend.names)} terms, but an estimate would use only {neighbors} points. "
            "Use more points or neighbours, or a simpler method."
        )


def _require_suitable(variogram: Variogram, variable: Variable, trend: Trend) -> None:
    if trend.degree == KNOWN_MEAN and not variogram.is_bounded:
        raise InputError(
            "A linear variogram has no sill, which simple kriging needs. Choose ordinary kriging."
        )
    if variogram.sill == 0 and trend.residuals(variable.samples.places, variable.transformed).any():
        raise InputError(
            "The variogram's sill is 0, but the values vary. Give a nugget or partial sill above 0."
        )
