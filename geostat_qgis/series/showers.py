"""Times at which some readings lie at a bound, as dry gauges do on a showery day.

As in `kriging/censoring`, each gets a stand-in by expectation propagation. Here the time's scale is
found along with them, by MacKay's (1992) fixed point.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..kriging.censoring import DAMPING, FIRST_NOISE, LEAST_VARIANCE, stand_ins_beyond
from ..running.progress import Progress
from ..values.bounds import Bounded
from ..values.transforms import Transform
from .network import Network, solved

ROUNDS = 12
# One wet gauge among dry ones would allow any scale, so the first guess counts as so many readings.
GUESS_FREEDOM = 2
# Below the first of these chances of rain the ground is mapped as dry, and from the second on the
# estimate is the mean.
DRY_CHANCES = (0.1, 0.3)
# So many standard deviations from the minimum, the chance of rain is below one in a million.
OUT_OF_REACH = 5


class StandIns(NamedTuple):
    """The readings as kriging takes them, as (stations, times)."""

    values: np.ndarray
    noise: np.ndarray
    """The variance of each one's error, in sills. It is infinite in the gaps."""
    sills: np.ndarray
    """That of each showery time, and 0 for the others."""


def with_stand_ins(
    network: Network, edges: np.ndarray, sides: np.ndarray, times: np.ndarray, progress: Progress
) -> StandIns:
    """Return the readings with stand-ins at these times, at each of which some readings differ.

    The `edges` are the readings. Where the side is -1 or 1, the field lies below or above that.
    """
    given = StandIns(edges.copy(), np.where(np.isnan(edges), np.inf, 0), np.zeros(edges.shape[1]))
    for number, time in enumerate(times):
        progress(number / len(times))
        read = np.flatnonzero(~np.isnan(edges[:, time]))
        found = _settled(network.matrix[np.ix_(read, read)], edges[read, time], sides[read, time])
        given.values[read, time], given.noise[read, time], given.sills[time] = found
    return given


def _settled(
    matrix: np.ndarray, edges: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return one time's values, their noise and its sill."""
    censored = np.flatnonzero(sides)
    level = edges.mean()
    values = edges - level
    limits = values[censored]
    # Readings at a bound hide their share of the variance.
    guess = float(values.var()) * len(values) / max(len(values) - len(censored), 1)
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
    return values + level, noise, float(variance)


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
        scores = self._scores(centre, variance)
        means = np.where(np.isnan(scores), np.nan, self.bounds.minimum)
        is_wet = scores > ndtri(DRY_CHANCES[0])
        shares = np.interp(ndtr(scores[is_wet]), DRY_CHANCES, (0, 1))
        whole = super().mean(centre[is_wet], variance[is_wet])
        means[is_wet] += shares * (whole - self.bounds.minimum)
        return means

    def stddev(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return that of the cut distribution, without the work where rain is out of reach."""
        scores = self._scores(centre, variance)
        stddevs = np.where(np.isnan(scores), np.nan, 0)
        may_be_wet = scores > -OUT_OF_REACH
        stddevs[may_be_wet] = super().stddev(centre[may_be_wet], variance[may_be_wet])
        return stddevs

    def _scores(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return by how many standard deviations the minimum is passed. Just reaching it is dry."""
        excess = centre - self.forward(np.array(self.bounds.minimum))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where((excess <= 0) & (variance == 0), -np.inf, excess / np.sqrt(variance))
