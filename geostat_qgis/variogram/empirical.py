"""The empirical variogram: Matheron's estimator, by lag and by direction.

The semivariance of a lag is half the mean squared difference of the pairs of samples at that
distance. The points are cut into compact groups, and two groups are compared only if their boxes
are within reach of each other, so most distant pairs are never formed. Where even the pairs within
reach are too many, a random subset of the points stands for all.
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
from .settings import DEFAULT_LAG_COUNT, MOST_LAGS

SECTORS = 4
SECTOR_DEGREES = 180 / SECTORS
# A model is averaged over this many directions in a sector, and in the half circle.
DIRECTIONS_IN_SECTOR = 5
DIRECTIONS_IN_ALL = 20
# Beyond this many pairs within reach, a random share of the points stands for all.
MOST_PAIRS = 100_000_000
# The share of the pairs that are within reach is estimated from this many points.
PILOT_POINTS = 5000
GROUP_SIZE = 256
# With fewer points than this, the default lags reach across all of them.
FEWEST_FOR_SHORT_REACH = 30
# The first lag hides the rise if its semivariance is above this share of the variance. That is
# judged from no fewer and no more pairs than these.
HIDDEN_RISE = 0.7
FEWEST_JUDGED_PAIRS = 1000
MOST_JUDGED_PAIRS = 200_000
# A cross-variogram takes this many places at which both variables are measured.
FEWEST_SHARED_PLACES = 3
# The relative margin by which rounding neither loses the farthest pair nor adds a lag.
ROUNDING = 1e-9
# A k-d tree's bound is exclusive and is squared, so this one finds only the very same place.
NO_DISTANCE = 1e-150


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
        """Make them from the sums (3, lags) of 1, distance and squared difference over pairs."""
        has_pairs = sums[0] > 0
        pairs, distances, squares = sums[:, has_pairs]
        return cls(distances / pairs, squares / (2 * pairs), pairs.astype(int), azimuth)

    def modelled(self, model: Variogram, distance: np.ndarray) -> np.ndarray:
        """Return the model at these distances, averaged over the directions that the lags pool."""
        if self.azimuth is None:
            azimuths = _fan(0.0, 180, DIRECTIONS_IN_ALL)
        else:
            azimuths = _fan(self.azimuth, SECTOR_DEGREES, DIRECTIONS_IN_SECTOR)
        return model.semivariance(distance[:, None], azimuths).mean(axis=1)


def _fan(middle: float, width: float, count: int) -> np.ndarray:
    """Return the middles of `count` equal parts of a sector, all in degrees."""
    return middle + width * ((np.arange(count) + 0.5) / count - 0.5)


@dataclass(frozen=True)
class EmpiricalVariogram:
    """The lags over all directions, and in each of four sectors."""

    omnidirectional: Semivariances
    directional: tuple[Semivariances, ...]
    points_used: int
    """Fewer than were given, if those had too many pairs."""
    width: float
    reach: float

    def lag_of(self, distance: np.ndarray) -> np.ndarray:
        """Return the number, from 0, of the lag that holds each distance within the reach."""
        return _lag_of(distance, self.width, self.reach)

    def table(self, *, directional: bool) -> dict[str, np.ndarray]:
        """Return columns with a row for each lag of all directions, and then of each sector.

        The azimuth of all directions is NaN.
        """
        groups = [self.omnidirectional]
        if directional:
            groups += self.directional
        azimuths = [math.nan if lags.azimuth is None else lags.azimuth for lags in groups]
        return {
            "distance": np.concatenate([lags.distance for lags in groups]),
            "semivariance": np.concatenate([lags.semivariance for lags in groups]),
            "pairs": np.concatenate([lags.pairs for lags in groups]),
            "azimuth": np.repeat(azimuths, [len(lags.pairs) for lags in groups]),
        }


def variogram_by_direction(
    points: np.ndarray,
    values: np.ndarray,
    lags: Lags,
    *,
    azimuth: float = 0.0,
    most_pairs: int = MOST_PAIRS,
    progress: Progress = silent,
) -> EmpiricalVariogram:
    """Return the variogram over all directions and in four sectors, the first around `azimuth`.

    The points (n, d) must be distinct, and their values (n,) finite.
    """
    width, reach = _width_and_reach(points, values, lags)
    kept = thinned_for_pairs(points, reach, most_pairs)
    sums = _sum_pairs(points[kept], values[kept], width, reach, azimuth, progress)
    pair_counts = sums[0]
    if not pair_counts.any():
        raise InputError(
            f"No two points lie within the largest distance, {reach:g}. "
            "Raise it, or leave it unset."
        )

    all_directions = Semivariances.of_sums(sums.sum(axis=1), None)
    sectors = [
        Semivariances.of_sums(sums[:, sector], (azimuth + sector * SECTOR_DEGREES) % 180)
        for sector in range(SECTORS)
    ]
    return EmpiricalVariogram(all_directions, tuple(sectors), len(kept), width, reach)


def cross_variogram(
    points: np.ndarray,
    values: np.ndarray,
    other_points: np.ndarray,
    other_values: np.ndarray,
    *,
    most_pairs: int,
    progress: Progress,
) -> Semivariances | None:
    """Return half the mean product of two variables' differences, over all directions.

    It is None if they are measured together at too few places.
    """
    gaps, partners = search_tree(other_points).query(points, distance_upper_bound=NO_DISTANCE)
    is_shared = np.isfinite(gaps)
    if is_shared.sum() < FEWEST_SHARED_PLACES:
        return None

    points = points[is_shared]
    paired = np.array([values[is_shared], other_values[partners[is_shared]]])
    units = np.where(np.ptp(paired, axis=1) > 0, paired.std(axis=1), 1)
    first, second = paired / units[:, None]
    lags = Lags(reach=_default_reach(points, first))

    # The product follows from two plain variograms, as 4ab = (a + b)² - (a - b)².
    of_sum = variogram_by_direction(
        points, first + second, lags, most_pairs=most_pairs, progress=step(progress, 0, 2)
    ).omnidirectional
    of_difference = variogram_by_direction(
        points, first - second, lags, most_pairs=most_pairs, progress=step(progress, 1, 2)
    ).omnidirectional
    standardized = (of_sum.semivariance - of_difference.semivariance) / 4
    return replace(of_sum, semivariance=standardized * units.prod())


def thinned_for_pairs(points: np.ndarray, reach: float, most_pairs: int) -> np.ndarray:
    """Return the indices of as many points as have about `most_pairs` pairs within reach."""
    if len(points) ** 2 / 2 <= most_pairs:
        return np.arange(len(points))

    pilot = points[spread_indices(len(points), PILOT_POINTS)]
    tree = search_tree(pilot)
    # The tree counts each point as its own neighbour too.
    ordered_pairs = max(tree.count_neighbors(tree, reach) - len(pilot), 1)
    share_within_reach = ordered_pairs / len(pilot) ** 2
    return spread_indices(len(points), int(math.sqrt(2 * most_pairs / share_within_reach)))


def _width_and_reach(points: np.ndarray, values: np.ndarray, lags: Lags) -> tuple[float, float]:
    """Return the width of a lag and the largest distance, with what is unset filled in."""
    if lags.width and lags.count:
        return lags.width, min(lags.width * lags.count, lags.reach or math.inf)

    reach = lags.reach or _default_reach(points, values)
    if not lags.width:
        return reach / (lags.count or DEFAULT_LAG_COUNT), reach

    if reach / lags.width > MOST_LAGS:
        raise InputError(
            f"A width of {lags.width:g} gives more than {MOST_LAGS} lags up to {reach:g}. Widen it."
        )
    if not lags.reach:
        reach = math.ceil(reach / lags.width) * lags.width
    return lags.width, reach


def _default_reach(points: np.ndarray, values: np.ndarray) -> float:
    """Return a third of the diagonal, as is usual, or less where the first lag hides the rise.

    For few points it is the whole diagonal.
    """
    if len(points) < FEWEST_FOR_SHORT_REACH:
        return diameter(points) * (1 + ROUNDING)
    reach = diameter(points) / 3
    while _hides_rise(points, values, reach / DEFAULT_LAG_COUNT):
        reach /= 3
    return reach


def _hides_rise(points: np.ndarray, values: np.ndarray, first_lag: float) -> bool:
    """Return whether the pairs of the first lag are many, and differ nearly as much as any do."""
    kept = thinned_for_pairs(points, first_lag, MOST_JUDGED_PAIRS)
    first, second = search_tree(points[kept]).query_pairs(first_lag, output_type="ndarray").T
    if len(first) < FEWEST_JUDGED_PAIRS:
        return False
    semivariance = np.mean((values[kept[first]] - values[kept[second]]) ** 2) / 2
    return not semivariance <= HIDDEN_RISE * values.var()


def _lag_count(width: float, reach: float) -> int:
    return max(1, math.ceil(reach / width - ROUNDING))


def _lag_of(distance: np.ndarray, width: float, reach: float) -> np.ndarray:
    return np.minimum(np.ceil(distance / width).astype(np.intp), _lag_count(width, reach)) - 1


def _sum_pairs(
    points: np.ndarray,
    values: np.ndarray,
    width: float,
    reach: float,
    azimuth: float,
    progress: Progress,
) -> np.ndarray:
    """Return the sums of 1, distance and squared difference over the pairs, as (3, sectors, lags).

    Points are taken in compact groups, so that most pairs out of reach are never formed.
    """
    lag_count = _lag_count(width, reach)
    slot_count = SECTORS * lag_count
    groups = compact_groups(points, GROUP_SIZE)
    low = np.array([points[group].min(axis=0) for group in groups])
    high = np.array([points[group].max(axis=0) for group in groups])
    sector_axes = ellipse_axes(azimuth - SECTOR_DEGREES / 2, 1, 1)

    def sums_with_earlier_groups(number: int) -> np.ndarray:
        sums = np.zeros((3, slot_count))
        pairs, distances, squares = sums
        group = groups[number]
        gaps = box_gaps(low[number], high[number], low, high)
        for other_number in np.flatnonzero(gaps[: number + 1] <= reach):
            other = groups[other_number]
            offsets = [np.subtract.outer(axis[group], axis[other]) for axis in points.T]
            difference = np.subtract.outer(values[group], values[other])
            distance = np.sqrt(sum(offset * offset for offset in offsets))
            wanted = distance <= reach
            if other_number == number:
                wanted = np.tril(wanted, -1)

            distance = distance[wanted]
            east, north = offsets[:2]
            lag = _lag_of(distance, width, reach)
            slot = _sector(east[wanted], north[wanted], sector_axes) * lag_count + lag
            pairs += np.bincount(slot, None, slot_count)
            distances += np.bincount(slot, distance, slot_count)
            squares += np.bincount(slot, difference[wanted] ** 2, slot_count)
        return sums

    total = sum(parallel_map(sums_with_earlier_groups, range(len(groups)), progress))
    return np.reshape(total, (3, SECTORS, lag_count))


def _sector(east: np.ndarray, north: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return which quarter of the half circle holds each offset or its opposite.

    The quarters are numbered clockwise from the first axis.
    """
    along = east * axes[0, 0] + north * axes[1, 0]
    across = east * axes[0, 1] + north * axes[1, 1]
    is_past_right_angle = along * across < 0
    is_odd = is_past_right_angle ^ (np.abs(across) > np.abs(along))
    return 2 * is_past_right_angle + is_odd
