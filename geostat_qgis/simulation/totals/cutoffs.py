"""Round cut-offs for a curve of grade and tonnage."""

from __future__ import annotations

import numpy as np

from ...space.grid import round_down

# The cut-offs reach from below the lowest value to this quantile, in at least so many steps.
HIGHEST_QUANTILE = 0.99
STEPS = 10
# Values are skewed if that quantile is so many times their median, and then get these in each
# power of ten, down to at most so many powers below the quantile.
SKEWED_RATIO = 6
MANTISSAS = (1, 1.5, 2, 3, 5, 7)
DECADES = 3


def round_cutoffs(values: np.ndarray) -> list[float]:
    """Return 10 to 20 round levels across the values, closer at the low end of skewed ones."""
    lowest, median, highest = np.nanquantile(values, [0, 0.5, HIGHEST_QUANTILE])
    if not highest > lowest:
        return [float(lowest)]
    if lowest >= 0 and highest > SKEWED_RATIO * median:
        decades = np.floor(np.log10(highest)) - np.arange(DECADES, -1, -1)
        levels = np.outer(10**decades, MANTISSAS).ravel()
        is_within = (levels > max(lowest, highest / 10**DECADES)) & (levels <= highest)
        levels = np.append(0, levels[is_within])
    else:
        step = round_down((highest - lowest) / STEPS)
        levels = step * np.arange(np.ceil(lowest / step) - 1, np.floor(highest / step) + 1)
    return [float(f"{level:.12g}") + 0.0 for level in levels]
