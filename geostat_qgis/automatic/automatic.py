"""The automatic map: from points and covariates to estimates with calibrated intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require_count, require_number
from ..kriging.validation import CrossValidation
from ..running.parallel import in_background, parallel_map
from ..running.progress import Progress, part, silent, slices, step
from ..space.geometry import spread_indices
from ..values.bounds import Bounds
from ..values.samples import Places, Samples
from .calibration import Calibration
from .covariates import Covariates
from .effects import shares_of
from .settings import FEWEST_POINTS, MOST_POINTS
from .spread import Spread
from .stack import PLACES_AT_A_TIME, Stack

TARGETS_AT_A_TIME = 2**16
SAMPLED = 0
OUTSIDE = 1
GAP = 2


class Prediction(NamedTuple):
    """What a new sample would show, in the values' units. It is NaN where a target lacks coordinates."""

    estimate: np.ndarray
    stddev: np.ndarray
    probability: np.ndarray
    """The probability of a value above the threshold, or NaN without one."""
    extrapolation: np.ndarray
    """1 where a covariate lies outside what was sampled, else 2 where one has a gap, and else 0."""
    quantiles: np.ndarray
    """The quantiles that were asked for, as (targets, levels)."""


def fit_automatic_map(
    points: Any,
    values: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    classes: Mapping[str, Any] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    progress: Progress = silent,
) -> AutomaticMap:
    """Choose and fit a model of values (n,) at planar points (n, 2).

    `covariates` names arrays (n,) of numbers, and `classes` arrays (n,) of codes or names. Both may have gaps, as NaN
    or None. Rows without a position or a value are skipped, and values at one place are averaged. No estimate passes
    `minimum` or `maximum`.
    """
    bounds = Bounds.of(minimum, maximum)
    places = Places.of(points)
    samples = Samples.of(places, values, part(progress, 0, 0.02))
    require_map_point_count(len(samples))
    if len(samples) < FEWEST_POINTS:
        raise InputError(
            f"Only {len(samples)} distinct points have a value. The automatic map needs {FEWEST_POINTS} to compare "
            "methods. Add points, or use kriging with a variogram that you know."
        )
    bounds.require_overlap(samples.values)
    samples = replace(samples, values=samples.values.clip(*bounds))
    if not np.ptp(samples.values):
        raise InputError(
            f"Every point has the value {samples.values[0]:g}, so there is nothing to map. Check the field."
        )
    known = in_background(
        partial(Covariates, samples, covariates or {}, classes or {}), part(progress, 0.02, 0.05)
    )
    return AutomaticMap(samples, known, bounds, part(progress, 0.05, 1))


def require_map_point_count(count: int) -> None:
    require_count(count, MOST_POINTS, "points", "Thin them, or use kriging, which takes millions.")


class AutomaticMap:
    """A fitted model, ready to predict. `fit_automatic_map` makes one."""

    def __init__(
        self, samples: Samples, covariates: Covariates, bounds: Bounds, progress: Progress
    ) -> None:
        self.samples = samples
        self.covariates = covariates
        self.bounds = bounds
        columns = partial(covariates.columns, [each.sampled for each in covariates], samples.points)
        places = Places.of(samples.points, in_background(columns, part(progress, 0, 0)))
        self.stack = stack = Stack(samples, places, covariates.owners, part(progress, 0, 0.9))
        errors = stack.values[stack.left_out] - stack.means
        self.calibration = Calibration(
            samples.points[stack.left_out], stack.means, stack.variances, errors
        )
        self.spread = Spread(stack.power, self.calibration, bounds).with_forest(
            stack.means, stack.examples, samples.values[stack.left_out]
        )
        self._shares: np.ndarray | None = None
        progress(1)

    def predict(
        self,
        targets: Any,
        *,
        covariates: Mapping[str, Any] | None = None,
        classes: Mapping[str, Any] | None = None,
        quantiles: Sequence[float] = (),
        threshold: float | None = None,
        progress: Progress = silent,
    ) -> Prediction:
        """Estimate at targets (m, 2), which have the same covariates and classes as the points."""
        for level in quantiles:
            require_number("quantile", level, above=0, below=1)
        require_number("threshold", threshold)
        places = Places.of(targets)
        values = self.covariates.values(len(places), covariates or {}, classes or {})
        found = np.full((4 + len(quantiles), len(places)), np.nan)
        placed = np.flatnonzero(places.known)
        finish = partial(self._finish, np.array(quantiles, float), threshold)
        blocks = [placed[some] for some in slices(len(placed), TARGETS_AT_A_TIME)]
        for number, block in enumerate(blocks):
            share = step(progress, number, len(blocks))
            points = places.points[block]
            own = values[:, block]
            at = self.places_at(points, own, part(share, 0, 0))
            lost = self.lost(own, part(share, 0, 0))
            kriged = self.stack.krige(at, part(share, 0, 0.6), has_gaps=bool(lost.any()))
            tasks = [
                (at[some], kriged[..., some], lost[some])
                for some in slices(len(block), PLACES_AT_A_TIME)
            ]
            finished = np.hstack(list(parallel_map(finish, tasks, part(share, 0.6, 1))))
            found[:, block] = np.insert(finished, 3, self._extrapolation(own), axis=0)
        return Prediction(found[0], found[1], found[2], found[3], found[4:].T)

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate each sample from the others: all of them, or a fixed random choice of `most`."""
        chosen = spread_indices(len(self.samples), most or len(self.samples))
        stack = self.stack
        if most and most < len(stack.left_out):
            chosen = stack.left_out[spread_indices(len(stack.left_out), most)]
        chosen = chosen[np.argsort(self.samples.rows[chosen])]
        slots = np.searchsorted(stack.left_out[:-1], chosen)
        means = stack.means[slots]
        deviations = self.calibration.deviations[slots]
        examples = stack.examples[slots]
        # The fit has left out every sample already, unless they are very many.
        if (new := stack.left_out[slots] != chosen).any():
            rest = chosen[new]
            kriged = stack.leave_out(rest, None, part(progress, 0, 0.7))
            forest, examples[new] = stack.from_forest(rest, part(progress, 0.7, 0.9))
            means[new], variances = stack.combine(kriged, forest, stack.spacings(rest))
            scaled = partial(
                self.calibration.deviation, self.samples.points[rest], means[new], variances
            )
            deviations[new] = in_background(scaled, part(progress, 0.9, 0.9))
        return self.validation(chosen, means, deviations, examples, part(progress, 0.9, 1))

    def validation(
        self,
        chosen: np.ndarray,
        means: np.ndarray,
        deviations: np.ndarray,
        examples: np.ndarray | None = None,
        progress: Progress = silent,
    ) -> CrossValidation:
        """Compare samples with estimates of their transformed values."""
        samples = self.samples
        found = np.empty((3, len(chosen)))
        observed = samples.values[chosen]
        for some in slices(len(chosen), PLACES_AT_A_TIME, progress):
            own = self.spread.at(
                means[some], deviations[some], None if examples is None else examples[some]
            )
            found[:, some] = own.mean, own.stddev, own.zscore(observed[some])
        return CrossValidation(samples.rows[chosen], samples.points[chosen], observed, *found)

    def places_at(self, points: np.ndarray, values: np.ndarray, progress: Progress) -> Places:
        """Return targets as the stack takes them, from the covariates' `values`."""
        return Places.of(
            points, in_background(partial(self.covariates.columns, values, points), progress)
        )

    def _extrapolation(self, values: np.ndarray) -> np.ndarray:
        outside = np.zeros(values.shape[1], bool)
        for covariate, own in zip(self.covariates, values):
            outside |= covariate.outside(own)
        return np.select([outside, np.isnan(values).any(axis=0)], [OUTSIDE, GAP], SAMPLED)

    def lost(self, values: np.ndarray, progress: Progress) -> np.ndarray:
        """Return for each target the share of what the covariates explain that is lost to gaps and new classes."""
        lacking = np.array([each.lacks(own) for each, own in zip(self.covariates, values)]).reshape(
            values.shape
        )
        if not lacking.any():
            return np.zeros(values.shape[1])
        if self._shares is None:
            self._shares = shares_of(self.stack, self.covariates, progress)
        return np.asarray(np.minimum(self._shares @ lacking, 1))

    def _finish(
        self,
        levels: np.ndarray,
        threshold: float | None,
        task: tuple[Places, np.ndarray, np.ndarray],
    ) -> np.ndarray:
        places, kriged, lost = task
        forest, examples = self.stack.forest.predict(places)
        means, variances = self.stack.combine(
            kriged, forest, self.stack.tree.query(places.points)[0], lost
        )
        deviations = (
            self.calibration.deviation(places.points, means, variances) * self.stack.allowance
        )
        found = self.spread.at(means, deviations, examples, 1 - lost[:, None])
        probability = (
            np.full(len(means), np.nan) if threshold is None else found.exceedance(threshold)
        )
        return np.vstack([found.mean, found.stddev, probability, found.quantiles(levels).T])
