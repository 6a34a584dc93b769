"""Soft data: what an old map or a classifier says of each cell, as factors on its probabilities.

With s the soft probabilities and w the proportions, g = log(s / w) is a log ratio, and a cell's
factor is

    exp(trust · (g at the cell - overlap · Σ λ g at the neighbours))

Neighbours were drawn with nearly the same ratios, so the plain product would count it many times
over. The second term takes that back, with λ as simple kriging would weigh neighbours that screen
each other. Trust and overlap are those that best predict each sample from the other samples.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ...running.progress import Progress, part, silent, slices
from ...space.geometry import spread_indices
from ..engine import PathStretch
from ..lattice import Lattice

# Soft probabilities are mixed with at least this much of the proportions, so that they rule nothing
# out. These shares are tried, on at most so many samples.
LEAST_DOUBT = 0.01
DOUBTS = np.geomspace(LEAST_DOUBT, 0.99, 40)
MOST_SAMPLES = 200_000
# A unit of an old map counts as if it also held so many samples in the overall proportions.
UNIT_PRIOR = 1.0
# Trust, overlap, and the power on the neighbours' probabilities, which are too sure of themselves:
# their bounds, the values that they take without samples, and the prior's standard deviation.
_BOUNDS = [(0, 1), (0, 1), (0.2, 1)]
_USUAL = np.array([0.7, 0.5, 1])
_SPREAD = 0.5
# These keep the logarithm of a probability of 0, and the odds of a correlation of 1, finite.
_LEAST_PROBABILITY = 1e-4
_LEAST_VARIANCE = 1e-9
# The pieces of work between which a cancel is heard.
ROWS_AT_A_TIME = 128
DILUTED_AT_A_TIME = 2**18
UNITS_AT_A_TIME = 2**20


@dataclass(frozen=True)
class SoftData:
    """The log ratios on a lattice, and how far they are believed."""

    log_ratios: np.ndarray
    """(the lattice's cells and one more, classes): 0 where nothing is said."""
    doubt: float = 0.0
    """The share of the proportions that was mixed into the probabilities."""
    trust: float = 1.0
    overlap: float = 0.0

    def __str__(self) -> str:
        return (
            f"diluted by {self.doubt:.0%}, with trust {self.trust:.2f} and overlap "
            f"{self.overlap:.2f}"
        )

    @classmethod
    def of_probabilities(
        cls,
        probabilities: np.ndarray,
        lattice: Lattice,
        proportions: np.ndarray,
        progress: Progress = silent,
    ) -> SoftData:
        """Return the soft data of probabilities (rows, columns, classes) in any unit.

        A cell with NaN or all zeros says nothing.
        """
        ratios = np.ones((lattice.size + 1, len(proportions)), np.float32)
        on_map = lattice.cut(ratios)
        for rows in slices(len(probabilities), ROWS_AT_A_TIME, part(progress, 0, 0.5)):
            totals = probabilities[rows].sum(axis=2, keepdims=True)
            np.divide(probabilities[rows], totals * proportions, out=on_map[rows], where=totals > 0)
        doubt = _likeliest_doubt(ratios[lattice.known, lattice.values.astype(int)])

        # The diluted ratios' logarithms take their place.
        for block in np.array_split(ratios, len(ratios) // DILUTED_AT_A_TIME + 1):
            progress(0.5)
            block[:] = np.log1p((1 - doubt) * (block - 1))
        return cls(ratios, float(doubt))

    @classmethod
    def of_units(
        cls,
        units: np.ndarray,
        lattice: Lattice,
        proportions: np.ndarray,
        progress: Progress = silent,
    ) -> SoftData:
        """Return the soft data of another map's codes (rows, columns).

        The samples show which classes each unit holds.
        """
        cell_codes = np.full(lattice.size + 1, np.nan)
        lattice.cut(cell_codes)[:] = units
        covered = ~np.isnan(cell_codes[lattice.known])
        codes, unit_of_sample = np.unique(cell_codes[lattice.known[covered]], return_inverse=True)

        # The table has a row for each unit with a sample, and a last one for all other cells.
        counts = np.tile(UNIT_PRIOR * proportions, (len(codes) + 1, 1))
        np.add.at(counts, (unit_of_sample, lattice.values[covered].astype(int)), 1)
        shares = counts / counts.sum(axis=1, keepdims=True)
        table = np.log(shares / proportions).astype(np.float32)
        code_of_row = np.append(codes, np.inf)

        log_ratios = np.empty((len(cell_codes), len(proportions)), np.float32)
        for batch in slices(len(cell_codes), UNITS_AT_A_TIME, progress):
            rows = np.searchsorted(codes, cell_codes[batch])
            is_sampled = code_of_row[rows] == cell_codes[batch]
            log_ratios[batch] = table[np.where(is_sampled, rows, -1)]
        return cls(log_ratios)

    def calibrated(
        self,
        samples: PathStretch,
        correlations: np.ndarray,
        probabilities: np.ndarray,
        classes: np.ndarray,
    ) -> SoftData:
        """Return the soft data with trust and overlap fitted to the samples' `classes`.

        The `probabilities` (classes, m) are those that the samples' neighbours alone give them.
        """
        from scipy.optimize import minimize  # Slow to import, and most runs have no soft data.

        at_cells, carried = self._terms(samples, correlations)
        from_neighbors = np.log(probabilities.T + _LEAST_PROBABILITY)

        def loss(unknowns: np.ndarray) -> float:
            trust, overlap, power = unknowns
            log_weights = power * from_neighbors + trust * (at_cells - overlap * carried)
            of_true_classes = log_weights[np.arange(len(log_weights)), classes]
            likelihood = of_true_classes.sum() - logsumexp(log_weights, axis=1).sum()
            prior = (((unknowns - _USUAL) / _SPREAD) ** 2).sum() / 2
            return float(prior - likelihood)

        trust, overlap, _ = minimize(loss, _USUAL, method="L-BFGS-B", bounds=_BOUNDS).x
        return replace(self, trust=float(trust), overlap=float(overlap))

    def factors(self, stretch: PathStretch, correlations: np.ndarray) -> np.ndarray:
        """Return the factors (m, classes), given the cells' correlations (k, m) with neighbours."""
        at_cells, carried = self._terms(stretch, correlations)
        return np.exp(self.trust * (at_cells - self.overlap * carried))

    def _terms(
        self, stretch: PathStretch, correlations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log ratios (m, classes) at the cells, and what their neighbours carry."""
        odds = correlations / (1 - correlations**2 + _LEAST_VARIANCE)
        weights = odds / (1 + (correlations * odds).sum(axis=0))
        at_neighbors = self.log_ratios.take(stretch.neighbors, axis=0)
        carried = np.einsum("km,kmc->mc", weights, at_neighbors)
        at_cells = self.log_ratios.take(stretch.cells, axis=0).astype(float)
        return at_cells, carried


def _likeliest_doubt(ratios: np.ndarray) -> float:
    """Return the dilution under which samples whose classes have these ratios are most likely."""
    # With no sample to judge them by, soft data are taken at their word.
    if not len(ratios):
        return LEAST_DOUBT
    ratios = ratios[spread_indices(len(ratios), MOST_SAMPLES)]

    def likelihood(doubt: float) -> float:
        # The second term counts one sample more for each side of the mixture.
        return np.log((1 - doubt) * ratios + doubt).sum() + np.log(doubt * (1 - doubt))

    return max(DOUBTS, key=likelihood)
