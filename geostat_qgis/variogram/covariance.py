"""A variogram as the covariances that the solvers factorise."""

from __future__ import annotations

import numpy as np

from ..geometry import squared_distances
from ..progress import Progress, silent
from .families import correlation
from .model import Variogram

# The least nugget, as a share of the variance. Without one, the covariance matrix of close points
# is singular to rounding: under a smooth model nearly always, under a zonal one along its axis.
NUGGET_FLOOR = 1e-11
SMOOTH_NUGGET_FLOOR = 1e-8
ROWS_AT_A_TIME = 1000


class Covariance:
    """Covariances in units of `scale`, so that every point has variance 1 whatever the field's unit.

    A linear variogram γ has no covariance, but A - γ serves as one among points no more than
    `diameter` apart if A ≥ γ(diameter), and kriging with an unknown mean does not depend on A.
    """

    def __init__(self, variogram: Variogram, diameter: float) -> None:
        structures = [structure for structure in variogram.structures if structure.partial_sill > 0]
        lift = sum(each.partial_sill * diameter / each.shortest_range for each in structures if each.family == "linear")
        self.scale = variogram.sill + lift
        # A constant field has no variance at all; it is solved as a pure nugget of scale 0.
        share = variogram.nugget / self.scale if self.scale else 1.0
        floor = SMOOTH_NUGGET_FLOOR if any(each.is_smooth for each in structures) else NUGGET_FLOOR
        self.nugget = max(share, floor)
        self.variance = 1 - share + self.nugget
        self._lift = lift and lift / self.scale
        self._terms = [(each, each.axes, each.partial_sill / self.scale) for each in structures]

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Without the nugget, between points (..., a, 2) and (..., b, 2), as (..., a, b)."""
        total = None
        for structure, axes, share in self._terms:
            distance = squared_distances(first @ axes, second @ axes)
            term = correlation(structure.family, np.sqrt(distance, out=distance), structure.smoothness)
            term *= share
            total = term if total is None else np.add(total, term, out=total)
        if total is None:
            return np.zeros((*first.shape[:-1], second.shape[-2]))
        if self._lift:
            total += self._lift
        return total

    def among(self, points: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """The covariance matrix of distinct points (..., n, 2), with the nugget."""
        diagonal = np.arange(points.shape[-2])
        if len(diagonal) <= ROWS_AT_A_TIME:
            matrix = self.between(points, points)
        else:
            matrix = np.empty((*points.shape[:-1], len(diagonal)))
            for start in diagonal[::ROWS_AT_A_TIME]:
                progress(start / len(diagonal))
                rows = np.s_[..., start : start + ROWS_AT_A_TIME, :]
                matrix[rows] = self.between(points[rows], points)
        matrix[..., diagonal, diagonal] = self.variance
        return matrix
