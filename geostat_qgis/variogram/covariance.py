"""A variogram model as the covariances that the solvers factorise.

Every variable is scaled to a variance of 1, so that the same tolerances serve any unit. Each structure's anisotropy
is a linear map of the coordinates, after which its covariance depends on plain distance alone. The arrays are
overwritten in place, since filling these matrices is most of the cost of kriging. A tiny nugget is always present,
which keeps the matrices positive definite despite rounding.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from ..running.progress import Progress, silent
from ..space.geometry import coincide, squared_distances
from ..values.samples import Places
from .coregionalization import Coregionalization
from .families import FAMILIES
from .model import Variogram

# The least nugget, as a share of the variance. Without one, the covariance matrix of close points
# is singular to rounding: under a smooth model nearly always, under a zonal one along its axis.
NUGGET_FLOOR = 1e-11
SMOOTH_NUGGET_FLOOR = 1e-8
# Of several variables one can repeat another, nugget and all, so each gets this much that it shares with none.
OWN_NUGGET = 1e-9
ROWS_AT_A_TIME = 1000

Squares = Callable[[slice, np.ndarray], np.ndarray]
"""Gives the squared distances in some of the coordinates, after those are multiplied by a matrix."""


class Covariance:
    """Covariances in units of the sills, so that every variable has variance 1 whatever its unit.

    A linear variogram γ has no covariance, but A - γ serves as one among points no more than
    `diameter` apart if A ≥ γ(diameter), and kriging with an unknown mean does not depend on A.
    """

    def __init__(
        self, model: Variogram | Coregionalization, diameter: float, *, has_detours: bool = False
    ) -> None:
        """Coordinates after the first two are detours around barriers if it `has_detours`, and else the elevation."""
        model = Coregionalization.of(model)
        self._dimensions = 2 if has_detours else 3
        self.variable_count = model.variable_count
        nugget = model.sills[0]
        terms = [
            (shape, sills) for shape, sills in zip(model.shapes, model.sills[1:]) if sills.any()
        ]
        lifts = [
            sills * diameter / shape.shortest_range
            for shape, sills in terms
            if not shape.is_bounded
        ]
        scales = (model.sills.sum(axis=0) + sum(lifts)).diagonal()
        self.scale = float(scales[0])
        """The unit of the primary's covariances."""
        units = np.sqrt(np.where(scales > 0, scales, 1))
        self.factors = units[0] / units
        """What gives each variable the primary's unit, in which the solvers take them all."""
        products = np.outer(units, units)
        # A constant field has no variance at all; it is solved as a pure nugget of scale 0.
        shares = nugget / products + np.diag(scales == 0)
        floor = SMOOTH_NUGGET_FLOOR if any(shape.is_smooth for shape, _ in terms) else NUGGET_FLOOR
        raised = np.maximum(floor - shares.diagonal(), 0) + OWN_NUGGET * (self.variable_count > 1)
        self._nugget = shares + np.diag(raised)
        self._variances = 1 + raised
        self.variance = float(self._variances[0])
        """The primary's."""
        self._lift = sum(lifts) / products if lifts else None
        self._terms = [(shape, shape.space_axes, sills / products) for shape, sills in terms]

    def between(
        self,
        first: np.ndarray,
        second: np.ndarray,
        variables: tuple[Any, Any] = (0, 0),
        *,
        nugget: bool = False,
    ) -> np.ndarray:
        """Between points (..., a, d) and (..., b, d), as (..., a, b), to which their `variables` broadcast.

        With `nugget`, points with the very same coordinates share it.
        """

        def squares(columns: slice, axes: np.ndarray) -> np.ndarray:
            return squared_distances(first[..., columns] @ axes, second[..., columns] @ axes)

        total = self._structures(
            squares, first.shape[-1], variables, (*first.shape[:-1], second.shape[-2])
        )
        if nugget:
            own = self._dimensions
            same = np.unravel_index(
                np.flatnonzero(coincide(first[..., :own], second[..., :own])), total.shape
            )
            total[same] += self._nugget[
                tuple(np.broadcast_to(each, total.shape)[same] for each in variables)
            ]
        return total

    def at_lags(self, products: np.ndarray) -> np.ndarray:
        """Return the primary's covariances, without the nugget, at lags that are given by their `lag_products`."""

        def squares(columns: slice, axes: np.ndarray) -> np.ndarray:
            metric = axes @ axes.T
            weights = np.zeros(len(products))
            weights[:-1][columns] = metric.diagonal()
            weights[-1] = 0 if columns.start else 2 * metric[0, 1]
            found = weights @ products
            return np.abs(found, out=found)

        return self._structures(squares, len(products) - 1, (0, 0), products.shape[1:])

    def among(
        self,
        points: np.ndarray,
        variables: np.ndarray,
        progress: Progress = silent,
        *,
        apart: bool = False,
    ) -> np.ndarray:
        """The covariance matrix of distinct samples at points (..., n, d), with the nugget.

        `apart` vouches that no two variables share a place, which saves the test for that.
        """
        apart = apart or self.variable_count == 1
        diagonal = np.arange(points.shape[-2])

        def rows(chosen: slice) -> np.ndarray:
            pair = (variables[..., chosen, None], variables[..., None, :])
            return self.between(points[..., chosen, :], points, pair, nugget=not apart)

        if len(diagonal) <= ROWS_AT_A_TIME:
            matrix = rows(slice(None))
        else:
            matrix = np.empty((*points.shape[:-1], len(diagonal)))
            for start in diagonal[::ROWS_AT_A_TIME]:
                progress(start / len(diagonal))
                matrix[..., start : start + ROWS_AT_A_TIME, :] = rows(
                    slice(start, start + ROWS_AT_A_TIME)
                )
        if apart:
            matrix[..., diagonal, diagonal] = self._variances[variables]
        return matrix

    def of_samples(
        self, places: Places, origin: Places, progress: Progress = silent, *, apart: bool = False
    ) -> np.ndarray:
        """As `among`, with the errors of measurement. An origin near the places spares their precision."""
        matrix = self.among(
            places.coordinates - origin.coordinates, places.variables, progress, apart=apart
        )
        if places.noise is not None:
            np.einsum("...ii->...i", matrix)[...] += self.noise_of(places)
        return matrix

    def noise_of(self, places: Places) -> np.ndarray:
        return np.zeros(len(places)) if places.noise is None else places.noise / (self.scale or 1)

    def _structures(
        self,
        squares: Squares,
        width: int,
        variables: tuple[Any, Any],
        result_shape: tuple[int, ...],
    ) -> np.ndarray:
        """Return the sum of the structures, for points with `width` coordinates. Detours add to the distance."""
        total = None
        own = min(width, self._dimensions)
        for shape, axes, shares in self._terms:
            squared = squares(slice(own), axes[:own, :own])
            factor = self._spread(shares, *variables)
            if width > own:
                detours = squares(slice(own, None), np.eye(width - own) / shape.shortest_range)
                detour_correlation = FAMILIES[shape.family].detour_correlation
                if detour_correlation:
                    factor = factor * detour_correlation(np.sqrt(detours), shape.smoothness)
                else:
                    squared += detours
            term = shape.correlation(np.sqrt(squared, out=squared))
            term *= factor
            total = term if total is None else np.add(total, term, out=total)
        if total is None:
            total = np.zeros(result_shape)
        if self._lift is not None:
            total += self._spread(self._lift, *variables)
        return total

    def _spread(self, matrix: np.ndarray, first: Any, second: Any) -> Any:
        """`matrix[first, second]`, faster."""
        if self.variable_count == 1:
            return matrix[0, 0]
        if np.ndim(first) and np.ndim(second):
            return matrix[first[..., 0]] @ (
                second == np.arange(self.variable_count)[:, None]
            ).astype(float)
        return matrix[first, second]


def lag_products(lags: np.ndarray) -> np.ndarray:
    """Return the squares of lags (d, n), and last east times north. Any model's squared distance is a sum of these."""
    return np.vstack([lags**2, lags[0] * lags[1]])
