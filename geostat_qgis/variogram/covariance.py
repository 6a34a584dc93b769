"""A variogram model as the covariances that the solvers factorise.

Every variable is scaled to a variance of 1, so that the same tolerances serve any unit. Each
structure's anisotropy is a linear map of the coordinates, after which its covariance depends on
plain distance alone. The arrays are overwritten in place, since filling these matrices is most of
the cost of kriging. A tiny nugget is always present, which keeps the matrices positive definite
despite rounding.
"""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np

from ..running.linear_algebra import matrix_product
from ..running.progress import Progress, silent, slices
from ..space.geometry import coincide, squared_distances
from ..values.samples import Places
from .coregionalization import Coregionalization
from .families import FAMILIES
from .model import Structure, Variogram
from .radial import RadialPart, radial_parts

# The least nugget, as a share of the variance. Without one, the covariance matrix of close points
# is singular to rounding: under a smooth model nearly always, under a zonal one along its axis.
NUGGET_FLOOR = 1e-11
SMOOTH_NUGGET_FLOOR = 1e-8
# A smooth model with less nugget than this is stiff.
STIFF_NUGGET = 1e-3
# Of several variables one can repeat another, nugget and all, so each gets this much that it
# shares with none.
UNSHARED_NUGGET = 1e-9
# A larger matrix is filled in parts, between which a cancel is heard.
ROWS_AT_A_TIME = 1000
# Even along a zonal structure, distance counts by this share in the choice of neighbours.
LEAST_STRETCH = 0.02

Squares = Callable[[slice, np.ndarray], np.ndarray]
"""Gives the squared distances in some coordinates, after those are multiplied by a matrix."""


class _Term(NamedTuple):
    """One structure of the model, ready for use."""

    shape: Structure
    axes: np.ndarray
    shares: np.ndarray
    """Its sills (variables, variables), in the units that give each variable a variance of 1."""


class Covariance:
    """Covariances in units of the sills, so that every variable has variance 1 whatever its unit.

    An unbounded variogram γ has no covariance, but A - γ serves as one among points no more than
    `diameter` apart if A ≥ γ(diameter), and kriging with an unknown mean does not depend on A.
    That constant is called the lift.

    Coordinates after the first two are detours around barriers if the model `has_detours`, and
    else the elevation.
    """

    def __init__(
        self, model: Variogram | Coregionalization, diameter: float, *, has_detours: bool = False
    ) -> None:
        model = Coregionalization.of(model)
        self._dimensions = 2 if has_detours else 3
        self.variable_count = model.variable_count
        structures = [
            (shape, sills) for shape, sills in zip(model.shapes, model.sills[1:]) if sills.any()
        ]
        lifts = [
            sills * diameter / shape.shortest_range
            for shape, sills in structures
            if not shape.is_bounded
        ]

        scales = (model.sills.sum(axis=0) + sum(lifts)).diagonal()
        stddevs = np.sqrt(np.where(scales > 0, scales, 1))
        units = np.outer(stddevs, stddevs)
        self.scale = float(scales[0])
        """The unit of the primary's covariances."""
        self.factors = stddevs[0] / stddevs
        """What gives each variable the primary's unit, in which the solvers take them all."""
        self._lift = sum(lifts) / units if lifts else None
        self._terms = [_Term(shape, shape.space_axes, sills / units) for shape, sills in structures]

        # A constant field has no variance at all; it is solved as a pure nugget of scale 0.
        nugget = model.sills[0] / units + np.diag(scales == 0)
        is_smooth = any(term.shape.is_smooth for term in self._terms)
        floor = SMOOTH_NUGGET_FLOOR if is_smooth else NUGGET_FLOOR
        added_nugget = np.maximum(floor - nugget.diagonal(), 0)
        if self.variable_count > 1:
            added_nugget += UNSHARED_NUGGET
        self._nugget = nugget + np.diag(added_nugget)
        self.is_stiff = bool(is_smooth and nugget[0, 0] < STIFF_NUGGET)
        """Whether it is smooth with next to no nugget, so that near samples screen no far ones."""
        self.nugget = float(self._nugget[0, 0])
        """The primary's."""
        self._variances = 1 + added_nugget
        self.variance = float(self._variances[0])
        """The primary's, which is 1 but for the added nugget."""

    @property
    def lift(self) -> float:
        """The constant in the primary's covariances."""
        return 0.0 if self._lift is None else float(self._lift[0, 0])

    @property
    def radial_parts(self) -> list[RadialPart]:
        """The primary's structures in plan, which are all its covariance but nugget and lift."""
        return radial_parts((term.shape, float(term.shares[0, 0])) for term in self._terms)

    @property
    def metric(self) -> np.ndarray:
        """The matrix (2, 2) after which the primary's nearest samples in plan tell the most."""
        slopes = np.zeros((2, 2))
        for radial in self.radial_parts:
            directions, stretches, _ = np.linalg.svd(radial.axes)
            slopes += radial.steepness * (directions * stretches) @ directions.T
        metric = slopes / (np.linalg.norm(slopes, 2) or 1)
        return metric + LEAST_STRETCH * np.eye(2)

    def between(
        self,
        first: np.ndarray,
        second: np.ndarray,
        variables: tuple[Any, Any] = (0, 0),
        *,
        nugget: bool = False,
    ) -> np.ndarray:
        """Return the covariances (..., a, b) between points (..., a, d) and (..., b, d).

        The `variables` of the first and the second points broadcast to that shape. With `nugget`,
        points with the very same coordinates share it. Two lists of points in single precision, as
        the patches give, are measured by a faster and inexact product.
        """
        is_single = first.ndim == 2 and first.dtype == second.dtype == np.float32
        measure = _expanded_squares if is_single else squared_distances

        def squares(columns: slice, axes: np.ndarray) -> np.ndarray:
            axes = axes.astype(np.result_type(first, second, np.float32))
            return measure(first[..., columns] @ axes, second[..., columns] @ axes)

        result_shape = (*first.shape[:-1], second.shape[-2])
        total = self._sum_structures(squares, first.shape[-1], variables, result_shape)
        if nugget:
            spatial = slice(self._dimensions)
            positions = np.flatnonzero(coincide(first[..., spatial], second[..., spatial]))
            same_place = np.unravel_index(positions, total.shape)
            first_variables = np.broadcast_to(variables[0], total.shape)[same_place]
            second_variables = np.broadcast_to(variables[1], total.shape)[same_place]
            total[same_place] += self._nugget[first_variables, second_variables]
        return total

    def at_lags(self, products: np.ndarray) -> np.ndarray:
        """Return the primary's covariances, without the nugget, for these `lag_products`."""

        def squares(columns: slice, axes: np.ndarray) -> np.ndarray:
            metric = axes @ axes.T
            weights = np.zeros(len(products))
            weights[:-1][columns] = metric.diagonal()
            # Only east and north are turned against each other, and they are the first columns.
            if not columns.start:
                weights[-1] = 2 * metric[0, 1]
            squared = weights @ products
            return np.abs(squared, out=squared)

        return self._sum_structures(squares, len(products) - 1, (0, 0), products.shape[1:])

    def among(
        self,
        points: np.ndarray,
        variables: np.ndarray,
        progress: Progress = silent,
        *,
        apart: bool = False,
    ) -> np.ndarray:
        """Return the covariance matrix of distinct samples at points (..., n, d), with the nugget.

        `apart` vouches that no two variables share a place, which saves the test for that.
        """
        apart = apart or self.variable_count == 1
        count = points.shape[-2]

        def covariances_of(rows: slice) -> np.ndarray:
            pair = (variables[..., rows, None], variables[..., None, :])
            return self.between(points[..., rows, :], points, pair, nugget=not apart)

        if count <= ROWS_AT_A_TIME:
            matrix = covariances_of(slice(None))
        else:
            matrix = np.empty((*points.shape[:-1], count))
            for rows in slices(count, ROWS_AT_A_TIME, progress):
                matrix[..., rows, :] = covariances_of(rows)
        if apart:
            diagonal = np.arange(count)
            matrix[..., diagonal, diagonal] = self._variances[variables]
        return matrix

    def of_samples(
        self, places: Places, origin: Places, progress: Progress = silent, *, apart: bool = False
    ) -> np.ndarray:
        """Return the matrix as `among` does, with the errors of measurement on its diagonal.

        An origin near the places spares their precision.
        """
        offsets = places.coordinates - origin.coordinates
        matrix = self.among(offsets, places.variables, progress, apart=apart)
        if places.noise is not None:
            diagonal = np.einsum("...ii->...i", matrix)
            diagonal += self.noise_of(places)
        return matrix

    def noise_of(self, places: Places) -> np.ndarray:
        """Return the variance of each measurement's own error, in these covariances' unit."""
        if places.noise is None:
            return np.zeros(len(places))
        return places.noise / (self.scale or 1)

    def _sum_structures(
        self,
        squares: Squares,
        width: int,
        variables: tuple[Any, Any],
        result_shape: tuple[int, ...],
    ) -> np.ndarray:
        """Return the sum of the structures and the lift, for points with `width` coordinates."""
        dimensions = min(width, self._dimensions)
        total = None
        for shape, axes, shares in self._terms:
            squared = squares(slice(dimensions), axes[:dimensions, :dimensions])
            factor = self._for_pairs(shares, *variables)
            if width > dimensions:
                detour_axes = np.eye(width - dimensions) / shape.shortest_range
                detours = squares(slice(dimensions, None), detour_axes)
                detour_correlation = FAMILIES[shape.family].detour_correlation
                if detour_correlation:
                    factor = factor * detour_correlation(np.sqrt(detours), shape.smoothness)
                else:
                    squared += detours

            term = shape.correlation(np.sqrt(squared, out=squared))
            term *= factor
            if total is None:
                total = term
            else:
                total += term

        if total is None:
            total = np.zeros(result_shape)
        if self._lift is not None:
            total += self._for_pairs(self._lift, *variables)
        return total

    def _for_pairs(self, matrix: np.ndarray, first: Any, second: Any) -> Any:
        """Return `matrix[first, second]` for pairs of variables, faster than indexing does."""
        if self.variable_count == 1:
            return float(matrix[0, 0])
        if np.ndim(first) and np.ndim(second):
            is_variable = second == np.arange(self.variable_count)[:, None]
            return matrix[first[..., 0]] @ is_variable.astype(float)
        return matrix[first, second]


def lag_products(lags: np.ndarray) -> np.ndarray:
    """Return the squares of lags (d, n), and last east times north, as (d + 1, n).

    Any model's squared distance is a weighted sum of these.
    """
    return np.vstack([lags**2, lags[0] * lags[1]])


def _expanded_squares(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return |a|² - 2a·b + |b|² as one product in single precision.

    A distance of 0 then comes out as up to a thousandth of the points' way from the origin, and
    longer ones err ever less. So that should lie among the points.
    """
    rows = np.ones((len(first), first.shape[1] + 2), np.float32)
    rows[:, 0] = np.einsum("ij,ij->i", first, first)
    rows[:, 2:] = first
    columns = np.ones((second.shape[1] + 2, len(second)), np.float32)
    columns[1] = np.einsum("ij,ij->i", second, second)
    columns[2:] = -2 * second.T
    squares = matrix_product(rows, columns)
    return np.abs(squares, out=squares)
