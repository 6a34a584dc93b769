"""The solution of a spline's equations, by a banded factor if they are few and else by multigrid.

A stencil (2r + 1, 2r + 1, east, north) holds the weight that each coefficient gives to those within r steps of it.
Relaxation quickly removes the rough part of an error, and hardly touches the smooth part. That part is solved for on
knots twice as far apart, whose splines are a subset of the fine ones, and so on until a factor is cheap. One such
cycle preconditions conjugate gradients, so the cost grows about in proportion to the number of coefficients.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import dia_matrix

from ...running.progress import Progress, silent
from ..descent import conjugate_gradients
from .surface import HALVING, halving_matrix

# Equations are factored outright up to this many coefficients on the shorter side.
MOST_FACTORED = 72
SMOOTHING_STEPS = 3
MOST_ITERATIONS = 500


class BandedFactor:
    """Cholesky's factor, with the coefficients numbered along the shorter side."""

    def __init__(self, stencil: np.ndarray) -> None:
        self._turned = stencil.shape[3] > stencil.shape[2]
        stencil = stencil.transpose(1, 0, 3, 2) if self._turned else stencil
        diagonals = {
            offset: each for offset, each in zip(_offsets(stencil), _planes(stencil)) if offset >= 0
        }
        used = [offset for offset, each in diagonals.items() if each.any()]
        band = np.zeros((max(used) + 1, stencil[0, 0].size), order="F")
        for offset in used:
            band[offset] = diagonals[offset]
        self._factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)

    def solve(self, load: np.ndarray) -> np.ndarray:
        load = load.T if self._turned else load
        found = cho_solve_banded((self._factor, True), load.ravel(), check_finite=False).reshape(
            load.shape
        )
        return found.T if self._turned else found


class Cycle:
    """An approximate solver: relax, correct on knots twice as far apart, and relax again."""

    def __init__(self, stencil: np.ndarray) -> None:
        shape = stencil.shape[2:]
        size = stencil[0, 0].size
        self._matrix = dia_matrix((_planes(stencil), -_offsets(stencil)), shape=(size, size))
        # Relaxing is bound by memory and needs few digits, so it is done in single precision.
        self._unit = float(stencil.max())
        sums = sum(np.abs(each) for each in _planes(stencil))
        self._rough = dia_matrix(
            (np.empty((len(stencil) ** 2, size), np.float32), -_offsets(stencil)),
            shape=(size, size),
        )
        np.divide(_planes(stencil), self._unit, self._rough.data, casting="unsafe")
        self._gain = np.asarray(self._unit / sums, np.float32)
        self._east, self._north = map(halving_matrix, shape)
        coarse = coarsened(stencil)
        self._coarse = (
            BandedFactor(coarse) if min(coarse.shape[2:]) <= MOST_FACTORED else Cycle(coarse)
        )

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        return (self._matrix @ coefficients.ravel()).reshape(coefficients.shape)

    def solve(self, load: np.ndarray) -> np.ndarray:
        found = self._relax(load)
        left = (self._north.T @ (self._east.T @ (load - self.apply(found))).T).T
        found += self._east @ (self._north @ self._coarse.solve(left).T).T
        return found + self._relax(load - self.apply(found))

    def _relax(self, load: np.ndarray) -> np.ndarray:
        """Chebyshev's iteration of the fourth kind, which needs no bound but the rows' absolute sums."""
        size = float(np.abs(load).max()) or 1.0
        left = (load.ravel() / size).astype(np.float32)
        change = 4 / 3 * self._gain * left
        found = change.copy()
        for step in range(1, SMOOTHING_STEPS):
            left -= self._rough @ change
            change = ((2 * step - 1) * change + (8 * step + 4) * self._gain * left) / (2 * step + 3)
            found += change
        return np.asarray(found.reshape(load.shape).astype(float) * (size / self._unit))


def solve(stencil: np.ndarray, load: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """Solve the equations outright if they are few, and else by conjugate gradients with a multigrid preconditioner."""
    if min(load.shape) <= 1.5 * MOST_FACTORED or not load.any():
        return BandedFactor(stencil).solve(load) if load.any() else load
    cycle = Cycle(stencil)
    progress(0)
    found, has_converged = conjugate_gradients(
        cycle.apply, load, MOST_ITERATIONS, progress, cycle.solve
    )
    if not has_converged:
        raise np.linalg.LinAlgError("The iteration does not converge.")
    return found


def coarsened(stencil: np.ndarray) -> np.ndarray:
    """Return the same equations for the splines on doubled knots, which are a subset of these."""
    return np.ascontiguousarray(
        _coarsen_east(_coarsen_east(stencil).transpose(1, 0, 3, 2)).transpose(1, 0, 3, 2)
    )


def _coarsen_east(stencil: np.ndarray) -> np.ndarray:
    width = len(stencil)
    size = stencil.shape[2]
    offsets = np.arange(width) - width // 2
    stencil = np.ascontiguousarray(stencil)
    coarse = np.zeros((width, width, size // 2 + 2, stencil.shape[3]))
    for step, own in enumerate(HALVING):
        # Which of its five fine B-splines a coarse neighbour has at each fine offset from this one.
        theirs = step + offsets - 2 * offsets[:, None]
        mixing = own * np.where(
            (theirs >= 0) & (theirs < len(HALVING)), HALVING[theirs % len(HALVING)], 0
        )
        first = (4 - step) // 2
        fine = stencil[:, :, 2 * first - 3 + step :: 2]
        coarse[:, :, first : first + fine.shape[2]] += np.tensordot(mixing, fine, 1)[
            :, :, : coarse.shape[2] - first
        ]
    return coarse


def _planes(stencil: np.ndarray) -> np.ndarray:
    return stencil.reshape(len(stencil) ** 2, -1)


def _offsets(stencil: np.ndarray) -> np.ndarray:
    steps = np.arange(len(stencil)) - len(stencil) // 2
    return (steps[:, None] * stencil.shape[3] + steps).ravel()
