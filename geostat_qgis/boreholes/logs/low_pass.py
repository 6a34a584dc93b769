"""The filter that keeps a log's long waves."""

from __future__ import annotations

import math

import numpy as np

# A Gaussian filter with this standard deviation, in wavelengths, halves a wave.
HALVING_DEVIATION = math.sqrt(math.log(2) / 2) / math.pi
# Samples are shared out to a lattice with so many nodes in a standard deviation.
NODES_PER_DEVIATION = 8
# In nodes: the filter's reach, and the width to which a gap beyond that reach is closed up.
FILTER_REACH = 4 * NODES_PER_DEVIATION
WIDEST_GAP = 5 * NODES_PER_DEVIATION


def low_passed(depth: np.ndarray, values: np.ndarray, wavelength: float) -> np.ndarray:
    """Return a Gaussian average at each of the ascending depths, which halves this wavelength.

    Uneven steps, gaps and ends cause no bias towards 0.
    """
    node_spacing = HALVING_DEVIATION * wavelength / NODES_PER_DEVIATION
    steps = np.diff(depth, prepend=depth[0]) / node_spacing
    positions = np.cumsum(np.minimum(steps, WIDEST_GAP))
    above = positions.astype(int)
    below = above + 1
    share_below = positions % 1
    share_above = 1 - share_below
    offsets = np.arange(-FILTER_REACH, FILTER_REACH + 1) / NODES_PER_DEVIATION
    kernel = np.exp(-0.5 * offsets**2)

    def blurred(weights: np.ndarray) -> np.ndarray:
        shared_out = np.append(weights * share_above, weights * share_below)
        at_nodes = np.bincount(np.append(above, below), shared_out)
        smooth = np.convolve(at_nodes, kernel)[FILTER_REACH:]
        return smooth[above] * share_above + smooth[below] * share_below

    return values[0] + blurred(values - values[0]) / blurred(np.ones(len(values)))
