"""Numbers that stand in for an elevation, a depth or a coordinate that nobody knows.

A site has few holes, often too few for `find_codes`. But these are lengths, whose sizes say much.
"""

from __future__ import annotations

import re

import numpy as np

from ..values.screening import is_code

_ONE_DIGIT_REPEATED = re.compile(r"-?([1-9])\1{3,}(\.\1+)?")
# A positive code below the first size is a likely length too. With no other values to judge it by,
# a code must reach the second or the third.
LEAST_POSITIVE = 5000
LEAST_POSITIVE_ALONE = 9999
GREATEST_NEGATIVE_ALONE = -999
# A code lies this share of its size from all other values, and so many times their span.
GAP_SHARE = 0.25
GAP_IN_SPANS = 2
# Any other value stands apart at so many times the span of the rest. For 0, and for one that
# repeats, `GAP_IN_SPANS` and this share of the least gap will do.
LONE_GAP_IN_SPANS = 10
SUSPECT_SHARE = 0.1
# More different values than this are another site.
MOST_APART = 2


def find_stand_ins(values: np.ndarray) -> list[float]:
    """Return the values that are spelt like -9999 or 8888, and that no other value comes near."""
    distinct = np.unique(values[~np.isnan(values)])
    large = distinct[(distinct < 0) | (distinct >= LEAST_POSITIVE)].tolist()
    suspects = [value for value in large if _is_spelt_as_code(value)]
    others = distinct[~np.isin(distinct, suspects)]
    if not len(others):
        return [
            value
            for value in suspects
            if not GREATEST_NEGATIVE_ALONE < value < LEAST_POSITIVE_ALONE
        ]

    least_gap = GAP_IN_SPANS * np.ptp(others)
    return [
        value
        for value in suspects
        if np.abs(others - value).min() > max(GAP_SHARE * abs(value), least_gap)
    ]


def find_apart(values: np.ndarray, least_gap: float) -> list[float]:
    """Return the one or two values that lie far from all the rest, however they are spelt."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) <= 1:
        return []

    # The ordinary values are gathered outwards from the half that lies closest together.
    half = len(distinct) // 2 + 1
    first = int(np.argmin(distinct[half - 1 :] - distinct[: len(distinct) - half + 1]))
    is_ordinary = np.zeros(len(distinct), bool)
    is_ordinary[first : first + half] = True
    is_suspect = distinct == 0
    if not is_ordinary.all():
        is_suspect |= counts > 1
    elif is_suspect.any():
        is_ordinary = ~is_suspect
        # A single other value shows no span, and so is no evidence for a narrow gap.
        is_suspect &= counts[is_ordinary] > 1
    else:
        is_ordinary = counts == counts.max()
    spans = np.where(is_suspect, GAP_IN_SPANS, LONE_GAP_IN_SPANS)
    least_gaps = np.where(is_suspect, SUSPECT_SHARE * least_gap, least_gap)
    while True:
        low, high = distinct[is_ordinary][[0, -1]]
        gaps = np.maximum(low - distinct, distinct - high)
        is_near = gaps <= np.maximum(spans * (high - low), least_gaps)
        if np.array_equal(is_near, is_ordinary):
            break
        is_ordinary = is_near

    apart = distinct[~is_ordinary].tolist()
    return apart if len(apart) <= MOST_APART else []


def _is_spelt_as_code(value: float) -> bool:
    return is_code(value) or bool(_ONE_DIGIT_REPEATED.fullmatch(f"{value:.10g}"))
