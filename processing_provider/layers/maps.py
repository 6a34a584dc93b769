"""Maps that are computed window by window, so that memory does not grow with the grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.grid import Grid, Window
from ...geostat_qgis.progress import Progress, part, step
from ..run import Run
from .crs import Frame
from .masks import Mask
from .raster_writer import raster_writer
from .rasters import RasterSource
from .styles import style_on_loading

# A multiple of the GeoTIFF's tile, so that each tile is compressed once.
WINDOW = 512
PREVIEW_SIDE = 500


@dataclass(frozen=True)
class MapArea:
    """The output's grid, and which of its cells are to be filled."""

    grid: Grid
    frame: Frame
    template: RasterSource | None
    mask: Mask | None

    def wanted(self, window: Window) -> np.ndarray:
        wanted = np.ones((window.rows, window.columns), bool)
        if self.template:
            wanted &= ~np.isnan(self.template.read(window))
        if self.mask:
            wanted &= self.mask.covers(self.grid, window)
        return wanted

    def to_plane(self, points: np.ndarray) -> np.ndarray:
        return self.frame.convert(points, self.frame.output, self.frame.planar)

    @property
    def cell_edges(self) -> np.ndarray:
        """Of the middle cell, in the plane, as two rows."""
        row, column = self.grid.rows / 2 + np.array([0, 0, 1]), self.grid.columns / 2 + np.array([0, 1, 0])
        corners = self.to_plane(self.grid.position(row, column))
        return corners[1:] - corners[0]


class MapOutput(NamedTuple):
    name: str
    title: str
    field: str
    ramp: Sequence[str]

    @property
    def description(self) -> str:
        return f"{self.title} of {self.field}"


@dataclass(frozen=True)
class Preview:
    """Every few cells of the maps (maps, rows, columns), for the report and the diagnostics."""

    grid: Grid
    outputs: Sequence[MapOutput]
    maps: np.ndarray
    points: np.ndarray
    """The cells' centres in the plane, row by row."""


def write_maps(
    run: Run,
    area: MapArea,
    outputs: Sequence[MapOutput],
    compute: Callable[[np.ndarray, Progress], Sequence[np.ndarray]],
    precision: type[np.floating],
    progress: Progress,
) -> Preview:
    """Fill those outputs that are asked for; with none, only the preview.

    `compute` takes planar points, and returns one array for each of the outputs.
    """
    grid, stride = area.grid, math.ceil(max(area.grid.rows, area.grid.columns) / PREVIEW_SIDE)
    coarse = grid.thinned(stride)
    preview = np.full((len(outputs), coarse.rows, coarse.columns), np.nan)
    windows, wanted_count, filled_count = list(grid.windows(WINDOW)), 0, 0
    with ExitStack() as stack:
        writers = {}
        for index, output in enumerate(outputs):
            if output.name in run.destinations:
                path, bands = run.destinations.path(output.name), [output.description]
                writer = raster_writer(path, grid, area.frame.output, bands, precision, part(progress, 1, 1))
                writers[index] = stack.enter_context(writer)
                style_on_loading(run, output.name, output.description, output.ramp)
        for number, window in enumerate(windows):
            progress(number / len(windows))
            shown = np.s_[-window.row % stride :: stride, -window.column % stride :: stride]
            wanted = np.full((window.rows, window.columns), bool(writers))
            wanted[shown] = True
            wanted &= area.wanted(window)
            cells = np.full((len(outputs), window.rows, window.columns), np.nan)
            cells[:, wanted] = compute(
                area.to_plane(grid.centres(window)[wanted]), step(progress, number, len(windows))
            )
            for index, write in writers.items():
                write(0, window, cells[index])
            top, left, sampled = -(-window.row // stride), -(-window.column // stride), cells[:, shown[0], shown[1]]
            preview[:, top : top + sampled.shape[1], left : left + sampled.shape[2]] = sampled
            wanted_count += np.count_nonzero(wanted)
            filled_count += np.count_nonzero(~np.isnan(cells[0]))
        _account_for_gaps(run, area, wanted_count, filled_count)
    centres = coarse.centres(Window(0, 0, coarse.rows, coarse.columns)).reshape(-1, 2)
    return Preview(coarse, outputs, preview, area.to_plane(centres))


def _account_for_gaps(run: Run, area: MapArea, wanted: int, filled: int) -> None:
    if not wanted:
        limits = " and ".join(f"'{layer.name}'" for layer in (area.template, area.mask) if layer)
        raise InputError(f"No cell of the grid lies within {limits}. Check the extent, the pixel size and the CRS.")
    if not filled:
        raise InputError("No cell has an estimate. Widen the search radius, and check that the rasters cover the map.")
    if filled < wanted:
        run.warn(f"{1 - filled / wanted:.1%} of the cells stay empty: no point is in reach, or a raster has no data.")
