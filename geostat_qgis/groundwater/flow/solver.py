"""The one solver: of the flow equations, linear about some heads, with the storage times a shift on the diagonal."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dpbtrs
from scipy.sparse import csc_matrix

from .bands import INTEGER, call, solved

# Beyond this many cells on the shorter side, a sparse factorisation beats a banded one. A water table's is unsymmetric.
WIDEST_BAND = 180
WIDEST_UNSYMMETRIC_BAND = 64
# Below this, letting go of the interpreter's lock costs more than the solution.
LITTLE_WORK = 50_000


class Solver(Protocol):
    def __call__(self, load: np.ndarray, *, adjoint: bool = False) -> np.ndarray:
        """Return the changes of the free heads, or solve the transposed equations."""


class Pattern:
    """Where the faces lie in the matrix of the free nodes."""

    def __init__(self, ends: np.ndarray, count: int) -> None:
        self.ends = ends
        self.count = int(count)
        self.inner = np.flatnonzero(ends[1] < count)
        self.first, self.second = ends[:, self.inner]
        self.width = int((self.second - self.first).max(initial=0))


class Linear(NamedTuple):
    """For changes u of the heads, a face's flow changes by forward × u[first] - backward × u[second]."""

    pattern: Pattern
    forward: np.ndarray
    backward: np.ndarray
    """This is the very same array as `forward`, unless there is a water table."""
    leak: np.ndarray
    """How much more leaves a free node, other than by its faces, for each unit that its head rises."""
    capacity: np.ndarray

    def solver(self, shift: float) -> Solver:
        """Factorise (A + shift × capacity) u = load, where A u is the outflow, and return its solver."""
        pattern = self.pattern
        count = self.pattern.count
        diagonal = (
            shift * self.capacity + self.leak + np.bincount(pattern.ends[0], self.forward, count)
        )
        diagonal += np.bincount(pattern.ends[1], self.backward, count)[:count]
        below = -self.forward[pattern.inner]
        if self.forward is self.backward and pattern.width < WIDEST_BAND:
            return _symmetric(pattern, diagonal, below)
        is_narrow = pattern.width < min(WIDEST_BAND, WIDEST_UNSYMMETRIC_BAND)
        return (_banded if is_narrow else _sparse)(
            pattern, diagonal, below, -self.backward[pattern.inner]
        )


def _symmetric(pattern: Pattern, diagonal: np.ndarray, below: np.ndarray) -> Solver:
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
    from scipy.sparse.linalg import splu

    own = np.arange(pattern.count)
    places = (
        np.concatenate([pattern.second, pattern.first, own]),
        np.concatenate([pattern.first, pattern.second, own]),
    )
    matrix = csc_matrix((np.concatenate([below, above, diagonal]), places))
    try:
        factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return lambda load, adjoint=False: factor.solve(load, "T" if adjoint else "N")
