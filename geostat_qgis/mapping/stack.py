"""The stack: kriging, kriging with covariates and a forest, weighted by their errors on left-out samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import nnls

from ..geometry import spread_indices
from ..parallel import parallel_map, watched
from ..progress import Progress, part, slices, step
from ..samples import Places, Samples
from .forest import Forest
from .kernel import Kernel, Space, fit_kernel
from .members import MOST_DENSE, CovariateKriging, Member, PlainKriging, RegressionKriging
from .power import Power

MEMBERS = ("kriging", "kriging with covariates", "forest")
# The kernel is fitted to at most this many samples, and the weights and the intervals to this many.
MOST_FITTED, MOST_LEFT_OUT = 700, 20_000
# The weights lean towards equal ones as if by so many samples. A member with less than the least is left out.
PRIOR_SAMPLES, LEAST_WEIGHT = 15, 0.02
PLACES_AT_A_TIME = 1024


class Stack:
    """All its estimates are of the values after its `power`."""

    def __init__(self, samples: Samples, places: Places, owners: np.ndarray, progress: Progress) -> None:
        """The places are the samples', with the covariates' columns as their drift."""
        space, is_large = Space.of(places.points, owners), len(places) > MOST_DENSE
        self.power, kernel = watched(
            lambda report: _choose_power(places, samples.values, space, is_large, report), part(progress, 0, 0.35)
        )
        self.places, self.values = places, self.power.forward(samples.values)
        self.plain = PlainKriging(samples, self.values, part(progress, 0.35, 0.45))
        self.informed: Member = self.plain
        if not is_large:
            self.informed = CovariateKriging(places, self.values, kernel, part(progress, 0.45, 0.6))
        elif len(owners):
            self.informed = RegressionKriging(samples, places, self.values, kernel, part(progress, 0.45, 0.6))
        self.forest = Forest(places, self.values, space, part(progress, 0.6, 0.8))
        self.left_out = spread_indices(len(places), MOST_LEFT_OUT)
        """The samples that gave the weights."""
        kriged = self.leave_out(self.left_out, None, part(progress, 0.8, 0.95))
        forest, self.examples = self.from_forest(self.left_out, part(progress, 0.95, 1))
        errors = self.values[self.left_out] - np.vstack([kriged[:, 0], forest])
        self.optimism = np.array([0, 2 * np.sqrt(space.covariate_count), 0]) / len(places)
        """For each member, the share by which tuning the covariates' lengths makes its errors look too small."""
        # The variograms, too, were tuned on the very samples that now judge them.
        self.weights = stack_weights(errors * (1 + self.optimism + np.array([4, 4, 0]) / len(places))[:, None])
        self.means, self.variances = self.combine(kriged, forest)
        """Of the samples that were left out."""

    @property
    def allowance(self) -> float:
        """The factor that makes up for that optimism in the stack's errors."""
        return 1 + float(self.weights @ self.optimism)

    def krige(self, places: Places, progress: Progress, *, has_gaps: bool = False) -> np.ndarray:
        """Return the means and variances of both krigings, as (2, 2, places). One that is not needed is not run."""
        found = np.ones((2, 2, len(places)))
        if self.informed is self.plain:
            found[:] = self.plain.predict(places, progress)
            return found
        if self.weights[0] or has_gaps:
            found[0] = self.plain.predict(places, step(progress, 0, 2))
        if self._variance_shares[1]:
            found[1] = self.informed.predict(places, step(progress, 1, 2))
        return found

    def leave_out(self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress) -> np.ndarray:
        """As `krige`, for samples from all others or from those beyond their gaps."""
        plain = self.plain.leave_out(samples, gaps, step(progress, 0, 2))
        same = self.informed is self.plain
        return np.array([plain, plain if same else self.informed.leave_out(samples, gaps, step(progress, 1, 2))])

    def from_forest(self, samples: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """As the forest's `predict`, for samples that are left out."""
        tasks = [samples[some] for some in slices(len(samples), PLACES_AT_A_TIME)]
        means, examples = zip(*parallel_map(lambda some: self.forest.predict(self.places[some], some), tasks, progress))
        return np.concatenate(means), np.vstack(examples)

    def combine(self, kriged: np.ndarray, forest: np.ndarray, lost: Any = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Return the stack's mean, and its variance before calibration: kriging's, plus the members' discord.

        Where a share of what the covariates explain is `lost` to gaps, plain kriging takes over by that share.
        """
        means, (plain, plain_variance) = np.vstack([kriged[:, 0], forest]), kriged[0]
        mean = self.weights @ means
        variance = np.exp(self._variance_shares @ np.log(kriged[:, 1])) + self.weights @ (means - mean) ** 2
        shift = lost * (plain - mean)
        return mean + shift, (1 - lost) * (variance + shift * (plain - mean)) + lost * plain_variance

    def predict(self, places: Places, progress: Progress, lost: Any = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """As `combine`, at any places."""
        tasks = [places[some] for some in slices(len(places), PLACES_AT_A_TIME)]
        kriged = self.krige(places, part(progress, 0, 0.7), has_gaps=bool(np.any(lost)))
        forest = parallel_map(lambda some: self.forest.predict(some)[0], tasks, part(progress, 0.7, 1))
        return self.combine(kriged, np.concatenate(list(forest)), lost)

    @property
    def _variance_shares(self) -> np.ndarray:
        return self.weights[:2] / self.weights[:2].sum() if self.weights[:2].any() else np.array([0.0, 1.0])


def stack_weights(errors: np.ndarray) -> np.ndarray:
    """Return weights of 0 or more that sum to 1, and give the rows of errors the least square (Breiman 1996)."""
    products, count = errors @ errors.T, len(errors)
    least = max(products.diagonal().min(), 1e-10 * products.diagonal().max()) or 1.0
    root = np.linalg.cholesky(products / least + PRIOR_SAMPLES / errors.shape[1] * np.eye(count)).T
    # The weights that minimise a square under a fixed sum are in proportion to those that do so under a penalty on it.
    weights = nnls(np.vstack([root, np.ones(count)]), np.append(np.zeros(count), 1))[0]
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())


def _choose_power(
    places: Places, values: np.ndarray, space: Space, is_large: bool, progress: Progress
) -> tuple[Power, Kernel]:
    """Return the power under which the values are most probable, and its kernel."""
    some = np.union1d(spread_indices(len(places), MOST_FITTED), [values.argmin(), values.argmax()])
    powers, kernel, fits = Power.for_values(values), None, []
    for number, power in enumerate(powers):
        kernel, evidence = fit_kernel(
            places[some],
            power.forward(values[some]),
            space,
            kernel,
            as_trend=is_large and bool(space.covariate_count),
            progress=step(progress, number, len(powers)),
        )
        fits.append((evidence + power.log_slope(values[some]), power, kernel))
    return max(fits, key=lambda each: each[0])[1:]
