"""Maps that are computed window by window, so that memory does not grow with the grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, step
from ....geostat_qgis.space.grid import Grid, Window, require_stack_size
from ...run import Run
from ...styles import Look, Style
from ..crs import describe_crs
from ..reading.area import MapArea, window_side
from .formats import RasterFormat
from .raster_writer import Bands, raster_writer

TILE = 256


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

    @classmethod
    def of_band(
        cls, name: str, title: str, label: str, style: Style, precision: type[np.number]
    ) -> MapOutput:
        """One band, which has the same label as its layer."""
        return cls(name, title, label, style, Bands([label], precision))

    def over(self, area: MapArea) -> MapOutput:
        """Return it with each band once for every layer of a volume. One layer is shown."""
        if not (layers := area.layers) or self.bands.layers:
            return self
        names = layers.names
        bands = replace(
            self.bands,
            descriptions=[f"{each}, {name}" for each in self.bands.descriptions for name in names],
            layers=layers,
        )
        return replace(
            self, bands=bands, shown=[each * layers.count + layers.shown for each in self.shown]
        )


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
    compute: Callable[[np.ndarray, Progress], Iterable[np.ndarray]],
    *,
    remedy: str = "Widen the search radius, and check that the rasters cover the map.",
) -> Preview:
    """As `write_windows`, but `compute` takes m planar points, and gives arrays (bands, m) or (m,)."""
    wanted_count = filled_count = 0

    def compute_window(
        window: Window, needed: np.ndarray, progress: Progress
    ) -> Iterator[np.ndarray]:
        nonlocal wanted_count, filled_count
        wanted = needed & area.wanted(window)
        found = [
            np.atleast_2d(each)
            for each in compute(area.to_plane(area.grid.centres(window)[wanted]), progress)
        ]
        wanted_count += int(np.count_nonzero(wanted))
        filled_count += int(np.count_nonzero(~np.isnan(found[0]).all(axis=0)))
        return (_spread(values, wanted) for values in found)

    preview = write_windows(run, area, outputs, compute_window, run.progress)
    area.require_cells(wanted_count)
    if not filled_count:
        raise InputError(f"No cell has an estimate. {remedy}")
    if filled_count < wanted_count:
        empty = 1 - filled_count / wanted_count
        cut = " on their side of the barriers" if run.arguments.is_set("BARRIERS") else ""
        run.warn(
            f"{empty:.1%} of the cells stay empty: no point is in reach{cut}, or a raster has no data."
        )
    return preview


def write_windows(
    run: Run,
    area: MapArea,
    outputs: Sequence[MapOutput],
    compute: Callable[[Window, np.ndarray, Progress], Iterable[np.ndarray]],
    progress: Progress,
    *,
    bands_read: int = 0,
) -> Preview:
    """Fill those outputs that are asked for; with none, only the preview.

    `compute` takes a window and which of its cells are needed, and gives (bands, rows, columns) for each output,
    or in a volume (bands, layers, rows, columns).
    """
    grid = area.grid
    stride = area.preview_stride
    outputs = [each.over(area) for each in outputs]
    coarse = grid.thinned(stride)
    counts = [len(each.bands.descriptions) for each in outputs]
    require_stack_size(grid, max(counts))
    side = window_side(sum(counts) + bands_read)
    previews = [np.full((len(each.shown), coarse.rows, coarse.columns), np.nan) for each in outputs]
    windows = list(grid.windows(side))
    with ExitStack() as stack:
        writers = {
            output.name: stack.enter_context(open_output(run, area, output, min(side, TILE)))
            for output in outputs
            if output.name in run.destinations
        }
        for number, window in enumerate(windows):
            progress(number / len(windows))
            rows, columns = np.s_[-window.row % stride :: stride, -window.column % stride :: stride]
            needed = np.full((window.rows, window.columns), bool(writers))
            needed[rows, columns] = True
            found = compute(window, needed, step(progress, number, len(windows)))
            for output, bands, preview in zip(outputs, found, previews):
                run.check_cancel()
                cells = bands.reshape(-1, window.rows, window.columns)
                if output.name in writers:
                    writers[output.name](window, cells, 0)
                top = -(-window.row // stride)
                left = -(-window.column // stride)
                sampled = cells[output.shown, rows, columns]
                preview[:, top : top + sampled.shape[1], left : left + sampled.shape[2]] = sampled
    centres = coarse.centres(Window(0, 0, coarse.rows, coarse.columns)).reshape(-1, 2)
    return Preview(coarse, outputs, previews, area.to_plane(centres))


def write_whole(
    run: Run, area: MapArea, output: MapOutput, cells: np.ndarray, progress: Progress
) -> np.ndarray:
    """A band, or bands, that are already in memory. Gives the preview of the one that is shown."""
    bands = cells.reshape(-1, *cells.shape[-2:])
    preview = write_windows(
        run, area, [output], lambda window, *_: [bands[(slice(None), *window.slices)]], progress
    )
    return preview.maps[0][0]


def open_output(
    run: Run, area: MapArea, output: MapOutput, tile: int
) -> AbstractContextManager[Callable[[Window, np.ndarray, int], None]]:
    """The `raster_writer` of an output, which will be styled on loading."""
    output = output.over(area)
    run.looks[output.name] = Look(output.layer_name, output.style, output.shown[0])
    target = format_of(run, area, output)
    if area.layers and target.driver.ShortName != "GTiff":
        run.warn(
            f"The format of '{target.path.name}' may lose the layers' elevations. For sections, save it as '.tif'."
        )
    if not target.keeps_crs:
        run.warn(
            f"The format of '{target.path.name}' loses the CRS. Assign it {describe_crs(area.frame.output)}."
        )
    return raster_writer(target, area.grid, area.frame.output, output.bands, tile, run.check_cancel)


def format_of(run: Run, area: MapArea, output: MapOutput) -> RasterFormat:
    """Refuse a format that cannot hold the output."""
    path = run.destinations.path(output.name)
    bands = output.over(area).bands
    return RasterFormat.tried(
        path, area.grid, area.frame.output, len(bands.descriptions), bands.precision
    )


def _spread(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The values (bands, m) in their window's cells."""
    if wanted.all():
        return values.reshape(-1, *wanted.shape)
    cells = np.full((len(values), *wanted.shape), np.nan)
    cells[:, wanted] = values
    return cells
