"""The solution of a spline's equations, by a banded factor if they are few and else by multigrid.

A stencil (2r + 1, 2r + 1, east, north) holds the weight that each coefficient gives to those within
r steps of it. Relaxation quickly removes the rough part of an error, and hardly touches the smooth
part. That part is solved for on knots twice as far apart, whose splines are a subset of the fine
ones, and so on until a factor is cheap. One such cycle preconditions conjugate gradients, so the
cost grows about in proportion to the number of coefficients.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import dia_matrix

from ...running.progress import Progress, silent
from ..descent import conjugate_gradients
from .surface import HALVING, halving_matrix

# A cycle's coarse equations are factored up to this many coefficients on the shorter side.
MOST_FACTORED = 72
# Where a factor spares the whole iteration, it may be this many times as wide.
OUTRIGHT_WIDTH = 1.5
SMOOTHING_STEPS = 3
MOST_ITERATIONS = 500


def solve(stencil: np.ndarray, load: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """Return the coefficients, in the load's shape. Raise `LinAlgError` if they are not settled."""
    if not load.any():
        return load
    if min(load.shape) <= OUTRIGHT_WIDTH * MOST_FACTORED:
        return BandedFactor(stencil).solve(load)

    cycle = Cycle(stencil)
    progress(0)
    coefficients, has_converged = conjugate_gradients(
        cycle.apply, load, MOST_ITERATIONS, progress, cycle.solve
    )
    if not has_converged:
        raise np.linalg.LinAlgError("The iteration does not converge.")
    return coefficients


class BandedFactor:
    """Cholesky's factor, with the coefficients numbered along the shorter side."""

    def __init__(self, stencil: np.ndarray) -> None:
        width, height = stencil.shape[2:]
        self._is_turned = height > width
        if self._is_turned:
            stencil = _turned(stencil)

        diagonals = {
            offset: diagonal
            for offset, diagonal in zip(_offsets(stencil), _diagonals(stencil))
            if offset >= 0
        }
        used = [offset for offset, diagonal in diagonals.items() if diagonal.any()]
        band = np.zeros((max(used) + 1, width * height), order="F")
        for offset in used:
            band[offset] = diagonals[offset]
        self._factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)

    def solve(self, load: np.ndarray) -> np.ndarray:
        """Return the exact coefficients for a load (east, north)."""
        if self._is_turned:
            load = load.T
        flat = cho_solve_banded((self._factor, True), load.ravel(), check_finite=False)
        coefficients = flat.reshape(load.shape)
        return coefficients.T if self._is_turned else coefficients


class Cycle:
    """An approximate solver: relax, correct on knots twice as far apart, and relax again."""

    def __init__(self, stencil: np.ndarray) -> None:
        width, height = stencil.shape[2:]
        size = width * height
        offsets = -_offsets(stencil)
        self._matrix = dia_matrix((_diagonals(stencil), offsets), shape=(size, size))

        # Relaxing is bound by memory and needs few digits, so it is done in single precision.
        self._unit = float(stencil.max())
        row_sums = sum(np.abs(diagonal) for diagonal in _diagonals(stencil))
        single_diagonals = np.empty((len(offsets), size), np.float32)
        self._single_matrix = dia_matrix((single_diagonals, offsets), shape=(size, size))
        np.divide(_diagonals(stencil), self._unit, self._single_matrix.data, casting="unsafe")
        self._gain = np.asarray(self._unit / row_sums, np.float32)

        self._east_halving = halving_matrix(width)
        self._north_halving = halving_matrix(height)
        coarse = coarsened(stencil)
        is_small = min(coarse.shape[2:]) <= MOST_FACTORED
        self._coarse_solver = BandedFactor(coarse) if is_small else Cycle(coarse)

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the matrix times the coefficients (east, north), in full precision."""
        return (self._matrix @ coefficients.ravel()).reshape(coefficients.shape)

    def solve(self, load: np.ndarray) -> np.ndarray:
        """Return approximate coefficients for a load (east, north), by one cycle."""
        coefficients = self._relax(load)
        coarse_load = self._to_coarse(load - self.apply(coefficients))
        coefficients += self._to_fine(self._coarse_solver.solve(coarse_load))
        return coefficients + self._relax(load - self.apply(coefficients))

    def _to_coarse(self, load: np.ndarray) -> np.ndarray:
        return (self._north_halving.T @ (self._east_halving.T @ load).T).T

    def _to_fine(self, coefficients: np.ndarray) -> np.ndarray:
        return self._east_halving @ (self._north_halving @ coefficients.T).T

    def _relax(self, load: np.ndarray) -> np.ndarray:
        """Solve for the rough part, by Chebyshev's iteration of the fourth kind.

        That needs no bound but the rows' absolute sums.
        """
        largest = float(np.abs(load).max())
        scale = largest if largest else 1.0
        residual = (load.ravel() / scale).astype(np.float32)

        change = 4 / 3 * self._gain * residual
        solution = change.copy()
        for step in range(1, SMOOTHING_STEPS):
            residual -= self._single_matrix @ change
            change = (2 * step - 1) * change + (8 * step + 4) * self._gain * residual
            change /= 2 * step + 3
            solution += change
        return np.asarray(solution.reshape(load.shape).astype(float) * (scale / self._unit))


def coarsened(stencil: np.ndarray) -> np.ndarray:
    """Return the same equations for the splines on doubled knots, which are a subset of these."""
    coarse = _coarsen_east(stencil)
    coarse = _turned(_coarsen_east(_turned(coarse)))
    return np.ascontiguousarray(coarse)


def _coarsen_east(stencil: np.ndarray) -> np.ndarray:
    stencil = np.ascontiguousarray(stencil)
    span, _, width, height = stencil.shape
    offsets = np.arange(span) - span // 2
    coarse_width = width // 2 + 2
    coarse = np.zeros((span, span, coarse_width, height))

    for step, share in enumerate(HALVING):
        # Which of its five fine B-splines a coarse neighbour has at each fine offset from this one.
        neighbor_steps = step + offsets - 2 * offsets[:, None]
        exists = (neighbor_steps >= 0) & (neighbor_steps < len(HALVING))
        mixing = share * np.where(exists, HALVING[neighbor_steps % len(HALVING)], 0)

        # The first coarse B-spline whose fine one at this step lies within the knots.
        first = (4 - step) // 2
        fine = stencil[:, :, 2 * first - 3 + step :: 2]
        count = min(fine.shape[2], coarse_width - first)
        coarse[:, :, first : first + count] += np.tensordot(mixing, fine, 1)[:, :, :count]
    return coarse


def _turned(stencil: np.ndarray) -> np.ndarray:
    """Return a view with east and north exchanged."""
    return stencil.transpose(1, 0, 3, 2)


def _diagonals(stencil: np.ndarray) -> np.ndarray:
    """Return the stencil as the diagonals of a matrix, one a row."""
    return stencil.reshape(len(stencil) ** 2, -1)


def _offsets(stencil: np.ndarray) -> np.ndarray:
    """Return how far each of those diagonals lies from the main one."""
    steps = np.arange(len(stencil)) - len(stencil) // 2
    return (steps[:, None] * stencil.shape[3] + steps).ravel()
