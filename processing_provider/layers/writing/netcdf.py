"""Maps, stacks of times and volumes as NetCDF by the CF conventions.

docs/playing.md describes the files. They are in the classic format, which every reader takes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.grid import Grid, Window
from ....geostat_qgis.space.volume_layers import Ground, VolumeLayers
from ....geostat_qgis.text import identifiers
from ....geostat_qgis.values.legend import Legend
from ....geostat_qgis.values.timeline import Timeline
from ..crs import Crs
from ..datasets import GDAL_TYPES, NO_CODE
from ..gdal_errors import gdal_errors
from ..time_keys import NETCDF_SOURCE, to_time_axis
from .grid_mappings import elevation_unit, grid_mapping, plan_unit
from .room import require_room

DRIVER = "netCDF"
OPTIONS = ["FORMAT=NC2", "CONVENTIONS=CF-1.8"]
CELLS_AT_A_TIME = 2**20
# The names of the file's own variables, which no quantity may take.
RESERVED_NAMES = ("x", "y", "z", "lon", "lat", "time", "elevation", "ground", "crs")

Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class Variables:
    """The quantities of a file, each of which is one band, or runs through layers or times."""

    titles: Sequence[str]
    precision: type[np.number]
    legend: Legend | None = None
    layers: VolumeLayers | None = None
    times: Timeline | None = None

    @property
    def no_data(self) -> float:
        """What an empty cell holds. Among decimals that is NaN, which no viewer takes for one."""
        return NO_CODE if self.precision is np.int32 else math.nan

    @property
    def names(self) -> list[str]:
        """The name of each quantity's variable. Plain bands are named as GDAL names them."""
        if self.layers or self.times:
            return identifiers(self.titles, RESERVED_NAMES)
        return [f"Band{number}" for number in range(1, len(self.titles) + 1)]


def require_unturned(grid: Grid, remedy: str) -> None:
    """Refuse a grid whose rows and columns do not follow the CRS's axes."""
    _, _, row_east, _, column_north, _ = grid.transform
    if row_east or column_north:
        raise InputError(f"The grid is turned, which NetCDF's axes cannot be. {remedy}")


def write_netcdf(
    path: Path,
    grid: Grid,
    crs: Crs,
    variables: Variables,
    read: Callable[[Window, int], np.ndarray],
    progress: Progress,
) -> None:
    """Write the file strip by strip. `read` gives a window of a band, from 0, with NaN if empty."""
    subject = f"The file '{path.name}'"
    with gdal_errors(f"{subject} cannot be written", "Check the disk's free space."):
        file = _File(path, grid, crs, variables)
        try:
            file.define()
            file.fill(read, progress)
        finally:
            file.close()
    require_room(subject, [path])


class _File:
    """A file that is being written.

    All variables are defined before any gets values, since each later one would move those. Maps
    have the axes that GDAL gives them: their rows run from the south, and degrees are lon and lat.
    """

    def __init__(self, path: Path, grid: Grid, crs: Crs, variables: Variables) -> None:
        self._path = path
        self._grid = grid
        self._crs = crs
        self._variables = variables
        *_, row_north = grid.transform
        self._is_flipped = row_north < 0 and not variables.layers
        self._root: gdal.Group = None
        self._dimensions: list[gdal.Dimension] = []
        self._arrays: dict[str, gdal.MDArray] = {}
        self._coordinates: dict[str, np.ndarray] = {}

    def define(self) -> None:
        """Create the file with all its variables."""
        variables = self._variables
        dataset = gdal.GetDriverByName(DRIVER).CreateMultiDimensional(str(self._path), [], OPTIONS)
        self._root = _created(dataset).GetRootGroup()
        title = variables.titles[0] if len(variables.titles) == 1 else self._path.stem
        _describe(self._root, {"title": title, "source": NETCDF_SOURCE})

        if variables.times:
            self._add_times(variables.times)
        if variables.layers:
            self._add_layers(variables.layers)
        self._add_plan()

        shared: dict[str, Any] = {}
        if self._crs.isValid():
            mapping = grid_mapping(self._crs)
            if self._grid.rows == 1:
                # One coordinate does not tell GDAL how high the cells are.
                mapping["GeoTransform"] = " ".join(map(str, self._grid.transform))
            self._add("crs", [], np.int32, mapping)
            shared["grid_mapping"] = "crs"
        if variables.layers:
            shared["coordinates"] = " ".join(self._add_elevations(variables.layers))
        if variables.legend:
            shared["flag_values"] = np.array(variables.legend.codes, variables.precision)
            shared["flag_meanings"] = " ".join(identifiers(variables.legend.names))

        for name, title in zip(variables.names, variables.titles):
            self._add(name, self._dimensions, variables.precision, {"long_name": title, **shared})
            self._arrays[name].SetNoDataValueDouble(variables.no_data)

    def fill(self, read: Callable[[Window, int], np.ndarray], progress: Progress) -> None:
        """Give all variables their values."""
        variables = self._variables
        for name, values in self._coordinates.items():
            self._write(name, [0], values)
        if variables.layers and variables.layers.grid:
            self._write_elevations(variables.layers, progress)
        if variables.layers and variables.layers.ground:
            self._write_ground(variables.layers.ground, progress)

        steps = list(np.ndindex(*(dimension.GetSize() for dimension in self._dimensions[:-2])))
        bands = [(name, step) for name in variables.names for step in steps]
        for band, (name, step) in enumerate(bands):
            for strip in self._strips(CELLS_AT_A_TIME):
                progress(band / len(bands))
                cells = read(strip, band)
                cells = np.where(np.isnan(cells), variables.no_data, cells)
                row = strip.row
                if self._is_flipped:
                    cells = cells[::-1]
                    row = self._grid.rows - strip.row - strip.rows
                self._write(name, [*step, row, 0], cells.astype(variables.precision))

    def close(self) -> None:
        """Let go of all that keeps the file open, which a traceback would hold on to."""
        self._arrays.clear()
        self._dimensions.clear()
        self._root = None

    def _add_times(self, times: Timeline) -> None:
        """Add the axis of time. Plain numbers have no unit, and so are no time to CF."""
        values, units = to_time_axis(times)
        attributes = {"long_name": "time"}
        if units:
            calendar = {"units": units, "calendar": "proleptic_gregorian"}
            attributes |= {"standard_name": "time", **calendar, "axis": "T"}
        self._add_axis("time", values, attributes, ["UNLIMITED=YES"])

    def _add_layers(self, layers: VolumeLayers) -> None:
        """Add the axis z, which holds the elevations of level layers, and numbers any others."""
        if layers.grid or np.isnan(layers.middles).any():
            numbering = {"long_name": "layer", "standard_name": "model_level_number", "units": "1"}
            numbers = np.arange(1, layers.count + 1, dtype=np.int32)
            self._add_axis("z", numbers, numbering | {"positive": "down", "axis": "Z"})
        else:
            self._add_axis("z", layers.middles, self._elevation_attributes | {"axis": "Z"})

    def _add_elevations(self, layers: VolumeLayers) -> list[str]:
        """Add the elevations of cells that are not level, and any ground. Return their names."""
        attributes = self._elevation_attributes
        names = []
        if layers.grid:
            self._add("elevation", self._dimensions, np.float64, attributes)
            names.append("elevation")
        if layers.ground:
            attributes["long_name"] = "elevation of the ground"
            self._add("ground", self._dimensions[-2:], np.float64, attributes)
            names.append("ground")
        return names

    def _add_plan(self) -> None:
        """Add the axes y and x. Only degrees get CF's optional `axis`.

        ParaView takes the axes X and Y for longitude and latitude, whatever their units.
        """
        grid = self._grid
        _, y = grid.position(np.arange(grid.rows) + 0.5, np.zeros(grid.rows)).T
        x, _ = grid.position(np.zeros(grid.columns), np.arange(grid.columns) + 0.5).T
        names = ("y", "x")
        if self._crs.isGeographic():
            if not self._variables.layers:
                names = ("lat", "lon")
            north = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
            east = {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
        else:
            unit = plan_unit(self._crs)
            north = {"standard_name": "projection_y_coordinate", "units": unit}
            east = {"standard_name": "projection_x_coordinate", "units": unit}
        y_name, x_name = names
        self._add_axis(y_name, y[::-1] if self._is_flipped else y, north)
        self._add_axis(x_name, x, east)

    @property
    def _elevation_attributes(self) -> dict[str, str]:
        unit = elevation_unit(self._crs)
        return {"long_name": "elevation of the cell's middle", "positive": "up", "units": unit}

    def _add_axis(
        self, name: str, values: np.ndarray, attributes: Attributes, options: Sequence[str] = ()
    ) -> None:
        dimension = self._root.CreateDimension(name, None, None, len(values), list(options))
        self._dimensions.append(_created(dimension))
        self._add(name, [dimension], values.dtype.type, attributes)
        self._coordinates[name] = values

    def _add(
        self,
        name: str,
        dimensions: Sequence[gdal.Dimension],
        precision: type[np.number],
        attributes: Attributes,
    ) -> None:
        self._arrays[name] = _created(self._root.CreateMDArray(name, dimensions, _type(precision)))
        _describe(self._arrays[name], attributes)

    def _write_elevations(self, layers: VolumeLayers, progress: Progress) -> None:
        for strip in self._strips(CELLS_AT_A_TIME // layers.count):
            progress(0)
            edges = layers.edges(self._grid.centres(strip).reshape(-1, 2))
            middles = (edges[:-1] + edges[1:]) / 2
            self._write(
                "elevation", [0, strip.row, 0], middles.reshape(-1, strip.rows, strip.columns)
            )

    def _write_ground(self, ground: Ground, progress: Progress) -> None:
        for strip in self._strips(CELLS_AT_A_TIME):
            progress(0)
            elevations = ground.at(self._grid.centres(strip).reshape(-1, 2))
            self._write("ground", [strip.row, 0], elevations.reshape(strip.rows, strip.columns))

    def _strips(self, cell_count: int) -> list[Window]:
        """Return windows of whole rows, with about so many cells."""
        grid = self._grid
        height = max(1, cell_count // grid.columns)
        starts = range(0, grid.rows, height)
        return [Window(row, 0, min(height, grid.rows - row), grid.columns) for row in starts]

    def _write(self, name: str, start: Sequence[int], values: np.ndarray) -> None:
        count = [1] * (len(start) - values.ndim) + list(values.shape)
        if self._arrays[name].Write(values.tobytes(), array_start_idx=start, count=count):
            raise RuntimeError("cells are missing")


def _describe(owner: gdal.Group | gdal.MDArray, attributes: Attributes) -> None:
    """Add texts and numbers as attributes. An empty text is left out."""
    for name, content in attributes.items():
        if not isinstance(content, str):
            numbers = np.atleast_1d(content)
            attribute = owner.CreateAttribute(name, [len(numbers)], _type(numbers.dtype.type))
            _created(attribute).WriteRaw(numbers.tobytes())
        elif content:
            attribute = owner.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString())
            _created(attribute).WriteString(content)


def _type(precision: type[np.number]) -> gdal.ExtendedDataType:
    return gdal.ExtendedDataType.Create(GDAL_TYPES[precision])


def _created(part: Any) -> Any:
    """Return what GDAL has made. It gives None where it fails, unless it was told to raise."""
    if part is None:
        raise RuntimeError("a part is missing")
    return part
