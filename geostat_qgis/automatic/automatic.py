"""The automatic map: from points and covariates to estimates with calibrated intervals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require_count, require_number
from ..fitted import FittedModel
from ..kriging.censoring import doubts_about_censoring
from ..kriging.reliability import check_left_out
from ..kriging.validation import VALIDATED_POINTS, CrossValidation
from ..kriging.variable import Variable
from ..running.parallel import in_background, parallel_map
from ..running.progress import Progress, part, silent, slices, step
from ..space.geometry import spread_indices
from ..space.ordering import along_curve
from ..values.bounds import Bounds
from ..values.distribution import (
    DeferredDistribution,
    Statistics,
    Summary,
    join_summaries,
    unknown_summary,
)
from ..values.findings import doubts_among
from ..values.samples import Places, Samples, flatten_at_targets, flatten_targets
from ..values.screening import doubts_about_codes
from .calibration import Calibration
from .censored import at_edges, least_errors, sides_of, with_natural_minimum
from .covariates import Covariates
from .diagnostics import (
    REMEDIES,
    doubts_about_covariate_codes,
    doubts_about_covariates,
    doubts_about_fit,
)
from .effects import shares_of
from .settings import FEWEST_POINTS, MOST_POINTS
from .spread import Spread
from .stack import MEMBERS, PLACES_AT_A_TIME, Stack

TARGETS_AT_A_TIME = 2**18
FINISHED_AT_A_TIME = 4096


class Prediction(NamedTuple):
    """What a new sample would show, in the values' units, or NaN at a target without a place."""

    estimate: np.ndarray
    stddev: np.ndarray
    probability: np.ndarray
    """The probability of a value above the threshold, or NaN without one."""
    extrapolation: np.ndarray
    """1 where a covariate lies outside what was sampled, else 2 where one has a gap, and else 0."""
    quantiles: np.ndarray
    """The quantiles that were asked for, with the levels on the last axis."""


class _KrigedPlaces(NamedTuple):
    """Targets that the kriging members have estimated, and that the forest has yet to."""

    places: Places
    kriged: np.ndarray
    lost: np.ndarray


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

    `covariates` names arrays (n,) of numbers, and `classes` arrays (n,) of codes or names. Both may
    have gaps, as NaN or None. Rows without a position or a value are skipped, and values at one
    place are averaged. No estimate passes `minimum` or `maximum`.
    """
    bounds = Bounds.of(minimum, maximum)
    return map_places(Places.of(points), values, bounds, progress, covariates, classes)


def map_places(
    places: Places,
    values: Any,
    bounds: Bounds,
    progress: Progress,
    covariates: Mapping[str, Any] | None = None,
    classes: Mapping[str, Any] | None = None,
) -> AutomaticMap:
    """Return the automatic map of values at places, which may have gaps, repeats and limits."""
    samples = Samples.of(places, values, part(progress, 0, 0.02))
    require_enough_points(len(samples), "kriging with a variogram that you know")

    variable = Variable.of(samples, bounds=with_natural_minimum(bounds, samples))
    samples = variable.samples
    if not np.ptp(samples.values):
        raise InputError(
            f"Every point has the value {samples.values[0]:g}, so there is nothing to map. Check "
            "the field."
        )

    encode = partial(Covariates, samples, covariates or {}, classes or {})
    encoded = in_background(encode, part(progress, 0.02, 0.05))
    return AutomaticMap(variable, encoded, part(progress, 0.05, 1))


def require_map_point_count(count: int) -> None:
    """Refuse more points than the size limit."""
    require_count(count, MOST_POINTS, "points", "Thin them, or use kriging, which takes millions.")


def require_enough_points(count: int, other_method: str) -> None:
    """Refuse too many distinct points, or so few that only the `other_method` can map them."""
    require_map_point_count(count)
    if count < FEWEST_POINTS:
        raise InputError(
            f"Only {count} distinct points have a value. The automatic map needs {FEWEST_POINTS} "
            f"to compare methods. Add points, or use {other_method}."
        )


def flatten_covariates(arrays: Mapping[str, Any] | None, shape: tuple[int, ...]) -> dict[str, Any]:
    """Return covariates that are given at targets of this shape, with one row for each target."""
    return {
        name: flatten_at_targets(f"covariate '{name}'", array, shape)
        for name, array in (arrays or {}).items()
    }


class AutomaticMap(FittedModel):
    """A fitted model, ready to predict. `fit_automatic_map` makes one."""

    def __init__(self, variable: Variable, covariates: Covariates, progress: Progress) -> None:
        """Fit and calibrate the stack."""
        self.samples = variable.samples
        self.covariates = covariates
        self.bounds = variable.bounds
        self._variable = variable
        self._shares: np.ndarray | None = None

        censored = at_edges(variable)
        places = covariates.places_at(censored.points, covariates.sampled, part(progress, 0, 0))
        places = replace(places, limits=censored.limits)
        stack = Stack(censored, places, covariates.owners, part(progress, 0, 0.9))
        self.stack = stack

        left_out = stack.left_out
        self.calibration = Calibration(left_out, stack.across_gaps)
        self.spread = Spread(stack.power, self.calibration, self.bounds)
        # The forest knows nothing of how values spread beyond a detection limit.
        if self.samples.limits is None:
            observed = self.samples.values[left_out.samples]
            self.spread = self.spread.with_forest(left_out.means, stack.examples, observed)
        progress(1)

    def describe_weights(self) -> str:
        """Return the members' weights in the stack, in words."""
        plain, informed, forest = MEMBERS
        names = (plain, informed if len(self.covariates) else "kriging at two scales", forest)
        return self.stack.weights.describe(names)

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
        """Estimate at targets (..., 2), which have the same covariates and classes as the points.

        Those, and the results, have the targets' shape.
        """
        for level in quantiles:
            require_number("quantile", level, above=0, below=1)
        require_number("threshold", threshold)
        points, shape = flatten_targets(targets)
        distribution = self.distribution(
            points,
            covariates=flatten_covariates(covariates, shape),
            classes=flatten_covariates(classes, shape),
            progress=progress,
        )
        summary = distribution.summary(Statistics(levels=quantiles, threshold=threshold))
        probability = summary.get("probability", np.full(len(points), np.nan))
        by_level = summary.get("quantiles", np.empty((0, len(points))))
        return Prediction(
            estimate=summary["estimate"].reshape(shape),
            stddev=summary["stddev"].reshape(shape),
            probability=probability.reshape(shape),
            extrapolation=summary["extrapolation"].reshape(shape),
            quantiles=by_level.T.reshape(*shape, len(quantiles)),
        )

    def distribution(
        self,
        targets: Any,
        *,
        covariates: Mapping[str, Any] | None = None,
        classes: Mapping[str, Any] | None = None,
        progress: Progress = silent,
    ) -> DeferredDistribution:
        """Return the distribution at targets (m, 2). Its summary has the "extrapolation" too."""
        places = Places.of(targets)
        values = self.covariates.values(len(places), covariates or {}, classes or {})
        return DeferredDistribution(partial(self._summarize, places, values, progress))

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate each sample from the others: all of them, or a fixed random choice of `most`."""
        stack = self.stack
        left_out = stack.left_out.samples
        if most and most < len(left_out):
            chosen = left_out[spread_indices(len(left_out), most)]
        else:
            chosen = spread_indices(len(self.samples), most or len(self.samples))
        chosen = chosen[np.argsort(self.samples.rows[chosen])]

        # The fit has left out every sample already, unless they are very many.
        slots = np.searchsorted(left_out[:-1], chosen)
        means = stack.left_out.means[slots]
        deviations = self.calibration.deviations[slots]
        examples = stack.examples[slots]

        is_new = left_out[slots] != chosen
        if is_new.any():
            rest = chosen[is_new]
            kriged = stack.leave_out(rest, None, part(progress, 0, 0.7))
            forest, examples[is_new] = stack.from_forest(rest, part(progress, 0.7, 0.9))
            means[is_new], variances = stack.combine(kriged, forest, stack.spacings(rest))
            points = self.samples.points[rest]
            calibrate = partial(self.calibration.deviation, points, means[is_new], variances)
            deviations[is_new] = in_background(calibrate, part(progress, 0.9, 0.9))
        return self.validation(chosen, means, deviations, examples, part(progress, 0.9, 1))

    def validation(
        self,
        chosen: np.ndarray,
        means: np.ndarray,
        deviations: np.ndarray,
        examples: np.ndarray | None = None,
        progress: Progress = silent,
    ) -> CrossValidation:
        """Compare the chosen samples with estimates of their transformed values."""
        transformed = self.stack.values[chosen]
        estimate, stddev, zscore = np.empty((3, len(chosen)))
        for batch in slices(len(chosen), PLACES_AT_A_TIME, progress):
            batch_examples = None if examples is None else examples[batch]
            distribution = self.spread.at(means[batch], deviations[batch], batch_examples)
            estimate[batch] = distribution.mean
            stddev[batch] = distribution.stddev
            zscore[batch] = distribution.zscore(transformed[batch])

        sides = sides_of(self.stack.places)[chosen]
        has_limit = sides * sides_of(self.samples.places)[chosen] != 0
        return CrossValidation(
            rows=self.samples.rows[chosen],
            points=self.samples.points[chosen],
            observed=self.samples.values[chosen],
            estimate=estimate,
            stddev=stddev,
            zscore=least_errors(zscore, sides),
            censored=sides != 0,
            _exceedance=partial(_exceedance, self.spread, means, deviations, examples),
            _limit_scores=np.where(has_limit, sides * zscore, np.nan),
        )

    def lost(self, values: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the share of the covariates' effect that gaps and new classes cost each target."""
        lacking = self.covariates.lacking(values)
        if not lacking.any():
            return np.zeros(values.shape[1])
        if self._shares is None:
            self._shares = shares_of(self.stack, self.covariates, progress)
        return np.asarray(np.minimum(self._shares @ lacking, 1))

    def _summarize(
        self, places: Places, values: np.ndarray, progress: Progress, statistics: Statistics
    ) -> Summary:
        summary = unknown_summary(statistics, len(places))
        summary["extrapolation"] = np.full(len(places), np.nan)
        placed = np.flatnonzero(places.known)
        blocks = [placed[block] for block in slices(len(placed), TARGETS_AT_A_TIME)]
        for number, block in enumerate(blocks):
            share = step(progress, number, len(blocks))
            piece = self._summarize_block(places.points[block], values[:, block], statistics, share)
            for name, statistic in piece.items():
                summary[name][..., block] = statistic
        return summary

    def _summarize_block(
        self, points: np.ndarray, values: np.ndarray, statistics: Statistics, progress: Progress
    ) -> Summary:
        places = self.covariates.places_at(points, values, part(progress, 0, 0))
        lost = self.lost(values, part(progress, 0, 0))
        kriged = self.stack.krige(places, part(progress, 0, 0.6), has_gaps=bool(lost.any()))

        # Neighbours take the same way down most of each tree.
        on_curve = along_curve(points)
        groups = [on_curve[run] for run in slices(len(points), FINISHED_AT_A_TIME)]
        tasks = [_KrigedPlaces(places[group], kriged[..., group], lost[group]) for group in groups]
        finished = parallel_map(partial(self._finish, statistics), tasks, part(progress, 0.6, 1))
        in_order = np.argsort(on_curve)
        summary = {
            name: array[..., in_order] for name, array in join_summaries(list(finished)).items()
        }
        return {**summary, "extrapolation": self.covariates.extrapolation(values)}

    def _finish(self, statistics: Statistics, task: _KrigedPlaces) -> Summary:
        """Add the forest to the kriging members, and summarize the calibrated distribution."""
        points = task.places.points
        distances, _ = self.stack.tree.query(points)
        is_needed = self.stack.needs_forest(distances) | bool(self.spread.forest_share)
        forest = np.zeros(len(points))
        forest[is_needed], examples = self.stack.forest.predict(task.places[is_needed])
        means, variances = self.stack.combine(task.kriged, forest, distances, task.lost)
        deviations = self.calibration.deviation(points, means, variances) * self.stack.allowance
        trust = 1 - task.lost[:, None]
        return self.spread.at(means, deviations, examples, trust).summary(statistics)

    def _summary(self) -> str:
        return (
            f"{len(self.samples):,} points, {len(self.covariates)} covariate(s); "
            f"transform: {self.stack.power.name}; {self.describe_weights()}"
        )

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self._variable.uncut)
        yield from doubts_about_covariate_codes(self.covariates)
        yield from doubts_about_covariates(self.covariates, self.samples.values, "classes")
        yield from doubts_about_fit(self.samples)
        yield from doubts_about_face_values(self)
        validation = self.cross_validate(most=VALIDATED_POINTS)
        yield from doubts_among(check_left_out(validation, REMEDIES))


def doubts_about_face_values(model: AutomaticMap) -> Iterator[str]:
    """Say if many samples at a bound or beyond a limit could not be taken as censored."""
    if model.stack.places.limits is None:
        yield from doubts_about_censoring(model._variable)


def _exceedance(
    spread: Spread,
    means: np.ndarray,
    deviations: np.ndarray,
    examples: np.ndarray | None,
    threshold: float,
) -> np.ndarray:
    """Return the probability of exceeding, for estimates of transformed values."""
    probability = np.empty(len(means))
    for batch in slices(len(means), PLACES_AT_A_TIME):
        batch_examples = None if examples is None else examples[batch]
        distribution = spread.at(means[batch], deviations[batch], batch_examples)
        probability[batch] = distribution.exceedance(threshold)
    return probability
