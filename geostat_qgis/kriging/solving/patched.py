"""Kriging from all samples, for about the cost of a local search.

The `duals` weigh all samples once. The targets are taken by `patches`, each of which has a small
`patch_system`, and their answers are blended.
"""

from __future__ import annotations

from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...space.geometry import search_tree
from ...values.samples import Places
from .duals import Duals
from .equations import Solution
from .patch_system import NODES, PatchSystem
from .patches import Patch, Patches
from .support import Support

# Around barriers and on the globe, a patch also takes so many samples nearest to each node.
NEAREST_TO_NODE = 4
# A patch's precisions are good to about this share, and cannot vouch for a smaller remainder.
LEAST_PRECISION_SHARE = 0.02
# So many of the latest systems are kept. Each takes about 300 kB, and serves about 40 samples.
MOST_SYSTEMS_KEPT = 750
TASK_SIZE = 2**16

Locator = Callable[[np.ndarray], Places]
"""Gives planar points their detours, or puts them on the globe."""


class PatchedSolver:
    """The solver that gives every one of many samples a weight, in plan and for one variable."""

    def __init__(self, duals: Duals, locate: Locator, *, is_alone: bool) -> None:
        """A solver that `is_alone`, or has few beside it, may keep its patches' systems."""
        self.duals = duals
        self._system = duals.system
        self._locate = locate
        places = duals.system.places
        self._patches = Patches(places.points, duals.system.covariance.metric)
        self._most_kept = MOST_SYSTEMS_KEPT if is_alone else 0
        self._systems: OrderedDict[tuple[float, ...], PatchSystem] = OrderedDict()
        is_planar = places.detours is None and not places.is_global
        self._tree = None if is_planar else search_tree(places.coordinates)

    def task_size(self, support: Support) -> int:
        """Return how many targets to solve at a time."""
        return TASK_SIZE // len(support.weights)

    def solve(
        self,
        targets: Places,
        support: Support,
        *,
        variance: bool,
        collocated: object = None,
        searches: object = None,
    ) -> Solution:
        """Krige the targets. `collocated` serves only the other solvers.

        Models that share `searches` have no room to keep their patches. For means alone they
        therefore do without any, where they can.
        """
        needs_patches = searches is None or variance or support.has_nugget
        if not needs_patches and self.duals.are_quick_at(targets):
            by_column = self.duals.sums(targets, support).T[:, None]
            unknown = np.full((1, 1, len(targets)), np.nan)
            return self.duals.solution(by_column, unknown, targets, support)

        sums = np.zeros((len(targets), self.duals.columns.shape[1]))
        explained = np.zeros(len(targets))
        total_say = np.zeros(len(targets))
        rough_say = np.zeros(len(targets))
        for share in self._patches.around(targets.points):
            inside = share.targets
            answer = self._system_of(share.patch).solve(
                targets[inside], share.offsets, support, variance=variance
            )
            say = share.say
            sums[inside] += say[:, None] * answer.sums
            explained[inside] += say * answer.explained
            total_say[inside] += say
            rough_say[inside] += say * answer.is_rough

        rough = np.flatnonzero(rough_say)
        if len(rough):
            exact_sums = self.duals.sums(targets[rough], replace(support, has_nugget=False))
            sums[rough] += rough_say[rough, None] * exact_sums
        by_column = (sums.T / total_say)[:, None]
        return self.duals.solution(by_column, (explained / total_say)[None, None], targets, support)

    def leave_out(self, samples: np.ndarray, *, whole_place: bool) -> Solution:
        """Krige each of these samples from all the others."""
        precisions = np.zeros(len(samples))
        for patch, inside, _ in self._patches.around(self._system.places.points[samples]):
            own = self._system_of(patch).precisions(samples[inside])
            precisions[inside] = np.maximum(precisions[inside], own)
        return self.duals.left_out(samples[None], precisions[None, None], LEAST_PRECISION_SHARE)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the systems behind, which a cluster makes sooner than it receives them."""
        return {**vars(self), "_systems": OrderedDict()}

    def _system_of(self, patch: Patch) -> PatchSystem:
        key = tuple(patch.centre)
        system = self._systems.get(key) or self._new_system(patch)
        self._systems[key] = system
        if len(self._systems) > self._most_kept:
            # Another thread may have dropped the last one.
            with suppress(KeyError):
                self._systems.popitem(last=False)
        return system

    def _new_system(self, patch: Patch) -> PatchSystem:
        locate = partial(self._locate_in, patch)
        if self._tree is not None:
            nodes = locate(NODES)
            _, nearest = self._tree.query(nodes.coordinates[nodes.known], NEAREST_TO_NODE)
            patch = patch._replace(samples=np.union1d(patch.samples, nearest))
        return PatchSystem(self.duals, patch, locate)

    def _locate_in(self, patch: Patch, offsets: np.ndarray) -> Places:
        return self._locate(self._patches.to_plane(patch, offsets))
