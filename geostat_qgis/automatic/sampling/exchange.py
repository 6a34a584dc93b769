"""Samples among a map's cells, of which one at a time is exchanged for the best (Fedorov 1972).

Taking a sample, or giving one back, changes the covariances of the map's errors by a matrix of rank
1. So the gain of every cell is kept up to date with one product.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from ...running.progress import slices

# The sums of squares are formed anew once they have fallen to this share, before rounding takes
# them over. That is done for so many cells at a time.
CANCELLED = 1e-6
CELLS_AT_A_TIME = 500


class Exchange:
    """A number of slots for samples, and the gain that a further sample in each cell would bring.

    A cell's gain is the sum of the squares of its error's covariances with all cells, each times
    that cell's importance, over the variance of a measurement there.
    """

    def __init__(
        self, covariances: np.ndarray, nugget: float, count: int, importance: np.ndarray
    ) -> None:
        """The covariances are those of the cells' errors, without the nugget or any new sample."""
        self._covariances = covariances
        self._nugget = nugget
        self._importance = importance
        self.chosen = np.full(count, -1)
        """The cell of each sample, or -1."""

        # For each cell, given the chosen samples: the two terms of its gain.
        self._variances = covariances.diagonal().copy()
        self._squares = np.einsum("ij,ij,j->i", covariances, covariances, importance)
        self._peak = 0.0
        """The largest sum of squares since they were last formed anew."""

        # For each sample: its covariances with the cells, its kriging weights there, and the
        # inverse of the covariances among the samples.
        self._rows = np.zeros((count, len(covariances)))
        self._weights = np.zeros((count, len(covariances)))
        self._inverse = np.zeros((count, count))

    def renew(self, slot: int, allowed: np.ndarray | None = None) -> None:
        """Move a sample to the cell where it lowers the weighted sum of the variances most.

        That is one of all cells, or of those `allowed`.
        """
        if self.chosen[slot] >= 0:
            self._give_back(slot)

        largest = self._squares.max()
        self._peak = max(self._peak, largest)
        if largest < CANCELLED * self._peak:
            self._sum_squares()

        gains = self._squares / (self._variances.clip(0) + self._nugget)
        gains[self.chosen[self.chosen >= 0]] = -np.inf
        best = gains.argmax() if allowed is None else allowed[gains[allowed].argmax()]
        self._take(slot, int(best))

    def _take(self, slot: int, cell: int) -> None:
        shares = self._weights[:, cell].copy()
        pivot = max(self._variances[cell], 0) + self._nugget
        column = self._covariances[cell] - shares @ self._rows
        self._change(column, -1 / pivot)

        shares[slot] = -1
        _add_product(self._weights, -1 / pivot, shares, column)
        _add_product(self._inverse, 1 / pivot, shares, shares)
        self._rows[slot] = self._covariances[cell]
        self.chosen[slot] = cell

    def _give_back(self, slot: int) -> None:
        shares = self._inverse[slot].copy()
        weights = self._weights[slot].copy()
        self._change(weights, 1 / shares[slot])

        _add_product(self._weights, -1 / shares[slot], shares, weights)
        _add_product(self._inverse, -1 / shares[slot], shares, shares)
        self._weights[slot] = 0
        self._inverse[slot] = 0
        self._inverse[:, slot] = 0
        self._rows[slot] = 0
        self.chosen[slot] = -1

    def _sum_squares(self) -> None:
        taken = self.chosen >= 0
        rows = self._rows[taken]
        weights = self._weights[taken]
        for cells in slices(len(self._squares), CELLS_AT_A_TIME):
            remaining = self._covariances[cells] - weights[:, cells].T @ rows
            remaining **= 2
            self._squares[cells] = remaining @ self._importance
        self._peak = 0.0

    def _change(self, column: np.ndarray, factor: float) -> None:
        """Follow the addition of factor · column · columnᵀ to the errors' covariances."""
        weighted = column * self._importance
        product = self._covariances @ weighted - self._weights @ weighted @ self._rows
        scaled = factor * column
        self._squares += scaled * (2 * product + scaled * (column @ weighted))
        self._variances += factor * column**2


def _add_product(matrix: np.ndarray, factor: float, left: np.ndarray, right: np.ndarray) -> None:
    """Add factor · left · rightᵀ to the matrix in place. BLAS takes its transpose with no copy."""
    blas.dger(factor, right, left, a=matrix.T, overwrite_a=True)
