"""An order of points from coarse to fine, in which every leading part covers their area evenly."""

from __future__ import annotations

import numpy as np

from .geometry import settled

# Each coordinate is cut to so many bits, so that a float holds two of them exactly.
BITS = 26


def along_curve(points: np.ndarray) -> np.ndarray:
    """Return the indices that put planar points along a curve, on which neighbours stay close."""
    return np.argsort(_curve_positions(points), kind="stable")


def coarse_to_fine(points: np.ndarray) -> np.ndarray:
    """Return the indices of planar points, with those first that are needed to cover the area.

    The area is halved again and again. A point comes in at the first halving at which it leads a
    part of its own, and those of one halving come in a fixed random order.
    """
    positions = _curve_positions(points)
    on_curve = np.argsort(positions, kind="stable")
    ascending = positions[on_curve]
    _, highest_new_bit = np.frexp(ascending[1:] ^ ascending[:-1])
    coarseness = np.append(2 * BITS + 1, highest_new_bit)
    shuffled = coarseness + np.random.default_rng(0).random(len(points))
    return on_curve[np.argsort(-shuffled, kind="stable")]


def _curve_positions(points: np.ndarray) -> np.ndarray:
    """Return the points' places on Morton's curve, which interleaves their coordinates' bits."""
    offsets = points - points.min(axis=0)
    shares = settled(offsets / (offsets.max() or 1))
    east, north = (shares * (2**BITS - 1)).astype(np.int64).T
    positions = np.zeros(len(points), np.int64)
    for bit in range(BITS):
        positions |= (east & 1 << bit) << bit
        positions |= (north & 1 << bit) << bit + 1
    return positions
