"""Columns that say where points lie, for formats without geometry, such as CSV and workbooks.

The points get x and y, any height, the longitude and latitude that a GPS receiver takes, and the
EPSG code of x and y. What their own fields say already is not repeated. Fields that would be read
back as another place are renamed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsFeature, QgsField, QgsFields

from ....geostat_qgis.text import distinct_names
from ...run import Run
from .. import field_types
from ..crs import WGS_84, Crs, Frame, describe_crs
from ..tables.coordinates import Axes, find_axes
from ..tables.labels import to_label
from ..tables.qualifiers import CODE_CELL, names_codes
from .sinks import ROWS_AT_A_TIME, Features

# The names of the columns of `_positions`.
PLANAR = ("x", "y")
HEIGHTS = ("z", "elevation")
DEGREES = ("longitude", "latitude")
CODE = "epsg"
# A field holds a coordinate if it is this near in every row: in the CRS's units, and in degrees,
# which people round to five places, or about a metre.
SAME_LENGTH = 0.01
SAME_ANGLE = 1e-5
# This keeps a millimetre.
DEGREE_DECIMALS = 8
# With this ending, a name is no longer that of a coordinate.
RENAMED = "_input"

_X, _Y, _Z, _LONGITUDE, _LATITUDE, _CODE = range(6)


def with_position_columns(
    run: Run, name: str, fields: QgsFields, features: Features, crs: Crs, *, has_z: bool
) -> tuple[QgsFields, Features]:
    """Return the fields and the features of the output `name`, with the columns that they lack."""
    transforms = run.arguments.context.transformContext()
    is_on_earth = crs.isValid() and QgsCoordinateTransform(crs, Crs(WGS_84), transforms).isValid()
    points = _Points(run, fields, features, Frame(crs, crs, crs, transforms), is_on_earth)
    added, misleading = _choose_columns(points, has_z=has_z)

    names = fields.names()
    for old_name in misleading:
        [new_name] = distinct_names([old_name + RENAMED], names)
        names[names.index(old_name)] = new_name
        run.warn(
            f"In the output {name} the field '{old_name}' is named '{new_name}', because it "
            "would be taken to say where the points lie, and does not."
        )
    if PLANAR[0] in added and crs.isValid():
        run.inform(f"In the output {name}, x and y are in {describe_crs(crs)}.")

    new_fields = QgsFields()
    for field, title in zip(map(QgsField, fields), names):
        field.setName(title)
        new_fields.append(field)
    for title in added:
        kind = field_types.INTEGER if title == CODE else field_types.DECIMAL
        new_fields.append(QgsField(title, kind))
    return new_fields, lambda: points.extended(new_fields, list(added.values()))


@dataclass(frozen=True)
class _Points:
    """An output's features, which are gone through anew for each question."""

    run: Run
    fields: QgsFields
    features: Features
    frame: Frame
    is_on_earth: bool

    @property
    def code(self) -> float:
        """Return the EPSG code of a projected CRS, or NaN."""
        crs = self.frame.output
        authority, _, code = crs.authid().partition(":")
        return float(code) if authority == "EPSG" and not crs.isGeographic() else np.nan

    def code_fields(self) -> list[str]:
        """Return the fields that hold EPSG codes, to judge by their names and the first row."""
        return [
            name
            for name in filter(names_codes, self.fields.names())
            for first in itertools.islice(self.features(), 1)
            if CODE_CELL.fullmatch(to_label(first[self.fields.indexOf(name)]))
        ]

    def agreeing(self, claims: Sequence[tuple[str, int]]) -> set[tuple[str, int]]:
        """Return those claims, each that a field holds a column of the positions, that are true."""
        remaining = set(claims)
        for batch, positions in self._batches() if claims else ():
            for field, column in list(remaining):
                is_angle = column > _Z or (column < _Z and self.frame.output.isGeographic())
                index = self.fields.indexOf(field)
                stated = np.array([_to_number(feature[index]) for feature in batch])
                is_near = np.abs(stated - positions[:, column]) <= (
                    SAME_ANGLE if is_angle else SAME_LENGTH
                )
                if not (is_near | np.isnan(positions[:, column])).all():
                    remaining.remove((field, column))
        return remaining

    def extended(self, fields: QgsFields, columns: list[int]) -> Iterator[QgsFeature]:
        """Yield the features with these columns of the positions after their own fields."""
        for batch, positions in self._batches():
            for feature, cells in zip(batch, np.ma.masked_invalid(positions[:, columns]).tolist()):
                attributes = feature.attributes()
                feature.setFields(fields, False)
                feature.setAttributes([*attributes, *cells])
                yield feature

    def _batches(self) -> Iterator[tuple[list[QgsFeature], np.ndarray]]:
        """Yield some features at a time, with their x, y, z, longitude, latitude and code."""
        features = iter(self.features())
        while batch := list(itertools.islice(features, ROWS_AT_A_TIME)):
            self.run.check_cancel()
            positions = np.full((len(batch), _CODE + 1), np.nan)
            positions[:, _CODE] = self.code
            for row, feature in enumerate(batch):
                if feature.hasGeometry():
                    vertex = feature.geometry().vertexAt(0)
                    positions[row, :_LONGITUDE] = (vertex.x(), vertex.y(), vertex.z())
            if self.is_on_earth:
                degrees = self.frame.convert(positions[:, :_Z], self.frame.output, Crs(WGS_84))
                positions[:, _LONGITUDE:_CODE] = degrees.round(DEGREE_DECIMALS)
            yield batch, positions


def _choose_columns(points: _Points, *, has_z: bool) -> tuple[dict[str, int], list[str]]:
    """Return the columns of the positions to add, by their names, and the fields to rename."""
    names = points.fields.names()
    pairs = _all_pairs(names)
    heights = [name for name in names if has_z and name.lower() in HEIGHTS]
    codes = points.code_fields()
    claims = [(name, _Z) for name in heights] + [(name, _CODE) for name in codes]
    for pair in pairs:
        claims += [*_claims(pair, _X), *_claims(pair, _LONGITUDE)]
    truths = points.agreeing(claims)

    own_pairs = [pair for pair in pairs if truths.issuperset(_claims(pair, _X))]
    degree_pairs = [pair for pair in pairs if truths.issuperset(_claims(pair, _LONGITUDE))]
    is_in_degrees = points.is_on_earth and points.frame.output.isGeographic()

    added: dict[str, int] = {}
    if not (own_pairs or is_in_degrees):
        added.update(zip(PLANAR, (_X, _Y)))
    if has_z and not any((name, _Z) in truths for name in heights):
        # A field named z is often the measured value, and keeps its name.
        free = [name for name in HEIGHTS if name not in map(str.lower, names)]
        [height] = distinct_names(free[:1] or HEIGHTS[:1], names)
        added[height] = _Z
    if points.is_on_earth and not degree_pairs and not (is_in_degrees and own_pairs):
        added.update(zip(DEGREES, (_LONGITUDE, _LATITUDE)))
    wrong_codes = [name for name in codes if (name, _CODE) not in truths]
    if np.isfinite(points.code) and wrong_codes == codes:
        added[CODE] = _CODE

    right_pairs = own_pairs + degree_pairs
    wrong_pairs = [pair for pair in pairs if pair not in right_pairs]
    misleading = {*wrong_codes, *_misleading(names, list(added), wrong_pairs, points.is_on_earth)}
    return added, [name for name in names if name in misleading]


def _misleading(
    names: list[str], added: list[str], wrong_pairs: list[Axes], has_degrees: bool
) -> set[str]:
    """Return the fields that bear a new column's name, or that a reader would take instead."""
    misleading = {name for name in names if name.lower() in added}
    for pair in wrong_pairs:
        kept = [name for name in names if name not in misleading]
        if pair in find_axes([*kept, *added]) or (pair.are_degrees and has_degrees):
            misleading.update((pair.east, pair.north))
    return misleading


def _all_pairs(names: list[str]) -> list[Axes]:
    """Return every pair of fields that is named as coordinates are, the likeliest first."""
    pairs: list[Axes] = []
    while found := find_axes(names):
        pairs += found
        paired = {name for pair in found for name in (pair.east, pair.north)}
        names = [name for name in names if name not in paired]
    return pairs


def _claims(pair: Axes, first_column: int) -> list[tuple[str, int]]:
    return [(pair.east, first_column), (pair.north, first_column + 1)]


def _to_number(cell: Any) -> float:
    try:
        return float(str(cell).upper().removeprefix("EPSG:"))
    except ValueError:
        return np.nan
