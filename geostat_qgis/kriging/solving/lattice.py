"""A lattice on which a smooth kernel is summed over weighted points, by FFT.

Cubic B-splines spread the weights onto its nodes, and read the sums off them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import fft
from scipy.sparse import csr_matrix

# A lattice passes its box by so many nodes.
SPARE_NODES = 3
# The FFT's period leaves so many nodes between the lattice and its image, in which ringing fades.
GUARD_NODES = 8
SPLINE_NODES = np.arange(-1, 3, dtype=np.int32)

Kernel = Callable[[np.ndarray], np.ndarray]
"""A function of distances, which it leaves as they are."""


@dataclass(frozen=True)
class Lattice:
    """Square cells over a box in the plane."""

    box: np.ndarray
    """The lowest and the highest corner."""
    step: float

    @property
    def shape(self) -> list[int]:
        """The number of nodes along each axis."""
        return [int(side / self.step) + 2 * SPARE_NODES + 2 for side in self.box[1] - self.box[0]]

    @property
    def node_count(self) -> int:
        """The number of all its nodes."""
        return math.prod(self.shape)

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Mark the places at which sums can be read."""
        low, high = self.box
        return np.asarray(((places >= low - self.step) & (places <= high + self.step)).all(axis=1))

    def splines(self, places: np.ndarray) -> csr_matrix:
        """Return the weights (places, nodes) of the sixteen nodes around each place."""
        below, beyond = np.divmod((places - self.box[0]) / self.step + SPARE_NODES, 1)
        rows, columns = below.astype(np.int32).T[..., None] + SPLINE_NODES
        by_row, by_column = _cubic_splines(beyond.T)
        nodes = rows[:, :, None] * np.int32(self.shape[1]) + columns[:, None]
        weights = by_row[:, :, None] * by_column[:, None]
        starts = np.arange(len(places) + 1, dtype=np.int32) * len(SPLINE_NODES) ** 2
        return csr_matrix((weights.ravel(), nodes.ravel(), starts), (len(places), self.node_count))


class Convolution:
    """What turns the weights on a lattice's nodes into the coefficients of their sums' splines."""

    def __init__(self, lattice: Lattice, kernel: Kernel, reach: float) -> None:
        """The kernel is 0 beyond its `reach`, which may be infinite."""
        self._shape = lattice.shape
        paddings = [min(side, reach / lattice.step) for side in self._shape]
        self._periods = [
            2 * fft.next_fast_len(int(side + padding) // 2 + GUARD_NODES, True)
            for side, padding in zip(self._shape, paddings)
        ]
        lags = [np.arange(period // 2 + 1) * lattice.step for period in self._periods]
        at_lags = kernel(np.hypot(lags[0][:, None], lags[1]))
        # The splines blur twice, as they spread and as they read, and the spectrum undoes both.
        blurs = [(2 + np.cos(np.linspace(0, np.pi, len(axis)))) / 3 for axis in lags]
        self._half_spectrum = fft.dctn(at_lags, type=1) / np.outer(*blurs) ** 2

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        """Transform axis by axis, and so spare the rows that only pad."""
        row_count, column_count = self._shape
        row_period, column_period = self._periods
        waves = fft.rfft(weights.reshape(self._shape), column_period)
        waves = fft.fft(waves, row_period, axis=0)
        rising_count = len(self._half_spectrum)
        waves[:rising_count] *= self._half_spectrum
        waves[rising_count:] *= self._half_spectrum[-2:0:-1]
        waves = fft.ifft(waves, axis=0, overwrite_x=True)[:row_count]
        return np.asarray(fft.irfft(waves, column_period)[:, :column_count].ravel())


def _cubic_splines(beyond: np.ndarray) -> np.ndarray:
    """Return the four B-splines (..., 4) at places that lie so far beyond the second node."""
    before = 1 - beyond
    splines = [
        before**3,
        4 - 3 * beyond**2 * (1 + before),
        4 - 3 * before**2 * (1 + beyond),
        beyond**3,
    ]
    return np.stack(splines, axis=-1) / 6
