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
    """Overwrite columns (B, n, c) with L⁻¹ times them, and return them."""
    scales = 1 / np.einsum("bii->bi", factors)
    steps = factors * -scales[..., None]
    np.einsum("bii->bi", steps)[...] = scales
    for row in range(factors.shape[1]):
        columns[:, row, None] = steps[:, row, None, : row + 1] @ columns[:, : row + 1]
    return columns


def eliminate(systems: np.ndarray, absent: np.ndarray) -> None:
    """Factorise and whiten in place, with the systems on the last axis, which is fastest for the smallest.

    `systems` (n + c, n, B) holds the lower triangles and then c right sides as rows. It ends with L, and L⁻¹ times
    those. A member that is `absent` (n, B) from its system gets an infinite pivot, and so drops out.
    """
    pivots = np.einsum("iib->ib", systems[: systems.shape[1]])
    np.copyto(pivots, np.inf, where=absent)
    # Threads take turns at the interpreter after every array operation, so the loop has as few as it can.
    with np.errstate(all="ignore"):
        for column, pivot in enumerate(pivots):
            systems[column:, column] -= np.einsum(
                "ikb,kb->ib", systems[column:, :column], systems[column, :column]
            )
            systems[column + 1 :, column] /= np.sqrt(pivot, out=pivot)
    if not pivots.min(initial=1) > 0:
        raise singular()


def solve(systems: np.ndarray, absent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return C⁻¹c as (n, B), and cᵀC⁻¹c, for `systems` as `eliminate` takes them, with the one right side c."""
    eliminate(systems, absent)
    found = systems[-1]
    explained = np.einsum("kb,kb->b", systems[-1], systems[-1])
    for row in reversed(range(len(found))):
        found[row] /= systems[row, row]
        found[:row] -= systems[row, :row] * found[row]
    return found, explained
