"""What the other stations say of each station, at the same time.

A reading is its station's mean plus an anomaly, and the anomalies of one time are kriged. Their
covariance is a blend of a fitted variogram and of what the records themselves show, since two
stations may be more or less alike than their distance says. Expectation and maximization finds it
in spite of the gaps (Schneider 2001). Each stretch of time is predicted with the covariance of the
other stretches, so that the misses at the readings are as large as those in the gaps will be.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...running.linear_algebra import matrix_product
from ...running.progress import Progress, part, step
from ..pattern import moderated_variances, variance_prior
from .persistence import TIMES_PER_REPORT, TINY

COVARIANCE_ROUNDS = 2
STRETCHES = 12
# In the blend, the variogram counts as so many times, and so many more for each station.
PRIOR_TIMES = 60
PRIOR_TIMES_PER_STATION = 2
# These multiples of that are tried in turn. The fills flatter the records' own covariance, so one
# below 1 must also lower the logarithms of the squared misses by a margin.
PRIOR_FACTORS = (np.inf, 6, 2.5, 1, 0.3, 0.1, 0.03)
TRUST_MARGIN = 0.1
# The logarithm of the range against the network's width, the logit of the nugget's share, and the
# logarithm of the variance that goes with the drifts: where their search starts, and its limits.
FIRST_SHAPE = (-1.0, -1.5, -2.0)
SHAPE_LIMITS = ((-5, 1), (-6, 4), (-8, 4))


@dataclass(frozen=True)
class Layout:
    """How the stations lie to each other."""

    distances: np.ndarray
    """As shares of the longest."""
    likeness: np.ndarray
    """The products of their standardized drifts."""

    @classmethod
    def of(cls, places: np.ndarray, drifts: np.ndarray) -> Layout:
        """Return the layout of places (stations, 2) with drifts (stations, any number)."""
        distances = cdist(places, places)
        varying = drifts[:, np.ptp(drifts, axis=0) > 0]
        standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
        return cls(distances / max(distances.max(), TINY), standard @ standard.T)

    def covariance(self, shape: np.ndarray) -> np.ndarray:
        """Return an exponential covariance with a nugget, and with a random slope on each drift."""
        nugget = expit(shape[1])
        smooth = (1 - nugget) * np.exp(-self.distances / np.exp(shape[0]))
        return np.asarray(smooth + nugget * np.eye(len(smooth)) + np.exp(shape[2]) * self.likeness)

    def fit(self, scatter: np.ndarray) -> np.ndarray:
        """Return the covariance of that form which is likeliest to give these mean products."""
        freedom = len(scatter) - 1

        def sill_and_deviance(shape: np.ndarray) -> tuple[float, float]:
            precision, log_determinant = _contrasts(self.covariance(shape))
            sill = max(float((precision * scatter).sum()) / freedom, TINY)
            return sill, freedom * np.log(sill) + log_determinant

        best = minimize(
            lambda shape: sill_and_deviance(shape)[1],
            FIRST_SHAPE,
            bounds=SHAPE_LIMITS,
            options={"ftol": 1e-5, "eps": 1e-5},
        ).x
        return sill_and_deviance(best)[0] * self.covariance(best)


@dataclass(frozen=True)
class Consensus:
    """Each station as the others have it, with NaN at a time when no other was read."""

    centre: np.ndarray
    variance: np.ndarray
    """The kriging variance at a time of the usual roughness."""
    roughness: np.ndarray
    """The factor by which that of the time itself is larger."""
    by_variogram: np.ndarray
    """The centre by the variogram alone, which unlike the blend does not get used to a fault."""
    echoes: np.ndarray
    """How much a station's miss by that grows (row) when another's reading grows by 1 (column)."""

    def times(self, factors: np.ndarray) -> Consensus:
        """Return this for readings that are multiplied by a column of factors."""
        return Consensus(
            self.centre * factors,
            self.variance * factors**2,
            self.roughness,
            self.by_variogram * factors,
            self.echoes * factors / factors.T,
        )


class _Kriged(NamedTuple):
    """Anomalies that were kriged time by time."""

    filled: np.ndarray
    """The anomalies, with the estimates in their gaps."""
    centre: np.ndarray
    variance: np.ndarray
    squares: np.ndarray
    """For each time, the squared length of its anomalies as the covariance measures it."""
    unsure: np.ndarray
    """The covariance of the errors in the gaps, summed over the times."""


def krige_means(layout: Layout, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each station's mean lies above what the others say, and their variance."""
    centred = means - means.mean()
    precision, _ = _contrasts(layout.fit(np.outer(centred, centred)))
    return precision @ centred / precision.diagonal(), 1 / precision.diagonal()


def ask_neighbors(layout: Layout, anomalies: np.ndarray, progress: Progress) -> Consensus:
    """Krige every station's anomaly at every time from those of the other stations."""
    counts = np.count_nonzero(~np.isnan(anomalies), axis=0)
    freedom = np.maximum(counts - 1, 0)
    stretches = np.array_split(np.arange(len(counts)), min(STRETCHES, len(counts)))
    precisions = [_contrasts(layout.covariance(np.array(FIRST_SHAPE)))[0]] * len(stretches)
    for number in range(COVARIANCE_ROUNDS + 1):
        watch = step(part(progress, 0, 0.8), number, COVARIANCE_ROUNDS + 1)
        kriged = [
            _krige(precision, anomalies[:, stretch], step(watch, order, len(stretches)))
            for order, (precision, stretch) in enumerate(zip(precisions, stretches))
        ]
        squares = np.concatenate([each.squares for each in kriged])
        squares[squares < TINY] = 0
        if number < COVARIANCE_ROUNDS:
            roughness = moderated_variances(squares, freedom) + TINY
            precisions, fitted = _learn(layout, kriged, stretches, roughness, counts > 1)

    centre = np.hstack([each.centre for each in kriged])
    variance = np.hstack([each.variance for each in kriged])
    own_squares = (anomalies - centre) ** 2 / variance
    is_read = ~np.isnan(own_squares)
    prior_squares, prior_freedom = variance_prior(squares, freedom)
    of_others = np.maximum(squares - np.where(is_read, own_squares, 0), 0)
    roughness = (of_others + prior_squares) / (freedom - is_read + prior_freedom) + TINY
    usual = np.median(roughness)
    precision, _ = _contrasts(fitted)
    plain = _krige(precision, anomalies, part(progress, 0.8, 1)).centre
    echoes = precision / precision.diagonal()[:, None]
    return Consensus(centre, variance * usual, roughness / usual, plain, echoes)


def _contrasts(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the precision once an unknown level is taken out, and its restricted determinant."""
    inverse = np.linalg.inv(covariance)
    sums = inverse.sum(axis=0)
    log_determinant = np.linalg.slogdet(covariance)[1] + np.log(sums.sum())
    return inverse - np.outer(sums, sums) / sums.sum(), float(log_determinant)


def _krige(precision: np.ndarray, anomalies: np.ndarray, progress: Progress) -> _Kriged:
    """Krige each time's gaps, and each of its readings from the others.

    With the precision of all stations at hand, only its block for the gaps must be inverted.
    """
    is_gap = np.isnan(anomalies)
    counts = np.count_nonzero(~is_gap, axis=0)
    filled = np.where(is_gap, 0, anomalies)
    pulls = matrix_product(precision, filled)
    precisions = np.repeat(precision.diagonal()[:, None], len(counts), axis=1)
    unsure = np.zeros(precision.shape)
    for number, time in enumerate(np.flatnonzero(is_gap.any(axis=0) & (counts > 0))):
        if number % TIMES_PER_REPORT == 0:
            progress(time / len(counts))
        gaps = np.flatnonzero(is_gap[:, time])
        rows = precision[gaps]
        errors = np.linalg.inv(rows[:, gaps])
        filled[gaps, time] = -errors @ pulls[gaps, time]
        precisions[:, time] -= (rows * matrix_product(errors, rows)).sum(axis=0)
        precisions[gaps, time] = 1 / errors.diagonal()
        if counts[time] > 1:
            unsure[gaps[:, None], gaps] += errors

    pulls = matrix_product(precision, filled)
    has_others = counts - ~is_gap > 0
    variance = 1 / np.where(has_others, precisions, np.nan)
    centre = filled - np.where(is_gap, 0, pulls) * variance
    return _Kriged(filled, centre, variance, (pulls * filled).sum(axis=0), unsure)


def _learn(
    layout: Layout,
    kriged: list[_Kriged],
    stretches: list[np.ndarray],
    roughness: np.ndarray,
    is_shared: np.ndarray,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each stretch's precision by the blend that does best, and the fitted covariance."""
    weights = is_shared / roughness
    scatters = []
    totals = []
    for each, stretch in zip(kriged, stretches):
        centred = each.filled - each.filled.mean(axis=0)
        scatters.append(matrix_product(centred * weights[stretch], centred.T))
        totals.append(centred @ weights[stretch])
    sums = [scatter + each.unsure for scatter, each in zip(scatters, kriged)]
    fitted = layout.fit(sum(sums) / is_shared.sum())

    def of_others(number: int) -> np.ndarray:
        # They are centred anew, since anomalies that sum to 0 would give this stretch away.
        stretch = stretches[number]
        freedom = is_shared.sum() - is_shared[stretch].sum() - 1
        if freedom < 1:
            return fitted
        total = sum(totals) - totals[number]
        of_mean = np.outer(total, total) / (weights.sum() - weights[stretch].sum())
        return np.asarray((sum(sums) - sums[number] - of_mean) / freedom)

    covariances = [of_others(number) for number in range(len(stretches))]
    best: list[np.ndarray] = []
    least_loss = np.inf
    prior_times = PRIOR_TIMES + PRIOR_TIMES_PER_STATION * len(fitted)
    for factor in PRIOR_FACTORS:
        trust = is_shared.sum() / (is_shared.sum() + factor * prior_times)
        precisions = [_contrasts(trust * own + (1 - trust) * fitted)[0] for own in covariances]
        misses = sum(map(_squared_misses, precisions, scatters))
        loss = np.log(misses + TINY).mean()
        if loss >= least_loss - TRUST_MARGIN * (factor < 1):
            break
        best = precisions
        least_loss = loss
    return best, fitted


def _squared_misses(precision: np.ndarray, scatter: np.ndarray) -> np.ndarray:
    """Return each station's sum of squared misses, at times whose products sum to `scatter`."""
    weights = precision / precision.diagonal()[:, None]
    return np.asarray(np.maximum((matrix_product(weights, scatter) * weights).sum(axis=1), 0))
