"""Variograms in a vertical section, whose beds are longer and thinner than a plain fit can find."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..running.progress import Progress
from ..values.samples import Places
from ..variogram.fits.fitting import FEW_POINTS
from ..variogram.fits.stretch import Stretch
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .class_samples import ClassSamples
from .markov.fitting import fit_common

# Below this ratio of length to thickness the plain fit serves, and finds any direction.
LEAST_ELONGATION = 6


@dataclass(frozen=True)
class Bedding:
    """The strong anisotropy of beds that run east or north."""

    stretch: Stretch
    """What makes the beds round."""

    @classmethod
    def of_classes(
        cls, samples: ClassSamples, options: FitOptions, progress: Progress
    ) -> Bedding | None:
        """Return the samples' bedding.

        It is None if they show none, or if the options hold a range or a direction.
        """
        shape = (options.range, options.minor_range, options.azimuth)
        holds_shape = any(number is not None for number in shape)
        if len(samples) < FEW_POINTS or options.is_pure_nugget or holds_shape:
            return None

        rates = fit_common(samples, samples.pairs, progress).rates
        if rates.max() > LEAST_ELONGATION * rates.min():
            return cls(Stretch(rates / rates.max()))
        return None

    @classmethod
    def of_values(
        cls, points: np.ndarray, values: np.ndarray, options: FitOptions, progress: Progress
    ) -> Bedding | None:
        """Return the bedding of continuous values, whose three thirds by rank count as classes."""
        thirds = np.digitize(values, np.quantile(values, [1 / 3, 2 / 3]))
        return cls.of_classes(ClassSamples.of(points, thirds, 3), options, progress)

    def fit(
        self, points: np.ndarray, values: np.ndarray, options: FitOptions, progress: Progress
    ) -> Variogram:
        """Fit an isotropic variogram where the beds are round, and return it stretched back."""
        places = Places.of(self.stretch.of_points(points))
        return self.stretch.undone(self.stretch.fit(places, values, options, progress))
