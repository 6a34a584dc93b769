"""The stack for classes: indicator kriging, two forests and the plain shares, weighted by errors.

The plain forest has the covariates and the coordinates. The informed one also has the kriged
probabilities, and so learns where the neighbours count for more than the covariates. It is as a
rule the best near the samples. In wide gaps those probabilities say nothing, and the plain forest
and the shares take over.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...kriging.indicators import IndicatorKriging, Indicators
from ...kriging.validation import Draws
from ...running.progress import Progress, part, step
from ...space.geometry import nearest_gaps
from ...values.samples import Places
from ..comparison import simple_estimates
from ..forest import ClassForest
from ..weights import MemberWeights, gaps_of_all_widths, least_squares

MEMBERS = ("the plain shares", "indicator kriging", "forest", "forest with kriging")
# The members' places in every array that has an entry for each member.
SHARES = 0
KRIGING = 1
PLAIN = 2
INFORMED = 3
# The n samples that give the weights also tuned the variograms, so the errors of each member that
# uses those are raised by this over n.
TUNING_ALLOWANCES = (0, 6, 0, 2)
# A left-out sample has only some of a forest's trees, whose mean is the noisier, and across gaps
# they see less of the area. A forest's errors there are lowered by these shares.
FEWER_TREES = 0.012
FEWER_TREES_ACROSS_GAPS = 0.03
# A left-out probability is a little lower for the sample's own class than for its neighbours', by
# at least 1 / n, from which a forest could read that class. Noise of that size and this hides it.
BLUR = 0.05


class ClassStack:
    """The weighted mean of four members. All probabilities are (classes, places)."""

    def __init__(
        self, indicators: Indicators, places: Places, owners: np.ndarray, progress: Progress
    ) -> None:
        """The places are the samples', with the covariates' columns as their drift."""
        self.indicators = indicators
        self.places = places
        observed = indicators.values
        count = len(places)
        samples = np.arange(count)

        self.kriging = IndicatorKriging.fit(indicators, progress=part(progress, 0, 0.4))
        self.tree = self.kriging.krigings[0].tree
        kriged = self.kriging.leave_out(samples, None, part(progress, 0.4, 0.5))

        self.plain = ClassForest(places, observed, owners, part(progress, 0.5, 0.57))
        noise = np.random.default_rng(0).normal(0, BLUR + 1 / count, kriged.shape)
        self._informed_places = _with_kriged(places, kriged + noise)
        all_owners = np.append(owners, len(owners) + np.arange(len(observed)))
        self.informed = ClassForest(
            self._informed_places, observed, all_owners, part(progress, 0.57, 0.65)
        )

        others_shares = (observed.sum(axis=1, keepdims=True) - observed) / (count - 1)
        of_plain = self.plain.left_out(part(progress, 0.65, 0.67))
        of_informed = self.informed.left_out(part(progress, 0.67, 0.7))
        members = np.array([others_shares, kriged, of_plain, of_informed])

        self._spacings = nearest_gaps(places.points)
        self.weights = self._fit_weights(members, part(progress, 0.7, 1))
        self.left_out = self._pooled(members, self._spacings)
        """The probabilities at each sample, from the others."""

    def predict(self, places: Places, kriged: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the probabilities at places where indicator kriging gives those in `kriged`."""
        distances, _ = self.tree.query(places.points)
        weights = self.weights.at(distances)
        pooled = weights[SHARES] * self.indicators.shares[:, None] + weights[KRIGING] * kriged

        forests = {
            PLAIN: (self.plain, places),
            INFORMED: (self.informed, _with_kriged(places, kriged)),
        }
        for number, (member, (forest, its_places)) in enumerate(forests.items()):
            counts = np.flatnonzero(weights[member] > 0)
            probability = forest.probability(its_places[counts], step(progress, number, 2))
            pooled[:, counts] += weights[member, counts] * probability
        return np.asarray(pooled / pooled.sum(axis=0))

    def across_gaps(self, draws: Draws, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities at the draws from beyond their gaps, and then each member's."""
        shares, plain = self._far_members(draws, part(progress, 0, 0.4))
        kriged = self.kriging.leave_out(draws.samples, draws.gaps, part(progress, 0.4, 0.6))
        places = _with_kriged(self.places[draws.samples], kriged)
        [informed] = self.informed.across_gaps(
            draws.samples, draws.gaps, [True], part(progress, 0.6, 1), places
        )
        members = np.array([shares, kriged, plain, informed])
        distances = np.maximum(draws.gaps, self._spacings[draws.samples])
        return self._pooled(members, distances), members

    def forests_with(
        self, samples: np.ndarray, drift: np.ndarray, progress: Progress
    ) -> np.ndarray:
        """Return the two forests' mean at left-out samples, had they these covariates' columns."""
        places = replace(self.places[samples], drift=drift)
        kriged = self._informed_places.drift[samples, drift.shape[1] :].T
        of_plain = self.plain.probability(places, step(progress, 0, 2), samples)
        informed_places = _with_kriged(places, kriged)
        of_informed = self.informed.probability(informed_places, step(progress, 1, 2), samples)
        return np.asarray((of_plain + of_informed) / 2)

    def _far_members(self, draws: Draws, progress: Progress) -> np.ndarray:
        """Return the probabilities at the draws by the shares and by the plain forest."""
        shares, _, _ = simple_estimates(
            self.places.points, self.indicators.values, draws, part(progress, 0, 0.05)
        )
        [plain] = self.plain.across_gaps(draws.samples, draws.gaps, [True], part(progress, 0.05, 1))
        return np.array([shares, plain])

    def _fit_weights(self, left_out: np.ndarray, progress: Progress) -> MemberWeights:
        """Return the weights from the members' `left_out` probabilities, and across wide gaps."""
        observed = self.indicators.values
        count = len(self.places)
        factors = 1 + np.array(TUNING_ALLOWANCES) / count
        factors[[PLAIN, INFORMED]] -= FEWER_TREES
        near = weigh_probabilities(left_out, observed, count, factors)

        spacing = float(np.median(self._spacings))
        draws = gaps_of_all_widths(self.tree, spacing)
        is_wide = draws.gaps >= np.median(draws.gaps)
        wide = Draws(draws.cells[is_wide], draws.samples[is_wide], draws.gaps[is_wide])
        far = np.zeros(len(MEMBERS))
        far[[SHARES, PLAIN]] = weigh_probabilities(
            self._far_members(wide, progress),
            observed[:, wide.samples],
            wide.independent_count,
            factors=(1, 1 - FEWER_TREES_ACROSS_GAPS),
        )
        return MemberWeights.of(near, far, spacing, wide.gaps)

    def _pooled(self, members: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return the mean of the members, at these distances from the nearest sample."""
        pooled = np.einsum("mp,mcp->cp", self.weights.at(distances), members)
        return np.asarray(pooled / pooled.sum(axis=0))


def weigh_probabilities(
    members: np.ndarray, observed: np.ndarray, independent_count: float, factors: Any = 1
) -> np.ndarray:
    """Return the weights with the least Brier score, once each member's errors have its factor."""
    errors = (members - observed).reshape(len(members), -1)
    return least_squares(errors * np.reshape(factors, (-1, 1)), independent_count)


def _with_kriged(places: Places, kriged: np.ndarray) -> Places:
    """Return the places with the kriged probabilities as further columns."""
    return replace(places, drift=np.hstack([places.drift, kriged.T]))
