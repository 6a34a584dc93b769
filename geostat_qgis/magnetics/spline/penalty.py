"""What a smoothing spline pays for being rough."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..survey.coverage import Coverage
from .equations import add_differences
from .strike import add_steered
from .surface import Knots, Spline

# In knots. No spline follows a shorter wave, and the equations of a weaker penalty are slow to solve.
SHORTEST_WAVELENGTH = 2
# In line spacings: from a surface that bends smoothly between lines to one that is stretched straight.
SLACKS = (2, 0.5, 0.1)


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
    slack: float = SLACKS[0]
    strike: tuple[Spline, Spline] | None = None

    def add_to(self, stencil: np.ndarray, knots: Knots, wavelength: float) -> None:
        """Add the penalty, scaled so that among even readings a wave of this length keeps half of its height."""
        scale, tension = self._terms(knots, wavelength)
        weights = {
            self.order - n: scale * math.comb(self.order - 1, n) * tension**n
            for n in range(self.order)
        }
        if self.strike:
            add_steered(
                stencil,
                weights,
                _at_peaks(self.strike[0], knots) + 1j * _at_peaks(self.strike[1], knots),
            )
            return
        factors = (
            np.exp(_at_peaks(self.stiffness, knots)) if self.stiffness else np.ones(knots.shape)
        )
        for order, weight in weights.items():
            add_differences(stencil, order, weight * factors)

    def spring(self, knots: Knots, wavelength: float) -> float:
        """Return the weight of a pull towards another surface, which is felt only many lines away from any reading."""
        scale, tension = replace(self, slack=SLACKS[0])._terms(knots, wavelength)
        return 0.1 * scale * tension**self.order

    def _terms(self, knots: Knots, wavelength: float) -> tuple[float, float]:
        """Return the scale and 1/slack², with lengths in knots."""
        slack = self.slack * max(self.coverage.line_spacing, wavelength / 2)
        tension = (knots.spacing / slack) ** 2
        cutoff = (2 * math.pi * knots.spacing / wavelength) ** 2
        readings = self.coverage.density * knots.spacing**2
        return readings / (cutoff * (cutoff + tension) ** (self.order - 1)), tension


def _at_peaks(spline: Spline, knots: Knots) -> np.ndarray:
    """Return a spline's values where the B-splines of other knots peak, or at its own border if that is nearer."""
    own = spline.knots
    places = np.clip(
        knots.peaks.reshape(-1, 2), own.origin, own.origin + own.spacing * np.array(own.intervals)
    )
    return spline.values(places).reshape(knots.shape)
