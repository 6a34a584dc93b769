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
from ..geometry import ellipse_axes
from ..kriging.search import Search
from ..kriging.triangles import factorise, solve
from ..progress import Progress, part, silent
from ..variogram.covariance import Covariance
from ..variogram.model import Structure, Variogram
from ..variogram.options import FitOptions
from .chain import MOST_ELONGATION
from .engine import Engine, Neighborhood, Stretch
from .lattice import Lattice
from .offsets import Offsets
from .settings import MOST_SEQUENTIAL_NEIGHBORS

BATCH_ELEMENTS = 2**20


class SequentialKriging:
    def __init__(
        self, lattice: Lattice, variograms: Sequence[Variogram], search: Search, usual_count: int, leading: int = 0
    ) -> None:
        """All variograms use the same neighbours: the nearest under the anisotropy of the leading one."""
        self._lattice, self._covariances = lattice, [covariance_of(each) for each in variograms]
        neighborhood = _neighborhood(lattice, variograms[leading].main_structure, search, usual_count)
        self.count = neighborhood.count * len(neighborhood.sectors)
        self._engine = Engine(lattice, neighborhood)

    def walk(
        self, path: np.ndarray, progress: Progress
    ) -> Iterator[tuple[Stretch, list[np.ndarray], np.ndarray, np.ndarray]]:
        """As `Engine.walk`, with each stretch's weights (variograms, m, k) and variances (variograms, m)."""
        finished = 0
        for stretch, levels in self._engine.walk(path):
            start, finished = finished / len(path), finished + len(stretch.cells)
            yield stretch, levels, *self._solve(stretch, part(progress, start, finished / len(path)))

    def among_samples(self, cells: np.ndarray, progress: Progress = silent) -> tuple[Stretch, np.ndarray]:
        stretch = self._engine.among_samples(cells, part(progress, 0, 0.5))
        return stretch, self._solve(stretch, part(progress, 0.5, 1))[0]

    def _solve(self, stretch: Stretch, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Variances are shares of the sill."""
        columns, present = self._lattice.shape[1], stretch.neighbors.T >= 0
        down, along = np.subtract(np.divmod(stretch.neighbors.T, columns), np.divmod(stretch.cells[:, None], columns))
        points = np.stack([along, down], axis=-1) @ self._lattice.edges
        weights = np.empty((len(self._covariances), *present.shape))
        variances, size = np.empty(weights.shape[:2]), max(1, BATCH_ELEMENTS // self.count**2)
        for start in range(0, len(points), size):
            for number, covariance in enumerate(self._covariances):
                progress(start / len(points))
                batch = number, slice(start, start + size)
                weights[batch], variances[batch] = _krige(covariance, points[batch[1]], present[batch[1]])
        return weights, variances


def require_sill(model: Variogram | FitOptions) -> None:
    if model.model == "linear" if isinstance(model, FitOptions) else not model.is_bounded:
        raise InputError("A linear variogram has no sill, which simulation needs. Choose another model.")


def covariance_of(variogram: Variogram) -> Covariance:
    require_sill(variogram)
    return Covariance(variogram, 0)


def _krige(covariance: Covariance, points: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the origin, from those of the points (m, k, 2) that are present."""
    matrices = covariance.among(points, np.zeros(present.shape, np.intp))
    right = covariance.between(np.zeros((1, 2)), points.reshape(-1, 2)).reshape(present.shape) * present
    lacking = np.flatnonzero(~present.all(axis=1))
    both = present[lacking, :, None] & present[lacking, None, :]
    matrices[lacking] = np.where(both, matrices[lacking], np.eye(present.shape[1]))
    weights = solve(factorise(matrices), right)
    return weights, np.maximum(covariance.variance - (weights * right).sum(axis=1), 0)


def _neighborhood(lattice: Lattice, structure: Structure | None, search: Search, usual_count: int) -> Neighborhood:
    count = MOST_SEQUENTIAL_NEIGHBORS if search.neighbors == 0 else search.neighbors
    if search.per_quadrant:
        count = min(4 * search.per_quadrant, count or 4 * search.per_quadrant)
    count = count or usual_count
    if count > MOST_SEQUENTIAL_NEIGHBORS:
        raise InputError(
            f"A cell would use {count:,} neighbours, past the size limit of {MOST_SEQUENTIAL_NEIGHBORS} for a "
            "sequential simulation. Choose fewer."
        )
    azimuth = search.azimuth if search.azimuth is not None else structure.azimuth if structure else 0.0
    if search.minor_radius and search.radius:
        axes = ellipse_axes(azimuth, 1, search.minor_radius / search.radius)
        offsets = Offsets.around(lattice, axes, search.radius)
    else:
        flatness = max(structure.shortest_range / structure.range, 1 / MOST_ELONGATION) if structure else 1
        axes = ellipse_axes(structure.azimuth if structure else 0, 1, flatness)
        offsets = Offsets.around(lattice, axes, (search.radius or math.inf) / flatness).within(lattice, search.radius)
    if not search.per_quadrant:
        return Neighborhood([offsets], count)
    along, across = (offsets.vectors(lattice.edges) @ ellipse_axes(azimuth, 1, 1)).T
    # A shade's turn puts the offsets on the axes into one quadrant each, whatever the rounding.
    quadrants = np.floor(np.arctan2(across, along) / (np.pi / 2) + 1e-9) % 4
    return Neighborhood([offsets[quadrants == number] for number in range(4)], -(-count // 4))
