"""A Markov chain by counting boundaries.

They are counted on a map, along boreholes or transects, or on the training map of Park (2005).
"""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ...running.progress import Progress, part, silent, slices
from ...space.geometry import map_axes, search_tree, settled
from ..class_samples import ClassSamples
from .chain import MOST_ELONGATION, MarkovChain
from .fitting import PairCounts

# So many cells of a training map are filled at a time, and so many times as many are counted.
CELLS_AT_A_TIME = 2**16
COUNTED_PER_FILLED = 16
# A training map has so many cells along a side between neighbouring samples, within these bounds.
CELLS_PER_SAMPLE = 6
SHORTEST_SIDE = 100
LONGEST_SIDE = 1000
# So many samples vote on each of its cells. It stays empty where the nearest is farther away than
# this quantile of the distances between neighbouring samples.
IDW_NEIGHBORS = 12
REACH_QUANTILE = 0.9
# A sample is at least this share of that reach away, so that its vote is finite.
LEAST_DISTANCE = 1e-9
# The factors that are tried between the rates across lines and along them, and the standard
# deviation of the prior on their logarithm.
FACTORS_ACROSS = np.geomspace(1 / MOST_ELONGATION, 10, 116)
FACTOR_SPREAD = 5


class Counts:
    """The transitions between classes, and the length in each class, going east and going north."""

    def __init__(self, class_count: int) -> None:
        self.boundaries = np.zeros((2, class_count, class_count))
        self.lengths = np.zeros((2, class_count))

    @property
    def counted(self) -> np.ndarray:
        """Return whether any length was counted along each axis."""
        return self.lengths.sum(axis=1) > 0

    def add(
        self, axis: int, first: np.ndarray, second: np.ndarray, steps: np.ndarray | float
    ) -> None:
        """Count pairs of classes so many `steps` apart, with any boundary half-way.

        Negative steps go backwards.
        """
        class_count = self.lengths.shape[1]
        steps = np.broadcast_to(steps, first.shape)
        starts = np.where(steps < 0, second, first)
        ends = np.where(steps < 0, first, second)
        pairs = count_pairs(starts, ends, class_count)
        self.boundaries[axis] += pairs - np.diag(pairs.diagonal())

        half_steps = np.abs(steps) / 2
        first_halves = np.bincount(first, half_steps, class_count)
        second_halves = np.bincount(second, half_steps, class_count)
        self.lengths[axis] += first_halves + second_halves

    def chain(self, shares: np.ndarray) -> MarkovChain:
        """Return the chain, with no rates along an uncounted axis.

        The `shares` serve as the proportions of classes that have no length.
        """
        totals = self.lengths.sum(axis=1, keepdims=True)
        proportions = self.lengths.sum(axis=0) / totals.sum()
        proportions = np.where(proportions > 0, proportions, shares)
        proportions /= proportions.sum()

        # A class that an axis never meets, or that touches no other, would spread without end:
        # give it one boundary.
        contacts = self.boundaries + self.boundaries.transpose(0, 2, 1)
        touches = contacts.any(axis=(0, 2))
        unseen = ((self.lengths == 0) | ~touches) & (totals > 0)
        invented = unseen[:, :, None] * proportions * (1 - np.eye(len(shares)))
        boundaries = self.boundaries + invented + invented.transpose(0, 2, 1)

        lengths = np.where(self.lengths > 0, self.lengths, totals * proportions)[..., None]
        return MarkovChain(proportions, boundaries / np.where(lengths > 0, lengths, 1))


def count_pairs(first: np.ndarray, second: np.ndarray, class_count: int) -> np.ndarray:
    """Return the matrix of how many pairs go from the row's class to the column's."""
    slots = first.astype(np.intp) * class_count + second
    return np.bincount(slots, minlength=class_count**2).reshape(class_count, class_count)


def both_ways(chain: MarkovChain, counted: np.ndarray) -> np.ndarray:
    """Return the mean of the rates forwards and backwards along the one `counted` axis."""
    direction = counted.astype(float)
    return (chain.rates_towards(direction) + chain.rates_towards(-direction)) / 2


def count_on_map(
    numbers: np.ndarray, edges: np.ndarray, class_count: int, progress: Progress = silent
) -> MarkovChain:
    """Return the chain counted on classes (rows, columns), -1 where empty, with these edges."""
    counts = Counts(class_count)
    cell_counts = np.zeros(class_count)
    axes = map_axes(edges)
    height = max(1, COUNTED_PER_FILLED * CELLS_AT_A_TIME // numbers.shape[1])
    for rows in slices(len(numbers), height, progress):
        block = numbers[rows]
        below = numbers[1:][rows]
        cell_counts += np.bincount(block[block >= 0], minlength=class_count)
        side_by_side = (block[:, :-1], block[:, 1:])
        above_each_other = (block[: len(below)], below)
        for edge, axis, (first, second) in zip(edges, axes, (side_by_side, above_each_other)):
            both = (first >= 0) & (second >= 0)
            step = math.copysign(math.hypot(*edge), edge[axis])
            counts.add(axis, first[both], second[both], step)
    if not counts.lengths.any():
        raise InputError(
            "No two cells with a class lie side by side. Choose a filled map, or give the cells as "
            "points."
        )

    chain = counts.chain(cell_counts / cell_counts.sum())
    if counts.counted.all():
        return chain
    # A single row or column says nothing of the other direction.
    rates = both_ways(chain, counts.counted)
    return MarkovChain(chain.proportions, np.array([rates, rates]))


def count_along_lines(
    samples: ClassSamples, lines: np.ndarray, progress: Progress = silent
) -> MarkovChain:
    """Return the chain counted along numbered lines, each for the axis that it follows most nearly.

    If all run one way, the other has the same neighbours (Walther's law), at a rate fitted between
    the lines. Samples on the line -1 are not counted.
    """
    _, line_of_sample = np.unique(lines, return_inverse=True)
    axis_of_sample = _main_axes(samples.points, line_of_sample)[line_of_sample]
    along = samples.points[np.arange(len(samples)), axis_of_sample]
    order = np.lexsort([along, line_of_sample])
    earlier = order[:-1]
    later = order[1:]
    steps = np.hypot(*np.diff(samples.points[order], axis=0).T)
    linked = (np.diff(line_of_sample[order]) == 0) & (steps > 0) & (lines[later] >= 0)
    if not linked.any():
        raise InputError(
            "No line has two points at different places. Check the field that names the lines."
        )

    counts = Counts(samples.class_count)
    for axis in (0, 1):
        progress(axis / 4)
        chosen = linked & (axis_of_sample[later] == axis)
        first = samples.numbers[earlier[chosen]]
        second = samples.numbers[later[chosen]]
        counts.add(axis, first, second, steps[chosen])
    chain = counts.chain(samples.shares)
    counted = counts.counted
    if counted.all() or samples.class_count == 1:
        return chain

    uncounted_axis = int(counted.argmin())
    across = both_ways(chain, counted)
    across *= _factor_across(
        samples, lines, across, chain.proportions, uncounted_axis, part(progress, 0.5, 1)
    )
    return MarkovChain(chain.proportions, np.where(counted[:, None, None], chain.rates, across))


def count_on_training_map(samples: ClassSamples, progress: Progress = silent) -> MarkovChain:
    """Return the chain counted on a map of the samples by inverse squared distance (Park 2005)."""
    if samples.class_count == 1:
        return MarkovChain(samples.shares, np.zeros((2, 1, 1)))

    reach = np.quantile(np.hypot(*samples.pair_offsets.T), REACH_QUANTILE)
    low = samples.points.min(axis=0)
    span = np.ptp(samples.points, axis=0)
    side = int(np.clip(CELLS_PER_SAMPLE * math.sqrt(len(samples)), SHORTEST_SIDE, LONGEST_SIDE))
    cell_size = np.maximum(span, span.max() / MOST_ELONGATION) / (side - 1)
    centres = low + cell_size * np.indices((side, side))[::-1].reshape(2, -1).T
    numbers = _vote_by_inverse_distance(samples, centres, reach, progress)

    sample_cells = np.rint(settled((samples.points - low) / cell_size)).astype(int) @ [1, side]
    numbers[sample_cells] = samples.numbers
    # A class that shares its only cell with another still needs one.
    for missing in np.setdiff1d(samples.numbers, numbers):
        commonest = np.bincount(numbers[numbers >= 0]).argmax()
        numbers[np.argmax(numbers == commonest)] = missing
    return count_on_map(numbers.reshape(side, side), np.diag(cell_size), samples.class_count)


def _vote_by_inverse_distance(
    samples: ClassSamples, centres: np.ndarray, reach: float, progress: Progress
) -> np.ndarray:
    """Return the class with the most votes at each centre, or -1 if no sample is within reach."""
    tree = search_tree(samples.points)
    numbers = np.full(len(centres), -1)
    for batch in slices(len(centres), CELLS_AT_A_TIME, progress):
        distances, nearest = tree.query(centres[batch], min(IDW_NEIGHBORS, len(samples)))
        cells = np.arange(len(nearest))
        votes = np.zeros((len(nearest), samples.class_count))
        for distance, sample in zip(distances.T, nearest.T):
            weight = 1 / np.maximum(distance / reach, LEAST_DISTANCE) ** 2
            votes[cells, samples.numbers[sample]] += weight
        is_near = settled(distances[:, 0] / reach) <= 1
        vote_shares = votes / votes.sum(axis=1, keepdims=True)
        numbers[batch] = np.where(is_near, settled(vote_shares).argmax(axis=1), -1)
    return numbers


def _main_axes(points: np.ndarray, line_of_sample: np.ndarray) -> np.ndarray:
    """Return for each line the axis along which its points spread the most."""
    sizes = np.bincount(line_of_sample)
    spreads = []
    for coordinates in points.T:
        middles = np.bincount(line_of_sample, coordinates) / sizes
        spreads.append(np.bincount(line_of_sample, (coordinates - middles[line_of_sample]) ** 2))
    return np.argmax(spreads, axis=0)


def _factor_across(
    samples: ClassSamples,
    lines: np.ndarray,
    rates: np.ndarray,
    proportions: np.ndarray,
    axis: int,
    progress: Progress,
) -> float:
    """Return the factor on reversible rates that best explains the pairs from line to line.

    The `axis` runs across the lines. Without such pairs the factor is 1.
    """
    offsets = np.abs(samples.pair_offsets)
    first_line, second_line = lines[samples.pairs]
    crossing = (first_line != second_line) & (offsets[:, axis] > offsets[:, 1 - axis])
    if not crossing.any():
        return 1.0

    classes = samples.numbers[samples.pairs[:, crossing]]
    across = offsets[crossing, axis]
    along = offsets[crossing, 1 - axis]
    losses = []
    for number, factor in enumerate(FACTORS_ACROSS):
        progress(number / len(FACTORS_ACROSS))
        pairs = PairCounts.of(classes, np.hypot(factor * across, along), len(proportions))
        misfit, _ = pairs.loss(rates / proportions, proportions)
        prior = (math.log(factor) / FACTOR_SPREAD) ** 2 / 2
        losses.append(misfit + prior)
    return float(FACTORS_ACROSS[np.argmin(losses)])
