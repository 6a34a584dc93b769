"""Polygons that are drawn on a grid, as a mask or a map of classes; and lines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import ogr
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsRectangle,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.grid import Extent, Grid, Window
from ...run import Run
from ..crs import HALF_TURN, Frame, declared, describe_crs
from ..datasets import add_polygon, draw_numbers, memory_source, numbered_layer
from ..gdal_errors import gdal_errors
from .points import all_features, open_source

# Long straight sides bend in another CRS, so an outline is first cut into at least so many pieces.
OUTLINE_PIECES = 500


@dataclass(frozen=True)
class Polygons:
    """A layer's polygons, copied into memory so that GDAL can draw them window by window."""

    name: str
    shapes: ogr.DataSource
    """The polygons in the output's CRS, each with its number from 1."""
    cells: list[Any]
    """Each polygon's value in the field that was asked for."""

    @property
    def extent(self) -> Extent:
        """Return the box around all polygons, in the output's CRS."""
        west, east, south, north = self.shapes.GetLayer().GetExtent()
        return Extent(west, south, east, north)

    @property
    def area(self) -> float:
        """Return the sum of the polygons' areas, in the output's CRS."""
        return sum(feature.GetGeometryRef().GetArea() for feature in self.shapes.GetLayer())

    def numbers(self, grid: Grid, window: Window) -> np.ndarray:
        """Return the number of the last polygon that holds each cell's centre, or 0."""
        layer = self.shapes.GetLayer()
        problem = f"The polygons of '{self.name}' cannot be drawn"
        with gdal_errors(problem, "Repair them with 'Fix geometries'."):
            return draw_numbers(layer, grid.part(window).transform, (window.rows, window.columns))


def read_polygons(run: Run, name: str, frame: Frame, field: str = "") -> Polygons:
    """Read a parameter's polygons, with their values in a `field`. Refuse a layer with none."""
    source = open_source(run.arguments, name)
    role = "mask" if name == "MASK" else "layer"
    subject = f"The {role} '{source.sourceName()}'"

    shapes = memory_source()
    layer = numbered_layer(shapes)

    values: list[Any] = []
    request = QgsFeatureRequest().setSubsetOfAttributes([field], source.fields())
    for feature, parts in placed_polygons(run, source, frame, request, subject):
        if parts:
            values.append(feature[field] if field else None)
        for part in parts:
            add_polygon(layer, part, number=len(values))

    if not layer.GetFeatureCount():
        raise InputError(
            f"{subject} holds no polygon. Choose a polygon layer, and check any selection."
        )
    return Polygons(source.sourceName(), shapes, values)


def placed_polygons(
    run: Run,
    source: QgsProcessingFeatureSource,
    frame: Frame,
    request: QgsFeatureRequest,
    subject: str,
) -> Iterator[tuple[QgsFeature, list[QgsGeometry]]]:
    """Yield each feature with its pieces in the output's CRS. One that is no polygon has none."""
    crs = declared(source.sourceCrs())
    transform = frame.transform(crs, frame.output)
    is_projected = not frame.resolved(crs).isGeographic()
    for feature in all_features(source, request):
        run.check_cancel()
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
            yield feature, []
        else:
            geometry = _straightened(geometry, transform, subject)
            yield feature, list(_around(frame.meridian, geometry, is_projected))


def rings_of(shape: QgsGeometry) -> list[list[np.ndarray]]:
    """Return for each of a shape's polygons the vertices of its outer ring, and of its holes."""
    polygons = [part.asPolygon() for part in shape.asGeometryCollection() if not part.isEmpty()]
    return [
        [np.array([(point.x(), point.y()) for point in ring]) for ring in polygon]
        for polygon in polygons
    ]


def read_lines(
    run: Run, name: str, frame: Frame, *, heights: bool = False
) -> list[tuple[QgsFeature, np.ndarray]]:
    """Return each line, or ring of a polygon, as its feature and its vertices in the plane.

    With `heights`, a third column holds their Z, or NaN.
    """
    source = open_source(run.arguments, name)
    subject = f"Layer '{source.sourceName()}'"
    transform = frame.transform(declared(source.sourceCrs()), frame.planar)
    dimensions = 3 if heights else 2

    lines = []
    for feature in all_features(source, QgsFeatureRequest()):
        run.check_cancel()
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() == QgsWkbTypes.GeometryType.PointGeometry:
            continue
        for line in _single_lines(_straightened(geometry, transform, subject)):
            vertices = np.array([(point.x(), point.y(), point.z()) for point in line.vertices()])
            if len(vertices) > 1:
                lines.append((feature, vertices[:, :dimensions]))

    if not lines:
        raise InputError(
            f"{subject} holds no line or polygon. Choose another layer, and check any selection."
        )
    return lines


def _single_lines(geometry: QgsGeometry) -> Iterator[QgsGeometry]:
    """Yield each part of a line, and each ring of a polygon."""
    for part in geometry.asGeometryCollection():
        if part.type() == QgsWkbTypes.GeometryType.LineGeometry:
            yield part
        else:
            yield from QgsGeometry(part.constGet().boundary()).asGeometryCollection()


def _straightened(
    geometry: QgsGeometry, transform: QgsCoordinateTransform | None, subject: str
) -> QgsGeometry:
    """Return it without curves, in another CRS."""
    geometry = QgsGeometry(geometry.constGet().segmentize())
    if not transform:
        return geometry

    spacing = geometry.length() / OUTLINE_PIECES
    geometry = geometry.densifyByDistance(spacing if spacing else 1)
    try:
        geometry.transform(transform)
    except QgsCsException as error:
        target = describe_crs(transform.destinationCrs())
        raise InputError(f"{subject} has no place in {target}. Check its CRS.") from error
    return geometry


def _around(
    meridian: float | None, geometry: QgsGeometry, was_projected: bool
) -> Iterator[QgsGeometry]:
    """Yield the polygon's pieces with longitudes within 180 degrees of the meridian, if any."""
    if meridian is None:
        yield geometry
        return

    if was_projected and geometry.boundingBox().width() > HALF_TURN:
        # Its sides jump across the globe where they cross the antimeridian.
        for index, vertex in enumerate(list(geometry.vertices())):
            geometry.moveVertex(vertex.x() % 360, vertex.y(), index)

    globe = QgsRectangle(meridian - HALF_TURN, -90, meridian + HALF_TURN, 90)
    for shift in (-360, 0, 360):
        moved = QgsGeometry(geometry)
        moved.translate(shift, 0)
        if globe.contains(moved.boundingBox()):
            yield moved
        elif globe.intersects(moved.boundingBox()):
            clipped = moved.clipped(globe)
            if not clipped.isEmpty():
                yield clipped
