"""Soft data: what an old map or a classifier says of each cell, as factors on the classes' probabilities.

With s the soft probabilities and w the proportions, g = log(s / w) is a log ratio, and a cell's factor

    exp(trust · (g at the cell - overlap · Σ λ g at the neighbours))

Neighbours were drawn with nearly the same ratios, so the plain product would count it many times
over. The second term takes that back, with λ as simple kriging would weigh neighbours that screen each
other. Trust and overlap are those that best predict each sample from the other samples.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ...running.progress import Progress, part, silent, slices
from ...space.geometry import spread_indices
from ..engine import Stretch
from ..lattice import Lattice

# Soft probabilities are mixed with at least this much of the proportions, so that they rule nothing out.
LEAST_DOUBT = 0.01
# A unit of an old map counts as if it also held so many samples in the overall proportions.
UNIT_PRIOR = 1.0
# Trust, overlap, and the power on the neighbours' probabilities, which are too sure of themselves: each with its
# bounds, and the value that it takes without samples.
_BOUNDS = [(0, 1), (0, 1), (0.2, 1)]
_USUAL = np.array([0.7, 0.5, 1])
_SPREAD = 0.5
ROWS_AT_A_TIME = 128
MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class SoftData:
    log_ratios: np.ndarray
    """(the lattice's cells and one more, classes): 0 where nothing is said."""
    doubt: float = 0.0
    """The share of the proportions that was mixed into the probabilities."""
    trust: float = 1.0
    overlap: float = 0.0

    def __str__(self) -> str:
        return f"diluted by {self.doubt:.0%}, with trust {self.trust:.2f} and overlap {self.overlap:.2f}"

    @classmethod
    def of_probabilities(
        cls,
        probabilities: np.ndarray,
        lattice: Lattice,
        proportions: np.ndarray,
        progress: Progress = silent,
    ) -> SoftData:
        """Return the soft data of probabilities (rows, columns, classes) in any unit. NaN or all zeros say nothing."""
        log_ratios = np.ones((lattice.size + 1, len(proportions)), np.float32)
        for rows in slices(len(probabilities), ROWS_AT_A_TIME, part(progress, 0, 0.5)):
            totals = probabilities[rows].sum(axis=2, keepdims=True)
            np.divide(
                probabilities[rows],
                totals * proportions,
                out=lattice.cut(log_ratios)[rows],
                where=totals > 0,
            )
        # The mixture under which the samples are most likely, with one sample more for each side.
        doubts = np.geomspace(LEAST_DOUBT, 0.99, 40)
        ratios = log_ratios[lattice.known, lattice.values.astype(int)]
        ratios = ratios[spread_indices(len(ratios), MOST_SAMPLES)]
        doubt = max(
            doubts,
            key=lambda each: np.log((1 - each) * ratios + each).sum() + np.log(each * (1 - each)),
        )
        # With no sample to judge them by, they are taken at their word.
        doubt = doubt if len(ratios) else LEAST_DOUBT
        for block in np.array_split(log_ratios, len(log_ratios) // 2**18 + 1):
            progress(0.5)
            block[:] = np.log1p((1 - doubt) * (block - 1))
        return cls(log_ratios, float(doubt))

    @classmethod
    def of_units(
        cls,
        units: np.ndarray,
        lattice: Lattice,
        proportions: np.ndarray,
        progress: Progress = silent,
    ) -> SoftData:
        """Return the soft data of another map's codes (rows, columns). The samples show what each unit holds."""
        padded = np.full(lattice.size + 1, np.nan)
        lattice.cut(padded)[:] = units
        covered = ~np.isnan(padded[lattice.known])
        codes, sampled = np.unique(padded[lattice.known[covered]], return_inverse=True)
        counts = np.tile(UNIT_PRIOR * proportions, (len(codes) + 1, 1))
        np.add.at(counts, (sampled, lattice.values[covered].astype(int)), 1)
        table = np.log(counts / counts.sum(axis=1, keepdims=True) / proportions).astype(np.float32)
        log_ratios = np.empty((len(padded), len(proportions)), np.float32)
        codes = np.append(codes, np.inf)
        for some in slices(len(padded), 2**20, progress):
            unit = np.searchsorted(codes[:-1], padded[some])
            log_ratios[some] = table[np.where(codes[unit] == padded[some], unit, -1)]
        return cls(log_ratios)

    def calibrated(
        self,
        samples: Stretch,
        correlations: np.ndarray,
        probabilities: np.ndarray,
        classes: np.ndarray,
    ) -> SoftData:
        """Return the soft data with trust and overlap fitted to the samples' `classes`.

        The `probabilities` (classes, m) are those that the samples' neighbours alone give them.
        """
        from scipy.optimize import minimize  # Slow to import, and most runs have no soft data.

        own, carried = self._terms(samples, correlations)
        hard = np.log(probabilities.T + 1e-4)

        def loss(numbers: np.ndarray) -> float:
            trust, overlap, power = numbers
            logs = power * hard + trust * (own - overlap * carried)
            likelihood = logs[np.arange(len(logs)), classes].sum() - logsumexp(logs, axis=1).sum()
            return float((((numbers - _USUAL) / _SPREAD) ** 2).sum() / 2 - likelihood)

        trust, overlap, _ = minimize(loss, _USUAL, method="L-BFGS-B", bounds=_BOUNDS).x
        return replace(self, trust=float(trust), overlap=float(overlap))

    def factors(self, stretch: Stretch, correlations: np.ndarray) -> np.ndarray:
        """Return the factors (m, classes) for cells whose neighbours have these correlations (k, m) with them."""
        own, carried = self._terms(stretch, correlations)
        return np.exp(self.trust * (own - self.overlap * carried))

    def _terms(self, stretch: Stretch, correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = correlations / (1 - correlations**2 + 1e-9)
        weights = odds / (1 + (correlations * odds).sum(axis=0))
        carried = np.einsum("km,kmc->mc", weights, self.log_ratios.take(stretch.neighbors, axis=0))
        return self.log_ratios.take(stretch.cells, axis=0).astype(float), carried
