"""Where the lags of an empirical variogram would lie, if a model were true.

They do not lie on the model's own curve. A trend that is fitted to the samples takes part of their
variation with it, most of all at long distances. Stated errors add to
it, and the pairs of a long survey run mostly one way. If Γ holds the model's semivariances between
the samples and P removes the trend, the residuals have the covariances -PΓP, and those give each
lag's expectation exactly. Draws from them show how far chance moves the lags, which for a long
range is very far.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..running.linear_algebra import matrix_product
from ..space.geometry import spread_indices
from ..values.samples import Places
from ..values.trend import Trend
from .empirical import SECTOR_DEGREES, EmpiricalVariogram, Semivariances
from .model import Variogram

# The work grows with the cube of the samples. Of more than this, so many stand for all, and the
# lags' spread by chance, which only all of them could tell, is not given.
MOST_POINTS = 250
DRAWS = 200
SPREAD_SHARES = (0.05, 0.95)
# The model's mean over directions is tabulated at so many distances.
TABLE_STEPS = 200
# The factors vary with the pairs that a lag holds, and are smoothed by a polynomial in logarithms.
HIGHEST_DEGREE = 3
LAGS_PER_DEGREE = 4
# A trend that takes all of the variation leaves rounding, which may be negative.
LEAST_FACTOR = 1e-12


@dataclass(frozen=True)
class ExpectedLags:
    """What a model expects of one group of lags, at each of their distances."""

    distance: np.ndarray
    factor: np.ndarray
    """The expected semivariance over the model's own."""
    pairs: np.ndarray
    spread: np.ndarray | None = None
    """The bounds (2, lags) within which each lag falls nine times out of ten."""

    def factor_at(self, distance: np.ndarray) -> np.ndarray:
        """Return a smooth line through the factors, by which to multiply the model's curve."""
        degree = min(HIGHEST_DEGREE, len(self.distance) // LAGS_PER_DEGREE)
        nearest = self.distance[0]
        logarithms = np.log(self.factor.clip(LEAST_FACTOR))
        terms = np.polyfit(np.log(self.distance / nearest), logarithms, degree, w=self.pairs**0.25)
        return np.asarray(np.exp(np.polyval(terms, np.log(distance.clip(nearest) / nearest))))

    def share_outside(self, lags: Semivariances) -> float:
        """Return the share of these, the measured lags, that lie beyond the spread, or else 0."""
        if self.spread is None:
            return 0.0
        low, high = (np.interp(lags.distance, self.distance, bound) for bound in self.spread)
        return float(np.mean((lags.semivariance < low) | (lags.semivariance > high)))


def expected_lags(
    empirical: EmpiricalVariogram,
    model: Variogram,
    places: Places,
    trend: Trend,
    weights: np.ndarray | None = None,
) -> dict[float | None, ExpectedLags]:
    """Return the expectation of each group of lags by its azimuth, or None for all directions.

    The lags are those of the trend's residuals at these places, perhaps with `weights`. Where they
    are many and simply follow the model's curve, nothing is returned.
    """
    is_whole = len(places) <= MOST_POINTS
    is_round = all(each.shortest_range == each.range for each in model.structures)
    is_plain = is_round and len(trend.names) <= 1 and places.noise is None
    if not model.sill or (is_plain and not is_whole):
        return {}

    places = places[spread_indices(len(places), MOST_POINTS)]
    points = places.coordinates if places.is_global else places.points
    first, second, distance, azimuth = pairs_of(points)
    covariance = _of_residuals(model.semivariance(distance, azimuth), places, trend)
    variance = np.diag(covariance)
    expected = (variance[first] + variance[second]) / 2 - covariance[first, second]

    lag = empirical.lag_of(distance)
    by_azimuth = {}
    for group in (empirical.omnidirectional, *empirical.directional):
        pairs = np.flatnonzero((distance <= empirical.reach) & is_in_sector(azimuth, group))
        pairs = pairs[np.argsort(lag[pairs], kind="stable")]
        _, starts, counts = np.unique(lag[pairs], return_index=True, return_counts=True)
        if not len(pairs):
            continue

        table = np.geomspace(distance[pairs].min(), empirical.reach, TABLE_STEPS)
        own = np.interp(distance[pairs], table, group.modelled(model, table))
        factor = np.add.reduceat(expected[pairs], starts) / np.add.reduceat(own, starts)
        spread = None
        if is_whole and group.azimuth is None:
            spread = _spread(covariance, first[pairs], second[pairs], starts, weights)
        middles = np.add.reduceat(distance[pairs], starts) / counts
        by_azimuth[group.azimuth] = ExpectedLags(middles, factor, counts, spread)
    return by_azimuth


def _of_residuals(semivariances: np.ndarray, places: Places, trend: Trend) -> np.ndarray:
    """Return the covariances of what the trend leaves, from the semivariances of all pairs."""
    upper = np.zeros((len(places), len(places)))
    upper[np.triu_indices(len(places), 1)] = semivariances
    covariance = -(upper + upper.T)
    if places.noise is not None:
        covariance += np.diag(places.noise)

    basis = trend.basis(places)
    covariance -= matrix_product(basis, matrix_product(basis.T, covariance))
    return np.asarray(covariance - matrix_product(matrix_product(covariance, basis), basis.T))


def pairs_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the first and the second point of every pair, their distance and their azimuth."""
    first, second = np.triu_indices(len(points), 1)
    offsets = points[first] - points[second]
    azimuth = np.degrees(np.arctan2(offsets[:, 0], offsets[:, 1]))
    return first, second, np.linalg.norm(offsets, axis=1), azimuth


def is_in_sector(azimuth: np.ndarray, group: Semivariances) -> np.ndarray:
    """Mark the pairs whose direction is among those of this group of lags."""
    if group.azimuth is None:
        return np.ones(len(azimuth), bool)
    return (azimuth - group.azimuth + SECTOR_DEGREES / 2) % 180 < SECTOR_DEGREES


def _spread(
    covariance: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray | None,
) -> np.ndarray:
    """Return the bounds of the lags over draws of the residuals. Each lag's pairs are in a run."""
    # The covariances are singular, and so have no Cholesky factor.
    variances, axes = np.linalg.eigh(covariance)
    chance = np.random.default_rng(0).standard_normal((len(covariance), DRAWS))
    draws = matrix_product(axes * np.sqrt(variances.clip(0)), chance)
    if weights is None:
        weights = np.ones(len(covariance))
    lags = [
        np.average((draws[ones] - draws[others]) ** 2 / 2, 0, weights[ones] * weights[others])
        for ones, others in zip(np.split(first, starts[1:]), np.split(second, starts[1:]))
    ]
    return np.asarray(np.quantile(lags, SPREAD_SHARES, axis=1))
