"""Output rasters, written window by window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ...geostat_qgis.grid import Grid, Window
from ...geostat_qgis.progress import Progress
from .crs import Crs
from .gdal_errors import gdal_errors

NO_DATA = float(np.finfo(np.float32).min)
# The fastest level of compression: on floating-point maps the others gain only a few percent.
GEOTIFF_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]


def raster_driver(path: Path) -> gdal.Driver | None:
    """The driver for this extension, if it can write decimals into a file of their own."""
    name = QgsRasterFileWriter.driverForExtension(path.suffix.lower())
    driver = gdal.GetDriverByName(name) if name not in ("", "VRT") else None
    details = driver.GetMetadata() if driver else {}
    writes = gdal.DCAP_CREATE in details or gdal.DCAP_CREATECOPY in details
    return driver if writes and "Float32" in details.get(gdal.DMD_CREATIONDATATYPES, "Float32").split() else None


def precision_for(values: np.ndarray) -> type[np.floating]:
    """Single precision, unless that would blur values like these or could not hold them."""
    largest = np.abs(values).max()
    return np.float32 if 1e-25 < largest < 1e25 and values.std() > 1e-3 * largest else np.float64


@contextmanager
def raster_writer(
    path: Path, grid: Grid, crs: Crs, bands: Sequence[str], precision: type[np.floating], progress: Progress
) -> Iterator[Callable[[int, Window, np.ndarray], None]]:
    """Gives `write(band, window, cells)`, with bands from 0 and NaN for no data.

    Other formats than GeoTIFF are copied from one at the end, since many can only be written whole.
    """
    driver, geotiff = raster_driver(path), gdal.GetDriverByName("GTiff")
    draft = path if path.suffix.lower() in (".tif", ".tiff") else path.with_name(path.name + ".draft.tif")
    messages = (f"The raster '{path.name}' cannot be written", "Check the disk's free space, or save it as a GeoTIFF.")
    kind = gdal.GDT_Float32 if precision is np.float32 else gdal.GDT_Float64
    with gdal_errors(*messages):
        dataset = geotiff.Create(str(draft), grid.columns, grid.rows, len(bands), kind, GEOTIFF_OPTIONS)
    dataset.SetGeoTransform(grid.transform)
    if crs.isValid():
        dataset.SetProjection(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))
    for number, description in enumerate(bands, 1):
        dataset.GetRasterBand(number).SetNoDataValue(NO_DATA)
        dataset.GetRasterBand(number).SetDescription(description)

    def write(band: int, window: Window, cells: np.ndarray) -> None:
        limit = float(np.finfo(precision).max) / 2
        content = np.where(np.isnan(cells), NO_DATA, np.clip(cells, -limit, limit)).astype(precision).tobytes()
        with gdal_errors(*messages):
            dataset.GetRasterBand(band + 1).WriteRaster(window.column, window.row, window.columns, window.rows, content)
            dataset.FlushCache()

    try:
        yield write
        if driver and draft != path:
            _copy(driver, path, dataset, messages, progress)
    finally:
        with gdal_errors(*messages):
            dataset = None
    if draft != path:
        geotiff.Delete(str(draft))


def _copy(
    driver: gdal.Driver, path: Path, dataset: gdal.Dataset, messages: tuple[str, str], progress: Progress
) -> None:
    stops: list[BaseException] = []

    def carry_on(share: float, *_: object) -> bool:
        # An exception cannot pass through GDAL, so it is kept and raised afterwards.
        try:
            progress(share)
        except BaseException as stop:
            stops.append(stop)
        return not stops

    try:
        with gdal_errors(*messages):
            driver.CreateCopy(str(path), dataset, callback=carry_on)
    finally:
        if stops:
            raise stops[0]
