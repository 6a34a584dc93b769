"""One measured variable, as kriging takes it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, require_number
from ..space.geometry import diameter
from ..values.bounds import UNBOUNDED, Bounds, fit_bounded
from ..values.samples import Places, Samples
from ..values.transforms import Transform, require_positive, score_of
from ..values.trend import Trend
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram
from .solving.equations import KrigingSystem


@dataclass(frozen=True)
class Variable:
    """Samples with their transform, their mean and their bounds."""

    samples: Samples
    transform: Transform
    transformed: np.ndarray
    """The transformed values."""
    mean: float
    """What the solvers subtract: the known mean, or else the average, to spare their precision."""
    places: Places
    """Those of the samples, with their errors in transformed units."""
    kriged: np.ndarray
    """The transformed values, with any stand-ins that are imputed for censored samples."""
    bounds: Bounds = UNBOUNDED
    uncut: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The values as a user gave them, before any was moved to a bound."""

    @classmethod
    def of(
        cls,
        samples: Samples,
        transform: str = "none",
        mean: float | None = None,
        bounds: Bounds = UNBOUNDED,
        weights: np.ndarray | None = None,
    ) -> Variable:
        """Return the samples under the named transform. A value beyond a bound is moved to it.

        Normal scores count each sample by any declustering `weights`.
        """
        require_number("mean", mean)
        uncut = samples.values
        bounds.require_overlap(_stated(samples))
        histogram = samples.histogram
        if bounds != UNBOUNDED:
            samples = _within(samples, bounds)
            histogram = histogram.clip(*bounds)
        if transform == "log":
            # A refusal quotes what the user gave, and no value that was put in for a limit.
            require_positive(_stated(samples))
        fitted = fit_bounded(transform, histogram, bounds, weights)
        transformed = fitted.forward(samples.values)

        if mean is None:
            # Averaging differences from the first value keeps a constant exactly constant.
            mean = float(transformed[0] + (transformed - transformed[0]).mean())
        elif transform != "none":
            _require_transformed_mean(mean, transformed, transform)

        places = replace(samples.places, limits=None)
        if places.noise is not None and transform != "none":
            noise = _transformed_noise(_stated(samples), places.noise, fitted)
            places = replace(places, noise=noise)
        return cls(samples, fitted, transformed, mean, places, transformed, bounds, uncut)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The side on which each sample is censored, -1, 0 or 1, and its transformed edge."""
        values = _stated(self.samples)
        sides = self.transform.censored(values)
        edges = self.transform.forward(values).copy()
        low = edges.min() - np.ptp(edges)
        high = edges.max() + np.ptp(edges)
        for side in np.unique(sides[sides != 0]):
            censored = sides == side
            limit = values[censored][0]
            edges[censored] = score_of(self.transform, limit, low, high, upper=side < 0)
        limits = self.samples.limits
        if limits is not None:
            sides = np.where(limits.sides, limits.sides, sides)
        return sides, edges

    @property
    def has_stand_ins(self) -> bool:
        """Whether the censored samples are kriged by stand-ins, and not at face value."""
        return self.kriged is not self.transformed

    @property
    def noise(self) -> np.ndarray:
        """The variance of the error of each value that is kriged, which may be 0."""
        return np.zeros(len(self.places)) if self.places.noise is None else self.places.noise

    @property
    def noise_at_limits(self) -> np.ndarray:
        """The variance of the transformed error of each sample that has a limit, and else 0."""
        samples = self.samples
        if samples.limits is None or samples.places.noise is None:
            return np.zeros(len(samples))
        noise = _transformed_noise(_stated(samples), samples.places.noise, self.transform)
        return np.where(samples.limits.sides, noise, 0)

    def system(self, variogram: Variogram, trend: Trend) -> KrigingSystem:
        """Return the kriging equations of these samples under a variogram and a trend."""
        extent = diameter(self.places.coordinates)
        covariance = Covariance(variogram, extent, has_detours=self.places.detours is not None)
        return KrigingSystem(self.places, (self.kriged - self.mean)[:, None], covariance, trend)


def _within(samples: Samples, bounds: Bounds) -> Samples:
    """Return the samples with any value or limit that passes a bound moved to it."""
    places = samples.places
    if places.limits is not None:
        limits = replace(places.limits, values=places.limits.values.clip(*bounds))
        places = replace(places, limits=limits)
    return replace(samples, places=places, values=samples.values.clip(*bounds))


def _stated(samples: Samples) -> np.ndarray:
    """Return each sample's limit if it has one, and else its value."""
    return samples.values if samples.limits is None else samples.limits.or_measured(samples.values)


def _require_transformed_mean(mean: float, transformed: np.ndarray, transform: str) -> None:
    """Refuse a mean that is so far from the transformed values that it must be untransformed."""
    low = transformed.min()
    high = transformed.max()
    if not 2 * low - high <= mean <= 2 * high - low:
        raise InputError(
            f"The mean {mean:g} is far from the values after the {transform} transform, which run "
            f"from {low:.3g} to {high:.3g}. Give the mean of the transformed values, or leave it "
            "unset."
        )


def _transformed_noise(values: np.ndarray, noise: np.ndarray, transform: Transform) -> np.ndarray:
    """Return the variances of the measurements' errors in transformed units.

    A step up stays valid under the logarithm, and a step down serves the highest of normal scores.
    """
    error = np.sqrt(noise)
    above = transform.forward(values + error)
    below = transform.forward(np.maximum(values - error, values.min()))
    return np.maximum(above - transform.forward(values), (above - below) / 2) ** 2
