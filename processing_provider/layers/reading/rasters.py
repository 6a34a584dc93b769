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
from ...run import Run, concerning
from ..class_keys import ClassKey
from ..crs import Frame, declared
from ..datasets import read_band
from ..gdal_errors import gdal_errors
from ..layer_keys import layer_count, layer_items, read_layers
from ..tables.files import is_gslib_file

SAMPLING_WINDOW = 512
# QGIS numbers its data types as GDAL does.
_NUMPY_TYPES = {1: "u1", 2: "u2", 3: "i2", 4: "u4", 5: "i4", 6: "f4", 7: "f8", 14: "i1"}
_RGB = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]


class RasterSource:
    """A raster layer. Make it on the main thread; read it on any one.

    Files are read through GDAL, which keeps turned and south-up grids as they are and reports
    damage. Other layers, such as virtual rasters, are read through a clone of their provider.
    """

    def __init__(self, layer: QgsRasterLayer) -> None:
        self.name = layer.name()
        self.crs = declared(layer.crs())
        provider = layer.dataProvider()
        bands = range(1, layer.bandCount() + 1)
        self.band_count = len(bands)
        self._blanked = [
            [(each.min(), each.max()) for each in provider.userNoDataValues(band)] for band in bands
        ]
        self._uses_no_data = [
            provider.useSourceNoDataValue(n) or not provider.sourceHasNoDataValue(n) for n in bands
        ]
        self._dataset: gdal.Dataset | None = None
        self._provider: QgsRasterDataProvider | None = None
        transform = None
        if layer.providerType() == "gdal":
            with self._reading():
                source, *settings = layer.source().split("|")
                options = [
                    each.removeprefix("option:") for each in settings if each.startswith("option:")
                ]
                self._dataset = gdal.OpenEx(
                    source, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=options
                )
            transform = self._dataset.GetGeoTransform(can_return_null=True)
        self.key = ClassKey.of(layer, self._dataset)
        self.is_placed = bool(transform) or self.crs.isValid()
        """Whether it has a place on a map, which a plain picture has not."""
        self.descriptions = [
            self._dataset.GetRasterBand(n).GetDescription() if self._dataset else "" for n in bands
        ]
        self._layer_items = layer_items(self._dataset)
        self.layer_count = layer_count(self._layer_items, self.descriptions)
        """The number of layers of a volume, whose bands run through the layers first; 1 for a map."""
        colors = [
            self._dataset.GetRasterBand(n).GetColorInterpretation() if self._dataset else 0
            for n in bands
        ]
        self.is_rgb = (
            colors in (_RGB, [*_RGB, gdal.GCI_AlphaBand])
            and int(provider.dataType(1)) == gdal.GDT_Byte
        )
        self.has_alpha = colors[1:][-1:] == [gdal.GCI_AlphaBand]
        # QGIS lays a plain picture below the origin, and its provider complains on every read.
        if (
            self._dataset
            and not transform
            and layer.extent() == QgsRectangle(0, -layer.height(), layer.width(), 0)
        ):
            transform = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
        if self._dataset and transform:
            self.grid = Grid(transform, self._dataset.RasterYSize, self._dataset.RasterXSize)
        elif layer.width() > 0 and layer.height() > 0 and bands:
            self._dataset = None
            self._provider = provider.clone()
            box = layer.extent()
            width = layer.width()
            height = layer.height()
            self.grid = Grid(
                (box.xMinimum(), box.width() / width, 0, box.yMaximum(), 0, -box.height() / height),
                height,
                width,
            )
        else:
            raise InputError(
                f"The raster '{self.name}' has no grid of cells. Export it as a GeoTIFF first."
            )

    @property
    def subject(self) -> str:
        return f"Raster '{self.name}'"

    def read_layers(self) -> VolumeLayers:
        with concerning(self.subject):
            return read_layers(self._layer_items, self.layer_count)

    @property
    def layers(self) -> VolumeLayers | None:
        """The layers of a volume, even if their elevations are lost."""
        with suppress(InputError):
            return self.read_layers()
        return VolumeLayers(self.layer_count, np.full(2, np.nan)) if self.layer_count > 1 else None

    @property
    def band_titles(self) -> list[str]:
        """What each run of bands through a volume's layers holds."""
        titles = [
            re.sub(r", layer 1\b[^,]*$", "", each)
            for each in self.descriptions[:: self.layer_count]
        ]
        return [title or f"Value {number}" for number, title in enumerate(titles, 1)]

    def close(self) -> None:
        self._dataset = self._provider = None

    def require_size(self, most: int, remedy: str = "Clip or resample it.") -> None:
        with concerning(self.subject):
            require_size(self.grid.rows, self.grid.columns, most, remedy)

    def band(self, number: int | None) -> int:
        """A user's band, or else the first, counted from 0."""
        if number and number > self.band_count:
            raise InputError(
                f"{self.subject} has no band {number}. Choose one from 1 to {self.band_count}."
            )
        return (number or 1) - 1

    def empty_error(self) -> InputError:
        return InputError(f"{self.subject} has no cell with data. Check its no-data value.")

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        """Return a window of one band. Bands are counted from 0."""
        with self._reading():
            if self._dataset:
                cells = read_band(
                    self._dataset.GetRasterBand(band + 1),
                    window,
                    uses_no_data=self._uses_no_data[band],
                )
            else:
                cells = self._read_layer(self._provider, band + 1, window)
        for low, high in self._blanked[band]:
            # An open end is NaN. Comparing in single precision too catches a value typed as 0.1 or -3.4e38.
            with np.errstate(over="ignore"):
                cells[~((cells < low) | (cells > high)) | (cells == np.float32(low))] = np.nan
        # Virtual rasters mark their gaps with the lowest single-precision number, and do not declare it.
        cells[np.isinf(cells) | (cells == np.finfo(np.float32).min)] = np.nan
        return cells

    def read_stack(
        self, window: Window, progress: Progress, bands: Sequence[int] = ()
    ) -> np.ndarray:
        """These bands, or all. With each row of windows, GDAL is made to forget the last one's cells."""
        if self._dataset and not window.column:
            self._dataset.FlushCache()
        bands = bands or range(self.band_count)
        stack = np.empty((len(bands), window.rows, window.columns))
        for number, band in enumerate(bands):
            progress(number / len(bands))
            stack[number] = self.read(window, band)
        return stack

    def read_colors(self, progress: Progress) -> np.ndarray:
        """Red, green and blue whole. A cell lacks data only if all three do, since pure red has a green of 0."""
        stack = self.read_stack(Window(0, 0, self.grid.rows, self.grid.columns), progress, range(3))
        filled = ~np.isnan(stack).all(axis=0)
        for band, cells in enumerate(stack):
            code = self._dataset.GetRasterBand(band + 1).GetNoDataValue() if self._dataset else None
            cells[filled & np.isnan(cells)] = (
                self._blanked[band][0][0] if self._blanked[band] else code
            )
        return stack

    def sample(self, points: np.ndarray, frame: Frame, progress: Progress = silent) -> np.ndarray:
        """The first band's values in the cells that hold these planar points."""
        return self.sample_bands(frame.convert(points, frame.planar, self.crs), [0], progress)[0]

    def sample_bands(
        self, points: np.ndarray, bands: Sequence[int], progress: Progress
    ) -> np.ndarray:
        """Return the values as (bands, points), for points in the raster's own CRS."""
        row, column = self.grid.cell_of(
            wrapped(points, self.grid.extent.middle[0]) if self.crs.isGeographic() else points
        )
        inside = np.flatnonzero(row >= 0)
        squares = (
            row[inside] // SAMPLING_WINDOW * self.grid.columns + column[inside] // SAMPLING_WINDOW
        )
        order = np.argsort(squares, kind="stable")
        groups = (
            np.split(inside[order], np.flatnonzero(np.diff(squares[order])) + 1)
            if len(inside)
            else []
        )
        values = np.full((len(bands), len(points)), np.nan)
        for number, group in enumerate(groups):
            top = int(row[group].min())
            left = int(column[group].min())
            window = Window(top, left, int(np.ptp(row[group])) + 1, int(np.ptp(column[group])) + 1)
            for band, found in zip(bands, values):
                progress(number / len(groups))
                found[group] = self.read(window, band)[row[group] - top, column[group] - left]
        return values

    def _reading(self) -> AbstractContextManager[None]:
        return gdal_errors(
            f"The raster '{self.name}' cannot be read", "Restore the file, or export it again."
        )

    def _read_layer(self, provider: QgsRasterDataProvider, band: int, window: Window) -> np.ndarray:
        row = np.array([window.row + window.rows, window.row])
        column = np.array([0, window.columns]) + window.column
        box = QgsRectangle(*self.grid.position(row, column).ravel().tolist())
        block = provider.block(band, box, window.columns, window.rows)
        if not block.isValid() or int(block.dataType()) not in _NUMPY_TYPES:
            raise RuntimeError("it gives no numbers")
        cells = np.frombuffer(bytes(block.data()), _NUMPY_TYPES[int(block.dataType())]).astype(
            float
        )
        if block.hasNoDataValue():
            cells[cells == block.noDataValue()] = np.nan
        elif block.hasNoData():
            cells[[block.isNoData(index) for index in range(len(cells))]] = np.nan
        return cells.reshape(window.rows, window.columns)


def rasters_of(run: Run, *names: str) -> list[RasterSource]:
    """The rasters that are given for these parameters."""
    return [raster for name in names for raster in run.opened.get(name, [])]


def open_rasters(arguments: Arguments, name: str) -> list[RasterSource | Path]:
    """The rasters of a parameter that takes one or several. A GSLIB file is left to be parsed during the run."""
    value = arguments.value(name)
    sources: list[RasterSource | Path] = []
    for item in filter(lambda item: item != "", value if isinstance(value, list) else [value]):
        if isinstance(item, str) and is_gslib_file(Path(item)):
            sources.append(Path(item))
        elif (layer := _raster_layer(arguments, name, item)) and layer.isValid():
            sources.append(RasterSource(layer))
        elif not _holds_polygons(arguments, name):
            raise InputError(
                f"The {arguments.label(name)} is '{item}', which cannot be opened as a raster. "
                "Check its path and format."
            )
    return sources


def _raster_layer(arguments: Arguments, name: str, item: object) -> QgsRasterLayer | None:
    """Older QGIS opens only plain paths, and not a raster inside a file, such as GPKG:project.gpkg:height."""
    layer = arguments.algorithm.parameterAsRasterLayer({name: item}, name, arguments.context)
    if layer is None and isinstance(item, str) and re.match(r"(?i)(GPKG|NETCDF|HDF\w+):", item):
        return QgsRasterLayer(item, item.rpartition(":")[2], "gdal")
    return layer


def _holds_polygons(arguments: Arguments, name: str) -> bool:
    """A parameter that has a twin for polygons takes them too."""
    if not arguments.algorithm.parameterDefinition(f"{name}_POLYGONS"):
        return False
    source = arguments.algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
    return (
        source is not None
        and QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.PolygonGeometry
    )
