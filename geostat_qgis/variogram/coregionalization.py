"""The linear model of coregionalisation: the variograms of several variables, and between them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, require_number
from .model import Structure, Variogram

# Sills typed with seven digits miss a perfect correlation by this much, and are still taken.
ROUNDING = 1e-6
LARGEST_SILL = 1e300


@dataclass(frozen=True)
class Coregionalization:
    """A nugget and structures that all variables share, each with a matrix of sills. The primary comes first.

    The model is valid if no matrix has a negative eigenvalue.
    """

    shapes: tuple[Structure, ...]
    """With partial sills of 1."""
    sills: np.ndarray
    """(1 + structures, variables, variables): the nugget's matrix, and then each structure's."""

    @classmethod
    def of(cls, model: Variogram | Coregionalization) -> Coregionalization:
        """A variogram is the model of one variable."""
        if isinstance(model, Coregionalization):
            return model
        sills = np.array([model.nugget, *(each.partial_sill for each in model.structures)], float)
        return cls(
            tuple(replace(each, partial_sill=1.0) for each in model.structures),
            sills[:, None, None],
        )

    @classmethod
    def checked(
        cls, shapes: Sequence[Structure], sills: np.ndarray, names: Sequence[str]
    ) -> Coregionalization:
        """A model from a user's numbers, refused unless it is valid."""
        titles = ["nugget", *(f"structure {number + 1}" for number in range(len(shapes)))]
        return cls(tuple(shapes), np.array([_valid(*each, names) for each in zip(sills, titles)]))

    @property
    def variable_count(self) -> int:
        return self.sills.shape[1]

    @property
    def correlations(self) -> np.ndarray:
        """Between the variables at one place."""
        return standardized(self.sills.sum(axis=0))

    def direct(self, variable: int) -> Variogram:
        nugget, *sills = map(float, self.sills[:, variable, variable])
        return Variogram(
            nugget,
            tuple(replace(shape, partial_sill=sill) for shape, sill in zip(self.shapes, sills)),
        )

    def semivariance(
        self, pair: tuple[int, int], distance: np.ndarray | float, azimuth: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The cross-variogram of a pair of variables, which can be negative."""
        units = [Variogram(1.0), *(Variogram(0.0, (shape,)) for shape in self.shapes)]
        return np.asarray(
            sum(
                sill[pair] * unit.semivariance(distance, azimuth)
                for sill, unit in zip(self.sills, units)
            )
        )

    def of_variables(self, variables: Sequence[int]) -> Coregionalization:
        return Coregionalization(self.shapes, self.sills[:, variables][:, :, variables])

    def scaled(self, *, values: np.ndarray | float = 1.0, length: float = 1.0) -> Coregionalization:
        """The same model in other units: each variable times its factor in `values`, ranges times `length`."""
        shapes = tuple(shape.stretched(length) for shape in self.shapes)
        return Coregionalization(shapes, self.sills * np.outer(values, values))


def standardized(matrix: np.ndarray) -> np.ndarray:
    """Covariances as correlations, with 0 for a variable that does not vary."""
    stddevs = np.sqrt(matrix.diagonal())
    stddevs[stddevs == 0] = np.inf
    return matrix / stddevs / stddevs[:, None]


def _valid(matrix: np.ndarray, title: str, names: Sequence[str]) -> np.ndarray:
    """The matrix without the asymmetry and negative eigenvalues of rounding. Larger ones are refused."""
    for name, sill in zip(names, matrix.diagonal()):
        if sill < 0:
            raise InputError(
                f"Its {title} gives '{name}' the sill {sill:g}. Only a cross sill can be negative."
            )
        require_number(f"sill of '{name}' in its {title}", sill, at_most=LARGEST_SILL)
    stddevs = np.sqrt(matrix.diagonal())
    for first, second in itertools.combinations(range(len(matrix)), 2):
        cross = matrix[first, second]
        mirrored = matrix[second, first]
        limit = stddevs[first] * stddevs[second]
        subject = (
            f"Its {title} gives '{names[first]}' and '{names[second]}' the cross sill {cross:g}"
        )
        if abs(cross - mirrored) > ROUNDING * limit:
            raise InputError(
                f"{subject} in one row and {mirrored:g} in the other. Make the two equal."
            )
        if abs(cross) > (1 + ROUNDING) * limit:
            raise InputError(
                f"{subject}, more than a perfect correlation. Keep it within ±{limit:.7g}."
            )
    matrix = (matrix + matrix.T) / 2
    strengths, axes = np.linalg.eigh(standardized(matrix))
    if strengths[0] < -ROUNDING * len(matrix):
        raise InputError(
            f"The cross sills of its {title} contradict each other, so variances could be negative. "
            f"Multiply them all by {0.999 / (1 - strengths[0]):.3f} or less."
        )
    if strengths[0] >= 0:
        return matrix
    return (axes * np.maximum(strengths, 0)) @ axes.T * np.outer(stddevs, stddevs)
