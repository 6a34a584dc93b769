"""Logs flattened between two horizons.

Each well is cut into the same number of layers of equal thickness.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ...errors import InputError, require_number
from ...running.progress import Progress, silent
from ...space.geometry import lengths, nearest_gaps
from ...text import listed
from ...values.arithmetic import known_mean, ratio
from ...values.samples import Places, Samples, require_magnitude
from ..settings import DEFAULT_LAYERS, MOST_LAYERS
from .low_pass import low_passed
from .samples import Logs, Well, in_true_depth, usable_wells

# Layers share a kriging system while no well strays by more than this share of the way to the next.
STRAYING = 0.02
# In layers: by how much a count, and a sample's position, may fall short of a whole number by
# rounding.
COUNT_ROUNDING = 1e-6
POSITION_ROUNDING = 1e-9


@dataclass(frozen=True)
class LayeredWells:
    """Flattened wells at distinct places, ordered by easting and then northing."""

    names: Sequence[str]
    points: np.ndarray
    """The mean position between the horizons."""
    top: np.ndarray
    base: np.ndarray
    values: np.ndarray
    """(variables, layers, wells): the mean of each layer's samples, NaN where it has none."""
    paths: np.ndarray
    """(layers, wells, 2): where each well passes through each layer."""
    datum: np.ndarray
    """The elevation from which each well's top and base are measured."""
    resolution: float
    """The distance below which two points count as one place."""

    @property
    def layer_count(self) -> int:
        """The number of layers between the horizons, which is the same in every well."""
        return self.values.shape[1]

    @property
    def logged(self) -> np.ndarray:
        """Which wells have the primary."""
        return ~np.isnan(self.values[0]).all(axis=0)

    @cached_property
    def stretches(self) -> np.ndarray:
        """For each layer, the first layer of its run, within which no well strays far."""
        limits = STRAYING * nearest_gaps(self.points)
        start = 0
        starts = [start]
        for layer in range(1, self.layer_count):
            strayed = lengths(self.paths[layer] - self.paths[start])
            if (strayed > limits).any():
                start = layer
            starts.append(start)
        return np.array(starts)

    @property
    def fullest_layer(self) -> int:
        """The highest of the layers in which the most wells have the primary."""
        return int(np.isnan(self.values[0]).sum(axis=1).argmin())


def flatten(
    logs: Logs,
    *,
    layers: int | None = None,
    low_pass: float | None = None,
    warn: Callable[[str], None],
    progress: Progress = silent,
) -> LayeredWells:
    """Return the wells cut into layers.

    A filter first halves waves of the length `low_pass`, in units of depth.
    """
    require_number("number of layers", layers, at_least=1, at_most=MOST_LAYERS)
    require_number("low-pass wavelength", low_pass, at_least=0)
    for values in logs.values:
        require_magnitude(values[~np.isnan(values)])
    logs, wells = in_true_depth(logs, usable_wells(logs, warn, progress))
    if layers is None:
        layers = _usual_layer_count(logs, wells)

    means = []
    paths = []
    for number, well in enumerate(wells):
        progress(number / len(wells))
        depth = logs.depth[well.rows]
        variables = logs.values[:, well.rows]
        means.append([_layer_means(well, depth, values, layers, low_pass) for values in variables])
        paths.append(well.path(logs, layers))
    return _merged(wells, np.stack(paths, axis=1), np.stack(means, axis=2), warn)


def _usual_layer_count(logs: Logs, wells: list[Well]) -> int:
    """Return as many layers as the typical well has samples of the primary, within bounds."""
    counts = []
    for well in wells:
        has_primary = ~np.isnan(logs.values[0, well.rows])
        depth = logs.depth[well.rows][well.inside & has_primary]
        if len(depth):
            counts.append((well.base - well.top) / _usual_step(depth))
    return int(np.clip(np.median(counts) + COUNT_ROUNDING, 1, DEFAULT_LAYERS))


def _usual_step(depth: np.ndarray) -> float:
    steps = np.diff(np.unique(depth))
    return float(np.median(steps)) if len(steps) else math.inf


def _layer_means(
    well: Well, depth: np.ndarray, values: np.ndarray, layers: int, low_pass: float | None
) -> np.ndarray:
    """Return the mean of one variable in each layer of a well, or NaN where it has no sample."""
    known = ~np.isnan(values)
    depth = depth[known]
    values = values[known]
    inside = well.inside[known]
    if not inside.any():
        return np.full(layers, np.nan)
    if low_pass:
        values = low_passed(depth, values, low_pass)
    depth = depth[inside]
    values = values[inside]

    # A sample on a boundary, to within rounding, belongs to the layer below.
    positions = (depth - well.top) / (well.base - well.top) * layers + POSITION_ROUNDING
    layer = np.minimum(positions.astype(int), layers - 1)

    # Averaging differences from the first value keeps equal values exactly equal.
    counts = np.bincount(layer, minlength=layers)
    sums = np.bincount(layer, values - values[0], minlength=layers)
    return values[0] + ratio(sums, counts)


def _merged(
    wells: list[Well], paths: np.ndarray, values: np.ndarray, warn: Callable[[str], None]
) -> LayeredWells:
    """Average the wells at one place, such as sidetracks that are known only by their wellhead."""
    points = paths[0] + (paths - paths[0]).mean(axis=0)
    if not np.ptp(points, axis=0).any():
        east, north = points[0]
        raise InputError(
            f"All {len(wells)} wells are at ({east:.10g}, {north:.10g}). Give each its position."
        )

    places = Samples.of(Places.of(points), np.arange(len(wells)))
    groups = [np.flatnonzero(places.sample_of_row == number) for number in range(len(places))]
    names = [" + ".join(wells[member].name for member in group) for group in groups]
    shared = [name for name, group in zip(names, groups) if len(group) > 1]
    if shared:
        warn(f"wells at one place were averaged: {listed(shared)}.")

    def averaged(by_well: np.ndarray) -> np.ndarray:
        """Average each group along the last axis."""
        return np.stack([known_mean(by_well[..., group]) for group in groups], axis=-1)

    levels = np.array([(well.top, well.base, well.datum) for well in wells])
    top, base, datum = averaged(levels.T)
    offsets = (paths - points).transpose(0, 2, 1)
    paths = places.points + averaged(offsets).transpose(0, 2, 1)
    return LayeredWells(
        names, places.points, top, base, averaged(values), paths, datum, places.resolution
    )
