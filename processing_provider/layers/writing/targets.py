"""OUTPUT_POINTS: a layer of points again, with new fields."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsField, QgsFields, QgsGeometry, QgsPoint, QgsWkbTypes

from ...run import Run
from ..crs import Frame
from ..reading.points import PointLayer
from .features import ROWS_AT_A_TIME, column_field, table_rows, write_features


def write_targets(
    run: Run, targets: PointLayer, frame: Frame, columns: dict[str, np.ndarray]
) -> None:
    """One point for each target, or for each part of a multipoint, in the targets' own CRS.

    Columns (targets, n) give each target n points.
    """
    fields = _copied_fields(run, targets, list(columns))
    for name, column in columns.items():
        fields.append(column_field(name, column))
    source = targets.source
    count = next(iter(columns.values())).size
    tables = [column.reshape(len(targets.ids), -1) for column in columns.values()] if count else []
    retyped = {source.fields().indexOf(name): column for name, column in targets.retyped.items()}

    def features() -> Iterator[QgsFeature]:
        parts = ((original, *each) for original, found in targets.features() for each in found)
        while some := list(itertools.islice(parts, ROWS_AT_A_TIME)):
            rows = [row for _, row, _ in some]
            values = table_rows(table[rows].ravel() for table in tables)
            positions: Any = targets.points[rows].tolist()
            numbers = (
                table_rows(column[rows] for column in retyped.values())
                if retyped
                else itertools.repeat(())
            )
            for (original, _, vertex), position, own in zip(some, positions, numbers):
                attributes = original.attributes()
                for index, number in zip(retyped, own):
                    attributes[index] = number
                for new in itertools.islice(values, tables[0].shape[1]):
                    feature = QgsFeature(fields)
                    feature.setAttributes([*attributes, *new])
                    if not np.isnan(position[0]):
                        feature.setGeometry(_point_at(position, vertex))
                    yield feature

    kind = QgsWkbTypes.zmType(
        QgsWkbTypes.Type.Point,
        QgsWkbTypes.hasZ(source.wkbType()),
        QgsWkbTypes.hasM(source.wkbType()),
    )
    write_features(
        run,
        "OUTPUT_POINTS",
        fields,
        kind,
        frame.resolved(targets.crs),
        features(),
        count=count,
        renumber=len(np.unique(targets.ids)) < count,
    )


def _copied_fields(run: Run, targets: PointLayer, new_names: list[str]) -> QgsFields:
    """Return the targets' fields, renamed where they hold a new field's name, on which scripts rely."""
    taken = [*targets.source.fields().names(), *new_names]
    reserved = {name.lower() for name in new_names}
    fields = QgsFields()
    path = run.destinations.files.get("OUTPUT_POINTS")
    # A GeoPackage takes a field of this name for its key, which cannot be text.
    if path and path.suffix.lower() == ".gpkg":
        reserved |= {"fid"} & {
            each.name().lower() for each in targets.source.fields() if not each.isNumeric()
        }
    for field in map(QgsField, targets.source.fields()):
        name = field.name()
        if name in targets.retyped:
            field = column_field(name, targets.retyped[name])
        if name.lower() in reserved:
            field.setName(
                next(
                    f"{name}_{n}"
                    for n in itertools.count(1)
                    if f"{name}_{n}".lower() not in map(str.lower, taken)
                )
            )
            run.warn(
                f"Layer '{targets.name}' already has a field '{name}'. In the output it is '{field.name()}'."
            )
        fields.append(field)
    return fields


def _point_at(position: list[float], vertex: QgsPoint | None) -> QgsGeometry:
    """The target's own vertex keeps its Z and M, unless columns have given it another position."""
    if vertex is not None and [vertex.x(), vertex.y()] == position:
        return QgsGeometry(vertex.clone())
    return QgsGeometry(QgsPoint(*position))
