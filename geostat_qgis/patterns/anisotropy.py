"""How far a training image's patterns reach in each direction, as an ellipsoid.

Along each axis and each diagonal, the length is the lag at which the variogram reaches half of its sill. A lag h is
then √(hᵀ M h) lengths long, for the matrix M that gives those lengths. Neighbours are the nearest in that measure, so
an event in long channels is long, and one in thin beds is flat.
"""

from __future__ import annotations

import itertools

import numpy as np

from .image import SAMPLED_CELLS, TrainingImage, some_of

# Of the longest length to the shortest. A longer ellipsoid would leave too few neighbours across the patterns.
MOST_RATIO = 16.0
# Neighbours are chosen with the ratios to this power. With the full ratios, winding channels come out too straight.
NEIGHBOR_POWER = 0.75


def measure_metric(image: TrainingImage) -> np.ndarray:
    """Return the matrix M for lags of (layers, rows, columns)."""
    cells = np.array(np.unravel_index(some_of(image.filled, SAMPLED_CELLS), image.cells.shape))
    axes = np.flatnonzero(image.reach)
    steps = np.eye(3, dtype=int)
    metric = np.eye(3)
    if not len(axes):
        return metric
    for axis in axes:
        metric[axis, axis] = _length(image, cells, steps[axis]) ** -2
    for one, other in itertools.combinations(axes, 2):
        rising, falling = (
            _length(image, cells, steps[one] + sign * steps[other]) ** -2 for sign in (1, -1)
        )
        # As a correlation, so that a short axis cannot tilt a long one by the error of its measurement.
        tilt = (rising - falling) / (rising + falling)
        metric[one, other] = metric[other, one] = tilt * np.sqrt(
            metric[one, one] * metric[other, other]
        )
    scales, directions = np.linalg.eigh(metric[np.ix_(axes, axes)])
    metric[np.ix_(axes, axes)] = (
        directions * np.maximum(scales, scales.max() / MOST_RATIO**2) @ directions.T
    )
    return metric


def lengths_of(metric: np.ndarray) -> np.ndarray:
    """Return the lengths in cells along the three axes."""
    return np.diag(metric) ** -0.5


def nearness_in(metric: np.ndarray) -> np.ndarray:
    """Return the somewhat rounder metric in which neighbours are chosen."""
    scales, directions = np.linalg.eigh(metric)
    return directions * scales**NEIGHBOR_POWER @ directions.T


def squared_distances(lags: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Return them for lags (3, n). Single precision keeps rounding from deciding between equal ones."""
    return (lags * (metric @ lags)).sum(axis=0).astype(np.float32)


def _length(image: TrainingImage, cells: np.ndarray, step: np.ndarray) -> float:
    """Return the lag, in steps, at which the variogram from these cells (3, m) reaches half of its sill.

    A variogram that stays lower within the image is extrapolated in a straight line.
    """
    shape = np.array(image.cells.shape)[:, None]
    own = image.cells[tuple(cells)]
    sill = _difference(image, own, np.random.default_rng(0).permutation(own))
    last = 0
    reached = 0.0
    for lag in np.unique(np.geomspace(1, 2 * image.reach[step != 0].min(), 16).round().astype(int)):
        ends = cells + lag * step[:, None]
        inside = ((ends >= 0) & (ends < shape)).all(axis=0)
        share = _difference(image, own[inside], image.cells[tuple(ends[:, inside])]) / (sill or 1)
        if share >= 0.5:
            return float(last + (lag - last) * (0.5 - reached) / (share - reached))
        last = lag
        reached = share
    return float(min(0.5 * last / max(reached, 1e-9), MOST_RATIO * shape.max()))


def _difference(image: TrainingImage, first: np.ndarray, second: np.ndarray) -> float:
    """The share of pairs that differ in class, or their mean squared difference."""
    steps = (first - second)[~np.isnan(second)]
    return float(np.count_nonzero(steps) if image.class_count else steps @ steps) / max(
        len(steps), 1
    )
