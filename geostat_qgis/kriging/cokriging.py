"""Cokriging: a primary variable estimated from its own samples and those of others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..running.progress import Progress, silent
from ..space.geometry import diameter
from ..values.distribution import TransformedNormal
from ..values.samples import Places, as_numbers, flatten_at_targets, flatten_targets
from ..values.screening import doubts_about_codes
from ..values.transforms import Logarithm, require_positive
from ..values.trend import Trend
from ..variogram.coregionalization import Coregionalization
from ..variogram.covariance import Covariance
from .censoring import doubts_about_censoring
from .diagnostics import doubts_about_left_out, doubts_about_model, doubts_about_secondaries
from .model import Estimates, KrigingModel, Weights
from .search.options import Search, SearchedPool, require_all_feasible, require_neighbor_count
from .search.scales import neighbor_count, pools_at_scales, pools_by_variable
from .settings import COKRIGING_FEW_SAMPLES, MOST_SAMPLES
from .solving.equations import KrigingSystem
from .univariate import Kriging
from .validation import VALIDATED_POINTS, CrossValidation
from .variable import Variable


class CokrigingValidations(NamedTuple):
    """The primary's samples, left out and estimated in three ways."""

    alone: CrossValidation
    """By kriging without the secondaries."""
    together: CrossValidation
    """By cokriging, with what a cell of the map would have of the secondaries."""
    collocated: CrossValidation
    """By cokriging, with the secondaries that are measured at the sample's own place."""


class Cokriging(KrigingModel):
    """Variables with their model, ready to predict the first. `fit_cokriging` makes one."""

    def __init__(
        self,
        variables: Sequence[Variable],
        names: Sequence[str],
        model: Coregionalization,
        alone: Kriging,
        search: Search,
        progress: Progress = silent,
    ) -> None:
        """Prepare the solver. The `names` are the secondaries'."""
        self.variables = variables
        self.names = names
        self.model = model
        self.alone = alone
        """The kriging of the primary by itself, which cokriging has to beat."""
        self.is_fitted = alone.is_fitted

        system = joint_system(variables, model, alone.trend)
        self._places = system.places
        self.shares_places = not system.apart
        """Whether several variables are measured at any one place."""

        search = search.along(model.direct(0))
        super().__init__(variables[0], model.direct(0), system, joint_pools, search, progress)

    @property
    def correlations(self) -> dict[str, float]:
        """The model's correlation of the primary with each secondary, by name."""
        return dict(zip(self.names, self.model.correlations[0, 1:].tolist()))

    def describe_search(self, unit: str = "units") -> str:
        """Return the words for the search in a report."""
        if not self.search.is_default:
            count = max(len(variable.samples) for variable in self.variables)
            return f"of each variable, {self.search.describe(count, unit)}"
        if len(self._places) <= MOST_SAMPLES and not self.search.radius:
            return "all points"
        return f"of each variable, {self.search.describe(MOST_SAMPLES + 1, unit)}"

    def predict(
        self,
        targets: Any,
        *,
        collocated: Any = None,
        quantile: float | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        stddev: bool = True,
        progress: Progress = silent,
    ) -> Estimates:
        """Return the mean, or a `quantile`, and the standard deviation at targets (..., 2).

        `collocated` holds the first secondary at each target, with NaN where it is unknown. The
        other options are those of kriging's `predict`.
        """
        points, shape = flatten_targets(targets)
        return self._predict(
            points,
            shape,
            quantile,
            stddev,
            collocated=flatten_at_targets("collocated secondary", collocated, shape),
            block=block,
            filter_nugget=filter_nugget,
            progress=progress,
        )

    def distribution(
        self,
        targets: Any,
        *,
        collocated: Any = None,
        block: Any = None,
        filter_nugget: bool = False,
        spread: bool = True,
        progress: Progress = silent,
    ) -> TransformedNormal:
        """Return the distribution at rows of targets. Without `spread` it has only its mean."""
        places = Places.of(targets)
        estimand = self._estimand(block, filter_nugget)
        if collocated is not None:
            collocated = self._as_kriged(collocated, len(places))
        return self._distribution(places, estimand, spread, progress, collocated)

    def cross_validate(
        self,
        *,
        keep_secondaries: bool = False,
        most: int | None = None,
        progress: Progress = silent,
    ) -> CrossValidation:
        """Estimate each sample of the primary from the others, or a fixed choice of `most`.

        The secondaries at its place are left out with it, unless they are kept.
        """
        return self._cross_validate(most, not keep_secondaries, progress)

    def compare(
        self, *, is_collocated: bool, most: int | None, progress: Progress = silent
    ) -> CokrigingValidations:
        """Cross-validate with and without the secondaries.

        A secondary that `is_collocated` is known at every estimate. Others are not, so they must
        be left out for an honest figure.
        """
        collocated = self.cross_validate(keep_secondaries=True, most=most, progress=progress)
        together = collocated
        if self.shares_places and not is_collocated:
            together = self.cross_validate(most=most, progress=progress)
        alone = self.alone.cross_validate(most=most, progress=progress)
        return CokrigingValidations(alone, together, collocated)

    def weights(
        self,
        targets: Any,
        *,
        collocated: np.ndarray | None = None,
        block: Any = None,
        filter_nugget: bool = False,
        progress: Progress = silent,
    ) -> list[list[Weights]]:
        """Return the weights for each target and variable, in the variables' own units.

        A collocated value has the row -1.
        """
        places = Places.of(targets)
        estimand = self._estimand(block, filter_nugget)
        # The last entries are the collocated sample's.
        rows = np.concatenate([*(variable.samples.rows for variable in self.variables), [-1]])
        variables = np.append(self._places.variables, 1)

        solutions = []
        for samples, weights, multipliers in self._weights(places, estimand, progress, collocated):
            samples = np.append(samples, -1)[: len(weights)]
            by_variable = split_weights(
                rows[samples],
                variables[samples],
                weights,
                multipliers * self._covariance.scale,
                self._covariance.factors,
            )
            solutions.append(by_variable)
        return solutions

    def _as_kriged(self, collocated: Any, count: int) -> np.ndarray:
        """Return values of the first secondary as the equations hold them."""
        values = as_numbers("collocated values", collocated)
        if values.shape != (count,):
            raise InputError(
                f"The collocated values have shape {values.shape}. Give one for each of the "
                f"{count} targets."
            )
        secondary = self.variables[1]
        if isinstance(secondary.transform, Logarithm):
            require_positive(values)
        return (secondary.transform.forward(values) - secondary.mean) * self._covariance.factors[1]

    def _summary(self) -> str:
        secondaries = ", ".join(
            f"'{name}' at {len(variable.samples):,} (correlation {self.correlations[name]:.2f})"
            for name, variable in zip(self.names, self.variables[1:])
        )
        return f"{len(self.samples):,} points, with {secondaries}; {self.variogram}"

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self.variable.uncut)
        for name, secondary in zip(self.names, self.variables[1:]):
            for doubt in doubts_about_codes(secondary.uncut):
                yield f"Secondary '{name}': {doubt}"
        alone, together, collocated = self.compare(is_collocated=False, most=VALIDATED_POINTS)
        yield from doubts_about_model(self, together)
        yield from doubts_about_left_out(self, together)
        yield from doubts_about_censored_secondaries(self)
        yield from doubts_about_secondaries(alone.rmse, together.rmse, collocated.rmse)


def doubts_about_censored_secondaries(cokriging: Cokriging) -> Iterator[str]:
    """Name the secondaries whose many censored samples had to be taken at face value."""
    for name, secondary in zip(cokriging.names, cokriging.variables[1:]):
        for doubt in doubts_about_censoring(secondary):
            yield f"Secondary '{name}': {doubt}"


def joint_system(
    variables: Sequence[Variable], model: Coregionalization, trend: Trend
) -> KrigingSystem:
    """Return the equations of all variables, each in the primary's unit."""
    points = [variable.samples.points for variable in variables]
    covariance = Covariance(model, diameter(np.vstack(points)))
    departures = []
    noise = []
    for variable, factor in zip(variables, covariance.factors):
        departures.append((variable.kriged - variable.mean) * factor)
        noise.append(variable.noise * factor**2)
    values = np.concatenate(departures)[:, None]
    return KrigingSystem(Places.of_variables(points, noise), values, covariance, trend)


def joint_pools(places: Places, search: Search) -> list[SearchedPool]:
    """Return the sets of samples that are searched one by one, unless they are past the limits."""
    if search.is_default and (search.radius or len(places) > COKRIGING_FEW_SAMPLES):
        return pools_at_scales(places, search)
    pools = pools_by_variable(places, Search(0) if search.is_default else search)
    if all(pool_search.uses_all(len(samples)) for samples, pool_search in pools):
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
    """Return a solver's weights and multipliers by variable.

    The `factors` that gave each variable the primary's unit are undone.
    """
    by_variable = []
    for number, factor in enumerate(factors):
        of_variable = variables == number
        by_term = {}
        if len(multipliers):
            by_term["constant"] = float(multipliers[number] / (factor if factor else np.inf))
        by_variable.append(Weights(rows[of_variable], weights[of_variable] * factor, by_term))
    return by_variable
