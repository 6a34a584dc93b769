"""Where to sample next, so that the mean kriging variance of a map falls most.

That variance depends on where the samples lie, and not on their values (McBratney and others 1981).
Places are taken one by one, each the best given those before it. Then each in turn is given back,
and the best taken again. With a threshold, each cell's variance counts as far as its `sides` are in
doubt.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ...errors import InputError, require_number
from ...fitted import FittedModel
from ...kriging.fitting import fit_kriging
from ...kriging.settings import MOST_SAMPLES
from ...kriging.solving.factor import cholesky
from ...running.parallel import in_background, watched
from ...running.progress import Progress, part, silent, slices
from ...space.geometry import (
    box_gaps,
    diameter,
    distinct_places,
    even_subset,
    spread_indices,
)
from ...space.outline import Outline
from ...text import rounded
from ...values.samples import Places, Samples, as_numbers
from ...values.screening import doubts_about_codes
from ...values.trend import Trend
from ...variogram.covariance import Covariance
from ...variogram.families import PLAIN_FAMILY
from ...variogram.fits.fitting import choose_variogram
from ...variogram.model import Structure, Variogram
from ...variogram.options import FitOptions, as_model, assume_variogram
from ..settings import MOST_PLANNED
from .exchange import Exchange
from .sides import Sides, importance_of, misclassified_shares

# So many cells are candidates, and so many judge the result.
MOST_CELLS = 4000
CELLS_AT_A_TIME = 500
# So many cells are searched for those whose side of a threshold is in doubt.
MOST_SEARCHED_CELLS = 20_000
# Of too many earlier samples, those count that lie within this share of the map's diagonal from it,
# and in any case so many of the nearest.
MARGIN_SHARE = 0.1
FEWEST_KEPT = 100
# In sills: the variance of the unknown mean, and an error of measurement that keeps the equations
# solvable.
CONSTANT = 1e4
JITTER = 1e-7
# The share of the sill that a weak structure adds. It spreads the samples where the model leaves
# their places open.
TIE_BREAK = 0.01
# There are at most so many rounds of exchanges, and fewer if they would make more than so many.
MOST_ROUNDS = 12
MOST_EXCHANGES = 1000
# A plan is doubted if more than this share of it lies outside the sampled area.
MANY_OUTSIDE = 0.25
# A variogram is nearly a pure nugget if its structures hold less than this share of the sill.
LEAST_STRUCTURE = 0.1
# A map is sure of a threshold if it expects less than this share of its cells on the wrong side.
LEAST_MISCLASSIFIED = 0.001


@dataclass(frozen=True, repr=False)
class Plan(FittedModel):
    """New places to sample, the most useful first."""

    points: np.ndarray
    stddev: np.ndarray
    """The map's mean standard deviation once each point, and all before it, are measured."""
    stddev_before: float
    """The same without any of them. It is NaN for a first survey."""
    variogram: Variogram
    sampled: np.ndarray
    """The earlier points that were taken into account."""
    is_assumed: bool
    """Whether some of the variogram's numbers were neither given nor fitted."""
    _given_values: np.ndarray
    """The earlier values as they were given, before any at one place were averaged."""
    misclassified: np.ndarray
    """As `stddev`, the share of the map that is expected on the wrong side of the threshold."""
    misclassified_before: float
    """The same without any new point. Both are NaN without a threshold."""
    sides: Sides | None
    """Today's map with the threshold, if there is one."""

    def stddev_at(self, cells: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the standard deviations before and after, as (2, cells)."""
        task = partial(_deviations, self.variogram, self.sampled, self.points, cells)
        return watched(task, progress)[[0, -1]]

    def _summary(self) -> str:
        after = rounded(self.stddev[-1])
        if not len(self.sampled):
            return f"{len(self.points):,} sample(s) of a first survey, mean stddev {after}"
        return (
            f"{len(self.points):,} sample(s) besides {len(self.sampled):,}, "
            f"mean stddev from {rounded(self.stddev_before)} to {after}"
        )

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self._given_values)
        # A caller who gives the cells has chosen the area.
        yield from doubts_about_plan(self, has_area=True)


def plan_samples(
    cells: Any,
    count: int,
    *,
    points: Any = None,
    values: Any = None,
    variogram: str | Variogram | FitOptions | None = None,
    threshold: float | None = None,
    progress: Progress = silent,
) -> Plan:
    """Choose `count` of a map's cells (m, 2) to sample, besides any earlier `points` (n, 2).

    The `variogram` is a model, or else the name of one or the options for fitting one to the
    points' `values`. Without values, what it leaves open is assumed: a spherical model with a sill
    of 1, and half the map's diagonal as its range. With a `threshold` for the values, the samples
    go where it is most in doubt whether that is exceeded.
    """
    require_number("number of samples", count, at_least=1, at_most=MOST_PLANNED)
    require_number("threshold", threshold)
    if threshold is not None and values is None:
        raise InputError(
            "Only measured values can show where a threshold is in doubt. Give points with values, "
            "or plan a first survey without the threshold."
        )
    cells = _distinct(Places.of(cells))
    count = int(count)
    model = as_model(variogram)
    if count > len(cells):
        raise InputError(
            f"{count} samples do not fit into {len(cells)} cell(s). Choose smaller cells, or fewer "
            "samples."
        )

    is_assumed = False
    if values is None:
        sampled = _distinct(Places.of(np.empty((0, 2)) if points is None else points))
        given_values = np.empty(0)
        if isinstance(model, FitOptions):
            is_assumed = model.given_model() is None
            model = assume_variogram(model, diameter(cells) / 2 or 1)
    else:
        samples = Samples.of(Places.of(points), values)
        sampled = samples.points
        given_values = as_numbers("values", values)[samples.sample_of_row >= 0]
        trend = Trend.over(samples.places, 0)
        model = choose_variogram(
            samples.places, samples.values, trend, model, progress=part(progress, 0, 0.1)
        )
    if not model.sill:
        raise InputError(
            "The variogram's sill is 0, so no sample could improve the map. Check the field or the "
            "model."
        )

    sides = None
    if threshold is not None:
        kriging = fit_kriging(points, values, variogram=model, progress=part(progress, 0.1, 0.12))
        sides = Sides(kriging, threshold)
    candidates, importance = _candidates(cells, count, sides, part(progress, 0.12, 0.2))

    sampled = _fit_into_one_system(sampled, cells)
    choosing = partial(_choose, model, sampled, candidates, importance, count)
    chosen = candidates[watched(choosing, part(progress, 0.2, 0.9))]

    judges = cells[spread_indices(len(cells), MOST_CELLS)]
    judging = partial(_deviations, model, sampled, chosen, judges)
    deviations = watched(judging, part(progress, 0.9, 0.96))
    means = deviations.mean(axis=1)
    wrong = np.full(len(means), np.nan)
    if sides:
        margins = sides.margins(judges, part(progress, 0.96, 0.98))
        judging_sides = partial(misclassified_shares, margins, deviations)
        wrong = in_background(judging_sides, part(progress, 0.98, 1))
    return Plan(
        points=chosen,
        stddev=means[1:],
        stddev_before=float(means[0]),
        variogram=model,
        sampled=sampled,
        is_assumed=is_assumed,
        _given_values=given_values,
        misclassified=wrong[1:],
        misclassified_before=float(wrong[0]),
        sides=sides,
    )


def doubts_about_plan(plan: Plan, *, has_area: bool) -> Iterator[str]:
    """Name the reasons to doubt a plan.

    Unless it `has_area`, it covers the rectangle around the samples.
    """
    if not has_area:
        outside = np.mean(~Outline.around(plan.sampled).holds(plan.points))
        if outside > MANY_OUTSIDE:
            yield (
                f"{outside:.0%} of the planned samples lie outside the sampled area, in the "
                "rest of the rectangle around it. If that is not to be mapped, give the study "
                "area as MASK, or set CLIP."
            )
    if plan.is_assumed:
        yield (
            "Without values to fit, the variogram is partly assumed. The places spread well under "
            "any model, but the standard deviations are only relative. For true ones, give RANGE "
            "and PARTIAL_SILL from a like survey."
        )
    if plan.misclassified_before < LEAST_MISCLASSIFIED:
        yield (
            "The map is all but sure on which side of the threshold it lies, so the plan only goes "
            "where it is least sure. Check that the threshold is in the field's units. To look for "
            "a hot spot that no sample has met, plan without it."
        )
    model = plan.variogram
    if model.is_bounded and model.partial_sill < LEAST_STRUCTURE * model.sill:
        yield (
            "The variogram is a pure nugget, or nearly, so new samples improve little but the "
            "average, wherever they lie. Take some in close pairs too, to learn how the values "
            "vary over short distances."
        )


def _candidates(
    cells: np.ndarray, count: int, sides: Sides | None, progress: Progress
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the cells among which to choose, and if there is a threshold their importance."""
    if not sides:
        return cells[_thinned(cells, MOST_CELLS, count)], None

    searched = cells[_thinned(cells, MOST_SEARCHED_CELLS, count)]
    importance = importance_of(sides.margins(searched, progress), count)
    in_doubt = np.flatnonzero(importance)
    kept = in_doubt[_thinned(searched[in_doubt], MOST_CELLS, count)]
    return searched[kept], importance[kept]


def _thinned(cells: np.ndarray, most: int, fewest: int) -> np.ndarray:
    """Return the numbers of so many cells, which are evenly spread unless that leaves too few."""
    even = even_subset(cells, most)
    return even if len(even) >= fewest else spread_indices(len(cells), most)


def _distinct(places: Places) -> np.ndarray:
    """Return each point that has coordinates once, ordered by easting and then northing."""
    return distinct_places(places.points[places.known])


def _fit_into_one_system(sampled: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the samples that count.

    Of more than one system holds, those in and around the map are kept, and thinned evenly if need
    be.
    """
    if len(sampled) <= MOST_SAMPLES:
        return sampled
    gaps = box_gaps(cells.min(axis=0), cells.max(axis=0), sampled, sampled)
    margin = max(MARGIN_SHARE * diameter(cells), np.partition(gaps, FEWEST_KEPT)[FEWEST_KEPT])
    near = sampled[gaps <= margin]
    return np.asarray(near[even_subset(near, MOST_SAMPLES)])


class _ErrorCovariance:
    """The covariances of a map's errors given the samples, in sills and without the nugget.

    Between points a and b they are `prior(a, b) - whitened(a).T @ whitened(b)`.
    """

    def __init__(
        self, variogram: Variogram, sampled: np.ndarray, cells: np.ndarray, progress: Progress
    ) -> None:
        self._origin = cells[0]
        self._sampled = sampled
        reach = diameter(np.vstack([sampled, cells]))
        self._covariance = Covariance(variogram, reach or 1)
        self.scale = self._covariance.scale
        self.nugget = variogram.nugget / self.scale + JITTER

        variables = np.zeros(len(sampled), np.intp)
        among = self._covariance.among(sampled - self._origin, variables, progress)
        among += CONSTANT
        np.einsum("ii->i", among)[...] += JITTER
        self._factor = cholesky(among) if len(sampled) else among

    def prior(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the covariances between two sets of points before any sample is known."""
        return self._covariance.between(first - self._origin, second - self._origin) + CONSTANT

    def whitened(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the covariances (samples, points), divided by the factor of the samples' own."""
        whitened = np.empty((len(self._sampled), len(points)))
        if not len(self._sampled):
            return whitened
        for block in slices(len(points), CELLS_AT_A_TIME, progress):
            across = self.prior(points[block], self._sampled).T
            whitened[:, block] = solve_triangular(
                self._factor, across, lower=True, check_finite=False
            )
        return whitened


def _deviations(
    variogram: Variogram,
    sampled: np.ndarray,
    chosen: np.ndarray,
    cells: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the kriging standard deviations before the chosen points, and after each.

    They are (1 + chosen, cells). Without earlier samples the first row is NaN.
    """
    all_points = np.vstack([sampled, chosen])
    errors = _ErrorCovariance(variogram, all_points, cells, part(progress, 0, 0.2))
    deviations = np.empty((1 + len(chosen), len(cells)))
    for block in slices(len(cells), CELLS_AT_A_TIME, part(progress, 0.2, 1)):
        # The leading rows of a triangular factor are the factor of the leading samples.
        squares = errors.whitened(cells[block], silent) ** 2
        by_earlier = squares[: len(sampled)].sum(axis=0)
        by_each_chosen = squares[len(sampled) :]
        explained = np.cumsum(np.vstack([by_earlier, by_each_chosen]), axis=0)
        deviations[:, block] = np.sqrt(np.maximum(1 + CONSTANT - explained, 0) * errors.scale)
    if not len(sampled):
        deviations[0] = np.nan
    return deviations


def _choose(
    variogram: Variogram,
    sampled: np.ndarray,
    cells: np.ndarray,
    importance: np.ndarray | None,
    count: int,
    progress: Progress,
) -> np.ndarray:
    """Return the numbers of the best cells, the most useful first."""
    model = _with_tie_break(variogram, cells, count)
    errors = _ErrorCovariance(model, sampled, cells, part(progress, 0, 0))
    whitened = errors.whitened(cells, part(progress, 0, 0.1))
    covariances = np.empty((len(cells), len(cells)))
    for rows in slices(len(cells), CELLS_AT_A_TIME, part(progress, 0.1, 0.2)):
        covariances[rows] = errors.prior(cells[rows], cells) - whitened[:, rows].T @ whitened

    # What decides a cell's side is the share of its variance that goes, and not the amount.
    variances = covariances.diagonal().clip(0) + errors.nugget
    weights = np.ones(len(cells)) if importance is None else importance / variances

    # One pass takes the samples, each round exchanges them, and a last pass ranks them.
    rounds = min(MOST_ROUNDS, max(1, MOST_EXCHANGES // count))
    passes = rounds + 2
    design = Exchange(covariances, errors.nugget, count, weights)
    for turn in range(rounds + 1):
        before = design.chosen.copy()
        for slot in range(count):
            progress(0.2 + 0.8 * (turn + slot / count) / passes)
            design.renew(slot)
        if (before == design.chosen).all():
            break

    # Taking them anew, each the best of those that are left, orders them by their use.
    unranked = design.chosen
    design = Exchange(covariances, errors.nugget, count, weights)
    for slot in range(count):
        progress(1 - 0.8 * (1 - slot / count) / passes)
        design.renew(slot, unranked)
    return design.chosen


def _with_tie_break(variogram: Variogram, cells: np.ndarray, count: int) -> Variogram:
    """Return the model with a weak structure, whose range is about twice the planned spacing."""
    reach = 2 * (diameter(cells) or 1) / math.sqrt(count)
    weak = Structure(PLAIN_FAMILY.name, TIE_BREAK * variogram.sill, reach)
    nugget = variogram.nugget if variogram.partial_sill > weak.partial_sill else 0.0
    return Variogram(nugget, (*variogram.structures, weak))
