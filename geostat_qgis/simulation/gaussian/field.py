"""Gaussian fields, unconditional or through the samples.

They are drawn by FFT and kriging where that is exact, and else cell by cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ...errors import InputError, require_choice
from ...kriging.search.options import Search
from ...kriging.settings import MOST_SAMPLES
from ...kriging.solving.factor import cholesky
from ...running.progress import Progress, part, silent, step
from ...values.limits import Limits
from ...values.samples import LARGEST_MAGNITUDE
from ...values.transforms import Identity, Transform
from ...variogram.model import Variogram
from ..lattice import Lattice
from ..sequential import WALK_BYTES_PER_CELL, SequentialKriging, covariance_of
from ..settings import GAUSSIAN_METHODS, GAUSSIAN_NEIGHBORS
from .censored_cells import CensoredCells
from .embedding import MOST_TORUS_CELLS, Embedding
from .mean import Mean
from .tail import UpperTail

# A cell of the torus costs about this share of a cell simulated in sequence, and a small torus next
# to nothing.
TORUS_COST = 1 / 40
SMALL_TORUS = 2**20
# Values up to so many standard deviations from the mean must be within the size limit.
FARTHEST_SCORE = 4
# While the samples' matrix is filled, a cancel is heard after so many rows.
ROWS_PER_REPORT = 500
# The memory that is allowed for one field by FFT, for each cell of the torus and of the lattice.
BYTES_PER_TORUS_CELL = 20
BYTES_PER_LATTICE_CELL = 16
# A sequential group has as many realizations as hold so many cells together, within these bounds.
GROUP_CELLS = 2**26
SMALLEST_GROUP = 4
LARGEST_GROUP = 16
# The memory that is allowed for the kriging systems of a stretch.
STRETCH_BYTES = 10**8


class LatticeDrift(NamedTuple):
    """The terms of a drift on a lattice."""

    on_map: np.ndarray
    """Those at the centres of the map's cells, as (terms, rows, columns)."""
    at_samples: np.ndarray
    """Those of the samples in the known cells, as (terms, known cells)."""


class GaussianSimulation:
    """Realizations of a field that is Gaussian after a transform, on one lattice."""

    def __init__(
        self,
        lattice: Lattice,
        variogram: Variogram,
        mean: Mean,
        *,
        transform: Transform | None = None,
        tail: UpperTail | None = None,
        method: str = "automatic",
        search: Search | None = None,
        limits: Limits | None = None,
        drift: LatticeDrift | None = None,
        sill_freedom: float | None = None,
        progress: Progress = silent,
    ) -> None:
        """Prepare the simulation.

        The lattice's values and the realizations are in the field's units. The variogram and the
        mean are those after the transform. The `limits` are those of the lattice's given samples.
        If the sill is an estimate with so many degrees of `sill_freedom`, each map draws its own.
        """
        require_choice("method", method, GAUSSIAN_METHODS)
        if transform is None:
            transform = Identity()
        if search is None:
            search = Search()
        if drift is None:
            drift = LatticeDrift(np.empty(0), np.empty((0, len(lattice.known))))

        self.lattice = lattice
        self._mean = mean
        self._transform = transform
        self._tail = tail
        self._drift = drift
        self._sill_freedom = sill_freedom
        self._transformed = transform.forward(lattice.values)
        self._stddev = math.sqrt(variogram.sill)
        _require_representable(variogram, mean, transform)

        self._censored = CensoredCells.of(
            lattice, variogram, mean, transform, limits, drift.at_samples, progress
        )
        self.fields = _choose_fields(lattice, variogram, method, search, progress)
        self.group_size = self.fields.group_size
        self.bytes_per_group = self.fields.bytes_per_group

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> Iterator[np.ndarray]:
        """Return a map for each random generator, with the samples' values in their cells."""
        spreads = np.array([self._draw_spread(random) for random in generators])
        means = [self._mean.draw(random, spread) for random, spread in zip(generators, spreads)]
        transformed = np.repeat(self._transformed[:, None], len(means), axis=1)
        if self._censored:
            hidden = [self._censored.draw(random) for random in generators]
            transformed[self._censored.samples] = np.column_stack(hidden)

        scores = transformed.astype(float)
        for column, mean in zip(scores.T, means):
            column -= mean.at(self._drift.at_samples)
        stddevs = self._stddev * spreads
        if self._stddev:
            scores /= stddevs
        fields = self.fields.simulate(generators, scores, progress)
        # This is lazy, so that a group waits in single precision, and only one map at a time is in
        # double.
        return map(self._map_of, means, stddevs, fields, transformed.T)

    def _draw_spread(self, random: np.random.Generator) -> float:
        """Return a realization's standard deviation as a multiple of the variogram's."""
        if self._sill_freedom is None:
            return 1.0
        return math.sqrt(self._sill_freedom / random.chisquare(self._sill_freedom))

    def _map_of(
        self, mean: Mean, stddev: float, field: np.ndarray, at_samples: np.ndarray
    ) -> np.ndarray:
        """Return the map, in the field's units, of scores over the lattice."""
        transformed = stddev * field.astype(float)
        on_map = self.lattice.cut(transformed)
        on_map += mean.at(self._drift.on_map)
        values = self._transform.inverse(transformed)
        if self._tail:
            self._tail.tame(values)
        values[self.lattice.known] = self.lattice.values
        if self._censored:
            drawn = self._censored.at_limits
            values[self.lattice.known[drawn]] = self._transform.inverse(at_samples[drawn])
        return self.lattice.cut(values)


class FourierFields:
    """An unconditional field, plus the kriging of what it misses at the samples (Journel 1974)."""

    group_size = 1

    def __init__(self, lattice: Lattice, embedding: Embedding, progress: Progress) -> None:
        rows, columns = embedding.torus
        self._known = lattice.known
        self._embedding = embedding
        self.bytes_per_group = (
            BYTES_PER_TORUS_CELL * rows * columns + BYTES_PER_LATTICE_CELL * lattice.size
        )
        self.description = f"FFT on {columns:,} × {rows:,} cells"
        if len(self._known):
            self.description += ", conditioned by kriging with all samples"
            self._factor = cholesky(_sample_covariances(lattice, embedding, progress))

    def simulate(
        self, generators: Sequence[np.random.Generator], scores: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        """Return fields with mean 0 and sill 1, through the scores (samples, generators)."""
        fields = []
        for number, random in enumerate(generators):
            field_progress = step(progress, number, len(generators))
            field = self._embedding.field(random, part(field_progress, 0, 0.5))
            if len(self._known):
                misses = scores[:, number] - field.flat[self._known]
                weights = cho_solve((self._factor, True), misses, check_finite=False)
                field += self._embedding.spread(self._known, weights, part(field_progress, 0.5, 1))
            fields.append(field.ravel())
        return fields


class SequentialFields:
    """Each cell is drawn about its simple kriging from the nearest known cells.

    A group of realizations shares its path, and so its weights.
    """

    def __init__(self, lattice: Lattice, variogram: Variogram, search: Search) -> None:
        self._lattice = lattice
        self._kriging = SequentialKriging(lattice, [variogram], search, GAUSSIAN_NEIGHBORS)
        self.group_size = int(np.clip(GROUP_CELLS // lattice.size, SMALLEST_GROUP, LARGEST_GROUP))
        bytes_per_cell = WALK_BYTES_PER_CELL + np.dtype(np.float32).itemsize * self.group_size
        self.bytes_per_group = bytes_per_cell * lattice.size + STRETCH_BYTES
        self.description = f"sequential, from the nearest {self._kriging.count} known cells"

    def simulate(
        self, generators: Sequence[np.random.Generator], scores: np.ndarray, progress: Progress
    ) -> list[np.ndarray]:
        """Return fields with mean 0 and sill 1, through the scores (samples, generators)."""
        fields = np.zeros((self._lattice.size + 1, len(generators)), np.float32)
        fields[self._lattice.known] = scores
        path = generators[0].permutation(self._lattice.free)
        for stretch, levels, [weights], [variances] in self._kriging.walk(path, progress):
            count = len(stretch.cells)
            noise = np.column_stack([random.standard_normal(count) for random in generators])
            noise *= np.sqrt(variances)[:, None]
            for level in levels:
                kriged = weights[level, None] @ fields[stretch.neighbors[:, level].T]
                fields[stretch.cells[level]] = kriged[:, 0] + noise[level]
        return list(fields.T)


def _require_representable(variogram: Variogram, mean: Mean, transform: Transform) -> None:
    """Refuse a model whose usual values, once transformed back, are past the size limit."""
    scores = np.array([-FARTHEST_SCORE, FARTHEST_SCORE])
    extremes = transform.inverse(mean.value + scores * math.sqrt(variogram.sill))
    # This way round, the comparison refuses NaN too.
    if not np.abs(extremes).max() < LARGEST_MAGNITUDE:
        raise InputError(
            f"A mean of {mean.value:g} and a sill of {variogram.sill:g} give values beyond "
            f"{LARGEST_MAGNITUDE:g}. With the log transform, give those of the natural logarithms."
        )


def _sample_covariances(lattice: Lattice, embedding: Embedding, progress: Progress) -> np.ndarray:
    """Return the upper triangle of the fields' true covariances between the known cells."""
    rows, columns = np.divmod(lattice.known, lattice.shape[1])
    table = embedding.covariances(np.arange(lattice.shape[0]))
    matrix = np.zeros((len(rows), len(rows)))
    # The cells are in order, so the one triangle that is factorised needs no negative lag of rows.
    for number, (row, column) in enumerate(zip(rows, columns)):
        if number % ROWS_PER_REPORT == 0:
            progress(number / len(rows))
        matrix[number, number:] = table[rows[number:] - row, columns[number:] - column]
    return matrix


def _choose_fields(
    lattice: Lattice, variogram: Variogram, method: str, search: Search, progress: Progress
) -> FourierFields | SequentialFields:
    """Return the method that is asked for, or else the FFT if it is feasible and the cheaper.

    A search that is given asks for the sequential method, unless it is for all samples.
    """
    covariance = covariance_of(variogram)
    has_search = bool(search.neighbors) or search.is_limited
    if method == "sequential" or (method == "automatic" and has_search):
        return SequentialFields(lattice, variogram, search)

    insists_on_fft = method == "FFT" or search.neighbors == 0
    if insists_on_fft:
        most_cells = MOST_TORUS_CELLS
    else:
        most_cells = max(SMALL_TORUS, int(len(lattice.free) / TORUS_COST))

    if len(lattice.known) > MOST_SAMPLES:
        obstacle = (
            f"{len(lattice.known):,} cells hold a sample, past the size limit of "
            f"{MOST_SAMPLES:,} for the FFT"
        )
    else:
        search_progress = part(progress, 0, 0.5)
        embedding = Embedding.find(lattice, variogram, covariance, most_cells, search_progress)
        if embedding:
            return FourierFields(lattice, embedding, part(progress, 0.5, 1))
        obstacle = (
            "The range is so long that the FFT would be past its size limit of "
            f"{MOST_TORUS_CELLS:,} cells"
        )

    if insists_on_fft:
        raise InputError(f"{obstacle}. Leave the method and the number of neighbours unset.")
    return SequentialFields(lattice, variogram, search)
