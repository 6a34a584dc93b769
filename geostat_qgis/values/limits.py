"""Values that a laboratory gives only as below or above a limit, such as "<10" or ">500".

Each has a face value, which is what a method without censoring takes for it. Its limit travels
beside that, and a method that can censor goes by the limit alone. Where such a method needs the
shape of the distribution beyond the limits, it takes that of the lognormal distribution which fits
all values best, as in Helsel's robust regression on order statistics.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from scipy.special import ndtr, ndtri

from .arithmetic import ratio
from .settings import CENSOR, SKIP, SUBSTITUTE
from .transforms import Identity, Logarithm, Transform, tail_moments

# It takes so many measured values to tell anything of those beyond the limits.
FEWEST_MEASURED = 3
# Newton's method ends after so many steps, or at one as small as this in standard deviations.
MOST_STEPS = 50
LEAST_STEP = 1e-12
# A limit counts as at most this many standard deviations away. Farther out, rounding spoils the
# variance of the tail.
FARTHEST_EDGE = 30
# What the chance of exceeding a threshold beyond a limit rests on, under each treatment.
_GUESSES = {
    SUBSTITUTE: "rests on the numbers that are put in their place",
    CENSOR: "rests on the assumed shape of the distribution, which the transform sets",
    SKIP: "is biased, since they are skipped",
}


@dataclass(frozen=True)
class Limits:
    """For each of some values, the limit beyond which it lies, if no more is known of it."""

    sides: np.ndarray
    """-1 for a value below its limit, 1 for one above it, and 0 for one that was measured."""
    values: np.ndarray
    """The limits, in the field's units. They are NaN for the measured values."""

    @classmethod
    def at(cls, sides: np.ndarray, numbers: np.ndarray) -> Limits:
        """Return the limits of a column whose `numbers` are limits wherever it has a side."""
        return cls(sides, np.where(sides != 0, numbers, np.nan))

    def __getitem__(self, index: Any) -> Limits:
        return Limits(self.sides[index], self.values[index])

    @property
    def count(self) -> int:
        """How many of the values are known only by a limit."""
        return int(np.count_nonzero(self.sides))

    def at_face_value(self, values: np.ndarray) -> np.ndarray:
        """Return the values with half the limit for those below one, and else the limit itself.

        Half of a negative limit would lie above it, so that is not halved. A value above a limit is
        the very next number, so that it exceeds a threshold at that limit.
        """
        halves = np.minimum(self.values / 2, self.values)
        just_above = np.nextafter(self.values, np.inf)
        return np.select([self.sides < 0, self.sides > 0], [halves, just_above], values)

    def or_measured(self, values: np.ndarray) -> np.ndarray:
        """Return the limit where there is one, and else the value."""
        return np.where(self.sides != 0, self.values, values)

    def held(self, values: np.ndarray) -> np.ndarray:
        """Return the values with any that is on the wrong side of its limit moved to that."""
        return np.where(self.sides * (values - self.values) < 0, self.values, values)

    def settled(self, chances: np.ndarray, threshold: float) -> np.ndarray:
        """Return the chances of exceeding the threshold, with 0 or 1 where a limit decides."""
        is_settled = self.sides * (self.values - threshold) >= 0
        return np.where(is_settled, self.sides > 0, chances)

    def typical(self, values: np.ndarray) -> np.ndarray:
        """Return the values with the median beyond its limit for each that has one."""
        return self._quantiles(values, np.full(self.count, 0.5))

    def completed(self, values: np.ndarray) -> np.ndarray:
        """Return the values with those that share a limit spread evenly over its tail.

        They make a fair histogram, but none of them belongs to its place.
        """
        is_limit = self.sides != 0
        keys = self.values[is_limit] + 1j * self.sides[is_limit]
        _, tails, counts = np.unique(keys, return_inverse=True, return_counts=True)
        positions = np.argsort(np.argsort(tails, kind="stable"))
        ranks = positions - (np.cumsum(counts) - counts)[tails]
        return self._quantiles(values, (ranks + 0.5) / counts[tails])

    def merged(
        self, values: np.ndarray, place: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, Limits]:
        """Return the values ready to be averaged at each numbered place, and each place's limit.

        Beside measurements, a value beyond a limit counts as their mean, or as the limit if their
        mean contradicts it. A place whose values are all below limits, or all above, keeps the
        tightest of those.
        """
        counts = np.bincount(place)
        side_sums = np.bincount(place, self.sides)
        sides = np.where(np.abs(side_sums) == counts, np.sign(side_sums), 0).astype(np.int8)
        # Times its side, the tightest limit is the largest.
        tightest = np.full(len(counts), -np.inf)
        np.fmax.at(tightest, place, self.sides * self.values)
        limits = Limits.at(sides, np.where(sides < 0, -tightest, tightest))

        is_measured = self.sides == 0
        measured_weights = np.bincount(place, weights * is_measured)
        sums = np.bincount(place, weights * is_measured * values)
        means = ratio(sums, measured_weights)[place]
        allowed = self.sides * np.fmax(self.sides * means, self.sides * self.values)
        return limits[place].at_face_value(np.where(is_measured, values, allowed)), limits

    def averaged(
        self, values: np.ndarray, average: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, Limits]:
        """Return averages over runs of the values, and the limits of those averages.

        An average of values that are all below their limits is below the average limit. In any
        other run, each value beyond a limit counts as its typical one.
        """
        mean_sides = average(self.sides.astype(float))
        sides = np.trunc(mean_sides).astype(np.int8)
        return average(self.typical(values)), Limits.at(sides, average(self.or_measured(values)))

    def _quantiles(self, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Put in for each limit the value beyond which this share of its tail lies.

        With too few measurements to fit a distribution, the values stay as they are.
        """
        stated = self.or_measured(values)
        is_limit = self.sides != 0
        is_lognormal = stated.min() >= 0 and stated[is_limit].min() > 0
        scale: Transform = Logarithm() if is_lognormal else Identity()
        is_fitted = stated > 0 if is_lognormal else np.ones(len(stated), bool)
        normal = fit_censored_normal(scale.forward(stated[is_fitted]), self.sides[is_fitted])
        if normal is None:
            return values

        mean, stddev = normal
        sides = self.sides[is_limit]
        edges = scale.forward(stated[is_limit])
        filled = values.copy()
        filled[is_limit] = scale.inverse(tail_quantiles(mean, stddev, sides, edges, shares))
        return filled


def doubts_about_thresholds(
    limits: Limits, thresholds: Sequence[float], treatment: str, *, could_censor: bool
) -> Iterator[str]:
    """Name the thresholds of which some samples do not tell whether they exceed them.

    A method that `could_censor` would do better with that treatment.
    """
    for side, beyond, within in ((-1, "below", "more"), (1, "above", "less")):
        stated = limits.values[limits.sides == side]
        hidden = [level for level in thresholds if (side * (level - stated) > 0).any()]
        if not hidden:
            continue
        farthest = side * max(side * threshold for threshold in hidden)
        hiding = stated[side * (farthest - stated) > 0]
        widest = side * (side * hiding).min()
        named = " and ".join(f"{threshold:.7g}" for threshold in hidden)
        subject = f"threshold {named} lies" if len(hidden) == 1 else f"thresholds {named} lie"
        others = " or another such limit" if np.ptp(hiding) else ""
        remedy = f"Choose a threshold of {widest:.7g} or {within}"
        if could_censor and treatment != CENSOR:
            remedy += ", or set BELOW_LIMIT to censored for a fairer guess"
        yield (
            f"The {subject} {beyond} the detection limit {widest:.7g}. Of {len(hiding):,} "
            f"value(s), or {_percentage(len(hiding) / len(limits.sides))}, it is known only that "
            f"they are {beyond} that{others}, so the chance of exceeding "
            f"{_GUESSES[treatment]}. {remedy}."
        )


def _percentage(share: float) -> str:
    percentage = f"{share:.0%}"
    return "under 1%" if percentage == "0%" else percentage


def tail_quantiles(
    mean: Any, stddev: Any, sides: np.ndarray, edges: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return the values beyond which lie these shares of a normal distribution's tails.

    A tail is the part below its edge where the side is -1, and that above it where that is 1.
    """
    edge_scores = sides * (edges - mean) / stddev
    kept_scores = np.minimum(edge_scores, FARTHEST_EDGE)
    beyond_edge = -ndtri(shares * ndtr(-kept_scores)) - kept_scores
    return edges + sides * stddev * np.maximum(beyond_edge, 0)


def fit_censored_normal(values: np.ndarray, sides: np.ndarray) -> tuple[float, float] | None:
    """Return the likeliest mean and standard deviation, or None if too little is measured.

    A value is only an edge where it has a side. The log-likelihood is concave in the mean and 1,
    each over the standard deviation (Olsen 1978), so Newton's method finds its top.
    """
    is_measured = sides == 0
    count = np.count_nonzero(is_measured)
    if count < FEWEST_MEASURED or not np.ptp(values[is_measured]):
        return None

    origin = values.mean()
    unit = values.std()
    terms = np.column_stack([-np.ones(len(values)), (values - origin) / unit])
    shift_and_slope = np.array([0.0, 1.0])
    for _ in range(MOST_STEPS):
        slope = shift_and_slope[1]
        scores = terms @ shift_and_slope
        tail_mean, tail_variance = tail_moments(np.minimum(sides * scores, FARTHEST_EDGE))
        expected = np.where(is_measured, scores, sides * tail_mean)
        weights = np.where(is_measured, 1, 1 - tail_variance)
        gradient = np.array([0, count / slope]) - expected @ terms
        curvature = np.diag([0, count / slope**2]) + (weights * terms.T) @ terms
        step = np.linalg.solve(curvature, gradient)
        # The slope must stay positive, so a step takes at most half of it.
        shift_and_slope += step / max(1, -2 * step[1] / slope)
        if np.abs(step).max() < LEAST_STEP:
            break
    shift, slope = shift_and_slope
    return float(origin + unit * shift / slope), float(unit / slope)
