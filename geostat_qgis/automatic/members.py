"""The members of the stack that krige: in space alone, and with covariates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..kriging.censoring import can_impute
from ..kriging.fitting import krige_variable
from ..kriging.search.options import Search
from ..kriging.settings import FEW_SAMPLES
from ..kriging.solving.factor import Factor
from ..kriging.univariate import Kriging
from ..kriging.variable import Variable
from ..running.linear_algebra import matrix_product
from ..running.parallel import in_background, parallel_map, watched
from ..running.progress import Progress, part, slices
from ..space.geometry import spread_indices, squared_distances
from ..values.samples import Places, Samples
from ..values.trend import Trend
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .censored import imputed_under, normal_of, standard_variable, with_edges
from .kernel import Kernel

# Up to this many samples are kriged with their covariates in one system.
MOST_DENSE = 2000
# A task fills arrays of about this many covariances, which fit the processor's cache. It takes at
# least so many places all the same.
COVARIANCES_AT_A_TIME = 2**18
FEWEST_AT_A_TIME = 256
# A task leaves out so many samples, each with a system of its own for its gap.
LEFT_OUT_AT_A_TIME = 32
# Every variance is raised by this share of the values' own, or else by a tiny one, so none is 0.
LEAST_VARIANCE_SHARE = 1e-12
TINY_VARIANCE = 1e-300


class MemberEstimate(NamedTuple):
    """The mean and the variance of a new measurement at each of some places."""

    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def joining(cls, parts: Iterable[MemberEstimate]) -> MemberEstimate:
        """Return the estimates of several sets of places, or of none, as one."""
        return cls(*np.hstack([np.empty((2, 0)), *parts]))


class Member(Protocol):
    """What the stack asks of a kind of kriging."""

    def predict(self, places: Places, progress: Progress) -> MemberEstimate:
        """Estimate at any places."""

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> MemberEstimate:
        """Estimate samples from all others, or from those beyond their gaps."""


class PlainKriging:
    """Ordinary kriging with its defaults."""

    def __init__(self, samples: Samples, values: np.ndarray, progress: Progress) -> None:
        places = with_edges(samples.places, values)
        variable = Variable.of(replace(samples, places=places, values=values))
        trend = Trend.over(samples.places, 0)
        self.kriging = krige_variable(variable, FitOptions(), trend, Search(), progress)
        self._least_variance = LEAST_VARIANCE_SHARE * float(values.var()) or TINY_VARIANCE

    def variogram_of(self, variable: Variable) -> Variogram | None:
        """Return the fitted variogram if it is of these very values, and none is censored."""
        own = self.kriging.variable
        is_same = np.array_equal(own.kriged, variable.kriged) and not can_impute(variable)
        return self.kriging.variogram if is_same and not own.has_stand_ins else None

    def predict(self, places: Places, progress: Progress) -> MemberEstimate:
        """Estimate a new measurement, which has a nugget of its own even at a sample's place."""
        smooth = self.kriging.distribution(places.points, filter_nugget=True, progress=progress)
        variance = smooth.variance + self.kriging.variogram.nugget + self._least_variance
        return MemberEstimate(smooth.centre, variance)

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> MemberEstimate:
        """Estimate samples from all others, or from those beyond their gaps."""
        validation, _ = self.kriging.validate(samples, gaps, progress=progress)
        return MemberEstimate(validation.estimate, validation.stddev**2 + self._least_variance)


class CovariateKriging:
    """Kriging under a kernel of space and covariates, which is also called a Gaussian process.

    `as_trend`, it keeps a random share of the samples, and gives only the part that follows the
    covariates.
    """

    def __init__(
        self,
        places: Places,
        values: np.ndarray,
        kernel: Kernel,
        progress: Progress,
        *,
        as_trend: bool = False,
    ) -> None:
        self._places = places
        self._kernel = kernel
        self._has_rough = not as_trend

        kept = spread_indices(len(places), MOST_DENSE)
        self._mean, self._scale = normal_of(places[kept], values[kept])
        variable = standard_variable(places[kept], values[kept], self._mean, self._scale)
        variable = watched(partial(imputed_under, kernel, variable), part(progress, 0, 0.5))
        self._kept = variable.places

        self._factor = watched(partial(Factor, kernel, self._kept), part(progress, 0.5, 1))
        whitened = self._factor.inverse @ variable.kriged
        self._duals = self._factor.inverse.T @ whitened

        self._in_space: Kriging | None = None
        """The same model without covariates, which kriging maps far faster from many samples."""
        if not places.drift.shape[1] and len(kept) > FEW_SAMPLES:
            trend = Trend.over(self._kept, 0)
            self._in_space = Kriging(
                variable,
                kernel.in_space(),
                trend=trend,
                search=Search(),
                progress=part(progress, 1, 1),
            )

    def predict(self, places: Places, progress: Progress) -> MemberEstimate:
        """Estimate at places, which carry their covariates' columns as their drift."""
        if self._in_space:
            smooth = self._in_space.distribution(
                places.points, filter_nugget=True, progress=progress
            )
            return self._in_units(
                MemberEstimate(smooth.centre, smooth.variance + self._kernel.nugget)
            )

        size = max(FEWEST_AT_A_TIME, COVARIANCES_AT_A_TIME // len(self._kept))
        tasks = [places[block] for block in slices(len(places), size)]
        standardized = MemberEstimate.joining(parallel_map(self._solve, tasks, progress))
        return self._in_units(standardized)

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> MemberEstimate:
        """Estimate samples from all others, or from those beyond their gaps.

        No new system is needed, because the inverse holds the errors of any group of samples
        (Dubrule 1983).
        """
        inverse = self._factor.inverse
        precision = in_background(partial(matrix_product, inverse.T, inverse), part(progress, 0, 0))

        places = self._places[samples]
        if gaps is None:
            gaps = np.zeros(len(samples))
        tasks = [(places[block], gaps[block]) for block in slices(len(samples), LEFT_OUT_AT_A_TIME)]
        solve = partial(self._solve_without, precision)
        standardized = MemberEstimate.joining(parallel_map(solve, tasks, progress))
        return self._in_units(standardized)

    def _solve(self, places: Places) -> MemberEstimate:
        covariances = self._kernel.across(places, self._kept, rough=self._has_rough)
        means = covariances @ self._duals
        # Of a trend, only the mean is used.
        explained = self._factor.products([covariances.T])[0, 0] if self._has_rough else 0
        return MemberEstimate(means, self._kernel.at(places) - explained)

    def _solve_without(
        self, precision: np.ndarray, task: tuple[Places, np.ndarray]
    ) -> MemberEstimate:
        """Krige from all samples, and then take back what those in each gap have told."""
        places, gaps = task
        covariances = self._kernel.across(places, self._kept, rough=self._has_rough)
        weights = matrix_product(covariances, precision)
        means = covariances @ self._duals
        variances = self._kernel.at(places) - (weights * covariances).sum(axis=1)

        in_gaps = squared_distances(places.points, self._kept.points) <= gaps[:, None] ** 2
        for number, in_gap in enumerate(in_gaps):
            gap_weights = weights[number, in_gap]
            lost = np.linalg.solve(precision[np.ix_(in_gap, in_gap)], gap_weights)
            means[number] += -lost @ self._duals[in_gap]
            variances[number] += lost @ gap_weights
        return MemberEstimate(means, variances)

    def _in_units(self, standardized: MemberEstimate) -> MemberEstimate:
        mean = self._mean + self._scale * standardized.mean
        variance = self._scale**2 * standardized.variance.clip(self._kernel.nugget)
        return MemberEstimate(mean, variance)


class RegressionKriging:
    """Kriging of a trend in the covariates and, locally, of its residuals.

    This serves for more samples than one system holds.
    """

    def __init__(
        self,
        samples: Samples,
        places: Places,
        values: np.ndarray,
        kernel: Kernel,
        progress: Progress,
    ) -> None:
        self._trend = CovariateKriging(
            places, values, kernel, part(progress, 0, 0.1), as_trend=True
        )
        trend = self._trend.predict(places, part(progress, 0.1, 0.6))
        self._residuals = PlainKriging(samples, values - trend.mean, part(progress, 0.6, 1))

    def predict(self, places: Places, progress: Progress) -> MemberEstimate:
        """Return the sum of the trend and the residual, with the residual's variance."""
        trend = self._trend.predict(places, part(progress, 0, 0.6))
        residual = self._residuals.predict(places, part(progress, 0.6, 1))
        return MemberEstimate(trend.mean + residual.mean, residual.variance)

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> MemberEstimate:
        """Leave the samples, or all in their gaps, out of both the trend and the residuals."""
        trend = self._trend.leave_out(samples, gaps, part(progress, 0, 0.6))
        residual = self._residuals.leave_out(samples, gaps, part(progress, 0.6, 1))
        return MemberEstimate(trend.mean + residual.mean, residual.variance)
