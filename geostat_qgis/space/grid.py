"""The geometry of a raster."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError, require_count, require_number
from .geometry import settled

MOST_CELLS = 400_000_000
# Of a raster's bands together.
MOST_VALUES = 2_000_000_000
MOST_BANDS = 65_535
COARSEN = "Raise the pixel size or choose a smaller extent."
# A side that passes a whole number of cells by less than this does so by rounding, and gains none.
ROUNDING = 1e-6
# The bounds of the default number of cells along a map's longer side.
SHORTEST_DEFAULT_SIDE = 250
LONGEST_DEFAULT_SIDE = 1250
# A round size is a power of ten, or that times one of these.
ROUND_FACTORS = (2, 2.5, 5)


class Extent(NamedTuple):
    """A rectangle along the axes, in the units of its CRS."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, points: np.ndarray) -> Extent:
        """Return the bounding box of points (n, 2)."""
        return cls(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    def flattened(self, factor: float) -> Extent:
        """Return the extent with its northings times a factor."""
        return Extent(self.west, factor * self.south, self.east, factor * self.north)

    @property
    def middle(self) -> tuple[float, float]:
        """The easting and the northing of the centre."""
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def corners(self) -> np.ndarray:
        """The two corners in the west, and then the two in the east, as points (4, 2)."""
        west, south, east, north = self
        return np.array([[west, south], [west, north], [east, south], [east, north]])

    @property
    def longer_side(self) -> float:
        """The width or the height, whichever is larger."""
        return max(self.east - self.west, self.north - self.south)


class Window(NamedTuple):
    """A block of a grid's cells: its first row and column, and its size."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """The index of the block in an array (rows, columns) of the whole grid."""
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)


@dataclass(frozen=True)
class Grid:
    """Rows and columns of cells, placed by GDAL's six numbers.

    A value belongs to its cell's centre.
    """

    transform: tuple[float, ...]
    rows: int
    columns: int

    @classmethod
    def covering(cls, extent: Extent, pixel_size: float) -> Grid:
        """Return square cells from the extent's north-west corner, as many as cover it."""
        require_number("pixel size", pixel_size, above=0)
        rows = _cells_along(extent.north - extent.south, pixel_size)
        columns = _cells_along(extent.east - extent.west, pixel_size)
        require_size(rows, columns)
        transform = (extent.west, pixel_size, 0.0, extent.north, 0.0, -pixel_size)
        return cls(transform, int(rows), int(columns))

    @classmethod
    def around(cls, extent: Extent, pixel_size: float) -> Grid:
        """Return a grid with edges at multiples of the pixel size, and the extent strictly inside.

        A thin extent, such as a transect's, is widened to a tenth of its length.
        """
        require_number("pixel size", pixel_size, above=0)
        low = np.array([extent.west, extent.south])
        high = np.array([extent.east, extent.north])
        shortfall = extent.longer_side / 10 - (high - low)
        margin = np.maximum(pixel_size / 100, shortfall) / 2
        low = np.floor((low - margin) / pixel_size) * pixel_size
        high = np.ceil((high + margin) / pixel_size) * pixel_size
        return cls.covering(Extent(*low.tolist(), *high.tolist()), pixel_size)

    @property
    def cell_edges(self) -> np.ndarray:
        """The steps to the next column and to the next row, as two rows of (easting, northing)."""
        return np.array(self.transform).reshape(2, 3)[:, 1:].T

    @property
    def whole(self) -> Window:
        """The window that has all its cells."""
        return Window(0, 0, self.rows, self.columns)

    @property
    def corners(self) -> np.ndarray:
        """Its own corners (4, 2) in turn, which are not its extent's if it is turned."""
        rows = np.array([0, 0, self.rows, self.rows])
        columns = np.array([0, self.columns, self.columns, 0])
        return self.position(rows, columns)

    @property
    def extent(self) -> Extent:
        """The bounding box of the four corners, which for a turned grid is more than its cells."""
        return Extent.of(self.corners)

    def position(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Return the points at fractional rows and columns, counted from the grid's corner."""
        west, column_east, row_east, north, column_north, row_north = self.transform
        eastings = west + column * column_east + row * row_east
        northings = north + column * column_north + row * row_north
        return np.stack([eastings, northings], axis=-1)

    def centres(self, window: Window) -> np.ndarray:
        """Return the centres of a window's cells, as (rows, columns, 2)."""
        row = np.arange(window.row, window.row + window.rows)[:, None]
        column = np.arange(window.column, window.column + window.columns)
        return self.position(row + 0.5, column + 0.5)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Return the fractional (row, column) of each point, counted from the grid's corner.

        One on an edge, as the centres of cells twice as large are, is exactly on it in any unit.
        """
        corner = self.transform[::3]
        columns_and_rows = np.linalg.solve(self.cell_edges.T, (points - corner).T)
        return settled(columns_and_rows[::-1].T)

    def cell_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the row and the column that hold each point. Both are -1 outside the grid."""
        row, column = np.floor(self.locate(points).T)
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        row, column = np.where(inside, [row, column], -1).astype(np.intp)
        return row, column

    def windows(self, side: int) -> Iterator[Window]:
        """Yield squares that tile the grid, row by row. Those at its edges are cut to fit."""
        for row in range(0, self.rows, side):
            rows = min(side, self.rows - row)
            for column in range(0, self.columns, side):
                columns = min(side, self.columns - column)
                yield Window(row, column, rows, columns)

    def thinned(self, stride: int) -> Grid:
        """Return the grid with the centres of every `stride`-th row and column, from the first."""
        corner = 0.5 - stride / 2
        transform = self._transform_from(corner, corner, stride)
        return Grid(transform, math.ceil(self.rows / stride), math.ceil(self.columns / stride))

    def divided(self, parts: int) -> Grid:
        """Return the grid with each cell's sides cut into so many parts."""
        return Grid(self._transform_from(0, 0, 1 / parts), parts * self.rows, parts * self.columns)

    def flattened(self, factor: float) -> Grid:
        """Return the grid with all northings times a factor."""
        easting_terms = self.transform[:3]
        northing_terms = [factor * term for term in self.transform[3:]]
        return Grid((*easting_terms, *northing_terms), self.rows, self.columns)

    def part(self, window: Window) -> Grid:
        """Return a window's cells as a grid of their own."""
        transform = self._transform_from(window.row, window.column, 1)
        return Grid(transform, window.rows, window.columns)

    def _transform_from(self, row: float, column: float, stride: float) -> tuple[float, ...]:
        """Return the transform of cells `stride` times as large, with their corner here."""
        corner = self.position(np.array(row), np.array(column))
        terms = np.column_stack([corner, stride * self.cell_edges.T])
        return tuple(terms.ravel().tolist())


def _cells_along(length: float, pixel_size: float) -> float:
    """Return how many cells cover a length. It is a float, since it may be infinite."""
    return max(1.0, float(np.ceil(length / pixel_size - ROUNDING)))


def require_size(
    rows: float, columns: float, most: int = MOST_CELLS, remedy: str = COARSEN
) -> None:
    """Refuse a grid past the size limit."""
    if not rows * columns <= most:
        raise InputError(
            f"The grid has {columns:,.10g} × {rows:,.10g} cells, past the size limit of {most:,}. "
            f"{remedy}"
        )


def require_stack_size(grid: Grid, bands: int) -> None:
    """Refuse a raster whose bands together are past the size limit."""
    require_count(bands, MOST_BANDS, "bands", "Choose fewer.")
    if grid.rows * grid.columns * bands > MOST_VALUES:
        raise InputError(
            f"{bands:,} bands of {grid.columns:,} × {grid.rows:,} cells are past the size limit of "
            f"{MOST_VALUES:,} values. Raise the pixel size, or choose fewer bands."
        )


def default_side(point_count: int) -> float:
    """Return the cells along a map's longer side: about two between points, within bounds."""
    return float(np.clip(2 * math.sqrt(point_count), SHORTEST_DEFAULT_SIDE, LONGEST_DEFAULT_SIDE))


def round_pixel_size(extent: Extent, side: float) -> float:
    """Return a round size that gives from `side` to twice as many cells along the longer side."""
    return round_down(extent.longer_side / side)


def round_down(size: float) -> float:
    """Return the largest round size, such as 20, 25, 50 or 100, that is no more than this one."""
    decade = 10.0 ** math.floor(math.log10(size))
    multiples = [factor * decade for factor in ROUND_FACTORS if factor * decade <= size]
    return max(multiples, default=decade)
