"""Output points, lines and tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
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

# A GeoPackage builds its spatial index on closing, and beyond this size a cancel would wait seconds
# for that.
MOST_INDEXED = 100_000
ROWS_AT_A_TIME = 10_000
# Progress is reported, and a cancel noticed, after so many features.
FEATURES_PER_REPORT = 2000
# QGIS's own message is cut to so many letters.
MOST_QUOTED = 300
_FIELD_TYPES = {"f": QVariant.Double, "i": QVariant.LongLong}
_REMEDY = "Check the disk's free space, or save it as a GeoPackage."


def column_field(name: str, column: np.ndarray) -> QgsField:
    """Return a field for a column of floats or integers, and for any other one of text."""
    return QgsField(name, _FIELD_TYPES.get(column.dtype.kind, QVariant.String))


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
    crs: Crs = NO_CRS,
) -> None:
    """Write columns of equal length to the output `name`, as a table or as a layer.

    A layer has one of the `points`, which may have a Z, or an array of vertices for each row.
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

    kind = _geometry_type(points, lines)
    first_column = next(iter(columns.values()))
    write_features(run, name, fields, kind, crs, features(), count=len(first_column))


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
    """Write `count` features to a file, a memory layer or a database.

    A file is staged now, and the others are written when the run is delivered. `renumber` gives
    the features new primary keys.
    """
    output = _FeatureOutput(run, name, fields, kind, crs, features, count, renumber)
    if run.destinations.is_file(name):
        output.write_staged()
    else:
        run.destinations.deferred.append(output.write_directly)


@dataclass(frozen=True)
class _FeatureOutput:
    """The arguments of `write_features`, kept until it is time to write."""

    run: Run
    name: str
    fields: QgsFields
    kind: QgsWkbTypes.Type
    crs: Crs
    features: Iterable[QgsFeature]
    count: int
    renumber: bool

    def write_staged(self) -> None:
        staged = QgsProcessingOutputLayerDefinition(str(self.run.destinations.path(self.name)))
        # These hold the encoding that was chosen in the dialog.
        staged.createOptions = getattr(self.run.arguments.value(self.name), "createOptions", {})
        place = self._write({self.name: staged}, self.run.progress)

        # Some formats report nothing when a full disk cuts off their end.
        if self.count and _count_features(place, self.name) < self.count:
            raise _unwritten(self.name, "features are missing from the file")

    def write_directly(self) -> None:
        arguments = self.run.arguments
        destinations = self.run.destinations
        # Stopping half-way would leave part of a table in a database. A memory layer is dropped.
        is_memory = destinations.is_memory(self.name)
        place = self._write(arguments.parameters, self.run.progress if is_memory else silent)
        destinations.results[self.name] = place

        if is_memory and not self.crs.isValid():
            # Older QGIS takes a memory layer without a CRS to be in WGS 84.
            arguments.context.getMapLayer(place).setCrs(self.crs)

    def _write(self, parameters: dict[str, Any], progress: Progress) -> str:
        """Write to where the `parameters` say, and return QGIS's name for that place."""
        sink, place = self._open(parameters)
        with gdal_errors(f"The output {self.name} cannot be written", _REMEDY):
            try:
                for number, feature in enumerate(self.features):
                    if number % FEATURES_PER_REPORT == 0:
                        progress(number / self.count)
                    if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                        raise _unwritten(self.name, sink.lastError())
            finally:
                del sink  # This closes the file.
        return place

    def _open(self, parameters: dict[str, Any]) -> tuple[QgsFeatureSink, str]:
        options: dict[str, Any] = {}
        if self.renumber:
            options["sinkFlags"] = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        if self.count > MOST_INDEXED and self._is_geopackage:
            options["layerOptions"] = ["SPATIAL_INDEX=NO"]

        algorithm = self.run.arguments.algorithm
        context = self.run.arguments.context
        try:
            return algorithm.parameterAsSink(
                parameters, self.name, context, self.fields, self.kind, self.crs, **options
            )
        except QgsProcessingException as error:
            raise _unwritten(self.name, str(error)[:MOST_QUOTED]) from error

    @property
    def _is_geopackage(self) -> bool:
        destinations = self.run.destinations
        if not destinations.is_file(self.name):
            return False
        return destinations.path(self.name).suffix.lower() == ".gpkg"


def _python_values(column: np.ndarray) -> list[Any]:
    """Return Python's own types, since QGIS silently drops numpy's.

    NaN and masked entries become NULL.
    """
    if column.dtype.kind == "f":
        column = np.ma.masked_invalid(column)
    return column.tolist()


def _geometry_type(
    points: np.ndarray | None, lines: Sequence[np.ndarray] | None
) -> QgsWkbTypes.Type:
    if points is not None:
        return QgsWkbTypes.Type.PointZ if points.shape[1] == 3 else QgsWkbTypes.Type.Point
    if lines is not None:
        return QgsWkbTypes.Type.LineString
    return QgsWkbTypes.Type.NoGeometry


def _count_features(place: str, name: str) -> int:
    without_style = QgsVectorLayer.LayerOptions(False)
    return QgsVectorLayer(place, name, "ogr", without_style).featureCount()


def _unwritten(name: str, reason: str) -> InputError:
    return InputError(f"The output {name} cannot be written ({reason}). {_REMEDY}")
