"""Steering a realization towards what is expected of its cells.

Left alone, direct sampling favours the image's common patterns, and the first few cells decide how
much of a large shape a map gets. So each realization counts how far every class runs ahead of its
expectation, and the scan then skips some of that class's candidates. That changes the odds only
where the patterns leave a choice.

Soft data and auxiliary trends are steered to as well. A fixed factor would do too little where few
places in the image match, and be counted many times over where many do. So their power rises while
the classes follow them less than they say.
"""

from __future__ import annotations

import math

import numpy as np

from .expectation import Expected

# A class's log odds fall by so much for an excess of one standard deviation of its indicator.
CLASS_GAIN = 22.0
CONTINUOUS_GAIN = 44.0
# For a rare class they fall by at least this share of the gain when it has twice its proportion.
RARE_GAIN = 0.3
# The most by which two classes' log odds are moved apart once the map is dense: more would only
# sprinkle it. While the map is sparse, the limit grows with the log of the cells for each known
# one, or a sweep could not leave a large unit.
MOST_LOG_RATIO = 3.0
# The power on the soft data's ratios is 1 while the classes follow them, and so much more if they
# do not at all.
SOFT_GAIN = 12.0
# The count begins with so many cells that are as expected, or the very first would swing it from
# end to end. Each of them counts with this squared swing.
FIRST_CELLS = 10
FIRST_SQUARED_SWING = 0.01
# However small the map, a class with this share of it is steered by its own proportion.
RARE_SHARE = 0.1


class Steering:
    """The running count of one realization's classes or bins, against what is expected."""

    def __init__(self, proportions: np.ndarray, gain: float, settled: int, size: int) -> None:
        """Begin the count for a map of `size` cells in all.

        So many `settled` cells count as drawn already, and soften the steering.
        """
        self._size = max(size, 1)
        # A class that is due only a few cells would otherwise hold back all the others.
        least_share = min(FIRST_CELLS / self._size, RARE_SHARE)
        shares = np.clip(proportions, least_share, 1 - least_share)
        inverse_stddevs = (shares * (1 - shares)) ** -0.5
        self._gains = gain * np.maximum(inverse_stddevs, RARE_GAIN / shares)
        self._bans = np.where(proportions > 0, 0, -np.inf)

        self._counted = FIRST_CELLS + settled
        self._excess = np.zeros(len(proportions))
        # The sums of a regression of what the cells lack of their local probabilities on those
        # probabilities' swings.
        self._shortfall = 0.0
        self._squared_swings = FIRST_SQUARED_SWING * FIRST_CELLS

    def log_factors(self, expected: Expected) -> np.ndarray:
        """Return the logarithms of the factors (m, bins) on the probabilities of these cells."""
        soft_power = max(1 + SOFT_GAIN * self._shortfall / self._squared_swings, 0)
        restraints = self._gains * self._excess / self._counted
        log_factors = soft_power * expected.log_ratios - restraints

        sparseness = max(math.log(self._size / self._counted), 1)
        limit = MOST_LOG_RATIO * sparseness / 2
        return np.clip(log_factors, -limit, limit) + self._bans

    def count(self, bins: np.ndarray, expected: Expected, sign: int = 1) -> None:
        """Add cells that were given these bins; or with the sign -1, take them out again."""
        drawn = bins[:, None] == np.arange(len(self._excess))
        self._excess += sign * (drawn - expected.probabilities).sum(axis=0)
        self._counted += sign * len(bins)
        if expected.swings.size:
            lacking = expected.local - drawn
            self._shortfall += sign * float((expected.swings * lacking).sum())
            self._squared_swings += sign * float(np.square(expected.swings).sum())
