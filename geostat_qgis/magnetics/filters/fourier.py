"""Filters in the wavenumber domain: one routine, and a kernel for each quantity (Blakely 1995, chapter 12)."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...errors import InputError, require_number
from ...running.progress import Progress, part, silent, slices
from ...space.grid import require_size
from ..filling import fill
from .extension import extend

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The gain for wavenumbers to the east and to the north, in radians per unit of length."""

MOST_CELLS = 25_000_000
LEAST_SIDE = 4
# On each side, as a share of the grid's side, and at least in cells.
PADDING = 0.25
LEAST_PADDING = 16
# The most cells from which the surroundings are predicted. A larger grid is thinned.
MOST_EXTENDED = 60_000
# Nearer to the magnetic equator than this, in degrees, the reduction to the pole is damped.
LOW_INCLINATION = 15
ROWS_AT_A_TIME = 256


class Spectrum:
    """A grid with its plane removed, its holes and surroundings predicted, then transformed."""

    def __init__(
        self,
        cells: np.ndarray,
        cell_edges: np.ndarray,
        progress: Progress = silent,
        fading: Kernel | None = None,
    ) -> None:
        """`cell_edges` are the steps to the next column and to the next row, as (easting, northing).

        The `fading` is what an inclined field leaves of each wave's power. The padding then lacks those waves too.
        """
        from scipy import fft

        require_shape(*cells.shape)
        self._holes = np.isnan(cells)
        self._edges = cell_edges[::-1]
        if self._holes.all():
            raise InputError("No cell has a value. Check its value for no data.")
        strides = _strides(self._holes)
        sides = np.linalg.norm(self._edges, axis=1)
        thinned = cells[:: strides[0], :: strides[1]]
        coarse = np.array(
            [2 * fft.next_fast_len(size // 2 + _padding(size), True) for size in thinned.shape]
        )
        self._shape = (coarse * strides).tolist()
        self._inside = np.s_[: cells.shape[0], : cells.shape[1]]
        # The coarse transform's waves are the longest of the fine one's.
        rows = np.rint(fft.fftfreq(coarse[0]) * coarse[0]).astype(int)
        columns = slice(coarse[1] // 2 + 1)
        east, north = self._wavenumbers(fft.fftfreq(self._shape[0])[rows], columns)
        sizes = np.hypot(east, north) * min(sides * strides)
        shares = np.abs(fading(east, north)) if fading else np.ones(sizes.shape)
        shares[coarse[0] // 2] = shares[:, -1] = 1
        waves, plane = extend(thinned, sizes, shares, part(progress, 0, 0.4))
        self._level = plane[0]
        self._slopes = plane[1:] / strides
        self._waves = np.zeros((self._shape[0], self._shape[1] // 2 + 1), complex)
        self._waves[rows, columns] = waves * strides.prod()
        self._waves[rows[coarse[0] // 2]] = self._waves[:, coarse[1] // 2] = 0
        # The short waves that are left reach only a few cells, and are faded out smoothly.
        padded = fft.irfft2(self._waves, self._shape)
        left = np.full(self._shape, np.nan)
        del self._waves
        left[self._inside] = cells - self.trend - padded[self._inside]
        padded += fill(left, sides, part(progress, 0.4, 0.9), 2 * strides.max())
        self._waves = fft.rfft2(padded)

    @property
    def trend(self) -> np.ndarray:
        """The regional plane. It has no spectrum, so each caller adds what its filter makes of a plane."""
        rows, columns = (
            np.arange(size) * slope for size, slope in zip(self._holes.shape, self._slopes)
        )
        return self._level + rows[:, None] + columns

    @property
    def slopes(self) -> np.ndarray:
        """The regional plane's slopes to the east and to the north."""
        return np.linalg.solve(self._edges, self._slopes)

    def filtered(self, kernel: Kernel, holes: np.ndarray | None = None) -> np.ndarray:
        """Return the filtered grid without its plane, and with these holes, or else its own, empty again."""
        from scipy import fft

        down = fft.fftfreq(self._shape[0])
        waves = self._waves.copy()
        for rows in slices(len(down), ROWS_AT_A_TIME):
            waves[rows] *= kernel(*self._wavenumbers(down[rows]))
        # A wave of two cells runs both ways at once, so it gets the mean of both gains. The last axis does so itself.
        middle = len(down) // 2
        waves[middle] = (
            waves[middle] + kernel(*self._wavenumbers(np.array([0.5])))[0] * self._waves[middle]
        ) / 2
        cells = fft.irfft2(waves, self._shape, overwrite_x=True)[self._inside]
        return np.where(self._holes if holes is None else holes, np.nan, cells)

    def _wavenumbers(self, down: np.ndarray, columns: slice = slice(None)) -> list[np.ndarray]:
        """Return the wavenumbers east and north, in the transform's rows that have so many cycles per cell."""
        across = np.fft.rfftfreq(self._shape[1], 1)[columns]
        return [
            2 * math.pi * (a * down[:, None] + b * across) for a, b in np.linalg.inv(self._edges)
        ]


def require_shape(rows: int, columns: int) -> None:
    """Refuse a grid that is too small to filter, or past the size limit."""
    if min(rows, columns) < LEAST_SIDE:
        raise InputError(
            f"It has only {columns} × {rows} cells. Give at least {LEAST_SIDE} a side."
        )
    require_size(rows, columns, MOST_CELLS, "Clip or resample it.")


def derivative(axes: str) -> Kernel:
    """Return the kernel that differentiates once along each of the letters x (east), y (north) and z (down)."""

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        gains = {"x": 1j * east, "y": 1j * north, "z": np.hypot(east, north)}
        return np.asarray(np.prod([gains[axis] for axis in axes], axis=0))

    return kernel


def continue_upward(spectrum: Spectrum, height: float) -> np.ndarray:
    """Return the field as it would be measured higher up. A plane is the same at every height."""
    require_number("height", height, at_least=0)
    return (
        spectrum.filtered(lambda east, north: np.exp(-height * np.hypot(east, north)))
        + spectrum.trend
    )


def reduce_to_pole(
    cells: np.ndarray,
    cell_edges: np.ndarray,
    inclination: float,
    declination: float,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the anomaly as it would be if the field and the magnetisation, which is along it, pointed straight down.

    The gain 1/θ² is infinite at the equator for waves that run across the declination. Where |θ| is less than
    the sine of the low inclination, the gain keeps its phase but falls to zero. The plane is passed on unchanged.
    """
    require_number("inclination", inclination, at_least=-90, at_most=90)
    require_number("declination", declination)
    dip = math.radians(inclination)
    bearing = math.radians(declination)
    floor = math.sin(math.radians(LOW_INCLINATION))

    def theta(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        size = np.hypot(east, north)
        along = (east * math.sin(bearing) + north * math.cos(bearing)) / np.where(size > 0, size, 1)
        return np.where(size > 0, math.sin(dip) + 1j * math.cos(dip) * along, 1)

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        factor = theta(east, north)
        return np.conj(factor) ** 2 / np.maximum(np.abs(factor), floor) ** 4

    spectrum = Spectrum(cells, cell_edges, progress, lambda east, north: theta(east, north) ** 4)
    return spectrum.filtered(kernel) + spectrum.trend


def _padding(size: int) -> int:
    return max(LEAST_PADDING, math.ceil(PADDING * size))


def _strides(holes: np.ndarray) -> np.ndarray:
    """Return the steps along both axes that thin the grid enough, and yet meet a value."""
    strides = np.ones(2, int)
    while holes[:: strides[0], :: strides[1]].size > MOST_EXTENDED:
        can_thin = np.array(holes.shape) > 2 * LEAST_PADDING * strides
        wider = strides + np.eye(2, dtype=int)[np.argmin(np.where(can_thin, strides, np.inf))]
        if holes[:: wider[0], :: wider[1]].all():
            break
        strides = wider
    return strides
