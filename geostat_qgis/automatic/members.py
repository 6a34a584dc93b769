"""The members of the stack that krige: in space alone, and with covariates.

Each gives the mean and the variance of a new measurement, as (2, places).
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ..kriging.fitting import krige_variable
from ..kriging.search.options import Search
from ..kriging.solving.factor import Factor
from ..kriging.variable import Variable
from ..running.parallel import in_background, parallel_map, watched
from ..running.progress import Progress, part, slices
from ..space.geometry import spread_indices, squared_distances
from ..values.samples import Places, Samples
from ..values.trend import Trend
from ..variogram.options import FitOptions
from .kernel import Kernel

# Up to this many samples are kriged with their covariates in one system.
MOST_DENSE = 2000
# A task fills arrays of about this many covariances, which fit the processor's cache.
COVARIANCES_AT_A_TIME = 2**18


class Member(Protocol):
    def predict(self, places: Places, progress: Progress) -> np.ndarray:
        """Estimate at any places."""

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        """Estimate samples from all others, or from those beyond their gaps."""


class PlainKriging:
    """Ordinary kriging with its defaults."""

    def __init__(self, samples: Samples, values: np.ndarray, progress: Progress) -> None:
        variable = Variable.of(replace(samples, values=values))
        trend = Trend.over(samples.places, 0)
        self.kriging = krige_variable(variable, FitOptions(), trend, Search(), progress)
        self._least = 1e-12 * float(values.var()) or 1e-300

    def predict(self, places: Places, progress: Progress) -> np.ndarray:
        found = self.kriging.distribution(places.points, filter_nugget=True, progress=progress)
        return np.array(
            [found.centre, found.variance + self.kriging.variogram.nugget + self._least]
        )

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        found, variance = self.kriging.validate(samples, gaps, progress=progress)
        return np.array([found.estimate, variance + self._least])


class CovariateKriging:
    """Kriging under a kernel of space and covariates, which is also called a Gaussian process.

    `as_trend`, it keeps a random share of the samples, and gives only the part that follows the covariates.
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
        self._rough = not as_trend
        kept = spread_indices(len(places), MOST_DENSE)
        self._kept = places[kept]
        self._mean = values[kept].mean()
        self._scale = values[kept].std()
        self._factor = watched(partial(Factor, kernel, self._kept), progress)
        self._duals = self._factor.inverse.T @ (
            self._factor.inverse @ (values[kept] - self._mean) / self._scale
        )

    def predict(self, places: Places, progress: Progress) -> np.ndarray:
        size = max(256, COVARIANCES_AT_A_TIME // len(self._kept))
        tasks = [places[some] for some in slices(len(places), size)]
        return self._in_units(
            np.hstack([np.empty((2, 0)), *parallel_map(self._solve, tasks, progress)])
        )

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        """No new system is needed, because the inverse holds the errors of any group of samples (Dubrule 1983)."""
        inverse = self._factor.inverse
        places = self._places[samples]
        precision = in_background(lambda: inverse.T @ inverse, part(progress, 0, 0))
        reaches = np.zeros(len(samples)) if gaps is None else gaps
        tasks = [(places[some], reaches[some]) for some in slices(len(samples), 32)]
        found = parallel_map(partial(self._solve_without, precision), tasks, progress)
        return self._in_units(np.hstack([np.empty((2, 0)), *found]))

    def _solve(self, places: Places) -> np.ndarray:
        covariances = self._kernel.across(places, self._kept, rough=self._rough)
        means = covariances @ self._duals
        explained = self._factor.products([covariances.T])[0, 0] if self._rough else 0
        return np.array([means, self._kernel.at(places) - explained])

    def _solve_without(self, precision: np.ndarray, task: tuple[Places, np.ndarray]) -> np.ndarray:
        places, gaps = task
        covariances = self._kernel.across(places, self._kept, rough=self._rough)
        weights = covariances @ precision
        found = np.array(
            [
                covariances @ self._duals,
                self._kernel.at(places) - (weights * covariances).sum(axis=1),
            ]
        )
        for number, inside in enumerate(
            squared_distances(places.points, self._kept.points) <= gaps[:, None] ** 2
        ):
            lost = np.linalg.solve(precision[np.ix_(inside, inside)], weights[number, inside])
            found[:, number] += -lost @ self._duals[inside], lost @ weights[number, inside]
        return found

    def _in_units(self, found: np.ndarray) -> np.ndarray:
        return np.array(
            [
                self._mean + self._scale * found[0],
                self._scale**2 * found[1].clip(self._kernel.nugget),
            ]
        )


class RegressionKriging:
    """Kriging of a trend in the covariates and, locally, of its residuals, for more samples than one system holds."""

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
        fitted = self._trend.predict(places, part(progress, 0.1, 0.6))[0]
        self._rest = PlainKriging(samples, values - fitted, part(progress, 0.6, 1))

    def predict(self, places: Places, progress: Progress) -> np.ndarray:
        trend = self._trend.predict(places, part(progress, 0, 0.6))[0]
        mean, variance = self._rest.predict(places, part(progress, 0.6, 1))
        return np.array([trend + mean, variance])

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        trend = self._trend.leave_out(samples, gaps, part(progress, 0, 0.6))[0]
        mean, variance = self._rest.leave_out(samples, gaps, part(progress, 0.6, 1))
        return np.array([trend + mean, variance])
