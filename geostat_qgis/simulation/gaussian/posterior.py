"""The variograms that the samples leave open, each with its probability.

A total over an area depends on the nugget and the range far more than a single estimate does, and
few samples fix neither. So a list of shapes is weighed by restricted likelihood, under a prior that
is even over the list (Handcock and Stein 1993). The sill and the mean are integrated out, which
needs no sampler. A pure nugget is not listed: few samples often suggest one, and under it every
large area would seem to have the same mean.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...running.progress import Progress
from ...space.geometry import diameter
from ...variogram.families import PLAIN_FAMILY, SMOOTH_FAMILY
from ...variogram.fits.likelihood import Likelihood
from ...variogram.model import Structure, Variogram
from .fitting import RandomField

NUGGET_SHARES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
# The ranges run between these shares of the samples' spacing and of their diameter, in steps of
# about this factor.
SHORTEST_RANGE = 1.0
LONGEST_RANGE = 1.0
RANGE_STEP = 1.6
# With fewer degrees of freedom, a drawn sill would now and then be many times the fitted one.
LEAST_FREEDOM = 4


@dataclass(frozen=True)
class VariogramPosterior:
    """Variograms, each at its best sill, with their probabilities."""

    variograms: list[Variogram]
    probabilities: np.ndarray
    sill_freedom: float | None
    """The degrees of freedom of each one's sill, or None if that is certain."""

    @classmethod
    def of(cls, field: RandomField, any_family: bool, progress: Progress) -> VariogramPosterior:
        """Return the variograms around a field's own. One that was given stays as it is.

        With `any_family`, a rough and a smooth one are tried besides the fitted structures.
        """
        fitted = field.variogram
        kriging = field.kriging
        if not (kriging and kriging.is_fitted and fitted.sill):
            return cls([fitted], np.ones(1), None)

        variable = kriging.variable
        likelihood = Likelihood(variable.places, variable.kriged, kriging.trend)
        shapes = list(_shapes(fitted, variable.places.points, any_family))
        variograms = []
        losses = []
        for number, shape in enumerate(shapes):
            progress(number / len(shapes))
            score = likelihood(shape, rescale=True)
            variograms.append(shape.scaled(variance=score.sill_factor))
            losses.append(score.loss)
        freedom = max(likelihood.degrees_of_freedom, LEAST_FREEDOM)
        return cls(variograms, softmax(-np.array(losses)), freedom)


def _shapes(fitted: Variogram, points: np.ndarray, any_family: bool) -> Iterator[Variogram]:
    """Yield the fitted variogram, and others of its sill with each range and nugget."""
    patterns = []
    if fitted.partial_sill:
        yield fitted
        patterns.append(Variogram(0.0, fitted.structures))
    if any_family or not patterns:
        for family in (PLAIN_FAMILY, SMOOTH_FAMILY):
            patterns.append(Variogram(0.0, (Structure(family.name, 1.0, 1.0),)))

    width = diameter(points)
    shortest = SHORTEST_RANGE * width / math.sqrt(len(points))
    longest = LONGEST_RANGE * width
    count = 1 + math.ceil(math.log(longest / shortest, RANGE_STEP))
    for pattern in patterns:
        for reach in np.geomspace(shortest, longest, count):
            for share in NUGGET_SHARES:
                variance = (1 - share) * fitted.sill / pattern.sill
                scaled = pattern.scaled(variance=variance, length=reach / _reach_of(pattern))
                yield Variogram(share * fitted.sill, scaled.structures)


def _reach_of(pattern: Variogram) -> float:
    """Return the range of the main structure, which for a zonal one is that across it."""
    main = pattern.main_structure
    if main is None:
        return 1.0
    return main.shortest_range if main.is_zonal else main.range
