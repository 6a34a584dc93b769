"""Which classes the units of another map hold, as far as the samples in them show.

A unit's shares are its samples' counts, with so many more in the overall proportions. That number
is learnt from how much the units differ: it is small if each holds a class of its own, and very
large if they differ only as random draws do. This is the Dirichlet-multinomial model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, softmax

from ...space.geometry import spread_indices

# A unit counts as if it also held at least so many samples in the overall proportions.
LEAST_PRIOR_COUNT = 0.5
# These numbers of them are weighed, on at most so many units.
PRIOR_COUNTS = np.geomspace(1e-2, 1e6, 65)
MOST_UNITS = 2000


@dataclass(frozen=True)
class UnitTable:
    """The samples of each class in each unit."""

    codes: np.ndarray
    """Those of the units that hold a sample, ascending."""
    counts: np.ndarray
    """(units and one more, classes). The last row is empty, and serves all other cells."""
    proportions: np.ndarray
    pooled: np.ndarray
    """The shares among all samples, against which units are judged. Proportions from a training
    map may differ from those, and would make any unit seem special."""
    prior_count: float
    """The number of samples in the `proportions` that is added to each unit."""

    @classmethod
    def of(
        cls, sample_codes: np.ndarray, classes: np.ndarray, proportions: np.ndarray
    ) -> UnitTable:
        """Return the table of samples with these classes, whose code is NaN off the map."""
        covered = ~np.isnan(sample_codes)
        codes, unit_of_sample = np.unique(sample_codes[covered], return_inverse=True)
        counts = np.zeros((len(codes) + 1, len(proportions)))
        np.add.at(counts, (unit_of_sample, classes[covered]), 1)

        pooled = np.bincount(classes, minlength=len(proportions)) + proportions
        pooled /= pooled.sum()
        return cls(codes, counts, proportions, pooled, _prior_count(counts, pooled))

    @property
    def dilution(self) -> float:
        """Return the weight that the proportions have in a sample's unit, on average."""
        sizes = self.counts.sum(axis=1)
        if not sizes.any():
            return 1.0
        return float(np.average(self.prior_count / (self.prior_count + sizes), weights=sizes))

    def rows_of(self, codes: np.ndarray) -> np.ndarray:
        """Return each code's row of the counts, which is -1 for NaN or a unit without samples."""
        rows = np.searchsorted(self.codes, codes)
        is_sampled = np.append(self.codes, np.inf)[rows] == codes
        return np.where(is_sampled, rows, -1)

    def log_ratios(self) -> np.ndarray:
        """Return for each row the logarithms of its shares over the proportions."""
        return self._log_ratios_of(self.counts)

    def log_ratios_without(self, rows: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the log ratios (m, classes) of these rows, each less a sample of its class."""
        counts = self.counts[rows]
        counts[np.arange(len(rows)), classes] -= rows >= 0
        return self._log_ratios_of(counts)

    def gain(self, rows: np.ndarray, classes: np.ndarray) -> float:
        """Return the log-likelihood that samples gain from the others in their rows."""
        log_ratios = replace(self, proportions=self.pooled).log_ratios_without(rows, classes)
        return float(log_ratios[np.arange(len(rows)), classes].sum())

    def _log_ratios_of(self, counts: np.ndarray) -> np.ndarray:
        totals = counts.sum(axis=1, keepdims=True) + self.prior_count
        return np.log((counts / self.proportions + self.prior_count) / totals)


def _prior_count(counts: np.ndarray, shares: np.ndarray) -> float:
    """Return the number of added samples that suits units with these counts (units, classes).

    Two samples of a unit have the correlation 1 / (1 + that number). Its prior is even from 0 to 1,
    and its posterior mean is taken, so that units with one sample each get the number 1.
    """
    counts = counts[spread_indices(len(counts), MOST_UNITS)]
    sizes = counts.sum(axis=1)
    likelihoods = []
    for prior_count in PRIOR_COUNTS:
        added = prior_count * shares
        of_classes = gammaln(counts + added) - gammaln(added)
        of_units = gammaln(sizes + prior_count) - gammaln(prior_count)
        likelihoods.append(of_classes.sum() - of_units.sum())

    correlations = 1 / (1 + PRIOR_COUNTS)
    # The numbers are evenly spaced on the logarithm, and so stand for these widths of correlation.
    widths = correlations * (1 - correlations)
    correlation = softmax(np.log(widths) + likelihoods) @ correlations
    return max(float(1 / correlation - 1), LEAST_PRIOR_COUNT)
