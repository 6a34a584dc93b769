"""The detail that the lines have measured, and that a cautious fit has smoothed away.

Nobody can predict a narrow anomaly from the next line, so the smoothing that is best between the
lines flattens it on them too. What that fit leaves over is therefore fitted again, by a finer
spline that fades to 0 away from the lines and follows the strike. Two parts of it are held back:
the noise, and what changes only slowly along a line, which is that line's own error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...running.progress import Progress
from ..survey.coverage import Coverage
from .equations import WeightedReadings
from .penalty import SMOOTH, FadingPenalty, Penalty
from .profiles import Profiles
from .strike import strike_of
from .surface import Knots, Spline
from .tiles import solve_spline

# A line's own error is what is smooth over so many line spacings, or half as many wavelengths of
# the cautious fit.
ERROR_SPACINGS = 6
# The misfit is measured over a line spacing, or so many readings if that is more.
LEAST_AVERAGED = 5
# As multiples of the noise: the misfit that is left alone, and that which some place must have.
TOLERATED = 2
CLEAR = 4
# Noise and spikes differ from one reading to the next. Anomalies correlate at least so well.
LEAST_CORRELATION = 0.3
# The smoothing along the lines may leave this many times the noise, or this share of the detail.
NOISE_LEFT = 1.4
SHARE_LEFT = 0.1
# The knots that a wavelength spans at least. The shortest that any spline follows spans two.
KNOTS_PER_WAVE = 2.2
# Knots are halved while no more than so many lie between two lines, or between two readings, and
# while there are no more than so many in all.
MOST_BETWEEN_LINES = 20
MOST_BETWEEN_READINGS = 2
MOST_HALVED = 400_000
# In line spacings: how far the detail reaches from a line, where the cautious fit is smooth and
# where it had to be pulled taut.
REACH = 0.2
TAUT_REACH = 0.12
# In line spacings. A cautious fit that is smoother shows only the regional field, and no strike.
MOST_STEERING = 6

# The south-west and the north-east corner of the area that is wanted.
Box = tuple[np.ndarray, np.ndarray]


class Detail(NamedTuple):
    """What a cautious fit leaves over along the lines, without their own errors."""

    profiles: Profiles
    readings: WeightedReadings
    """In the order of the profiles."""
    misfits: np.ndarray
    """The root mean square of the values around each reading."""
    noise: float
    cautious_wavelength: float

    @classmethod
    def of(
        cls,
        cautious: Spline,
        wavelength: float,
        readings: WeightedReadings,
        lines: np.ndarray,
        line_spacing: float,
        noise: float,
    ) -> Detail:
        """Take a fit of this smoothing wavelength off the readings."""
        profiles = Profiles.of(readings.points, lines, line_spacing)
        readings = readings[profiles.order]
        residuals = readings.values - cautious.values(readings.points)
        error_wavelength = ERROR_SPACINGS * max(line_spacing, wavelength / 2)
        residuals -= profiles.background(residuals, error_wavelength, noise)

        length = max(line_spacing, LEAST_AVERAGED * profiles.step)
        misfits = np.sqrt(profiles.running_mean(residuals**2, length))
        left_over = WeightedReadings(readings.points, residuals, readings.weights)
        return cls(profiles, left_over, misfits, noise, wavelength)

    @property
    def shares(self) -> np.ndarray:
        """The share of each value that noise does not explain, as in Wiener's filter."""
        tolerated = TOLERATED * self.noise
        return np.asarray(1 - (tolerated / np.maximum(self.misfits, tolerated)) ** 2)

    @property
    def is_real(self) -> bool:
        """Whether it is more than noise or spikes."""
        if self.misfits.max() <= CLEAR * self.noise:
            return False
        values = self.shares * self.readings.values
        return bool(np.sum(values[1:] * values[:-1]) > LEAST_CORRELATION * np.sum(values**2))

    def longest_wavelength(self, shortest: float, longest: float) -> float:
        """Return the most smoothing along the lines, within bounds, that fits to the noise."""
        values = self.readings.values
        shares = self.shares
        power = np.average(values**2, weights=shares)
        allowed = max((NOISE_LEFT * self.noise) ** 2, SHARE_LEFT**2 * power)
        wavelength = longest / math.sqrt(2)
        while wavelength > shortest:
            misfits = values - self.profiles.smoothed(values, wavelength)
            if np.average(misfits**2, weights=shares) <= allowed:
                return wavelength
            wavelength /= math.sqrt(2)
        return shortest

    def finest_knots(self, knots: Knots, coverage: Coverage, box: Box) -> Knots:
        """Halve the knots over a box as often as the readings and the cost allow."""
        least_spacing = max(
            coverage.line_spacing / MOST_BETWEEN_LINES, self.profiles.step / MOST_BETWEEN_READINGS
        )
        while knots.spacing >= 2 * least_spacing:
            halved = knots.halved().within(*box)
            if math.prod(halved.shape) > MOST_HALVED:
                break
            knots = halved
        return knots

    def added_to(
        self,
        cautious: Spline,
        penalty: Penalty,
        wavelength: float,
        box: Box,
        progress: Progress,
    ) -> Spline:
        """Return the cautious fit, which had this penalty, plus the detail at this smoothing."""
        line_spacing = penalty.coverage.line_spacing
        is_predictable = self.cautious_wavelength <= MOST_STEERING * line_spacing
        # The cautious fit has no beads, so it shows the strike best.
        strike = strike_of(cautious, line_spacing) if is_predictable else None
        reach = REACH if is_predictable and penalty.slack == SMOOTH else TAUT_REACH
        fading = FadingPenalty(
            penalty.coverage, slack=reach, strike=strike, step=self.profiles.step
        )

        # The factor keeps rounding from halving once more.
        while KNOTS_PER_WAVE * cautious.knots.spacing > 1.001 * wavelength:
            cautious = cautious.halved(*box)
        points = self.readings.points
        wanted = WeightedReadings(points, self.shares * self.readings.values, self.readings.weights)
        fine = solve_spline(cautious.knots, wanted, fading, wavelength, progress)
        return Spline(cautious.knots, cautious.coefficients + fine.coefficients, cautious.level)
