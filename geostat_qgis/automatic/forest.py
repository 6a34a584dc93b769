"""A forest over the covariates and over coordinates in six directions.

The directions spare a map square blocks. Each tree sees a bag of the samples, so a sample is
validated by the trees that have not seen it. The trees are extremely randomised ones (Geurts and
others 2006), and are grown side by side, a level at a time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..running.parallel import parallel_map
from ..running.progress import Progress, part, step
from ..space.geometry import spread_indices, squared_distances
from ..values.samples import Places
from .kernel import Space

TREES = 100
BAG_SHARE = 0.7
MOST_SAMPLES = 10_000
DIRECTIONS = 6
# Trees are grown together while they hold about this many samples.
SAMPLES_AT_A_TIME = 60_000
# Across gaps, trees are added until each draw has so many that saw nothing in its gap, or there are
# so many in all.
TREES_PER_GAP = 20
MOST_TREES = 400
# Gaps overlap, so each round of taking some out of a bag leaves room for another.
GAP_ROUNDS = 3
# A gap counts as so many times dearer for each bag that avoids it already.
SERVED_PENALTY = 1.3
# A node takes the best of so many random cuts, which must each leave so many samples on both sides.
TRIES = 8
LEAST_LEAF = 2
# Two cuts often part a small node alike. Gains that differ by less than this share are a tie, which
# rounding, and so the values' unit, must not decide.
TIED_GAIN = 1e-6
# Rows go down so many levels before those that have reached a leaf are set aside.
LEVELS_AT_A_TIME = 2
# Runs of so many rows go down together first. Each is a whole number of the next.
RUN_LENGTHS = (1024, 64, 8, 1)

_ANGLES = np.arange(DIRECTIONS) * np.pi / DIRECTIONS


class Forest:
    """Extremely randomised trees, grown on bags of at most `MOST_SAMPLES` of the samples."""

    def __init__(
        self, places: Places, values: np.ndarray, space: Space, progress: Progress
    ) -> None:
        self._places = places
        self._space = space
        self._kept = spread_indices(len(places), MOST_SAMPLES)
        self._values = values[self._kept]
        self._bags = _even_bags(len(self._kept))
        self._trees = self._grow(self._bags, progress, with_covariates=True)

    def predict(
        self, places: Places, samples: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the means, and for each place a row of values from its leaves (Meinshausen 2006).

        If the places are those of these `samples`, only trees that have not seen them count.
        """
        leaves = self._trees.leaves(self._features(places))
        if samples is not None:
            leaves = np.take_along_axis(leaves, self._trees_without(samples), axis=1)
        means = self._trees.mean.take(leaves).mean(axis=1)
        examples = self._trees.examples.take(leaves, axis=0).reshape(
            len(places), 2 * leaves.shape[1]
        )
        return means, examples

    def across_gaps(
        self, samples: np.ndarray, gaps: np.ndarray, informed: Sequence[bool], progress: Progress
    ) -> list[np.ndarray]:
        """Estimate samples by new forests that saw nothing within their gaps.

        There is one forest for each of `informed`, which says whether it has the covariates.
        """
        points = self._places.points
        is_hidden = squared_distances(points[samples], points[self._kept]) <= gaps[:, None] ** 2
        hidden = csr_matrix(is_hidden, dtype=np.float32)
        bags = _bags_around(hidden, part(progress, 0, 0.2))

        # For each draw, the trees count that saw the fewest samples in its gap: as a rule, none.
        leaks = hidden @ bags.T
        is_counted = leaks <= np.sort(leaks, axis=1)[:, [TREES_PER_GAP - 1]]

        features = self._features(self._places[samples])
        estimates = []
        for number, with_covariates in enumerate(informed):
            growing = step(part(progress, 0.2, 1), number, len(informed))
            trees = self._grow(bags, growing, with_covariates=with_covariates)
            by_tree = trees.mean[trees.leaves(features)]
            estimates.append(np.average(by_tree, axis=1, weights=is_counted))
        return estimates

    def _trees_without(self, samples: np.ndarray) -> np.ndarray:
        """Return for each sample a row of equally many trees that have not seen it."""
        slots = np.searchsorted(self._kept[:-1], samples)
        is_kept = self._kept[slots] == samples
        seen = self._bags.T[slots] & is_kept[:, None]
        unseen_count = TREES - round(BAG_SHARE * TREES)
        return np.argsort(seen, axis=1, kind="stable")[:, :unseen_count]

    def _features(self, places: Places) -> np.ndarray:
        """Return the coordinate in each direction, and then the covariates' columns."""
        turned = self._space.plane(places) @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
        return np.hstack([turned, places.drift]).astype(np.float32, order="C")

    def _grow(self, bags: np.ndarray, progress: Progress, *, with_covariates: bool) -> Trees:
        column_count = len(self._space.owners) if with_covariates else 0
        columns = DIRECTIONS + np.arange(column_count)
        # A few covariates are drawn about as often as the coordinates.
        repeats = max(1, round(DIRECTIONS / max(column_count, 1)))
        choices = np.concatenate([np.arange(DIRECTIONS), np.tile(columns, repeats)])

        task_count = max(2, bags.sum() // SAMPLES_AT_A_TIME)
        tasks = list(enumerate(np.array_split(bags, task_count)))
        features = self._features(self._places[self._kept])
        growth = partial(grow, features, choices, self._values)
        return Trees.joining(list(parallel_map(growth, tasks, progress)))


def _even_bags(count: int) -> np.ndarray:
    """Return bags (trees, samples), of which equally many hold each sample, and none is empty."""
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(TREES), (count, 1)), axis=1)
    bags = (ranks < BAG_SHARE * TREES).T
    bags[~bags.any(axis=1), 0] = True
    return bags


def _bags_around(hidden: csr_matrix, progress: Progress) -> np.ndarray:
    """Return bags (trees, samples) that each avoid as many of the gaps as they can.

    `hidden` is (draws, samples), with 1 where a sample lies in a draw's gap.
    """
    generator = np.random.default_rng(0)
    bags: list[np.ndarray] = []
    served = np.zeros(hidden.shape[0])
    while len(bags) < TREES or (served.min() < TREES_PER_GAP and len(bags) < MOST_TREES):
        progress(len(bags) / MOST_TREES)
        bag = _next_bag(hidden, served, generator)
        served += hidden @ bag == 0
        bags.append(bag)
    return np.array(bags)


def _next_bag(hidden: csr_matrix, served: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Return a bag that avoids the most neglected gap, and as many others as it has room for.

    `served` counts for each draw the bags that avoid its gap so far.
    """
    draw_count, sample_count = hidden.shape
    room = (1 - BAG_SHARE) * sample_count
    usual_size = sample_count - room
    most_neglected = np.argmin(served + generator.random(draw_count))
    bag = hidden[most_neglected].toarray()[0] == 0
    least_size = max(min(usual_size, np.count_nonzero(bag) - room / 2), 1)

    # A gap costs the samples that it takes from the bag. The cheap and the neglected come first.
    penalties = SERVED_PENALTY ** (served - served.min())
    for _ in range(GAP_ROUNDS):
        costs = hidden @ bag
        order = np.argsort(costs * penalties * generator.random(draw_count))
        avoided = order[np.cumsum(costs[order]) <= np.count_nonzero(bag) - least_size]
        bag[hidden[avoided].indices] = False

    surplus = generator.permutation(np.flatnonzero(bag))[round(usual_size) :]
    bag[surplus] = False
    spare = generator.integers(sample_count)
    if not bag.any():
        bag[spare] = True
    return bag


class Trees(NamedTuple):
    """Several trees, whose nodes share one numbering.

    Each array but the first has an entry for each node. A leaf is its own child, and its cut is
    infinite.
    """

    roots: np.ndarray
    feature: np.ndarray
    cut: np.ndarray
    child: np.ndarray
    """The first of the node's two children, which takes the values up to the cut."""
    mean: np.ndarray
    examples: np.ndarray
    """Two of the node's values, drawn at random."""

    @classmethod
    def joining(cls, parts: list[Trees]) -> Trees:
        """Return several sets of trees as one, with their nodes numbered on."""
        starts = np.cumsum([0, *(len(trees.cut) for trees in parts)])
        renumbered = [
            trees._replace(roots=trees.roots + start, child=trees.child + start)
            for trees, start in zip(parts, starts)
        ]
        return cls(*map(np.concatenate, zip(*renumbered)))

    def leaves(self, features: np.ndarray) -> np.ndarray:
        """Return the leaf that each row of features reaches in each tree, as (rows, trees).

        Rows that follow each other go down together as far as they can, which for neighbours is
        most of the way.
        """
        row_count, feature_count = features.shape
        nodes = np.tile(self.roots, (math.ceil(row_count / RUN_LENGTHS[0]), 1))
        for length, shorter in zip(RUN_LENGTHS, RUN_LENGTHS[1:]):
            nodes = self._common_nodes(features, length, nodes).repeat(length // shorter, axis=0)
            nodes = nodes[: math.ceil(row_count / shorter)]
        reached = nodes.ravel()

        # These have an entry for each pair of a row and a tree that is still on its way.
        slots = np.flatnonzero(self.cut.take(reached) < np.inf)
        row_starts = slots // len(self.roots) * feature_count
        nodes = reached[slots]
        flat = features.ravel()
        while len(nodes):
            for _ in range(LEVELS_AT_A_TIME):
                is_beyond = flat.take(row_starts + self.feature.take(nodes)) > self.cut.take(nodes)
                nodes = self.child.take(nodes) + is_beyond
            reached[slots] = nodes
            going = np.flatnonzero(self.cut.take(nodes) < np.inf)
            slots = slots[going]
            row_starts = row_starts[going]
            nodes = nodes[going]
        return reached.reshape(row_count, len(self.roots))

    def _common_nodes(self, features: np.ndarray, length: int, starts: np.ndarray) -> np.ndarray:
        """Return the last node (runs, trees) that all rows pass, in each run of so many rows."""
        firsts = np.arange(0, len(features), length)
        lowest = np.minimum.reduceat(features, firsts).ravel()
        highest = np.maximum.reduceat(features, firsts).ravel()
        common = starts.flatten()

        slots = np.arange(len(common))
        run_starts = slots // len(self.roots) * features.shape[1]
        nodes = common
        while len(nodes):
            columns = run_starts + self.feature.take(nodes)
            cuts = self.cut.take(nodes)
            are_beyond = lowest.take(columns) > cuts
            are_within = (highest.take(columns) <= cuts) & (cuts < np.inf)
            going = np.flatnonzero(are_beyond | are_within)
            slots = slots[going]
            run_starts = run_starts[going]
            nodes = self.child.take(nodes[going]) + are_beyond[going]
            common[slots] = nodes
        return common.reshape(starts.shape)


class _Level:
    """The nodes at one depth of all trees, numbered from 0, with the samples that they hold."""

    def __init__(self, rows: np.ndarray, nodes: np.ndarray, count: int, values: np.ndarray) -> None:
        """The samples' `rows` are ordered by their `nodes`, of which there are `count`."""
        self.rows = rows
        self.nodes = nodes
        self.count = count
        self.values = values[rows]
        self.sizes = np.bincount(nodes, minlength=count)
        self.firsts = np.cumsum(self.sizes) - self.sizes
        self.means = np.add.reduceat(self.values, self.firsts) / self.sizes

    @property
    def examples(self) -> np.ndarray:
        """Each node's first and last value, which are random ones since the rows are shuffled."""
        lasts = self.firsts + self.sizes - 1
        return np.asarray(self.values[np.column_stack([self.firsts, lasts])])

    def best_cuts(
        self, features: np.ndarray, choices: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each node's feature and cut. The cut is infinite where no try was of use."""
        sizes = self.sizes
        firsts = self.firsts
        flat = features.ravel()
        row_starts = self.rows * features.shape[1]
        centred = self.values - self.means[self.nodes]
        varies = np.maximum.reduceat(self.values, firsts) > np.minimum.reduceat(self.values, firsts)

        best_gain = np.zeros(self.count)
        best_feature = np.zeros(self.count, np.intp)
        best_cut = np.full(self.count, np.inf, features.dtype)
        for _ in range(TRIES):
            feature = choices[generator.integers(len(choices), size=self.count)]
            column = flat.take(row_starts + feature.repeat(sizes))
            low = np.minimum.reduceat(column, firsts)
            high = np.maximum.reduceat(column, firsts)
            cut = (low + generator.random(self.count) * (high - low)).astype(features.dtype)

            # The gain is in proportion to the fall of the node's sum of squares.
            is_beyond = column > cut.repeat(sizes)
            count_beyond = np.add.reduceat(is_beyond, firsts, dtype=np.intp)
            count_within = sizes - count_beyond
            sum_beyond = np.add.reduceat(centred * is_beyond, firsts)
            gain = sum_beyond**2 / np.maximum(count_beyond * count_within, 1)

            leaves_enough = np.minimum(count_beyond, count_within) >= LEAST_LEAF
            better = (gain > best_gain * (1 + TIED_GAIN)) & leaves_enough & varies
            best_gain[better] = gain[better]
            best_feature[better] = feature[better]
            best_cut[better] = cut[better]
        return best_feature, best_cut


def grow(
    features: np.ndarray, choices: np.ndarray, values: np.ndarray, task: tuple[int, np.ndarray]
) -> Trees:
    """Grow a tree on each bag. The task is a seed and the bags, as (trees, samples).

    Each cut draws its feature from the `choices`, in which a column may stand several times.
    """
    seed, bags = task
    generator = np.random.default_rng(seed)
    shuffled = generator.permutation(len(values))
    nodes, rows = np.nonzero(bags[:, shuffled])
    rows = shuffled[rows]

    count = len(bags)
    nodes_above = 0
    levels = []
    while count:
        level = _Level(rows, nodes, count, values)
        feature, cut = level.best_cuts(features, choices, generator)
        splits = cut < np.inf
        first_child = 2 * (np.cumsum(splits) - 1)
        child = nodes_above + np.where(splits, count + first_child, np.arange(count))
        levels.append((feature, cut, child, level.means, level.examples))

        # The samples of the nodes that split go on to the next level.
        goes_on = splits[nodes]
        rows = rows[goes_on]
        parents = nodes[goes_on]
        is_beyond = features[rows, feature[parents]] > cut[parents]
        nodes = first_child[parents] + is_beyond
        order = np.argsort(nodes, kind="stable")
        rows = rows[order]
        nodes = nodes[order]
        nodes_above += count
        count = 2 * int(splits.sum())

    roots = np.arange(len(bags))
    return Trees(roots, *map(np.concatenate, zip(*levels)))
