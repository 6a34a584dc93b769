"""Gaussian fields by circulant embedding (Dietrich and Newsam 1997).

If a grid's opposite edges are joined into a torus, its covariance matrix is circulant, and the
Fourier transform makes it diagonal. White noise times the roots of the eigenvalues, transformed
back, is then a field with that covariance. The torus must be wider than the map by about a range,
or the edges would resemble each other. Wider ones are tried until the variogram that the fields
really have agrees with the model's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...running.progress import Progress, silent
from ...variogram.covariance import SMOOTH_NUGGET_FLOOR, Covariance
from ...variogram.model import Variogram
from ..lattice import Lattice

MOST_TORUS_CELLS = 2**25
# A torus serves if its variogram is within this share of the model's at the lags within the
# lattice, or differs by no more than the floor under the eigenvalues can explain.
TOLERANCE = 0.01
FLOOR_TOLERANCE = 20 * SMOOTH_NUGGET_FLOOR
# The variograms are compared along each side at all lags below so many cells, and at so many more.
SHORT_LAGS = 32
SPREAD_LAGS = 100
# The variance of a second difference is this sum of the covariances at the lags 0, 1 and 2.
SECOND_DIFFERENCE = (6, -8, 2)
# The paddings that are tried, in ranges.
PADDINGS = (1, 1.6, 2.5, 4)
# The endless range of a zonal structure counts as so many times its shortest, to stay finite.
LONGEST_RANGE = 1e9
CELLS_AT_A_TIME = 2**20


@dataclass(frozen=True)
class Embedding:
    """A torus around a lattice, with the spectrum of a covariance whose sill is 1."""

    shape: tuple[int, int]
    """The shape of the lattice, which lies in the torus's first corner."""
    torus: tuple[int, int]
    amplitudes: np.ndarray
    """The roots of the eigenvalues, in the layout of a real Fourier transform."""

    @classmethod
    def find(
        cls,
        lattice: Lattice,
        variogram: Variogram,
        covariance: Covariance,
        most_cells: int,
        progress: Progress = silent,
    ) -> Embedding | None:
        """Return the embedding on the smallest torus that serves, or None past `most_cells`."""
        probed_rows = _probed_lags(lattice.shape[0])
        probed_columns = _probed_lags(lattice.shape[1])
        modelled = _covariances(lattice, covariance, probed_rows, probed_columns, silent)

        for torus in _tori(lattice, variogram):
            if math.prod(torus) > min(most_cells, MOST_TORUS_CELLS):
                break
            embedding = cls(lattice.shape, torus, _amplitudes(lattice, covariance, torus, progress))
            progress(0.5)
            achieved = embedding.covariances(probed_rows)[:, probed_columns]
            if _agree(achieved, modelled, lattice.shape):
                return embedding
        return None

    def covariances(self, rows: np.ndarray) -> np.ndarray:
        """Return the fields' true covariances at these lags of rows and at all lags of columns.

        The negative lags of columns come last.
        """
        row_spectra = fft.ifft(self.amplitudes**2, axis=0)[rows]
        return fft.irfft(row_spectra, self.torus[1])

    def field(self, random: np.random.Generator, progress: Progress) -> np.ndarray:
        """Return an unconditional Gaussian field with mean 0."""
        waves = random.standard_normal((*self.amplitudes.shape, 2)).view(complex)[..., 0]
        waves *= self.amplitudes
        # These columns are their own mirror images, and the inverse transform drops half of their
        # variance.
        mirrored = [0] if self.torus[1] % 2 else [0, -1]
        waves[:, mirrored] *= math.sqrt(2)
        return self._transform_back(waves, progress) * math.sqrt(math.prod(self.torus) / 2)

    def spread(self, cells: np.ndarray, weights: np.ndarray, progress: Progress) -> np.ndarray:
        """Return at every cell the weighted sum of its covariances with these `cells`."""
        spikes = np.zeros(self.shape)
        spikes.flat[cells] = weights
        waves = fft.rfft(spikes, self.torus[1])
        progress(0)
        waves = fft.fft(waves, self.torus[0], axis=0)
        # Multiplying twice applies the eigenvalues, and needs no array of them.
        waves *= self.amplitudes
        waves *= self.amplitudes
        return self._transform_back(waves, progress)

    def _transform_back(self, waves: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the lattice's part of the inverse transform. The waves are overwritten."""
        progress(0.5)
        rows = fft.ifft(waves, axis=0, overwrite_x=True)[: self.shape[0]]
        progress(0.8)
        return fft.irfft(rows, self.torus[1])[:, : self.shape[1]]


def _amplitudes(
    lattice: Lattice, covariance: Covariance, torus: tuple[int, int], progress: Progress
) -> np.ndarray:
    """Return the roots of the eigenvalues of the covariance on this torus."""
    rows = np.rint(fft.fftfreq(torus[0]) * torus[0])
    columns = np.rint(fft.fftfreq(torus[1]) * torus[1])
    spectrum = fft.rfft(_covariances(lattice, covariance, rows, columns, progress))
    progress(0.5)
    spectrum = fft.fft(spectrum, axis=0, overwrite_x=True)
    # A torus that is too small has negative eigenvalues. Raising them shows in its variogram.
    spectrum = np.maximum(spectrum.real, SMOOTH_NUGGET_FLOOR)
    return np.sqrt(spectrum, out=spectrum)


def _tori(lattice: Lattice, variogram: Variogram) -> Iterator[tuple[int, int]]:
    """Yield ever larger tori.

    The first, at most twice the lattice each way, serves a zonal model along an axis.
    """
    shape = np.array(lattice.shape)
    reach = _reach_in_cells(lattice, variogram)
    paddings = [np.minimum(reach, shape), *(factor * reach for factor in PADDINGS)]
    tried = set()
    for padding in paddings:
        sides = np.where(shape > 1, np.maximum(shape, padding) + padding, 1)
        sides = sides.clip(max=2 * MOST_TORUS_CELLS)
        rows = fft.next_fast_len(math.ceil(sides[0]), real=True)
        columns = fft.next_fast_len(math.ceil(sides[1]), real=True)
        if (rows, columns) not in tried:
            tried.add((rows, columns))
            yield rows, columns


def _reach_in_cells(lattice: Lattice, variogram: Variogram) -> np.ndarray:
    """Return over how many rows and columns the farthest-reaching structure extends."""
    reach = np.zeros(2)
    for structure in variogram.structures:
        angle = math.radians(structure.azimuth)
        major = min(structure.range, LONGEST_RANGE * structure.shortest_range)
        half_axes = np.array(
            [[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]]
        )
        half_axes *= [[major], [structure.shortest_range]]
        columns, rows = np.hypot(*(half_axes @ np.linalg.inv(lattice.edges)))
        reach = np.maximum(reach, [rows, columns])
    return reach


def _agree(achieved: np.ndarray, modelled: np.ndarray, shape: tuple[int, int]) -> bool:
    """Return whether two tables of covariances describe the same fields, within the tolerance."""
    return np.allclose(
        _measures(achieved, shape), _measures(modelled, shape), rtol=TOLERANCE, atol=FLOOR_TOLERANCE
    )


def _measures(table: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the sill, the variogram and the variances of second differences of these covariances.

    Without the last, a smooth model would get a fine noise that shows in its slopes.
    """
    sill = table[0, 0]
    semivariances = (sill - table).ravel()
    span = len(SECOND_DIFFERENCE)
    lines = (table[:, 0], table[0])
    bends = [line[:span] @ SECOND_DIFFERENCE for line, side in zip(lines, shape) if side >= span]
    return np.concatenate([[sill], semivariances, bends])


def _probed_lags(side: int) -> np.ndarray:
    """Return lags of both signs along a side of so many cells, with 0 first."""
    short = np.arange(min(side, SHORT_LAGS))
    spread = np.linspace(0, side - 1, SPREAD_LAGS).astype(int)
    lags = np.unique(np.append(short, spread))
    return np.append(lags, -lags[1:])


def _covariances(
    lattice: Lattice,
    covariance: Covariance,
    rows: np.ndarray,
    columns: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the model's covariance for each lag of rows with each lag of columns.

    Both start with 0.
    """
    table = np.empty((len(rows), len(columns)))
    height = max(1, CELLS_AT_A_TIME // len(columns))
    along = columns[:, None] * lattice.edges[0]
    down = rows[:, None] * lattice.edges[1]
    for top in range(0, len(rows), height):
        progress(0.5)
        table[top : top + height] = covariance.between(-down[top : top + height], along)
    table[0, 0] = covariance.variance
    return table
