"""Values that cannot pass a minimum or a maximum, such as percentages.

The field is taken as a Gaussian one that is cut off at the bounds, as in the Tobit model (Tobin 1958). A sample at a
bound says only that the uncut field is there or beyond. Quantiles and realizations are cut off too, and the mean and
the standard deviation are those of the cut distribution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..errors import InputError
from .transforms import Identity, Logarithm, NormalScore, Transform, fit_transform

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


class Bounds(NamedTuple):
    minimum: float = -math.inf
    maximum: float = math.inf

    @classmethod
    def of(cls, minimum: float | None, maximum: float | None) -> Bounds:
        bounds = cls(
            -math.inf if minimum is None else minimum, math.inf if maximum is None else maximum
        )
        if not bounds.minimum < bounds.maximum:
            raise InputError(
                f"The minimum {bounds.minimum:g} is not below the maximum {bounds.maximum:g}. Correct one."
            )
        return bounds

    def require_overlap(self, values: np.ndarray) -> None:
        if np.count_nonzero((values < self.minimum) | (values > self.maximum)) > len(values) / 2:
            raise InputError(
                f"Most values, which run from {values.min():g} to {values.max():g}, lie outside the bounds "
                f"{self.minimum:g} and {self.maximum:g}. Give the minimum and the maximum in the field's units."
            )


UNBOUNDED = Bounds()


def fit_bounded(name: str, values: np.ndarray, bounds: Bounds) -> Transform:
    """As `fit_transform`, for values within the bounds. Normal scores never leave the values' range by themselves."""
    transform = fit_transform(name, values)
    if bounds == UNBOUNDED or isinstance(transform, NormalScore):
        return transform
    if isinstance(transform, Logarithm) and bounds.maximum <= 0:
        raise InputError(
            f"The maximum is {bounds.maximum:g}, but the log transform gives only values above 0. Raise it."
        )
    return Bounded(transform, bounds)


def is_untransformed(transform: Transform) -> bool:
    return isinstance(transform.inner if isinstance(transform, Bounded) else transform, Identity)


def doubts_about_bounds(
    sampled: np.ndarray, mapped: np.ndarray, what: str, given: Bounds
) -> Iterator[str]:
    """Name the natural bounds that the samples keep, and `what` is mapped does not."""
    mapped = mapped[~np.isnan(mapped)]
    low = sampled.min(initial=math.inf)
    high = sampled.max(initial=0)
    if not (len(sampled) and len(mapped) and low >= 0):
        return
    if given.minimum == -math.inf and mapped.min() < -1e-3 * (high - low):
        yield f"No sample is negative, but {what} go down to {mapped.min():.4g}. If they cannot, set MINIMUM to 0."
    top, kind = (1, "shares") if high <= 1 else (100, "percentages")
    if given.maximum == math.inf and high <= top < mapped.max() and high > top / 2:
        yield f"The values look like {kind}, but {what} go up to {mapped.max():.4g}. If they are, set MAXIMUM to {top}."


@dataclass(frozen=True)
class Bounded:
    """The identity or the logarithm, cut off."""

    inner: Transform
    bounds: Bounds
    scatter: float = 0.0
    """The variance within a block, over which the cut values are averaged."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self.inner.forward(values)

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        if self.scatter:
            return self.mean(transformed, np.zeros(transformed.shape))
        return np.clip(self.inner.inverse(transformed), *self.bounds)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        middle = np.clip(self.inner.inverse(centre), *self.bounds)
        return np.clip(
            middle + self._moments(centre, variance + self.scatter, middle)[0], *self.bounds
        )

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        if self.scatter:
            # Averaging has rounded the corners, so that a few nodes suffice.
            middle = self.inverse(centre)
            found = np.array(
                [self.inverse(centre + node * np.sqrt(variance)) - middle for node in _NODES]
            )
            first, second = (
                np.average(each, axis=0, weights=_WEIGHTS) for each in (found, found**2)
            )
        else:
            first, second = self._moments(centre, variance, self.inverse(centre))
        return np.where(variance == 0, 0, np.sqrt(np.maximum(second - first**2, 0)))

    def censored(self, values: np.ndarray) -> np.ndarray:
        return 1.0 * (values >= self.bounds.maximum) - (values <= self.bounds.minimum)

    def averaged(self, variance: float) -> Transform:
        return replace(self, scatter=self.scatter + variance)

    def _moments(
        self, centre: np.ndarray, variance: np.ndarray, about: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first two, of the cut value less `about`."""
        is_log = isinstance(self.inner, Logarithm)
        stddev = np.sqrt(np.maximum(variance, 1e-280))
        ends = (
            [math.log(each) if each > 0 else -math.inf for each in self.bounds]
            if is_log
            else self.bounds
        )
        with np.errstate(over="ignore"):
            low, high = (np.clip((end - centre) / stddev, -40, 40) for end in ends)
        inside = ndtr(high) - ndtr(low)
        if is_log:
            one, two = (
                np.exp(k * centre + (k * stddev) ** 2 / 2)
                * (ndtr(high - k * stddev) - ndtr(low - k * stddev))
                for k in (1, 2)
            )
            first = one - about * inside
            second = two - 2 * about * one + about**2 * inside
        else:
            shift = centre - about
            (below, above) = np.exp(-np.square([low, high]) / 2) / math.sqrt(2 * math.pi)
            first = shift * inside + stddev * (below - above)
            second = shift * (2 * first - shift * inside) + stddev**2 * (
                inside + low * below - high * above
            )
        for bound, share in zip(self.bounds, (ndtr(low), ndtr(-high))):
            if math.isfinite(bound):
                first = first + share * (bound - about)
                second = second + share * (bound - about) ** 2
        return first, second
