"""A Markov chain from scattered samples, by the likelihood of neighbouring pairs.

Scattered pairs can hardly tell east from west, so the chain is reversible: the rate from class j to
class k is a symmetric affinity times k's proportion. Weak priors hold each affinity near the common
one, and each direction's near the other's, which lets a class seen once have rates at all.

If even the closest pairs often differ, the chain gets a nugget, and its rates are those of the
ground beneath that scatter. Without one, it would take each stray sample for a patch.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, silent
from ...space.geometry import search_tree
from ...variogram.fits.fitting import FEW_POINTS
from ..class_samples import ClassSamples
from .chain import MOST_ELONGATION, MarkovChain

# Each sample is in about six pairs, which so hold three times the information that there is.
PAIR_WEIGHT = 1 / 3
# The priors' standard deviations, on the logarithms: of an affinity, of its departure in one
# direction, of the common rate, and of the patches' elongation. The last has heavy tails, for beds
# in a section: its density falls with this power of 1 + x².
AFFINITY_SPREAD = 2.0
DIRECTION_SPREAD = 0.3
RATE_SPREAD = 3
ELONGATION_SPREAD = 0.3
TAIL_POWER = 1.5
# The search for the affinities stays within so many of their priors' standard deviations, and takes
# at most so many steps.
SCORE_BOUNDS = (-5, 5)
MOST_ITERATIONS = 200
# The logarithms of the common rate, per usual distance between neighbours, at which its search may
# start, and between which it stays.
STARTING_RATES = range(-6, 2)
RATE_BOUNDS = (-15, 5)
# Round patches and long beds can each be a local optimum, so the search starts from each of these
# logarithms of the elongation.
STARTING_ELONGATIONS = (0, -4, 4)
# The ragged boundaries of a true map feign a nugget of up to the first figure. So a chain gets one
# only if a larger one, up to the second figure, gains so much in log-likelihood over that.
FEIGNED_NUGGET = 0.1
LARGEST_NUGGET = 0.9
LEAST_NUGGET_GAIN = 1.5
# A sample is on a line if its third neighbour is so many times as far as its second.
LINE_STRIDE = 1.7
# Pairs are grouped into about so many classes of lags, each at least this wide on the logarithm.
LAG_CLASSES = 48
NARROWEST_LAG_CLASS = 0.02
# These keep the logarithm of a probability, and a divided difference of equal exponents, finite.
_LEAST_PROBABILITY = 1e-10
_LEAST_GAP = 1e-30


def fit_chain(samples: ClassSamples, progress: Progress = silent) -> MarkovChain:
    """Return the most probable reversible chain, with the samples' shares as its proportions."""
    from scipy.optimize import minimize  # Slow to import, and a given chain does not need it.

    class_count = samples.class_count
    shares = samples.shares
    if class_count == 1:
        return MarkovChain(shares, np.zeros((2, 1, 1)))

    common, nugget = _rates_and_nugget(samples, progress)
    eastward, northward = _pairs_by_direction(samples, common)
    rows, columns = np.triu_indices(class_count, 1)

    # The unknowns are scores under the priors. For each two classes there is one that both
    # directions share, and one by which they differ.
    def affinities(scores: np.ndarray) -> np.ndarray:
        shared, apart = np.split(scores, 2)
        logarithms = AFFINITY_SPREAD * shared + DIRECTION_SPREAD * np.array([apart, -apart])
        upper = np.zeros((2, class_count, class_count))
        upper[:, rows, columns] = np.exp(logarithms)
        return upper + upper.transpose(0, 2, 1)

    def loss(scores: np.ndarray) -> tuple[float, np.ndarray]:
        progress(0.5)
        east_affinities, north_affinities = affinities(scores)
        east_loss, east_slopes = eastward.loss(east_affinities, shares, nugget)
        north_loss, north_slopes = northward.loss(north_affinities, shares, nugget)
        east = east_slopes[rows, columns]
        north = north_slopes[rows, columns]
        slopes = np.append(AFFINITY_SPREAD * (east + north), DIRECTION_SPREAD * (east - north))
        return east_loss + north_loss + scores @ scores / 2, slopes + scores

    start = np.zeros(2 * len(rows))
    best = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[SCORE_BOUNDS] * len(start),
        options={"maxiter": MOST_ITERATIONS},
    )
    rates = affinities(best.x) * shares * common[:, None, None]
    return MarkovChain(shares, rates, stray_share_for(nugget))


def fit_stray_share(samples: ClassSamples, progress: Progress = silent) -> float:
    """Return the share of strays alone, for a chain whose rates come from elsewhere."""
    if len(samples) < FEW_POINTS or not np.ptp(samples.points, axis=0).any():
        return 0.0
    _, nugget = _rates_and_nugget(samples, progress)
    return stray_share_for(nugget)


def stray_share_for(nugget: float) -> float:
    """Return the share of strays that gives pairs of samples this nugget."""
    return 1 - math.sqrt(1 - nugget)


@dataclass(frozen=True)
class PairCounts:
    """How many pairs of each two classes there are at each of a few lags."""

    lags: np.ndarray
    counts: np.ndarray
    """(lags, classes, classes), weighted."""

    @classmethod
    def of(cls, classes: np.ndarray, lags: np.ndarray, class_count: int) -> PairCounts:
        """Return the counts of pairs with these classes (2, pairs), grouped by their lags."""
        # Groups are counted from the shortest lag, so that they are the same in any unit.
        logarithms = np.log(lags / lags.min(initial=np.inf))
        width = NARROWEST_LAG_CLASS
        if len(lags):
            width = max(np.ptp(logarithms) / LAG_CLASSES, NARROWEST_LAG_CLASS)
        _, group, sizes = np.unique(
            np.round(logarithms / width), return_inverse=True, return_counts=True
        )

        counts = np.zeros((len(sizes), class_count, class_count))
        np.add.at(counts, (group, *classes), PAIR_WEIGHT)
        return cls(np.bincount(group, lags) / sizes, counts)

    def loss(
        self, affinities: np.ndarray, proportions: np.ndarray, nugget: float = 0.0
    ) -> tuple[float, np.ndarray]:
        """Return the negative log-likelihood, and its derivative by the logarithm of each affinity.

        Scaled by the roots of the proportions, the rates are symmetric. In their eigenvectors the
        derivative of the matrix exponential is a table of divided differences.
        """
        roots = np.sqrt(proportions)
        scales = np.outer(roots, roots)
        symmetric_rates = affinities * scales - np.diag(affinities @ proportions)
        eigenvalues, vectors = np.linalg.eigh(symmetric_rates)
        exponents = np.minimum(eigenvalues, 0) * self.lags[:, None]
        transitions = (vectors * np.exp(exponents)[:, None]) @ vectors.T
        transitions = (1 - nugget) * np.maximum(transitions, 0) + nugget * scales
        transitions += _LEAST_PROBABILITY
        loss = float(-(self.counts * np.log(transitions)).sum())

        gaps = np.maximum(np.abs(exponents[:, :, None] - exponents[:, None]), _LEAST_GAP)
        larger = np.maximum(exponents[:, :, None], exponents[:, None])
        differences = np.exp(larger) * -np.expm1(-gaps) / gaps
        by_transitions = vectors.T @ ((nugget - 1) * self.counts / transitions) @ vectors
        by_rates = vectors @ np.tensordot(self.lags, by_transitions * differences, 1) @ vectors.T
        by_affinities = by_rates * scales - np.outer(by_rates.diagonal(), proportions)
        return loss, (by_affinities + by_affinities.T) * affinities


class CommonFit(NamedTuple):
    """The simplest chain of some samples, in which all classes border alike."""

    rates: np.ndarray
    """East and north, the rates at which the class is drawn afresh."""
    nugget: float
    loss: float


def fit_common(
    samples: ClassSamples,
    pairs: np.ndarray,
    progress: Progress,
    nuggets: tuple[float, float] = (0, 0),
) -> CommonFit:
    """Return the most probable chain in which all border alike, with a nugget in these bounds."""
    from scipy.optimize import minimize  # Slow to import, and a given chain does not need it.

    first, second = samples.numbers[pairs]
    squares = (samples.points[pairs[1]] - samples.points[pairs[0]]) ** 2
    is_same = first == second
    by_chance = np.sqrt(samples.shares[first] * samples.shares[second])
    usual_distance = np.median(np.sqrt(squares.sum(axis=1)))

    def rates(unknowns: np.ndarray) -> np.ndarray:
        rate, elongation, _ = unknowns
        return np.exp(rate + np.array([-0.5, 0.5]) * elongation) / usual_distance

    def loss(unknowns: np.ndarray) -> float:
        progress(0)
        rate, elongation, nugget = unknowns
        apart = -np.expm1(-np.sqrt(squares @ rates(unknowns) ** 2))
        redrawn = nugget + (1 - nugget) * apart
        probabilities = redrawn * by_chance + (1 - redrawn) * is_same
        likelihood = np.log(probabilities + _LEAST_PROBABILITY).sum()

        elongation_prior = TAIL_POWER * math.log1p((elongation / ELONGATION_SPREAD) ** 2)
        # Without the pull on the rate, samples with no pattern would leave it to run away.
        rate_prior = (rate / RATE_SPREAD) ** 2 / 2
        return elongation_prior + rate_prior - PAIR_WEIGHT * likelihood

    bounds = [RATE_BOUNDS, (-math.log(MOST_ELONGATION), math.log(MOST_ELONGATION)), nuggets]
    optima = []
    for elongation in STARTING_ELONGATIONS:
        starts = [np.array([rate, elongation, np.mean(nuggets)]) for rate in STARTING_RATES]
        optima.append(minimize(loss, min(starts, key=loss), method="L-BFGS-B", bounds=bounds).x)
    best = min(optima, key=loss)
    return CommonFit(rates(best), float(best[2]), loss(best))


def _rates_and_nugget(samples: ClassSamples, progress: Progress) -> tuple[np.ndarray, float]:
    """Return the common rates, and a nugget if the samples clearly show one."""
    pairs = np.hstack([samples.pairs, _second_neighbors(samples)])
    scattered = fit_common(samples, pairs, progress, (0, LARGEST_NUGGET))
    if scattered.nugget > FEIGNED_NUGGET:
        ragged = fit_common(samples, pairs, progress, (0, FEIGNED_NUGGET))
        if ragged.loss - scattered.loss > LEAST_NUGGET_GAIN:
            return scattered.rates, scattered.nugget
    return fit_common(samples, samples.pairs, progress).rates, 0.0


def _second_neighbors(samples: ClassSamples) -> np.ndarray:
    """Return the pairs (2, m) of samples and the next but one along their transect or hole.

    A line's own neighbours all have one lag, at which a nugget and short patches look alike.
    """
    # The nearest is the sample itself, and the next two lie on either side of it.
    rank = min(4, len(samples))
    starts = np.unique(samples.pairs)
    distances, ends = search_tree(samples.points).query(samples.points[starts], [rank - 1, rank])
    nearer, farther = distances.T
    is_on_line = (nearer > 0) & (farther > LINE_STRIDE * nearer)
    return np.array([starts, ends[:, 1]])[:, is_on_line]


def _pairs_by_direction(samples: ClassSamples, rates: np.ndarray) -> tuple[PairCounts, PairCounts]:
    """Return the eastward and the northward pairs, with their offsets times these rates as lags."""
    offsets = samples.pair_offsets * rates
    lags = np.hypot(*offsets.T)
    classes = samples.numbers[samples.pairs]
    goes_north = np.abs(offsets[:, 1]) > np.abs(offsets[:, 0])
    eastward = PairCounts.of(classes[:, ~goes_north], lags[~goes_north], samples.class_count)
    northward = PairCounts.of(classes[:, goes_north], lags[goes_north], samples.class_count)
    return eastward, northward
