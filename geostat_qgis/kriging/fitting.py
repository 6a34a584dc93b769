"""From samples and a user's choices to a kriging model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, require_choice
from ..running.progress import Progress, part, silent, step
from ..space.geometry import diameter
from ..values.bounds import UNBOUNDED, Bounds
from ..values.samples import Places, Samples
from ..values.trend import KNOWN_MEAN, Trend
from ..variogram.families import UNBOUNDED_FAMILY
from ..variogram.fits.fitting import choose_variogram
from ..variogram.model import Structure, Variogram
from ..variogram.options import FitOptions, as_model
from .barriers import Barriers
from .censoring import can_impute, imputed, with_first_stand_ins
from .search.options import Search, as_search, room_for
from .settings import METHODS, MOST_SAMPLES
from .univariate import Kriging
from .variable import Variable

TREND_DEGREES = dict(zip(METHODS, (0, KNOWN_MEAN, 1, 2)))
# The variogram of censored samples and their stand-ins depend on each other, and so are found in
# so many turns.
CENSORED_TURNS = 3


@dataclass(frozen=True)
class KrigingSettings:
    """A user's choices for kriging. They mean what `fit_kriging` says of them."""

    model: Variogram | FitOptions = field(default_factory=FitOptions)
    method: str = "ordinary"
    mean: float | None = None
    transform: str = "none"
    search: Search = field(default_factory=Search)
    bounds: Bounds = UNBOUNDED
    barriers: Barriers | None = None
    copies: int = 1
    """The number of models that must share the memory."""

    def __post_init__(self) -> None:
        require_choice("kriging method", self.method, METHODS)
        require_mean_suits(self.method, self.mean)


def fit_kriging(
    points: Any,
    values: Any,
    *,
    variogram: Variogram | FitOptions | str | None = None,
    method: str = "ordinary",
    mean: float | None = None,
    drift: Any = None,
    transform: str = "none",
    search: Search | int | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    errors: Any = None,
    progress: Progress = silent,
) -> Kriging:
    """Prepare kriging of values (n,) at planar points (n, 2).

    Rows with a NaN are skipped, and values at one place are averaged. `variogram` is a model, the
    name of one to fit, or the options for fitting one. It and simple kriging's `mean` describe the
    values after the `transform`. `search` is a `Search`, or the number of neighbours. `drift`
    (n, q) holds variables on which the values depend linearly. No estimate passes `minimum` or
    `maximum`. `errors` (n,) are the standard deviations of the measurements.
    """
    settings = KrigingSettings(
        model=as_model(variogram),
        method=method,
        mean=mean,
        transform=transform,
        search=as_search(search),
        bounds=Bounds.of(minimum, maximum),
    )
    return krige(Places.of(points, drift, errors), values, settings, progress)


def krige(
    places: Places, values: Any, settings: KrigingSettings, progress: Progress = silent
) -> Kriging:
    """Return the kriging model of values at places, which may have gaps and repeats."""
    barriers = settings.barriers
    if barriers:
        sampled = places.points[places.known & ~np.isnan(values)]
        barriers = barriers.sampled_at(sampled, has_means=settings.method != "simple")
        places = barriers.place(places)

    samples = Samples.of(places, values, part(progress, 0, 0.2))
    settings.search.require_feasible(len(samples), copies=settings.copies)
    variable = Variable.of(samples, settings.transform, settings.mean, settings.bounds)
    trend = Trend.over(samples.places, TREND_DEGREES[settings.method])
    return krige_variable(
        variable,
        settings.model,
        trend,
        settings.search,
        part(progress, 0.2, 1),
        barriers,
        room_for(settings.copies),
    )


def fit_surface(points: np.ndarray, heights: np.ndarray) -> Kriging:
    """Return a surface through few points.

    Its linear variogram needs no fit, and stays tame beyond them.
    """
    linear = Structure(UNBOUNDED_FAMILY.name, 1.0, diameter(points))
    return fit_kriging(points, heights, variogram=Variogram(0.0, (linear,)))


def krige_variable(
    variable: Variable,
    model: Variogram | FitOptions,
    trend: Trend,
    search: Search,
    progress: Progress,
    barriers: Barriers | None = None,
    room: int = MOST_SAMPLES,
) -> Kriging:
    """Return the kriging model of samples that are checked already, fitting it if need be."""
    count = len(variable.places)
    _require_estimable(trend, count if search.is_default else search.count(count))

    turns = CENSORED_TURNS if can_impute(variable) else 1
    variable = with_first_stand_ins(variable)
    for turn in range(turns):
        turn_progress = step(part(progress, 0, 0.9), turn, turns)
        variogram = choose_variogram(
            variable.places, variable.kriged, trend, model, progress=part(turn_progress, 0, 0.8)
        )
        _require_suitable(variogram, variable, trend)
        if turns == 1 or not variogram.sill:
            break
        variable = imputed(variable, variogram, trend, part(turn_progress, 0.8, 1))

    kriging = Kriging(
        variable,
        variogram,
        trend=trend,
        search=search,
        barriers=barriers,
        room=room,
        progress=part(progress, 0.9, 1),
    )
    kriging.is_fitted = isinstance(model, FitOptions) and model.is_open
    return kriging


def require_mean_suits(method: str, mean: float | None) -> None:
    """Refuse a mean for a method that would ignore it."""
    if mean is not None and method != "simple":
        raise InputError(
            f"A mean of {mean:g} is given, but {method} kriging estimates its own. Choose simple "
            "kriging."
        )


def _require_estimable(trend: Trend, neighbors: int) -> None:
    if trend.degree == KNOWN_MEAN and trend.drift_count:
        raise InputError(
            "Simple kriging has a known mean, so it cannot follow a drift. Choose ordinary kriging."
        )
    terms = len(trend.names)
    if terms > 1 and neighbors <= terms:
        raise InputError(
            f"The trend has {terms} terms, but an estimate would use only {neighbors} points. "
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
