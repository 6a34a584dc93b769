"""The one answer of every fitted model: the distribution of what it estimates, at some places.

The places are on the last axis of every array. Axes before it, if there are any, are the model's
own, such as the layers of a volume. A place without an estimate has NaN.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.special import entr, ndtr, ndtri

from ..running.progress import Progress, silent
from .arithmetic import ratio
from .limits import Limits
from .transforms import Transform, score_of

Summary = dict[str, np.ndarray]
"""Statistics of a distribution, by name."""

# So many standard deviations from its centre, a normal distribution has nothing left.
NORMAL_REACH = 9
# An exact estimate exceeds a threshold only by more than the rounding of a transform and back.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Statistics:
    """What is wanted of a distribution of values. There is always an estimate."""

    stddev: bool = True
    quantile: float | None = None
    """The level of the quantile that serves as the estimate, in place of the mean."""
    levels: Sequence[float] = ()
    """The levels of further quantiles."""
    threshold: float | None = None

    @property
    def need_spread(self) -> bool:
        """Whether anything but the mean is wanted, which often costs far more to compute."""
        needs_tails = self.quantile is not None or self.threshold is not None
        return self.stddev or needs_tails or len(self.levels) > 0


class Distribution(ABC):
    """The distribution of a value at each place, in the units of the samples."""

    @property
    @abstractmethod
    def mean(self) -> np.ndarray:
        """The expected value."""

    @property
    @abstractmethod
    def stddev(self) -> np.ndarray:
        """The standard deviation, which is the likely size of the mean's error."""

    @abstractmethod
    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Return the values that are not exceeded with these probabilities, on a new first axis."""

    @abstractmethod
    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of a value above the threshold."""

    def summary(self, statistics: Statistics, check_cancel: Progress = silent) -> Summary:
        """Return the "estimate", and the "stddev", "quantiles" and "probability" if wanted."""
        if statistics.quantile is None:
            summary = {"estimate": self.mean}
        else:
            summary = {"estimate": self.quantiles([statistics.quantile])[0]}
        if statistics.stddev:
            check_cancel(0)
            summary["stddev"] = self.stddev
        if len(statistics.levels):
            summary["quantiles"] = np.empty((len(statistics.levels), *summary["estimate"].shape))
            for number, level in enumerate(statistics.levels):
                check_cancel(0)
                [summary["quantiles"][number]] = self.quantiles([level])
        if statistics.threshold is not None:
            check_cancel(0)
            summary["probability"] = self.exceedance(statistics.threshold)
        return summary


@dataclass(frozen=True)
class TransformedNormal(Distribution):
    """The distribution of a value whose transform is normal, as kriging gives it."""

    centre: np.ndarray
    variance: np.ndarray
    smoothing: np.ndarray
    """The variance that the estimate lacks. An unbiased mean restores just that (Journel 1980)."""
    transform: Transform
    limits: Limits | None = None
    """The limit of any censored sample that lies exactly at a place. Nothing there passes it."""

    @property
    def mean(self) -> np.ndarray:
        """The mean after the way back, which under a curved transform is not the centre's image."""
        return self._held(self.transform.mean(self.centre, self.smoothing))

    @property
    def stddev(self) -> np.ndarray:
        """The standard deviation after the way back."""
        return self.transform.stddev(self.centre, self.variance)

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Return the normal quantiles, which pass straight through the inverse transform."""
        stddev = np.sqrt(self.variance)
        scores = (self.centre + ndtri(level) * stddev for level in levels)
        return np.array([self._held(self.transform.inverse(score)) for score in scores])

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the normal tail beyond the threshold's score, or 0 or 1 at an exact estimate."""
        if np.isnan(self.centre).all():
            return self.centre
        stddev = np.sqrt(self.variance)
        lowest = np.nanmin(self.centre - NORMAL_REACH * stddev)
        highest = np.nanmax(self.centre + NORMAL_REACH * stddev)
        edge = score_of(self.transform, threshold, lowest, highest)

        is_exact = stddev == 0
        is_above = self.transform.inverse(self.centre) > threshold + ROUNDING * abs(threshold)
        tail = ndtr((self.centre - edge) / np.where(is_exact, 1, stddev))
        chance = np.where(is_exact, is_above, tail)
        return chance if self.limits is None else self.limits.settled(chance, threshold)

    def _held(self, values: np.ndarray) -> np.ndarray:
        return values if self.limits is None else self.limits.held(values)


@dataclass(frozen=True)
class DeferredDistribution(Distribution):
    """A distribution that is too large to hold, and so is summarized piece by piece as it is made.

    Each question does all the work again, so ask for everything in one `summary`.
    """

    summarize: Callable[[Statistics], Summary]

    @property
    def mean(self) -> np.ndarray:
        """The mean alone."""
        return self.summarize(Statistics(stddev=False))["estimate"]

    @property
    def stddev(self) -> np.ndarray:
        """The standard deviation alone."""
        return self.summarize(Statistics())["stddev"]

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Return the quantiles alone."""
        return self.summarize(Statistics(stddev=False, levels=levels))["quantiles"]

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of exceeding alone."""
        return self.summarize(Statistics(stddev=False, threshold=threshold))["probability"]

    def summary(self, statistics: Statistics, check_cancel: Progress = silent) -> Summary:
        """Return all that is wanted from one pass, which reports its own progress."""
        return self.summarize(statistics)


@dataclass(frozen=True)
class ClassDistribution:
    """The probability of each class, or of exceeding each of some thresholds, at each place."""

    probability: np.ndarray
    """The probabilities, with the classes on the first axis."""

    @classmethod
    def of_counts(cls, counts: np.ndarray) -> ClassDistribution:
        """Return the shares of the realizations that have each class, from their counts."""
        totals = counts.sum(axis=0)
        return cls(ratio(counts, totals))

    @property
    def mode(self) -> np.ndarray:
        """The number of the most probable class: of equals the first, and -1 for none."""
        return np.where(np.isnan(self.probability[0]), -1, self.probability.argmax(axis=0))

    @property
    def entropy(self) -> np.ndarray:
        """Shannon's entropy, from 0 where one class is certain to 1 where all are as likely."""
        largest = math.log(max(len(self.probability), 2))
        return np.minimum(entr(self.probability).sum(axis=0) / largest, 1)


def join_summaries(pieces: Sequence[Summary]) -> Summary:
    """Return the summaries of several runs of places, end to end."""
    return {name: np.concatenate([piece[name] for piece in pieces], -1) for name in pieces[0]}


def stack_summaries(bands: Sequence[Summary]) -> Summary:
    """Return the summaries of several models at the same places, on an axis before the places'."""
    return {name: np.stack([band[name] for band in bands], axis=-2) for name in bands[0]}


def unknown_summary(statistics: Statistics, shape: int | tuple[int, ...]) -> Summary:
    """Return what `Distribution.summary` gives at places of this shape that have no estimate."""
    estimate = np.full(shape, np.nan)
    summary = {"estimate": estimate}
    if statistics.stddev:
        summary["stddev"] = estimate.copy()
    if len(statistics.levels):
        summary["quantiles"] = np.full((len(statistics.levels), *estimate.shape), np.nan)
    if statistics.threshold is not None:
        summary["probability"] = estimate.copy()
    return summary
