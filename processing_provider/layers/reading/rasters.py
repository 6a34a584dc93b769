"""Input rasters, read in windows as floats with NaN for no data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterDataProvider, QgsRasterLayer, QgsRectangle, QgsWkbTypes

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, silent
from ....geostat_qgis.space.globe import wrapped
from ....geostat_qgis.space.grid import Grid, Window, require_size
from ....geostat_qgis.space.volume_layers import VolumeLayers
from ...arguments import Arguments
from ...passwords import without_passwords
from ...run import Run, concerning
from ..class_keys import ClassKey
from ..crs import Frame, declared
from ..datasets import read_band
from ..gdal_errors import gdal_errors
from ..layer_keys import layer_count, layer_items, read_layers, volume_titles
from ..resolution_keys import read_resolution
from ..tables.formats.files import is_gslib_file

# Points are looked up in squares of so many cells a side, of which only one is in memory.
SAMPLING_WINDOW = 512
# QGIS numbers its data types as GDAL does.
_NUMPY_TYPES = {1: "u1", 2: "u2", 3: "i2", 4: "u4", 5: "i4", 6: "f4", 7: "f8", 14: "i1"}
_RGB = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]
# QGIS lays a plain picture below the origin, with cells of one unit.
_PICTURE_TRANSFORM = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)


class RasterSource:
    """A raster layer. Make it on the main thread; read it on any one.

    Files are read through GDAL, which keeps turned and south-up grids as they are and reports
    damage. Other layers, such as virtual rasters, are read through a clone of their provider.
    """

    def __init__(self, layer: QgsRasterLayer) -> None:
        self.name = without_passwords(layer.name())
        self.source = layer.source()
        self.crs = declared(layer.crs())
        self.band_count = layer.bandCount()
        self.main_band = 0
        """The band, from 0, that `sample` reads."""

        # The user may have changed, in the layer's properties, which values count as no data.
        provider = layer.dataProvider()
        numbers = range(1, self.band_count + 1)
        self._blanked_spans = [_blanked_spans(provider, number) for number in numbers]
        self._uses_no_data = [_uses_no_data(provider, number) for number in numbers]

        dataset = self._open_file(layer.source()) if layer.providerType() == "gdal" else None
        transform = dataset.GetGeoTransform(can_return_null=True) if dataset else None
        self.key = ClassKey.of(layer, dataset)
        self.is_placed = bool(transform) or self.crs.isValid()
        """Whether it has a place on a map, which a plain picture has not."""

        self.descriptions = [""] * self.band_count
        channels = []
        if dataset:
            bands = [dataset.GetRasterBand(number) for number in numbers]
            self.descriptions = [band.GetDescription() for band in bands]
            channels = [band.GetColorInterpretation() for band in bands]
        has_colors = channels in (_RGB, [*_RGB, gdal.GCI_AlphaBand])
        self.is_rgb = has_colors and int(provider.dataType(1)) == gdal.GDT_Byte
        self.has_alpha = len(channels) > 1 and channels[-1] == gdal.GCI_AlphaBand

        self.resolution = read_resolution(dataset)
        """What it can show, in metres, if it is a survey that Geostat has gridded."""
        self._layer_metadata = layer_items(dataset)
        self.layer_count = layer_count(self._layer_metadata, self.descriptions)
        """The number of a volume's layers, through which its bands run first; 1 for a map."""

        # The provider of a plain picture complains on every read, so GDAL reads that too.
        if dataset and not transform and _lies_as_picture(layer):
            transform = _PICTURE_TRANSFORM
        self._dataset: gdal.Dataset | None = None
        self._provider: QgsRasterDataProvider | None = None
        if dataset and transform:
            self.grid = Grid(transform, dataset.RasterYSize, dataset.RasterXSize)
            self._dataset = dataset
        else:
            self.grid = _grid_of_layer(layer)
            self._provider = provider.clone()

    @property
    def subject(self) -> str:
        """Return the words with which messages about the raster start."""
        return f"Raster '{self.name}'"

    def read_layers(self) -> VolumeLayers:
        """Return the layers of a volume, and refuse a raster without their elevations."""
        with concerning(self.subject):
            return read_layers(self._layer_metadata, self.layer_count)

    @property
    def layers(self) -> VolumeLayers | None:
        """Return the layers of a volume, even if their elevations are lost, or None for a map."""
        with suppress(InputError):
            return self.read_layers()
        if self.layer_count > 1:
            return VolumeLayers(self.layer_count, np.full(2, np.nan))
        return None

    @property
    def band_titles(self) -> list[str]:
        """Return what each run of bands through a volume's layers holds."""
        return volume_titles(self.descriptions, self.layer_count)

    def close(self) -> None:
        """Let go of the file, after which no cell can be read."""
        self._dataset = None
        self._provider = None

    def require_size(self, most: int, remedy: str = "Clip or resample it.") -> None:
        """Refuse a raster of more than so many cells in a band."""
        with concerning(self.subject):
            require_size(self.grid.rows, self.grid.columns, most, remedy)

    def band(self, number: int | None) -> int:
        """Return the index from 0 of a band that the user counts from 1, or else of the first."""
        if not number:
            return 0
        if number > self.band_count:
            raise InputError(
                f"{self.subject} has no band {number}. Choose one from 1 to {self.band_count}."
            )
        return number - 1

    def empty_error(self) -> InputError:
        """Return the refusal of a raster in which the caller has found no data."""
        return InputError(f"{self.subject} has no cell with data. Check its no-data value.")

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        """Return a window of one band. Bands are counted from 0."""
        with self._reading():
            if self._dataset:
                source = self._dataset.GetRasterBand(band + 1)
                cells = read_band(source, window, uses_no_data=self._uses_no_data[band])
            else:
                cells = self._read_provider(self._provider, band + 1, window)

        for low, high in self._blanked_spans[band]:
            # An open end is NaN, beyond which no cell lies. Comparing in single precision too
            # catches a value typed as 0.1 or -3.4e38.
            with np.errstate(over="ignore"):
                is_outside = (cells < low) | (cells > high)
                cells[~is_outside | (cells == np.float32(low))] = np.nan

        # Virtual rasters mark their gaps with the lowest single-precision number, and do not
        # declare it.
        cells[np.isinf(cells) | (cells == np.finfo(np.float32).min)] = np.nan
        return cells

    def read_stack(
        self, window: Window, progress: Progress, bands: Sequence[int] = ()
    ) -> np.ndarray:
        """Return a window of these bands, or of all, as (bands, rows, columns)."""
        # With each row of windows, GDAL is made to forget the last one's cells.
        if self._dataset and window.column == 0:
            self._dataset.FlushCache()

        if not bands:
            bands = range(self.band_count)
        stack = np.empty((len(bands), window.rows, window.columns))
        for number, band in enumerate(bands):
            progress(number / len(bands))
            stack[number] = self.read(window, band)
        return stack

    def read_colors(self, progress: Progress) -> np.ndarray:
        """Return red, green and blue whole, as (3, rows, columns).

        A cell lacks data only if all three do, since pure red has a green of 0.
        """
        stack = self.read_stack(self.grid.whole, progress, range(len(_RGB)))
        has_data = ~np.isnan(stack).all(axis=0)
        for band, cells in enumerate(stack):
            cells[has_data & np.isnan(cells)] = self._no_data_code(band)
        return stack

    def sample(self, points: np.ndarray, frame: Frame, progress: Progress = silent) -> np.ndarray:
        """Return the main band's values in the cells that hold these planar points."""
        points = frame.convert(points, frame.planar, self.crs)
        [values] = self.sample_bands(points, [self.main_band], progress)
        return values

    def sample_bands(
        self, points: np.ndarray, bands: Sequence[int], progress: Progress
    ) -> np.ndarray:
        """Return the values as (bands, points), for points in the raster's own CRS."""
        rows, columns = self._cells_of(points)
        groups = _groups_by_square(rows, columns, self.grid)

        values = np.full((len(bands), len(points)), np.nan)
        for number, group in enumerate(groups):
            window = _window_around(rows[group], columns[group])
            inner_rows = rows[group] - window.row
            inner_columns = columns[group] - window.column
            for band, band_values in zip(bands, values):
                progress(number / len(groups))
                band_values[group] = self.read(window, band)[inner_rows, inner_columns]
        return values

    def _cells_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.crs.isGeographic():
            longitude, _ = self.grid.extent.middle
            points = wrapped(points, longitude)
        return self.grid.cell_of(points)

    def _no_data_code(self, band: int) -> float | None:
        """Return the number that stood in the cells of a band that are read as NaN."""
        if self._blanked_spans[band]:
            low, _ = self._blanked_spans[band][0]
            return low
        return self._dataset.GetRasterBand(band + 1).GetNoDataValue() if self._dataset else None

    def _reading(self) -> AbstractContextManager[None]:
        return gdal_errors(
            f"The raster '{self.name}' cannot be read", "Restore the file, or export it again."
        )

    def _open_file(self, source: str) -> gdal.Dataset:
        """Open a layer's source, which may be followed by settings as in "a.tif|option:A=B"."""
        path, *settings = source.split("|")
        options = [
            setting.removeprefix("option:") for setting in settings if setting.startswith("option:")
        ]
        with self._reading():
            return gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=options)

    def _read_provider(
        self, provider: QgsRasterDataProvider, number: int, window: Window
    ) -> np.ndarray:
        """Return a window of a band, counted from 1, of a layer that GDAL does not read."""
        rows = np.array([window.row + window.rows, window.row])
        columns = np.array([window.column, window.column + window.columns])
        west, south, east, north = self.grid.position(rows, columns).ravel().tolist()
        box = QgsRectangle(west, south, east, north)
        block = provider.block(number, box, window.columns, window.rows)
        if not block.isValid() or int(block.dataType()) not in _NUMPY_TYPES:
            raise RuntimeError("it gives no numbers")

        cell_type = _NUMPY_TYPES[int(block.dataType())]
        cells = np.frombuffer(bytes(block.data()), cell_type).astype(float)
        if block.hasNoDataValue():
            cells[cells == block.noDataValue()] = np.nan
        elif block.hasNoData():
            cells[[block.isNoData(index) for index in range(len(cells))]] = np.nan
        return cells.reshape(window.rows, window.columns)


def rasters_of(run: Run, *names: str) -> list[RasterSource]:
    """Return the rasters that are given for these parameters."""
    return [raster for name in names for raster in run.opened.get(name, [])]


def open_rasters(arguments: Arguments, name: str) -> list[RasterSource | Path]:
    """Open the rasters of a parameter that takes one or several. Call this on the main thread.

    A GSLIB file stays a path, to be parsed during the run.
    """
    given = arguments.value(name)
    sources = given if isinstance(given, list) else [given]

    rasters: list[RasterSource | Path] = []
    for source in sources:
        if source == "":
            continue
        if isinstance(source, str) and is_gslib_file(Path(source)):
            rasters.append(Path(source))
            continue
        layer = _raster_layer(arguments, name, source)
        if layer and layer.isValid():
            rasters.append(RasterSource(layer))
        elif not _holds_polygons(arguments, name):
            raise InputError(
                f"The {arguments.label(name)} is '{source}', which cannot be opened as a raster. "
                "Check its path and format."
            )
    return rasters


def _raster_layer(arguments: Arguments, name: str, source: object) -> QgsRasterLayer | None:
    layer = arguments.algorithm.parameterAsRasterLayer({name: source}, name, arguments.context)
    # Older QGIS opens only plain paths, and no raster inside a file, as GPKG:project.gpkg:height.
    if layer is None and isinstance(source, str) and re.match(r"(?i)(GPKG|NETCDF|HDF\w+):", source):
        _, _, table = source.rpartition(":")
        return QgsRasterLayer(source, table, "gdal")
    return layer


def _holds_polygons(arguments: Arguments, name: str) -> bool:
    """Return whether it holds polygons, which a parameter with a twin for them takes too."""
    if not arguments.algorithm.parameterDefinition(f"{name}_POLYGONS"):
        return False
    source = arguments.algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
    if source is None:
        return False
    return QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry


def _blanked_spans(provider: QgsRasterDataProvider, number: int) -> list[tuple[float, float]]:
    return [(span.min(), span.max()) for span in provider.userNoDataValues(number)]


def _uses_no_data(provider: QgsRasterDataProvider, number: int) -> bool:
    return provider.useSourceNoDataValue(number) or not provider.sourceHasNoDataValue(number)


def _lies_as_picture(layer: QgsRasterLayer) -> bool:
    return layer.extent() == QgsRectangle(0, -layer.height(), layer.width(), 0)


def _grid_of_layer(layer: QgsRasterLayer) -> Grid:
    """Return the north-up grid on which QGIS serves the layer."""
    columns = layer.width()
    rows = layer.height()
    if columns <= 0 or rows <= 0 or not layer.bandCount():
        raise InputError(
            f"The raster '{layer.name()}' has no grid of cells. Export it as a GeoTIFF first."
        )
    box = layer.extent()
    cell_width = box.width() / columns
    cell_height = box.height() / rows
    return Grid((box.xMinimum(), cell_width, 0, box.yMaximum(), 0, -cell_height), rows, columns)


def _groups_by_square(rows: np.ndarray, columns: np.ndarray, grid: Grid) -> list[np.ndarray]:
    """Return the indices of the points in each square of the grid that has any.

    Points outside the grid have the row -1, and are left out.
    """
    inside = np.flatnonzero(rows >= 0)
    if not len(inside):
        return []
    squares = rows[inside] // SAMPLING_WINDOW * grid.columns + columns[inside] // SAMPLING_WINDOW
    order = np.argsort(squares, kind="stable")
    starts = np.flatnonzero(np.diff(squares[order])) + 1
    return np.split(inside[order], starts)


def _window_around(rows: np.ndarray, columns: np.ndarray) -> Window:
    height = int(np.ptp(rows)) + 1
    width = int(np.ptp(columns)) + 1
    return Window(int(rows.min()), int(columns.min()), height, width)
