"""The exact neighbours of many targets at once, found tile by tile.

Targets close together have nearly the same neighbours. One look into the k-d tree gives a few
candidates that provably include the neighbours of every target in a tile, and each target then
chooses among those. Tiles are halved until that pays, down to single targets.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ..geometry import ellipse_axes, halve, search_tree, squared_distances
from .search import MOST_NEIGHBORS, Search, require_neighbor_count

LARGEST_TILE = 256
# A tile of m targets pays while its radius over the neighbourhood's is below both TILE_BREADTH / √m and WIDEST_TILE.
TILE_BREADTH = 1.25
WIDEST_TILE = 0.4
# The most elements in one array of target-candidate pairs.
BATCH_ELEMENTS = 2**20
# Bounds on distances are widened by this factor, so that rounding loses no neighbour.
SLACK = 1 + 1e-9


class Tiles(NamedTuple):
    """T tiles of m targets, each with K candidate samples."""

    targets: np.ndarray
    """(T, m) indices."""
    candidates: np.ndarray
    """(T, K) indices."""
    chosen: np.ndarray
    """(T, m, K): whether a candidate is a neighbour of a target."""


class NeighborFinder:
    def __init__(self, points: np.ndarray, search: Search) -> None:
        self._search = search
        self._origin = points[0]
        self._radius = search.radius or math.inf
        # Turning the axes only where needed keeps equal distances on a lattice exactly equal.
        turned = search.minor_radius or search.per_quadrant
        flattening = (search.minor_radius or self._radius) / self._radius if search.radius else 1.0
        self._axes = ellipse_axes((search.azimuth or 0.0) if turned else 0.0, 1.0, flattening)
        self._tree = search_tree(self._to_plane(points))
        # The tree answers "no such sample" with the index n, which so lies infinitely far away.
        self._points = np.vstack([self._tree.data, [np.inf, np.inf]])

    def count(self, targets: np.ndarray) -> int:
        """The most neighbours that any of these targets can have."""
        count = self._search.count(self._tree.n)
        if self._search.radius and count > 64:
            within = self._tree.query_ball_point(self._to_plane(targets), self._radius * SLACK, return_length=True)
            count = min(count, max(1, within.max()))
        require_neighbor_count(count)
        return int(count)

    def find(self, targets: np.ndarray) -> Iterator[Tiles]:
        """Tiles that hold every target."""
        count, points = self.count(targets), self._to_plane(targets)
        tiles = np.arange(len(points))[None]
        while tiles.shape[1] > 1 and len(tiles) and not self._search.per_quadrant:
            if tiles.shape[1] <= LARGEST_TILE:
                tiles = yield from self._share(points, tiles, count)
            tiles = halve(points, tiles) if len(tiles) else tiles
        yield from self._one_by_one(points, np.unique(tiles), count, None)

    def find_others(self, samples: np.ndarray) -> Iterator[Tiles]:
        """As `find`, for targets that are these samples, and are not their own neighbours."""
        count = min(self._search.count(self._tree.n), MOST_NEIGHBORS)
        yield from self._one_by_one(self._points[samples], np.arange(len(samples)), count, samples)

    def _to_plane(self, points: np.ndarray) -> np.ndarray:
        """Coordinates in which the search area is a circle."""
        offsets = points - self._origin
        return offsets[:, :1] * self._axes[0] + offsets[:, 1:] * self._axes[1]

    def _query(self, points: np.ndarray, count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """The distances and indices (..., count) of the nearest samples, padded with infinity and n."""
        # The tree's bound is exclusive, so it must stay above a reach of 0, also when squared.
        found = self._tree.query(points, count, distance_upper_bound=max(reach * SLACK, 1e-150))
        return found[0].reshape(*points.shape[:-1], count), found[1].reshape(*points.shape[:-1], count)

    def _share(self, points: np.ndarray, tiles: np.ndarray, count: int) -> Generator[Tiles, None, np.ndarray]:
        """Yield the tiles whose targets can share their candidates, and return the others."""
        east, north = points[:, 0][tiles], points[:, 1][tiles]
        low, high = (np.column_stack([bound(east, axis=1), bound(north, axis=1)]) for bound in (np.min, np.max))
        centres, radii = (low + high) / 2, np.hypot(*(high - low).T) / 2
        reach = np.minimum(self._tree.query(centres, [count])[0][:, 0], self._radius)
        breadth = min(TILE_BREADTH / math.sqrt(tiles.shape[1]), WIDEST_TILE)
        compact = np.flatnonzero(radii <= breadth * reach)
        left = np.ones(len(tiles), bool)
        width = int(count * (1 + 2 * breadth) ** 2) + 24
        for batch in _batches(compact, tiles.shape[1] * width):
            # No neighbour of a target is farther from the centre than the centre's own reach plus twice the radius.
            bounds = np.minimum(reach[batch] + 2 * radii[batch], self._radius + radii[batch])
            candidates, complete = self._within(centres[batch, None], bounds[:, None], width)
            if not complete.all():
                crowded = batch[~complete]
                better, complete[~complete] = self._around_corners(low[crowded], high[crowded], count, width)
                candidates[np.isin(batch, crowded)] = better
            batch, candidates = batch[complete], candidates[complete]
            if len(batch):
                candidates = candidates[:, : max(count, (candidates < self._tree.n).sum(axis=1).max())]
                chosen = self._nearest(squared_distances(points[tiles[batch]], self._points[candidates]), count)
                yield Tiles(tiles[batch], candidates % self._tree.n, chosen)
                left[batch] = False
        return tiles[left]

    def _within(self, probes: np.ndarray, bounds: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Each tile's samples within the bounds (T, P) of its probes, ascending; and whether `width` holds them."""
        distances, samples = self._query(probes, width, bounds.max())
        outside = distances > bounds[..., None] * SLACK
        samples[outside] = self._tree.n
        samples = np.sort(samples.reshape(len(probes), -1), axis=1)
        if probes.shape[1] > 1:
            samples[:, 1:][samples[:, 1:] == samples[:, :-1]] = self._tree.n
            samples.sort(axis=1)
        return samples[:, :width], outside[..., -1].all(axis=1) & (samples[:, width - 1] == self._tree.n)

    def _around_corners(
        self, low: np.ndarray, high: np.ndarray, count: int, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates by a bound that costs more, but stays tight for a tile that faces a dense cluster.

        A target's neighbour is at least as near to it as one of the centre's neighbours is. The
        difference of two squared distances is linear, so that holds at a corner of the tile too.
        """
        corners = np.where(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), high[:, None], low[:, None])
        central = self._points[self._query((low + high) / 2, count, math.inf)[1]]
        return self._within(corners, np.sqrt(squared_distances(corners, central).max(axis=2)), width)

    def _nearest(self, squared: np.ndarray, count: int) -> np.ndarray:
        """Mark the nearest candidates within the radius. Of equally distant ones the first is taken."""
        last = np.partition(squared, count - 1, axis=-1)[..., count - 1, None]
        last = np.minimum(last, min(self._radius * self._radius, sys.float_info.max))
        chosen = squared <= last
        if self._search.radius or np.count_nonzero(chosen) > last.size * count:
            tied = np.count_nonzero(chosen, axis=-1) > count
            nearer, equal = squared[tied] < last[tied], squared[tied] == last[tied]
            chosen[tied] = nearer | (equal & (np.cumsum(equal, axis=-1) <= count - nearer.sum(axis=-1, keepdims=True)))
        return chosen

    def _one_by_one(
        self, points: np.ndarray, targets: np.ndarray, count: int, own: np.ndarray | None
    ) -> Iterator[Tiles]:
        """Tiles of single targets. The look widens for those whose choice a farther sample could change."""
        width, widest = count + 4, max(256, 8 * count)
        while len(targets):
            undecided = []
            for batch in _batches(targets, width):
                samples = np.sort(self._query(points[batch], width, self._radius)[1], axis=1)
                squared = squared_distances(points[batch, None], self._points[samples])[:, 0]
                horizon = squared.max(axis=1)
                if own is not None:
                    squared[samples == own[batch, None]] = np.inf
                if self._search.per_quadrant:
                    offsets = self._points[samples] - points[batch, None]
                    squared[_surplus(offsets, squared, self._search.per_quadrant)] = np.inf
                chosen = self._nearest(squared, count)
                full = (chosen.sum(axis=1) == count) & (np.where(chosen, squared, 0).max(axis=1) * SLACK < horizon)
                done = full | np.isinf(horizon) | (width == widest)
                undecided.append(batch[~done])
                if done.any():
                    yield Tiles(batch[done, None], samples[done] % self._tree.n, chosen[done, None])
            targets, width = np.concatenate(undecided), min(2 * width, widest)


def _surplus(offsets: np.ndarray, squared: np.ndarray, per_quadrant: int) -> np.ndarray:
    """Mark the candidates that come after their quadrant is full."""
    order = np.argsort(squared, axis=1, kind="stable")
    quadrants = np.take_along_axis(2 * (offsets[..., 0] < 0) + (offsets[..., 1] < 0), order, axis=1)
    late = np.zeros(squared.shape, bool)
    for quadrant in range(4):
        inside = quadrants == quadrant
        late |= inside & (np.cumsum(inside, axis=1, dtype=np.int16) > per_quadrant)
    surplus = np.empty_like(late)
    np.put_along_axis(surplus, order, late, axis=1)
    return surplus


def _batches(indices: np.ndarray, elements_each: int) -> list[np.ndarray]:
    count = min(len(indices), math.ceil(len(indices) * elements_each / BATCH_ELEMENTS))
    return np.array_split(indices, count) if count else []
