"""Gaussian fields, unconditional or through the samples: by FFT and kriging where that is exact, else cell by cell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import cho_solve

from ...errors import InputError, require_choice
from ...kriging.search.options import Search
from ...kriging.settings import MOST_SAMPLES
from ...kriging.solving.factor import cholesky
from ...running.progress import Progress, part, silent, step
from ...values.samples import LARGEST_MAGNITUDE
from ...values.transforms import Identity, Transform
from ...variogram.model import Variogram
from ..lattice import Lattice
from ..sequential import SequentialKriging, covariance_of
from ..settings import GAUSSIAN_METHODS, GAUSSIAN_NEIGHBORS
from .censored_cells import CensoredCells
from .embedding import MOST_TORUS_CELLS, Embedding
from .fitting import Mean

# A cell of the torus costs about this share of a cell simulated in sequence, and a small torus next to nothing.
TORUS_COST = 1 / 40
SMALL_TORUS = 2**20


class GaussianSimulation:
    def __init__(
        self,
        lattice: Lattice,
        variogram: Variogram,
        mean: Mean,
        *,
        transform: Transform | None = None,
        method: str = "automatic",
        search: Search | None = None,
        progress: Progress = silent,
    ) -> None:
        """The lattice's values and the realizations are in the field's units. All else is after the transform."""
        require_choice("method", method, GAUSSIAN_METHODS)
        self.lattice = lattice
        self._mean = mean
        self._transform = transform or Identity()
        self._transformed = self._transform.forward(lattice.values)
        self._stddev = math.sqrt(variogram.sill)
        if (
            not np.abs(self._transform.inverse(mean.value + np.array([-4, 4]) * self._stddev)).max()
            < LARGEST_MAGNITUDE
        ):
            raise InputError(
                f"A mean of {mean.value:g} and a sill of {variogram.sill:g} give values beyond {LARGEST_MAGNITUDE:g}. "
                "With the log transform, give those of the natural logarithms."
            )
        self._censored = CensoredCells.of(lattice, variogram, mean, self._transform, progress)
        self.fields = _choose_fields(lattice, variogram, method, search or Search(), progress)
        self.group_size, self.bytes_per_group = self.fields.group_size, self.fields.bytes_per_group

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> Iterator[np.ndarray]:
        means = [random.normal(self._mean.value, self._mean.stddev) for random in generators]
        transformed = np.repeat(self._transformed[:, None], len(means), axis=1)
        if self._censored:
            transformed[self._censored.samples] = np.column_stack(
                [self._censored.draw(each) for each in generators]
            )
        residuals = (transformed - means) / (self._stddev or 1)
        # Lazily, so that a group waits in single precision, and only one map at a time is in double.
        return map(self._values, means, self.fields.simulate(generators, residuals, progress))

    def _values(self, mean: float, field: np.ndarray) -> np.ndarray:
        values = self._transform.inverse(mean + self._stddev * field.astype(float))
        values[self.lattice.known] = self.lattice.values
        return self.lattice.cut(values)


class FourierFields:
    """An unconditional field, plus the kriging of what it misses at the samples (Journel 1974)."""

    group_size = 1

    def __init__(self, lattice: Lattice, embedding: Embedding, progress: Progress) -> None:
        self._known = lattice.known
        self._embedding = embedding
        self.bytes_per_group = 20 * math.prod(embedding.torus) + 16 * lattice.size
        self.description = f"FFT on {embedding.torus[1]:,} × {embedding.torus[0]:,} cells"
        if len(self._known):
            self.description += ", conditioned by kriging with all samples"
            rows, columns = np.divmod(self._known, lattice.shape[1])
            table = embedding.covariances(np.arange(lattice.shape[0]))
            matrix = np.zeros((len(rows), len(rows)))
            # The cells are in order, so the one triangle that is factorised needs no negative lag of rows.
            for number, (row, column) in enumerate(zip(rows, columns)):
                if not number % 500:
                    progress(number / len(rows))
                matrix[number, number:] = table[rows[number:] - row, columns[number:] - column]
            self._factor = cholesky(matrix)

    def simulate(
        self, generators: Sequence[np.random.Generator], values: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        """Return fields with mean 0 and sill 1 on the lattice, conditioned on values (samples, generators)."""
        fields = []
        for number, random in enumerate(generators):
            share = step(progress, number, len(generators))
            field = self._embedding.field(random, part(share, 0, 0.5))
            if len(self._known):
                misses = values[:, number] - field.flat[self._known]
                weights = cho_solve((self._factor, True), misses, check_finite=False)
                field += self._embedding.spread(self._known, weights, part(share, 0.5, 1))
            fields.append(field.ravel())
        return fields


class SequentialFields:
    """Each cell is drawn about its simple kriging from the nearest known cells. A group shares its path."""

    def __init__(self, lattice: Lattice, variogram: Variogram, search: Search) -> None:
        self._lattice = lattice
        self._kriging = SequentialKriging(lattice, [variogram], search, GAUSSIAN_NEIGHBORS)
        self.group_size = int(np.clip(2**26 // lattice.size, 4, 16))
        self.bytes_per_group = (24 + 4 * self.group_size) * lattice.size + 10**8
        self.description = f"sequential, from the nearest {self._kriging.count} known cells"

    def simulate(
        self, generators: Sequence[np.random.Generator], values: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        """Return fields with mean 0 and sill 1 on the lattice, conditioned on values (samples, generators)."""
        fields = np.zeros((self._lattice.size + 1, len(generators)), np.float32)
        fields[self._lattice.known] = values
        path = generators[0].permutation(self._lattice.free)
        for stretch, levels, [weights], [variances] in self._kriging.walk(path, progress):
            noise = np.column_stack(
                [random.standard_normal(len(stretch.cells)) for random in generators]
            )
            noise *= np.sqrt(variances)[:, None]
            for level in levels:
                kriged = weights[level, None] @ fields[stretch.neighbors[:, level].T]
                fields[stretch.cells[level]] = kriged[:, 0] + noise[level]
        return list(fields.T)


def _choose_fields(
    lattice: Lattice, variogram: Variogram, method: str, search: Search, progress: Progress
) -> FourierFields | SequentialFields:
    """A search that is given asks for the sequential method, unless it is for all samples."""
    covariance = covariance_of(variogram)
    if method == "sequential" or (
        method == "automatic" and (search.neighbors or search.is_limited)
    ):
        return SequentialFields(lattice, variogram, search)
    insists = method == "FFT" or search.neighbors == 0
    most_cells = (
        MOST_TORUS_CELLS if insists else max(SMALL_TORUS, int(len(lattice.free) / TORUS_COST))
    )
    reason = f"{len(lattice.known):,} cells hold a sample, past the size limit of {MOST_SAMPLES:,} for the FFT"
    if len(lattice.known) <= MOST_SAMPLES:
        if embedding := Embedding.find(
            lattice, variogram, covariance, most_cells, part(progress, 0, 0.5)
        ):
            return FourierFields(lattice, embedding, part(progress, 0.5, 1))
        reason = f"The range is so long that the FFT would be past its size limit of {MOST_TORUS_CELLS:,} cells"
    if insists:
        raise InputError(f"{reason}. Leave the method and the number of neighbours unset.")
    return SequentialFields(lattice, variogram, search)
