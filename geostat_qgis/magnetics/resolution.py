"""How fine a feature a grid can show, by the survey and the smoothing that it was made from."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

# A feature runs along the lines if this share of its squared gradient is across them: within 23°.
PARALLEL_SHARE = 0.85
# As shares of the smoothing wavelength. The smoothing alone puts a contact or a dyke at 0.41, and a
# sphere at 0.52. One that is found above these depths is put at least a quarter too deep.
LEAST_DEPTHS = {0: 0.65, 1: 0.65, 3: 0.75}


class Resolution(NamedTuple):
    """The lengths that limit a grid's detail."""

    smoothing: float
    """The wavelength that keeps half of its height across the lines."""
    smoothing_along: float
    line_spacing: float
    bearing: float = math.nan
    """The lines' direction in degrees from the grid's north, or NaN if there are none."""

    def scaled(self, factor: float) -> Resolution:
        """Return it with each length times a factor, as for another unit."""
        lengths = (self.smoothing, self.smoothing_along, self.line_spacing)
        smoothing, along, line_spacing = (factor * length for length in lengths)
        return Resolution(smoothing, along, line_spacing, self.bearing)

    def smoothed(self, wavelength: float) -> Resolution:
        """Return what is left after another smoothing in all directions."""
        return self._replace(
            smoothing=max(self.smoothing, wavelength),
            smoothing_along=max(self.smoothing_along, wavelength),
        )

    @property
    def across(self) -> float:
        """The shortest wave that shows across the lines. It needs two of them, if there are any."""
        if math.isnan(self.bearing):
            return self.smoothing
        return max(self.smoothing, 2 * self.line_spacing)

    def wavelengths(self, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
        """Return the shortest wave that shows in each feature, from its gradients (n, cells)."""
        if math.isnan(self.bearing):
            return np.full(len(dx), self.smoothing)
        angle = math.radians(self.bearing)
        across_lines = dx * math.cos(angle) - dy * math.sin(angle)
        energy = np.sum(dx**2 + dy**2, axis=1)
        is_parallel = np.sum(across_lines**2, axis=1) > PARALLEL_SHARE * energy
        return np.where(is_parallel, self.across, self.smoothing_along)


def least_depth_share(structural_index: float) -> float:
    """Return the share of the smoothing wavelength above which that sets a source's depth."""
    return float(np.interp(structural_index, list(LEAST_DEPTHS), list(LEAST_DEPTHS.values())))
