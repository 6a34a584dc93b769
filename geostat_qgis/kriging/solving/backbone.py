"""One solver for the whole map, on which a default search leans that cannot take all samples.

It holds all samples up to some thousands, and of more an even subset. It serves twice.

First, it gives the trend. One that is refitted to each target's neighbours explodes where they
hardly vary in it: stations on a plain say nothing of a mountain. So its FᵀC⁻¹F and FᵀC⁻¹z stand in
for each neighbourhood's own, which is to krige the residuals locally and add the variance of the
coefficients.

Second, it gives the estimates wherever its samples are as near as any. Those are cheap, and have
none of the seams that changing neighbours leave in wide gaps. Only the variance is always local.
"""

from __future__ import annotations

import numpy as np

from ...running.progress import Progress
from ...space.geometry import even_subset, nearest_gaps, search_tree
from ...values.samples import Places
from .dense import DenseSolver
from .equations import COLLOCATED, KrigingSystem, TargetWeights, solve_small
from .support import Support

# The size of the subset, if there is no room for all samples.
SUBSET = 2000
# With a drift, one in so many of the subset is chosen for its rare values of that.
ONE_EXTREME_IN = 4
# Between these distances from the nearest sample, in spacings of the subset, its estimates take
# over.
TAKEOVER = (0.5, 2.0)


class Backbone:
    """A dense solver of all samples if there is `room` for so many, and else of a subset."""

    def __init__(self, system: KrigingSystem, room: int, progress: Progress) -> None:
        self.is_whole = len(system.places) <= room
        if self.is_whole:
            self.samples = np.arange(len(system.places))
        else:
            self.samples = _telling_samples(system, min(room, SUBSET))
        self._system = system.restricted_to(self.samples)
        self.solver = DenseSolver(self._system, progress)

        if not self.is_whole:
            self._tree = search_tree(_primary_points(system))
            self._spacing = float(np.median(nearest_gaps(_primary_points(self._system))))

    def shares(self, targets: Places) -> np.ndarray:
        """Return how much of each target's estimate comes from here, in a smooth step to 1."""
        if self.is_whole:
            return np.ones(len(targets))
        near, far = np.multiply(TAKEOVER, self._spacing)
        distances, _ = self._tree.query(targets.points, distance_upper_bound=far)
        rise = np.clip((distances - near) / (far - near), 0, 1)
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
    ) -> TargetWeights:
        """Return the weights for a target that takes its trend, and this `share`, from here.

        Its neighbours are the `samples`, whose system is `near`.
        """
        simple_solver = DenseSolver(near.with_known_mean())
        simple = simple_solver.weights(target, support, collocated=collocated)
        near_weights = simple.weights[: len(samples)]
        collocated_weight = simple.weights[len(samples) :]

        # The backbone's samples make up for what those weights miss of the constraints.
        reproduced = near_weights @ near.sample_terms(near.places, target)
        shortfall = reproduced - near.target_terms(target, support, target)[:, 0]
        if collocated:
            collocated_terms = near.target_terms(target, COLLOCATED, target)
            shortfall = shortfall + collocated_terms @ collocated_weight
        terms = near.sample_terms(self._system.places, target)
        duals = self.solver.divide(terms)
        multipliers = solve_small(duals.T @ terms, shortfall)
        far_weights = -duals @ multipliers

        if share:
            whole = self.solver.weights(target, support)
            near_weights = (1 - share) * near_weights
            far_weights = far_weights + share * (whole.weights - far_weights)
            multipliers = multipliers + share * (whole.multipliers - multipliers)

        # A sample that is both a neighbour and in the backbone gets the sum of its two weights.
        used, slots = np.unique(np.concatenate([samples, self.samples]), return_inverse=True)
        weights = np.bincount(slots, np.append(near_weights, far_weights))
        return TargetWeights(used, np.append(weights, collocated_weight), multipliers)


def _primary_points(system: KrigingSystem) -> np.ndarray:
    return system.places.points[system.places.variables == 0]


def _telling_samples(system: KrigingSystem, most: int) -> np.ndarray:
    """Return an even subset of each variable's samples, about `most` in all.

    A drift also needs its rare values, which have the greatest leverage.
    """
    places = system.places
    extreme: np.ndarray = np.empty(0, np.intp)
    if system.trend.drift_count:
        extreme_count = most // ONE_EXTREME_IN
        leverage = (system.trend.basis(places) ** 2).sum(axis=1)
        extreme = np.argpartition(-leverage, extreme_count)[:extreme_count]

    variable_count = system.covariance.variable_count
    most_of_variable = (most - len(extreme)) // variable_count
    even = []
    for variable in range(variable_count):
        samples = np.flatnonzero(places.variables == variable)
        even.append(samples[even_subset(places.points[samples], most_of_variable)])
    return np.union1d(np.concatenate(even), extreme)
