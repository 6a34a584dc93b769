"""Ordinary kriging or cokriging of each layer from the wells (Um's method)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...kriging.cokriging import split_weights
from ...kriging.estimand import Estimand, Estimates
from ...kriging.model import Weights, require_weight_count
from ...kriging.settings import MOST_SAMPLES
from ...kriging.solving.dense import MOST_FACTOR_ELEMENTS, DenseSolver
from ...kriging.solving.equations import KrigingSystem
from ...kriging.solving.support import Support
from ...running.parallel import map_neighborhoods
from ...running.progress import Progress, part, silent, step
from ...space.geometry import diameter, search_tree
from ...values.samples import Places
from ...values.transforms import Identity
from ...values.trend import Trend
from ...variogram.coregionalization import Coregionalization
from ...variogram.covariance import Covariance
from .layer_validation import LayerValidation
from .layer_values import Group, LayerValues, layer_variances


@dataclass(frozen=True)
class Scaling:
    """How each layer's model differs from its group's."""

    units: np.ndarray
    """(variables, layers): the factors on the values."""
    variances: np.ndarray
    """(layers,): the factor on the kriging variance."""

    @classmethod
    def of(cls, anomalies: np.ndarray, by_layer: bool) -> Scaling:
        """Return the scaling by each layer's variance if `by_layer`, and else factors of 1."""
        if not by_layer:
            return cls(np.ones(anomalies.shape[:2]), np.ones(anomalies.shape[1]))
        plain, honest = zip(*map(layer_variances, anomalies))
        return cls(np.sqrt(plain), honest[0])

    def standardized(self, anomalies: np.ndarray) -> np.ndarray:
        return anomalies / np.where(self.units > 0, self.units, np.inf)[..., None]

    @property
    def ratios(self) -> np.ndarray:
        """The factors that give each variable the primary's unit."""
        ratios = self.units[0] / np.where(self.units > 0, self.units, np.inf)
        ratios[0] = 1
        return ratios


class LayerKriging:
    """The kriging of all layers. Results have the layers on their first axis, and NaN for one that no well has."""

    def __init__(
        self,
        layer_values: LayerValues,
        groups: Sequence[Group],
        models: Sequence[Coregionalization],
        *,
        by_layer: bool,
        progress: Progress = silent,
    ) -> None:
        """Each group of layers has one of the `models`, which `by_layer` scales by each layer's variance."""
        self.layer_values = layer_values
        self.wells = layer_values.wells
        self.groups = groups
        self.models = models
        self.by_layer = by_layer
        self.scaling = Scaling.of(layer_values.anomalies, by_layer)
        self._tree = search_tree(self.wells.points)
        self._systems = []
        self._solvers = []
        trend = Trend.over(Places.of(self.wells.points), 0)
        extent = diameter(self.wells.points)
        for number, (group, model) in enumerate(zip(groups, models)):
            covariance = Covariance(model, extent)
            factors = self.scaling.ratios[:, group.layers] * covariance.factors[:, None]
            values = group.take(layer_values.anomalies) * factors[group.variables]
            self._systems.append(
                KrigingSystem(layer_values.places(group), values, covariance, trend)
            )
            self._solvers.append(
                DenseSolver(self._systems[-1], step(progress, number, len(groups)))
            )

    def predict(
        self, targets: Any, *, stddev: bool = True, progress: Progress = silent
    ) -> Estimates:
        """Return the estimated logs (layers, m) at targets (m, 2). Standard deviations may be NaN without `stddev`."""
        places = self._targets(targets)
        layers = self.wells.layer_count
        variance = stddev or not isinstance(self.layer_values.transform, Identity)

        def estimate(chosen: np.ndarray) -> np.ndarray:
            logs = np.full((2, layers, len(chosen)), np.nan)
            here = places[chosen]
            for group, system, solver in zip(self.groups, self._systems, self._solvers):
                estimand = Estimand.point(system.covariance, self.layer_values.transform)
                solution = solver.solve(here, estimand.support, variance=variance)
                centre = self.layer_values.means[0, group.layers, None] + solution.estimates
                scale = system.covariance.scale * self.scaling.variances[group.layers, None]
                logs[0, group.layers], logs[1, group.layers] = estimand.distribution(
                    solution, centre, scale
                ).estimates()
            return logs

        found = np.full((2, layers, len(places)), np.nan)
        cost = sum(
            (len(group.wells) + 20) * (len(group.wells) + len(group.layers))
            for group in self.groups
        )
        size = int(np.clip(1e9 // cost, 16, 4096))
        for chosen, logs in map_neighborhoods(
            estimate, places.points, np.flatnonzero(places.known), size, progress
        ):
            found[:, :, chosen] = logs
        return Estimates(*found)

    def weights(
        self, targets: Any, progress: Progress = silent
    ) -> dict[tuple[int, int, int], Weights]:
        """Return the kriging weights by (target, layer, variable). Their rows are the numbers of wells."""
        places = self._targets(targets)
        require_weight_count(
            len(places), int(np.count_nonzero(~np.isnan(self.layer_values.anomalies)))
        )
        found = {}
        ratios = self.scaling.ratios
        for target in np.flatnonzero(places.known):
            for group, system, solver in zip(self.groups, self._systems, self._solvers):
                progress(target / len(places))
                _, weights, multipliers = solver.weights(places[[target]], Support.point())
                for layer in group.layers:
                    factors = ratios[:, layer] * system.covariance.factors
                    scale = system.covariance.scale * self.scaling.variances[layer]
                    split = split_weights(
                        group.wells, group.variables, weights, multipliers * scale, factors
                    )
                    found.update(
                        {
                            (int(target), int(layer), number): each
                            for number, each in enumerate(split)
                        }
                    )
        return dict(sorted(found.items()))

    def cross_validate(
        self, *, keep_secondaries: bool = False, progress: Progress = silent
    ) -> LayerValidation:
        """Estimate each well from the others. The layers' variances leave it out too; the shape does not."""
        anomalies = self.layer_values.anomalies
        count = len(self.wells.points)
        ratios = np.empty(anomalies.shape)
        variances = np.empty(anomalies.shape[1:])
        for well in range(count):
            progress(0.5 * well / count)
            others = anomalies.copy()
            others[: 1 if keep_secondaries else None, :, well] = np.nan
            scaling = Scaling.of(others, self.by_layer)
            ratios[..., well] = scaling.ratios
            variances[:, well] = scaling.variances
        found = np.full((3, *anomalies.shape[1:]), np.nan)
        for number, (group, system) in enumerate(zip(self.groups, self._systems)):
            share = step(part(progress, 0.5, 1), number, len(self.groups))
            covariance = system.covariance
            samples = np.flatnonzero(group.variables == 0)
            cells = np.ix_(group.layers, group.wells[samples])
            # Each variable gets columns of its own, so that its part of an estimate can be scaled afterwards.
            factors = np.diag(covariance.factors)[group.variables]
            columns = (factors[..., None] * group.take(anomalies)[:, None]).reshape(
                len(factors), -1
            )
            solver = DenseSolver(replace(system, values=columns), share)
            share(0.8)
            solution = solver.leave_out(samples, whole_place=not keep_secondaries)
            share(1)
            parts = solution.estimates.reshape(len(anomalies), len(group.layers), len(samples))
            estimate = (parts * ratios[:, cells[0], cells[1]]).sum(axis=0)
            estimand = Estimand.point(covariance, self.layer_values.transform)
            scale = covariance.scale * variances[cells]
            found[:2, cells[0], cells[1]] = estimand.distribution(
                solution, self.layer_values.means[0, cells[0]] + estimate, scale
            ).estimates()
            found[2][cells] = estimand.zscore(solution, anomalies[0][cells] - estimate, scale)
        return LayerValidation(self.wells.values[0], *found)

    def _targets(self, targets: Any) -> Places:
        return Places.of(targets).snapped(self._tree, self.wells.resolution / 100)[0]


def require_feasible(groups: Sequence[Group]) -> None:
    """Refuse factorisations that are past the size limits."""
    sizes = np.array([len(group.wells) for group in groups])
    if sizes.max() > MOST_SAMPLES or sizes @ sizes > MOST_FACTOR_ELEMENTS:
        raise InputError(
            f"The layers need {len(groups):,} different kriging system(s) of up to {sizes.max():,} logs, past the size "
            "limit. Choose fewer layers or secondaries, or map parts of the area."
        )
