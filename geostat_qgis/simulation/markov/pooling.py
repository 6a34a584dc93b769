"""The probabilities of the classes at a place, straight from the samples around it.

A sample of the class c multiplies the odds of the class j by a ratio, which the chain gives:

    ratio(j) = (1 - s) T(lag)[j, c] / w[c] + s
    P(j) ∝ w[j] · Π over the samples ratio(j) ^ (power · τ)

Here w are the proportions, and s is the share of strays. Samples that lie together or behind each
other repeat each other, and τ takes that back (the tau model of Journel 2002). It is the sample's
weight in simple kriging, over the weight that it would have alone. So a lone sample counts in full,
and four in one spot count as one if there are no strays, and nearly as four if there are many.

The power, and a last dilution with the proportions, are those under which left-out samples are
most likely. The result is the chance that a new sample would have each class.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...kriging.solving.triangles import solve
from .chain import MarkovChain

# Lags are tabled between these multiples of the correlation length. A sample beyond says nothing.
SHORTEST_LAG = 1e-4
LONGEST_LAG = 60.0
LAG_COUNT = 1024
# This much of a nugget keeps samples at one place apart in single precision.
LEAST_NUGGET = 1e-3
# No sample rules a class out, and no surprise outweighs all other samples.
LEAST_RATIO = 1e-4
LEAST_PROBABILITY = 1e-4
# The higher this power, the later a sample fades.
FADING = 6
# The bounds of the power and of the dilution, and the standard deviations of their priors.
BOUNDS = ((0, 3), (0, 0.9))
SPREADS = (0.3, 0.1)


class Testimony(NamedTuple):
    """What k samples each say of m places."""

    log_ratios: np.ndarray
    """(m, classes): the logarithm of the product of the ratios, each to its power τ."""
    weights: np.ndarray
    """(k, m): the samples' weights in simple kriging."""


class Calibration(NamedTuple):
    """How a testimony becomes probabilities that come true."""

    power: float = 1.0
    dilution: float = 0.0
    """The share of the proportions that is mixed into the result."""

    def probabilities(
        self, shares: np.ndarray, log_ratios: np.ndarray, hints: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the probabilities (m, classes). `hints` are the log ratios of any soft data."""
        of_ground = softmax(np.log(shares) + self.power * log_ratios + hints, axis=1)
        return np.asarray((1 - self.dilution) * of_ground + self.dilution * shares)

    @classmethod
    def of_chain(cls, chain: MarkovChain) -> Calibration:
        """Return the calibration that holds if the chain is the truth."""
        return cls(1.0, chain.stray_share)

    def fitted(
        self, shares: np.ndarray, log_ratios: np.ndarray, classes: np.ndarray, weight: float = 1.0
    ) -> Calibration:
        """Return the most probable calibration near this one, for left-out samples' `classes`.

        A sample counts as `weight` independent ones.
        """
        from scipy.optimize import minimize  # Slow to import.

        def loss(unknowns: np.ndarray) -> float:
            probabilities = Calibration(*unknowns).probabilities(shares, log_ratios)
            prior = (((unknowns - self) / SPREADS) ** 2).sum() / 2
            return float(prior + weight * misfit(probabilities, classes))

        return Calibration(*minimize(loss, self, method="L-BFGS-B", bounds=BOUNDS).x.tolist())


UNCALIBRATED = Calibration()


@dataclass(frozen=True)
class Pool:
    """A chain's ratios, tabled for the way along and against each axis."""

    chain: MarkovChain
    scales: np.ndarray
    """For each axis, how many correlation lengths a unit of length is."""
    table: np.ndarray
    """(axes, 2 ways × lags × the sample's class, the place's class): the ratios' logarithms."""

    @classmethod
    def of(cls, chain: MarkovChain) -> Pool:
        """Return the pool of a chain in a plane or in a volume."""
        shares = chain.proportions
        fastest = chain.boundary_rates.max()
        redrawing_rate = fastest / (1 - shares @ shares) if fastest else 1.0
        scales = redrawing_rate * chain.axes.diagonal()

        lags = np.geomspace(SHORTEST_LAG, LONGEST_LAG, LAG_COUNT)
        transitions = np.array(
            [
                [chain.transitions(way * direction, lags / scale) for way in (1, -1)]
                for direction, scale in zip(np.eye(len(scales)), scales)
            ]
        )
        ratios = (1 - chain.stray_share) * transitions / shares + chain.stray_share
        table = np.log(ratios + LEAST_RATIO).swapaxes(3, 4).reshape(len(scales), -1, len(shares))
        return cls(chain, scales, table.astype(np.float32))

    def testimony(
        self,
        offsets: np.ndarray,
        classes: np.ndarray,
        *,
        local: np.ndarray | None = None,
        fades: bool = False,
    ) -> Testimony:
        """Return what samples of these classes (k, m) say of their places.

        The `offsets` (axes, k, m) lead to them, in correlation lengths. An infinite one hides its
        sample. `local` is the proportion of each sample's class in its surroundings, as in
        `Factors.product`. If the samples are the nearest of more, their say `fades` to nothing at
        the farthest. The map then has no seam where one gives way to another.
        """
        offsets = offsets.clip(-LONGEST_LAG, LONGEST_LAG).astype(np.float32)
        squares = offsets**2 + np.float32(SHORTEST_LAG**2 / len(offsets))
        lags = np.sqrt(squares.sum(axis=0))
        correlations = np.float32(1 - self.chain.stray_share) * np.exp(-lags)
        clarity = np.ones_like(lags)
        if fades:
            beyond_nearest = lags - lags.min(axis=0)
            clarity -= (beyond_nearest / (beyond_nearest.max(axis=0) + SHORTEST_LAG)) ** FADING
        weights = self._kriging_weights(offsets, correlations, clarity, absent=lags >= LONGEST_LAG)
        powers = np.clip(weights / np.maximum(correlations, math.exp(-LONGEST_LAG)), 0, 1)

        # Between the axes, each has a say by the square of its cosine.
        class_count = self.chain.class_count
        entries = _lag_numbers(lags) * class_count + classes
        log_ratios = np.zeros((classes.shape[1], class_count))
        for table, along, square in zip(self.table, offsets, squares):
            rows = table.take(entries + (along < 0) * (LAG_COUNT * class_count), axis=0)
            log_ratios += np.einsum("km,kmc->mc", powers * square / lags**2, rows)

        if local is not None:
            local_gain = correlations / local + 1 - correlations
            overall_gain = correlations / self.chain.proportions[classes] + 1 - correlations
            corrections = powers * np.log(local_gain / overall_gain)
            slots = np.arange(0, log_ratios.size, class_count) + classes
            sums = np.bincount(slots.ravel(), corrections.ravel(), log_ratios.size)
            log_ratios += sums.reshape(log_ratios.shape)
        return Testimony(log_ratios, weights.astype(float))

    def _kriging_weights(
        self, offsets: np.ndarray, correlations: np.ndarray, clarity: np.ndarray, absent: np.ndarray
    ) -> np.ndarray:
        """Return the weights (k, m) under an exponential correlation with the chain's nugget.

        A sample whose `clarity` is below 1 is drowned in noise, and so screens the others less too.
        """
        count, place_count = correlations.shape
        systems = np.zeros((count + 1, count, place_count), np.float32)
        for row in range(1, count):
            apart = offsets[:, :row] - offsets[:, row, None]
            lags = np.sqrt(np.einsum("akm,akm->km", apart, apart))
            systems[row, :row] = np.exp(-lags) * clarity[:row] * clarity[row]
        systems *= 1 - max(self.chain.nugget, LEAST_NUGGET)
        systems[range(count), range(count)] = 1
        systems[count] = correlations * clarity
        weights, _ = solve(systems, absent)
        return np.asarray(weights * clarity)


def misfit(probabilities: np.ndarray, classes: np.ndarray) -> float:
    """Return the negative log-likelihood of the classes under probabilities (m, classes)."""
    of_true_classes = probabilities[np.arange(len(classes)), classes]
    return float(-np.log(of_true_classes + LEAST_PROBABILITY).sum())


def _lag_numbers(lags: np.ndarray) -> np.ndarray:
    """Return the nearest of the tabled lags."""
    step = math.log(LONGEST_LAG / SHORTEST_LAG) / (LAG_COUNT - 1)
    return np.rint(np.log(lags / SHORTEST_LAG) / step).astype(np.intp).clip(0, LAG_COUNT - 1)
