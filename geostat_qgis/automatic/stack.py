"""The stack: kriging, kriging with covariates and a forest, weighted by their errors on left-out samples."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..running.parallel import parallel_map, watched
from ..running.progress import Progress, part, slices, step
from ..space.geometry import spread_indices
from ..values.samples import Places, Samples
from .forest import Forest
from .kernel import Kernel, Space, fit_kernel
from .members import MOST_DENSE, CovariateKriging, Member, PlainKriging, RegressionKriging
from .power import Power
from .weights import WIDE_GAP, Weights, least_squares, wide_gaps

MEMBERS = ("kriging", "kriging with covariates", "forest")
# The kernel is fitted to at most this many samples, and the weights and the intervals to this many.
MOST_FITTED = 700
MOST_LEFT_OUT = 20_000
# The log-likelihood by which a power must beat the values as they are.
POWER_PENALTY = 1.0
PLACES_AT_A_TIME = 1024


class Stack:
    """The weighted mean of the three members. Its estimates are of the values as its `power` transforms them."""

    def __init__(
        self, samples: Samples, places: Places, owners: np.ndarray, progress: Progress
    ) -> None:
        """The places are the samples', with the covariates' columns as their drift."""
        space = Space.of(places.points, owners)
        is_large = len(places) > MOST_DENSE
        self.power, kernel = watched(
            partial(_choose_power, places, samples.values, space), part(progress, 0, 0.3)
        )
        self.places, self.values = places, self.power.forward(samples.values)
        self.plain = PlainKriging(samples, self.values, part(progress, 0.3, 0.4))
        self.informed: Member = self.plain
        if not is_large:
            self.informed = CovariateKriging(places, self.values, kernel, part(progress, 0.4, 0.5))
        elif len(owners):
            self.informed = RegressionKriging(
                samples, places, self.values, kernel, part(progress, 0.4, 0.5)
            )
        self.forest = Forest(places, self.values, space, part(progress, 0.5, 0.65))
        self.tree = self.plain.kriging.tree
        self.optimism = np.array([0, 2 * np.sqrt(space.covariate_count), 0]) / len(places)
        """For each member, the share by which tuning the covariates' lengths makes its errors look too small."""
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
        """Return each one's distance from the nearest other sample."""
        return np.asarray(self.tree.query(self.places.points[samples], 2)[0][:, 1])

    def krige(self, places: Places, progress: Progress, *, has_gaps: bool = False) -> np.ndarray:
        """Return the means and variances of both krigings, as (2, 2, places). One that is not needed is not run."""
        found = np.ones((2, 2, len(places)))
        (near, far) = (self.weights.near, self.weights.far)
        if self.informed is self.plain:
            found[:] = self.plain.predict(places, progress)
            return found
        if near[0] or far[0] or has_gaps:
            found[0] = self.plain.predict(places, step(progress, 0, 2))
        if near[1] or far[1] or not (near[0] and far[0]):
            found[1] = self.informed.predict(places, step(progress, 1, 2))
        return found

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        """Return what `krige` does for samples, each estimated from all others or from those beyond its gap."""
        plain = self.plain.leave_out(samples, gaps, step(progress, 0, 2))
        same = self.informed is self.plain
        return np.array(
            [plain, plain if same else self.informed.leave_out(samples, gaps, step(progress, 1, 2))]
        )

    def from_forest(self, samples: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the forest's out-of-bag means at these samples, and the values in their leaves."""
        tasks = [samples[some] for some in slices(len(samples), PLACES_AT_A_TIME)]
        means, examples = zip(
            *parallel_map(
                lambda some: self.forest.predict(self.places[some], some), tasks, progress
            )
        )
        return np.concatenate(means), np.vstack(examples)

    def combine(
        self, kriged: np.ndarray, forest: np.ndarray, distances: np.ndarray, lost: Any = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the stack's mean, and its variance before calibration: kriging's, plus the members' discord.

        The distances are those from the nearest sample. Where a share of what the covariates explain is `lost` to
        gaps in them, plain kriging takes over by that share.
        """
        means = np.vstack([kriged[:, 0], forest])
        weights = self.weights.at(distances)
        mean = (weights * means).sum(axis=0)
        (plain, plain_variance) = kriged[0]
        share = weights[0] / np.maximum(weights[0] + weights[1], 1e-300)
        variance = plain_variance**share * kriged[1, 1] ** (1 - share) + (
            weights * (means - mean) ** 2
        ).sum(axis=0)
        shift = lost * (plain - mean)
        return mean + shift, (1 - lost) * (
            variance + shift * (plain - mean)
        ) + lost * plain_variance

    def predict(
        self, places: Places, progress: Progress, lost: Any = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the stack's mean and its uncalibrated variance at any places. `lost` is as for `combine`."""
        tasks = [places[some] for some in slices(len(places), PLACES_AT_A_TIME)]
        kriged = self.krige(places, part(progress, 0, 0.7), has_gaps=bool(np.any(lost)))
        forest = parallel_map(
            lambda some: self.forest.predict(some)[0], tasks, part(progress, 0.7, 1)
        )
        return self.combine(
            kriged, np.concatenate(list(forest)), self.tree.query(places.points)[0], lost
        )

    def _weigh(
        self, samples: np.ndarray, kriged: np.ndarray, forest: np.ndarray, count: float
    ) -> np.ndarray:
        """Return the members' weights. The krigings' errors are raised, as these samples also tuned their models."""
        optimism = self.optimism + np.array([4, 4, 0]) / len(self.places)
        return least_squares(
            (self.values[samples] - np.vstack([kriged[:, 0], forest])) * (1 + optimism[:, None]),
            count,
        )

    def _with_far(self, near: np.ndarray, spacing: float, progress: Progress) -> Weights:
        draws = wide_gaps(self.tree, spacing)
        kriged = self.leave_out(draws.samples, draws.gaps, part(progress, 0, 0.3))
        [forest] = self.forest.across_gaps(
            draws.samples, draws.gaps, [True], part(progress, 0.3, 1)
        )
        far = self._weigh(draws.samples, kriged, forest, draws.independent_count)
        return Weights(near, far, (spacing, max(float(np.median(draws.gaps)), WIDE_GAP * spacing)))


def _choose_power(
    places: Places, values: np.ndarray, space: Space, progress: Progress
) -> tuple[Power, Kernel]:
    """Return the power under which the values are most probable, and its kernel."""
    some = np.union1d(spread_indices(len(places), MOST_FITTED), [values.argmin(), values.argmax()])
    powers = Power.for_values(values)
    kernel = None
    fits = []
    for number, power in enumerate(powers):
        kernel, evidence = fit_kernel(
            places[some],
            power.forward(values[some]),
            space,
            kernel,
            as_trend=len(places) > MOST_DENSE and bool(space.covariate_count),
            progress=step(progress, number, len(powers)),
        )
        fits.append(
            (evidence + power.log_slope(values[some]) - POWER_PENALTY * bool(number), power, kernel)
        )
    return max(fits, key=lambda each: each[0])[1:]
