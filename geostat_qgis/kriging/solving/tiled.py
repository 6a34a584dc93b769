"""Kriging with each target's own neighbours, exactly, at a fraction of the cost of one system each.

Targets that lie close together form a tile, and share most of their neighbours. Those common to all of them, the
core, are eliminated from the kriging system once for the tile. What remains for a target is a small system, the
Schur complement of its few other neighbours, its fringe. The fringes of many targets are factorised side by side,
with the targets on the last axis, so that numpy loops over a few columns and not over millions of targets.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...values.samples import Places
from ..search.neighbors import NeighborFinder, Tiles
from ..search.options import SearchedPool
from ..settings import DEFAULT_NEIGHBORS
from .backbone import Backbone
from .dense import DenseSolver
from .equations import KrigingSystem, Products, Solution, supports_of
from .support import Support
from .triangles import eliminate, factorise, whiten

# The most elements in one of a batch's arrays. With fewer, threads mostly wait for the interpreter.
BATCH_ELEMENTS = 2**21

Searches = dict[Hashable, list[Tiles]]
"""The neighbours that were found for one group of targets, by the key of their finder."""


class _Batch(NamedTuple):
    """A batch of B tiles of m targets. Each tile uses U samples, of which the first `core` serve all its targets."""

    targets: np.ndarray
    """(B, m) indices."""
    samples: np.ndarray
    """(B, U) indices."""
    core: int
    fringe: np.ndarray
    """(U - core, B, m): whether a sample beyond the core is a neighbour of a target."""


class TiledSolver:
    def __init__(
        self, system: KrigingSystem, pools: Sequence[SearchedPool], backbone: Backbone | None = None
    ) -> None:
        """Without a `backbone`, each target's neighbours give their own trend."""
        self._system = system
        self._backbone = backbone
        self._finder = NeighborFinder(system.places, pools)
        self.weight_count = sum(pool.most for pool in pools) + (
            len(backbone.samples) if backbone else 0
        )
        # A radius promises that no farther sample counts, but for the trend.
        self._blended = None if pools[0].search.radius else backbone
        count = sum(
            self._finder.counts(system.places[:: 1 + len(system.places) // 1000].coordinates)
        )
        self._cost = max(1.0, count / DEFAULT_NEIGHBORS) ** 2 * (
            1 if self._finder.shares_tiles else 8
        )

    def task_size(self, support: Support) -> int:
        """How many targets to solve at a time: under a second's work even if they share nothing."""
        whole = len(self._blended.samples) if self._blended else 0
        return int(32768 / max(self._cost, len(support.weights) * max(1 / 8, whole / 1500)))

    def solve(
        self,
        targets: Places,
        support: Support,
        *,
        variance: bool,
        collocated: np.ndarray | None = None,
        searches: Searches | None = None,
    ) -> Solution:
        """A local estimate has its variance at no extra cost. Solvers of the same samples may share `searches`."""
        backbone = self._blended if collocated is None else None
        if backbone and backbone.is_whole and not variance:
            solution = Solution.unknown(self._system.values.shape[1], len(targets))
        else:
            found: Iterable[Tiles] = self._finder.find(targets.coordinates)
            if searches is not None:
                found = searches[self._finder.key] = searches.get(self._finder.key) or list(found)
            solution = self._solve(found, targets, support, collocated)
        if backbone:
            shares = backbone.shares(targets)
            size = backbone.solver.task_size(support) // 8 + 1
            far = np.flatnonzero(shares)
            for some in (far[start : start + size] for start in range(0, len(far), size)):
                whole = backbone.solver.solve(targets[some], support, variance=False).estimates
                local = np.where(shares[some] < 1, solution.estimates[:, some], 0)
                solution.estimates[:, some] = local + shares[some] * (whole - local)
        return solution

    def leave_out(
        self, samples: np.ndarray, *, whole_place: bool, gaps: np.ndarray | None = None
    ) -> Solution:
        """As `DenseSolver.leave_out`, from each sample's neighbours: all, or those beyond its gap."""
        if gaps is None and self._blended and self._blended.is_whole:
            return self._blended.solver.leave_out(samples, whole_place=whole_place)
        targets = self._system.places[samples]
        gaps = np.zeros(len(samples)) if gaps is None else gaps
        found = self._finder.find_others(targets.coordinates, gaps, whole_place=whole_place)
        return self._solve(found, targets, Support.point())

    def weights(
        self, target: Places, support: Support, *, collocated: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `DenseSolver.weights`."""
        [tile] = self._finder.find(target.coordinates)
        samples = tile.candidates[0, tile.chosen[:, 0, 0]]
        if not self._reached(tile).all():
            return samples[:0], np.empty(0), np.empty(0)
        system = self._system.restricted_to(samples)
        if self._backbone:
            share = (
                float(self._blended.shares(target)[0]) if self._blended and not collocated else 0.0
            )
            return self._backbone.weights(
                system, samples, target, support, share, collocated=collocated
            )
        return (samples, *DenseSolver(system).weights(target, support, collocated=collocated)[1:])

    def _solve(
        self,
        found: Iterable[Tiles],
        targets: Places,
        support: Support,
        collocated: np.ndarray | None = None,
    ) -> Solution:
        solution = Solution.unknown(self._system.values.shape[1], len(targets))
        trend = self._backbone.solver if self._backbone else None
        for tiles in found:
            for batch in _batches(tiles):
                values = None if collocated is None else collocated[batch.targets]
                solved = _solve_batch(
                    self._system, trend, batch, targets[batch.targets], support, values
                )
                solution.put(batch.targets, solved)
            solution.put(tiles.targets[~self._reached(tiles)], (np.nan,) * len(solution))
        return solution

    def _reached(self, tiles: Tiles) -> np.ndarray:
        """Whether each target has a sample of the primary among its neighbours."""
        chosen = tiles.chosen
        if self._system.covariance.variable_count > 1:
            chosen = chosen & (self._system.places.variables[tiles.candidates.T] == 0)[:, None]
        return np.asarray(chosen.any(axis=0).T)


def _batches(tiles: Tiles) -> Iterator[_Batch]:
    """Put each tile's most used samples first, and batch the tiles whose cores are of like size."""
    size = tiles.targets.shape[1]
    by_all = tiles.chosen.all(axis=1)
    by_any = tiles.chosen.any(axis=1)
    order = np.argsort((2 - by_all.view(np.uint8) - by_any.view(np.uint8)).T, axis=1, kind="stable")
    cores = by_all.sum(axis=0)
    unions = np.maximum(by_any.sum(axis=0), 1)
    widest_fringe = np.minimum(unions - cores, tiles.chosen[:, 0].sum(axis=0) - cores + 4).max()
    elements_each = max(
        unions.max() * (unions.max() + size), size * (widest_fringe + 3) * widest_fringe
    )
    count = min(len(cores), -(-len(cores) * elements_each // BATCH_ELEMENTS))
    for batch in np.array_split(np.argsort(cores, kind="stable"), count):
        core = cores[batch].min()
        used = order[batch, : unions[batch].max()]
        fringe = tiles.chosen[used.T[core:], :, batch]
        yield _Batch(tiles.targets[batch], tiles.candidates[batch[:, None], used], core, fringe)


def _solve_batch(
    system: KrigingSystem,
    trend: DenseSolver | None,
    batch: _Batch,
    targets: Places,
    support: Support,
    collocated: np.ndarray | None,
) -> Solution:
    places = system.places[batch.samples]
    origin = system.places[batch.samples[:, :1]]
    points, aims = (each.coordinates - origin.coordinates for each in (places, targets))
    core = batch.core
    size = batch.targets.shape[1]
    among = system.covariance.of_samples(places, origin, apart=system.apart)
    origin = trend.origin if trend else origin
    terms = system.sample_terms(places, origin)
    covariances = [
        each.covariances(system.covariance, points, aims, places.variables[..., None])
        for each in supports_of(support, collocated)
    ]
    # The columns are: the samples beyond the core | the known ones, trend terms and values | each support's targets.
    columns = np.concatenate(
        [among[:, :, core:], terms, system.values[batch.samples], *covariances], axis=2
    )
    first_known = len(batch.fringe)
    first_target = columns.shape[2] - len(covariances) * size

    whitened = whiten(factorise(among[:, :core, :core]), columns[:, :core])
    gram = whitened[:, :, :first_target].transpose(0, 2, 1) @ whitened
    rest = _whiten_fringes(
        columns[:, core:] - gram[:, :first_known], batch.fringe, len(covariances)
    )

    count = terms.shape[2]
    known = first_target - first_known
    if trend:
        trend_known = trend.trend_known[..., None]
    else:
        trend_known = np.moveaxis(
            gram[:, first_known : first_known + count, first_known:first_target], 0, 2
        )[..., None]
        trend_known = trend_known + np.einsum("ikbm,jkbm->ijbm", rest[:count], rest[:known])
    known_support = gram[:, first_known:, first_target:].reshape(-1, known, len(covariances), size)
    known_support = np.moveaxis(known_support, 0, 2) + np.einsum(
        "ikbm,jkbm->ijbm", rest[:known], rest[known:]
    )
    by_support = whitened[:, :, first_target:].reshape(len(whitened), core, len(covariances), size)
    support_support = np.einsum("bkim,bkjm->ijbm", by_support, by_support)
    support_support += np.einsum("ikbm,jkbm->ijbm", rest[known:], rest[known:])
    products = Products(
        trend_known[:, :count],
        trend_known[:, count:],
        known_support[:count],
        known_support[count:],
        support_support,
    )
    return products.solve(system, targets, support, origin, collocated)


def _whiten_fringes(remainder: np.ndarray, fringe: np.ndarray, supports: int) -> np.ndarray:
    """Eliminate each target's fringe from what the core left of the columns.

    Returns the whitened trend terms, values and covariances of each support, as (those, fringe, B, m).
    """
    beyond, tiles, size = fringe.shape
    known = remainder.shape[2] - beyond - supports * size
    members, absent = _list_members(fringe.reshape(beyond, tiles * size))
    depth = len(members)
    # Each target's system is gathered with the targets on the last axis: lower triangle, then right sides.
    row_starts = (np.repeat(np.arange(tiles), size) * beyond + members) * remainder.shape[2]
    gathered = np.empty((depth + known + supports, depth, tiles * size))
    for row in range(depth):
        remainder.take(
            row_starts[row] + members[: row + 1], out=gathered[row, : row + 1], mode="clip"
        )
    for column in range(known):
        remainder.take(row_starts + (beyond + column), out=gathered[depth + column], mode="clip")
    own_columns = beyond + known + np.tile(np.arange(size), tiles)
    for support in range(supports):
        remainder.take(
            row_starts + (own_columns + support * size),
            out=gathered[depth + known + support],
            mode="clip",
        )
    eliminate(gathered, absent)
    return gathered[depth:].reshape(known + supports, depth, tiles, size)


def _list_members(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the marked rows of each column, as (most in a column, columns), and which of those entries only pad."""
    kind = np.min_scalar_type(len(marks))
    ranks = marks.astype(kind)
    for row in range(1, len(ranks)):
        ranks[row] += ranks[row - 1]
    # The n-th mark comes after all the rows up to which there are fewer.
    members = np.empty((ranks[-1:].max(initial=0), marks.shape[1]), kind)
    for rank, found in enumerate(members):
        (ranks <= rank).view(np.uint8).sum(axis=0, dtype=kind, out=found)
    absent = members == len(marks)
    return (members * ~absent).astype(np.intp), absent
