"""One measured variable, as kriging takes it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, require_number
from ..space.geometry import diameter
from ..values.bounds import UNBOUNDED, Bounds, fit_bounded
from ..values.samples import Places, Samples
from ..values.transforms import Transform, score_of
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
    ) -> Variable:
        """Return the samples under the named transform. A value beyond a bound is moved to it."""
        require_number("mean", mean)
        uncut = samples.values
        bounds.require_overlap(uncut)
        if bounds != UNBOUNDED:
            samples = replace(samples, values=uncut.clip(*bounds))
        fitted = fit_bounded(transform, samples.values, bounds)
        transformed = fitted.forward(samples.values)

        if mean is None:
            # Averaging differences from the first value keeps a constant exactly constant.
            mean = float(transformed[0] + (transformed - transformed[0]).mean())
        elif transform != "none":
            _require_transformed_mean(mean, transformed, transform)

        places = samples.places
        if places.noise is not None and transform != "none":
            places = replace(places, noise=_transformed_noise(samples.values, places.noise, fitted))
        return cls(samples, fitted, transformed, mean, places, transformed, bounds, uncut)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The side on which each sample is censored, -1, 0 or 1, and its transformed edge."""
        values = self.samples.values
        sides = self.transform.censored(values)
        edges = self.transformed.copy()
        low = edges.min() - np.ptp(edges)
        high = edges.max() + np.ptp(edges)
        for side in np.unique(sides[sides != 0]):
            censored = sides == side
            limit = values[censored][0]
            edges[censored] = score_of(self.transform, limit, low, high, upper=side < 0)
        return sides, edges

    def system(self, variogram: Variogram, trend: Trend) -> KrigingSystem:
        """Return the kriging equations of these samples under a variogram and a trend."""
        extent = diameter(self.places.coordinates)
        covariance = Covariance(variogram, extent, has_detours=self.places.detours is not None)
        return KrigingSystem(self.places, (self.kriged - self.mean)[:, None], covariance, trend)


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
