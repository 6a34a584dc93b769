"""Transforms that make values Gaussian, and the way back.

Kriging gives a normal distribution of the transformed value. Its quantiles pass straight through
the inverse transform; its mean and standard deviation do not, and are integrals over that distribution.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import erfcx, ndtri

from ..errors import InputError, require_choice
from ..settings import TRANSFORMS


class Transform(Protocol):
    def forward(self, values: np.ndarray) -> np.ndarray:
        """From the field's units to transformed values."""

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """From transformed values to the field's units."""

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The mean of `inverse(Y)` for a normal Y."""

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The standard deviation of `inverse(Y)` for a normal Y."""

    def censored(self, values: np.ndarray) -> np.ndarray:
        """-1 or 1 for values at the lower or upper end of what `inverse` gives, to which a whole tail is mapped."""

    def averaged(self, variance: float) -> Transform:
        """The transform of an average over transformed values that scatter about their own mean by `variance`.

        The average of a cell's values is not the inverse of the average of those. This is the
        discrete Gaussian change of support (Matheron 1976).
        """


def tail_moments(edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance of a standard normal variable that is known to exceed `edge`."""
    mean = np.sqrt(2 / np.pi) / erfcx(edge / np.sqrt(2))
    return mean, 1 - mean * (mean - edge)


def score_of(
    transform: Transform, value: float, low: float, high: float, *, upper: bool = True
) -> float:
    """Return the highest score between `low` and `high` whose inverse is at most the value, or else is below it."""
    for _ in range(10):
        scores = np.linspace(low, high, 65)
        first = int(np.searchsorted(transform.inverse(scores), value, "right" if upper else "left"))
        low = scores[max(first - 1, 0)]
        high = scores[min(first, 64)]
    return float(low)


def fit_transform(name: str, values: np.ndarray) -> Transform:
    """The named transform for these values."""
    require_choice("transform", name, TRANSFORMS)
    if name == "log":
        require_positive(values)
        return Logarithm()
    return NormalScore.of(values) if name == "normal score" else Identity()


def require_positive(values: np.ndarray) -> None:
    """Refuse values that have no logarithm."""
    count = np.count_nonzero(values <= 0)
    if count:
        raise InputError(
            f"The log transform needs values above 0, but {count} are not, down to {np.nanmin(values):g}. "
            "Choose the normal-score transform, or none."
        )


class Identity:
    def forward(self, values: np.ndarray) -> np.ndarray:
        return values

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        return transformed

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return centre

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return np.sqrt(variance)

    def censored(self, values: np.ndarray) -> np.ndarray:
        return np.zeros(len(values))

    def averaged(self, variance: float) -> Transform:
        return self


@dataclass(frozen=True)
class Logarithm:
    """The natural logarithm, with the closed forms of the lognormal distribution."""

    shift: float = 0.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.log(values) - self.shift

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(transformed + self.shift)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return self.inverse(centre + variance / 2)

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return self.inverse(centre + variance) * np.sqrt(-np.expm1(-variance))

    def censored(self, values: np.ndarray) -> np.ndarray:
        return np.zeros(len(values))

    def averaged(self, variance: float) -> Transform:
        return Logarithm(self.shift + variance / 2)


# The moments of normal scores are tabulated at these centres and standard deviations. The standard deviations
# crowd towards zero, where the corners of the sample distribution still show.
_CENTRES = np.linspace(-12, 12, 8193)
_STDDEVS = 6 * np.linspace(0, 1, 193) ** 2
# Ties at an end are a heap from this share of the values on.
LEAST_HEAP = 0.05


@dataclass(frozen=True)
class NormalScore:
    """Ranks as normal quantiles, joined by straight lines. Nothing comes back outside the data's range.

    A heap of ties at either end, such as dry gauges or a detection limit, takes that whole tail of the distribution.
    """

    values: np.ndarray
    scores: np.ndarray
    heaps: tuple[bool, bool] = (False, False)

    @classmethod
    def of(cls, values: np.ndarray) -> NormalScore:
        distinct, counts = np.unique(values, return_counts=True)
        ranks = np.cumsum(counts) - counts / 2
        low, high = (
            len(counts) > 1 and counts[end] >= max(3, LEAST_HEAP * len(values)) for end in (0, -1)
        )
        # A heap's score is that of its innermost member.
        ranks[0], ranks[-1] = (
            ranks[0] + low * (counts[0] - 1) / 2,
            ranks[-1] - high * (counts[-1] - 1) / 2,
        )
        return cls(distinct, ndtri(ranks / len(values)), (bool(low), bool(high)))

    def forward(self, values: np.ndarray) -> np.ndarray:
        """A heap gets the mean score of its tail."""
        scores = np.interp(values, self.values, self.scores)
        sides = self.censored(values.ravel()).reshape(values.shape)
        return (
            np.where(sides, sides * tail_moments(sides * scores)[0], scores)
            if sides.any()
            else scores
        )

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        return np.interp(transformed, self.scores, self.values)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        # The exact inverse takes over as the standard deviation vanishes, so that samples come back unchanged.
        stddev = np.sqrt(np.maximum(variance, 0))
        table_error = self.inverse(centre) - np.interp(centre, _CENTRES, self._moments[0][0])
        fading = np.maximum(0, 1 - stddev / (_CENTRES[1] - _CENTRES[0]))
        return _look_up(self._moments[0], centre, stddev) + fading * table_error

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return _look_up(self._moments[1], centre, np.sqrt(variance))

    def censored(self, values: np.ndarray) -> np.ndarray:
        return 1.0 * (self.heaps[1] & (values >= self.values[-1])) - (
            self.heaps[0] & (values <= self.values[0])
        )

    def averaged(self, variance: float) -> Transform:
        return (
            NormalScore(self.mean(_CENTRES, np.full(len(_CENTRES), variance)), _CENTRES)
            if variance
            else self
        )

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation for each of `_STDDEVS` and `_CENTRES`."""
        median = self.inverse(np.zeros(1))
        centred = self.inverse(_CENTRES) - median
        mean = _blur(centred)
        stddev = np.sqrt(np.maximum(_blur(centred**2) - mean**2, 0))
        stddev[0] = 0
        return np.clip(median + mean, self.values[0], self.values[-1]), stddev


def _blur(curve: np.ndarray) -> np.ndarray:
    """A curve over `_CENTRES`, convolved with a Gaussian of each of `_STDDEVS`."""
    # With its mirror image appended the curve is periodic, as the Fourier transform assumes.
    mirrored = np.concatenate([curve, curve[-2:0:-1]])
    frequency = 2 * np.pi * np.fft.rfftfreq(len(mirrored), _CENTRES[1] - _CENTRES[0])
    damping = np.exp(-0.5 * np.outer(_STDDEVS, frequency) ** 2)
    return np.fft.irfft(np.fft.rfft(mirrored) * damping)[:, : len(curve)]


def _look_up(table: np.ndarray, centre: np.ndarray, stddev: np.ndarray) -> np.ndarray:
    from scipy.ndimage import map_coordinates  # Slow to import, and only normal scores need it.

    known = ~np.isnan(centre + stddev)
    row = np.interp(stddev[known], _STDDEVS, np.arange(len(_STDDEVS)))
    column = np.interp(centre[known], _CENTRES[[0, -1]], [0, len(_CENTRES) - 1])
    found = np.full(centre.shape, np.nan)
    found[known] = map_coordinates(table, [row, column], order=1, mode="nearest")
    return found
