"""Bundled tables as the layers that users would have."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ..layers.gdal_errors import gdal_errors

_CSV_OPTIONS = [
    "X_POSSIBLE_NAMES=x",
    "Y_POSSIBLE_NAMES=y",
    "AUTODETECT_TYPE=YES",
    "KEEP_GEOM_COLUMNS=NO",
]


def table_to_geopackage(table: Path, crs: str) -> None:
    """Write a CSV file with columns x and y as a point layer beside it."""
    target = table.with_suffix(".gpkg")
    fault = f"The layer '{target.name}' cannot be written"
    with gdal_errors(fault, "Check the disk's free space."):
        source = gdal.OpenEx(str(table), gdal.OF_VECTOR, open_options=_CSV_OPTIONS)
        gdal.VectorTranslate(str(target), source, format="GPKG", dstSRS=crs, reproject=False)
