"""The automatic map of classes: from points and covariates to probabilities that come true."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...audit.probabilities import Forecasts, check_class_probabilities, check_skill
from ...errors import InputError
from ...fitted import FittedModel
from ...kriging.indicators import Indicators, IndicatorValidation
from ...running.parallel import in_background
from ...running.progress import Progress, part, silent, slices, step
from ...values.distribution import ClassDistribution
from ...values.findings import doubts_among
from ...values.samples import Places, flatten_targets
from ..automatic import TARGETS_AT_A_TIME, flatten_covariates, require_enough_points
from ..covariates import Covariates, number_labels
from ..diagnostics import (
    CLASS_REMEDIES,
    doubts_about_class_covariates,
    doubts_about_classes,
    doubts_about_covariate_codes,
)
from .importance import Importance, importances_of, shares_of_importance
from .stack import MEMBERS, ClassStack


class ClassPrediction(NamedTuple):
    """What a new sample would show. A target without a place has NaN, and a masked `mode`."""

    mode: np.ndarray
    """The most probable class."""
    probability: np.ndarray
    """The probability of each of the model's `classes`, on the last axis."""
    entropy: np.ndarray
    """From 0 where one class is certain to 1 where all are as likely."""
    extrapolation: np.ndarray
    """1 where a covariate lies outside what was sampled, else 2 where one has a gap, and else 0."""


def fit_class_map(
    points: Any,
    labels: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    classes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> ClassMap:
    """Choose and fit a model of the classes `labels` (n,), codes or names, at points (n, 2).

    `covariates` names arrays (n,) of numbers, and `classes` arrays (n,) of codes or names. All may
    have gaps, as NaN or None. Rows without a position or a label are skipped, and different labels
    at one place share it.
    """
    places = Places.of(points)
    distinct, numbers = number_labels(labels, places.known)
    return map_classes(places.points, numbers, distinct, progress, covariates, classes)


def map_classes(
    points: np.ndarray,
    numbers: np.ndarray,
    labels: np.ndarray,
    progress: Progress,
    covariates: Mapping[str, Any] | None = None,
    classes: Mapping[str, Any] | None = None,
) -> ClassMap:
    """Return the map of classes whose `labels` are numbered from 0, with -1 for none."""
    indicators = Indicators.of_classes(points, numbers, len(labels), part(progress, 0, 0.02))
    require_enough_points(len(indicators.samples), "'Indicator kriging'")
    if len(labels) == 1:
        raise InputError(
            f"Every point has the class '{labels[0]}', so there is nothing to map. Check the field."
        )

    encode = partial(Covariates, indicators.samples, covariates or {}, classes or {})
    encoded = in_background(encode, part(progress, 0.02, 0.05))
    return ClassMap(labels, indicators, encoded, part(progress, 0.05, 1))


class ClassMap(FittedModel):
    """A fitted model, ready to predict. `fit_class_map` makes one."""

    def __init__(
        self, labels: np.ndarray, indicators: Indicators, covariates: Covariates, progress: Progress
    ) -> None:
        self.classes = labels
        """The classes, in the order of all probabilities."""
        self.indicators = indicators
        self.covariates = covariates
        self._importances: list[Importance] | None = None

        points = indicators.samples.points
        places = covariates.places_at(points, covariates.sampled, part(progress, 0, 0))
        self.stack = ClassStack(indicators, places, covariates.owners, progress)
        self.validation = IndicatorValidation(indicators.values, self.stack.left_out, points)
        """Each sample beside its probabilities from the others."""

    @property
    def accuracy(self) -> float:
        """The share of the left-out samples that are in their most probable class."""
        return self.validation.accuracy

    @property
    def brier_score(self) -> float:
        """The squared errors of a left-out sample's probabilities, summed: from 0 to 2."""
        return float(self.validation.brier_scores.sum())

    def describe_weights(self) -> str:
        """Return the members' weights in the stack, in words."""
        return self.stack.weights.describe(MEMBERS)

    def importances(self, progress: Progress) -> list[Importance]:
        """Return how much each covariate matters, in their order."""
        if self._importances is None:
            self._importances = importances_of(self.stack, self.covariates, progress)
        return self._importances

    def predict(
        self,
        targets: Any,
        *,
        covariates: Mapping[str, Any] | None = None,
        classes: Mapping[str, Any] | None = None,
        progress: Progress = silent,
    ) -> ClassPrediction:
        """Estimate at targets (..., 2), which have the same covariates and classes as the points.

        Those, and the results, have the targets' shape.
        """
        points, shape = flatten_targets(targets)
        values = self.covariates.values(
            len(points), flatten_covariates(covariates, shape), flatten_covariates(classes, shape)
        )
        distribution = self.distribution(points, values, progress)
        numbers = distribution.mode
        extrapolation = np.where(numbers < 0, np.nan, self.covariates.extrapolation(values))
        return ClassPrediction(
            mode=np.ma.masked_where(numbers < 0, self.classes[numbers]).reshape(shape),
            probability=distribution.probability.T.reshape(*shape, len(self.classes)),
            entropy=distribution.entropy.reshape(shape),
            extrapolation=extrapolation.reshape(shape),
        )

    def distribution(
        self,
        points: np.ndarray,
        values: np.ndarray,
        progress: Progress,
        kriged: np.ndarray | None = None,
    ) -> ClassDistribution:
        """Return the probabilities at points (m, 2), where the covariates have these `values`.

        The `kriged` indicators, as yet uncorrected, are computed here unless they are given.
        """
        if kriged is None:
            kriged = self.stack.kriging.uncorrected(points, part(progress, 0, 0.3))
            progress = part(progress, 0.3, 1)
        kriged = self.indicators.corrected(kriged)

        probability = np.full(kriged.shape, np.nan)
        placed = np.flatnonzero(np.isfinite(points).all(axis=1))
        blocks = [placed[block] for block in slices(len(placed), TARGETS_AT_A_TIME)]
        for number, block in enumerate(blocks):
            share = step(progress, number, len(blocks))
            probability[:, block] = self._block(
                points[block], values[:, block], kriged[:, block], share
            )
        return ClassDistribution(probability)

    def _block(
        self, points: np.ndarray, values: np.ndarray, kriged: np.ndarray, progress: Progress
    ) -> np.ndarray:
        """Kriging takes over by the share of the covariates' importance that gaps cost a point."""
        places = self.covariates.places_at(points, values, part(progress, 0, 0))
        pooled = self.stack.predict(places, kriged, progress)
        lacking = self.covariates.lacking(values)
        if not lacking.any():
            return pooled
        lost = shares_of_importance(self.importances(part(progress, 1, 1))) @ lacking
        return np.asarray(pooled + np.minimum(lost, 1) * (kriged - pooled))

    def _summary(self) -> str:
        return (
            f"{len(self.indicators.samples):,} points, {len(self.classes)} classes, "
            f"{len(self.covariates)} covariate(s); {self.describe_weights()}"
        )

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_covariate_codes(self.covariates)
        yield from doubts_about_class_covariates(self.covariates, self.indicators, "classes")
        yield from doubts_about_classes(self.indicators, [str(label) for label in self.classes])
        left_out = Forecasts(self.validation.observed, self.validation.probability)
        yield from doubts_among(check_skill(left_out, None, CLASS_REMEDIES.no_skill))
        yield from doubts_among(
            check_class_probabilities(left_out, None, CLASS_REMEDIES.uncertainty)
        )
