"""Maps in any units, put on one footing so that the distance between two cells means something.

Each map becomes scores with a mean of 0 and a variance of 1. A few extreme cells would otherwise
get zones of their own, and so would the long upper tail of a skewed map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...running.linear_algebra import matrix_product

# This share of the cells at either end is pulled in to the value of the next.
EXTREME_SHARE = 0.005
# Skew is judged between the lowest and the highest fifth of the cells.
FIFTH = 0.2
# A logarithm is taken if it shrinks high values at least so many times as much as low ones. It
# shrinks them by at most the larger factor, since a floor of equal values has no spread at all.
LEAST_SQUEEZE = 3
MOST_SQUEEZE = 100
# Values that differ by less than this share of their size differ only by the rounding of single
# precision, in which most rasters are stored.
ROUNDING = 3e-7


@dataclass(frozen=True)
class Scores:
    """One map as the clustering sees it."""

    layers: np.ndarray
    """(layers, rows, columns), with 0 for no data: one for numbers, or one for each class."""
    is_known: np.ndarray
    is_logarithmic: bool = False

    @classmethod
    def of_numbers(cls, cells: np.ndarray) -> Scores | None:
        """Return the scores of a map with NaN for no data, or None if it does not vary."""
        is_known = ~np.isnan(cells)
        low, high = np.quantile(cells[is_known], [EXTREME_SHARE, 1 - EXTREME_SHARE])
        if high - low <= ROUNDING * max(abs(low), abs(high)):
            return None

        shares = (np.clip(cells, low, high) - low) / (high - low)
        logarithms = _logarithms_if_skewed(shares)
        if logarithms is None:
            return cls(_standardised(shares[None], is_known), is_known)
        return cls(_standardised(logarithms[None], is_known), is_known, is_logarithmic=True)

    @classmethod
    def of_classes(cls, cells: np.ndarray) -> Scores | None:
        """Return the scores of a map of codes, or None if it has only one.

        Any two classes are equally far apart.
        """
        is_known = ~np.isnan(cells)
        codes = np.unique(cells[is_known])
        if len(codes) == 1:
            return None
        return cls(_standardised(cells == codes[:, None, None], is_known), is_known)

    def taken_from(self, sources: np.ndarray) -> Scores:
        """Return the scores with each cell, row by row, taken from the one of this flat index."""
        layers = self.layers.reshape(len(self.layers), -1)[:, sources]
        is_known = self.is_known.ravel()[sources]
        return Scores(layers.reshape(self.layers.shape), is_known.reshape(self.is_known.shape))

    def explained_by(self, zones: np.ndarray) -> float:
        """Return the share of the variance that lies between the zones, which count from 0."""
        numbers = zones[self.is_known]
        sizes = np.maximum(np.bincount(numbers), 1)
        sums = np.array([np.bincount(numbers, layer[self.is_known]) for layer in self.layers])
        return float(np.sum(sums**2 / sizes) / len(numbers))


def weights_of(maps: Sequence[np.ndarray]) -> np.ndarray:
    """Return each map's weight, from its layers (layers, cells). The weights sum to 1.

    Maps that say the same share one vote: each weight is one over the sum of the map's squared
    correlations with all, itself included. Between classes that is the RV coefficient (Escoufier
    1973). Unlike whitening, this does not magnify the noise by which like maps differ.
    """
    layers = np.concatenate(maps)
    squares = matrix_product(layers, layers.T).astype(float) ** 2
    starts = np.cumsum([0, *map(len, maps[:-1])])
    shared = np.add.reduceat(np.add.reduceat(squares, starts, axis=0), starts, axis=1)
    own = np.sqrt(np.diag(shared))
    weights = 1 / np.sum(shared / np.outer(own, own), axis=1)
    return np.asarray(weights / weights.sum())


def _standardised(layers: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Return the layers with means of 0, and variances that sum to 1."""
    known = layers[:, is_known]
    centred = layers - known.mean(axis=1)[:, None, None]
    scaled = centred / np.sqrt(known.var(axis=1).sum())
    return np.where(is_known, scaled, 0).astype(np.float32)


def _logarithms_if_skewed(cells: np.ndarray) -> np.ndarray | None:
    """Return the logarithms of the cells plus a constant, or None if they are not skewed.

    The constant makes the histogram symmetric. But a small area of another level skews that too,
    and there a logarithm would only magnify the noise elsewhere. So it is taken no further than
    the high ground is also rougher than the low.
    """
    low, median, high = np.nanquantile(cells, [FIFTH / 2, 0.5, 1 - FIFTH / 2])
    symmetric = _ratio(high - median, median - low) ** 2
    squeeze = min(symmetric, _roughening(cells))
    if squeeze < LEAST_SQUEEZE:
        return None
    rise = (squeeze - 1) * (cells - low) / (high - low)
    # Below the low end the curve goes on straight, so that it has no pole.
    return np.asarray(np.log1p(np.maximum(rise, 0)) + np.minimum(rise, 0))


def _roughening(cells: np.ndarray) -> float:
    """Return how many times as much adjacent cells differ on high ground as on low."""
    first = np.append(cells[1:], cells[:, 1:])
    second = np.append(cells[:-1], cells[:, :-1])
    steps = np.abs(first - second)
    # The cells of a coarser raster repeat, and those pairs say nothing.
    differ = steps > 0
    if not differ.any():
        return 1.0
    steps = steps[differ]
    levels = (first + second)[differ]
    low, high = np.quantile(levels, [FIFTH, 1 - FIFTH])
    return _ratio(np.median(steps[levels >= high]), np.median(steps[levels <= low]))


def _ratio(upper: float, lower: float) -> float:
    """Return the ratio of two spreads, which is at most `MOST_SQUEEZE`."""
    return float(upper / max(lower, upper / MOST_SQUEEZE)) if upper > 0 else 0.0
