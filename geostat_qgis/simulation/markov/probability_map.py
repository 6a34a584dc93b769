"""The balanced chain's probabilities on a map, from the samples around each cell and any soft data.

No realization is drawn for them, so they have no noise and need no seed. A left-out sample is
predicted by the very formula that fills the map, so the validation is the map's own.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...running.parallel import map_here
from ...running.progress import Progress, silent, slices
from ...space.geometry import lengths, search_tree, settled, spread_indices
from ..lattice import Lattice
from .chain import MarkovChain
from .pooling import BOUNDS, Calibration, Pool, Testimony, misfit
from .soft import TRUST_BOUNDS, TRUST_SPREAD, Evidence, SoftData

POOLED_SAMPLES = 20
# Of the samples in one cell, the nearest so many to its centre are heard.
MOST_IN_CELL = 4
CALIBRATING_SAMPLES = 2000
CELLS_AT_A_TIME = 4096
# Soft data may take the samples' place, and so the power and the dilution get wider priors.
SPREADS_BESIDE_SOFT = (0.6, 0.3)


class _Hearing(NamedTuple):
    """What the samples and the soft data say of m cells."""

    log_ratios: np.ndarray
    soft_ratios: np.ndarray | float = 0.0
    carried: np.ndarray | float = 0.0
    """The part of the soft data's log ratios that the samples bring along."""


class ProbabilityMap:
    """The chance that a new sample in a cell would have each class."""

    def __init__(
        self,
        lattice: Lattice,
        chain: MarkovChain,
        *,
        soft: SoftData | None = None,
        radius: float | None = None,
        progress: Progress = silent,
    ) -> None:
        """Calibrate the chain on the lattice's samples. None beyond the `radius` is heard."""
        self.lattice = lattice
        self.soft = soft
        self._radius = radius
        self._samples = lattice.samples.nearest_in_cells(MOST_IN_CELL)
        self._points = self._samples.positions @ lattice.edges[::-1]
        self._adopt(chain)

        chosen = spread_indices(len(lattice.known), CALIBRATING_SAMPLES)
        classes = lattice.values[chosen].astype(int)
        hearing = self._hear_left_out(lattice.known[chosen])
        progress(0.5)
        usual = Calibration.of_chain(chain)
        self.calibration = usual.fitted(chain.proportions, hearing.log_ratios, classes)
        if soft:
            self.calibration, self.soft = self._fused(soft, hearing, classes, progress)

    def in_cells(
        self, rows: np.ndarray, columns: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the probabilities (classes, 1, m) of the map's cells."""
        cells = self.lattice.cells_at(rows, columns)
        batches = [cells[batch] for batch in slices(len(cells), CELLS_AT_A_TIME)]
        pieces = map_here(self._at_centres, batches, progress)
        probabilities = np.vstack([np.empty((0, self._pool.chain.class_count)), *pieces]).T
        keep_samples(probabilities, cells, self.lattice, self._pool.chain)
        return probabilities[:, None]

    def leave_out(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the probabilities (classes, m) of these known cells, from the other cells."""
        progress(0)
        return self._probabilities(self._hear_left_out(cells)).T

    def under(self, chain: MarkovChain, progress: Progress = silent) -> ProbabilityMap:
        """Return the same map with another chain. The calibration and the trust stay."""
        progress(0)
        other = copy(self)
        other._adopt(chain)
        return other

    def _adopt(self, chain: MarkovChain) -> None:
        self._pool = Pool.of(chain)
        self._tree = search_tree(self._rounded(self._points))

    def _rounded(self, points: np.ndarray) -> np.ndarray:
        """Return points where the patches are round, in about the size of a cell.

        Samples on a grid are often equally near. The unit of length must not decide between them.
        """
        scales = self._pool.chain.axes.diagonal()
        return settled(points * scales / np.abs(self.lattice.edges).max())

    def _at_centres(self, cells: np.ndarray) -> np.ndarray:
        positions = np.column_stack(np.divmod(cells, self.lattice.shape[1])) + 0.5
        points = positions @ self.lattice.edges[::-1]
        samples = self._nearest(points, POOLED_SAMPLES)
        return self._probabilities(self._hear(cells, points, samples))

    def _hear_left_out(self, cells: np.ndarray) -> _Hearing:
        """Return what is said of the samples that hold these cells, by those in other cells."""
        own = np.searchsorted(self._samples.cells, cells)
        points = self._points[own]
        samples = self._nearest(points, POOLED_SAMPLES + MOST_IN_CELL)
        samples[self._samples.cells[samples] == cells] = -1
        others_first = np.argsort(samples < 0, axis=0, kind="stable")[:POOLED_SAMPLES]
        samples = np.take_along_axis(samples, others_first, axis=0)
        return self._hear(cells, points, samples, self._samples.values[own].astype(int))

    def _nearest(self, points: np.ndarray, most: int) -> np.ndarray:
        """Return the nearest samples (k, m), the nearest first."""
        count = min(most, len(self._points))
        if not count:
            return np.empty((0, len(points)), np.intp)
        _, samples = self._tree.query(self._rounded(points), count)
        return np.ascontiguousarray(samples.reshape(len(points), count).T)

    def _hear(
        self,
        cells: np.ndarray,
        points: np.ndarray,
        samples: np.ndarray,
        left_out: np.ndarray | None = None,
    ) -> _Hearing:
        """Return what is said of points in these cells. The sample -1 is none."""
        testimony = self._testimony(points, samples)
        if not self.soft:
            return _Hearing(testimony.log_ratios)
        neighbors = self._samples.cells[samples]
        soft_ratios, carried = self.soft.terms(cells, neighbors, testimony.weights, left_out)
        return _Hearing(testimony.log_ratios, soft_ratios, carried)

    def _testimony(self, points: np.ndarray, samples: np.ndarray) -> Testimony:
        vectors = self._points[samples] - points
        is_hidden = samples < 0
        if self._radius:
            is_hidden |= settled(lengths(vectors) / self._radius) > 1
        offsets = np.moveaxis(vectors * self._pool.scales, -1, 0)
        offsets[:, is_hidden] = np.inf
        classes = self._samples.values[samples].astype(np.intp)
        return self._pool.testimony(offsets, classes, fades=len(self._points) > POOLED_SAMPLES)

    def _probabilities(self, hearing: _Hearing) -> np.ndarray:
        """Return the probabilities (m, classes)."""
        trust, overlap = (self.soft.trust, self.soft.overlap) if self.soft else (0, 0)
        return self._probabilities_under(np.array([*self.calibration, trust, overlap]), hearing)

    def _probabilities_under(self, unknowns: np.ndarray, hearing: _Hearing) -> np.ndarray:
        power, dilution, trust, overlap = unknowns
        hints = trust * (hearing.soft_ratios - overlap * hearing.carried)
        shares = self._pool.chain.proportions
        return Calibration(power, dilution).probabilities(shares, hearing.log_ratios, hints)

    def _fused(
        self, soft: SoftData, hearing: _Hearing, classes: np.ndarray, progress: Progress
    ) -> tuple[Calibration, SoftData]:
        """Return the calibration and the trust under which the samples are best predicted."""
        from scipy.optimize import minimize  # Slow to import.

        usual = np.array([*self.calibration, *soft.usual_trust])
        spreads = np.array([*SPREADS_BESIDE_SOFT, TRUST_SPREAD, TRUST_SPREAD])

        def misfit_under(unknowns: np.ndarray) -> float:
            progress(0.5)
            return misfit(self._probabilities_under(unknowns, hearing), classes)

        def loss(unknowns: np.ndarray) -> float:
            return misfit_under(unknowns) + float((((unknowns - usual) / spreads) ** 2).sum()) / 2

        best = minimize(loss, usual, method="L-BFGS-B", bounds=[*BOUNDS, *TRUST_BOUNDS]).x
        alone = misfit_under(np.array([*self.calibration, 0, 0]))
        evidence = Evidence(alone, alone - misfit_under(best), "their neighbours")
        power, dilution, trust, overlap = best.tolist()
        trusted = replace(soft, evidence=evidence, trust=trust, overlap=overlap)
        return Calibration(power, dilution), trusted


def keep_samples(
    probabilities: np.ndarray, cells: np.ndarray, lattice: Lattice, chain: MarkovChain
) -> None:
    """Make the known cells certain in probabilities (classes, m), unless the chain has strays."""
    if chain.stray_share:
        return
    is_known, classes = lattice.samples_in(cells)
    probabilities[:, is_known] = classes == np.arange(len(probabilities))[:, None]
