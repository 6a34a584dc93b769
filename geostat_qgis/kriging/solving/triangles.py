"""Many small Cholesky systems, solved at once.

numpy's batched `solve` would start BLAS threads, which fight those of our own pool. Forward and
backward substitution are therefore written out here. Each loops over the few rows of a system, and
treats that row of all systems in one array operation.
"""

from __future__ import annotations

import numpy as np

from .equations import singular


def factorise(matrices: np.ndarray) -> np.ndarray:
    """Return L for each of the matrices LLᵀ, (B, n, n)."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError as error:
        raise singular() from error


def whiten(factors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Overwrite columns (B, n, c) with L⁻¹ times them, and return them."""
    # Row i of the steps gives row i of the result, from the rows above it and its own old values.
    reciprocals = 1 / np.einsum("bii->bi", factors)
    steps = factors * -reciprocals[..., None]
    diagonals = np.einsum("bii->bi", steps)
    diagonals[...] = reciprocals

    for row in range(factors.shape[1]):
        columns[:, row, None] = steps[:, row, None, : row + 1] @ columns[:, : row + 1]
    return columns


def eliminate(systems: np.ndarray, absent: np.ndarray) -> None:
    """Factorise and whiten in place, with the systems on the last axis.

    That is fastest for the smallest. `systems` (n + c, n, B) holds the lower triangles and then c
    right sides as rows. It ends with L, and L⁻¹ times those. A member that is `absent` (n, B) from
    its system gets an infinite pivot, and so drops out.
    """
    size = systems.shape[1]
    pivots = np.einsum("iib->ib", systems[:size])
    np.copyto(pivots, np.inf, where=absent)

    # Threads take turns at the interpreter after every array operation, so the loop has as few as
    # it can.
    with np.errstate(all="ignore"):
        for column, pivot in enumerate(pivots):
            earlier = systems[column:, :column]
            systems[column:, column] -= np.einsum("ikb,kb->ib", earlier, earlier[0])
            np.sqrt(pivot, out=pivot)
            systems[column + 1 :, column] /= pivot

    # A negative pivot has become NaN, which fails this test too.
    if not pivots.min(initial=1) > 0:
        raise singular()


def solve(systems: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights C⁻¹c as (n, B), and cᵀC⁻¹c.

    The `systems` are as `eliminate` takes them, with the one right side c, and are overwritten.
    """
    eliminate(systems, absent)
    whitened = systems[-1]
    explained = np.einsum("kb,kb->b", whitened, whitened)

    weights = whitened
    for row in reversed(range(len(weights))):
        weights[row] /= systems[row, row]
        weights[:row] -= systems[row, :row] * weights[row]
    return weights, explained
