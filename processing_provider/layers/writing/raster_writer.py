"""Output rasters, written window by window."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter

from ....geostat_qgis.grid import Grid, Window
from ....geostat_qgis.legend import Legend
from ....geostat_qgis.progress import Progress
from ...destinations import Destinations, unwritable
from ..class_keys import store_legend
from ..crs import WGS_84, Crs
from ..gdal_errors import gdal_errors

NO_DATA = float(np.finfo(np.float32).min)
NO_CODE = int(np.iinfo(np.int32).min)
# The fastest level of compression: on floating-point maps the others gain only a few percent.
GEOTIFF_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
# GDAL's data type, the value for no data, and the predictor that helps the compression.
_ENCODINGS: dict[type, tuple[int, float, int]] = {
    np.float32: (gdal.GDT_Float32, NO_DATA, 3),
    np.float64: (gdal.GDT_Float64, NO_DATA, 3),
    np.int32: (gdal.GDT_Int32, NO_CODE, 1),
}


@dataclass(frozen=True)
class Bands:
    descriptions: Sequence[str]
    precision: type[np.number]
    legend: Legend | None = None


def raster_driver(path: Path) -> gdal.Driver | None:
    """The driver for this extension, if it can write decimals into a file of their own."""
    name = QgsRasterFileWriter.driverForExtension(path.suffix.lower())
    driver = gdal.GetDriverByName(name) if name not in ("", "VRT") else None
    details = driver.GetMetadata() if driver else {}
    writes = gdal.DCAP_CREATE in details or gdal.DCAP_CREATECOPY in details
    return driver if writes and "Float32" in details.get(gdal.DMD_CREATIONDATATYPES, "Float32").split() else None


def require_formats(destinations: Destinations) -> None:
    for name, path in destinations.rasters.items():
        if not raster_driver(path):
            raise unwritable(name, path, f"'{path.suffix}' is no format for rasters of decimals, as '.tif' is")


def precision_for(values: np.ndarray) -> type[np.number]:
    """Single precision, unless that would blur values like these or could not hold them."""
    largest = np.nanmax(np.abs(values))
    return np.float32 if 1e-25 < largest < 1e25 and np.nanstd(values) > 1e-3 * largest else np.float64


def exact_precision(*arrays: np.ndarray) -> type[np.number]:
    """Single precision if that holds these values unchanged."""
    with np.errstate(over="ignore"):
        exact = all(np.array_equal(each, each.astype(np.float32), equal_nan=True) for each in arrays)
    return np.float32 if exact else np.float64


def class_bands(descriptions: Sequence[str], legend: Legend) -> Bands:
    return Bands(descriptions, np.int32 if max(map(abs, legend.codes)) < -NO_CODE else np.float64, legend)


def require_room(path: Path, bands: Bands) -> None:
    """Refuse, before the work, a format that cannot hold so many bands. No driver says so, but a trial shows it."""
    driver, count = raster_driver(path), len(bands.descriptions)
    if driver is None or driver.ShortName == "GTiff" or count == 1:
        return
    trial = gdal.GetDriverByName("MEM").Create("", 2, 2, count, _ENCODINGS[bands.precision][0])
    trial.SetGeoTransform((0, 1, 0, 2, 0, -1))
    trial.SetProjection(Crs(WGS_84).toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))
    problem = f"The raster '{path.name}' cannot hold {count:,} bands"
    with tempfile.TemporaryDirectory(dir=path.parent) as folder, gdal_errors(problem, "Save it as a GeoTIFF."):
        driver.CreateCopy(str(Path(folder, path.name)), trial)


@contextmanager
def raster_writer(
    path: Path, grid: Grid, crs: Crs, bands: Bands, tile: int, progress: Progress
) -> Iterator[Callable[[Window, np.ndarray, int], None]]:
    """Gives `write(window, cells, first_band)` for cells (bands, rows, columns) with NaN for no data.

    Write whole tiles. Other formats than GeoTIFF are copied from one at the end, since many can only be written whole.
    """
    require_room(path, bands)
    driver, geotiff = raster_driver(path), gdal.GetDriverByName("GTiff")
    draft = path if path.suffix.lower() in (".tif", ".tiff") else path.with_name(path.name + ".draft.tif")
    messages = (f"The raster '{path.name}' cannot be written", "Check the disk's free space, or save it as a GeoTIFF.")
    kind, no_data, predictor = _ENCODINGS[bands.precision]
    options = [*GEOTIFF_OPTIONS, f"PREDICTOR={predictor}", f"BLOCKXSIZE={tile}", f"BLOCKYSIZE={tile}"]
    with gdal_errors(*messages):
        dataset = geotiff.Create(str(draft), grid.columns, grid.rows, len(bands.descriptions), kind, options)
    dataset.SetGeoTransform(grid.transform)
    if crs.isValid():
        dataset.SetProjection(crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL))
    for number, description in enumerate(bands.descriptions, 1):
        dataset.GetRasterBand(number).SetNoDataValue(no_data)
        dataset.GetRasterBand(number).SetDescription(description)
    if bands.legend:
        store_legend(dataset, bands.legend)
    limit = float(np.finfo(np.float32 if bands.precision is np.float32 else np.float64).max) / 2

    def write(window: Window, cells: np.ndarray, first_band: int) -> None:
        content = np.clip(cells, -limit, limit)
        content[np.isnan(content)] = no_data
        with gdal_errors(*messages):
            box = (window.column, window.row, window.columns, window.rows)
            numbers = list(range(first_band + 1, first_band + len(cells) + 1))
            dataset.WriteRaster(*box, content.astype(bands.precision).tobytes(), band_list=numbers)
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
