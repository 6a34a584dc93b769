"""Output rasters, written window by window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal

from ....geostat_qgis.magnetics.resolution import Resolution
from ....geostat_qgis.running.parallel import worker_count
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.grid import Grid, Window
from ....geostat_qgis.space.volume_layers import VolumeLayers
from ....geostat_qgis.values.legend import Legend
from ....geostat_qgis.values.timeline import Timeline
from ..class_keys import store_legend
from ..crs import Crs
from ..datasets import GDAL_TYPES, NO_CODE, place_raster, read_band
from ..gdal_errors import gdal_errors
from ..layer_keys import store_layers, volume_titles
from ..resolution_keys import store_resolution
from ..time_keys import store_times
from . import netcdf
from .formats import RasterFormat
from .room import require_room

GEOTIFF_OPTIONS = ["TILED=YES", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
# The fastest level: on floating-point maps the others gain only a few percent.
COMPRESSION_OPTIONS = ["COMPRESS=DEFLATE", "ZLEVEL=1"]

# Single precision is used for values whose largest magnitude lies within this span, far inside its
# limits, and whose standard deviation is at least this share of that. It would blur others.
SINGLE_SPAN = (1e-25, 1e25)
SINGLE_VARIATION = 1e-3
# GeoTIFF's codes for compressing the cells as they are, and by the differences of floats.
NO_PREDICTOR = 1
FLOAT_PREDICTOR = 3


@dataclass(frozen=True)
class Bands:
    """What a raster's bands are called, how their cells are stored, and what they mean."""

    descriptions: Sequence[str]
    precision: type[np.number]
    legend: Legend | None = None
    """The classes, if the cells hold codes."""
    layers: VolumeLayers | None = None
    """The elevations, if the bands are the layers of a volume."""
    resolution: Resolution | None = None
    """What the cells can show, in metres, if they are a gridded survey."""
    times: Timeline | None = None
    """The times that the bands run through, once for each quantity."""
    quantities: Sequence[str] = ()
    """With times, the title of each quantity."""

    @property
    def titles(self) -> Sequence[str]:
        """What each run of bands through the layers or the times holds, or else each band."""
        if self.layers:
            return volume_titles(self.descriptions, self.layers.count)
        if self.times:
            return self.quantities or self.descriptions[:: self.times.count]
        return self.descriptions


def precision_for(values: np.ndarray) -> type[np.number]:
    """Return single precision, unless that would blur values like these or could not hold them."""
    largest = np.nanmax(np.abs(values))
    low, high = SINGLE_SPAN
    if low < largest < high and np.nanstd(values) > SINGLE_VARIATION * largest:
        return np.float32
    return np.float64


def exact_precision(*arrays: np.ndarray) -> type[np.number]:
    """Return single precision if that holds these values unchanged, and else double."""
    with np.errstate(over="ignore"):
        for array in arrays:
            if not np.array_equal(array, array.astype(np.float32), equal_nan=True):
                return np.float64
    return np.float32


def class_bands(descriptions: Sequence[str], legend: Legend) -> Bands:
    """Return bands for the legend's codes: of integers, unless a code is too large for those."""
    largest = max(map(abs, legend.codes))
    precision = np.int32 if largest < -NO_CODE else np.float64
    return Bands(descriptions, precision, legend)


@contextmanager
def raster_writer(
    target: RasterFormat, grid: Grid, crs: Crs, bands: Bands, tile: int, progress: Progress
) -> Iterator[Callable[[Window, np.ndarray, int], None]]:
    """Give `write(window, cells, first_band)` for cells (bands, rows, columns), NaN for no data.

    Write whole tiles. Other formats than GeoTIFF are copied from one at the end, since many can
    only be written whole.
    """
    path = target.path
    is_geotiff = target.driver.ShortName == "GTiff"
    draft = path if is_geotiff else path.with_name(path.name + ".draft.tif")
    with _writing(path):
        dataset = _create_geotiff(draft, grid, bands, tile, is_compressed=is_geotiff)
    place_raster(dataset, grid, crs)
    _describe_bands(dataset, bands, target.no_data)

    def write(window: Window, cells: np.ndarray, first_band: int) -> None:
        content = _storable(cells, bands.precision, target)
        box = (window.column, window.row, window.columns, window.rows)
        numbers = list(range(first_band + 1, first_band + len(cells) + 1))
        with _writing(path):
            dataset.WriteRaster(*box, content.astype(bands.precision).tobytes(), band_list=numbers)
            dataset.FlushCache()

    try:
        yield write
        if target.driver.ShortName == netcdf.DRIVER:
            _copy_to_netcdf(dataset, target, grid, crs, bands, progress)
        elif not is_geotiff:
            _copy(dataset, target, progress)
            require_room(f"The raster '{path.name}'", path.parent.iterdir())
            target.verify(dataset)
    finally:
        with _writing(path):
            dataset = None  # This closes the file.
    if not is_geotiff:
        gdal.GetDriverByName("GTiff").Delete(str(draft))


def _writing(path: Path) -> AbstractContextManager[None]:
    return gdal_errors(
        f"The raster '{path.name}' cannot be written",
        "Check the disk's free space, or save it as a GeoTIFF.",
    )


def _create_geotiff(
    path: Path, grid: Grid, bands: Bands, tile: int, *, is_compressed: bool
) -> gdal.Dataset:
    options = [*GEOTIFF_OPTIONS, f"BLOCKXSIZE={tile}", f"BLOCKYSIZE={tile}"]
    if is_compressed:
        predictor = NO_PREDICTOR if bands.precision is np.int32 else FLOAT_PREDICTOR
        options += [*COMPRESSION_OPTIONS, f"PREDICTOR={predictor}", f"NUM_THREADS={worker_count()}"]
    driver = gdal.GetDriverByName("GTiff")
    count = len(bands.descriptions)
    cell_type = GDAL_TYPES[bands.precision]
    return driver.Create(str(path), grid.columns, grid.rows, count, cell_type, options)


def _describe_bands(dataset: gdal.Dataset, bands: Bands, no_data: float | None) -> None:
    for number, description in enumerate(bands.descriptions, 1):
        band = dataset.GetRasterBand(number)
        if no_data is not None:
            band.SetNoDataValue(no_data)
        band.SetDescription(description)
    if bands.legend:
        store_legend(dataset, bands.legend)
    if bands.layers:
        store_layers(dataset, bands.layers)
    if bands.resolution:
        store_resolution(dataset, bands.resolution)
    if bands.times:
        store_times(dataset, bands.times)


def _storable(cells: np.ndarray, precision: type[np.number], target: RasterFormat) -> np.ndarray:
    """Return a copy that stays clear of the type's limits, with the format's code for NaN."""
    float_type = np.float32 if precision is np.float32 else np.float64
    limit = float(np.finfo(float_type).max) / 2
    content = np.clip(cells, -limit, limit)
    if target.no_data is not None:
        content[np.isnan(content)] = target.no_data
    elif np.isnan(content).any():
        raise target.error("cannot tell empty cells from numbers, and this map has some")
    return content


def _copy_to_netcdf(
    draft: gdal.Dataset,
    target: RasterFormat,
    grid: Grid,
    crs: Crs,
    bands: Bands,
    progress: Progress,
) -> None:
    """Write the finished draft as NetCDF, with an axis for any layers or times."""

    def read(window: Window, number: int) -> np.ndarray:
        band = draft.GetRasterBand(number + 1)
        cells = read_band(band, window)
        band.FlushCache()
        return cells

    variables = netcdf.Variables(
        bands.titles, bands.precision, bands.legend, bands.layers, bands.times
    )
    netcdf.write_netcdf(target.path, grid, crs, variables, read, progress)
    # GDAL opens a file of several variables as so many rasters.
    if len(bands.titles) == 1:
        target.verify(draft)


def _copy(dataset: gdal.Dataset, target: RasterFormat, progress: Progress) -> None:
    """Write the finished draft in the target's format."""
    interruptions: list[BaseException] = []

    def carry_on(share: float, *_: object) -> bool:
        # An exception cannot pass through GDAL, so it is kept and raised afterwards.
        try:
            progress(share)
        except BaseException as interruption:
            interruptions.append(interruption)
        return not interruptions

    try:
        with _writing(target.path):
            target.driver.CreateCopy(str(target.path), dataset, strict=0, callback=carry_on)
    finally:
        if interruptions:
            raise interruptions[0]
