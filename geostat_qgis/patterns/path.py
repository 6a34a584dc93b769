"""The path from coarse to fine.

It first visits a grid whose spacing is about the image's length along each axis, and then halves
the spacing until every cell has had its turn. The coarsest grid is swept from one side to the
other, so that a long shape grows on from what is there. In random order it would begin in several
places, and the pieces would not meet.
"""

from __future__ import annotations

import numpy as np

from ..simulation.stacked_lattice import LAYER_REACH
from .image import TrainingImage
from .volume import Volume

# The coarsest grid's spacing in the image's lengths. Wider, long shapes break; closer, the sweep
# makes them too large.
CLASS_SPACING = 1.2
DEEP_CLASS_SPACING = 0.7
CONTINUOUS_SPACING = 2.4
# Axes are refined together if their spacings, in lengths, are at least this share of the widest.
ALIKE = 0.7
# An image repeats its shapes if a side has so many lengths.
FEWEST_REPEATS = 20
# Its shapes are long from this ratio of the lengths on.
LONG = 1.5


def plan_spacings(image: TrainingImage, lengths: np.ndarray) -> np.ndarray:
    """Return the spacings (grids, 3) in cells: powers of two, from the coarsest down to 1."""
    is_deep = image.reach[0] > 0
    if not image.class_count:
        widest = CONTINUOUS_SPACING
    elif is_deep:
        widest = DEEP_CLASS_SPACING
    else:
        widest = CLASS_SPACING

    # Cells of the coarsest grid must be within each other's reach.
    reach = np.clip(image.reach, 1, LAYER_REACH if is_deep else None)
    exponents = np.minimum(np.rint(np.log2(widest * lengths)), np.log2(reach))
    spacing = 2 ** np.maximum(exponents, 0).astype(int)

    spacings = [spacing]
    while spacing.max() > 1:
        widths = np.where(spacing > 1, spacing / lengths, 0)
        is_halved = widths >= ALIKE * widths.max()
        spacing = np.where(is_halved, spacing // 2, spacing)
        spacings.append(spacing)
    return np.array(spacings)


def suits_sweep(image: TrainingImage, lengths: np.ndarray) -> bool:
    """Return False for an image of a few round units, which a sweep would draw far too large."""
    axes = image.reach > 0
    repeats = (image.cells.shape / lengths)[axes].max(initial=0)
    longest = lengths[axes].max(initial=0)
    shortest = lengths[axes].min(initial=np.inf)
    return bool(repeats >= FEWEST_REPEATS or longest >= LONG * shortest)


def coarse_to_fine(
    volume: Volume, spacings: np.ndarray, generator: np.random.Generator, *, swept: bool
) -> np.ndarray:
    """Return the free cells in the order of their visits.

    The grids' origin and the sweep's direction are drawn anew each time.
    """
    grid_numbers = _grid_numbers(volume, spacings, generator)
    path = generator.permutation(volume.lattice.free)
    path = path[np.argsort(grid_numbers.take(path), kind="stable")]
    if not swept:
        return path

    coarsest = path[grid_numbers.take(path) == 0]
    directions = generator.choice([-1, 1], (3, 1))
    places = volume.places_of(coarsest) * directions
    # Line by line, each along the longest axis.
    longest_first = np.argsort(-spacings[0], kind="stable")
    path[: len(coarsest)] = coarsest[np.lexsort(places[longest_first])]
    return path


def _grid_numbers(
    volume: Volume, spacings: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Return for each cell the number of the first grid that holds it, from a random origin."""
    numbers = np.zeros(volume.shape, np.int8)
    for axis, positions in enumerate(np.indices(volume.shape, sparse=True)):
        from_origin = positions + generator.integers(spacings[0, axis])
        is_missed = from_origin[..., None] % spacings[:, axis] != 0
        np.maximum(numbers, is_missed.sum(axis=-1, dtype=np.int8), out=numbers)
    return numbers
