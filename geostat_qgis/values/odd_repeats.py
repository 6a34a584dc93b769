"""Values that repeat and stand apart, as a code does whatever its digits.

Measurements thin out towards their ends, and those that are rounded repeat all alike. A code
repeats where measurements would not: beyond a wide gap, alone below zero, or among numbers that
all differ. That proves nothing, and so such a value is only named.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .screening import match_codes

# At each end, at most so many different values are codes. More are a population of their own.
MOST_CODES = 5
# The reach of the others is the span of this share of them, so that a code at their far end does
# not count.
REACH_SHARE = 0.9
# Few values leave wide gaps by chance. So the reach of n different ones is widened by this over n.
FEW_OTHERS = 10
# Beyond a gap of so many reaches, any repeat stands apart. That takes so many different others.
VAST_GAP = 2.0
FEWEST_OTHERS = 4
# Beyond a gap of so many reaches, a heap does. Classes and small counts have fewer different
# values than it takes to judge that. Zeros among rainfalls leave a narrower gap.
WIDE_GAP = 0.5
FEWEST_GRADED = 12
# A heap is so many times as frequent as is usual among so many of its nearest neighbours.
HEAP_RATIO = 3
NEIGHBORS = 7
# Negative values among positive ones need a gap of only so many of the neighbours' steps.
SIGN_GAP = 6
# Amid the others, a value must be so many times as frequent as any of them and hold this share of
# the rows, and this share of the other rows must have different values.
SPIKE_RATIO = 4
SPIKE_SHARE = 0.02
FEWEST_IN_A_SPIKE = 6
DIFFERENT_SHARE = 0.5
# It must come up in so many separate runs of rows, unlike the level stretch of a log.
FEWEST_RUNS = 4
# Within this share of the values' span, a number or a gap is 0 but for rounding.
ZERO_TOLERANCE = 1e-9
# Of a long column about so many rows are inspected, and all of this share at either end.
INSPECTED_ROWS = 20_000
TAIL_SHARE = 0.002


def find_odd_repeats(values: np.ndarray) -> list[float]:
    """Return the values that repeat and stand apart, ascending. NaN is ignored."""
    inspected = _thinned(values)
    numbers, counts = np.unique(inspected[np.isfinite(inspected)], return_counts=True)
    if len(numbers) <= FEWEST_OTHERS:
        return []
    # A table may list every sample several times.
    counts //= np.gcd.reduce(counts)

    is_odd = _apart_below(numbers, counts, may_be_limits=True)
    is_odd |= _apart_below(-numbers[::-1], counts[::-1], may_be_limits=False)[::-1]
    is_odd[~is_odd] = _is_spike(inspected, numbers[~is_odd], counts[~is_odd])
    return [float(number) for number in numbers[is_odd]]


def doubts_about_odd_repeats(values: np.ndarray) -> Iterator[str]:
    """Name the values that repeat and stand apart, each with the entry of NODATA that cures it."""
    odd = find_odd_repeats(values)
    if not odd:
        return
    others = values[np.isfinite(values) & ~np.isin(values, odd)]
    low = others.min()
    high = others.max()
    for number in odd:
        spelt = _spelt(number)
        how = (
            "far more often than those around it"
            if low < number < high
            else "apart from the others"
        )
        as_limit = f"; if it means <{spelt[1:]}, add '{spelt}=<{spelt[1:]}'"
        yield (
            f"{np.count_nonzero(values == number):,} values are exactly {spelt}, {how} "
            f"({low:.7g} to {high:.7g}), and are used as measurements. If that stands for no "
            f"data, add '{spelt}' to NODATA{as_limit if -high < number < 0 <= low else ''}. If "
            "it is true, set NODATA to none."
        )


def _thinned(values: np.ndarray) -> np.ndarray:
    """Return a short column whole, and of a long one its two tails and some of the rest."""
    stride = 1 + len(values) // INSPECTED_ROWS
    some = values[::stride]
    some = some[np.isfinite(some)]
    if stride == 1 or not len(some):
        return values
    low, high = np.quantile(some, [TAIL_SHARE, 1 - TAIL_SHARE])
    with np.errstate(invalid="ignore"):
        is_kept = (values <= low) | (values >= high)
    is_kept[::stride] = True
    return values[is_kept]


def _apart_below(numbers: np.ndarray, counts: np.ndarray, *, may_be_limits: bool) -> np.ndarray:
    """Mark those of the lowest distinct numbers that repeat below a gap.

    Negative ones `may_be_limits`, since some laboratories write -5 for <5.
    """
    is_odd = np.zeros(len(numbers), bool)
    for cut in range(1, min(MOST_CODES, len(numbers) - FEWEST_OTHERS) + 1):
        others = numbers[cut:]
        gap = others[0] - numbers[cut - 1]
        reach = others[int(REACH_SHARE * (len(others) - 1))] - others[0]
        reach *= 1 + FEW_OTHERS / len(others)
        if gap <= ZERO_TOLERANCE * reach:
            continue
        is_heap = counts[:cut] >= HEAP_RATIO * np.median(counts[cut : cut + NEIGHBORS])
        is_graded = len(others) >= FEWEST_GRADED

        is_apart = (counts[:cut] > 1) & (gap > VAST_GAP * reach)
        if is_graded and gap > WIDE_GAP * reach:
            is_apart |= is_heap
        if is_graded and may_be_limits and numbers[cut - 1] < 0 <= others[0]:
            step = np.median(np.diff(others[: NEIGHBORS + 1]))
            is_apart |= (counts[:cut] >= HEAP_RATIO) & (gap > SIGN_GAP * step or is_heap.all())

        # An outlier next to the gap shows that the values do go on beyond it.
        if is_apart[-1]:
            is_odd[:cut] |= is_apart
    return is_odd


def _is_spike(values: np.ndarray, numbers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the one number that is frequent amid others that mostly differ.

    A heap at either end is a bound or a limit, and one at 0 is the absence of something.
    """
    is_spike = np.zeros(len(numbers), bool)
    if len(numbers) <= FEWEST_GRADED:
        return is_spike
    top = counts.argmax()
    others = np.delete(counts, top)
    least = max(FEWEST_IN_A_SPIKE, SPIKE_RATIO * others.max(), SPIKE_SHARE * counts.sum())
    is_zero = abs(numbers[top]) <= ZERO_TOLERANCE * np.ptp(numbers)
    is_amid = 0 < top < len(numbers) - 1 and not is_zero
    mostly_differ = len(others) > DIFFERENT_SHARE * others.sum()
    if is_amid and mostly_differ and counts[top] >= least:
        rows = np.flatnonzero(values == numbers[top])
        is_spike[top] = 1 + np.count_nonzero(np.diff(rows) > 1) >= FEWEST_RUNS
    return is_spike


def _spelt(number: float) -> str:
    """Spell a number with the digits by which NODATA finds it again."""
    short = f"{number:.7g}"
    is_found = number % 1 and match_codes(np.array([number]), [float(short)])[0]
    return short if is_found else repr(number + 0.0).removesuffix(".0")
