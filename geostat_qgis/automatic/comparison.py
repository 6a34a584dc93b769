"""The error of an automatic map, and that of its rivals, all across the same gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..kriging.fitting import krige_variable
from ..kriging.search.options import Search
from ..kriging.validation import Draws, MapValidation
from ..kriging.variable import Variable
from ..running.parallel import parallel_map
from ..running.progress import Progress, part, slices, step
from ..space.geometry import squared_distances
from ..values.trend import Trend
from ..variogram.options import FitOptions
from .automatic import AutomaticMap
from .weights import least_squares

# The candidates' names in the report.
STACK = "Automatic map (the stack)"
WITHOUT_COVARIATES = "The stack without covariates"
INFORMED = "Kriging with covariates"
MEAN = "Mean"
SIMPLE_METHODS = (MEAN, "Nearest point", "Inverse distance")
# One candidate beats another if it saves this share of the error, and does so by so many standard
# errors.
LEAST_GAIN = 0.02
LEAST_SCORE = 2.0
DISTANCES_AT_A_TIME = 2**21


@dataclass(frozen=True)
class Ranking:
    """The stack and its rivals, each validated at the same draws."""

    draws: Draws
    validation: MapValidation
    """The validation of the stack."""
    residuals: dict[str, np.ndarray]
    """Each candidate's residuals at the draws."""

    @classmethod
    def of(
        cls, model: AutomaticMap, cells: np.ndarray, values: np.ndarray, progress: Progress
    ) -> Ranking:
        """Rank the stack, its members and the simplest methods, for cells with these covariates."""
        stack = model.stack
        has_covariates = len(model.covariates) > 0
        places = model.covariates.places_at(cells, values, part(progress, 0, 0))
        lost = model.lost(values, part(progress, 0, 0))
        _, variances_at_cells = stack.predict(places, part(progress, 0, 0.05), lost)

        draws = Draws.for_cells(cells, stack.tree)
        kriged = stack.leave_out(draws.samples, draws.gaps, part(progress, 0.05, 0.3))
        use_covariates = [True, False] if has_covariates else [False]
        forests = stack.forest.across_gaps(
            draws.samples, draws.gaps, use_covariates, part(progress, 0.3, 0.9)
        )
        distances = np.maximum(draws.gaps, stack.spacings(draws.samples))
        means, variances = stack.combine(kriged, forests[0], distances)
        points = model.samples.points[draws.samples]
        deviations = model.calibration.deviation(points, means, variances, draws.gaps)
        validation = model.validation(draws.samples, means, deviations * stack.allowance)

        members = {"Forest": forests[0]}
        if has_covariates:
            plain_means, informed_means = kriged[:, 0]
            spatial = np.array([plain_means, forests[-1]])
            members[INFORMED] = informed_means
            weights = least_squares(stack.errors(draws.samples, spatial), len(draws.samples))
            members[WITHOUT_COVARIATES] = weights @ spatial

        residuals = {STACK: validation.residual * stack.allowance}
        stack_error = np.linalg.norm(stack.errors(draws.samples, means))
        for name, member_means in members.items():
            # The way back from a power depends on the size of the error.
            member_error = np.linalg.norm(stack.errors(draws.samples, member_means))
            widening = member_error / stack_error if member_error and stack_error else 1
            member = model.validation(draws.samples, member_means, deviations * widening)
            residuals[name] = member.residual
        if has_covariates:
            residuals[INFORMED] *= 1 + stack.optimism[1]
        samples = model.samples
        simple = simple_estimates(samples.points, samples.values, draws, part(progress, 0.9, 1))
        residuals |= zip(SIMPLE_METHODS, samples.values[draws.samples] - simple)

        ratios = draws.ratios(variances_at_cells, variances)
        return cls(draws, MapValidation(validation, ratios, draws.gaps), residuals)

    def with_kriging(self, model: AutomaticMap, progress: Progress) -> Ranking:
        """Add what the kriging algorithm would give, with its defaults and with a transform."""
        samples = model.samples
        trend = Trend.over(samples.places, 0)
        fitting = "log" if samples.values.min() > 0 else "normal score"
        rivals = {"Kriging": "none", f"Kriging, {fitting} transform": fitting}

        residuals = dict(self.residuals)
        for number, (name, transform) in enumerate(rivals.items()):
            share = step(progress, number, len(rivals))
            variable = Variable.of(samples, transform, bounds=model.bounds)
            variogram = model.stack.plain.variogram_of(variable) or FitOptions()
            kriging = krige_variable(variable, variogram, trend, Search(), step(share, 0, 2))
            validation, _ = kriging.validate(
                self.draws.samples, self.draws.gaps, progress=step(share, 1, 2)
            )
            residuals[name] = validation.residual
        return replace(self, residuals=residuals)

    @property
    def errors(self) -> dict[str, float]:
        """The root mean square error of each candidate, from the least."""
        errors = {
            name: float(np.sqrt(np.mean(self.validation.ratios * residuals**2)))
            for name, residuals in self.residuals.items()
        }
        return {name: errors[name] for name in sorted(errors, key=errors.__getitem__)}

    @property
    def rmse(self) -> float:
        """The root mean square error of the stack."""
        return self.errors[STACK]

    def beats(self, winner: str, loser: str) -> bool:
        """Return whether one candidate is better than another by more than chance.

        Chance is judged by the errors' sizes, which a few extremes sway less than their squares.
        """
        errors = self.errors
        saved = np.abs(self.residuals[loser]) - np.abs(self.residuals[winner])
        is_better = errors[winner] < (1 - LEAST_GAIN) * errors[loser]
        return is_better and is_beyond_chance(np.sqrt(self.validation.ratios) * saved, self.draws)


def is_beyond_chance(savings: np.ndarray, draws: Draws) -> bool:
    """Return whether the savings at the draws are more than chance. A sample's count as one."""
    _, sample_of_draw = np.unique(draws.samples, return_inverse=True)
    by_sample = np.bincount(sample_of_draw, savings)
    return bool(by_sample.sum() > LEAST_SCORE * by_sample.std() * np.sqrt(len(by_sample)))


def simple_estimates(
    points: np.ndarray, values: np.ndarray, draws: Draws, progress: Progress
) -> np.ndarray:
    """Return the estimates (methods, ..., draws) of values (..., points) by `SIMPLE_METHODS`."""
    batches = slices(len(draws.gaps), 1 + DISTANCES_AT_A_TIME // len(points))
    tasks = [(draws.samples[batch], draws.gaps[batch]) for batch in batches]
    estimate = partial(_simple_batch, points, values)
    return np.concatenate(list(parallel_map(estimate, tasks, progress)), axis=-1)


def _simple_batch(
    points: np.ndarray, values: np.ndarray, task: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Estimate samples from beyond their gaps. Inverse distance is squared, as in QGIS."""
    chosen, gaps = task
    squares = squared_distances(points[chosen], points)
    squares[squares <= gaps[:, None] ** 2] = np.inf

    is_used = np.isfinite(squares)
    mean = values @ is_used.T / is_used.sum(axis=1)
    nearest = values[..., squares.argmin(axis=1)]
    weights = squares.min(axis=1, keepdims=True) / squares
    inverse_distance = values @ weights.T / weights.sum(axis=1)
    return np.array([mean, nearest, inverse_distance])
