"""Logs flattened between two horizons: each well is cut into the same number of layers of equal thickness."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..errors import InputError, require_count, require_number
from ..progress import Progress, silent
from ..samples import Places, Samples, require_magnitude
from ..text import listed
from .low_pass import low_passed
from .settings import DEFAULT_LAYERS, MOST_LAYERS

MOST_WELLS = 2000


@dataclass(frozen=True)
class Logs:
    """One row for each sample, NaN where a number is missing."""

    names: Sequence[str]
    wells: np.ndarray
    """The number of each sample's well, or -1."""
    points: np.ndarray
    depth: np.ndarray
    values: np.ndarray
    """(variables, samples), with the primary first."""
    top: np.ndarray
    base: np.ndarray
    """The depths of the well's horizons, which one of its samples is enough to give."""


@dataclass(frozen=True)
class Wells:
    """At distinct places, ordered by easting and then northing."""

    names: Sequence[str]
    points: np.ndarray
    """The mean position between the horizons."""
    top: np.ndarray
    base: np.ndarray
    values: np.ndarray
    """(variables, layers, wells): the mean of each layer's samples, NaN where it has none."""
    wander: np.ndarray
    """How far a well strays from its point between the horizons."""
    resolution: float
    """The distance below which two points count as one place."""

    @property
    def layer_count(self) -> int:
        return self.values.shape[1]

    @property
    def logged(self) -> np.ndarray:
        """Which wells have the primary."""
        return ~np.isnan(self.values[0]).all(axis=0)

    @property
    def fullest_layer(self) -> int:
        """The highest of those in which the most wells have the primary."""
        return int(np.isnan(self.values[0]).sum(axis=1).argmin())


@dataclass(frozen=True)
class _Well:
    name: str
    rows: np.ndarray
    """Its samples that have a depth, from the shallowest."""
    inside: np.ndarray
    """Which of those are between the horizons."""
    top: float
    base: float


def flatten(
    logs: Logs,
    *,
    layers: int | None = None,
    low_pass: float | None = None,
    warn: Callable[[str], None],
    progress: Progress = silent,
) -> Wells:
    """`low_pass` is the wavelength, in units of depth, that a filter halves before the samples are averaged."""
    require_number("number of layers", layers, at_least=1, at_most=MOST_LAYERS)
    require_number("low-pass wavelength", low_pass, at_least=0)
    for values in logs.values:
        require_magnitude(values[~np.isnan(values)])
    wells = _usable_wells(logs, warn, progress)
    if layers is None:
        depths = [logs.depth[each.rows][each.inside & ~np.isnan(logs.values[0, each.rows])] for each in wells]
        fitting = [(each.base - each.top) / _spacing(depth) for each, depth in zip(wells, depths) if len(depth)]
        layers = int(np.clip(np.median(fitting) + 1e-6, 1, DEFAULT_LAYERS))
    means, points, wander = [], [], []
    for number, well in enumerate(wells):
        progress(number / len(wells))
        means.append(
            [_layer_means(well, logs.depth[well.rows], each, layers, low_pass) for each in logs.values[:, well.rows]]
        )
        path = logs.points[well.rows[well.inside]]
        path = path[~np.isnan(path[:, 0])]
        points.append(path[0] + (path - path[0]).mean(axis=0))
        wander.append(np.hypot(*(path - points[-1]).T).max())
    return _merged(wells, np.array(points), np.stack(means, axis=2), np.array(wander), warn)


def _usable_wells(logs: Logs, warn: Callable[[str], None], progress: Progress) -> list[_Well]:
    require_count(len(logs.names), MOST_WELLS, "wells", "Check that the well field names the wells, or map parts.")
    order = np.lexsort((logs.depth, logs.wells))
    groups = np.split(order, np.searchsorted(logs.wells[order], np.arange(len(logs.names))))[1:]
    wells: list[_Well] = []
    skipped: dict[str, list[str]] = {}
    for name, rows in zip(logs.names, groups):
        progress(0)
        top, base = _horizons(name, logs.top[rows], logs.base[rows])
        rows = rows[~np.isnan(logs.depth[rows])]
        inside = (top <= logs.depth[rows]) & (logs.depth[rows] <= base)
        if math.isnan(top + base):
            skipped.setdefault("no top or no base", []).append(name)
        elif np.isnan(logs.values[:, rows[inside]]).all():
            skipped.setdefault("no value between the horizons", []).append(name)
        elif np.isnan(logs.points[rows[inside]]).all():
            skipped.setdefault("no position", []).append(name)
        else:
            wells.append(_Well(name, rows, inside, top, base))
    for reason, names in skipped.items():
        warn(f"skipped {len(names):,} well(s) with {reason}: {listed(names)}.")
    logged = sum(not np.isnan(logs.values[0, each.rows[each.inside]]).all() for each in wells)
    if logged < 2:
        raise InputError(
            f"Only {logged} well(s) have values between their horizons, and kriging takes 2. Check the well field, "
            f"and that the horizons are in the unit of the depths, which run from {np.nanmin(logs.depth):g} to "
            f"{np.nanmax(logs.depth):g}."
        )
    return wells


def _horizons(name: str, tops: np.ndarray, bases: np.ndarray) -> tuple[float, float]:
    found = []
    for title, depths in (("top", tops), ("base", bases)):
        distinct = np.unique(depths[~np.isnan(depths)])
        if len(distinct) > 1:
            raise InputError(
                f"Well '{name}' has more than one {title}: {distinct[0]:.10g} and {distinct[-1]:.10g}. "
                "Give each well one, and different wells different names."
            )
        found.append(float(distinct[0]) if len(distinct) else math.nan)
    top, base = found
    if top >= base or math.isinf(base - top):
        raise InputError(
            f"Well '{name}' has its top at {top:g} and its base at {base:g}. Depth grows downwards, so give a base "
            "that is larger than the top; change the sign of elevations."
        )
    return top, base


def _spacing(depth: np.ndarray) -> float:
    steps = np.diff(np.unique(depth))
    return float(np.median(steps)) if len(steps) else math.inf


def _layer_means(well: _Well, depth: np.ndarray, values: np.ndarray, layers: int, low_pass: float | None) -> np.ndarray:
    known = ~np.isnan(values)
    depth, values, inside = depth[known], values[known], well.inside[known]
    if not inside.any():
        return np.full(layers, np.nan)
    if low_pass:
        values = low_passed(depth, values, low_pass)
    # A sample on a boundary, to within rounding, belongs to the layer below.
    layer = np.minimum(((depth[inside] - well.top) / (well.base - well.top) * layers + 1e-9).astype(int), layers - 1)
    counts, first = np.bincount(layer, minlength=layers), values[inside][0]
    return first + np.bincount(layer, values[inside] - first, layers) / np.where(counts, counts, np.nan)


def _merged(
    wells: list[_Well], points: np.ndarray, values: np.ndarray, wander: np.ndarray, warn: Callable[[str], None]
) -> Wells:
    """Wells at one place, such as sidetracks that are known only by their wellhead, are averaged."""
    if not np.ptp(points, axis=0).any():
        raise InputError(
            f"All {len(wells)} wells are at ({points[0, 0]:.10g}, {points[0, 1]:.10g}). Give each its position."
        )
    places = Samples.of(Places.of(points), np.arange(len(wells)))
    groups = [np.flatnonzero(places.sample_of_row == number) for number in range(len(places))]
    names = [" + ".join(wells[member].name for member in group) for group in groups]
    if shared := [name for name, group in zip(names, groups) if len(group) > 1]:
        warn(f"wells at one place were averaged: {listed(shared)}.")

    def averaged(numbers: np.ndarray) -> np.ndarray:
        return np.stack([known_mean(numbers[..., group]) for group in groups], axis=-1)

    top, base = averaged(np.array([[each.top for each in wells], [each.base for each in wells]]))
    return Wells(names, places.points, top, base, averaged(values), averaged(wander), places.resolution)


def known_mean(values: np.ndarray) -> np.ndarray:
    """Along the last axis, without the NaN; NaN where all are."""
    counts = np.count_nonzero(~np.isnan(values), axis=-1)
    return np.nansum(values, axis=-1) / np.where(counts, counts, np.nan)
