"""The smooth part of a field that kriging estimates along with the rest."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..space.geometry import line_direction
from .samples import Places

KNOWN_MEAN = -1


@dataclass(frozen=True)
class Trend:
    """A polynomial in the coordinates, plus a linear term for each drift variable.

    The degree `KNOWN_MEAN` has no terms at all, as simple kriging needs.
    """

    degree: int
    axes: np.ndarray
    """The directions in which the polynomial varies, one a column: none, a transect's, or x and y."""
    drift_count: int

    @classmethod
    def over(cls, places: Places, degree: int) -> Trend:
        axes: np.ndarray = np.empty((2, 0))
        if degree > 0:
            line = line_direction(places.points)
            axes = np.eye(2) if line is None else line[:, None]
        return cls(degree, axes, places.drift.shape[1])

    @property
    def names(self) -> list[str]:
        """One for each term."""
        if self.degree == KNOWN_MEAN:
            return []
        axes = [[], ["along"], ["x", "y"]][self.axes.shape[1]]
        products = [f"{axes[first]}*{axes[second]}" for first, second in self._products]
        return [
            "constant",
            *axes,
            *products,
            *(f"drift {number + 1}" for number in range(self.drift_count)),
        ]

    @property
    def _products(self) -> list[tuple[int, int]]:
        axes = range(self.axes.shape[1] if self.degree == 2 else 0)
        return list(itertools.combinations_with_replacement(axes, 2))

    def terms(self, places: Places, origin: Places) -> np.ndarray:
        """Each term at places (..., n), as (..., n, terms).

        The origin does not change the result of kriging. One near the places keeps the terms
        distinguishable: far from it, x² is a straight line to within rounding.
        """
        shape = places.points.shape[:-1]
        if self.degree == KNOWN_MEAN:
            return np.empty((*shape, 0))
        columns = [np.ones((*shape, 1))]
        if self.degree > 0:
            offsets = (places.points - origin.points) @ self.axes
            columns += [
                offsets,
                *(
                    offsets[..., [first]] * offsets[..., [second]]
                    for first, second in self._products
                ),
            ]
        return np.concatenate([*columns, places.drift - origin.drift], axis=-1)

    def basis(self, places: Places) -> np.ndarray:
        """Orthonormal columns that span the terms at these places, and a constant in any case."""
        terms = np.column_stack([np.ones(len(places)), self.terms(places, places[:1])[:, 1:]])
        lengths = np.linalg.norm(terms, axis=0)
        vectors, strengths, _ = np.linalg.svd(
            terms / np.where(lengths > 0, lengths, 1), full_matrices=False
        )
        return vectors[:, strengths > 1e-6 * strengths[0]]

    def residuals(self, places: Places, values: np.ndarray) -> np.ndarray:
        """What least squares leaves of the values; exactly zero if that is only rounding."""
        basis = self.basis(places)
        centred = values - values[0]
        left = centred - basis @ (basis.T @ centred)
        return left if np.abs(left).max() > 1e-10 * np.abs(centred).max() else np.zeros_like(left)
