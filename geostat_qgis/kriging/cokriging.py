"""Cokriging: a primary variable estimated from its own samples and those of others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..running.progress import Progress, silent
from ..space.geometry import diameter
from ..values.samples import Places
from ..values.trend import Trend
from ..variogram.coregionalization import Coregionalization
from ..variogram.covariance import Covariance
from .estimand import Distribution, Estimates
from .model import Estimator, Weights
from .search.options import Search, SearchedPool, require_all_feasible, require_neighbor_count
from .search.scales import neighbor_count, pools_at_scales, pools_by_variable
from .settings import COKRIGING_FEW_SAMPLES, MOST_SAMPLES
from .solving.equations import KrigingSystem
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
        search: Search,
        progress: Progress = silent,
    ) -> None:
        self.variables = variables
        self.model = model
        self._places = Places.of_variables([each.samples.points for each in variables])
        search = search.along(model.direct(0))
        covariance = Covariance(model, diameter(self._places.points))
        values = np.concatenate(
            [(each.transformed - each.mean) * by for each, by in zip(variables, covariance.factors)]
        )
        system = KrigingSystem(self._places, values[:, None], covariance, trend)
        self.shares_places = not system.apart
        super().__init__(
            variables[0],
            model.direct(0),
            system,
            joint_pools(self._places, search),
            search,
            progress,
        )

    def describe_search(self, unit: str = "units") -> str:
        if self.search.is_default:
            uses_all = len(self._places) <= MOST_SAMPLES and not self.search.radius
            return (
                "all points"
                if uses_all
                else f"of each variable, {self.search.describe(MOST_SAMPLES + 1, unit)}"
            )
        return f"of each variable, {self.search.describe(max(len(each.samples) for each in self.variables), unit)}"

    def predict(
        self, targets: Any, *, quantile: float | None = None, stddev: bool = True, **options: Any
    ) -> Estimates:
        """As `Kriging.predict`, with the options of `distribution`."""
        found = self.distribution(targets, spread=stddev or quantile is not None, **options)
        return found.estimates(quantile, stddev=stddev)

    def distribution(
        self,
        targets: Any,
        *,
        collocated: np.ndarray | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        spread: bool = True,
        progress: Progress = silent,
    ) -> Distribution:
        """As `Kriging.distribution`. `collocated` holds the first secondary at each target, NaN where it is unknown."""
        estimand = self._estimand(block, filter_nugget)
        secondary = self.variables[1]
        if collocated is not None:
            collocated = (
                secondary.transform.forward(collocated) - secondary.mean
            ) * self._covariance.factors[1]
        return self._distribution(Places.of(targets), estimand, spread, progress, collocated)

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
        places = Places.of(targets)
        estimand = self._estimand(block, filter_nugget)
        # The last entries are the collocated sample's.
        rows = np.concatenate([*(each.samples.rows for each in self.variables), [-1]])
        variables = np.append(self._places.variables, 1)
        scale = self._covariance.scale
        factors = self._covariance.factors
        found = []
        for samples, weights, multipliers in self._weights(places, estimand, progress, collocated):
            samples = np.append(samples, -1)[: len(weights)]
            found.append(
                split_weights(
                    rows[samples], variables[samples], weights, multipliers * scale, factors
                )
            )
        return found


def joint_pools(places: Places, search: Search) -> list[SearchedPool]:
    """Return the sets of samples that are searched one by one, unless that is past the size limits."""
    if search.is_default and (search.radius or len(places) > COKRIGING_FEW_SAMPLES):
        return pools_at_scales(places, search)
    pools = pools_by_variable(places, Search(0) if search.is_default else search)
    if all(own.uses_all(len(samples)) for samples, own in pools):
        require_all_feasible(len(places))
    elif not search.radius:
        require_neighbor_count(neighbor_count(pools))
    return pools


def split_weights(
    rows: np.ndarray,
    variables: np.ndarray,
    weights: np.ndarray,
    multipliers: np.ndarray,
    factors: np.ndarray,
) -> list[Weights]:
    """A solver's weights and multipliers by variable, without the `factors` that gave each the primary's unit."""
    return [
        Weights(
            rows[variables == number],
            weights[variables == number] * factor,
            {"constant": float(multipliers[number] / (factor or np.inf))}
            if len(multipliers)
            else {},
        )
        for number, factor in enumerate(factors)
    ]
