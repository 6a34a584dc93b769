"""What a smoothing spline pays for being rough."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .coverage import Coverage
from .equations import add_differences
from .spline import Knots, Spline

# In knots. No spline follows a shorter wave, and the equations of a weaker penalty are slow to solve.
SHORTEST_WAVELENGTH = 2


@dataclass(frozen=True)
class Penalty:
    """A wave of wavenumber k costs k² (k² + 1/slack²)^(order - 1).

    So the surface is stiff over short distances, which keeps its second derivatives clean, and taut over long
    ones, which keeps it from swinging out in holes and beyond the border.
    """

    coverage: Coverage
    order: int = 3
    stiffness: Spline | None = None
    """The logarithm of a factor that varies from place to place."""

    def add_to(self, stencil: np.ndarray, knots: Knots, wavelength: float) -> None:
        """Scaled so that, among even readings, a wave of this length keeps half of its height."""
        scale, tension = self._terms(knots, wavelength)
        weights = scale * self._local_factors(knots)
        for lowered in range(self.order):
            add_differences(
                stencil, self.order - lowered, math.comb(self.order - 1, lowered) * tension**lowered * weights
            )

    def spring(self, knots: Knots, wavelength: float) -> float:
        """A pull towards another surface that is felt only many lines away from any reading."""
        scale, tension = self._terms(knots, wavelength)
        return 0.1 * scale * tension**self.order

    def _terms(self, knots: Knots, wavelength: float) -> tuple[float, float]:
        """The scale and 1/slack², with lengths in knots."""
        slack = max(2 * self.coverage.line_spacing, wavelength)
        tension, cutoff = (knots.spacing / slack) ** 2, (2 * math.pi * knots.spacing / wavelength) ** 2
        readings = self.coverage.density * knots.spacing**2
        return readings / (cutoff * (cutoff + tension) ** (self.order - 1)), tension

    def _local_factors(self, knots: Knots) -> np.ndarray:
        if self.stiffness is None:
            return np.ones(knots.shape)
        own = self.stiffness.knots
        places = np.clip(knots.peaks.reshape(-1, 2), own.origin, own.origin + own.spacing * np.array(own.intervals))
        return np.exp(self.stiffness.values(places)).reshape(knots.shape)
