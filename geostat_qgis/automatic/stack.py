"""The stack: kriging, kriging with covariates and a forest, weighted by their errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..kriging.validation import SAMPLES_PER_GAP
from ..running.parallel import parallel_map, watched
from ..running.progress import Progress, part, slices, step
from ..space.geometry import spread_indices
from ..values.samples import Places, Samples
from ..values.transforms import Power
from .calibration import LeftOut
from .censored import least_errors, likely_errors, sides_of, typical_values
from .forest import Forest
from .kernel import Kernel, Space, fit_kernel
from .members import MOST_DENSE, CovariateKriging, Member, PlainKriging, RegressionKriging
from .weights import WIDE_GAP, MemberWeights, gaps_of_all_widths, least_squares

MEMBERS = ("kriging", "kriging with covariates", "forest")
# The members' places in every array that has an entry for each member.
PLAIN = 0
INFORMED = 1
FOREST = 2
# The kernel is fitted to at most this many samples, and the weights and the intervals to this many.
MOST_FITTED = 700
MOST_LEFT_OUT = 20_000
# The log-likelihood by which a power must beat the values as they are.
POWER_PENALTY = 1.0
# That by which the others must beat the logarithm if values lie below a limit above 0. The measured
# ones say little of the shape down there, and such values are as a rule concentrations.
LIMIT_PENALTY = 3.0
# The n samples that give the weights also tuned the krigings' models, so each member's errors are
# raised by this over n.
TUNING_ALLOWANCES = (4, 4, 0)
# The informed kriging may stray from both other members by so many times what was of use across
# wide gaps, and in any case by so many of plain kriging's standard deviations. Beyond that its
# weight falls with this power.
STRAYING_MARGIN = 1.5
LEAST_LEASH = 1.0
LEASH_POWER = 4
PLACES_AT_A_TIME = 1024
# This stands in for a sum of weights of 0 that divides.
TINY = 1e-300


@dataclass(frozen=True)
class _Trial:
    """Each member's estimates of samples that were left out with all others in their gaps."""

    samples: np.ndarray
    gaps: np.ndarray
    kriged: np.ndarray
    forest: np.ndarray

    def __getitem__(self, index: np.ndarray) -> _Trial:
        return _Trial(
            self.samples[index], self.gaps[index], self.kriged[..., index], self.forest[index]
        )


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
        self.optimism = np.array([0, 2 * np.sqrt(space.covariate_count), 0]) / len(places)
        """The share by which tuning the covariates' lengths flatters each member's errors."""
        self.informed = self._fit_informed(samples, kernel, part(progress, 0.4, 0.5))
        typical = typical_values(places, self.values)
        self.forest = Forest(places, typical, space, part(progress, 0.5, 0.65))
        self.tree = self.plain.kriging.tree

        chosen = spread_indices(len(places), MOST_LEFT_OUT)
        kriged = self.leave_out(chosen, None, part(progress, 0.65, 0.75))
        forest, self.examples = self.from_forest(chosen, part(progress, 0.75, 0.8))
        singly = _Trial(chosen, np.zeros(len(chosen)), kriged, forest)
        self._spacing = float(np.median(self.spacings(chosen)))
        across = self._try_across_gaps(part(progress, 0.8, 1))

        wide = across[across.gaps >= np.median(across.gaps)]
        self.weights = self._weights_from(singly, wide)
        self._leash = max(LEAST_LEASH, STRAYING_MARGIN * self._useful_straying(wide))
        """How far the informed kriging may stray before it loses its weight."""
        self.left_out = self._judge(singly)
        """The samples that gave the weights near them, each estimated from all others."""
        self.across_gaps = self._judge(across)

    @property
    def allowance(self) -> float:
        """The factor on the stack's errors that makes up for its members' `optimism`."""
        return 1 + float(self.weights.near @ self.optimism)

    def needs_forest(self, distances: np.ndarray) -> np.ndarray:
        """Mark the distances from the samples at which the forest has a say."""
        checks_informed = (self._remoteness(distances) > 0) & (self.informed is not self.plain)
        return np.asarray((self.weights.at(distances)[FOREST] > 0) | checks_informed)

    def spacings(self, samples: np.ndarray) -> np.ndarray:
        """Return the distance of each of these samples from the nearest other one."""
        distances, _ = self.tree.query(self.places.points[samples], 2)
        return np.asarray(distances[:, 1])

    def krige(self, places: Places, progress: Progress, *, has_gaps: bool = False) -> np.ndarray:
        """Return the estimates of both krigings, as (2, 2, places).

        The first axis has the plain and the informed one, and the second the mean and the variance.
        A kriging that is not needed is not run, and gives ones. The plain one is always needed far
        from the samples, where it holds the other in check.
        """
        kriged = np.ones((2, 2, len(places)))
        if self.informed is self.plain:
            kriged[:] = self.plain.predict(places, progress)
            return kriged

        near = self.weights.near
        far = self.weights.far
        is_plain_needed = np.full(len(places), bool(near[PLAIN] or far[PLAIN] or has_gaps))
        if not is_plain_needed.all():
            distances, _ = self.tree.query(places.points)
            is_plain_needed = self._remoteness(distances) > 0
        if is_plain_needed.any():
            plain = self.plain.predict(places[is_plain_needed], step(progress, 0, 2))
            kriged[PLAIN][:, is_plain_needed] = plain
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
        plain kriging takes over by that share. So it does from an informed one that runs wild.
        """
        plain_mean, plain_variance = kriged[PLAIN]
        informed_mean, informed_variance = kriged[INFORMED]
        means = np.vstack([plain_mean, informed_mean, forest])
        weights = self.weights.at(distances)
        handed_over = weights[INFORMED] * self._distrust(kriged, forest, distances)
        weights[INFORMED] -= handed_over
        weights[PLAIN] += handed_over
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

    def errors(self, samples: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Return the errors of estimates (..., samples), or the least that they can be."""
        return least_errors(self.values[samples] - means, sides_of(self.places)[samples])

    def _fit_informed(self, samples: Samples, kernel: Kernel, progress: Progress) -> Member:
        """Return the kriging with covariates. For many samples without any, it is the plain one."""
        if len(self.places) <= MOST_DENSE:
            return CovariateKriging(self.places, self.values, kernel, progress)
        if self.places.drift.shape[1]:
            return RegressionKriging(samples, self.places, self.values, kernel, progress)
        return self.plain

    def _try_across_gaps(self, progress: Progress) -> _Trial:
        draws = gaps_of_all_widths(self.tree, self._spacing)
        kriged = self.leave_out(draws.samples, draws.gaps, part(progress, 0, 0.3))
        [forest] = self.forest.across_gaps(
            draws.samples, draws.gaps, informed=[True], progress=part(progress, 0.3, 1)
        )
        return _Trial(draws.samples, draws.gaps, kriged, forest)

    def _weights_from(self, singly: _Trial, wide: _Trial) -> MemberWeights:
        """Return the weights near the samples together with those across wide gaps."""
        near = self._weigh(singly, len(singly.samples))
        far = self._weigh(wide, len(np.unique(wide.samples)) / SAMPLES_PER_GAP)
        return MemberWeights.of(near, far, self._spacing, wide.gaps)

    def _weigh(self, trial: _Trial, independent_count: float) -> np.ndarray:
        """Return the members' weights, from their estimates of left-out samples."""
        errors = self.errors(trial.samples, np.vstack([trial.kriged[:, 0], trial.forest]))
        if trial.gaps.any():
            # Otherwise the few errors across the very widest gaps would decide alone.
            _, variance = trial.kriged[INFORMED]
            errors = errors / np.sqrt(variance)
        optimism = self.optimism + np.array(TUNING_ALLOWANCES) / len(self.places)
        return least_squares(errors * (1 + optimism[:, None]), independent_count)

    def _judge(self, trial: _Trial) -> LeftOut:
        """Return what the members together make of left-out samples."""
        distances = np.maximum(trial.gaps, self.spacings(trial.samples))
        means, variances = self.combine(trial.kriged, trial.forest, distances)
        places = self.places[trial.samples]
        errors = likely_errors(self.values[trial.samples] - means, sides_of(places), variances)
        return LeftOut(trial.samples, places.points, trial.gaps, means, variances, errors)

    def _useful_straying(self, trial: _Trial) -> float:
        """Return the straying up to which the informed kriging gained most on these samples."""
        straying, held_mean = _straying(trial.kriged, trial.forest)
        informed_mean, _ = trial.kriged[INFORMED]
        held_errors, errors = self.errors(trial.samples, np.array([held_mean, informed_mean]))
        order = np.argsort(straying, kind="stable")
        gains = np.cumsum((np.abs(held_errors) - np.abs(errors))[order])
        return float(straying[order][gains.argmax()])

    def _remoteness(self, distances: np.ndarray) -> np.ndarray:
        """Return 0 for distances among the samples, rising to 1 for those of a wide gap."""
        return np.interp(distances / self._spacing, [WIDE_GAP / 2, WIDE_GAP], [0, 1])

    def _distrust(
        self, kriged: np.ndarray, forest: np.ndarray, distances: np.ndarray
    ) -> np.ndarray:
        """Return the share of its weight that the informed kriging loses by running wild.

        A smooth kernel can carry a detail, such as a road's camber, far out over the land, and no
        left-out sample shows that. The other two members never do so.
        """
        straying, _ = _straying(kriged, forest)
        excess = np.maximum(straying / self._leash, 1)
        return np.asarray(self._remoteness(distances) * (1 - excess**-LEASH_POWER))


def _straying(kriged: np.ndarray, forest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far the informed mean lies beyond both others, and that mean held between them.

    The distance is in plain kriging's standard deviations.
    """
    plain_mean, plain_variance = kriged[PLAIN]
    informed_mean, _ = kriged[INFORMED]
    held_mean = informed_mean.clip(np.minimum(plain_mean, forest), np.maximum(plain_mean, forest))
    return np.abs(informed_mean - held_mean) / np.sqrt(plain_variance), held_mean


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
    measured = fitted[sides_of(places)[fitted] == 0]
    has_limit_above_zero = values.min() > 0 and (sides_of(places) < 0).any()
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
        log_evidence += power.log_slope(values[measured])
        if has_limit_above_zero:
            log_evidence -= LIMIT_PENALTY if power.exponent else 0
        elif power.exponent != 1:
            log_evidence -= POWER_PENALTY
        fits.append(_PowerFit(power, kernel, log_evidence))

    best = max(fits, key=lambda fit: fit.log_evidence)
    return best.power, best.kernel
