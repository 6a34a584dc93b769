"""A Markov chain by counting boundaries: on a map, along boreholes or transects, or on the paper's training map."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ...running.progress import Progress, part, silent, slices
from ...space.geometry import map_axes, search_tree
from ..class_samples import ClassSamples
from .chain import MOST_ELONGATION, MarkovChain
from .fitting import PairCounts

IDW_NEIGHBORS = 12
CELLS_AT_A_TIME = 2**16


class Counts:
    """The numbers of transitions between classes, and the length in each class, going east and going north."""

    def __init__(self, class_count: int) -> None:
        self.boundaries = np.zeros((2, class_count, class_count))
        self.lengths = np.zeros((2, class_count))

    @property
    def counted(self) -> np.ndarray:
        """Whether any length was counted along each axis."""
        return self.lengths.sum(axis=1) > 0

    def add(
        self, axis: int, first: np.ndarray, second: np.ndarray, steps: np.ndarray | float
    ) -> None:
        """Count pairs of classes so many `steps` apart, with any boundary half-way. Negative steps go backwards."""
        count = self.lengths.shape[1]
        steps = np.broadcast_to(steps, first.shape)
        found = count_pairs(
            np.where(steps < 0, second, first), np.where(steps < 0, first, second), count
        )
        self.boundaries[axis] += found - np.diag(found.diagonal())
        self.lengths[axis] += sum(
            np.bincount(end, np.abs(steps) / 2, count) for end in (first, second)
        )

    def chain(self, shares: np.ndarray) -> MarkovChain:
        """Return the chain, with no rates along an uncounted axis. `shares` serve classes that have no length."""
        totals = self.lengths.sum(axis=1, keepdims=True)
        proportions = self.lengths.sum(axis=0) / totals.sum()
        proportions = np.where(proportions > 0, proportions, shares)
        proportions /= proportions.sum()
        # A class that an axis never meets, or that touches no other, would spread without end: give it one boundary.
        touches = (self.boundaries + self.boundaries.transpose(0, 2, 1)).any(axis=(0, 2))
        unseen = ((self.lengths == 0) | ~touches) & (totals > 0)
        invented = unseen[:, :, None] * proportions * (1 - np.eye(len(shares)))
        lengths = np.where(self.lengths > 0, self.lengths, totals * proportions)[..., None]
        boundaries = self.boundaries + invented + invented.transpose(0, 2, 1)
        return MarkovChain(proportions, boundaries / np.where(lengths > 0, lengths, 1))


def count_on_map(
    numbers: np.ndarray, edges: np.ndarray, class_count: int, progress: Progress = silent
) -> MarkovChain:
    """Return the chain counted on classes (rows, columns), which are -1 where empty, with these cell edges."""
    counts = Counts(class_count)
    cells = np.zeros(class_count)
    axes = map_axes(edges)
    height = max(1, 16 * CELLS_AT_A_TIME // numbers.shape[1])
    for rows in slices(len(numbers), height, progress):
        block = numbers[rows]
        below = numbers[1:][rows]
        cells += np.bincount(block[block >= 0], minlength=class_count)
        for edge, axis, (first, second) in zip(
            edges, axes, ((block[:, :-1], block[:, 1:]), (block[: len(below)], below))
        ):
            both = (first >= 0) & (second >= 0)
            counts.add(
                axis, first[both], second[both], math.copysign(math.hypot(*edge), edge[axis])
            )
    if not counts.lengths.any():
        raise InputError(
            "No two cells with a class lie side by side. Choose a filled map, or give the cells as points."
        )
    chain = counts.chain(cells / cells.sum())
    # A single row or column says nothing of the other direction.
    counted = counts.counted
    return (
        chain
        if counted.all()
        else MarkovChain(chain.proportions, np.array([both_ways(chain, counted)] * 2))
    )


def count_pairs(first: np.ndarray, second: np.ndarray, class_count: int) -> np.ndarray:
    """Return the matrix of how many pairs go from the row's class to the column's."""
    slots = first.astype(np.intp) * class_count + second
    return np.bincount(slots, minlength=class_count**2).reshape(class_count, class_count)


def count_along_lines(
    samples: ClassSamples, lines: np.ndarray, progress: Progress = silent
) -> MarkovChain:
    """Return the chain counted along numbered lines, each for the axis that it follows most nearly.

    If all run one way, the other has the same neighbours (Walther's law), at a rate fitted between the lines.
    """
    number, sizes = np.unique(lines, return_inverse=True, return_counts=True)[1:]
    spreads = [
        np.bincount(number, (each - (np.bincount(number, each) / sizes)[number]) ** 2)
        for each in samples.points.T
    ]
    axis = np.argmax(spreads, axis=0)[number]
    order = np.lexsort([samples.points[np.arange(len(samples)), axis], number])
    steps = np.hypot(*np.diff(samples.points[order], axis=0).T)
    linked = (np.diff(number[order]) == 0) & (steps > 0) & (lines[order[1:]] >= 0)
    if not linked.any():
        raise InputError(
            "No line has two points at different places. Check the field that names the lines."
        )
    counts = Counts(samples.class_count)
    for each in (0, 1):
        progress(each / 4)
        chosen = linked & (axis[order[1:]] == each)
        counts.add(
            each,
            samples.numbers[order[:-1][chosen]],
            samples.numbers[order[1:][chosen]],
            steps[chosen],
        )
    chain = counts.chain(samples.shares)
    counted = counts.counted
    if counted.all() or samples.class_count == 1:
        return chain
    across = both_ways(chain, counted)
    across *= _rate_across(
        samples, lines, across, chain.proportions, int(counted.argmin()), part(progress, 0.5, 1)
    )
    return MarkovChain(chain.proportions, np.where(counted[:, None, None], chain.rates, across))


def count_on_training_map(samples: ClassSamples, progress: Progress = silent) -> MarkovChain:
    """Return the chain counted on a map of the samples by inverse squared distance, as in Park (2005)."""
    if samples.class_count == 1:
        return MarkovChain(samples.shares, np.zeros((2, 1, 1)))
    reach = np.quantile(np.hypot(*samples.pair_offsets.T), 0.9)
    low = samples.points.min(axis=0)
    span = np.ptp(samples.points, axis=0)
    side = int(np.clip(6 * math.sqrt(len(samples)), 100, 1000))
    cell = np.maximum(span, span.max() / MOST_ELONGATION) / (side - 1)
    centres = low + cell * np.indices((side, side))[::-1].reshape(2, -1).T
    tree = search_tree(samples.points)
    numbers = np.full(len(centres), -1)
    for some in slices(len(centres), CELLS_AT_A_TIME, progress):
        distances, nearest = tree.query(centres[some], min(IDW_NEIGHBORS, len(samples)))
        votes = np.zeros((len(nearest), samples.class_count))
        for distance, sample in zip(distances.T, nearest.T):
            votes[np.arange(len(votes)), samples.numbers[sample]] += (
                1 / np.maximum(distance / reach, 1e-9) ** 2
            )
        numbers[some] = np.where(distances[:, 0] <= reach, votes.argmax(axis=1), -1)
    numbers[np.rint((samples.points - low) / cell).astype(int) @ [1, side]] = samples.numbers
    # A class that shares its only cell with another still needs one.
    for missing in np.setdiff1d(samples.numbers, numbers):
        numbers[np.argmax(numbers == np.bincount(numbers[numbers >= 0]).argmax())] = missing
    return count_on_map(numbers.reshape(side, side), np.diag(cell), samples.class_count)


def both_ways(chain: MarkovChain, counted: np.ndarray) -> np.ndarray:
    """The mean of the counted axis's rates, forwards and backwards."""
    return (chain.rates_towards(1.0 * counted) + chain.rates_towards(-1.0 * counted)) / 2


def _rate_across(
    samples: ClassSamples,
    lines: np.ndarray,
    rates: np.ndarray,
    proportions: np.ndarray,
    axis: int,
    progress: Progress,
) -> float:
    """The factor on reversible rates that best explains the pairs from line to line; 1 if there are none."""
    offsets = np.abs(samples.pair_offsets)
    first, second = lines[samples.pairs]
    chosen = (first != second) & (offsets[:, axis] > offsets[:, 1 - axis])
    if not chosen.any():
        return 1.0
    classes = samples.numbers[samples.pairs[:, chosen]]
    offsets = offsets[chosen]
    factors = np.geomspace(1 / MOST_ELONGATION, 10, 116)
    losses = []
    for number, factor in enumerate(factors):
        progress(number / len(factors))
        pairs = PairCounts.of(
            classes, np.hypot(factor * offsets[:, axis], offsets[:, 1 - axis]), len(proportions)
        )
        losses.append(
            pairs.loss(rates / proportions, proportions)[0] + (math.log(factor) / 5) ** 2 / 2
        )
    return float(factors[np.argmin(losses)])
