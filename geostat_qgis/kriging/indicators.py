"""Indicator kriging (Journel 1983): the probability of each class, or of exceeding each threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import require_count
from ..running.progress import Progress, silent, step
from ..values.legend import MOST_CLASSES
from ..values.samples import Places, Samples
from ..values.trend import Trend
from ..variogram.options import FitOptions
from .fitting import krige_variable
from .search.options import Search, room_for
from .univariate import Kriging, estimate_together
from .variable import Variable


@dataclass(frozen=True)
class Indicators:
    """For each class or threshold, 1 at the samples that meet it and 0 at the others."""

    samples: Samples
    values: np.ndarray
    """(indicators, samples)."""
    ordered: bool
    """True for ascending thresholds, False for classes."""

    @classmethod
    def of_thresholds(
        cls, points: Any, values: Any, thresholds: Sequence[float], progress: Progress = silent
    ) -> Indicators:
        require_count(len(thresholds), MOST_CLASSES, "thresholds", "Give fewer.")
        samples = Samples.of(Places.of(points), values, progress)
        return cls(samples, (samples.values > np.sort(thresholds)[:, None]).astype(float), True)

    @classmethod
    def of_classes(
        cls, points: Any, numbers: np.ndarray, count: int, progress: Progress = silent
    ) -> Indicators:
        """Classes are numbered from 0, with -1 for none. Different classes at one place share it."""
        require_count(
            count,
            MOST_CLASSES,
            "classes",
            "Merge some, or give thresholds if the values are continuous.",
        )
        samples = Samples.of(Places.of(points), np.where(numbers < 0, np.nan, numbers), progress)
        used = samples.sample_of_row >= 0
        slots = numbers[used] * len(samples) + samples.sample_of_row[used]
        counts = np.bincount(slots, minlength=count * len(samples)).reshape(count, len(samples))
        return cls(samples, counts / counts.sum(axis=0), False)

    @property
    def shares(self) -> np.ndarray:
        return self.values.mean(axis=1)

    def corrected(self, kriged: np.ndarray) -> np.ndarray:
        """Probabilities from kriged indicators (indicators, m), which negative weights can leave impossible.

        Those of thresholds are the mean of an upward and a downward pass (Deutsch and Journel 1998).
        """
        clipped = np.clip(kriged, 0, 1)
        clipped[:, np.isnan(clipped).any(axis=0)] = np.nan
        if self.ordered:
            return (np.minimum.accumulate(clipped) + np.maximum.accumulate(clipped[::-1])[::-1]) / 2
        clipped[:, clipped.sum(axis=0) == 0] = self.shares[:, None]
        return clipped / clipped.sum(axis=0)


@dataclass(frozen=True)
class IndicatorValidation:
    """Each sample's indicators beside their probabilities from the other samples, as (indicators, samples)."""

    observed: np.ndarray
    probability: np.ndarray

    @property
    def count(self) -> int:
        return self.observed.shape[1]

    @property
    def brier_scores(self) -> np.ndarray:
        """The mean squared error of each probability."""
        return ((self.probability - self.observed) ** 2).sum(axis=1) / (self.count or np.nan)

    @property
    def baseline_scores(self) -> np.ndarray:
        """The same if each sample got the share among the others."""
        if self.count < 2:
            return np.full(len(self.observed), np.nan)
        return self.observed.var(axis=1) * (self.count / (self.count - 1)) ** 2

    @property
    def skill(self) -> float:
        """The share of the baseline's squared error that is saved."""
        return float(1 - self.brier_scores.sum() / (self.baseline_scores.sum() or np.nan))

    @property
    def accuracy(self) -> float:
        """For classes: the share of the samples whose most probable class is the true one."""
        hits = self.observed[self.probability.argmax(axis=0), np.arange(self.count)]
        return float(hits.sum() / (self.count or np.nan))

    def reliability(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each tenth of the probabilities that has any: their number, their mean, and the share that came true."""
        stated = self.probability.ravel()
        observed = self.observed.ravel()
        tenths = np.minimum((10 * stated).astype(int), 9)
        counts, *sums = (
            np.bincount(tenths, weights)[np.unique(tenths)] for weights in (None, stated, observed)
        )
        return counts, sums[0] / counts, sums[1] / counts


@dataclass(frozen=True)
class IndicatorKriging:
    indicators: Indicators
    krigings: Sequence[Kriging]

    @classmethod
    def fit(
        cls,
        indicators: Indicators,
        options: FitOptions | None = None,
        search: Search | None = None,
        progress: Progress = silent,
    ) -> IndicatorKriging:
        """Ordinary kriging of each indicator, with a variogram of its own unless the options give one."""
        samples = indicators.samples
        options = options or FitOptions()
        search = search or Search()
        search.require_feasible(len(samples), copies=len(indicators.values))
        options = indicator_options(options)
        trend = Trend.over(samples.places, 0)
        count = len(indicators.values)
        krigings = [
            krige_variable(
                Variable.of(replace(samples, values=values)),
                options,
                trend,
                search,
                step(progress, number, count),
                room=room_for(count),
            )
            for number, values in enumerate(indicators.values)
        ]
        return cls(indicators, krigings)

    def predict(self, targets: Any, progress: Progress = silent) -> np.ndarray:
        """The probabilities at targets (m, 2), as (indicators, m)."""
        return self.indicators.corrected(
            np.array(estimate_together(self.krigings, targets, progress))
        )

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> IndicatorValidation:
        """Samples that no other can reach are left out."""
        found = [
            each.cross_validate(most=most, progress=step(progress, number, len(self.krigings)))
            for number, each in enumerate(self.krigings)
        ]
        probability = self.indicators.corrected(np.array([each.estimate for each in found]))
        reached = ~np.isnan(probability[0])
        return IndicatorValidation(
            np.array([each.observed for each in found])[:, reached], probability[:, reached]
        )


def indicator_options(options: FitOptions) -> FitOptions:
    """An indicator jumps, so no smooth variogram can be its own, whatever the likelihood says."""
    chosen = options.model != "automatic" or options.given_model()
    return options if chosen else replace(options, model="exponential")
