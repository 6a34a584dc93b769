"""The strongest peaks of a survey, and how much of their height a surface keeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .surface import Knots, corners_of

MOST_PEAKS = 20
# In squares of one line spacing: the side of the ground that a peak stands out from.
SURROUNDINGS = 5
# A peak is at least this many times the noise.
LEAST_HEIGHT = 10


class Peaks(NamedTuple):
    """The readings that differ most from the mean around them, the strongest first."""

    indices: np.ndarray
    heights: np.ndarray
    """Each one's difference from that mean, which is negative for a low."""

    @classmethod
    def of(cls, points: np.ndarray, values: np.ndarray, line_spacing: float, noise: float) -> Peaks:
        """Find up to twenty that are clear of the noise, and more than two line spacings apart."""
        from scipy.ndimage import maximum_filter, uniform_filter

        lattice = Knots.around(*corners_of(points), line_spacing)
        shape = lattice.intervals
        squares = np.ravel_multi_index(tuple(lattice.locate(points)[0]), shape)

        def mean_around(weights: np.ndarray | None) -> np.ndarray:
            sums = np.bincount(squares, weights, shape[0] * shape[1]).astype(float)
            means = uniform_filter(sums.reshape(shape), SURROUNDINGS, mode="constant")
            return np.asarray(means.ravel()[squares])

        heights = values - mean_around(values) / mean_around(None)
        sizes = np.abs(heights)
        clear = np.flatnonzero(sizes > LEAST_HEIGHT * noise)
        largest = np.zeros(shape)
        np.maximum.at(largest.ravel(), squares[clear], sizes[clear])
        largest_around = maximum_filter(largest, SURROUNDINGS).ravel()

        tops = clear[sizes[clear] == largest_around[squares[clear]]]
        strongest = tops[np.argsort(-sizes[tops], kind="stable")[:MOST_PEAKS]]
        return cls(strongest, heights[strongest])

    def shares_kept(self, misfits: np.ndarray) -> np.ndarray:
        """Return what a surface keeps of each height, given the readings minus the surface."""
        return np.asarray(1 - misfits / self.heights)
