"""A covariance over space and covariates, and its fit by penalised likelihood.

    nugget + rough · exp(-h) + smooth · Matérn 5/2 (distance in space and covariates)
           + linear · xᵀx′ + a constant

Both structures share one anisotropy, and each covariate has a length of its own, which grows long
if it does not matter (Rasmussen and Williams 2006). Places carry their covariates as `drift`.
Values have a variance of 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ..kriging.fitting import CENSORED_TURNS
from ..kriging.solving.factor import cholesky
from ..kriging.variable import Variable
from ..running.linear_algebra import matrix_product
from ..running.progress import Progress, part, silent, step
from ..space.geometry import squared_distances
from ..values.samples import Places
from ..variogram.covariance import Covariance
from ..variogram.families import PLAIN_FAMILY, SMOOTH_FAMILY
from ..variogram.fits.likelihood import log_diagonal
from ..variogram.model import Structure, Variogram
from .censored import imputed_under, log_censoring_factor, normal_of, sides_of, standard_variable

# The variance of the unknown mean.
CONSTANT = 10.0
# An exponent is held to this in size, so that nothing underflows.
LARGEST_EXPONENT = 100
# The step of the differences that give the stretching's derivatives.
STRETCH_STEP = 1e-5
# A fit takes at most so many steps, from the prior and from the kernel of like values. It stops
# sooner if a step lowers the cost by less than this share.
STEPS_FROM_PRIOR = 30
STEPS_FROM_START = 10
COST_TOLERANCE = 2e-5
# A parameter stays within so many of its prior's standard deviations.
PRIOR_REACH = 5
# At a rate with this logarithm, a structure does not decay in space.
NO_DECAY = -20
# As structures of a variogram, the two have these ranges at a rate of 1.
ROUGH_REACH = 3
SMOOTH_REACH = 5.92446262 / 5**0.5
SMOOTHNESS = 2.5

# The parameters' places in their array. First come the logarithms of the four variances, and of the
# two structures' rates of decay in space.
_NUGGET = 0
_ROUGH = 1
_SMOOTH = 2
_LINEAR = 3
_ROUGH_RATE = 4
_SMOOTH_RATE = 5
# The stretch along x, and along the diagonal.
_STRETCH = slice(6, 8)
# The logarithms of the covariates' rates of decay.
_COVARIATE_RATES = slice(8, None)

# The mean and the standard deviation that are expected of each parameter before the covariates'.
_PRIOR = (
    (-2.5, 2.0),  # nugget
    (-1.2, 1.5),  # rough
    (-1.2, 1.5),  # smooth
    (-2.0, 2.0),  # linear
    (1.0, 1.2),  # rough rate
    (0.3, 1.2),  # smooth rate
    (0.0, 0.25),  # stretch along x
    (0.0, 0.25),  # stretch along the diagonal
)


@dataclass(frozen=True)
class Space:
    """The scale of the coordinates, and the covariate that owns each column."""

    centre: np.ndarray
    unit: float
    owners: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, owners: np.ndarray) -> Space:
        """Return the space whose unit is the points' root mean square distance from their mean."""
        unit = float(np.sqrt(points.var(axis=0).sum()))
        return cls(points.mean(axis=0), unit, owners)

    @property
    def covariate_count(self) -> int:
        """The number of covariates, of which one with classes owns several columns."""
        return int(self.owners.max(initial=-1)) + 1

    def plane(self, places: Places) -> np.ndarray:
        """Return the places' coordinates from the centre, in the unit."""
        return np.asarray((places.points - self.centre) / self.unit)


class _Terms(NamedTuple):
    """The two structures' covariances between two sets of places, and what their gradient takes."""

    rough: np.ndarray
    smooth: np.ndarray
    distance: np.ndarray
    """In the rough structure's scale."""
    slope: np.ndarray
    """The fall of the smooth structure with the squared distance, times 6/5."""


class Kernel(Covariance):
    """The covariance over space and covariates, in the form that the kriging solver factorises."""

    def __init__(self, parameters: np.ndarray, space: Space) -> None:
        super().__init__(Variogram(1.0), 0)
        self.parameters = parameters
        self._space = space
        self._sizes = np.exp(parameters)
        self.nugget = self._sizes[_NUGGET]
        self._linear = self._sizes[_LINEAR] / max(space.covariate_count, 1)

    def across(self, first: Places, second: Places, *, rough: bool = True) -> np.ndarray:
        """Return the covariances between two sets of places, without the nugget."""
        return self._sum(self._terms_of(first, second), first, second, rough=rough)

    def at(self, places: Places) -> np.ndarray:
        """Return the variance of a measurement at each place."""
        sill = self._sizes[[_NUGGET, _ROUGH, _SMOOTH]].sum()
        linear = self._linear * (places.drift**2).sum(axis=1)
        return np.asarray(sill + linear + CONSTANT)

    def in_space(self) -> Variogram:
        """Return the variogram that it is without any covariates."""
        stretching = _stretching(self.parameters[_STRETCH])
        stretches, directions = np.linalg.eigh(stretching)
        lengths = self._space.unit / stretches
        azimuth = float(np.degrees(np.arctan2(*directions[:, 0])) % 180)
        nugget, rough_sill, smooth_sill = self._sizes[[_NUGGET, _ROUGH, _SMOOTH]].tolist()
        rough_ranges = (ROUGH_REACH * lengths / self._sizes[_ROUGH_RATE]).tolist()
        smooth_ranges = (SMOOTH_REACH * lengths / self._sizes[_SMOOTH_RATE]).tolist()
        rough = Structure(PLAIN_FAMILY.name, rough_sill, rough_ranges[0], rough_ranges[1], azimuth)
        smooth = Structure(
            SMOOTH_FAMILY.name, smooth_sill, smooth_ranges[0], smooth_ranges[1], azimuth, SMOOTHNESS
        )
        return Variogram(nugget, (rough, smooth))

    def of_samples(
        self, places: Places, origin: Places, progress: Progress = silent, *, apart: bool = False
    ) -> np.ndarray:
        """Return the covariances among measurements, with their errors. Only the places count."""
        return self._with_errors(self.across(places, places), places)

    def cost(self, places: Places, values: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the negative log-likelihood of the values, and its gradient."""
        terms = self._terms_of(places, places)
        matrix = self._sum(terms, places, places, rough=True)
        factor = cholesky(self._with_errors(matrix, places))
        half_log_determinant = log_diagonal(factor)

        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).T
        duals = inverse @ values
        cost = float(values @ duals / 2 + half_log_determinant)
        pull = inverse.T - np.outer(duals, duals)
        return cost, self._gradient(places, terms, pull)

    def _with_errors(self, matrix: np.ndarray, places: Places) -> np.ndarray:
        """Add the nugget, and the errors of any stand-ins, to the covariances among places."""
        noise = 0 if places.noise is None else places.noise
        np.einsum("ii->i", matrix)[...] += self.nugget + noise
        return matrix

    def _gradient(self, places: Places, terms: _Terms, pull: np.ndarray) -> np.ndarray:
        """Return the cost's gradient. The `pull` is twice its derivative by each covariance."""
        gradient = np.zeros(len(self.parameters))
        rough_pull = pull * terms.rough
        gradient[_NUGGET] = self.nugget * pull.trace() / 2
        gradient[_ROUGH] = rough_pull.sum() / 2
        gradient[_SMOOTH] = np.vdot(pull, terms.smooth) / 2
        gradient[_LINEAR] = self._linear * np.vdot(places.drift, pull @ places.drift) / 2

        # The other parameters move the places in each structure's scaled coordinates. There the
        # cost acts on them as springs between all pairs would.
        terms.distance[terms.distance == 0] = np.inf
        rough_coordinates, smooth_coordinates = self._scaled(places)
        rough_forces = _forces(rough_pull / terms.distance, rough_coordinates)
        smooth_forces = _forces(pull * terms.slope * (5 / 3), smooth_coordinates)

        rough_by_axis = (rough_forces * rough_coordinates).sum(axis=0)
        smooth_by_axis = (smooth_forces * smooth_coordinates).sum(axis=0)
        gradient[_ROUGH_RATE] = rough_by_axis.sum()
        gradient[_SMOOTH_RATE] = smooth_by_axis[:2].sum()
        gradient[_COVARIATE_RATES] = np.bincount(
            self._space.owners, smooth_by_axis[2:], self._space.covariate_count
        )

        plane = self._space.plane(places)
        derivatives = _stretching_derivatives(self.parameters[_STRETCH])
        for forces, rate in ((rough_forces, _ROUGH_RATE), (smooth_forces, _SMOOTH_RATE)):
            by_stretching = plane.T @ forces[:, :2] * self._sizes[rate]
            gradient[_STRETCH] += [np.vdot(by_stretching, derivative) for derivative in derivatives]
        return gradient

    def _scaled(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """Return the coordinates in which the rough and the smooth structure follow distance."""
        plane = self._space.plane(places) @ _stretching(self.parameters[_STRETCH])
        column_rates = self._sizes[_COVARIATE_RATES][self._space.owners]
        rough = plane * self._sizes[_ROUGH_RATE]
        smooth = np.hstack([plane * self._sizes[_SMOOTH_RATE], places.drift * column_rates])
        return rough, smooth

    def _terms_of(self, first: Places, second: Places) -> _Terms:
        """Return both structures. Arrays are overwritten, as filling them is most of the cost."""
        first_rough, first_smooth = self._scaled(first)
        second_rough, second_smooth = self._scaled(second)

        distance = squared_distances(first_rough, second_rough)
        np.sqrt(distance, out=distance)
        rough = np.subtract(self.parameters[_ROUGH], distance)
        np.maximum(rough, -LARGEST_EXPONENT, out=rough)
        np.exp(rough, out=rough)

        # Matérn 5/2 is (1 + u + u²/3) exp(-u), where u² is 5 times the squared distance. It bears
        # the rounding of a product, which is much faster for many covariates.
        squares = matrix_product(first_smooth, -10 * second_smooth.T)
        squares += 5 * (first_smooth**2).sum(axis=1)[:, None]
        squares += 5 * (second_smooth**2).sum(axis=1)
        np.clip(squares, 0, LARGEST_EXPONENT**2, out=squares)
        slope = np.sqrt(squares)
        decay = np.subtract(self.parameters[_SMOOTH], slope)
        np.exp(decay, out=decay)
        slope += 1
        slope *= decay
        smooth = np.multiply(squares, decay, out=squares)
        smooth /= 3
        smooth += slope
        return _Terms(rough, smooth, distance, slope)

    def _sum(self, terms: _Terms, first: Places, second: Places, *, rough: bool) -> np.ndarray:
        total = matrix_product(self._linear * first.drift, second.drift.T)
        total += CONSTANT
        total += terms.smooth
        if rough:
            total += terms.rough
        return total


def fit_kernel(
    places: Places,
    values: np.ndarray,
    space: Space,
    start: Kernel | None,
    *,
    as_trend: bool,
    progress: Progress,
) -> tuple[Kernel, float]:
    """Return the most probable kernel, and the logarithm of its evidence.

    The evidence is for the values in their own unit. A fit from the `start` of like values takes
    fewer steps. `as_trend` keeps space out of the smooth structure.
    """
    mean, scale = normal_of(places, values)
    variable = standard_variable(places, values, mean, scale)
    turns = CENSORED_TURNS if variable.has_stand_ins else 1
    for turn in range(turns):
        turn_progress = step(progress, turn, turns)
        if start:
            variable = imputed_under(start, variable, part(turn_progress, 0, 0))
        kernel, cost = _most_probable(variable, space, start, as_trend, turn_progress)
        start = kernel

    measured_count = np.count_nonzero(sides_of(places) == 0)
    censoring = log_censoring_factor(kernel, variable, part(progress, 1, 1))
    return kernel, censoring - cost - measured_count * float(np.log(scale))


def _most_probable(
    variable: Variable, space: Space, start: Kernel | None, as_trend: bool, progress: Progress
) -> tuple[Kernel, float]:
    """Return the kernel of standardised values, and its cost with that of the prior."""
    expected, spread = _prior(space.covariate_count)
    if as_trend:
        expected[_SMOOTH_RATE] = NO_DECAY
    steps = STEPS_FROM_START if start else STEPS_FROM_PRIOR
    calls = 0

    def penalized_cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal calls
        calls += 1
        progress(min(calls / steps, 1))
        cost, gradient = Kernel(parameters, space).cost(variable.places, variable.kriged)
        scores = (parameters - expected) / spread
        return cost + scores @ scores / 2, gradient + scores / spread

    optimum = minimize(
        penalized_cost,
        start.parameters if start else expected,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([expected - PRIOR_REACH * spread, expected + PRIOR_REACH * spread]),
        options={"maxiter": steps, "ftol": COST_TOLERANCE},
    )
    return Kernel(optimum.x, space), float(optimum.fun)


def _prior(covariate_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the standard deviation that are expected of each parameter."""
    # The covariates' squared distances add up, so each rate falls with the root of their number.
    rate = (-1 - np.log(max(covariate_count, 1)) / 2, 1.0)
    expected, spread = np.array(list(_PRIOR) + [rate] * covariate_count).T
    return expected, spread


def _forces(springs: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Return for each place i the sum over j of springs[i, j] · (place j - place i)."""
    return np.asarray(springs @ coordinates - springs.sum(axis=1)[:, None] * coordinates)


def _stretching(stretch: np.ndarray) -> np.ndarray:
    """Return the map that keeps areas: the exponential of the matrix [[p, q], [q, -p]]."""
    along_x, along_diagonal = stretch
    exponent = np.array([[along_x, along_diagonal], [along_diagonal, -along_x]])
    # The small term keeps sinh(size) / size finite without any stretch.
    size = np.hypot(along_x, along_diagonal) + 1e-12
    return np.asarray(np.cosh(size) * np.eye(2) + np.sinh(size) / size * exponent)


def _stretching_derivatives(stretch: np.ndarray) -> list[np.ndarray]:
    """Return the derivative of the stretching by each of its two parameters."""
    return [
        (_stretching(stretch + change) - _stretching(stretch - change)) / (2 * STRETCH_STEP)
        for change in STRETCH_STEP * np.eye(2)
    ]
