"""Smoothing that varies from place to place: less where the field bends, and more where the readings scatter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .equations import Readings, squared_differences
from .penalty import Penalty
from .surface import Spline

# A higher order than the plain fit's keeps peaks better. Alone it would ring; held down on quiet ground, it does not.
ORDER = 5
ROUNDS = 2
# The least roughness and the least variance that any place is credited with, as shares of their means.
ROUGHNESS_FLOOR = 1e-3
VARIANCE_FLOOR = 1e-2
# The standard deviation of the Gaussian bell over which both are averaged, in wavelengths.
WIDTH = 0.3


def adapt(
    spline: Spline, readings: Readings, penalty: Penalty, wavelength: float
) -> tuple[Readings, Penalty]:
    """Return the readings' weights and the penalty for the next round, from the fit of the last."""
    from scipy.ndimage import gaussian_filter

    knots = spline.knots
    width = WIDTH * wavelength / knots.spacing
    nodes = np.ravel_multi_index(
        tuple(np.rint(sum(knots.locate(readings.points))).astype(np.intp) + 1), knots.shape
    )

    def around(weights: np.ndarray | None) -> np.ndarray:
        sums = np.bincount(nodes, weights, spline.coefficients.size).reshape(knots.shape)
        return gaussian_filter(sums.astype(float), width).ravel()[nodes]

    variance = around((readings.values - spline.values(readings.points)) ** 2) / around(None)
    roughness = gaussian_filter(squared_differences(spline.coefficients, ORDER), width)
    typical_variance = variance.mean()
    typical_roughness = roughness.ravel()[nodes].mean()
    if not typical_variance or not typical_roughness:
        return readings, penalty
    # Residuals are large at a peak also because it is smoothed, so they are believed only by half.
    trust = -np.log(variance / typical_variance + VARIANCE_FLOOR) / 2
    stiffness = -np.log(roughness / typical_roughness + ROUGHNESS_FLOOR)
    # Both factors are 1 where the field bends most, so that the wavelength keeps its meaning at the anomalies.
    importance = roughness.ravel()[nodes] / typical_roughness / len(nodes)
    stiffness -= np.sum(importance * stiffness.ravel()[nodes])
    weighted = replace(readings, weights=np.exp(trust - np.sum(importance * trust)))
    return weighted, Penalty(penalty.coverage, ORDER, Spline(knots, stiffness), penalty.slack)
