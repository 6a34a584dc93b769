"""Cokriging: a primary variable estimated from its own samples and those of others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import diameter
from ..progress import Progress, silent
from ..samples import Places
from ..trend import Trend
from ..variogram.coregionalization import Coregionalization
from ..variogram.covariance import Covariance
from .equations import KrigingSystem
from .estimand import Estimates
from .estimator import Estimator, Weights, require_weight_count
from .search import Search
from .validation import CrossValidation
from .variable import Variable


class Cokriging(Estimator):
    """Variables with their model, ready to predict the first. `fit_cokriging` makes one."""

    def __init__(
        self,
        variables: Sequence[Variable],
        model: Coregionalization,
        *,
        trend: Trend,
        pools: Sequence[np.ndarray],
        search: Search,
        progress: Progress = silent,
    ) -> None:
        """The `pools` number the samples of all variables in turn."""
        self.variables, self.model = variables, model
        self._pool_sizes = [len(pool) for pool in pools]
        self._places = Places.of_variables([each.samples.points for each in variables])
        covariance = Covariance(model, diameter(self._places.points))
        values = np.concatenate(
            [(each.transformed - each.mean) * by for each, by in zip(variables, covariance.factors)]
        )
        system = KrigingSystem(self._places, values[:, None], covariance, trend)
        self.shares_places = not system.apart
        super().__init__(variables[0], model.direct(0), system, pools, search, progress)

    @property
    def neighbor_count(self) -> int:
        """The most samples that one estimate can use."""
        return sum(map(self.search.count, self._pool_sizes))

    def describe_search(self) -> str:
        split = len(self._pool_sizes) > len(self.variables)
        text = f"of each variable, {self.search.describe(max(self._pool_sizes))}"
        return f"{text}; of a secondary as many again from beside the primary's points" if split else text

    def predict(
        self,
        targets: Any,
        *,
        collocated: np.ndarray | None = None,
        quantile: float | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        stddev: bool = True,
        progress: Progress = silent,
    ) -> Estimates:
        """As `Kriging.predict`. `collocated` holds the first secondary at each target, NaN where it is unknown."""
        estimand, secondary = self._estimand(block, filter_nugget), self.variables[1]
        if collocated is not None:
            collocated = (secondary.transform.forward(collocated) - secondary.mean) * self._covariance.factors[1]
        return self._predict(Places.of(targets), estimand, quantile, stddev, progress, collocated)

    def cross_validate(
        self, *, keep_secondaries: bool, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate each sample of the primary from the others, with or without the secondaries at its place."""
        return self._cross_validate(most, not keep_secondaries, progress)

    def weights(
        self,
        targets: Any,
        *,
        collocated: np.ndarray | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        progress: Progress = silent,
    ) -> list[list[Weights]]:
        """For each target and variable, in the variables' own units. A collocated value has the row -1."""
        places, estimand = Places.of(targets), self._estimand(block, filter_nugget)
        require_weight_count(len(places), self.neighbor_count)
        # The last entries are the collocated sample's.
        rows = np.concatenate([*(each.samples.rows for each in self.variables), [-1]])
        variables = np.append(self._places.variables, 1)
        scale, factors, found = self._covariance.scale, self._covariance.factors, []
        for samples, weights, multipliers in self._weights(places, estimand, progress, collocated):
            samples = np.append(samples, -1)[: len(weights)]
            found.append(split_weights(rows[samples], variables[samples], weights, multipliers * scale, factors))
        return found


def split_weights(
    rows: np.ndarray, variables: np.ndarray, weights: np.ndarray, multipliers: np.ndarray, factors: np.ndarray
) -> list[Weights]:
    """A solver's weights and multipliers by variable, without the `factors` that gave each the primary's unit."""
    return [
        Weights(
            rows[variables == number],
            weights[variables == number] * factor,
            {"constant": float(multipliers[number] / (factor or np.inf))} if len(multipliers) else {},
        )
        for number, factor in enumerate(factors)
    ]
