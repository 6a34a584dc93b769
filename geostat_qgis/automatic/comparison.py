"""The error of a map, and that of its rivals, all across the same gaps."""

from __future__ import annotations

from dataclasses import dataclass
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

STACK = "Automatic map (the stack)"
WITHOUT_COVARIATES = "The stack without covariates"
MEAN = "Mean"
INFORMED = "Kriging with covariates"
# One candidate beats another if it saves this share of the error, and does so by so many standard errors.
LEAST_GAIN = 0.02
LEAST_SCORE = 2.0


@dataclass(frozen=True)
class Comparison:
    draws: Draws
    validation: MapValidation
    """The validation of the stack."""
    residuals: dict[str, np.ndarray]
    """Each candidate's residuals at the draws."""

    @classmethod
    def of(
        cls, model: AutomaticMap, cells: np.ndarray, values: np.ndarray, progress: Progress
    ) -> Comparison:
        """Compare the stack, its members and the simplest methods, for cells with these values of the covariates."""
        stack = model.stack
        draws = Draws.for_cells(cells, model.stack.tree)
        places = model.places_at(cells, values, part(progress, 0, 0))
        lost = model.lost(values, part(progress, 0, 0))
        at_cells = stack.predict(places, part(progress, 0, 0.05), lost)[1]
        kriged = stack.leave_out(draws.samples, draws.gaps, part(progress, 0.05, 0.3))
        informed = [True, False] if len(model.covariates) else [False]
        forests = stack.forest.across_gaps(
            draws.samples, draws.gaps, informed, part(progress, 0.3, 0.9)
        )
        distances = np.maximum(draws.gaps, stack.spacings(draws.samples))
        (means, variances) = stack.combine(kriged, forests[0], distances)
        truth = stack.values[draws.samples]
        deviations = model.calibration.deviation(
            model.samples.points[draws.samples], means, variances
        )
        validation = model.validation(draws.samples, means, deviations * stack.allowance)
        members = {"Forest": forests[0]}
        spatial = np.array([kriged[0, 0], forests[-1]])
        if len(model.covariates):
            members[INFORMED] = kriged[1, 0]
            members[WITHOUT_COVARIATES] = least_squares(truth - spatial, len(truth)) @ spatial
        residuals = {STACK: validation.residual}
        for name, own in members.items():
            # The way back from a power depends on the size of the error.
            wider = np.linalg.norm(truth - own) / (np.linalg.norm(truth - means) or 1)
            residuals[name] = model.validation(draws.samples, own, deviations * wider).residual
        residuals[STACK] *= stack.allowance
        if INFORMED in residuals:
            residuals[INFORMED] *= 1 + stack.optimism[1]
        residuals |= _simple_residuals(model, draws, part(progress, 0.9, 1))
        return cls(draws, MapValidation(validation, draws.ratios(at_cells, variances)), residuals)

    def with_kriging(self, model: AutomaticMap, progress: Progress) -> Comparison:
        """Add what the kriging algorithm would give, with its defaults and with a transform."""
        samples = model.samples
        residuals = dict(self.residuals)
        transform = "log" if samples.values.min() > 0 else "normal score"
        for number, (name, each) in enumerate(
            {"Kriging": "none", f"Kriging, {transform} transform": transform}.items()
        ):
            variable = Variable.of(samples, each, bounds=model.bounds)
            share = step(progress, number, 2)
            kriging = krige_variable(
                variable, FitOptions(), Trend.over(samples.places, 0), Search(), step(share, 0, 2)
            )
            found = kriging.validate(
                self.draws.samples, self.draws.gaps, progress=step(share, 1, 2)
            )
            residuals[name] = found[0].residual
        return Comparison(self.draws, self.validation, residuals)

    @property
    def errors(self) -> dict[str, float]:
        """The root mean square error of each candidate, from the least."""
        found = {
            name: float(np.sqrt(np.mean(self.validation.ratios * own**2)))
            for name, own in self.residuals.items()
        }
        return dict(sorted(found.items(), key=lambda each: each[1]))

    @property
    def rmse(self) -> float:
        """The root mean square error of the stack."""
        return self.errors[STACK]

    def beats(self, winner: str, loser: str) -> bool:
        """Whether one candidate is better than another by more than chance.

        Chance is judged by the errors' sizes, which a few extremes sway less than their squares. A sample's draws
        count as one.
        """
        saved = np.sqrt(self.validation.ratios) * (
            np.abs(self.residuals[loser]) - np.abs(self.residuals[winner])
        )
        by_sample = np.bincount(np.unique(self.draws.samples, return_inverse=True)[1], saved)
        errors = self.errors
        chance = LEAST_SCORE * by_sample.std() * np.sqrt(len(by_sample))
        return bool(errors[winner] < (1 - LEAST_GAIN) * errors[loser] and by_sample.sum() > chance)


def _simple_residuals(
    model: AutomaticMap, draws: Draws, progress: Progress
) -> dict[str, np.ndarray]:
    samples = model.samples
    size = 1 + 2**21 // len(model.samples)
    tasks = [(draws.samples[some], draws.gaps[some]) for some in slices(len(draws.gaps), size)]
    found = np.hstack(
        list(
            parallel_map(
                partial(_simple_estimates, samples.points, samples.values), tasks, progress
            )
        )
    )
    return dict(
        zip((MEAN, "Nearest point", "Inverse distance"), samples.values[draws.samples] - found)
    )


def _simple_estimates(
    points: np.ndarray, values: np.ndarray, task: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Return the estimates by the mean, the nearest sample, and inverse squared distance from all, as in QGIS."""
    squares = squared_distances(points[task[0]], points)
    squares[squares <= task[1][:, None] ** 2] = np.inf
    counts = np.isfinite(squares)
    weights = squares.min(axis=1, keepdims=True) / squares
    return np.array(
        [
            counts @ values / counts.sum(1),
            values[squares.argmin(axis=1)],
            weights @ values / weights.sum(1),
        ]
    )
