"""The bands of a run: which field and which rows each is of, and the fit of one model to each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.composition import Composition
from ..parameters.model import read_bounds
from ..parameters.points import Observations, doubt_thresholds
from ..run import Run
from .domain import Domain
from .groups import Group, GroupedEstimator
from .request import Request
from .values import ValueEstimator

# Each field gets its own layers in the project, and its own part of the report.
MOST_FIELDS = 100
# These are in the units of the values, and so seldom suit two different quantities.
IN_THE_FIELDS_UNITS = ("THRESHOLD", "MEAN", "NUGGET", "PARTIAL_SILL", "ERROR_FIELD")


@dataclass(frozen=True)
class Grouping:
    """The groups of a run in the order of their bands: field by field, and in each by name."""

    groups: Sequence[Group]
    composition: Composition | None

    @classmethod
    def read(
        cls,
        domain: Domain,
        fields: Sequence[Observations],
        composition: Composition | None,
        rows_by_name: Mapping[str, np.ndarray] | None = None,
    ) -> Grouping:
        """Read what is wanted of each field, and of each of any named groups of its rows."""
        run = domain.run
        require_count(len(fields), MOST_FIELDS, "fields", "Map them in several runs.")
        request = Request.read(domain)
        for observations in fields[1:]:
            read_bounds(run, observations)
        if composition:
            request = replace(request, bounds=composition.bounds)
        if len(fields) > 1:
            _warn_of_shared_settings(run, request)

        groups = []
        for observations in fields:
            own_domain = domain.with_observations(observations)
            keys = {"field": observations.field} if len(fields) > 1 else {}
            if rows_by_name is None:
                groups.append(Group(own_domain, request, keys))
            for name, rows in (rows_by_name or {}).items():
                groups.append(Group(own_domain, request, {**keys, "group": name}, rows))

        request.require_size(domain, len(groups))
        groups = _with_thresholds(run, groups, len(fields))
        return cls(groups, composition)

    def fit(self, fit: Callable[[Group, Progress], ValueEstimator]) -> ValueEstimator:
        """Fit each group, and return one estimator for all, which is the group's if it is alone."""
        first = self.groups[0]
        run = first.domain.run
        estimators = [
            self._fit_group(fit, group, step(run.progress, number, len(self.groups)))
            for number, group in enumerate(self.groups)
        ]
        if not first.keys and estimators[0]:
            return estimators[0]

        pairs = zip(self.groups, estimators)
        if not any(estimator for group, estimator in pairs if group.field == first.field):
            raise InputError(
                f"{first.domain.observations.subject}: No group can be kriged; see the warnings. "
                "Check GROUP_FIELD."
            )
        return GroupedEstimator(self.groups, estimators, self.composition)

    def _fit_group(
        self, fit: Callable[[Group, Progress], ValueEstimator], group: Group, progress: Progress
    ) -> ValueEstimator | None:
        """Return a group's estimator, or None if it has none and the run can do without."""
        is_needed = not group.name and (group is self.groups[0] or self.composition is not None)
        # Reading has said why a field has no rows.
        if not is_needed and not len(group.domain.observations.rows):
            return None
        try:
            return fit(group, progress)
        except InputError as error:
            if is_needed:
                raise
            emptied = "The bands of its parts stay" if self.composition else "Its band stays"
            group.domain.run.warn(f"{error} {emptied} empty.")
            return None


def _with_thresholds(run: Run, groups: Sequence[Group], field_count: int) -> list[Group]:
    """Return the groups with their FIELD_THRESHOLDS, of which a field's groups may share one."""
    thresholds = run.arguments.numbers_or_none("FIELD_THRESHOLDS")
    if thresholds and len(thresholds) not in (len(groups), field_count):
        raise InputError(
            f"The {run.arguments.label('FIELD_THRESHOLDS')} has {len(thresholds)} number(s) for "
            f"{len(groups):,} band(s). Give one for each band, with the word none where there is "
            "no limit. The first is that of FIELD."
        )

    limited = []
    for number, group in enumerate(groups):
        if thresholds:
            threshold = thresholds[number * len(thresholds) // len(groups)]
            group = replace(group, request=replace(group.request, threshold=threshold))
            limit = "none" if threshold is None else f"{threshold:.15g}"
            run.inform_of({group.labelled("Threshold"): limit})
        if group.request.threshold is not None:
            doubt_thresholds(run, group.domain.observations, [group.request.threshold])
        limited.append(group)
    return limited


def _warn_of_shared_settings(run: Run, request: Request) -> None:
    shared = [name for name in IN_THE_FIELDS_UNITS if run.arguments.is_set(name)]
    remedy = "If they are of different quantities, map them in separate runs."
    if request.threshold is None and "THRESHOLD" in shared:
        shared.remove("THRESHOLD")
    if shared == ["THRESHOLD"]:
        remedy = "For a limit of each, give FIELD_THRESHOLDS."
    if shared:
        run.warn(f"All fields get the same {', '.join(shared)}. {remedy}")
