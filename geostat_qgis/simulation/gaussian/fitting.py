"""The variogram and the mean of a Gaussian field, from its samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from ...kriging.fitting import krige_variable
from ...kriging.search.options import Search
from ...kriging.solving.factor import cholesky
from ...kriging.univariate import Kriging
from ...kriging.variable import Variable
from ...running.progress import Progress, part
from ...space.geometry import spread_indices
from ...values.samples import Places
from ...values.trend import KNOWN_MEAN, Trend
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from ..bedding import Bedding
from ..sequential import covariance_of, require_sill

MEAN_SAMPLES = 1000


@dataclass(frozen=True)
class Mean:
    """The mean of the transformed values. If it is uncertain, each realization draws its own."""

    value: float
    stddev: float = 0.0

    def __str__(self) -> str:
        return f"{self.value:.6g}" + (f", uncertain by {self.stddev:.3g}" if self.stddev else "")

    @classmethod
    def estimate(cls, places: Places, transformed: np.ndarray, variogram: Variogram) -> Mean:
        """Return the mean by generalised least squares. Realizations about it scatter as ordinary kriging says."""
        chosen = spread_indices(len(places), MEAN_SAMPLES)
        covariance = covariance_of(variogram)
        factor = cholesky(covariance.of_samples(places[chosen], places[:1]))
        weights = cho_solve((factor, True), np.ones(len(chosen)))
        value = transformed[0] + weights @ (transformed[chosen] - transformed[0]) / weights.sum()
        return cls(float(value), math.sqrt(covariance.scale / weights.sum()))


def fit_field(
    variable: Variable, model: Variogram | FitOptions, mean_is_known: bool, progress: Progress
) -> tuple[Kriging, Mean]:
    """Return the kriging that the realizations scatter about, which holds the variogram, and the field's mean."""
    require_sill(model)
    points = variable.samples.points
    transformed = variable.transformed
    options = model if isinstance(model, FitOptions) else None
    if options and (
        bedding := Bedding.of_values(points, transformed, options, part(progress, 0, 0))
    ):
        model = bedding.fit(points, transformed, options, part(progress, 0, 0.9))
        progress = part(progress, 0.9, 1)
    trend = Trend.over(variable.samples.places, KNOWN_MEAN if mean_is_known else 0)
    kriging = krige_variable(variable, model, trend, Search(), progress, room=MEAN_SAMPLES)
    kriging.is_fitted = options is not None and not options.holds_numbers
    if mean_is_known:
        return kriging, Mean(variable.mean)
    return kriging, Mean.estimate(
        kriging.variable.places, kriging.variable.kriged, kriging.variogram
    )
