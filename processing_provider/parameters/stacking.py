"""Samples that lie above each other, as down boreholes, where a tool makes a map in plan."""

from __future__ import annotations

import itertools

import numpy as np
from qgis.core import QgsFeature, QgsWkbTypes

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.globe import EARTH_RADIUS
from ...geostat_qgis.space.holes import are_stacked, run_down_holes
from ...geostat_qgis.text import to_number
from ..layers.reading.point_reader import Z
from ..layers.reading.points import PointLayer
from ..layers.tables.coordinates import find_column
from ..layers.tables.labels import to_label
from ..run import Run

ELEVATIONS = ("elevation", "z", "elev", "rl", "level", "altitude", "height")
DEPTHS = ("depth", "from", "depth_from", "from_depth", "top_depth", "md", "dept")
# Holes are looked for in so many of the first rows, which are read a second time.
INSPECTED_ROWS = 1000


def warn_of_stacking(run: Run, subject: str, layer: PointLayer, field: str) -> None:
    """Warn if the values of this field were measured down holes."""
    if vertical := _vertical_field(layer, field):
        run.warn(
            f"{subject}: the points lie above each other, as down boreholes (see '{vertical}'). "
            "A map in plan averages or mixes all their depths. For a volume, use 'Krige boreholes "
            "in 3-D' (kriging3d); for one level, filter them."
        )


def refuse_stacking(subject: str, layer: PointLayer, field: str) -> None:
    """Refuse classes that lie above each other, since they cannot be averaged."""
    if are_stacked(layer.points, layer.labels[field].numbers) or _vertical_field(layer, field):
        raise InputError(
            f"{subject}: most points share their place with others, as down boreholes, and a map "
            "in plan has one class at each place. For a volume, use 'Import boreholes' and then "
            "'Rock types in 3-D' (gcmc3d). For a map, keep one depth or date of each place."
        )


def _vertical_field(layer: PointLayer, value_field: str) -> str | None:
    """Return the field along which the first rows run down holes, if any does."""
    candidates = [name for name in _height_fields(layer) if name.lower() != value_field.lower()]
    if not candidates:
        return None

    features = _first_features(layer)
    plan = layer.points[list(features)]
    if layer.crs.isGeographic():
        metres_per_degree = np.radians(EARTH_RADIUS)
        plan = plan * metres_per_degree
    for name in candidates:
        heights = np.array([_height(feature, name) for feature in features.values()], float)
        if run_down_holes(np.column_stack([plan, heights])):
            return name
    return None


def _height_fields(layer: PointLayer) -> list[str]:
    """Return the fields that are named as depths or elevations, and `Z` if the points have one."""
    names = layer.source.fields().names()
    fields = [field for usual in (*DEPTHS, *ELEVATIONS) if (field := find_column(names, usual))]
    if QgsWkbTypes.hasZ(layer.source.wkbType()):
        fields.append(Z)
    return fields


def _first_features(layer: PointLayer) -> dict[int, QgsFeature]:
    """Return the features of the first rows, by row."""
    first = itertools.islice(layer.source.features(), INSPECTED_ROWS)
    by_id = {feature.id(): feature for feature in first}
    ids = layer.source_ids[:INSPECTED_ROWS].tolist()
    return {row: by_id[feature_id] for row, feature_id in enumerate(ids) if feature_id in by_id}


def _height(feature: QgsFeature, field: str) -> float | None:
    if field == Z:
        return float(feature.geometry().vertexAt(0).z())
    return to_number(to_label(feature[field]))
