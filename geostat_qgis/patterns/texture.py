"""The measures of a training image or a realization.

Both are arrays (layers, rows, columns), with NaN for no data.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from .cleaning import pattern_numbers
from .image import TrainingImage

# The variograms end at this lag, in cells.
LONGEST_LAG = 40
# A pattern is a square with so many cells a side. Those of a fine one touch, and those of a coarse
# one are so far apart.
PATTERN_SIDE = 3
COARSE_STEP = 4
# A square of this side that is in the image cell for cell counts as copied.
COPIED_SIDE = 9
# Continuous values count as so many classes: the image's thirds.
THIRDS = 3
# A fingerprint is stirred with 2⁶⁴ over the golden ratio. Small whole numbers differ only in their
# high bits, which the shift brings down.
HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
HASH_SHIFT = np.uint64(29)


class Distances(NamedTuple):
    """How far a realization is from its image. A figure is NaN if there is nothing to compare."""

    fine: float
    """The divergence of the fine patterns, from 0 for equal frequencies to 1 for none in common."""
    coarse: float
    """The same of the coarse patterns."""
    copied: float
    """The share of the realization's windows that the image has."""


@dataclass(frozen=True)
class Texture:
    """The proportions, variograms, patterns and connectivities of one map.

    Continuous values count as three classes, the image's thirds, in all but the variograms and the
    windows.
    """

    cells: np.ndarray
    proportions: np.ndarray
    variograms: list[np.ndarray]
    """Along the rows, columns and layers, from a lag of one cell.

    For classes, a variogram is half the share of the pairs that differ.
    """
    fine_patterns: np.ndarray
    """The number of every 3 × 3 pattern of cells that touch."""
    coarse_patterns: np.ndarray
    """The number of every 3 × 3 pattern of cells that are `COARSE_STEP` apart."""
    connectivities: np.ndarray
    """For each class, the probability that two of its cells are joined through its cells' sides."""
    windows: np.ndarray
    """A fingerprint of every square of `COPIED_SIDE` cells that holds more than one value."""

    @classmethod
    def of(cls, cells: np.ndarray, image: TrainingImage) -> Texture:
        """Measure cells that hold the image's classes, or values like the image's."""
        classes, class_count = _as_classes(cells, image)
        numbers = range(class_count)

        proportions = np.array([np.mean(classes == number) for number in numbers])
        filled_share = np.mean(~np.isnan(cells))
        if filled_share:
            proportions /= filled_share

        of_classes = bool(image.class_count)
        variograms = [_variogram(np.moveaxis(cells, axis, 0), of_classes) for axis in (2, 1, 0)]
        return cls(
            cells=cells,
            proportions=proportions,
            variograms=variograms,
            fine_patterns=_patterns(classes, class_count, step=1),
            coarse_patterns=_patterns(classes, class_count, step=COARSE_STEP),
            connectivities=np.array([_connectivity(classes == number) for number in numbers]),
            windows=_fingerprints(cells),
        )

    def mean_run(self, axis: int, side: int) -> float:
        """Return for how many cells a class lasts along an axis, in lines of this length.

        The axis is numbered as the `variograms` are.
        """
        change_share = 2 * self.variograms[axis][0]
        return side / (1 + change_share * (side - 1))

    def distances(self, image: Texture) -> Distances:
        """Return how far this texture is from that of its training image."""
        fine = _divergence(self.fine_patterns, image.fine_patterns)
        coarse = _divergence(self.coarse_patterns, image.coarse_patterns)
        copied = math.nan
        if len(self.windows):
            copied = float(np.isin(self.windows, image.windows).mean())
        return Distances(fine, coarse, copied)


def pattern_shares(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return how frequent each pattern is in two lists of their numbers, as (2, patterns)."""
    kinds, kind_numbers = np.unique(np.append(first, second), return_inverse=True)
    shares = []
    for numbers in np.split(kind_numbers, [len(first)]):
        counts = np.bincount(numbers, minlength=len(kinds))
        shares.append(counts / max(len(numbers), 1))
    return np.array(shares)


def chance_divergence(cells: np.ndarray, shape: tuple[int, ...], image: TrainingImage) -> float:
    """Return how far the coarse patterns in a corner of the image lie from those in the rest.

    It is the mean over two corners. A corner has the map's shape, and at most half of the cells.
    A small map, or one of many classes, diverges so much by chance alone.
    """
    sides = np.minimum(shape, cells.shape)
    longer_axis = 1 + np.argmax(cells.shape[1:])
    sides[longer_axis] = min(sides[longer_axis], cells.shape[longer_axis] // 2)

    classes, class_count = _as_classes(cells, image)
    divergences = []
    for corner in corners(sides):
        rest = classes.copy()
        rest[corner] = np.nan
        in_corner = _patterns(classes[corner], class_count, COARSE_STEP)
        in_rest = _patterns(rest, class_count, COARSE_STEP)
        divergences.append(_divergence(in_corner, in_rest))
    return float(np.mean(np.nan_to_num(divergences, nan=1)))


def corners(sides: np.ndarray) -> list[tuple[slice, ...]]:
    """Return the first and the last box of this shape in an array."""
    first = tuple(slice(side) for side in sides)
    last = tuple(slice(-side, None) for side in sides)
    return [first, last]


def through_shares(classes: np.ndarray, count: int, axis: int) -> np.ndarray:
    """Return each class's share of cells from which it leads to the edge, both ways along an axis.

    A path may go sideways but never back, so a channel that ends counts as broken even if a network
    holds it. A class that is absent has NaN.
    """
    is_inner = inner_cells(classes).swapaxes(0, axis)
    classes = classes.swapaxes(0, axis)
    pieces, piece_count = _cross_section_pieces(classes, count)
    at_edge = np.bincount(pieces[~is_inner], minlength=piece_count + 1) > 0

    from_behind = _reached_pieces(classes, pieces, at_edge)
    from_ahead = _reached_pieces(classes[::-1], pieces[::-1], at_edge)
    is_through = (from_behind & from_ahead)[pieces]

    shares = np.full(count, np.nan)
    for number in range(count):
        in_class = classes == number
        if in_class.any():
            shares[number] = is_through[in_class].sum() / in_class.sum()
    return shares


def inner_cells(cells: np.ndarray) -> np.ndarray:
    """Mark the cells that touch neither the edge nor a gap. A single layer has no top or bottom."""
    from scipy.ndimage import binary_erosion, generate_binary_structure  # Slow to import.

    sides = generate_binary_structure(3, 1)
    if len(cells) == 1:
        sides = sides[1:2]
    return binary_erosion(~np.isnan(cells), sides)


def _cross_section_pieces(classes: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """Number from 1 the connected pieces of each class, in each section across the first axis.

    Also return how many there are. Cells with no data get 0.
    """
    from scipy.ndimage import generate_binary_structure, label  # Slow to import.

    sideways = generate_binary_structure(3, 1)
    sideways[0] = False
    sideways[-1] = False
    pieces = np.zeros(classes.shape, np.intp)
    piece_count = 0
    for number in range(count):
        class_pieces, added = label(classes == number, sideways)
        pieces = np.where(class_pieces > 0, class_pieces + piece_count, pieces)
        piece_count += added
    return pieces, piece_count


def _reached_pieces(classes: np.ndarray, pieces: np.ndarray, at_edge: np.ndarray) -> np.ndarray:
    """Mark the pieces that their class reaches from the edge, going forward on the first axis."""
    reached = at_edge.copy()
    for section in range(1, len(classes)):
        continues = classes[section] == classes[section - 1]
        is_entered = reached[pieces[section - 1]] & continues
        reached[pieces[section][is_entered]] = True
    return reached


def _as_classes(cells: np.ndarray, image: TrainingImage) -> tuple[np.ndarray, int]:
    """Return the cells as classes, and how many classes there are."""
    if image.class_count:
        return cells, image.class_count
    return np.where(np.isnan(cells), np.nan, np.digitize(cells, image.thirds)), THIRDS


def _divergence(first: np.ndarray, second: np.ndarray) -> float:
    """Return the Jensen-Shannon divergence of two lists of patterns, in bits.

    It is 0 for equal frequencies, 1 for no pattern in common, and NaN if a list is empty.
    """
    if not (len(first) and len(second)):
        return math.nan
    shares = pattern_shares(first, second)
    return float(rel_entr(shares, shares.mean(axis=0)).sum() / (2 * math.log(2)))


def _variogram(cells: np.ndarray, of_classes: bool) -> np.ndarray:
    """Return the variogram along the first axis, with NaN at a lag that has no pair."""
    lag_count = min(LONGEST_LAG, len(cells) // 2)
    variogram = np.full(lag_count, np.nan)
    for lag in range(1, lag_count + 1):
        differences = cells[lag:] - cells[:-lag]
        differences = differences[~np.isnan(differences)]
        if len(differences):
            total = np.count_nonzero(differences) if of_classes else np.square(differences).sum()
            variogram[lag - 1] = total / (2 * len(differences))
    return variogram


def _window_cells(cells: np.ndarray, side: int, step: int = 1) -> list[np.ndarray]:
    """Return for each place in a square window its cell in every window that fits."""
    span = (side - 1) * step
    rows = max(cells.shape[1] - span, 0)
    columns = max(cells.shape[2] - span, 0)
    places = itertools.product(range(0, side * step, step), repeat=2)
    return [cells[:, top : top + rows, left : left + columns] for top, left in places]


def _patterns(classes: np.ndarray, count: int, step: int) -> np.ndarray:
    """Return the number of every pattern that has no gap, with its cells so far apart."""
    has_gap = np.any(_window_cells(np.isnan(classes), PATTERN_SIDE, step), axis=0)
    digits = np.nan_to_num(classes).astype(np.int8)
    numbers = pattern_numbers(_window_cells(digits, PATTERN_SIDE, step), count)
    return numbers[~has_gap]


def _connectivity(marked: np.ndarray) -> float:
    """Return the probability that two marked cells are in the same body."""
    from scipy.ndimage import label  # Slow to import.

    bodies, body_count = label(marked)
    if not body_count:
        return math.nan
    sizes = np.bincount(bodies.ravel())[1:]
    return float(np.square(sizes / sizes.sum()).sum())


def _fingerprints(cells: np.ndarray) -> np.ndarray:
    """Return a hash of every window that has no gap and more than one value."""
    first, *others = _window_cells(cells, COPIED_SIDE)
    spread = sum(np.abs(other - first) for other in others)

    # Adding 0 turns -0 into 0, whose bits differ.
    bits = (cells + 0.0).view(np.uint64)
    hashes = np.zeros(first.shape, np.uint64)
    for place_bits in _window_cells(bits, COPIED_SIDE):
        hashes ^= place_bits
        hashes *= HASH_FACTOR
        hashes ^= hashes >> HASH_SHIFT
    return hashes[spread > 0]
