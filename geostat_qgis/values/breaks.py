"""Round numbers that part a map's values into classes, for its legend and its contours."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence

import numpy as np

from ..space.grid import round_down

# Breaks span these shares of the cells, so that a few extremes do not take up the classes.
STRETCH = (0.005, 0.995)
# In a stack of times the extremes are whole days, such as those of a heat wave.
FINE_STRETCH = (0.0002, 0.9998)
# Derivatives have longer tails.
CENTRED_STRETCH = (0.02, 0.98)
# Cells are skewed if their median lies farther than this share of the span from its middle.
SKEW = 0.2
# Even breaks give from this many steps to twice as many.
FEWEST_STEPS = 6
UNEVEN_STEPS = 10
# The steps of skewed cells grow by at most this factor from end to end, or by the ratio of the ends
# if that is more. Else a flat background would take most classes, and leave a plume one or two.
MOST_GROWTH = 1000
# A low end below this share of the high one is zero in effect, and gives no such ratio.
NEAR_ZERO = 1e-8
# This share of the even spacing keeps breaks by area apart where many cells are equal.
EVEN_SHARE = 0.05
# Cells that differ by less than this share of their size do so by rounding.
ROUNDING = 1e-9
# A break gives way to a threshold that is nearer than this share of its class's width.
CROWDING = 0.3


def typical_span(cells: np.ndarray, stretch: tuple[float, float] = STRETCH) -> tuple[float, float]:
    """Return these two quantiles of the finite cells, or 0 and 1 if there are none."""
    finite = cells[np.isfinite(cells)]
    if not len(finite):
        return 0, 1
    low, high = np.quantile(finite, stretch)
    return float(low), float(high)


def is_flat(low: float, high: float) -> bool:
    """Return whether values between these two are all the same, but for rounding."""
    return high - low <= ROUNDING * max(abs(low), abs(high))


def round_breaks(
    cells: np.ndarray, fewest_steps: int = FEWEST_STEPS, stretch: tuple[float, float] = STRETCH
) -> list[float]:
    """Return ascending breaks: even ones, or for skewed cells ones that widen towards the tail.

    Those are even in the logarithm of the distance from an origin, which is placed so that the
    median comes to the middle. A flat map gets one class around its value.
    """
    low, high = _varied_span(cells, stretch)
    if is_flat(low, high):
        return _around(low)
    median, _ = typical_span(cells, (0.5, 1))
    place = (median - low) / (high - low)
    if abs(place - 0.5) <= SKEW:
        step = round_down((high - low) / fewest_steps)
        return _multiples(step, math.floor(low / step) + 1, math.ceil(high / step) - 1)

    if place > 1 - place:
        return [_plain(-level) for level in reversed(_widening(-high, -low, 1 - place))]
    return _widening(low, high, place)


def fine_breaks(cells: np.ndarray) -> list[float]:
    """Return round breaks with twice the even steps, for maps that each span part of a scale."""
    return round_breaks(cells, 2 * FEWEST_STEPS, FINE_STRETCH)


def centred_breaks(cells: np.ndarray) -> list[float]:
    """Return even breaks that reach equally far to either side of zero."""
    low, high = _varied_span(cells, CENTRED_STRETCH)
    reach = max(-low, high) or 1.0
    step = round_down(2 * reach / FEWEST_STEPS)
    count = round(reach / step)
    return _multiples(step, -count, count)


def breaks_by_area(cells: np.ndarray) -> list[float]:
    """Return breaks from the lowest cells to the highest, with about as many between any two."""
    low, high = _varied_span(cells, STRETCH)
    finite = cells[np.isfinite(cells)]
    if is_flat(low, high) or not len(finite):
        return _around(low)
    by_area = np.clip(np.quantile(finite, np.linspace(0, 1, UNEVEN_STEPS)), low, high)
    even = np.linspace(low, high, UNEVEN_STEPS)
    return _rounded((1 - EVEN_SHARE) * by_area + EVEN_SHARE * even)


def with_threshold(breaks: Sequence[float], threshold: float) -> list[float]:
    """Return two or more breaks with the threshold among them, in place of any that it crowds."""
    upper = int(np.clip(bisect.bisect(breaks, threshold), 1, len(breaks) - 1))
    room = CROWDING * (breaks[upper] - breaks[upper - 1])
    neighbours = breaks[upper - 1 : upper + 1]
    crowded = [level for level in neighbours if abs(level - threshold) < room]
    return sorted({*breaks} - {*crowded} | {threshold})


def _varied_span(cells: np.ndarray, stretch: tuple[float, float]) -> tuple[float, float]:
    """Return the typical span, or the whole one if nearly all cells are equal."""
    low, high = typical_span(cells, stretch)
    return typical_span(cells, (0, 1)) if is_flat(low, high) else (low, high)


def _widening(low: float, high: float, place: float) -> list[float]:
    """Return breaks whose classes widen upward, for a median at this share of the span."""
    most = max(MOST_GROWTH, high / low) if low > NEAR_ZERO * high > 0 else MOST_GROWTH
    growth = ((1 - place) / max(place, 1 / (1 + math.sqrt(most)))) ** 2
    shares = (growth ** np.linspace(0, 1, UNEVEN_STEPS + 1) - 1) / (growth - 1)
    _, *inner, last = _rounded(low + (high - low) * shares)

    breaks = inner[:2]
    for level in [*inner[2:], last]:
        # Rounding can leave a sliver, as from 200 to 220 after a class from 150 to 200.
        if 2 * (level - breaks[-1]) > breaks[-1] - breaks[-2] and level < high:
            breaks.append(level)
    return breaks


def _around(value: float) -> list[float]:
    margin = abs(value) / 10 or 1.0
    return [_roundest(value + side * margin, margin / 2, margin / 2) for side in (-1, 1)]


def _multiples(step: float, first: int, last: int) -> list[float]:
    return [_plain(number * step) for number in range(first, last + 1)]


def _rounded(marks: np.ndarray) -> list[float]:
    """Move each of the ascending marks to a round number, less than half-way to its neighbours."""
    halves = np.diff(marks) / 2
    downward = [halves[0], *halves]
    upward = [*halves, halves[-1]]
    return sorted(set(map(_roundest, marks, downward, upward)))


def _roundest(mark: float, downward: float, upward: float) -> float:
    """Return the number with the fewest digits within these distances. A last 5 counts as half."""
    decade = 10.0 ** math.ceil(math.log10(downward + upward))
    for step in (10 * decade, 5 * decade, decade, decade / 2, decade / 10):
        candidates = [step * math.floor(mark / step), step * math.ceil(mark / step)]
        within = [number for number in candidates if -downward < number - mark <= upward]
        if within:
            return _plain(min(within, key=lambda number: abs(number - mark)))
    return _plain(mark)


def _plain(number: float) -> float:
    """Return the number without the error of binary fractions, and zero without a sign."""
    return float(f"{number:.14g}") or 0.0
