"""A quick choice of each target's nearest candidates, which says where it cannot be sure.

Partitioning each target's distances branches unpredictably, and so takes several nanoseconds for each. Here the squared
distances are rounded to 16 bits, and the last neighbour's is found bit by bit, by counting those below a trial value.
Such counts run on the processor's vector units for all targets at once. The choice is the exact one unless another
candidate lies within the rounding of the last neighbour.
"""

from __future__ import annotations

import numpy as np

BITS = 16
# The rounded distances stay below this. It marks a candidate that only pads, and leaves room to count on from it.
PADDING = 2**BITS - 3


def mark_nearest(
    targets: np.ndarray, candidates: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the nearest of the candidates (d, K, T) to the targets (d, m, T) of each of T tiles.

    Return the marks as (K, m, T), and whether they are sure for each target. A candidate at infinity only pads.
    """
    rounded = _rounded_squares(targets, candidates)
    marks = np.empty(rounded.shape, bool)
    last = np.zeros(rounded.shape[1:], np.uint16)

    def count_below(bounds: np.ndarray) -> np.ndarray:
        np.less(rounded, bounds, out=marks)
        return np.asarray(marks.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(marks))))

    for bit in reversed(range(BITS)):
        step = np.uint16(1 << bit)
        last += step * (count_below(last + step) < count)
    sure = (count_below(last + np.uint16(2)) == count) & (last < PADDING)
    return marks, sure


def _rounded_squares(targets: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Return |c|² - 2 c·t + r² in steps, for a tile of radius r. It ranks the candidates c as |c - t| does."""
    centres = targets.mean(axis=1, keepdims=True)
    pads = np.isinf(candidates[0])
    targets = targets - centres
    candidates = np.where(pads, 0, candidates - centres)
    squares = (candidates**2).sum(axis=0)
    radii = np.sqrt((targets**2).sum(axis=0).max(axis=0))
    scales = np.sqrt(PADDING - 2) / np.maximum(np.sqrt(squares.max(axis=0)) + radii, 1e-150)
    constants = np.where(pads, PADDING, (squares + radii**2) * scales**2 + 0.5)
    # With the terms on the middle axis, each row of the result is summed while it is in the cache.
    by_candidate = np.stack([*(-2 * scales * candidates), constants], axis=1).astype(np.float32)
    by_target = np.stack([*(scales * targets), np.ones_like(targets[0])], axis=1).astype(np.float32)
    return np.asarray(np.einsum("kdt,mdt->kmt", by_candidate, by_target).astype(np.uint16))
