"""The smooth part of a field that kriging estimates along with the rest."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..space.geometry import line_direction
from .samples import Places

KNOWN_MEAN = -1
# A singular value below this share of the largest belongs to a term that repeats the others.
LEAST_STRENGTH = 1e-6
# Residuals below this share of the values' spread are only rounding.
ROUNDING = 1e-10
# The names of the polynomial's axes, by their number.
_AXIS_NAMES = {0: (), 1: ("along",), 2: ("x", "y")}


@dataclass(frozen=True)
class Trend:
    """A polynomial in the coordinates, plus a linear term for each drift variable.

    The degree `KNOWN_MEAN` has no terms at all, as simple kriging needs.
    """

    degree: int
    axes: np.ndarray
    """The directions in which the polynomial varies, as columns: none, a transect's, or x and y."""
    drift_count: int

    @classmethod
    def over(cls, places: Places, degree: int) -> Trend:
        """Return the trend of this degree. For places on one line, it varies only along that."""
        axes: np.ndarray = np.empty((2, 0))
        if degree > 0:
            line = line_direction(places.points)
            axes = np.eye(2) if line is None else line[:, None]
        return cls(degree, axes, places.drift.shape[1])

    @property
    def names(self) -> list[str]:
        """A name for each term, in the order of `terms`."""
        if self.degree == KNOWN_MEAN:
            return []
        axes = _AXIS_NAMES[self.axes.shape[1]]
        products = [f"{axes[first]}*{axes[second]}" for first, second in self._products]
        drifts = [f"drift {number + 1}" for number in range(self.drift_count)]
        return ["constant", *axes, *products, *drifts]

    @property
    def _products(self) -> list[tuple[int, int]]:
        """The pairs of axes whose products are the quadratic terms."""
        if self.degree != 2:
            return []
        return list(itertools.combinations_with_replacement(range(self.axes.shape[1]), 2))

    def terms(self, places: Places, origin: Places) -> np.ndarray:
        """Return each term at places (..., n), as (..., n, terms).

        The origin does not change the result of kriging. One near the places keeps the terms
        distinguishable: far from it, x² is a straight line to within rounding.
        """
        shape = places.points.shape[:-1]
        if self.degree == KNOWN_MEAN:
            return np.empty((*shape, 0))

        columns = [np.ones((*shape, 1))]
        if self.degree > 0:
            offsets = (places.points - origin.points) @ self.axes
            columns.append(offsets)
            for first, second in self._products:
                columns.append(offsets[..., [first]] * offsets[..., [second]])
        columns.append(places.drift - origin.drift)
        return np.concatenate(columns, axis=-1)

    def basis(self, places: Places) -> np.ndarray:
        """Return orthonormal columns that span the terms at these places, and always a constant."""
        constant = np.ones(len(places))
        terms = np.column_stack([constant, self.terms(places, places[:1])[:, 1:]])
        lengths = np.linalg.norm(terms, axis=0)
        terms /= np.where(lengths > 0, lengths, 1)
        vectors, strengths, _ = np.linalg.svd(terms, full_matrices=False)
        return vectors[:, strengths > LEAST_STRENGTH * strengths[0]]

    def residuals(self, places: Places, values: np.ndarray) -> np.ndarray:
        """Return what least squares leaves of the values, or zeros if that is only rounding."""
        basis = self.basis(places)
        centred = values - values[0]
        residuals = centred - basis @ (basis.T @ centred)
        if np.abs(residuals).max() > ROUNDING * np.abs(centred).max():
            return residuals
        return np.zeros_like(residuals)
