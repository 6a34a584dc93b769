"""The layers' values as kriging takes them: transformed, and grouped by the wells that have them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...values.samples import Places
from ...values.transforms import Transform, fit_transform
from .layering import Wells, known_mean

# A layer with fewer wells takes its variance from the layers above and below it.
WELLS_FOR_A_VARIANCE = 4


@dataclass(frozen=True)
class Group:
    """Layers that are logged in the same wells at about the same places, so that one factorisation serves them all."""

    layers: np.ndarray
    variables: np.ndarray
    wells: np.ndarray
    """With `variables`, one entry for each sample. The primary's come first."""

    def take(self, stack: np.ndarray) -> np.ndarray:
        """Return the group's values (samples, layers) from an array (variables, all layers, wells)."""
        return stack[self.variables[:, None], self.layers, self.wells[:, None]]


@dataclass(frozen=True)
class LayerValues:
    wells: Wells
    transform: Transform
    """The transform of the primary variable."""
    means: np.ndarray
    """(variables, layers): the mean of the transformed values in each layer."""
    anomalies: np.ndarray
    """(variables, layers, wells): the transformed values minus their layer's mean."""

    @classmethod
    def of(cls, wells: Wells, transform: str) -> LayerValues:
        transforms = [
            fit_transform(transform, values[~np.isnan(values)]) for values in wells.values
        ]
        transformed = np.array(
            [each.forward(values) for each, values in zip(transforms, wells.values)]
        )
        transformed[np.isnan(wells.values)] = np.nan
        lowest = np.fmin.reduce(transformed, axis=2)
        highest = np.fmax.reduce(transformed, axis=2)
        # A layer that is constant but for the rounding of its averages must have no anomalies to standardise.
        constant = highest - lowest <= 1e-12 * np.abs(highest)
        means = known_mean(transformed)
        anomalies = (transformed - means[..., None]) * ~constant[..., None]
        # A secondary that does not vary in a layer says nothing about it.
        anomalies[1:][constant[1:]] = np.nan
        return cls(wells, transforms[0], means, anomalies)

    @cached_property
    def groups(self) -> list[Group]:
        """The groups of those layers in which some well has the primary."""
        known = ~np.isnan(self.anomalies)
        found = dict[tuple[bytes, int], list[int]]()
        for layer in np.flatnonzero(known[0].any(axis=1)):
            found.setdefault((known[:, layer].tobytes(), self.wells.stretches[layer]), []).append(
                int(layer)
            )
        return [
            Group(np.array(layers), *np.nonzero(known[:, layers[0]])) for layers in found.values()
        ]

    def places(self, group: Group) -> Places:
        points = self.points(group)
        return Places.of_variables(
            [points[group.variables == number] for number in range(len(self.anomalies))]
        )

    def points(self, group: Group) -> np.ndarray:
        """Return where the wells of the group's samples pass through its layers."""
        own = self.wells.points[group.wells]
        return np.asarray(own + (self.wells.paths[group.layers][:, group.wells] - own).mean(axis=0))

    def primary(self) -> LayerValues:
        return LayerValues(self.wells, self.transform, self.means[:1], self.anomalies[:1])


def layer_variances(anomalies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each layer's variance among the wells (layers, wells), and the larger one that an honest error needs.

    A variance from n wells is itself uncertain, so errors follow Student's t, whose variance is
    (n - 1) / (n - 3) times as large.
    """
    counts = np.count_nonzero(~np.isnan(anomalies), axis=1)
    squares = np.nansum((anomalies - known_mean(anomalies)[:, None]) ** 2, axis=1)
    enough = np.flatnonzero(counts >= WELLS_FOR_A_VARIANCE)
    if not len(enough):
        pooled = np.full(len(counts), squares.sum() / max(np.maximum(counts - 1, 0).sum(), 1))
        return pooled, pooled
    plain, honest = (
        np.interp(np.arange(len(counts)), enough, squares[enough] / (counts[enough] - lost))
        for lost in (1, 3)
    )
    return plain, honest
