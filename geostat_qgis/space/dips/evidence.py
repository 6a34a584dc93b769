"""Whether holes clearly agree better along a dip than without it.

Thousands of attitudes are tried, and so the best always gains something. It is taken only if it
gains much over level beds, and does so in pair after pair of holes. Samples in one hole go
together, so the pairs of holes are what is counted, and not the samples.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from .ties import Agreement, Ties

# A clear dip removes the first share of the misfit between holes. Thick level beds sag this way or
# that by chance, so it removes up to the second share more, by the square of their correlation.
LEAST_SAVING = 0.1
SAVING_OVER_SAG = 0.7
# The chance of so steady a gain along one attitude, if there were none, is below this.
LARGEST_CHANCE = 1e-5
# A dip that removes this share need be less steady, as it is in a lode that few holes cut.
STRIKING_SAVING = 0.65
LARGEST_STRIKING_CHANCE = 5e-3
# A dip whose chance is up to so many times too large is named, though it is not taken.
HINT_FACTOR = 10
# Savings that differ by less than this share of the variance differ by rounding.
ROUNDING = 1e-6


class Evidence(NamedTuple):
    """How neighbouring holes agree along one attitude, beside another way to tie them."""

    correlation: float
    rival_correlation: float
    chance: float
    """That of a gain as steady from pair to pair of holes, if there were none."""

    @classmethod
    def of(cls, ties: Ties, agreement: Agreement, rival: Agreement) -> Evidence:
        """Compare the two on the first one's ties. Where the rival has none, it tells nothing."""
        exists = agreement.variances > 0
        lacking = np.where(rival.variances > 0, 0, agreement.variances)
        rival = Agreement(rival.misfits + lacking, rival.variances + lacking).weighted(exists)
        # A tie at the end of a hole counts in part, so misfits are compared as shares of chance.
        expected = (1 - rival.correlation) * (agreement.variances - rival.variances)
        savings = rival.misfits - agreement.misfits + expected

        pairs = ties.pairs
        chance = _chance_of(np.bincount(pairs, savings), np.bincount(pairs, agreement.variances))
        return cls(float(agreement.correlation), float(rival.correlation), chance)

    @property
    def is_clear(self) -> bool:
        """Whether the gain is both large and steady."""
        return self._holds_within(1)

    @property
    def is_hint(self) -> bool:
        """Whether the gain is large, and nearly steady enough."""
        return self._holds_within(HINT_FACTOR)

    def _holds_within(self, factor: float) -> bool:
        rival = max(self.rival_correlation, 0)
        gain = self.correlation - rival
        is_large = gain > (LEAST_SAVING + SAVING_OVER_SAG * rival**2) * (1 - rival)
        is_striking = gain > STRIKING_SAVING * (1 - rival)
        largest_chance = LARGEST_STRIKING_CHANCE if is_striking else LARGEST_CHANCE
        return is_large and self.chance < factor * largest_chance


def _chance_of(savings: np.ndarray, sizes: np.ndarray) -> float:
    """Return the chance of such savings in pairs of holes if none were due, by Student's t.

    A pair counts by its size, so that those which barely overlap, or miss a lode, count little.
    """
    if not sizes.any():
        return 1.0
    freedom = sizes.sum() ** 2 / (sizes @ sizes) - 1
    departures = savings - sizes * savings.sum() / sizes.sum()
    if freedom < 1:
        return 1.0
    error = math.sqrt(departures @ departures * (freedom + 1) / freedom)
    return float(stdtr(freedom, -savings.sum() / (error + ROUNDING * sizes.sum())))
