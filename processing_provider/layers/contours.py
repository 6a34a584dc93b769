"""Contours traced by GDAL, and the bands between them.

Cells are arrays with NaN for holes. Vertices are (row, column), counted from the grid's corner.

GDAL can also fill its contours, but takes a time that grows with the square of their number, and
gives invalid polygons beside holes. So here GEOS closes its lines with the outline of the cells.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry, QgsLineString

from .datasets import add_polygon, draw_numbers, memory_source, numbered_layer
from .gdal_errors import gdal_errors

# The code for no data.
NO_HEIGHT = -1e300
# A contour stays this share of a cell away from any centre, so that it plainly has it on one side.
CLEARANCE = 1e-7
# Heights over a level count as at least this share of the greatest.
LEAST_HEIGHT = 1e-100
# A vertex this near to the side of a cell lies on it, but for rounding.
ROUNDING = 1e-9
# Where two cells touch only at a corner, GDAL gives that their mean and cuts it off with a line of
# so many vertices. It parts no cells, and every other line has more.
CORNER_CUT = 2
# With this, GDAL's x is the column and its y the row.
CELL_TRANSFORM = (0, 1, 0, 0, 0, 1)
NO_FIELD = -1
_FAILURE = ("The contours cannot be traced", "Raise the pixel size, or choose a smaller extent.")


def trace(cells: np.ndarray, level: float) -> Iterator[np.ndarray]:
    """Yield the lines that part the cells above a level from the others."""
    heights = _heights_over(cells, level)
    heights[np.isnan(heights)] = NO_HEIGHT
    with gdal_errors(*_FAILURE):
        canvas = _canvas(heights, gdal.GDT_Float64)
        source = memory_source()
        layer = source.CreateLayer("contours", geom_type=ogr.wkbLineString)
        band = canvas.GetRasterBand(1)
        gdal.ContourGenerate(band, 0, 0, [0], 1, NO_HEIGHT, layer, NO_FIELD, NO_FIELD)

    for feature in layer:
        # Take y and x, and drop any z.
        vertices = np.array(feature.GetGeometryRef().GetPoints())[:, 1::-1]
        if len(vertices) == CORNER_CUT:
            continue
        sides = np.round(vertices)
        yield np.where(np.abs(vertices - sides) < ROUNDING, sides, vertices)


def outline(cells: np.ndarray) -> list[np.ndarray]:
    """Return the rings around the cells that have a value."""
    with gdal_errors(*_FAILURE):
        canvas = _canvas(np.isfinite(cells).astype(np.uint8), gdal.GDT_Byte)
        source = memory_source()
        layer = source.CreateLayer("outline", geom_type=ogr.wkbPolygon)
        band = canvas.GetRasterBand(1)
        gdal.Polygonize(band, band, layer, NO_FIELD)
    return [
        np.array(ring.GetPoints())[:, 1::-1]
        for feature in layer
        for ring in feature.GetGeometryRef()
    ]


def fill(cells: np.ndarray, low: float, high: float, borders: Iterable[np.ndarray]) -> QgsGeometry:
    """Return the polygons above `low` and up to `high`, with x the column and y the row.

    The `borders` are the cells' outline, and the contours of those two levels that are finite. They
    enclose faces, of which each that is not of the band holds the centre of a cell that is not.
    """
    lines = [QgsGeometry(QgsLineString(*line.T[::-1].tolist())) for line in borders]
    faces = QgsGeometry.polygonize([QgsGeometry.unaryUnion(lines)]).asGeometryCollection()
    numbers = _face_numbers(faces, cells.shape)
    is_own = (cells > low) & (cells <= high)
    kept = np.setdiff1d(np.arange(len(faces)), numbers[~is_own] - 1)
    return QgsGeometry.collectGeometry([faces[number] for number in kept])


def _heights_over(cells: np.ndarray, level: float) -> np.ndarray:
    """Return the cells less the level, with a cell that is just at the level a little below it.

    None is nearer to zero than 1, since GDAL takes all within 1e-6 of a level to be above it.
    """
    heights = cells - np.float64(level)
    sizes = np.abs(heights)
    rows, columns = cells.shape
    least = CLEARANCE * np.pad(sizes, 1)
    for row, column in np.ndindex(3, 3):
        np.fmax(sizes, least[row : row + rows, column : column + columns], out=sizes)
    unit = LEAST_HEIGHT * (np.fmax.reduce(sizes, axis=None) or 1)
    sizes = np.maximum(sizes / unit, 1)
    sizes[np.isnan(cells)] = np.nan
    # Beside holes GDAL takes means of cells, which must not be just at the level either.
    return np.where(heights > 0, sizes, -(1 + CLEARANCE) * sizes)


def _face_numbers(faces: Sequence[QgsGeometry], shape: tuple[int, ...]) -> np.ndarray:
    """Return the number of the face that holds each cell's centre, from 1, or 0."""
    with gdal_errors(*_FAILURE):
        source = memory_source()
        layer = numbered_layer(source)
        for number, face in enumerate(faces, 1):
            add_polygon(layer, face, number)
        return draw_numbers(layer, CELL_TRANSFORM, shape)


def _canvas(cells: np.ndarray, cell_type: int) -> gdal.Dataset:
    rows, columns = cells.shape
    canvas = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, cell_type)
    canvas.SetGeoTransform(CELL_TRANSFORM)
    canvas.WriteRaster(0, 0, columns, rows, cells.tobytes())
    return canvas
