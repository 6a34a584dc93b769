"""One measured variable, as kriging takes it."""

from __future__ import annotations

from dataclasses import dataclass, replace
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
    samples: Samples
    transform: Transform
    transformed: np.ndarray
    """The transformed values."""
    mean: float
    """What the solvers subtract: the known mean, or else the average, only to spare their precision."""
    places: Places
    """Those of the samples, with their errors in transformed units."""
    kriged: np.ndarray
    """The values that are kriged: the transformed ones, unless stand-ins are imputed for censored samples."""
    bounds: Bounds = UNBOUNDED

    @classmethod
    def of(
        cls,
        samples: Samples,
        transform: str = "none",
        mean: float | None = None,
        bounds: Bounds = UNBOUNDED,
    ) -> Variable:
        """A value beyond a bound is taken to be at it."""
        require_number("mean", mean)
        bounds.require_overlap(samples.values)
        samples = replace(samples, values=samples.values.clip(*bounds))
        fitted = fit_bounded(transform, samples.values, bounds)
        transformed = fitted.forward(samples.values)
        places = samples.places
        low = transformed.min()
        high = transformed.max()
        if mean is None:
            mean = float(transformed[0] + (transformed - transformed[0]).mean())
        elif transform != "none" and not 2 * low - high <= mean <= 2 * high - low:
            raise InputError(
                f"The mean {mean:g} is far from the values after the {transform} transform, which run from "
                f"{low:.3g} to {high:.3g}. Give the mean of the transformed values, or leave it unset."
            )
        if places.noise is not None and transform != "none":
            # A step up stays valid under the logarithm, and a step down serves the highest of normal scores.
            error = np.sqrt(places.noise)
            up = fitted.forward(samples.values + error)
            down = fitted.forward(np.maximum(samples.values - error, samples.values.min()))
            places = replace(places, noise=np.maximum(up - transformed, (up - down) / 2) ** 2)
        return cls(samples, fitted, transformed, mean, places, transformed, bounds)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """For each sample -1, 0 or 1 for the side on which it is censored, and the edge as a transformed value."""
        values = self.samples.values
        edges = self.transformed.copy()
        sides = self.transform.censored(values)
        span = (edges.min() - np.ptp(edges), edges.max() + np.ptp(edges))
        for side in np.unique(sides[sides != 0]):
            edges[sides == side] = score_of(
                self.transform, values[sides == side][0], *span, upper=side < 0
            )
        return sides, edges

    def system(self, variogram: Variogram, trend: Trend) -> KrigingSystem:
        covariance = Covariance(
            variogram,
            diameter(self.places.coordinates),
            has_detours=self.places.detours is not None,
        )
        return KrigingSystem(self.places, (self.kriged - self.mean)[:, None], covariance, trend)
