"""The automatic map's distribution at each place, as its quantiles in the values' units.

They are the stack's, blended with the forest's own as far as that lowers the left-out samples'
quantile loss. The forest's help where values heap at a few numbers, as zeros and estimates by eye
do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..space.geometry import spread_indices
from ..values.bounds import Bounds
from ..values.distribution import Distribution
from ..values.transforms import Power
from .calibration import Calibration

# Means are averages of the quantiles at these levels.
_LEVELS = (np.arange(100) + 0.5) / 100
# Probabilities are read off the quantiles at these normal scores.
_SCORES = np.linspace(-8, 8, 161)
# These shares of the forest's quantiles are tried, on at most so many left-out samples.
_FOREST_SHARES = np.linspace(0, 0.8, 5)
MOST_TRIED_SAMPLES = 2000
# Beyond this normal score too few left-out samples show the shape of the errors.
FAR_TAIL = 2.6


@dataclass(frozen=True)
class Spread:
    """All that turns the stack's means and deviations into distributions."""

    power: Power
    calibration: Calibration
    bounds: Bounds
    forest_share: float = 0.0

    @cached_property
    def usual_errors(self) -> np.ndarray:
        """The quantiles of an error at the levels that give means, in standard deviations."""
        return self.calibration.shape(_LEVELS)

    def with_forest(self, means: np.ndarray, examples: np.ndarray, observed: np.ndarray) -> Spread:
        """Choose the forest's share by the samples that the calibration left out."""
        tried = spread_indices(len(means), MOST_TRIED_SAMPLES)

        def quantile_loss(spread: Spread) -> float:
            blend = spread.at(means[tried], self.calibration.deviations[tried], examples[tried])
            errors = observed[tried, None] - blend.quantile_table(_LEVELS)
            return float(np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean())

        candidates = [replace(self, forest_share=float(share)) for share in _FOREST_SHARES]
        return min(candidates, key=quantile_loss)

    def at(
        self,
        means: np.ndarray,
        deviations: np.ndarray,
        examples: np.ndarray | None,
        trust: Any = 1.0,
    ) -> BlendedDistribution:
        """Return the distribution at some places.

        The forest's share is scaled by the `trust` in their covariates.
        """
        ordered = None
        if examples is not None and self.forest_share:
            ordered = np.sort(examples, axis=1)
        return BlendedDistribution(self, means, deviations, ordered, self.forest_share * trust)


@dataclass(frozen=True)
class BlendedDistribution(Distribution):
    """The calibrated errors about the stack's means, blended with the forest's examples."""

    spread: Spread
    means: np.ndarray
    deviations: np.ndarray
    """Both are of the transformed values, as are the examples."""
    examples: np.ndarray | None
    """For each place, ascending values from the forest's leaves."""
    forest_share: Any

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean of the stack's quantiles.

        Under a power, the tail counts only up to the highest sample: nothing is known beyond.
        """
        if self._is_uncut:
            return self.means
        power = self.spread.power
        bounds = self.spread.bounds
        quantiles = power.inverse(self._stack_quantiles(_LEVELS))
        if power.exponent == 1:
            cut_off = (quantiles.clip(*bounds) - quantiles).mean(axis=1)
            return np.asarray((self.means + cut_off).clip(*bounds))
        top = np.maximum(power.top, power.inverse(self.means))[:, None]
        return np.asarray(np.minimum(quantiles, top).clip(*bounds).mean(axis=1))

    @property
    def stddev(self) -> np.ndarray:
        """The standard deviation of the blended quantiles."""
        if self._is_uncut and self.examples is None:
            return np.asarray(self.deviations * self.spread.usual_errors.std())
        return np.asarray(self.quantile_table(_LEVELS).std(axis=1))

    @cached_property
    def _is_uncut(self) -> bool:
        """Whether the stack's quantiles are in the values' units, and none reaches a bound."""
        minimum, maximum = self.spread.bounds
        lowest, highest = self.means + self.deviations * self.spread.usual_errors[[0, -1], None]
        is_within = (lowest >= minimum).all() and (highest <= maximum).all()
        return bool(self.spread.power.exponent == 1 and is_within)

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Return the blended quantiles as (levels, places)."""
        return self.quantile_table(np.array(levels, float)).T

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of a value above the threshold, from the table of quantiles."""
        minimum, maximum = self.spread.bounds
        if not minimum <= threshold < maximum:
            return np.full(len(self.means), float(threshold < minimum))
        edges = np.full(len(self.means), _transformed(self.spread.power, threshold))
        return np.asarray(ndtr(-self._score(edges)))

    def quantile_table(self, levels: np.ndarray) -> np.ndarray:
        """Return the blended quantiles as (places, levels)."""
        quantiles = self.spread.power.inverse(self._blended_quantiles(levels))
        return np.asarray(quantiles.clip(*self.spread.bounds))

    def zscore(self, transformed: np.ndarray) -> np.ndarray:
        """Return the normal score of the level at which each transformed value lies.

        In the far tails it is the error in standard deviations.
        """
        score = self._score(transformed)
        error = np.abs(transformed - self.means) / self.deviations
        in_far_tail = np.sign(score) * np.maximum(error, FAR_TAIL)
        return np.asarray(np.where(np.abs(score) > FAR_TAIL, in_far_tail, score))

    def _stack_quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Return the stack's own quantiles of the transformed values, uncut."""
        spread = self.spread
        errors = spread.usual_errors if levels is _LEVELS else spread.calibration.shape(levels)
        return np.asarray(self.means[:, None] + self.deviations[:, None] * errors)

    def _blended_quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Return the transformed quantiles, uncut. A blend of cut ones would leave the bounds."""
        quantiles = self._stack_quantiles(levels)
        if self.examples is None:
            return quantiles
        count = self.examples.shape[1]
        ranks = np.minimum(levels * count, count - 1).astype(int)
        return np.asarray(quantiles + self.forest_share * (self.examples[:, ranks] - quantiles))

    def _score(self, transformed: np.ndarray) -> np.ndarray:
        """Return the normal score at which each place's quantiles pass its transformed value."""
        quantiles = self._blended_quantiles(ndtr(_SCORES))
        count_below = (quantiles <= transformed[:, None]).sum(axis=1)
        lower = np.clip(count_below - 1, 0, len(_SCORES) - 2)
        places = np.arange(len(transformed))
        low = quantiles[places, lower]
        high = quantiles[places, lower + 1]
        if_tied = (count_below > 0).astype(float)
        between = np.divide(transformed - low, high - low, if_tied, where=high > low).clip(0, 1)
        return np.asarray(_SCORES[lower] + between * (_SCORES[1] - _SCORES[0]))


def _transformed(power: Power, value: float) -> float:
    """Return the highest transformed value that comes back as at most this one."""
    if power.exponent == 1:
        return value
    if value < 0 or value + power.shift == 0 == power.exponent:
        return -np.inf
    # Beyond the top the way back is straight, with the slope that it has there.
    inside = np.array(min(value, power.top))
    slope = np.exp(power.log_slope(np.array(power.top)))
    return float(power.forward(inside) + (value - inside) * slope)
