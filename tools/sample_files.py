"""Where the sample data lie, and how their placed rasters are written."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osgeo import gdal, osr

from .package import ROOT

FOLDER = ROOT / "processing_provider/samples"
NO_DATA = -32768


def write_raster(
    name: str, cells: np.ndarray, transform: Sequence[float], epsg: int, kind: int = gdal.GDT_Float32
) -> None:
    """With NaN for no data."""
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(FOLDER / name), *cells.shape[::-1], 1, kind, ["COMPRESS=DEFLATE", "PREDICTOR=2"]
    )
    system = osr.SpatialReference()
    system.ImportFromEPSG(epsg)
    dataset.SetSpatialRef(system)
    dataset.SetGeoTransform(transform)
    dataset.GetRasterBand(1).SetNoDataValue(NO_DATA)
    dataset.GetRasterBand(1).WriteArray(np.nan_to_num(cells, nan=NO_DATA))
