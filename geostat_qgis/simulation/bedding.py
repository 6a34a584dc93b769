"""Variograms in a vertical section, whose beds are far longer than thick: more so than a plain fit can find."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..running.progress import Progress
from ..values.samples import Places
from ..values.trend import Trend
from ..variogram.fitting import FEW_POINTS, choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .class_samples import ClassSamples
from .markov.fitting import common_rates

# Below this ratio of length to thickness the plain fit serves, and finds any direction.
LEAST_ELONGATION = 6


@dataclass(frozen=True)
class Bedding:
    """The strong anisotropy of beds that run east or north."""

    scales: np.ndarray
    """The factors on eastings and northings that make the beds round. The larger is 1."""

    @classmethod
    def of_classes(
        cls, samples: ClassSamples, options: FitOptions, progress: Progress
    ) -> Bedding | None:
        """Return the samples' bedding; or None if they show none, or the options hold a range or a direction."""
        held = (options.range, options.minor_range, options.azimuth)
        if (
            len(samples) < FEW_POINTS
            or options.is_pure_nugget
            or any(each is not None for each in held)
        ):
            return None
        rates = common_rates(samples, progress)
        return cls(rates / rates.max()) if rates.max() > LEAST_ELONGATION * rates.min() else None

    @classmethod
    def of_values(
        cls, points: np.ndarray, values: np.ndarray, options: FitOptions, progress: Progress
    ) -> Bedding | None:
        """Return the bedding of continuous values, whose lower, middle and upper third count as classes."""
        thirds = np.digitize(values, np.quantile(values, [1 / 3, 2 / 3]))
        return cls.of_classes(ClassSamples.of(points, thirds, 3), options, progress)

    def fit(
        self, points: np.ndarray, values: np.ndarray, options: FitOptions, progress: Progress
    ) -> Variogram:
        places = Places.of(points * self.scales)
        options = replace(options, anisotropy=False)
        fitted = choose_variogram(places, values, Trend.over(places, 0), options, progress=progress)
        azimuth = 90.0 if self.scales[0] < 1 else 0.0
        structures = (
            replace(
                each,
                range=each.range / float(self.scales.min()),
                minor_range=each.range,
                azimuth=azimuth,
            )
            for each in fitted.structures
        )
        return Variogram(fitted.nugget, tuple(structures))
