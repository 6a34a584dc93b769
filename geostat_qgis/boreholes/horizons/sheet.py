"""One kriged quantity of a stack: the elevation of a horizon, or the thickness of a unit.

The wells give it exactly, or only a bound, which kriging takes as a censored sample. A well that
contradicts all its neighbours is kept out of the kriging, where it would spoil the variogram and
raise a rim around its crater. It is honoured by the tie, which is a second kriging, of short reach,
of whatever the first one misses at the wells.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...kriging.fitting import KrigingSettings, krige
from ...kriging.search.options import Search
from ...kriging.univariate import Kriging
from ...running.progress import Progress, part, silent
from ...space.geometry import diameter
from ...values.limits import FEWEST_MEASURED, Limits
from ...values.samples import SAME_PLACE, Places
from ...variogram.families import COMPACT_FAMILY
from ...variogram.model import Structure, Variogram

# The range of the tie, in the wells' usual spacing, and the most wells that it takes at a place.
TIE_RANGE = 2
TIE_NEIGHBORS = 24
# Misfits below this share of the values' size are those of rounding.
ROUNDING = 1e-6


class Normal(NamedTuple):
    """A normal distribution at each of some places."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """The least and the most that each well allows. They are equal if it has measured the value."""

    points: np.ndarray
    low: np.ndarray
    """-inf where there is no bound."""
    high: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, low: np.ndarray, high: np.ndarray) -> Evidence:
        """Return the evidence of bounds that are NaN where there are none."""
        return cls(points, np.fmax(low, -np.inf), np.fmin(high, np.inf))

    @property
    def is_measured(self) -> np.ndarray:
        """Marks the wells that have the value itself."""
        return np.asarray(self.low == self.high)

    @property
    def is_stated(self) -> np.ndarray:
        """Marks the wells that have any bound."""
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high))

    @property
    def size(self) -> float:
        """The largest magnitude among the bounds."""
        bounds = np.append(self.low, self.high)
        return float(np.abs(bounds[np.isfinite(bounds)]).max(initial=0))

    def misfits(self, estimates: np.ndarray) -> np.ndarray:
        """Return the least changes that bring estimates at the wells within the bounds."""
        return np.asarray(np.minimum(np.maximum(estimates, self.low), self.high) - estimates)

    def samples(self, used: np.ndarray) -> tuple[Places, np.ndarray]:
        """Return the places and the values to krige, which are NaN for the wells that say nothing.

        Two bounds count as their middle with an error. One that all measurements meet is left out.
        """
        low = np.where(used, self.low, -np.inf)
        high = np.where(used, self.high, np.inf)
        is_between = np.isfinite(low) & np.isfinite(high)
        is_above = ~is_between & (low >= high.min())
        is_below = ~is_between & (high <= low.max())
        if not is_between.any():
            is_above = np.isfinite(low)
            is_below = np.isfinite(high)

        values = np.select([is_above, is_below], [low, high], np.nan)
        values[is_between] = (low[is_between] + high[is_between]) / 2
        # That is the standard deviation of an even distribution.
        errors = np.where(is_between, np.abs(high - low), 0) / np.sqrt(12)
        limits = Limits.at(is_above.astype(np.int8) - is_below, values)
        if is_between.any() and is_between.sum() < FEWEST_MEASURED:
            values[is_above] = np.nan
        can_censor = limits.count and is_between.sum() >= FEWEST_MEASURED
        places = Places.of(
            self.points,
            errors=errors if errors.any() else None,
            limits=limits if can_censor else None,
        )
        return places, values


@dataclass(frozen=True)
class Sheet:
    """A quantity that passes through what the wells say of it."""

    kriging: Kriging
    left_out: Normal
    """At each well, what the other wells suggest."""
    is_suspect: np.ndarray
    """Marks the wells that contradict their neighbours."""
    scores: np.ndarray
    """By how many standard deviations each well's bounds miss what the others suggest."""
    tie: Kriging | None = None

    def at(self, places: np.ndarray, spread: bool = True, progress: Progress = silent) -> Normal:
        """Return the distribution at places. Without the `spread`, only its mean counts."""
        kriged = self.kriging.distribution(places, spread=spread, progress=progress)
        mean = kriged.mean
        if self.tie:
            tie = self.tie.distribution(places, spread=False, progress=part(progress, 1, 1))
            mean = mean + np.nan_to_num(tie.mean)
        return Normal(mean, kriged.variance)

    def describe(self, unit: str) -> str:
        """Return the model in words, with its ranges in this unit."""
        kriging = self.kriging
        words = [kriging.variogram.describe(unit)]
        if kriging.trend.degree:
            words.append("about a regional dip")
        if kriging.barriers:
            are_apart = kriging.barriers.are_apart
            words.append("broken at the faults" if are_apart else "offset at the faults")
        return "; ".join(words)

    def tied(self, evidence: Evidence, spacing: float, progress: Progress) -> Sheet:
        """Return the sheet moved, near the wells, to meet this evidence."""
        kriged = self.kriging.distribution(evidence.points, spread=False, progress=progress)
        misfits = evidence.misfits(kriged.mean)
        is_missed = np.abs(misfits) > ROUNDING * evidence.size
        if not is_missed.any():
            return replace(self, tie=None)

        reach = TIE_RANGE * spacing
        settings = KrigingSettings(
            model=Variogram(0.0, (Structure(COMPACT_FAMILY.name, 1.0, reach),)),
            method="simple",
            mean=0.0,
            search=Search(TIE_NEIGHBORS, radius=reach),
            barriers=self.kriging.barriers,
        )
        misfits[~(is_missed | evidence.is_measured)] = np.nan
        points, misfits = at_two_places(evidence.points, misfits, 0.0, reach)
        return replace(self, tie=krige(Places.of(points), misfits, settings, progress))


def at_two_places(
    points: np.ndarray, values: np.ndarray, other: float, distance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Add another value at a distance, if all are at one place, since kriging takes two."""
    used = points[~np.isnan(values)]
    if diameter(used) > SAME_PLACE * distance:
        return points, values
    return np.vstack([points, used[0] + (distance, 0)]), np.append(values, other)
