"""GROUP_FIELD: samples that are kriged group by group, such as by date, into one band each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.date_order import in_order_of_time
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.distribution import (
    DeferredDistribution,
    Statistics,
    Summary,
    stack_summaries,
    unknown_summary,
)
from ..estimation.stage import Estimated
from ..estimation.values import ValueEstimator
from ..layers.reading.time_fields import read_date_order
from ..parameters.points import Observations
from ..run import Run, concerning
from .estimator import KrigingEstimator

MOST_GROUPS = 1000


@dataclass(frozen=True)
class Group:
    """Rows of the samples' layer that are kriged together. A run's only group has no name."""

    name: str
    rows: np.ndarray
    estimator: KrigingEstimator | None = None
    """None if the group cannot be kriged, so that its band stays empty."""


class GroupErrors(NamedTuple):
    """The typical error of each group's map, by its name, and of all together."""

    by_group: dict[str, float]
    rmse: float
    validations: dict[str, Any]
    """What each group's `validate_map` gave."""


def read_groups(run: Run, observations: Observations) -> list[Group]:
    """Return the groups by date or name. Without GROUP_FIELD there is one, with all rows."""
    field = run.arguments.text("GROUP_FIELD")
    if not field:
        return [Group("", np.arange(len(observations.values)))]

    labels = observations.layer.labels[field]
    subject = f"Layer '{observations.layer.name}', field '{field}'"
    with concerning(subject):
        remedy = "Choose a field such as the date, or filter the layer."
        require_count(len(labels.names), MOST_GROUPS, "groups", remedy)
        if not labels.names:
            raise InputError("It is empty in every row. Choose a field such as the date.")
    if count := np.count_nonzero(labels.numbers[observations.rows] < 0):
        observations.tally.skip("no group", count)
        run.warn(f"{subject}: skipped {count:,} row(s) with no group.")

    order = np.argsort(labels.numbers, kind="stable")
    starts = np.searchsorted(labels.numbers[order], range(len(labels.names)))
    # The rows without a group come before the first start.
    _, *rows = np.split(order, starts)
    numbers, warning = in_order_of_time(labels.names, read_date_order(run.arguments))
    if warning:
        run.warn_about(subject, warning)
    return [Group(labels.names[number], rows[number]) for number in numbers]


class GroupedEstimator(ValueEstimator):
    """Several groups' estimators as one, which has a band for each."""

    def __init__(self, groups: Sequence[Group]) -> None:
        """At least one of the groups has an estimator."""
        self.groups = groups
        self.kriged = {group.name: group.estimator for group in groups if group.estimator}
        """The estimators by their groups' names."""
        estimators = list(self.kriged.values())
        self.first = estimators[0]
        super().__init__(
            self.first.domain,
            self.first.request,
            sampled=np.vstack([estimator.sampled for estimator in estimators]),
            values=np.concatenate([estimator.values for estimator in estimators]),
            validation=_joined([estimator.validation for estimator in estimators]),
        )
        self.rough_points = np.vstack([estimator.rough_points for estimator in estimators])
        self.suffixes = [f", {group.name}" for group in groups]
        self.shown_band = [group.estimator for group in groups].index(self.first)

    def distribution(
        self, places: np.ndarray, spread: bool, progress: Progress
    ) -> DeferredDistribution:
        """Return the distribution (groups, places). The rasters are read once for all groups."""
        options = self.first.options.at(places)

        def summarize(statistics: Statistics) -> Summary:
            bands = []
            for number, group in enumerate(self.groups):
                if group.estimator is None:
                    bands.append(unknown_summary(statistics, len(places)))
                    continue
                share = step(progress, number, len(self.groups))
                model = group.estimator.model
                distribution = model.distribution(places, spread=spread, progress=share, **options)
                bands.append(distribution.summary(statistics, self.run.check_cancel))
            return stack_summaries(bands)

        return DeferredDistribution(summarize)

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Give each target a row for each group, which begins with the group's name."""
        names = np.array([group.name for group in self.groups], object)
        target_count = len(self.domain.target_points)
        return {"group": np.tile(names, (target_count, 1)), **super().fields(summary)}

    def validation_keys(self) -> dict[str, np.ndarray]:
        """Name each sample's group too."""
        counts = [len(estimator.validation.rows) for estimator in self.kriged.values()]
        names = np.repeat(np.array(list(self.kriged), object), counts)
        return {**super().validation_keys(), "group": names}

    def audit_places(self, estimated: Estimated, limits: list[str], subject: str) -> None:
        """Hold the places against each group's own samples."""
        for estimator in self.kriged.values():
            both = ", ".join(filter(None, [subject, estimator.subject]))
            estimator.audit_places(estimated, limits, both)

    def audit(self, estimated: Estimated, map_validation: GroupErrors) -> None:
        """Audit each group at some of the places, since a preview holds only one group's map."""
        places = estimated.points[estimated.validated]
        wanted = [*estimated.summary, "stddev"]
        for name, estimator in self.kriged.items():
            of_group = estimated
            if estimated:
                summary = estimator.summarize(places, wanted, self.run.check_cancel)
                of_group = replace(Estimated.of(places, summary), preview=estimated.preview)
            estimator.audit(of_group, map_validation.validations[name])

    def validate_map(self, estimated: Estimated, progress: Progress) -> GroupErrors:
        """Validate each group's map."""
        validations = {}
        for number, (name, estimator) in enumerate(self.kriged.items()):
            share = step(progress, number, len(self.kriged))
            validations[name] = estimator.validate_map(estimated, share)
        errors = {name: validation.rmse for name, validation in validations.items()}
        return GroupErrors(errors, self._over_groups(errors), validations)

    @property
    def cv_rmse(self) -> float:
        """The typical error in cross-validation, in which each group counts alike."""
        errors = {name: estimator.cv_rmse for name, estimator in self.kriged.items()}
        return self._over_groups(errors)

    def _over_groups(self, errors: dict[str, float]) -> float:
        squares = np.array([errors.get(group.name, math.nan) ** 2 for group in self.groups])
        return float(np.sqrt(np.nanmean(squares))) if np.isfinite(squares).any() else math.nan


def _joined(validations: Sequence[CrossValidation]) -> CrossValidation:
    columns = {
        column.name: np.concatenate([getattr(part, column.name) for part in validations])
        for column in fields(CrossValidation)
        if isinstance(getattr(validations[0], column.name), np.ndarray)
    }
    return CrossValidation(**columns)
