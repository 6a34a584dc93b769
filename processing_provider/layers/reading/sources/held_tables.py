"""Tables whose features are held in memory, since they were parsed, chosen or changed here."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from qgis.core import NULL, QgsFeature, QgsField, QgsFields, QgsWkbTypes

from .....geostat_qgis.errors import InputError
from .....geostat_qgis.running.progress import Progress
from ... import field_types
from ...tables.labels import to_label
from ..table_rows import Rows, Table, Z, read_features


class HeldTable(Table):
    """A list of features, which may have geometries of several types."""

    def __init__(self, title: str, fields: QgsFields, features: Sequence[QgsFeature]) -> None:
        self.title = title
        self._fields = fields
        self._features = features
        self._origin: Table | None = None

        types = [feature.geometry().wkbType() for feature in features if feature.hasGeometry()]
        self._wkb_type = types[0] if types else QgsWkbTypes.Type.NoGeometry
        if any(map(QgsWkbTypes.hasZ, types)):
            self._wkb_type = QgsWkbTypes.addZ(self._wkb_type)

    @classmethod
    def like(
        cls, table: Table, features: Sequence[QgsFeature], fields: QgsFields | None = None
    ) -> HeldTable:
        """Return a table with other features, which keep their ids, and perhaps more `fields`."""
        held = cls(table.title, table.fields() if fields is None else fields, features)
        held.crs = table.crs
        held.spelling = table.spelling
        held.units = table.units
        held.is_untyped = table.is_untyped
        held._origin = table
        return held

    def fields(self) -> QgsFields:
        """Return the fields that all features share."""
        return QgsFields(self._fields)

    def wkbType(self) -> QgsWkbTypes.Type:
        """Return the type of the first geometry, with Z if any has heights."""
        return self._wkb_type

    def features(self) -> Iterator[QgsFeature]:
        """Yield a copy of each feature."""
        return map(QgsFeature, self._features)

    def read(self, fields: Sequence[str], progress: Progress, *, whole: bool) -> Rows:
        """Return the rows, whose ids are always those of the features."""
        indices = self._indices_of(fields)
        count = len(self._features)
        return read_features(
            self._features, count, indices, progress, has_geometry=True, with_z=Z in fields
        )

    def shown_ids(self, ids: np.ndarray) -> np.ndarray:
        """Return the numbers by which the table that it was made from is known."""
        return self._origin.shown_ids(ids) if self._origin else ids

    def index_of(self, field: str) -> int:
        """Return a field's index, also for the name that QGIS shows for a KML file's field."""
        try:
            return super().index_of(field)
        except InputError:
            shown = [re.sub(rb"\W", b"_", name.encode()).decode() for name in self.names]
            if shown.count(field) != 1:
                raise
            return shown.index(field)


def with_texts(
    table: Table, features: Sequence[QgsFeature], texts: Sequence[Mapping[str, str]]
) -> HeldTable:
    """Return the table's features, each with its texts in the fields of their names.

    Those fields are added if need be, whatever their letter case. A cell that is filled stays so.
    """
    fields = table.fields()
    indices = {name: index for index, name in enumerate(fields.names())}
    folded = {name.casefold(): index for name, index in indices.items()}
    for cells in texts:
        for name in cells:
            if name in indices:
                continue
            index = folded.setdefault(name.casefold(), len(fields))
            # Side by side, names such as Co and CO are of two things.
            if index == len(fields) or fields[index].name() in cells:
                index = len(fields)
                fields.append(QgsField(name, field_types.TEXT))
            indices[name] = index

    for feature, cells in zip(features, texts):
        attributes = feature.attributes()
        attributes += [NULL] * (len(fields) - len(attributes))
        for name, text in cells.items():
            if not to_label(attributes[indices[name]]):
                attributes[indices[name]] = text
        feature.setFields(fields, False)
        feature.setAttributes(attributes)
    return HeldTable.like(table, features, fields)
