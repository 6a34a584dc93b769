"""Contours traced by GDAL."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from osgeo import gdal, ogr

from ..layers.gdal_errors import gdal_errors
from ..layers.reading.polygons import memory_source

NO_LEVEL = -9.0


def zero_contours(level: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the zero contours of cells from -1 to 1, as (row, column) vertices with centres at whole numbers."""
    rows, columns = level.shape
    with gdal_errors("The edges cannot be traced", "Clip the raster, or raise the least strength."):
        canvas = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Float64)
        source = memory_source()
        canvas.SetGeoTransform((-0.5, 1, 0, -0.5, 0, 1))
        canvas.WriteRaster(0, 0, columns, rows, np.nan_to_num(level, nan=NO_LEVEL).tobytes())
        layer = source.CreateLayer("contours", geom_type=ogr.wkbLineString)
        # Of the multiples of 10, only zero is within the cells' span.
        gdal.ContourGenerate(canvas.GetRasterBand(1), 10, 0, [], 1, NO_LEVEL, layer, -1, -1)
    for feature in layer:
        yield np.array(feature.GetGeometryRef().GetPoints())[:, 1::-1]
