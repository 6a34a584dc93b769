"""Raster formats other than GeoTIFF.

GDAL's drivers write without complaint what their formats cannot hold: empty cells become numbers,
and a turned grid lands elsewhere. So a small raster is tried before the work, and the real one is
read back after it.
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
from ..datasets import GDAL_TYPES, NO_CODE, NO_DATA, place_raster, read_band
from ..gdal_errors import gdal_errors
from ..reading.rasters import rasters_of
from . import netcdf
from .room import require_room

# Headers that keep few digits lose the usual codes of an empty cell. These round ones may serve.
ROUND_NO_DATA = -(2.0**29)
ROUND_NO_CODE = -99_999_999
REMEDY = "Save it in the GeoTIFF format, as '.tif'."
# So much of a file is read back.
COMPARED_ROWS = 40
COMPARED_BANDS = 3
# A format may move a cell by this share of its size. It may change a value by the first share of
# itself, which allows for single precision, and by the second share of its row's largest.
MOST_SHIFT = 0.02
RELATIVE_TOLERANCE = 1e-6
ROW_TOLERANCE = 1e-9
# Two spellings of a CRS are the same if they put the grid within this many cells of one place.
SAME_CRS_SHIFT = 0.5
# Formats that round or clip show it on these.
_TRIAL = np.array([[1.25, -2.5, 3e5, 0.001], [5, 0, -7, 8], [9, 10, 11, 12.5]])


@dataclass(frozen=True)
class RasterFormat:
    """An output's file, with what its format was found to keep."""

    path: Path
    driver: gdal.Driver
    no_data: float | None
    """The code of an empty cell, or None if the format cannot mark one."""
    keeps_crs: bool = True

    @classmethod
    def tried(
        cls, path: Path, grid: Grid, crs: Crs, count: int, precision: type[np.number]
    ) -> RasterFormat:
        """Return the format of the path, and refuse one that cannot hold `count` such bands.

        For empty cells the usual code is tried, then a round one, and then none at all.
        """
        holds_classes = precision is np.int32
        usual_code = NO_CODE if holds_classes else NO_DATA
        round_code = ROUND_NO_CODE if holds_classes else ROUND_NO_DATA
        if path.suffix.lower() in (".tif", ".tiff"):
            return cls(path, gdal.GetDriverByName("GTiff"), usual_code)

        driver = _driver_for(path)
        if driver.ShortName == netcdf.DRIVER:
            netcdf.require_unturned(grid, REMEDY)
            return cls(path, driver, usual_code)

        content = f"{count:,} bands on this grid" if count > 1 else "this grid"
        for no_data in (usual_code, round_code, None):
            trial = _trial_raster(grid, crs, count, precision, no_data)
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                attempt = cls(Path(folder, path.name), driver, no_data)
                with gdal_errors(f"The format of '{path.name}' cannot hold {content}", REMEDY):
                    driver.CreateCopy(str(attempt.path), trial, strict=0)
                require_room("A trial file", Path(folder).iterdir())
                fault, projection = attempt._compare(trial)
            if not fault:
                keeps_crs = _is_same_crs(crs, Crs.fromWkt(projection), grid)
                return cls(path, driver, no_data, keeps_crs)
        raise attempt.error(fault)

    def error(self, fault: str) -> InputError:
        """Return the refusal of this format, for a `fault` such as "changes the values"."""
        return InputError(f"The format of '{self.path.name}' {fault}. {REMEDY}")

    def verify(self, original: gdal.Dataset) -> None:
        """Read the written file back, and refuse it if it differs from the original."""
        fault, _ = self._compare(original)
        if fault:
            raise self.error(fault)

    def _compare(self, original: gdal.Dataset) -> tuple[str, str]:
        """Return what is wrong with the file, if anything, and else its CRS."""
        problem = f"The format of '{self.path.name}' gives a file that cannot be read"
        with gdal_errors(problem, REMEDY):
            copy = gdal.Open(str(self.path)) if self.path.exists() else None
            if copy is None:
                return "gives no file of that name", ""

            if copy.RasterCount != original.RasterCount:
                return f"cannot hold {original.RasterCount:,} band(s)", ""
            for band in range(1, min(copy.RasterCount, COMPARED_BANDS) + 1):
                if fault := _difference(original, copy, band):
                    return fault, ""
            return "", copy.GetProjection()


def require_formats(run: Run) -> None:
    """Try each output's format before the work, on the grid of any raster that sets the map's."""
    if rasters := rasters_of(run, "TEMPLATE", "INPUT", "CONDUCTIVITY"):
        grid = rasters[0].grid
        crs = rasters[0].crs
    else:
        grid = Grid((0, 1, 0, 3, 0, -1), 3, 4)
        crs = Crs(WGS_84)

    for name, path in run.destinations.rasters.items():
        with concerning(f"The output {name} cannot be written to '{path}'"):
            RasterFormat.tried(run.destinations.path(name), grid, crs, 1, np.float32)


def _driver_for(path: Path) -> gdal.Driver:
    """Return the driver for this extension, which must write decimals into a file of their own."""
    name = QgsRasterFileWriter.driverForExtension(path.suffix.lower())
    driver = gdal.GetDriverByName(name) if name not in ("", "VRT") else None
    abilities = driver.GetMetadata() if driver else {}
    can_write = gdal.DCAP_CREATE in abilities or gdal.DCAP_CREATECOPY in abilities
    cell_types = abilities.get(gdal.DMD_CREATIONDATATYPES, "Float32").split()
    if not (can_write and "Float32" in cell_types):
        raise InputError(f"'{path.suffix}' is no format for rasters of decimals. {REMEDY}")
    return driver


def _trial_raster(
    grid: Grid, crs: Crs, count: int, precision: type[np.number], no_data: float | None
) -> gdal.Dataset:
    """Return a few cells in memory at the grid's corner, one of them empty if there is a code."""
    cells = _TRIAL.copy()
    if no_data is not None:
        cells[1, 2] = no_data

    rows, columns = cells.shape
    trial = gdal.GetDriverByName("MEM").Create("", columns, rows, count, GDAL_TYPES[precision])
    place_raster(trial, grid, crs)
    for number in range(1, count + 1):
        band = trial.GetRasterBand(number)
        band.WriteRaster(0, 0, columns, rows, cells.astype(precision).tobytes())
        if no_data is not None:
            band.SetNoDataValue(no_data)
    return trial


def _difference(original: gdal.Dataset, copy: gdal.Dataset, band: int) -> str:
    """Return in words how the copy of a band differs, or nothing."""
    grid = _grid_of(original)
    copy_grid = _grid_of(copy)
    cell_area = abs(np.linalg.det(copy_grid.cell_edges))
    if not cell_area > 0:
        return "loses the place of the grid"

    rows = np.unique(np.linspace(0, grid.rows - 1, COMPARED_ROWS).astype(int))
    for row in rows.tolist():
        window = Window(row, 0, 1, grid.columns)
        copy_row = _matching_row(grid, window, copy_grid)
        if copy_row is None:
            return "misplaces a grid that is turned, runs from the south, or has cells like these"

        cells = read_band(original.GetRasterBand(band), window)
        copied = read_band(copy.GetRasterBand(band), window._replace(row=copy_row))
        if not np.array_equal(np.isnan(cells), np.isnan(copied)):
            return "cannot tell empty cells from numbers"
        tolerance = ROW_TOLERANCE * np.nanmax(np.abs(cells), initial=0)
        if not np.allclose(cells, copied, rtol=RELATIVE_TOLERANCE, atol=tolerance, equal_nan=True):
            return "changes the values"
    return ""


def _grid_of(dataset: gdal.Dataset) -> Grid:
    return Grid(dataset.GetGeoTransform(), dataset.RasterYSize, dataset.RasterXSize)


def _matching_row(grid: Grid, row: Window, copy_grid: Grid) -> int | None:
    """Return the copy's row that lies on the map where this one does, cell for cell, if any.

    A format may store the rows in another order.
    """
    if copy_grid.columns != grid.columns:
        return None
    [centres] = grid.centres(row)
    indices = copy_grid.locate(centres) - 0.5
    copy_row = indices[0, 0].round()
    expected = np.column_stack([np.full(grid.columns, copy_row), np.arange(grid.columns)])
    is_aligned = np.abs(indices - expected).max() < MOST_SHIFT
    return int(copy_row) if is_aligned and 0 <= copy_row < copy_grid.rows else None


def _is_same_crs(crs: Crs, stored: Crs, grid: Grid) -> bool:
    """Judge a stored CRS by where it puts the grid, since formats spell it in their own ways."""
    if not crs.isValid():
        return True
    transforms = QgsCoordinateTransformContext()
    if not (stored.isValid() and QgsCoordinateTransform(stored, crs, transforms).isValid()):
        return bool(crs == stored)

    x, _, _, y, _, _ = grid.transform
    corner = np.array([[x, y]], float)
    moved = Frame(crs, crs, crs, transforms).convert(corner, stored, crs)
    return bool(np.abs(grid.locate(moved)).max() < SAME_CRS_SHIFT)
