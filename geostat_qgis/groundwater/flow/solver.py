"""The one solver of the flow equations.

They are linear about some heads, and have the storage times a shift on their diagonal.
"""

from __future__ import annotations

from typing import Callable, NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dpbtrf, dpbtrs
from scipy.sparse import csc_matrix

from ...running.progress import slices
from .stores import Stores

# Beyond this many cells on the shorter side, a sparse factorisation beats a banded one. The matrix
# of a water table is unsymmetric.
WIDEST_BAND = 180
WIDEST_UNSYMMETRIC_BAND = 64
# scipy's banded routines hold the interpreter's lock, so no cancel is seen during a call. Many
# loads are therefore solved in parts, in which the band's entries times the loads stay below this.
MOST_WORK_AT_A_TIME = 100_000_000


class Solver(Protocol):
    """A factorised matrix, which solves for one load or for a column of each of several."""

    def __call__(self, load: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        """Return the changes of the free heads, or solve the transposed equations."""


class Pattern:
    """Where the faces lie in the matrix of the free nodes."""

    def __init__(self, ends: np.ndarray, count: int) -> None:
        """Take the two nodes of each face as (2, faces), and the number of free nodes."""
        self.ends = ends
        self.count = int(count)
        self.inner = np.flatnonzero(ends[1] < count)
        """The faces between two free nodes. Only these have entries off the diagonal."""
        self.first, self.second = ends[:, self.inner]
        self.width = int((self.second - self.first).max(initial=0))
        """How far from the diagonal the farthest entry lies."""


class Linear(NamedTuple):
    """The flow equations, linear about some heads.

    For changes u of the heads, a face's flow changes by forward × u[first] - backward × u[second].
    """

    pattern: Pattern
    forward: np.ndarray
    backward: np.ndarray
    """This is the very same array as `forward`, unless there is a water table."""
    leak: np.ndarray
    """How much more leaves a free node, other than by its faces, for each unit that it rises."""
    stores: Stores
    """Those of the free nodes."""

    def solver(self, shift: float) -> Solver:
        """Factorise (A + shift × capacity) u = load, where A u is the outflow."""
        pattern = self.pattern
        count = pattern.count
        diagonal = shift * self.stores.capacity(shift) + self.leak
        diagonal += np.bincount(pattern.ends[0], self.forward, count)
        diagonal += np.bincount(pattern.ends[1], self.backward, count)[:count]

        below = -self.forward[pattern.inner]
        if self.forward is self.backward and pattern.width < WIDEST_BAND:
            return _symmetric(pattern, diagonal, below)

        above = -self.backward[pattern.inner]
        if pattern.width < min(WIDEST_BAND, WIDEST_UNSYMMETRIC_BAND):
            return _banded(pattern, diagonal, below, above)
        return _sparse(pattern, diagonal, below, above)


def _symmetric(pattern: Pattern, diagonal: np.ndarray, below: np.ndarray) -> Solver:
    """Factorise by Cholesky. LAPACK's band storage is the transpose of `band`."""
    band = np.zeros((pattern.count, pattern.width + 1))
    band[:, 0] = diagonal
    band[pattern.first, pattern.second - pattern.first] = below
    factor, fault = dpbtrf(band.T, lower=1, overwrite_ab=1)
    _require_no_fault(fault)

    def solve(load: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        return _solve_in_parts(lambda columns: dpbtrs(factor, columns, lower=1)[0], load, band.size)

    return solve


def _banded(pattern: Pattern, diagonal: np.ndarray, below: np.ndarray, above: np.ndarray) -> Solver:
    """Factorise into L and U. The band has `width` more diagonals, which pivoting fills."""
    width = pattern.width
    offsets = pattern.second - pattern.first
    band = np.zeros((pattern.count, 3 * width + 1))
    band[:, 2 * width] = diagonal
    band[pattern.first, 2 * width + offsets] = below
    band[pattern.second, 2 * width - offsets] = above
    factor, pivots, fault = dgbtrf(band.T, width, width, overwrite_ab=1)
    _require_no_fault(fault)

    def solve(load: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        def solve_columns(columns: np.ndarray) -> np.ndarray:
            return dgbtrs(factor, width, width, columns, pivots, trans=int(adjoint))[0]

        # The rounding of the transposed solutions depends on how many are solved together. They
        # come only a few at a time, and so are left whole.
        if adjoint:
            return solve_columns(load)
        return _solve_in_parts(solve_columns, load, band.size)

    return solve


def _require_no_fault(fault: int) -> None:
    """Raise if LAPACK has found the matrix singular, or not positive definite."""
    if fault:
        raise np.linalg.LinAlgError("The conductances differ too much.")


def _solve_in_parts(
    solve: Callable[[np.ndarray], np.ndarray], load: np.ndarray, band_size: int
) -> np.ndarray:
    """Solve for a few of the load's columns at a time, so that other threads run in between."""
    columns_at_a_time = max(1, MOST_WORK_AT_A_TIME // band_size)
    if load.ndim == 1 or load.shape[1] <= columns_at_a_time:
        return solve(load)

    solutions = np.empty(load.shape, order="F")
    for columns in slices(load.shape[1], columns_at_a_time):
        solutions[:, columns] = solve(load[:, columns])
    return solutions


def _sparse(pattern: Pattern, diagonal: np.ndarray, below: np.ndarray, above: np.ndarray) -> Solver:
    """Factorise by SuperLU, in an order that suits a symmetric pattern."""
    from scipy.sparse.linalg import splu

    nodes = np.arange(pattern.count)
    rows = np.concatenate([pattern.second, pattern.first, nodes])
    columns = np.concatenate([pattern.first, pattern.second, nodes])
    matrix = csc_matrix((np.concatenate([below, above, diagonal]), (rows, columns)))
    try:
        factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error

    def solve(load: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        return factor.solve(load, "T" if adjoint else "N")

    return solve
