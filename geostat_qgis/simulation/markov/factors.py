"""What a neighbour of a class, in a direction and at a lag, says of a cell in the coupled Markov chain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...running.progress import Progress
from ...space.geometry import lengths, map_axes
from .chain import MarkovChain

# Lags keep this many binary digits: up to 64 cells along an axis are exact, and the rest right to 1%.
LAG_DIGITS = 6
# Neighbours that the chain holds impossible together are then settled by the fewest impossibilities.
LEAST_PROBABILITY = 1e-12
# Without these, unconditional realizations of the balanced form have about 0.73 of the chain's boundaries, and up to
# 1.4 times a rare class's proportion. Lags are stretched, in a map and more so in a volume, and a neighbour brings w
# to this power times its correlation.
LAG_STRETCH = {2: 1.4, 3: 1.8}
PROPORTION_POWER = 0.05


@dataclass(frozen=True)
class Factors:
    """There is one entry for each direction and lag. Entry 0 is for no neighbour."""

    table: np.ndarray
    """(entries, the neighbour's class, the cell's class)."""
    correlations: np.ndarray
    """For each entry, from 0 to 1: how much more often than by chance the two classes are equal."""
    lookups: Sequence[np.ndarray]
    """For each sector, the entry of each of its distances, and last 0."""
    proportions: np.ndarray

    @classmethod
    def of(
        cls,
        edges: np.ndarray,
        chain: MarkovChain,
        distances: Sequence[np.ndarray],
        balanced: bool,
        progress: Progress,
    ) -> Factors:
        """Return the factors for sectors along and against each edge, at `distances` in multiples of that edge."""
        tables = [np.ones((1, chain.class_count, chain.class_count))]
        lookups = []
        shares = chain.proportions
        for number, own in enumerate(distances):
            progress(number / len(distances))
            axis = number // 2
            edge = edges[number // 2] * (-1) ** number
            (fraction, exponent) = np.frexp(own)
            rounded = np.ldexp(np.rint(fraction * 2**LAG_DIGITS), exponent - LAG_DIGITS)
            lags, lag_numbers = np.unique(rounded, return_inverse=True)
            lags = lags * lengths(edge) * (LAG_STRETCH[len(edges)] if balanced else 1)
            lookups.append(np.append(lag_numbers + sum(map(len, tables)), 0).astype(np.int32))
            if not balanced and (edge[0] < 0 if map_axes(edges)[axis] == 0 else edge[1] > 0):
                # The published form runs the chain from the west and the north towards the cell.
                tables.append(chain.transitions(-edge, lags))
            else:
                tables.append(chain.transitions(edge, lags).transpose(0, 2, 1))
        table = np.concatenate(tables)
        chance = shares @ shares
        correlations = np.clip(
            (table.diagonal(0, 1, 2) @ shares - chance) / (1 - chance or 1), 0, 1
        )
        correlations[0] = 0
        if balanced:
            table = table * shares ** (PROPORTION_POWER * correlations[:, None, None])
        return cls(
            np.ascontiguousarray(np.maximum(table, LEAST_PROBABILITY)),
            correlations,
            lookups,
            shares,
        )

    def entries(self, offsets: np.ndarray) -> np.ndarray:
        """Return the table's entries for the neighbours' numbers in their sectors (sectors, m); -1 is no neighbour."""
        return np.array([lookup.take(own) for lookup, own in zip(self.lookups, offsets)])

    def product(
        self, entries: np.ndarray, neighbors: np.ndarray, local: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the weights (m, classes), for entries and the neighbours' classes (sectors, m).

        `local` is the proportion of each neighbour's class in its surroundings. Where a class is common, a neighbour
        is likely to have it by chance, and says less of the cell than the chain's own proportions suggest.
        """
        count = self.table.shape[1]
        factors = self.table.reshape(-1, count).take(entries * count + neighbors, axis=0)
        if local is not None:
            bond = self.correlations.take(entries)
            own = np.arange(0, factors.size, count) + neighbors.ravel()
            change = (bond / local + 1 - bond) / (
                bond / self.proportions.take(neighbors) + 1 - bond
            )
            factors.reshape(-1)[own] *= change.ravel()
        return factors.prod(axis=0)
