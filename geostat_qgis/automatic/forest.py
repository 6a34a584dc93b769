"""A forest over the covariates and over coordinates in six directions.

The directions spare a map square blocks. Each tree sees a bag of the samples, so a sample is
validated by the trees that have not seen it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_matrix

from ..running.parallel import parallel_map
from ..running.progress import Progress, part, slices, step
from ..space.geometry import spread_indices, squared_distances
from ..space.ordering import along_curve
from ..values.samples import Places
from .kernel import Space
from .trees import TRIES, Trees, grow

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
# A cut must serve all classes at once, which fewer of the random ones do.
CLASS_TRIES = 12
# The more samples, the longer the way down a tree. New places therefore take only as many trees of
# classes as hold about so many samples, but at least half. That costs 0.3% of the Brier score.
SAMPLES_IN_ALL_TREES = 120_000
PLACES_AT_A_TIME = 2048

_ANGLES = np.arange(DIRECTIONS) * np.pi / DIRECTIONS


class _BaggedTrees:
    """Extremely randomised trees, grown on bags of at most `MOST_SAMPLES` of the samples."""

    tries = TRIES

    def __init__(
        self, places: Places, values: np.ndarray, space: Space, progress: Progress
    ) -> None:
        self._places = places
        self._space = space
        self._kept = spread_indices(len(places), MOST_SAMPLES)
        self._values = values[self._kept]
        self._bags = _even_bags(len(self._kept))
        self._trees = self._grow(self._bags, progress, with_covariates=True)

    def across_gaps(
        self,
        samples: np.ndarray,
        gaps: np.ndarray,
        informed: Sequence[bool],
        progress: Progress,
        places: Places | None = None,
    ) -> list[np.ndarray]:
        """Estimate samples by new forests that saw nothing within their gaps.

        There is one forest for each of `informed`, which says whether it has the covariates. The
        samples have their own, or those of these `places`.
        """
        points = self._places.points
        is_hidden = squared_distances(points[samples], points[self._kept]) <= gaps[:, None] ** 2
        hidden = csr_matrix(is_hidden, dtype=np.float32)
        bags = _bags_around(hidden, part(progress, 0, 0.2))

        # For each draw, the trees count that saw the fewest samples in its gap: as a rule, none.
        leaks = hidden @ bags.T
        is_counted = leaks <= np.sort(leaks, axis=1)[:, [TREES_PER_GAP - 1]]

        features = self._features(places or self._places[samples])
        estimates = []
        for number, with_covariates in enumerate(informed):
            growing = step(part(progress, 0.2, 1), number, len(informed))
            trees = self._grow(bags, growing, with_covariates=with_covariates)
            estimates.append(self._average(trees, trees.leaves(features), is_counted))
        return estimates

    def _average(self, trees: Trees, leaves: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
        """Return for each row of leaves the mean of those that count."""
        raise NotImplementedError

    def _leaves(self, places: Places, samples: np.ndarray | None) -> np.ndarray:
        """Return the places' leaves: of all trees, or of those that have not seen the `samples`."""
        leaves = self._trees.leaves(self._features(places))
        if samples is None:
            return leaves
        return np.take_along_axis(leaves, self._trees_without(samples), axis=1)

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
        growth = partial(grow, features, choices, self._values, tries=self.tries)
        return Trees.joining(list(parallel_map(growth, tasks, progress)))


class Forest(_BaggedTrees):
    """A forest of values."""

    def predict(
        self, places: Places, samples: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the means, and for each place a row of values from its leaves (Meinshausen 2006).

        If the places are those of these `samples`, only trees that have not seen them count.
        """
        leaves = self._leaves(places, samples)
        means = self._trees.mean.take(leaves).mean(axis=1)
        examples = self._trees.examples.take(leaves, axis=0).reshape(
            len(places), 2 * leaves.shape[1]
        )
        return means, examples

    def _average(self, trees: Trees, leaves: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
        return np.asarray(np.average(trees.mean[leaves], axis=1, weights=is_counted))


class ClassForest(_BaggedTrees):
    """A forest of probabilities. They have the classes on their first axis."""

    tries = CLASS_TRIES

    def __init__(
        self, places: Places, indicators: np.ndarray, owners: np.ndarray, progress: Progress
    ) -> None:
        """Grow it on the indicators (classes, samples).

        The places have the covariates' columns as their drift, which belong to these `owners`.
        """
        super().__init__(places, indicators.T, Space.of(places.points, owners), progress)

    def probability(
        self, places: Places, progress: Progress, samples: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the probabilities at places.

        If those are the places of these `samples`, only trees that have not seen them count.
        """
        shares = np.empty((len(places), self._values.shape[1]))
        if not len(places):
            return shares.T
        # Neighbours take the same way down most of each tree.
        on_curve = along_curve(places.points)
        groups = [on_curve[run] for run in slices(len(places), PLACES_AT_A_TIME)]
        tasks = [(places[group], None if samples is None else samples[group]) for group in groups]
        shares[on_curve] = np.vstack(list(parallel_map(self._shares, tasks, progress)))
        return shares.T

    def left_out(self, progress: Progress) -> np.ndarray:
        """Return the probabilities at each sample, from the trees that have not seen it."""
        return self.probability(self._places, progress, np.arange(len(self._places)))

    def _shares(self, task: tuple[Places, np.ndarray | None]) -> np.ndarray:
        places, samples = task
        if samples is not None:
            return self._trees.mean_shares(self._leaves(places, samples))
        tree_count = max(SAMPLES_IN_ALL_TREES // len(self._kept), TREES // 2)
        trees = self._trees._replace(roots=self._trees.roots[:tree_count])
        return trees.mean_shares(trees.leaves(self._features(places)))

    def _average(self, trees: Trees, leaves: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
        return trees.mean_shares(leaves, is_counted.astype(np.float32)).T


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
