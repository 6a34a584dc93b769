"""OUTPUT_POINTS: a layer of points again, with new fields."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsPoint, QgsWkbTypes

from ...run import Run
from ..crs import Frame
from ..reading.points import PointLayer
from .features import column_field, copied_fields, table_rows, write_features
from .sinks import ROWS_AT_A_TIME


def write_targets(
    run: Run, targets: PointLayer, frame: Frame, columns: dict[str, np.ndarray]
) -> None:
    """Write one point for each target, or each part of a multipoint, in the targets' own CRS.

    Columns (targets, n) give each target n points.
    """
    given = targets.source.fields()
    fields = copied_fields(
        run, "OUTPUT_POINTS", targets.name, given, list(columns), targets.retyped
    )
    for name, column in columns.items():
        fields.append(column_field(name, column))

    count = next(iter(columns.values())).size
    tables = [column.reshape(len(targets.ids), -1) for column in columns.values()] if count else []
    given_type = targets.source.wkbType()
    point_type = QgsWkbTypes.zmType(
        QgsWkbTypes.Type.Point, QgsWkbTypes.hasZ(given_type), QgsWkbTypes.hasM(given_type)
    )
    write_features(
        run,
        "OUTPUT_POINTS",
        fields,
        point_type,
        frame.resolved(targets.crs),
        lambda: _features(targets, fields, tables),
        count=count,
        renumber=len(np.unique(targets.ids)) < count,
    )


def _features(
    targets: PointLayer, fields: QgsFields, tables: Sequence[np.ndarray]
) -> Iterator[QgsFeature]:
    """Yield the output's features. Each of the tables (targets, n) fills one new field."""
    index_of = targets.source.fields().indexOf
    retyped = {index_of(name): column for name, column in targets.retyped.items()}
    all_parts = (
        (original, row, vertex) for original, parts in targets.features() for row, vertex in parts
    )
    while batch := list(itertools.islice(all_parts, ROWS_AT_A_TIME)):
        rows = [row for _, row, _ in batch]
        positions = targets.points[rows].tolist()
        new_values = table_rows(table[rows].ravel() for table in tables)
        numbers = table_rows(column[rows] for column in retyped.values())

        for (original, _, vertex), position in zip(batch, positions):
            attributes = original.attributes()
            if retyped:
                for index, number in zip(retyped, next(numbers)):
                    attributes[index] = number
            for values in itertools.islice(new_values, tables[0].shape[1]):
                feature = QgsFeature(fields)
                feature.setAttributes([*attributes, *values])
                if not np.isnan(position[0]):
                    feature.setGeometry(_point_at(position, vertex))
                yield feature


def _point_at(position: list[float], vertex: QgsPoint | None) -> QgsGeometry:
    """Return a target's point. Its vertex keeps its Z and M, unless columns have moved it."""
    if vertex is not None and [vertex.x(), vertex.y()] == position:
        return QgsGeometry(vertex.clone())
    return QgsGeometry(QgsPoint(*position))
