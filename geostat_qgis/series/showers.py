"""Times at which some readings lie at a bound, as dry gauges do on a showery day.

As in `kriging/censoring`, each gets a stand-in by expectation propagation. Here the time's scale is
found along with them, by MacKay's (1992) fixed point.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..kriging.censoring import DAMPING, FIRST_NOISE, LEAST_VARIANCE, stand_ins_beyond
from ..values.bounds import Bounded
from ..values.transforms import Transform
from .network import solved

ROUNDS = 12
# One wet gauge among dry ones would allow any scale, so the first guess counts as so many readings.
GUESS_FREEDOM = 2
# Below the first of these chances of rain the ground is mapped as dry, and from the second on the
# estimate is the mean.
DRY_CHANCES = (0.1, 0.3)


class StandIns(NamedTuple):
    """One time's readings as kriging takes them."""

    values: np.ndarray
    noise: np.ndarray
    """The variance of each one's error, in sills."""
    variance: float
    """The time's sill."""


def stand_ins(matrix: np.ndarray, edges: np.ndarray, sides: np.ndarray) -> StandIns:
    """Return the stand-ins of readings that have these covariances, and not all the same value.

    The `edges` are the readings. Where the side is -1 or 1, the field lies below or above that.
    """
    censored = np.flatnonzero(sides)
    level = edges.mean()
    values = edges - level
    limits = values[censored]
    differences = values[values != limits[0]] - limits[0]
    guess = float(np.mean(differences**2))
    variance = guess
    precision = np.full(len(censored), 1 / (FIRST_NOISE * guess))
    pull = precision * limits
    noise = np.zeros(len(values))

    for _ in range(ROUNDS):
        noise[censored] = 1 / (precision * variance)
        duals, diagonal = solved(matrix + np.diag(noise), values[:, None])
        duals = duals[:, 0]
        centre = (values - duals / diagonal)[censored]
        spread = variance * np.maximum(1 / diagonal - noise, LEAST_VARIANCE)[censored]
        new_precision, new_pull = stand_ins_beyond(
            limits, sides[censored], centre, spread, variance
        )

        squares = duals @ (values - noise * duals)
        freedom = len(values) - 1 - noise @ diagonal
        variance = (squares + GUESS_FREEDOM * guess) / (max(freedom, 0) + GUESS_FREEDOM)
        precision += DAMPING * (new_precision - precision)
        pull += DAMPING * (new_pull - pull)
        values[censored] = pull / precision

    noise[censored] = 1 / (precision * variance)
    return StandIns(values + level, noise, float(variance))


@dataclass(frozen=True)
class DryGround(Bounded):
    """A cut at the minimum under which ground that is nearly sure to be dry gets no rain at all.

    The mean alone would spread a drizzle over the whole map, since no chance is ever quite 0.
    """

    @classmethod
    def under(cls, transform: Transform, is_heaped: bool) -> Transform:
        """Return the transform, and this in its place if it has a minimum that readings lie at."""
        if not (is_heaped and isinstance(transform, Bounded)):
            return transform
        return cls(transform.inner, transform.bounds)

    def mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the mean, faded out where the chance of passing the minimum is small."""
        minimum = self.bounds.minimum
        excess = centre - self.forward(np.array(minimum))
        chance = ndtr(excess / np.sqrt(np.maximum(variance, np.finfo(float).tiny)))
        share = np.interp(chance, DRY_CHANCES, (0, 1))
        return np.asarray(minimum + share * (super().mean(centre, variance) - minimum))
