"""Volumes in the formats of other programs.

Those are VTK's legacy structured grid, and NetCDF by the CF conventions.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ..errors import InputError
from ..space.grid import Grid, Window
from ..space.volume_layers import VolumeLayers
from ..text import distinct_names
from ..values.legend import Legend

# A NetCDF file is built in memory, and viewers hold a VTK file whole.
MOST_VALUES = 100_000_000
# In characters. VTK reads a title line of up to 256.
LONGEST_VTK_TITLE = 250
LONGEST_IDENTIFIER = 100
# The names of a NetCDF file's own variables, which no array may take.
RESERVED_NAMES = ("x", "y", "z", "elevation", "crs")
# The axes of an array (layers, rows, columns) in a NetCDF file.
DIMENSIONS = ("z", "y", "x")


def write_vtk(
    path: Path,
    grid: Grid,
    layers: VolumeLayers,
    titles: Sequence[str],
    arrays: Iterable[np.ndarray],
    legend: Legend | None,
    to_plane: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Write arrays (layers, rows, columns) as the cell data of a VTK file.

    Its title line names any classes. `to_plane` takes points of the grid to the file's coordinates.
    """
    corners = grid.position(*np.indices((grid.rows + 1, grid.columns + 1))).reshape(-1, 2)
    header = (
        "# vtk DataFile Version 3.0\n"
        f"{_vtk_title(legend)}\n"
        "BINARY\n"
        "DATASET STRUCTURED_GRID\n"
        f"DIMENSIONS {grid.columns + 1} {grid.rows + 1} {layers.count + 1}\n"
        f"POINTS {len(corners) * (layers.count + 1)} double\n"
    )
    with path.open("wb") as file:
        file.write(header.encode())
        plan = to_plane(corners)
        for elevations in layers.solid_edges(corners):
            file.write(np.column_stack([plan, elevations]).astype(">f8").tobytes())

        file.write(f"\nCELL_DATA {grid.rows * grid.columns * layers.count}\n".encode())
        for name, cells in zip(_identifiers(titles), arrays):
            precision = "float" if cells.dtype == np.float32 else "double"
            file.write(f"SCALARS {name} {precision} 1\nLOOKUP_TABLE default\n".encode())
            file.write(cells.astype(f">f{cells.itemsize}").tobytes() + b"\n")


def _vtk_title(legend: Legend | None) -> str:
    if not legend:
        return "Geostat volume"
    key = ", ".join(f"{code} = {name}" for code, name in zip(legend.codes, legend.names))
    return key.encode("ascii", "replace").decode()[:LONGEST_VTK_TITLE]


def write_netcdf(
    path: Path,
    grid: Grid,
    layers: VolumeLayers,
    titles: Sequence[str],
    arrays: Iterable[np.ndarray],
    legend: Legend | None,
    wkt: str,
    units: str,
) -> None:
    """Write arrays (layers, rows, columns) as NetCDF.

    The grid's `units` are degrees, a UDUNITS length, or empty. Without a CRS the `wkt` is empty.
    """
    from scipy.io import netcdf_file  # Slow to import, and needed nowhere else.

    _, _, row_east, _, column_north, _ = grid.transform
    if row_east or column_north:
        raise InputError(
            "The volume's grid is turned, which NetCDF's axes cannot be. Export it as '.vtk'."
        )
    centres = grid.centres(Window(0, 0, grid.rows, grid.columns))

    with path.open("wb") as stream, netcdf_file(stream, "w", version=2) as file:
        file.Conventions = "CF-1.8"
        file.source = "Geostat"
        for name, size in zip(DIMENSIONS, (layers.count, grid.rows, grid.columns)):
            file.createDimension(name, size)
        _add_plan_axes(file, centres, units)
        _add_elevations(file, centres, layers)
        if wkt:
            crs = {"crs_wkt": wkt, "spatial_ref": wkt}
            _add_variable(file, "crs", [], np.array(0, np.int32), crs)

        for name, title, cells in zip(_identifiers(titles), titles, arrays):
            attributes = {"long_name": title, "_FillValue": np.array([np.nan], cells.dtype)}
            if layers.grid:
                attributes["coordinates"] = "elevation"
            if wkt:
                attributes["grid_mapping"] = "crs"
            if legend:
                attributes["flag_values"] = np.array(legend.codes, cells.dtype)
                attributes["flag_meanings"] = " ".join(_identifiers(legend.names))
            _add_variable(file, name, DIMENSIONS, cells, attributes)


def _add_plan_axes(file: Any, centres: np.ndarray, units: str) -> None:
    if units == "degrees":
        east = {"standard_name": "longitude", "units": "degrees_east"}
        north = {"standard_name": "latitude", "units": "degrees_north"}
    else:
        east = {"standard_name": "projection_x_coordinate", "units": units}
        north = {"standard_name": "projection_y_coordinate", "units": units}
    _add_variable(file, "x", ["x"], centres[0, :, 0], east | {"axis": "X"})
    _add_variable(file, "y", ["y"], centres[:, 0, 1], north | {"axis": "Y"})


def _add_elevations(file: Any, centres: np.ndarray, layers: VolumeLayers) -> None:
    """Add the axis z, which holds the elevations of level layers.

    Other layers are only numbered along it, and a variable holds the elevation of every cell.
    """
    points = centres.reshape(-1, 2) if layers.grid else centres[0, :1]
    edges = layers.edges(points)
    middles = (edges[:-1] + edges[1:]) / 2
    elevation = {"long_name": "elevation of the cell's middle", "positive": "up"}
    if not layers.grid:
        _add_variable(file, "z", ["z"], middles[:, 0], elevation | {"axis": "Z"})
        return

    numbers = np.arange(1, layers.count + 1, dtype=np.int32)
    numbering = {"long_name": "layer", "positive": "down", "axis": "Z", "units": "1"}
    _add_variable(file, "z", ["z"], numbers, numbering)
    middles = middles.reshape(layers.count, *centres.shape[:2])
    _add_variable(file, "elevation", DIMENSIONS, middles, elevation)


def _add_variable(
    file: Any, name: str, axes: Sequence[str], values: np.ndarray, attributes: Mapping[str, object]
) -> None:
    """Add a variable to a NetCDF file. An attribute that is an empty text is left out."""
    variable = file.createVariable(name, values.dtype, tuple(axes))
    variable.data[...] = values
    for key, content in attributes.items():
        if not isinstance(content, str):
            setattr(variable, key, content)
        elif content:
            setattr(variable, key, content.encode())


def _identifiers(titles: Sequence[str]) -> list[str]:
    """Return the titles as distinct words of plain letters and digits, which every reader takes."""
    words = []
    for title in titles:
        word = re.sub(r"[^A-Za-z0-9]+", "_", title).strip("_")[:LONGEST_IDENTIFIER]
        words.append(word if word[:1].isalpha() else f"value_{word}")
    return distinct_names(words, RESERVED_NAMES)
