"""The empirical variogram: Matheron's estimator, by lag and by direction.

The semivariance of a lag is half the mean squared difference of the pairs of samples at that distance. The points
are cut into compact groups, and two groups are compared only if their boxes are within reach of each other, so most
distant pairs are never formed. Where even the pairs within reach are too many, a random subset of the points stands
for all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, require_number
from ..running.parallel import parallel_map
from ..running.progress import Progress, silent, step
from ..space.geometry import (
    box_gaps,
    compact_groups,
    diameter,
    ellipse_axes,
    search_tree,
    spread_indices,
)
from .model import Variogram
from .settings import MOST_LAGS

SECTORS = 4
DEFAULT_LAG_COUNT = 15
# Beyond this many pairs within reach, a random share of the points stands for all.
MOST_PAIRS = 100_000_000
GROUP_SIZE = 256


@dataclass(frozen=True)
class Lags:
    """The lags (0, w], (w, 2w] and so on. What is None is derived from the data."""

    width: float | None = None
    count: int | None = None
    reach: float | None = None
    """Pairs farther apart than this are left out."""

    def __post_init__(self) -> None:
        require_number("lag", self.width, above=0)
        require_number("number of lags", self.count, at_least=1, at_most=MOST_LAGS)
        require_number("largest distance", self.reach, above=0)


@dataclass(frozen=True)
class Semivariances:
    """The lags that hold pairs: their mean distance, semivariance and number of pairs."""

    distance: np.ndarray
    semivariance: np.ndarray
    pairs: np.ndarray
    azimuth: float | None
    """The middle of a 45° sector, or None for all directions."""

    @classmethod
    def of_sums(cls, sums: np.ndarray, azimuth: float | None) -> Semivariances:
        """From the sums of 1, distance and squared difference over the pairs of each lag."""
        pairs, distances, squares = sums[:, sums[0] > 0]
        return cls(distances / pairs, squares / (2 * pairs), pairs.astype(int), azimuth)

    def modelled(self, model: Variogram, distance: np.ndarray) -> np.ndarray:
        """The model at these distances, averaged over the directions that the lags pool."""
        width, count = (180, 20) if self.azimuth is None else (180 / SECTORS, 5)
        azimuths = (self.azimuth or 0.0) + width * ((np.arange(count) + 0.5) / count - 0.5)
        return model.semivariance(distance[:, None], azimuths).mean(axis=1)


@dataclass(frozen=True)
class EmpiricalVariogram:
    omnidirectional: Semivariances
    directional: tuple[Semivariances, ...]
    points_used: int

    def table(self, *, directional: bool) -> dict[str, np.ndarray]:
        """Return one row for each lag of all directions, whose azimuth is NaN, and then of each sector."""
        groups = [self.omnidirectional, *(self.directional if directional else ())]
        names = ("distance", "semivariance", "pairs")
        columns = {name: np.concatenate([getattr(each, name) for each in groups]) for name in names}
        azimuths = [math.nan if each.azimuth is None else each.azimuth for each in groups]
        return {**columns, "azimuth": np.repeat(azimuths, [len(each.pairs) for each in groups])}


def empirical_variogram(
    points: np.ndarray,
    values: np.ndarray,
    lags: Lags,
    *,
    azimuth: float = 0.0,
    most_pairs: int = MOST_PAIRS,
    progress: Progress = silent,
) -> EmpiricalVariogram:
    """The variogram over all directions and in four sectors, the first centred on `azimuth`."""
    width, reach = _width_and_reach(points, values, lags)
    kept = thinned_for_pairs(points, reach, most_pairs)
    sums = _sum_pairs(points[kept], values[kept], width, reach, azimuth, progress)
    if not sums[0].any():
        raise InputError(
            f"No two points lie within the largest distance, {reach:g}. Raise it, or leave it unset."
        )
    sectors = [
        Semivariances.of_sums(sums[:, sector], (azimuth + sector * 180 / SECTORS) % 180)
        for sector in range(SECTORS)
    ]
    return EmpiricalVariogram(
        Semivariances.of_sums(sums.sum(axis=1), None), tuple(sectors), len(kept)
    )


def cross_variogram(
    points: np.ndarray,
    values: np.ndarray,
    other_points: np.ndarray,
    other_values: np.ndarray,
    *,
    most_pairs: int,
    progress: Progress,
) -> Semivariances | None:
    """Half the mean product of two variables' differences, over all directions; None unless they share 3 places."""
    gaps, others = search_tree(other_points).query(points, distance_upper_bound=1e-150)
    shared = np.isfinite(gaps)
    if shared.sum() < 3:
        return None
    points = points[shared]
    pair = np.array([values[shared], other_values[others[shared]]])
    units = np.where(np.ptp(pair, axis=1) > 0, pair.std(axis=1), 1)
    first, second = pair / units[:, None]
    lags = Lags(reach=_default_reach(points, first))
    # 4ab = (a + b)² - (a - b)²
    total, difference = (
        empirical_variogram(
            points, each, lags, most_pairs=most_pairs, progress=step(progress, number, 2)
        ).omnidirectional
        for number, each in enumerate((first + second, first - second))
    )
    return replace(
        total, semivariance=(total.semivariance - difference.semivariance) / 4 * units.prod()
    )


def _width_and_reach(points: np.ndarray, values: np.ndarray, lags: Lags) -> tuple[float, float]:
    if lags.width and lags.count:
        return lags.width, min(lags.width * lags.count, lags.reach or math.inf)
    reach = lags.reach or _default_reach(points, values)
    if not lags.width:
        return reach / (lags.count or DEFAULT_LAG_COUNT), reach
    if reach / lags.width > MOST_LAGS:
        raise InputError(
            f"A width of {lags.width:g} gives more than {MOST_LAGS} lags up to {reach:g}. Widen it."
        )
    return lags.width, lags.reach or math.ceil(reach / lags.width) * lags.width


def _default_reach(points: np.ndarray, values: np.ndarray) -> float:
    """A third of the diagonal, as is usual; all of it for few points; less where the first lag hides the rise."""
    if len(points) < 30:
        return diameter(points) * (1 + 1e-9)
    reach = diameter(points) / 3
    while True:
        first_lag = reach / DEFAULT_LAG_COUNT
        kept = thinned_for_pairs(points, first_lag, 200_000)
        first, second = search_tree(points[kept]).query_pairs(first_lag, output_type="ndarray").T
        if (
            len(first) < 1000
            or np.mean((values[kept[first]] - values[kept[second]]) ** 2) / 2 <= 0.7 * values.var()
        ):
            return reach
        reach /= 3


def thinned_for_pairs(points: np.ndarray, reach: float, most_pairs: int) -> np.ndarray:
    """The indices of as many points as have about `most_pairs` pairs within reach."""
    if len(points) ** 2 / 2 <= most_pairs:
        return np.arange(len(points))
    pilot = points[spread_indices(len(points), 5000)]
    tree = search_tree(pilot)
    share_within_reach = max(tree.count_neighbors(tree, reach) - len(pilot), 1) / len(pilot) ** 2
    return spread_indices(len(points), int(math.sqrt(2 * most_pairs / share_within_reach)))


def _sum_pairs(
    points: np.ndarray,
    values: np.ndarray,
    width: float,
    reach: float,
    azimuth: float,
    progress: Progress,
) -> np.ndarray:
    """The sums of 1, distance and squared difference over the pairs, as (3, sectors, lags).

    Points are taken in compact groups, so that most pairs out of reach are never formed.
    """
    lag_count = max(1, math.ceil(reach / width - 1e-9))
    groups = compact_groups(points, GROUP_SIZE)
    low, high = (
        np.array([bound(points[group], axis=0) for group in groups]) for bound in (np.min, np.max)
    )
    sector_axes = ellipse_axes(azimuth - 90 / SECTORS, 1, 1)

    def sums_with_earlier_groups(number: int) -> np.ndarray:
        gaps = box_gaps(low[number], high[number], low, high)
        sums = np.zeros((3, SECTORS * lag_count))
        for other in np.flatnonzero(gaps[: number + 1] <= reach):
            *offsets, difference = (
                np.subtract.outer(column[groups[number]], column[groups[other]])
                for column in (*points.T, values)
            )
            east, north, distance = *offsets[:2], np.sqrt(sum(each * each for each in offsets))
            wanted = np.tril(distance <= reach, -1) if other == number else distance <= reach
            distance = distance[wanted]
            lag = np.minimum(np.ceil(distance / width).astype(np.intp), lag_count) - 1
            slot = _sector(east[wanted], north[wanted], sector_axes) * lag_count + lag
            for total, weights in zip(sums, (None, distance, difference[wanted] ** 2)):
                total += np.bincount(slot, weights, len(total))
        return sums

    total = sum(parallel_map(sums_with_earlier_groups, range(len(groups)), progress))
    return np.reshape(total, (3, SECTORS, lag_count))


def _sector(east: np.ndarray, north: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Which quarter of the half circle, clockwise from the first axis, holds each offset or its opposite."""
    along = east * axes[0, 0] + north * axes[1, 0]
    across = east * axes[0, 1] + north * axes[1, 1]
    past_right_angle = along * across < 0
    return 2 * past_right_angle + (past_right_angle ^ (np.abs(across) > np.abs(along)))
