"""A penalty that follows the local strike, so that a slanting dyke is not cut into beads.

The strike is read from an earlier fit: where its gradients agree in direction over a line spacing
or two, the contours run along a body. There the penalty is that of a plane which is squeezed along
the strike, so the surface may change fast across it and only slowly along it.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from .equations import add_differences
from .surface import Spline, basis

# The most by which lengths along the strike count for less than those across it.
MOST_RATIO = 3.5
# At a full agreement of the gradients, that ratio would divide by 0.
MOST_AGREEMENT = 0.9999
# The four B-splines in the middle of their interval, and their derivatives.
_MIDDLES = [np.broadcast_to(basis(np.array([0.5]), order)[:, 0], 4) for order in range(4)]


class Strike(NamedTuple):
    """The two parts of a complex number at each place.

    Its angle is twice that of the gradients around there, and its size their agreement, 0 to 1.
    """

    cosine: Spline
    sine: Spline


def strike_of(spline: Spline, line_spacing: float) -> Strike:
    """Return the direction of a spline's gradients, averaged over about a line spacing."""
    from scipy.ndimage import gaussian_filter

    knots = spline.knots
    width = line_spacing / knots.spacing
    east, north = np.gradient(spline.coefficients)
    cosine = gaussian_filter(east**2 - north**2, width)
    sine = gaussian_filter(2 * east * north, width)
    energy = gaussian_filter(east**2 + north**2, width) + 1e-300
    return Strike(Spline(knots, cosine / energy), Spline(knots, sine / energy))


def add_steered(stencil: np.ndarray, weights: dict[int, float], strike: np.ndarray) -> None:
    """Add the squared derivatives of each order, by its weight.

    The `strike` is complex, and given at each coefficient. What all directions share goes in as
    differences. The rest is taken in the middle of each square of knots.
    """
    agreement = np.minimum(np.abs(strike), MOST_AGREEMENT)
    ratio = np.minimum(((1 + agreement) / (1 - agreement)) ** 0.25, MOST_RATIO)

    # A square's middle lies between the peaks of these two coefficients.
    south_west = np.s_[1:-2, 1:-2]
    north_east = np.s_[2:-1, 2:-1]
    middle_ratio = np.sqrt(ratio[south_west] * ratio[north_east])
    angle = np.angle(strike[south_west] + strike[north_east]) / 2
    cosine = np.cos(angle)
    sine = np.sin(angle)

    factors = []
    couplings = []
    for order, weight in weights.items():
        add_differences(stencil, order, weight / ratio**order)
        factors += _pair_factors(order, weight, middle_ratio, cosine, sine)
        couplings += _pair_couplings(order)
    _add_squares(stencil, np.array(couplings), np.array(factors))


def _pairs(order: int) -> list[tuple[int, ...]]:
    """Return the pairs of an order's derivatives along the axes, each by its northward order."""
    return list(itertools.combinations_with_replacement(range(order + 1), 2))


def _pair_factors(
    order: int, weight: float, ratio: np.ndarray, cosine: np.ndarray, sine: np.ndarray
) -> list[np.ndarray]:
    """Return the weight in each square of the product of each pair of derivatives.

    The `cosine` and `sine` give the direction across the strike.
    """
    along_strike = (-sine, cosine)
    across_strike = (cosine, sine)
    # For each derivative that runs at least once along the strike: what it weighs beyond the part
    # that all directions share, and its terms.
    turned = []
    for along in range(1, order + 1):
        excess = weight * math.comb(order, along) * (ratio ** (2 * along) - 1) / ratio**order
        directions = [along_strike] * along + [across_strike] * (order - along)
        turned.append((excess, _along_axes(directions)))

    factors = []
    for first, second in _pairs(order):
        factor = np.zeros(ratio.shape)
        for excess, terms in turned:
            factor += excess * terms[first] * terms[second]
        factors.append(factor)
    return factors


def _along_axes(directions: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """Return a derivative along these directions in terms of those along the axes.

    The terms are ordered by how many of their steps are northward.
    """
    first_east, _ = directions[0]
    terms = [np.ones(first_east.shape)]
    for east, north in directions:
        # As in Pascal's triangle, a step north takes each term to the next.
        terms = [east * same + north * lower for same, lower in zip([*terms, 0], [0, *terms])]
    return terms


def _pair_couplings(order: int) -> list[np.ndarray]:
    """Return how each pair of derivatives couples a square's coefficients, as (4, 4, 4, 4)."""
    derivatives = [
        np.outer(_MIDDLES[order - northward], _MIDDLES[northward]) for northward in range(order + 1)
    ]
    couplings = []
    for first, second in _pairs(order):
        coupling = np.multiply.outer(derivatives[first], derivatives[second])
        if first != second:
            coupling = coupling + coupling.transpose(2, 3, 0, 1)
        couplings.append(coupling)
    return couplings


def _add_squares(stencil: np.ndarray, couplings: np.ndarray, factors: np.ndarray) -> None:
    """Add couplings (pairs, 4, 4, 4, 4), with their factors (pairs, east, north) in each square."""
    _, width, height = factors.shape
    middle = len(stencil) // 2
    for east, north in np.ndindex(4, 4):
        offsets = stencil[middle - east : middle - east + 4, middle - north : middle - north + 4]
        reached = offsets[:, :, east : east + width, north : north + height]
        reached += np.tensordot(couplings[:, east, north], factors, (0, 0))
