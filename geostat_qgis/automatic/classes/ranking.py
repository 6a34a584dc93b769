"""The scores of a map of classes, and those of its rivals, all across the same gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...kriging.indicators import IndicatorValidation
from ...kriging.validation import Draws
from ...running.progress import Progress, part
from ..comparison import LEAST_GAIN, STACK, WITHOUT_COVARIATES, is_beyond_chance, simple_estimates
from .stack import KRIGING, PLAIN, SHARES, ClassStack, weigh_probabilities


@dataclass(frozen=True)
class ClassRanking:
    """The stack and its rivals, each validated at the same draws."""

    draws: Draws
    validations: dict[str, IndicatorValidation]
    members: np.ndarray
    """The probabilities that the stack's members give at the draws."""

    @classmethod
    def of(cls, stack: ClassStack, cells: np.ndarray, progress: Progress) -> ClassRanking:
        """Rank the stack, its plain members and the nearest sample, for these cells."""
        draws = Draws.for_cells(cells, stack.tree)
        points = stack.places.points
        indicators = stack.indicators.values
        _, nearest, _ = simple_estimates(points, indicators, draws, part(progress, 0, 0.05))
        pooled, members = stack.across_gaps(draws, part(progress, 0.05, 1))
        candidates = {
            STACK: pooled,
            "Plain forest": members[PLAIN],
            "Indicator kriging": members[KRIGING],
            "Nearest sample": nearest,
            "Commonest class": members[SHARES],
        }
        observed = indicators[:, draws.samples]
        validations = {
            name: IndicatorValidation(observed, probability, points[draws.samples], draws.gaps)
            for name, probability in candidates.items()
        }
        return cls(draws, validations, members)

    def with_spatial_stack(self, stack: ClassStack, progress: Progress) -> ClassRanking:
        """Add the best mean of the shares, kriging and a forest that has only the coordinates."""
        draws = self.draws
        [forest] = stack.plain.across_gaps(draws.samples, draws.gaps, [False], progress)
        members = np.array([self.members[SHARES], self.members[KRIGING], forest])
        weights = weigh_probabilities(members, self.validations[STACK].observed, len(draws.samples))
        spatial = replace(self.validations[STACK], probability=np.tensordot(weights, members, 1))
        return replace(self, validations={**self.validations, WITHOUT_COVARIATES: spatial})

    @property
    def scores(self) -> dict[str, float]:
        """The Brier score of each candidate, summed over the classes, from the least."""
        scores = {name: float(self._losses(name).mean()) for name in self.validations}
        return {name: scores[name] for name in sorted(scores, key=scores.__getitem__)}

    def beats(self, winner: str, loser: str) -> bool:
        """Return whether one candidate is better than another by more than chance."""
        scores = self.scores
        saved = self._losses(loser) - self._losses(winner)
        is_better = scores[winner] < (1 - LEAST_GAIN) * scores[loser]
        return is_better and is_beyond_chance(saved, self.draws)

    def _losses(self, name: str) -> np.ndarray:
        validation = self.validations[name]
        return np.asarray(((validation.probability - validation.observed) ** 2).sum(axis=0))
