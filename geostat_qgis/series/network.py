"""The kriging equations of a network, which all its times share.

The level and the drifts' coefficients are taken as random, with variances so large that the
readings alone decide them. They are thus part of the covariance, every system is one of simple
kriging, and a time with fewer stations than drifts still has an answer.

A gap is a reading of infinite error, and a censored reading has a stand-in of some finite error.
With P the inverse of all stations' covariances and λ = Pc their weights, errors of precision Π at
the stations M add λᵀ(P + Π)⁻¹λ to the kriging variance, over those stations alone (Woodbury 1950).
So a time that lacks 10 of 100 stations costs a hundredth of a kriging system of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kriging.solving.factor import inverse_factor
from ..running.linear_algebra import column_squares, matrix_product
from ..space.geometry import diameter
from ..values.samples import Places
from ..variogram.covariance import Covariance
from ..variogram.model import Variogram

# The variance of a time's level about the mean of its readings, in sills. More would cost digits.
LEVEL_VARIANCE = 1e3


class Network:
    """The covariances of the stations, for a sill of 1."""

    def __init__(self, stations: Places, shape: Variogram, drift_factors: np.ndarray) -> None:
        """The `drift_factors` are the standard deviations of the drifts' coefficients."""
        self.stations = stations
        self.shape = shape
        self.covariance = Covariance(shape, diameter(stations.coordinates))
        self._drift_factors = drift_factors
        self._origin = stations.coordinates.mean(axis=0)
        self._coordinates = self.coordinates(stations)
        self._terms = self.terms(stations)
        spatial = self.covariance.among(self._coordinates, stations.variables)
        self.matrix = spatial + self._terms @ self._terms.T
        self.whitening = whitening(self.matrix)

    def coordinates(self, places: Places) -> np.ndarray:
        """Return the places' coordinates from the network's middle, which spares their digits."""
        return np.asarray(places.coordinates - self._origin)

    def terms(self, places: Places) -> np.ndarray:
        """Return the level's and the drifts' terms (places, terms), for standard coefficients."""
        drift = (places.drift - self.stations.drift.mean(axis=0)) * self._drift_factors
        return np.column_stack([np.full(len(places), LEVEL_VARIANCE**0.5), drift])

    def links(self, places: Places, *, nugget: bool = True) -> Links:
        """Return the links to the values at places. With `nugget`, a station's is its reading."""
        terms = self.terms(places)
        coordinates = self.coordinates(places)
        covariances = self.covariance.between(self._coordinates, coordinates, nugget=nugget)
        covariances += matrix_product(self._terms, terms.T)
        return Links(self, covariances, self.covariance.variance + (terms**2).sum(axis=1))

    def among(self, places: Places) -> np.ndarray:
        """Return the covariances among places, without the nugget."""
        coordinates = self.coordinates(places)
        terms = self.terms(places)
        spatial = self.covariance.between(coordinates, coordinates)
        return np.asarray(spatial + matrix_product(terms, terms.T))

    @cached_property
    def precision(self) -> np.ndarray:
        """The inverse of all stations' covariances."""
        return matrix_product(self.whitening.T, self.whitening)


@dataclass(frozen=True)
class Links:
    """What kriging needs of some estimands, be they values at places or averages of those."""

    network: Network
    covariances: np.ndarray
    """Those with the stations, as (stations, estimands)."""
    variances: np.ndarray
    """Each estimand's before any reading is known."""

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights (stations, estimands) if every station is read."""
        return matrix_product(self.network.whitening.T, self._whitened)

    @cached_property
    def rough_weights(self) -> np.ndarray:
        """The weights in single precision, which is twice as fast, and enough where none cancel."""
        return self.weights.astype(np.float32)

    @cached_property
    def least_variances(self) -> np.ndarray:
        """The kriging variances if every station is read."""
        return np.asarray(self.variances - column_squares(self._whitened))

    @cached_property
    def _whitened(self) -> np.ndarray:
        return matrix_product(self.network.whitening, self.covariances)


@dataclass(frozen=True)
class Subnetwork:
    """The stations that are read at some time, as far as the kriging variance depends on them."""

    stations: np.ndarray
    """Those that are read, or if it `corrects` those that lack an exact reading."""
    whitening: np.ndarray
    corrects: bool
    """Whether it starts from the variance that all stations leave, which is less work."""

    @classmethod
    def of(cls, network: Network, noise: np.ndarray) -> Subnetwork:
        """Return it for readings whose errors have these variances: 0, infinite or between."""
        inexact = np.flatnonzero(noise > 0)
        read = np.flatnonzero(np.isfinite(noise))
        if len(inexact) ** 2 < 2 * len(read) ** 2:
            matrix = network.precision[np.ix_(inexact, inexact)] + np.diag(1 / noise[inexact])
            return cls(inexact, whitening(matrix).astype(np.float32), corrects=True)
        matrix = network.matrix[np.ix_(read, read)] + np.diag(noise[read])
        return cls(read, whitening(matrix), corrects=False)

    def variances(self, links: Links) -> np.ndarray:
        """Return the kriging variance of each estimand."""
        if not self.corrects:
            variances = links.variances - self._squares(links.covariances)
        elif len(self.stations):
            variances = links.least_variances + self._squares(links.rough_weights)
        else:
            variances = links.least_variances
        return np.maximum(variances, 0)

    def _squares(self, by_station: np.ndarray) -> np.ndarray:
        return column_squares(matrix_product(self.whitening, by_station[self.stations]))


def whitening(matrix: np.ndarray) -> np.ndarray:
    """Return the lower triangle W for which WᵀW is the inverse of a covariance matrix."""
    if not len(matrix):
        return matrix
    return np.ascontiguousarray(inverse_factor(matrix.copy()).T)


def solved(matrix: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a covariance matrix's inverse times the columns, and that inverse's diagonal.

    The first over the second is what each value exceeds its estimate from the others by, and the
    second is that estimate's precision (Dubrule 1983).
    """
    triangle = whitening(matrix)
    duals = matrix_product(triangle.T, matrix_product(triangle, columns))
    return duals, column_squares(triangle)
