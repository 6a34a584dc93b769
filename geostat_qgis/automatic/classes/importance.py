"""How much each covariate matters to a map of classes, by shuffling it (Breiman 2001)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kriging.validation import VALIDATED_POINTS
from ...running.progress import Progress, part, step
from ...space.geometry import spread_indices
from ..comparison import LEAST_SCORE
from ..covariates import Covariates
from .stack import ClassStack

# A covariate is of no clear use if it saves less than this share of the Brier score.
LEAST_LOSS = 0.01
# Among n samples, noise goes with the classes so far by chance that it saves up to this over n.
FEIGNED_LOSS = 3


class Importance(NamedTuple):
    """What the forests lose at left-out samples if one covariate is shuffled among them."""

    name: str
    losses: np.ndarray
    """The rise of each class's Brier score."""
    is_clear: bool
    """Whether their sum is more than a trifle, and than chance."""

    @property
    def loss(self) -> float:
        """The rise of the Brier score of all classes."""
        return float(self.losses.sum())


def importances_of(
    stack: ClassStack, covariates: Covariates, progress: Progress
) -> list[Importance]:
    """Return the importance of each covariate, in their order."""
    chosen = spread_indices(len(stack.places), VALIDATED_POINTS)
    # Few samples are shuffled several times over, so that the luck of one shuffle does not decide.
    repeats = VALIDATED_POINTS // len(chosen)
    samples = np.tile(chosen, repeats)
    columns = stack.places.drift[samples]
    shuffled = np.random.default_rng(0).permutation(columns)
    observed = stack.indicators.values[:, samples]
    squares = (stack.forests_with(samples, columns, part(progress, 0, 0)) - observed) ** 2
    least_loss = max(LEAST_LOSS * squares.sum(axis=0).mean(), FEIGNED_LOSS / len(stack.places))

    importances = []
    for number, covariate in enumerate(covariates):
        drift = np.where(covariates.owners == number, shuffled, columns)
        probability = stack.forests_with(samples, drift, step(progress, number, len(covariates)))
        rises = (probability - observed) ** 2 - squares
        by_sample = rises.sum(axis=0).reshape(repeats, -1).mean(axis=0)
        chance = LEAST_SCORE * by_sample.std() / np.sqrt(len(chosen))
        is_clear = by_sample.mean() > max(chance, least_loss)
        importances.append(Importance(covariate.name, rises.mean(axis=1), bool(is_clear)))
    return importances


def shares_of_importance(importances: Sequence[Importance]) -> np.ndarray:
    """Return each covariate's share of all losses, or zeros if there are none."""
    losses = np.maximum([importance.loss for importance in importances], 0)
    return np.asarray(losses / (losses.sum() or 1))
