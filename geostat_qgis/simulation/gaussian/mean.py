"""What a Gaussian field varies about: a level, and the effect of any drift variables.

Both are estimated by generalised least squares, which counts a cluster of samples for little more
than one. Each realization draws its own, and so they scatter as kriging with that drift says.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from ...kriging.solving.factor import cholesky
from ...space.geometry import spread_indices
from ...values.samples import Places
from ...values.trend import LEAST_STRENGTH
from ...variogram.model import Variogram
from ..sequential import covariance_of

# No system for the mean or for the cross-validation has more samples than this.
MEAN_SAMPLES = 1000


@dataclass(frozen=True)
class Mean:
    """The mean of the transformed values, with its uncertainty."""

    value: float
    stddev: float = 0.0
    centre: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The drift at which the mean has its `value`. There it is independent of the slopes."""
    slopes: np.ndarray = field(default_factory=lambda: np.empty(0))
    slope_root: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """A factor of the slopes' covariance."""

    def __str__(self) -> str:
        text = f"{self.value:.6g}"
        if self.stddev:
            text += f", uncertain by {self.stddev:.3g}"
        return f"{text}, plus the drift's effect" if len(self.slopes) else text

    @classmethod
    def estimate(cls, places: Places, transformed: np.ndarray, variogram: Variogram) -> Mean:
        """Return the mean of values at places, which may have a drift."""
        chosen = spread_indices(len(places), MEAN_SAMPLES)
        covariance = covariance_of(variogram)
        factor = cholesky(covariance.of_samples(places[chosen], places[:1]))

        # Differences from the first sample keep a constant exactly constant.
        columns = np.column_stack([transformed, places.drift])
        differences = np.column_stack([np.ones(len(chosen)), columns[chosen] - columns[0]])
        whitened = solve_triangular(factor, differences, lower=True)
        constant = whitened[:, 0]
        precision = constant @ constant
        averages = constant @ whitened[:, 1:] / precision
        centred = whitened[:, 1:] - np.outer(constant, averages)

        slopes, root = _regression(centred[:, 1:], centred[:, 0])
        value, *centre = columns[0] + averages
        stddev = math.sqrt(covariance.scale)
        return cls(
            float(value), stddev / math.sqrt(precision), np.array(centre), slopes, stddev * root
        )

    def draw(self, random: np.random.Generator, spread: float = 1.0) -> Mean:
        """Return one that may be the true mean, if the uncertainty is `spread` times the stated."""
        value = random.normal(self.value, spread * self.stddev)
        errors = self.slope_root @ random.standard_normal(self.slope_root.shape[1])
        return Mean(value, centre=self.centre, slopes=self.slopes + spread * errors)

    def at(self, drift: np.ndarray) -> np.ndarray | float:
        """Return the mean where the drift's terms are these, with one on each row."""
        mean: np.ndarray | float = self.value
        for term, centre, slope in zip(drift, self.centre, self.slopes):
            mean = mean + slope * (term - centre)
        return mean


def _regression(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes by least squares, and a factor of their covariance for errors of 1.

    A term that is constant, or repeats the others, adds nothing.
    """
    if not terms.any():
        return np.zeros(terms.shape[1]), np.empty((terms.shape[1], 0))
    lengths = np.linalg.norm(terms, axis=0)
    lengths[lengths == 0] = 1
    left, strengths, right = np.linalg.svd(terms / lengths, full_matrices=False)
    kept = strengths > LEAST_STRENGTH * strengths[0]
    root = right[kept].T / strengths[kept] / lengths[:, None]
    return root @ (values @ left[:, kept]), root
