"""Ordinary kriging or cokriging of each layer from the wells (Um's method)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...kriging.cokriging import split_weights
from ...kriging.estimand import Estimand, standardized
from ...kriging.model import SNAP_DIVISOR, Weights, require_weight_count
from ...kriging.settings import MOST_SAMPLES
from ...kriging.solving.dense import MOST_FACTOR_ELEMENTS, DenseSolver
from ...kriging.solving.equations import KrigingSystem
from ...kriging.solving.support import Support
from ...running.parallel import map_neighborhoods
from ...running.progress import Progress, part, silent, step
from ...space.geometry import diameter, search_tree
from ...values.distribution import (
    DeferredDistribution,
    Statistics,
    Summary,
    TransformedNormal,
    unknown_summary,
)
from ...values.samples import Places
from ...values.transforms import Identity
from ...values.trend import Trend
from ...variogram.coregionalization import Coregionalization
from ...variogram.covariance import Covariance
from .layer_validation import LayerValidation
from .layer_values import LayerGroup, LayerValues, layer_variances

# A task takes about so many operations, for no fewer and no more targets than these. A system's
# fixed cost is that of so many more wells.
TASK_OPERATIONS = 1e9
TASK_SIZES = (16, 4096)
OVERHEAD_WELLS = 20


@dataclass(frozen=True)
class Scaling:
    """How each layer's model differs from its group's."""

    units: np.ndarray
    """The factors on the values, as (variables, layers)."""
    variances: np.ndarray
    """The factor on each layer's kriging variance."""

    @classmethod
    def of(cls, anomalies: np.ndarray, by_layer: bool) -> Scaling:
        """Return the scaling by each layer's variance if `by_layer`, and else factors of 1."""
        if not by_layer:
            return cls(np.ones(anomalies.shape[:2]), np.ones(anomalies.shape[1]))
        plain, honest = zip(*map(layer_variances, anomalies))
        return cls(np.sqrt(plain), honest[0])

    def standardized(self, anomalies: np.ndarray) -> np.ndarray:
        """Return anomalies (variables, layers, wells) in their layers' units."""
        return anomalies / self._divisors[..., None]

    @property
    def ratios(self) -> np.ndarray:
        """The factors that give each variable the primary's unit."""
        ratios = self.units[0] / self._divisors
        ratios[0] = 1
        return ratios

    @property
    def _divisors(self) -> np.ndarray:
        return np.where(self.units > 0, self.units, np.inf)


class _SolvedGroup(NamedTuple):
    group: LayerGroup
    system: KrigingSystem
    solver: DenseSolver


class LayerKriging:
    """The kriging of all layers.

    Results have the layers on their first axis, with NaN for one that no well has.
    """

    def __init__(
        self,
        layer_values: LayerValues,
        groups: Sequence[LayerGroup],
        models: Sequence[Coregionalization],
        *,
        by_layer: bool,
        progress: Progress = silent,
    ) -> None:
        """Each group has one of the `models`, which `by_layer` scales by each layer's variance."""
        self.layer_values = layer_values
        self.wells = layer_values.wells
        self.groups = groups
        self.models = models
        self.by_layer = by_layer
        self.scaling = Scaling.of(layer_values.anomalies, by_layer)
        self._tree = search_tree(self.wells.points)

        trend = Trend.over(Places.of(self.wells.points), 0)
        extent = diameter(self.wells.points)
        self._solved = []
        for number, (group, model) in enumerate(zip(groups, models)):
            covariance = Covariance(model, extent)
            factors = self.scaling.ratios[:, group.layers] * covariance.factors[:, None]
            values = group.take(layer_values.anomalies) * factors[group.variables]
            system = KrigingSystem(layer_values.places(group), values, covariance, trend)
            solver = DenseSolver(system, step(progress, number, len(groups)))
            self._solved.append(_SolvedGroup(group, system, solver))

    def distribution(self, targets: Any, *, progress: Progress = silent) -> DeferredDistribution:
        """Return the distribution (layers, m) at targets (m, 2)."""
        return DeferredDistribution(partial(self._summarize, self._targets(targets), progress))

    def weights(
        self, targets: Any, progress: Progress = silent
    ) -> dict[tuple[int, int, int], Weights]:
        """Return the weights by (target, layer, variable). Their rows are the numbers of wells."""
        places = self._targets(targets)
        sample_count = int(np.count_nonzero(~np.isnan(self.layer_values.anomalies)))
        require_weight_count(len(places), sample_count)

        solutions = {}
        ratios = self.scaling.ratios
        for target in np.flatnonzero(places.known).tolist():
            for group, system, solver in self._solved:
                progress(target / len(places))
                _, weights, multipliers = solver.weights(places[[target]], Support.point())
                for layer in group.layers.tolist():
                    factors = ratios[:, layer] * system.covariance.factors
                    scale = system.covariance.scale * self.scaling.variances[layer]
                    by_variable = split_weights(
                        group.wells, group.variables, weights, multipliers * scale, factors
                    )
                    for variable, solution in enumerate(by_variable):
                        solutions[target, layer, variable] = solution
        return dict(sorted(solutions.items()))

    def cross_validate(
        self, *, keep_secondaries: bool = False, progress: Progress = silent
    ) -> LayerValidation:
        """Estimate each well from the others.

        The layers' variances leave it out too. The variogram's shape does not.
        """
        anomalies = self.layer_values.anomalies
        ratios, variances = self._scalings_without_each_well(
            keep_secondaries, part(progress, 0, 0.5)
        )

        estimate, stddev, zscore = np.full((3, *anomalies.shape[1:]), np.nan)
        for number, (group, system, _) in enumerate(self._solved):
            share = step(part(progress, 0.5, 1), number, len(self.groups))
            covariance = system.covariance
            primaries = np.flatnonzero(group.variables == 0)
            layers, wells = np.ix_(group.layers, group.wells[primaries])

            # Each variable gets columns of its own, so that its part of an estimate can be scaled
            # afterwards.
            factors = np.diag(covariance.factors)[group.variables]
            columns = factors[..., None] * group.take(anomalies)[:, None]
            solver = DenseSolver(replace(system, values=columns.reshape(len(factors), -1)), share)
            share(0.8)
            solution = solver.leave_out(primaries, whole_place=not keep_secondaries)
            share(1)
            parts = solution.estimates.reshape(len(anomalies), len(group.layers), len(primaries))
            kriged = (parts * ratios[:, layers, wells]).sum(axis=0)

            estimand = Estimand.point(covariance, self.layer_values.transform)
            centre = self.layer_values.means[0, layers] + kriged
            scale = covariance.scale * variances[layers, wells]
            distribution = estimand.distribution(solution, centre, scale)
            estimate[layers, wells] = distribution.mean
            stddev[layers, wells] = distribution.stddev
            errors = anomalies[0, layers, wells] - kriged
            zscore[layers, wells] = standardized(errors, distribution.variance)
        return LayerValidation(self.wells.values[0], estimate, stddev, zscore)

    def _summarize(self, places: Places, progress: Progress, statistics: Statistics) -> Summary:
        # Under a transform even the mean depends on the variance.
        is_transformed = not isinstance(self.layer_values.transform, Identity)
        needs_variance = statistics.need_spread or is_transformed

        def summarize(batch: np.ndarray) -> Summary:
            return self._solve(places[batch], needs_variance).summary(statistics)

        summary = unknown_summary(statistics, (self.wells.layer_count, len(places)))
        known = np.flatnonzero(places.known)
        task_size = self._task_size()
        for batch, piece in map_neighborhoods(summarize, places.points, known, task_size, progress):
            for name, statistic in piece.items():
                summary[name][..., batch] = statistic
        return summary

    def _solve(self, places: Places, needs_variance: bool) -> TransformedNormal:
        transform = self.layer_values.transform
        centre, variance, smoothing = np.full((3, self.wells.layer_count, len(places)), np.nan)
        for group, system, solver in self._solved:
            estimand = Estimand.point(system.covariance, transform)
            solution = solver.solve(places, estimand.support, variance=needs_variance)
            kriged = self.layer_values.means[0, group.layers, None] + solution.estimates
            scale = system.covariance.scale * self.scaling.variances[group.layers, None]
            of_group = estimand.distribution(solution, kriged, scale)
            centre[group.layers] = of_group.centre
            variance[group.layers] = of_group.variance
            smoothing[group.layers] = of_group.smoothing
        return TransformedNormal(centre, variance, smoothing, transform)

    def _scalings_without_each_well(
        self, keep_secondaries: bool, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the scaling's ratios and variances, with the left-out well on the last axis."""
        anomalies = self.layer_values.anomalies
        well_count = len(self.wells.points)
        left_out_variables = slice(1) if keep_secondaries else slice(None)
        ratios = np.empty(anomalies.shape)
        variances = np.empty(anomalies.shape[1:])
        for well in range(well_count):
            progress(well / well_count)
            others = anomalies.copy()
            others[left_out_variables, :, well] = np.nan
            scaling = Scaling.of(others, self.by_layer)
            ratios[..., well] = scaling.ratios
            variances[:, well] = scaling.variances
        return ratios, variances

    def _task_size(self) -> int:
        operations_per_target = sum(
            (len(group.wells) + OVERHEAD_WELLS) * (len(group.wells) + len(group.layers))
            for group in self.groups
        )
        return int(np.clip(TASK_OPERATIONS // operations_per_target, *TASK_SIZES))

    def _targets(self, targets: Any) -> Places:
        places, _ = Places.of(targets).snapped(self._tree, self.wells.resolution / SNAP_DIVISOR)
        return places


def require_feasible(groups: Sequence[LayerGroup]) -> None:
    """Refuse factorisations that are past the size limits."""
    sizes = [len(group.wells) for group in groups]
    if max(sizes) > MOST_SAMPLES or sum(size**2 for size in sizes) > MOST_FACTOR_ELEMENTS:
        raise InputError(
            f"The layers need {len(groups):,} different kriging system(s) of up to {max(sizes):,} "
            "logs, past the size limit. Choose fewer layers or secondaries, or map parts of the "
            "area."
        )
