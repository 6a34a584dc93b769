"""Runs of wild readings, as when a sensor loses its lock.

Such readings are each other's shoulders, so the test for spikes spares them. But the run as a whole
has none: the readings before it and after it are calm. It either leaps about, or stays at a false
level that it reaches at one jump.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress

# The kinks before a reading that say how calm its flank is.
FLANK_KINKS = 3
# A run may start at a kink that is this many times those of its flank.
BREAK = 5
# A wild run's usual reading departs by so many times its flanks' kinks, and so many times what they
# rise or fall. No true anomaly departs by so many times more again.
WILDNESS = 15
SHOULDER = 5
OVERWHELMING = 15
# Its jumps are so many times those kinks, unless it leaps about for long.
ABRUPTNESS = 20
# In usual steps, with any spikes that are rejected already: a short run, a long one, and a gap.
SHORT_RUN = 6.5
LONG_RUN = 10
GAP = 2.5
# A run has a peak if this quantile of its departures is so many times the usual one.
PEAK_QUANTILE = 0.95
PEAK = 4
# The usual kink of white noise, in its standard deviations.
KINK_OF_NOISE = 2
# A run leaps about if its usual kink is this share of its usual departure. It is at a false level
# if the jumps at its ends are this share.
LEAPING = 0.5
JUMPING = 0.5
# So many possible ends are tried for each start.
TRIED_ENDS = 4
# A step this many times the usual one is a pause, across which nothing is concluded.
PAUSE = 12


class UsualValues(NamedTuple):
    """What the whole survey is like."""

    noise: float
    middle: float
    reach: float
    """How far from the middle a value must be to be unlike the others."""

    def is_far(self, values: np.ndarray | float) -> np.ndarray:
        """Mark the values that are unlike the others."""
        return np.asarray(np.abs(values - self.middle) > self.reach)


def wild_runs(
    points: np.ndarray, values: np.ndarray, usual: UsualValues, progress: Progress
) -> np.ndarray:
    """Mark the wild runs among the readings of one line, given in their order along it."""
    is_wild = np.zeros(len(values), bool)
    if len(values) <= FLANK_KINKS + 2:
        return is_wild
    steps = np.hypot(*np.diff(points, axis=0).T)
    along = np.append(0, np.cumsum(steps))
    pauses = np.flatnonzero(steps > PAUSE * np.median(steps)) + 1

    for first, end in zip([0, *pauses], [*pauses, len(values)]):
        if end - first > FLANK_KINKS + 2:
            stretch = _Stretch.of(along[first:end], values[first:end], usual)
            is_wild[first:end] = stretch.wild(progress)
    return is_wild


@dataclass(frozen=True)
class _Approach:
    """What each reading looks like to one who comes along the line from one end."""

    kinks: np.ndarray
    """How far it is from the straight course of the two readings before it."""
    flanks: np.ndarray
    """The largest of the kinks just before it, or NaN if there are too few."""
    climbs: np.ndarray
    """How much the values rise or fall over that flank."""

    @classmethod
    def of(cls, along: np.ndarray, values: np.ndarray, noise: float) -> _Approach:
        steps = np.diff(along)
        rises = np.diff(values)
        kinks = np.abs(rises[1:] - rises[:-1] * steps[1:] / steps[:-1])
        kinks = np.append([np.nan, np.nan], kinks)

        flanks = np.full(len(values), KINK_OF_NOISE * noise, float)
        for back in range(1, FLANK_KINKS + 1):
            flanks[back:] = np.maximum(flanks[back:], kinks[:-back])
        flanks[0] = np.nan

        climbs = np.full(len(values), np.nan)
        reach = FLANK_KINKS + 1
        climbs[reach + 1 :] = np.abs(values[reach:-1] - values[: -reach - 1])
        return cls(kinks, flanks, climbs)

    def reversed(self) -> _Approach:
        return _Approach(self.kinks[::-1], self.flanks[::-1], self.climbs[::-1])

    @property
    def breaks(self) -> np.ndarray:
        """The readings at which a run may begin."""
        return np.flatnonzero(self.kinks > BREAK * self.flanks)


@dataclass(frozen=True)
class _Stretch:
    """Readings that follow each other without a pause."""

    along: np.ndarray
    values: np.ndarray
    forward: _Approach
    backward: _Approach
    usual: UsualValues
    step: float
    """The usual distance between readings."""

    @classmethod
    def of(cls, along: np.ndarray, values: np.ndarray, usual: UsualValues) -> _Stretch:
        forward = _Approach.of(along, values, usual.noise)
        backward = _Approach.of(along[::-1], values[::-1], usual.noise).reversed()
        return cls(along, values, forward, backward, usual, float(np.median(np.diff(along))))

    def wild(self, progress: Progress) -> np.ndarray:
        """Mark the runs, each of which goes from a break or an end of the stretch to another."""
        is_far = self.usual.is_far(self.values)
        if is_far.all() and self._is_wild(0, len(self.values) - 1):
            return is_far

        is_wild = np.zeros(len(self.values), bool)
        lasts = np.append(self.backward.breaks, len(self.values) - 1)
        # The stretch's own start comes last, or it would take in the sound readings before a run.
        for first in [*self.forward.breaks, 0]:
            progress(0)
            for last in lasts[np.searchsorted(lasts, first) :][:TRIED_ENDS]:
                # The jump that ends one run starts no other.
                if is_wild[max(first - 1, 0) : last + 2].any():
                    break
                if self._is_wild(first, last):
                    is_wild[self._widened(first, last)] = True
        return is_wild

    def _is_wild(self, first: int, last: int) -> bool:
        run = self.values[first : last + 1]
        inner_kinks = self.forward.kinks[first + 2 : last + 1]
        leap = np.median(inner_kinks) if len(inner_kinks) else 0
        ends = [(self.forward, first, first - 1), (self.backward, last, last + 1)]
        ends = [end for end in ends if 0 <= end[2] < len(self.values)]
        if not ends:
            is_stuck = np.ptp(run) == 0 and self.usual.is_far(run[0])
            return bool(is_stuck or leap > self.usual.reach)

        jumps = np.array([approach.kinks[inner] for approach, inner, _ in ends])
        flanks = np.array([approach.flanks[inner] for approach, inner, _ in ends])
        climbs = np.array([approach.climbs[inner] for approach, inner, _ in ends])
        outer = [place for *_, place in ends]
        chord = np.interp(self.along[first : last + 1], self.along[outer], self.values[outer])
        departures = np.abs(run - chord)
        size = np.median(departures)
        least = np.maximum(WILDNESS * flanks, SHOULDER * climbs).max()
        # A flank that is too short to judge is NaN, and fails.
        if not size > least:
            return False

        is_abrupt = np.prod(jumps / flanks) > ABRUPTNESS ** len(ends)
        leaps = leap > LEAPING * size
        is_false = is_abrupt and self._is_false_level(run, chord, jumps, size)
        if size > OVERWHELMING * least:
            return bool(leaps or is_false)

        # True anomalies can be as large. But they are short, or rise to a peak, or hide their
        # shoulders in a gap.
        extent = np.ptp(self.along[[first, last, *outer]]) / self.step
        if extent <= SHORT_RUN or np.quantile(departures, PEAK_QUANTILE) > PEAK * size:
            return False
        starts_wild = min(departures[:2].max(), departures[-2:].max()) > JUMPING * size
        if leaps and (is_abrupt or (starts_wild and extent > LONG_RUN)):
            return True
        gap = max(abs(self.along[inner] - self.along[place]) for _, inner, place in ends)
        return bool(is_false and gap < GAP * self.step)

    def _is_false_level(
        self, run: np.ndarray, chord: np.ndarray, jumps: np.ndarray, size: float
    ) -> bool:
        """Tell whether the run is at a false level, and not the `chord` between its flanks."""
        is_far = self.usual.is_far(np.median(run))
        if self.usual.is_far(chord).any() and not is_far:
            return False
        # One jump does not say which side of it is false, unless it leaves the survey's values.
        is_offset = len(jumps) == 2 and jumps.min() > JUMPING * size
        return bool(is_offset or (is_far and jumps.min() > self.usual.reach))

    def _widened(self, first: int, last: int) -> slice:
        """Take in a reading at either end that is wild, but by chance near to the truth."""
        forward = self.forward
        backward = self.backward
        if first > 0 and forward.kinks[first - 1] > BREAK / 2 * forward.flanks[first - 1]:
            first -= 1
        end = last + 1
        if end < len(self.values) and backward.kinks[end] > BREAK / 2 * backward.flanks[end]:
            end += 1
        return slice(first, end)
