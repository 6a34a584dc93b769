"""The targets set: TARGETS and OUTPUT_POINTS."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from qgis.core import QgsFeature, QgsField, QgsFields, QgsGeometry, QgsPoint, QgsWkbTypes

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress
from ..layers.crs import Frame
from ..layers.reading.point_reader import read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.writing.features import column_field, table_rows, write_features
from ..run import Run


def read_targets(run: Run, outputs: Sequence[str], progress: Progress) -> PointLayer | None:
    """The targets, if one of the outputs that need them is asked for."""
    asked = [name for name in outputs if name in run.destinations]
    if not asked:
        run.warn_of_unused(["TARGETS"], f"none of {', '.join(outputs)} is asked for")
        return None
    if not run.arguments.is_set("TARGETS"):
        raise InputError(f"The {run.arguments.label(asked[0])} needs target points. Give TARGETS, or skip that output.")
    return read_point_layer(run, "TARGETS", [], progress)


def write_targets(
    run: Run, targets: PointLayer, frame: Frame, columns: dict[str, np.ndarray], progress: Progress
) -> None:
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
        progress=progress,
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
