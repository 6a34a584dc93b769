"""Microlevelling: each main line's slowly wandering error of level.

A high difference across the lines holds geology and those errors. The same difference along a line
holds only geology, since the errors change slowly. So it says, place by place, how much of the
first is geology. What is left over gives the size of the errors, and they are then kriged from the
differences. A body that strikes along the lines is far larger than that size, or does not wander,
or fades in the higher differences, and so is left alone.

The tables here are of (stations, lines).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...running.linear_algebra import matrix_product
from ...running.progress import Progress
from ...values.arithmetic import ratio
from ..descent import conjugate_gradients
from .cross_differences import (
    Profiles,
    StationDifferences,
    difference_weights,
    merge_stations,
    robust_stddev,
)

# The errors are kriged from differences of the first order. They must show in the second too, and
# are taken to be at most so many times as large as there.
ORDER = 4
HIGHER_ORDER = 8
MOST_FADING = 1.3
# In stations: the lengths over which the errors stay alike, with their shares of the variance.
LENGTHS = {2.0: 0.05, 3.5: 0.55, 12.0: 0.4}
# The geology is measured over about so many stations and lines to each side. Its variance is raised
# so many times, since it is alike from one difference to the next.
NEIGHBORHOOD = 1.5
CAUTION = 2
# Roughness within a station is a narrow anomaly beyond this many times the noise's variance.
NOISY = 3
# As shares of the errors' size: no difference and no station is taken to be surer than this. The
# first spares waves longer than about eight lines.
SUREST_DIFFERENCE = 0.04
SUREST_STATION = 0.05
# The size is measured in this share of the survey, where it is quietest, and from so many
# differences at least. There they must be so many times what the geology explains.
QUIET_SHARE = 0.3
LEAST_DIFFERENCES = 30
LEAST_EXCESS = 1.2
# A large survey has enough of them in a smaller and quieter share.
ENOUGH_DIFFERENCES = 400
LEAST_SHARE = 0.1
# In stations: errors correlate at least so well over the near lag, and change over the far one.
NEAR_LAG = 2
FAR_LAG = 12
LEAST_CORRELATION = 0.25
# A difference of more than so many times the errors' size, kept up for about so many stations to
# each side, is a body's.
BODY = 3
BODY_LENGTH = 4
# Geology is far stronger in wide differences, which take every second line, and the errors are not.
# This share of a body's variance there is counted in the plain ones.
WIDE_STRIDE = 2
WIDE_SHARE = 0.04
# Wide differences that are more than so many times those along the lines show that most of the
# geology strikes along them. This share of that variance is taken off the errors'.
CHANCE_STRIKE = 2
STRIKING_SHARE = 0.25
MOST_ITERATIONS = 60
# The share of the errors' variance with which each station is solved by itself, as a first guess.
GUESSED_VARIANCE = 0.1


class _Geology(NamedTuple):
    """Tables of the variances that the geology and the noise have."""

    narrow: np.ndarray
    """Of each station by itself, as over a dyke that crosses the line."""
    broad: np.ndarray
    """Of a difference around it."""

    def narrow_in(self, differences: StationDifferences) -> np.ndarray:
        """Return what the narrow geology adds to the variance of each difference."""
        return np.asarray(differences.matrix.power(2) @ self.narrow.ravel())

    def broad_in(self, differences: StationDifferences) -> np.ndarray:
        """Return what the broad geology adds to it."""
        return np.asarray(self.broad.ravel()[differences.middles])


def wandering_levels(fine: Profiles, parts: int, progress: Progress) -> np.ndarray | None:
    """Return how much too high each line is at each station, or None if no such error stands out.

    The `fine` profiles have so many `parts` to a station.
    """
    profiles = fine.merged(parts)
    differences = StationDifferences.of(profiles, ORDER)
    if not len(differences.pairs(NEAR_LAG)[0]):
        return None
    geology = _measure_geology(fine, profiles, parts)
    size = 0 if geology is None else _error_size(differences, geology)
    if geology is None or not size:
        return None
    higher_size = _error_size(StationDifferences.of(profiles, HIGHER_ORDER), geology)
    wide = StationDifferences.of(profiles, ORDER, WIDE_STRIDE)
    variance = min(size, MOST_FADING * higher_size) ** 2
    variance -= STRIKING_SHARE * max(_striking_variance(profiles, wide) - variance, 0)
    if variance <= 0:
        return None

    broad = CAUTION * geology.broad
    broad += _bodies(profiles, differences, geology, variance, 1)
    broad += WIDE_SHARE * _bodies(profiles, wide, geology, variance, WIDE_STRIDE)
    return _krige(differences, _Geology(geology.narrow / variance, broad / variance), progress)


def _striking_variance(profiles: Profiles, wide: StationDifferences) -> float:
    """Return how much more the `wide` differences vary than those along the lines can explain."""
    from scipy.ndimage import correlate1d
    from scipy.special import ndtri

    weights = np.zeros(ORDER * WIDE_STRIDE + 1)
    weights[::WIDE_STRIDE] = difference_weights(ORDER)
    along = correlate1d(profiles.values, weights, axis=0, mode="constant", cval=np.nan)
    along = along[np.isfinite(along)]
    if not (len(along) and len(wide.values)):
        return 0
    # A single body along the lines does not reach the quietest share.
    across = np.quantile(np.abs(wide.values), QUIET_SHARE) / ndtri((1 + QUIET_SHARE) / 2)
    return max(float(across) ** 2 - (CHANCE_STRIKE * robust_stddev(along)) ** 2, 0)


def _measure_geology(fine: Profiles, profiles: Profiles, parts: int) -> _Geology | None:
    """Measure the geology by differences along the lines. Return None if they are too short."""
    from scipy.ndimage import correlate1d

    weights = difference_weights(ORDER)
    within = correlate1d(fine.values, weights, axis=0, mode="constant", cval=np.nan)
    between = correlate1d(profiles.values, weights, axis=0, mode="constant", cval=np.nan)
    is_known = np.isfinite(between)
    if not is_known.any():
        return None

    noise = robust_stddev(within[np.isfinite(within)]) ** 2
    roughness = merge_stations(np.nan_to_num(within) ** 2, parts)
    narrow = noise / parts + parts**2 * np.maximum(roughness - NOISY * noise, 0)

    # The broad geology is taken from between the narrow anomalies.
    squares = between[is_known] ** 2
    of_narrow = correlate1d(narrow, weights**2, axis=0)[is_known]
    broad = _local_mean(squares, of_narrow, is_known, (NEIGHBORHOOD, NEIGHBORHOOD))
    return _Geology(narrow, np.nan_to_num(broad, nan=squares.max()))


def _local_mean(
    values: np.ndarray, variances: np.ndarray, cells: np.ndarray, reach: tuple[float, float]
) -> np.ndarray:
    """Return a table of weighted means of the values in its marked cells. Far off it is NaN."""
    from scipy.ndimage import gaussian_filter

    weights = np.zeros(cells.shape)
    weights[cells] = 1 / (variances + np.quantile(variances, QUIET_SHARE) + 1e-100)
    weighted = weights.copy()
    weighted[cells] *= values
    total = gaussian_filter(weights, reach)
    return ratio(gaussian_filter(weighted, reach), total)


def _error_size(differences: StationDifferences, geology: _Geology) -> float:
    """Return the errors' standard deviation, or 0 unless they stand out, last, and yet wander."""
    variances = geology.narrow_in(differences) + geology.broad_in(differences)

    def quiet_spreads(lag: int) -> tuple[float, float, float]:
        """Return the variances of the pairs' sums, of their changes, and of their geology."""
        first, second = differences.pairs(lag)
        if QUIET_SHARE * len(first) < LEAST_DIFFERENCES:
            return 0, 0, 0
        of_pairs = (variances[first] + variances[second]) / 2
        share = np.clip(ENOUGH_DIFFERENCES / len(first), LEAST_SHARE, QUIET_SHARE)
        is_quiet = of_pairs <= np.quantile(of_pairs, share)
        one = differences.values[first[is_quiet]]
        other = differences.values[second[is_quiet]]
        sums = robust_stddev(one + other) ** 2 / 2
        return sums, robust_stddev(one - other) ** 2 / 2, float(of_pairs[is_quiet].mean())

    sums, near_changes, explained = quiet_spreads(NEAR_LAG)
    total = (sums + near_changes) / 2
    lasting = (sums - near_changes) / 2
    if total <= LEAST_EXCESS**2 * explained or lasting <= LEAST_CORRELATION * total:
        return 0
    _, far_changes, _ = quiet_spreads(min(differences.shape[0] // 3, FAR_LAG))
    wandering = max(far_changes - near_changes, 0)
    # A level that hardly wanders may be a body's.
    return float(np.sqrt(min(total - explained, 4 * wandering)))


def _bodies(
    profiles: Profiles,
    differences: StationDifferences,
    geology: _Geology,
    variance: float,
    stride: int,
) -> np.ndarray:
    """Return a table of variances, which are large around bodies that strike along the lines."""
    from scipy.ndimage import maximum_filter1d

    if not len(differences.values):
        return np.zeros(differences.shape)
    order = np.argsort(differences.middles)
    cells = np.zeros(differences.shape, bool)
    cells.flat[differences.middles] = True
    variances = geology.narrow_in(differences)[order] + variance
    lasting = _local_mean(differences.values[order], variances, cells, (BODY_LENGTH, 0))
    excess = np.maximum(np.nan_to_num(lasting) ** 2 - BODY**2 * variance, 0)

    # The lines' numbers need not follow their places.
    spread = np.empty(differences.shape)
    ranked = np.argsort(profiles.across, axis=1)
    widened = maximum_filter1d(np.take_along_axis(excess, ranked, axis=1), 2 * stride + 1, axis=1)
    np.put_along_axis(spread, ranked, widened, axis=1)
    return spread


def _krige(differences: StationDifferences, geology: _Geology, progress: Progress) -> np.ndarray:
    """Return the likeliest errors. The geology's variances are given as shares of theirs."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    matrix = differences.matrix
    stations = np.arange(differences.shape[0])
    lags = stations[:, None] - stations
    covariances = np.sum(
        [share * np.exp(-0.5 * (lags / length) ** 2) for length, share in LENGTHS.items()], axis=0
    )
    narrow = sparse.diags(geology.narrow.ravel() + SUREST_STATION**2)
    broad = sparse.diags(geology.broad_in(differences) + SUREST_DIFFERENCE**2)
    of_geology = matrix @ narrow @ matrix.T + broad

    def errors_of(factors: np.ndarray) -> np.ndarray:
        return matrix_product(covariances, (matrix.T @ factors).reshape(differences.shape))

    def apply(factors: np.ndarray) -> np.ndarray:
        return np.asarray(matrix @ errors_of(factors).ravel() + of_geology @ factors)

    by_station = of_geology + GUESSED_VARIANCE * matrix @ matrix.T
    bands = [np.pad(by_station.diagonal(offset), (0, offset)) for offset in range(ORDER + 1)]
    factor = cholesky_banded(bands, lower=True)

    def guess(load: np.ndarray) -> np.ndarray:
        return np.asarray(cho_solve_banded((factor, True), load, check_finite=False))

    factors, _ = conjugate_gradients(apply, differences.values, MOST_ITERATIONS, progress, guess)
    return errors_of(factors)
