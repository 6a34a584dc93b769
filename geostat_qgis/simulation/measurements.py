"""Whether a raster of whole numbers holds measurements, such as heights, and no codes of units."""

from __future__ import annotations

import numpy as np

from ..space.chaining import chain_numbers

# A map is judged on at most so many cells a side.
LONGEST_SIDE = 400
# So many different values may well be a legend, however they lie.
FEW_VALUES = 24
# Among all the values, a measurement's usual step to a cell that differs passes at most this share.
# Codes at random pass 0.29.
LONGEST_STEP = 0.1
# Numbered polygons take short steps too, but each number is one patch. A measurement's values come
# in so many patches each, or else nearly all its steps lead to the very next value.
FEWEST_PATCHES = 3
LEAST_SHARE_OF_NEXT = 0.9


def holds_measurements(cells: np.ndarray) -> bool:
    """Return whether the values (rows, columns), NaN for none, change as a surface does."""
    stride = 1 + max(cells.shape) // LONGEST_SIDE
    cells = cells[::stride, ::stride]
    is_known = ~np.isnan(cells)
    values, ranks = np.unique(cells[is_known], return_inverse=True)
    if len(values) <= FEW_VALUES:
        return False

    first, second = _neighboring_pairs(is_known)
    steps = np.abs(ranks[first] - ranks[second])
    changes = steps[steps > 0]
    if not len(changes) or np.median(changes) > LONGEST_STEP * len(values):
        return False

    is_level = steps == 0
    patch_count = chain_numbers(first[is_level], second[is_level], len(ranks)).max() + 1
    is_patchy = patch_count >= FEWEST_PATCHES * len(values)
    return bool(is_patchy or np.mean(changes == 1) >= LEAST_SHARE_OF_NEXT)


def _neighboring_pairs(is_known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the known cells that lie side by side, numbered among the known ones."""
    numbers = np.where(is_known, np.cumsum(is_known).reshape(is_known.shape) - 1, -1)
    first = np.append(numbers[:, :-1], numbers[:-1])
    second = np.append(numbers[:, 1:], numbers[1:])
    both = (first >= 0) & (second >= 0)
    return first[both], second[both]
