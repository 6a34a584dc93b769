"""Tables in which some values are missing, as NaN."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np


def known_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean along the last axis, ignoring NaN. It is NaN where all values are."""
    counts = np.count_nonzero(~np.isnan(values), axis=-1)
    return np.nansum(values, axis=-1) / np.where(counts, counts, np.nan)


def grouped(numbers: np.ndarray, keys: Iterable[Hashable]) -> list[np.ndarray]:
    """Return the numbers that share a key, such as the bytes that mark what is missing."""
    alike: dict[Hashable, list[int]] = {}
    for number, key in zip(numbers.tolist(), keys):
        alike.setdefault(key, []).append(number)
    return [np.array(group) for group in alike.values()]
