"""Markov chains in continuous space (Carle and Fogg 1997).

The transition probabilities at the lag h are T(h) = exp(R h), for a matrix of rates R. That is the
ground. A sample may be a stray: misjudged, or taken in an inclusion too small to map. Its class is
then drawn from the proportions, whatever the ground, which gives the samples a nugget.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...space.geometry import lengths

DIRECTIONS = ("east", "north")
# Patches are taken to be at most this many times as long as they are thick.
MOST_ELONGATION = 1e4
# A lag is halved until the shortest mean length of a class is so many times as long. So many terms
# of the exponential's series are then exact in double precision.
STEPS_PER_LENGTH = 4
SERIES_TERMS = 13


@dataclass(frozen=True)
class MarkovChain:
    """How common each class is, and how the classes follow each other along each axis."""

    proportions: np.ndarray
    rates: np.ndarray
    """(2, classes, classes): going east and going north, how often per unit length the row's class
    gives way to the column's. The diagonals are 0. In a volume there is a third matrix, for going
    up."""
    stray_share: float = 0.0
    """The share of the samples that say nothing of the ground around them."""

    @property
    def class_count(self) -> int:
        """Return the number of classes, which are numbered from 0."""
        return len(self.proportions)

    @property
    def mean_lengths(self) -> np.ndarray:
        """Return the mean length (axes, classes) of each class; infinite if it never ends."""
        with np.errstate(divide="ignore"):
            return 1 / self.rates.sum(axis=2)

    @property
    def boundary_rates(self) -> np.ndarray:
        """Return how many boundaries a unit length along each axis crosses."""
        return self.rates.sum(axis=2) @ self.proportions

    @property
    def nugget(self) -> float:
        """Return the share of the pairs of samples, however close, that hold a stray."""
        return 1 - (1 - self.stray_share) ** 2

    @property
    def axes(self) -> np.ndarray:
        """Return the matrix that takes offsets to a space in which the patches are round."""
        rates = self.boundary_rates
        if not rates.any():
            return np.eye(len(rates))
        return np.diag(np.maximum(rates / rates.max(), 1 / MOST_ELONGATION))

    def scaled(self, length: float) -> MarkovChain:
        """Return the same chain with all lengths times a factor."""
        return replace(self, rates=self.rates / length)

    def rates_towards(self, direction: np.ndarray) -> np.ndarray:
        """Return the transition rates along a vector.

        West and south are the chains run backwards, and between the axes each rate follows an
        ellipse.
        """
        backwards = self.rates.transpose(0, 2, 1) * self.proportions / self.proportions[:, None]
        components = direction[:, None, None]
        by_axis = np.where(components < 0, backwards, self.rates) * components
        return lengths(np.moveaxis(by_axis, 0, -1)) / lengths(direction)

    def describe_strays(self) -> str:
        """Return the share of strays in words."""
        return (
            f"about {self.stray_share:.0%} of the samples are misjudged, or lie in patches too "
            "small to map, so a sample can be outvoted by those around it"
        )

    def between_samples(self, direction: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Return the `transitions` as pairs of samples show them, with the strays among them."""
        nugget = self.nugget
        return (1 - nugget) * self.transitions(direction, lags) + nugget * self.proportions

    def transitions(self, direction: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Return the probabilities (lags, classes, classes) from the row's class to the column's.

        The matrix exponential is summed as a series for a fraction of each lag, and then squared.
        """
        rates = self.rates_towards(direction)
        exits = rates.sum(axis=1)
        fastest = exits.max()
        halvings = np.ceil(np.log2(np.maximum(STEPS_PER_LENGTH * fastest * lags, 1))).astype(int)
        short_lags = lags / 2.0**halvings

        # With the diagonal raised, no term of the series is negative, so even tiny probabilities
        # are exact.
        jumps = rates + np.diag(fastest - exits)
        if fastest:
            jumps = jumps / fastest
        terms = [
            np.linalg.matrix_power(jumps, power) / math.factorial(power)
            for power in range(SERIES_TERMS)
        ]
        coefficients = (fastest * short_lags[:, None]) ** np.arange(SERIES_TERMS)
        probabilities = np.tensordot(coefficients, terms, 1)
        probabilities /= probabilities.sum(axis=2, keepdims=True)

        for doublings in range(halvings.max(initial=0)):
            is_short = halvings > doublings
            halves = probabilities[is_short]
            doubled = halves @ halves
            probabilities[is_short] = doubled / doubled.sum(axis=2, keepdims=True)
        return probabilities
