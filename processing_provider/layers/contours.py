"""Contours traced by GDAL, and lines as features."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsLineString, QgsWkbTypes

from ...geostat_qgis.progress import Progress
from ..run import Run
from .crs import Crs
from .features import column_field, table_rows, write_features
from .gdal_errors import gdal_errors
from .masks import memory_source
from .styles import Strokes

NO_LEVEL = -9.0


def zero_contours(level: np.ndarray) -> Iterator[np.ndarray]:
    """Of cells from -1 to 1 or NaN, as (row, column) vertices with the cells' centres at whole numbers."""
    rows, columns = level.shape
    with gdal_errors("The edges cannot be traced", "Clip the raster, or raise the least strength."):
        canvas, source = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Float64), memory_source()
        canvas.SetGeoTransform((-0.5, 1, 0, -0.5, 0, 1))
        canvas.WriteRaster(0, 0, columns, rows, np.nan_to_num(level, nan=NO_LEVEL).tobytes())
        layer = source.CreateLayer("contours", geom_type=ogr.wkbLineString)
        # Of the multiples of 10, only zero is within the cells' span.
        gdal.ContourGenerate(canvas.GetRasterBand(1), 10, 0, [], 1, NO_LEVEL, layer, -1, -1)
    for feature in layer:
        yield np.array(feature.GetGeometryRef().GetPoints())[:, 1::-1]


def write_lines(
    run: Run,
    name: str,
    lines: Sequence[np.ndarray],
    columns: dict[str, np.ndarray],
    crs: Crs,
    style: Strokes,
    progress: Progress,
) -> None:
    """Each line is an array of vertices, and has a row of the columns."""
    fields = QgsFields()
    for title, column in columns.items():
        fields.append(column_field(title, column))

    def features() -> Iterator[QgsFeature]:
        for vertices, row in zip(lines, table_rows(columns.values())):
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            feature.setGeometry(QgsGeometry(QgsLineString(*vertices.T.tolist())))
            yield feature

    kind = QgsWkbTypes.Type.LineString
    write_features(run, name, fields, kind, crs, features(), count=len(lines), style=style, progress=progress)
