"""The generalized coupled Markov chain (Park 2005), and its balanced form.

With the nearest known classes p, q, f and g at lags a, b, c and d to the west, east, north and south,

    as published    P(j) ∝ X(a)[p, j] · X(b)[j, q] · Y(c)[f, j] · Y(d)[j, g]        (Eq. 11)
    balanced        P(j) ∝ w[j] · Π over the directions T(lag)[j, class]

X and Y are the transitions going east and south, T those from the cell towards its neighbour, and w
the proportions. Eq. 11 holds w once for each axis, and so loses rare classes; the balanced form holds it once.
It also has two small corrections, for neighbours that do not tell of the cell independently.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import require_choice, require_number
from ..geometry import map_axes, spread_indices
from ..progress import Progress, part, silent, step
from .chain import MarkovChain
from .drawing import draw_classes
from .engine import Engine, Neighborhood, Stretch
from .lattice import Lattice
from .offsets import Offsets
from .settings import BALANCED, COUPLED, DEFAULT_REACH, GCMC_METHODS
from .soft import SoftData

DEFAULT_TOLERANCE = 45.0
CALIBRATING_SAMPLES = 2000
# Lags keep this many binary digits: up to 64 cells along an axis are exact, and the rest right to 1%.
LAG_DIGITS = 6
# Neighbours that the chain holds impossible together are then settled by the fewest impossibilities.
LEAST_PROBABILITY = 1e-12
# Without these, unconditional realizations of the balanced form have about 0.73 of the chain's boundaries, and up to
# 1.4 times a rare class's proportion. Lags are stretched, and a neighbour brings w to this power times its correlation.
LAG_STRETCH = 1.4
PROPORTION_POWER = 0.05


@dataclass(frozen=True)
class Cones:
    """Where a cell seeks its neighbour in each direction. None is the default."""

    tolerance: float | None = None
    """Degrees to either side, where the patches are stretched until they are round."""
    radius: float | None = None
    bandwidth: float | None = None
    """The greatest distance from the direction's line."""

    def __post_init__(self) -> None:
        require_number("angle tolerance", self.tolerance, at_least=0, at_most=45)
        require_number("search radius", self.radius, above=0)
        require_number("bandwidth", self.bandwidth, at_least=0)


class Gcmc:
    group_size = 1

    def __init__(
        self,
        lattice: Lattice,
        chain: MarkovChain,
        *,
        method: str = BALANCED,
        cones: Cones | None = None,
        soft: SoftData | None = None,
        progress: Progress = silent,
    ) -> None:
        """The lattice's values are the chain's classes, from 0."""
        require_choice("method", method, GCMC_METHODS)
        self.lattice, self.bytes_per_group = lattice, 32 * lattice.size
        self._proportions, self._balanced = chain.proportions, method == BALANCED
        cones = cones or Cones()
        tolerance = DEFAULT_TOLERANCE if cones.tolerance is None else cones.tolerance
        sectors = _sectors(lattice, chain, 0 if method == COUPLED else tolerance, cones)
        self._engine = Engine(lattice, Neighborhood(sectors, needed=0 if self._balanced else 2))
        self._factors = Factors.of(lattice, chain, sectors, self._balanced, part(progress, 0, 0.5))
        self.soft = None
        if soft:
            samples = spread_indices(len(lattice.known), CALIBRATING_SAMPLES)
            stretch, classes = self._engine.among_samples(lattice.known[samples], progress), lattice.values[samples]
            correlations = self._factors.correlations[self._factors.entries(stretch)]
            self.soft = soft.calibrated(stretch, correlations, self._probabilities(stretch), classes)

    def simulate(self, generators: Sequence[np.random.Generator], progress: Progress = silent) -> list[np.ndarray]:
        """A map of classes for each generator, each on a path of its own."""
        maps = []
        for number, generator in enumerate(generators):
            classes, path = self._known_classes(), generator.permutation(self.lattice.free)
            for stretch, levels in self._engine.walk(path, step(progress, number, len(generators))):
                entries, chances = self._factors.entries(stretch), generator.random(len(stretch.cells))
                prior = self._prior(stretch, entries)
                for level in levels:
                    neighbors = classes.take(stretch.neighbors.take(level, axis=1))
                    weights = self._factors.product(entries.take(level, axis=1), neighbors)
                    weights *= prior.take(level, axis=0) if prior.ndim == 2 else prior
                    classes[stretch.cells[level]] = draw_classes(weights.T, chances[level])
            maps.append(self.lattice.cut(classes))
        return maps

    def leave_out(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """The probabilities (classes, m) with which these known cells would be drawn from the other samples."""
        return self._probabilities(self._engine.among_samples(cells, progress))

    def _known_classes(self) -> np.ndarray:
        classes = np.zeros(self.lattice.size + 1, np.int8)
        classes[self.lattice.known] = self.lattice.values
        return classes

    def _probabilities(self, stretch: Stretch) -> np.ndarray:
        entries = self._factors.entries(stretch)
        weights = self._factors.product(entries, self._known_classes()[stretch.neighbors])
        weights *= self._prior(stretch, entries)
        return weights.T / weights.sum(axis=1)

    def _prior(self, stretch: Stretch, entries: np.ndarray) -> np.ndarray:
        """What the neighbours' classes do not decide, as (classes,) or (m, classes)."""
        prior = self._proportions
        if not self._balanced:
            prior = np.where(entries.T.any(axis=1, keepdims=True), 1, prior)
        return prior * self.soft.factors(stretch, self._factors.correlations[entries]) if self.soft else prior


@dataclass(frozen=True)
class Factors:
    """What a neighbour says of a cell, with one entry for each direction and lag. Entry 0 is for no neighbour."""

    table: np.ndarray
    """(entries, the neighbour's class, the cell's class)."""
    correlations: np.ndarray
    """For each entry, from 0 to 1: how much more often than by chance the two classes are equal."""
    lookups: Sequence[np.ndarray]
    """For each sector, the entry of each offset, and last 0."""

    @classmethod
    def of(
        cls, lattice: Lattice, chain: MarkovChain, sectors: Sequence[Offsets], balanced: bool, progress: Progress
    ) -> Factors:
        tables, lookups, shares = [np.ones((1, chain.class_count, chain.class_count))], [], chain.proportions
        for number, sector in enumerate(sectors):
            progress(number / len(sectors))
            axis, edge = number // 2, lattice.edges[number // 2] * (-1) ** number
            lags, lag_numbers = _lags(sector, lattice.edges @ chain.axes, axis)
            lags = lags * np.hypot(*edge) * (LAG_STRETCH if balanced else 1)
            lookups.append(np.append(lag_numbers + sum(map(len, tables)), 0))
            is_west_or_north = edge[0] < 0 if map_axes(lattice.edges)[axis] == 0 else edge[1] > 0
            if is_west_or_north and not balanced:
                tables.append(chain.transitions(-edge, lags))
            else:
                tables.append(chain.transitions(edge, lags).transpose(0, 2, 1))
        table, chance = np.concatenate(tables), shares @ shares
        correlations = np.clip((table.diagonal(0, 1, 2) @ shares - chance) / (1 - chance or 1), 0, 1)
        correlations[0] = 0
        if balanced:
            table = table * shares ** (PROPORTION_POWER * correlations[:, None, None])
        return cls(np.ascontiguousarray(np.maximum(table, LEAST_PROBABILITY)), correlations, lookups)

    def entries(self, stretch: Stretch) -> np.ndarray:
        return np.array([lookup.take(offsets) for lookup, offsets in zip(self.lookups, stretch.offsets)])

    def product(self, entries: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
        """(m, classes), for entries and the neighbours' classes (4, m)."""
        count = self.table.shape[1]
        return self.table.reshape(-1, count).take(entries * count + neighbors, axis=0).prod(axis=0)


def _sectors(lattice: Lattice, chain: MarkovChain, tolerance: float, cones: Cones) -> list[Offsets]:
    """Towards later and earlier columns, and towards later and earlier rows."""
    axes = chain.axes
    reach = cones.radius or DEFAULT_REACH * (axes @ chain.mean_lengths.clip(max=1e150)).max()
    # However short the patches, a cell sees those beside it.
    sides = np.hypot(*(lattice.edges @ axes).T)
    offsets = Offsets.around(lattice, axes, max(reach, 2 * sides.max())).within(lattice, cones.radius)
    steps, lengths, sectors = (offsets.columns, offsets.rows), np.hypot(*lattice.edges.T), []
    for axis in (0, 1):
        along, across = steps[axis], steps[1 - axis] * (-1) ** axis
        # An offset on the border of two cones belongs to one of them only.
        slope = math.tan(math.radians(tolerance)) * sides[axis] / sides[1 - axis]
        inside = (along > 0) & (np.abs(across) <= along * slope * np.where(across > 0, 1 + 1e-9, 1 - 1e-9))
        if cones.bandwidth is not None:
            inside &= np.abs(across) * lengths[1 - axis] <= cones.bandwidth * (1 + 1e-9)
        sectors += [offsets[inside], -offsets[inside]]
    return sectors


def _lags(sector: Offsets, edges: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct distances in cells along an axis, and each offset's number among them."""
    fraction, exponent = np.frexp(np.hypot(*sector.vectors(edges).T) / np.hypot(*edges[axis]))
    return np.unique(np.ldexp(np.rint(fraction * 2**LAG_DIGITS), exponent - LAG_DIGITS), return_inverse=True)
