"""The distribution at each place, as its quantiles in the values' units.

They are the stack's, blended with the forest's own as far as that lowers the left-out samples' quantile loss. The
forest's help where values heap at a few numbers, as zeros and estimates by eye do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..space.geometry import spread_indices
from ..values.bounds import Bounds
from .calibration import Calibration
from .power import Power

# Means are averages of the quantiles at these levels, and probabilities are read off those at these normal scores.
_LEVELS = (np.arange(100) + 0.5) / 100
_SCORES = np.linspace(-8, 8, 161)
_SHARES = np.linspace(0, 0.8, 5)
FAR_TAIL = 2.6


@dataclass(frozen=True)
class Spread:
    power: Power
    calibration: Calibration
    bounds: Bounds
    forest_share: float = 0.0

    def with_forest(self, means: np.ndarray, examples: np.ndarray, observed: np.ndarray) -> Spread:
        """Choose the forest's share by the samples that the calibration left out."""
        some = spread_indices(len(means), 2000)

        def loss(spread: Spread) -> float:
            found = spread.at(means[some], self.calibration.deviations[some], examples[some])
            errors = observed[some, None] - found.quantiles(_LEVELS)
            return float(np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean())

        return min((replace(self, forest_share=float(share)) for share in _SHARES), key=loss)

    def at(
        self,
        means: np.ndarray,
        deviations: np.ndarray,
        examples: np.ndarray | None,
        trust: Any = 1.0,
    ) -> Distributions:
        """Return the distributions at some places. The forest's share is scaled by the `trust` in their covariates."""
        ordered = np.sort(examples, axis=1) if examples is not None and self.forest_share else None
        return Distributions(self, means, deviations, ordered, self.forest_share * trust)


@dataclass(frozen=True)
class Distributions:
    spread: Spread
    means: np.ndarray
    deviations: np.ndarray
    """Both are of the transformed values, as are the examples."""
    examples: np.ndarray | None
    """For each place, ascending values from the forest's leaves."""
    forest_share: Any

    @cached_property
    def mean(self) -> np.ndarray:
        """Under a power, the tail counts only up to the highest sample: beyond, nothing is known of it."""
        spread = self.spread
        if spread.power.exponent != 1:
            top = np.maximum(spread.power.top, spread.power.inverse(self.means))[:, None]
            return np.asarray(np.minimum(self._own(_LEVELS), top).clip(*spread.bounds).mean(axis=1))
        own = self._own(_LEVELS)
        return np.asarray(
            (self.means + (own.clip(*spread.bounds) - own).mean(axis=1)).clip(*spread.bounds)
        )

    @property
    def stddev(self) -> np.ndarray:
        return np.asarray(self.quantiles(_LEVELS).std(axis=1))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Return them as (places, levels)."""
        found = self._own(levels)
        share = self.forest_share
        if self.examples is not None:
            ranks = np.minimum(levels * self.examples.shape[1], self.examples.shape[1] - 1).astype(
                int
            )
            found = (1 - share) * found + share * self.spread.power.inverse(self.examples[:, ranks])
        return np.asarray(found.clip(*self.spread.bounds))

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of a value above the threshold."""
        return np.asarray(ndtr(-self._score(np.full(len(self.means), threshold), np.less_equal)))

    def zscore(self, observed: np.ndarray) -> np.ndarray:
        """Return the normal score of the level at which each value lies. Of tied levels it takes the most central.

        The far tails are too little known for that, so there it is the error in standard deviations.
        """
        score = np.clip(0, self._score(observed, np.less), self._score(observed, np.less_equal))
        plain = np.abs(self.spread.power.forward(observed) - self.means) / self.deviations
        return np.asarray(
            np.where(np.abs(score) > FAR_TAIL, np.sign(score) * np.maximum(plain, FAR_TAIL), score)
        )

    def _own(self, levels: np.ndarray) -> np.ndarray:
        errors = self.spread.calibration.shape(levels)
        return self.spread.power.inverse(self.means[:, None] + self.deviations[:, None] * errors)

    def _score(self, values: np.ndarray, is_below: np.ufunc) -> np.ndarray:
        quantiles = self.quantiles(ndtr(_SCORES))
        count = is_below(quantiles, values[:, None]).sum(axis=1)
        lower = np.clip(count - 1, 0, len(_SCORES) - 2)
        low, high = (quantiles[np.arange(len(values)), each] for each in (lower, lower + 1))
        between = np.divide(
            values - low, high - low, (count > 0).astype(float), where=high > low
        ).clip(0, 1)
        return np.asarray(_SCORES[lower] + between * (_SCORES[1] - _SCORES[0]))
