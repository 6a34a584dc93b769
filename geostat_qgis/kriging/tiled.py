"""Kriging with each target's own neighbours, exactly, at a fraction of the cost of one system each.

Targets that lie close together form a tile, and share most of their neighbours. Those common to all of them, the
core, are eliminated from the kriging system once for the tile. What remains for a target is a small system, the
Schur complement of its few other neighbours, its fringe. The fringes of many targets are factorised side by side,
with the targets on the last axis, so that numpy loops over a few columns and not over millions of targets.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..samples import Places
from .dense import DenseSolver
from .equations import KrigingSystem, Products, Solution, singular, supports_of
from .neighbors import NeighborFinder, Tiles
from .search import Search
from .settings import DEFAULT_NEIGHBORS
from .support import Support
from .triangles import factorise, whiten

# The most elements in one of a batch's arrays. With fewer, threads mostly wait for the interpreter.
BATCH_ELEMENTS = 2**20


class _Batch(NamedTuple):
    """A batch of B tiles of m targets. Each tile uses U samples, of which the first `core` serve all its targets."""

    targets: np.ndarray
    """(B, m) indices."""
    samples: np.ndarray
    """(B, U) indices."""
    core: int
    fringe: np.ndarray
    """(B, m, U - core): whether a sample beyond the core is a neighbour of a target."""


class TiledSolver:
    def __init__(self, system: KrigingSystem, pools: Sequence[np.ndarray], search: Search) -> None:
        """The first of the pools of samples is the primary's."""
        self._system = system
        self._finder = NeighborFinder(system.places, pools, search)
        count = sum(self._finder.counts(system.places.points[:: 1 + len(system.places) // 1000]))
        self._cost = max(1.0, count / DEFAULT_NEIGHBORS) ** 2 * (8 if search.per_quadrant else 1)

    def task_size(self, support: Support) -> int:
        """How many targets to solve at a time: under a second's work even if they share nothing."""
        return int(32768 / max(self._cost, len(support.weights) / 8))

    def solve(
        self, targets: Places, support: Support, *, variance: bool, collocated: np.ndarray | None = None
    ) -> Solution:
        """The variance comes at no extra cost here."""
        return self._solve(self._finder.find(targets.points), targets, support, collocated)

    def leave_out(self, samples: np.ndarray, *, whole_place: bool) -> Solution:
        """As `DenseSolver.leave_out`, from each sample's neighbours."""
        targets = self._system.places[samples]
        return self._solve(self._finder.find_others(targets.points, whole_place=whole_place), targets, Support.point())

    def weights(
        self, target: Places, support: Support, *, collocated: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `DenseSolver.weights`."""
        [tile] = self._finder.find(target.points)
        samples = tile.candidates[0, tile.chosen[0, 0]]
        if not self._reached(tile).all():
            return samples[:0], np.empty(0), np.empty(0)
        solver = DenseSolver(self._system.restricted_to(samples))
        return (samples, *solver.weights(target, support, collocated=collocated)[1:])

    def _solve(
        self, found: Iterable[Tiles], targets: Places, support: Support, collocated: np.ndarray | None = None
    ) -> Solution:
        solution = Solution.unknown(self._system.values.shape[1], len(targets))
        for tiles in found:
            for batch in _batches(tiles):
                values = None if collocated is None else collocated[batch.targets]
                solution.put(batch.targets, _solve_batch(self._system, batch, targets[batch.targets], support, values))
            solution.put(tiles.targets[~self._reached(tiles)], (np.nan,) * len(solution))
        return solution

    def _reached(self, tiles: Tiles) -> np.ndarray:
        """Whether each target has a sample of the primary among its neighbours."""
        chosen = tiles.chosen
        if self._system.covariance.variable_count > 1:
            chosen = chosen & (self._system.places.variables[tiles.candidates] == 0)[:, None]
        return np.asarray(chosen.any(axis=2))


def _batches(tiles: Tiles) -> Iterator[_Batch]:
    """Put each tile's most used samples first, and batch the tiles whose cores are of like size."""
    size = tiles.targets.shape[1]
    uses = tiles.chosen.sum(axis=1, dtype=np.int16)
    order = np.argsort(-uses, axis=1, kind="stable")
    cores, unions = (uses == size).sum(axis=1), np.maximum((uses > 0).sum(axis=1), 1)
    widest_fringe = np.minimum(unions - cores, tiles.chosen[:, 0].sum(axis=1) - cores + 4).max()
    elements_each = max(unions.max() * (unions.max() + size), size * (widest_fringe + 3) * widest_fringe)
    count = min(len(cores), -(-len(cores) * elements_each // BATCH_ELEMENTS))
    for batch in np.array_split(np.argsort(cores, kind="stable"), count):
        core, used = cores[batch].min(), order[batch, : unions[batch].max()]
        fringe = tiles.chosen[batch[:, None], :, used[:, core:]].transpose(0, 2, 1)
        yield _Batch(tiles.targets[batch], tiles.candidates[batch[:, None], used], core, fringe)


def _solve_batch(
    system: KrigingSystem, batch: _Batch, targets: Places, support: Support, collocated: np.ndarray | None
) -> Solution:
    places, origin = system.places[batch.samples], system.places[batch.samples[:, :1]]
    points, core, size = places.points - origin.points, batch.core, batch.targets.shape[1]
    among = system.covariance.among(points, places.variables, apart=system.apart)
    terms = system.sample_terms(places, origin)
    covariances = [
        each.covariances(system.covariance, points, targets.points - origin.points, places.variables[..., None])
        for each in supports_of(support, collocated)
    ]
    # The columns are: the samples beyond the core | the known ones, trend terms and values | each support's targets.
    columns = np.concatenate([among[:, :, core:], terms, system.values[batch.samples], *covariances], axis=2)
    first_known, first_target = batch.fringe.shape[2], columns.shape[2] - len(covariances) * size

    whitened = whiten(factorise(among[:, :core, :core]), columns[:, :core])
    gram = whitened[:, :, :first_target].transpose(0, 2, 1) @ whitened
    rest = _whiten_fringes(columns[:, core:] - gram[:, :first_known], batch.fringe, len(covariances))

    count, known = terms.shape[2], first_target - first_known
    trend_known = np.moveaxis(gram[:, first_known : first_known + count, first_known:first_target], 0, 2)[..., None]
    trend_known = trend_known + np.einsum("ikbm,jkbm->ijbm", rest[:count], rest[:known])
    known_support = gram[:, first_known:, first_target:].reshape(-1, known, len(covariances), size)
    known_support = np.moveaxis(known_support, 0, 2) + np.einsum("ikbm,jkbm->ijbm", rest[:known], rest[known:])
    by_support = whitened[:, :, first_target:].reshape(len(whitened), core, len(covariances), size)
    support_support = np.einsum("bkim,bkjm->ijbm", by_support, by_support)
    support_support += np.einsum("ikbm,jkbm->ijbm", rest[known:], rest[known:])
    products = Products(
        trend_known[:, :count], trend_known[:, count:], known_support[:count], known_support[count:], support_support
    )
    return products.solve(system, targets, support, origin, collocated)


def _whiten_fringes(remainder: np.ndarray, fringe: np.ndarray, supports: int) -> np.ndarray:
    """Eliminate each target's fringe from what the core left of the columns.

    Returns the whitened trend terms, values and covariances of each support, as (those, fringe, B, m).
    """
    tiles, size, beyond = fringe.shape
    known = remainder.shape[2] - beyond - supports * size
    members, absent = _list_members(fringe.reshape(tiles * size, beyond))
    depth = len(members)
    # Each target's system is gathered with the targets on the last axis: lower triangle, then right sides.
    row_starts = (np.repeat(np.arange(tiles), size) * beyond + members) * remainder.shape[2]
    gathered = np.empty((depth + known + supports, depth, tiles * size))
    for row in range(depth):
        remainder.take(row_starts[row] + members[: row + 1], out=gathered[row, : row + 1], mode="clip")
    for column in range(known):
        remainder.take(row_starts + (beyond + column), out=gathered[depth + column], mode="clip")
    own_columns = beyond + known + np.tile(np.arange(size), tiles)
    for support in range(supports):
        remainder.take(row_starts + (own_columns + support * size), out=gathered[depth + known + support], mode="clip")
    for column in range(depth):
        below = gathered[column:, column]
        below -= np.einsum("ikb,kb->ib", gathered[column:, :column], gathered[column, :column])
        # An infinite pivot makes an absent member drop out.
        pivot = np.where(absent[column], np.inf, below[0])
        if not pivot.min() > 0:
            raise singular()
        below /= np.sqrt(pivot)
    return gathered[depth:].reshape(known + supports, depth, tiles, size)


def _list_members(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The marked columns of each row, as (most in a row, rows), and which of those entries only pad."""
    counts = marks.sum(axis=1, dtype=np.int16)
    present = np.arange(counts.max()) < counts[:, None]
    members = np.zeros(present.shape, np.intp)
    members[present] = np.flatnonzero(marks) % max(marks.shape[1], 1)
    return members.T.copy(), ~present.T
