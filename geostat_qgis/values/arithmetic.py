"""The means, ratios and spreads that many methods take. A missing value is NaN."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable

import numpy as np

# A normal distribution's standard deviation, over its median absolute departure.
STDDEV_PER_MAD = 1.4826


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Return the quotients, with NaN where the divisor is not positive."""
    return above / np.where(below > 0, below, np.nan)


def root_mean_square(values: np.ndarray) -> float:
    """Return the square root of the mean square of all values."""
    return math.sqrt(np.mean(values**2))


def known_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean along the last axis, ignoring NaN. It is NaN where all values are."""
    counts = np.count_nonzero(~np.isnan(values), axis=-1)
    return ratio(np.nansum(values, axis=-1), counts)


def known_rms(values: np.ndarray) -> np.ndarray:
    """Return the root mean square along the last axis, in the same way."""
    return np.asarray(np.sqrt(known_mean(values**2)))


def ranks_of(values: np.ndarray) -> np.ndarray:
    """Return for each value how many are smaller."""
    return np.searchsorted(np.sort(values), values)


def grouped(numbers: np.ndarray, keys: Iterable[Hashable]) -> list[np.ndarray]:
    """Return the numbers that share a key, such as the bytes that mark what is missing."""
    alike: dict[Hashable, list[int]] = {}
    for number, key in zip(numbers.tolist(), keys):
        alike.setdefault(key, []).append(number)
    return [np.array(group) for group in alike.values()]
