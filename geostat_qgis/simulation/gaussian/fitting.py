"""The variogram and the mean of a Gaussian field, from its samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...kriging.diagnostics import doubts_about_model
from ...kriging.fitting import krige_variable
from ...kriging.search.options import Search
from ...kriging.univariate import Kriging
from ...kriging.validation import VALIDATED_POINTS, CrossValidation
from ...kriging.variable import Variable
from ...running.progress import Progress, part
from ...values.limits import Limits
from ...values.samples import Samples
from ...values.transforms import Transform
from ...values.trend import KNOWN_MEAN, Trend
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from ..bedding import Bedding
from ..sequential import require_sill
from .mean import MEAN_SAMPLES, Mean
from .tail import UpperTail


@dataclass(frozen=True)
class RandomField:
    """What realizations are drawn from: a field that is Gaussian after the transform.

    One that is assumed, and not fitted, has no samples and no validation.
    """

    variogram: Variogram
    mean: Mean
    transform: Transform
    samples: Samples | None = None
    validation: CrossValidation | None = None
    kriging: Kriging | None = None
    """The kriging that the realizations scatter about."""

    @classmethod
    def fit(
        cls,
        variable: Variable,
        model: Variogram | FitOptions,
        mean_is_known: bool,
        progress: Progress,
    ) -> RandomField:
        """Return the field that is fitted to the variable, and checked by cross-validation."""
        kriging, mean = fit_field(variable, model, mean_is_known, progress)
        validation = kriging.cross_validate(most=VALIDATED_POINTS, progress=progress)
        return cls(kriging.variogram, mean, kriging.transform, kriging.samples, validation, kriging)

    @property
    def tail(self) -> UpperTail | None:
        """Return what tames a fitted field's highest values. A given model stays as it is."""
        if self.kriging and self.kriging.is_fitted:
            return UpperTail.of(self.kriging.variable, self.variogram)
        return None

    def mean_under(self, variogram: Variogram) -> Mean:
        """Return the mean as it would be estimated with another variogram. A known one stays."""
        if not self.kriging or self.kriging.trend.degree == KNOWN_MEAN:
            return self.mean
        variable = self.kriging.variable
        return Mean.estimate(variable.places, variable.kriged, variogram)

    @property
    def is_fitted(self) -> bool:
        """Return whether the samples alone have decided the variogram."""
        return bool(self.kriging and self.kriging.is_fitted)

    @property
    def limits(self) -> Limits | None:
        """Return the limits of the censored samples, if there are any."""
        return self.samples.limits if self.samples else None

    @property
    def points(self) -> np.ndarray:
        """Return the planar points (n, 2) that every realization passes through; maybe none."""
        return self.samples.points if self.samples else np.empty((0, 2))

    @property
    def values(self) -> np.ndarray:
        """Return the values at the `points`, in the field's units."""
        return self.samples.values if self.samples else np.empty(0)


def doubts_about_field(field: RandomField) -> Iterator[str]:
    """Name what the samples and the variogram showed in the fit."""
    if field.kriging and field.validation:
        yield from doubts_about_model(field.kriging, field.validation)


def fit_field(
    variable: Variable, model: Variogram | FitOptions, mean_is_known: bool, progress: Progress
) -> tuple[Kriging, Mean]:
    """Return the kriging that the realizations scatter about, and the field's mean."""
    require_sill(model)
    is_fitted = isinstance(model, FitOptions) and model.is_open
    if isinstance(model, FitOptions):
        points = variable.samples.points
        bedding = Bedding.of_values(points, variable.transformed, model, part(progress, 0, 0))
        if bedding:
            model = bedding.fit(points, variable.transformed, model, part(progress, 0, 0.9))
            progress = part(progress, 0.9, 1)

    trend = Trend.over(variable.samples.places, KNOWN_MEAN if mean_is_known else 0)
    kriging = krige_variable(variable, model, trend, Search(), progress, room=MEAN_SAMPLES)
    kriging.is_fitted = is_fitted
    if mean_is_known:
        return kriging, Mean(variable.mean)
    mean = Mean.estimate(kriging.variable.places, kriging.variable.kriged, kriging.variogram)
    return kriging, mean
