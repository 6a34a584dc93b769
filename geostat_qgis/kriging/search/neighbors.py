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
from .options import SearchedPool, require_neighbor_count
from .pool import Choice, Pool, batches

LARGEST_TILE = 256
# A tile of m targets pays while its breadth is below both WIDEST_TILE and TILE_BREADTH over the root of m: the
# square root in a plane, and the cube root in space.
TILE_BREADTH = 1.8
WIDEST_TILE = 0.5


class Tiles(NamedTuple):
    """A batch of T tiles, each of m targets that choose their neighbours among the same K candidate samples."""

    targets: np.ndarray
    """(T, m) indices."""
    candidates: np.ndarray
    """(T, K) indices."""
    chosen: np.ndarray
    """(K, m, T): whether a candidate is a neighbour of a target."""

    @classmethod
    def joining(cls, targets: np.ndarray, choices: Sequence[Choice]) -> Tiles:
        if len(choices) == 1:
            return cls(targets, *choices[0])
        candidates, chosen = zip(*choices)
        return cls(targets, np.hstack(candidates), np.concatenate(chosen))


class NeighborFinder:
    """The search applies to each pool of samples by itself, so that a dense variable crowds out no sparse one."""

    def __init__(self, places: Places, pools: Sequence[SearchedPool]) -> None:
        """The pools' searches differ only in their numbers of neighbours."""
        search = pools[0].search
        self._origin = places.coordinates[0]
        # The bounds that let a tile share its candidates hold only for plain distances.
        self.shares_tiles = not search.per_quadrant and places.detours is None
        self._are_primary = [places.variables[pool.samples[0]] == 0 for pool in pools]
        # Turning the axes only where needed keeps equal distances on a lattice exactly equal.
        turned = search.minor_radius or search.per_quadrant
        flattening = (
            search.minor_radius / search.radius if search.minor_radius and search.radius else 1.0
        )
        self._axes = ellipse_axes((search.azimuth or 0.0) if turned else 0.0, 1.0, flattening)
        self._pools = [
            Pool(samples, self._to_plane(places.coordinates[samples]), own)
            for samples, own in pools
        ]
        self.key = (
            self._axes.tobytes(),
            *((len(samples), replace(own, azimuth=None)) for samples, own in pools),
        )
        """Finders of the same samples find the same neighbours if their keys are equal."""

    def counts(self, targets: np.ndarray) -> list[int]:
        """For each pool, the most neighbours that any of these targets can have."""
        return self._counts(self._to_plane(targets))

    def _counts(self, points: np.ndarray) -> list[int]:
        counts = [pool.count(points) for pool in self._pools]
        require_neighbor_count(sum(counts))
        return counts

    def find(self, targets: np.ndarray) -> Iterator[Tiles]:
        """Tiles that hold every target."""
        points = self._to_plane(targets)
        counts = self._counts(points)
        tiles = _largest_tiles(points) if self.shares_tiles else np.arange(len(points))[None]
        farthest: np.ndarray = np.full((len(counts), len(tiles)), np.inf)
        while tiles.shape[1] > 1 and len(tiles) and self.shares_tiles:
            left = yield from self._share(points, tiles, counts, farthest)
            tiles = split(points, tiles[left])
            farthest = farthest[:, left].repeat(2, axis=1)
        for batch in batches(np.unique(tiles), sum(counts)):
            choices = [pool.choose_singly(points[batch], n) for pool, n in zip(self._pools, counts)]
            yield Tiles.joining(batch[:, None], choices)

    def find_others(
        self, targets: np.ndarray, gaps: np.ndarray, *, whole_place: bool
    ) -> Iterator[Tiles]:
        """As `find`, but without the primary's samples within each target's gap, or with `whole_place` anyone's."""
        points = self._to_plane(targets)
        counts = [min(pool.count(points), MOST_NEIGHBORS) for pool in self._pools]
        for batch in batches(np.arange(len(points)), sum(counts)):
            choices = [
                pool.choose_singly(
                    points[batch], count, gaps[batch] if whole_place or is_primary else None
                )
                for pool, count, is_primary in zip(self._pools, counts, self._are_primary)
            ]
            yield Tiles.joining(batch[:, None], choices)

    def _to_plane(self, points: np.ndarray) -> np.ndarray:
        """Coordinates in which the search area is a circle."""
        offsets = points.T.copy()
        offsets -= self._origin[:, None]
        offsets[:2] = offsets[0] * self._axes[0, :, None] + offsets[1] * self._axes[1, :, None]
        return offsets.T

    def _share(
        self, points: np.ndarray, tiles: np.ndarray, counts: list[int], farthest: np.ndarray
    ) -> Generator[Tiles, None, np.ndarray]:
        """Yield the tiles whose targets can share their candidates, and return the numbers of the others."""
        sides = points.T.take(tiles.T, axis=1)
        low = sides.min(axis=1).T
        high = sides.max(axis=1).T
        compact, reaches, widths = self._compact(low, high, tiles.shape[1], counts, farthest)
        if not len(compact):
            return np.arange(len(tiles))
        found = [
            pool.candidates(low[compact], high[compact], reach, count, width)
            for pool, reach, count, width in zip(self._pools, reaches, counts, widths)
        ]
        sizes = np.sum([each.sizes for each in found], axis=0)
        complete = np.flatnonzero(np.all([each.suffice for each in found], axis=0))
        # A batch is as wide as its widest tile, so like ones go together.
        for batch in batches(complete[np.argsort(sizes[complete])], tiles.shape[1] * sum(widths)):
            shared = sides.take(compact[batch], axis=2)
            choices = [
                pool.choose(
                    shared, each.indices[batch, : max(count, each.sizes[batch].max())], count
                )
                for pool, each, count in zip(self._pools, found, counts)
            ]
            yield Tiles.joining(tiles[compact[batch]], choices)
        return np.delete(np.arange(len(tiles)), compact[complete])

    def _compact(
        self, low: np.ndarray, high: np.ndarray, size: int, counts: list[int], farthest: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tiles that pay, each pool's reach at their centres, and how many candidates each pool may need.

        A tile's breadth is its radius over the neighbourhood's. Over the pools it is averaged, since a
        sparse one adds little to a tile's cost. `farthest` bounds each pool's reach anywhere in each tile,
        which spares the look for tiles that cannot pay. It is tightened by each look, for the tile's halves.
        """
        centres = (low + high) / 2
        radii = lengths(high - low) / 2
        reaches = farthest.copy()
        shares = np.divide(counts, sum(counts))
        most = min(TILE_BREADTH / size ** (1 / low.shape[1]), WIDEST_TILE)

        def paying() -> np.ndarray:
            breadths = radii / np.maximum(reaches, 1e-150)
            return np.flatnonzero(
                (shares @ breadths <= most) & (breadths.max(axis=0) <= WIDEST_TILE)
            )

        # The densest pool spares the others most looks.
        for number in np.argsort([-len(pool) for pool in self._pools]):
            compact = paying()
            reaches[number, compact] = self._pools[number].reach(centres[compact], counts[number])
        np.minimum(farthest, reaches + radii, out=farthest)
        compact = paying()
        broadest = (radii[compact] / np.maximum(reaches[:, compact], 1e-150)).max(axis=1, initial=0)
        return (
            compact,
            reaches[:, compact],
            (counts * (1 + 2 * broadest) ** low.shape[1] + 24).astype(int),
        )


def _largest_tiles(points: np.ndarray) -> np.ndarray:
    """Return rows of at most `LARGEST_TILE` indices. One cut for each axis takes far fewer sorts than halving does."""
    tiles = np.arange(len(points))[None]
    halvings = (max(len(points) - 1, 0) // LARGEST_TILE).bit_length()
    for share in np.array_split(range(halvings), points.shape[1]):
        tiles = split(points, tiles, 2 ** len(share)) if len(share) else tiles
    return tiles
