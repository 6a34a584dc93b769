"""The layers' values as kriging takes them: transformed, and grouped by the wells that log them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...values.arithmetic import grouped, known_mean
from ...values.bounds import UNBOUNDED, Bounds, fit_bounded
from ...values.samples import Places
from ...values.transforms import Transform
from .layering import LayeredWells

# A layer with fewer wells takes its variance from the layers above and below it.
WELLS_FOR_A_VARIANCE = 4
# Averages of equal samples differ by up to this share of their size.
ROUNDING = 1e-12


@dataclass(frozen=True)
class LayerGroup:
    """Layers that the same wells log at about the same places, and that so share their system."""

    layers: np.ndarray
    variables: np.ndarray
    wells: np.ndarray
    """With `variables`, one entry for each sample. The primary's come first."""

    def take(self, stack: np.ndarray) -> np.ndarray:
        """Return the group's values (samples, layers) from (variables, all layers, wells)."""
        return stack[self.variables[:, None], self.layers, self.wells[:, None]]


@dataclass(frozen=True)
class LayerValues:
    """The wells' transformed values, as each layer's mean and the departures from it."""

    wells: LayeredWells
    transform: Transform
    """The transform of the primary variable."""
    means: np.ndarray
    """The mean of the transformed values in each layer, as (variables, layers)."""
    anomalies: np.ndarray
    """The transformed values minus their layer's mean, as (variables, layers, wells)."""

    @classmethod
    def of(cls, wells: LayeredWells, transform: str, bounds: Bounds = UNBOUNDED) -> LayerValues:
        """Transform all variables. A value of the primary beyond the bounds is moved to them."""
        values = wells.values.copy()
        values[0] = values[0].clip(*bounds)
        is_known = ~np.isnan(values)

        transforms = []
        transformed = np.empty(values.shape)
        for number, variable in enumerate(values):
            variable_bounds = UNBOUNDED if number else bounds
            transforms.append(fit_bounded(transform, variable[is_known[number]], variable_bounds))
            transformed[number] = transforms[-1].forward(variable)
        transformed[~is_known] = np.nan

        # A layer that is constant but for rounding must have no anomalies to standardise.
        lowest = np.fmin.reduce(transformed, axis=2)
        highest = np.fmax.reduce(transformed, axis=2)
        is_constant = highest - lowest <= ROUNDING * np.abs(highest)
        means = known_mean(transformed)
        anomalies = (transformed - means[..., None]) * ~is_constant[..., None]
        # A secondary that does not vary in a layer says nothing about it.
        anomalies[1:][is_constant[1:]] = np.nan
        return cls(replace(wells, values=values), transforms[0], means, anomalies)

    @cached_property
    def groups(self) -> list[LayerGroup]:
        """The groups of those layers in which some well has the primary."""
        is_known = ~np.isnan(self.anomalies)
        logged = np.flatnonzero(is_known[0].any(axis=1))
        keys = ((is_known[:, layer].tobytes(), self.wells.stretches[layer]) for layer in logged)

        groups = []
        for layers in grouped(logged, keys):
            variables, wells = np.nonzero(is_known[:, layers[0]])
            groups.append(LayerGroup(layers, variables, wells))
        return groups

    def places(self, group: LayerGroup) -> Places:
        """Return the group's samples as the kriging equations take them."""
        points = self.points(group)
        variables = range(len(self.anomalies))
        return Places.of_variables([points[group.variables == number] for number in variables])

    def points(self, group: LayerGroup) -> np.ndarray:
        """Return where the wells of the group's samples pass through its layers."""
        middles = self.wells.points[group.wells]
        # Averaging the offsets leaves a vertical well exactly where it is.
        offsets = self.wells.paths[group.layers][:, group.wells] - middles
        return np.asarray(middles + offsets.mean(axis=0))

    def primary(self) -> LayerValues:
        """Return the values without the secondaries."""
        return LayerValues(self.wells, self.transform, self.means[:1], self.anomalies[:1])


def layer_variances(anomalies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's variance among the wells, and the larger one that an honest error needs.

    The anomalies are (layers, wells). A variance from n wells is itself uncertain, so errors follow
    Student's t, whose variance is (n - 1) / (n - 3) times as large.
    """
    counts = np.count_nonzero(~np.isnan(anomalies), axis=1)
    squares = np.nansum((anomalies - known_mean(anomalies)[:, None]) ** 2, axis=1)
    enough = np.flatnonzero(counts >= WELLS_FOR_A_VARIANCE)
    if not len(enough):
        freedom = np.maximum(counts - 1, 0).sum()
        pooled = np.full(len(counts), squares.sum() / max(freedom, 1))
        return pooled, pooled

    layers = np.arange(len(counts))
    plain = np.interp(layers, enough, squares[enough] / (counts[enough] - 1))
    honest = np.interp(layers, enough, squares[enough] / (counts[enough] - 3))
    return plain, honest
