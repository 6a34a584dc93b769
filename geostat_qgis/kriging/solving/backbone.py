"""One solver for the whole map, on which the default search leans.

It holds all samples up to some thousands, and of more an even subset. It serves twice. First, it gives the trend. One
that is refitted to each target's neighbours explodes where they hardly vary in it: stations on a plain say nothing of
a mountain. So its FᵀC⁻¹F and FᵀC⁻¹z stand in for each neighbourhood's own, which is to krige the residuals locally and
add the variance of the coefficients. Second, it gives the estimates wherever its samples are as near as any. Those are
cheap, and have none of the seams that changing neighbours leave in wide gaps. Only the variance is always local.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...running.progress import Progress
from ...space.geometry import even_subset, search_tree
from ...values.samples import Places
from ...values.trend import KNOWN_MEAN
from .dense import DenseSolver
from .equations import COLLOCATED, KrigingSystem, solve_small
from .support import Support

# The size of the subset, if there is no room for all samples.
SUBSET = 2000
# Between these distances from the nearest sample, in spacings of the subset, its estimates take over.
TAKEOVER = (0.5, 2.0)


class Backbone:
    def __init__(
        self,
        system: KrigingSystem,
        room: int,
        progress: Progress,
        solver: DenseSolver | None = None,
    ) -> None:
        """Pass a `solver` of all the samples if one is at hand."""
        count = len(system.places)
        points = system.places.points
        self.is_whole = count <= room
        self.samples = (
            np.arange(count) if self.is_whole else _telling_samples(system, min(room, SUBSET))
        )
        self._system = system.restricted_to(self.samples)
        self.solver = solver or DenseSolver(self._system, progress)
        if not self.is_whole:
            self._tree = search_tree(points[system.places.variables == 0])
            own = self._system.places.points[self._system.places.variables == 0]
            self._spacing = float(np.median(search_tree(own).query(own, [2])[0]))

    def shares(self, targets: Places) -> np.ndarray:
        """Return how much of each target's estimate comes from here."""
        if self.is_whole:
            return np.ones(len(targets))
        near, far = np.multiply(TAKEOVER, self._spacing)
        rise = np.clip(
            (self._tree.query(targets.points, distance_upper_bound=far)[0] - near) / (far - near),
            0,
            1,
        )
        return np.asarray(rise**2 * (3 - 2 * rise))

    def weights(
        self,
        near: KrigingSystem,
        samples: np.ndarray,
        target: Places,
        support: Support,
        share: float,
        *,
        collocated: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `DenseSolver.weights`, for a target that has these `samples` as neighbours and this share from here."""
        simple = replace(near, trend=replace(near.trend, degree=KNOWN_MEAN))
        own, last = np.split(
            DenseSolver(simple).weights(target, support, collocated=collocated)[1], [len(samples)]
        )
        terms = near.sample_terms(self._system.places, target)
        extra = near.target_terms(target, COLLOCATED, target) if collocated else None
        duals = self.solver.divide(terms)
        shortfall = (
            own @ near.sample_terms(near.places, target)
            - near.target_terms(target, support, target)[:, 0]
        )
        multipliers = solve_small(
            duals.T @ terms, shortfall if extra is None else shortfall + extra @ last
        )
        far = -duals @ multipliers
        if share:
            _, whole, constraints = self.solver.weights(target, support)
            own = (1 - share) * own
            far = far + share * (whole - far)
            multipliers = multipliers + share * (constraints - multipliers)
        used, slots = np.unique(np.concatenate([samples, self.samples]), return_inverse=True)
        return used, np.append(np.bincount(slots, np.append(own, far)), last), multipliers


def _telling_samples(system: KrigingSystem, most: int) -> np.ndarray:
    """A drift also needs its rare values, which have the greatest leverage."""
    places = system.places
    count = system.covariance.variable_count
    extreme: np.ndarray = np.empty(0, np.intp)
    if system.trend.drift_count:
        leverage = (system.trend.basis(places) ** 2).sum(axis=1)
        extreme = np.argpartition(-leverage, most // 4)[: most // 4]
    each = [np.flatnonzero(places.variables == variable) for variable in range(count)]
    even = [own[even_subset(places.points[own], (most - len(extreme)) // count)] for own in each]
    return np.union1d(np.concatenate(even), extreme)
