"""The hidden values of a Gaussian field at its censored samples, such as dry gauges.

They are drawn anew for each realization.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve

from ...kriging.censoring import can_impute, imputed
from ...kriging.solving.factor import cholesky
from ...kriging.variable import Variable
from ...running.progress import Progress, part
from ...values.samples import Places, Samples
from ...values.transforms import Transform
from ...values.trend import KNOWN_MEAN, Trend
from ...variogram.model import Variogram
from ..lattice import Lattice
from .fitting import Mean

# With more samples than this, a censored one has the same value in all realizations: its stand-in.
MOST_DRAWN = 2500
# This share of the sill, added to the hidden values' variances, keeps their covariance positive
# definite in spite of rounding.
JITTER = 1e-7


@dataclass(frozen=True)
class CensoredCells:
    """The distribution of the transformed values at the censored ones of a lattice's samples."""

    samples: np.ndarray
    """Their indices among the lattice's known cells."""
    sides: np.ndarray
    """-1 for a value that lies below its edge, and 1 for one above."""
    edges: np.ndarray
    """The transformed values at which they are cut off."""
    centre: np.ndarray
    root: np.ndarray | None = None
    """A factor of their covariance, given all samples."""

    @classmethod
    def of(
        cls,
        lattice: Lattice,
        variogram: Variogram,
        mean: Mean,
        transform: Transform,
        progress: Progress,
    ) -> CensoredCells | None:
        """Return the distribution, or None if no sample is censored or none can be imputed."""
        if not variogram.partial_sill or not transform.censored(lattice.values).any():
            return None
        variable = _variable_on(lattice, transform, mean)
        if not can_impute(variable):
            return None

        places = variable.places
        trend = Trend.over(places, KNOWN_MEAN)
        sides, edges = variable.edges
        variable = imputed(variable, variogram, trend, part(progress, 0, 0))
        censored = np.flatnonzero(sides)
        stand_ins = cls(censored, sides[censored], edges[censored], variable.kriged[censored])
        if len(places) > MOST_DRAWN:
            return stand_ins

        # The hidden values are kriged from all samples, among them the stand-ins.
        system = variable.system(variogram, trend)
        covariance = system.covariance
        links = covariance.of_samples(places, places[:1])[:, censored]
        factor = cholesky(covariance.of_samples(system.places, places[:1]))
        weights = cho_solve((factor, True), links)
        progress(0)

        centre = mean.value + system.values[:, 0] @ weights
        root = cholesky(links[censored] - links.T @ weights + JITTER * np.eye(len(censored)))
        return replace(stand_ins, centre=centre, root=root * covariance.scale**0.5)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return the hidden values of one realization. None is on the wrong side of its edge."""
        drawn = self.centre
        if self.root is not None:
            drawn = self.centre + self.root @ random.standard_normal(len(self.centre))
        is_beyond = self.sides * (drawn - self.edges) > 0
        return np.where(is_beyond, drawn, self.edges)


def _variable_on(lattice: Lattice, transform: Transform, mean: Mean) -> Variable:
    """Return the lattice's samples, each moved to its cell, as kriging takes them."""
    rows, columns = np.divmod(lattice.known, lattice.shape[1])
    places = Places.of(np.column_stack([columns, rows]) @ lattice.edges)
    indices = np.arange(len(places))
    samples = Samples(places, lattice.values, indices, indices, 0.0)
    transformed = transform.forward(lattice.values)
    return Variable(samples, transform, transformed, mean.value, places, transformed)
