"""A layer read feature by feature, which suits every provider."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import QgsFeatureRequest, QgsGeometry, QgsProcessingFeatureSource, QgsWkbTypes

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.values.samples import require_point_count
from ..tables.bulk import Rows
from .points import all_features

NOWHERE = (math.nan, math.nan, math.nan)


def read_rows(
    source: QgsProcessingFeatureSource,
    indices: list[int],
    whole: bool,
    with_z: bool,
    progress: Progress,
) -> Rows:
    """A table without a key numbers its rows as they come, and in the same order only for the same request."""
    require_point_count(source.featureCount())
    ids: list[int] = []
    positions: list[float] = []
    cells: list[list[Any]] = [[] for _ in indices]
    total = max(source.featureCount(), 1)
    has_geometry = source.wkbType() != QgsWkbTypes.Type.NoGeometry
    request = QgsFeatureRequest() if whole else QgsFeatureRequest().setSubsetOfAttributes(indices)
    for count, feature in enumerate(all_features(source, request)):
        if not count % 5000:
            progress(min(count / total, 1))
            require_point_count(len(ids))
        for position in _positions(feature.geometry(), with_z) if has_geometry else [NOWHERE]:
            ids.append(feature.id())
            positions += position
            for column, index in zip(cells, indices):
                column.append(feature.attribute(index))
    return Rows(np.array(ids, np.int64), np.array(positions).reshape(-1, 3), cells)


def _positions(geometry: QgsGeometry, with_z: bool) -> list[tuple[float, float, float]]:
    try:
        point = geometry.asPoint()
    except (TypeError, ValueError):
        if geometry.isEmpty():
            return [NOWHERE]
        if geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
            kind = QgsWkbTypes.displayString(geometry.wkbType())
            raise InputError(
                f"It holds {kind} features, not points. Take their centroids or vertices first."
            ) from None
        return [(vertex.x(), vertex.y(), vertex.z()) for vertex in geometry.vertices()]
    return [(point.x(), point.y(), geometry.constGet().z() if with_z else math.nan)]
