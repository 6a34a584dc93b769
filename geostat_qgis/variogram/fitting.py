"""The choice of a variogram: fit the candidates, and keep the simplest that the likelihood allows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..running.progress import Progress, part, silent, step
from ..space.geometry import diameter, line_direction
from ..values.samples import Places, Samples
from ..values.trend import Trend
from .candidate import Candidate, Criterion
from .empirical import EmpiricalVariogram, empirical_variogram
from .families import DEFAULT_SMOOTHNESS, FAMILIES, PLAIN_FAMILY
from .least_squares import LeastSquares
from .likelihood import Likelihood, PooledLikelihood
from .model import Structure, Variogram
from .options import FitOptions, as_model

# Below this many points the likelihood is nearly flat: a prior steadies it, and the plainest model is kept.
FEW_POINTS = 30
# The log-likelihood by which another family must beat the exponential, the safest when in doubt.
FAMILY_PENALTY = 4.0
# What anisotropy must gain, per log of the number of points: twice what the Bayesian information
# criterion asks, because real values are not Gaussian and a few extremes can feign a direction.
ANISOTROPY_PENALTY = 2.0
# The log-likelihood by which a structure must beat a pure nugget.
STRUCTURE_PENALTY = 1.0
# What a second structure must gain, per log of the number of points, as that criterion asks; and the fewest points.
NESTING_PENALTY = 1.0
FEWEST_FOR_NESTING = 100
# The log-likelihood that a range of e times half the diameter costs.
LONG_RANGE_COST = 6.0
# The prior's standard deviation for the log of a range over the vertical one, in the coordinates as they are given.
FLATNESS_SPREAD = 2.0


@dataclass(frozen=True)
class _Fit:
    candidate: Candidate
    model: Variogram
    loss: float
    """The negative log-likelihood plus the penalty of this candidate."""


def fit_variogram(
    points: Any,
    values: Any,
    options: str | FitOptions | None = None,
    *,
    progress: Progress = silent,
) -> Variogram:
    """The variogram of values (n,) at planar points (n, 2).

    Rows with a NaN are skipped, and values at one place are averaged.
    """
    samples = Samples.of(Places.of(points), values)
    trend = Trend.over(samples.places, 0)
    return choose_variogram(
        samples.places, samples.values, trend, as_model(options), progress=progress
    )


def choose_variogram(
    places: Places,
    values: np.ndarray,
    trend: Trend,
    options: FitOptions | Variogram,
    *,
    empirical: EmpiricalVariogram | None = None,
    progress: Progress = silent,
) -> Variogram:
    """The variogram of the values about their trend, unless one is given. Pass `empirical` if it is at hand.

    Whatever fits their numbers, candidates are compared by likelihood: the lags of an empirical
    variogram err together, and so cannot rank them.
    """
    if isinstance(options, Variogram):
        return options
    given = options.given_model()
    if given:
        return given
    _require_enough_points(len(places), trend)
    likelihood = Likelihood(places, values, trend)
    if options.is_pure_nugget or not likelihood.sees_variation:
        return _pure_nugget(places, values, trend)
    if options.method != "likelihood" and empirical is None:
        residuals = trend.residuals(places, values)
        empirical = empirical_variogram(
            places.points,
            residuals,
            options.lags,
            azimuth=options.azimuth or 0.0,
            progress=part(progress, 0, 0.5),
        )
        progress = part(progress, 0.5, 1)
    return best_variogram(places, likelihood, options, empirical, progress) or _pure_nugget(
        places, values, trend
    )


def best_variogram(
    places: Places,
    likelihood: Likelihood | PooledLikelihood,
    options: FitOptions,
    empirical: EmpiricalVariogram | None,
    progress: Progress,
) -> Variogram | None:
    """The best of the candidates that the options allow, or None if a pure nugget does as well."""
    extent = diameter(places.coordinates if places.is_global else places.points[:, :2])
    best = _Contest(places, extent, options, likelihood, empirical).winner(progress)
    may_be_noise = (
        options.model == "automatic" and len(places) >= FEW_POINTS and not options.holds_numbers
    )
    if (
        may_be_noise
        and not likelihood.variance
        and likelihood(Variogram(1.0), rescale=True)[0] - best.loss < STRUCTURE_PENALTY
    ):
        return None
    return best.model


@dataclass(frozen=True)
class _Contest:
    places: Places
    diameter: float
    options: FitOptions
    likelihood: Likelihood | PooledLikelihood
    empirical: EmpiricalVariogram | None

    def winner(self, progress: Progress) -> _Fit:
        single = self._best_single(part(progress, 0, 0.8))
        options = self.options
        is_free = (
            options.model == "automatic"
            and options.method == "likelihood"
            and not options.holds_numbers
        )
        if not (is_free and len(self.places) >= FEWEST_FOR_NESTING):
            return single
        nested = self._fit(
            replace(single.candidate, nested=True), single.model, part(progress, 0.8, 1)
        )
        return min(single, nested, key=lambda fit: fit.loss)

    def _best_single(self, progress: Progress) -> _Fit:
        forced = self.options.minor_range is not None or (
            self.options.anisotropy and self.options.azimuth is not None
        )
        is_volume = self.places.points.shape[1] == 3
        candidates = [
            Candidate(
                *family,
                False,
                self.options,
                self.diameter,
                self.likelihood.variance,
                is_volume=is_volume,
            )
            for family in self._families()
        ]
        fits = [
            self._fit(candidate, None, step(part(progress, 0, 0.6), number, len(candidates)))
            for number, candidate in enumerate(candidates)
        ]
        fits.sort(key=lambda fit: fit.loss)
        if not (forced or self._can_show_anisotropy()):
            return fits[0]
        stretched = [
            self._fit(
                replace(fit.candidate, anisotropic=True),
                fit.model,
                step(part(progress, 0.6, 1), number, 2),
            )
            for number, fit in enumerate(fits[:2])
        ]
        return min(stretched if forced else [fits[0], *stretched], key=lambda fit: fit.loss)

    def _families(self) -> list[tuple[str, float]]:
        if self.options.model != "automatic":
            families = [FAMILIES[self.options.model]]
        elif self.likelihood.degrees_of_freedom < 10:
            families = [PLAIN_FAMILY]
        else:
            families = [family for family in FAMILIES.values() if family.is_automatic]
            families.sort(key=lambda family: family is not PLAIN_FAMILY)
        members = []
        for family in families:
            if not family.has_smoothness:
                members.append((family.name, DEFAULT_SMOOTHNESS))
            elif self.options.smoothness:
                members.append((family.name, self.options.smoothness))
            else:
                members += [(family.name, smoothness) for smoothness in family.smoothnesses]
        return members

    def _can_show_anisotropy(self) -> bool:
        points = self.places.points
        return (
            self.options.anisotropy and len(points) >= FEW_POINTS and line_direction(points) is None
        )

    def _fit(self, candidate: Candidate, near: Variogram | None, progress: Progress) -> _Fit:
        criterion = self._criterion(candidate)

        def watched(model: Variogram, *, rescale: bool) -> tuple[float, float]:
            progress(0)
            return criterion(model, rescale=rescale)

        model = candidate.fit(watched, near)
        penalty = (
            candidate.anisotropic
            * ANISOTROPY_PENALTY
            * math.log(self.likelihood.degrees_of_freedom)
        )
        penalty += candidate.nested * NESTING_PENALTY * math.log(self.likelihood.degrees_of_freedom)
        penalty += (candidate.family != PLAIN_FAMILY.name) * FAMILY_PENALTY
        return _Fit(
            candidate, model, self._posterior(model, rescale=candidate.rescale)[0] + penalty
        )

    def _criterion(self, candidate: Candidate) -> Criterion:
        if self.empirical and self.options.method != "likelihood":
            weighted = self.options.method == "weighted least squares"
            return LeastSquares(
                self.empirical, weighted=weighted, directional=candidate.anisotropic
            )
        return self._posterior

    def _posterior(self, model: Variogram, *, rescale: bool) -> tuple[float, float]:
        """The likelihood, with a prior where it is too flat to decide.

        Past half the diameter, range and sill can grow together at almost no cost, and the map then
        runs wild beyond the points. Few points also get a pull towards that range and a small nugget.
        """
        loss, factor = self.likelihood(model, rescale=rescale)
        structure = model.structures[-1]
        size = 0.0
        if not (self.options.range or self.options.minor_range or not structure.is_bounded):
            size = log_size(structure, self.diameter)
        fewness = max(0, 1 - len(self.places) / FEW_POINTS)
        noisiness = math.log(model.sill / model.partial_sill)
        prior = LONG_RANGE_COST * max(size, 0) ** 2 + fewness * (size**2 + 3 * noisiness)
        if structure.vertical_range and not self.options.vertical_range:
            prior += (
                sum(math.log(each.range / each.height) ** 2 for each in model.structures)
                / FLATNESS_SPREAD**2
                / 2
            )
        return loss + prior, factor


def log_size(structure: Structure, diameter: float) -> float:
    """The log of the ranges' geometric mean over half the data's diameter. Above 0, the prior sets in."""
    return math.log(2 * math.sqrt(structure.range * structure.shortest_range) / diameter)


def _pure_nugget(places: Places, values: np.ndarray, trend: Trend) -> Variogram:
    residuals = trend.residuals(places, values)
    variance = float(residuals @ residuals) / (len(places) - trend.basis(places).shape[1])
    return Variogram(
        variance
        if places.noise is None
        else max(variance - float(places.noise.mean()), 0.01 * variance)
    )


def _require_enough_points(count: int, trend: Trend) -> None:
    needed = max(len(trend.names), 1) + 3
    if count < needed:
        raise InputError(
            f"{count} points are too few to fit a variogram: it takes {needed}, and better {FEW_POINTS}. "
            "Add points, or give the range and the partial sill."
        )
