"""What a smoothing spline pays for being rough."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..survey.coverage import Coverage
from .equations import add_differences
from .strike import Strike, add_steered
from .surface import Knots, Spline

# In knots. No spline follows a shorter wave, and the equations of a weaker penalty are slow to
# solve.
SHORTEST_WAVELENGTH = 2
# Slacks, in line spacings: from a surface that bends smoothly between lines to one that is
# stretched straight.
SMOOTH = 2
TAUT = 0.5
TAUTEST = 0.1
# The pull towards another surface, as a share of what a wave of wavenumber 1/slack roughly costs.
SPRING = 0.1


@dataclass(frozen=True)
class Penalty:
    """A wave of wavenumber k costs k² (k² + 1/slack²)^(order - 1).

    So the surface is stiff over short distances, which keeps its second derivatives clean, and taut
    over long ones, which keeps it from swinging out in holes and beyond the border.
    """

    coverage: Coverage
    order: int = 3
    stiffness: Spline | None = None
    """The logarithm of a factor that varies from place to place."""
    slack: float = SMOOTH
    strike: Strike | None = None
    """If this is given, the surface is smoother along it, and the `stiffness` is not used."""

    def add_to(self, stencil: np.ndarray, knots: Knots, wavelength: float) -> None:
        """Add the penalty to a stencil, in place.

        It is scaled so that among even readings a wave of this length keeps half of its height.
        """
        weights = self._weights(knots, wavelength)
        if self.strike:
            strike = _at_peaks(self.strike.cosine, knots) + 1j * _at_peaks(self.strike.sine, knots)
            add_steered(stencil, weights, strike)
            return

        if self.stiffness:
            factors = np.exp(_at_peaks(self.stiffness, knots))
        else:
            factors = np.ones(knots.shape)
        for order, weight in weights.items():
            add_differences(stencil, order, weight * factors)

    def spring(self, knots: Knots, wavelength: float) -> float:
        """Return the weight of a pull towards another surface.

        It is so weak that it is felt only many lines away from any reading.
        """
        scale, tension = replace(self, slack=SMOOTH)._terms(knots, wavelength)
        return SPRING * scale * tension**self.order

    def _weights(self, knots: Knots, wavelength: float) -> dict[int, float]:
        """Return the weight of the differences of each order, by the binomial theorem."""
        scale, tension = self._terms(knots, wavelength)
        return {
            self.order - power: scale * math.comb(self.order - 1, power) * tension**power
            for power in range(self.order)
        }

    def _terms(self, knots: Knots, wavelength: float) -> tuple[float, float]:
        """Return the scale and 1/slack², with lengths in knots."""
        slack = self.slack * max(self.coverage.line_spacing, wavelength / 2)
        tension = (knots.spacing / slack) ** 2
        squared_cutoff = (2 * math.pi * knots.spacing / wavelength) ** 2
        cost_at_cutoff = squared_cutoff * (squared_cutoff + tension) ** (self.order - 1)
        readings_per_square = self.coverage.density * knots.spacing**2
        return readings_per_square / cost_at_cutoff, tension


@dataclass(frozen=True)
class FadingPenalty(Penalty):
    """A wave costs (k² + 1/slack²)³, so the surface fades to 0 away from the lines.

    Its wavelength is that of a wave along a line.
    """

    step: float = 1
    """The distance between the readings on a line."""

    def _weights(self, knots: Knots, wavelength: float) -> dict[int, float]:
        slack = self.slack * max(self.coverage.line_spacing, 2 * wavelength)
        tension = (knots.spacing / slack) ** 2
        squared_cutoff = (2 * math.pi * knots.spacing / wavelength) ** 2
        # A line sees the waves of all wavenumbers across it, so 1 over the cost is summed on those.
        power_on_line = 3 / 16 * (squared_cutoff + tension) ** -2.5
        scale = knots.spacing / self.step * power_on_line
        return {3 - power: scale * math.comb(3, power) * tension**power for power in range(4)}


def _at_peaks(spline: Spline, knots: Knots) -> np.ndarray:
    """Return a spline's values where the B-splines of other knots peak.

    A peak beyond the spline gets the value at its border.
    """
    low = spline.knots.origin
    high = low + spline.knots.spacing * np.array(spline.knots.intervals)
    places = np.clip(knots.peaks.reshape(-1, 2), low, high)
    return spline.values(places).reshape(knots.shape)
