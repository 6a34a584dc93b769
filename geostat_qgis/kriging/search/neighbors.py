"""The exact neighbours of many targets at once, found tile by tile.

Targets close together have nearly the same neighbours. One look into the k-d tree gives a few
candidates that provably include the neighbours of every target in a tile, and each target then
chooses among those. Tiles are halved until that pays, down to single targets.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...space.geometry import ellipse_axes, lengths, split
from ...values.samples import Places
from ..settings import MOST_NEIGHBORS
from .options import Search, SearchedPool, require_neighbor_count
from .pool import Choice, Pool, batches
from .ranking import TINY_LENGTH

LARGEST_TILE = 256
# A tile of m targets pays while its breadth is below both WIDEST_TILE and TILE_BREADTH over the
# root of m: the square root in a plane, and the cube root in space.
TILE_BREADTH = 1.8
WIDEST_TILE = 0.5
# A tile has room for this many candidates more than evenly spread samples would give it.
SPARE_CANDIDATES = 24


class Tiles(NamedTuple):
    """T tiles, each of m targets that choose their neighbours among the same K candidates."""

    targets: np.ndarray
    """(T, m) indices."""
    candidates: np.ndarray
    """(T, K) indices of samples."""
    chosen: np.ndarray
    """(K, m, T): whether a candidate is a neighbour of a target."""

    @classmethod
    def joining(cls, targets: np.ndarray, choices: Sequence[Choice]) -> Tiles:
        """Return the tiles with the choices from all pools, one after the other."""
        if len(choices) == 1:
            return cls(targets, choices[0].candidates, choices[0].chosen)
        candidates = np.hstack([choice.candidates for choice in choices])
        chosen = np.concatenate([choice.chosen for choice in choices])
        return cls(targets, candidates, chosen)


class _CompactTiles(NamedTuple):
    """The tiles that are small enough for their targets to share candidates."""

    numbers: np.ndarray
    reaches: np.ndarray
    """(pools, tiles): the radius of the neighbourhood at each centre."""
    widths: np.ndarray
    """How many candidates each pool may need."""


class NeighborFinder:
    """A search in each pool of samples by itself, so that a dense one crowds out no sparse one.

    The pools' searches differ only in their numbers of neighbours.
    """

    def __init__(self, places: Places, pools: Sequence[SearchedPool]) -> None:
        search = pools[0].search
        self._origin = places.coordinates[0]
        self._axes = _search_axes(search)
        self._pools = [
            Pool(pool.samples, self._to_plane(places.coordinates[pool.samples]), pool.search)
            for pool in pools
        ]
        self._are_primary = [places.variables[pool.samples[0]] == 0 for pool in pools]
        self.shares_tiles = not search.per_quadrant and places.detours is None
        """The bounds that let a tile share its candidates hold only for plain distances."""

        # The axes hold the azimuth wherever it matters.
        searches = [(len(pool.samples), replace(pool.search, azimuth=None)) for pool in pools]
        self.key = (self._axes.tobytes(), *searches)
        """Finders of the same samples find the same neighbours if their keys are equal."""

    def counts(self, targets: np.ndarray) -> list[int]:
        """Return for each pool the most neighbours that any of these targets can have."""
        return self._counts(self._to_plane(targets))

    def find(self, targets: np.ndarray) -> Iterator[Tiles]:
        """Yield tiles that hold every target, the largest first."""
        points = self._to_plane(targets)
        counts = self._counts(points)
        single_targets = np.arange(len(points))
        if self.shares_tiles:
            tiles = _largest_tiles(points)
            reach_bounds: np.ndarray = np.full((len(counts), len(tiles)), np.inf)
            while len(tiles) and tiles.shape[1] > 1:
                too_broad = yield from self._share(points, tiles, counts, reach_bounds)
                tiles = split(points, tiles[too_broad])
                reach_bounds = reach_bounds[:, too_broad].repeat(2, axis=1)
            single_targets = np.unique(tiles)

        for batch in batches(single_targets, sum(counts)):
            choices = [
                pool.choose_singly(points[batch], count) for pool, count in zip(self._pools, counts)
            ]
            yield Tiles.joining(batch[:, None], choices)

    def find_others(
        self, targets: np.ndarray, gaps: np.ndarray, *, whole_place: bool
    ) -> Iterator[Tiles]:
        """Yield tiles as `find` does, but without the primary's samples within each target's gap.

        With `whole_place`, the other variables' samples within it are left out too.
        """
        points = self._to_plane(targets)
        counts = [min(pool.count(points), MOST_NEIGHBORS) for pool in self._pools]
        for batch in batches(np.arange(len(points)), sum(counts)):
            choices = []
            for pool, count, is_primary in zip(self._pools, counts, self._are_primary):
                pool_gaps = gaps[batch] if whole_place or is_primary else None
                choices.append(pool.choose_singly(points[batch], count, pool_gaps))
            yield Tiles.joining(batch[:, None], choices)

    def _counts(self, points: np.ndarray) -> list[int]:
        counts = [pool.count(points) for pool in self._pools]
        require_neighbor_count(sum(counts))
        return counts

    def _to_plane(self, points: np.ndarray) -> np.ndarray:
        """Return coordinates in which the search area is a circle."""
        offsets = points.T.copy()
        offsets -= self._origin[:, None]
        east, north = offsets[:2]
        offsets[:2] = east * self._axes[0, :, None] + north * self._axes[1, :, None]
        return offsets.T

    def _share(
        self, points: np.ndarray, tiles: np.ndarray, counts: list[int], reach_bounds: np.ndarray
    ) -> Generator[Tiles, None, np.ndarray]:
        """Yield the tiles whose targets can share candidates, and return the others' numbers."""
        tile_size = tiles.shape[1]
        coordinates = points.T.take(tiles.T, axis=1)
        low = coordinates.min(axis=1).T
        high = coordinates.max(axis=1).T
        compact, reaches, widths = self._compact(low, high, tile_size, counts, reach_bounds)
        if not len(compact):
            return np.arange(len(tiles))

        by_pool = [
            pool.candidates(low[compact], high[compact], reach, count, width)
            for pool, reach, count, width in zip(self._pools, reaches, counts, widths)
        ]
        sizes = np.sum([candidates.sizes for candidates in by_pool], axis=0)
        complete = np.flatnonzero(np.all([candidates.suffice for candidates in by_pool], axis=0))

        # A batch is as wide as its widest tile, so like ones go together.
        by_size = complete[np.argsort(sizes[complete])]
        for batch in batches(by_size, tile_size * sum(widths)):
            targets = coordinates.take(compact[batch], axis=2)
            choices = []
            for pool, candidates, count in zip(self._pools, by_pool, counts):
                width = max(count, candidates.sizes[batch].max())
                choices.append(pool.choose(targets, candidates.indices[batch, :width], count))
            yield Tiles.joining(tiles[compact[batch]], choices)
        return np.delete(np.arange(len(tiles)), compact[complete])

    def _compact(
        self,
        low: np.ndarray,
        high: np.ndarray,
        tile_size: int,
        counts: list[int],
        reach_bounds: np.ndarray,
    ) -> _CompactTiles:
        """Return the tiles that pay, of those with these corners.

        A tile's breadth is its radius over the neighbourhood's. Over the pools it is averaged,
        since a sparse one adds little to a tile's cost. `reach_bounds` (pools, tiles) bounds each
        pool's reach anywhere in each tile, which spares the look for tiles that cannot pay. It is
        tightened in place by each look, for the tile's halves.
        """
        dimensions = low.shape[1]
        centres = (low + high) / 2
        radii = lengths(high - low) / 2
        reaches = reach_bounds.copy()
        pool_weights = np.divide(counts, sum(counts))
        most_breadth = min(TILE_BREADTH / tile_size ** (1 / dimensions), WIDEST_TILE)

        def paying() -> np.ndarray:
            breadths = radii / np.maximum(reaches, TINY_LENGTH)
            pays_on_average = pool_weights @ breadths <= most_breadth
            return np.flatnonzero(pays_on_average & (breadths.max(axis=0) <= WIDEST_TILE))

        # The densest pool spares the others most looks.
        for number in np.argsort([-len(pool) for pool in self._pools]):
            hopeful = paying()
            reaches[number, hopeful] = self._pools[number].reach(centres[hopeful], counts[number])
        np.minimum(reach_bounds, reaches + radii, out=reach_bounds)

        compact = paying()
        compact_reaches = reaches[:, compact]
        compact_breadths = radii[compact] / np.maximum(compact_reaches, TINY_LENGTH)
        broadest = compact_breadths.max(axis=1, initial=0)
        widths = counts * (1 + 2 * broadest) ** dimensions + SPARE_CANDIDATES
        return _CompactTiles(compact, compact_reaches, widths.astype(np.intp))


def _search_axes(search: Search) -> np.ndarray:
    """Return the matrix that takes the search area to a circle of the search radius."""
    # Turning the axes only where needed keeps equal distances on a lattice exactly equal.
    azimuth = 0.0
    if search.azimuth and (search.minor_radius or search.per_quadrant):
        azimuth = search.azimuth
    flattening = 1.0
    if search.minor_radius and search.radius:
        flattening = search.minor_radius / search.radius
    return ellipse_axes(azimuth, 1.0, flattening)


def _largest_tiles(points: np.ndarray) -> np.ndarray:
    """Return rows of at most `LARGEST_TILE` indices.

    One cut into many parts for each axis takes far fewer sorts than halving does.
    """
    tiles = np.arange(len(points))[None]
    halvings = (max(len(points) - 1, 0) // LARGEST_TILE).bit_length()
    for axis_halvings in np.array_split(range(halvings), points.shape[1]):
        if len(axis_halvings):
            tiles = split(points, tiles, 2 ** len(axis_halvings))
    return tiles
