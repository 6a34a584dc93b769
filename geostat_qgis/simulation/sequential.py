"""Simple kriging of each cell on a path from the cells before it.

Indicator and Gaussian simulation both draw from it. Kriging weights depend on where the neighbours
lie, and not on their values. The `engine` knows those places for a whole stretch of the path, so
all its small systems are solved in one batch before anything is drawn. Realizations that share a
path share the weights too, and each further one costs only a weighted sum for each cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kriging.search.options import Search
from ..kriging.solving.triangles import solve
from ..running.progress import Progress, part, silent, slices
from ..space.geometry import ellipse_axes
from ..variogram.covariance import Covariance
from ..variogram.families import FAMILIES
from ..variogram.model import Structure, Variogram
from ..variogram.options import FitOptions
from .engine import Engine, Neighborhood, PathStretch
from .lattice import Lattice
from .markov.chain import MOST_ELONGATION
from .offsets import SLACK, Offsets
from .settings import MOST_SEQUENTIAL_NEIGHBORS

# The systems of a batch have at most so many elements. A batch is sized for no fewer than so many
# variograms, since its lags take memory however few there are.
BATCH_ELEMENTS = 2**21
FEWEST_VARIOGRAMS = 4
# The memory that is allowed for a walk, apart from the realizations.
WALK_BYTES_PER_CELL = 24
QUADRANTS = 4


class KrigedStretch(NamedTuple):
    """A stretch of m cells with k neighbours each, and the solutions of their kriging systems."""

    stretch: PathStretch
    levels: list[np.ndarray]
    """The indices of the cells that can be drawn together, in the order of drawing."""
    weights: np.ndarray
    """(variograms, m, k)."""
    variances: np.ndarray
    """(variograms, m), as shares of the sill."""


class SequentialKriging:
    """The kriging weights along any path over a lattice, for one variogram or several."""

    def __init__(
        self,
        lattice: Lattice,
        variograms: Sequence[Variogram],
        search: Search,
        usual_count: int,
        leading: int = 0,
    ) -> None:
        """Prepare the search, which takes `usual_count` neighbours unless it names a number.

        All variograms use the same neighbours: the nearest under the `leading` one's anisotropy.
        """
        self._lattice = lattice
        self._covariances = [covariance_of(variogram) for variogram in variograms]
        structure = variograms[leading].main_structure
        neighborhood = _neighborhood(lattice, structure, search, usual_count)
        self.count = neighborhood.count * len(neighborhood.sectors)
        self._engine = Engine(lattice, neighborhood)

    def walk(self, path: np.ndarray, progress: Progress) -> Iterator[KrigedStretch]:
        """Yield the stretches of a path through the free cells, each with its weights."""
        finished = 0
        for stretch, levels in self._engine.walk(path):
            start = finished / len(path)
            finished += len(stretch.cells)
            end = finished / len(path)
            weights, variances = self._solve(stretch, part(progress, start, end))
            yield KrigedStretch(stretch, levels, weights, variances)

    def among_samples(
        self, cells: np.ndarray, progress: Progress = silent
    ) -> tuple[PathStretch, np.ndarray]:
        """Return these known cells' neighbours among the others, and their weights."""
        stretch = self._engine.among_samples(cells, part(progress, 0, 0.5))
        weights, _ = self._solve(stretch, part(progress, 0.5, 1))
        return stretch, weights

    def _solve(self, stretch: PathStretch, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights (variograms, m, k), and the variances as shares of the sill."""
        count = self.count
        absent = stretch.neighbors < 0
        offsets = self._neighbor_offsets(stretch, absent)
        sills = np.array([covariance.variance for covariance in self._covariances])
        weights = np.empty((len(sills), len(stretch.cells), count))
        variances = np.empty((len(sills), len(stretch.cells)))

        first, second = np.tril_indices(count + 1, -1)
        # Cells that look equally far go together, which keeps the tables of most batches small.
        order = np.argsort(np.abs(offsets).max(axis=(0, 1)), kind="stable")
        batch_size = max(1, BATCH_ELEMENTS // (count**2 * max(len(sills), FEWEST_VARIOGRAMS)))
        for span in slices(len(order), batch_size, progress):
            batch = order[span]
            lags, slots = _tabled(offsets.take(batch, axis=2), first, second)
            systems = self._systems(lags, slots, sills)
            solutions, explained = solve(systems, absent[:, batch.repeat(len(sills))])
            weights[:, batch] = solutions.reshape(count, len(batch), -1).T
            variances[:, batch] = np.maximum(sills - explained.reshape(len(batch), -1), 0).T
        return weights, variances

    def _neighbor_offsets(self, stretch: PathStretch, absent: np.ndarray) -> np.ndarray:
        """Return the columns and rows (2, k + 1, m) from each cell to its neighbours.

        The cell itself comes last, at the offset 0, and an absent neighbour is put there too.
        """
        width = self._lattice.shape[1]
        neighbor_rows, neighbor_columns = np.divmod(stretch.neighbors, width)
        rows, columns = np.divmod(stretch.cells, width)
        offsets = np.array([neighbor_columns - columns, neighbor_rows - rows])
        offsets *= ~absent
        return np.pad(offsets, ((0, 0), (0, 1), (0, 0)))

    def _systems(self, lags: np.ndarray, slots: np.ndarray, sills: np.ndarray) -> np.ndarray:
        """Return the lower triangles (k + 1, k, systems), with the right-hand sides last.

        The systems of all variograms lie side by side, and so are gathered and solved together.
        """
        count = self.count
        origin = np.zeros((1, 2))
        vectors = lags @ self._lattice.edges
        table = np.column_stack(
            [covariance.between(origin, vectors)[0] for covariance in self._covariances]
        )

        systems = np.empty((count + 1, count, slots.shape[1], len(sills)))
        for row in range(1, count + 1):
            first_pair = row * (row - 1) // 2
            row_slots = slots[first_pair : first_pair + row]
            table.take(row_slots, axis=0, out=systems[row, :row], mode="clip")
        systems[range(count), range(count)] = sills
        return systems.reshape(count + 1, count, -1)


def require_sill(model: Variogram | FitOptions) -> None:
    """Refuse a variogram, or the options for one, that rises without end."""
    if isinstance(model, FitOptions):
        is_bounded = model.model not in FAMILIES or FAMILIES[model.model].is_bounded
    else:
        is_bounded = model.is_bounded
    if not is_bounded:
        raise InputError(
            "A linear variogram has no sill, which simulation needs. Choose another model."
        )


def covariance_of(variogram: Variogram) -> Covariance:
    """Return the covariance in shares of the sill. A variogram with no sill is refused."""
    require_sill(variogram)
    return Covariance(variogram, 0)


def _tabled(
    offsets: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a table of lags (columns, rows), and the slots (pairs, m) of the pairs' lags in it.

    The pairs are those of the `first` and the `second` of the offsets (2, k, m). Once the cells lie
    close, the same few lags come again and again, and the table is a small box of them.
    """
    reach = np.ptp(offsets, axis=(1, 2))
    box_size = np.prod(2.0 * reach + 1)
    pair_count = len(first) * offsets.shape[2]
    if box_size > pair_count:
        lags = (offsets[:, first] - offsets[:, second]).reshape(2, -1).T
        return lags, np.arange(len(lags)).reshape(len(first), -1)

    box_shape = 2 * reach + 1
    lags = np.indices(box_shape.tolist()).reshape(2, -1).T - reach
    numbers = offsets[0] * box_shape[1] + offsets[1]
    middle = len(lags) // 2
    return lags, (numbers + middle).take(first, axis=0) - numbers.take(second, axis=0)


def _neighborhood(
    lattice: Lattice, structure: Structure | None, search: Search, usual_count: int
) -> Neighborhood:
    """Return the neighbours that the search asks for: in one sector, or in four quadrants."""
    count = _neighbor_count(search, usual_count)
    azimuth = search.azimuth
    if azimuth is None:
        azimuth = structure.azimuth if structure else 0.0

    if search.minor_radius and search.radius:
        axes = ellipse_axes(azimuth, 1, search.minor_radius / search.radius)
        offsets = Offsets.around(lattice, axes, search.radius)
    else:
        offsets = _offsets_by_anisotropy(lattice, structure, search.radius)
    if not search.per_quadrant:
        return Neighborhood([offsets], count)

    along, across = (offsets.vectors(lattice.edges) @ ellipse_axes(azimuth, 1, 1)).T
    # A shade's turn puts the offsets on the axes into one quadrant each, whatever the rounding.
    quadrants = np.floor(np.arctan2(across, along) / (np.pi / 2) + SLACK) % QUADRANTS
    sectors = [offsets[quadrants == number] for number in range(QUADRANTS)]
    return Neighborhood(sectors, math.ceil(count / QUADRANTS))


def _neighbor_count(search: Search, usual_count: int) -> int:
    """Return how many neighbours a cell takes in all. A search for all of them takes the most."""
    count = MOST_SEQUENTIAL_NEIGHBORS if search.neighbors == 0 else search.neighbors
    if search.per_quadrant:
        in_quadrants = QUADRANTS * search.per_quadrant
        count = in_quadrants if count is None else min(in_quadrants, count)
    if count is None:
        count = usual_count

    if count > MOST_SEQUENTIAL_NEIGHBORS:
        raise InputError(
            f"A cell would use {count:,} neighbours, past the size limit of "
            f"{MOST_SEQUENTIAL_NEIGHBORS} for a sequential simulation. Choose fewer."
        )
    return count


def _offsets_by_anisotropy(
    lattice: Lattice, structure: Structure | None, radius: float | None
) -> Offsets:
    """Return the offsets within a circle in the plane, the nearest under the structure first."""
    azimuth = 0.0
    flatness = 1.0
    if structure:
        azimuth = structure.azimuth
        flatness = max(structure.shortest_range / structure.range, 1 / MOST_ELONGATION)

    reach = radius / flatness if radius else math.inf
    offsets = Offsets.around(lattice, ellipse_axes(azimuth, 1, flatness), reach)
    return offsets.within(lattice, radius)
