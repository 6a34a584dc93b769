"""The hidden values of a Gaussian field at its censored samples, such as dry gauges, drawn for each realization."""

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


@dataclass(frozen=True)
class CensoredCells:
    samples: np.ndarray
    sides: np.ndarray
    edges: np.ndarray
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
        if not (variogram.partial_sill and transform.censored(lattice.values).any()):
            return None
        places = Places.of(
            np.column_stack(np.divmod(lattice.known, lattice.shape[1])[::-1]) @ lattice.edges
        )
        rows = np.arange(len(places))
        transformed = transform.forward(lattice.values)
        variable = Variable(
            Samples(places, lattice.values, rows, rows, 0.0),
            transform,
            transformed,
            mean.value,
            places,
            transformed,
        )
        if not can_impute(variable):
            return None
        trend = Trend.over(places, KNOWN_MEAN)
        (sides, edges) = variable.edges
        variable = imputed(variable, variogram, trend, part(progress, 0, 0))
        chosen = np.flatnonzero(sides)
        found = cls(chosen, sides[chosen], edges[chosen], variable.kriged[chosen])
        if len(places) > MOST_DRAWN:
            return found
        system = variable.system(variogram, trend)
        links = system.covariance.of_samples(places, places[:1])[:, chosen]
        weights = cho_solve(
            (cholesky(system.covariance.of_samples(system.places, places[:1])), True), links
        )
        progress(0)
        root = cholesky(links[chosen] - links.T @ weights + 1e-7 * np.eye(len(chosen)))
        return replace(
            found,
            centre=mean.value + system.values[:, 0] @ weights,
            root=root * system.covariance.scale**0.5,
        )

    def draw(self, random: np.random.Generator) -> np.ndarray:
        drawn = (
            self.centre
            if self.root is None
            else self.centre + self.root @ random.standard_normal(len(self.centre))
        )
        return np.where(self.sides * (drawn - self.edges) > 0, drawn, self.edges)
