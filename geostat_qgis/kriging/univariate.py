"""Kriging of one variable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, require_number
from ..running.parallel import in_background, parallel_map
from ..running.progress import Progress, silent
from ..values.samples import Places
from ..values.trend import Trend
from ..variogram.model import Variogram
from .barriers import Barriers
from .estimand import Distribution, Estimates
from .model import Estimator, Weights, solve_together
from .search.options import Search
from .search.scales import pools_for
from .settings import MOST_SAMPLES
from .solving.equations import Solution
from .solving.solvers import choose_solver
from .solving.support import Support
from .validation import CrossValidation
from .variable import Variable


class Kriging(Estimator):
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
        pools = in_background(partial(pools_for, variable.places, search), progress)
        super().__init__(
            variable, variogram, variable.system(variogram, trend), pools, search, progress, room
        )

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
        """The mean, or a `quantile`, and the standard deviation at targets (m, 2).

        `block` (width, height) estimates averages around the targets. `filter_nugget` takes the
        nugget as measurement error, and estimates the value without it. With `stddev=False` the
        standard deviations are NaN, which is much faster when all samples are used.
        """
        require_number("quantile", quantile, above=0, below=1)
        spread = stddev or quantile is not None
        found = self.distribution(
            targets,
            drift=drift,
            block=block,
            filter_nugget=filter_nugget,
            spread=spread,
            progress=progress,
        )
        return found.estimates(quantile, stddev=stddev)

    def distribution(
        self,
        targets: Any,
        *,
        drift: Any = None,
        block: Any = None,
        filter_nugget: bool = False,
        spread: bool = True,
        progress: Progress = silent,
    ) -> Distribution:
        """Without the `spread`, only the mean can be had."""
        return self._distribution(
            self._places(targets, drift), self._estimand(block, filter_nugget), spread, progress
        )

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate each sample from the others: all of them, or a fixed random choice of `most`."""
        return self._cross_validate(most, False, progress)

    def validate_in_groups(
        self, chosen: np.ndarray, groups: np.ndarray, room: int, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate the chosen samples from those of other groups, of which at most `room` are factorised."""

        def leave_out(group: int) -> tuple[np.ndarray, Solution]:
            system = self._system.restricted_to(groups != group)
            own = np.flatnonzero(groups[chosen] == group)
            solver = choose_solver(
                system, pools_for(system.places, self.search), self.search, room, silent
            )
            return own, solver.solve(
                self._system.places[chosen[own]], Support.point(), variance=True
            )

        found = Solution.unknown(1, len(chosen))
        for own, solved in parallel_map(
            leave_out, np.unique(groups[chosen]).tolist() * bool(np.ptp(groups)), progress
        ):
            found.put(own, solved)
        return self._validation(chosen, found)[0]

    def weights(
        self,
        targets: Any,
        *,
        drift: Any = None,
        block: Any = None,
        filter_nugget: bool = False,
        progress: Progress = silent,
    ) -> list[Weights]:
        """The weights and Lagrange multipliers behind each of `predict`'s estimates; empty where it has none."""
        places = self._places(targets, drift)
        estimand = self._estimand(block, filter_nugget)
        names = self.trend.names
        scale = self._covariance.scale
        return [
            Weights(
                self.samples.rows[samples],
                weights,
                dict(zip(names, map(float, multipliers * scale))),
            )
            for samples, weights, multipliers in self._weights(places, estimand, progress)
        ]

    def _places(self, targets: Any, drift: Any) -> Places:
        sampled = self.samples.places
        places = replace(
            Places.of(targets, drift, dimensions=sampled.points.shape[1]),
            is_global=sampled.is_global,
        )
        own = self.trend.drift_count - (self.barriers.term_count if self.barriers else 0)
        if places.drift.shape[1] != own:
            raise InputError(
                f"The targets have {places.drift.shape[1]} drift variable(s) and the samples {own}. "
                "Give the same for both."
            )
        return self.barriers.place(places) if self.barriers else places


def estimate_together(
    krigings: Sequence[Kriging], targets: Any, progress: Progress = silent
) -> list[np.ndarray]:
    """Return each one's estimates at targets (m, 2), for krigings whose samples lie at the same places."""
    cases = [(each, each._estimand(None, False)) for each in krigings]
    return [
        each.estimates(stddev=False).estimate
        for each in solve_together(cases, Places.of(targets), False, progress)
    ]
