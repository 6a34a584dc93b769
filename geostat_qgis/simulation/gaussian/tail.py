"""The upper tail of a log simulation, beyond the largest sample.

The variance of the logarithms is often that of their low end, or of a variogram that levels off
far beyond the survey. Among millions of simulated cells, the lognormal tail then reaches many times
the largest sample, and those few cells weigh on every total. So beyond that sample the tail goes on
as the highest samples run towards it, on a plot of their logarithms against their normal scores.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...kriging.variable import Variable
from ...values.bounds import Bounded
from ...values.transforms import Logarithm
from ...variogram.model import Variogram

# The tail's slope is that of this share of the samples, if those are at least so many.
HIGHEST_SHARE = 0.25
FEWEST_HIGHEST = 5
# The tamed tail meets the samples' own at this normal score, the highest of millions of cells.
FAR_SCORE = 5


@dataclass(frozen=True)
class UpperTail:
    """A power that tames the values above the largest sample, and leaves all others alone."""

    start: float
    power: float

    @classmethod
    def of(cls, variable: Variable, variogram: Variogram) -> UpperTail | None:
        """Return the samples' own tail, or None if the variogram's is no heavier.

        Only the log transform has such a tail, and only without a maximum. Censored samples
        among the highest hide it.
        """
        transform = variable.transform
        if isinstance(transform, Bounded) and transform.bounds.maximum == math.inf:
            transform = transform.inner
        values = variable.samples.values
        count = int(HIGHEST_SHARE * len(values))
        if not isinstance(transform, Logarithm) or count < FEWEST_HIGHEST:
            return None

        highest = np.argsort(values)[-count:]
        sides, _ = variable.edges
        if sides[highest].any() or not np.ptp(values[highest]):
            return None
        ranks = np.arange(len(values) - count, len(values)) + 0.5
        scores = ndtri(ranks / len(values))
        slope, _ = np.polyfit(scores, np.log(values[highest]), 1)

        largest = float(values.max())
        sampled_rise = float(slope * max(FAR_SCORE - scores[-1], 1))
        modelled_rise = variable.mean + FAR_SCORE * math.sqrt(variogram.sill) - math.log(largest)
        return cls(largest, sampled_rise / modelled_rise) if sampled_rise < modelled_rise else None

    def __str__(self) -> str:
        return (
            f"above the largest sample, {self.start:.6g}, the logarithms rise {self.power:.0%} as "
            "far as the variogram says, to follow the highest samples"
        )

    def tame(self, values: np.ndarray) -> None:
        """Lower the values that lie above the start, in place."""
        is_above = values > self.start
        values[is_above] = self.start * (values[is_above] / self.start) ** self.power
