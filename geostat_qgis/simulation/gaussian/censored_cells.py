"""The hidden values of a Gaussian field at its censored samples, such as dry gauges.

They are drawn anew for each realization. What all other samples say of one is a normal
distribution, and its hidden value follows the tail of that beyond its edge. The hidden values go
together as the errors of kriging them do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import ndtr

from ...kriging.censoring import can_impute, from_others, imputed
from ...kriging.search.options import Search
from ...kriging.search.scales import pools_for
from ...kriging.solving.factor import cholesky
from ...kriging.variable import Variable
from ...running.progress import Progress, part
from ...values.limits import Limits, tail_quantiles
from ...values.samples import Places, Samples
from ...values.transforms import Transform
from ...values.trend import KNOWN_MEAN, Trend
from ...variogram.model import Variogram
from ..lattice import Lattice
from .mean import Mean

# With more samples than this, a censored one has the same value in all realizations: its median.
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
    stddev: np.ndarray
    """With the centre, what all other samples say of each."""
    at_limits: np.ndarray
    """The indices among the known cells of those whose value a map takes from the hidden one."""
    root: np.ndarray | None = None
    """A factor of their correlation, given all samples."""

    @classmethod
    def of(
        cls,
        lattice: Lattice,
        variogram: Variogram,
        mean: Mean,
        transform: Transform,
        limits: Limits | None,
        drift: np.ndarray,
        progress: Progress,
    ) -> CensoredCells | None:
        """Return the distribution, or None if no sample is censored or none can be imputed.

        The `limits` are those of all samples that the lattice was given, and the `drift` (terms,
        known cells) is that of those in its cells.
        """
        limits = None if limits is None else limits[lattice.winners]
        if not variogram.sill or (limits is None and not transform.censored(lattice.values).any()):
            return None
        variable = _variable_on(lattice, transform, mean, limits, drift)
        if not can_impute(variable):
            return None

        places = variable.places
        trend = Trend.over(places, 0 if len(drift) else KNOWN_MEAN)
        sides, edges = variable.edges
        censored = np.flatnonzero(sides)
        waiting = part(progress, 0, 0)
        system = imputed(variable, variogram, trend, waiting).system(variogram, trend)
        residual, variance = from_others(system, pools_for(places, Search()), censored, waiting)
        cells = cls(
            samples=censored,
            sides=sides[censored],
            edges=edges[censored],
            centre=mean.value + residual,
            stddev=np.sqrt(variance),
            at_limits=censored[:0] if limits is None else np.flatnonzero(limits.sides),
        )
        if len(places) > MOST_DRAWN:
            return cells

        # The hidden values are kriged from all samples, among them the stand-ins.
        covariance = system.covariance
        links = covariance.of_samples(places, places[:1])[:, censored]
        factor = cholesky(covariance.of_samples(system.places, places[:1]))
        weights = cho_solve((factor, True), links)
        progress(0)

        root = cholesky(links[censored] - links.T @ weights + JITTER * np.eye(len(censored)))
        return replace(cells, root=root / np.linalg.norm(root, axis=1, keepdims=True))

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Return the hidden values of one realization. None is on the wrong side of its edge."""
        scores = np.zeros(len(self.samples))
        if self.root is not None:
            scores = self.root @ random.standard_normal(len(scores))
        shares = ndtr(-self.sides * scores)
        return tail_quantiles(self.centre, self.stddev, self.sides, self.edges, shares)


def _variable_on(
    lattice: Lattice, transform: Transform, mean: Mean, limits: Limits | None, drift: np.ndarray
) -> Variable:
    """Return the lattice's samples, each moved to its cell, as kriging takes them."""
    rows, columns = np.divmod(lattice.known, lattice.shape[1])
    places = Places.of(np.column_stack([columns, rows]) @ lattice.edges, drift.T)
    indices = np.arange(len(places))
    samples = Samples(replace(places, limits=limits), lattice.values, indices, indices, 0.0)
    transformed = transform.forward(lattice.values)
    return Variable(samples, transform, transformed, mean.value, places, transformed)
