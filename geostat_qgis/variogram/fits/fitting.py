"""The choice of a variogram: fit the candidates, and keep the best or hedge between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Optional

import numpy as np

from ...errors import InputError
from ...running.blas_threads import single_threaded
from ...running.parallel import map_long_tasks_here
from ...running.progress import Progress, part, silent, step
from ...space.geometry import diameter, line_direction
from ...values.samples import Places, Samples
from ...values.trend import Trend
from ..empirical import EmpiricalVariogram, variogram_by_direction
from ..families import DEFAULT_SMOOTHNESS, FAMILIES, PLAIN_FAMILY, Family
from ..model import Structure, Variogram
from ..options import FitOptions, as_model
from .candidate import Candidate, Criterion, Fit, best_fit
from .hedging import hedged
from .least_squares import LeastSquares
from .likelihood import MOST_EXACT_POINTS, Likelihood, PooledLikelihood, Score

# Below this many points the likelihood is nearly flat, and shows neither a direction nor the lack
# of any structure.
FEW_POINTS = 30
# A prior steadies the fit. It has its full strength up to about the first of these numbers of
# points, and then falls with their inverse, to nothing at the second.
FULL_PRIOR_POINTS = 9
NO_PRIOR_POINTS = 100
# With fewer degrees of freedom than this, no family but the plain one is tried.
FEWEST_FOR_FAMILIES = 10
# A fit takes this many points beyond those that the trend uses up: one for each of the nugget, the
# partial sill and the range.
FEWEST_BEYOND_TREND = 3
# The log-likelihood by which another family must beat the plain one, the safest when in doubt.
FAMILY_PENALTY = 4.0
# What anisotropy must gain, per log of the number of points: twice what the Bayesian information
# criterion asks, because real values are not Gaussian and a few extremes can feign a direction.
ANISOTROPY_PENALTY = 2.0
# Anisotropy is tried for this many of the best isotropic fits.
ANISOTROPIC_TRIALS = 2
# A pure nugget is taken if no structure beats it by the first of these log-likelihoods, and if it
# beats a modest one by the second. Without that, the points are merely too few to show a structure,
# and a pure nugget would make the averages of areas seem far too certain.
STRUCTURE_PENALTY = 1.0
NUGGET_EVIDENCE = 4.0
# The modest structure has half the sill, and this share of the diameter as its range.
MODEST_RANGE = 1 / 3
# What a second structure must gain, per log of the number of points, as that criterion asks; and
# the fewest points for which one is tried.
NESTING_PENALTY = 1.0
FEWEST_FOR_NESTING = 100
# The log-likelihood that a range of e times half the diameter costs.
LONG_RANGE_COST = 6.0
# What a nugget costs among very few points, per log of the sill over the partial sill.
NOISINESS_COST = 3
# The prior's standard deviation for the log of a range over the vertical one, in the coordinates
# as they are given.
FLATNESS_SPREAD = 2.0
# A pure nugget keeps this share of the variance, even if the errors of measurement explain it all.
LEAST_NUGGET_SHARE = 0.01
# Beside errors of measurement, a pure nugget is settled in so many rounds.
NUGGET_ROUNDS = 20
# With fewer covariances in a likelihood, threads would only wait for the interpreter.
FEWEST_PAIRS_FOR_THREADS = 40_000

_Start = tuple[Candidate, Optional[Variogram]]
"""A candidate, and any simpler model near which its search starts."""


def fit_variogram(
    points: Any,
    values: Any,
    options: str | FitOptions | None = None,
    *,
    progress: Progress = silent,
) -> Variogram:
    """Return the variogram of values (n,) at planar points (n, 2).

    `options` is a model's name, such as "spherical", or `FitOptions`. By default the family and
    all numbers are chosen by restricted maximum likelihood. Rows with a NaN are skipped, and values
    at one place are averaged.
    """
    samples = Samples.of(Places.of(points), values)
    trend = Trend.over(samples.places, 0)
    return choose_variogram(
        samples.places, samples.values, trend, as_model(options), progress=progress
    )


@single_threaded()
def choose_variogram(
    places: Places,
    values: np.ndarray,
    trend: Trend,
    options: FitOptions | Variogram,
    *,
    empirical: EmpiricalVariogram | None = None,
    progress: Progress = silent,
) -> Variogram:
    """Return the variogram of the values about their trend, unless one is given.

    Pass `empirical` if it is at hand. Whatever fits their numbers, candidates are compared by
    likelihood: the lags of an empirical variogram err together, and so cannot rank them.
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

    if not options.uses_likelihood and empirical is None:
        empirical = variogram_by_direction(
            places.points,
            trend.residuals(places, values),
            options.lags,
            azimuth=options.azimuth or 0.0,
            progress=part(progress, 0, 0.5),
        )
        progress = part(progress, 0.5, 1)

    fits = fit_candidates(places, likelihood, options, empirical, progress)
    if not fits:
        return _pure_nugget(places, values, trend)
    if not (options.is_automatic and options.uses_likelihood):
        return best_fit(fits).model

    hedge = hedged(fits, places, values, trend, part(progress, 1, 1))
    if options.holds_sill:
        return hedge
    # The sill is open too. Its mean, given the samples, lies above its likeliest value by this.
    freedom = likelihood.degrees_of_freedom
    return hedge.scaled(variance=freedom / max(freedom - 2, 1))


def fit_candidates(
    places: Places,
    likelihood: Likelihood | PooledLikelihood,
    options: FitOptions,
    empirical: EmpiricalVariogram | None,
    progress: Progress,
) -> list[Fit]:
    """Return the fits that the options allow, the plainest first, or none for a pure nugget."""
    extent = diameter(places.coordinates if places.is_global else places.points[:, :2])
    fits = _Contest(places, extent, options, likelihood, empirical).fits(progress)

    is_free = options.is_automatic and not options.holds_numbers
    if is_free and len(places) >= FEW_POINTS and not likelihood.variance:
        modest = Variogram(1.0, (Structure(PLAIN_FAMILY.name, 1.0, MODEST_RANGE * extent),))
        nugget_loss = likelihood(Variogram(1.0), rescale=True).loss
        is_unbeaten = nugget_loss - best_fit(fits).penalized_loss < STRUCTURE_PENALTY
        if is_unbeaten and likelihood(modest, rescale=True).loss - nugget_loss > NUGGET_EVIDENCE:
            return []
    return fits


def log_size(structure: Structure, diameter: float) -> float:
    """Return the log of the ranges' geometric mean over half the data's diameter.

    Above 0, the prior against long ranges sets in.
    """
    return math.log(2 * math.sqrt(structure.range * structure.shortest_range) / diameter)


@dataclass(frozen=True)
class _Contest:
    """The candidates compete in rounds: the families, then anisotropy, then a second structure."""

    places: Places
    diameter: float
    options: FitOptions
    likelihood: Likelihood | PooledLikelihood
    empirical: EmpiricalVariogram | None

    def fits(self, progress: Progress) -> list[Fit]:
        """Return the fits of all rounds, with the plainest first."""
        singles = self._singles(part(progress, 0, 0.8))
        options = self.options
        is_free = options.is_automatic and options.uses_likelihood and not options.holds_numbers
        if not is_free or len(self.places) < FEWEST_FOR_NESTING:
            return singles

        best = best_fit(singles)
        candidate = replace(best.candidate, is_nested=True)
        return [*singles, self._fit((candidate, best.model), part(progress, 0.8, 1))]

    def _singles(self, progress: Progress) -> list[Fit]:
        """Return the fits with one structure."""
        starts = [(candidate, None) for candidate in self._isotropic_candidates()]
        isotropic = self._fit_all(starts, part(progress, 0, 0.6))

        is_forced = self._must_be_anisotropic()
        if not (is_forced or self._can_show_anisotropy()):
            return isotropic

        tried = sorted(isotropic, key=lambda fit: fit.penalized_loss)[:ANISOTROPIC_TRIALS]
        # Where no round model may stand, the plain family with the direction takes its part.
        if is_forced:
            tried = [isotropic[0], *(fit for fit in tried if fit is not isotropic[0])]
        near = [(replace(fit.candidate, is_anisotropic=True), fit.model) for fit in tried]
        anisotropic = self._fit_all(near, part(progress, 0.6, 1))
        return anisotropic if is_forced else [*isotropic, *anisotropic]

    def _fit_all(self, starts: Sequence[_Start], progress: Progress) -> list[Fit]:
        """Fit candidates side by side, unless their arrays are too short to keep threads busy."""
        if self.options.uses_likelihood and self.likelihood.pair_count >= FEWEST_PAIRS_FOR_THREADS:
            return list(map_long_tasks_here(self._fit, starts, progress))
        return [
            self._fit(start, step(progress, number, len(starts)))
            for number, start in enumerate(starts)
        ]

    def _isotropic_candidates(self) -> list[Candidate]:
        return [
            Candidate(
                family,
                smoothness,
                self.options,
                self.diameter,
                variance=self.likelihood.variance,
                is_volume=self.places.points.shape[1] == 3,
            )
            for family in self._families()
            for smoothness in self._smoothnesses(family)
        ]

    def _families(self) -> list[Family]:
        """Return the families to try. The plain one comes first, and so wins a tie."""
        if not self.options.is_automatic:
            return [FAMILIES[self.options.model]]
        if self.likelihood.degrees_of_freedom < FEWEST_FOR_FAMILIES:
            return [PLAIN_FAMILY]
        rivals = [
            family
            for family in FAMILIES.values()
            if family.is_automatic and family is not PLAIN_FAMILY
        ]
        return [PLAIN_FAMILY, *rivals]

    def _smoothnesses(self, family: Family) -> tuple[float, ...]:
        if not family.has_smoothness:
            return (DEFAULT_SMOOTHNESS,)
        if self.options.smoothness:
            return (self.options.smoothness,)
        return family.smoothnesses

    def _must_be_anisotropic(self) -> bool:
        options = self.options
        holds_direction = options.anisotropy and options.azimuth is not None
        return holds_direction or options.minor_range is not None

    def _can_show_anisotropy(self) -> bool:
        points = self.places.points
        if not self.options.anisotropy or len(points) < FEW_POINTS:
            return False
        return line_direction(points) is None

    def _fit(self, start: _Start, progress: Progress) -> Fit:
        """Fit a candidate's numbers by the chosen method, and judge it by likelihood."""
        candidate, near = start
        criterion = self._criterion(candidate)

        def cancellable(model: Variogram, *, rescale: bool) -> Score:
            progress(0)
            return criterion(model, rescale=rescale)

        is_in_blocks = self.options.uses_likelihood and len(self.places) > MOST_EXACT_POINTS
        model = candidate.fit(cancellable, near, roughly=is_in_blocks)
        posterior = self._posterior(model, rescale=candidate.rescale)
        return Fit(candidate, model, posterior.loss, self._penalty(candidate))

    def _penalty(self, candidate: Candidate) -> float:
        """Return the log-likelihood by which a candidate must beat the plainest."""
        log_freedom = math.log(self.likelihood.degrees_of_freedom)
        penalty = 0.0
        if candidate.is_anisotropic:
            penalty += ANISOTROPY_PENALTY * log_freedom
        if candidate.is_nested:
            penalty += NESTING_PENALTY * log_freedom
        if candidate.family is not PLAIN_FAMILY:
            penalty += FAMILY_PENALTY
        return penalty

    def _criterion(self, candidate: Candidate) -> Criterion:
        if self.empirical is None or self.options.uses_likelihood:
            return self._posterior
        return LeastSquares(
            self.empirical,
            weighted=self.options.method == "weighted least squares",
            directional=candidate.is_anisotropic,
        )

    def _posterior(self, model: Variogram, *, rescale: bool) -> Score:
        """Return the likelihood's loss, with a prior where that is too flat to decide."""
        loss, sill_factor = self.likelihood(model, rescale=rescale)
        return Score(loss + self._prior(model), sill_factor)

    def _prior(self, model: Variogram) -> float:
        """Return the negative log of the prior.

        Past half the diameter, range and sill can grow together at almost no cost, and the map then
        runs wild beyond the points. Few points also get a pull towards that range and a small
        nugget.
        """
        longest = model.structures[-1]
        size = 0.0
        if longest.is_bounded and not self.options.holds_range:
            size = log_size(longest, self.diameter)
        prior = LONG_RANGE_COST * max(size, 0) ** 2

        fewness = FULL_PRIOR_POINTS * (1 / len(self.places) - 1 / NO_PRIOR_POINTS)
        fewness = min(max(fewness, 0), 1)
        noisiness = math.log(model.sill / model.partial_sill)
        prior += fewness * (size**2 + NOISINESS_COST * noisiness)

        if longest.vertical_range and not self.options.vertical_range:
            squared_flatness = sum(
                math.log(structure.range / structure.height) ** 2 for structure in model.structures
            )
            prior += squared_flatness / FLATNESS_SPREAD**2 / 2
        return prior


def _pure_nugget(places: Places, values: np.ndarray, trend: Trend) -> Variogram:
    """Return the variance about the trend as a nugget, less the errors of measurement."""
    residuals = trend.residuals(places, values)
    freedom = len(places) - trend.basis(places).shape[1]
    variance = float(residuals @ residuals) / freedom
    if places.noise is None:
        return Variogram(variance)
    least = LEAST_NUGGET_SHARE * variance
    nugget = variance
    # The likeliest nugget weights each square by its precision, which depends on that nugget.
    for _ in range(NUGGET_ROUNDS if variance else 0):
        precisions = 1 / (nugget + places.noise)
        centred = residuals
        if trend.names:
            centred = residuals - np.average(residuals, weights=precisions)
        excess = centred**2 * len(places) / freedom - places.noise
        nugget = max(float(np.average(excess, weights=precisions**2)), least)
    return Variogram(nugget)


def _require_enough_points(count: int, trend: Trend) -> None:
    needed = max(len(trend.names), 1) + FEWEST_BEYOND_TREND
    if count < needed:
        raise InputError(
            f"{count} points are too few to fit a variogram: it takes {needed}, and better "
            f"{FEW_POINTS}. Add points, or give the range and the partial sill."
        )
