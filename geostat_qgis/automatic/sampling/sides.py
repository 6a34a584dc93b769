"""The doubt about which side of a threshold a map's cells are on, and what new samples leave of it.

A cell's margin is the way from its estimate to the threshold, in standard deviations. A plan that
is aimed at the threshold lowers the variance of the cells with small margins (Picheny and others
2010). The area that it leaves on the wrong side is known before anything is measured (Chevalier and
others 2014).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import owens_t

from ...kriging.univariate import Kriging
from ...kriging.variable import Variable
from ...running.progress import Progress, silent
from ...values.transforms import score_of

# A cell's importance falls with its margin as a bell of this width. Plans then leave as little on
# the wrong side as a search by the exact criterion does, which takes many times as long.
BELL_WIDTH = 0.5
# A cell whose importance is below this share of the largest is no candidate.
LEAST_IMPORTANCE = 1e-3
# Where hardly anything is in doubt, the bell is widened until it covers this share of the map, and
# so many cells for each new sample. Else all samples would crowd into one spot.
LEAST_COVERED_SHARE = 0.01
CELLS_PER_SAMPLE = 3
# Beyond this margin a normal error has nothing left.
LARGEST_MARGIN = 1e3
# A threshold is sought up to so many times the values' range beyond them.
SOUGHT_RANGES = 10


@dataclass(frozen=True)
class Sides:
    """A kriged map, and the threshold that parts it."""

    kriging: Kriging
    threshold: float

    def probability(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the probability that each cell exceeds the threshold."""
        return self.kriging.distribution(cells, progress=progress).exceedance(self.threshold)

    def margins(self, cells: np.ndarray, progress: Progress) -> np.ndarray:
        """Return each cell's margin. That of a cell at a sample is the largest."""
        distribution = self.kriging.distribution(cells, progress=progress)
        ways = np.abs(distribution.centre - self.threshold)
        stddev = distribution.stddev
        is_open = ways < LARGEST_MARGIN * stddev
        return np.divide(ways, stddev, np.full(len(cells), LARGEST_MARGIN), where=is_open)


def transformed_threshold(variable: Variable, threshold: float) -> float:
    """Return a threshold in the units of the transformed values, even one that they cannot pass."""
    values = variable.transformed
    reach = SOUGHT_RANGES * (np.ptp(values) or 1)
    return score_of(variable.transform, threshold, values.min() - reach, values.max() + reach)


def importance_of(margins: np.ndarray, count: int) -> np.ndarray:
    """Return how much each cell matters to a plan of so many samples, with 0 for not at all."""
    covered_count = max(CELLS_PER_SAMPLE * count, int(LEAST_COVERED_SHARE * len(margins)))
    covered_margin = np.sort(margins)[:covered_count][-1]
    width = BELL_WIDTH * max(covered_margin, 1)
    bell = np.exp(-((margins / width) ** 2) / 2)
    return np.where(bell < LEAST_IMPORTANCE * bell.max(), 0, bell)


def misclassified_shares(margins: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Return the share of the cells that a map is expected to put on the wrong side.

    The `deviations` (maps, cells) are those of today's map, and then of maps with more samples.
    With a margin h, and a share s of the variance left, the chance is 2 T(h, √(s / (1 - s))), where
    T is Owen's function.
    """
    today = deviations[0]
    left = np.divide(deviations, today, np.zeros(deviations.shape), where=today > 0) ** 2
    gained = np.maximum(1 - left, np.finfo(float).eps)
    return np.asarray(2 * owens_t(margins, np.sqrt(left / gained)).mean(axis=1))
