"""Contours traced by GDAL."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from osgeo import gdal, ogr

from ..layers.gdal_errors import gdal_errors
from ..layers.reading.polygons import memory_source

# The code for no data, which is outside the cells' span.
NO_LEVEL = -9.0
# Of the multiples of this, only zero is within the cells' span.
INTERVAL = 10
# GDAL's x is then the column and its y the row, with the cells' centres at whole numbers.
CELL_TRANSFORM = (-0.5, 1, 0, -0.5, 0, 1)
NO_FIELD = -1


def zero_contours(level: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the zero contours of cells from -1 to 1, of which NaN are holes.

    The vertices are (row, column), with the cells' centres at whole numbers.
    """
    rows, columns = level.shape
    with gdal_errors("The edges cannot be traced", "Clip the raster, or raise the least strength."):
        canvas = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Float64)
        canvas.SetGeoTransform(CELL_TRANSFORM)
        canvas.WriteRaster(0, 0, columns, rows, np.nan_to_num(level, nan=NO_LEVEL).tobytes())
        band = canvas.GetRasterBand(1)

        source = memory_source()
        layer = source.CreateLayer("contours", geom_type=ogr.wkbLineString)
        gdal.ContourGenerate(band, INTERVAL, 0, [], 1, NO_LEVEL, layer, NO_FIELD, NO_FIELD)

    for feature in layer:
        vertices = np.array(feature.GetGeometryRef().GetPoints())
        # Take y and x, and drop any z.
        yield vertices[:, 1::-1]
