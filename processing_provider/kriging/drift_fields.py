"""DRIFT_FIELDS: the drifts' values at the points and targets, in place of the rasters'."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.drift_fields import (
    CONVERSIONS,
    Comparison,
    doubts_about_field,
    pair_fields,
    shared_at_places,
)
from ...geostat_qgis.text import listed
from ..estimation.domain import Domain
from ..layers.reading.point_reader import Role
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.points import value_fields
from ..parameters.screening import blank_codes
from ..run import Run


def read_drift_fields(run: Run) -> list[str]:
    """Return the names of the fields to read with the points. Call this before any layer is read.

    Fields without rasters are unknown in a map's cells, and so the maps are dropped or refused.
    """
    fields = run.arguments.texts("DRIFT_FIELDS")
    rasters = rasters_of(run, "DRIFT")
    measured = {field.lower() for field in value_fields(run)}
    for field in fields:
        if field.lower() in measured:
            raise InputError(
                f"The field '{field}' holds the values, and so cannot explain them. Leave it out "
                "of DRIFT_FIELDS."
            )
    if rasters and len(fields) > len(rasters):
        raise InputError(
            f"DRIFT_FIELDS has {len(fields)} fields, {listed(fields)}, but DRIFT has only "
            f"{listed([raster.name for raster in rasters])}. Give a raster for each field."
        )

    if fields and not rasters:
        if run.destinations.maps and "OUTPUT_POINTS" not in run.destinations:
            raise InputError(
                f"The drift '{fields[0]}' is a field, and so unknown in a map's cells. Give its "
                "raster as DRIFT too, or give TARGETS that have this field and ask for "
                "OUTPUT_POINTS."
            )
        run.skip_outputs(run.destinations.maps, "DRIFT_FIELDS has no raster in DRIFT")
        run.is_mapped = False
    return fields


def drift_roles(fields: Sequence[str]) -> list[Role]:
    """Return the roles with which the targets are read, who may have these fields or lack them."""
    return [Role(_role_of(field), [field]) for field in fields]


class DriftField(NamedTuple):
    """One field's values in its raster's unit, with NaN where they are not stated."""

    name: str
    at_rows: np.ndarray
    at_targets: np.ndarray


def fields_of_rasters(
    domain: Domain, rasters: Sequence[RasterSource], sampled: Sequence[np.ndarray]
) -> dict[int, DriftField]:
    """Return the fields by the number of their raster, whose values at the rows are `sampled`.

    Without rasters they are just numbered.
    """
    run = domain.run
    names = run.arguments.texts("DRIFT_FIELDS")
    columns = [_at_samples(domain, name) for name in names]
    if not (names and rasters):
        return {
            number: DriftField(name, column, _at_targets(domain, name, None, 1.0))
            for number, (name, column) in enumerate(zip(names, columns))
        }

    points = domain.sample_points
    comparisons = [[Comparison.of(points, column, each) for each in sampled] for column in columns]
    numbers = _paired(run, names, rasters, comparisons)
    fields = {}
    for name, column, of_field, number in zip(names, columns, comparisons, numbers):
        raster = rasters[number]
        comparison = of_field[number]
        layer = domain.observations.layer
        factor = _checked_factor(run, layer, name, raster, comparison)
        if not comparison.is_telling:
            run.warn(
                f"{layer.subject_of(name)}: Only {len(comparison.rows)} of its places lie on the "
                f"drift '{raster.name}', too few to compare them. Check that both have one unit."
            )
        at_targets = _at_targets(domain, name, raster, factor)
        fields[number] = DriftField(name, factor * column, at_targets)
    return fields


def _paired(
    run: Run,
    names: Sequence[str],
    rasters: Sequence[RasterSource],
    comparisons: Sequence[Sequence[Comparison]],
) -> list[int]:
    numbers = pair_fields(comparisons)
    if numbers is None:
        raise InputError(
            f"DRIFT_FIELDS has only {listed(names)} for the drifts "
            f"{listed([raster.name for raster in rasters])}, and the values do not show which "
            "belong together. Give one field for each raster, in the same order."
        )
    if len(names) == len(rasters) and numbers != sorted(numbers):
        pairs = [f"'{name}' for '{rasters[number].name}'" for name, number in zip(names, numbers)]
        run.warn(
            "By their values, DRIFT_FIELDS are in another order than DRIFT. They are taken as "
            f"{', '.join(pairs)}."
        )
    return numbers


def _at_samples(domain: Domain, name: str) -> np.ndarray:
    layer = domain.observations.layer
    column = _read_column(domain.run, layer, name)
    if np.isnan(column).all():
        raise InputError(
            f"{layer.subject_of(name)}: It is empty in every row. Leave it out of DRIFT_FIELDS."
        )
    return shared_at_places(domain.sample_points, column)


def _at_targets(
    domain: Domain, name: str, raster: RasterSource | None, usual_factor: float
) -> np.ndarray:
    """Return the targets' own values. Where too few can be compared, their unit is the points'."""
    run = domain.run
    targets = domain.targets
    points = domain.target_points
    field = targets.roles.get(_role_of(name)) if targets else None
    if targets and not (field or raster):
        raise InputError(
            f"{targets.subject} has no field '{name}', and so that drift is unknown at the "
            "targets. Add the field, or give its raster as DRIFT."
        )
    if not (targets and field):
        return np.full(len(points), np.nan)

    column = _read_column(run, targets, field)
    if not raster:
        return column
    run.inform(f"{targets.subject_of(field)}: It gives the drift '{raster.name}' at the targets.")
    comparison = Comparison.of(
        points, column, raster.sample(points, domain.frame, run.check_cancel)
    )
    if not comparison.is_telling:
        return usual_factor * column
    return _checked_factor(run, targets, field, raster, comparison) * column


def _checked_factor(
    run: Run, layer: PointLayer, field: str, raster: RasterSource, comparison: Comparison
) -> float:
    """Return what turns a field into its raster's unit, and say how the two differ."""
    subject = layer.subject_of(field)
    factor = comparison.factor
    if factor != 1:
        run.warn(
            f"{subject}: It is multiplied by {factor:.5g}, {CONVERSIONS[factor]}, since it then "
            f"agrees with the drift '{raster.name}' at the {len(comparison.rows):,} places that "
            "have both."
        )
    run.doubt(doubts_about_field(comparison, raster.name, layer.source_of), subject)
    return factor


def _read_column(run: Run, layer: PointLayer, field: str) -> np.ndarray:
    column = layer.columns[field].copy()
    blank_codes(run, layer.subject_of(field), column, is_measured=False)
    return column


def _role_of(field: str) -> str:
    return f"drift {field}"
