"""The prior of ln K: a Gaussian field, held without a matrix of its covariances.

On a regular grid, multiplying by a stationary covariance is a convolution, which the FFT does in n log n operations.
The inversions need only such products and random draws, so no matrix of cells by cells is ever formed. Known values
of K are honoured by subtracting the kriging of a field's values at their cells.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.linalg import cho_factor, cho_solve

from ...errors import InputError, require_count
from ...running.progress import Progress, silent, slices
from ...simulation.gaussian.embedding import Embedding
from ...simulation.lattice import Lattice
from ...simulation.sequential import covariance_of
from ...variogram.model import Variogram

MOST_KNOWN = 2000
TORUS_CELLS = 2**21
VALUES_AT_A_TIME = 2**19


class Field:
    """A Gaussian random field over the flattened cells of a grid, conditioned on the known values."""

    def __init__(
        self, lattice: Lattice, variogram: Variogram, mean: float, mean_variance: float = 0
    ) -> None:
        """The lattice holds the known values, which may lie a little beyond the grid."""
        if not variogram.sill:
            raise InputError(
                "The variogram of ln K has a sill of 0. Raise it, or choose the uniform aquifer."
            )
        require_count(len(lattice.known), MOST_KNOWN, "cells with a known K", "Thin them.")
        embedding = Embedding.find(lattice, variogram, covariance_of(variogram), TORUS_CELLS)
        if embedding is None:
            raise InputError(
                "The range of ln K is too long for this grid. Shorten it, or choose the uniform aquifer."
            )
        self.lattice = lattice
        self.variogram = variogram
        self._embedding = embedding
        self._mean_variance = mean_variance
        self._cells = lattice.cut(np.arange(lattice.size)).ravel()
        # Drawing may need a wide torus. For products, twice the lattice is enough.
        self._torus = [
            min(side, fft.next_fast_len(2 * size, True))
            for side, size in zip(embedding.torus, lattice.shape)
        ]
        rows, columns = (np.rint(fft.fftfreq(side) * side).astype(int) for side in self._torus)
        table = variogram.sill * embedding.covariances(rows)[:, columns] + mean_variance
        self._spectrum, self.mean = fft.rfft2(table).real, np.full(len(self._cells), mean, float)
        if len(lattice.known):
            places = np.array(np.unravel_index(lattice.known, lattice.shape))
            among = table[
                tuple(places[:, :, None] - places[:, None])
            ] + 1e-9 * variogram.sill * np.eye(places.shape[1])
            self._factor = cho_factor(among)
            self.mean += self._kriged(lattice.values[None] - mean)[0, self._cells]

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return a random departure from the mean, which is 0 in the known cells."""
        field = math.sqrt(self.variogram.sill) * self._embedding.field(random, silent).ravel()
        return self._held(field[None] + math.sqrt(self._mean_variance) * random.standard_normal())[
            0
        ]

    def times(self, rows: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return each row (n, cells) times the covariance."""
        found = np.empty(rows.shape)
        count = max(1, VALUES_AT_A_TIME // math.prod(self._torus))
        for some in slices(len(rows), count, progress):
            found[some] = self._held(self._convolved(self._on_lattice(rows[some])))
        return found

    def spare_known(self, change: np.ndarray) -> np.ndarray:
        """Return a change of the cells, bent so that it leaves the known ones alone."""
        return self._held(self._on_lattice(change[None]))[0] if len(self.lattice.known) else change

    def _on_lattice(self, rows: np.ndarray) -> np.ndarray:
        fields = np.zeros((len(rows), self.lattice.size))
        fields[:, self._cells] = rows
        return fields

    def _convolved(self, fields: np.ndarray) -> np.ndarray:
        (rows, columns) = self.lattice.shape
        (height, width) = self._torus
        waves = fft.fft(fft.rfft(fields.reshape(-1, rows, columns), width), height, axis=1)
        waves *= self._spectrum
        back = fft.irfft(fft.ifft(waves, axis=1, overwrite_x=True)[:, :rows], width)
        return back[..., :columns].reshape(len(fields), -1)

    def _kriged(self, values: np.ndarray) -> np.ndarray:
        spikes = np.zeros((len(values), self.lattice.size))
        spikes[:, self.lattice.known] = cho_solve(self._factor, values.T).T
        return self._convolved(spikes)

    def _held(self, fields: np.ndarray) -> np.ndarray:
        """Return the grid's cells of fields on the lattice, less the kriging of their values in the known cells."""
        if len(self.lattice.known):
            fields = fields - self._kriged(fields[:, self.lattice.known])
        return fields[:, self._cells]


@dataclass(frozen=True)
class Prior:
    """The prior of a model's parameters: the field's cells, and then some independent numbers."""

    field: Field
    other_means: np.ndarray
    other_stddevs: np.ndarray
    scale: float = 1.0
    """A factor on the field's variance."""

    @property
    def mean(self) -> np.ndarray:
        return np.append(self.field.mean, self.other_means)

    @property
    def cell_count(self) -> int:
        return len(self.field.mean)

    @property
    def variogram(self) -> Variogram:
        model = self.field.variogram
        structures = tuple(
            replace(each, partial_sill=self.scale * each.partial_sill) for each in model.structures
        )
        return Variogram(self.scale * model.nugget, structures)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        others = self.other_stddevs * random.standard_normal(len(self.other_means))
        return np.append(math.sqrt(self.scale) * self.field.draw(random), others)

    def times(self, rows: np.ndarray, progress: Progress = silent) -> np.ndarray:
        cells, others = np.split(rows, [self.cell_count], axis=1)
        found = self.field.times(cells, progress)
        found *= self.scale
        return np.hstack([found, others * self.other_stddevs**2])
