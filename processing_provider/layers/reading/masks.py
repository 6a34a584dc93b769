"""Polygons that limit a map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsCsException, QgsFeatureRequest, QgsGeometry, QgsWkbTypes

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.grid import Extent, Grid, Window
from ...run import Run
from ..crs import Frame, declared, describe_crs
from ..gdal_errors import gdal_errors
from .points import all_features, open_source


@dataclass(frozen=True)
class Mask:
    name: str
    polygons: ogr.DataSource
    """In the output's CRS."""

    @property
    def extent(self) -> Extent:
        west, east, south, north = self.polygons.GetLayer().GetExtent()
        return Extent(west, south, east, north)

    def covers(self, grid: Grid, window: Window) -> np.ndarray:
        """Whether each cell's centre lies in a polygon."""
        with gdal_errors(f"The mask '{self.name}' cannot be drawn", "Repair it with 'Fix geometries'."):
            canvas = gdal.GetDriverByName("MEM").Create("", window.columns, window.rows, 1, gdal.GDT_Byte)
            canvas.SetGeoTransform(grid.part(window).transform)
            gdal.RasterizeLayer(canvas, [1], self.polygons.GetLayer(), burn_values=[1])
            return np.frombuffer(canvas.ReadRaster(), np.uint8).reshape(window.rows, window.columns) > 0


def memory_source() -> ogr.DataSource:
    # GDAL 3.11 merged the vector driver "Memory" into "MEM".
    return (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")


def read_mask(run: Run, name: str, frame: Frame) -> Mask:
    source = open_source(run.arguments, name)
    title, transform = source.sourceName(), frame.transform(declared(source.sourceCrs()), frame.output)
    polygons = memory_source()
    layer = polygons.CreateLayer("mask")
    for feature in all_features(source, QgsFeatureRequest().setNoAttributes()):
        run.check_cancel()
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.PolygonGeometry:
            continue
        geometry = QgsGeometry(geometry.constGet().segmentize())
        if transform:
            # Long straight sides bend in another CRS.
            geometry = geometry.densifyByDistance(geometry.length() / 500 or 1)
            try:
                geometry.transform(transform)
            except QgsCsException as error:
                message = f"The mask '{title}' has no place in {describe_crs(frame.output)}. Check its CRS."
                raise InputError(message) from error
        copy = ogr.Feature(layer.GetLayerDefn())
        copy.SetGeometry(ogr.CreateGeometryFromWkb(bytes(geometry.asWkb())))
        layer.CreateFeature(copy)
    if not layer.GetFeatureCount():
        raise InputError(f"The mask '{title}' holds no polygon. Choose a polygon layer, and check any selection.")
    return Mask(title, polygons)
