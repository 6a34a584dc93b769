"""How much a realization looks like its training image. Both are (layers, rows, columns), with NaN for no data."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from ..parallel import parallel_map
from ..progress import Progress, step
from .cleaning import pattern_numbers
from .image import TrainingImage

LONGEST_LAG = 40
# The cells of a fine pattern touch, and those of a coarse one are so far apart.
COARSE_STEP = 4
COPIED_SIDE = 9
# Of a larger map, a middle part with about so many cells is measured.
MOST_CELLS = 1_000_000
# So many realizations are measured.
COMPARED = 4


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
        classes = cells if image.class_count else np.where(np.isnan(cells), np.nan, np.digitize(cells, image.thirds))
        return cls(
            cells,
            np.array([np.mean(classes == each) for each in range(count)]) / (np.mean(~np.isnan(cells)) or 1),
            [_variogram(np.moveaxis(cells, axis, 0), bool(image.class_count)) for axis in (2, 1, 0)],
            [_patterns(classes, count, step) for step in (1, COARSE_STEP)],
            np.array([_connectivity(classes == each) for each in range(count)]),
            _fingerprints(cells),
        )

    def pattern_shares(self, other: Texture, scale: int) -> np.ndarray:
        """(2, patterns): how frequent each fine (0) or coarse (1) pattern is here and in the other."""
        own, theirs = self.patterns[scale], other.patterns[scale]
        kinds, index = np.unique(np.append(own, theirs), return_inverse=True)
        return np.array(
            [np.bincount(each, minlength=len(kinds)) / max(len(each), 1) for each in np.split(index, [len(own)])]
        )

    def distances(self, image: Texture) -> tuple[float, float, float]:
        """The divergence of the fine and of the coarse patterns, and the share of its windows that the image has."""
        fine, coarse = (_divergence(self.pattern_shares(image, scale)) for scale in (0, 1))
        return fine, coarse, float(np.isin(self.windows, image.windows).mean()) if len(self.windows) else math.nan


class Resemblance(NamedTuple):
    """The divergences and the share of copied windows are means over the realizations that were measured."""

    first: np.ndarray
    """The whole first realization."""
    trained: Texture
    drawn: list[Texture]
    fine: float
    coarse: float
    copied: float


class Comparison:
    """Keeps what it needs of the first realizations while they pass."""

    def __init__(self, image: TrainingImage) -> None:
        self._image, self._first, self._parts = image, np.empty(0), [middle_part(image.cells)]

    def add(self, cells: np.ndarray) -> None:
        if len(self._parts) == 1:
            self._first = cells
        if len(self._parts) <= COMPARED:
            self._parts.append(middle_part(cells))

    def measure(self, progress: Progress) -> Resemblance:
        trained, *drawn = parallel_map(partial(Texture.of, image=self._image), self._parts, step(progress, 0, 2))
        found = list(parallel_map(lambda each: each.distances(trained), drawn, step(progress, 1, 2)))
        return Resemblance(self._first, trained, drawn, *np.mean(found, axis=0))


def middle_part(cells: np.ndarray) -> np.ndarray:
    side = math.isqrt(MOST_CELLS // len(cells))
    top, left = (max(each - side, 0) // 2 for each in cells.shape[1:])
    return cells[:, top : top + side, left : left + side].copy()


def _divergence(shares: np.ndarray) -> float:
    """Jensen and Shannon's, in bits: 0 for the same patterns equally often, and 1 for none in common."""
    if not shares.any(axis=1).all():
        return math.nan
    return float(rel_entr(shares, shares.mean(axis=0)).sum() / (2 * math.log(2)))


def _variogram(lines: np.ndarray, of_classes: bool) -> np.ndarray:
    found = []
    for lag in range(1, min(LONGEST_LAG, len(lines) // 2) + 1):
        steps = lines[lag:] - lines[:-lag]
        steps = steps[~np.isnan(steps)]
        found.append((np.count_nonzero(steps) if of_classes else np.square(steps).sum()) / (2 * len(steps) or np.nan))
    return np.array(found)


def _window_cells(cells: np.ndarray, side: int, step: int = 1) -> list[np.ndarray]:
    """For each place in a square window, its cell in every window that fits."""
    rows, columns = (max(each - (side - 1) * step, 0) for each in cells.shape[1:])
    corners = itertools.product(range(0, side * step, step), repeat=2)
    return [cells[:, top : top + rows, left : left + columns] for top, left in corners]


def _patterns(classes: np.ndarray, count: int, step: int) -> np.ndarray:
    whole = ~np.any(_window_cells(np.isnan(classes), 3, step), axis=0)
    return pattern_numbers(_window_cells(np.nan_to_num(classes).astype(np.int8), 3, step), count)[whole]


def _connectivity(marked: np.ndarray) -> float:
    from scipy.ndimage import label  # Slow to import.

    sizes = np.bincount(label(marked)[0].ravel())[1:]
    return float(np.square(sizes / sizes.sum()).sum()) if len(sizes) else math.nan


def _fingerprints(cells: np.ndarray) -> np.ndarray:
    first, *others = _window_cells(cells, COPIED_SIDE)
    prints, spread = np.zeros(first.shape, np.uint64), sum(np.abs(each - first) for each in others)
    for each in _window_cells((cells + 0.0).view(np.uint64), COPIED_SIDE):
        # Small whole numbers differ only in their high bits, which the shift brings down.
        prints ^= each
        prints *= np.uint64(0x9E3779B97F4A7C15)
        prints ^= prints >> np.uint64(29)
    return prints[spread > 0]
