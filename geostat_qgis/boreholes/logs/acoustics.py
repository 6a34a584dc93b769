"""Acoustic impedance and reflectivity from a sonic and a density log."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...values.units import size_of
from ..las.file import LogCurve

# What the medians of real logs stay within, from peat to ore, in m/s and kg/m³.
VELOCITIES = (1200, 8500)
DENSITIES = (900, 6000)
# The two usual units of density are a thousand times apart, so the values tell which: below this
# they are g/cm³, and else kg/m³. Those of slowness do not tell.
LARGEST_IN_GRAMS = 30


def impedance(sonic: LogCurve, density: LogCurve, warn: Callable[[str], None]) -> np.ndarray | None:
    """Return density times velocity, in kg/m³ · m/s.

    It is None if no depth has both, or, with a warning, if the sonic's unit is unknown.
    """
    readings = np.where(sonic.values > 0, sonic.values, np.nan)
    densities = np.where(density.values > 0, density.values, np.nan)
    if np.isnan(readings * densities).all():
        return None

    if slowness_unit := size_of(sonic.unit, "slowness"):
        velocities = 1 / (readings * slowness_unit)
    elif velocity_unit := size_of(sonic.unit, "velocity"):
        velocities = readings * velocity_unit
    else:
        warn(
            f"it gets no impedance, since the unit '{sonic.unit}' of '{sonic.mnemonic}' is "
            "unknown. Set US/F or US/M."
        )
        return None

    density_unit = size_of(density.unit, "density")
    if density_unit is None:
        density_unit = 1000 if np.nanmedian(densities) < LARGEST_IN_GRAMS else 1
    densities = densities * density_unit

    _warn_if_unlikely(sonic, velocities, VELOCITIES, "m/s", warn)
    _warn_if_unlikely(density, densities, DENSITIES, "kg/m³", warn)
    return velocities * densities


def _warn_if_unlikely(
    curve: LogCurve,
    converted: np.ndarray,
    bounds: tuple[float, float],
    unit: str,
    warn: Callable[[str], None],
) -> None:
    """Warn if the median of a curve's values, `converted` to this unit, passes the bounds."""
    low, high = bounds
    median = np.nanmedian(converted)
    if not low <= median <= high:
        warn(
            f"'{curve.mnemonic}' in '{curve.unit}' means about {median:.4g} {unit}. Check its unit."
        )


def reflectivity(impedance: np.ndarray) -> np.ndarray:
    """Return (Z₂ - Z₁) / (Z₂ + Z₁) from each sample to the next deeper one. The last has NaN."""
    coefficients = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    return np.append(coefficients, np.nan)
