"""Filters in the wavenumber domain: one routine, and a kernel for each quantity (Blakely 1995, chapter 12)."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..errors import InputError, require_number
from ..grid import require_size
from ..progress import Progress, part, silent
from .filling import fill
from .survey import Plane

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The gain for wavenumbers to the east and to the north, in radians per unit of length."""

MOST_CELLS = 25_000_000
LEAST_SIDE = 4
# On each side, as a share of the grid's side, and at least in cells.
PADDING, LEAST_PADDING = 0.2, 16
# Nearer to the magnetic equator than this, in degrees, the reduction to the pole is damped.
LOW_INCLINATION = 15
ROWS_AT_A_TIME = 256


class Spectrum:
    """A grid with its plane removed, its holes filled and its borders padded, then transformed."""

    def __init__(self, cells: np.ndarray, cell_edges: np.ndarray, progress: Progress = silent) -> None:
        """`cell_edges` are the steps to the next column and to the next row, as (easting, northing)."""
        from scipy import fft

        require_shape(*cells.shape)
        self._holes, self._edges = np.isnan(cells), cell_edges[::-1]
        if self._holes.all():
            raise InputError("No cell has a value. Check its value for no data.")
        self._plane = _rim_plane(cells)
        self._shape = [2 * fft.next_fast_len(size // 2 + _padding(size), True) for size in cells.shape]
        self._inside = tuple(
            slice((whole - size) // 2, (whole + size) // 2) for whole, size in zip(self._shape, cells.shape)
        )
        padded = np.full(self._shape, np.nan)
        padded[self._inside] = cells - self.trend
        self._waves = fft.rfft2(fill(padded, np.linalg.norm(self._edges, axis=1), part(progress, 0, 0.9)))

    @property
    def trend(self) -> np.ndarray:
        """The plane. It has no spectrum, so each caller adds what its filter makes of a plane."""
        rows, columns = (
            (np.arange(size) - origin) * slope
            for size, origin, slope in zip(self._holes.shape, self._plane.origin, self._plane.slopes)
        )
        return self._plane.level + rows[:, None] + columns

    @property
    def slopes(self) -> np.ndarray:
        """Of the plane, to the east and to the north."""
        return np.linalg.solve(self._edges, self._plane.slopes)

    def filtered(self, kernel: Kernel) -> np.ndarray:
        """Of the grid without its plane, with the holes empty again."""
        from scipy import fft

        down, across = (2 * math.pi * cycles(size) for cycles, size in zip((fft.fftfreq, fft.rfftfreq), self._shape))
        to_plane, waves = np.linalg.inv(self._edges), self._waves.copy()
        for start in range(0, len(down), ROWS_AT_A_TIME):
            rows = slice(start, start + ROWS_AT_A_TIME)
            waves[rows] *= kernel(*(by_row * down[rows, None] + by_column * across for by_row, by_column in to_plane))
        # A wave of two cells runs both ways at once, so it gets the mean of both gains. The last axis does so itself.
        middle = len(down) // 2
        other_way = kernel(*(by_row * math.pi + by_column * across for by_row, by_column in to_plane))
        waves[middle] = (waves[middle] + other_way * self._waves[middle]) / 2
        return np.where(self._holes, np.nan, fft.irfft2(waves, self._shape, overwrite_x=True)[self._inside])


def require_shape(rows: int, columns: int) -> None:
    """Refuse a grid that is too small to filter, or past the size limit."""
    if min(rows, columns) < LEAST_SIDE:
        raise InputError(f"It has only {columns} × {rows} cells. Give at least {LEAST_SIDE} a side.")
    require_size(rows, columns, MOST_CELLS, "Clip or resample it.")


def derivative(axes: str) -> Kernel:
    """Once along each of the letters x (east), y (north) and z (down)."""

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        gains = {"x": 1j * east, "y": 1j * north, "z": np.hypot(east, north)}
        return np.prod([gains[axis] for axis in axes], axis=0)

    return kernel


def continue_upward(spectrum: Spectrum, height: float) -> np.ndarray:
    """The field as it would be measured higher up. A plane is the same at every height."""
    require_number("height", height, at_least=0)
    return spectrum.filtered(lambda east, north: np.exp(-height * np.hypot(east, north))) + spectrum.trend


def reduce_to_pole(spectrum: Spectrum, inclination: float, declination: float) -> np.ndarray:
    """The anomaly as it would be if both the field and the magnetisation, which is along it, pointed straight down.

    The gain 1/θ² is infinite at the equator for waves that run across the declination. Where |θ| is less than
    the sine of the low inclination, the gain keeps its phase but falls to zero. The plane is passed on unchanged.
    """
    require_number("inclination", inclination, at_least=-90, at_most=90)
    require_number("declination", declination)
    dip, bearing, floor = math.radians(inclination), math.radians(declination), math.sin(math.radians(LOW_INCLINATION))

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        size = np.hypot(east, north)
        along = (east * math.sin(bearing) + north * math.cos(bearing)) / np.where(size > 0, size, 1)
        theta = math.sin(dip) + 1j * math.cos(dip) * along
        return np.where(size > 0, np.conj(theta) ** 2 / np.maximum(np.abs(theta), floor) ** 4, 1)

    return spectrum.filtered(kernel) + spectrum.trend


def _padding(size: int) -> int:
    return max(LEAST_PADDING, math.ceil(PADDING * size))


def _rim_plane(cells: np.ndarray) -> Plane:
    """Through the outermost values of each row and column. One through all cells would tilt with any dipole."""
    known = ~np.isnan(cells)
    rim = np.zeros(cells.shape, bool)
    for seen, marks in ((known, rim), (known.T, rim.T)):
        rows = np.arange(len(seen))
        marks[rows, seen.argmax(axis=1)] = marks[rows, -1 - seen[:, ::-1].argmax(axis=1)] = True
    return Plane.through(np.argwhere(rim & known).astype(float), cells[rim & known])
