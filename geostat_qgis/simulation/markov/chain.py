"""Markov chains in continuous space (Carle and Fogg 1997): T(h) = exp(R h), for a matrix of rates R."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...space.geometry import lengths

DIRECTIONS = ("east", "north")
# Patches are taken to be at most this many times as long as they are thick.
MOST_ELONGATION = 1e4


@dataclass(frozen=True)
class MarkovChain:
    proportions: np.ndarray
    rates: np.ndarray
    """(2, classes, classes): going east and going north, how often per unit length the row's class gives way to the
    column's. The diagonals are 0. In a volume there is a third matrix, for going up."""

    @property
    def class_count(self) -> int:
        return len(self.proportions)

    @property
    def mean_lengths(self) -> np.ndarray:
        """The mean length (2, classes) of each class going east and north. It is infinite for one that never ends."""
        with np.errstate(divide="ignore"):
            return 1 / self.rates.sum(axis=2)

    @property
    def boundary_rates(self) -> np.ndarray:
        """How many boundaries a unit length east, and north, crosses."""
        return self.rates.sum(axis=2) @ self.proportions

    @property
    def axes(self) -> np.ndarray:
        """The matrix that takes offsets to a plane in which the patches are as long as they are wide."""
        rates = self.boundary_rates
        return (
            np.diag(np.maximum(rates / rates.max(), 1 / MOST_ELONGATION))
            if rates.any()
            else np.eye(len(rates))
        )

    def scaled(self, length: float) -> MarkovChain:
        """The same chain with all lengths times a factor."""
        return MarkovChain(self.proportions, self.rates / length)

    def rates_towards(self, direction: np.ndarray) -> np.ndarray:
        """Return the transition rates along a vector.

        West and south are the chains run backwards, and between the axes each rate follows an ellipse.
        """
        backwards = self.rates.transpose(0, 2, 1) * self.proportions / self.proportions[:, None]
        along = (
            np.where(direction[:, None, None] < 0, backwards, self.rates) * direction[:, None, None]
        )
        return lengths(np.moveaxis(along, 0, -1)) / lengths(direction)

    def transitions(self, direction: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Return the transition probabilities (lags, classes, classes) from the row's class to the column's."""
        rates = self.rates_towards(direction)
        exits = rates.sum(axis=1)
        fastest = exits.max()
        halvings = np.ceil(np.log2(np.maximum(4 * fastest * lags, 1))).astype(int)
        # With the diagonal raised, no term of the series is negative, so even tiny probabilities are exact.
        raised = rates + np.diag(fastest - exits)
        short = lags / 2.0**halvings
        powers = [
            np.linalg.matrix_power(raised / (fastest or 1), n) / math.factorial(n)
            for n in range(13)
        ]
        found = np.tensordot((fastest * short[:, None]) ** np.arange(13), powers, 1)
        found /= found.sum(axis=2, keepdims=True)
        for done in range(halvings.max(initial=0)):
            longer = found[halvings > done]
            longer = longer @ longer
            found[halvings > done] = longer / longer.sum(axis=2, keepdims=True)
        return found
