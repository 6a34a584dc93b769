"""Output points, lines and tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, silent
from ...run import Run
from ..crs import NO_CRS, Crs
from ..gdal_errors import gdal_errors

# A GeoPackage builds its spatial index on closing, and beyond this size a cancel would wait seconds for that.
MOST_INDEXED = 100_000
ROWS_AT_A_TIME = 10_000
_REMEDY = "Check the disk's free space, or save it as a GeoPackage."


def column_field(name: str, column: np.ndarray) -> QgsField:
    return QgsField(
        name, {"f": QVariant.Double, "i": QVariant.LongLong}.get(column.dtype.kind, QVariant.String)
    )


def _python_values(column: np.ndarray) -> list[Any]:
    """Return Python's own types, since QGIS silently drops numpy's. NaN and masked entries become NULL."""
    return (np.ma.masked_invalid(column) if column.dtype.kind == "f" else column).tolist()


def table_rows(columns: Iterable[np.ndarray]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows, converted a few at a time, since Python's numbers take four times the memory of numpy's."""
    columns = list(columns)
    for start in range(0, len(columns[0]), ROWS_AT_A_TIME):
        yield from zip(
            *(_python_values(column[start : start + ROWS_AT_A_TIME]) for column in columns)
        )


def write_table(
    run: Run,
    name: str,
    columns: dict[str, np.ndarray],
    *,
    points: np.ndarray | None = None,
    lines: Sequence[np.ndarray] | None = None,
    crs: Crs = NO_CRS,
) -> None:
    """Columns of equal length as a table, or as a layer with a point or an array of vertices for each row.

    Points may have a Z.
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
            yield feature

    kinds = QgsWkbTypes.Type
    kind = (
        kinds.Point
        if points is not None
        else kinds.NoGeometry
        if lines is None
        else kinds.LineString
    )
    kind = kinds.PointZ if points is not None and points.shape[1] == 3 else kind
    write_features(
        run, name, fields, kind, crs, features(), count=len(next(iter(columns.values())))
    )


def write_features(
    run: Run,
    name: str,
    fields: QgsFields,
    kind: QgsWkbTypes.Type,
    crs: Crs,
    features: Iterable[QgsFeature],
    *,
    count: int,
    renumber: bool = False,
) -> None:
    """Write `count` features to a file, a memory layer or a database. `renumber` gives them new primary keys."""
    arguments = run.arguments
    destinations = run.destinations
    options: dict[str, Any] = (
        {"sinkFlags": QgsFeatureSink.SinkFlag.RegeneratePrimaryKey} if renumber else {}
    )
    if (
        count > MOST_INDEXED
        and destinations.is_file(name)
        and destinations.path(name).suffix.lower() == ".gpkg"
    ):
        options["layerOptions"] = ["SPATIAL_INDEX=NO"]

    def write(parameters: dict[str, Any], progress: Progress) -> str:
        try:
            sink, place = arguments.algorithm.parameterAsSink(
                parameters, name, arguments.context, fields, kind, crs, **options
            )
        except QgsProcessingException as error:
            raise _unwritten(name, f"{error}"[:300]) from error
        with gdal_errors(f"The output {name} cannot be written", _REMEDY):
            try:
                for number, feature in enumerate(features):
                    if not number % 2000:
                        progress(number / count)
                    if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                        raise _unwritten(name, sink.lastError())
            finally:
                del sink  # This closes the file.
        return place

    def write_directly() -> None:
        # Stopping half-way would leave part of a table in a database; a memory layer is just dropped.
        harmless = destinations.is_memory(name)
        destinations.results[name] = write(
            arguments.parameters, run.progress if harmless else silent
        )
        if harmless and not crs.isValid():
            # Older QGIS takes a memory layer without a CRS to be in WGS 84.
            arguments.context.getMapLayer(destinations.results[name]).setCrs(crs)

    if not destinations.is_file(name):
        destinations.deferred.append(write_directly)
        return
    staged = QgsProcessingOutputLayerDefinition(str(destinations.path(name)))
    # These hold the encoding that was chosen in the dialog.
    staged.createOptions = getattr(arguments.value(name), "createOptions", {})
    place = write({name: staged}, run.progress)
    # Some formats report nothing when a full disk cuts off their end.
    if (
        count
        and QgsVectorLayer(place, name, "ogr", QgsVectorLayer.LayerOptions(False)).featureCount()
        < count
    ):
        raise _unwritten(name, "features are missing from the file")


def _unwritten(name: str, reason: str) -> InputError:
    return InputError(f"The output {name} cannot be written ({reason}). {_REMEDY}")
