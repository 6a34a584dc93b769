"""What a station should have read: the word of its neighbours, corrected by its own record.

The neighbours miss a station in much the same way from one time to the next. So their misses are
kriged in time, and added to what they say. Where that is less sure than the station's record alone,
as at a time when nobody else was read, the record alone is used.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...running.progress import Progress, part
from ...values.arithmetic import known_mean
from ..pattern import departures_from_levels
from .neighbors import Consensus, Layout, ask_neighbors, krige_means
from .persistence import TINY, Prediction, Signal, krige_in_time

# With this share of the readings at their lowest value, they come and go as rain does.
LEAST_DRY_SHARE = 0.2
# A station is dry when so many of its nearest neighbours that were read are all dry.
DRY_NEIGHBORS = 4
# A gauge is taken to have caught the usual rain at so many times more.
PRIOR_CATCH_TIMES = 10
# The size of the misses is measured at up to so many heights of the estimate, each by so many.
MOST_HEIGHTS = 12
MISSES_PER_HEIGHT = 150
# The neighbours are asked only if so many readings share their time with another.
FEWEST_SHARED_READINGS = 8
# A record's mean may be so many of its standard deviations from that of its readings.
FREE_OFFSET = 10
# An offset that may be more times the least of the misses would drown those in rounding errors.
MOST_OFFSET = 10_000


@dataclass(frozen=True)
class Expectation:
    """Predictions of every station at every time, none of which knows its reading."""

    best: Prediction
    by_own_record: Prediction
    by_neighbors: Prediction
    """It has NaN where no other station was read."""
    by_variogram: np.ndarray
    echoes: np.ndarray
    """Both are as in `Consensus`."""


def dry_value(scores: np.ndarray) -> float | None:
    """Return the lowest value if the readings have it as often as rain has 0."""
    values, counts = np.unique(scores[~np.isnan(scores)], return_counts=True)
    commonest = counts.argmax()
    # A few codes for a missing reading may lie below it.
    is_lowest = counts[:commonest].sum() <= counts[commonest] / 20
    is_common = counts[commonest] >= max(LEAST_DRY_SHARE * counts.sum(), DRY_NEIGHBORS)
    return float(values[commonest]) if is_lowest and is_common and len(values) > 1 else None


def expect(
    layout: Layout, times: np.ndarray, scores: np.ndarray, dry: float | None, progress: Progress
) -> Expectation:
    """Predict standardized scores, in which `dry` is the value of a day without rain, if any."""
    own = _ask_own_record(times, scores, part(progress, 0, 0.25))
    is_read = ~np.isnan(scores)
    is_shared = is_read & (is_read.sum(axis=0) > 1)
    if is_shared.sum() < FEWEST_SHARED_READINGS:
        unknown = np.full(scores.shape, np.nan)
        return Expectation(own, own, Prediction(unknown, unknown), unknown, np.eye(len(scores)))

    watch = part(progress, 0.25, 0.7)
    if dry is None:
        means = known_mean(departures_from_levels(scores, known_mean(scores)))
        anomalies = scores - means[:, None]
        consensus = ask_neighbors(layout, anomalies, watch)
        centre = consensus.centre
    else:
        # A wet place has more rain only when it rains, which is a factor and no offset.
        means = np.full(len(scores), dry)
        anomalies = scores - dry
        catches = _catches(anomalies)
        consensus = ask_neighbors(layout, anomalies / catches, watch).times(catches)
        is_dry = _is_dry_around(layout, anomalies)
        centre = np.where(is_dry, 0, np.maximum(consensus.centre, 0))
    misses = anomalies - centre
    roughness = consensus.roughness * _growth_with_height(centre, misses, consensus)
    neighbors = Prediction(means[:, None] + centre, consensus.variance * roughness)

    # A short record's mean is drawn towards what the other stations' means say of it.
    excess, leeway = krige_means(layout, means)
    signal = _signal_of(misses + excess[:, None], centre, consensus.variance, roughness, leeway)
    correction = krige_in_time(times, signal, part(progress, 0.7, 1))
    corrected = neighbors.centre - excess[:, None] + correction.centre
    if dry is not None:
        corrected = np.where(is_dry, dry, corrected)

    is_better = ~np.isnan(corrected) & is_shared.any(axis=1, keepdims=True)
    if dry is None:
        # A rough time is as hard for the record alone, whose variance knows nothing of it.
        is_better &= correction.variance <= own.variance * np.fmax(roughness, 1)
    best = Prediction(
        np.where(is_better, corrected, own.centre),
        np.where(is_better, correction.variance, own.variance),
    )
    return Expectation(
        best, own, neighbors, means[:, None] + consensus.by_variogram, consensus.echoes
    )


def _catches(rain: np.ndarray) -> np.ndarray:
    """Return a column of each station's total, against the network's mean at the same times."""
    levels = np.nan_to_num(known_mean(rain.T))
    prior = PRIOR_CATCH_TIMES * levels.mean() + TINY
    usual = np.where(np.isnan(rain), 0, levels).sum(axis=1, keepdims=True)
    return np.asarray((np.nansum(rain, axis=1, keepdims=True) + prior) / (usual + prior))


def _ask_own_record(times: np.ndarray, scores: np.ndarray, progress: Progress) -> Prediction:
    means = known_mean(scores)[:, None]
    anomalies = scores - means
    freedom = np.maximum(np.count_nonzero(~np.isnan(scores), axis=1) - 1, 0).sum()
    # Without any second reading, a station may change by as much as the stations differ.
    if not freedom:
        centre = np.where(np.isnan(scores), means, means.mean())
        return Prediction(centre, np.full(scores.shape, 2 * means.var() + TINY))
    stddev = np.array(np.sqrt(np.nansum(anomalies**2) / freedom + TINY))
    nothing = np.zeros(())
    signal = Signal(anomalies, stddev, stddev, nothing, nothing, FREE_OFFSET * stddev)
    centre, variance = krige_in_time(times, signal, progress)
    return Prediction(means + centre, variance)


def _signal_of(
    misses: np.ndarray,
    centre: np.ndarray,
    variance: np.ndarray,
    roughness: np.ndarray,
    leeway: np.ndarray,
) -> Signal:
    """Return the misses as records to krige in time, whose means have the variance `leeway`.

    At a time with fewer neighbours than a station's readings had, the added error is one of which
    those readings know nothing.
    """
    usual = np.exp(known_mean(np.where(np.isnan(misses), np.nan, np.log(variance))))[:, None]
    usual = np.nan_to_num(usual, nan=np.nanmean(usual))
    variance = np.where(np.isnan(variance), usual, variance)
    roughness = np.nan_to_num(roughness, nan=1)
    foreseeable = np.minimum(variance, usual)

    # A station may swing more widely than its neighbours, or less.
    centre = np.nan_to_num(centre)
    swing = centre / np.sqrt(np.mean(centre**2) + TINY)
    return Signal(
        misses,
        stddev=np.sqrt(foreseeable * roughness),
        slow_stddev=np.sqrt(foreseeable * np.minimum(roughness, 1)),
        further_noise=(variance - foreseeable) * roughness,
        covariate=np.sqrt(usual) * swing,
        offset_stddev=np.minimum(
            np.sqrt(leeway)[:, None], MOST_OFFSET * np.sqrt(usual * roughness.min())
        ),
    )


def _is_dry_around(layout: Layout, rain: np.ndarray) -> np.ndarray:
    """Mark where the nearest other stations that were read had no rain."""
    is_dry = np.zeros(rain.shape, bool)
    for station, distances in enumerate(layout.distances):
        order = np.argsort(distances, kind="stable")
        others = rain[order[order != station]]
        is_read = ~np.isnan(others)
        is_asked = is_read & (np.cumsum(is_read, axis=0) <= DRY_NEIGHBORS)
        is_dry[station] = is_asked.any(axis=0) & ~(is_asked & (others > 0)).any(axis=0)
    return is_dry


def _growth_with_height(centre: np.ndarray, misses: np.ndarray, consensus: Consensus) -> np.ndarray:
    """Return the factor for each variance by which the misses depend on the estimate's height."""
    is_known = ~np.isnan(misses)
    heights = centre[is_known]
    squares = (misses**2 / (consensus.variance * consensus.roughness))[is_known]
    count = int(np.clip(len(heights) // MISSES_PER_HEIGHT, 1, MOST_HEIGHTS))
    edges = np.quantile(heights, np.arange(1, count) / count)
    _, classes = np.unique(np.searchsorted(edges, heights), return_inverse=True)
    sizes = np.bincount(classes)
    # One miss of the usual size is added, so that a class without any still has a variance.
    factors = (np.bincount(classes, squares) + squares.mean() + TINY) / (sizes + 1)
    return np.asarray(np.interp(centre, np.bincount(classes, heights) / sizes, factors))
