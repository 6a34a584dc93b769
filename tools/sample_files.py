"""Where the sample data lie, and how their rasters, tables and shapes are written."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence

import numpy as np

from .package import ROOT

FOLDER = ROOT / "processing_provider/samples"
NO_DATA = -32768


def write_raster(
    name: str,
    cells: np.ndarray,
    transform: Sequence[float],
    epsg: int,
    kind: str = "Float32",
) -> None:
    """Write a GeoTIFF from cells that have NaN for no data."""
    # The science's tests use the made-up sites, and run without GDAL.
    from osgeo import gdal, osr

    rows, columns = cells.shape
    options = ["COMPRESS=DEFLATE", "PREDICTOR=2"]
    driver = gdal.GetDriverByName("GTiff")
    cell_type = gdal.GetDataTypeByName(kind)
    dataset = driver.Create(str(FOLDER / name), columns, rows, 1, cell_type, options)

    system = osr.SpatialReference()
    system.ImportFromEPSG(epsg)
    dataset.SetSpatialRef(system)
    dataset.SetGeoTransform(transform)

    band = dataset.GetRasterBand(1)
    band.SetNoDataValue(NO_DATA)
    band.WriteArray(np.nan_to_num(cells, nan=NO_DATA))


def write_lines(name: str, lines: Iterable[str]) -> None:
    """Write a text file, such as a table with its header."""
    (FOLDER / name).write_text("\n".join(lines) + "\n", "utf-8")


def write_feature(name: str, kind: str, vertices: object, **properties: object) -> None:
    """Write a GeoJSON file with one feature, in UTM zone 32N."""
    write_features(name, kind, [(vertices, properties)])


def write_features(name: str, kind: str, shapes: Iterable[tuple[object, object]]) -> None:
    """Write the same with several features, each from its vertices and its properties."""
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": kind, "coordinates": vertices},
        }
        for vertices, properties in shapes
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    content = {"type": "FeatureCollection", "crs": crs, "features": features}
    write_lines(f"{name}.geojson", [json.dumps(content, separators=(",", ":"))])
