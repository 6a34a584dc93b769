"""Space that is stretched until beds are round, so that a plain fit and search serve them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...running.progress import Progress
from ...values.samples import Places
from ...values.trend import Trend
from ..model import Structure, Variogram
from ..options import FitOptions
from .fitting import choose_variogram


@dataclass(frozen=True)
class Stretch:
    """Factors on the eastings, the northings and any elevations.

    In plan the larger of the two is 1, and the stretched variogram is round.
    """

    scales: np.ndarray

    @classmethod
    def vertical(cls, factor: float) -> Stretch:
        """Return the stretch of a volume's elevations alone."""
        return cls(np.array([1, 1, factor]))

    @property
    def height(self) -> float:
        """The factor on the elevations."""
        return float(self.scales[2]) if len(self.scales) > 2 else 1.0

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """Return the points in the stretched space."""
        return points * self.scales

    def of_model(self, model: Variogram | FitOptions) -> Variogram | FitOptions:
        """Return a model, or the options for fitting one, as they are in the stretched space."""
        if isinstance(model, Variogram):
            return model.heightened(self.height)
        if model.vertical_range:
            model = replace(model, vertical_range=model.vertical_range * self.height)
        return replace(model, anisotropy=False) if self._is_in_plan else model

    def fit(
        self, places: Places, values: np.ndarray, options: FitOptions, progress: Progress
    ) -> Variogram:
        """Return the variogram of values at stretched places, in the stretched space."""
        trend = Trend.over(places, 0)
        return choose_variogram(places, values, trend, self.of_model(options), progress=progress)

    def undone(self, variogram: Variogram) -> Variogram:
        """Return a variogram of the stretched space in the true one."""
        if not self._is_in_plan:
            return variogram.heightened(1 / self.height)
        return Variogram(variogram.nugget, tuple(map(self._lengthened, variogram.structures)))

    @property
    def _is_in_plan(self) -> bool:
        return len(self.scales) == 2

    def _lengthened(self, structure: Structure) -> Structure:
        longest = structure.range / float(self.scales.min())
        azimuth = 90.0 if self.scales[0] < 1 else 0.0
        return replace(structure, range=longest, minor_range=structure.range, azimuth=azimuth)
