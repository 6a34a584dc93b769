"""Readings that are false, and the expectation that is left without them.

A reading is false only if the neighbours and the station's own record both contradict it. What
suits the record may be a local event, and what suits the neighbours is the weather. A false reading
makes its neighbours look wrong too. So of each time only the worst is set aside, before all is
fitted again and every reading judged anew.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, part, step
from ...values.arithmetic import STDDEV_PER_MAD
from .expectation import Expectation, expect
from .neighbors import Layout
from .persistence import TINY, Prediction
from .shifts import Shift, Threshold, find_shifts

MOST_ROUNDS = 4
# A false reading is so many standard deviations from the best prediction, from that of the
# neighbours, and from that of its own record. Real networks have far longer tails than the normal.
FROM_BEST = 6
FROM_NEIGHBORS = 4
FROM_OWN_RECORD = 2
# The misses of rain scatter by half of it, but do not last, and so seldom stray far by chance.
LEAST_SHIFT = Threshold(size=3, clarity=8)
LEAST_SHIFT_OF_RAIN = Threshold(size=1, clarity=6)
# Before anything is fitted, readings are set aside that lie so many robust deviations off.
GROSS_DEVIATIONS = 8
# A shower may fall on one gauge alone. So rain is false only at so many times this quantile of all
# wet readings.
DOWNPOUR_FACTOR = 4
DOWNPOUR_LEVEL = 0.99
# This share of the wet times has too little rain to show what a gauge catches of it.
DRIZZLE_SHARE = 0.4


class Verdict(NamedTuple):
    """The faults of a network, and what its stations should have read."""

    expected: Prediction
    """It follows a station through its shifts."""
    offsets: np.ndarray
    """What those add to it."""
    is_outlier: np.ndarray
    shifts: list[Shift]


def judge(
    layout: Layout, times: np.ndarray, scores: np.ndarray, dry: float | None, progress: Progress
) -> Verdict:
    """Find the faults in standardized scores. With `dry`, a shift is a share of the rain."""
    is_gross = _is_gross(scores) if dry is None else _is_beyond_rain(scores, dry)
    is_outlier = _leaving_some(is_gross, scores)
    shifts: list[Shift] = []
    offsets = np.zeros(scores.shape)
    for number in range(MOST_ROUNDS):
        watch = step(progress, number, MOST_ROUNDS)
        mended = scores - offsets
        if dry is not None:
            mended = np.maximum(mended, np.minimum(scores, dry))
        sound = np.where(is_outlier, np.nan, mended)
        expectation = expect(layout, times, sound, dry, part(watch, 0, 0.9))
        if number == MOST_ROUNDS - 1:
            break

        new_shifts, new_offsets = _shifts(
            times, scores, offsets, dry, expectation, part(watch, 0.9, 1)
        )
        is_false = _is_false(mended, dry, expectation, is_outlier)
        # Readings that a new shift explains get another hearing.
        is_settled = _kinds(new_shifts) == _kinds(shifts)
        if not is_settled and dry is None:
            is_false &= new_offsets == 0
        shifts = new_shifts
        if is_settled and np.array_equal(is_false, is_outlier):
            break
        offsets = new_offsets
        is_outlier = _leaving_some(is_false, scores)

    centre, variance = expectation.best
    return Verdict(Prediction(centre + offsets, variance), offsets, is_outlier, shifts)


def _leaving_some(is_false: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Unmark the stations that would be left without a reading."""
    return np.asarray(is_false & (~np.isnan(scores) & ~is_false).any(axis=1, keepdims=True))


def _kinds(shifts: list[Shift]) -> list[tuple[int, bool]]:
    return sorted((shift.station, shift.is_drift) for shift in shifts)


def _shifts(
    times: np.ndarray,
    scores: np.ndarray,
    offsets: np.ndarray,
    dry: float | None,
    expectation: Expectation,
    progress: Progress,
) -> tuple[list[Shift], np.ndarray]:
    """Return the shifts, and what they add to each reading, after a fit without the `offsets`."""
    # The neighbours have heard the mended readings, so those hold no echo that could be removed.
    echoes = np.where(offsets.any(axis=1), np.eye(len(scores)), expectation.echoes)
    if dry is None:
        exposure = np.ones(scores.shape)
        misses = scores - expectation.by_variogram
        weights = 1 / expectation.by_neighbors.variance
        shifts = find_shifts(times, misses, weights, echoes, LEAST_SHIFT, progress)
    else:
        exposure = np.fmax(expectation.by_variogram - dry, 0)
        shifts = _shifts_of_rain(times, np.maximum(scores - dry, 0), exposure, echoes, progress)

    courses = np.zeros(scores.shape)
    for shift in shifts:
        courses[shift.station] += shift.course(times)
    return shifts, courses * exposure


def _shifts_of_rain(
    times: np.ndarray,
    caught: np.ndarray,
    expected: np.ndarray,
    echoes: np.ndarray,
    progress: Progress,
) -> list[Shift]:
    """Return the shifts in the share of the expected rain that the gauges catch.

    They are sought in its root, whose scatter a gauge that catches more hardly widens.
    """
    wet = expected[expected > 0]
    if not len(wet):
        return []
    expected = np.where(expected > np.quantile(wet, DRIZZLE_SHARE), expected, np.nan)
    misses = 2 * np.sqrt(caught / expected)
    weights = expected / np.median(wet)

    shifts = []
    for shift in find_shifts(times, misses, weights, echoes, LEAST_SHIFT_OF_RAIN, progress):
        cells = (shift.station, ~np.isnan(misses[shift.station]))
        course = replace(shift, size=1.0).course(times)[cells[1]]
        ratios = caught[cells] / expected[cells]
        size, _ = np.polyfit(course, ratios, 1, w=np.sqrt(expected[cells]))
        shifts.append(replace(shift, size=max(float(size), -1)))
    return shifts


def _is_false(
    scores: np.ndarray, dry: float | None, expectation: Expectation, is_aside: np.ndarray
) -> np.ndarray:
    """Mark the contradicted readings that were set aside, and each time's worst of the others."""
    best = expectation.best.zscores(scores)
    side = np.sign(best)
    is_false = side * best > FROM_BEST
    is_false &= side * expectation.by_neighbors.zscores(scores) > FROM_NEIGHBORS
    is_false &= side * expectation.by_own_record.zscores(scores) > FROM_OWN_RECORD
    if dry is not None:
        is_false = _is_beyond_rain(scores, dry) & (is_false | (scores < dry))

    strength = np.where(is_false & ~is_aside, side * best, 0)
    around = np.pad(strength, ((0, 0), (1, 1)))
    is_worst = (strength == strength.max(axis=0)) & (strength >= around[:, 2:])
    is_worst &= strength >= around[:, :-2]
    return np.asarray(is_false & (is_aside | is_worst))


def _is_gross(scores: np.ndarray) -> np.ndarray:
    """Mark readings so far from the medians of their station and time that they spoil any fit."""
    with warnings.catch_warnings():
        # A time without readings has no median.
        warnings.simplefilter("ignore", RuntimeWarning)
        anomalies = scores - np.nanmedian(scores, axis=1, keepdims=True)
        rest = anomalies - np.nanmedian(anomalies, axis=0)

    def is_far(deviations: np.ndarray, count: float) -> np.ndarray:
        sizes = np.abs(deviations)
        usual = np.maximum(np.nanmedian(sizes, axis=1, keepdims=True), np.nanmedian(sizes))
        return np.asarray(sizes > count * usual * STDDEV_PER_MAD + TINY)

    return np.asarray(is_far(rest, GROSS_DEVIATIONS) & is_far(anomalies, FROM_NEIGHBORS))


def _is_beyond_rain(scores: np.ndarray, dry: float) -> np.ndarray:
    """Mark readings below no rain, or far above the heaviest."""
    rain = scores - dry
    wet = rain[rain > 0]
    heavy = np.sort(wet)[int(DOWNPOUR_LEVEL * (len(wet) - 1))] if len(wet) else np.inf
    return np.asarray((rain < 0) | (rain > DOWNPOUR_FACTOR * heavy))
