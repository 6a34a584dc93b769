"""Simple kriging of each cell on a path from the cells before it, as indicator and Gaussian simulation need it.

Kriging weights depend on where the neighbours lie, and not on their values. The `engine` knows those places for a
whole stretch of the path, so all its small systems are solved in one batch before anything is drawn. Realizations
that share a path share the weights too, and each further one costs only a weighted sum for each cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..kriging.search.options import Search
from ..kriging.solving.triangles import solve
from ..running.progress import Progress, part, silent, slices
from ..space.geometry import ellipse_axes
from ..variogram.covariance import Covariance
from ..variogram.model import Structure, Variogram
from ..variogram.options import FitOptions
from .engine import Engine, Neighborhood, Stretch
from .lattice import Lattice
from .markov.chain import MOST_ELONGATION
from .offsets import Offsets
from .settings import MOST_SEQUENTIAL_NEIGHBORS

BATCH_ELEMENTS = 2**21


class SequentialKriging:
    def __init__(
        self,
        lattice: Lattice,
        variograms: Sequence[Variogram],
        search: Search,
        usual_count: int,
        leading: int = 0,
    ) -> None:
        """All variograms use the same neighbours: the nearest under the anisotropy of the leading one."""
        self._lattice = lattice
        self._covariances = [covariance_of(each) for each in variograms]
        neighborhood = _neighborhood(
            lattice, variograms[leading].main_structure, search, usual_count
        )
        self.count = neighborhood.count * len(neighborhood.sectors)
        self._engine = Engine(lattice, neighborhood)

    def walk(
        self, path: np.ndarray, progress: Progress
    ) -> Iterator[tuple[Stretch, list[np.ndarray], np.ndarray, np.ndarray]]:
        """As `Engine.walk`, with each stretch's weights (variograms, m, k) and variances (variograms, m)."""
        finished = 0
        for stretch, levels in self._engine.walk(path):
            start = finished / len(path)
            finished = finished + len(stretch.cells)
            yield (
                stretch,
                levels,
                *self._solve(stretch, part(progress, start, finished / len(path))),
            )

    def among_samples(
        self, cells: np.ndarray, progress: Progress = silent
    ) -> tuple[Stretch, np.ndarray]:
        stretch = self._engine.among_samples(cells, part(progress, 0, 0.5))
        return stretch, self._solve(stretch, part(progress, 0.5, 1))[0]

    def _solve(self, stretch: Stretch, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Variances are shares of the sill."""
        columns = self._lattice.shape[1]
        absent = stretch.neighbors < 0
        count = self.count
        offsets = np.subtract(
            np.divmod(stretch.neighbors, columns)[::-1],
            np.divmod(stretch.cells[None], columns)[::-1],
        )
        # The cell itself comes last, at the offset 0, and an absent neighbour is put there too.
        offsets = np.pad(offsets * ~absent, ((0, 0), (0, 1), (0, 0)))
        weights = np.empty((len(self._covariances), *absent.T.shape))
        sills = np.array([each.variance for each in self._covariances])
        variances = np.empty(weights.shape[:2])
        (first, second) = np.tril_indices(count + 1, -1)
        # Cells that look equally far go together, which keeps the tables of most batches small.
        order = np.argsort(np.abs(offsets).max(axis=(0, 1)), kind="stable")
        size = max(1, BATCH_ELEMENTS // (count**2 * max(len(sills), 4)))
        for batch in (order[each] for each in slices(len(order), size, progress)):
            lags, slots = _tabled(offsets.take(batch, axis=2), first, second)
            vectors = lags @ self._lattice.edges
            systems = np.empty((count + 1, count, len(batch), len(sills)))
            table = np.column_stack(
                [each.between(np.zeros((1, 2)), vectors)[0] for each in self._covariances]
            )
            # The systems of all variograms lie side by side, and so are gathered and solved together.
            for row in range(1, count + 1):
                table.take(
                    slots[row * (row - 1) // 2 :][:row], axis=0, out=systems[row, :row], mode="clip"
                )
            systems[range(count), range(count)] = sills
            found, explained = solve(
                systems.reshape(count + 1, count, -1), absent[:, batch.repeat(len(sills))]
            )
            weights[:, batch] = found.reshape(count, len(batch), -1).T
            variances[:, batch] = np.maximum(sills - explained.reshape(len(batch), -1), 0).T
        return weights, variances


def require_sill(model: Variogram | FitOptions) -> None:
    if model.model == "linear" if isinstance(model, FitOptions) else not model.is_bounded:
        raise InputError(
            "A linear variogram has no sill, which simulation needs. Choose another model."
        )


def covariance_of(variogram: Variogram) -> Covariance:
    require_sill(variogram)
    return Covariance(variogram, 0)


def _tabled(
    offsets: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a table of lags (columns, rows), and the slot in it of each pair (pairs, m) of the offsets (2, k, m).

    Once the cells lie close, the same few lags come again and again, and the table is a small box of them.
    """
    reach = np.ptp(offsets, axis=(1, 2))
    if np.prod(2.0 * reach + 1) > len(first) * offsets.shape[2]:
        lags = (offsets[:, first] - offsets[:, second]).reshape(2, -1).T
        return lags, np.arange(len(lags)).reshape(len(first), -1)
    lags = np.indices((2 * reach + 1).tolist()).reshape(2, -1).T - reach
    numbers = offsets[0] * (2 * reach[1] + 1) + offsets[1]
    return lags, (numbers + len(lags) // 2).take(first, axis=0) - numbers.take(second, axis=0)


def _neighborhood(
    lattice: Lattice, structure: Structure | None, search: Search, usual_count: int
) -> Neighborhood:
    count = MOST_SEQUENTIAL_NEIGHBORS if search.neighbors == 0 else search.neighbors
    if search.per_quadrant:
        count = min(4 * search.per_quadrant, count or 4 * search.per_quadrant)
    count = count or usual_count
    if count > MOST_SEQUENTIAL_NEIGHBORS:
        raise InputError(
            f"A cell would use {count:,} neighbours, past the size limit of {MOST_SEQUENTIAL_NEIGHBORS} for a "
            "sequential simulation. Choose fewer."
        )
    azimuth = (
        search.azimuth if search.azimuth is not None else structure.azimuth if structure else 0.0
    )
    if search.minor_radius and search.radius:
        axes = ellipse_axes(azimuth, 1, search.minor_radius / search.radius)
        offsets = Offsets.around(lattice, axes, search.radius)
    else:
        flatness = (
            max(structure.shortest_range / structure.range, 1 / MOST_ELONGATION) if structure else 1
        )
        axes = ellipse_axes(structure.azimuth if structure else 0, 1, flatness)
        offsets = Offsets.around(lattice, axes, (search.radius or math.inf) / flatness).within(
            lattice, search.radius
        )
    if not search.per_quadrant:
        return Neighborhood([offsets], count)
    along, across = (offsets.vectors(lattice.edges) @ ellipse_axes(azimuth, 1, 1)).T
    # A shade's turn puts the offsets on the axes into one quadrant each, whatever the rounding.
    quadrants = np.floor(np.arctan2(across, along) / (np.pi / 2) + 1e-9) % 4
    return Neighborhood([offsets[quadrants == number] for number in range(4)], -(-count // 4))
