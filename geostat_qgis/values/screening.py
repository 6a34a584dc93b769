"""Numbers among a survey's values and coordinates that are no measurements.

Programs and loggers write codes such as -9999 for a missing value, and 0, 0 for a missing position.
The same numbers can be true, so they count as codes only where they lie far from everything else.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..space.geometry import diameter

# Runs of nines, the ends of 16-bit integers, and the codes of LAS and SGeMS.
_CODE = re.compile(r"(-99|-?9{3,})(\.9+)?|-9{3,}\.25|-3276[78]|32767|65535|-9966699")
# None of those is smaller in size than this, and their whole parts end in these two digits.
SMALLEST_CODE = 99
CODE_ENDINGS = (99, 67, 68, 35)
# Sizes are held to this before their last digits are taken, so that they fit an integer.
LARGEST_WHOLE = 1e15
# Gridding programs mark gaps with numbers between these in size, such as -1e32 and 1.7e38.
SMALLEST_HUGE = 9.9e29
LARGEST_HUGE = 1e39
# By how many times the span of the other values a code must lie away from them, if it occurs once
# and if it repeats. It takes so many other values to have a span.
LONE_GAP = 2.0
REPEATED_GAP = 0.5
FEWEST_OTHERS = 3

# Fewer points than this show no pattern from which another could stand out.
FEWEST_PLACES = 8
# By how many times the diameter of the other points a false origin must lie away from them. On a
# local grid 0, 0 is a likely place for a sample, so without a CRS it must lie much farther away.
ORIGIN_GAP = 0.5
ORIGIN_GAP_WITHOUT_CRS = 3
# The distinct places are counted among at most so many points, and the middle is that of so many.
MOST_COUNTED = 1000
MOST_FOR_MIDDLE = 10_000
# A row of totals equals the sums to this share, which allows for their rounding.
TOTAL_TOLERANCE = 1e-5
# A stray is so many times as far from the middle as the next point, and at most this share of the
# points are strays. A doubt names so many of them.
STRAY_GAP = 10
MOST_STRAYS = 0.02
NAMED_STRAYS = 3

# Values are ids if more than this share of the steps between so many first rows are 1.
COUNTING_SHARE = 0.7
MOST_INSPECTED_ROWS = 10_000


@dataclass
class Tally:
    """What became of the rows of an input. Each step that skips or changes some adds its count."""

    read: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    """The rows that are not used, by a reason that completes the words "rows with"."""
    substituted: int = 0
    """The values beyond a detection limit that are replaced by a number."""
    censored: int = 0
    """Those of which the method uses only that they lie beyond their limit."""
    moved: int = 0
    """The values that pass a bound, and are taken to be at it."""

    @property
    def used(self) -> int:
        """How many rows are not skipped."""
        return self.read - sum(self.skipped.values())

    def skip(self, reason: str, count: int) -> None:
        """Count so many more rows as skipped for this reason."""
        if count:
            self.skipped[reason] = self.skipped.get(reason, 0) + int(count)

    def keep(self, count: int, reason: str) -> None:
        """Count as skipped for this reason all rows that are still used, but for so many."""
        self.skip(reason, max(self.used - count, 0))


def find_codes(values: np.ndarray) -> list[float]:
    """Return the codes for no data among these values, in which NaN is ignored.

    A negative code needs no distance if no other value is negative, as with -999 among
    concentrations up to 2,000.
    """
    counts = _count_suspects(values)
    if not counts:
        return []
    others = values[~np.isnan(values) & ~np.isin(values, list(counts))]
    if len(others) < FEWEST_OTHERS:
        return []

    low = others.min()
    high = others.max()
    codes = []
    for code, count in counts.items():
        least_gap = LONE_GAP if count == 1 else REPEATED_GAP
        if code < 0 <= low or max(low - code, code - high) > least_gap * (high - low):
            codes.append(code)
    return codes


def _count_suspects(values: np.ndarray) -> dict[float, int]:
    """Return how often each number that is spelt like a code occurs."""
    sizes = np.abs(values)
    with np.errstate(invalid="ignore"):
        large = values[(sizes >= SMALLEST_CODE) & (sizes < LARGEST_HUGE)]

    # The last two digits spare most values the slow test.
    sizes = np.abs(large)
    endings = sizes.clip(max=LARGEST_WHOLE).astype(np.int64) % 100
    candidates = large[np.isin(endings, CODE_ENDINGS) | (sizes > SMALLEST_HUGE)]
    numbers, counts = np.unique(candidates, return_counts=True)
    return {number: count for number, count in zip(numbers.tolist(), counts) if is_code(number)}


def is_code(number: float) -> bool:
    """Return whether a number is spelt like a usual code for no data."""
    # Seven digits undo the rounding of single precision.
    spelt = f"{number:.7g}" if number % 1 else f"{number:.0f}"
    return bool(_CODE.fullmatch(spelt)) or SMALLEST_HUGE < abs(number) < LARGEST_HUGE


def doubts_about_codes(values: np.ndarray) -> Iterator[str]:
    """Name the codes for no data that a caller has left among the values."""
    for code in find_codes(values):
        count = np.count_nonzero(match_codes(values, [code]))
        yield (
            f"{count:,} value(s) are {code:.7g}, which is a usual code for no data and far from "
            "the others. They were used as measurements. If they are none, set them to NaN."
        )


def match_codes(values: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    """Mark the values that equal a code, also after passing through single precision."""
    with np.errstate(over="ignore"):
        in_single_precision = np.array(codes, np.float32).astype(float)
        return np.isin(values, [*codes, *in_single_precision])


def find_false_origins(points: np.ndarray, *, has_crs: bool) -> np.ndarray:
    """Mark the points at 0, 0 or at a pair of codes, if they lie far from the others."""
    eastings = points[:, 0]
    on_diagonal = eastings == points[:, 1]
    numbers = np.unique(eastings[on_diagonal]).tolist()
    origins = [number for number in numbers if number == 0 or is_code(number)]
    if not origins:
        return np.zeros(len(points), bool)

    suspect = on_diagonal & np.isin(eastings, origins)
    others = points[~suspect & ~np.isnan(eastings)]
    stride = 1 + len(others) // MOST_COUNTED
    if len(np.unique(others[::stride], axis=0)) < FEWEST_PLACES:
        return np.zeros(len(points), bool)

    least_gap = (ORIGIN_GAP if has_crs else ORIGIN_GAP_WITHOUT_CRS) * diameter(others)
    far = [origin for origin in origins if np.hypot(*(others - origin).T).min() > least_gap]
    return suspect & np.isin(eastings, far)


def find_total(points: np.ndarray) -> np.ndarray:
    """Mark the last point if its coordinates are the sums of the others'.

    That is a spreadsheet's row of totals.
    """
    marked = np.zeros(len(points), bool)
    placed = np.flatnonzero(~np.isnan(points[:, 0]))
    if len(placed) <= FEWEST_PLACES:
        return marked

    last = points[placed[-1]]
    columns = [coordinate[placed[:-1]] for coordinate in points.T[:2]]
    if any(abs(total) > 2 * np.abs(column).max() for total, column in zip(last, columns)):
        sums = [column.sum() for column in columns]
        marked[placed[-1]] = np.allclose(last, sums, rtol=TOTAL_TOLERANCE, atol=0)
    return marked


def find_strays(points: np.ndarray) -> np.ndarray:
    """Return the indices of the few points that lie far from all others, the farthest first."""
    if len(points) <= FEWEST_PLACES:
        return np.empty(0, np.intp)

    stride = 1 + len(points) // MOST_FOR_MIDDLE
    east = points[:, 0] - np.median(points[::stride, 0])
    north = points[:, 1] - np.median(points[::stride, 1])
    squares = east * east + north * north

    most = max(2, int(MOST_STRAYS * len(points)))
    outer = np.argpartition(-squares, most)[: most + 1]
    outer = outer[np.argsort(-squares[outer], kind="stable")]
    radii = np.sqrt(squares[outer])

    # All points beyond the innermost jump in the radius are strays.
    jumps = np.flatnonzero((radii[:-1] > STRAY_GAP * radii[1:]) & (radii[1:] > 0))
    count = jumps[-1] + 1 if len(jumps) else 0
    return outer[:count]


def doubts_about_strays(points: np.ndarray, ids: np.ndarray) -> Iterator[str]:
    """Name the points that lie far from all others, by the `ids` of their features."""
    strays = find_strays(points)
    if not len(strays):
        return
    named = ", ".join(
        f"{ids[stray]} at ({points[stray, 0]:.10g}, {points[stray, 1]:.10g})"
        for stray in strays[:NAMED_STRAYS]
    )
    yield (
        f"{len(strays):,} feature(s) lie more than {STRAY_GAP} times as far out as all others: "
        f"{named}. They stretch the map and the variogram. Check for a typing error, or for x and "
        "y that are swapped."
    )


def doubts_about_numbering(values: np.ndarray) -> Iterator[str]:
    """Name values that look like ids, which rise from row to row, mostly by 1."""
    inspected = values[:MOST_INSPECTED_ROWS]
    steps = np.diff(inspected[~np.isnan(inspected)])
    if len(steps) >= FEWEST_PLACES and (steps > 0).all() and np.mean(steps == 1) > COUNTING_SHARE:
        yield (
            "The values count up from row to row, as ids do. Check that this is the field with the "
            "measurements."
        )
