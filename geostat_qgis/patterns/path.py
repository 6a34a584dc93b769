"""The path from coarse to fine.

It first visits a grid whose spacing is about the image's length along each axis, and then halves the spacing until
every cell has had its turn. The coarsest grid is swept from one side to the other, so that a long shape grows on from
what is there. In random order it would begin in several places, and the pieces would not meet.
"""

from __future__ import annotations

import numpy as np

from .image import TrainingImage
from .volume import LAYER_REACH, Volume

# The coarsest grid's spacing in the image's lengths. Wider, long shapes break; closer, the sweep makes them too large.
CLASS_SPACING = 1.2
DEEP_CLASS_SPACING = 0.7
CONTINUOUS_SPACING = 2.4
# Axes are refined together if their spacings, in lengths, are at least this share of the widest.
ALIKE = 0.7
# An image repeats its shapes if a side has so many lengths, and they are long from this ratio of the lengths on.
FEWEST_REPEATS = 20
LONG = 1.5


def plan_spacings(image: TrainingImage, lengths: np.ndarray) -> np.ndarray:
    """Return the spacings (grids, 3) in cells: powers of two, from the coarsest down to 1."""
    widest = (
        CONTINUOUS_SPACING
        if not image.class_count
        else DEEP_CLASS_SPACING
        if image.reach[0]
        else CLASS_SPACING
    )
    # Cells of the coarsest grid must be within each other's reach.
    reach = np.clip(image.reach, 1, LAYER_REACH if image.reach[0] else None)
    exponents = np.minimum(np.rint(np.log2(widest * lengths)), np.log2(reach))
    spacings = [2 ** np.maximum(exponents, 0).astype(int)]
    while (last := spacings[-1]).max() > 1:
        widths = np.where(last > 1, last / lengths, 0)
        spacings.append(np.where(widths >= ALIKE * widths.max(), last // 2, last))
    return np.array(spacings)


def suits_sweep(image: TrainingImage, lengths: np.ndarray) -> bool:
    """Return False for an image of a few round units, which a sweep would draw far too large."""
    axes = image.reach > 0
    repeats = (image.cells.shape / lengths)[axes].max(initial=0)
    return bool(
        repeats >= FEWEST_REPEATS
        or lengths[axes].max(initial=0) >= LONG * lengths[axes].min(initial=np.inf)
    )


def coarse_to_fine(
    volume: Volume, spacings: np.ndarray, generator: np.random.Generator, *, swept: bool
) -> np.ndarray:
    """Return the free cells in order. The grids' origin and the sweep's direction are drawn anew each time."""
    stages = np.zeros(volume.shape, np.int8)
    for axis, index in enumerate(np.indices(volume.shape, sparse=True)):
        shifted = index + generator.integers(spacings[0, axis])
        np.maximum(
            stages,
            (shifted[..., None] % spacings[:, axis] != 0).sum(axis=-1, dtype=np.int8),
            out=stages,
        )
    path = generator.permutation(volume.lattice.free)
    path = path[np.argsort(stages.take(path), kind="stable")]
    if not swept:
        return path
    coarsest = path[stages.take(path) == 0]
    places = volume.places_of(coarsest) * generator.choice([-1, 1], (3, 1))
    # Line by line, each along the longest axis.
    path[: len(coarsest)] = coarsest[np.lexsort(places[np.argsort(-spacings[0], kind="stable")])]
    return path
