"""Maps that are computed window by window, so that memory does not grow with the grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.grid import Grid, Window
from ...geostat_qgis.progress import Progress, part, step
from ..run import Run
from .crs import Frame
from .masks import Mask
from .raster_writer import Bands, raster_writer
from .rasters import RasterSource
from .styles import Style, style_on_loading

# A window is a whole number of the GeoTIFF's tiles, so that each is compressed once.
WINDOW = 512
TILE = 256
# With many bands both shrink, until a window holds at most this many values.
MOST_WINDOW_VALUES = 2**23
MOST_VALUES = 2_000_000_000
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


@dataclass(frozen=True)
class MapOutput:
    name: str
    title: str
    """Free of users' text, and so fit for a plot."""
    layer_name: str
    style: Style
    bands: Bands
    shown: Sequence[int] = (0,)
    """The bands in the preview. QGIS shows the first of them."""


@dataclass(frozen=True)
class Preview:
    """Every few cells of the maps, for the report and the diagnostics."""

    grid: Grid
    outputs: Sequence[MapOutput]
    maps: Sequence[np.ndarray]
    """For each output, (shown bands, rows, columns)."""
    points: np.ndarray
    """The cells' centres in the plane, row by row."""


def write_maps(
    run: Run,
    area: MapArea,
    outputs: Sequence[MapOutput],
    compute: Callable[[np.ndarray, Progress], Sequence[np.ndarray]],
    progress: Progress,
) -> Preview:
    """Fill those outputs that are asked for; with none, only the preview.

    `compute` takes m planar points, and returns an array (bands, m), or (m,), for each of the outputs.
    """
    grid, stride = area.grid, math.ceil(max(area.grid.rows, area.grid.columns) / PREVIEW_SIDE)
    coarse, side = grid.thinned(stride), _window_side(grid, outputs)
    previews = [np.full((len(each.shown), coarse.rows, coarse.columns), np.nan) for each in outputs]
    windows, wanted_count, filled_count = list(grid.windows(side)), 0, 0
    with ExitStack() as stack:
        writers = {}
        for output in outputs:
            if output.name in run.destinations:
                path, finishing = run.destinations.path(output.name), part(progress, 1, 1)
                writer = raster_writer(path, grid, area.frame.output, output.bands, min(side, TILE), finishing)
                writers[output.name] = stack.enter_context(writer)
                style_on_loading(run, output.name, output.layer_name, output.style, output.shown[0])
        for number, window in enumerate(windows):
            progress(number / len(windows))
            rows, columns = np.s_[-window.row % stride :: stride, -window.column % stride :: stride]
            wanted = np.full((window.rows, window.columns), bool(writers))
            wanted[rows, columns] = True
            wanted &= area.wanted(window)
            found = compute(area.to_plane(grid.centres(window)[wanted]), step(progress, number, len(windows)))
            for output, values, preview in zip(outputs, found, previews):
                run.check_cancel()
                cells = _spread(np.atleast_2d(values), wanted)
                if output.name in writers:
                    writers[output.name](window, cells)
                top = -(-window.row // stride)
                left = -(-window.column // stride)
                sampled = cells[output.shown, rows, columns]
                preview[:, top : top + sampled.shape[1], left : left + sampled.shape[2]] = sampled
            wanted_count += np.count_nonzero(wanted)
            filled_count += np.count_nonzero(~np.isnan(np.atleast_2d(found[0])).all(axis=0))
        _account_for_gaps(run, area, wanted_count, filled_count)
    centres = coarse.centres(Window(0, 0, coarse.rows, coarse.columns)).reshape(-1, 2)
    return Preview(coarse, outputs, previews, area.to_plane(centres))


def require_stack_size(grid: Grid, bands: int) -> None:
    """Refuse a raster whose bands together are past the size limit."""
    if grid.rows * grid.columns * bands > MOST_VALUES:
        raise InputError(
            f"{bands:,} bands of {grid.columns:,} × {grid.rows:,} cells are past the size limit of {MOST_VALUES:,} "
            "values. Raise the pixel size, or choose fewer bands."
        )


def _window_side(grid: Grid, outputs: Sequence[MapOutput]) -> int:
    counts = [len(each.bands.descriptions) for each in outputs]
    require_stack_size(grid, max(counts))
    return int(np.clip(2 ** int(math.log2(MOST_WINDOW_VALUES / sum(counts)) / 2), 16, WINDOW))


def _spread(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The values (bands, m) in their window's cells."""
    if wanted.all():
        return values.reshape(-1, *wanted.shape)
    cells = np.full((len(values), *wanted.shape), np.nan)
    cells[:, wanted] = values
    return cells


def _account_for_gaps(run: Run, area: MapArea, wanted: int, filled: int) -> None:
    if not wanted:
        limits = " and ".join(f"'{layer.name}'" for layer in (area.template, area.mask) if layer)
        raise InputError(f"No cell of the grid lies within {limits}. Check the extent, the pixel size and the CRS.")
    if not filled:
        raise InputError("No cell has an estimate. Widen the search radius, and check that the rasters cover the map.")
    if filled < wanted:
        run.warn(f"{1 - filled / wanted:.1%} of the cells stay empty: no point is in reach, or a raster has no data.")
