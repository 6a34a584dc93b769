"""Bundled tables as the layers that users would have."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ..layers.gdal_errors import gdal_errors


def table_to_geopackage(table: Path, crs: str) -> None:
    """Write a CSV file with columns x and y as a point layer beside it."""
    options = [
        "X_POSSIBLE_NAMES=x",
        "Y_POSSIBLE_NAMES=y",
        "AUTODETECT_TYPE=YES",
        "KEEP_GEOM_COLUMNS=NO",
    ]
    target = table.with_suffix(".gpkg")
    with gdal_errors(
        f"The layer '{target.name}' cannot be written", "Check the disk's free space."
    ):
        source = gdal.OpenEx(str(table), gdal.OF_VECTOR, open_options=options)
        gdal.VectorTranslate(str(target), source, format="GPKG", dstSRS=crs, reproject=False)
