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
    """Solve `apply(solution) = load`. Return the solution, and whether it is within the tolerance.

    `precondition` solves the same equations roughly, and returns a new array.
    """
    solution = np.zeros(load.shape)
    residual = load.copy()
    direction = precondition(load)
    first_energy = float(np.sum(residual * direction))
    energy = first_energy

    for _ in range(most_iterations):
        if energy <= TOLERANCE**2 * first_energy:
            return solution, True
        progress(max(0, math.log(energy / first_energy) / math.log(TOLERANCE**2)))

        response = apply(direction)
        length = energy / np.sum(direction * response)
        solution += length * direction
        residual -= length * response

        correction = precondition(residual)
        earlier_energy = energy
        energy = float(np.sum(residual * correction))
        direction = correction + energy / earlier_energy * direction
    return solution, False
