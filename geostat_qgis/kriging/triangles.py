"""Many small Cholesky systems, solved at once.

numpy's batched `solve` would start BLAS threads, which fight those of our own pool. Forward and backward substitution
are therefore written out here. Each loops over the few rows of a system, and treats that row of all systems in one
array operation.
"""

from __future__ import annotations

import numpy as np

from .equations import singular


def factorise(matrices: np.ndarray) -> np.ndarray:
    """L for each of the matrices LLᵀ, (B, n, n)."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError as error:
        raise singular() from error


def whiten(factors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """L⁻¹ · columns, for columns (B, n, c)."""
    whitened = columns.copy()
    for row in range(factors.shape[1]):
        whitened[:, row] -= (factors[:, row, None, :row] @ whitened[:, :row])[:, 0]
        whitened[:, row] /= factors[:, row, row, None]
    return whitened


def solve(factors: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(LLᵀ)⁻¹ · right, for one vector (B, n) each."""
    found, pivots = right.copy(), factors.diagonal(0, 1, 2)
    for row in range(right.shape[1]):
        found[:, row] -= np.einsum("bk,bk->b", factors[:, row, :row], found[:, :row])
        found[:, row] /= pivots[:, row]
    for row in reversed(range(right.shape[1])):
        found[:, row] /= pivots[:, row]
        found[:, :row] -= factors[:, row, :row] * found[:, row, None]
    return found
