"""Output points, lines, polygons and tables."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTimeZone

from ...run import Run
from .. import field_types
from ..crs import NO_CRS, Crs
from .position_columns import with_position_columns
from .sinks import ROWS_AT_A_TIME, FeatureOutput, Features, keeps_geometry

_FIELD_TYPES = {
    "f": field_types.DECIMAL,
    "i": field_types.LONG_INTEGER,
    "M": field_types.DATE_AND_TIME,
}
_DAYS = np.dtype("datetime64[D]")


def column_field(name: str, column: np.ndarray) -> QgsField:
    """Return a field for a column of floats, integers or dates, and for any other one of text."""
    if column.dtype == _DAYS:
        return QgsField(name, field_types.DATE)
    return QgsField(name, _FIELD_TYPES.get(column.dtype.kind, field_types.TEXT))


def copied_fields(
    run: Run,
    output: str,
    layer_name: str,
    given: QgsFields,
    new_names: Sequence[str],
    retyped: Mapping[str, np.ndarray] | None = None,
) -> QgsFields:
    """Return a layer's fields, renamed where they hold a new one's name, as scripts expect.

    Those that are `retyped` get the type of their new column.
    """
    taken = {name.lower() for name in (*given.names(), *new_names)}
    reserved = {name.lower() for name in new_names}
    # A GeoPackage takes a field of this name for its key, which cannot be text.
    path = run.destinations.files.get(output)
    is_geopackage = path is not None and path.suffix.lower() == ".gpkg"
    if is_geopackage and any(old.name().lower() == "fid" and not old.isNumeric() for old in given):
        reserved.add("fid")

    fields = QgsFields()
    for field in map(QgsField, given):
        name = field.name()
        if retyped and name in retyped:
            field = column_field(name, retyped[name])
        if name.lower() in reserved:
            numbered = (f"{name}_{number}" for number in itertools.count(1))
            field.setName(next(free for free in numbered if free.lower() not in taken))
            run.warn(
                f"Layer '{layer_name}' already has a field '{name}'. In the output it is "
                f"'{field.name()}'."
            )
        fields.append(field)
    return fields


def band_columns(keys: Sequence[Mapping[str, Any]], counts: Sequence[int]) -> dict[str, np.ndarray]:
    """Return the columns that say which band of a raster each row is of, from each band's count.

    They are its `keys`, and if there are several bands its number from 1.
    """
    columns = {name: np.array([band[name] for band in keys]) for name in keys[0]}
    if len(keys) > 1:
        columns = {"band": np.arange(len(keys)) + 1, **columns}
    return {name: np.repeat(column, counts) for name, column in columns.items()}


def table_rows(columns: Iterable[np.ndarray]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows as Python's own values.

    They are converted a few at a time, since Python's numbers take four times numpy's memory.
    """
    columns = list(columns)
    for start in range(0, len(columns[0]), ROWS_AT_A_TIME):
        rows = slice(start, start + ROWS_AT_A_TIME)
        yield from zip(*[_python_values(column[rows]) for column in columns])


def write_table(
    run: Run,
    name: str,
    columns: dict[str, np.ndarray],
    *,
    points: np.ndarray | None = None,
    lines: Sequence[np.ndarray] | None = None,
    polygons: Sequence[QgsGeometry] | None = None,
    crs: Crs = NO_CRS,
) -> None:
    """Write columns of equal length to the output `name`, as a table or as a layer.

    For each row a layer has one of the `points`, which may have a Z, an array of vertices among the
    `lines`, or one of the `polygons`, which it holds as multipolygons.
    """
    fields = QgsFields()
    for title, column in columns.items():
        fields.append(column_field(title, column))

    def features() -> Iterator[QgsFeature]:
        for index, row in enumerate(table_rows(columns.values())):
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            if points is not None and not np.isnan(points[index, 0]):
                feature.setGeometry(QgsGeometry(QgsPoint(*points[index].tolist())))
            elif lines is not None:
                feature.setGeometry(QgsGeometry(QgsLineString(*lines[index].T.tolist())))
            elif polygons is not None:
                shape = QgsGeometry(polygons[index])
                shape.convertToMultiType()
                feature.setGeometry(shape)
            yield feature

    kind = _geometry_type(points, lines, polygons)
    first_column = next(iter(columns.values()))
    write_features(run, name, fields, kind, crs, features, count=len(first_column))


def write_features(
    run: Run,
    name: str,
    fields: QgsFields,
    kind: QgsWkbTypes.Type,
    crs: Crs,
    features: Features,
    *,
    count: int,
    renumber: bool = False,
) -> None:
    """Write `count` features to a file, a memory layer or a database.

    `features` yields them anew at each call, and `renumber` gives them new primary keys.
    """
    if kind != QgsWkbTypes.Type.NoGeometry and not keeps_geometry(run.destinations, name):
        if QgsWkbTypes.flatType(kind) == QgsWkbTypes.Type.Point:
            has_z = QgsWkbTypes.hasZ(kind)
            fields, features = with_position_columns(run, name, fields, features, crs, has_z=has_z)
        else:
            is_line = QgsWkbTypes.geometryType(kind) == QgsWkbTypes.GeometryType.LineGeometry
            shapes = "lines" if is_line else "polygons"
            run.warn(f"The format of the output {name} holds no {shapes}. Save it as a GeoPackage.")
    FeatureOutput(run, name, fields, kind, crs, features, count, renumber).write()


def _python_values(column: np.ndarray) -> list[Any]:
    """Return Python's own types, since QGIS silently drops numpy's.

    NaN and masked entries become NULL.
    """
    if column.dtype == _DAYS:
        return [QDate(day) for day in column.tolist()]
    if column.dtype.kind == "M":
        utc = QTimeZone.utc()
        moments = column.astype("datetime64[ms]").astype(np.int64).tolist()
        return [QDateTime.fromMSecsSinceEpoch(moment, utc) for moment in moments]
    if column.dtype.kind == "f":
        column = np.ma.masked_invalid(column)
    return column.tolist()


def _geometry_type(
    points: np.ndarray | None,
    lines: Sequence[np.ndarray] | None,
    polygons: Sequence[QgsGeometry] | None,
) -> QgsWkbTypes.Type:
    if points is not None:
        return QgsWkbTypes.Type.PointZ if points.shape[1] == 3 else QgsWkbTypes.Type.Point
    if lines is not None:
        return QgsWkbTypes.Type.LineString
    if polygons is not None:
        return QgsWkbTypes.Type.MultiPolygon
    return QgsWkbTypes.Type.NoGeometry
