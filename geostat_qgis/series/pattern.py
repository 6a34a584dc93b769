"""What lasts from time to time: the stations that are always high or low, and each time's scale.

Kriged from its own readings alone, a time's map would jump wherever a station is missing. So the
stations' usual departures from the level are kriged from all that have a record, and each time
adds only what its readings differ by. Those departures have a variogram of their own, since a
site's peculiarities last, while the weather passes smoothly over all.
"""

from __future__ import annotations

import numpy as np
from scipy.special import polygamma

from ..values.arithmetic import known_mean

# It takes so many readings for a station to have a usual departure.
FEWEST_READINGS = 4
# The stations' departures and the times' levels are found in so many turns, so that a station that
# misses the winter does not seem warm. They end sooner if none moves by this share of the largest.
TURNS = 30
SETTLED = 1e-9
# A time's variance is drawn towards that of so many times around it. Those count as at least and
# at most so many degrees of freedom; with 4, the error still has a variance when nothing is read.
NEAR_TIMES = 15
PRIOR_FREEDOMS = (4, 50)


def usual_departures(values: np.ndarray) -> np.ndarray:
    """Return each station's mean departure from the level at all other times, as (stations, times).

    Leaving each time out shows honestly how much the departures tell of it. A station whose record
    is too short has NaN, and a time at which only one station is read tells nothing.
    """
    values = np.where(np.count_nonzero(~np.isnan(values), axis=0) > 1, values, np.nan)
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    values[counts < FEWEST_READINGS] = np.nan
    is_read = ~np.isnan(values)

    departures = departures_from_levels(values, np.zeros(len(values)))
    means = known_mean(departures)
    others = np.maximum(counts - 1, 1)[:, None]
    return np.asarray(means[:, None] + np.where(is_read, means[:, None] - departures, 0) / others)


def departures_from_levels(values: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return the values less each time's level, from a first guess of the stations' `means`."""
    for _ in range(TURNS):
        departures = values - known_mean(values.T - means)
        previous = means
        means = known_mean(departures)
        if not (np.abs(means - previous) > SETTLED * np.fmax.reduce(np.abs(means))).any():
            break
    return np.asarray(departures)


def loadings(centred: np.ndarray, weighted: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Return how strongly each time shows the usual departures.

    `centred` has the values and the departures as (2, stations, times), and `weighted` has both
    times the inverse of their covariances. Each time's own slope is drawn towards that of all, as
    far as chance explains their scatter.
    """
    value_squares, usual_squares = (centred * weighted).sum(axis=1)
    products = (centred[1] * weighted[0]).sum(axis=0)
    telling = (freedom > 1) & (usual_squares > 0)
    if not telling.any():
        return np.zeros(len(freedom))
    total = usual_squares[telling].sum()
    common = products[telling].sum() / total
    excess = products - common * usual_squares

    divisors = np.where(telling, usual_squares, np.inf)
    unexplained = np.maximum(value_squares - products**2 / divisors, 0)
    noise = moderated_variances(unexplained * telling, (freedom - 1) * telling)
    scatter = max((excess**2 / divisors - noise)[telling].sum(), 0) / total
    variances = scatter * usual_squares + noise
    return np.asarray(common + scatter * excess / np.where(variances > 0, variances, np.inf))


def moderated_variances(squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Return each time's variance, from sums of squares with so many degrees of freedom.

    It is drawn towards the variances of the times around it, the more so the less those differ
    beyond chance (Smyth 2004), and widened by what Student's t adds to a normal error.
    """
    prior_squares, prior_freedom = variance_prior(squares, freedom)
    return np.asarray((squares + prior_squares) / (freedom + prior_freedom))


def variance_prior(squares: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, float]:
    """Return what the times around each add to its sum of squares, and to its freedom."""
    telling = np.flatnonzero((freedom > 0) & (squares > 0))
    if not len(telling):
        return np.zeros(len(squares)), PRIOR_FREEDOMS[0]
    variances = squares[telling] / freedom[telling]
    near = _running_sums(squares[telling]) / _running_sums(freedom[telling])

    by_chance = polygamma(1, freedom[telling] / 2)
    excess = np.average(np.log(variances / near) ** 2 - by_chance, weights=1 / by_chance)
    fewest, most = PRIOR_FREEDOMS
    prior_freedom = max(2 / max(excess, 2 / most), fewest) if len(telling) > 1 else fewest

    prior = np.interp(np.arange(len(squares)), telling, near)
    # A prior that is made of few readings is itself unsure.
    pooled = freedom[telling].sum()
    prior_squares = (prior_freedom - 2) * prior * pooled / max(pooled - 2, 1)
    return prior_squares, prior_freedom - 2


def _running_sums(values: np.ndarray) -> np.ndarray:
    """Return the sum of the `NEAR_TIMES` values around each, and of fewer at the ends."""
    reach = NEAR_TIMES // 2
    return np.convolve(values, np.ones(NEAR_TIMES))[reach : reach + len(values)]
