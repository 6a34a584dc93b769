"""Extremely randomised trees (Geurts and others 2006), grown side by side, a level at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A node takes the best of so many random cuts, which must each leave so many samples on both sides.
TRIES = 8
LEAST_LEAF = 2
# Rows go down so many levels before those that have reached a leaf are set aside.
LEVELS_AT_A_TIME = 4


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
        """Return the leaf that each row of features reaches in each tree, as (rows, trees)."""
        row_count, feature_count = features.shape
        flat = features.ravel()
        reached = np.tile(self.roots, row_count)

        # These have an entry for each pair of a row and a tree that is still on its way.
        slots: np.ndarray = np.arange(len(reached))
        row_starts = np.repeat(np.arange(row_count) * feature_count, len(self.roots))
        nodes = reached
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
            better = (gain > best_gain) & leaves_enough & varies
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
