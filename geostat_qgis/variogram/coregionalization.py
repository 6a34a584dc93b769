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
# Double precision ends at about 1e308, and sills are added up.
LARGEST_SILL = 1e300
# A factor that a message advises stays this far within its limit, as it is shown rounded.
ADVICE_MARGIN = 0.999


@dataclass(frozen=True)
class Coregionalization:
    """A nugget and structures that all variables share, each with a matrix of sills.

    The primary comes first. The model is valid if no matrix has a negative eigenvalue.
    """

    shapes: tuple[Structure, ...]
    """The structures, with partial sills of 1."""
    sills: np.ndarray
    """(1 + structures, variables, variables): the nugget's matrix, and then each structure's."""

    @classmethod
    def of(cls, model: Variogram | Coregionalization) -> Coregionalization:
        """Return a variogram as the model of one variable, and any other model as it is."""
        if isinstance(model, Coregionalization):
            return model
        shapes = [replace(structure, partial_sill=1.0) for structure in model.structures]
        partial_sills = [structure.partial_sill for structure in model.structures]
        sills = np.array([model.nugget, *partial_sills], float)
        return cls(tuple(shapes), sills[:, None, None])

    @classmethod
    def checked(
        cls, shapes: Sequence[Structure], sills: np.ndarray, names: Sequence[str]
    ) -> Coregionalization:
        """Return a model of a user's numbers, or refuse it with the names of the variables."""
        titles = ["nugget", *(f"structure {number + 1}" for number in range(len(shapes)))]
        matrices = [_valid_sills(matrix, title, names) for matrix, title in zip(sills, titles)]
        return cls(tuple(shapes), np.array(matrices))

    @property
    def variable_count(self) -> int:
        """The number of variables, the primary included."""
        return self.sills.shape[1]

    @property
    def correlations(self) -> np.ndarray:
        """The matrix of correlations between the variables at one place."""
        return standardized(self.sills.sum(axis=0))

    def direct(self, variable: int) -> Variogram:
        """Return the variogram of one variable by itself."""
        nugget, *partial_sills = map(float, self.sills[:, variable, variable])
        structures = [
            replace(shape, partial_sill=partial_sill)
            for shape, partial_sill in zip(self.shapes, partial_sills)
        ]
        return Variogram(nugget, tuple(structures))

    def semivariance(
        self, pair: tuple[int, int], distance: np.ndarray | float, azimuth: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the cross-variogram of a pair of variables, which can be negative."""
        unit_models = [Variogram(1.0), *(Variogram(0.0, (shape,)) for shape in self.shapes)]
        terms = [
            matrix[pair] * unit_model.semivariance(distance, azimuth)
            for matrix, unit_model in zip(self.sills, unit_models)
        ]
        return np.asarray(sum(terms))

    def of_variables(self, variables: Sequence[int]) -> Coregionalization:
        """Return the model of these variables alone, in this order."""
        return Coregionalization(self.shapes, self.sills[:, variables][:, :, variables])

    def scaled(self, *, values: np.ndarray | float = 1.0, length: float = 1.0) -> Coregionalization:
        """Return the same model in other units.

        Each variable is multiplied by its factor in `values`, and the ranges by `length`.
        """
        shapes = tuple(shape.stretched(length) for shape in self.shapes)
        return Coregionalization(shapes, self.sills * np.outer(values, values))


def standardized(matrix: np.ndarray) -> np.ndarray:
    """Return covariances as correlations, with 0 for a variable that does not vary."""
    stddevs = np.sqrt(matrix.diagonal())
    stddevs[stddevs == 0] = np.inf
    return matrix / stddevs / stddevs[:, None]


def _valid_sills(matrix: np.ndarray, title: str, names: Sequence[str]) -> np.ndarray:
    """Return the matrix without the asymmetry and the negative eigenvalues of rounding.

    Larger ones are refused.
    """
    _require_direct_sills(matrix, title, names)
    stddevs = np.sqrt(matrix.diagonal())
    _require_cross_sills(matrix, stddevs, title, names)

    matrix = (matrix + matrix.T) / 2
    eigenvalues, axes = np.linalg.eigh(standardized(matrix))
    lowest = eigenvalues[0]
    if lowest < -ROUNDING * len(matrix):
        raise InputError(
            f"The cross sills of its {title} contradict each other, so variances could be "
            f"negative. Multiply them all by {ADVICE_MARGIN / (1 - lowest):.3f} or less."
        )
    if lowest >= 0:
        return matrix
    correlations = (axes * np.maximum(eigenvalues, 0)) @ axes.T
    return correlations * np.outer(stddevs, stddevs)


def _require_direct_sills(matrix: np.ndarray, title: str, names: Sequence[str]) -> None:
    for name, sill in zip(names, matrix.diagonal()):
        if sill < 0:
            raise InputError(
                f"Its {title} gives '{name}' the sill {sill:g}. Only a cross sill can be negative."
            )
        require_number(f"sill of '{name}' in its {title}", sill, at_most=LARGEST_SILL)


def _require_cross_sills(
    matrix: np.ndarray, stddevs: np.ndarray, title: str, names: Sequence[str]
) -> None:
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
