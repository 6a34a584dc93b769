"""Transition probabilities against lag as the data show them, to set beside a chain's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...running.progress import Progress, silent
from ...space.geometry import map_axes, search_tree, settled
from ...values.arithmetic import ratio
from ...values.legend import Legend
from ...variogram.empirical import thinned_for_pairs
from ..class_samples import ClassSamples
from ..offsets import SLACK
from .chain import DIRECTIONS, MarkovChain
from .counting import count_pairs

LAG_COUNT = 12
# The lags reach so many times the mean distance between boundaries, or half across the data.
REACH = 4
MOST_PAIRS = 1_000_000
# A pair counts for an axis if it is within 22.5° of it, where the patches are made round.
SECTOR_SLOPE = np.tan(np.radians(22.5))


@dataclass(frozen=True)
class Transiogram:
    """The empirical transition probabilities against lag in one direction."""

    lags: np.ndarray
    pairs: np.ndarray
    """(lags, classes, classes): how many go from the row's class to the column's."""

    @property
    def probabilities(self) -> np.ndarray:
        """Return the probabilities (lags, classes, classes); NaN where no pair starts in a row."""
        totals = self.pairs.sum(axis=2, keepdims=True)
        return ratio(self.pairs, totals)


def transiograms_of_samples(
    samples: ClassSamples, chain: MarkovChain, progress: Progress = silent
) -> list[Transiogram]:
    """Return the transiograms east and north, from the pairs that nearly follow each axis."""
    spans = np.ptp(samples.points, axis=0)
    longest = spans.max() if spans.any() else 1
    reaches = _reaches(chain, np.where(spans > 0, spans, longest))

    # Pairs are sought where the patches are stretched until they are round.
    scales = chain.axes.diagonal()
    points = samples.points * scales
    radius = (1 + SLACK) * (reaches * scales).max()
    kept = thinned_for_pairs(points, radius, MOST_PAIRS)
    progress(0.3)
    ends = kept[search_tree(points[kept]).query_pairs(radius, output_type="ndarray").T]
    offsets = points[ends[1]] - points[ends[0]]

    transiograms = []
    for axis, reach in enumerate(reaches):
        progress(0.6 + 0.2 * axis)
        lags = np.hypot(*offsets.T) / scales[axis]
        along = offsets[:, axis]
        across = offsets[:, 1 - axis]
        chosen = (np.abs(across) < SECTOR_SLOPE * np.abs(along)) & (settled(lags / reach) <= 1)
        forwards = np.where(along[chosen] > 0, ends[:, chosen], ends[::-1, chosen])
        classes = samples.numbers[forwards]
        transiograms.append(_grouped_by_lag(classes, lags[chosen], reach, chain.class_count))
    return transiograms


def transiograms_of_map(
    numbers: np.ndarray, edges: np.ndarray, chain: MarkovChain, progress: Progress = silent
) -> list[Transiogram]:
    """Return the transiograms east and north of a map of classes, along its rows and columns."""
    transiograms = []
    for axis in (0, 1):
        side = map_axes(edges).index(axis)
        cell_length = np.hypot(*edges[side])
        lines = numbers.T if side else numbers
        lines = lines[:: 1 + lines.size // MOST_PAIRS]
        if edges[side, axis] <= 0:
            lines = lines[:, ::-1]

        spans = np.full(2, lines.shape[1] * cell_length)
        reach_in_cells = _reaches(chain, spans)[axis] / cell_length
        even_lags = np.linspace(0, reach_in_cells, LAG_COUNT + 1)[1:]
        shifts = np.unique(np.ceil(settled(even_lags)).astype(int))
        pairs = []
        for shift in shifts:
            progress(axis / 2)
            first = lines[:, :-shift]
            second = lines[:, shift:]
            both = (first >= 0) & (second >= 0)
            pairs.append(count_pairs(first[both], second[both], chain.class_count))
        transiograms.append(Transiogram(shifts * cell_length, np.array(pairs)))
    return transiograms


def transiogram_table(
    chain: MarkovChain, legend: Legend, observed: Sequence[Transiogram]
) -> dict[str, np.ndarray]:
    """Return columns of the modelled and the observed probability.

    There is one row for each direction, lag and pair of classes.
    """
    labels = np.array(legend.names, object) if legend.is_named else np.array(legend.codes)
    tables = []
    for direction, vector, transiogram in zip(DIRECTIONS, np.eye(2), observed):
        lag, first, second = np.indices(transiogram.pairs.shape).reshape(3, -1)
        table = {
            "direction": np.full(len(lag), direction, object),
            "distance": transiogram.lags[lag],
            "from_class": labels[first],
            "to_class": labels[second],
            "probability": chain.between_samples(vector, transiogram.lags).ravel(),
            "observed": transiogram.probabilities.ravel(),
            "pairs": transiogram.pairs.ravel(),
        }
        tables.append(table)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _reaches(chain: MarkovChain, spans: np.ndarray) -> np.ndarray:
    """Return the longest lag east and north, for data that span so far each way."""
    return REACH / np.maximum(chain.boundary_rates, 2 * REACH / spans)


def _grouped_by_lag(
    classes: np.ndarray, lags: np.ndarray, reach: float, class_count: int
) -> Transiogram:
    """Return the transiogram of pairs with these classes (2, pairs), in equal groups of lags."""
    first, second = classes
    groups = np.minimum(settled(lags / reach * LAG_COUNT), LAG_COUNT - 1).astype(int)
    pairs = np.array(
        [
            count_pairs(first[groups == group], second[groups == group], class_count)
            for group in range(LAG_COUNT)
        ]
    )

    # A group stands at the mean of its lags, and an empty one at its middle.
    sizes = pairs.sum(axis=(1, 2))
    means = np.bincount(groups, lags, LAG_COUNT) / np.maximum(sizes, 1)
    middles = (np.arange(LAG_COUNT) + 0.5) * reach / LAG_COUNT
    return Transiogram(np.where(sizes > 0, means, middles), pairs)
