"""The one solver of the flow equations.

They are linear about some heads, and have the storage times a shift on their diagonal.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dpbtrs
from scipy.sparse import csc_matrix

from .bands import INTEGER, call, solved

# Beyond this many cells on the shorter side, a sparse factorisation beats a banded one. The matrix
# of a water table is unsymmetric.
WIDEST_BAND = 180
WIDEST_UNSYMMETRIC_BAND = 64
# Below this, letting go of the interpreter's lock costs more than the solution.
LITTLE_WORK = 50_000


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
    capacity: np.ndarray
    """How much more water a free node holds for each unit that it rises."""

    def solver(self, shift: float) -> Solver:
        """Factorise (A + shift × capacity) u = load, where A u is the outflow."""
        pattern = self.pattern
        count = pattern.count
        diagonal = shift * self.capacity + self.leak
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
    shape = (b"L", pattern.count, pattern.width)
    call("dpbtrf", *shape, band, pattern.width + 1)

    def solve(load: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        if load.size * pattern.width < LITTLE_WORK:
            return np.asarray(dpbtrs(band.T, load, 1)[0])
        return solved("dpbtrs", load, shape, (band, pattern.width + 1))

    return solve


def _banded(pattern: Pattern, diagonal: np.ndarray, below: np.ndarray, above: np.ndarray) -> Solver:
    """Factorise into L and U. The band has `width` more diagonals, which pivoting fills."""
    width = pattern.width
    offsets = pattern.second - pattern.first
    band = np.zeros((pattern.count, 3 * width + 1))
    band[:, 2 * width] = diagonal
    band[pattern.first, 2 * width + offsets] = below
    band[pattern.second, 2 * width - offsets] = above
    shape = (pattern.count, width, width)
    factor = (band, 3 * width + 1, np.zeros(pattern.count, INTEGER))
    call("dgbtrf", pattern.count, *shape, *factor)
    return lambda load, adjoint=False: solved(
        "dgbtrs", load, (b"T" if adjoint else b"N", *shape), factor
    )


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
