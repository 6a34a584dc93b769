"""Rows that share a place, as those of several analytes, dates or depths do."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np
from qgis.core import QgsFeature, QgsWkbTypes

from ...geostat_qgis.date_texts import split_stamp
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.globe import EARTH_RADIUS
from ...geostat_qgis.space.holes import are_stacked, run_down_holes
from ...geostat_qgis.text import listed, plain, to_number
from ...geostat_qgis.values.shared_places import SharedPlaces
from ..layers.reading.point_reader import Z
from ..layers.reading.points import PointLayer
from ..layers.tables.coordinates import find_column
from ..layers.tables.labels import Labels, to_label
from ..run import Run
from .many_times import advice_on_rows, are_dates

ELEVATIONS = ("elevation", "z", "elev", "rl", "level", "altitude", "height")
DEPTHS = ("depth", "from", "depth_from", "from_depth", "top_depth", "md", "dept")
# Holes are looked for in so many of the first rows, which are read a second time.
INSPECTED_ROWS = 1000
# A message names at most so many columns, and so many labels of each.
MOST_NAMED = 3
# The depth to water is a measurement, and says nothing of where a sample was taken.
_DEPTH_NAME = re.compile(r"(?!.*water)(.*(depth|tiefe|teufe|prof[ou]nd|diepte)|(from|md)\b)")


class _Key(NamedTuple):
    """A column that tells apart the rows at one place."""

    name: str
    labels: Labels
    is_vertical: bool
    advice: str
    """The pointer to the tool for times, if it holds many."""

    def __str__(self) -> str:
        shown = ", ".join(f"{label:.30}" for label in self.labels.names[:MOST_NAMED])
        return f"'{self.name}' ({shown}{', ...' if len(self.labels.names) > MOST_NAMED else ''})"


def warn_of_stacking(run: Run, subject: str, layer: PointLayer, field: str) -> None:
    """Warn if a map in plan would mix the values of several analytes, dates or depths."""
    group_field = run.arguments.text("GROUP_FIELD")
    groups = [layer.labels[group_field].numbers] if group_field else []
    keys = _find_keys(run, layer, field, groups)
    vertical = None if group_field else _vertical_field(layer, field)
    volume = "For a volume, use 'Krige boreholes in 3-D' (kriging3d)."
    if keys and (_has_depth(keys) or not vertical):
        warning = f"{subject}: {_told_apart(keys)}, and the map mixes them. {_filter(keys)}"
        algorithm = run.arguments.algorithm
        if algorithm.parameterDefinition("GROUP_FIELD") and not group_field:
            warning += f" For a map of each, set GROUP_FIELD to '{keys[0].name}'."
        advice = next((key.advice for key in keys if key.advice), "")
        if advice and not algorithm.parameterDefinition("TIME_FIELD"):
            warning += f" {advice}"
        if _has_depth(keys):
            warning += f" {volume}"
        run.warn(warning)
    elif vertical:
        run.warn(
            f"{subject}: the points lie above each other, as down boreholes (see '{vertical}'). "
            f"A map in plan averages or mixes all their depths. {volume} For one level, filter "
            "them."
        )


def warn_of_mixing(run: Run, subject: str, layer: PointLayer, field: str) -> None:
    """Warn of rows that agree in all that a tool for volumes reads, but for their values."""
    others = [np.nan_to_num(column) for name, column in layer.columns.items() if name != field]
    if others and (keys := _find_keys(run, layer, field, others)):
        run.warn(f"{subject}: {_told_apart(keys)}, and the result mixes them. {_filter(keys)}")


def refuse_stacking(run: Run, subject: str, layer: PointLayer, field: str) -> None:
    """Refuse classes of which most share their place, since they cannot be averaged.

    If only some do, a warning names the column that tells them apart.
    """
    keys = _find_keys(run, layer, field, [])
    volume = "For a volume, use 'Import boreholes' and then 'Rock types in 3-D' (gcmc3d)."
    reason = "and a map in plan has one class at each place"
    vertical = _vertical_field(layer, field)
    is_stacked = are_stacked(layer.points, layer.labels[field].numbers)
    if keys and (_has_depth(keys) or not vertical):
        message = f"{subject}: {_told_apart(keys)}, {reason}. {_filter(keys)}"
        if _has_depth(keys):
            message += f" {volume}"
        if is_stacked or vertical:
            raise InputError(message)
        run.warn(message)
    elif vertical:
        raise InputError(
            f"{subject}: the points lie above each other, as down boreholes (see '{vertical}'), "
            f"{reason}. {volume} For a map, keep one depth of each place."
        )
    elif is_stacked:
        raise InputError(
            f"{subject}: most points share their place with another class, {reason}. Keep one row "
            f"of each place, and check that the coordinates are not rounded. {volume}"
        )


def _has_depth(keys: list[_Key]) -> bool:
    """Return whether any is a depth. Without one, down holes they are just other things logged."""
    return any(key.is_vertical for key in keys)


def _told_apart(keys: list[_Key]) -> str:
    return f"rows at one place differ in {' and '.join(map(str, keys))}"


def _filter(keys: list[_Key]) -> str:
    return f"Filter the layer by {listed([key.name for key in keys])}."


def _find_keys(run: Run, layer: PointLayer, field: str, within: list[np.ndarray]) -> list[_Key]:
    """Return the columns that tell apart rows of one place, which agree in the `within` too."""
    names = layer.source.fields().names()
    read = [field, *layer.axis_fields, *layer.labels, *layer.columns]
    taken = {find_column(names, name) for name in read}
    if taken.issuperset(names):
        return []

    if field in layer.columns:
        values = layer.columns[field]
    else:
        values = np.where(layer.labels[field].numbers < 0, np.nan, layer.labels[field].numbers)
    # Survey lines cross, and are meant to.
    lines = [layer.lines.numbers] if layer.lines else []
    shared = SharedPlaces.find([*layer.points.T, *within, *lines], values)
    if shared is None:
        return []

    cells = layer.source.cells_at(layer.source_ids[shared.rows], run.check_cancel)
    columns = {
        name: Labels.of(cells[name], run.check_cancel) for name in names if name not in taken
    }
    days = {name: _days(labels) for name, labels in columns.items() if are_dates(labels.names)}
    days = {name: labels for name, labels in days.items() if len(labels.names) > 1}
    columns.update(days)
    heights = _height_fields(layer)
    depths = [name for name in columns if _DEPTH_NAME.match(plain(name))]

    numbers = {name: labels.numbers for name, labels in columns.items()}
    best = shared.told_apart_by(numbers, [*days, *depths])[:MOST_NAMED]
    advice = {name: advice_on_rows(name, columns[name], shared) for name in best}
    return [_Key(name, columns[name], name in (*depths, *heights), advice[name]) for name in best]


def _days(labels: Labels) -> Labels:
    """Return dates without their times of day, in which any two readings differ."""
    days = []
    for text in labels.names:
        try:
            days.append(split_stamp(text)[0])
        except ValueError:
            days.append(text)
    names, numbers = np.unique(days, return_inverse=True)
    return Labels(names.tolist(), np.append(numbers, -1)[labels.numbers])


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
