"""How far a training image's patterns reach in each direction, as an ellipsoid.

Along each axis and each diagonal, the length is the lag at which the variogram reaches half of its
sill. A lag h is then √(hᵀ M h) lengths long, for the matrix M that gives those lengths. Neighbours
are the nearest in that measure, so an event in long channels is long, and one in thin beds is flat.
"""

from __future__ import annotations

import itertools

import numpy as np

from .image import SAMPLED_CELLS, TrainingImage, sample_cells

# The share of the sill that defines a length.
HALF_SILL = 0.5
# The variogram is measured at so many lags at most, evenly in their logarithm.
TRIED_LAGS = 16
# This stands for a variogram of 0, which could not be extrapolated.
LEAST_SILL_SHARE = 1e-9
# Of the longest length to the shortest. A longer ellipsoid would leave too few neighbours across
# the patterns.
MOST_RATIO = 16.0
# Neighbours are chosen with the ratios to this power. With the full ratios, winding channels come
# out too straight.
NEIGHBOR_POWER = 0.75


def measure_metric(image: TrainingImage) -> np.ndarray:
    """Return the matrix M for lags of (layers, rows, columns).

    An axis along which the image is too short to have neighbours keeps the length 1.
    """
    metric = np.eye(3)
    axes = np.flatnonzero(image.reach)
    if not len(axes):
        return metric

    sampled = sample_cells(image.filled, SAMPLED_CELLS)
    cells = np.array(np.unravel_index(sampled, image.cells.shape))
    steps = np.eye(3, dtype=int)
    for axis in axes:
        metric[axis, axis] = _length(image, cells, steps[axis]) ** -2

    for first, second in itertools.combinations(axes, 2):
        rising = _length(image, cells, steps[first] + steps[second]) ** -2
        falling = _length(image, cells, steps[first] - steps[second]) ** -2
        # As a correlation, so that a short axis cannot tilt a long one by the error of its
        # measurement.
        tilt = (rising - falling) / (rising + falling)
        metric[first, second] = tilt * np.sqrt(metric[first, first] * metric[second, second])
        metric[second, first] = metric[first, second]

    measured = np.ix_(axes, axes)
    scales, directions = np.linalg.eigh(metric[measured])
    scales = np.maximum(scales, scales.max() / MOST_RATIO**2)
    metric[measured] = (directions * scales) @ directions.T
    return metric


def lengths_of(metric: np.ndarray) -> np.ndarray:
    """Return the lengths in cells along the three axes."""
    return np.diag(metric) ** -0.5


def nearness_in(metric: np.ndarray) -> np.ndarray:
    """Return the somewhat rounder metric in which neighbours are chosen."""
    scales, directions = np.linalg.eigh(metric)
    return (directions * scales**NEIGHBOR_POWER) @ directions.T


def squared_distances(lags: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Return hᵀ M h for lags (3, n).

    Single precision keeps rounding from deciding between equal ones.
    """
    return (lags * (metric @ lags)).sum(axis=0).astype(np.float32)


def _length(image: TrainingImage, cells: np.ndarray, step: np.ndarray) -> float:
    """Return the lag, in steps, at which the variogram from these cells (3, m) is half its sill.

    A variogram that stays lower within the image is extrapolated in a straight line.
    """
    shape = np.array(image.cells.shape)[:, None]
    values = image.cells[tuple(cells)]
    shuffled = np.random.default_rng(0).permutation(values)
    sill = _mean_difference(image, values, shuffled)
    if sill == 0:
        sill = 1

    longest_lag = 2 * image.reach[step != 0].min()
    lags = np.unique(np.geomspace(1, longest_lag, TRIED_LAGS).round().astype(int))
    last_lag = 0
    last_share = 0.0
    for lag in lags:
        ends = cells + lag * step[:, None]
        inside = ((ends >= 0) & (ends < shape)).all(axis=0)
        end_values = image.cells[tuple(ends[:, inside])]
        # In single precision, the values' unit leaves no rounding to decide between equal lags.
        share = float(np.float32(_mean_difference(image, values[inside], end_values) / sill))
        if share >= HALF_SILL:
            beyond = (lag - last_lag) * (HALF_SILL - last_share) / (share - last_share)
            return float(last_lag + beyond)
        last_lag = lag
        last_share = share

    extrapolated = HALF_SILL * last_lag / max(last_share, LEAST_SILL_SHARE)
    return float(min(extrapolated, MOST_RATIO * shape.max()))


def _mean_difference(image: TrainingImage, first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of pairs that differ in class, or their mean squared difference."""
    differences = (first - second)[~np.isnan(second)]
    total = np.count_nonzero(differences) if image.class_count else differences @ differences
    return float(total) / max(len(differences), 1)
