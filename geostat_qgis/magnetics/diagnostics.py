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
