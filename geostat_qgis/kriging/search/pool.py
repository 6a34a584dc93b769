"""One set of samples, and the exact choice of each target's neighbours from it.

A k-d tree is slow to ask once for every cell of a map, so it is asked once for a tile of targets.
By the triangle inequality, no neighbour of a target lies farther from the tile's centre than the
centre's own neighbours do, plus the tile's diameter. The samples within that bound are the
candidates, and each target picks its nearest from a small matrix of distances. Ties go to the
lowest sample number, so the result does not depend on the tiling.

In the shapes below, T tiles each have m targets and K candidates, in d dimensions.
"""

from __future__ import annotations

import itertools
import math
import sys
from typing import NamedTuple

import numpy as np

from ...space.geometry import TIE, lengths, search_tree, squared_distances, tied_order
from .options import QUADRANTS, Search
from .ranking import TINY_LENGTH, mark_nearest

# The most elements in one array of target-candidate pairs.
BATCH_ELEMENTS = 2**21
# Bounds on distances are widened by this factor, so that no neighbour is lost that ties.
SLACK = TIE**2
# If a search allows more neighbours than this, those within its radius are counted first, as
# there may be far fewer.
MOST_UNCOUNTED = 64
# A single target first looks at this many samples more than it needs.
SPARE_LOOK = 4
# Its look widens to so many for each neighbour, or to so many in all if that is more.
LOOK_PER_NEIGHBOR = 8
WIDE_LOOK = 256
# Beyond a gap that holds more samples than this, none is found.
WIDEST_LOOK = 4096
# The tree takes one bound for all probes, so it is asked for about this many like tiles at a time.
TILES_A_QUERY = 400


class Choice(NamedTuple):
    """The neighbours that each target of some tiles has chosen among its tile's candidates."""

    candidates: np.ndarray
    """(T, K) samples."""
    chosen: np.ndarray
    """(K, m, T): whether a candidate is a neighbour of a target."""


class Candidates(NamedTuple):
    """The samples that may be neighbours of the targets in each tile."""

    indices: np.ndarray
    """(T, K) into the pool, padded at the end with its size."""
    sizes: np.ndarray
    """How many of each tile's are no padding."""
    suffice: np.ndarray
    """Whether they hold every neighbour of the tile's targets."""


class Pool:
    """Samples in a k-d tree. All coordinates are those in which the search area is a circle."""

    def __init__(self, samples: np.ndarray, points: np.ndarray, search: Search) -> None:
        self._search = search
        self._radius = search.radius or math.inf
        self._tree = search_tree(points)
        # The tree answers "no such sample" with the index n, which so lies infinitely far away.
        self._padding = self._tree.n
        self._points = np.vstack([self._tree.data, np.full(points.shape[1], np.inf)])
        self._coordinates = self._points.T.copy()
        self._samples = np.append(samples, samples[0])

    def __len__(self) -> int:
        return int(self._tree.n)

    def count(self, targets: np.ndarray) -> int:
        """Return the most neighbours that any of these targets can have."""
        count = self._search.count(len(self))
        if self._search.radius and count > MOST_UNCOUNTED:
            within = self._tree.query_ball_point(targets, self._radius * SLACK, return_length=True)
            count = min(count, max(1, within.max()))
        return int(count)

    def reach(self, points: np.ndarray, count: int) -> np.ndarray:
        """Return the radius of each point's neighbourhood of so many samples."""
        distances, _ = self._tree.query(points, [count])
        return np.minimum(distances[:, 0], self._radius)

    def candidates(
        self, low: np.ndarray, high: np.ndarray, reach: np.ndarray, count: int, width: int
    ) -> Candidates:
        """Return at most `width` candidates for each tile.

        A tile is given by its corners (T, d), and by the reach at its centre.
        """
        centres = (low + high) / 2
        radii = lengths(high - low) / 2
        # No neighbour of a target is farther from the centre than the centre's own reach plus twice
        # the radius.
        bounds = np.minimum(reach + 2 * radii, self._radius + radii)
        indices, suffice = self._within(centres[:, None], bounds[:, None], width)

        if not suffice.all():
            crowded = ~suffice
            indices[crowded], suffice[crowded] = self._around_corners(
                low[crowded], high[crowded], count, width
            )
        sizes = (indices < self._padding).sum(axis=1)
        return Candidates(indices, sizes, suffice)

    def choose(self, targets: np.ndarray, candidates: np.ndarray, count: int) -> Choice:
        """Choose the neighbours of the targets (d, m, T) among their tile's candidates (T, K)."""
        if self._search.radius:
            chosen = self._mark_exactly(targets.T, candidates, count).T.copy()
            return Choice(self._samples[candidates], chosen)

        chosen, is_sure = mark_nearest(targets, self._coordinates.take(candidates.T, axis=1), count)
        slots, tiles = np.nonzero(~is_sure)
        if len(tiles):
            unsure_targets = targets.T[tiles, slots, None]
            exact = self._mark_exactly(unsure_targets, candidates[tiles], count)
            chosen.T[tiles, slots] = exact[:, 0]
        return Choice(self._samples[candidates], chosen)

    def choose_singly(
        self, points: np.ndarray, count: int, gaps: np.ndarray | None = None
    ) -> Choice:
        """Choose for tiles of single targets. A sample within a target's gap is no neighbour.

        The look widens for those targets whose choice a farther sample could change.
        """
        if gaps is not None and gaps.any() and not self._search.per_quadrant:
            widest = WIDEST_LOOK
        else:
            widest = max(WIDE_LOOK, LOOK_PER_NEIGHBOR * count)

        samples = np.empty((len(points), count), np.intp)
        is_neighbor = np.empty((count, 1, len(points)), bool)
        pending = np.arange(len(points))
        width = count + SPARE_LOOK
        while len(pending):
            undecided = []
            for batch in batches(pending, width):
                batch_gaps = None if gaps is None else gaps[batch]
                candidates, chosen, is_final = self._look(points[batch], count, width, batch_gaps)
                chosen_first = np.argsort(~chosen, axis=1, kind="stable")[:, :count]
                samples[batch] = self._samples[np.take_along_axis(candidates, chosen_first, axis=1)]
                is_neighbor.T[batch, 0] = np.take_along_axis(chosen, chosen_first, axis=1)
                undecided.append(batch[~is_final])
            if width >= widest:
                break
            pending = np.concatenate(undecided)
            width = min(2 * width, widest)
        return Choice(samples, is_neighbor)

    def _mark_exactly(self, targets: np.ndarray, candidates: np.ndarray, count: int) -> np.ndarray:
        """Mark the neighbours of targets (T, m, d) among the candidates (T, K), as (T, m, K)."""
        squared = squared_distances(targets, self._points.take(candidates, axis=0))
        return self._mark_by_distance(squared, candidates[:, None], count)

    def _look(
        self, points: np.ndarray, count: int, width: int, gaps: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the nearest `width` samples, which are chosen, and whether no farther could be."""
        _, candidates = self._query(points, width, self._radius)
        candidates.sort(axis=1)
        squared = squared_distances(points[:, None], self._points.take(candidates, axis=0))[:, 0]
        horizon = squared.max(axis=1)

        if gaps is not None:
            squared[squared <= gaps[:, None] ** 2 * TIE] = np.inf
        if self._search.per_quadrant:
            offsets = self._points[candidates] - points[:, None]
            squared[_surplus(offsets, squared, self._search.per_quadrant)] = np.inf
        chosen = self._mark_by_distance(squared, candidates, count)

        has_enough = chosen.sum(axis=1) == count
        is_clear_of_horizon = np.where(chosen, squared, 0).max(axis=1) * SLACK < horizon
        has_seen_all = np.isinf(horizon)
        return candidates, chosen, (has_enough & is_clear_of_horizon) | has_seen_all

    def _query(self, points: np.ndarray, count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and indices (..., count) of the nearest samples within reach.

        They are padded with infinity and with the pool's size.
        """
        # The tree's bound is exclusive, so it must stay above a reach of 0, also when squared.
        bound = max(reach * SLACK, TINY_LENGTH)
        distances, indices = self._tree.query(points, count, distance_upper_bound=bound)
        shape = (*points.shape[:-1], count)
        return distances.reshape(shape), indices.reshape(shape)

    def _within(
        self, probes: np.ndarray, bounds: np.ndarray, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each tile's samples within the bounds (T, P) of its probes (T, P, d).

        Also return whether `width` holds them all.
        """
        distances = np.empty((*bounds.shape, width))
        indices = np.empty((*bounds.shape, width), np.intp)
        by_bound = np.argsort(bounds.max(axis=1))
        for alike in np.array_split(by_bound, 1 + len(bounds) // TILES_A_QUERY):
            bound = bounds[alike].max()
            distances[alike], indices[alike] = self._query(probes[alike], width, bound)
        is_outside = distances > bounds[..., None] * SLACK
        indices[is_outside] = self._padding

        # One probe's samples stay in the order of their distance, in which choosing is three times
        # as fast. Those of several are sorted, to drop the repeats.
        indices = indices.reshape(len(probes), -1)
        if probes.shape[1] > 1:
            indices.sort(axis=1)
            is_repeat = indices[:, 1:] == indices[:, :-1]
            indices[:, 1:][is_repeat] = self._padding
            indices.sort(axis=1)

        saw_past_bounds = is_outside[..., -1].all(axis=1)
        has_room = indices[:, width - 1] == self._padding
        return indices[:, :width], saw_past_bounds & has_room

    def _around_corners(
        self, low: np.ndarray, high: np.ndarray, count: int, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Find candidates by a bound that costs more, but stays tight in front of a dense cluster.

        A target's neighbour is at least as near to it as one of the centre's neighbours is. The
        difference of two squared distances is linear, so that holds at a corner of the tile too.
        """
        is_high = list(itertools.product((False, True), repeat=low.shape[1]))
        corners = np.where(is_high, high[:, None], low[:, None])
        _, central = self._query((low + high) / 2, count, math.inf)
        bounds = np.sqrt(squared_distances(corners, self._points[central]).max(axis=2))
        return self._within(corners, bounds, width)

    def _mark_by_distance(
        self, squared: np.ndarray, candidates: np.ndarray, count: int
    ) -> np.ndarray:
        """Mark the nearest candidates within the radius, and of equally distant ones the lowest."""
        # The limit is finite even without a radius, so that padding is never within it.
        limit = min(self._radius * self._radius, sys.float_info.max / SLACK)
        last = np.minimum(np.partition(squared, count - 1, axis=-1)[..., count - 1, None], limit)
        chosen = squared <= last * TIE
        # Without a radius no target has too few, and so the total tells whether any has too many.
        if not self._search.radius and np.count_nonzero(chosen) <= last.size * count:
            return chosen

        is_tied = np.count_nonzero(chosen, axis=-1) > count
        is_nearer = squared[is_tied] < last[is_tied] / TIE
        is_equal = chosen[is_tied] & ~is_nearer
        tied_candidates = np.broadcast_to(candidates, squared.shape)[is_tied]
        rivals = np.where(is_equal, tied_candidates, self._padding)
        vacancies = count - is_nearer.sum(axis=-1, keepdims=True)
        highest_taken = np.take_along_axis(np.sort(rivals), vacancies - 1, axis=-1)
        chosen[is_tied] = is_nearer | (rivals <= highest_taken)
        return chosen


def _surplus(offsets: np.ndarray, squared: np.ndarray, per_quadrant: int) -> np.ndarray:
    """Mark the candidates that come after their quadrant is full."""
    order = tied_order(squared)
    # A candidate on an axis belongs to its positive side.
    on_axis = (TIE - 1) * np.sqrt(np.where(np.isinf(squared), 0, squared))
    quadrants = 2 * (offsets[..., 0] < -on_axis) + (offsets[..., 1] < -on_axis)
    quadrants = np.take_along_axis(quadrants, order, axis=1)

    is_late = np.zeros(squared.shape, bool)
    for quadrant in range(QUADRANTS):
        is_inside = quadrants == quadrant
        is_late |= is_inside & (np.cumsum(is_inside, axis=1, dtype=np.int16) > per_quadrant)

    surplus = np.empty_like(is_late)
    np.put_along_axis(surplus, order, is_late, axis=1)
    return surplus


def batches(indices: np.ndarray, elements_each: int) -> list[np.ndarray]:
    """Part the indices evenly, so that each batch has about `BATCH_ELEMENTS` elements at most."""
    count = min(len(indices), math.ceil(len(indices) * elements_each / BATCH_ELEMENTS))
    return np.array_split(indices, count) if count else []
