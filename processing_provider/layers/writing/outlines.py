"""The polygons around a grid's cells of one number."""

from __future__ import annotations

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.grid import Grid
from ..datasets import memory_source
from ..gdal_errors import gdal_errors


def outlines_of(numbers: np.ndarray, grid: Grid, progress: Progress) -> list[QgsGeometry]:
    """Return a multipolygon for each number from 1 to the highest. Cells of 0 are in none."""
    source = memory_source()
    layer = source.CreateLayer("outlines")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    with gdal_errors("The polygons cannot be traced", "Ask only for the raster."):
        dataset = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Int32)
        dataset.SetGeoTransform(grid.transform)
        band = dataset.GetRasterBand(1)
        band.WriteRaster(0, 0, grid.columns, grid.rows, numbers.astype(np.int32).tobytes())
        gdal.Polygonize(band, band, layer, 0)

    parts: list[list[QgsGeometry]] = [[] for _ in range(numbers.max())]
    count = layer.GetFeatureCount()
    for index, feature in enumerate(layer):
        progress(index / count)
        part = QgsGeometry()
        part.fromWkb(bytes(feature.GetGeometryRef().ExportToWkb()))
        parts[feature.GetField(0) - 1].append(part)
    return [QgsGeometry.collectGeometry(own) for own in parts]
