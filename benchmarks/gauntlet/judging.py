"""What makes a result good or bad. Only the truth decides that, and never a doubt.

A result is bad if it passes the bad limit of any criterion, and good if it keeps the good limit of
all. The rest lie between, where a doubt is neither owed nor wrong.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..measuring import rmse

# A normal 95% interval is so many standard deviations wide.
INTERVAL_WIDTH = 3.92
# Probabilities are compared with what came true in so many bins of equal width.
PROBABILITY_BINS = 5


class Verdict(Enum):
    """What the truth says of a result."""

    GOOD = "good"
    BETWEEN = "between"
    BAD = "bad"


class Criterion(NamedTuple):
    """A measure of which less is better."""

    name: str
    good_up_to: float
    bad_above: float


# A tenth more error is the price of fitting, and a quarter more is a map that one would do again.
OVER_PLAIN = Criterion("error over the plain method's", 1.1, 1.25)
# A map is of use if it saves a tenth of the average's error, and misleads if it adds to it.
OVER_AVERAGE = Criterion("error over the plain average's", 0.9, 1.05)
OVER_STATED = Criterion("error over the stated one", 1.2, 1.5)
# These are twice and four times the share that is promised.
OUTSIDE_INTERVALS = Criterion("share outside the 95% intervals", 0.1, 0.2)
NEEDLESS_WIDTH = Criterion("intervals' width over what the error needs", 1.5, 3)
OVERSHOOT = Criterion("estimates beyond the true range, in such ranges", 0.1, 0.5)
# Many realizations rightly reach further than the one truth does.
SIMULATED_OVERSHOOT = Criterion("realizations beyond the true range, in such ranges", 3, 10)
NEGATIVE_AMOUNTS = Criterion("share of negative amounts", 0, 0.05)
# An interval that starts below zero is a blemish, but it still holds.
NEGATIVE_INTERVALS = Criterion("share of intervals with negative amounts", 0.01, math.inf)
# A Brier score is a squared error. Where it is near 0 a ratio says little, so the loss against the
# plain method is a share of the score of the samples' plain shares.
BRIER_LOSS = Criterion("Brier skill lost against the plain method", 0.05, 0.15)
MISCALIBRATION = Criterion("probabilities off what came true", 0.08, 0.15)
ACCURACY_OVERSTATED = Criterion("stated accuracy above the true one", 0.05, 0.12)
# No case limits the search, so each has an answer in every cell.
EMPTY_CELLS = Criterion("share of cells left empty", 0, 0)

Scores = dict[Criterion, float]


@dataclass(frozen=True)
class ValueMap:
    """The estimates at the judged places, with the ends of their 95% intervals."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


def score_values(
    mapped: ValueMap, truth: np.ndarray, plain: np.ndarray, average: float, is_amount: bool
) -> Scores:
    """Score a map of values, beside the `plain` method's map and the samples' `average`."""
    error = rmse(mapped.estimate - truth)
    scores = {
        OVER_PLAIN: error / rmse(plain - truth),
        OVER_AVERAGE: error / rmse(average - truth),
        OUTSIDE_INTERVALS: float(np.mean((truth < mapped.low) | (truth > mapped.high))),
        NEEDLESS_WIDTH: float(np.mean(mapped.high - mapped.low)) / (INTERVAL_WIDTH * error),
    }
    if is_amount:
        scores[NEGATIVE_AMOUNTS] = float(np.mean(mapped.estimate < 0))
        scores[NEGATIVE_INTERVALS] = float(np.mean(mapped.low < 0))
    return scores


def overshoot(values: np.ndarray, true_values: np.ndarray) -> float:
    """Return how far the values leave the range of the true ones, in widths of that range."""
    beyond = max(true_values.min() - values.min(), values.max() - true_values.max(), 0)
    return float(beyond / np.ptp(true_values))


def score_probabilities(
    probabilities: np.ndarray, hits: np.ndarray, plain: np.ndarray, shares: np.ndarray
) -> Scores:
    """Score the probabilities (events, places) of events, where `hits` marks what came true.

    The `plain` method's have the same shape. The `shares` are the events' among the samples.
    """
    brier = rmse(probabilities - hits) ** 2
    plain_brier = rmse(plain - hits) ** 2
    average_brier = rmse(shares[:, None] - hits) ** 2
    return {
        BRIER_LOSS: (brier - plain_brier) / average_brier,
        MISCALIBRATION: max(map(_miscalibration, probabilities, hits)),
    }


def _miscalibration(probabilities: np.ndarray, hits: np.ndarray) -> float:
    """Return the mean gap between a probability and how often such probabilities came true."""
    bins = np.clip(probabilities * PROBABILITY_BINS, 0, PROBABILITY_BINS - 1).astype(int)
    surplus = np.bincount(bins, weights=probabilities - hits)
    return float(np.abs(surplus).sum() / len(hits))


def verdict_on(scores: Scores) -> Verdict:
    """Return the verdict on a result with these scores. One that is no number is bad."""
    if any(faults_in(scores)):
        return Verdict.BAD
    if all(score <= criterion.good_up_to for criterion, score in scores.items()):
        return Verdict.GOOD
    return Verdict.BETWEEN


def faults_in(scores: Scores) -> Iterator[str]:
    """Name each score that makes the result bad."""
    for criterion, score in scores.items():
        if not score <= criterion.bad_above:
            yield f"{criterion.name} {score:.3g} (bad above {criterion.bad_above:g})"
