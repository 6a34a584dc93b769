"""Soft data: what an old map or a classifier says of each cell, as factors on its probabilities.

With s the soft probabilities and w the proportions, g = log(s / w) is a log ratio, and a cell's
factor is

    exp(trust · (g at the cell - overlap · Σ λ g at the neighbours))

Neighbours were drawn with nearly the same ratios, so the plain product would count it many times
over. The second term takes that back, with λ as simple kriging would weigh neighbours that screen
each other. Trust and overlap are those that best predict each sample from the other samples.
The ratios of an old map are learnt from the samples, so a sample that is predicted is first taken
out of its unit. Otherwise a map of pure noise, with a sample or two in each unit, would seem right.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...running.progress import Progress, part, silent, slices
from ...space.geometry import spread_indices
from ..engine import PathStretch
from ..lattice import Lattice
from .units import UnitTable

# Soft probabilities are mixed with at least this much of the proportions, so that they rule nothing
# out. These shares are tried, on at most so many samples.
LEAST_DOUBT = 0.01
DOUBTS = np.geomspace(LEAST_DOUBT, 0.99, 40)
MOST_SAMPLES = 200_000
# Trust and overlap: their bounds, the values that they take without samples, and the prior's
# standard deviation.
TRUST_BOUNDS = ((0, 1), (0, 1))
USUAL_TRUST = (0.7, 0.5)
TRUST_SPREAD = 0.5
# An old map's ratios come from the samples, and are no surer than those allow. So they start fully
# trusted.
USUAL_TRUST_IN_UNITS = (1.0, 0.0)
# The probabilities from the nearest neighbours are too sure of themselves, and get a power between
# these. Alone they get the best of so many, to be compared with the soft data.
_POWER_BOUNDS = (0.2, 1)
_POWERS = np.linspace(*_POWER_BOUNDS, 41)
# These keep the logarithm of a probability of 0, and the odds of a correlation of 1, finite.
_LEAST_PROBABILITY = 1e-4
_LEAST_VARIANCE = 1e-9
# The pieces of work between which a cancel is heard.
ROWS_AT_A_TIME = 128
DILUTED_AT_A_TIME = 2**18
UNITS_AT_A_TIME = 2**20


class Evidence(NamedTuple):
    """How much better the samples are predicted with the soft data than without them."""

    misfit: float
    """The negative log-likelihood of their classes without the soft data."""
    gain: float
    """How much of that the soft data take away."""
    rival: str = "the plain shares"
    """What predicts them without the soft data, in words."""


@dataclass(frozen=True)
class SoftData:
    """The log ratios on a lattice, and how far they are believed."""

    log_ratios: np.ndarray
    """(the lattice's cells and one more, classes): 0 where nothing is said."""
    doubt: float
    """The share of the proportions that was mixed into the probabilities."""
    evidence: Evidence
    units: UnitTable | None = None
    """What the ratios were learnt from, if they are those of an old map."""
    unit_rows: np.ndarray | None = None
    """Each cell's row in that table."""
    trust: float = 1.0
    overlap: float = 0.0
    usual_trust: tuple[float, float] = USUAL_TRUST
    """The trust and the overlap that hold until samples show better."""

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
        """Return the soft data of probabilities (rows, columns, classes) on the whole lattice.

        They may be in any unit. A cell with NaN or all zeros says nothing.
        """
        ratios = np.ones((lattice.size + 1, len(proportions)), np.float32)
        by_row = ratios[:-1].reshape(probabilities.shape)
        for rows in slices(len(probabilities), ROWS_AT_A_TIME, part(progress, 0, 0.5)):
            totals = probabilities[rows].sum(axis=2, keepdims=True)
            np.divide(probabilities[rows], totals * proportions, out=by_row[rows], where=totals > 0)
        cells, classes = _judges(lattice)
        doubt = _likeliest_doubt(ratios[cells, classes])

        # The diluted ratios' logarithms take their place.
        for block in np.array_split(ratios, len(ratios) // DILUTED_AT_A_TIME + 1):
            progress(0.5)
            block[:] = np.log1p((1 - doubt) * (block - 1))
        gain = ratios[cells, classes].sum(dtype=float)
        misfit = -np.log(proportions[classes]).sum()
        return cls(ratios, float(doubt), Evidence(float(misfit), float(gain)))

    @classmethod
    def of_units(
        cls,
        units: np.ndarray,
        lattice: Lattice,
        proportions: np.ndarray,
        progress: Progress = silent,
    ) -> SoftData:
        """Return the soft data of another map's codes (rows, columns) on the whole lattice.

        The samples show which classes each unit holds.
        """
        cell_codes = np.append(units, np.nan)
        table = UnitTable.of(cell_codes[lattice.known], lattice.values.astype(int), proportions)
        of_rows = table.log_ratios().astype(np.float32)

        rows = np.empty(len(cell_codes), np.int32)
        log_ratios = np.empty((len(cell_codes), len(proportions)), np.float32)
        for batch in slices(len(cell_codes), UNITS_AT_A_TIME, progress):
            rows[batch] = table.rows_of(cell_codes[batch])
            log_ratios[batch] = of_rows[rows[batch]]

        cells, classes = _judges(lattice)
        misfit = -np.log(table.pooled[classes]).sum()
        evidence = Evidence(float(misfit), table.gain(rows[cells], classes))
        return cls(
            log_ratios, table.dilution, evidence, table, rows, usual_trust=USUAL_TRUST_IN_UNITS
        )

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

        at_cells, carried = self._terms_in(samples, correlations, classes)
        from_neighbors = np.log(probabilities.T + _LEAST_PROBABILITY)
        usual = np.array([*self.usual_trust, 1])

        def likelihood(unknowns: np.ndarray) -> float:
            trust, overlap, power = unknowns
            log_weights = power * from_neighbors + trust * (at_cells - overlap * carried)
            of_true_classes = log_weights[np.arange(len(log_weights)), classes]
            return float(of_true_classes.sum() - logsumexp(log_weights, axis=1).sum())

        def loss(unknowns: np.ndarray) -> float:
            prior = (((unknowns - usual) / TRUST_SPREAD) ** 2).sum() / 2
            return float(prior - likelihood(unknowns))

        fused = minimize(loss, usual, method="L-BFGS-B", bounds=[*TRUST_BOUNDS, _POWER_BOUNDS]).x
        alone = max(likelihood(np.array([0, 0, power])) for power in _POWERS)
        evidence = Evidence(-alone, likelihood(fused) - alone, "their neighbours")
        trust, overlap, _ = fused
        return replace(self, evidence=evidence, trust=float(trust), overlap=float(overlap))

    def factors(
        self, stretch: PathStretch, correlations: np.ndarray, left_out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the factors (m, classes), given the cells' correlations (k, m) with neighbours.

        If the cells hold samples that are to be predicted, `left_out` has their classes.
        """
        at_cells, carried = self._terms_in(stretch, correlations, left_out)
        return np.exp(self.trust * (at_cells - self.overlap * carried))

    def terms(
        self,
        cells: np.ndarray,
        neighbors: np.ndarray,
        weights: np.ndarray,
        left_out: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log ratios (m, classes) at the cells, and what their neighbours (k, m) carry.

        If the cells hold samples that are to be predicted, `left_out` has their classes.
        """
        at_cells = self.log_ratios.take(cells, axis=0).astype(float)
        at_neighbors = self.log_ratios.take(neighbors, axis=0)
        if left_out is not None and self.units and self.unit_rows is not None:
            rows = self.unit_rows[cells]
            at_cells = self.units.log_ratios_without(rows, left_out)
            in_same_unit = self.unit_rows[neighbors] == rows
            at_neighbors = np.where(in_same_unit[..., None], at_cells, at_neighbors)
        return at_cells, np.einsum("km,kmc->mc", weights, at_neighbors)

    def _terms_in(
        self, stretch: PathStretch, correlations: np.ndarray, left_out: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the `terms` for neighbours that the cell screens from each other."""
        odds = correlations / (1 - correlations**2 + _LEAST_VARIANCE)
        weights = odds / (1 + (correlations * odds).sum(axis=0))
        return self.terms(stretch.cells, stretch.neighbors, weights, left_out)


def _judges(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells and the classes of the samples by which soft data are judged."""
    chosen = spread_indices(len(lattice.known), MOST_SAMPLES)
    return lattice.known[chosen], lattice.values[chosen].astype(int)


def _likeliest_doubt(ratios: np.ndarray) -> float:
    """Return the dilution under which samples whose classes have these ratios are most likely."""
    # With no sample to judge them by, soft data are taken at their word.
    if not len(ratios):
        return LEAST_DOUBT

    def likelihood(doubt: float) -> float:
        # The second term counts one sample more for each side of the mixture.
        return np.log((1 - doubt) * ratios + doubt).sum() + np.log(doubt * (1 - doubt))

    return max(DOUBTS, key=likelihood)
