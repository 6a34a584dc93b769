"""Indicator kriging (Journel 1983): the probability of each class, or of exceeding thresholds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import require_count
from ..running.progress import Progress, silent, step
from ..text import listed
from ..values.distribution import ClassDistribution
from ..values.legend import MOST_CLASSES
from ..values.samples import Places, Samples
from ..values.trend import Trend
from ..variogram.families import AUTOMATIC, PLAIN_FAMILY
from ..variogram.fits.fitting import FEW_POINTS
from ..variogram.options import FitOptions
from .diagnostics import FEW_CASES
from .fitting import krige_variable
from .search.options import Search, room_for
from .univariate import Kriging, estimate_together
from .validation import CrossValidation, Draws
from .variable import Variable


@dataclass(frozen=True)
class Indicators:
    """For each class or threshold, 1 at the samples that meet it and 0 at the others."""

    samples: Samples
    values: np.ndarray
    """The indicators, as (indicators, samples)."""
    ordered: bool
    """True for ascending thresholds, False for classes."""

    @classmethod
    def of_thresholds(
        cls, points: Any, values: Any, thresholds: Sequence[float], progress: Progress = silent
    ) -> Indicators:
        """Return the indicators of exceeding each threshold, in ascending order."""
        require_count(len(thresholds), MOST_CLASSES, "thresholds", "Give fewer.")
        samples = Samples.of(Places.of(points), values, progress)
        exceeds = samples.values > np.sort(thresholds)[:, None]
        return cls(samples, exceeds.astype(float), ordered=True)

    @classmethod
    def of_classes(
        cls, points: Any, numbers: np.ndarray, count: int, progress: Progress = silent
    ) -> Indicators:
        """Return the indicators of classes that are numbered from 0, with -1 for none.

        Different classes at one place share it.
        """
        remedy = "Merge some, or give thresholds if the values are continuous."
        require_count(count, MOST_CLASSES, "classes", remedy)
        samples = Samples.of(Places.of(points), np.where(numbers < 0, np.nan, numbers), progress)
        used = samples.sample_of_row >= 0
        slots = numbers[used] * len(samples) + samples.sample_of_row[used]
        counts = np.bincount(slots, minlength=count * len(samples)).reshape(count, len(samples))
        return cls(samples, counts / counts.sum(axis=0), ordered=False)

    @property
    def shares(self) -> np.ndarray:
        """The share of the samples that meet each condition."""
        return self.values.mean(axis=1)

    def corrected(self, kriged: np.ndarray) -> np.ndarray:
        """Return probabilities from kriged indicators (indicators, m).

        Negative weights can leave those impossible. For thresholds, the cure is the mean of an
        upward and a downward pass (Deutsch and Journel 1998).
        """
        clipped = np.clip(kriged, 0, 1)
        clipped[:, np.isnan(clipped).any(axis=0)] = np.nan
        if self.ordered:
            upward = np.minimum.accumulate(clipped)
            downward = np.maximum.accumulate(clipped[::-1])[::-1]
            return (upward + downward) / 2
        clipped[:, clipped.sum(axis=0) == 0] = self.shares[:, None]
        return clipped / clipped.sum(axis=0)


@dataclass(frozen=True)
class IndicatorValidation:
    """Indicators beside their probabilities from the other samples, as (indicators, samples)."""

    observed: np.ndarray
    probability: np.ndarray
    points: np.ndarray | None = None
    """The samples' places, if they were left out in a plane."""
    gaps: np.ndarray | None = None
    """For each, the distance within which others were left out with it, if any were."""
    is_refitted: bool = False
    """Whether the model was fitted anew without them."""

    @property
    def count(self) -> int:
        """The number of samples that were left out."""
        return self.observed.shape[1]

    @property
    def brier_scores(self) -> np.ndarray:
        """The mean squared error of each probability."""
        if not self.count:
            return np.full(len(self.observed), np.nan)
        return ((self.probability - self.observed) ** 2).sum(axis=1) / self.count

    @property
    def baseline_scores(self) -> np.ndarray:
        """The Brier scores if each sample got the share among the others."""
        if self.count < 2:
            return np.full(len(self.observed), np.nan)
        return self.observed.var(axis=1) * (self.count / (self.count - 1)) ** 2

    @property
    def skill(self) -> float:
        """The share of the baseline's squared error that is saved."""
        baseline = self.baseline_scores.sum()
        return float(1 - self.brier_scores.sum() / baseline) if baseline else np.nan

    @property
    def accuracy(self) -> float:
        """For classes, the share of the samples whose most probable class is the true one."""
        hits = self.observed[self.probability.argmax(axis=0), np.arange(self.count)]
        return float(hits.sum() / self.count) if self.count else np.nan


@dataclass(frozen=True)
class IndicatorKriging:
    """One ordinary kriging for each indicator."""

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
        """Krige each indicator, with a variogram of its own unless the options give one."""
        samples = indicators.samples
        count = len(indicators.values)
        options = indicator_options(options or FitOptions())
        search = search or Search()
        search.require_feasible(len(samples), copies=count)
        trend = Trend.over(samples.places, 0)

        krigings = []
        for number, values in enumerate(indicators.values):
            variable = Variable.of(replace(samples, values=values))
            share = step(progress, number, count)
            kriging = krige_variable(variable, options, trend, search, share, room=room_for(count))
            krigings.append(kriging)
        return cls(indicators, krigings)

    def distribution(self, targets: Any, progress: Progress = silent) -> ClassDistribution:
        """Return the probabilities at targets (m, 2)."""
        return ClassDistribution(self.indicators.corrected(self.uncorrected(targets, progress)))

    def uncorrected(self, targets: Any, progress: Progress) -> np.ndarray:
        """Return the kriged indicators (indicators, m), which are smooth but may pass 0 and 1."""
        return np.array(estimate_together(self.krigings, targets, progress))

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> IndicatorValidation:
        """Estimate samples from the others. Those that no other can reach are left out."""
        validations = [
            kriging.cross_validate(most=most, progress=step(progress, number, len(self.krigings)))
            for number, kriging in enumerate(self.krigings)
        ]
        return self._joined(validations, None)

    def validate_map(self, cells: np.ndarray, progress: Progress = silent) -> IndicatorValidation:
        """Estimate samples across gaps as wide as those between these cells and the samples."""
        draws = Draws.for_cells(cells, self.krigings[0].tree)
        return self._joined(self._validate(draws.samples, draws.gaps, progress), draws.gaps)

    def leave_out(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        """Return the probabilities at samples from all others, or from those beyond their gaps."""
        validations = self._validate(samples, gaps, progress)
        return self.indicators.corrected(np.array([each.estimate for each in validations]))

    def _validate(
        self, samples: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> list[CrossValidation]:
        validations = []
        for number, kriging in enumerate(self.krigings):
            share = step(progress, number, len(self.krigings))
            validation, _ = kriging.validate(samples, gaps, progress=share)
            validations.append(validation)
        return validations

    def _joined(
        self, validations: Sequence[CrossValidation], gaps: np.ndarray | None
    ) -> IndicatorValidation:
        observed = np.array([validation.observed for validation in validations])
        kriged = np.array([validation.estimate for validation in validations])
        probability = self.indicators.corrected(kriged)
        reached = ~np.isnan(probability[0])
        return IndicatorValidation(
            observed[:, reached],
            probability[:, reached],
            validations[0].points[reached],
            None if gaps is None else gaps[reached],
        )


def indicator_options(options: FitOptions) -> FitOptions:
    """Return the options with a rough family in place of the automatic choice.

    An indicator jumps, so no smooth variogram can be its own, whatever the likelihood says.
    """
    if options.model != AUTOMATIC or options.given_model():
        return options
    return replace(options, model=PLAIN_FAMILY.name)


def doubts_about_indicators(indicators: Indicators, titles: Sequence[str]) -> Iterator[str]:
    """Name the reasons not to trust the probabilities. The `titles` state their conditions."""
    count = len(indicators.samples)
    if count < FEW_POINTS:
        yield (
            f"There are only {count} points. It takes about {FEW_POINTS} to fit or to check a "
            "variogram, so take the maps as rough guesses."
        )

    met = indicators.values.sum(axis=1)
    minorities = np.minimum(met, count - met)
    if constant := [title for title, minority in zip(titles, minorities) if not minority]:
        yield (
            f"All points or none meet {listed(constant)}, so the probability is 1 or 0 everywhere. "
            "Check the field."
        )
    if rare := [title for title, minority in zip(titles, minorities) if 0 < minority < FEW_CASES]:
        yield (
            f"Fewer than {FEW_CASES} points meet, or fail, {listed(rare)}, so the pattern is "
            "hardly known. Merge rare classes, or move thresholds towards the middle of the values."
        )
