"""Point layers and tables with coordinates, read into arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.progress import Progress
from ....geostat_qgis.samples import require_point_count
from ....geostat_qgis.text import doubts_about_names
from ...run import Run, concerning
from ..crs import NO_CRS, WGS_84, Crs, declared
from ..tables.bulk import PlainTable, Rows, read_saved_points
from ..tables.labels import Labels, to_label
from ..tables.numbers import Spelling, to_numbers
from ..tables.text_tables import (
    GEOGRAPHIC_PAIRS,
    PLANAR_PAIRS,
    coordinate_pairs,
    is_text_table,
    no_coordinates,
    no_key,
    tidy_table,
)
from ..tables.times import to_times
from .points import PointLayer, all_features, open_source

NOWHERE = (math.nan, math.nan)


def read_point_layer(
    run: Run, name: str, fields: Sequence[str], *, labels: Sequence[str] = (), times: Sequence[str] = ()
) -> PointLayer:
    """The points of a parameter, with some fields as numbers, some as labels and some as times."""
    table = _open(run, name, ())
    with concerning(f"Layer '{table.title}'"):
        if not table.has_geometry and not table.coordinates[0]:
            raise no_coordinates(f"its fields are {', '.join(table.source.fields().names())}")
    return table.read(run, fields, labels, times=times)


def read_keyed_table(run: Run, name: str, keys: Sequence[str]) -> PointLayer:
    """A table that need have no positions. The first of the `keys` that it has is read as labels.

    Every other field is read as numbers if it can be, and else as texts.
    """
    table = _open(run, name, keys)
    names = table.source.fields().names()
    with concerning(f"Layer '{table.title}'"):
        key = next((field for key in keys for field in names if field.strip().lower() == key.lower()), None)
        if key is None:
            raise no_key(keys, f"its fields are {', '.join(names)}")
        others = [field for field in names if field not in (key, *table.coordinates[0]) and field.lower() != "fid"]
    return table.read(run, others, [key], lenient=True)


@dataclass(frozen=True)
class _Table:
    title: str
    source: QgsProcessingFeatureSource
    spelling: Spelling
    read_at_once: Callable[[Sequence[int], Progress], Rows | None] | None = None

    @property
    def has_geometry(self) -> bool:
        return bool(self.source.wkbType() != QgsWkbTypes.Type.NoGeometry)

    @property
    def coordinates(self) -> tuple[tuple[str, ...], Crs]:
        """The columns that hold them, if any, and their CRS."""
        if self.has_geometry:
            return (), declared(self.source.sourceCrs())
        for pairs, crs in ((PLANAR_PAIRS, NO_CRS), (GEOGRAPHIC_PAIRS, Crs(WGS_84))):
            found = coordinate_pairs(self.source.fields().names(), pairs)
            if len(found) > 1:
                listed = " and ".join("/".join(pair) for pair in found)
                raise InputError(f"Both {listed} could be the coordinates. Rename the pair that is not.")
            if found:
                return found[0], crs
        return (), NO_CRS

    def read(
        self,
        run: Run,
        fields: Sequence[str],
        labels: Sequence[str],
        *,
        times: Sequence[str] = (),
        lenient: bool = False,
    ) -> PointLayer:
        (axes, crs), converting = self.coordinates, run.check_cancel
        wanted = list(dict.fromkeys([*axes, *fields, *labels, *times]))
        with concerning(f"Layer '{self.title}'"):
            indices = [_field_index(self.source, field) for field in wanted]
            if self.has_geometry:
                require_point_count(self.source.featureCount())
            at_once = self.read_at_once and self.read_at_once(indices, run.progress)
            ids, positions, rows = at_once or _read_rows(self.source, indices, self.has_geometry, run.progress)
        cells, columns = dict(zip(wanted, rows)), {}
        for field in dict.fromkeys([*axes, *fields]):
            subject = f"Layer '{self.title}', field '{field}'"
            try:
                with concerning(subject):
                    columns[field], remark = to_numbers(cells[field], ids, self.spelling, converting)
            except InputError:
                if field in axes or not lenient:
                    raise
                columns[field], remark = np.array([to_label(cell) or None for cell in cells[field]], object), ""
            if remark:
                run.warn(f"{subject}: {remark}")
        moments = {}
        for field in times:
            with concerning(f"Layer '{self.title}', field '{field}'"):
                moments[field], remark = to_times(cells[field], ids, self.spelling, converting)
            if remark:
                run.warn(f"Layer '{self.title}', field '{field}': {remark}")
        if axes:
            run.inform(f"Layer '{self.title}': the coordinates are the columns '{axes[0]}' and '{axes[1]}'.")
        points = np.column_stack([columns[axis] for axis in axes]) if axes else positions
        points[~np.isfinite(points).all(axis=1)] = np.nan
        named = {field: Labels.of(cells[field], converting) for field in labels}
        for doubt in doubts_about_names(
            (name for each in named.values() for name in each.names), self.spelling.code_page
        ):
            run.warn(f"Layer '{self.title}': {doubt}")
        asked = {field: columns[field] for field in fields}
        return PointLayer(self.title, crs, points, ids, asked, named, moments, self.source)


def _open(run: Run, name: str, keys: Sequence[str]) -> _Table:
    value, context = run.arguments.value(name), run.arguments.context
    if not is_text_table(value):
        source = open_source(run.arguments, name)
        # A selection, a filter or a limit comes as a definition, which names no layer.
        layer = QgsProcessingUtils.mapLayerFromString(value, context, False) if isinstance(value, str) else value
        at_once = partial(read_saved_points, layer) if isinstance(layer, QgsVectorLayer) else None
        return _Table(source.sourceName(), source, Spelling(), at_once)
    path, title = Path(value), Path(value).stem
    plain = None if keys else PlainTable.of(path, run.progress)
    if plain:
        return _Table(title, _text_source(path, title, context), plain.spelling, plain.read)
    tidied = run.destinations.scratch_folder() / f"{name}.csv"
    with concerning(f"Layer '{title}'"):
        spelling = tidy_table(path, tidied, keys, partial(run.warn_about, f"Layer '{title}'"), run.progress)
    return _Table(title, _text_source(tidied, title, context), spelling)


def _text_source(path: Path, title: str, context: QgsProcessingContext) -> QgsProcessingFeatureSource:
    layer = QgsVectorLayer(str(path), title, "ogr", QgsVectorLayer.LayerOptions(False))
    source = QgsProcessingFeatureSource(layer, context)
    source.layer = layer  # The source does not own its layer, and must not outlive it.
    return source


def _read_rows(source: QgsProcessingFeatureSource, indices: list[int], has_geometry: bool, progress: Progress) -> Rows:
    require_point_count(source.featureCount())
    ids: list[int] = []
    positions: list[float] = []
    cells: list[list[Any]] = [[] for _ in indices]
    total = max(source.featureCount(), 1)
    for count, feature in enumerate(all_features(source, QgsFeatureRequest().setSubsetOfAttributes(indices))):
        if not count % 5000:
            progress(min(count / total, 1))
            require_point_count(len(ids))
        for position in _positions(feature.geometry()) if has_geometry else [NOWHERE]:
            ids.append(feature.id())
            positions += position
            for column, index in zip(cells, indices):
                column.append(feature.attribute(index))
    return Rows(np.array(ids, np.int64), np.array(positions).reshape(-1, 2), cells)


def _field_index(source: QgsProcessingFeatureSource, field: str) -> int:
    index = source.fields().lookupField(field)
    if index < 0:
        raise InputError(f"It has no field '{field}'. Choose one of: {', '.join(source.fields().names())}.")
    return index


def _positions(geometry: QgsGeometry) -> list[tuple[float, float]]:
    try:
        point = geometry.asPoint()
    except (TypeError, ValueError):
        if geometry.isEmpty():
            return [NOWHERE]
        if geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
            kind = QgsWkbTypes.displayString(geometry.wkbType())
            raise InputError(f"It holds {kind} features, not points. Take their centroids or vertices first.") from None
        return [(vertex.x(), vertex.y()) for vertex in geometry.vertices()]
    return [(point.x(), point.y())]
