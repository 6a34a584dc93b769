"""The families of variograms: one record for each, which holds all that any code knows of it.

To add a family, write its correlation function, and list its record in `FAMILIES` with the next
free number. The dialogs, the fit, the covariances, the files and the workbench then have it. No
other code knows a family by name: it reads the record, or asks for one of the roles at the end.

The dialogs import this module whenever QGIS starts, so numpy and scipy are imported only inside
the functions. A correlation function takes distances in units of the practical range, and may
overwrite them: these are the innermost loops of kriging.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Callable

if TYPE_CHECKING:
    from numpy import ndarray

# The two models that are no family, and their fixed numbers among the choices of MODEL.
AUTOMATIC = "automatic"
AUTOMATIC_NUMBER = 0
PURE_NUGGET = "pure nugget"
PURE_NUGGET_NUMBER = 6

DEFAULT_SMOOTHNESS = 1.5
# Below this exponent a correlation is nothing, and products of such numbers run many times slower.
# It depends on the bytes of a number.
LOWEST_EXPONENTS = {8: -100, 4: -30}


@dataclass(frozen=True)
class Family:
    """The shape of a variogram's structure, and how the methods must treat it."""

    name: str
    """As in `Structure.family` and in the files: in lower case, and without accents."""
    label: str
    """As within a sentence."""
    number: int
    """Its index among the choices of MODEL. Users' scripts hold it, so it never changes."""
    correlation: Callable[[ndarray, float], ndarray]
    """One minus the unit variogram, as a function of the distances and the smoothness."""
    is_bounded: bool = True
    """Whether it levels off at a sill. One that does not rises at most in proportion to the
    distance, and its slope is its only number."""
    is_smooth: bool = False
    """Whether it leaves the origin as a parabola, which makes kriging ill-conditioned."""
    smoothnesses: tuple[float, ...] = ()
    """Those that a fit tries unless one is given. A family without a smoothness has none."""
    smooth_from: float = 0.0
    """The least smoothness at which `is_smooth` holds, if the family has a smoothness."""
    is_automatic: bool = True
    """Whether the automatic fit tries it."""
    detour_correlation: Callable[[ndarray, float], ndarray] | None = None
    """Detours around barriers are further coordinates, which as a rule add to the distance. A
    family that is not valid in so many dimensions is multiplied by this function of them."""

    @property
    def has_smoothness(self) -> bool:
        """Whether its correlation depends on the smoothness."""
        return bool(self.smoothnesses)

    @property
    def title(self) -> str:
        """The label as it starts a sentence, or stands in a list of choices."""
        return self.label[0].upper() + self.label[1:]

    def is_smooth_at(self, smoothness: float) -> bool:
        """Return whether its member of this smoothness leaves the origin as a parabola."""
        if self.has_smoothness and smoothness < self.smooth_from:
            return False
        return self.is_smooth


def _spherical(distance: ndarray, smoothness: float) -> ndarray:
    """Return 1 - 1.5h + 0.5h³ up to the range, and 0 beyond."""
    import numpy as np

    np.minimum(distance, 1, out=distance)
    correlation = distance * distance
    correlation -= 3
    correlation *= distance
    correlation *= 0.5
    correlation += 1
    return correlation


def _spherical_detours(detour: ndarray, smoothness: float) -> ndarray:
    """Return exp(-1.5h), which has the slope of the spherical model, and holds in any dimension.

    The spherical model itself holds in three dimensions at most.
    """
    return _exponential(detour / 2, smoothness)


SPHERICAL = Family(
    name="spherical",
    label="spherical",
    number=1,
    correlation=_spherical,
    detour_correlation=_spherical_detours,
)


def _exponential(distance: ndarray, smoothness: float) -> ndarray:
    """Return exp(-3h)."""
    import numpy as np

    distance *= -3
    # The test is negated so that a NaN among the distances does not hide the others.
    lowest = LOWEST_EXPONENTS[distance.itemsize]
    if not distance.min(initial=0) >= lowest:
        np.maximum(distance, lowest, out=distance)
    return np.exp(distance, out=distance)


EXPONENTIAL = Family(name="exponential", label="exponential", number=2, correlation=_exponential)


def _gaussian(distance: ndarray, smoothness: float) -> ndarray:
    """Return exp(-3h²)."""
    distance *= distance
    return _exponential(distance, smoothness)


GAUSSIAN = Family(
    name="gaussian", label="Gaussian", number=3, correlation=_gaussian, is_smooth=True
)

# The Matérn function's argument is kept within this span, in which the Bessel function is finite.
_MATERN_SPAN = (1e-20, 100)
_MATERN_KNOT_COUNT = 2**15
# At this smoothness it is exp(-t), and at the next two it is exp(-t) times a polynomial.
_EXPONENTIAL_SMOOTHNESS = 0.5
_MATERN_POLYNOMIALS: dict[float, Callable[[ndarray], ndarray]] = {
    1.5: lambda t: 1 + t,
    2.5: lambda t: (t * (1 / 3) + 1) * t + 1,
}


def _matern(distance: ndarray, smoothness: float) -> ndarray:
    """Return the Matérn function, scaled to fall to exp(-3) at the range."""
    distance *= _matern_scale(smoothness)
    return _unscaled_matern(distance, smoothness)


def _unscaled_matern(scaled: ndarray, smoothness: float) -> ndarray:
    """Return 2^(1-ν) / Γ(ν) · t^ν · K_ν(t), in closed form where ν is 0.5, 1.5 or 2.5."""
    import numpy as np

    np.clip(scaled, _MATERN_SPAN[0], -LOWEST_EXPONENTS[scaled.itemsize], out=scaled)
    if smoothness == _EXPONENTIAL_SMOOTHNESS:
        return np.exp(-scaled)
    if smoothness in _MATERN_POLYNOMIALS:
        correlation = _MATERN_POLYNOMIALS[smoothness](scaled)
        correlation *= np.exp(np.negative(scaled, out=scaled), out=scaled)
        return correlation

    knots, coefficients = _matern_spline(smoothness)
    spacing = (knots[-1] - knots[0]) / (len(knots) - 1)
    offset = np.log(scaled, out=scaled) - knots[0]
    piece = np.minimum((offset / spacing).astype(np.intp), len(knots) - 2)
    offset -= piece * spacing
    cubic, square, slope, constant = coefficients
    correlation = cubic.take(piece)
    for coefficient in (square, slope, constant):
        correlation *= offset
        correlation += coefficient.take(piece)
    return correlation


@functools.lru_cache(maxsize=8)
def _matern_spline(smoothness: float) -> tuple[ndarray, ndarray]:
    """Return knots in log t, and the coefficients (4, pieces) of the cubics between them.

    They are right to 1e-12, and many times faster than the Bessel function.
    """
    import numpy as np
    from scipy.interpolate import CubicSpline
    from scipy.special import gamma, kv

    lowest, highest = _MATERN_SPAN
    knots = np.linspace(math.log(lowest), math.log(highest), _MATERN_KNOT_COUNT)
    scaled = np.exp(knots)
    exact = 2 ** (1 - smoothness) / gamma(smoothness) * scaled**smoothness * kv(smoothness, scaled)
    return knots, CubicSpline(knots, exact).c


@functools.cache
def _matern_scale(smoothness: float) -> float:
    """Return where the function falls to exp(-3), as the exponential does at its range."""
    import numpy as np
    from scipy.optimize import brentq

    def excess(scaled: float) -> float:
        return _unscaled_matern(np.array([scaled]), smoothness)[0] - math.exp(-3)

    return brentq(excess, 0.1, 50, xtol=1e-14)


MATERN = Family(
    name="matern",
    label="Matérn",
    number=4,
    correlation=_matern,
    is_smooth=True,
    smoothnesses=(1.5, 2.5),
    smooth_from=1.0,
)


def _linear(distance: ndarray, smoothness: float) -> ndarray:
    """Return 1 - h, which is only a generalised covariance until `Covariance` completes it."""
    import numpy as np

    return np.subtract(1, distance, out=distance)


LINEAR = Family(
    name="linear",
    label="linear",
    number=5,
    correlation=_linear,
    is_bounded=False,
    is_automatic=False,
)

FAMILIES = {family.name: family for family in (SPHERICAL, EXPONENTIAL, GAUSSIAN, MATERN, LINEAR)}
"""Every family by its name, in the order of their numbers."""

PLAIN_FAMILY = EXPONENTIAL
"""The safest when in doubt. A fit takes it unless the data clearly favour another."""
ASSUMED_FAMILY = SPHERICAL
"""That of a structure which is not fitted, if nobody names one."""
SMOOTH_FAMILY = MATERN
"""That of the smooth second structure which a fit may add, with the default smoothness."""
COMPACT_FAMILY = SPHERICAL
"""That of a structure which must have no effect at all beyond its range."""
UNBOUNDED_FAMILY = LINEAR
"""The one that needs neither a range nor a sill, and so no fit."""


def model_names() -> list[str]:
    """Return the names of the choices of MODEL, each at the index that is its number."""
    names = {AUTOMATIC_NUMBER: AUTOMATIC, PURE_NUGGET_NUMBER: PURE_NUGGET}
    for family in FAMILIES.values():
        names[family.number] = family.name
    return [names[number] for number in range(len(names))]


def model_labels() -> list[str]:
    """Return the choices of MODEL as users read them, in the order of `model_names`."""
    return [FAMILIES[name].label if name in FAMILIES else name for name in model_names()]
