"""The generalized coupled Markov chain (Park 2005), and its balanced form.

With the nearest known classes p, q, f and g at lags a, b, c and d to the west, east, north and south,

    as published    P(j) ∝ X(a)[p, j] · X(b)[j, q] · Y(c)[f, j] · Y(d)[j, g]        (Eq. 11)
    balanced        P(j) ∝ w[j] · Π over the directions T(lag)[j, class]

X and Y are the transitions going east and south, T those from the cell towards its neighbour, and w
the proportions. Eq. 11 holds w once for each axis, and so loses rare classes; the balanced form holds it once.
It also has two small corrections, for neighbours that do not tell of the cell independently.
In a volume it has six directions, and among beds w changes from level to level.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import require_choice
from ...running.progress import Progress, part, silent, step
from ...space.geometry import lengths, spread_indices
from ..engine import Engine, Neighborhood, Stretch, draw_classes
from ..lattice import Lattice
from ..offsets import Offsets
from ..settings import BALANCED, COUPLED, GCMC_METHODS
from ..stacked_lattice import StackedLattice
from .chain import MarkovChain
from .cones import Cones
from .factors import Factors
from .proportions import LocalProportions
from .soft import SoftData

CALIBRATING_SAMPLES = 2000


class Gcmc:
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
        progress: Progress = silent,
    ) -> None:
        """The lattice's values are the chain's classes, from 0. A volume has layers of this `thickness`."""
        require_choice("method", method, GCMC_METHODS)
        volume = space if isinstance(space, StackedLattice) else StackedLattice(space)
        self._space = space
        self.lattice = volume.lattice
        self.bytes_per_group = 32 * volume.lattice.size
        self._proportions = chain.proportions
        self._local = local
        self._balanced = method == BALANCED
        edges = np.diag([0.0, 0.0, -thickness])[: len(chain.rates), : len(chain.rates)]
        cones = cones or Cones()
        edges[:2, :2] = self.lattice.edges
        sectors = (replace(cones, tolerance=0) if method == COUPLED else cones).sectors(
            volume, edges, chain
        )
        stride = self.lattice.shape[0] // volume.layers
        scaled = edges @ chain.axes
        offsets = [
            Offsets(rows + stride * sum(layers), columns) for columns, rows, *layers in sectors
        ]
        self._engine = Engine(
            self.lattice, Neighborhood(offsets, needed=0 if self._balanced else 2)
        )
        distances = [
            lengths(lags.T @ scaled) / lengths(scaled[number // 2])
            for number, lags in enumerate(sectors)
        ]
        self._factors = Factors.of(edges, chain, distances, self._balanced, part(progress, 0, 0.5))
        self.soft = None
        if soft:
            samples = spread_indices(len(self.lattice.known), CALIBRATING_SAMPLES)
            stretch = self._engine.among_samples(self.lattice.known[samples], progress)
            correlations = self._factors.correlations[self._factors.entries(stretch.offsets)]
            self.soft = soft.calibrated(
                stretch, correlations, self._probabilities(stretch), self.lattice.values[samples]
            )

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return a map or volume of classes for each random generator, each drawn on a path of its own."""
        maps = []
        for number, generator in enumerate(generators):
            classes = self._known_classes()
            path = generator.permutation(self.lattice.free)
            drawn = np.zeros(self._local.shares.shape) if self._local else None
            for stretch, levels in self._engine.walk(path, step(progress, number, len(generators))):
                entries = self._factors.entries(stretch.offsets)
                chances = generator.random(len(stretch.cells))
                prior = self._prior(stretch, entries, drawn)
                for level in levels:
                    cells = stretch.cells[level]
                    neighbors = stretch.neighbors.take(level, axis=1)
                    weights = self._product(entries.take(level, axis=1), cells, neighbors, classes)
                    weights *= prior.take(level, axis=0) if prior.ndim == 2 else prior
                    classes[cells] = draw_classes(weights.T, chances[level])
                if self._local:
                    drawn += self._local.tally(stretch.cells, classes)
            maps.append(self._space.cut(classes))
        return maps

    def leave_out(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """The probabilities (classes, m) with which these known cells would be drawn from the other samples."""
        return self._probabilities(self._engine.among_samples(cells, progress))

    def _known_classes(self) -> np.ndarray:
        classes = np.zeros(self.lattice.size + 1, np.int8)
        classes[self.lattice.known] = self.lattice.values
        return classes

    def _probabilities(self, stretch: Stretch) -> np.ndarray:
        entries = self._factors.entries(stretch.offsets)
        weights = self._product(entries, stretch.cells, stretch.neighbors, self._known_classes())
        weights *= self._prior(stretch, entries)
        return weights.T / weights.sum(axis=1)

    def _product(
        self, entries: np.ndarray, cells: np.ndarray, neighbors: np.ndarray, classes: np.ndarray
    ) -> np.ndarray:
        found = classes.take(neighbors)
        local = (
            np.maximum(*(self._local.of_classes(each, found) for each in (cells, neighbors)))
            if self._local
            else None
        )
        return self._factors.product(entries, found, local)

    def _prior(
        self, stretch: Stretch, entries: np.ndarray, drawn: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the factors on the classes that the neighbours do not decide, as (classes,) or (m, classes)."""
        prior = self._proportions
        if local := self._local:
            prior = (local.shares if drawn is None else local.steered(drawn))[
                local.levels[stretch.cells]
            ]
        if not self._balanced:
            prior = np.where(entries.T.any(axis=1, keepdims=True), 1, prior)
        return (
            prior * self.soft.factors(stretch, self._factors.correlations[entries])
            if self.soft
            else prior
        )
