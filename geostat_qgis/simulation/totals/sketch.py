"""A small picture of what the realizations have in each cell, for a report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...space.grid import Grid, Window
from ...values.arithmetic import ratio


class Sketch:
    """Sums over the realizations at every so many rows and columns. A volume is seen from above."""

    def __init__(
        self, grid: Grid, stride: int, threshold: float | None, codes: Sequence[int] = ()
    ) -> None:
        """The `codes` are those of the classes, if the realizations hold any."""
        self.grid = grid.thinned(stride)
        self._stride = stride
        self._threshold = np.inf if threshold is None else threshold
        self._codes = np.array(codes, float)
        shape = (self.grid.rows, self.grid.columns)
        self._realizations = np.zeros(shape)
        self._exceeding = np.zeros(shape)
        self._values = np.zeros(shape)
        self._sums = np.zeros(shape)
        self._classes = np.zeros((len(codes), *shape), np.float32)

    def add(self, window: Window, layers: np.ndarray, thickness: np.ndarray | float = 1.0) -> None:
        """Add a window (layers, rows, columns) of one realization, whose cells are so thick."""
        stride = self._stride
        shown = np.s_[:, -window.row % stride :: stride, -window.column % stride :: stride]
        thickness = np.broadcast_to(thickness, layers.shape)[shown]
        layers = layers[shown]
        top = -(-window.row // stride)
        left = -(-window.column // stride)
        rows, columns = Window(top, left, *layers.shape[1:]).slices

        has_data = ~np.isnan(layers)
        self._realizations[rows, columns] += has_data.any(axis=0)
        self._exceeding[rows, columns] += (layers > self._threshold).any(axis=0)
        self._values[rows, columns] += has_data.sum(axis=0)
        self._sums[rows, columns] += np.nansum(layers, axis=0)
        for counts, code in zip(self._classes, self._codes):
            counts[rows, columns] += (thickness * (layers == code)).sum(axis=0)

    @property
    def mean(self) -> np.ndarray:
        """The mean over the realizations and the layers."""
        return ratio(self._sums, self._values)

    @property
    def probability(self) -> np.ndarray:
        """The share of the realizations that exceed the threshold, in any layer."""
        return ratio(self._exceeding, self._realizations)

    @property
    def mode(self) -> np.ndarray:
        """The code of the commonest class."""
        return np.where(self._values > 0, self._codes[self._classes.argmax(axis=0)], np.nan)
