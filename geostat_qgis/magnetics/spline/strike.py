"""A penalty that follows the local strike, so that a dyke which crosses the lines at a slant is not cut into beads.

The strike is read from an earlier fit: where its gradients agree in direction over a line spacing or two, the contours
run along a body. There the penalty is that of a plane which is squeezed along the strike, so the surface may change
fast across it and only slowly along it.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .equations import add_differences
from .surface import Spline, basis

# The most by which lengths along the strike count for less than those across it.
MOST_RATIO = 3.5
# The four B-splines in the middle of their interval, and their derivatives.
_MIDDLES = [np.broadcast_to(basis(np.array([0.5]), order)[:, 0], 4) for order in range(4)]


def strike_of(spline: Spline, line_spacing: float) -> tuple[Spline, Spline]:
    """Return the two parts of a complex number: its angle is twice the gradient's, and its size their agreement."""
    from scipy.ndimage import gaussian_filter

    east, north = np.gradient(spline.coefficients)
    cosine, sine, energy = (
        gaussian_filter(each, line_spacing / spline.knots.spacing)
        for each in (east**2 - north**2, 2 * east * north, east**2 + north**2)
    )
    return Spline(spline.knots, cosine / (energy + 1e-300)), Spline(
        spline.knots, sine / (energy + 1e-300)
    )


def add_steered(stencil: np.ndarray, weights: dict[int, float], strike: np.ndarray) -> None:
    """Add the squared derivatives of each order, by its weight. The `strike` is given at each coefficient.

    What all directions share goes in as differences. The rest is taken in the middle of each square of knots.
    """
    agreement = np.minimum(np.abs(strike), 0.9999)
    ratio = np.minimum(((1 + agreement) / (1 - agreement)) ** 0.25, MOST_RATIO)
    angle = np.angle(strike[1:-2, 1:-2] + strike[2:-1, 2:-1]) / 2
    inner = np.sqrt(ratio[1:-2, 1:-2] * ratio[2:-1, 2:-1])
    cosine = np.cos(angle)
    sine = np.sin(angle)
    factors = []
    products = []
    for order, weight in weights.items():
        add_differences(stencil, order, weight / ratio**order)
        shares = {
            along: weight * math.comb(order, along) * (inner ** (2 * along) - 1) / inner**order
            for along in range(1, order + 1)
        }
        mixes = {
            along: _mix([(-sine, cosine)] * along + [(cosine, sine)] * (order - along))
            for along in shares
        }
        shapes = [
            np.outer(_MIDDLES[order - northward], _MIDDLES[northward])
            for northward in range(order + 1)
        ]
        for one, other in itertools.combinations_with_replacement(range(order + 1), 2):
            factors.append(
                sum(
                    share * mixes[along][one] * mixes[along][other]
                    for along, share in shares.items()
                )
            )
            product = np.multiply.outer(shapes[one], shapes[other])
            products.append(product + product.transpose(2, 3, 0, 1) * (one != other))
    (width, height) = inner.shape
    middle = len(stencil) // 2
    stacked = np.array(factors)
    table = np.array(products)
    for east, north in np.ndindex(4, 4):
        offsets = np.s_[middle - east : middle - east + 4, middle - north : middle - north + 4]
        stencil[offsets][:, :, east : east + width, north : north + height] += np.tensordot(
            table[:, east, north], stacked, (0, 0)
        )


def _mix(directions: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """Return a derivative along these directions in terms of those along the axes, by how many are northward."""
    found = [np.ones(directions[0][0].shape)]
    for east, north in directions:
        found = [east * own + north * lower for own, lower in zip([*found, 0], [0, *found])]
    return found
