"""The measures of a training image or a realization. Both are (layers, rows, columns), with NaN for no data."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from .cleaning import pattern_numbers
from .image import TrainingImage

LONGEST_LAG = 40
# The cells of a fine pattern touch, and those of a coarse one are so far apart.
COARSE_STEP = 4
COPIED_SIDE = 9


@dataclass(frozen=True)
class Texture:
    """Continuous values count as three classes, the image's thirds, in all but the variograms and the windows."""

    cells: np.ndarray
    proportions: np.ndarray
    variograms: list[np.ndarray]
    """Along the rows, columns and layers, from a lag of one cell. For classes: half the share of differing pairs."""
    patterns: list[np.ndarray]
    """The number of every fine 3 × 3 pattern, and of every coarse one."""
    connectivities: np.ndarray
    """For each class, the probability that two of its cells are joined through its cells' sides."""
    windows: np.ndarray
    """A fingerprint of every square of `COPIED_SIDE` cells that holds more than one value."""

    @classmethod
    def of(cls, cells: np.ndarray, image: TrainingImage) -> Texture:
        count = image.class_count or 3
        classes = _classes(cells, image)
        return cls(
            cells,
            np.array([np.mean(classes == each) for each in range(count)])
            / (np.mean(~np.isnan(cells)) or 1),
            [
                _variogram(np.moveaxis(cells, axis, 0), bool(image.class_count))
                for axis in (2, 1, 0)
            ],
            [_patterns(classes, count, step) for step in (1, COARSE_STEP)],
            np.array([_connectivity(classes == each) for each in range(count)]),
            _fingerprints(cells),
        )

    def pattern_shares(self, other: Texture, scale: int) -> np.ndarray:
        """Return how frequent each fine (0) or coarse (1) pattern is here and in the other, as (2, patterns)."""
        return _pattern_shares(self.patterns[scale], other.patterns[scale])

    def mean_run(self, axis: int, side: int) -> float:
        """Return for how many cells a class lasts along an axis, in lines of this length."""
        return side / (1 + 2 * self.variograms[axis][0] * (side - 1))

    def distances(self, image: Texture) -> tuple[float, float, float]:
        """The divergence of the fine and of the coarse patterns, and the share of its windows that the image has."""
        fine, coarse = (_divergence(self.pattern_shares(image, scale)) for scale in (0, 1))
        return (
            fine,
            coarse,
            float(np.isin(self.windows, image.windows).mean()) if len(self.windows) else math.nan,
        )


def chance_divergence(cells: np.ndarray, shape: tuple[int, ...], image: TrainingImage) -> float:
    """Return how far the coarse patterns in a corner of the image lie from the rest, as a mean over two corners.

    A corner has the map's shape, and at most half of the cells. A small map, or many classes, diverge by chance alone.
    """
    sides = np.minimum(shape, cells.shape)
    classes = _classes(cells, image)
    found = []
    longer = 1 + np.argmax(cells.shape[1:])
    sides[longer] = min(sides[longer], cells.shape[longer] // 2)
    for corner in corners(sides):
        rest = classes.copy()
        rest[corner] = np.nan
        parts = (
            _patterns(each, image.class_count or 3, COARSE_STEP) for each in (classes[corner], rest)
        )
        found.append(_divergence(_pattern_shares(*parts)))
    return float(np.mean(np.nan_to_num(found, nan=1)))


def corners(sides: np.ndarray) -> list[tuple[slice, ...]]:
    """Return the first and the last box of this shape in an array."""
    return [tuple(slice(side) for side in sides), tuple(slice(-side, None) for side in sides)]


def through_shares(classes: np.ndarray, count: int, axis: int) -> np.ndarray:
    """Return each class's share of cells that a path through the class joins to the edge, both ways along an axis.

    A path may go sideways but never back, so a channel that ends counts as broken even if a network holds it.
    """
    from scipy.ndimage import binary_erosion, generate_binary_structure, label  # Slow to import.

    inner = binary_erosion(
        ~np.isnan(classes),
        generate_binary_structure(3, 1)[slice(1, 2) if len(classes) == 1 else ...],
    )
    classes = classes.swapaxes(0, axis)
    inner = inner.swapaxes(0, axis)
    sideways = generate_binary_structure(3, 1)
    sideways[::2] = False
    pieces = np.zeros(classes.shape, np.intp)
    total = 0
    for number in range(count):
        found, added = label(classes == number, sideways)
        pieces = np.where(found > 0, found + total, pieces)
        total = total + added
    through = np.ones(classes.shape, bool)
    for own, labels in ((classes, pieces), (classes[::-1], pieces[::-1])):
        reached = np.bincount(pieces[~inner], minlength=total + 1) > 0
        for index in range(1, len(own)):
            reached[labels[index][reached[labels[index - 1]] & (own[index] == own[index - 1])]] = (
                True
            )
        through &= reached[pieces]
    return np.array(
        [
            through[classes == each].sum() / ((classes == each).sum() or np.nan)
            for each in range(count)
        ]
    )


def _classes(cells: np.ndarray, image: TrainingImage) -> np.ndarray:
    return (
        cells
        if image.class_count
        else np.where(np.isnan(cells), np.nan, np.digitize(cells, image.thirds))
    )


def _pattern_shares(own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    kinds, index = np.unique(np.append(own, theirs), return_inverse=True)
    return np.array(
        [
            np.bincount(each, minlength=len(kinds)) / max(len(each), 1)
            for each in np.split(index, [len(own)])
        ]
    )


def _divergence(shares: np.ndarray) -> float:
    """Return the Jensen-Shannon divergence in bits: 0 for equal frequencies, and 1 for no pattern in common."""
    if not shares.any(axis=1).all():
        return math.nan
    return float(rel_entr(shares, shares.mean(axis=0)).sum() / (2 * math.log(2)))


def _variogram(lines: np.ndarray, of_classes: bool) -> np.ndarray:
    found = []
    for lag in range(1, min(LONGEST_LAG, len(lines) // 2) + 1):
        steps = lines[lag:] - lines[:-lag]
        steps = steps[~np.isnan(steps)]
        found.append(
            (np.count_nonzero(steps) if of_classes else np.square(steps).sum())
            / (2 * len(steps) or np.nan)
        )
    return np.array(found)


def _window_cells(cells: np.ndarray, side: int, step: int = 1) -> list[np.ndarray]:
    """For each place in a square window, its cell in every window that fits."""
    rows, columns = (max(each - (side - 1) * step, 0) for each in cells.shape[1:])
    corners = itertools.product(range(0, side * step, step), repeat=2)
    return [cells[:, top : top + rows, left : left + columns] for top, left in corners]


def _patterns(classes: np.ndarray, count: int, step: int) -> np.ndarray:
    whole = ~np.any(_window_cells(np.isnan(classes), 3, step), axis=0)
    return pattern_numbers(_window_cells(np.nan_to_num(classes).astype(np.int8), 3, step), count)[
        whole
    ]


def _connectivity(marked: np.ndarray) -> float:
    from scipy.ndimage import label  # Slow to import.

    sizes = np.bincount(label(marked)[0].ravel())[1:]
    return float(np.square(sizes / sizes.sum()).sum()) if len(sizes) else math.nan


def _fingerprints(cells: np.ndarray) -> np.ndarray:
    first, *others = _window_cells(cells, COPIED_SIDE)
    prints = np.zeros(first.shape, np.uint64)
    spread = sum(np.abs(each - first) for each in others)
    for each in _window_cells((cells + 0.0).view(np.uint64), COPIED_SIDE):
        # Small whole numbers differ only in their high bits, which the shift brings down.
        prints ^= each
        prints *= np.uint64(0x9E3779B97F4A7C15)
        prints ^= prints >> np.uint64(29)
    return prints[spread > 0]
