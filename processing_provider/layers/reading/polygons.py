"""Polygons that are drawn on a grid, as a mask or a map of classes; and lines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsRectangle,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.grid import Extent, Grid, Window
from ...run import Run
from ..crs import Frame, declared, describe_crs
from ..gdal_errors import gdal_errors
from .points import all_features, open_source


@dataclass(frozen=True)
class Polygons:
    name: str
    shapes: ogr.DataSource
    """The polygons in the output's CRS, each with its number from 1."""
    cells: list[Any]
    """Each polygon's value in the field that was asked for."""

    @property
    def extent(self) -> Extent:
        west, east, south, north = self.shapes.GetLayer().GetExtent()
        return Extent(west, south, east, north)

    def numbers(self, grid: Grid, window: Window) -> np.ndarray:
        """Return the number of the last polygon that holds each cell's centre, or 0."""
        part = grid.part(window)
        layer = self.shapes.GetLayer()
        with gdal_errors(
            f"The polygons of '{self.name}' cannot be drawn", "Repair them with 'Fix geometries'."
        ):
            canvas = gdal.GetDriverByName("MEM").Create(
                "", window.columns, window.rows, 1, gdal.GDT_Int32
            )
            canvas.SetGeoTransform(part.transform)
            gdal.RasterizeLayer(canvas, [1], layer, options=["ATTRIBUTE=number"])
            return np.frombuffer(canvas.ReadRaster(), np.int32).reshape(window.rows, window.columns)


def memory_source() -> ogr.DataSource:
    # GDAL 3.11 merged the vector driver "Memory" into "MEM".
    return (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")


def read_polygons(run: Run, name: str, frame: Frame, field: str = "") -> Polygons:
    source = open_source(run.arguments, name)
    shapes = memory_source()
    cells = list[Any]()
    subject = f"The {'mask' if name == 'MASK' else 'layer'} '{source.sourceName()}'"
    transform = frame.transform(declared(source.sourceCrs()), frame.output)
    layer = shapes.CreateLayer("polygons")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    for feature in all_features(
        source, QgsFeatureRequest().setSubsetOfAttributes([field], source.fields())
    ):
        run.check_cancel()
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
            continue
        geometry = _straightened(geometry, transform, subject)
        cells.append(feature[field] if field else None)
        is_projected = not frame.resolved(declared(source.sourceCrs())).isGeographic()
        for part in (
            [geometry]
            if frame.meridian is None
            else _around(frame.meridian, geometry, is_projected)
        ):
            copy = ogr.Feature(layer.GetLayerDefn())
            copy.SetGeometry(ogr.CreateGeometryFromWkb(bytes(part.asWkb())))
            copy.SetField(0, len(cells))
            layer.CreateFeature(copy)
    if not layer.GetFeatureCount():
        raise InputError(
            f"{subject} holds no polygon. Choose a polygon layer, and check any selection."
        )
    return Polygons(source.sourceName(), shapes, cells)


def read_lines(
    run: Run, name: str, frame: Frame, *, heights: bool = False
) -> list[tuple[QgsFeature, np.ndarray]]:
    """Return each line, or ring of a polygon, as its feature and its vertices in the plane.

    With `heights`, a third column holds their Z, or NaN.
    """
    source = open_source(run.arguments, name)
    lines = []
    subject = f"Layer '{source.sourceName()}'"
    transform = frame.transform(declared(source.sourceCrs()), frame.planar)
    for feature in all_features(source, QgsFeatureRequest()):
        run.check_cancel()
        if (
            not feature.geometry().isEmpty()
            and feature.geometry().type() != QgsWkbTypes.GeometryType.PointGeometry
        ):
            for part in _straightened(
                feature.geometry(), transform, subject
            ).asGeometryCollection():
                is_line = part.type() == QgsWkbTypes.GeometryType.LineGeometry
                for ring in (
                    [part]
                    if is_line
                    else QgsGeometry(part.constGet().boundary()).asGeometryCollection()
                ):
                    vertices = np.array(
                        [(each.x(), each.y(), each.z()) for each in ring.vertices()]
                    ).reshape(-1, 3)
                    lines += [(feature, vertices[:, : 2 + heights])] * (len(vertices) > 1)
    if not lines:
        raise InputError(
            f"{subject} holds no line or polygon. Choose another layer, and check any selection."
        )
    return lines


def _straightened(
    geometry: QgsGeometry, transform: QgsCoordinateTransform | None, subject: str
) -> QgsGeometry:
    """Return it without curves, in another CRS."""
    geometry = QgsGeometry(geometry.constGet().segmentize())
    if transform:
        # Long straight sides bend in another CRS.
        geometry = geometry.densifyByDistance(geometry.length() / 500 or 1)
        try:
            geometry.transform(transform)
        except QgsCsException as error:
            raise InputError(
                f"{subject} has no place in {describe_crs(transform.destinationCrs())}. Check its CRS."
            ) from error
    return geometry


def _around(meridian: float, geometry: QgsGeometry, was_projected: bool) -> Iterator[QgsGeometry]:
    """Give the polygon with longitudes within 180 degrees of the meridian."""
    box = geometry.boundingBox()
    seen = QgsRectangle(meridian - 180, -90, meridian + 180, 90)
    if was_projected and box.width() > 180:
        # Its sides jump across the globe where they cross the antimeridian.
        for index, vertex in enumerate(list(geometry.vertices())):
            geometry.moveVertex(vertex.x() % 360, vertex.y(), index)
    for shift in (-360, 0, 360):
        moved = QgsGeometry(geometry)
        moved.translate(shift, 0)
        if seen.contains(moved.boundingBox()):
            yield moved
        elif (
            seen.intersects(moved.boundingBox()) and not (clipped := moved.clipped(seen)).isEmpty()
        ):
            yield clipped
