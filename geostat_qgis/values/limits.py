"""Values that a laboratory gives only as below or above a limit, such as "<10" or ">500".

Each has a face value, which is what a method without censoring takes for it. Its limit travels
beside that, and a method that can censor goes by the limit alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Limits:
    """For each of some values, the limit beyond which it lies, if no more is known of it."""

    sides: np.ndarray
    """-1 for a value below its limit, 1 for one above it, and 0 for one that was measured."""
    values: np.ndarray
    """The limits, in the field's units. They are NaN for the measured values."""

    @classmethod
    def at(cls, sides: np.ndarray, numbers: np.ndarray) -> Limits:
        """Return the limits of a column whose `numbers` are limits wherever it has a side."""
        return cls(sides, np.where(sides != 0, numbers, np.nan))

    def __getitem__(self, index: Any) -> Limits:
        return Limits(self.sides[index], self.values[index])

    @property
    def count(self) -> int:
        """How many of the values are known only by a limit."""
        return int(np.count_nonzero(self.sides))

    def at_face_value(self, values: np.ndarray) -> np.ndarray:
        """Return the values with half the limit for those below one, and else the limit itself.

        Half of a negative limit would lie above it, so that is not halved.
        """
        is_halved = (self.sides < 0) & (self.values > 0)
        substitutes = np.where(is_halved, self.values / 2, self.values)
        return np.where(self.sides != 0, substitutes, values)

    def merged(
        self, values: np.ndarray, place: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Limits]:
        """Return the values ready to be averaged at each numbered place, and each place's limit.

        Beside measurements, a value beyond a limit counts as their mean, or as the limit if their
        mean contradicts it. A place whose values are all below limits, or all above, keeps the
        tightest of those.
        """
        counts = np.bincount(place)
        side_sums = np.bincount(place, self.sides)
        sides = np.where(np.abs(side_sums) == counts, np.sign(side_sums), 0).astype(np.int8)
        # Times its side, the tightest limit is the largest.
        tightest = np.full(len(counts), -np.inf)
        np.fmax.at(tightest, place, self.sides * self.values)
        limits = Limits.at(sides, np.where(sides < 0, -tightest, tightest))

        is_measured = self.sides == 0
        measured_weights = np.bincount(place, weights * is_measured)
        sums = np.bincount(place, weights * is_measured * values)
        means = (sums / np.where(measured_weights > 0, measured_weights, np.nan))[place]
        allowed = self.sides * np.fmax(self.sides * means, self.sides * self.values)
        return limits[place].at_face_value(np.where(is_measured, values, allowed)), limits
