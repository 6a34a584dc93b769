"""OUTPUT_POINTS: a layer of points again, with new fields."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFeature, QgsField, QgsFields, QgsGeometry, QgsPoint, QgsWkbTypes

from ...run import Run
from ..crs import Frame
from ..reading.points import PointLayer
from .features import column_field, table_rows, write_features


def write_targets(run: Run, targets: PointLayer, frame: Frame, columns: dict[str, np.ndarray]) -> None:
    """One point for each target, or for each part of a multipoint, in the targets' own CRS.

    Columns (targets, n) give each target n points.
    """
    fields = _make_room(run, targets, list(columns))
    for name, column in columns.items():
        fields.append(column_field(name, column))
    source, count = targets.source, next(iter(columns.values())).size

    def features() -> Iterator[QgsFeature]:
        positions, rows = iter(targets.points.tolist()), table_rows(column.ravel() for column in columns.values())
        for original in targets.features():
            # The positions run through all features; each feature takes as many as it has parts.
            for vertex, position in zip(list(original.geometry().vertices()) or [None], positions):
                for values in itertools.islice(rows, count // len(targets.ids)):
                    feature = QgsFeature(fields)
                    feature.setAttributes([*original.attributes(), *values])
                    if not np.isnan(position[0]):
                        feature.setGeometry(QgsGeometry(QgsPoint(*position) if vertex is None else vertex.clone()))
                    yield feature

    kind = QgsWkbTypes.zmType(
        QgsWkbTypes.Type.Point, QgsWkbTypes.hasZ(source.wkbType()), QgsWkbTypes.hasM(source.wkbType())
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


def _make_room(run: Run, targets: PointLayer, new_names: list[str]) -> QgsFields:
    """The targets' fields, renamed where they hold a new field's name, on which scripts rely."""
    taken, reserved = [*targets.source.fields().names(), *new_names], {name.lower() for name in new_names}
    fields = QgsFields()
    for field in map(QgsField, targets.source.fields()):
        name = field.name()
        if name.lower() in reserved:
            field.setName(
                next(f"{name}_{n}" for n in itertools.count(1) if f"{name}_{n}".lower() not in map(str.lower, taken))
            )
            run.warn(f"Layer '{targets.name}' already has a field '{name}'. In the output it is '{field.name()}'.")
        fields.append(field)
    return fields
