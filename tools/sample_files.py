"""Where the sample data lie, and how their rasters and shapes are written."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np
from osgeo import gdal, osr

from .package import ROOT

FOLDER = ROOT / "processing_provider/samples"
NO_DATA = -32768


def write_raster(
    name: str,
    cells: np.ndarray,
    transform: Sequence[float],
    epsg: int,
    kind: int = gdal.GDT_Float32,
) -> None:
    """Write a GeoTIFF from cells that have NaN for no data."""
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(FOLDER / name), *cells.shape[::-1], 1, kind, ["COMPRESS=DEFLATE", "PREDICTOR=2"]
    )
    system = osr.SpatialReference()
    system.ImportFromEPSG(epsg)
    dataset.SetSpatialRef(system)
    dataset.SetGeoTransform(transform)
    dataset.GetRasterBand(1).SetNoDataValue(NO_DATA)
    dataset.GetRasterBand(1).WriteArray(np.nan_to_num(cells, nan=NO_DATA))


def write_feature(name: str, kind: str, vertices: object, **properties: object) -> None:
    """Write a GeoJSON file with one feature, in UTM zone 32N."""
    feature = {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": vertices},
    }
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    content = {"type": "FeatureCollection", "crs": crs, "features": [feature]}
    (FOLDER / f"{name}.geojson").write_text(
        json.dumps(content, separators=(",", ":")) + "\n", "utf-8"
    )
