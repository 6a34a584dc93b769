"""The resolution of a gridded survey, as its raster's metadata holds it.

docs/splines.md describes the format.
"""

from __future__ import annotations

import math

from osgeo import gdal

from ...geostat_qgis.magnetics.resolution import Resolution

FORMAT = "geostat-resolution 1"
FORMAT_KEY = "SURVEY_FORMAT"
KEYS = [f"SURVEY_{name.upper()}" for name in Resolution._fields]


def store_resolution(dataset: gdal.Dataset, resolution: Resolution) -> None:
    """Write a resolution whose lengths are in metres, if the CRS has any unit."""
    dataset.SetMetadataItem(FORMAT_KEY, FORMAT)
    for key, number in zip(KEYS, resolution):
        dataset.SetMetadataItem(key, repr(float(number)))


def read_resolution(dataset: gdal.Dataset | None) -> Resolution | None:
    """Return the stored resolution, or None if there is none that makes sense."""
    if not dataset or dataset.GetMetadataItem(FORMAT_KEY) != FORMAT:
        return None
    try:
        *lengths, bearing = (float(dataset.GetMetadataItem(key)) for key in KEYS)
    except (TypeError, ValueError):
        return None
    if math.isinf(bearing) or not all(0 < length < math.inf for length in lengths):
        return None
    return Resolution._make([*lengths, bearing])
