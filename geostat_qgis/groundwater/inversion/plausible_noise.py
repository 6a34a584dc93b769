"""The errors that the residuals of a fit of a few numbers make plausible.

A fit takes up a good part of any slow error, so its residuals look better than the readings are.
The restricted likelihood (Patterson and Thompson 1971) allows for that. Few curves cannot show
whether their errors drift, and so every size and kind of drift counts by its likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...values.arithmetic import root_mean_square
from .noise import Noise, TimeCurve

# Beside what the model lacks, a logger drifts by the clock. It forgets itself over one of these
# shares of a curve's duration.
CLOCK_MEMORIES = (0.01, 0.1, 1.0)
# The scatter is tried at these multiples of its estimate.
SCATTERS = np.geomspace(0.5, 2, 9)
# The drift is tried at so many sizes, from this share of the scatter to so many times the misfit.
DRIFT_COUNT = 20
LEAST_DRIFT = 0.03
MOST_DRIFT = 10


class PlausibleNoise(NamedTuple):
    """What the residuals say of the errors."""

    covariance: np.ndarray
    """The mean covariance of the readings' errors, over all that were tried."""
    log_likelihood: float
    """That of the readings under the likeliest errors, up to a constant."""


class _Candidates(NamedTuple):
    """Errors with one kind of drift, as arrays with a value for each."""

    scatters: np.ndarray
    drifts: np.ndarray
    log_likelihoods: np.ndarray
    restricted: np.ndarray
    """The logarithms of the restricted likelihoods."""


def plausible_noise(noise: Noise, residuals: np.ndarray, slopes: np.ndarray) -> PlausibleNoise:
    """Weigh errors with the scatter and the curves of this noise, but with any drift and offset.

    The `slopes` (readings, numbers) are for one prior standard deviation of each fitted number.
    """
    own = np.full(len(residuals), noise.scatter) if noise.errors is None else noise.errors
    stddevs = _with_offsets(own, noise.steady * np.ones(len(own)), residuals, slopes.shape[1])
    columns = np.column_stack([slopes, residuals]) / stddevs[:, None]

    # The drifts are in units of the scatter.
    kinds = [[curve.covariance for curve in noise.curves]]
    kinds += [[_by_clock(curve, memory) for curve in noise.curves] for memory in CLOCK_MEMORIES]
    kinds = [[noise.scatter**2 * drift for drift in kind] for kind in kinds]
    tried = [_candidates(noise.curves, kind, stddevs, columns) for kind in kinds]
    weights = softmax([candidates.restricted for candidates in tried])

    covariance = np.diag(stddevs**2)
    scatter_variance = np.sum(weights * [candidates.scatters**2 for candidates in tried])
    drift_variances = np.sum(weights * [candidates.drifts**2 for candidates in tried], axis=1)
    for curve, *drifts in zip(noise.curves, *kinds):
        block = np.ix_(curve.rows, curve.rows)
        covariance[block] *= scatter_variance
        covariance[block] += np.tensordot(drift_variances, drifts, 1)

    likeliest = max(candidates.log_likelihoods.max() for candidates in tried)
    return PlausibleNoise(covariance, float(likeliest - np.log(stddevs).sum()))


def _with_offsets(
    stddevs: np.ndarray, steady: np.ndarray, residuals: np.ndarray, fitted_count: int
) -> np.ndarray:
    """Return the standard deviations with what the model lacks at the steady readings."""
    rows = steady > 0
    if not rows.any():
        return stddevs
    # The variance of Student's t is that of a Gaussian with two degrees of freedom fewer.
    freedom = max(1, np.count_nonzero(rows) - fitted_count - 2)
    variance = np.sum((residuals[rows] / steady[rows]) ** 2) / freedom
    offset = math.sqrt(max(0, variance - np.mean(stddevs[rows] ** 2)))
    return np.hypot(stddevs, offset * steady)


def _by_clock(curve: TimeCurve, memory: float) -> np.ndarray:
    """Return the covariance of a drift of 1 that forgets itself over this share of the curve."""
    times = np.exp(curve.log_times)
    duration = np.ptp(times) or 1
    return np.asarray(np.exp(-np.abs(times[:, None] - times) / (memory * duration)))


def _candidates(
    curves: Sequence[TimeCurve],
    kind: Sequence[np.ndarray],
    stddevs: np.ndarray,
    columns: np.ndarray,
) -> _Candidates:
    """Weigh each scatter with each size of the drift whose covariances, by curve, are the `kind`.

    The `columns` are the slopes and the residuals, divided by the standard deviations. Along the
    drift's own axes the errors are independent, whatever its size.
    """
    columns = columns.copy()
    powers = np.zeros(len(columns))
    is_timed = np.zeros(len(columns), bool)
    for curve, drift in zip(curves, kind):
        rows = curve.rows
        powers[rows], axes = np.linalg.eigh(drift / np.outer(stddevs[rows], stddevs[rows]))
        columns[rows] = axes.T @ columns[rows]
        is_timed[rows] = True

    misfit = max(1, root_mean_square(columns[:, -1]))
    sizes = np.geomspace(LEAST_DRIFT, MOST_DRIFT * misfit, DRIFT_COUNT)
    scatters, drifts = (each.ravel() for each in np.meshgrid(SCATTERS, sizes))
    variances = np.where(is_timed, scatters[:, None] ** 2, 1) + np.outer(drifts**2, powers.clip(0))

    products = np.array([(columns.T / each) @ columns for each in variances])
    count = columns.shape[1] - 1
    products += np.diag(np.append(np.ones(count), 0))
    curvatures = products[:, :count, :count]
    gradients = products[:, :count, count:]
    explained = np.sum(gradients * np.linalg.solve(curvatures, gradients), axis=(1, 2))
    log_likelihoods = (explained - products[:, count, count] - np.log(variances).sum(axis=1)) / 2
    restricted = log_likelihoods - np.linalg.slogdet(curvatures)[1] / 2
    return _Candidates(scatters, drifts, log_likelihoods, restricted)
