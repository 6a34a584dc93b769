"""Reasons not to trust a magnetic map."""

from __future__ import annotations

import math

import numpy as np

from ..geometry import spread_indices
from .fitting import SplineFit
from .fourier import LOW_INCLINATION
from .survey import Survey

# Gridding programs mark gaps with -1e32 or 1.7e38, often without saying so. No field is as strong in any unit.
DUMMY = 1e30
# A value that lies this many times the span of all others away from them is no measurement.
STRAY = 10
# The share of the spread about a plane that may be left unpredicted.
MOST_UNPREDICTED = 0.8
# In degrees.
NOISY_INCLINATION = 20
# In degrees. Within a UTM zone the grid's north is no farther from true north, and the reduction hardly changes.
MOST_CONVERGENCE = 3
# As a share of the raster's shorter side. From higher up, the unknown field around the raster outweighs its own.
MOST_HEIGHT = 0.2


def doubts_about_values(values: np.ndarray) -> list[str]:
    """Of finite values. Finds a code for no data that was not declared, and a lone spike."""
    for extreme in (values.min(), values.max()):
        others = values[values != extreme]
        if len(others) > 10 and 0 < STRAY * np.ptp(others) < np.abs(others - extreme).min():
            return [
                f"The value {extreme:.10g}, at {len(values) - len(others):,} place(s), is far from all others "
                f"({others.min():.6g} to {others.max():.6g}), and will dominate the maps. If it is a code for no data "
                "or a spike, mark it as no data."
            ]
    return []


def doubts_about_fit(survey: Survey, fit: SplineFit) -> list[str]:
    some = spread_indices(len(survey.values), 100_000)
    spread = np.std(survey.values[some] - survey.plane()(survey.points[some]))
    if fit.validation.rmse <= max(MOST_UNPREDICTED * spread, 1e-9 * np.abs(survey.values[some]).max()):
        return []
    return [
        f"Left-out readings are missed by {fit.validation.rmse:.3g}, and a plane misses them by {spread:.3g}. The "
        "readings are mostly noise, or too far apart for the anomalies, or too much smoothed: do not trust the "
        "derivatives."
    ]


def doubts_about_inclination(inclination: float) -> list[str]:
    if abs(inclination) >= NOISY_INCLINATION:
        return []
    gain = math.sin(math.radians(max(abs(inclination), LOW_INCLINATION))) ** -2
    damped = " Such features are damped, and so come out too weak." if abs(inclination) < LOW_INCLINATION else ""
    return [
        f"At the low inclination of {inclination:g}°, features that strike along the declination leave little trace, "
        f"and the reduction amplifies noise in that direction up to {gain:.0f} times.{damped} Check the result "
        "against the analytic signal of the unreduced field."
    ]


def doubts_about_north(convergence: float, declination: float) -> list[str]:
    """The `convergence` is the bearing of true north on the grid."""
    if abs(convergence) <= MOST_CONVERGENCE:
        return []
    return [
        f"its north is {abs(convergence):.1f}° off true north. If the declination is from true north, as the "
        f"IGRF's is, give {declination + convergence:.1f} in place of {declination:g}."
    ]


def doubts_about_height(height: float, side: float, unit: str) -> list[str]:
    """The `side` is the raster's shorter one."""
    if height <= MOST_HEIGHT * side:
        return []
    return [
        f"it is only {side:.4g} {unit} across, so at a height of {height:g} the result rests mostly on a guess of the "
        "field around it. Use a larger raster."
    ]
