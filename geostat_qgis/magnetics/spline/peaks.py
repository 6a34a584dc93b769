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
    """The highs and lows that differ most from the mean around them, the strongest first."""

    indices: np.ndarray
    heights: np.ndarray
    """Each one's difference from that mean, which is negative for a low."""

    @classmethod
    def of(cls, points: np.ndarray, values: np.ndarray, line_spacing: float, noise: float) -> Peaks:
        """Find up to twenty that are clear of the noise, each the extreme of its surroundings."""
        from scipy.ndimage import maximum_filter, uniform_filter

        lattice = Knots.around(*corners_of(points), line_spacing)
        shape = lattice.intervals
        squares = np.ravel_multi_index(tuple(lattice.locate(points)[0]), shape)

        def mean_around(weights: np.ndarray | None) -> np.ndarray:
            sums = np.bincount(squares, weights, shape[0] * shape[1]).astype(float)
            means = uniform_filter(sums.reshape(shape), SURROUNDINGS, mode="constant")
            return np.asarray(means.ravel()[squares])

        heights = values - mean_around(values) / mean_around(None)

        def tops(sign: int) -> np.ndarray:
            """Return the highest readings of their surroundings, or for -1 the lowest."""
            clear = np.flatnonzero(sign * heights > LEAST_HEIGHT * noise)
            levels = sign * values[clear]
            highest = np.full(shape, -np.inf)
            np.maximum.at(highest.ravel(), squares[clear], levels)
            highest_around = maximum_filter(highest, SURROUNDINGS).ravel()
            found = clear[levels == highest_around[squares[clear]]]
            # Rounded readings are often equal at the top.
            _, firsts = np.unique(squares[found], return_index=True)
            return np.asarray(found[firsts])

        extremes = np.append(tops(1), tops(-1))
        strongest = extremes[np.argsort(-np.abs(heights[extremes]), kind="stable")[:MOST_PEAKS]]
        return cls(strongest, heights[strongest])

    def shares_kept(self, misfits: np.ndarray) -> np.ndarray:
        """Return what a surface keeps of each height, given the readings minus the surface."""
        return np.asarray(1 - misfits / self.heights)
