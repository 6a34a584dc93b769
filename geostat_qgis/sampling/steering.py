"""Steering a realization towards the expected proportions.

Left alone, direct sampling favours the image's common patterns, and the first few cells decide how much of a large
shape a map gets. So each realization counts how far every class runs ahead of its expectation, and the scan then skips
some of that class's candidates. That changes the odds only where the patterns leave a choice.
"""

from __future__ import annotations

import numpy as np

# A class's log odds fall by so much for an excess of one standard deviation of its indicator.
CLASS_GAIN, CONTINUOUS_GAIN = 22.0, 44.0
MOST_LOG_FACTOR = 2.0
# The count begins with so many cells that are as expected, or the very first would swing it from end to end.
FIRST_CELLS = 10


class Steering:
    """The count of one realization."""

    def __init__(self, proportions: np.ndarray, gain: float, settled: int) -> None:
        """So many `settled` cells count as drawn already, and soften the steering."""
        self._gains = gain / np.sqrt(proportions * (1 - proportions) + 1e-9)
        self._banned = np.where(proportions > 0, 0, -np.inf)
        self._excess, self._cells = np.zeros(len(proportions)), FIRST_CELLS + settled

    @property
    def log_factors(self) -> np.ndarray:
        """On the probability of each class or bin."""
        return np.clip(-self._gains * self._excess / self._cells, -MOST_LOG_FACTOR, MOST_LOG_FACTOR) + self._banned

    def count(self, bins: np.ndarray, expected: np.ndarray, sign: int = 1) -> None:
        """Add cells with these bins and expectations (m, bins); or with the sign -1, take them out again."""
        self._excess += sign * (np.bincount(bins, minlength=len(self._excess)) - expected.sum(axis=0))
        self._cells += sign * len(bins)
