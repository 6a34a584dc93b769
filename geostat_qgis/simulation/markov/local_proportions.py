"""Proportions that change from level to level of a lattice, and the steering that holds a realization to them.

Six neighbours that all agree favour the classes with the thickest beds, and each generation of cells adds to the drift
of the one before: a class of 34% can end at 15%. So the classes that each level has drawn so far are counted, and those
that fall short of what the holes lead one to expect there are favoured (the servo system of Deutsch 2006).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A class is favoured by this power of its expected share over its drawn one, but by no more than so many times.
GAIN = 4.0
MOST_FAVOUR = 8.0
# The count starts with so many cells of each class, which leaves the first draws free.
HEAD_START = 10.0


class LocalProportions(NamedTuple):
    shares: np.ndarray
    """(levels, classes): the proportions far from all samples."""
    expected: np.ndarray
    """(levels, classes): the proportions expected of the free cells, given the samples."""
    levels: np.ndarray
    """The level of each of the lattice's cells, and of one spare."""

    def of_classes(self, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the share that each of these classes has at its cell."""
        return self.shares.take(self.levels.take(cells) * self.shares.shape[1] + classes)

    def tally(self, cells: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return how many of the cells have each class, as (levels, classes)."""
        slots = self.levels.take(cells) * self.shares.shape[1] + classes.take(cells)
        return np.bincount(slots, minlength=self.shares.size).reshape(self.shares.shape)

    def steered(self, drawn: np.ndarray) -> np.ndarray:
        """Return the shares for the next cells, after those that were counted."""
        due = self.expected * drawn.sum(axis=1, keepdims=True)
        favour = ((due + HEAD_START) / (drawn + HEAD_START)) ** GAIN
        return np.asarray(self.shares * favour.clip(1 / MOST_FAVOUR, MOST_FAVOUR))
