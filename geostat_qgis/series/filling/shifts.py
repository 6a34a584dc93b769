"""Stations that jump or drift away from their neighbours, as when one is moved or its sensor ages.

Each station's misses are fitted by a step, which may end again, and by a ramp. Weather also keeps
a station above its neighbours for weeks, so a shift must stand out from the station's own scatter,
from how long that lasts, and from what the other stations do. A shift shows, turned over, in the
misses of the neighbours. So the clearest is taken first, and its echo removed before the next.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ...running.progress import Progress
from .persistence import TINY

# A shift lasts for so many readings or more, and so many lie before it or after it.
FEWEST_READINGS = 8
# Of two stations, nobody can say which has moved.
FEWEST_STATIONS = 4
# The start and the end of a step are first sought among so many readings.
COARSE_EDGES = 60
# A shift is so many times as clear as the likeliest shift of the median station.
LEAST_CONTRAST = 2.5
# Readings that scatter so many times as widely as the rest have not shifted, but are wrong.
WILD_SCATTER = 5
# A step with an end must take so much more off the squared misses, in their variances.
COST_OF_AN_END = 12
# A miss counts as at most so many standard deviations from the median of those around it.
MOST_DEVIATIONS = 4
MOST_PER_STATION = 3
LASTING_ROUNDS = 3
# Misses that wander smoothly count as scattering by at least their spread over this.
MOST_LASTING = 1.5
# A short record hides how long its misses last. One of so many readings has half its clarity.
DOUBTFUL_READINGS = 15


@dataclass(frozen=True)
class Shift:
    """A stretch in which a station reads higher or lower than it otherwise does."""

    station: int
    start: int
    """The number of the time of its first reading."""
    last: int
    """That of its last."""
    size: float
    """For a drift, what it has reached by then."""
    is_drift: bool
    has_ended: bool
    """Whether the station then went back."""

    def course(self, times: np.ndarray) -> np.ndarray:
        """Return the shift at each time. A drift is not carried on beyond its last reading."""
        if self.is_drift:
            return np.asarray(np.interp(times, times[[self.start, self.last]], [0, self.size]))
        end = times[self.last] if self.has_ended else np.inf
        return np.asarray(self.size * ((times >= times[self.start]) & (times <= end)))


class Threshold(NamedTuple):
    """What a shift must pass."""

    size: float
    """Against the scatter that remains."""
    clarity: float
    """Against its own standard error."""


class _Candidate(NamedTuple):
    """A station's likeliest shift."""

    shift: Shift
    size: float
    clarity: float
    gain: float
    """What it takes off the squared misses, in their stated variances."""


class _Fit(NamedTuple):
    """A shift of a given course, fitted to misses that carry over from one reading to the next."""

    shift: Shift
    rest: np.ndarray
    """What neither the shift nor the miss before explains."""
    gain: float
    scatter: float
    """The root mean square of what the shift alone leaves."""

    @classmethod
    def of(cls, unit: Shift, times: np.ndarray, misses: np.ndarray, weights: np.ndarray) -> _Fit:
        """Fit the size and the share that carries over in turns (Cochrane and Orcutt 1949)."""
        is_read = ~np.isnan(misses)
        terms = np.array([unit.course(times), np.ones(len(times)), misses]) * np.sqrt(weights)
        terms = terms[:, is_read]
        steps = np.diff(times[is_read], prepend=-np.inf)
        steps = np.maximum(steps / np.median(steps), 1)
        lasting = 0.0
        for _ in range(LASTING_ROUNDS):
            carried = lasting**steps
            fresh = terms - carried * np.roll(terms, 1, axis=1)
            fresh *= np.sqrt((1 - lasting**2) / (1 - carried**2))
            inverse = np.linalg.pinv(fresh[:2] @ fresh[:2].T)
            sizes = inverse @ (fresh[:2] @ fresh[2])
            rest = terms[2] - sizes @ terms[:2]
            lasting = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + TINY), 0, 1 - TINY)
        gain = float(sizes[0] ** 2 / inverse[0, 0])
        shift = replace(unit, size=float(sizes[0]))
        return cls(shift, fresh[2] - sizes @ fresh[:2], gain, float(rest.std()))

    @property
    def cost(self) -> float:
        """The deviance, with a price for an end."""
        deviance = len(self.rest) * np.log(self.rest @ self.rest + TINY)
        return float(deviance + COST_OF_AN_END * self.shift.has_ended)


def find_shifts(
    times: np.ndarray,
    misses: np.ndarray,
    weights: np.ndarray,
    echoes: np.ndarray,
    least: Threshold,
    progress: Progress,
) -> list[Shift]:
    """Return the shifts in the neighbours' misses, which count by their `weights`."""
    misses = misses.copy()

    def candidate(station: int) -> _Candidate | None:
        progress(0)
        return _likeliest(station, times, misses[station], weights[station])

    candidates = {station: found for station in range(len(misses)) if (found := candidate(station))}
    if len(candidates) < FEWEST_STATIONS:
        return []
    usual = np.median([found.clarity for found in candidates.values()])
    least_clarity = max(least.clarity, LEAST_CONTRAST * float(usual))

    def is_clear(found: _Candidate | None) -> bool:
        return found is not None and found.size > least.size and found.clarity > least_clarity

    shifts: list[Shift] = []
    suspects = [found for found in candidates.values() if is_clear(found)]
    while suspects:
        clearest = max(suspects, key=lambda found: found.gain).shift
        shifts.append(clearest)
        is_read = ~np.isnan(misses[clearest.station])
        misses -= np.outer(echoes[:, clearest.station], clearest.course(times) * is_read)
        stations = [found.shift.station for found in suspects]
        if sum(shift.station == clearest.station for shift in shifts) == MOST_PER_STATION:
            stations.remove(clearest.station)
        suspects = [found for found in map(candidate, stations) if found and is_clear(found)]
    return shifts


def _likeliest(
    station: int, times: np.ndarray, misses: np.ndarray, weights: np.ndarray
) -> _Candidate | None:
    columns = np.flatnonzero(~np.isnan(misses))
    count = len(columns)
    if count < 2 * FEWEST_READINGS:
        return None
    masses = weights[columns]
    tamed = _without_spikes(misses[columns], masses)
    tamed -= np.average(tamed, weights=masses)
    misses = misses.copy()
    misses[columns] = tamed

    def fit(start: int, end: int, *, is_drift: bool = False) -> _Fit:
        unit = Shift(
            station, int(columns[start]), int(columns[end - 1]), 1.0, is_drift, end < count
        )
        return _Fit.of(unit, times, misses, weights)

    fits = [fit(*edges) for edges in _steps(tamed, masses)]
    fits.append(fit(_ramp(times[columns], tamed, masses), count, is_drift=True))
    best = min(fits, key=lambda each: each.cost)

    shift = best.shift
    rest = best.rest
    is_inside = (columns >= shift.start) & (columns <= shift.last)
    if not shift.is_drift and rest[is_inside].std() > WILD_SCATTER * rest[~is_inside].std():
        return None
    stddev = rest.std() + TINY
    size = abs(shift.size) * np.sqrt(np.median(masses)) / max(stddev, best.scatter / MOST_LASTING)
    clarity = np.sqrt(best.gain) / stddev * count / (count + DOUBTFUL_READINGS)
    return _Candidate(shift, float(size), float(clarity), best.gain)


def _without_spikes(misses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Draw single wild misses towards those around them, which leaves a step as it is."""
    around = median_filter(misses, FEWEST_READINGS + 1, mode="mirror")
    # Half of all differences between two normal values are smaller than their deviation.
    stddev = np.median(np.abs(np.diff(misses * np.sqrt(weights))))
    reach = MOST_DEVIATIONS * stddev / np.sqrt(weights)
    return np.asarray(np.clip(misses, around - reach, around + reach))


def _steps(misses: np.ndarray, weights: np.ndarray) -> list[tuple[int, int]]:
    """Return the start and the end of the best lasting step, the steepest, and the best to end."""
    count = len(misses)
    sums = np.append(0, np.cumsum(weights * misses))
    masses = np.append(0, np.cumsum(weights))

    def best(starts: np.ndarray, ends: np.ndarray) -> tuple[int, int]:
        mass = masses[ends] - masses[starts, None]
        is_long = ends - starts[:, None] >= FEWEST_READINGS
        spread = np.where(is_long, mass * (masses[-1] - mass), np.inf)
        gains = (sums[ends] - sums[starts, None]) ** 2 / spread - ~is_long
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        return int(starts[row]), int(ends[column])

    edges = np.arange(FEWEST_READINGS, count - FEWEST_READINGS + 1)
    steepest = edges[np.abs(misses[edges] - misses[edges - 1]).argmax()]
    steps = [best(edges, np.array([count])), (int(steepest), count)]
    if len(edges) > FEWEST_READINGS:
        coarse = edges[:: 1 + len(edges) // COARSE_EDGES]
        _, end = best(coarse, coarse)
        start, _ = best(edges, np.array([end]))
        steps.append(best(np.array([start]), edges))
    return steps


def _ramp(times: np.ndarray, misses: np.ndarray, weights: np.ndarray) -> int:
    """Return the reading at which the best ramp starts."""
    # Times count back from the last, since the sums are taken from there.
    times = (times - times[-1]) / (times[-1] - times[0])
    terms = weights * np.array([np.ones(len(times)), times, times**2, misses, misses * times])
    mass, first, second, sums, moments = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]
    spread = second - 2 * times * first + times**2 * mass - (first - times * mass) ** 2 / mass[0]
    gains = (moments - times * sums) ** 2 / np.maximum(spread, TINY)
    return int(gains[:-FEWEST_READINGS].argmax())
