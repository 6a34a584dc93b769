"""Smoothing that varies: less where the field bends, and more where the readings scatter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .equations import WeightedReadings, squared_differences
from .penalty import Penalty
from .surface import Knots, Spline

# A higher order than the plain fit's keeps peaks better. Alone it would ring; held down on quiet
# ground, it does not.
ORDER = 5
# The least roughness and variance that any place is credited with, as shares of their means.
ROUGHNESS_FLOOR = 1e-3
VARIANCE_FLOOR = 1e-2
# The standard deviation of the Gaussian bell over which both are averaged, in wavelengths.
WIDTH = 0.3


def adapt(
    spline: Spline, readings: WeightedReadings, penalty: Penalty, wavelength: float
) -> tuple[WeightedReadings, Penalty]:
    """Return the weighted readings and the penalty for the next round, from the fit of the last."""
    from scipy.ndimage import gaussian_filter

    knots = spline.knots
    width = WIDTH * wavelength / knots.spacing
    nodes = _nearest_peaks(knots, readings.points)

    def sum_around(weights: np.ndarray | None) -> np.ndarray:
        """Sum the readings' weights, or count the readings, under the bell around each."""
        sums = np.bincount(nodes, weights, spline.coefficients.size).reshape(knots.shape)
        return gaussian_filter(sums.astype(float), width).ravel()[nodes]

    variance = sum_around((readings.values - spline.values(readings.points)) ** 2)
    variance /= sum_around(None)
    roughness = gaussian_filter(squared_differences(spline.coefficients, ORDER), width)
    typical_variance = variance.mean()
    typical_roughness = roughness.ravel()[nodes].mean()
    if not typical_variance or not typical_roughness:
        return readings, penalty

    # Residuals are large at a peak also because it is smoothed, so they are believed only by half.
    log_weights = -np.log(variance / typical_variance + VARIANCE_FLOOR) / 2
    log_stiffness = -np.log(roughness / typical_roughness + ROUGHNESS_FLOOR)

    # Both factors are 1 where the field bends most, so that the wavelength keeps its meaning at the
    # anomalies.
    importance = roughness.ravel()[nodes] / typical_roughness / len(nodes)
    log_weights -= np.sum(importance * log_weights)
    log_stiffness -= np.sum(importance * log_stiffness.ravel()[nodes])

    weighted = replace(readings, weights=np.exp(log_weights))
    return weighted, Penalty(penalty.coverage, ORDER, Spline(knots, log_stiffness), penalty.slack)


def _nearest_peaks(knots: Knots, points: np.ndarray) -> np.ndarray:
    """Return the flat index of the coefficient whose B-spline peaks nearest to each point."""
    squares, shares = knots.locate(points)
    east, north = np.rint(squares + shares).astype(np.intp) + 1
    return np.ravel_multi_index((east, north), knots.shape)
