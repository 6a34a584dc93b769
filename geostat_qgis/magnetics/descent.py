"""Conjugate gradients, for symmetric equations that are too many to factorise."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..running.progress import Progress

Operator = Callable[[np.ndarray], np.ndarray]
# Of the error's energy norm, against that of the solution.
TOLERANCE = 1e-5


def conjugate_gradients(
    apply: Operator,
    load: np.ndarray,
    most_iterations: int,
    progress: Progress,
    precondition: Operator = np.copy,
) -> tuple[np.ndarray, bool]:
    """Return the solution, and whether it is within the tolerance."""
    found = np.zeros(load.shape)
    left = load.copy()
    direction = precondition(load)
    first = energy = float(np.sum(left * direction))
    for _ in range(most_iterations):
        if energy <= TOLERANCE**2 * first:
            return found, True
        progress(max(0, math.log(energy / first) / math.log(TOLERANCE**2)))
        response = apply(direction)
        length = energy / np.sum(direction * response)
        found += length * direction
        left -= length * response
        guess = precondition(left)
        earlier = energy
        energy = float(np.sum(left * guess))
        direction = guess + energy / earlier * direction
    return found, False
