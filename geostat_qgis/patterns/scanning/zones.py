"""Which cells of a training image may be copied where, by an auxiliary variable.

The idea is that of Chugunova and Hu (2008).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..image import TrainingImage

# The auxiliary variable's range is cut into so many levels.
LEVELS = 41
# A level that lies exactly at the tolerance counts as within it, in spite of rounding.
ROUNDING = 1e-9


class Zones:
    """The sets of the image's cells from which a cell of the map may be copied.

    Zone 0 may take any cell with data. Each other is a level of the auxiliary variable, and takes
    the cells whose value of it is near that level.
    """

    def __init__(self, image: TrainingImage, tolerance: float) -> None:
        """Find the levels that the image has. The tolerance is a share of the variable's range."""
        self._image = image
        self._tolerance = tolerance
        self._levels = np.empty(0)
        self._lowest = 0.0
        self._highest = 0.0
        if image.auxiliary is None:
            return

        known = image.auxiliary[image.filled & ~np.isnan(image.auxiliary)]
        if not len(known) or not np.ptp(known):
            raise InputError(
                "Its auxiliary variable does not vary where it has data. Check the extent and "
                "values."
            )
        self._lowest = float(known.min())
        self._highest = float(known.max())
        self._levels = np.unique(self._level_of(known))

    def allowed(self) -> Iterator[np.ndarray]:
        """Yield for each zone the mask of the image's cells that it may take. None is empty."""
        image = self._image
        yield image.filled
        if image.auxiliary is None:
            return
        cell_levels = self._level_of(image.auxiliary)
        widest_gap = self._tolerance * (LEVELS - 1) + ROUNDING
        for level in self._levels:
            yield image.filled & (np.abs(cell_levels - level) <= widest_gap)

    def proportions(self) -> np.ndarray:
        """Return the share of each class or bin in what each zone may take, as (zones, bins)."""
        image = self._image
        return np.array([image.proportions_of(image.bins[mask]) for mask in self.allowed()])

    def of(self, auxiliary: np.ndarray) -> np.ndarray:
        """Return each auxiliary value's zone: that of the image's nearest level, or 0 for NaN."""
        middles = (self._levels[1:] + self._levels[:-1]) / 2
        zones = 1 + np.searchsorted(middles, self._level_of(auxiliary))
        zones[np.isnan(auxiliary)] = 0
        return zones.astype(np.int8)

    def _level_of(self, values: np.ndarray) -> np.ndarray:
        return np.rint((values - self._lowest) / (self._highest - self._lowest) * (LEVELS - 1))
