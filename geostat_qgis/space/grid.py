"""The geometry of a raster."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError, require_count, require_number

MOST_CELLS = 400_000_000
# Of a raster's bands together.
MOST_VALUES = 2_000_000_000
MOST_BANDS = 65_535
COARSEN = "Raise the pixel size or choose a smaller extent."


class Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, points: np.ndarray) -> Extent:
        return cls(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    def flattened(self, factor: float) -> Extent:
        return Extent(self.west, factor * self.south, self.east, factor * self.north)

    @property
    def middle(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def longer_side(self) -> float:
        return max(self.east - self.west, self.north - self.south)


class Window(NamedTuple):
    """A block of a grid's cells."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)


@dataclass(frozen=True)
class Grid:
    """Rows and columns of cells, placed by GDAL's six numbers. A value belongs to its cell's centre."""

    transform: tuple[float, ...]
    rows: int
    columns: int

    @classmethod
    def covering(cls, extent: Extent, pixel_size: float) -> Grid:
        """Square cells from the extent's north-west corner, as many as cover it."""
        require_number("pixel size", pixel_size, above=0)
        # A side that is a whole number of cells but for rounding gains no cell.
        rows, columns = (
            max(1.0, float(np.ceil(side / pixel_size - 1e-6)))
            for side in (extent.north - extent.south, extent.east - extent.west)
        )
        require_size(rows, columns)
        return cls(
            (extent.west, pixel_size, 0.0, extent.north, 0.0, -pixel_size), int(rows), int(columns)
        )

    @classmethod
    def around(cls, extent: Extent, pixel_size: float) -> Grid:
        """A grid with edges at multiples of the pixel size, and the extent strictly inside it.

        A thin extent, such as a transect's, is widened to a tenth of its length.
        """
        require_number("pixel size", pixel_size, above=0)
        low = np.array(extent[:2])
        high = np.array(extent[2:])
        margin = np.maximum(pixel_size / 100, extent.longer_side / 10 - (high - low)) / 2
        low = np.floor((low - margin) / pixel_size) * pixel_size
        high = np.ceil((high + margin) / pixel_size) * pixel_size
        return cls.covering(Extent(*low.tolist(), *high.tolist()), pixel_size)

    @property
    def cell_edges(self) -> np.ndarray:
        """The steps to the next column and to the next row, as two rows of (easting, northing)."""
        return np.array(self.transform).reshape(2, 3)[:, 1:].T

    @property
    def extent(self) -> Extent:
        return Extent.of(
            self.position(np.array([0, 0, 1, 1]) * self.rows, np.array([0, 1, 0, 1]) * self.columns)
        )

    def position(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """The points at fractional rows and columns, counted from the grid's corner."""
        west, column_east, row_east, north, column_north, row_north = self.transform
        return np.stack(
            [
                west + column * column_east + row * row_east,
                north + column * column_north + row * row_north,
            ],
            axis=-1,
        )

    def centres(self, window: Window) -> np.ndarray:
        """The centres of a window's cells, as (rows, columns, 2)."""
        row = np.arange(window.row, window.row + window.rows)[:, None]
        return self.position(
            row + 0.5, np.arange(window.column, window.column + window.columns) + 0.5
        )

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The fractional (row, column) of each point, counted from the grid's corner."""
        return np.linalg.solve(self.cell_edges.T, (points - self.transform[::3]).T)[::-1].T

    def cell_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column that hold each point; both -1 outside the grid."""
        row, column = np.floor(self.locate(points).T)
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        return np.where(inside, row, -1).astype(int), np.where(inside, column, -1).astype(int)

    def windows(self, side: int) -> Iterator[Window]:
        """Squares that tile the grid, row by row."""
        for row in range(0, self.rows, side):
            for column in range(0, self.columns, side):
                yield Window(
                    row, column, min(side, self.rows - row), min(side, self.columns - column)
                )

    def thinned(self, stride: int) -> Grid:
        """The grid whose centres are those of every `stride`-th row and column, from the first."""
        corner = 0.5 - stride / 2
        return Grid(
            self._transform_from(corner, corner, stride),
            -(-self.rows // stride),
            -(-self.columns // stride),
        )

    def flattened(self, factor: float) -> Grid:
        """With all northings times a factor."""
        return Grid(
            (*self.transform[:3], *(factor * each for each in self.transform[3:])),
            self.rows,
            self.columns,
        )

    def part(self, window: Window) -> Grid:
        return Grid(self._transform_from(window.row, window.column, 1), window.rows, window.columns)

    def _transform_from(self, row: float, column: float, stride: int) -> tuple[float, ...]:
        corner = self.position(np.array(row), np.array(column))
        return tuple(np.column_stack([corner, stride * self.cell_edges.T]).ravel().tolist())


def require_size(
    rows: float, columns: float, most: int = MOST_CELLS, remedy: str = COARSEN
) -> None:
    """Refuse a grid past the size limit."""
    if not rows * columns <= most:
        raise InputError(
            f"The grid has {columns:,.10g} × {rows:,.10g} cells, past the size limit of {most:,}. {remedy}"
        )


def require_stack_size(grid: Grid, bands: int) -> None:
    """Refuse a raster whose bands together are past the size limit."""
    require_count(bands, MOST_BANDS, "bands", "Choose fewer.")
    if grid.rows * grid.columns * bands > MOST_VALUES:
        raise InputError(
            f"{bands:,} bands of {grid.columns:,} × {grid.rows:,} cells are past the size limit of {MOST_VALUES:,} "
            "values. Raise the pixel size, or choose fewer bands."
        )


def default_side(point_count: int) -> float:
    """The cells along a map's longer side: about two between points, within bounds."""
    return float(np.clip(2 * math.sqrt(point_count), 250, 1250))


def round_pixel_size(extent: Extent, side: float) -> float:
    """A round size that gives from `side` to twice as many cells along the longer side."""
    size = extent.longer_side / side
    decade = 10.0 ** math.floor(math.log10(size))
    return max(
        (factor * decade for factor in (2, 2.5, 5) if factor * decade <= size), default=decade
    )
