"""ZONES: the polygons to sum over, and their cells on a map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsFields, QgsGeometry, QgsWkbTypes

from ....geostat_qgis.errors import InputError, require_count
from ....geostat_qgis.running.parallel import in_background
from ....geostat_qgis.simulation.totals.zone_cells import MOST_ZONE_CELLS, ZoneCells
from ....geostat_qgis.space.coverage import Coverage, Rings, coverage_of
from ....geostat_qgis.text import distinct_names, listed
from ...layers.crs import Crs, Frame, declared
from ...layers.measure import AreaMeasure, polygon_through
from ...layers.reading.area import MapArea
from ...layers.reading.extents import extent_of
from ...layers.reading.points import open_source
from ...layers.reading.polygons import placed_polygons, rings_of
from ...layers.writing.outlines import outlines_of
from ...run import Run

MOST_ZONES = 50_000
# Maps and charts name at most so many zones.
MOST_NAMED = 30
WHOLE_MAP = "Whole map"


@dataclass(frozen=True)
class Zones:
    """Features with their shapes in the output's CRS, in the order of their layer."""

    layer_name: str
    """Empty if the one zone is the whole map."""
    fields: QgsFields
    features: list[QgsFeature]
    kind: QgsWkbTypes.Type
    crs: Crs
    names: list[str]
    shapes: list[QgsGeometry]
    name_index: int | None = None
    """That of the field with the names."""

    @classmethod
    def read(cls, run: Run, frame: Frame) -> Zones | None:
        """Read ZONES, if they are given. Invalid polygons are repaired."""
        if not run.arguments.is_set("ZONES"):
            run.warn_of_unused(["NAME_FIELD"], "no zones are given")
            return None
        source = open_source(run.arguments, "ZONES")
        subject = f"Layer '{source.sourceName()}'"
        what = f"zones in layer '{source.sourceName()}'"
        require_count(source.featureCount(), MOST_ZONES, what, "Select some, or dissolve them.")

        features = []
        shapes = []
        for feature, parts in placed_polygons(run, source, frame, QgsFeatureRequest(), subject):
            features.append(feature)
            shapes.append(_valid_union(parts))
        fields = source.fields()
        name_index = _name_index(run, subject, fields, features)
        names = _names_of(features, name_index)
        shapeless = [name for name, shape in zip(names, shapes) if not shape.area() > 0]
        if len(shapeless) == len(names):
            raise InputError(
                f"{subject} holds no polygon. Choose a polygon layer, and check any selection."
            )
        if shapeless:
            run.warn_about(subject, f"The zone(s) {listed(shapeless)} have no area, or no shape.")

        crs = frame.resolved(declared(source.sourceCrs()))
        kind = source.wkbType()
        return cls(source.sourceName(), fields, features, kind, crs, names, shapes, name_index)

    @classmethod
    def whole_map(cls, run: Run, area: MapArea, wanted: np.ndarray | None = None) -> Zones:
        """Return the outline of the `wanted` cells, or else of the grid, as the only zone."""
        grid = area.grid
        if wanted is None:
            shape = polygon_through(grid.corners)
        else:
            [shape] = outlines_of(wanted.astype(np.int8), grid, run.check_cancel)
        feature = QgsFeature()
        feature.setGeometry(shape)
        kind = shape.wkbType()
        return cls("", QgsFields(), [feature], kind, area.frame.output, [WHOLE_MAP], [shape])

    def __len__(self) -> int:
        return len(self.names)

    @property
    def boxes(self) -> np.ndarray:
        """The west, south, east and north of each zone that has a shape."""
        boxes = [shape.boundingBox() for shape in self.shapes if not shape.isEmpty()]
        return np.array([extent_of(box) for box in boxes])


@dataclass(frozen=True)
class ZoneMap:
    """Zones on a map. If there are several, their union follows them as one more."""

    zones: Zones
    area: MapArea
    measure: AreaMeasure
    cells: ZoneCells
    rings: Sequence[Sequence[Rings]]
    areas: np.ndarray

    @classmethod
    def of(cls, run: Run, zones: Zones, area: MapArea) -> ZoneMap:
        """Lay the zones on the grid, and refuse them if they all miss it."""
        shapes = list(zones.shapes)
        if len(zones) > 1:
            filled = [shape for shape in shapes if not shape.isEmpty()]
            shapes.append(in_background(partial(QgsGeometry.unaryUnion, filled), run.check_cancel))

        rings = []
        coverages: list[Coverage] = []
        cell_count = 0
        for number, shape in enumerate(shapes):
            run.progress(number / len(shapes))
            rings.append(rings_of(shape))
            coverages.append(coverage_of(rings[-1], area.grid))
            cell_count += len(coverages[-1].cells)
            what = "cells in the zones and their union"
            require_count(cell_count, MOST_ZONE_CELLS, what, "Choose larger cells, or fewer zones.")
        if not cell_count:
            raise missed_error(zones)

        small = [name for name, coverage in zip(zones.names, coverages) if _is_small(coverage)]
        if small:
            run.warn(
                f"The zone(s) {listed(small)} are smaller than a cell, and take the values of the "
                "cells that they lie in. Smaller cells would show what varies within them."
            )
        measure = AreaMeasure.of(run, area.frame)
        cells = ZoneCells.of(coverages, area.grid, measure.of_cells(area.grid))
        areas = np.array([measure.of_shape(shape) for shape in shapes])
        return cls(zones, area, measure, cells, rings, areas)

    @property
    def count(self) -> int:
        """The number of zones, with any union."""
        return len(self.areas)


def missed_error(zones: Zones) -> InputError:
    """Return the refusal of zones of which none has any data."""
    if not zones.layer_name:
        return InputError("The map has no cell with data. Check its no-data value.")
    return InputError(
        f"The map covers none of the zones of layer '{zones.layer_name}'. Check the extent and the "
        "CRS of both."
    )


def _is_small(coverage: Coverage) -> bool:
    return bool(len(coverage.cells)) and round(coverage.size, 6) < 1


def _valid_union(parts: list[QgsGeometry]) -> QgsGeometry:
    """Return one valid shape for polygons that may cross themselves or each other."""
    if len(parts) == 1 and parts[0].isGeosValid():
        return parts[0]
    pieces = [piece.makeValid() for part in parts for piece in part.asGeometryCollection()]
    polygons = [
        polygon
        for piece in pieces
        for polygon in piece.asGeometryCollection()
        if polygon.type() == QgsWkbTypes.GeometryType.PolygonGeometry
    ]
    return QgsGeometry.unaryUnion(polygons) if polygons else QgsGeometry()


def _name_index(
    run: Run, subject: str, fields: QgsFields, features: list[QgsFeature]
) -> int | None:
    """Return the index of NAME_FIELD, or else of the first field of distinct texts, if any."""
    if chosen := run.arguments.text("NAME_FIELD"):
        if fields.lookupField(chosen) < 0:
            raise InputError(
                f"{subject} has no field '{chosen}'. Choose one of {listed(fields.names())}."
            )
        return int(fields.lookupField(chosen))

    for index in range(len(fields)):
        cells = [feature[index] for feature in features]
        are_texts = all(isinstance(cell, str) and cell.strip() for cell in cells)
        if are_texts and len(set(cells)) == len(cells):
            return index
    return None


def _names_of(features: list[QgsFeature], index: int | None) -> list[str]:
    """Return distinct names from a field. A zone without one is known by its number."""
    texts = ["" if index is None else _text_of(feature[index]) for feature in features]
    return distinct_names(text or f"No. {number}" for number, text in enumerate(texts, 1))


def _text_of(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return str(cell).strip() if isinstance(cell, (str, int)) else ""
