"""DRIFT and CLASS_DRIFT, with any DRIFT_FIELDS: the terms of the trend at points and cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import doubts_about_drift
from ...geostat_qgis.kriging.drift_fields import rows_among
from ...geostat_qgis.values.legend import MOST_CLASSES
from ..estimation.domain import Domain
from ..layers.reading.rasters import RasterSource, rasters_of
from .drift_fields import DriftField, fields_of_rasters


class DriftVariable(NamedTuple):
    """What the values depend on: a raster, a field, or a field with a raster for where it lacks."""

    name: str
    raster: RasterSource | None
    field: DriftField | None
    at_rows: np.ndarray
    """Its value at each row of the samples' layer."""
    has_classes: bool = False


@dataclass(frozen=True)
class Drift:
    """The variables on which the values depend, as terms of the trend.

    A raster of classes gives a term to each but its first: 1 in that class, and 0 elsewhere.
    """

    domain: Domain
    variables: list[DriftVariable]
    used: np.ndarray
    """Marks the rows that have a position, a value and every variable."""

    @classmethod
    def read(cls, domain: Domain) -> Drift:
        """Read the variables at the samples, and say which samples are lost to gaps.

        The points must have been read with any `read_drift_fields`, and the targets with their
        `drift_roles`.
        """
        usable = ~np.isnan(domain.observations.values + domain.sample_points[:, 0])
        used = usable.copy()
        variables = _read_variables(domain)
        for variable in variables:
            _account_for_gaps(domain, variable, np.isnan(variable.at_rows[usable]))
            if not (variable.has_classes or variable.field):
                domain.run.doubt(doubts_about_drift(variable.name, variable.at_rows[usable]))
            used &= ~np.isnan(variable.at_rows)
        domain.observations.tally.keep(int(used.sum()), "no data in a drift")
        return cls(domain, variables, used)

    @property
    def names(self) -> list[str]:
        """The variables' names."""
        return [variable.name for variable in self.variables]

    @property
    def descriptions(self) -> list[str]:
        """For each variable, the words that follow the name of a method that uses it."""
        descriptions = []
        for name, raster, field, *_ in self.variables:
            at_points = f" (at the points, the field '{field.name}')" if raster and field else ""
            descriptions.append(f"with the drift '{name}'{at_points}")
        return descriptions

    def at_rows(self) -> np.ndarray:
        """Return the terms (rows, terms) at the rows of the samples' layer."""
        columns = [self._terms(variable, variable.at_rows) for variable in self.variables]
        return np.hstack([np.empty((len(self.used), 0)), *columns])

    def at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the terms at planar points, as the keyword that kriging takes.

        If the points are targets, those that state a drift have their own value.
        """
        run = self.domain.run
        target_rows = self._target_rows(points)
        columns = [np.empty((len(points), 0))]
        for variable in self.variables:
            values = np.full(len(points), np.nan)
            if variable.raster:
                values = variable.raster.sample(points, self.domain.frame, run.check_cancel)
            if variable.field and target_rows is not None:
                values = _completed(variable.field.at_targets[target_rows], values)
            columns.append(self._terms(variable, values))
            if variable.has_classes and self._has_unsampled_class(variable, values):
                run.warn(
                    f"Raster '{variable.name}' has classes in which no point lies. They get the "
                    "average of the others, and their standard deviation is too small."
                )
        return {"drift": np.hstack(columns)}

    def _target_rows(self, points: np.ndarray) -> np.ndarray | None:
        """Return the targets that the points are, or None if any point is no target.

        The audit asks again at some of the targets, and knows them only by their places.
        """
        targets = self.domain.target_points
        if points is targets:
            return np.arange(len(targets))
        if not (len(targets) and any(variable.field for variable in self.variables)):
            return None
        return rows_among(targets, points)

    def _has_unsampled_class(self, variable: DriftVariable, values: np.ndarray) -> bool:
        is_sampled = np.isin(values, np.unique(variable.at_rows[self.used]))
        return bool((~is_sampled & ~np.isnan(values)).any())

    def _terms(self, variable: DriftVariable, values: np.ndarray) -> np.ndarray:
        if not variable.has_classes:
            return values[:, None]
        codes, counts = np.unique(variable.at_rows[self.used], return_counts=True)
        if len(codes) > MOST_CLASSES or (codes % 1).any():
            raise InputError(
                f"Raster '{variable.name}' has {len(codes):,} different values at the points, such "
                f"as {codes[-1]:.7g}. CLASS_DRIFT takes up to {MOST_CLASSES} whole numbers: give "
                "it as DRIFT, or merge classes."
            )
        terms = (values[:, None] == codes[1:]).astype(float)
        # A class without a sample is taken as the samples' mixture of classes.
        terms[~np.isin(values, codes)] = counts[1:] / max(int(counts.sum()), 1)
        terms[np.isnan(values)] = np.nan
        return terms


def _read_variables(domain: Domain) -> list[DriftVariable]:
    run = domain.run

    def at_rows(raster: RasterSource) -> np.ndarray:
        return raster.sample(domain.sample_points, domain.frame, run.check_cancel)

    rasters = rasters_of(run, "DRIFT")
    sampled = [at_rows(raster) for raster in rasters]
    fields = fields_of_rasters(domain, rasters, sampled)
    variables = []
    for number, (raster, values) in enumerate(zip(rasters, sampled)):
        if field := fields.pop(number, None):
            values = _completed(field.at_rows, values)
        variables.append(DriftVariable(raster.name, raster, field, values))
    for field in fields.values():
        variables.append(DriftVariable(field.name, None, field, field.at_rows))
    for raster in rasters_of(run, "CLASS_DRIFT"):
        variables.append(DriftVariable(raster.name, raster, None, at_rows(raster), True))
    return variables


def _completed(stated: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(stated), sampled, stated)


def _account_for_gaps(domain: Domain, variable: DriftVariable, is_gap: np.ndarray) -> None:
    observations = domain.observations
    algorithm = domain.run.arguments.algorithm
    lacks = [f"'{variable.name}' has no data"] if variable.raster else []
    remedy = ""
    if variable.field:
        lacks.append(f"the field '{variable.field.name}' is empty")
    elif not variable.has_classes and algorithm.parameterDefinition("DRIFT_FIELDS"):
        remedy = (
            " If a field holds the points' own values of it, such as their heights, give that as "
            "DRIFT_FIELDS to keep them."
        )

    if is_gap.all():
        raise InputError(
            f"The drift '{variable.name}' has no data at any point of layer "
            f"'{observations.layer.name}'. Check the extent and CRS of both.{remedy}"
        )
    if is_gap.any():
        domain.run.warn(
            f"{observations.subject}: skipped {is_gap.sum():,} point(s) where "
            f"{' and '.join(lacks)}.{remedy}"
        )
