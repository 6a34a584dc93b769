"""Volumes in the formats of other programs: VTK's legacy structured grid, and NetCDF by the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Callable

import numpy as np

from ..errors import InputError
from ..space.grid import Grid, Window
from ..space.volume_layers import VolumeLayers
from ..text import distinct_names
from ..values.legend import Legend

# A NetCDF file is built in memory, and viewers hold a VTK file whole.
MOST_VALUES = 100_000_000
AXES = ("x", "y", "z", "elevation", "crs")


def write_vtk(
    path: Path,
    grid: Grid,
    layers: VolumeLayers,
    titles: Sequence[str],
    arrays: Iterable[np.ndarray],
    legend: Legend | None,
    to_plane: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Write arrays (layers, rows, columns) as the cell data of a VTK file, whose title line names any classes."""
    corners = grid.position(*np.indices((grid.rows + 1, grid.columns + 1))).reshape(-1, 2)
    key = (
        ", ".join(f"{code} = {name}" for code, name in zip(legend.codes, legend.names))
        if legend
        else "Geostat volume"
    )
    head = (
        f"# vtk DataFile Version 3.0\n{key.encode('ascii', 'replace').decode():.250}\nBINARY\nDATASET STRUCTURED_GRID\n"
        f"DIMENSIONS {grid.columns + 1} {grid.rows + 1} {layers.count + 1}\nPOINTS {len(corners) * (layers.count + 1)} "
        "double\n"
    )
    with path.open("wb") as file:
        file.write(head.encode())
        plan = to_plane(corners)
        for elevations in layers.edges(corners):
            file.write(np.column_stack([plan, elevations]).astype(">f8").tobytes())
        file.write(f"\nCELL_DATA {grid.rows * grid.columns * layers.count}\n".encode())
        for name, cells in zip(_identifiers(titles), arrays):
            file.write(
                f"SCALARS {name} {'float' if cells.itemsize == 4 else 'double'} 1\nLOOKUP_TABLE default\n".encode()
            )
            file.write(cells.astype(f">f{cells.itemsize}").tobytes() + b"\n")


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
    """Write arrays (layers, rows, columns) as NetCDF. The grid's `units` are degrees, a UDUNITS length, or empty."""
    from scipy.io import netcdf_file  # Slow to import, and needed nowhere else.

    if grid.transform[2] or grid.transform[4]:
        raise InputError(
            "The volume's grid is turned, which NetCDF's axes cannot be. Export it as '.vtk'."
        )
    centres = grid.centres(Window(0, 0, grid.rows, grid.columns))
    edges = layers.edges(centres.reshape(-1, 2) if layers.grid else centres[0, :1])
    middles = (edges[:-1] + edges[1:]) / 2
    sizes = {"z": layers.count, "y": grid.rows, "x": grid.columns}
    with path.open("wb") as stream, netcdf_file(stream, "w", version=2) as file:

        def add(
            name: str, axes: Sequence[str], values: np.ndarray, attributes: Mapping[str, object]
        ) -> None:
            variable = file.createVariable(name, values.dtype, tuple(axes))
            variable.data[...] = values
            for key, value in attributes.items():
                if not isinstance(value, str) or value:
                    setattr(variable, key, value.encode() if isinstance(value, str) else value)

        file.Conventions = "CF-1.8"
        file.source = "Geostat"
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, values, angle, side in (
            ("x", centres[0, :, 0], "longitude", "east"),
            ("y", centres[:, 0, 1], "latitude", "north"),
        ):
            standard, unit = (
                (angle, f"degrees_{side}")
                if units == "degrees"
                else (f"projection_{name}_coordinate", units)
            )
            add(
                name,
                [name],
                values,
                {"standard_name": standard, "units": unit, "axis": name.upper()},
            )
        height = {"long_name": "elevation of the cell's middle", "positive": "up"}
        shared = dict[str, object]()
        if layers.grid:
            add(
                "z",
                ["z"],
                np.arange(1, layers.count + 1, dtype=np.int32),
                {"long_name": "layer", "positive": "down", "axis": "Z", "units": "1"},
            )
            add("elevation", list(sizes), middles.reshape(*sizes.values()), height)
            shared["coordinates"] = "elevation"
        else:
            add("z", ["z"], middles[:, 0], height | {"axis": "Z"})
        if wkt:
            add("crs", [], np.array(0, np.int32), {"crs_wkt": wkt, "spatial_ref": wkt})
            shared["grid_mapping"] = "crs"
        for name, title, cells in zip(_identifiers(titles), titles, arrays):
            flags = (
                {
                    "flag_values": np.array(legend.codes, cells.dtype),
                    "flag_meanings": " ".join(_identifiers(legend.names)),
                }
                if legend
                else {}
            )
            add(
                name,
                list(sizes),
                cells,
                {
                    "long_name": title,
                    "_FillValue": np.array([np.nan], cells.dtype),
                    **shared,
                    **flags,
                },
            )


def _identifiers(titles: Sequence[str]) -> list[str]:
    """Return them as distinct words of plain letters and digits, which every reader takes."""
    words = (re.sub(r"[^A-Za-z0-9]+", "_", title).strip("_")[:100] for title in titles)
    return distinct_names((word if word[:1].isalpha() else f"value_{word}" for word in words), AXES)
