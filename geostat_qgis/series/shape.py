"""The one variogram of many times, and how much the drifts matter."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..running.progress import Progress, part
from ..space.geometry import spread_indices
from ..values.arithmetic import grouped
from ..values.samples import Places
from ..values.trend import Trend
from ..variogram.fits.fitting import FEWEST_BEYOND_TREND
from ..variogram.fits.hedging import hedged
from ..variogram.fits.pooling import fullest_groups, independent_share, pooled_fits
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .network import Network

# So many times are looked at, spread over the period. More would not change the fit.
MOST_FITTED_TIMES = 60
# A time is passed over if its measured readings are fewer than this share of the fullest time's.
LEAST_FULLNESS = 0.5
# The variance that a drift is expected to explain, in sills, is kept between these.
DRIFT_VARIANCES = (1, 1e4)


def fit_network(
    stations: Places, values: np.ndarray, is_measured: np.ndarray, progress: Progress
) -> Network:
    """Return the covariances that suit values (stations, times), with NaN in the gaps.

    Censored values count at face value, so the times with the most measured ones are fitted.
    """
    trend = Trend.over(stations, 0)
    times = _fitted_times(stations, values, is_measured, trend)
    is_read = ~np.isnan(values)
    groups = grouped(times, (is_read[:, time].tobytes() for time in times))
    drift_factors = _drift_factors(stations, values[:, times])
    if not groups:
        return Network(stations, Variogram(1.0), drift_factors)

    station_counts = [int(is_read[:, group[0]].sum()) for group in groups]
    chosen = fullest_groups(station_counts, [len(group) for group in groups])
    draws = []
    anomalies = np.zeros(values.shape[::-1])
    for group in (groups[number] for number in chosen):
        read = np.flatnonzero(is_read[:, group[0]])
        residuals = trend.residuals(stations[read], values[np.ix_(read, group)])
        residuals /= residuals.std(axis=0)
        draws.append((stations[read], residuals))
        anomalies[np.ix_(group, read)] = residuals.T

    weight = independent_share(anomalies[anomalies.any(axis=1)])
    fits = pooled_fits(stations, draws, weight, FitOptions(), progress)
    if not fits:
        return Network(stations, Variogram(1.0), drift_factors)
    places, residuals = draws[0]
    shape = hedged(fits, places, residuals[:, 0], trend, part(progress, 1, 1))
    return Network(stations, shape.scaled(variance=1 / shape.sill), drift_factors)


def fewest_for_a_fit(stations: Places) -> int:
    """Return at how many of the stations it takes values to fit a variogram."""
    return 1 + stations.drift.shape[1] + FEWEST_BEYOND_TREND


def _fitted_times(
    stations: Places, values: np.ndarray, is_measured: np.ndarray, trend: Trend
) -> np.ndarray:
    """Return some of the times at which many stations are read, and differ from their trend."""
    is_read = ~np.isnan(values)
    counts = is_read.sum(axis=0)
    needed = fewest_for_a_fit(stations)
    if counts.max(initial=0) < needed:
        raise InputError(
            f"No time has readings at more than {counts.max(initial=0)} station(s), and a "
            f"variogram takes {needed}. Add stations, or if they are read at different moments, "
            "average the readings over a PERIOD, such as the day or the month."
        )

    def varies(time: int) -> bool:
        read = is_read[:, time]
        return bool(trend.residuals(stations[read], values[read, time]).any())

    is_telling = (counts >= needed) & (np.fmax.reduce(values) > np.fmin.reduce(values))
    fullness = is_measured.sum(axis=0) * is_telling
    times = np.flatnonzero(is_telling & (fullness >= LEAST_FULLNESS * fullness.max()))
    times = times[spread_indices(len(times), MOST_FITTED_TIMES)]
    return np.array(list(filter(varies, times)), np.intp)


def _drift_factors(stations: Places, values: np.ndarray) -> np.ndarray:
    """Return the typical size of each drift's coefficient, beside what the drifts leave."""
    spreads = stations.drift.std(axis=0)
    spreads[np.ptp(stations.drift, axis=0) == 0] = np.inf
    drift = (stations.drift - stations.drift.mean(axis=0)) / spreads
    terms = np.column_stack([np.ones(len(stations)), drift])
    ratios = []
    for column in values.T:
        is_read = ~np.isnan(column)
        coefficients, *_ = np.linalg.lstsq(terms[is_read], column[is_read], rcond=None)
        residuals = column[is_read] - terms[is_read] @ coefficients
        ratios.append(coefficients[1:] ** 2 / np.mean(residuals**2))
    variances = np.mean(ratios, axis=0) if ratios else DRIFT_VARIANCES[1]
    return np.asarray(np.sqrt(np.clip(variances, *DRIFT_VARIANCES)) / spreads)
