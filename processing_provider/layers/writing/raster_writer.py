"""Output rasters, written window by window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from ....geostat_qgis.running.parallel import worker_count
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.grid import Grid, Window
from ....geostat_qgis.space.volume_layers import VolumeLayers
from ....geostat_qgis.values.legend import Legend
from ..class_keys import store_legend
from ..crs import Crs
from ..datasets import place_raster
from ..gdal_errors import gdal_errors
from ..layer_keys import store_layers
from .formats import GDAL_TYPES, NO_CODE, RasterFormat

# The fastest level of compression: on floating-point maps the others gain only a few percent.
GEOTIFF_OPTIONS = [
    "TILED=YES",
    "COMPRESS=DEFLATE",
    "ZLEVEL=1",
    "INTERLEAVE=BAND",
    "BIGTIFF=IF_SAFER",
]


@dataclass(frozen=True)
class Bands:
    descriptions: Sequence[str]
    precision: type[np.number]
    legend: Legend | None = None
    layers: VolumeLayers | None = None


def precision_for(values: np.ndarray) -> type[np.number]:
    """Single precision, unless that would blur values like these or could not hold them."""
    largest = np.nanmax(np.abs(values))
    return (
        np.float32 if 1e-25 < largest < 1e25 and np.nanstd(values) > 1e-3 * largest else np.float64
    )


def exact_precision(*arrays: np.ndarray) -> type[np.number]:
    """Single precision if that holds these values unchanged."""
    with np.errstate(over="ignore"):
        exact = all(
            np.array_equal(each, each.astype(np.float32), equal_nan=True) for each in arrays
        )
    return np.float32 if exact else np.float64


def class_bands(descriptions: Sequence[str], legend: Legend) -> Bands:
    return Bands(
        descriptions, np.int32 if max(map(abs, legend.codes)) < -NO_CODE else np.float64, legend
    )


@contextmanager
def raster_writer(
    target: RasterFormat, grid: Grid, crs: Crs, bands: Bands, tile: int, progress: Progress
) -> Iterator[Callable[[Window, np.ndarray, int], None]]:
    """Gives `write(window, cells, first_band)` for cells (bands, rows, columns) with NaN for no data.

    Write whole tiles. Other formats than GeoTIFF are copied from one at the end, since many can only be written whole.
    """
    path = target.path
    geotiff = gdal.GetDriverByName("GTiff")
    draft = path if target.driver.ShortName == "GTiff" else path.with_name(path.name + ".draft.tif")
    messages = (
        f"The raster '{path.name}' cannot be written",
        "Check the disk's free space, or save it as a GeoTIFF.",
    )
    predictor = 1 if bands.precision is np.int32 else 3
    options = [
        *GEOTIFF_OPTIONS,
        f"PREDICTOR={predictor}",
        f"BLOCKXSIZE={tile}",
        f"BLOCKYSIZE={tile}",
    ]
    options.append(f"NUM_THREADS={worker_count()}")
    with gdal_errors(*messages):
        dataset = geotiff.Create(
            str(draft),
            grid.columns,
            grid.rows,
            len(bands.descriptions),
            GDAL_TYPES[bands.precision],
            options,
        )
    place_raster(dataset, grid, crs)
    for number, description in enumerate(bands.descriptions, 1):
        if target.no_data is not None:
            dataset.GetRasterBand(number).SetNoDataValue(target.no_data)
        dataset.GetRasterBand(number).SetDescription(description)
    if bands.legend:
        store_legend(dataset, bands.legend)
    if bands.layers:
        store_layers(dataset, bands.layers)
    limit = float(np.finfo(np.float32 if bands.precision is np.float32 else np.float64).max) / 2

    def write(window: Window, cells: np.ndarray, first_band: int) -> None:
        content = np.clip(cells, -limit, limit)
        if target.no_data is not None:
            content[np.isnan(content)] = target.no_data
        elif np.isnan(content).any():
            raise target.error("cannot tell empty cells from numbers, and this map has some")
        with gdal_errors(*messages):
            box = (window.column, window.row, window.columns, window.rows)
            numbers = list(range(first_band + 1, first_band + len(cells) + 1))
            dataset.WriteRaster(*box, content.astype(bands.precision).tobytes(), band_list=numbers)
            dataset.FlushCache()

    try:
        yield write
        if draft != path:
            _copy(target.driver, path, dataset, messages, progress)
            target.verify(dataset)
    finally:
        with gdal_errors(*messages):
            dataset = None
    if draft != path:
        geotiff.Delete(str(draft))


def _copy(
    driver: gdal.Driver,
    path: Path,
    dataset: gdal.Dataset,
    messages: tuple[str, str],
    progress: Progress,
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
            driver.CreateCopy(str(path), dataset, strict=0, callback=carry_on)
    finally:
        if stops:
            raise stops[0]
