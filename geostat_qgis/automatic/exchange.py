"""A set of samples among a map's cells, in which one at a time is exchanged for the best (Fedorov 1972).

Taking a sample, or giving one back, changes the covariances of the map's errors by a matrix of rank 1. So the gain of
every cell is kept up to date with one product.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from ..running.progress import slices

# The sums of squares are formed anew once they have fallen to this share, before rounding takes them over.
CANCELLED = 1e-6


class Exchange:
    def __init__(self, covariances: np.ndarray, nugget: float, count: int) -> None:
        """The covariances are those of the errors at the cells without any of the `count` samples, or the nugget."""
        self._covariances = covariances
        self._nugget = nugget
        self.chosen = np.full(count, -1)
        """The cell of each sample, or -1."""
        self._variances = covariances.diagonal().copy()
        self._squares = np.einsum("ij,ij->i", covariances, covariances)
        # For each sample: its covariances with the cells, its kriging weights there, and the inverse among them.
        self._rows = np.zeros((count, len(covariances)))
        self._weights = np.zeros((count, len(covariances)))
        self._inverse = np.zeros((count, count))
        self._peak = 0.0

    def renew(self, slot: int, allowed: np.ndarray | None = None) -> None:
        """Move a sample to the cell, of all or of those allowed, where it lowers the sum of the variances most."""
        if self.chosen[slot] >= 0:
            self._give_back(slot)
        self._peak = max(self._peak, self._squares.max())
        if self._squares.max() < CANCELLED * self._peak:
            self._sum_squares()
        gains = self._squares / (self._variances.clip(0) + self._nugget)
        gains[self.chosen[self.chosen >= 0]] = -np.inf
        self._take(
            slot, int(gains.argmax() if allowed is None else allowed[gains[allowed].argmax()])
        )

    def _take(self, slot: int, cell: int) -> None:
        shares = self._weights[:, cell].copy()
        pivot = max(self._variances[cell], 0) + self._nugget
        column = self._covariances[cell] - shares @ self._rows
        self._change(column, -1 / pivot)
        shares[slot] = -1
        _add_product(self._weights, -1 / pivot, shares, column)
        _add_product(self._inverse, 1 / pivot, shares, shares)
        self.chosen[slot], self._rows[slot] = cell, self._covariances[cell]

    def _give_back(self, slot: int) -> None:
        shares = self._inverse[slot].copy()
        weights = self._weights[slot].copy()
        self._change(weights, 1 / shares[slot])
        _add_product(self._weights, -1 / shares[slot], shares, weights)
        _add_product(self._inverse, -1 / shares[slot], shares, shares)
        self._weights[slot] = self._inverse[slot] = self._inverse[:, slot] = self._rows[slot] = 0
        self.chosen[slot] = -1

    def _sum_squares(self) -> None:
        taken = self.chosen >= 0
        self._peak = 0.0
        rows = self._rows[taken]
        weights = self._weights[taken]
        for some in slices(len(self._squares), 500):
            self._squares[some] = ((self._covariances[some] - weights[:, some].T @ rows) ** 2).sum(
                axis=1
            )

    def _change(self, column: np.ndarray, factor: float) -> None:
        """Follow the addition of factor · column · columnᵀ to the errors' covariances."""
        product = self._covariances @ column - self._weights @ column @ self._rows
        self._squares += factor * column * (2 * product + factor * column * (column @ column))
        self._variances += factor * column**2


def _add_product(matrix: np.ndarray, factor: float, left: np.ndarray, right: np.ndarray) -> None:
    blas.dger(factor, right, left, a=matrix.T, overwrite_a=True)
