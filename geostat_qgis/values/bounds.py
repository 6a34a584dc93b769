"""Values that cannot pass a minimum or a maximum, such as percentages.

The field is taken as a Gaussian one that is cut off at the bounds, as in the Tobit model (Tobin
1958). A sample at a bound says only that the uncut field is there or beyond. Quantiles and
realizations are cut off too, and the mean and the standard deviation are those of the cut
distribution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..errors import InputError
from .transforms import (
    LEAST_HEAP_COUNT,
    LEAST_HEAP_SHARE,
    Identity,
    Logarithm,
    NormalScore,
    Transform,
    fit_transform,
)

# Averaging over a block rounds the corners at the bounds, so that a few nodes integrate it.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
# An estimate that is below 0 by less than this share of the samples' span is as good as 0.
NEGLIGIBLE_DIP = 1e-3
# This stands in for a variance of 0, so that a bound's score is still a number.
LEAST_VARIANCE = 1e-280
# The normal density underflows before this score, so a bound beyond it is as good as infinite.
FARTHEST_SCORE = 40


class Bounds(NamedTuple):
    """The least and the greatest value that the field can have. Either may be infinite."""

    minimum: float = -math.inf
    maximum: float = math.inf

    @classmethod
    def of(cls, minimum: float | None, maximum: float | None) -> Bounds:
        """Return the bounds that a user gives, with None for none."""
        minimum = -math.inf if minimum is None else minimum
        maximum = math.inf if maximum is None else maximum
        if not minimum < maximum:
            raise InputError(
                f"The minimum {minimum:g} is not below the maximum {maximum:g}. Correct one."
            )
        return cls(minimum, maximum)

    def count_beyond(self, values: np.ndarray) -> int:
        """Return how many of the values pass a bound."""
        return int(np.count_nonzero((values < self.minimum) | (values > self.maximum)))

    def require_overlap(self, values: np.ndarray) -> None:
        """Refuse bounds that most values pass, since those are likely in another unit."""
        if self.count_beyond(values) > len(values) / 2:
            raise InputError(
                f"Most values, which run from {values.min():g} to {values.max():g}, lie outside "
                f"the bounds {self.minimum:g} and {self.maximum:g}. Give the minimum and the "
                "maximum in the field's units."
            )


UNBOUNDED = Bounds()


def fit_bounded(
    name: str, values: np.ndarray, bounds: Bounds, weights: np.ndarray | None = None
) -> Transform:
    """Return the named transform for values within the bounds, cut off at those.

    Normal scores need no cut, since they never leave the values' range.
    """
    transform = fit_transform(name, values, weights)
    if bounds == UNBOUNDED or isinstance(transform, NormalScore):
        return transform
    if isinstance(transform, Logarithm) and bounds.maximum <= 0:
        raise InputError(
            f"The maximum is {bounds.maximum:g}, but the log transform gives only values above 0. "
            "Raise it."
        )
    return Bounded(transform, bounds)


def is_untransformed(transform: Transform) -> bool:
    """Return whether a transform leaves the values as they are, but for any bounds."""
    uncut = transform.inner if isinstance(transform, Bounded) else transform
    return isinstance(uncut, Identity)


def doubts_about_bounds(
    sampled: np.ndarray, mapped: np.ndarray, what: str, given: Bounds
) -> Iterator[str]:
    """Name the natural bounds that the samples keep, and `what` is mapped does not."""
    mapped = mapped[~np.isnan(mapped)]
    if not len(sampled) or not len(mapped) or sampled.min() < 0:
        return

    if given.minimum == -math.inf and mapped.min() < -NEGLIGIBLE_DIP * np.ptp(sampled):
        yield (
            f"No sample is negative, but {what} go down to {mapped.min():.4g}. If they cannot, "
            "set MINIMUM to 0."
        )

    highest = sampled.max()
    whole, kind = (1, "shares") if highest <= 1 else (100, "percentages")
    if given.maximum == math.inf and whole / 2 < highest <= whole < mapped.max():
        yield (
            f"The values look like {kind}, but {what} go up to {mapped.max():.4g}. If they are, "
            f"set MAXIMUM to {whole}."
        )


def doubts_about_face_value(values: np.ndarray, bounds: Bounds) -> Iterator[str]:
    """Say if many values lie at a bound, for a method that cannot take them as censored."""
    count = np.count_nonzero((values <= bounds.minimum) | (values >= bounds.maximum))
    if count >= max(LEAST_HEAP_COUNT, LEAST_HEAP_SHARE * len(values)):
        yield (
            f"{count:,} of the {len(values):,} values lie at a bound, and this method takes them "
            "at face value. Among them, its estimates and probabilities stray too readily from the "
            "bound. 'Krige boreholes in 3-D' allows for such values."
        )


@dataclass(frozen=True)
class Bounded(Transform):
    """The identity or the logarithm, cut off."""

    inner: Transform
    bounds: Bounds
    scatter: float = 0.0
    """The variance within a block, over which the cut values are averaged."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the uncut transform of values within the bounds."""
        return self.inner.forward(values)

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        """Return the cut values, or their average over a block."""
        if self.scatter:
            return self.mean(transformed, np.zeros(transformed.shape))
        return np.clip(self.inner.inverse(transformed), *self.bounds)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the mean of the cut distribution."""
        median = np.clip(self.inner.inverse(centre), *self.bounds)
        excess, _ = self._moments(centre, variance + self.scatter, median)
        return np.clip(median + excess, *self.bounds)

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the standard deviation of the cut distribution."""
        median = self.inverse(centre)
        if self.scatter:
            at_nodes = [self.inverse(centre + node * np.sqrt(variance)) for node in _NODES]
            excess = np.array(at_nodes) - median
            first = np.average(excess, axis=0, weights=_WEIGHTS)
            second = np.average(excess**2, axis=0, weights=_WEIGHTS)
        else:
            first, second = self._moments(centre, variance, median)
        return np.where(variance == 0, 0, np.sqrt(np.maximum(second - first**2, 0)))

    def censored(self, values: np.ndarray) -> np.ndarray:
        """Return -1 or 1 for values at the minimum or the maximum, else 0."""
        is_low = values <= self.bounds.minimum
        is_high = values >= self.bounds.maximum
        return is_high.astype(float) - is_low

    def averaged(self, variance: float) -> Transform:
        """Return the transform that cuts each value in a block before it averages them."""
        return replace(self, scatter=self.scatter + variance)

    def _moments(
        self, centre: np.ndarray, variance: np.ndarray, about: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the first two moments of the cut value less `about`."""
        stddev = np.sqrt(np.maximum(variance, LEAST_VARIANCE))
        low = self._score_of_bound(self.bounds.minimum, centre, stddev)
        high = self._score_of_bound(self.bounds.maximum, centre, stddev)
        if isinstance(self.inner, Logarithm):
            first, second = _lognormal_moments_between(low, high, centre, stddev, about)
        else:
            first, second = _normal_moments_between(low, high, centre - about, stddev)

        # Each tail is heaped on its bound.
        for bound, tail in zip(self.bounds, (ndtr(low), ndtr(-high))):
            if math.isfinite(bound):
                first = first + tail * (bound - about)
                second = second + tail * (bound - about) ** 2
        return first, second

    def _score_of_bound(self, bound: float, centre: np.ndarray, stddev: np.ndarray) -> np.ndarray:
        if isinstance(self.inner, Logarithm):
            bound = math.log(bound) if bound > 0 else -math.inf
        with np.errstate(over="ignore"):
            return np.clip((bound - centre) / stddev, -FARTHEST_SCORE, FARTHEST_SCORE)


def _normal_moments_between(
    low: np.ndarray, high: np.ndarray, centre: np.ndarray, stddev: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the parts of a normal variable's first two moments that lie between two scores."""
    inside = ndtr(high) - ndtr(low)
    density_low, density_high = np.exp(-np.square([low, high]) / 2) / math.sqrt(2 * math.pi)
    first = centre * inside + stddev * (density_low - density_high)
    squared_scores = inside + low * density_low - high * density_high
    second = centre * (2 * first - centre * inside) + stddev**2 * squared_scores
    return first, second


def _lognormal_moments_between(
    low: np.ndarray, high: np.ndarray, centre: np.ndarray, stddev: np.ndarray, about: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the same parts for a lognormal variable less `about`."""

    def raw_moment(order: int) -> np.ndarray:
        whole = np.exp(order * centre + (order * stddev) ** 2 / 2)
        return whole * (ndtr(high - order * stddev) - ndtr(low - order * stddev))

    inside = ndtr(high) - ndtr(low)
    raw_first = raw_moment(1)
    first = raw_first - about * inside
    second = raw_moment(2) - 2 * about * raw_first + about**2 * inside
    return first, second
