"""Raster formats other than GeoTIFF.

GDAL's drivers write without complaint what their formats cannot hold: empty cells become numbers, and a turned grid
lands elsewhere. So a small raster is tried before the work, and the real one is read back after it.
"""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateTransform, QgsCoordinateTransformContext, QgsRasterFileWriter

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.grid import Grid, Window
from ...run import Run, concerning
from ..crs import WGS_84, Crs, Frame
from ..datasets import place_raster, read_band
from ..gdal_errors import gdal_errors
from ..reading.rasters import rasters_of

NO_DATA = float(np.finfo(np.float32).min)
NO_CODE = int(np.iinfo(np.int32).min)
REMEDY = "Save it in the GeoTIFF format, as '.tif'."
GDAL_TYPES: dict[type, int] = {
    np.float32: gdal.GDT_Float32,
    np.float64: gdal.GDT_Float64,
    np.int32: gdal.GDT_Int32,
}
COMPARED_ROWS = 40
COMPARED_BANDS = 3
# Formats that round or clip show it on these.
_TRIAL = np.array([[1.25, -2.5, 3e5, 0.001], [5, 0, -7, 8], [9, 10, 11, 12.5]])


@dataclass(frozen=True)
class RasterFormat:
    path: Path
    driver: gdal.Driver
    no_data: float | None
    """The code of an empty cell, or None if the format cannot mark one."""
    keeps_crs: bool = True

    @classmethod
    def tried(
        cls, path: Path, grid: Grid, crs: Crs, count: int, precision: type[np.number]
    ) -> RasterFormat:
        """Refuse a format that cannot hold `count` bands on such a grid."""
        usual = NO_CODE if precision is np.int32 else NO_DATA
        if path.suffix.lower() in (".tif", ".tiff"):
            return cls(path, gdal.GetDriverByName("GTiff"), usual)
        driver = _driver_for(path)
        held = f"{count:,} bands on this grid" if count > 1 else "this grid"
        # Headers that keep few digits lose the usual code. A round one may serve, and else none at all.
        for no_data in (usual, -99_999_999 if precision is np.int32 else -(2.0**29), None):
            trial = _trial_raster(grid, crs, count, precision, no_data)
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                tried = cls(Path(folder, path.name), driver, no_data)
                with gdal_errors(f"The format of '{path.name}' cannot hold {held}", REMEDY):
                    driver.CreateCopy(str(tried.path), trial, strict=0)
                fault, projection = tried._compare(trial)
            if not fault:
                return cls(path, driver, no_data, _is_same(crs, Crs.fromWkt(projection), grid))
        raise tried.error(fault)

    def error(self, fault: str) -> InputError:
        return InputError(f"The format of '{self.path.name}' {fault}. {REMEDY}")

    def verify(self, original: gdal.Dataset) -> None:
        if fault := self._compare(original)[0]:
            raise self.error(fault)

    def _compare(self, original: gdal.Dataset) -> tuple[str, str]:
        """Return what is wrong with the file, if anything, and its CRS."""
        with gdal_errors(
            f"The format of '{self.path.name}' gives a file that cannot be read", REMEDY
        ):
            copy = gdal.Open(str(self.path)) if self.path.exists() else None
            if copy is None:
                return "gives no file of that name", ""
            # NetCDF makes a variable of each band, and QGIS offers them as layers.
            parts = (
                [gdal.Open(name) for name, _ in copy.GetSubDatasets()[:COMPARED_BANDS]]
                if not copy.RasterCount
                else []
            )
            bands = [(each, 1) for each in parts] or [
                (copy, number + 1) for number in range(copy.RasterCount)
            ]
            if (copy.RasterCount or len(copy.GetSubDatasets())) != original.RasterCount:
                return f"cannot hold {original.RasterCount:,} band(s)", ""
            faults = (
                _difference(original, number, *each)
                for number, each in enumerate(bands[:COMPARED_BANDS], 1)
            )
            return next(filter(None, faults), ""), bands[0][0].GetProjection()


def require_formats(run: Run) -> None:
    """Try each output's format before the work, on the grid of any raster that sets the map's."""
    model = next(iter(rasters_of(run, "TEMPLATE", "INPUT", "CONDUCTIVITY")), None)
    grid, crs = (model.grid, model.crs) if model else (Grid((0, 1, 0, 3, 0, -1), 3, 4), Crs(WGS_84))
    for name, path in run.destinations.rasters.items():
        with concerning(f"The output {name} cannot be written to '{path}'"):
            RasterFormat.tried(run.destinations.path(name), grid, crs, 1, np.float32)


def _driver_for(path: Path) -> gdal.Driver:
    """The driver for this extension, which must write decimals into a file of their own."""
    name = QgsRasterFileWriter.driverForExtension(path.suffix.lower())
    driver = gdal.GetDriverByName(name) if name not in ("", "VRT") else None
    details = driver.GetMetadata() if driver else {}
    writes = gdal.DCAP_CREATE in details or gdal.DCAP_CREATECOPY in details
    if not (writes and "Float32" in details.get(gdal.DMD_CREATIONDATATYPES, "Float32").split()):
        raise InputError(f"'{path.suffix}' is no format for rasters of decimals. {REMEDY}")
    return driver


def _trial_raster(
    grid: Grid, crs: Crs, count: int, precision: type[np.number], no_data: float | None
) -> gdal.Dataset:
    trial = gdal.GetDriverByName("MEM").Create(
        "", *_TRIAL.shape[::-1], count, GDAL_TYPES[precision]
    )
    place_raster(trial, grid, crs)
    cells = _TRIAL.copy()
    cells[1, 2] = cells[1, 2] if no_data is None else no_data
    for band in map(trial.GetRasterBand, range(1, count + 1)):
        band.WriteRaster(0, 0, *cells.shape[::-1], cells.astype(precision).tobytes())
        if no_data is not None:
            band.SetNoDataValue(no_data)
    return trial


def _difference(original: gdal.Dataset, band: int, copy: gdal.Dataset, copy_band: int) -> str:
    """Rows are compared by their place on the map, since a format may store them in another order."""
    grid, other = (
        Grid(each.GetGeoTransform(), each.RasterYSize, each.RasterXSize)
        for each in (original, copy)
    )
    if not abs(np.linalg.det(other.cell_edges)) > 0:
        return "loses the place of the grid"
    for row in np.unique(np.linspace(0, grid.rows - 1, COMPARED_ROWS).astype(int)).tolist():
        window = Window(row, 0, 1, grid.columns)
        found = other.locate(grid.centres(window)[0]) - 0.5
        expected = np.column_stack(
            [np.full(grid.columns, found[0, 0].round()), np.arange(grid.columns)]
        )
        if other.columns != grid.columns or not (
            np.abs(found - expected).max() < 0.02 and 0 <= expected[0, 0] < other.rows
        ):
            return "misplaces a grid that is turned, runs from the south, or has cells like these"
        cells = read_band(original.GetRasterBand(band), window)
        copied = read_band(copy.GetRasterBand(copy_band), window._replace(row=int(expected[0, 0])))
        if not np.array_equal(np.isnan(cells), np.isnan(copied)):
            return "cannot tell empty cells from numbers"
        if not np.allclose(
            cells,
            copied,
            rtol=1e-6,
            atol=1e-9 * np.nanmax(np.abs(cells), initial=0),
            equal_nan=True,
        ):
            return "changes the values"
    return ""


def _is_same(crs: Crs, stored: Crs, grid: Grid) -> bool:
    """Formats spell a CRS in their own ways, so it is judged by where it puts the grid."""
    transforms = QgsCoordinateTransformContext()
    corner = np.array([grid.transform[::3]], float)
    if not (
        crs.isValid()
        and stored.isValid()
        and QgsCoordinateTransform(stored, crs, transforms).isValid()
    ):
        return not crs.isValid() or crs == stored
    moved = Frame(crs, crs, crs, transforms).convert(corner, stored, crs)
    return bool(np.abs(grid.locate(moved)).max() < 0.5)
