"""Kriging with each target's own neighbours, exactly, for far less than one system each.

Targets that lie close together form a tile, and share most of their neighbours. Those common to all
of them, the core, are eliminated from the kriging system once for the tile. What remains for a
target is a small system, the Schur complement of its few other neighbours, its fringe. The fringes
of many targets are factorised side by side, with the targets on the last axis, so that numpy loops
over a few columns and not over millions of targets.

In the shapes below, a batch has B tiles of m targets, and each tile uses U samples.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...running.progress import slices
from ...values.samples import Places
from ..search.neighbors import NeighborFinder, Tiles
from ..search.options import SearchedPool
from ..settings import DEFAULT_NEIGHBORS
from .backbone import Backbone
from .dense import DenseSolver
from .duals import Duals
from .equations import KrigingSystem, Products, Solution, TargetWeights, supports_of
from .support import Support
from .triangles import eliminate, factorise, whiten

# The most elements in one of a batch's arrays. With fewer, threads mostly wait for the interpreter.
BATCH_ELEMENTS = 2**21
# In sizing a batch, a fringe is taken to be at most this much wider than that of its tile's first
# target, and to have this many right sides.
FRINGE_ALLOWANCE = 4
USUAL_RIGHT_SIDES = 3

# A task has this many targets of cost 1, which is that of a point with the default neighbours.
TASK_SIZE = 32768
# A target costs this much more if it can share no tile.
UNSHARED_COST = 8
# Each node of a support costs this much, or else 1 for so many samples in the backbone.
NODE_COST = 1 / 8
BACKBONE_SAMPLES_A_COST = 1500
# The number of neighbours is judged at about this many samples.
COST_PROBES = 1000
# The backbone solves this many times fewer targets at a time than it would by itself.
BACKBONE_PARTS = 8

Searches = dict[Hashable, list[Tiles]]
"""The neighbours that were found for one group of targets, by the key of their finder."""


class TiledSolver:
    """The solver that gives each target its neighbours from the pools.

    The trend is the `backbone`'s, or that of the `duals`, or else each neighbourhood's own.
    """

    def __init__(
        self,
        system: KrigingSystem,
        pools: Sequence[SearchedPool],
        backbone: Backbone | None = None,
        duals: Duals | None = None,
    ) -> None:
        self._system = system
        self._backbone = backbone
        self._trend = backbone.solver.duals if backbone else duals
        # A radius promises that no farther sample counts, but for the trend.
        self._blended = None if pools[0].search.radius else backbone
        """The backbone, if it has a share in the estimates too."""
        self._finder = NeighborFinder(system.places, pools)
        self._target_cost = self._estimate_cost()

        self.weight_count = sum(pool.most for pool in pools)
        """The most samples that have a weight in one estimate."""
        if backbone:
            self.weight_count += len(backbone.samples)

    @property
    def uses_all(self) -> bool:
        """Whether the estimates are those of all samples, and only the variances are local."""
        return bool(self._blended and self._blended.is_whole)

    def task_size(self, support: Support) -> int:
        """Return how many targets to solve at a time: under a second's work, even unshared."""
        blended_samples = len(self._blended.samples) if self._blended else 0
        node_cost = max(NODE_COST, blended_samples / BACKBONE_SAMPLES_A_COST)
        return int(TASK_SIZE / max(self._target_cost, len(support.weights) * node_cost))

    def solve(
        self,
        targets: Places,
        support: Support,
        *,
        variance: bool,
        collocated: np.ndarray | None = None,
        searches: Searches | None = None,
    ) -> Solution:
        """Krige the targets. A local estimate has its `variance` at no extra cost.

        `collocated` holds the second variable's value at each target. Solvers of the same samples
        may share `searches` for the same targets.
        """
        backbone = self._blended if collocated is None else None
        if backbone and backbone.is_whole and not variance:
            solution = Solution.unknown(self._system.values.shape[1], len(targets))
        else:
            neighborhoods = self._find_neighbors(targets, searches)
            solution = self._solve_locally(neighborhoods, targets, support, collocated)
        if backbone:
            _blend(solution.estimates, backbone, targets, support)
        return solution

    def leave_out(
        self, samples: np.ndarray, *, whole_place: bool, gaps: np.ndarray | None = None
    ) -> Solution:
        """Krige each of these samples from its neighbours: all others, or those beyond its gap.

        With `whole_place`, the other variables' samples are left out with it.
        """
        if gaps is None:
            if self._blended and self.uses_all:
                return self._blended.solver.leave_out(samples, whole_place=whole_place)
            gaps = np.zeros(len(samples))
        targets = self._system.places[samples]
        neighborhoods = self._finder.find_others(targets.coordinates, gaps, whole_place=whole_place)
        return self._solve_locally(neighborhoods, targets, Support.point())

    def weights(
        self, target: Places, support: Support, *, collocated: bool = False
    ) -> TargetWeights:
        """Return the weights and the multipliers for one target: none if it has no neighbour."""
        [tile] = self._finder.find(target.coordinates)
        samples = tile.candidates[0, tile.chosen[:, 0, 0]]
        if not self._reached(tile).all():
            return TargetWeights(samples[:0], np.empty(0), np.empty(0))

        near = self._system.restricted_to(samples)
        if not self._backbone:
            local = DenseSolver(near).weights(target, support, collocated=collocated)
            return TargetWeights(samples, local.weights, local.multipliers)

        share = 0.0
        if self._blended and not collocated:
            share = float(self._blended.shares(target)[0])
        return self._backbone.weights(near, samples, target, support, share, collocated=collocated)

    def _estimate_cost(self) -> float:
        """Return the cost of one target, which grows with the square of its neighbours."""
        places = self._system.places
        probes = places[:: 1 + len(places) // COST_PROBES]
        neighbors = sum(self._finder.counts(probes.coordinates))
        cost = max(1.0, neighbors / DEFAULT_NEIGHBORS) ** 2
        return cost if self._finder.shares_tiles else cost * UNSHARED_COST

    def _find_neighbors(self, targets: Places, searches: Searches | None) -> Iterable[Tiles]:
        """Return the targets' neighbours: as they are found, or kept in `searches` for others."""
        if searches is None:
            return self._finder.find(targets.coordinates)
        key = self._finder.key
        if key not in searches:
            searches[key] = list(self._finder.find(targets.coordinates))
        return searches[key]

    def _solve_locally(
        self,
        neighborhoods: Iterable[Tiles],
        targets: Places,
        support: Support,
        collocated: np.ndarray | None = None,
    ) -> Solution:
        system = self._system
        solution = Solution.unknown(system.values.shape[1], len(targets))
        for tiles in neighborhoods:
            for batch in _batches(tiles):
                batch_targets = targets[batch.targets]
                batch_collocated = None if collocated is None else collocated[batch.targets]
                solved = _solve_batch(
                    system, self._trend, batch, batch_targets, support, batch_collocated
                )
                solution.put(batch.targets, solved)
            unreached = tiles.targets[~self._reached(tiles)]
            solution.put(unreached, (np.nan, np.nan, np.nan))
        return solution

    def _reached(self, tiles: Tiles) -> np.ndarray:
        """Return whether each target has a sample of the primary among its neighbours."""
        chosen = tiles.chosen
        if self._system.covariance.variable_count > 1:
            is_primary = self._system.places.variables[tiles.candidates.T] == 0
            chosen = chosen & is_primary[:, None]
        return np.asarray(chosen.any(axis=0).T)


def _blend(estimates: np.ndarray, backbone: Backbone, targets: Places, support: Support) -> None:
    """Move local estimates towards the backbone's, in place, by its share in each."""
    shares = backbone.shares(targets)
    sharing = np.flatnonzero(shares)
    size = backbone.solver.task_size(support) // BACKBONE_PARTS + 1
    for run in slices(len(sharing), size):
        group = sharing[run]
        whole = backbone.solver.solve(targets[group], support, variance=False).estimates
        # Where the backbone gives all, the local estimate may be NaN.
        local = np.where(shares[group] < 1, estimates[:, group], 0)
        estimates[:, group] = local + shares[group] * (whole - local)


class _Batch(NamedTuple):
    """Tiles that are solved together. The first samples of each serve all its targets."""

    targets: np.ndarray
    """(B, m) indices."""
    samples: np.ndarray
    """(B, U) indices."""
    core_size: int
    fringe: np.ndarray
    """(U - core_size, B, m): whether a sample beyond the core is a neighbour of a target."""


def _batches(tiles: Tiles) -> Iterator[_Batch]:
    """Put each tile's most used samples first, and batch the tiles whose cores are of like size."""
    tile_count, tile_size = tiles.targets.shape
    serves_all = tiles.chosen.all(axis=1)
    serves_any = tiles.chosen.any(axis=1)
    # The core ranks 0, the fringes 1, and the candidates that nobody chose 2.
    rank = 2 - serves_all.view(np.uint8) - serves_any.view(np.uint8)
    order = np.argsort(rank.T, axis=1, kind="stable")
    core_sizes = serves_all.sum(axis=0)
    used_counts = np.maximum(serves_any.sum(axis=0), 1)

    first_fringes = tiles.chosen[:, 0].sum(axis=0) - core_sizes
    fringes = np.minimum(used_counts - core_sizes, first_fringes + FRINGE_ALLOWANCE)
    widest_fringe = int(fringes.max())
    most_used = int(used_counts.max())
    column_elements = most_used * (most_used + tile_size)
    fringe_elements = tile_size * (widest_fringe + USUAL_RIGHT_SIDES) * widest_fringe
    elements = tile_count * max(column_elements, fringe_elements)
    batch_count = min(tile_count, math.ceil(elements / BATCH_ELEMENTS))

    for numbers in np.array_split(np.argsort(core_sizes, kind="stable"), batch_count):
        core_size = core_sizes[numbers].min()
        used = order[numbers, : used_counts[numbers].max()]
        yield _Batch(
            targets=tiles.targets[numbers],
            samples=tiles.candidates[numbers[:, None], used],
            core_size=int(core_size),
            fringe=tiles.chosen[used.T[core_size:], :, numbers],
        )


class _Layout(NamedTuple):
    """How many of each kind a batch's columns are. The kinds come in this order.

    The trend's terms and the values are together called the known columns.
    """

    beyond_core: int
    terms: int
    values: int
    supports: int
    """Each has a column for each of a tile's targets."""

    @property
    def known(self) -> int:
        return self.terms + self.values

    @property
    def first_target(self) -> int:
        return self.beyond_core + self.known


def _solve_batch(
    system: KrigingSystem,
    trend: Duals | None,
    batch: _Batch,
    targets: Places,
    support: Support,
    collocated: np.ndarray | None,
) -> Solution:
    """Eliminate each tile's core, then each target's fringe, and apply the constraints."""
    covariance = system.covariance
    core = batch.core_size
    places = system.places[batch.samples]
    tile_origin = system.places[batch.samples[:, :1]]
    trend_origin = trend.origin if trend else tile_origin
    sample_offsets = places.coordinates - tile_origin.coordinates
    target_offsets = targets.coordinates - tile_origin.coordinates

    among = covariance.of_samples(places, tile_origin, apart=system.apart)
    terms = system.sample_terms(places, trend_origin)
    values = system.values[batch.samples]
    with_targets = [
        needed.covariances(covariance, sample_offsets, target_offsets, places.variables[..., None])
        for needed in supports_of(support, collocated)
    ]
    columns = np.concatenate([among[:, :, core:], terms, values, *with_targets], axis=2)
    layout = _Layout(len(batch.fringe), terms.shape[2], values.shape[2], len(with_targets))

    whitened_core = whiten(factorise(among[:, :core, :core]), columns[:, :core])
    core_products = whitened_core[:, :, : layout.first_target].transpose(0, 2, 1) @ whitened_core
    whitened_fringes = _whiten_fringes(
        columns[:, core:] - core_products[:, : layout.beyond_core], batch.fringe, layout
    )

    products = _sum_products(whitened_core, core_products, whitened_fringes, layout, trend)
    return products.solve(system, targets, support, trend_origin, collocated)


def _sum_products(
    whitened_core: np.ndarray,
    core_products: np.ndarray,
    whitened_fringes: np.ndarray,
    layout: _Layout,
    trend: Duals | None,
) -> Products:
    """Return each target's products through C⁻¹: its tile's core's plus its own fringe's."""
    tile_count, core_size, _ = whitened_core.shape
    per_target = (layout.supports, whitened_fringes.shape[-1])
    known = slice(layout.beyond_core, layout.first_target)
    targets = slice(layout.first_target, None)
    known_products = core_products[:, known]
    fringe_known = whitened_fringes[: layout.known]
    fringe_support = whitened_fringes[layout.known :]

    if trend:
        trend_known = trend.trend_known[..., None]
    else:
        of_core = np.moveaxis(known_products[:, : layout.terms, known], 0, 2)[..., None]
        trend_known = of_core + _fringe_products(fringe_known[: layout.terms], fringe_known)

    of_core = known_products[:, :, targets].reshape(tile_count, layout.known, *per_target)
    known_support = np.moveaxis(of_core, 0, 2) + _fringe_products(fringe_known, fringe_support)

    core_support = whitened_core[:, :, targets].reshape(tile_count, core_size, *per_target)
    support_support = np.einsum("bkim,bkjm->ijbm", core_support, core_support)
    support_support += _fringe_products(fringe_support, fringe_support)

    return Products(
        trend_trend=trend_known[:, : layout.terms],
        trend_values=trend_known[:, layout.terms :],
        trend_support=known_support[: layout.terms],
        values_support=known_support[layout.terms :],
        support_support=support_support,
    )


def _fringe_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the dot products (i, j, B, m) of columns (i, fringe, B, m) and (j, fringe, B, m)."""
    return np.einsum("ikbm,jkbm->ijbm", first, second)


def _whiten_fringes(remainder: np.ndarray, fringe: np.ndarray, layout: _Layout) -> np.ndarray:
    """Eliminate each target's fringe from what the core left of the columns.

    Return the whitened trend terms, values and covariances of each support, as
    (those, fringe, B, m).
    """
    beyond_core, tile_count, tile_size = fringe.shape
    target_count = tile_count * tile_size
    members, absent = _list_members(fringe.reshape(beyond_core, target_count))
    depth = len(members)
    right_count = layout.known + layout.supports

    # Each target's system is gathered by flat indices, with the targets on the last axis: first the
    # lower triangle, and then the right sides. The mode "clip" spares numpy a buffer.
    systems = np.empty((depth + right_count, depth, target_count))
    tile_of_target = np.repeat(np.arange(tile_count), tile_size)
    row_starts = (tile_of_target * beyond_core + members) * remainder.shape[2]
    for row in range(depth):
        lower_row = systems[row, : row + 1]
        remainder.take(row_starts[row] + members[: row + 1], out=lower_row, mode="clip")

    slot_of_target = np.tile(np.arange(tile_size), tile_count)
    right_columns: list[int | np.ndarray] = list(range(beyond_core, layout.first_target))
    for support in range(layout.supports):
        right_columns.append(layout.first_target + support * tile_size + slot_of_target)
    for right_side, column in zip(systems[depth:], right_columns):
        remainder.take(row_starts + column, out=right_side, mode="clip")

    eliminate(systems, absent)
    return systems[depth:].reshape(right_count, depth, tile_count, tile_size)


def _list_members(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the marked rows of each column, as (most in a column, columns).

    Also return which of those entries only pad. They are 0.
    """
    row_count, column_count = marks.shape
    count_type = np.min_scalar_type(row_count)
    running_counts = marks.astype(count_type)
    for row in range(1, row_count):
        running_counts[row] += running_counts[row - 1]

    # The n-th mark comes after all the rows up to which there are fewer.
    most_marks = running_counts[-1:].max(initial=0)
    members = np.empty((most_marks, column_count), count_type)
    for rank, member_rows in enumerate(members):
        (running_counts <= rank).view(np.uint8).sum(axis=0, dtype=count_type, out=member_rows)

    absent = members == row_count
    members *= ~absent
    return members.astype(np.intp), absent
