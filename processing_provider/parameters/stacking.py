"""Samples that lie above each other, as down boreholes, where a tool makes a map in plan."""

from __future__ import annotations

import itertools

import numpy as np
from qgis.core import QgsFeatureRequest, QgsWkbTypes

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.globe import EARTH_RADIUS
from ...geostat_qgis.space.holes import are_stacked, run_down_holes
from ...geostat_qgis.text import to_number
from ..layers.reading.point_reader import Z
from ..layers.reading.points import PointLayer, all_features
from ..layers.tables.coordinates import find_column
from ..layers.tables.labels import to_label
from ..run import Run

ELEVATIONS = ("elevation", "z", "elev", "rl", "level", "altitude", "height")
DEPTHS = ("depth", "from", "depth_from", "from_depth", "top_depth", "md", "dept")
INSPECTED_ROWS = 1000


def warn_of_stacking(run: Run, subject: str, layer: PointLayer, field: str) -> None:
    if vertical := _vertical_field(layer, field):
        run.warn(
            f"{subject}: the points lie above each other, as down boreholes (see '{vertical}'). A map in plan averages "
            "or mixes all their depths. For a volume, use 'Krige boreholes in 3-D' (kriging3d); for one level, filter "
            "them."
        )


def refuse_stacking(subject: str, layer: PointLayer, field: str) -> None:
    """Refuse classes that lie above each other, since they cannot be averaged."""
    if are_stacked(layer.points, layer.labels[field].numbers) or _vertical_field(layer, field):
        raise InputError(
            f"{subject}: most points share their place with others, as down boreholes, and a map in plan has one class "
            "at each place. For a volume, use 'Import boreholes' and then 'Rock types in 3-D' (gcmc3d). For a map, "
            "keep one depth or date of each place."
        )


def _vertical_field(layer: PointLayer, field: str) -> str | None:
    """Return the one along which the first rows run down holes, if any does. The values themselves do not count."""
    source = layer.source
    names = layer.source.fields().names()
    found = [each for name in (*DEPTHS, *ELEVATIONS) if (each := find_column(names, name))]
    found = [
        each
        for each in [*found, *[Z] * QgsWkbTypes.hasZ(source.wkbType())]
        if each.lower() != field.lower()
    ]
    if not found:
        return None
    features = {
        each.id(): each
        for each in itertools.islice(all_features(source, QgsFeatureRequest()), INSPECTED_ROWS)
    }
    rows = [
        (row, features[key])
        for row, key in enumerate(layer.source_ids[:INSPECTED_ROWS].tolist())
        if key in features
    ]
    plan = layer.points[[row for row, _ in rows]] * (
        np.radians(EARTH_RADIUS) if layer.crs.isGeographic() else 1
    )
    for name in found:
        heights = [
            each.geometry().vertexAt(0).z() if name == Z else to_number(to_label(each[name]))
            for _, each in rows
        ]
        if run_down_holes(np.column_stack([plan, np.array(heights, float)])):
            return name
    return None
