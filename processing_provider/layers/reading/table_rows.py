"""An opened table and its rows, whether QGIS reads it as a layer or Geostat has parsed its file."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.values.samples import require_point_count
from .. import field_types
from ..crs import NO_CRS, Crs, declared
from ..tables.bulk import read_saved_points
from ..tables.coordinates import INSPECTED_CELLS, find_column
from ..tables.formats.columns import ParsedTable
from ..tables.formats.headers import NUMBERED_FIELD
from ..tables.formats.shapes import geometry_in, is_shape_column
from ..tables.formats.workbooks import CellType, cell_type_of
from ..tables.labels import to_label
from ..tables.numbers import Cells, Spelling
from .points import all_features

# Stands for the geometry's Z among the fields. No file's field has such a name.
Z = "Z of the geometry"
NOWHERE = (math.nan, math.nan, math.nan)
FEATURES_BETWEEN_REPORTS = 5000


class NotPoints(InputError):
    """A table holds lines or polygons."""


class Rows(NamedTuple):
    """One row for each point: several for a multipoint, and one for a feature with no position."""

    ids: np.ndarray
    """The id of each row's feature."""
    points: np.ndarray
    """The geometries' x and y, (rows, 2), with NaN where there is none."""
    cells_of: Callable[[str], Cells]
    """Gives the cells of a field that was asked for. A file's are unpacked only then."""


class Table(ABC):
    """What a parameter that takes points holds. Methods that QGIS's sources have keep its names."""

    title: str
    crs: Crs = NO_CRS
    axes_crs: Crs = NO_CRS
    """That of its columns of coordinates, in a format that names one."""
    spelling = Spelling()
    line_field = ""
    """The field that names each reading's survey line, in a format that has lines."""
    units: Mapping[str, str] = MappingProxyType({})
    """What a row of units below the header says of each field, where it says anything."""
    is_untyped = False
    """Whether its file is plain text, in which even a column of numbers is a field of text."""

    @abstractmethod
    def fields(self) -> QgsFields:
        """Return the fields, with the types that `features` gives their attributes."""

    @abstractmethod
    def wkbType(self) -> QgsWkbTypes.Type:
        """Return the type of the geometries, which is NoGeometry for a plain table."""

    @abstractmethod
    def features(self) -> Iterator[QgsFeature]:
        """Yield each feature with all its attributes, to be looked at or copied to an output."""

    @abstractmethod
    def read(self, fields: Sequence[str], progress: Progress, *, whole: bool) -> Rows:
        """Return the rows with these fields, among which may be `Z`.

        Say `whole` if their ids must be those that `features` gives.
        """

    @property
    def subject(self) -> str:
        """Return the words with which messages name the table."""
        return f"Layer '{self.title}'"

    @property
    def names(self) -> list[str]:
        """Return the fields' names, in their order."""
        return list(self.fields().names())

    @property
    def has_geometry(self) -> bool:
        """Return whether its features have positions without any columns of coordinates."""
        return bool(self.wkbType() != QgsWkbTypes.Type.NoGeometry)

    @property
    def has_z(self) -> bool:
        """Return whether its geometries have heights."""
        return bool(QgsWkbTypes.hasZ(self.wkbType()))

    @cached_property
    def first_cells(self) -> dict[str, list[str]]:
        """The texts in each field's first rows, without the empty ones."""
        features = itertools.islice(self.features(), INSPECTED_CELLS)
        rows = [list(map(to_label, feature.attributes())) for feature in features]
        return {name: list(filter(None, cells)) for name, cells in zip(self.names, zip(*rows))}

    def cells_at(self, ids: np.ndarray, progress: Progress) -> dict[str, list[Any]]:
        """Return each field's cells in the features of these ids."""
        found = dict.fromkeys(ids.tolist(), [None] * len(self.names))
        for feature in self._features_among(list(found)):
            progress(0)
            if feature.id() in found:
                found[feature.id()] = feature.attributes()
        rows = [found[feature_id] for feature_id in ids.tolist()]
        return dict(zip(self.names, map(list, zip(*rows))))

    def _features_among(self, ids: list[int]) -> Iterator[QgsFeature]:
        """Yield the features of these ids, and perhaps others."""
        return self.features()

    def shown_ids(self, ids: np.ndarray) -> np.ndarray:
        """Return the numbers by which users know the features of these ids."""
        return ids

    def index_of(self, field: str) -> int:
        """Return the index of the field that the user means by this name, or refuse the name."""
        index = self.fields().lookupField(field)
        if index >= 0:
            return int(index)
        if name := find_column(self.names, field):
            return self.names.index(name)
        raise InputError(f"It has no field '{field}'. Choose one of: {', '.join(self.names)}.")

    def _indices_of(self, fields: Sequence[str]) -> dict[str, int]:
        """Return the index of each field but `Z`, and refuse any that the table lacks."""
        if Z in fields and not self.has_z:
            raise InputError(
                "Its points have no Z to stand for the unset FIELD. "
                f"Choose one of: {', '.join(self.names)}."
            )
        return {field: self.index_of(field) for field in fields if field != Z}


class LayerTable(Table):
    """A layer as QGIS shows it, with its selection, filter and edits."""

    def __init__(
        self,
        source: QgsProcessingFeatureSource,
        layer: QgsVectorLayer | None = None,
        *,
        is_untyped: bool = False,
    ) -> None:
        """Give the `layer` only if the source has all its features."""
        self.title = source.sourceName()
        self.crs = declared(source.sourceCrs())
        self.is_untyped = is_untyped
        self._source = source
        self._layer = layer

    def fields(self) -> QgsFields:
        """Return the layer's fields, joined and virtual ones included."""
        return self._source.fields()

    def wkbType(self) -> QgsWkbTypes.Type:
        """Return the type of geometry that the layer declares."""
        return self._source.wkbType()

    def features(self) -> Iterator[QgsFeature]:
        """Yield the features, in an order that may differ from one call to the next."""
        return all_features(self._source, QgsFeatureRequest())

    def _features_among(self, ids: list[int]) -> Iterator[QgsFeature]:
        return all_features(self._source, QgsFeatureRequest().setFilterFids(ids))

    def read(self, fields: Sequence[str], progress: Progress, *, whole: bool) -> Rows:
        """Return the rows: straight from a large file where that is safe, and else from QGIS."""
        indices = self._indices_of(fields)
        count = self._source.featureCount()
        require_point_count(count)

        if self._layer is not None and Z not in fields:
            saved = read_saved_points(self._layer, list(indices.values()), progress)
            if saved is not None:
                return Rows(saved.ids, saved.points, dict(zip(indices, saved.columns)).__getitem__)

        # A table without a key numbers its rows as they come, and in the same order only for the
        # same request.
        request = QgsFeatureRequest()
        if not whole:
            request.setSubsetOfAttributes(list(indices.values()))
        features = all_features(self._source, request)
        return read_features(
            features, count, indices, progress, has_geometry=self.has_geometry, with_z=Z in fields
        )


class FileTable(Table):
    """A text file or a workbook that has been parsed into columns. Its ids count from 1.

    A text file's fields are all of text, and a workbook's have the types of their cells. A column
    named WKT gives the geometries.
    """

    def __init__(
        self, title: str, parsed: ParsedTable, progress: Progress, *, remedy: str = ""
    ) -> None:
        """The `remedy` is added to the refusal of a field that it lacks."""
        self.title = title
        self.spelling = parsed.spelling
        self.line_field = parsed.line_field
        self.units = parsed.units
        self.is_untyped = not parsed.spelling.is_typed
        self._lines = parsed.lines
        self._columns = list(parsed.columns.values())
        self._remedy = remedy

        self._fields = QgsFields()
        self._cell_types: dict[int, CellType] = {}
        for index, (name, column) in enumerate(parsed.columns.items()):
            cell_type = None if self.is_untyped else cell_type_of(column.cells(progress))
            if cell_type is None:
                self._fields.append(QgsField(name, field_types.TEXT))
            else:
                self._fields.append(QgsField(name, cell_type.field_type))
                self._cell_types[index] = cell_type

        self._shapes = next(
            (column for name, column in parsed.columns.items() if is_shape_column(name)), None
        )
        self._wkb_type = _first_wkb_type(self._shapes or (), progress)

    def fields(self) -> QgsFields:
        """Return a field for each column."""
        return QgsFields(self._fields)

    def wkbType(self) -> QgsWkbTypes.Type:
        """Return the type of the first geometry."""
        return self._wkb_type

    def features(self) -> Iterator[QgsFeature]:
        """Yield the samples as features, in the file's order."""
        columns = [self._attributes(index, column) for index, column in enumerate(self._columns)]
        shapes = iter(self._shapes or ())
        has_geometry = self.has_geometry
        for feature_id, attributes in enumerate(zip(*columns), 1):
            feature = QgsFeature(self._fields, feature_id)
            feature.setAttributes(list(attributes))
            if has_geometry:
                feature.setGeometry(geometry_in(next(shapes)))
            yield feature

    def read(self, fields: Sequence[str], progress: Progress, *, whole: bool) -> Rows:
        """Return the rows, whose ids are always those of the features."""
        indices = self._indices_of(fields)
        count = len(self._lines)
        if self.has_geometry:
            # A multipoint has several rows.
            return read_features(
                self.features(), count, indices, progress, has_geometry=True, with_z=Z in fields
            )

        def cells_of(field: str) -> Cells:
            index = indices[field]
            cells = self._columns[index].cells(progress)
            return list(self._attributes(index, cells)) if index in self._cell_types else cells

        return Rows(np.arange(1, count + 1, dtype=np.int64), np.full((count, 2), np.nan), cells_of)

    def cells_at(self, ids: np.ndarray, progress: Progress) -> dict[str, list[Any]]:
        """Return the cells straight from the columns, in the types of their fields."""
        found = {}
        for index, name in enumerate(self.names):
            cells = self._columns[index].cells(progress)
            found[name] = list(self._attributes(index, [cells[row] for row in ids - 1]))
        return found

    def shown_ids(self, ids: np.ndarray) -> np.ndarray:
        """Return the ids, or for a workbook the numbers of the sheet's rows."""
        return ids if self.is_untyped else self._lines[ids - 1]

    def index_of(self, field: str) -> int:
        """Return a field's index, also for a name such as Field3."""
        try:
            return super().index_of(field)
        except InputError as error:
            numbered = NUMBERED_FIELD.fullmatch(field)
            if numbered and int(numbered[1]) <= len(self._columns):
                return int(numbered[1]) - 1
            raise InputError(f"{error}{self._remedy}") from None

    def _attributes(self, index: int, cells: Iterable[str]) -> Iterable[Any]:
        """Return a column's cells in the type of its field."""
        if index in self._cell_types:
            return map(self._cell_types[index].attribute, cells)
        return cells


def read_features(
    features: Iterable[QgsFeature],
    count: int,
    indices: dict[str, int],
    progress: Progress,
    *,
    has_geometry: bool,
    with_z: bool,
) -> Rows:
    """Return the rows of about `count` features, with the attributes at the fields' `indices`."""
    ids: list[int] = []
    coordinates: list[float] = []
    columns: list[list[Any]] = [[] for _ in indices]
    for number, feature in enumerate(features):
        if not number % FEATURES_BETWEEN_REPORTS:
            progress(min(number / max(count, 1), 1))
            require_point_count(len(ids))
        positions = _positions(feature.geometry(), with_z) if has_geometry else [NOWHERE]
        for position in positions:
            ids.append(feature.id())
            coordinates += position
            for column, index in zip(columns, indices.values()):
                column.append(feature.attribute(index))

    points = np.array(coordinates).reshape(-1, 3)
    cells: dict[str, Cells] = dict(zip(indices, columns))
    if with_z:
        cells[Z] = points[:, 2].copy()
    return Rows(np.array(ids, np.int64), np.ascontiguousarray(points[:, :2]), cells.__getitem__)


def _positions(geometry: QgsGeometry, with_z: bool) -> list[tuple[float, float, float]]:
    """Return x, y and z of each of a geometry's points."""
    try:
        point = geometry.asPoint()
    except (TypeError, ValueError):
        if geometry.isEmpty():
            return [NOWHERE]
        if geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
            kind = QgsWkbTypes.displayString(geometry.wkbType())
            raise NotPoints(
                f"It holds {kind} features, not points. Take their centroids or vertices first."
            ) from None
        return [(vertex.x(), vertex.y(), vertex.z()) for vertex in geometry.vertices()]
    height = geometry.constGet().z() if with_z else math.nan
    return [(point.x(), point.y(), height)]


def _first_wkb_type(shapes: Iterable[str], progress: Progress) -> QgsWkbTypes.Type:
    for shape in shapes:
        progress(0)
        geometry = geometry_in(shape)
        if not geometry.isNull():
            return geometry.wkbType()
    return QgsWkbTypes.Type.NoGeometry
