"""Transition probabilities against lag as the data show them, to set beside a chain's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...running.progress import Progress, silent
from ...space.geometry import map_axes, search_tree
from ...values.legend import Legend
from ...variogram.empirical import thinned_for_pairs
from ..class_samples import ClassSamples
from .chain import DIRECTIONS, MarkovChain
from .counting import count_pairs

LAG_COUNT = 12
# The lags reach so many times the mean distance between boundaries, or half across the data.
REACH = 4
MOST_PAIRS = 1_000_000
SECTOR = np.tan(np.radians(22.5))


@dataclass(frozen=True)
class Transiogram:
    """The empirical transition probabilities against lag in one direction."""

    lags: np.ndarray
    pairs: np.ndarray
    """(lags, classes, classes): how many go from the row's class to the column's."""

    @property
    def probabilities(self) -> np.ndarray:
        """The probabilities (lags, classes, classes), with NaN where no pair starts in the row's class."""
        totals = self.pairs.sum(axis=2, keepdims=True)
        return self.pairs / np.where(totals > 0, totals, np.nan)


def transiograms_of_samples(
    samples: ClassSamples, chain: MarkovChain, progress: Progress = silent
) -> list[Transiogram]:
    """Return the transiograms east and north, from the pairs within 22.5° once the patches are stretched round."""
    spans = np.ptp(samples.points, axis=0)
    scales = chain.axes.diagonal()
    reaches = _reaches(chain, np.where(spans > 0, spans, spans.max() or 1))
    points = samples.points * scales
    radius = (reaches * scales).max()
    kept = thinned_for_pairs(points, radius, MOST_PAIRS)
    progress(0.3)
    ends = kept[search_tree(points[kept]).query_pairs(radius, output_type="ndarray").T]
    found = []
    offsets = points[ends[1]] - points[ends[0]]
    for axis, reach in enumerate(reaches):
        progress(0.6 + 0.2 * axis)
        lags = np.hypot(*offsets.T) / scales[axis]
        chosen = (np.abs(offsets[:, 1 - axis]) < SECTOR * np.abs(offsets[:, axis])) & (
            lags <= reach
        )
        first, second = samples.numbers[
            np.where(offsets[chosen, axis] > 0, ends[:, chosen], ends[::-1, chosen])
        ]
        group = np.minimum(lags[chosen] / reach * LAG_COUNT, LAG_COUNT - 1).astype(int)
        pairs = np.array(
            [
                count_pairs(first[group == n], second[group == n], chain.class_count)
                for n in range(LAG_COUNT)
            ]
        )
        sizes = pairs.sum(axis=(1, 2))
        middles = (np.arange(LAG_COUNT) + 0.5) * reach / LAG_COUNT
        means = np.bincount(group, lags[chosen], LAG_COUNT) / np.maximum(sizes, 1)
        found.append(Transiogram(np.where(sizes > 0, means, middles), pairs))
    return found


def transiograms_of_map(
    numbers: np.ndarray, edges: np.ndarray, chain: MarkovChain, progress: Progress = silent
) -> list[Transiogram]:
    """Return the transiograms east and north of a map of classes, from the pairs along its rows and columns."""
    found = []
    for axis in (0, 1):
        side = map_axes(edges).index(axis)
        lines = numbers.T if side else numbers
        length = np.hypot(*edges[side])
        lines = lines[:: 1 + lines.size // MOST_PAIRS, :: 1 if edges[side, axis] > 0 else -1]
        reach = _reaches(chain, np.full(2, lines.shape[1] * length))[axis] / length
        shifts = np.unique(np.ceil(np.linspace(0, reach, LAG_COUNT + 1)[1:]).astype(int))
        pairs = []
        for shift in shifts:
            progress(axis / 2)
            both = (lines[:, :-shift] >= 0) & (lines[:, shift:] >= 0)
            pairs.append(
                count_pairs(lines[:, :-shift][both], lines[:, shift:][both], chain.class_count)
            )
        found.append(Transiogram(shifts * length, np.array(pairs)))
    return found


def _reaches(chain: MarkovChain, spans: np.ndarray) -> np.ndarray:
    return REACH / np.maximum(chain.boundary_rates, 2 * REACH / spans)


def transiogram_table(
    chain: MarkovChain, legend: Legend, observed: Sequence[Transiogram]
) -> dict[str, np.ndarray]:
    """Return the modelled and the observed probability in one row for each direction, lag and pair of classes."""
    parts = []
    labels = np.array(legend.names, object) if legend.is_named else np.array(legend.codes)
    for direction, vector, each in zip(DIRECTIONS, np.eye(2), observed):
        lag, first, second = np.indices(each.pairs.shape).reshape(3, -1)
        parts.append(
            {
                "direction": np.full(len(lag), direction, object),
                "distance": each.lags[lag],
                "from_class": labels[first],
                "to_class": labels[second],
                "probability": chain.transitions(vector, each.lags).ravel(),
                "observed": each.probabilities.ravel(),
                "pairs": each.pairs.ravel(),
            }
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
