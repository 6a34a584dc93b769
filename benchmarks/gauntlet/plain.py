"""The plain method: ordinary kriging with an exponential model, round in plan.

It shares no code with Geostat. Its range and nugget are the likeliest of a fixed list.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

RANGES = np.geomspace(600, 60_000, 9)
NUGGET_RATIOS = np.geomspace(1e-4, 30, 14)
IN_PLAN = 2
# With more coordinates than in plan, the elevations are stretched by one of these.
VERTICAL_STRETCHES = (40, 120, 360)


class _Model(NamedTuple):
    deviance: float
    scales: np.ndarray
    nugget_ratio: float
    partial_sill: float


def krige(
    points: np.ndarray, values: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimate at each place, and the standard deviation of a measurement there."""
    if not np.ptp(values):
        return np.full(len(places), values[0]), np.zeros(len(places))
    model = min(_models(points, values), key=lambda model: model.deviance)
    count = len(points)
    matrix = np.ones((count + 1, count + 1))
    matrix[:count, :count] = _correlations(points, points, model.scales)
    matrix[:count, :count] += model.nugget_ratio * np.eye(count)
    matrix[count, count] = 0
    loads = np.vstack([_correlations(points, places, model.scales), np.ones(len(places))])

    weights = np.linalg.solve(matrix, loads)
    variance = model.partial_sill * (1 + model.nugget_ratio - (weights * loads).sum(axis=0))
    return values @ weights[:count], np.sqrt(variance)


def exceedance(estimate: np.ndarray, stddev: np.ndarray, threshold: float) -> np.ndarray:
    """Return the chance of a value above the threshold, if the errors are normal."""
    return ndtr((estimate - threshold) / np.maximum(stddev, np.finfo(float).eps))


def class_probabilities(points: np.ndarray, hits: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the probabilities (classes, places), from marks (classes, points) kriged apart."""
    kriged = np.clip([krige(points, marks.astype(float), places)[0] for marks in hits], 0, 1)
    return kriged / kriged.sum(axis=0)


def _correlations(points: np.ndarray, others: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return np.exp(-cdist(points * scales, others * scales))


def _models(points: np.ndarray, values: np.ndarray) -> Iterator[_Model]:
    """Yield each model of the list, with minus twice its restricted log-likelihood."""
    count, dimensions = points.shape
    stretches = VERTICAL_STRETCHES if dimensions > IN_PLAN else (1,)
    for reach, stretch in itertools.product(RANGES, stretches):
        scales = 3 / reach * np.array([1, 1, stretch])[:dimensions]
        eigenvalues, vectors = np.linalg.eigh(_correlations(points, points, scales))
        ones = vectors.sum(axis=0)
        rotated = values @ vectors
        for nugget_ratio in NUGGET_RATIOS:
            precisions = 1 / (eigenvalues + nugget_ratio)
            information = precisions @ ones**2
            mean = precisions @ (ones * rotated) / information
            partial_sill = precisions @ (rotated - mean * ones) ** 2 / (count - 1)
            deviance = (count - 1) * np.log(partial_sill) - np.log(precisions).sum()
            yield _Model(deviance + np.log(information), scales, nugget_ratio, partial_sill)
