"""The field beyond a grid's border and in its holes, predicted as kriging would.

A smooth padding carries the slope at the border outwards, and a filter draws that back in as
streaks. Here the grid's own spectrum says how far its anomalies reach, and the guess is the
likeliest field with that spectrum which fits every known cell. The covariance is a convolution, so
conjugate gradients solve for it with transforms, and its inverse on the whole plane preconditions
them. Only long waves reach far, so a large grid is thinned for this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress
from ..descent import conjugate_gradients

# Stopped much earlier, the result would depend on rounding by some percent.
MOST_ITERATIONS = 200
# White noise with this share of the power at about 60 cells, which is this wavenumber, keeps the
# equations well conditioned.
FLOOR = 1e-5
USUAL_WAVENUMBER = 0.1
# A grid's own spectrum lacks the long waves of its surroundings, so it is multiplied by this power
# of the wavelength.
REDDENING = 0.7
RINGS_PER_OCTAVE = 2
# Departures from a plane that are below this share of the values' spread are rounding.
ROUNDING = 1e-12


class Extension(NamedTuple):
    """A periodic field with the cells in its corner, and the plane that it leaves of them."""

    waves: np.ndarray
    """The field's real transform."""
    level: float
    """The plane at the first cell."""
    slopes: np.ndarray
    """The plane's rise from row to row, and from column to column."""


def extend(
    cells: np.ndarray, wavenumbers: np.ndarray, fading: np.ndarray, progress: Progress
) -> Extension:
    """Predict the field around the cells, and where they are NaN.

    The `wavenumbers` of its real transform are in radians per cell, and set its size. `fading` is
    the share of each wave's power that is left at the survey's inclination.
    """
    from scipy import fft

    known = ~np.isnan(cells)
    row, column = np.nonzero(known)
    shape = (len(wavenumbers), 2 * wavenumbers.shape[1] - 2)
    plane_terms: np.ndarray = np.column_stack([np.ones(len(row)), row, column])
    to_plane = np.linalg.pinv(plane_terms, 1e-9)

    def without_plane(numbers: np.ndarray) -> np.ndarray:
        return np.asarray(numbers - plane_terms @ (to_plane @ numbers))

    def waves_of(numbers: np.ndarray) -> np.ndarray:
        grid = np.zeros(shape)
        grid[row, column] = numbers
        return np.asarray(fft.rfft2(grid))

    def at_cells(waves: np.ndarray) -> np.ndarray:
        return np.asarray(fft.irfft2(waves, shape)[row, column])

    first_value = cells[known][0]
    values = cells[known] - first_value
    anomalies = without_plane(values)
    largest = np.abs(anomalies).max()
    waves = np.zeros(wavenumbers.shape, complex)
    if largest > ROUNDING * np.abs(values).max():
        tapered = _taper(row, column, cells.shape) * anomalies / largest
        periodogram = np.abs(waves_of(tapered)) ** 2
        power = _smooth_power(periodogram, wavenumbers, fading, cells.shape) * fading + FLOOR

        def covary(numbers: np.ndarray) -> np.ndarray:
            return without_plane(at_cells(waves_of(numbers) * power))

        def whiten(numbers: np.ndarray) -> np.ndarray:
            return without_plane(at_cells(waves_of(numbers) / power))

        weights, _ = conjugate_gradients(covary, anomalies, MOST_ITERATIONS, progress, whiten)
        waves = waves_of(weights) * (power - FLOOR)

    level, *slopes = to_plane @ (values - at_cells(waves))
    return Extension(waves, level + first_value, np.array(slopes))


def _taper(row: np.ndarray, column: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return weights that fall towards the border, so that its step stays out of the spectrum."""
    rows, columns = shape
    down = np.sin(np.pi * (row + 0.5) / rows)
    across = np.sin(np.pi * (column + 0.5) / columns)
    return np.sqrt(down * across)


def _smooth_power(
    periodogram: np.ndarray, wavenumbers: np.ndarray, fading: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Return the power at the pole as a smooth function of the wavenumber, from means over rings.

    Waves over half the grid count as one.
    """
    lowest = min(4 * math.pi / min(shape), 1)
    octaves = np.log2(np.maximum(wavenumbers, lowest) / lowest)
    rings = np.rint(RINGS_PER_OCTAVE * octaves).astype(int).ravel()
    occupied = np.unique(rings)

    def ring_sums(numbers: np.ndarray) -> np.ndarray:
        return np.bincount(rings, numbers.ravel())[occupied]

    # The small terms keep the logarithms and the quotient finite.
    logarithms = np.log(wavenumbers + 0.01)
    counts = ring_sums(np.ones(periodogram.shape))
    ring_places = ring_sums(logarithms) / counts
    ring_power = ring_sums(periodogram) / (ring_sums(fading) + 1e-3 * counts) + 1e-30

    power = np.exp(np.interp(logarithms, ring_places, np.log(ring_power)))
    power /= np.hypot(wavenumbers, 2 * math.pi / max(shape)) ** REDDENING
    return np.asarray(power / power[wavenumbers > USUAL_WAVENUMBER].max())
