"""From probabilities to classes."""

from __future__ import annotations

import numpy as np


def draw_classes(weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The class in whose share of the weights (classes, ...) each chance, from 0 to 1, falls. Overwrites them."""
    # Faster than `cumsum` along a short axis.
    for number in range(1, len(weights)):
        weights[number] += weights[number - 1]
    return (weights[:-1] <= chances * weights[-1]).sum(axis=0, dtype=np.int8)
