"""A Markov chain from scattered samples, by the likelihood of neighbouring pairs.

Scattered pairs can hardly tell east from west, so the chain is reversible: the rate from class j to
class k is a symmetric affinity times k's proportion. Weak priors hold each affinity near the common
one, and each direction's near the other's, which lets a class seen once have rates at all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...running.progress import Progress, silent
from ..class_samples import ClassSamples
from .chain import MOST_ELONGATION, MarkovChain

# Each sample is in about six pairs, which so hold three times the information that there is.
PAIR_WEIGHT = 1 / 3
# The priors' standard deviations, on the logarithms: of an affinity, of its departure in one direction, and of the
# patches' elongation. The last has heavy tails, for beds in a section.
AFFINITY_SPREAD = 2.0
DIRECTION_SPREAD = 0.3
ELONGATION_SPREAD = 0.3
LAG_CLASSES = 48
_LEAST_PROBABILITY = 1e-10


def fit_chain(samples: ClassSamples, progress: Progress = silent) -> MarkovChain:
    """Return the most probable reversible chain, with the samples' shares as its proportions."""
    from scipy.optimize import minimize  # Slow to import, and a given chain does not need it.

    count = samples.class_count
    shares = samples.shares
    if count == 1:
        return MarkovChain(shares, np.zeros((2, 1, 1)))
    common = common_rates(samples, progress)
    scaled = samples.pair_offsets * common
    northward = np.abs(scaled[:, 1]) > np.abs(scaled[:, 0])
    lags = np.hypot(*scaled.T)
    classes = samples.numbers[samples.pairs]
    directions = [
        PairCounts.of(classes[:, chosen], lags[chosen], count) for chosen in (~northward, northward)
    ]
    upper = np.triu_indices(count, 1)

    def affinities(numbers: np.ndarray) -> np.ndarray:
        shared, apart = np.split(numbers, 2)
        found = np.zeros((2, count, count))
        found[(slice(None), *upper)] = np.exp(
            AFFINITY_SPREAD * shared + DIRECTION_SPREAD * np.array([apart, -apart])
        )
        return found + found.transpose(0, 2, 1)

    def loss(numbers: np.ndarray) -> tuple[float, np.ndarray]:
        progress(0.5)
        losses, slopes = zip(
            *(pairs.loss(each, shares) for pairs, each in zip(directions, affinities(numbers)))
        )
        east, north = (each[upper] for each in slopes)
        slope = np.append(AFFINITY_SPREAD * (east + north), DIRECTION_SPREAD * (east - north))
        return sum(losses) + numbers @ numbers / 2, slope + numbers

    start = np.zeros(2 * len(upper[0]))
    best = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-5, 5)] * len(start),
        options={"maxiter": 200},
    )
    return MarkovChain(shares, affinities(best.x) * shares * common[:, None, None])


@dataclass(frozen=True)
class PairCounts:
    """How many pairs of each two classes there are at each of a few lags."""

    lags: np.ndarray
    counts: np.ndarray
    """(lags, classes, classes), weighted."""

    @classmethod
    def of(cls, classes: np.ndarray, lags: np.ndarray, class_count: int) -> PairCounts:
        logs = np.log(lags)
        width = np.ptp(logs) / LAG_CLASSES if len(logs) else 0
        _, group, sizes = np.unique(
            np.round(logs / max(width, 0.02)), return_inverse=True, return_counts=True
        )
        counts = np.zeros((len(sizes), class_count, class_count))
        np.add.at(counts, (group, *classes), PAIR_WEIGHT)
        return cls(np.bincount(group, lags) / sizes, counts)

    def loss(self, affinities: np.ndarray, proportions: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log-likelihood, and its derivative by the logarithm of each affinity.

        Scaled by the roots of the proportions, the rates are symmetric. In their eigenvectors the
        derivative of the matrix exponential is a table of divided differences.
        """
        roots = np.sqrt(proportions)
        values, vectors = np.linalg.eigh(
            affinities * np.outer(roots, roots) - np.diag(affinities @ proportions)
        )
        exponents = np.minimum(values, 0) * self.lags[:, None]
        symmetric = (
            np.maximum((vectors * np.exp(exponents)[:, None]) @ vectors.T, 0) + _LEAST_PROBABILITY
        )
        gaps = np.maximum(np.abs(exponents[:, :, None] - exponents[:, None]), 1e-30)
        differences = (
            np.exp(np.maximum(exponents[:, :, None], exponents[:, None])) * -np.expm1(-gaps) / gaps
        )
        turned = vectors.T @ (-self.counts / symmetric) @ vectors
        slope = vectors @ np.tensordot(self.lags, turned * differences, 1) @ vectors.T
        slope = slope * np.outer(roots, roots) - np.outer(slope.diagonal(), proportions)
        return float(-(self.counts * np.log(symmetric)).sum()), (slope + slope.T) * affinities


def common_rates(samples: ClassSamples, progress: Progress) -> np.ndarray:
    """Return the rates, east and north, at which the class is drawn afresh if all affinities are equal."""
    from scipy.optimize import minimize

    first, second = samples.numbers[samples.pairs]
    squares = samples.pair_offsets**2
    same = first == second
    chance = np.sqrt(samples.shares[first] * samples.shares[second])
    usual = np.median(np.sqrt(squares.sum(axis=1)))

    def rates(numbers: np.ndarray) -> np.ndarray:
        return np.exp(numbers[0] + np.array([-0.5, 0.5]) * numbers[1]) / usual

    def loss(numbers: np.ndarray) -> float:
        progress(0)
        changed = -np.expm1(-np.sqrt(squares @ rates(numbers) ** 2))
        likelihood = np.log(changed * chance + (1 - changed) * same + _LEAST_PROBABILITY).sum()
        # Without the pull on the rate, samples with no pattern would leave it to run away.
        prior = 1.5 * math.log1p((numbers[1] / ELONGATION_SPREAD) ** 2) + (numbers[0] / 3) ** 2 / 2
        return prior - PAIR_WEIGHT * likelihood

    # Round patches and long beds can each be a local optimum, so the search starts from both.
    starts = (
        min((np.array([rate, elongation]) for rate in range(-6, 2)), key=loss)
        for elongation in (0, -4, 4)
    )
    bounds = [(-15, 5), (-math.log(MOST_ELONGATION), math.log(MOST_ELONGATION))]
    return rates(
        min(
            (minimize(loss, start, method="L-BFGS-B", bounds=bounds).x for start in starts),
            key=loss,
        )
    )
