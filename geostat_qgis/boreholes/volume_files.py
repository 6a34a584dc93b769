"""Volumes as VTK's legacy structured grid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Callable

import numpy as np

from ..space.grid import Grid
from ..space.volume_layers import VolumeLayers
from ..text import identifiers
from ..values.legend import Legend

# Viewers hold a volume whole.
MOST_VALUES = 100_000_000
# In characters. VTK reads a title line of up to 256.
LONGEST_VTK_TITLE = 250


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
        for name, cells in zip(identifiers(titles), arrays):
            precision = "float" if cells.dtype == np.float32 else "double"
            file.write(f"SCALARS {name} {precision} 1\nLOOKUP_TABLE default\n".encode())
            file.write(cells.astype(f">f{cells.itemsize}").tobytes() + b"\n")


def _vtk_title(legend: Legend | None) -> str:
    if not legend:
        return "Geostat volume"
    key = ", ".join(f"{code} = {name}" for code, name in zip(legend.codes, legend.names))
    return key.encode("ascii", "replace").decode()[:LONGEST_VTK_TITLE]
