"""A quick choice of each target's nearest candidates, which says where it cannot be sure.

Partitioning each target's distances branches unpredictably, and so takes several nanoseconds for
each. Here the squared distances are rounded to 16 bits, and the last neighbour's is found bit by
bit, by counting those below a trial value. Such counts run on the processor's vector units for all
targets at once. The choice is the exact one unless another candidate lies within the rounding of
the last neighbour.
"""

from __future__ import annotations

import numpy as np

BITS = 16
# Two rounded distances are surely in the right order if they differ by this many steps.
SURE_STEPS = 2
# The rounded distances stay below this. It marks a candidate that only pads, and leaves room to
# count on from it.
PADDING = 2**BITS - 1 - SURE_STEPS
# A length that stands in for 0: it can be divided by, and its square is still above 0.
TINY_LENGTH = 1e-150


def mark_nearest(
    targets: np.ndarray, candidates: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the nearest of the candidates (d, K, T) to the targets (d, m, T) of each of T tiles.

    Return the marks as (K, m, T), and whether they are sure for each target. A candidate at
    infinity only pads.
    """
    rounded = _rounded_squares(targets, candidates)
    marks = np.empty(rounded.shape, bool)
    count_type = np.min_scalar_type(len(marks))

    def mark_and_count_below(bounds: np.ndarray) -> np.ndarray:
        np.less(rounded, bounds, out=marks)
        return np.asarray(marks.view(np.uint8).sum(axis=0, dtype=count_type))

    last = np.zeros(rounded.shape[1:], np.uint16)
    for bit in reversed(range(BITS)):
        step = np.uint16(1 << bit)
        has_too_few = mark_and_count_below(last + step) < count
        last += step * has_too_few

    marked = mark_and_count_below(last + np.uint16(SURE_STEPS))
    is_sure = (marked == count) & (last < PADDING)
    return marks, is_sure


def _rounded_squares(targets: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Return |c|² - 2 c·t + r² in steps, for a tile of radius r, as (K, m, T).

    It ranks the candidates c as their distance |c - t| from the target does.
    """
    centres = targets.mean(axis=1, keepdims=True)
    is_padding = np.isinf(candidates[0])
    targets = targets - centres
    candidates = np.where(is_padding, 0, candidates - centres)

    squares = (candidates**2).sum(axis=0)
    radii = np.sqrt((targets**2).sum(axis=0).max(axis=0))
    farthest = np.sqrt(squares.max(axis=0)) + radii
    scales = np.sqrt(PADDING - SURE_STEPS) / np.maximum(farthest, TINY_LENGTH)
    # The half step makes the cast below round to the nearest.
    constants = np.where(is_padding, PADDING, (squares + radii**2) * scales**2 + 0.5)

    # With the terms on the middle axis, each row of the result is summed while it is in the cache.
    by_candidate = np.stack([*(-2 * scales * candidates), constants], axis=1).astype(np.float32)
    by_target = np.stack([*(scales * targets), np.ones_like(targets[0])], axis=1).astype(np.float32)
    return np.asarray(np.einsum("kdt,mdt->kmt", by_candidate, by_target).astype(np.uint16))
