"""The cells of a realization that look like nothing in the training image."""

from __future__ import annotations

import itertools

import numpy as np

from .image import TrainingImage

# A continuous value is a spike if it stands out from the cells around it more than this share of
# the image's cells do.
USUAL_SHARE = 0.99


class Cleaner:
    """Knows which surroundings a cell has in the image, and finds the cells that have others.

    A cell's surroundings are the eight cells beside it, and in three dimensions those above and
    below.
    """

    def __init__(self, image: TrainingImage) -> None:
        self._class_count = image.class_count
        self._lags: list[tuple[int, ...]] = [
            (0, row, column) for row, column in itertools.product((-1, 0, 1), repeat=2)
        ]
        if image.reach[0]:
            self._lags += [(-1, 0, 0), (1, 0, 0)]

        # Until the image shows otherwise, nothing is odd.
        self._usual_patterns: np.ndarray | None = None
        self._usual_height = np.inf
        means = self._local_means(image.cells)
        whole = ~np.isnan(means)
        if not whole.any():
            return
        if image.class_count:
            patterns = self._patterns(image.cells, image.class_count)
            self._usual_patterns = np.unique(patterns[whole])
        else:
            heights = np.abs(means - image.cells)
            self._usual_height = np.quantile(heights[whole], USUAL_SHARE)

    def odd_cells(self, cells: np.ndarray) -> np.ndarray:
        """Mark the cells (layers, rows, columns) that form a spike, or a pattern the image lacks.

        A cell is judged only if all of its surroundings are filled.
        """
        means = self._local_means(cells)
        whole = ~np.isnan(means)
        if not self._class_count:
            return whole & (np.abs(means - cells) > self._usual_height)

        usual = self._usual_patterns
        if usual is None:
            return np.zeros(cells.shape, bool)
        patterns = self._patterns(cells, self._class_count)
        return whole & (usual.take(np.searchsorted(usual, patterns), mode="clip") != patterns)

    def _local_means(self, cells: np.ndarray) -> np.ndarray:
        """Return the mean of each cell with its surroundings, or NaN if any of them is empty."""
        return np.asarray(sum(shifted(cells, self._lags)) / len(self._lags))

    def _patterns(self, cells: np.ndarray, class_count: int) -> np.ndarray:
        """Return each cell's pattern with its surroundings, as one number."""
        classes = np.nan_to_num(cells).astype(np.int8)
        return pattern_numbers(shifted(classes, self._lags), class_count)


def shifted(cells: np.ndarray, lags: list[tuple[int, ...]]) -> list[np.ndarray]:
    """Return the cells as seen from each lag. Past the edge, the last cell is repeated."""
    reach = np.abs(lags).max(axis=0)
    padded = np.pad(cells, np.column_stack([reach, reach]), "edge")
    views = []
    for lag in lags:
        corner = reach + lag
        box = tuple(slice(start, start + side) for start, side in zip(corner, cells.shape))
        views.append(padded[box])
    return views


def pattern_numbers(classes: list[np.ndarray], class_count: int) -> np.ndarray:
    """Return one number for each pattern, with its classes as the digits.

    There is an array of classes for each place in the pattern. Eleven digits of 50 classes fit.
    """
    numbers = np.zeros(classes[0].shape, np.int64)
    for digits in classes:
        numbers *= class_count
        numbers += digits
    return numbers
