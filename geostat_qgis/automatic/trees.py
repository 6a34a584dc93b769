"""Extremely randomised trees (Geurts and others 2006), grown side by side, a level at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A node takes the best of so many random cuts, which must each leave so many samples on both sides.
TRIES = 8
LEAST_LEAF = 2


class Trees(NamedTuple):
    """Each array but the first has an entry for each node. A leaf is its own child, and its cut is infinite."""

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
        starts = np.cumsum([0, *(len(each.cut) for each in parts)])
        moved = [
            each._replace(roots=each.roots + at, child=each.child + at)
            for each, at in zip(parts, starts)
        ]
        return cls(*map(np.concatenate, zip(*moved)))

    def leaves(self, features: np.ndarray) -> np.ndarray:
        """Return the leaf that each row reaches in each tree, as (rows, trees)."""
        flat = features.ravel()
        found = np.tile(self.roots, len(features))
        slots: np.ndarray = np.arange(len(found))
        starts = np.repeat(np.arange(len(features)) * features.shape[1], len(self.roots))
        nodes = found
        while len(nodes):
            for _ in range(4):
                nodes = self.child.take(nodes) + (
                    flat.take(starts + self.feature.take(nodes)) > self.cut.take(nodes)
                )
            found[slots] = nodes
            going = np.flatnonzero(self.cut.take(nodes) < np.inf)
            slots = slots[going]
            starts = starts[going]
            nodes = nodes[going]
        return found.reshape(len(features), len(self.roots))


def grow(
    features: np.ndarray, choices: np.ndarray, values: np.ndarray, task: tuple[int, np.ndarray]
) -> Trees:
    """Grow a tree on each bag. The task is a seed and the bags, as (trees, samples).

    Each cut draws its feature from the `choices`, in which a column may stand several times.
    """
    generator = np.random.default_rng(task[0])
    bags = task[1]
    shuffled = generator.permutation(len(values))
    flat = features.ravel()
    count = len(bags)
    done = 0
    levels = []
    nodes, rows = np.nonzero(bags[:, shuffled])
    rows = shuffled[rows]
    while count:
        own = values[rows]
        starts = rows * features.shape[1]
        sizes = np.bincount(nodes, minlength=count)
        firsts = np.cumsum(sizes) - sizes
        means = np.add.reduceat(own, firsts) / sizes
        centred = own - means[nodes]
        varies = np.maximum.reduceat(own, firsts) > np.minimum.reduceat(own, firsts)
        best = np.zeros(count)
        feature = np.zeros(count, np.intp)
        cut = np.full(count, np.inf, features.dtype)
        for _ in range(TRIES):
            tried = choices[generator.integers(len(choices), size=count)]
            column = flat.take(starts + tried.repeat(sizes))
            low = np.minimum.reduceat(column, firsts)
            high = np.maximum.reduceat(column, firsts)
            edge = (low + generator.random(count) * (high - low)).astype(features.dtype)
            beyond = column > edge.repeat(sizes)
            number = np.add.reduceat(beyond, firsts, dtype=np.intp)
            total = np.add.reduceat(centred * beyond, firsts)
            gain = total**2 / np.maximum(number * (sizes - number), 1)
            better = (gain > best) & (np.minimum(number, sizes - number) >= LEAST_LEAF) & varies
            best[better] = gain[better]
            feature[better] = tried[better]
            cut[better] = edge[better]
        splits = cut < np.inf
        children = 2 * (np.cumsum(splits) - 1)
        child = np.where(splits, done + count + children, done + np.arange(count))
        levels.append(
            (feature, cut, child, means, own[np.column_stack([firsts, firsts + sizes - 1])])
        )
        rows = rows[splits[nodes]]
        nodes = nodes[splits[nodes]]
        nodes = children[nodes] + (features[rows, feature[nodes]] > cut[nodes])
        order = np.argsort(nodes, kind="stable")
        rows = rows[order]
        nodes = nodes[order]
        done = done + count
        count = 2 * int(splits.sum())
    return Trees(np.arange(len(bags)), *map(np.concatenate, zip(*levels)))
