"""The rasters and the mask of geostat:managementzones, brought onto one grid."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.automatic.settings import MOST_ZONED_MAPS
from ...geostat_qgis.automatic.zoning.zones import InputMap, Zoning, common_area
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.space.geometry import spanned_area
from ...geostat_qgis.space.grid import MOST_CELLS, Extent, Grid, Window
from ...geostat_qgis.text import distinct_names, listed
from ...geostat_qgis.values.legend import MOST_CLASSES, Legend
from ..layers.crs import Frame
from ..layers.measure import AreaMeasure, polygon_through
from ..layers.reading.area import MapArea
from ..layers.reading.points import Positions
from ..layers.reading.polygons import Polygons, read_polygons
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.frame import choose_frame, choose_frame_like, warn_of_bare_degrees
from ..parameters.screening import blank_codes
from ..run import Run

# The zones' grid has at most so many cells, and so many values in all maps.
MOST_ZONED_CELLS = 1_000_000
MOST_ZONED_VALUES = 10_000_000
# Cells count as finer than others if their area is below this share of those.
FINER = 0.99
# The user is told of a map, or of the mask, that is covered to less than this share.
FULL_COVER = 0.95
# Geostat's own maps name their bands so.
ESTIMATE_PREFIX = "Estimate of "


class Band(NamedTuple):
    """One band of a raster, counted from 0."""

    raster: RasterSource
    number: int

    @property
    def subject(self) -> str:
        """The words with which messages about the band start."""
        band = f", band {self.number + 1}" if self.raster.band_count > 1 else ""
        return self.raster.subject + band

    @property
    def quantity(self) -> str:
        """What the band says that it holds, where that tells more than the raster's name."""
        description = self.raster.descriptions[self.number]
        is_telling = self.raster.band_count > 1 or description.startswith(ESTIMATE_PREFIX)
        if not is_telling or re.fullmatch(r"(?i)(band|layer)[ _]?\d+", description):
            return ""
        return description.removeprefix(ESTIMATE_PREFIX)

    @property
    def full_name(self) -> str:
        """The raster's name, with the band's if there are several."""
        if self.raster.band_count == 1:
            return self.raster.name
        return f"{self.raster.name} {self.quantity or self.number + 1}"


@dataclass(frozen=True)
class ZoneInputs:
    """The maps on the zones' grid, by distinct names. They are NaN outside the area."""

    area: MapArea
    measure: AreaMeasure
    maps: dict[str, InputMap]
    legends: dict[str, Legend]
    """Those of the maps that have classes."""

    @classmethod
    def read(cls, run: Run) -> ZoneInputs:
        """Read the bands that have data, in the mask or else where all of them overlap."""
        rasters = _distinct(rasters_of(run, "INPUT"))
        bands = _bands_of(rasters)
        area = _read_area(run, rasters, bands)
        inside = area.wanted_cells(run.check_cancel)

        maps = {}
        for number, (name, band) in enumerate(bands.items()):
            source = _read_map(run, area, inside, band, step(run.progress, number, len(bands)))
            if not np.isnan(source.cells).all():
                maps[name] = source
        _account_for_empty(run, area, bands, maps)

        if area.mask:
            _warn_of_bare_mask(run, area.grid, area.mask, maps)
        else:
            _keep_common_area(rasters, maps)
        _warn_of_gaps(run, bands, maps)
        legends = {
            name: _legend_of(bands[name].raster, source)
            for name, source in maps.items()
            if source.has_classes
        }
        return cls(area, AreaMeasure.of(run, area.frame), maps, legends)

    @property
    def cell_edges(self) -> np.ndarray:
        """A cell's two edges in the plane, scaled to the cells' mean area on the ground."""
        edges = self.area.cell_edges
        if not self.measure.on_ground:
            return edges
        grid = self.area.grid
        whole_area = self.measure.of_shape(polygon_through(grid.corners))
        cell_area = whole_area / (grid.rows * grid.columns)
        return edges * math.sqrt(cell_area / spanned_area(edges))

    def typical_values(self, name: str, zoning: Zoning) -> np.ndarray:
        """Return each zone's mean of a map, or the name of its commonest class."""
        typical = zoning.typical_values(self.maps[name])
        legend = self.legends.get(name)
        if not legend:
            return typical
        # The number -1, which stands for no class, picks the None at the end.
        return np.asarray(np.array([*legend.names, None], object)[legend.numbers_of(typical)])


def _distinct(rasters: Sequence[RasterSource]) -> list[RasterSource]:
    """Return each file once. A run with several fields loads its file as a layer for each."""
    by_source: dict[str, RasterSource] = {}
    for raster in rasters:
        by_source.setdefault(raster.source, raster)
    return list(by_source.values())


def _bands_of(rasters: Sequence[RasterSource]) -> dict[str, Band]:
    """Return all bands but those of transparency, each by the shortest name that tells it apart."""
    for raster in rasters:
        raster.require_size(MOST_CELLS)
    bands = [
        Band(raster, number)
        for raster in rasters
        for number in range(raster.band_count - raster.has_alpha)
    ]
    require_count(len(bands), MOST_ZONED_MAPS, "bands in the rasters", "Choose fewer.")

    quantities = [band.quantity for band in bands]
    names = [
        quantity if quantity and quantities.count(quantity) == 1 else band.full_name
        for band, quantity in zip(bands, quantities)
    ]
    return dict(zip(distinct_names(names), bands))


def _read_area(run: Run, rasters: Sequence[RasterSource], bands: dict[str, Band]) -> MapArea:
    """Return the finest raster's grid, cut to the area, and coarsened if it is still too large."""
    finest = _finest(run, rasters)
    crs = choose_frame_like(run, finest, ()).resolved(finest.crs)
    frame = choose_frame(run, Positions.across_raster(finest), (), crs)
    mask = read_polygons(run, "MASK", frame) if run.arguments.is_set("MASK") else None
    grid = finest.grid.part(_window_of(finest.grid, rasters, mask, frame))

    layer_count = sum(max(1, _class_count(band.raster)) for band in bands.values())
    most_cells = min(MOST_ZONED_CELLS, MOST_ZONED_VALUES / layer_count)
    stride = math.ceil(math.sqrt(grid.rows * grid.columns / most_cells))
    if stride > 1:
        run.inform(f"The zones' cells are {stride} times as wide as those of '{finest.name}'.")

    # The plane is chosen anew, since the raster may be far larger than the area.
    frame = choose_frame(run, Positions.across(finest.name, crs, grid.extent), (), crs)
    warn_of_bare_degrees(run, frame)
    return MapArea(grid.thinned(stride), frame, None, mask)


def _finest(run: Run, rasters: Sequence[RasterSource]) -> RasterSource:
    """Return the raster with the smallest cells, or the first of those that have about the same."""
    cell_areas = []
    for raster in rasters:
        own = MapArea.of_raster(run, raster)
        metres = own.frame.metres_per_unit or 1
        cell_areas.append(spanned_area(metres * own.cell_edges))
    is_finest = FINER * np.array(cell_areas) <= min(cell_areas)
    return rasters[int(is_finest.argmax())]


def _window_of(
    grid: Grid, rasters: Sequence[RasterSource], mask: Polygons | None, frame: Frame
) -> Window:
    """Return the cells that all rasters span, or those of the mask that any does.

    The window may reach beyond the grid.
    """
    starts, ends = np.stack([_span_of(grid, raster, frame) for raster in rasters], axis=1)
    if mask:
        mask_start, mask_end = _span(grid, mask.extent)
        start = np.maximum(mask_start, starts.min(axis=0))
        end = np.minimum(mask_end, ends.max(axis=0))
    else:
        start = starts.max(axis=0)
        end = ends.min(axis=0)

    if (end > start).all():
        return Window(*map(int, start), *map(int, end - start))
    if mask:
        raise InputError(
            f"The mask '{mask.name}' lies outside {_named(rasters)}. Check the CRS of each."
        )
    raise _no_overlap(rasters)


def _span_of(grid: Grid, raster: RasterSource, frame: Frame) -> np.ndarray:
    """Return the `_span` of a raster. One that reaches beyond the grid's CRS has no bounds."""
    if raster.grid == grid and not frame.transform(raster.crs, frame.output):
        return np.array([[0, 0], [grid.rows, grid.columns]])
    extent = frame.convert_extent(raster.grid.extent, raster.crs)
    return _span(grid, extent) if extent else np.array([[-np.inf] * 2, [np.inf] * 2])


def _span(grid: Grid, extent: Extent) -> np.ndarray:
    """Return the first row and column that an extent touches, and those after the last."""
    corners = grid.locate(extent.corners)
    return np.array([np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))])


def _class_count(raster: RasterSource) -> int:
    """Return how many classes a raster names or colours, and 0 if they are none or too many."""
    count = len(raster.key.names or raster.key.colors)
    return count if count <= MOST_CLASSES else 0


def _read_map(
    run: Run, area: MapArea, inside: np.ndarray, band: Band, progress: Progress
) -> InputMap:
    [cells] = area.sample_whole(band.raster, [band.number], progress)
    cells[~inside] = np.nan
    if _class_count(band.raster):
        codes = np.unique(cells[~np.isnan(cells)])
        if len(codes) <= MOST_CLASSES and not np.any(codes % 1):
            return InputMap(cells, has_classes=True)
    blank_codes(run, band.subject, cells.reshape(-1), is_measured=False)
    return InputMap(cells)


def _legend_of(raster: RasterSource, source: InputMap) -> Legend:
    codes = np.unique(source.cells[~np.isnan(source.cells)])
    return raster.key.legend([int(code) for code in codes])


def _account_for_empty(
    run: Run, area: MapArea, bands: dict[str, Band], maps: dict[str, InputMap]
) -> None:
    """Refuse a raster without any data in the area, and warn of a band that has none."""
    with_data = [bands[name].raster for name in maps]
    place = f"within the mask '{area.mask.name}'" if area.mask else "in the area that all span"
    for name, band in bands.items():
        if band.raster not in with_data:
            raise InputError(
                f"{band.raster.subject} has no data {place}. Check its CRS and its no-data value, "
                "or leave it out."
            )
        if name not in maps:
            run.warn_about(band.subject, f"it has no data {place}, and is left out.")


def _keep_common_area(rasters: Sequence[RasterSource], maps: dict[str, InputMap]) -> None:
    """Empty in place the cells that not all maps cover."""
    inside = common_area(list(maps.values()))
    for source in maps.values():
        source.cells[~inside] = np.nan
        if np.isnan(source.cells).all():
            raise _no_overlap(rasters)


def _warn_of_bare_mask(run: Run, grid: Grid, mask: Polygons, maps: dict[str, InputMap]) -> None:
    covered = _count_cells(maps) * spanned_area(grid.cell_edges)
    if covered < FULL_COVER * mask.area:
        run.warn(
            f"The rasters cover only {covered / mask.area:.0%} of the mask '{mask.name}'. The rest "
            "gets no zone."
        )


def _warn_of_gaps(run: Run, bands: dict[str, Band], maps: dict[str, InputMap]) -> None:
    cell_count = _count_cells(maps)
    for name, source in maps.items():
        share = np.count_nonzero(~np.isnan(source.cells)) / cell_count
        if share < FULL_COVER:
            run.warn_about(
                bands[name].subject,
                f"{1 - share:.0%} of the area has no data. There the other maps decide the zones, "
                "and its means are those of the rest.",
            )


def _count_cells(maps: dict[str, InputMap]) -> int:
    """Return the number of cells in which any map has data."""
    return int(np.logical_or.reduce([~np.isnan(source.cells) for source in maps.values()]).sum())


def _no_overlap(rasters: Sequence[RasterSource]) -> InputError:
    return InputError(
        f"No place has data in all of {_named(rasters)}. Check the CRS of each, and merge any that "
        "are tiles of one map."
    )


def _named(rasters: Sequence[RasterSource]) -> str:
    return listed([raster.name for raster in rasters])
