"""Lags in which a crowd of samples counts for no more than the ground that it covers.

Samples that crowd on a hot spot are in most of the pairs, and lift the plain lags far above the
variogram of the area. A fit by likelihood sees that they repeat each other, and is not misled.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..space.geometry import diameter
from .empirical import EmpiricalVariogram, Semivariances
from .expected import MOST_POINTS, is_in_sector, pairs_of

# The weights are used if they change the typical lag by more than this factor.
LEAST_CHANGE = 1.25


def weigh_down_crowds(
    empirical: EmpiricalVariogram, points: np.ndarray, values: np.ndarray
) -> tuple[EmpiricalVariogram, np.ndarray | None]:
    """Return the lags of these values with crowds weighed down, and each point's weight.

    If that changes little, or the points are many, return the same lags and no weights.
    """
    if len(points) > MOST_POINTS or not empirical.omnidirectional.semivariance.all():
        return empirical, None

    # Points that were spread evenly over a square of this diagonal would be so far apart.
    spacing = diameter(points) / np.sqrt(2 * len(points))
    weights = 1 / np.exp(-((squareform(pdist(points)) / spacing) ** 2)).sum(axis=1)
    first, second, distance, azimuth = pairs_of(points)
    pair_weights = weights[first] * weights[second]
    halves = (values[first] - values[second]) ** 2 / 2

    def weighted(lags: Semivariances) -> Semivariances:
        chosen = (distance <= empirical.reach) & is_in_sector(azimuth, lags)
        _, lag = np.unique(empirical.lag_of(distance[chosen]), return_inverse=True)
        pairs = np.bincount(lag)
        sums = np.bincount(lag, (pair_weights * halves)[chosen])
        semivariance = sums / np.bincount(lag, pair_weights[chosen])
        return Semivariances(
            np.bincount(lag, distance[chosen]) / pairs, semivariance, pairs, lags.azimuth
        )

    plain = empirical.omnidirectional
    even = weighted(plain)
    change = np.median(
        even.semivariance / np.interp(even.distance, plain.distance, plain.semivariance)
    )
    if 1 / LEAST_CHANGE < change < LEAST_CHANGE:
        return empirical, None
    directional = tuple(map(weighted, empirical.directional))
    return replace(empirical, omnidirectional=even, directional=directional), weights
