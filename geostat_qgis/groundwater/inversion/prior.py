"""The prior of ln K: a Gaussian field, held without a matrix of its covariances.

On a regular grid, multiplying by a stationary covariance is a convolution, which the FFT does in
n log n operations. The inversions need only such products and random draws, so no matrix of cells
by cells is ever formed. Known values of K are honoured by subtracting the kriging of a field's
values at their cells.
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

# The known cells are kriged in one system.
MOST_KNOWN = 2000
# This share of the sill is added to that system's diagonal, against rounding.
JITTER = 1e-9
# The limit on the torus in which the grid is embedded.
TORUS_CELLS = 2**21
# So many values are transformed together, which bounds the temporary arrays.
VALUES_AT_A_TIME = 2**19


class Field:
    """A Gaussian random field over a grid's flattened cells, conditioned on the known values."""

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
                "The range of ln K is too long for this grid. Shorten it, or choose the uniform "
                "aquifer."
            )

        self.lattice = lattice
        self.variogram = variogram
        self._embedding = embedding
        self._mean_variance = mean_variance
        self._cells = lattice.cut(np.arange(lattice.size)).ravel()
        """Where each of the grid's cells is in the lattice."""

        # Drawing may need a wide torus. For products, twice the lattice is enough.
        self._torus = [
            min(side, fft.next_fast_len(2 * size, True))
            for side, size in zip(embedding.torus, lattice.shape)
        ]
        row_lags, column_lags = map(_lags_around, self._torus)
        by_lag = variogram.sill * embedding.covariances(row_lags)[:, column_lags] + mean_variance
        self._spectrum = fft.rfft2(by_lag).real

        self.mean = np.full(len(self._cells), mean, float)
        if len(lattice.known):
            places = np.array(np.unravel_index(lattice.known, lattice.shape))
            among_known = by_lag[tuple(places[:, :, None] - places[:, None])]
            jitter = JITTER * variogram.sill * np.eye(len(lattice.known))
            self._factor = cho_factor(among_known + jitter)
            self.mean += self._kriged(lattice.values[None] - mean)[0, self._cells]

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return a random departure from the mean, which is 0 in the known cells."""
        field = math.sqrt(self.variogram.sill) * self._embedding.field(random, silent).ravel()
        error_of_mean = math.sqrt(self._mean_variance) * random.standard_normal()
        return self._conditioned(field[None] + error_of_mean)[0]

    def times(self, rows: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return each row (n, cells) times the covariance."""
        products = np.empty(rows.shape)
        rows_at_a_time = max(1, VALUES_AT_A_TIME // math.prod(self._torus))
        for batch in slices(len(rows), rows_at_a_time, progress):
            products[batch] = self._conditioned(self._convolved(self._on_lattice(rows[batch])))
        return products

    def spare_known(self, change: np.ndarray) -> np.ndarray:
        """Return a change of the cells, bent so that it leaves the known ones alone."""
        if not len(self.lattice.known):
            return change
        return self._conditioned(self._on_lattice(change[None]))[0]

    def _on_lattice(self, rows: np.ndarray) -> np.ndarray:
        fields = np.zeros((len(rows), self.lattice.size))
        fields[:, self._cells] = rows
        return fields

    def _convolved(self, fields: np.ndarray) -> np.ndarray:
        """Return fields on the lattice times the unconditional covariance.

        The axes are transformed one by one, which spares the rows that are only padding.
        """
        rows, columns = self.lattice.shape
        height, width = self._torus
        waves = fft.rfft(fields.reshape(-1, rows, columns), width)
        waves = fft.fft(waves, height, axis=1)
        waves *= self._spectrum
        waves = fft.ifft(waves, axis=1, overwrite_x=True)[:, :rows]
        convolved = fft.irfft(waves, width)[..., :columns]
        return convolved.reshape(len(fields), -1)

    def _kriged(self, values: np.ndarray) -> np.ndarray:
        """Return the simple kriging of values (n, known cells) to the whole lattice."""
        spikes = np.zeros((len(values), self.lattice.size))
        spikes[:, self.lattice.known] = cho_solve(self._factor, values.T).T
        return self._convolved(spikes)

    def _conditioned(self, fields: np.ndarray) -> np.ndarray:
        """Return the grid's cells of fields on the lattice, less the kriging of the known ones."""
        if len(self.lattice.known):
            fields = fields - self._kriged(fields[:, self.lattice.known])
        return fields[:, self._cells]


def _lags_around(side: int) -> np.ndarray:
    """Return the lags around a torus in the FFT's order: 0, 1, ..., -2, -1."""
    return np.rint(fft.fftfreq(side) * side).astype(int)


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
        """The expected parameters, with the known values of ln K honoured."""
        return np.append(self.field.mean, self.other_means)

    @property
    def cell_count(self) -> int:
        """How many of the parameters, from the first, are the field's."""
        return len(self.field.mean)

    @property
    def variogram(self) -> Variogram:
        """The field's variogram, with its sills multiplied by the scale."""
        unscaled = self.field.variogram
        structures = tuple(
            replace(structure, partial_sill=self.scale * structure.partial_sill)
            for structure in unscaled.structures
        )
        return Variogram(self.scale * unscaled.nugget, structures)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return a random departure of all parameters from their mean."""
        others = self.other_stddevs * random.standard_normal(len(self.other_means))
        cells = math.sqrt(self.scale) * self.field.draw(random)
        return np.append(cells, others)

    def times(self, rows: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return each row (n, parameters) times the covariance."""
        cells, others = np.split(rows, [self.cell_count], axis=1)
        products = self.field.times(cells, progress)
        products *= self.scale
        return np.hstack([products, others * self.other_stddevs**2])
