"""A forest over the covariates and over coordinates in six directions, which spare a map square blocks.

Each tree sees a bag of the samples, so a sample is validated by the trees that have not seen it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..running.parallel import parallel_map
from ..running.progress import Progress, part, step
from ..space.geometry import spread_indices, squared_distances
from ..values.samples import Places
from .kernel import Space
from .trees import Trees, grow

TREES = 100
BAG_SHARE = 0.7
MOST_SAMPLES = 10_000
# Trees are grown together while they hold about this many samples.
SAMPLES_AT_A_TIME = 60_000
# Across gaps, trees are added until each draw has so many that saw nothing in its gap, or there are so many in all.
TREES_PER_GAP = 20
MOST_TREES = 400
_ANGLES = np.arange(6) * np.pi / 6


class Forest:
    def __init__(
        self, places: Places, values: np.ndarray, space: Space, progress: Progress
    ) -> None:
        self._places = places
        self._space = space
        self._kept = spread_indices(len(places), MOST_SAMPLES)
        self._values = values[self._kept]
        # Every sample is in the same number of bags, and every bag holds one at least.
        ranks = np.random.default_rng(0).permuted(
            np.tile(np.arange(TREES), (len(self._kept), 1)), axis=1
        )
        self._bags = (ranks < BAG_SHARE * TREES).T
        self._bags[~self._bags.any(axis=1), 0] = True
        self._trees = self._grow(self._bags, True, progress)

    def predict(
        self, places: Places, samples: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the means, and for each place a row of values from its leaves (Meinshausen 2006).

        If the places are those of these `samples`, only trees that have not seen them count.
        """
        leaves = self._trees.leaves(self._features(places))
        if samples is not None:
            slots = np.searchsorted(self._kept[:-1], samples)
            seen = self._bags.T[slots] & (self._kept[slots] == samples)[:, None]
            unseen = np.argsort(seen, axis=1, kind="stable")[:, : TREES - round(BAG_SHARE * TREES)]
            leaves = np.take_along_axis(leaves, unseen, axis=1)
        return self._trees.mean[leaves].mean(axis=1), self._trees.examples[leaves].reshape(
            len(places), -1
        )

    def across_gaps(
        self, samples: np.ndarray, gaps: np.ndarray, informed: Sequence[bool], progress: Progress
    ) -> list[np.ndarray]:
        """Estimate samples by new forests that saw nothing within their gaps, each with the covariates or without."""
        points = self._places.points
        hidden = (
            squared_distances(points[samples], points[self._kept]) <= gaps[:, None] ** 2
        ).astype(np.float32)
        bags = _bags_around(hidden, part(progress, 0, 0.2))
        leaks = hidden @ bags.T.astype(np.float32)
        counts = leaks <= np.sort(leaks, axis=1)[:, [TREES_PER_GAP - 1]]
        found = []
        features = self._features(self._places[samples])
        for number, covariates in enumerate(informed):
            trees = self._grow(
                bags, covariates, step(part(progress, 0.2, 1), number, len(informed))
            )
            found.append(np.average(trees.mean[trees.leaves(features)], axis=1, weights=counts))
        return found

    def _features(self, places: Places) -> np.ndarray:
        turned = self._space.plane(places) @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
        return np.hstack([turned, places.drift]).astype(np.float32, order="C")

    def _grow(self, bags: np.ndarray, covariates: bool, progress: Progress) -> Trees:
        """A few covariates are drawn about as often as the coordinates."""
        columns = len(_ANGLES) + np.arange(len(self._space.owners) if covariates else 0)
        repeats = max(1, round(len(_ANGLES) / max(len(columns), 1)))
        choices = np.concatenate([np.arange(len(_ANGLES)), np.tile(columns, repeats)])
        tasks = list(enumerate(np.array_split(bags, max(2, bags.sum() // SAMPLES_AT_A_TIME))))
        growth = partial(grow, self._features(self._places[self._kept]), choices, self._values)
        return Trees.joining(list(parallel_map(growth, tasks, progress)))


def _bags_around(hidden: np.ndarray, progress: Progress) -> np.ndarray:
    """Return bags that each avoid as many of the gaps as they can, given as (draws, samples) with 1 inside."""
    generator = np.random.default_rng(0)
    (draws, count) = hidden.shape
    bags: list[np.ndarray] = []
    served = np.zeros(draws)
    room = (1 - BAG_SHARE) * count
    while len(bags) < TREES or (served.min() < TREES_PER_GAP and len(bags) < MOST_TREES):
        progress(len(bags) / MOST_TREES)
        bag = hidden[np.argmin(served + generator.random(draws))] == 0
        least = min(count - room, np.count_nonzero(bag) - room / 2)
        # Gaps overlap, so each round leaves room for another. The cheap and the neglected come first.
        for _ in range(3):
            costs = hidden @ bag.astype(np.float32)
            order = np.argsort(costs * 1.3 ** (served - served.min()) * generator.random(draws))
            taken = order[np.cumsum(costs[order]) <= np.count_nonzero(bag) - max(least, 1)]
            bag &= ~hidden[taken].any(axis=0)
        bag[generator.permutation(np.flatnonzero(bag))[round(count - room) :]] = False
        bag[generator.integers(count)] |= not bag.any()
        served += hidden @ bag.astype(np.float32) == 0
        bags.append(bag)
    return np.array(bags)
