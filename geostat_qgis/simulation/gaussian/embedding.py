"""Gaussian fields by circulant embedding (Dietrich and Newsam 1997).

If a grid's opposite edges are joined into a torus, its covariance matrix is circulant, and the Fourier transform makes
it diagonal. White noise times the roots of the eigenvalues, transformed back, is then a field with that covariance.
The torus must be wider than the map by about a range, or the edges would resemble each other. Wider ones are tried
until the variogram that the fields really have agrees with the model's.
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
# A torus serves if its variogram is within this share of the model's at the lags within the lattice.
TOLERANCE = 0.01
# The paddings that are tried, in ranges.
PADDINGS = (1, 1.6, 2.5, 4)
CELLS_AT_A_TIME = 2**20


@dataclass(frozen=True)
class Embedding:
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
        """Return the embedding on the smallest torus that serves, or None if that has over `most_cells`."""
        probed_rows, probed_columns = map(_probes, lattice.shape)
        wanted = _covariances(lattice, covariance, probed_rows, probed_columns, silent)
        for torus in _tori(lattice, variogram):
            if math.prod(torus) > min(most_cells, MOST_TORUS_CELLS):
                break
            rows, columns = (np.rint(fft.fftfreq(side) * side) for side in torus)
            spectrum = fft.rfft(_covariances(lattice, covariance, rows, columns, progress))
            progress(0.5)
            # A torus that is too small has negative eigenvalues. Raising them shows in its variogram.
            spectrum = np.maximum(
                fft.fft(spectrum, axis=0, overwrite_x=True).real, SMOOTH_NUGGET_FLOOR
            )
            embedding = cls(lattice.shape, torus, np.sqrt(spectrum, out=spectrum))
            progress(0.5)
            if _agree(embedding.covariances(probed_rows)[:, probed_columns], wanted, lattice.shape):
                return embedding
        return None

    def covariances(self, rows: np.ndarray) -> np.ndarray:
        """Return the fields' true covariances at these lags of rows and all lags of columns, negative ones last."""
        return fft.irfft(fft.ifft(self.amplitudes**2, axis=0)[rows], self.torus[1])

    def field(self, random: np.random.Generator, progress: Progress) -> np.ndarray:
        """Return an unconditional Gaussian field with mean 0."""
        waves = random.standard_normal((*self.amplitudes.shape, 2)).view(complex)[..., 0]
        waves *= self.amplitudes
        # These columns are their own mirror images, and the inverse transform drops half of their variance.
        waves[:, [0] if self.torus[1] % 2 else [0, -1]] *= math.sqrt(2)
        return self._back(waves, progress) * math.sqrt(math.prod(self.torus) / 2)

    def spread(self, cells: np.ndarray, weights: np.ndarray, progress: Progress) -> np.ndarray:
        """Return at every cell the sum of its covariances with these `cells`, each times its weight."""
        spikes = np.zeros(self.shape)
        spikes.flat[cells] = weights
        waves = fft.rfft(spikes, self.torus[1])
        progress(0)
        waves = fft.fft(waves, self.torus[0], axis=0)
        waves *= self.amplitudes
        waves *= self.amplitudes
        return self._back(waves, progress)

    def _back(self, waves: np.ndarray, progress: Progress) -> np.ndarray:
        progress(0.5)
        rows = fft.ifft(waves, axis=0, overwrite_x=True)[: self.shape[0]]
        progress(0.8)
        return fft.irfft(rows, self.torus[1])[:, : self.shape[1]]


def _tori(lattice: Lattice, variogram: Variogram) -> Iterator[tuple[int, int]]:
    """Yield ever larger tori. The first, at most twice the lattice each way, serves a zonal model along an axis."""
    reach = np.zeros(2)
    shape = np.array(lattice.shape)
    seen = set()
    for each in variogram.structures:
        angle = math.radians(each.azimuth)
        half_axes = np.array(
            [[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]]
        )
        half_axes *= [[min(each.range, 1e9 * each.shortest_range)], [each.shortest_range]]
        reach = np.maximum(reach, np.hypot(*(half_axes @ np.linalg.inv(lattice.edges)))[::-1])
    for padding in (np.minimum(reach, shape), *(factor * reach for factor in PADDINGS)):
        sides = np.where(shape > 1, np.maximum(shape, padding) + padding, 1).clip(
            max=2 * MOST_TORUS_CELLS
        )
        rows, columns = (fft.next_fast_len(math.ceil(side), real=True) for side in sides)
        if (rows, columns) not in seen:
            seen.add((rows, columns))
            yield rows, columns


def _agree(found: np.ndarray, wanted: np.ndarray, shape: tuple[int, int]) -> bool:
    """Return whether two tables of covariances agree in sill, variogram and variance of second differences.

    Without the last, a smooth model would get a fine noise that shows in its slopes.
    """

    def measures(table: np.ndarray) -> np.ndarray:
        bends = [
            line[:3] @ [6, -8, 2] for line, side in zip((table[:, 0], table[0]), shape) if side > 2
        ]
        return np.concatenate([table[0, :1], (table[0, 0] - table).ravel(), bends])

    return np.allclose(
        measures(found), measures(wanted), rtol=TOLERANCE, atol=20 * SMOOTH_NUGGET_FLOOR
    )


def _probes(side: int) -> np.ndarray:
    """Lags of both signs along a side, with 0 first: all short ones, and a hundred more."""
    lags = np.unique(np.append(np.arange(min(side, 32)), np.linspace(0, side - 1, 100).astype(int)))
    return np.append(lags, -lags[1:])


def _covariances(
    lattice: Lattice,
    covariance: Covariance,
    rows: np.ndarray,
    columns: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the model's covariance for each lag of rows with each lag of columns. Both start with 0."""
    found = np.empty((len(rows), len(columns)))
    height = max(1, CELLS_AT_A_TIME // len(columns))
    along = columns[:, None] * lattice.edges[0]
    down = rows[:, None] * lattice.edges[1]
    for top in range(0, len(rows), height):
        progress(0.5)
        found[top : top + height] = covariance.between(-down[top : top + height], along)
    found[0, 0] = covariance.variance
    return found
