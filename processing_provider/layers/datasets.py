"""GDAL's datasets, made, placed and read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ...geostat_qgis.space.grid import Grid, Window
from .crs import Crs

# The codes of an empty cell among decimals and among classes.
NO_DATA = float(np.finfo(np.float32).min)
NO_CODE = int(np.iinfo(np.int32).min)
GDAL_TYPES: dict[type, int] = {
    np.float32: gdal.GDT_Float32,
    np.float64: gdal.GDT_Float64,
    np.int32: gdal.GDT_Int32,
}


def memory_source() -> ogr.DataSource:
    """Return an empty vector dataset of GDAL's that lives in memory."""
    # GDAL 3.11 merged the vector driver "Memory" into "MEM".
    driver = ogr.GetDriverByName("MEM")
    if not driver:
        driver = ogr.GetDriverByName("Memory")
    return driver.CreateDataSource("")


def wkt_of(crs: Crs) -> str:
    """Return a valid CRS as the text that GDAL reads best."""
    return str(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))


def place_raster(dataset: gdal.Dataset, grid: Grid, crs: Crs) -> None:
    """Give a new raster its place on the map, and its CRS if there is one."""
    dataset.SetGeoTransform(grid.transform)
    if crs.isValid():
        dataset.SetProjection(wkt_of(crs))


def read_band(band: gdal.Band, window: Window, *, uses_no_data: bool = True) -> np.ndarray:
    """Return a window's cells as floats, with the band's scale and offset, and NaN where masked.

    Without `uses_no_data`, the no-data code counts as a number, but any other mask still holds.
    """
    box = (window.column, window.row, window.columns, window.rows)
    content = band.ReadRaster(*box, buf_type=gdal.GDT_Float64)
    mask = band.GetMaskBand().ReadRaster(*box)
    if content is None or mask is None:
        raise RuntimeError("cells are missing")

    cells = np.frombuffer(content, float)
    if uses_no_data or band.GetMaskFlags() != gdal.GMF_NODATA:
        cells = np.where(np.frombuffer(mask, np.uint8), cells, np.nan)

    scale = band.GetScale() if band.GetScale() else 1
    offset = band.GetOffset() if band.GetOffset() else 0
    return cells.reshape(window.rows, window.columns) * scale + offset


def numbered_layer(source: ogr.DataSource) -> ogr.Layer:
    """Return a new layer for polygons that are to be drawn on a raster by their numbers."""
    layer = source.CreateLayer("polygons")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    return layer


def add_polygon(layer: ogr.Layer, geometry: QgsGeometry, number: int) -> None:
    """Add a polygon to a `numbered_layer`."""
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkb(bytes(geometry.asWkb())))
    feature.SetField(0, number)
    layer.CreateFeature(feature)


def draw_numbers(layer: ogr.Layer, transform: Sequence[float], shape: Sequence[int]) -> np.ndarray:
    """Return the number of the polygon that holds the centre of each of a raster's cells, or 0."""
    rows, columns = shape
    canvas = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Int32)
    canvas.SetGeoTransform(transform)
    gdal.RasterizeLayer(canvas, [1], layer, options=["ATTRIBUTE=number"])
    return np.frombuffer(canvas.ReadRaster(), np.int32).reshape(rows, columns)
