"""Maps that are computed window by window, so that memory does not grow with the grid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Callable, cast

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, step
from ....geostat_qgis.space.grid import Grid, Window, require_stack_size
from ....geostat_qgis.values.breaks import fine_breaks, round_breaks
from ....geostat_qgis.values.timeline import Timeline
from ...run import Run
from ...styles import Look, Ramp, Style
from ..crs import describe_crs
from ..reading.area import MapArea, window_side
from .contours import Contoured, ContouredBand, require_contour_size, write_contours
from .downhill import write_downhill
from .formats import RasterFormat
from .raster_writer import Bands, raster_writer
from .scales import Scale

TILE = 256

Writer = Callable[[Window, np.ndarray, int], None]


@dataclass(frozen=True)
class MapOutput:
    """An output raster: its parameter's name, its bands, and how it is shown."""

    name: str
    title: str
    """Free of users' text, and so fit for a plot."""
    layer_name: str
    style: Style
    bands: Bands
    shown: Sequence[int] = (0,)
    """The bands in the preview. QGIS shows the first of them."""
    parts: Sequence[MapOutput] = ()
    """If the bands are of several fields, the name, the style and the shown band of each."""
    own_bands: Sequence[int] = ()
    """The bands of the file that share its colour scale, if not all: for a part, its field's."""
    contoured: Sequence[Contoured] = ()
    """One for each band, if this is the map of which the run gives contours."""

    @property
    def look(self) -> Look:
        """Its look in the project, where each of any parts is a layer of its own."""
        first, *others = [
            Look(part.layer_name, part.style, part.shown[0], part.own_bands, times=self.bands.times)
            for part in self.parts or [self]
        ]
        return replace(first, others=others)

    @classmethod
    def of_band(
        cls, name: str, title: str, label: str, style: Style, precision: type[np.number]
    ) -> MapOutput:
        """Return an output of one band, which has the same label as its layer."""
        return cls(name, title, label, style, Bands([label], precision))

    def through(self, times: Timeline, shown: Sequence[int] = (0,)) -> MapOutput:
        """Return it with each band once for every time. The preview holds the `shown` times."""
        names = times.names
        descriptions = [
            f"{description}, {name}" for description in self.bands.descriptions for name in names
        ]
        style = self.style
        if isinstance(style, Ramp) and style.find_breaks is round_breaks:
            # The seasons take up most of a scale, and would leave a day's map one or two classes.
            style = replace(style, find_breaks=fine_breaks)
        return replace(
            self,
            style=style,
            bands=replace(
                self.bands,
                descriptions=descriptions,
                times=times,
                quantities=self.bands.descriptions,
            ),
            shown=[band * times.count + time for band in self.shown for time in shown],
            contoured=[
                Contoured({**keys, "time": time}, threshold)
                for keys, threshold in self.contoured
                for time in times.column
            ],
        )

    def over(self, area: MapArea) -> MapOutput:
        """Return it with each band once for every layer of a volume. One layer is shown."""
        layers = area.layers
        if not layers or self.bands.layers:
            return self
        layer_names = layers.names
        descriptions = [
            f"{description}, {layer_name}"
            for description in self.bands.descriptions
            for layer_name in layer_names
        ]
        bands = replace(self.bands, descriptions=descriptions, layers=layers)
        shown = [band * layers.count + layers.shown for band in self.shown]
        return replace(self, bands=bands, shown=shown)


@dataclass(frozen=True)
class Preview:
    """Every few cells of the maps, for the report and the diagnostics."""

    grid: Grid
    outputs: Sequence[MapOutput]
    maps: Sequence[np.ndarray]
    """For each output, (shown bands, rows, columns)."""
    points: np.ndarray
    """The cells' centres in the plane, row by row."""


class _Colouring:
    """The scales of an output: one for all its bands, or one for each of its parts."""

    def __init__(self, output: MapOutput, area: MapArea) -> None:
        self._output = output
        self._stride = area.preview_stride
        all_bands = range(len(output.bands.descriptions))
        self._parts = output.parts or [output]
        self._scales = [Scale(part.style, part.own_bands or all_bands) for part in self._parts]

    def see(self, window: Window, cells: np.ndarray, first_band: int) -> None:
        """Take note of those cells of a window that are in the preview."""
        rows, _ = _previewed(window.row, window.rows, self._stride)
        columns, _ = _previewed(window.column, window.columns, self._stride)
        for scale in self._scales:
            scale.see(cells[:, rows, columns], first_band)

    def fitted(self) -> MapOutput:
        """Return the output with styles that suit the cells."""
        parts = [
            replace(part, style=scale.fitted()) for part, scale in zip(self._parts, self._scales)
        ]
        return replace(
            self._output, style=parts[0].style, parts=parts if self._output.parts else ()
        )


def write_maps(
    run: Run,
    area: MapArea,
    outputs: Sequence[MapOutput],
    compute: Callable[[np.ndarray, Progress], Iterable[np.ndarray]],
    *,
    remedy: str,
) -> Preview:
    """Write as `write_cells` does, with a function of the cells' planar points."""

    def at_centres(window: Window, wanted: np.ndarray, progress: Progress) -> Iterable[np.ndarray]:
        return compute(area.to_plane(area.grid.centres(window)[wanted]), progress)

    return write_cells(run, area, outputs, at_centres, remedy=remedy)


def write_cells(
    run: Run,
    area: MapArea,
    outputs: Sequence[MapOutput],
    compute: Callable[[Window, np.ndarray, Progress], Iterable[np.ndarray]],
    *,
    remedy: str = "Widen the search radius, and check that the rasters cover the map.",
) -> Preview:
    """Fill the area's wanted cells of those outputs that are asked for, and return the preview.

    `compute` takes a window with m of its cells marked, and gives an array (bands, m) or (m,) for
    each output. The `remedy` is for a first output that stays empty.
    """
    wanted_count = 0
    filled_count = 0

    def compute_window(
        window: Window, needed: np.ndarray, progress: Progress
    ) -> Iterator[np.ndarray]:
        nonlocal wanted_count, filled_count
        wanted = needed & area.wanted(window)
        maps = [np.atleast_2d(bands) for bands in compute(window, wanted, progress)]
        wanted_count += int(np.count_nonzero(wanted))
        filled_count += int(np.count_nonzero(~np.isnan(maps[0]).all(axis=0)))
        return (_in_window(bands, wanted) for bands in maps)

    preview = write_windows(run, area, outputs, compute_window, run.progress)
    area.require_cells(wanted_count)
    if not filled_count:
        raise InputError(f"No cell has an estimate. {remedy}")
    if filled_count < wanted_count:
        empty_share = 1 - filled_count / wanted_count
        side = " on their side of the barriers" if run.arguments.is_set("BARRIERS") else ""
        run.warn(
            f"{empty_share:.1%} of the cells stay empty: no point is in reach{side}, or a raster "
            "has no data."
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
    """Fill those outputs that are asked for, and write any contours; with none, only the preview.

    `compute` takes a window and which of its cells are needed, and gives (bands, rows, columns) for
    each output, or in a volume (bands, layers, rows, columns). It reads `bands_read` more, for
    which the windows leave room.
    """
    outputs = [output.over(area) for output in outputs]
    band_counts = [len(output.bands.descriptions) for output in outputs]
    require_stack_size(area.grid, max(band_counts))
    side = window_side(sum(band_counts) + bands_read)
    windows = list(area.grid.windows(side))

    stride = area.preview_stride
    coarse = area.grid.thinned(stride)
    coarse_shape = (coarse.rows, coarse.columns)
    previews = [np.full((len(output.shown), *coarse_shape), np.nan) for output in outputs]

    colourings = [_Colouring(output, area) for output in outputs]
    held = {output.name: _room_for_contours(run, area, output) for output in outputs}
    held = {name: cells for name, cells in held.items() if cells.size}
    filling = step(progress, 0, 2) if held else progress

    with ExitStack() as files:
        writers = {
            output.name: files.enter_context(_open_file(run, area, output, min(side, TILE)))
            for output in outputs
            if output.name in run.destinations
        }
        for number, window in enumerate(windows):
            filling(number / len(windows))
            rows, preview_rows = _previewed(window.row, window.rows, stride)
            columns, preview_columns = _previewed(window.column, window.columns, stride)
            needed = np.full((window.rows, window.columns), bool(writers or held))
            needed[rows, columns] = True

            maps = compute(window, needed, step(filling, number, len(windows)))
            for output, bands, preview, colouring in zip(outputs, maps, previews, colourings):
                run.check_cancel()
                cells = area.without_air(window, bands.reshape(-1, window.rows, window.columns))
                if output.name in writers:
                    writers[output.name](window, cells, 0)
                if output.name in held:
                    held[output.name][(..., *window.slices)] = cells
                preview[:, preview_rows, preview_columns] = cells[output.shown, rows, columns]
                colouring.see(window, cells, 0)

    outputs = [colouring.fitted() for colouring in colourings]
    for output in outputs:
        run.looks[output.name] = output.look
        if output.name in held:
            _write_traced(run, area, output, held[output.name], step(progress, 1, 2))

    centres = coarse.centres(coarse.whole).reshape(-1, 2)
    return Preview(coarse, outputs, previews, area.to_plane(centres))


def write_whole(
    run: Run, area: MapArea, output: MapOutput, cells: np.ndarray, progress: Progress
) -> np.ndarray:
    """Write a band, or bands, that are in memory already. Return the shown one's preview."""
    bands = cells.reshape(-1, *cells.shape[-2:])

    def cut(window: Window, _needed: np.ndarray, _progress: Progress) -> list[np.ndarray]:
        rows, columns = window.slices
        return [bands[:, rows, columns]]

    [shown] = write_windows(run, area, [output], cut, progress).maps
    return shown[0]


@contextmanager
def open_output(run: Run, area: MapArea, output: MapOutput, tile: int) -> Iterator[Writer]:
    """Give the `raster_writer` of an output, which will be styled on loading."""
    output = output.over(area)
    colouring = _Colouring(output, area)
    with _open_file(run, area, output, tile) as write_to_file:

        def write(window: Window, cells: np.ndarray, first_band: int) -> None:
            write_to_file(window, cells, first_band)
            colouring.see(window, cells, first_band)

        yield write
    run.looks[output.name] = colouring.fitted().look


def _open_file(
    run: Run, area: MapArea, output: MapOutput, tile: int
) -> AbstractContextManager[Writer]:
    target = format_of(run, area, output)
    if area.layers and target.driver.ShortName != "GTiff":
        run.warn(
            f"The format of '{target.path.name}' may lose the layers' elevations. For sections, "
            "save it as '.tif'."
        )
    if not target.keeps_crs:
        crs = describe_crs(area.frame.output)
        run.warn(f"The format of '{target.path.name}' loses the CRS. Assign it {crs}.")
    return raster_writer(target, area.grid, area.frame.output, output.bands, tile, run.check_cancel)


def format_of(run: Run, area: MapArea, output: MapOutput) -> RasterFormat:
    """Return the format of an output's file, and refuse one that cannot hold it."""
    path = run.destinations.path(output.name)
    bands = output.over(area).bands
    band_count = len(bands.descriptions)
    return RasterFormat.tried(path, area.grid, area.frame.output, band_count, bands.precision)


def _room_for_contours(run: Run, area: MapArea, output: MapOutput) -> np.ndarray:
    """Return an array for all the bands that are to be contoured, which may be none."""
    count = len(output.contoured) if run.destinations.traced else 0
    require_contour_size(run, area.grid, count)
    return np.empty((count, area.grid.rows, area.grid.columns))


def _write_traced(
    run: Run, area: MapArea, output: MapOutput, cells: np.ndarray, progress: Progress
) -> None:
    bands = _contoured_bands(output, cells)
    writers = [write_contours] if run.destinations.contours else []
    if "OUTPUT_DOWNHILL" in run.destinations:
        writers.append(write_downhill)
    for number, write in enumerate(writers):
        share = step(progress, number, len(writers))
        write(run, area, bands, output.shown[0], share, output.bands.times)


def _contoured_bands(output: MapOutput, cells: np.ndarray) -> list[ContouredBand]:
    """Return each band with the ramp of its quantity, about its own threshold."""
    styles = {band: part.style for part in output.parts for band in part.own_bands}
    bands = []
    for band, (keys, threshold) in enumerate(output.contoured):
        ramp = cast(Ramp, styles.get(band, output.style)).about(threshold)
        bands.append(ContouredBand(output.bands.descriptions[band], keys, cells[band], ramp))
    return bands


def _previewed(start: int, count: int, stride: int) -> tuple[slice, slice]:
    """Return which of a window's rows or columns are in the preview, and where they lie there."""
    in_window = slice(-start % stride, None, stride)
    in_preview = slice(math.ceil(start / stride), math.ceil((start + count) / stride))
    return in_window, in_preview


def _in_window(bands: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the values (bands, m) in the wanted cells of their window, with NaN in the others."""
    if wanted.all():
        return bands.reshape(-1, *wanted.shape)
    cells = np.full((len(bands), *wanted.shape), np.nan)
    cells[:, wanted] = bands
    return cells
