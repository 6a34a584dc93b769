"""Extremely randomised trees (Geurts and others 2006), of values or of classes.

They are grown side by side, a level at a time. Classes come as indicators, whose sum of squares is
Gini's impurity, and whose means are the classes' shares.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

# By default a node takes the best of so many random cuts, which must each leave so many
# samples on both sides.
TRIES = 8
LEAST_LEAF = 2
# Two cuts often part a small node alike. Gains that differ by less than this share are a tie, which
# rounding, and so the values' unit, must not decide.
TIED_GAIN = 1e-6
# Rows go down so many levels before those that have reached a leaf are set aside.
LEVELS_AT_A_TIME = 2
# Runs of so many rows go down together first. Each is a whole number of the next.
RUN_LENGTHS = (1024, 64, 8, 1)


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
    """The mean of the node's values, or a row with the share of each class."""
    examples: np.ndarray
    """Two of the node's values, drawn at random. Classes have none."""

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

    def mean_shares(self, leaves: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the classes' mean shares (rows, classes) in the leaves (rows, trees)."""
        row_count, tree_count = leaves.shape
        if weights is None:
            weights = np.ones(leaves.shape, self.mean.dtype)
        # A sparse product sums the leaves' rows without gathering them first.
        row_starts = np.arange(row_count + 1) * tree_count
        shape = (row_count, len(self.mean))
        sums = csr_matrix((weights.ravel(), leaves.ravel(), row_starts), shape) @ self.mean
        return np.asarray(sums / sums.sum(axis=1, keepdims=True))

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

    means: np.ndarray
    examples: np.ndarray
    varies: np.ndarray
    """Marks the nodes whose samples differ."""

    def __init__(self, rows: np.ndarray, nodes: np.ndarray, count: int) -> None:
        """The samples' `rows` are ordered by their `nodes`, of which there are `count`."""
        self.rows = rows
        self.count = count
        self.sizes = np.bincount(nodes, minlength=count)
        self.firsts = np.cumsum(self.sizes) - self.sizes

    def departures(self, is_marked: np.ndarray, marked_counts: np.ndarray) -> np.ndarray:
        """Return the square of the marked samples' summed departure from each node's mean."""
        raise NotImplementedError

    def best_cuts(
        self, features: np.ndarray, choices: np.ndarray, tries: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each node's feature and cut. The cut is infinite where no try was of use."""
        sizes = self.sizes
        firsts = self.firsts
        flat = features.ravel()
        row_starts = self.rows * features.shape[1]

        best_gain = np.zeros(self.count)
        best_feature = np.zeros(self.count, np.intp)
        best_cut = np.full(self.count, np.inf, features.dtype)
        for _ in range(tries):
            feature = choices[generator.integers(len(choices), size=self.count)]
            column = flat.take(row_starts + feature.repeat(sizes))
            low = np.minimum.reduceat(column, firsts)
            high = np.maximum.reduceat(column, firsts)
            cut = (low + generator.random(self.count) * (high - low)).astype(features.dtype)

            # The gain is in proportion to the fall of the node's sum of squares.
            is_beyond = column > cut.repeat(sizes)
            count_beyond = np.add.reduceat(is_beyond, firsts, dtype=np.intp)
            count_within = sizes - count_beyond
            departures = self.departures(is_beyond, count_beyond)
            gain = departures / np.maximum(count_beyond * count_within, 1)

            leaves_enough = np.minimum(count_beyond, count_within) >= LEAST_LEAF
            better = (gain > best_gain * (1 + TIED_GAIN)) & leaves_enough & self.varies
            best_gain[better] = gain[better]
            best_feature[better] = feature[better]
            best_cut[better] = cut[better]
        return best_feature, best_cut


class _ValueLevel(_Level):
    """A level of trees of values."""

    def __init__(self, rows: np.ndarray, nodes: np.ndarray, count: int, values: np.ndarray) -> None:
        super().__init__(rows, nodes, count)
        firsts = self.firsts
        held = values[rows]
        self.means = np.add.reduceat(held, firsts) / self.sizes
        # A node's first and last value are random ones, since the rows are shuffled.
        self.examples = held[np.column_stack([firsts, firsts + self.sizes - 1])]
        self.varies = np.maximum.reduceat(held, firsts) > np.minimum.reduceat(held, firsts)
        self._centred = held - self.means[nodes]

    def departures(self, is_marked: np.ndarray, marked_counts: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(self._centred * is_marked, self.firsts) ** 2)


class _ClassLevel(_Level):
    """A level of trees of classes, whose `values` are indicators (samples, classes)."""

    def __init__(self, rows: np.ndarray, nodes: np.ndarray, count: int, values: np.ndarray) -> None:
        super().__init__(rows, nodes, count)
        self._indicators = values
        self._members = csr_matrix(
            (np.ones(len(rows)), rows, np.append(self.firsts, len(rows))), (count, len(values))
        )
        self._shares = self._members @ values / self.sizes[:, None]
        self.means = self._shares.astype(np.float32)
        self.examples = np.empty((count, 0))
        self.varies = self._shares.max(axis=1) < 1

    def departures(self, is_marked: np.ndarray, marked_counts: np.ndarray) -> np.ndarray:
        self._members.data[:] = is_marked
        by_class = self._members @ self._indicators - marked_counts[:, None] * self._shares
        return np.asarray(np.einsum("ij,ij->i", by_class, by_class))


def grow(
    features: np.ndarray,
    choices: np.ndarray,
    values: np.ndarray,
    task: tuple[int, np.ndarray],
    tries: int = TRIES,
) -> Trees:
    """Grow a tree on each bag. The task is a seed and the bags, as (trees, samples).

    The values are (samples,), or the indicators (samples, classes). Each cut is the best of so many
    `tries`, which draw their features from the `choices`. A column may stand there several times.
    """
    seed, bags = task
    generator = np.random.default_rng(seed)
    shuffled = generator.permutation(len(values))
    nodes, rows = np.nonzero(bags[:, shuffled])
    rows = shuffled[rows]

    level_of = _ValueLevel if values.ndim == 1 else _ClassLevel
    count = len(bags)
    nodes_above = 0
    levels = []
    while count:
        level = level_of(rows, nodes, count, values)
        feature, cut = level.best_cuts(features, choices, tries, generator)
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
