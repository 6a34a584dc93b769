"""The automatic variogram: a weighted mean of the fitted models that the data leave open.

If each of several models may be true with some probability, the values have the mean of their
covariances, and kriging with that mean is the best linear estimate. So the hedge is one nested
variogram, which can be saved, simulated and explained like any other.

The likelihood alone would be too sure of its winner, for two reasons. It takes the values as
Gaussian, and so one hot spot can feign a direction: the evidence is therefore discounted by the
kurtosis of the errors (Box 1953). And it hears mostly the short distances, while a map must cross
the gaps: each model therefore draws a trial map, and one that runs wild there is left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ...running.progress import Progress
from ...space.geometry import diameter, even_subset, spread_indices
from ...values.arithmetic import root_mean_square
from ...values.samples import Places
from ...values.trend import Trend
from ..covariance import Covariance
from ..model import Variogram
from .candidate import Fit, best_fit
from .likelihood import MOST_EXACT_POINTS

# The contest's winner keeps this share of the weight whatever the discount. A true plume shows its
# direction in no more values than a false one does.
WINNER_SHARE = 0.45
# The rest goes by the likelihood, which is divided by at least this, since no model is quite true.
# The contest's penalties were made for evidence with no discount, and count by this share.
LEAST_DISCOUNT = 1.5
PENALTY_SHARE = 0.3
# A model with less weight than this would cost more time than it gains.
LEAST_WEIGHT = 0.1
# Trial maps have so many places, spread evenly among so many between random pairs of samples. They
# are scattered by this share of the diameter, so that they also leave a straight line of samples.
TRIAL_PLACES = 200
TRIAL_DRAWS = 2000
TRIAL_SCATTER = 0.1
# A better map departs from the plain one by no more than that one's error. This lies between its
# stated error, which is too small for a smooth field, and the values' own standard deviation. A map
# is wild if it departs by this many times the geometric mean of the two.
WILD_DEPARTURE = 1.2
# Two models are as good as one if their maps differ by less than this many standard deviations,
# and the standard deviations themselves by less than this share.
ALIKE = 0.2


def hedged(
    fits: Sequence[Fit], places: Places, values: np.ndarray, trend: Trend, progress: Progress
) -> Variogram:
    """Return the mean of the models that the values leave open. The first fit is the plain one."""
    trial = _Trial.of(places, values, trend)
    plain = trial.map_by(fits[0])
    if plain is None:
        return best_fit(fits).model

    tame = [replace(plain, is_plain=True)]
    for fit in fits[1:]:
        progress(0)
        rival = trial.map_by(fit)
        if rival and not rival.is_wild(plain, trial.spread):
            tame.append(rival)
    return _mean(_merged(_weighted(tame, best_fit(fits))))


@dataclass(frozen=True)
class _TrialMap:
    """What one fitted model makes of the trial's samples."""

    fit: Fit
    estimates: np.ndarray
    stddev: float
    """The typical standard deviation of the estimates."""
    zscores: np.ndarray
    """Each sample's error when it is left out, in standard deviations."""
    is_plain: bool = False
    weight: float = 0.0

    @property
    def kind(self) -> tuple[bool, bool]:
        """Whether the model has a direction, and whether it is the plain one."""
        return self.fit.candidate.is_anisotropic, self.is_plain

    @property
    def discount(self) -> float:
        """The factor by which these errors' heavy tails inflate a ratio of likelihoods."""
        squares = self.zscores**2
        kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
        return LEAST_DISCOUNT * max(1.0, float(kurtosis - 1) / 2)

    def distance(self, other: _TrialMap) -> float:
        """Return the typical difference between the two maps."""
        return root_mean_square(self.estimates - other.estimates)

    def is_wild(self, plain: _TrialMap, spread: float) -> bool:
        """Return whether the map leaves the plain one too far, for values of this spread."""
        return self.distance(plain) > WILD_DEPARTURE * math.sqrt(plain.stddev * spread)

    def is_like(self, other: _TrialMap) -> bool:
        """Return whether a user could hardly tell the two maps and their errors apart."""
        difference = max(self.distance(other), abs(self.stddev - other.stddev))
        return difference < ALIKE * other.stddev


@dataclass(frozen=True)
class _Trial:
    """A few hundred samples without their trend, and places between them."""

    places: Places
    residuals: np.ndarray
    targets: np.ndarray
    """The places' coordinates, measured from the first sample."""

    @classmethod
    def of(cls, places: Places, values: np.ndarray, trend: Trend) -> _Trial:
        chosen = spread_indices(len(places), MOST_EXACT_POINTS)
        places = places[chosen]
        offsets = places.coordinates - places.coordinates[0]

        generator = np.random.default_rng(0)
        starts, ends = generator.choice(offsets, (2, TRIAL_DRAWS))
        between = starts + generator.random((TRIAL_DRAWS, 1)) * (ends - starts)
        targets = between[even_subset(between[:, :2], TRIAL_PLACES)]
        scatter = TRIAL_SCATTER * diameter(offsets[:, :2])
        targets[:, :2] += generator.normal(0, scatter, (len(targets), 2))
        return cls(places, trend.residuals(places, values[chosen]), targets)

    @property
    def spread(self) -> float:
        """The standard deviation of the residuals."""
        return float(self.residuals.std())

    def map_by(self, fit: Fit) -> _TrialMap | None:
        """Return the simple kriging of the residuals, or None if there can be none."""
        places = self.places
        offsets = places.coordinates - places.coordinates[0]
        has_detours = places.detours is not None
        covariance = Covariance(fit.model, diameter(offsets), has_detours=has_detours)
        try:
            factor = cho_factor(covariance.of_samples(places, places[:1]), lower=True)
        except LinAlgError:
            return None

        precision = cho_solve(factor, np.eye(len(places)))
        duals = precision @ self.residuals
        if not duals.any():
            return None
        towards = covariance.between(offsets, self.targets)
        explained = (towards * cho_solve(factor, towards)).sum(axis=0)
        variance = max(covariance.variance - explained.mean(), 0) * covariance.scale
        zscores = duals / np.sqrt(precision.diagonal() * covariance.scale)
        return _TrialMap(fit, duals @ towards, float(np.sqrt(variance)), zscores)


def _weighted(maps: Sequence[_TrialMap], winner: Fit) -> list[_TrialMap]:
    """Return the maps that count with their weights, the heaviest first.

    The first map is the plain one. As a rule the best map of each kind counts. But a likelihood
    whose winner ran wild is no judge of the rest, and all that add no direction then count alike.
    """
    plain = maps[0]
    if not any(trial_map.fit is winner for trial_map in maps):
        is_directed = plain.fit.candidate.is_anisotropic
        alike = [each for each in maps if each.fit.candidate.is_anisotropic == is_directed]
        return [replace(trial_map, weight=1 / len(alike)) for trial_map in alike]

    best_of_kind: dict[tuple[bool, bool], _TrialMap] = {}
    for trial_map in sorted(maps, key=lambda trial_map: trial_map.fit.penalized_loss):
        best_of_kind.setdefault(trial_map.kind, trial_map)
    finalists = list(best_of_kind.values())

    fits = [finalist.fit for finalist in finalists]
    losses = np.array([fit.loss / plain.discount + PENALTY_SHARE * fit.penalty for fit in fits])
    odds = np.exp(losses.min() - losses)
    weights = (1 - WINNER_SHARE) * odds / odds.sum()
    weights += WINNER_SHARE * np.array([fit is winner for fit in fits])
    heaviest_first = np.argsort(-weights, kind="stable")
    return [replace(finalists[index], weight=float(weights[index])) for index in heaviest_first]


def _merged(maps: Sequence[_TrialMap]) -> list[_TrialMap]:
    """Return the maps that matter. One that is like a heavier one passes its weight on to that."""
    kept: list[_TrialMap] = []
    for trial_map in maps:
        for index, heavier in enumerate(kept):
            if trial_map.is_like(heavier):
                kept[index] = replace(heavier, weight=heavier.weight + trial_map.weight)
                break
        else:
            kept.append(trial_map)
    return [trial_map for trial_map in kept if trial_map.weight >= LEAST_WEIGHT]


def _mean(maps: Sequence[_TrialMap]) -> Variogram:
    """Return the weighted mean of the maps' variograms."""
    total = sum(trial_map.weight for trial_map in maps)
    parts = [trial_map.fit.model.scaled(variance=trial_map.weight / total) for trial_map in maps]
    structures = [structure for part in parts for structure in part.structures]
    return Variogram(sum(part.nugget for part in parts), tuple(structures))
