"""Which cells of a training image may be copied where, by an auxiliary variable (Chugunova and Hu 2008)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..image import TrainingImage

# The auxiliary variable's range is cut into so many levels.
LEVELS = 41


class Zones:
    """Zone 0 may take any cell with data. Each other is a level, and takes the cells near it in auxiliary value."""

    def __init__(self, image: TrainingImage, tolerance: float) -> None:
        """The tolerance is a share of the auxiliary variable's range."""
        self._image = image
        self._tolerance = tolerance
        self._levels = np.empty(0)
        self.span = (0.0, 0.0)
        if image.auxiliary is not None:
            known = image.auxiliary[image.filled & ~np.isnan(image.auxiliary)]
            if not len(known) or not np.ptp(known):
                raise InputError(
                    "Its auxiliary variable does not vary where it has data. Check the extent and values."
                )
            self.span = float(known.min()), float(known.max())
            self._levels = np.unique(self._level_of(known))

    def allowed(self) -> Iterator[np.ndarray]:
        """Yield for each zone the mask of the image's cells that it may take, which is never empty."""
        yield self._image.filled
        if self._image.auxiliary is not None:
            levels = self._level_of(self._image.auxiliary)
            for level in self._levels:
                yield self._image.filled & (
                    np.abs(levels - level) <= self._tolerance * (LEVELS - 1) + 1e-9
                )

    def proportions(self) -> np.ndarray:
        """Return the share of each class or bin in what each zone may take, as (zones, bins)."""
        return np.array(
            [self._image.proportions_of(self._image.bins[each]) for each in self.allowed()]
        )

    def of(self, auxiliary: np.ndarray) -> np.ndarray:
        """Return the zone of each auxiliary value: that of the nearest level in the image, or 0 for NaN."""
        middles = (self._levels[1:] + self._levels[:-1]) / 2
        return np.where(
            np.isnan(auxiliary), 0, 1 + np.searchsorted(middles, self._level_of(auxiliary))
        ).astype(np.int8)

    def _level_of(self, values: np.ndarray) -> np.ndarray:
        low, high = self.span
        return np.rint((values - low) / (high - low) * (LEVELS - 1))
