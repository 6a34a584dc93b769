"""Transforms that make values Gaussian, and the way back.

Kriging gives a normal distribution of the transformed value. Its quantiles pass straight through
the inverse transform. Its mean and standard deviation do not, and are integrals over that
distribution.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfcx, ndtri

from ..errors import InputError, require_choice
from ..settings import TRANSFORMS

# The moments of normal scores are tabulated at these centres and standard deviations. The standard
# deviations crowd towards zero, where the corners of the sample distribution still show.
_CENTRES = np.linspace(-12, 12, 8193)
_STDDEVS = 6 * np.linspace(0, 1, 193) ** 2
# Ties at an end of the values are a heap if they are this share of them, and at least so many.
LEAST_HEAP_SHARE = 0.05
LEAST_HEAP_COUNT = 3
# So many rounds, each of which parts an interval into so many, exhaust double precision.
SEARCH_ROUNDS = 10
SEARCH_PARTS = 64
# Any power leaves two values as they are, but for their scale.
FEWEST_VALUES_FOR_A_POWER = 3
_POWER_NAMES = {1.0: "none", 0.5: "square root", 0.0: "logarithm"}


class Reversible(ABC):
    """A rising function of the values, with its inverse."""

    @abstractmethod
    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the transformed values of values in the field's units."""

    @abstractmethod
    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """Return transformed values in the field's units."""


class Transform(Reversible):
    """A function that kriging can work under, since it also takes a normal distribution back."""

    @abstractmethod
    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the mean of `inverse(Y)` for a normal Y."""

    @abstractmethod
    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the standard deviation of `inverse(Y)` for a normal Y."""

    @abstractmethod
    def averaged(self, variance: float) -> Transform:
        """Return the transform of an average over transformed values that scatter by `variance`.

        The average of a cell's values is not the inverse of the average of their transforms. This
        is the discrete Gaussian change of support (Matheron 1976).
        """

    def censored(self, values: np.ndarray) -> np.ndarray:
        """Return -1 or 1 for values to which the whole lower or upper tail is mapped, else 0."""
        return np.zeros(len(values))


def fit_transform(name: str, values: np.ndarray, weights: np.ndarray | None = None) -> Transform:
    """Return the named transform for these values, which may count by their `weights`."""
    require_choice("transform", name, TRANSFORMS)
    if name == "log":
        require_positive(values)
        return Logarithm()
    if name == "normal score":
        return NormalScore.of(values, weights)
    return Identity()


def require_positive(values: np.ndarray) -> None:
    """Refuse values that have no logarithm."""
    count = np.count_nonzero(values <= 0)
    if count:
        raise InputError(
            f"The log transform needs values above 0, but {count} are not, down to "
            f"{np.nanmin(values):g}. Choose the normal-score transform, or none."
        )


def tail_moments(edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance of a standard normal variable that exceeds `edge`."""
    mean = np.sqrt(2 / np.pi) / erfcx(edge / np.sqrt(2))
    return mean, 1 - mean * (mean - edge)


def score_of(
    transform: Reversible, value: float, low: float, high: float, *, upper: bool = True
) -> float:
    """Return the highest score between `low` and `high` whose inverse is at most the value.

    Where many scores share that inverse, this is the `upper` end of them. Otherwise it is the
    highest score whose inverse is below the value.
    """
    for _ in range(SEARCH_ROUNDS):
        scores = np.linspace(low, high, SEARCH_PARTS + 1)
        values = transform.inverse(scores)
        first_beyond = int(np.searchsorted(values, value, "right" if upper else "left"))
        low = scores[max(first_beyond - 1, 0)]
        high = scores[min(first_beyond, SEARCH_PARTS)]
    return float(low)


class Identity(Transform):
    """No transform."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the values as they are."""
        return values

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """Return the values as they are."""
        return transformed

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the centre, whatever the variance."""
        return centre

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the root of the variance."""
        return np.sqrt(variance)

    def averaged(self, variance: float) -> Transform:
        """Return the identity again, since an average passes straight through it."""
        return self


@dataclass(frozen=True)
class Logarithm(Transform):
    """The natural logarithm, with the closed forms of the lognormal distribution."""

    shift: float = 0.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return ln z, less the shift."""
        return np.log(values) - self.shift

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """Return exp(y + shift), which may be infinite."""
        with np.errstate(over="ignore"):
            return np.exp(transformed + self.shift)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return exp(μ + σ² / 2)."""
        return self.inverse(centre + variance / 2)

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return exp(μ + σ²) √(1 - exp(-σ²))."""
        return self.inverse(centre + variance) * np.sqrt(-np.expm1(-variance))

    def averaged(self, variance: float) -> Transform:
        """Return the logarithm with a larger shift, since an average stays lognormal."""
        return Logarithm(self.shift + variance / 2)


@dataclass(frozen=True)
class NormalScore(Transform):
    """Ranks as normal quantiles, joined by straight lines.

    Nothing comes back outside the data's range. A heap of ties at either end, such as dry gauges
    or a detection limit, takes that whole tail of the distribution.
    """

    values: np.ndarray
    scores: np.ndarray
    has_low_heap: bool = False
    has_high_heap: bool = False

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> NormalScore:
        """Return the transform that makes these values standard normal. Ties share their rank.

        With `weights`, as from declustering, each value takes up its own share of the ranks.
        """
        distinct, numbers, counts = np.unique(values, return_inverse=True, return_counts=True)
        least_heap = max(LEAST_HEAP_COUNT, LEAST_HEAP_SHARE * len(values))
        has_low_heap = bool(len(counts) > 1 and counts[0] >= least_heap)
        has_high_heap = bool(len(counts) > 1 and counts[-1] >= least_heap)

        masses = np.bincount(numbers.ravel(), weights)
        ranks = np.cumsum(masses) - masses / 2
        # A heap's score is that of its innermost member.
        if has_low_heap:
            ranks[0] += (masses[0] - masses[0] / counts[0]) / 2
        if has_high_heap:
            ranks[-1] -= (masses[-1] - masses[-1] / counts[-1]) / 2
        return cls(distinct, ndtri(ranks / masses.sum()), has_low_heap, has_high_heap)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the scores. A heap gets the mean score of its tail."""
        scores = np.interp(values, self.values, self.scores)
        sides = self.censored(values.ravel()).reshape(values.shape)
        if not sides.any():
            return scores
        tail_means, _ = tail_moments(sides * scores)
        return np.where(sides, sides * tail_means, scores)

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """Return the samples' quantiles at these scores."""
        return np.interp(transformed, self.scores, self.values)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the tabulated mean.

        The exact inverse takes over as the standard deviation vanishes, so that samples come back
        unchanged.
        """
        means, _ = self._tables
        stddev = np.sqrt(np.maximum(variance, 0))
        table_error = self.inverse(centre) - np.interp(centre, _CENTRES, means[0])
        fading = np.maximum(0, 1 - stddev / (_CENTRES[1] - _CENTRES[0]))
        return _look_up(means, centre, stddev) + fading * table_error

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the tabulated standard deviation."""
        _, stddevs = self._tables
        return _look_up(stddevs, centre, np.sqrt(variance))

    def censored(self, values: np.ndarray) -> np.ndarray:
        """Return -1 or 1 for values in the lower or the upper heap, else 0."""
        is_low = self.has_low_heap & (values <= self.values[0])
        is_high = self.has_high_heap & (values >= self.values[-1])
        return is_high.astype(float) - is_low

    def averaged(self, variance: float) -> Transform:
        """Return normal scores whose way back is the mean under that variance."""
        if not variance:
            return self
        return NormalScore(self.mean(_CENTRES, np.full(len(_CENTRES), variance)), _CENTRES)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation for each of `_STDDEVS` and `_CENTRES`."""
        median = self.inverse(np.zeros(1))
        centred = self.inverse(_CENTRES) - median
        mean = _blur(centred)
        stddev = np.sqrt(np.maximum(_blur(centred**2) - mean**2, 0))
        stddev[0] = 0
        return np.clip(median + mean, self.values[0], self.values[-1]), stddev


def _blur(curve: np.ndarray) -> np.ndarray:
    """Return a curve over `_CENTRES`, convolved with a Gaussian of each of `_STDDEVS`."""
    # With its mirror image appended the curve is periodic, as the Fourier transform assumes.
    mirrored = np.concatenate([curve, curve[-2:0:-1]])
    frequency = 2 * np.pi * np.fft.rfftfreq(len(mirrored), _CENTRES[1] - _CENTRES[0])
    damping = np.exp(-0.5 * np.outer(_STDDEVS, frequency) ** 2)
    return np.fft.irfft(np.fft.rfft(mirrored) * damping)[:, : len(curve)]


def _look_up(table: np.ndarray, centre: np.ndarray, stddev: np.ndarray) -> np.ndarray:
    """Return a table over `_STDDEVS` and `_CENTRES`, interpolated. NaN stays NaN."""
    from scipy.ndimage import map_coordinates  # Slow to import, and only normal scores need it.

    known = ~np.isnan(centre + stddev)
    row = np.interp(stddev[known], _STDDEVS, np.arange(len(_STDDEVS)))
    column = np.interp(centre[known], _CENTRES[[0, -1]], [0, len(_CENTRES) - 1])
    moments = np.full(centre.shape, np.nan)
    moments[known] = map_coordinates(table, [row, column], order=1, mode="nearest")
    return moments


@dataclass(frozen=True)
class Power(Reversible):
    """A power of Box and Cox (1964), one of which makes skewed values nearly normal.

    It serves models whose errors are not normal, and which so take their quantiles back one by one.
    """

    exponent: float = 1.0
    """The exponent, or 0 for the logarithm."""
    shift: float = 0.0
    """What is added first, so that zeros have a logarithm."""
    top: float = math.inf
    """The highest value. Beyond it the way back is straight, since a curve would run away."""

    @classmethod
    def for_values(cls, values: np.ndarray) -> list[Power]:
        """Return the powers that these values allow, beginning with no change."""
        if values.min() < 0 or len(np.unique(values)) < FEWEST_VALUES_FOR_A_POWER:
            return [cls()]
        shift = 0.0 if values.min() > 0 else float(np.quantile(values[values > 0], 0.25))
        top = float(values.max())
        return [cls(), cls(0.5, shift, top), cls(0.0, shift, top)]

    @property
    def name(self) -> str:
        """The words for it in a report."""
        name = _POWER_NAMES[self.exponent]
        return f"{name} of the value + {self.shift:.4g}" if self.shift else name

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the power of the shifted values."""
        shifted = values + self.shift
        return shifted**self.exponent if self.exponent else np.log(shifted)

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """Return the values, which under a power are never negative."""
        if self.exponent == 1:
            return transformed
        top = np.array(self.top)
        inside = np.minimum(transformed, self.forward(top))
        shifted = np.maximum(inside, 0) ** 2 if self.exponent else np.exp(inside)
        beyond = (transformed - inside) / self._slope(top)
        return np.maximum(shifted - self.shift + beyond, 0)

    def log_slope(self, values: np.ndarray) -> float:
        """Return what turns a log-likelihood of the transformed values into one of the values."""
        if self.exponent == 1:
            return 0.0
        return float(np.log(self._slope(values)).sum())

    def _slope(self, values: np.ndarray) -> np.ndarray:
        factor = self.exponent if self.exponent else 1
        return np.asarray(factor * (values + self.shift) ** (self.exponent - 1))
