"""Numbers among a survey's values and coordinates that are no measurements.

Programs and loggers write codes such as -9999 for a missing value, and 0, 0 for a missing position. The same numbers
can be true, so they count as codes only where they lie far from everything else.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..space.geometry import diameter

# Runs of nines, the ends of 16-bit integers, and the codes of LAS and SGeMS.
_CODE = re.compile(r"(-99|-?9{3,})(\.9+)?|-9{3,}\.25|-3276[78]|32767|65535|-9966699")
# Gridding programs mark gaps with numbers in this span, such as -1e32 and 1.7e38.
HUGE = (9.9e29, 1e39)
# By how many times the span of the other values a code must lie away from them, if it occurs once and if it repeats.
LONE_GAP = 2.0
REPEATED_GAP = 0.5
FEWEST_OTHERS = 3
# A stray is so many times as far from the middle as the next point, and at most this share of the points are strays.
STRAY_GAP = 10
MOST_STRAYS = 0.02
FEWEST_PLACES = 8


def find_codes(values: np.ndarray) -> list[float]:
    """Return the codes for no data among these values, in which NaN is ignored.

    A negative code needs no distance if no other value is negative, as with -999 among concentrations up to 2,000.
    """
    sizes = np.abs(values)
    # All codes but the huge ones end in these digits, which spares most values the slow test.
    with np.errstate(invalid="ignore"):
        large = values[(sizes >= 99) & (sizes < HUGE[1])]
    endings = np.isin(np.abs(large).clip(max=1e15).astype(np.int64) % 100, (99, 67, 68, 35))
    numbers, counts = np.unique(large[endings | (np.abs(large) > HUGE[0])], return_counts=True)
    found = {each: count for each, count in zip(numbers.tolist(), counts) if _is_code(each)}
    others = values[~np.isnan(values) & ~np.isin(values, list(found))] if found else values[:0]
    if len(others) < FEWEST_OTHERS:
        return []
    low = others.min()
    high = others.max()
    return [
        code
        for code, count in found.items()
        if code < 0 <= low
        or max(low - code, code - high) > (LONE_GAP if count == 1 else REPEATED_GAP) * (high - low)
    ]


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
        return np.isin(values, [*codes, *np.array(codes, np.float32).astype(float)])


def find_false_origins(points: np.ndarray, *, has_crs: bool) -> np.ndarray:
    """Mark the points at 0, 0 or at a pair of codes, if they lie far from the others.

    On a local grid 0, 0 is a likely place for a sample, so without a CRS it must lie much farther away.
    """
    marked = points[:, 0] == points[:, 1]
    numbers = [each for each in np.unique(points[marked, 0]).tolist() if not each or _is_code(each)]
    marked &= np.isin(points[:, 0], numbers)
    others = points[~marked & ~np.isnan(points[:, 0])] if numbers else points[:0]
    if len(np.unique(others[:: 1 + len(others) // 1000], axis=0)) < FEWEST_PLACES:
        return np.zeros(len(points), bool)
    far = [
        each
        for each in numbers
        if np.hypot(*(others - each).T).min() > (0.5 if has_crs else 3) * diameter(others)
    ]
    return marked & np.isin(points[:, 0], far)


def find_total(points: np.ndarray) -> np.ndarray:
    """Mark the last point if its coordinates are the sums of the others', as in a spreadsheet's row of totals."""
    marked = np.zeros(len(points), bool)
    placed = np.flatnonzero(~np.isnan(points[:, 0]))
    if len(placed) > FEWEST_PLACES:
        last = points[placed[-1]]
        others = (points[:, 0][placed[:-1]], points[:, 1][placed[:-1]])
        is_far = any(abs(total) > 2 * np.abs(each).max() for total, each in zip(last, others))
        marked[placed[-1]] = is_far and np.allclose(
            last, [each.sum() for each in others], rtol=1e-5, atol=0
        )
    return marked


def find_strays(points: np.ndarray) -> np.ndarray:
    """Return the few points that lie far from all others, the farthest first."""
    if len(points) <= FEWEST_PLACES:
        return np.empty(0, np.intp)
    east, north = (each - np.median(each[:: 1 + len(each) // 10_000]) for each in points.T)
    squares = east * east + north * north
    most = max(2, int(MOST_STRAYS * len(points)))
    outer = np.argpartition(-squares, most)[: most + 1]
    outer = outer[np.argsort(-squares[outer], kind="stable")]
    radii = np.sqrt(squares[outer])
    count = 1 + np.flatnonzero((radii[:-1] > STRAY_GAP * radii[1:]) & (radii[1:] > 0)).max(
        initial=-1
    )
    return outer[:count]


def doubts_about_strays(points: np.ndarray, ids: np.ndarray) -> Iterator[str]:
    strays = find_strays(points)
    if len(strays):
        named = ", ".join(
            f"{ids[each]} at ({points[each, 0]:.10g}, {points[each, 1]:.10g})"
            for each in strays[:3]
        )
        yield (
            f"{len(strays):,} feature(s) lie more than {STRAY_GAP} times as far out as all others: {named}. "
            "They stretch the map and the variogram. Check for a typing error, or for x and y that are swapped."
        )


def _is_code(number: float) -> bool:
    """Seven digits undo the rounding of single precision."""
    is_spelt = _CODE.fullmatch(f"{number:.7g}" if number % 1 else f"{number:.0f}")
    return bool(is_spelt) or HUGE[0] < abs(number) < HUGE[1]


def doubts_about_numbering(values: np.ndarray) -> Iterator[str]:
    """Ids are whole numbers that rise from row to row, mostly by 1."""
    steps = np.diff(values[:10_000][~np.isnan(values[:10_000])])
    if len(steps) >= FEWEST_PLACES and (steps > 0).all() and np.mean(steps == 1) > 0.7:
        yield "The values count up from row to row, as ids do. Check that this is the field with the measurements."
