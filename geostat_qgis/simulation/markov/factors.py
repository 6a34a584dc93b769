"""What a neighbour says of a cell in the coupled Markov chain, by its class, direction and lag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...running.progress import Progress
from ...space.geometry import lengths, map_axes
from .chain import MarkovChain

# Lags keep this many binary digits: up to 64 cells along an axis are exact, and the rest right to
# 1%.
LAG_DIGITS = 6
# Neighbours that the chain holds impossible together are then settled by the fewest
# impossibilities.
LEAST_PROBABILITY = 1e-12
# Without these, unconditional realizations of the balanced form have about 0.73 of the chain's
# boundaries, and up to 1.4 times a rare class's proportion. Lags are stretched, in a map and more
# so in a volume, and a neighbour brings the proportions to this power times its correlation.
LAG_STRETCH = {2: 1.4, 3: 1.8}
PROPORTION_POWER = 0.05


@dataclass(frozen=True)
class Factors:
    """A table with one entry for each direction and lag. Entry 0 is for no neighbour."""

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
        """Return the factors for the sectors along and against each edge in turn.

        Each sector's `distances` are in multiples of its edge.
        """
        tables = [np.ones((1, chain.class_count, chain.class_count))]
        lookups = []
        for sector, sector_distances in enumerate(distances):
            progress(sector / len(distances))
            axis, is_backwards = divmod(sector, 2)
            direction = -edges[axis] if is_backwards else edges[axis]
            multiples, lag_numbers = np.unique(_rounded(sector_distances), return_inverse=True)
            lags = multiples * lengths(direction)
            if balanced:
                lags = lags * LAG_STRETCH[len(edges)]

            first_entry = sum(map(len, tables))
            lookups.append(np.append(lag_numbers + first_entry, 0).astype(np.int32))
            if not balanced and _points_west_or_north(direction, map_axes(edges)[axis]):
                # The published form runs the chain from the west and the north towards the cell.
                tables.append(chain.transitions(-direction, lags))
            else:
                tables.append(chain.transitions(direction, lags).transpose(0, 2, 1))

        table = np.concatenate(tables)
        proportions = chain.proportions
        correlations = _correlations(table, proportions)
        if balanced:
            table = table * proportions ** (PROPORTION_POWER * correlations[:, None, None])
        table = np.ascontiguousarray(np.maximum(table, LEAST_PROBABILITY))
        return cls(table, correlations, lookups, proportions)

    def of_samples(self, stray_share: float) -> Factors:
        """Return the factors of neighbours that are samples, of which this share are strays."""
        table = (1 - stray_share) * self.table + stray_share * self.proportions[:, None]
        return replace(self, table=table, correlations=(1 - stray_share) * self.correlations)

    def entries(self, offsets: np.ndarray) -> np.ndarray:
        """Return the table's entries for the neighbours' numbers in their sectors (sectors, m).

        The number -1 stands for no neighbour.
        """
        return np.array([lookup.take(numbers) for lookup, numbers in zip(self.lookups, offsets)])

    def product(
        self, entries: np.ndarray, neighbors: np.ndarray, local: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the weights (m, classes), for entries and the neighbours' classes (sectors, m).

        `local` is the proportion of each neighbour's class in its surroundings. Where a class is
        common, a neighbour is likely to have it by chance, and says less of the cell than the
        chain's own proportions suggest.
        """
        count = self.table.shape[1]
        factors = self.table.reshape(-1, count).take(entries * count + neighbors, axis=0)
        if local is not None:
            bond = self.correlations.take(entries)
            local_gain = bond / local + 1 - bond
            overall_gain = bond / self.proportions.take(neighbors) + 1 - bond
            same_class = np.arange(0, factors.size, count) + neighbors.ravel()
            factors.reshape(-1)[same_class] *= (local_gain / overall_gain).ravel()
        return factors.prod(axis=0)


def _rounded(distances: np.ndarray) -> np.ndarray:
    """Return the distances with `LAG_DIGITS` binary digits, which keeps the table short."""
    fraction, exponent = np.frexp(distances)
    return np.ldexp(np.rint(fraction * 2**LAG_DIGITS), exponent - LAG_DIGITS)


def _points_west_or_north(direction: np.ndarray, map_axis: int) -> bool:
    """Return whether a direction that follows the map's axis 0 or 1 goes west, or north."""
    if map_axis == 0:
        return bool(direction[0] < 0)
    return bool(direction[1] > 0)


def _correlations(table: np.ndarray, proportions: np.ndarray) -> np.ndarray:
    """Return for each entry how much more often than by chance the two classes are equal."""
    by_chance = proportions @ proportions
    excess = table.diagonal(0, 1, 2) @ proportions - by_chance
    # A single class is always equal to itself, and leaves nothing to exceed.
    if by_chance != 1:
        excess = excess / (1 - by_chance)
    correlations = np.clip(excess, 0, 1)
    correlations[0] = 0
    return correlations
