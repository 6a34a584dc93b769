"""One set of samples, and the exact choice of each target's neighbours from it.

A k-d tree is slow to ask once for every cell of a map, so it is asked once for a tile of targets. By the triangle
inequality, no neighbour of a target lies farther from the tile's centre than the centre's own neighbours do, plus
the tile's diameter. The samples within that bound are the candidates, and each target picks its nearest from a small
matrix of distances. Ties go to the lowest sample number, so the result does not depend on the tiling.
"""

from __future__ import annotations

import itertools
import math
import sys
from typing import NamedTuple

import numpy as np

from ...space.geometry import lengths, search_tree, squared_distances
from .options import Search
from .ranking import mark_nearest

# The most elements in one array of target-candidate pairs.
BATCH_ELEMENTS = 2**21
# Bounds on distances are widened by this factor, so that rounding loses no neighbour.
SLACK = 1 + 1e-9
# Beyond a gap that holds more samples than this, none is found.
WIDEST_LOOK = 4096


class Choice(NamedTuple):
    """The neighbours that each of the m targets in each of T tiles has chosen among its tile's K candidates."""

    candidates: np.ndarray
    """(T, K) samples."""
    chosen: np.ndarray
    """(K, m, T): whether a candidate is a neighbour of a target."""


class Candidates(NamedTuple):
    """The K samples that may be neighbours of the targets in each of T tiles."""

    indices: np.ndarray
    """(T, K) into the pool, padded at the end with its size."""
    sizes: np.ndarray
    suffice: np.ndarray
    """Whether they hold every neighbour of the tile's targets."""


class Pool:
    """All coordinates are in the plane in which the search area is a circle."""

    def __init__(self, samples: np.ndarray, points: np.ndarray, search: Search) -> None:
        self._search = search
        self._radius = search.radius or math.inf
        self._tree = search_tree(points)
        # The tree answers "no such sample" with the index n, which so lies infinitely far away.
        self._points = np.vstack([self._tree.data, np.full(points.shape[1], np.inf)])
        self._coordinates = self._points.T.copy()
        self._samples = np.append(samples, samples[0])

    def __len__(self) -> int:
        return int(self._tree.n)

    def count(self, targets: np.ndarray) -> int:
        """The most neighbours that any of these targets can have."""
        count = self._search.count(self._tree.n)
        if self._search.radius and count > 64:
            within = self._tree.query_ball_point(targets, self._radius * SLACK, return_length=True)
            count = min(count, max(1, within.max()))
        return int(count)

    def reach(self, points: np.ndarray, count: int) -> np.ndarray:
        """The radius of each point's neighbourhood."""
        return np.minimum(self._tree.query(points, [count])[0][:, 0], self._radius)

    def candidates(
        self, low: np.ndarray, high: np.ndarray, reach: np.ndarray, count: int, width: int
    ) -> Candidates:
        """Return at most `width` candidates for each tile, which is given by its corners and its centre's reach."""
        radii = lengths(high - low) / 2
        # No neighbour of a target is farther from the centre than the centre's own reach plus twice the radius.
        bounds = np.minimum(reach + 2 * radii, self._radius + radii)
        candidates, complete = self._within((low + high)[:, None] / 2, bounds[:, None], width)
        if not complete.all():
            crowded = ~complete
            candidates[crowded], complete[crowded] = self._around_corners(
                low[crowded], high[crowded], count, width
            )
        return Candidates(candidates, (candidates < self._tree.n).sum(axis=1), complete)

    def choose(self, targets: np.ndarray, candidates: np.ndarray, count: int) -> Choice:
        """Choose the neighbours of the targets (d, m, T) among their tile's candidates (T, K)."""
        if self._search.radius:
            return Choice(
                self._samples[candidates], self._exactly(targets.T, candidates, count).T.copy()
            )
        chosen, sure = mark_nearest(targets, self._coordinates.take(candidates.T, axis=1), count)
        slots, tiles = np.nonzero(~sure)
        if len(tiles):
            chosen.T[tiles, slots] = self._exactly(
                targets.T[tiles, slots, None], candidates[tiles], count
            )[:, 0]
        return Choice(self._samples[candidates], chosen)

    def choose_singly(
        self, points: np.ndarray, count: int, gaps: np.ndarray | None = None
    ) -> Choice:
        """Tiles of single targets. A sample within a target's gap, if it has one, is no neighbour.

        The look widens for those targets whose choice a farther sample could change.
        """
        found = Choice(
            np.empty((len(points), count), np.intp), np.empty((count, 1, len(points)), bool)
        )
        pending = np.arange(len(points))
        width = count + 4
        widest = max(256, 8 * count)
        widest = (
            WIDEST_LOOK
            if gaps is not None and gaps.any() and not self._search.per_quadrant
            else widest
        )
        while len(pending):
            undecided = []
            for batch in batches(pending, width):
                candidates, chosen, certain = self._look(
                    points[batch], count, width, None if gaps is None else gaps[batch]
                )
                first = np.argsort(~chosen, axis=1, kind="stable")[:, :count]
                found.candidates[batch] = self._samples[
                    np.take_along_axis(candidates, first, axis=1)
                ]
                found.chosen.T[batch, 0] = np.take_along_axis(chosen, first, axis=1)
                undecided.append(batch[~certain & (width < widest)])
            pending = np.concatenate(undecided)
            width = min(2 * width, widest)
        return found

    def _exactly(self, targets: np.ndarray, candidates: np.ndarray, count: int) -> np.ndarray:
        """Mark the neighbours of the targets (T, m, d) among the candidates (T, K), as (T, m, K)."""
        squared = squared_distances(targets, self._points.take(candidates, axis=0))
        return self._nearest(squared, candidates[:, None], count)

    def _look(
        self, points: np.ndarray, count: int, width: int, gaps: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nearest `width` samples, which are chosen, and whether no farther one could be."""
        candidates = np.sort(self._query(points, width, self._radius)[1], axis=1)
        squared = squared_distances(points[:, None], self._points.take(candidates, axis=0))[:, 0]
        horizon = squared.max(axis=1)
        if gaps is not None:
            squared[squared <= gaps[:, None] ** 2] = np.inf
        if self._search.per_quadrant:
            offsets = self._points[candidates] - points[:, None]
            squared[_surplus(offsets, squared, self._search.per_quadrant)] = np.inf
        chosen = self._nearest(squared, candidates, count)
        full = (chosen.sum(axis=1) == count) & (
            np.where(chosen, squared, 0).max(axis=1) * SLACK < horizon
        )
        return candidates, chosen, full | np.isinf(horizon)

    def _query(self, points: np.ndarray, count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """The distances and indices (..., count) of the nearest samples, padded with infinity and n."""
        # The tree's bound is exclusive, so it must stay above a reach of 0, also when squared.
        found = self._tree.query(points, count, distance_upper_bound=max(reach * SLACK, 1e-150))
        return found[0].reshape(*points.shape[:-1], count), found[1].reshape(
            *points.shape[:-1], count
        )

    def _within(
        self, probes: np.ndarray, bounds: np.ndarray, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each tile's samples within the bounds (T, P) of its probes, and whether `width` holds them."""
        distances = np.empty((*bounds.shape, width))
        samples = np.empty((*bounds.shape, width), np.intp)
        # The tree takes one bound for all probes, so like ones go together.
        for alike in np.array_split(np.argsort(bounds.max(axis=1)), 1 + len(bounds) // 400):
            distances[alike], samples[alike] = self._query(
                probes[alike], width, bounds[alike].max()
            )
        outside = distances > bounds[..., None] * SLACK
        samples[outside] = self._tree.n
        # One probe's samples stay in the order of their distance, in which choosing is three times as fast.
        samples = samples.reshape(len(probes), -1)
        if probes.shape[1] > 1:
            samples.sort(axis=1)
            samples[:, 1:][samples[:, 1:] == samples[:, :-1]] = self._tree.n
            samples.sort(axis=1)
        return samples[:, :width], outside[..., -1].all(axis=1) & (
            samples[:, width - 1] == self._tree.n
        )

    def _around_corners(
        self, low: np.ndarray, high: np.ndarray, count: int, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Candidates by a bound that costs more, but stays tight for a tile that faces a dense cluster.

        A target's neighbour is at least as near to it as one of the centre's neighbours is. The
        difference of two squared distances is linear, so that holds at a corner of the tile too.
        """
        corners = np.where(
            list(itertools.product((0, 1), repeat=low.shape[1])), high[:, None], low[:, None]
        )
        central = self._points[self._query((low + high) / 2, count, math.inf)[1]]
        return self._within(
            corners, np.sqrt(squared_distances(corners, central).max(axis=2)), width
        )

    def _nearest(self, squared: np.ndarray, candidates: np.ndarray, count: int) -> np.ndarray:
        """Mark the nearest candidates within the radius. Of equally distant ones the lowest is taken."""
        last = np.partition(squared, count - 1, axis=-1)[..., count - 1, None]
        last = np.minimum(last, min(self._radius * self._radius, sys.float_info.max))
        chosen = squared <= last
        if self._search.radius or np.count_nonzero(chosen) > last.size * count:
            tied = np.count_nonzero(chosen, axis=-1) > count
            nearer = squared[tied] < last[tied]
            equal = squared[tied] == last[tied]
            numbers = np.where(
                equal, np.broadcast_to(candidates, squared.shape)[tied], self._tree.n
            )
            highest = np.take_along_axis(
                np.sort(numbers), count - 1 - nearer.sum(axis=-1, keepdims=True), axis=-1
            )
            chosen[tied] = nearer | (numbers <= highest)
        return chosen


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


def batches(indices: np.ndarray, elements_each: int) -> list[np.ndarray]:
    count = min(len(indices), math.ceil(len(indices) * elements_each / BATCH_ELEMENTS))
    return np.array_split(indices, count) if count else []
