"""The generalized coupled Markov chain (Park 2005), and its balanced form.

With the nearest known classes p, q, f and g at lags a, b, c and d to the west, east, north and
south,

    as published    P(j) ∝ X(a)[p, j] · X(b)[j, q] · Y(c)[f, j] · Y(d)[j, g]        (Eq. 11)
    balanced        P(j) ∝ w[j] · Π over the directions T(lag)[j, class]

X and Y are the transitions going east and south, T those from the cell towards its neighbour, and w
the proportions. Eq. 11 holds w once for each axis, and so loses rare classes; the balanced form
holds it once. It also has two small corrections, for neighbours that do not tell of the cell
independently. In a volume it has six directions, and among beds w changes from level to level.

The balanced form also knows that samples may be strays. Each realization first draws which are, by
how much each surprises its neighbours. A stray keeps its own cell, and steers no other.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import require_choice
from ...running.progress import Progress, part, silent, step
from ...space.geometry import lengths, spread_indices
from ..engine import Engine, Neighborhood, PathStretch, draw_classes
from ..lattice import Lattice
from ..offsets import Offsets
from ..settings import BALANCED, COUPLED, GCMC_METHODS
from ..stacked_lattice import StackedLattice
from .chain import MarkovChain
from .cones import Cones, turned
from .factors import Factors
from .proportions import LocalProportions
from .soft import SoftData

# The trust in soft data is fitted on at most so many samples.
CALIBRATING_SAMPLES = 2000
# In the published forms, a cell with fewer neighbours waits until all others have had their turn.
NEEDED_NEIGHBORS = 2
# The memory that is allowed for one realization and its walk.
BYTES_PER_CELL = 32


class Gcmc:
    """Realizations of classes on a map or in a volume, each cell drawn from a neighbour a side."""

    group_size = 1

    def __init__(
        self,
        space: Lattice | StackedLattice,
        chain: MarkovChain,
        *,
        method: str = BALANCED,
        cones: Cones | None = None,
        soft: SoftData | None = None,
        local: LocalProportions | None = None,
        thickness: float = 1.0,
        skew: np.ndarray | None = None,
        progress: Progress = silent,
    ) -> None:
        """Prepare the simulation.

        The lattice's values are the chain's classes, from 0. A volume has layers of this
        `thickness`. If the beds dip, the rows of the `skew` say where a cell's edges lead once the
        beds are turned level, in multiples of those edges.
        """
        require_choice("method", method, GCMC_METHODS)
        if cones is None:
            cones = Cones()
        if method == COUPLED:
            cones = replace(cones, tolerance=0)
        volume = space if isinstance(space, StackedLattice) else StackedLattice(space)

        self.lattice = volume.lattice
        self.bytes_per_group = BYTES_PER_CELL * volume.lattice.size
        self._space = space
        self._proportions = chain.proportions
        self._local = local
        self._balanced = method == BALANCED
        self._stray_share = chain.stray_share if self._balanced else 0.0
        self._rebuild = partial(
            Gcmc, space, method=method, cones=cones, local=local, thickness=thickness, skew=skew
        )

        edges = _cell_edges(self.lattice, len(chain.rates), thickness)
        sectors = cones.sectors(volume, edges, chain, skew)
        offsets = [_stacked_offsets(lags, volume) for lags in sectors]
        needed = 0 if self._balanced else NEEDED_NEIGHBORS
        self._engine = Engine(self.lattice, Neighborhood(offsets, needed=needed))

        distances = _distances_in_edges(
            [turned(lags, skew) for lags in sectors], edges @ chain.axes
        )
        self._factors = Factors.of(edges, chain, distances, self._balanced, part(progress, 0, 0.5))
        self._sample_factors = self._factors.of_samples(self._stray_share)

        # The soft data are calibrated against the probabilities without them.
        self.soft: SoftData | None = None
        if soft:
            self.soft = self._calibrated(soft, progress)
        self._stray_chances = self._chances_of_straying(progress) if self._stray_share else None

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return a map or volume of classes for each random generator, each on its own path."""
        return [
            self._draw(generator, step(progress, number, len(generators)))
            for number, generator in enumerate(generators)
        ]

    def leave_out(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the probabilities (classes, m) of these known cells, from the other samples."""
        return self._probabilities(self._engine.among_samples(cells, progress))

    def under(self, chain: MarkovChain, progress: Progress = silent) -> Gcmc:
        """Return the same simulation with another chain. The soft data keep their trust."""
        other = self._rebuild(chain, progress=progress)
        other.soft = self.soft
        return other

    def _draw(self, generator: np.random.Generator, progress: Progress) -> np.ndarray:
        """Return one realization."""
        classes = self.lattice.known_classes()
        path = generator.permutation(self._cells_to_draw(generator))
        drawn = np.zeros(self._local.shares.shape) if self._local else None
        for stretch, levels in self._engine.walk(path, progress):
            entries = self._factors.entries(stretch.offsets)
            chances = generator.random(len(stretch.cells))
            prior = self._prior(stretch, entries, drawn)
            for level in levels:
                cells = stretch.cells[level]
                neighbors = stretch.neighbors.take(level, axis=1)
                weights = self._product(
                    self._factors, entries.take(level, axis=1), cells, neighbors, classes
                )
                weights *= prior.take(level, axis=0) if prior.ndim == 2 else prior
                classes[cells] = draw_classes(weights.T, chances[level])
            if self._local:
                drawn += self._local.tally(stretch.cells, classes)
        classes[self.lattice.known] = self.lattice.values
        return self._space.cut(classes)

    def _cells_to_draw(self, generator: np.random.Generator) -> np.ndarray:
        """Return the free cells, and those of the samples that one realization takes for strays."""
        if self._stray_chances is None:
            return self.lattice.free
        is_stray = generator.random(len(self._stray_chances)) < self._stray_chances
        return np.append(self.lattice.free, self.lattice.known[is_stray])

    def _chances_of_straying(self, progress: Progress) -> np.ndarray:
        """Return for each known cell the chance that its sample is a stray, by Bayes' rule."""
        classes = self.lattice.values.astype(int)
        probabilities = self.leave_out(self.lattice.known, part(progress, 0.5, 1))
        as_stray = self._stray_share * self._proportions[classes]
        return np.asarray(as_stray / probabilities[classes, np.arange(len(classes))])

    def _calibrated(self, soft: SoftData, progress: Progress) -> SoftData:
        """Return the soft data with the trust under which the samples are best predicted."""
        chosen = spread_indices(len(self.lattice.known), CALIBRATING_SAMPLES)
        stretch = self._engine.among_samples(self.lattice.known[chosen], progress)
        correlations = self._factors.correlations[self._factors.entries(stretch.offsets)]
        probabilities = self._probabilities(stretch)
        return soft.calibrated(stretch, correlations, probabilities, self.lattice.values[chosen])

    def _probabilities(self, stretch: PathStretch) -> np.ndarray:
        """Return the probabilities (classes, m) of samples whose neighbours are all samples."""
        entries = self._factors.entries(stretch.offsets)
        classes = self.lattice.known_classes()
        factors = self._sample_factors
        weights = self._product(factors, entries, stretch.cells, stretch.neighbors, classes)
        weights *= self._prior(stretch, entries, left_out=classes[stretch.cells])
        of_ground = weights.T / weights.sum(axis=1)
        return (1 - self._stray_share) * of_ground + self._stray_share * self._proportions[:, None]

    def _product(
        self,
        factors: Factors,
        entries: np.ndarray,
        cells: np.ndarray,
        neighbors: np.ndarray,
        classes: np.ndarray,
    ) -> np.ndarray:
        """Return the weights (m, classes) that the neighbours give the cells."""
        neighbor_classes = classes.take(neighbors)
        if not self._local:
            return factors.product(entries, neighbor_classes)
        at_cells = self._local.of_classes(cells, neighbor_classes)
        at_neighbors = self._local.of_classes(neighbors, neighbor_classes)
        return factors.product(entries, neighbor_classes, np.maximum(at_cells, at_neighbors))

    def _prior(
        self,
        stretch: PathStretch,
        entries: np.ndarray,
        drawn: np.ndarray | None = None,
        left_out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the factors that the neighbours do not decide, as (classes,) or (m, classes).

        `drawn` counts the classes that each level of the realization has so far. Cells that
        hold samples have their classes in `left_out`.
        """
        prior = self._proportions
        if self._local:
            shares = self._local.shares if drawn is None else self._local.steered(drawn)
            prior = shares[self._local.levels[stretch.cells]]
        if not self._balanced:
            has_neighbor = entries.T.any(axis=1, keepdims=True)
            prior = np.where(has_neighbor, 1, prior)
        if self.soft:
            correlations = self._factors.correlations[entries]
            prior = prior * self.soft.factors(stretch, correlations, left_out)
        return prior


def _cell_edges(lattice: Lattice, dimensions: int, thickness: float) -> np.ndarray:
    """Return the steps to the next column, the next row and any layer below, as rows."""
    edges = np.zeros((3, 3))
    edges[:2, :2] = lattice.edges
    edges[2, 2] = -thickness
    return edges[:dimensions, :dimensions]


def _stacked_offsets(lags: np.ndarray, volume: StackedLattice) -> Offsets:
    """Return lags of columns, rows and any layers as offsets on the lattice that stacks them."""
    if len(lags) == 2:
        columns, rows = lags
        return Offsets(rows, columns)
    columns, rows, layers = lags
    rows_per_layer = volume.lattice.shape[0] // volume.layers
    return Offsets(rows + rows_per_layer * layers, columns)


def _distances_in_edges(sectors: list[np.ndarray], round_edges: np.ndarray) -> list[np.ndarray]:
    """Return the lengths of each sector's lags, in multiples of the edge along its axis."""
    return [
        lengths(lags.T @ round_edges) / lengths(round_edges[sector // 2])
        for sector, lags in enumerate(sectors)
    ]
