"""A parameter that takes points, opened: a layer as QGIS shows it, or a file that is parsed here."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np
from qgis.core import (
    QgsFields,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ...run import Run, concerning
from ..tables.bulk import PlainTable, Rows, read_saved_points
from ..tables.coordinates import find_column
from ..tables.files import is_table_file, parse_table
from ..tables.labels import to_label
from ..tables.numbers import Spelling
from ..tables.rows import Wanted, tidy_table
from ..tables.workbooks import WORKBOOK_SUFFIXES
from .points import open_source


@dataclass(frozen=True)
class Table:
    title: str
    source: QgsProcessingFeatureSource
    spelling: Spelling
    read_at_once: Callable[[Sequence[int], Progress], Rows | None] | None = None
    row_numbers: np.ndarray | None = None
    """Each feature's row in a workbook's sheet, by which users know it."""
    line_field: str = ""
    is_parsed: bool = False
    is_untyped: bool = False
    """Whether its file is plain text, in which QGIS takes even a column of numbers for text."""

    @property
    def names(self) -> list[str]:
        return list(self.source.fields().names())

    @property
    def has_geometry(self) -> bool:
        return bool(self.source.wkbType() != QgsWkbTypes.Type.NoGeometry)

    @property
    def has_z(self) -> bool:
        return bool(QgsWkbTypes.hasZ(self.source.wkbType()))

    def index_of(self, field: str) -> int:
        index = self.source.fields().lookupField(field)
        if index < 0 and (name := find_column(self.names, field)):
            return self.names.index(name)
        # Under a title, QGIS finds no header, and so its dialog offers the columns as Field1, Field2 and so on.
        numbered = re.fullmatch(r"(?i)field_?([1-9]\d{0,4})", field)
        if index < 0 and self.is_parsed and numbered and int(numbered[1]) <= len(self.names):
            return int(numbered[1]) - 1
        if index < 0:
            raise InputError(f"It has no field '{field}'. Choose one of: {', '.join(self.names)}.")
        return int(index)


def open_table(run: Run, name: str, wanted: Wanted, sheet: str = "") -> Table:
    value = run.arguments.value(name)
    given = (
        re.fullmatch(r"([^|]+)(?:\|layername=([^|]*))?", value) if isinstance(value, str) else None
    )
    if given and is_table_file(Path(given[1])):
        return _open_file(run, name, Path(given[1]), sheet or given[2] or "", wanted)
    source = open_source(run.arguments, name)
    layer = run.arguments.layer(name)
    table = Table(source.sourceName(), source, Spelling())
    if not isinstance(layer, QgsVectorLayer):
        return table
    place = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(place.get("path") or "")
    table = replace(table, is_untyped=layer.storageType() == "CSV" and is_table_file(path))
    # A selection, a filter or a limit comes as a definition, and only the source knows which features it leaves.
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return table
    if _shows_plain_table(layer) and is_table_file(path):
        is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
        if is_workbook or not _has_header(layer, wanted):
            sheet = (place.get("layerName") or "") if is_workbook else ""
            return replace(_open_file(run, name, path, sheet, wanted), title=layer.name())
    return replace(table, read_at_once=partial(read_saved_points, layer))


def _shows_plain_table(layer: QgsVectorLayer) -> bool:
    """Whether the file holds all that the layer shows, and no more."""
    fields = layer.fields()
    is_saved = all(
        fields.fieldOrigin(each) == QgsFields.FieldOrigin.OriginProvider
        for each in range(len(fields))
    )
    return is_saved and not (layer.isSpatial() or layer.isModified() or layer.subsetString())


def _has_header(layer: QgsVectorLayer, wanted: Wanted) -> bool:
    """Whether QGIS has found the columns, with no row of units below them."""
    names = layer.fields().names()
    first = next(layer.getFeatures(), None)
    cells = [to_label(cell) for cell in first.attributes()] if first else ["0"]
    return bool(wanted.rank(names)) and any(re.match(r"[-+ ]*\d", cell) for cell in cells)


def _open_file(run: Run, name: str, path: Path, sheet: str, wanted: Wanted) -> Table:
    title = path.stem
    subject = f"Layer '{path.stem}'"
    if plain := None if wanted.keys else PlainTable.of(path, wanted, run.check_cancel):
        return Table(
            title, _csv_source(run, path, title), plain.spelling, plain.read, is_untyped=True
        )
    tidied = run.destinations.scratch_folder() / f"{name}.csv"
    warn = partial(run.warn_about, subject)
    with concerning(subject):
        table = parse_table(path, sheet, wanted, warn, run.check_cancel)
        spelling, lines = tidy_table(table, wanted, tidied, warn, run.check_cancel)
    source = _csv_source(run, tidied, title)
    rows = lines if spelling.is_typed else None
    return Table(
        title,
        source,
        spelling,
        None,
        rows,
        table.line_field,
        is_parsed=True,
        is_untyped=not spelling.is_typed,
    )


def _csv_source(run: Run, path: Path, title: str) -> QgsProcessingFeatureSource:
    layer = QgsVectorLayer(str(path), title, "ogr", QgsVectorLayer.LayerOptions(False))
    source = QgsProcessingFeatureSource(layer, run.arguments.context)
    source.layer = layer  # The source does not own its layer, and must not outlive it.
    return source
