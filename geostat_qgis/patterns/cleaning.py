"""The cells of a realization that look like nothing in the training image."""

from __future__ import annotations

import itertools

import numpy as np

from .image import TrainingImage

# A continuous value is a spike if it stands out from the cells around it more than this share of the image's cells do.
USUAL = 0.99


class Cleaner:
    """A cell's surroundings are the eight cells beside it, and in three dimensions those above and below."""

    def __init__(self, image: TrainingImage) -> None:
        self._class_count = image.class_count
        self._lags = [(0, *each) for each in itertools.product((-1, 0, 1), repeat=2)]
        if image.reach[0]:
            self._lags += [(-1, 0, 0), (1, 0, 0)]
        marks, whole = self._marks(image.cells)
        self._usual = np.unique(marks[whole]) if image.class_count else marks[whole]
        if not image.class_count and whole.any():
            self._usual = np.quantile(self._usual, [USUAL])

    def odd_cells(self, cells: np.ndarray) -> np.ndarray:
        """Mark the cells whose surroundings are filled, and form a spike or a pattern that the image lacks."""
        marks, whole = self._marks(cells)
        if not len(self._usual):
            return np.zeros(cells.shape, bool)
        if self._class_count:
            return whole & (
                self._usual.take(np.searchsorted(self._usual, marks), mode="clip") != marks
            )
        return whole & (marks > self._usual[0])

    def _marks(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's pattern as one number, or its height as a spike; and whether it has one."""
        mean = sum(shifted(cells, self._lags)) / len(self._lags)
        if not self._class_count:
            return np.abs(mean - cells), ~np.isnan(mean)
        classes = shifted(np.nan_to_num(cells).astype(np.int8), self._lags)
        return pattern_numbers(classes, self._class_count), ~np.isnan(mean)


def shifted(cells: np.ndarray, lags: list[tuple[int, ...]]) -> list[np.ndarray]:
    """Return a copy of the cells shifted by each lag. Past the edge, the last cell is repeated."""
    reach = np.abs(lags).max(axis=0)
    padded = np.pad(cells, np.column_stack([reach, reach]), "edge")
    return [padded[tuple(map(slice, reach + lag, reach + lag + cells.shape))] for lag in lags]


def pattern_numbers(classes: list[np.ndarray], class_count: int) -> np.ndarray:
    """Return one number for each pattern, with its classes as the digits. Eleven digits of 50 classes fit."""
    numbers = np.zeros(classes[0].shape, np.int64)
    for each in classes:
        numbers *= class_count
        numbers += each
    return numbers
