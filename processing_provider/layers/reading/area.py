"""Where a map lies: its grid, its CRS, and which of its cells are to be filled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress, silent, step
from ....geostat_qgis.space.grid import Grid, Window
from ....geostat_qgis.space.outline import Outline
from ....geostat_qgis.space.volume_layers import VolumeLayers
from ...run import Run, concerning
from ..crs import Crs, Frame, describe_unit
from .points import Positions
from .polygons import Polygons
from .rasters import RasterSource

# A window is a whole number of the GeoTIFF's tiles, so that each is compressed once.
WINDOW = 512
# With many bands windows and tiles shrink, until a window holds at most this many values.
MOST_WINDOW_VALUES = 2**23
# A GeoTIFF's tiles are no smaller than this.
SMALLEST_WINDOW = 16
# The maps of a report have at most so many cells a side.
PREVIEW_SIDE = 500


@dataclass(frozen=True)
class MapArea:
    """The output's grid, and which of its cells are to be filled."""

    grid: Grid
    frame: Frame
    template: RasterSource | None
    """The raster whose grid this is. Where it has no data, cells stay empty."""
    mask: Polygons | None
    """The polygons outside which cells stay empty."""
    outline: Outline | None = None
    """The outline of the samples in the plane, if the map is clipped to it."""
    layers: VolumeLayers | None = None
    """The layers of a volume. Each band of an output then becomes one for each layer, top first."""
    ground: RasterSource | None = None
    """The surface that the layers follow. Where it has no data, cells stay empty."""

    @classmethod
    def of_raster(cls, run: Run, raster: RasterSource, others: Sequence[Crs] = ()) -> MapArea:
        """Return the area of all the raster's cells, in its own CRS or else in the `others`'.

        That becomes the CRS of the run's maps, unless the run chooses another.
        """
        inside = Positions.across_raster(raster).points
        with concerning(raster.subject):
            frame = Frame.choose(inside, raster.crs, [raster.crs], others, run.arguments.context)
        if run.crs is None:
            run.crs = frame.output
        return cls(raster.grid, frame, None, None)

    @property
    def facts(self) -> dict[str, str]:
        """Return the line on the grid's size for the log and the report."""
        width, height = np.linalg.norm(self.grid.cell_edges, axis=1)
        unit = describe_unit(self.frame.output)
        shape = f"{self.grid.columns:,} × {self.grid.rows:,}"
        return {"Grid": f"{shape} cells of {width:g} × {height:g} {unit}"}

    @property
    def layer_count(self) -> int:
        """Return the number of a volume's layers, or 1 for a map."""
        return self.layers.count if self.layers else 1

    @property
    def preview_stride(self) -> int:
        """Return the step between the rows, and the columns, that a report's map shows."""
        return math.ceil(max(self.grid.rows, self.grid.columns) / PREVIEW_SIDE)

    def require_cells(self, wanted_count: int) -> None:
        """Refuse a map in which no cell is to be filled, and name what limits it."""
        if wanted_count:
            return
        limits = [f"'{layer.name}'" for layer in (self.template, self.mask, self.ground) if layer]
        if self.outline:
            limits.append("the sampled area, to which CLIP limits it")
        raise InputError(
            f"No cell of the grid lies within {' and '.join(limits)}. "
            "Check the extent, the pixel size and the CRS."
        )

    def sample(
        self, raster: RasterSource, bands: Sequence[int], window: Window, progress: Progress
    ) -> np.ndarray:
        """Return another raster's values at a window's centres, as (bands, rows, columns)."""
        points = self.grid.centres(window).reshape(-1, 2)
        points = self.frame.convert(points, self.frame.output, raster.crs)
        values = raster.sample_bands(points, bands, progress)
        return values.reshape(len(bands), window.rows, window.columns)

    def sample_whole(
        self, raster: RasterSource, bands: Sequence[int], progress: Progress
    ) -> np.ndarray:
        """Return another raster's values at all the grid's centres, as (bands, rows, columns)."""
        cells = np.empty((len(bands), self.grid.rows, self.grid.columns))
        windows = list(self.grid.windows(WINDOW))
        for number, window in enumerate(windows):
            rows, columns = window.slices
            window_progress = step(progress, number, len(windows))
            cells[:, rows, columns] = self.sample(raster, bands, window, window_progress)
        return cells

    def wanted(self, window: Window) -> np.ndarray:
        """Mark the cells to fill in a window, as (rows, columns)."""
        wanted = np.ones((window.rows, window.columns), bool)
        if self.template:
            wanted &= ~np.isnan(self.template.read(window))
        if self.mask:
            wanted &= self.mask.numbers(self.grid, window) > 0
        if self.outline:
            centres = self.to_plane(self.grid.centres(window)[wanted])
            wanted[wanted] = self.outline.holds(centres)
        if self.ground:
            [elevations] = self.sample(self.ground, [self.ground.main_band], window, silent)
            wanted &= ~np.isnan(elevations)
        return wanted

    def without_air(self, window: Window, cells: np.ndarray, empty: float = np.nan) -> np.ndarray:
        """Return a window's cells (bands, rows, columns), `empty` above a volume's ground."""
        if not (self.layers and self.layers.ground):
            return cells
        air = self.layers.air(self.grid.centres(window).reshape(-1, 2))
        return np.where(air, empty, cells.reshape(-1, *air.shape)).reshape(cells.shape)

    def wanted_cells(self, progress: Progress) -> np.ndarray:
        """Mark the cells to fill in the whole grid, and refuse a grid that has none."""
        wanted = np.empty((self.grid.rows, self.grid.columns), bool)
        for window in self.grid.windows(WINDOW):
            progress(window.row / self.grid.rows)
            wanted[window.slices] = self.wanted(window)
        self.require_cells(int(wanted.any()))
        return wanted

    def to_plane(self, points: np.ndarray) -> np.ndarray:
        """Return points of the output's CRS in the plane in which distances are measured."""
        return self.frame.convert(points, self.frame.output, self.frame.planar)

    def from_plane(self, points: np.ndarray) -> np.ndarray:
        """Return planar points in the output's CRS."""
        return self.frame.convert(points, self.frame.planar, self.frame.output)

    def centres_of(self, cells: np.ndarray, stride: int) -> np.ndarray:
        """Return the planar centres of the marked cells in every so many rows and columns."""
        rows, columns = np.nonzero(cells[::stride, ::stride])
        return self.to_plane(self.grid.position(rows * stride + 0.5, columns * stride + 0.5))

    @property
    def cell_edges(self) -> np.ndarray:
        """Return the middle cell's two edges, as rows of vectors in the plane."""
        return self._edges_at(0.5, 0.5)

    @property
    def corners(self) -> np.ndarray:
        """Return the corners of the grid's extent, in the plane."""
        return self.to_plane(self.grid.extent.corners)

    @property
    def cell_sides(self) -> np.ndarray:
        """Return the middle cell's width and height in the plane."""
        return np.hypot(*self.cell_edges.T)

    @property
    def sides(self) -> np.ndarray:
        """Return the grid's width and height in the plane."""
        return self.cell_sides * (self.grid.columns, self.grid.rows)

    @property
    def stretch(self) -> float:
        """Return the share by which the first and the last cell differ from the middle one.

        Cells of longitude and latitude narrow towards the poles.
        """
        middle = self.cell_edges
        first = self._edges_at(0, 0)
        last = self._edges_at(1 - 1 / self.grid.rows, 1 - 1 / self.grid.columns)
        sides = np.linalg.norm([middle, first, last], axis=2)
        middle_sides = sides[0]
        return float(np.nanmax(np.abs(sides / middle_sides - 1)))

    def _edges_at(self, down: float, across: float) -> np.ndarray:
        """Return the planar edges of the cell at these shares of the grid's height and width."""
        rows = down * self.grid.rows + np.array([0, 0, 1])
        columns = across * self.grid.columns + np.array([0, 1, 0])
        corners = self.to_plane(self.grid.position(rows, columns))
        return corners[1:] - corners[0]


def window_side(bands: int) -> int:
    """Return the power of two that is the side of a window with so many bands."""
    exponent = int(math.log2(MOST_WINDOW_VALUES / bands) / 2)
    return int(np.clip(2**exponent, SMALLEST_WINDOW, WINDOW))
