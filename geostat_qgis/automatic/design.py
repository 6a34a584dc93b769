"""Where to sample next, so that the mean kriging variance of a map falls most.

That variance depends on where the samples lie, and not on their values (McBratney and others 1981). Places are taken
one by one, each the best given those before it. Then each in turn is given back, and the best taken again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ..errors import InputError, require_number
from ..kriging.settings import MOST_SAMPLES
from ..kriging.solving.factor import cholesky
from ..running.parallel import watched
from ..running.progress import Progress, part, silent, slices
from ..space.geometry import box_gaps, diameter, even_subset, place_numbers, spread_indices
from ..values.samples import Places, Samples
from ..values.trend import Trend
from ..variogram.covariance import Covariance
from ..variogram.fitting import choose_variogram
from ..variogram.model import Structure, Variogram
from ..variogram.options import FitOptions, assume_variogram
from .exchange import Exchange
from .settings import MOST_PLANNED

# So many cells are candidates, and so many judge the result.
MOST_CELLS = 4000
CELLS_AT_A_TIME = 500
# In sills: the variance of the unknown mean, and an error of measurement that keeps the equations solvable.
CONSTANT = 1e4
JITTER = 1e-7
# The share of the sill that a weak structure adds. It spreads the samples where the model leaves their places open.
TIE_BREAK = 0.01
# There are at most so many rounds of exchanges, and fewer if they would make more than so many in all.
MOST_ROUNDS = 12
MOST_EXCHANGES = 1000


@dataclass(frozen=True)
class Plan:
    """New places to sample, the most useful first."""

    points: np.ndarray
    stddev: np.ndarray
    """The map's mean standard deviation once each point, and all before it, are measured."""
    stddev_before: float
    """The same without any of them. It is NaN for a first survey."""
    variogram: Variogram
    sampled: np.ndarray
    """The earlier points that were taken into account."""

    def stddev_at(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the standard deviations before and after, as (2, cells)."""
        found = watched(
            partial(_deviations, self.variogram, self.sampled, self.points, cells), progress
        )
        return found[[0, -1]]


def plan_samples(
    cells: Any,
    count: int,
    *,
    points: Any = None,
    values: Any = None,
    variogram: Variogram | FitOptions | None = None,
    progress: Progress = silent,
) -> Plan:
    """Choose `count` of a map's cells (m, 2) in which to sample, besides any earlier `points` (n, 2).

    The `variogram` is a model, or the options for fitting one to the points' `values`. Without values, what it leaves
    open is assumed: a spherical model with a sill of 1, and half the map's diagonal as its range.
    """
    require_number("number of samples", count, at_least=1, at_most=MOST_PLANNED)
    cells = _distinct(Places.of(cells))
    count = int(count)
    model = variogram or FitOptions()
    if count > len(cells):
        raise InputError(
            f"{count} samples do not fit into {len(cells)} cell(s). Choose smaller cells, or fewer samples."
        )
    if values is None:
        sampled = _distinct(Places.of(np.empty((0, 2)) if points is None else points))
        model = (
            assume_variogram(model, diameter(cells) / 2 or 1)
            if isinstance(model, FitOptions)
            else model
        )
    else:
        samples = Samples.of(Places.of(points), values)
        sampled = samples.points
        trend = Trend.over(samples.places, 0)
        model = choose_variogram(
            samples.places, samples.values, trend, model, progress=part(progress, 0, 0.1)
        )
    if not model.sill:
        raise InputError(
            "The variogram's sill is 0, so no sample could improve the map. Check the field or the model."
        )
    sampled = _telling(sampled, cells)
    candidates = cells[even_subset(cells, MOST_CELLS)]
    candidates = (
        candidates if len(candidates) >= count else cells[spread_indices(len(cells), MOST_CELLS)]
    )
    chosen = candidates[
        watched(partial(_choose, model, sampled, candidates, count), part(progress, 0.1, 0.9))
    ]
    judges = cells[spread_indices(len(cells), MOST_CELLS)]
    means = watched(
        partial(_deviations, model, sampled, chosen, judges), part(progress, 0.9, 1)
    ).mean(axis=1)
    return Plan(chosen, means[1:], float(means[0]), model, sampled)


def _distinct(places: Places) -> np.ndarray:
    points = places.points[places.known]
    return np.asarray(points[np.unique(place_numbers(points), return_index=True)[1]])


def _telling(sampled: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Of more samples than one system holds, those in and around the map are kept, and thinned evenly if need be."""
    if len(sampled) <= MOST_SAMPLES:
        return sampled
    gaps = box_gaps(cells.min(axis=0), cells.max(axis=0), sampled, sampled)
    near = sampled[gaps <= max(0.1 * diameter(cells), np.partition(gaps, 100)[100])]
    return np.asarray(near[even_subset(near, MOST_SAMPLES)])


class _Errors:
    """The covariances of a map's errors at any points, given the samples, in sills and without the nugget."""

    def __init__(
        self, variogram: Variogram, sampled: np.ndarray, points: np.ndarray, progress: Progress
    ) -> None:
        self._origin = points[0]
        reach = diameter(np.vstack([sampled, points]))
        self._covariance = covariance = Covariance(variogram, reach or 1)
        self.scale = covariance.scale
        self._sampled = sampled
        self.nugget = variogram.nugget / covariance.scale + JITTER
        among = covariance.among(sampled - self._origin, np.zeros(len(sampled), np.intp), progress)
        among += CONSTANT
        np.einsum("ii->i", among)[...] += JITTER
        self._factor = cholesky(among) if len(sampled) else among

    def whitened(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the samples' covariances with the points, divided by the factor of those among the samples."""
        found = np.empty((len(self._sampled), len(points)))
        for some in slices(len(points) if len(self._sampled) else 0, CELLS_AT_A_TIME, progress):
            across = self.prior(points[some], self._sampled).T
            found[:, some] = solve_triangular(self._factor, across, lower=True, check_finite=False)
        return found

    def prior(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._covariance.between(first - self._origin, second - self._origin) + CONSTANT


def _deviations(
    variogram: Variogram,
    sampled: np.ndarray,
    chosen: np.ndarray,
    cells: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the kriging standard deviations (1 + chosen, cells), before the chosen points and after each."""
    errors = _Errors(variogram, np.vstack([sampled, chosen]), cells, part(progress, 0, 0.2))
    found = np.empty((1 + len(chosen), len(cells)))
    first = len(sampled)
    for some in slices(len(cells), CELLS_AT_A_TIME, part(progress, 0.2, 1)):
        # The leading rows of a triangular factor are the factor of the leading samples.
        squares = errors.whitened(cells[some], silent) ** 2
        explained = np.cumsum(np.vstack([squares[:first].sum(axis=0), squares[first:]]), axis=0)
        found[:, some] = np.sqrt(np.maximum(1 + CONSTANT - explained, 0) * errors.scale)
    found[0] = found[0] if len(sampled) else np.nan
    return found


def _choose(
    variogram: Variogram, sampled: np.ndarray, cells: np.ndarray, count: int, progress: Progress
) -> np.ndarray:
    """Return the numbers of the best cells, the most useful first."""
    reach = 2 * (diameter(cells) or 1) / math.sqrt(count)
    weak = Structure("exponential", TIE_BREAK * variogram.sill, reach)
    nugget = variogram.nugget if variogram.partial_sill > weak.partial_sill else 0.0
    errors = _Errors(
        Variogram(nugget, (*variogram.structures, weak)), sampled, cells, part(progress, 0, 0)
    )
    whitened = errors.whitened(cells, part(progress, 0, 0.1))
    matrix = np.empty((len(cells), len(cells)))
    for rows in slices(len(cells), CELLS_AT_A_TIME, part(progress, 0.1, 0.2)):
        matrix[rows] = errors.prior(cells[rows], cells) - whitened[:, rows].T @ whitened
    rounds = min(MOST_ROUNDS, max(1, MOST_EXCHANGES // count))
    design = Exchange(matrix, errors.nugget, count)
    for turn in range(rounds + 1):
        before = design.chosen.copy()
        for slot in range(count):
            progress(0.2 + 0.8 * (turn + slot / count) / (rounds + 2))
            design.renew(slot)
        if (before == design.chosen).all():
            break
    chosen = design.chosen
    design = Exchange(matrix, errors.nugget, count)
    for slot in range(count):
        progress(1 - 0.8 * (1 - slot / count) / (rounds + 2))
        design.renew(slot, chosen)
    return design.chosen
