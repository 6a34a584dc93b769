"""Filters in the wavenumber domain (Blakely 1995, chapter 12).

One routine pads, transforms and unpads, and each quantity is only a kernel.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...errors import InputError, require_number
from ...running.progress import Progress, part, silent, slices
from ...space.grid import require_size
from ..filling import fill
from .extension import Extension, extend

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
        """Transform cells (rows, columns), of which NaN are holes.

        `cell_edges` are the steps to the next column and to the next row, as (easting, northing).
        The `fading` is what an inclined field leaves of each wave's power. The padding then lacks
        those waves too.
        """
        from scipy import fft

        require_shape(*cells.shape)
        self._holes = np.isnan(cells)
        if self._holes.all():
            raise InputError("No cell has a value. Check its value for no data.")
        # In the order of the array's axes.
        self._steps = cell_edges[::-1]
        self._sides = np.linalg.norm(self._steps, axis=1)
        self._inside = np.s_[: cells.shape[0], : cells.shape[1]]

        strides = _strides(self._holes)
        thinned = cells[:: strides[0], :: strides[1]]
        coarse_shape = np.array([_padded_size(size) for size in thinned.shape])
        self._shape = (coarse_shape * strides).tolist()
        extension = self._extend(thinned, coarse_shape, strides, fading, part(progress, 0, 0.4))
        self._level = extension.level
        self._slopes = extension.slopes / strides
        padded = self._refine(extension.waves, strides)

        # The short waves that are left reach only a few cells, and are faded out smoothly.
        remainder = np.full(self._shape, np.nan)
        remainder[self._inside] = cells - self.trend - padded[self._inside]
        padded += fill(remainder, self._sides, part(progress, 0.4, 0.9), 2 * strides.max())
        self._waves = fft.rfft2(padded)

    @property
    def trend(self) -> np.ndarray:
        """The regional plane in the cells.

        It has no spectrum, so each caller adds what its filter makes of a plane.
        """
        rows, columns = self._holes.shape
        per_row, per_column = self._slopes
        return self._level + np.arange(rows)[:, None] * per_row + np.arange(columns) * per_column

    @property
    def slopes(self) -> np.ndarray:
        """The regional plane's slopes to the east and to the north."""
        return np.linalg.solve(self._steps, self._slopes)

    def filtered(self, kernel: Kernel, holes: np.ndarray | None = None) -> np.ndarray:
        """Return the filtered grid without its plane. These `holes`, or else its own, are NaN."""
        from scipy import fft

        frequencies = fft.fftfreq(self._shape[0])
        waves = self._waves.copy()
        for rows in slices(len(frequencies), ROWS_AT_A_TIME):
            waves[rows] *= kernel(*self._wavenumbers(frequencies[rows]))

        # A wave of two cells runs both ways at once, so it gets the mean of both gains. The last
        # axis does so itself.
        shortest = len(frequencies) // 2
        [opposite_gain] = kernel(*self._wavenumbers(np.array([0.5])))
        waves[shortest] = (waves[shortest] + opposite_gain * self._waves[shortest]) / 2

        cells = fft.irfft2(waves, self._shape, overwrite_x=True)[self._inside]
        return np.where(self._holes if holes is None else holes, np.nan, cells)

    def _extend(
        self,
        thinned: np.ndarray,
        coarse_shape: np.ndarray,
        strides: np.ndarray,
        fading: Kernel | None,
        progress: Progress,
    ) -> Extension:
        """Predict the surroundings of the thinned grid, whose waves are the longest of this one."""
        from scipy import fft

        rows, columns = coarse_shape
        frequencies = fft.fftfreq(self._shape[0])[_longest_rows(rows)]
        east, north = self._wavenumbers(frequencies, slice(columns // 2 + 1))
        per_coarse_cell = np.hypot(east, north) * min(self._sides * strides)

        shares = np.abs(fading(east, north)) if fading else np.ones(east.shape)
        # The waves of two cells run both ways at once, and so have no one direction to fade by.
        shares[rows // 2] = 1
        shares[:, -1] = 1
        return extend(thinned, per_coarse_cell, shares, progress)

    def _refine(self, coarse_waves: np.ndarray, strides: np.ndarray) -> np.ndarray:
        """Return the field of the thinned grid's waves, but the shortest, in all padded cells."""
        from scipy import fft

        row_count, column_count = coarse_waves.shape
        rows = _longest_rows(row_count)
        waves = np.zeros((self._shape[0], self._shape[1] // 2 + 1), complex)
        waves[rows, :column_count] = coarse_waves * strides.prod()
        waves[rows[row_count // 2]] = 0
        waves[:, column_count - 1] = 0
        return fft.irfft2(waves, self._shape)

    def _wavenumbers(self, down: np.ndarray, columns: slice = slice(None)) -> list[np.ndarray]:
        """Return the wavenumbers east and north, in the rows that have so many cycles per cell."""
        across = np.fft.rfftfreq(self._shape[1], 1)[columns]
        return [
            2 * math.pi * (rows_per_length * down[:, None] + columns_per_length * across)
            for rows_per_length, columns_per_length in np.linalg.inv(self._steps)
        ]


def require_shape(rows: int, columns: int) -> None:
    """Refuse a grid that is too small to filter, or past the size limit."""
    if min(rows, columns) < LEAST_SIDE:
        raise InputError(
            f"It has only {columns} × {rows} cells. Give at least {LEAST_SIDE} a side."
        )
    require_size(rows, columns, MOST_CELLS, "Clip or resample it.")


def derivative(axes: str) -> Kernel:
    """Return the kernel that differentiates once for each letter: x east, y north and z down."""

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        gains = {"x": 1j * east, "y": 1j * north, "z": np.hypot(east, north)}
        return np.asarray(np.prod([gains[axis] for axis in axes], axis=0))

    return kernel


def continue_upward(spectrum: Spectrum, height: float) -> np.ndarray:
    """Return the field as it would be measured higher up, by the gain exp(-|k| × height).

    A plane is the same at every height.
    """
    require_number("height", height, at_least=0)

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        return np.exp(-height * np.hypot(east, north))

    return spectrum.filtered(kernel) + spectrum.trend


def reduce_to_pole(
    cells: np.ndarray,
    cell_edges: np.ndarray,
    inclination: float,
    declination: float,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the anomaly as it would be if the field pointed straight down.

    The magnetisation is taken to be along the field. For a wave towards the azimuth A, the gain is
    1/θ² with θ = sin I + i cos I cos(D - A). That is infinite at the equator for waves that run
    across the declination. Where |θ| is less than the sine of the low inclination, the gain keeps
    its phase but falls to zero. The plane is passed on unchanged.
    """
    require_number("inclination", inclination, at_least=-90, at_most=90)
    require_number("declination", declination)
    dip = math.radians(inclination)
    bearing = math.radians(declination)
    floor = math.sin(math.radians(LOW_INCLINATION))

    def theta(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        wavenumber = np.hypot(east, north)
        is_wave = wavenumber > 0
        along = east * math.sin(bearing) + north * math.cos(bearing)
        along /= np.where(is_wave, wavenumber, 1)
        return np.where(is_wave, math.sin(dip) + 1j * math.cos(dip) * along, 1)

    def fading(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        return theta(east, north) ** 4

    def kernel(east: np.ndarray, north: np.ndarray) -> np.ndarray:
        factor = theta(east, north)
        return np.conj(factor) ** 2 / np.maximum(np.abs(factor), floor) ** 4

    spectrum = Spectrum(cells, cell_edges, progress, fading)
    return spectrum.filtered(kernel) + spectrum.trend


def _padded_size(size: int) -> int:
    """Return the length of a side with its padding, which is even and fast to transform."""
    from scipy import fft

    padding = max(LEAST_PADDING, math.ceil(PADDING * size))
    return 2 * fft.next_fast_len(size // 2 + padding, True)


def _longest_rows(count: int) -> np.ndarray:
    """Return the rows of any transform that hold its `count` longest waves: from both its ends."""
    from scipy import fft

    return np.rint(fft.fftfreq(count) * count).astype(int)


def _strides(holes: np.ndarray) -> np.ndarray:
    """Return the steps along both axes that thin the grid enough, and yet meet a value."""
    strides = np.ones(2, int)
    while holes[:: strides[0], :: strides[1]].size > MOST_EXTENDED:
        can_thin = np.array(holes.shape) > 2 * LEAST_PADDING * strides
        least_thinned = np.argmin(np.where(can_thin, strides, np.inf))
        wider = strides.copy()
        wider[least_thinned] += 1
        if holes[:: wider[0], :: wider[1]].all():
            break
        strides = wider
    return strides
