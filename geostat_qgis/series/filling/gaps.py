"""Complete records: every station at every time, with its gaps filled and its faults flagged."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...running.blas_threads import single_threaded
from ...running.progress import Progress, silent, step
from ...space.geometry import compact_groups, search_tree
from ...values.arithmetic import known_mean
from ...values.bounds import UNBOUNDED, Bounds
from ...values.distribution import Statistics, Summary, TransformedNormal
from ...values.transforms import Identity, Logarithm, Transform
from ..records import Records
from .expectation import dry_value
from .faults import judge
from .neighbors import Layout
from .persistence import Prediction
from .shifts import FEWEST_READINGS, FEWEST_STATIONS, Shift

# A larger network is taken in patches of so many stations, each around a core of at most so many.
PATCH_STATIONS = 160
CORE_STATIONS = 100
# Records count as skewed if their 95% quantile is so many times as far from the median as their 5%.
LEAST_SKEW = 2.5
SKEW_LEVELS = (0.05, 0.5, 0.95)
FLAGS = ("", "outlier", "jump", "drift")


@dataclass(frozen=True)
class FilledRecords:
    """Tables (stations, times) in the units of the readings."""

    observed: np.ndarray
    """The readings, with NaN in the gaps."""
    distribution: TransformedNormal
    """What the neighbours and the rest of the station's record say, without the reading itself."""
    offsets: np.ndarray
    """What the shifts add to its centre."""
    bounds: Bounds
    zscore: np.ndarray
    """By how many standard deviations a reading lies above what was expected."""
    is_outlier: np.ndarray
    shifts: tuple[Shift, ...]
    """The jumps and the drifts."""
    is_like_rain: bool

    @property
    def shifts_are_shares(self) -> bool:
        """Whether the shifts' sizes are shares of the reading, and not in its units."""
        return self.is_like_rain or isinstance(self.distribution.transform, Logarithm)

    @cached_property
    def expected(self) -> np.ndarray:
        """The mean of the distribution, within the bounds."""
        return np.asarray(np.clip(self.distribution.mean, *self.bounds))

    @property
    def expected_stddev(self) -> np.ndarray:
        """The standard deviation of the distribution."""
        return self.distribution.stddev

    @property
    def unshifted(self) -> np.ndarray:
        """What would have been expected had no station jumped or drifted."""
        centre = self.distribution.centre - self.offsets
        return np.asarray(np.clip(replace(self.distribution, centre=centre).mean, *self.bounds))

    @property
    def misses(self) -> np.ndarray:
        """Each sound reading less what was expected, and elsewhere NaN."""
        return np.asarray(self.sound_readings - self.expected)

    @property
    def is_compared(self) -> bool:
        """Whether enough stations have records long enough for a jump to show."""
        counts = np.count_nonzero(~np.isnan(self.observed), axis=1)
        is_shared = np.count_nonzero(~np.isnan(self.observed), axis=0) >= FEWEST_STATIONS
        return bool(min(np.median(counts), is_shared.sum()) >= 2 * FEWEST_READINGS)

    @property
    def is_sound(self) -> np.ndarray:
        """Where there is a reading that is no outlier."""
        return np.asarray(~np.isnan(self.observed) & ~self.is_outlier)

    @property
    def sound_readings(self) -> np.ndarray:
        """The readings, with NaN for the outliers too."""
        return np.where(self.is_outlier, np.nan, self.observed)

    @property
    def estimate(self) -> np.ndarray:
        """The complete records: the sound readings, and elsewhere what was expected."""
        return np.where(self.is_sound, self.observed, self.expected)

    @property
    def stddev(self) -> np.ndarray:
        """The standard deviation of the estimate, which is 0 at a sound reading."""
        return np.where(self.is_sound, 0, self.expected_stddev)

    @property
    def flags(self) -> np.ndarray:
        """The number in `FLAGS` of what is wrong at each station and time."""
        flags = np.zeros(self.observed.shape, np.int8)
        for shift in self.shifts:
            end = shift.last + 1 if shift.has_ended else None
            kind = "drift" if shift.is_drift else "jump"
            flags[shift.station, shift.start : end] = FLAGS.index(kind)
        flags[self.is_outlier] = FLAGS.index("outlier")
        return flags

    def summary(self, stations: np.ndarray, times: np.ndarray, statistics: Statistics) -> Summary:
        """Return the statistics of these cells of the complete records.

        The errors of rain are far from normal, so it gets no quantile and no probability.
        """
        cells = (stations, times)
        is_sound = self.is_sound[cells]
        transform = self.distribution.transform
        centre = self.distribution.centre[cells]
        centre[is_sound] = transform.forward(self.observed[cells][is_sound])
        variance = np.where(is_sound, 0, self.distribution.variance[cells])
        if self.is_like_rain and statistics.quantile is not None:
            return {}
        if self.is_like_rain:
            statistics = Statistics(statistics.stddev)

        summary = TransformedNormal(centre, variance, variance, transform).summary(statistics)
        for name in {"estimate", "quantiles"} & set(summary):
            summary[name] = np.clip(summary[name], *self.bounds)
        return summary


@single_threaded()
def fill_gaps(
    records: Records,
    *,
    is_logarithmic: bool = False,
    bounds: Bounds = UNBOUNDED,
    progress: Progress = silent,
) -> FilledRecords:
    """Fill the gaps and find the faults. Strongly skewed readings are logarithmic unasked."""
    readings = records.readings
    dry = dry_value(readings)
    has_logarithms = dry is None and bool(np.nanmin(readings) > 0)
    is_logarithmic = has_logarithms and (is_logarithmic or _is_skewed(readings))
    transform: Transform = Logarithm() if is_logarithmic else Identity()
    scores = transform.forward(readings)
    middle, spread = _middle_and_spread(scores)
    scores = (scores - middle) / spread
    dry_score = None if dry is None else (dry - middle) / spread

    expected = Prediction(np.empty(scores.shape), np.empty(scores.shape))
    offsets = np.zeros(scores.shape)
    is_outlier = np.zeros(scores.shape, bool)
    shifts = []
    patches = list(_patches(records.points))
    for number, (patch, count) in enumerate(patches):
        layout = Layout.of(records.points[patch], records.places.drift[patch])
        watch = step(progress, number, len(patches))
        verdict = judge(layout, records.times, scores[patch], dry_score, watch)
        core = patch[:count]
        expected.centre[core], expected.variance[core] = np.array(verdict.expected)[:, :count]
        offsets[core] = verdict.offsets[:count]
        is_outlier[core] = verdict.is_outlier[:count]
        shifts += [
            replace(shift, station=int(patch[shift.station]))
            for shift in verdict.shifts
            if shift.station < count
        ]

    if is_logarithmic:
        shifts = [replace(shift, size=math.expm1(shift.size * spread)) for shift in shifts]
    elif dry is None:
        shifts = [replace(shift, size=shift.size * spread) for shift in shifts]
    centre = middle + spread * expected.centre
    variance = spread**2 * expected.variance
    if dry is not None:
        centre = np.where(expected.centre > dry_score, centre, dry)
    return FilledRecords(
        observed=readings,
        distribution=TransformedNormal(centre, variance, variance, transform),
        offsets=spread * offsets,
        bounds=bounds,
        zscore=Prediction(centre, variance).zscores(transform.forward(readings)),
        is_outlier=is_outlier,
        shifts=tuple(shifts),
        is_like_rain=dry is not None,
    )


def _middle_and_spread(scores: np.ndarray) -> tuple[float, float]:
    """Return what makes the scores free of their unit, however wild a few of them are."""
    middle = float(np.nanmedian(scores))
    deviations = np.abs(scores - middle)
    deviations = deviations[deviations > 0]
    return middle, float(np.median(deviations)) if len(deviations) else 1.0


def _is_skewed(readings: np.ndarray) -> bool:
    """Return whether the records rise in peaks, so that their logarithms are more even."""

    def skew(table: np.ndarray) -> float:
        low, median, high = np.nanquantile(table, SKEW_LEVELS)
        return float((high - median) / (median - low)) if median > low else 1.0

    logarithms = np.log(readings)
    logarithms -= known_mean(logarithms)[:, None]
    plain = skew(np.exp(logarithms))
    return plain > LEAST_SKEW and skew(logarithms) < plain / math.sqrt(LEAST_SKEW)


def _patches(places: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the stations of each patch, and how many of the first of them are its core."""
    size = PATCH_STATIONS if len(places) <= PATCH_STATIONS else CORE_STATIONS
    for core in compact_groups(places, size):
        distances, _ = search_tree(places[core]).query(places)
        distances[core] = -1
        yield np.argsort(distances, kind="stable")[:PATCH_STATIONS], len(core)
