"""Kriging in time: what each station's record says of itself at any one of its times.

A record is the sum of noise, a part that fades quickly, one that fades slowly, and some regression
terms that never do. Each part is a Markov process, so that Kalman's filter and one pass backwards
give the exact kriging estimates, at any spacing of the times and at a cost in proportion to their
number. The same pass predicts each reading from all the others (de Jong 1989).

Tables are (stations, times), as everywhere in this folder.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from ...running.progress import Progress, part, silent

# The memories to choose from. The quick and the slow part fade in so many usual steps of time. The
# noise has its share of the whole, and the slow part its share of the rest.
QUICK_STEPS = (1.5, 6)
SLOW_STEPS = (30, 300)
NOISE_SHARES = (0.9, 0.6, 0.3, 0.08, 0.003)
SLOW_SHARES = (0.03, 0.5, 0.97)
# The variance of the term that goes with the covariate, against that of the record.
GAIN_VARIANCES = (0.02, 1)
# A station's memory is chosen from at most so many of its readings.
MOST_READINGS = 300
# The network's variance counts as so many readings towards that of a station.
PRIOR_READINGS = 6
# So many rounds find how common each memory is in the network.
MIXTURE_ROUNDS = 30
# A memory and its variance have about so many figures that are free.
CHOSEN_FIGURES = 5
# The variances are tried on runs of so many readings, of which one in so many is hidden, for as
# long as there are so many runs.
TRIAL_LENGTHS = (1, 4, 16, 64)
TRIAL_SPACING = 3
FEWEST_TRIALS = 4
# The covariate's place in a table.
COVARIATE = 4
# The filter looks for a cancel after so many times.
TIMES_PER_REPORT = 200
TINY = 1e-12


class Prediction(NamedTuple):
    """A normal distribution for each station and time, in which its own reading has no part."""

    centre: np.ndarray
    variance: np.ndarray

    def zscores(self, values: np.ndarray) -> np.ndarray:
        """Return by how many standard deviations the values lie above their predictions."""
        return np.asarray((values - self.centre) / np.sqrt(self.variance))


@dataclass(frozen=True)
class Signal:
    """Records with NaN in their gaps, and the rough size of their parts at each time."""

    values: np.ndarray
    stddev: np.ndarray
    """That of the noise and of the quick part."""
    slow_stddev: np.ndarray
    further_noise: np.ndarray
    """A variance that no other time says anything about."""
    covariate: np.ndarray
    offset_stddev: np.ndarray
    """How far the record's mean may be from 0."""


class _Memory(NamedTuple):
    """The parts of some records, which are on the last axis."""

    quick_steps: np.ndarray
    slow_steps: np.ndarray
    noise_share: np.ndarray
    slow_share: np.ndarray
    gain_variance: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        """Those of the quick part, the slow part, the gain and the offset."""
        lasting = 1 - self.noise_share
        slow = lasting * self.slow_share
        return np.array([lasting - slow, slow, self.gain_variance, np.ones(slow.shape)])

    @property
    def rates(self) -> np.ndarray:
        """How fast each of these fades."""
        never = np.zeros(self.quick_steps.shape)
        return np.array([1 / self.quick_steps, 1 / self.slow_steps, never, never])


class _Forecast(NamedTuple):
    """What the earlier readings say of one time, and what the pass backwards needs of it."""

    centre: np.ndarray
    variance: np.ndarray
    weights: np.ndarray
    """How far a surprise at this time moves each part."""
    loadings: np.ndarray
    fading: np.ndarray
    """The share of each part that has lasted since the time before."""


def krige_in_time(times: np.ndarray, signal: Signal, progress: Progress = silent) -> Prediction:
    """Predict every station at every time from its readings at the other times."""
    times = (times - times[0]) / _usual_step(times, signal.values)
    table = _as_table(signal)
    is_read = ~np.isnan(table[:, 0])
    own_times, readings = _without_gaps(times, table)
    memory, scales = _fit_memory(own_times, readings, part(progress, 0, 0.4))
    reaches, factors = _trial_gaps(own_times, readings, memory, scales)

    # What was chosen to suit the readings suits them better than it will the gaps.
    scales *= 1 + CHOSEN_FIGURES / (is_read.sum(axis=0) + PRIOR_READINGS)

    centre, variance = _predict(times[:, None], table, memory, part(progress, 0.5, 1))
    variance *= scales * np.interp(_reach(times[:, None], is_read), reaches, factors)
    return Prediction(centre.T, variance.T)


def _predict(
    times: np.ndarray, table: np.ndarray, memory: _Memory, progress: Progress = silent
) -> Prediction:
    forecasts = list(_filter(times, table, memory, part(progress, 0, 0.5)))
    return _smooth(table[:, 0], forecasts, part(progress, 0.5, 1))


def _trial_gaps(
    times: np.ndarray, readings: np.ndarray, memory: _Memory, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Hide runs of readings. Return how deep in a gap they lie, and what their variances lack.

    A smooth record strays farther in a long gap than its steps from day to day suggest.
    """
    values = readings[:, 0]
    is_read = ~np.isnan(values)
    ranks, stations = np.indices(values.shape)
    reaches = [0.0]
    factors = [1.0]
    for length in TRIAL_LENGTHS:
        is_hidden = is_read & (((ranks + stations) // length + stations) % TRIAL_SPACING == 0)
        is_hidden &= is_read.sum(axis=0) > 2 * length
        if is_hidden.sum() < FEWEST_TRIALS * length:
            break
        trial = readings.copy()
        trial[:, 0][is_hidden] = np.nan
        zscores = _predict(times, trial, memory).zscores(values) / np.sqrt(scales)
        reach = np.mean(_reach(times, is_read & ~is_hidden)[is_hidden])
        reaches.append(max(reach, reaches[-1]))
        squares = zscores[is_hidden] ** 2
        factors.append(max(squares.mean(), np.quantile(squares, 0.95) / ndtri(0.975) ** 2, 1))
    return np.array(reaches), np.array(factors)


def _reach(times: np.ndarray, is_read: np.ndarray) -> np.ndarray:
    """Return the time from each row to the nearest reading in its column, if there is any."""
    before = np.maximum.accumulate(np.where(is_read, times, -np.inf), axis=0)
    after = np.minimum.accumulate(np.where(is_read, times, np.inf)[::-1], axis=0)[::-1]
    return np.asarray(np.minimum(times - before, after - times))


def _usual_step(times: np.ndarray, values: np.ndarray) -> float:
    """Return the median time between one reading of a station and its next."""
    stations, columns = np.nonzero(~np.isnan(values))
    steps = np.diff(times[columns])[np.diff(stations) == 0]
    return float(np.median(steps)) if len(steps) else 1.0


def _as_table(signal: Signal) -> np.ndarray:
    """Return (times, 6, stations): the value, the further noise, and each part's loading."""
    loadings = (signal.stddev, signal.slow_stddev, signal.covariate, signal.offset_stddev)
    columns = np.broadcast_arrays(signal.values, signal.further_noise, *loadings)
    return np.ascontiguousarray(np.transpose(columns, (2, 0, 1)))


def _fit_memory(
    times: np.ndarray, table: np.ndarray, progress: Progress
) -> tuple[_Memory, np.ndarray]:
    """Return each station's likeliest memory, and the factor that its variances need.

    A memory that suits many stations is preferred, so that a short record takes the network's.
    """
    gains = GAIN_VARIANCES if table[:, COVARIATE].any() else GAIN_VARIANCES[:1]
    choices = np.array(
        list(itertools.product(QUICK_STEPS, SLOW_STEPS, NOISE_SHARES, SLOW_SHARES, gains))
    )
    is_read = ~np.isnan(table[:, 0])
    counts = is_read.sum(axis=0)

    squares = np.zeros((len(choices), len(counts)))
    log_variances = np.zeros(squares.shape)
    forecasts = _filter(times, table[:, :, None], _Memory(*choices.T[..., None]), progress)
    for values, read, forecast in zip(table[:, 0], is_read, forecasts):
        squares += np.where(read, (values - forecast.centre) ** 2 / forecast.variance, 0)
        log_variances += read * np.log(forecast.variance)

    # The median, since one wild station says nothing of the others.
    pooled = np.median(squares[:, counts > 0] / counts[counts > 0], axis=1, keepdims=True) + TINY
    pooled /= (1 - 2 / (9 * np.median(counts[counts > 0]))) ** 3
    scales = (squares + PRIOR_READINGS * pooled) / (counts + PRIOR_READINGS)
    deviance = log_variances + (counts + PRIOR_READINGS) * np.log(scales)
    deviance -= PRIOR_READINGS * np.log(pooled)

    shares = np.ones((len(choices), 1))
    for _ in range(MIXTURE_ROUNDS):
        chances = softmax(np.log(shares + TINY) - deviance / 2, axis=0)
        shares = chances.mean(axis=1, keepdims=True)
    best = chances.argmax(axis=0)
    return _Memory(*choices[best].T), scales[best, np.arange(len(best))]


def _without_gaps(times: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the table of the middle readings of each station, closed up."""
    is_read = ~np.isnan(table[:, 0])
    counts = is_read.sum(axis=0)
    length = min(int(counts.max()), MOST_READINGS)
    ranks = np.maximum(counts - length, 0) // 2 + np.arange(length)[:, None]
    rows = np.take_along_axis(np.argsort(~is_read, axis=0, kind="stable"), ranks, axis=0)
    return times[rows], np.take_along_axis(table, rows[:, None], axis=0)


def _filter(
    times: np.ndarray, table: np.ndarray, memory: _Memory, progress: Progress
) -> Iterator[_Forecast]:
    """Yield the forecast for each time."""
    steps = np.abs(np.diff(times, axis=0, prepend=times[:1]))
    rates = memory.rates
    lasting = memory.variances
    state = np.zeros(np.broadcast_shapes(lasting.shape, table.shape[2:]))
    # This is how much of the parts' covariance the readings so far have explained.
    explained = np.zeros((len(state), *state.shape))
    for number, (step, row) in enumerate(zip(steps, table)):
        if number % TIMES_PER_REPORT == 0:
            progress(number / len(table))
        values, further_noise = row[:2]
        loadings = row[2:]
        fading = np.exp(-step * rates)
        state *= fading
        explained *= fading * fading[:, None]

        shared = lasting * loadings - (explained * loadings).sum(axis=1)
        noise = memory.noise_share * loadings[0] ** 2 + further_noise
        variance = (shared * loadings).sum(axis=0) + noise
        centre = (state * loadings).sum(axis=0)
        weights = shared / variance
        yield _Forecast(centre, variance, weights, loadings, fading)

        is_read = ~np.isnan(values)
        state += weights * np.where(is_read, values - centre, 0)
        explained += (weights * is_read) * shared[:, None]


def _smooth(values: np.ndarray, forecasts: list[_Forecast], progress: Progress) -> Prediction:
    """Add to each forecast what the later readings say."""
    centres = np.empty(values.shape)
    variances = np.empty(values.shape)
    # The slope and the curvature of the later readings' log-likelihood, by the parts.
    slope = np.zeros(forecasts[0].weights.shape)
    curvature = np.zeros((len(slope), *slope.shape))
    for number in reversed(range(len(values))):
        if number % TIMES_PER_REPORT == 0:
            progress(1 - number / len(values))
        centre, variance, weights, loadings, fading = forecasts[number]
        is_read = ~np.isnan(values[number])
        bent = (curvature * weights).sum(axis=1)
        pull = (weights * slope).sum(axis=0)
        known = (weights * bent).sum(axis=0)

        surprise = np.where(is_read, (values[number] - centre) / variance - pull, 0)
        precision = 1 / variance + known
        left_out = values[number] - surprise / precision
        centres[number] = np.where(is_read, left_out, centre + variance * pull)
        variances[number] = np.where(is_read, 1 / precision, variance - variance**2 * known)

        crossed = (is_read * (loadings * precision / 2 - bent)) * loadings[:, None]
        slope = fading * (slope + loadings * surprise)
        curvature = (curvature + crossed + crossed.swapaxes(0, 1)) * fading * fading[:, None]
    return Prediction(centres, np.maximum(variances, TINY))
