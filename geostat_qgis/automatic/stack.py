"""The stack: kriging, kriging with covariates and a forest, weighted by their errors."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..running.parallel import parallel_map, watched
from ..running.progress import Progress, part, slices, step
from ..space.geometry import spread_indices
from ..values.samples import Places, Samples
from ..values.transforms import Power
from .forest import Forest
from .kernel import Kernel, Space, fit_kernel
from .members import MOST_DENSE, CovariateKriging, Member, PlainKriging, RegressionKriging
from .weights import WIDE_GAP, MemberWeights, least_squares, wide_gaps

MEMBERS = ("kriging", "kriging with covariates", "forest")
# The places of the two krigings in every array that has an entry for each member.
PLAIN = 0
INFORMED = 1
# The kernel is fitted to at most this many samples, and the weights and the intervals to this many.
MOST_FITTED = 700
MOST_LEFT_OUT = 20_000
# The log-likelihood by which a power must beat the values as they are.
POWER_PENALTY = 1.0
# The n samples that give the weights also tuned the krigings' models, so each member's errors are
# raised by this over n.
TUNING_ALLOWANCES = (4, 4, 0)
PLACES_AT_A_TIME = 1024
# This stands in for a sum of weights of 0 that divides.
TINY = 1e-300


class Stack:
    """The weighted mean of the three members.

    Its estimates are of the values as its `power` transforms them.
    """

    def __init__(
        self, samples: Samples, places: Places, owners: np.ndarray, progress: Progress
    ) -> None:
        """The places are the samples', with the covariates' columns as their drift."""
        space = Space.of(places.points, owners)
        choosing = partial(_choose_power, places, samples.values, space)
        self.power, kernel = watched(choosing, part(progress, 0, 0.3))
        self.places = places
        self.values = self.power.forward(samples.values)

        self.plain = PlainKriging(samples, self.values, part(progress, 0.3, 0.4))
        self.informed = self._fit_informed(samples, kernel, part(progress, 0.4, 0.5))
        self.forest = Forest(places, self.values, space, part(progress, 0.5, 0.65))
        self.tree = self.plain.kriging.tree
        self.optimism = np.array([0, 2 * np.sqrt(space.covariate_count), 0]) / len(places)
        """The share by which tuning the covariates' lengths flatters each member's errors."""

        self.left_out = spread_indices(len(places), MOST_LEFT_OUT)
        """The samples that gave the weights near them."""
        kriged = self.leave_out(self.left_out, None, part(progress, 0.65, 0.75))
        forest, self.examples = self.from_forest(self.left_out, part(progress, 0.75, 0.8))
        spacings = self.spacings(self.left_out)
        near = self._weigh(self.left_out, kriged, forest, len(self.left_out))
        self.weights = self._with_far(near, float(np.median(spacings)), part(progress, 0.8, 1))
        self.means, self.variances = self.combine(kriged, forest, spacings)
        """The estimates and the uncalibrated variances of the samples that were left out."""

    @property
    def allowance(self) -> float:
        """The factor on the stack's errors that makes up for its members' `optimism`."""
        return 1 + float(self.weights.near @ self.optimism)

    def spacings(self, samples: np.ndarray) -> np.ndarray:
        """Return the distance of each of these samples from the nearest other one."""
        distances, _ = self.tree.query(self.places.points[samples], 2)
        return np.asarray(distances[:, 1])

    def krige(self, places: Places, progress: Progress, *, has_gaps: bool = False) -> np.ndarray:
        """Return the estimates of both krigings, as (2, 2, places).

        The first axis has the plain and the informed one, and the second the mean and the variance.
        A kriging that is not needed is not run, and gives ones.
        """
        kriged = np.ones((2, 2, len(places)))
        if self.informed is self.plain:
            kriged[:] = self.plain.predict(places, progress)
            return kriged

        near = self.weights.near
        far = self.weights.far
        if near[PLAIN] or far[PLAIN] or has_gaps:
            kriged[PLAIN] = self.plain.predict(places, step(progress, 0, 2))
        # Where neither kriging has any weight, the informed one still gives the variance.
        plain_counts_everywhere = near[PLAIN] and far[PLAIN]
        if near[INFORMED] or far[INFORMED] or not plain_counts_everywhere:
            kriged[INFORMED] = self.informed.predict(places, step(progress, 1, 2))
        return kriged

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        """Krige samples as `krige` does, each from all others or from those beyond its gap."""
        plain = self.plain.leave_out(samples, gaps, step(progress, 0, 2))
        if self.informed is self.plain:
            return np.array([plain, plain])
        informed = self.informed.leave_out(samples, gaps, step(progress, 1, 2))
        return np.array([plain, informed])

    def from_forest(self, samples: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the forest's out-of-bag means at these samples, and the values in their leaves."""

        def out_of_bag(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.forest.predict(self.places[block], block)

        tasks = [samples[rows] for rows in slices(len(samples), PLACES_AT_A_TIME)]
        means, examples = zip(*parallel_map(out_of_bag, tasks, progress))
        return np.concatenate(means), np.vstack(examples)

    def combine(
        self, kriged: np.ndarray, forest: np.ndarray, distances: np.ndarray, lost: Any = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the stack's mean, and its variance before calibration.

        That variance is kriging's, plus the members' discord. The distances are those from the
        nearest sample. Where a share of what the covariates explain is `lost` to gaps in them,
        plain kriging takes over by that share.
        """
        plain_mean, plain_variance = kriged[PLAIN]
        informed_mean, informed_variance = kriged[INFORMED]
        means = np.vstack([plain_mean, informed_mean, forest])
        weights = self.weights.at(distances)
        mean = (weights * means).sum(axis=0)

        plain_share = weights[PLAIN] / np.maximum(weights[PLAIN] + weights[INFORMED], TINY)
        kriging_variance = plain_variance**plain_share * informed_variance ** (1 - plain_share)
        discord = (weights * (means - mean) ** 2).sum(axis=0)
        variance = kriging_variance + discord

        # These are the moments of a mixture of the stack and plain kriging.
        difference = plain_mean - mean
        shift = lost * difference
        mixed_variance = (1 - lost) * (variance + shift * difference) + lost * plain_variance
        return mean + shift, mixed_variance

    def predict(
        self, places: Places, progress: Progress, lost: Any = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the stack's mean and its uncalibrated variance. `lost` is as for `combine`."""

        def forest_means(block: Places) -> np.ndarray:
            means, _ = self.forest.predict(block)
            return means

        kriged = self.krige(places, part(progress, 0, 0.7), has_gaps=bool(np.any(lost)))
        tasks = [places[rows] for rows in slices(len(places), PLACES_AT_A_TIME)]
        forest = np.concatenate(list(parallel_map(forest_means, tasks, part(progress, 0.7, 1))))
        distances, _ = self.tree.query(places.points)
        return self.combine(kriged, forest, distances, lost)

    def _fit_informed(self, samples: Samples, kernel: Kernel, progress: Progress) -> Member:
        """Return the kriging with covariates. For many samples without any, it is the plain one."""
        if len(self.places) <= MOST_DENSE:
            return CovariateKriging(self.places, self.values, kernel, progress)
        if self.places.drift.shape[1]:
            return RegressionKriging(samples, self.places, self.values, kernel, progress)
        return self.plain

    def _weigh(
        self, samples: np.ndarray, kriged: np.ndarray, forest: np.ndarray, independent_count: float
    ) -> np.ndarray:
        """Return the members' weights, from their estimates of these samples."""
        plain_mean, _ = kriged[PLAIN]
        informed_mean, _ = kriged[INFORMED]
        errors = self.values[samples] - np.vstack([plain_mean, informed_mean, forest])
        optimism = self.optimism + np.array(TUNING_ALLOWANCES) / len(self.places)
        return least_squares(errors * (1 + optimism[:, None]), independent_count)

    def _with_far(self, near: np.ndarray, spacing: float, progress: Progress) -> MemberWeights:
        """Return the weights `near` the samples together with those across wide gaps."""
        draws = wide_gaps(self.tree, spacing)
        kriged = self.leave_out(draws.samples, draws.gaps, part(progress, 0, 0.3))
        [forest] = self.forest.across_gaps(
            draws.samples, draws.gaps, informed=[True], progress=part(progress, 0.3, 1)
        )
        far = self._weigh(draws.samples, kriged, forest, draws.independent_count)
        far_distance = max(float(np.median(draws.gaps)), WIDE_GAP * spacing)
        return MemberWeights(near, far, (spacing, far_distance))


class _PowerFit(NamedTuple):
    power: Power
    kernel: Kernel
    log_evidence: float


def _choose_power(
    places: Places, values: np.ndarray, space: Space, progress: Progress
) -> tuple[Power, Kernel]:
    """Return the power under which the values are most probable, and its kernel."""
    extremes = [values.argmin(), values.argmax()]
    fitted = np.union1d(spread_indices(len(places), MOST_FITTED), extremes)
    as_trend = len(places) > MOST_DENSE and space.covariate_count > 0
    powers = Power.for_values(values)

    fits: list[_PowerFit] = []
    for number, power in enumerate(powers):
        kernel, log_evidence = fit_kernel(
            places[fitted],
            power.forward(values[fitted]),
            space,
            start=fits[-1].kernel if fits else None,
            as_trend=as_trend,
            progress=step(progress, number, len(powers)),
        )
        log_evidence += power.log_slope(values[fitted])
        # The first power leaves the values as they are.
        if number > 0:
            log_evidence -= POWER_PENALTY
        fits.append(_PowerFit(power, kernel, log_evidence))

    best = max(fits, key=lambda fit: fit.log_evidence)
    return best.power, best.kernel
