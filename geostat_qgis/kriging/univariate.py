"""Kriging of one variable."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..running.parallel import parallel_map
from ..running.progress import Progress, silent
from ..values.distribution import TransformedNormal
from ..values.samples import Places, flatten_at_targets, flatten_targets
from ..values.screening import doubts_about_codes
from ..values.trend import Trend
from ..variogram.model import Variogram
from .barriers import Barriers
from .diagnostics import doubts_about_left_out, doubts_about_model
from .model import Estimates, KrigingModel, Weights, solve_together
from .search.options import Search
from .search.scales import pools_for
from .settings import MOST_SAMPLES
from .solving.equations import Solution
from .solving.solvers import choose_solver
from .solving.support import Support
from .validation import VALIDATED_POINTS, CrossValidation
from .variable import Variable


class Kriging(KrigingModel):
    """Samples with their variogram, trend and search, ready to predict. `fit_kriging` makes one."""

    def __init__(
        self,
        variable: Variable,
        variogram: Variogram,
        *,
        trend: Trend,
        search: Search,
        barriers: Barriers | None = None,
        room: int = MOST_SAMPLES,
        progress: Progress = silent,
    ) -> None:
        self.barriers = barriers
        search = search.along(variogram)
        system = variable.system(variogram, trend)
        super().__init__(variable, variogram, system, pools_for, search, progress, room)

    @property
    def rough_points(self) -> np.ndarray:
        """The samples' places, and those along any barriers."""
        along_barriers = [self.barriers.vertices] if self.barriers else []
        return np.vstack([super().rough_points, *along_barriers])

    def predict(
        self,
        targets: Any,
        *,
        drift: Any = None,
        quantile: float | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        stddev: bool = True,
        progress: Progress = silent,
    ) -> Estimates:
        """Return the mean, or a `quantile`, and the standard deviation at targets (..., 2).

        The results have the targets' shape. So has the `drift`, with one more axis if there are
        several. `block` (width, height) estimates averages around the targets. `filter_nugget`
        takes the nugget as measurement error, and estimates the value without it. With
        `stddev=False` the standard deviations are NaN, which is much faster when all samples are
        used.
        """
        points, shape = flatten_targets(targets)
        return self._predict(
            points,
            shape,
            quantile,
            stddev,
            drift=flatten_at_targets("drift", drift, shape),
            block=block,
            filter_nugget=filter_nugget,
            progress=progress,
        )

    def distribution(
        self,
        targets: Any,
        *,
        drift: Any = None,
        block: Any = None,
        filter_nugget: bool = False,
        spread: bool = True,
        progress: Progress = silent,
    ) -> TransformedNormal:
        """Return the distribution at rows of targets. Without `spread` it has only its mean."""
        places = self._places(targets, drift)
        return self._distribution(places, self._estimand(block, filter_nugget), spread, progress)

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate each sample from the others: all of them, or a fixed random choice of `most`."""
        return self._cross_validate(most, False, progress)

    def validate_in_groups(
        self, chosen: np.ndarray, groups: np.ndarray, room: int, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate the chosen samples from those of other groups, factorising at most `room`."""

        def leave_out(group: int) -> tuple[np.ndarray, Solution]:
            others = self._system.restricted_to(groups != group)
            pools = pools_for(others.places, self.search)
            solver = choose_solver(others, pools, self.search, room, silent)
            members = np.flatnonzero(groups[chosen] == group)
            targets = self._system.places[chosen[members]]
            return members, solver.solve(targets, Support.point(), variance=True)

        # A single group has no others to be estimated from.
        left_out = np.unique(groups[chosen]).tolist() if np.ptp(groups) else []
        solution = Solution.unknown(1, len(chosen))
        for members, solved in parallel_map(leave_out, left_out, progress):
            solution.put(members, solved)
        validation, _ = self._validation(chosen, solution)
        return validation

    def weights(
        self,
        targets: Any,
        *,
        drift: Any = None,
        block: Any = None,
        filter_nugget: bool = False,
        progress: Progress = silent,
    ) -> list[Weights]:
        """Return the weights and Lagrange multipliers at targets (m, 2); empty where none."""
        places = self._places(targets, drift)
        estimand = self._estimand(block, filter_nugget)
        solutions = []
        for samples, weights, multipliers in self._weights(places, estimand, progress):
            scaled = (multipliers * self._covariance.scale).tolist()
            by_term = dict(zip(self.trend.names, scaled))
            solutions.append(Weights(self.samples.rows[samples], weights, by_term))
        return solutions

    def _places(self, targets: Any, drift: Any) -> Places:
        """Return the targets as the samples' places are: with drift, on the globe, or detoured."""
        sampled = self.samples.places
        places = Places.of(targets, drift, dimensions=sampled.points.shape[1])
        places = replace(places, is_global=sampled.is_global)
        barrier_terms = self.barriers.term_count if self.barriers else 0
        drift_count = self.trend.drift_count - barrier_terms
        if places.drift.shape[1] != drift_count:
            raise InputError(
                f"The targets have {places.drift.shape[1]} drift variable(s) and the samples "
                f"{drift_count}. Give the same for both."
            )
        return self.barriers.place(places) if self.barriers else places

    def _located(self, points: np.ndarray) -> Places:
        places = super()._located(points)
        return self.barriers.place(places) if self.barriers else places

    def _summary(self) -> str:
        return f"{len(self.samples):,} points; {self.variogram}"

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self.variable.uncut)
        validation = self.cross_validate(most=VALIDATED_POINTS)
        yield from doubts_about_model(self, validation)
        yield from doubts_about_left_out(self, validation)


def estimate_together(
    krigings: Sequence[Kriging], targets: Any, progress: Progress = silent
) -> list[np.ndarray]:
    """Return the means at targets (m, 2) of krigings whose samples lie at the same places."""
    cases = [(kriging, kriging._estimand(None, False)) for kriging in krigings]
    distributions = solve_together(cases, Places.of(targets), False, progress)
    return [distribution.mean for distribution in distributions]
