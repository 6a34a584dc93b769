"""The field beyond a grid's border and in its holes, predicted as kriging would.

A smooth padding carries the slope at the border outwards, and a filter draws that back in as streaks. Here the grid's
own spectrum says how far its anomalies reach, and the guess is the likeliest field with that spectrum which fits every
known cell. The covariance is a convolution, so conjugate gradients solve for it with transforms, and its inverse on
the whole plane preconditions them. Only long waves reach far, so a large grid is thinned for this.
"""

from __future__ import annotations

import math

import numpy as np

from ...running.progress import Progress
from ..descent import conjugate_gradients

# Stopped much earlier, the result would depend on rounding by some percent.
MOST_ITERATIONS = 200
# White noise with this share of the power at about 60 cells keeps the equations well conditioned.
FLOOR = 1e-5
USUAL_WAVENUMBER = 0.1
# A grid's own spectrum lacks the long waves of its surroundings, so it is multiplied by this power of the wavelength.
REDDENING = 0.7
RINGS_PER_OCTAVE = 2


def extend(
    cells: np.ndarray, wavenumbers: np.ndarray, fading: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the waves of a periodic field with the cells in its corner, and the plane that they leave.

    The `wavenumbers` of its real transform are in radians per cell. `fading` is the share of each wave's power that
    is left at the survey's inclination. The plane is a level at the first cell, and the slopes along both axes.
    """
    from scipy import fft

    known = ~np.isnan(cells)
    shape = (len(wavenumbers), 2 * wavenumbers.shape[1] - 2)
    row, column = np.nonzero(known)
    terms: np.ndarray = np.column_stack([np.ones(len(row)), row, column])
    values = cells[known] - cells[known][0]
    to_plane = np.linalg.pinv(terms, 1e-9)

    def level(numbers: np.ndarray) -> np.ndarray:
        return np.asarray(numbers - terms @ (to_plane @ numbers))

    def waves_of(numbers: np.ndarray) -> np.ndarray:
        grid = np.zeros(shape)
        grid[row, column] = numbers
        return np.asarray(fft.rfft2(grid))

    def at_cells(waves: np.ndarray) -> np.ndarray:
        return np.asarray(fft.irfft2(waves, shape)[row, column])

    taper = np.sqrt(
        np.sin(np.pi * (row + 0.5) / len(cells)) * np.sin(np.pi * (column + 0.5) / cells.shape[1])
    )
    load = level(values)
    waves = np.zeros(wavenumbers.shape, complex)
    if np.abs(load).max() > 1e-12 * np.abs(values).max():
        seen = np.abs(waves_of(taper * load / np.abs(load).max())) ** 2
        power = _ring_means(seen, wavenumbers, fading, cells.shape) * fading + FLOOR
        weights, _ = conjugate_gradients(
            lambda each: level(at_cells(waves_of(each) * power)),
            load,
            MOST_ITERATIONS,
            progress,
            lambda each: level(at_cells(waves_of(each) / power)),
        )
        waves = waves_of(weights) * (power - FLOOR)
    return waves, to_plane @ (values - at_cells(waves)) + np.array([cells[known][0], 0, 0])


def _ring_means(
    seen: np.ndarray, wavenumbers: np.ndarray, fading: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Return the power at the pole as a smooth function of the wavenumber. Waves over half the grid count as one."""
    longest = min(4 * math.pi / min(shape), 1)
    rings = (
        np.rint(RINGS_PER_OCTAVE * np.log2(np.maximum(wavenumbers, longest) / longest))
        .astype(int)
        .ravel()
    )
    logarithms = np.log(wavenumbers + 0.01)
    counts, middles, sums, shares = (
        np.bincount(rings, each.ravel())[np.unique(rings)]
        for each in (np.ones(seen.shape), logarithms, seen, fading)
    )
    power = np.exp(
        np.interp(logarithms, middles / counts, np.log(sums / (shares + 1e-3 * counts) + 1e-30))
    )
    power /= np.hypot(wavenumbers, 2 * math.pi / max(shape)) ** REDDENING
    return np.asarray(power / power[wavenumbers > USUAL_WAVENUMBER].max())
