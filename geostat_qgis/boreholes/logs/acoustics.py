"""Acoustic impedance and reflectivity from a sonic and a density log."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..las.file import Curve
from ..units import size_of

# What the medians of real logs stay within, from peat to ore, in m/s and kg/m³.
VELOCITIES = (1200, 8500)
DENSITIES = (900, 6000)


def impedance(sonic: Curve, density: Curve, warn: Callable[[str], None]) -> np.ndarray | None:
    """Return density times velocity, in kg/m³ · m/s; or None, with a warning, if the sonic's unit is unknown."""
    readings, masses = (np.where(each.values > 0, each.values, np.nan) for each in (sonic, density))
    if np.isnan(readings * masses).all():
        return None
    slowness = size_of(sonic.unit, "slowness")
    speed = size_of(sonic.unit, "velocity")
    # The two usual units of density are a thousand times apart, so the values tell which. Those of slowness do not.
    mass = size_of(density.unit, "density") or (1000 if np.nanmedian(masses) < 30 else 1)
    if not (slowness or speed):
        warn(
            f"it gets no impedance, since the unit '{sonic.unit}' of '{sonic.mnemonic}' is unknown. Set US/F or US/M."
        )
        return None
    velocity = 1 / (readings * slowness) if slowness else readings * speed
    masses = masses * mass
    for curve, values, (low, high), unit in (
        (sonic, velocity, VELOCITIES, "m/s"),
        (density, masses, DENSITIES, "kg/m³"),
    ):
        if not low <= np.nanmedian(values) <= high:
            warn(
                f"'{curve.mnemonic}' in '{curve.unit}' means about {np.nanmedian(values):.4g} {unit}. Check its unit."
            )
    return velocity * masses


def reflectivity(impedance: np.ndarray) -> np.ndarray:
    """(Z₂ - Z₁) / (Z₂ + Z₁) between each sample and the next deeper one; NaN for the last."""
    return np.append(np.diff(impedance) / (impedance[1:] + impedance[:-1]), np.nan)
