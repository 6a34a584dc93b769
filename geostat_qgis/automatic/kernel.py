"""A covariance over space and covariates, and its fit by penalised likelihood.

    nugget + rough · exp(-h) + smooth · Matérn 5/2 (distance in space and covariates) + linear · xᵀx′ + a constant

Both structures share one anisotropy, and each covariate has a length of its own, which grows long if it does not
matter (Rasmussen and Williams 2006). Places carry their covariates as `drift`. Values have a variance of 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ..kriging.solving.factor import cholesky
from ..running.progress import Progress, silent
from ..space.geometry import squared_distances
from ..values.samples import Places
from ..variogram.covariance import Covariance
from ..variogram.likelihood import log_diagonal
from ..variogram.model import Variogram

# The variance of the unknown mean.
CONSTANT = 10.0
# The mean and the standard deviation that are expected of the parameters, which are, in this order:
_PRIOR = (
    *(
        (-2.5, 2.0),
        (-1.2, 1.5),
        (-1.2, 1.5),
        (-2.0, 2.0),
    ),  # the logarithms of nugget, rough, smooth and linear;
    *((1.0, 1.2), (0.3, 1.2)),  # those of the two structures' rates of decay in space;
    *(
        (0.0, 0.25),
        (0.0, 0.25),
    ),  # the stretch along x, and along the diagonal; and then the covariates' rates.
)
_RATES = slice(4, 6)
_STRETCH = slice(6, 8)
_COVARIATES = slice(8, None)


class _Terms(NamedTuple):
    rough: np.ndarray
    smooth: np.ndarray
    distance: np.ndarray
    """In the rough structure's scale."""
    slope: np.ndarray
    """The fall of the smooth structure with the squared distance, times 6/5."""


class Kernel(Covariance):
    """The covariance function over space and covariates, in the form that the kriging solver factorises."""

    def __init__(self, parameters: np.ndarray, space: Space) -> None:
        super().__init__(Variogram(1.0), 0)
        self.parameters = parameters
        self._space = space
        self._sizes = np.exp(parameters)
        self.nugget, self._linear = self._sizes[0], self._sizes[3] / max(space.covariate_count, 1)

    def across(self, first: Places, second: Places, *, rough: bool = True) -> np.ndarray:
        """Return the covariances between two sets of places, without the nugget."""
        return self._sum(self._terms_of(first, second), first, second, rough)

    def at(self, places: Places) -> np.ndarray:
        """Return the variance of a measurement at each place."""
        return np.asarray(
            self._sizes[:3].sum() + self._linear * (places.drift**2).sum(axis=1) + CONSTANT
        )

    def of_samples(
        self, places: Places, origin: Places, progress: Progress = silent, *, apart: bool = False
    ) -> np.ndarray:
        return self.across(places, places) + self.nugget * np.eye(len(places))

    def cost(self, places: Places, values: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the negative log-likelihood of the values, and its gradient."""
        terms = self._terms_of(places, places)
        matrix = self._sum(terms, places, places, True)
        np.einsum("ii->i", matrix)[...] += self.nugget
        factor = cholesky(matrix)
        half_log_determinant = log_diagonal(factor)
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).T
        duals = inverse @ values
        # This is twice the derivative of the cost by each covariance.
        pull = inverse.T - np.outer(duals, duals)
        gradient = np.zeros(len(self.parameters))
        rough = pull * terms.rough
        linear = self._linear * np.vdot(places.drift, pull @ places.drift)
        gradient[:4] = (
            np.array([self.nugget * pull.trace(), rough.sum(), np.vdot(pull, terms.smooth), linear])
            / 2
        )
        terms.distance[terms.distance == 0] = np.inf
        springs = (rough / terms.distance, pull * terms.slope * (5 / 3))
        stretch = self.parameters[_STRETCH]
        plane = self._space.plane(places)
        turns = [
            (_stretching(stretch + each) - _stretching(stretch - each)) / 2e-5
            for each in 1e-5 * np.eye(2)
        ]
        for number, (spring, scaled) in enumerate(zip(springs, self._scaled(places))):
            force = spring @ scaled - spring.sum(axis=1)[:, None] * scaled
            by_axis = (force * scaled).sum(axis=0)
            by_map = plane.T @ force[:, :2] * self._sizes[_RATES][number]
            gradient[_RATES][number] = by_axis[:2].sum()
            gradient[_STRETCH] += [np.vdot(by_map, each) for each in turns]
        gradient[_COVARIATES] = np.bincount(
            self._space.owners, by_axis[2:], self._space.covariate_count
        )
        return float(values @ duals / 2 + half_log_determinant), gradient

    def _scaled(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates in which each structure depends on plain distance alone."""
        plane = self._space.plane(places) @ _stretching(self.parameters[_STRETCH])
        rough, smooth = self._sizes[_RATES]
        return plane * rough, np.hstack(
            [plane * smooth, places.drift * self._sizes[_COVARIATES][self._space.owners]]
        )

    def _terms_of(self, first: Places, second: Places) -> _Terms:
        """The arrays are overwritten in place, since filling them is most of the cost."""
        (near, these) = self._scaled(first)
        (far, those) = self._scaled(second)
        distance = squared_distances(near, far)
        rough = np.subtract(self.parameters[1], np.sqrt(distance, out=distance))
        # The smooth structure bears the rounding of a product, which is much faster for many covariates.
        squares = these @ (-10 * those.T)
        squares += 5 * (these**2).sum(axis=1)[:, None]
        squares += 5 * (those**2).sum(axis=1)
        slope = np.sqrt(np.clip(squares, 0, 1e4, out=squares))
        decay = np.subtract(self.parameters[2], slope)
        np.exp(decay, out=decay)
        slope += 1
        slope *= decay
        squares *= decay
        squares /= 3
        squares += slope
        return _Terms(
            np.exp(np.maximum(rough, -100, out=rough), out=rough), squares, distance, slope
        )

    def _sum(self, terms: _Terms, first: Places, second: Places, rough: bool) -> np.ndarray:
        total = (self._linear * first.drift) @ second.drift.T
        total += CONSTANT
        total += terms.smooth
        return np.add(total, terms.rough, out=total) if rough else total


@dataclass(frozen=True)
class Space:
    """The scale of the coordinates, and the covariate that owns each column."""

    centre: np.ndarray
    unit: float
    owners: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, owners: np.ndarray) -> Space:
        return cls(points.mean(axis=0), float(np.sqrt(points.var(axis=0).sum())), owners)

    @property
    def covariate_count(self) -> int:
        return int(self.owners.max(initial=-1)) + 1

    def plane(self, places: Places) -> np.ndarray:
        return np.asarray((places.points - self.centre) / self.unit)


def fit_kernel(
    places: Places,
    values: np.ndarray,
    space: Space,
    start: Kernel | None,
    *,
    as_trend: bool,
    progress: Progress,
) -> tuple[Kernel, float]:
    """Return the most probable kernel, and the logarithm of its evidence for the values in their own unit.

    A fit from the `start` of like values takes fewer steps. `as_trend` keeps space out of the smooth structure.
    """
    count = space.covariate_count
    expected, spread = np.array([*_PRIOR, *[(-1 - np.log(max(count, 1)) / 2, 1.0)] * count]).T
    if as_trend:
        expected[_RATES][1] = -20
    standard = (values - values.mean()) / values.std()
    steps = 10 if start else 30
    calls = 0

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal calls
        calls += 1
        progress(min(calls / steps, 1))
        (found, gradient) = Kernel(parameters, space).cost(places, standard)
        scores = (parameters - expected) / spread
        return found + scores @ scores / 2, gradient + scores / spread

    found = minimize(
        cost,
        start.parameters if start else expected,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([expected - 5 * spread, expected + 5 * spread]),
        options={"maxiter": steps, "ftol": 2e-5},
    )
    return Kernel(found.x, space), -float(found.fun) - len(values) * float(np.log(values.std()))


def _stretching(stretch: np.ndarray) -> np.ndarray:
    """The map that keeps areas: the exponential of the matrix [[p, q], [q, -p]]."""
    (p, q) = stretch
    size = np.hypot(*stretch) + 1e-12
    return np.asarray(
        np.cosh(size) * np.eye(2) + np.sinh(size) / size * np.array([[p, q], [q, -p]])
    )
