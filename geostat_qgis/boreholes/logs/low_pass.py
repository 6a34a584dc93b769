"""The filter that keeps a log's long waves."""

from __future__ import annotations

import math

import numpy as np

# A Gaussian filter with this standard deviation, in wavelengths, halves a wave.
HALVING_DEVIATION = math.sqrt(math.log(2) / 2) / math.pi


def low_passed(depth: np.ndarray, values: np.ndarray, wavelength: float) -> np.ndarray:
    """A Gaussian average at each of the ascending depths. Uneven steps, gaps and ends cause no bias towards 0."""
    # Samples are shared out to a lattice of 8 nodes a standard deviation.
    # On it, gaps beyond the filter's reach are closed up.
    steps = np.minimum(np.diff(depth, prepend=depth[0]) / (HALVING_DEVIATION * wavelength / 8), 40)
    place = np.cumsum(steps)
    node = place.astype(int)
    share = place % 1
    kernel = np.exp(-0.5 * (np.arange(-32, 33) / 8) ** 2)

    def blurred(weights: np.ndarray) -> np.ndarray:
        sums = np.bincount(
            np.append(node, node + 1), np.append(weights * (1 - share), weights * share)
        )
        smooth = np.convolve(sums, kernel)[32:]
        return smooth[node] * (1 - share) + smooth[node + 1] * share

    return values[0] + blurred(values - values[0]) / blurred(np.ones(len(values)))
