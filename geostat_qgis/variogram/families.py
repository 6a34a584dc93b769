"""The correlation function of each family, of the distance in units of the practical range.

Each may overwrite its argument: these are the innermost loops of kriging.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.special import gamma, kv

DEFAULT_SMOOTHNESS = 1.5
_MATERN_SPAN = (1e-20, 100)
_MATERN_KNOTS = np.linspace(math.log(_MATERN_SPAN[0]), math.log(_MATERN_SPAN[1]), 2**15)


def correlation(family: str, distance: np.ndarray, smoothness: float) -> np.ndarray:
    """One minus the family's unit variogram."""
    if family == "matern":
        distance *= _matern_scale(smoothness)
        return _matern(distance, smoothness)
    return _PLAIN_FAMILIES[family](distance)


def _spherical(distance: np.ndarray) -> np.ndarray:
    """1 - 1.5h + 0.5h³ up to the range, 0 beyond."""
    np.minimum(distance, 1, out=distance)
    result = distance * distance
    result -= 3
    result *= distance
    result *= 0.5
    result += 1
    return result


def _exponential(distance: np.ndarray) -> np.ndarray:
    """exp(-3h)."""
    distance *= -3
    # Beyond this the result is nothing, and products of such numbers run many times slower.
    if not distance.min(initial=0) >= -100:
        np.maximum(distance, -100, out=distance)
    return np.exp(distance, out=distance)


def _gaussian(distance: np.ndarray) -> np.ndarray:
    """exp(-3h²)."""
    distance *= distance
    return _exponential(distance)


def _linear(distance: np.ndarray) -> np.ndarray:
    """1 - h without a bound: only a generalised covariance, which `Covariance` completes."""
    return np.subtract(1, distance, out=distance)


_PLAIN_FAMILIES = {
    "spherical": _spherical,
    "exponential": _exponential,
    "gaussian": _gaussian,
    "linear": _linear,
}


def _matern(scaled: np.ndarray, smoothness: float) -> np.ndarray:
    """2^(1-ν) / Γ(ν) · t^ν · K_ν(t), in closed form where ν is 0.5, 1.5 or 2.5."""
    np.clip(scaled, *_MATERN_SPAN, out=scaled)
    if smoothness == 0.5:
        return np.exp(-scaled)
    if smoothness == 1.5:
        return (1 + scaled) * np.exp(-scaled)
    if smoothness == 2.5:
        return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)
    place = np.log(scaled, out=scaled) - _MATERN_KNOTS[0]
    step = (_MATERN_KNOTS[-1] - _MATERN_KNOTS[0]) / (len(_MATERN_KNOTS) - 1)
    piece = np.minimum((place / step).astype(np.intp), len(_MATERN_KNOTS) - 2)
    place -= piece * step
    cubic, square, slope, value = (
        coefficients.take(piece) for coefficients in _matern_spline(smoothness)
    )
    return ((cubic * place + square) * place + slope) * place + value


@functools.lru_cache(maxsize=8)
def _matern_spline(smoothness: float) -> np.ndarray:
    """Cubics in log t between the knots: right to 1e-12, and many times faster than the Bessel function."""
    from scipy.interpolate import CubicSpline  # Slow to import, and seldom needed.

    scaled = np.exp(_MATERN_KNOTS)
    exact = 2 ** (1 - smoothness) / gamma(smoothness) * scaled**smoothness * kv(smoothness, scaled)
    return CubicSpline(_MATERN_KNOTS, exact).c


@functools.cache
def _matern_scale(smoothness: float) -> float:
    """Where the correlation falls to exp(-3), as the exponential's does at its practical range."""
    from scipy.optimize import brentq  # Slow to import, and a given model needs it nowhere else.

    return brentq(
        lambda scaled: _matern(np.array([scaled]), smoothness)[0] - math.exp(-3),
        0.1,
        50,
        xtol=1e-14,
    )
