"""Log samples, well by well between two horizons, and in true depth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...errors import InputError, require_count
from ...running.progress import Progress
from ...text import listed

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
    elevation: np.ndarray | None = None
    true_depth: np.ndarray | None = None
    """Straight down from where the depths start. Without it, a well is taken as vertical above its first sample."""


@dataclass(frozen=True)
class Well:
    name: str
    rows: np.ndarray
    """Its samples that have a depth, from the shallowest."""
    inside: np.ndarray
    """Which of those are between the horizons."""
    top: float
    base: float
    datum: float = 0.0

    def path(self, logs: Logs, layers: int) -> np.ndarray:
        """Return where it passes through the middle of each layer, as (layers, 2)."""
        rows = self.rows[~np.isnan(logs.points[self.rows, 0])]
        middles = self.top + (self.base - self.top) * (np.arange(layers) + 0.5) / layers
        return np.column_stack(
            [np.interp(middles, logs.depth[rows], each) for each in logs.points[rows].T]
        )


def usable_wells(logs: Logs, warn: Callable[[str], None], progress: Progress) -> list[Well]:
    require_count(
        len(logs.names),
        MOST_WELLS,
        "wells",
        "Check that the well field names the wells, or map parts.",
    )
    order = np.lexsort((logs.depth, logs.wells))
    groups = np.split(order, np.searchsorted(logs.wells[order], np.arange(len(logs.names))))[1:]
    wells: list[Well] = []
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
            wells.append(Well(name, rows, inside, top, base))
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


def in_true_depth(logs: Logs, wells: list[Well]) -> tuple[Logs, list[Well]]:
    """Return both with depths straight down in place of those along the wells, which stay as they are if vertical."""
    if logs.elevation is None:
        return logs, wells
    depth = logs.depth.copy()
    turned = []
    for well in wells:
        known = well.rows[~np.isnan(logs.elevation[well.rows])]
        if not len(known):
            raise InputError(
                f"Well '{well.name}' has no elevations. Fill them in, or choose another field as Z_FIELD."
            )
        along = logs.depth[known]
        first = np.nan if logs.true_depth is None else logs.true_depth[known[0]]
        datum = float(logs.elevation[known[0]] + (along[0] if np.isnan(first) else first))
        # Rounding must not move the samples of a vertical well across the bound of a layer.
        lag = np.round(datum - logs.elevation[known] - along, 6)
        (top, base), down = (
            each + np.interp(each, along, lag) for each in ([well.top, well.base], depth[well.rows])
        )
        if not top < base:
            raise InputError(
                f"Well '{well.name}' is no lower at its base than at its top. Choose the field with the elevation, "
                "which grows upwards, as Z_FIELD, or leave out a well that runs level."
            )
        depth[well.rows] = down
        order = np.argsort(down, kind="stable")
        inside = (well.inside & (top <= depth[well.rows]) & (depth[well.rows] <= base))[order]
        turned.append(Well(well.name, well.rows[order], inside, float(top), float(base), datum))
    return replace(logs, depth=depth), turned


def sinks_with_depth(wells: np.ndarray, depth: np.ndarray, elevation: np.ndarray) -> bool:
    """Whether the elevation falls from most rows to the next in their well as the depth grows, and by no more."""
    down = -np.diff(elevation)
    gone = np.diff(depth)
    steps = (np.diff(wells) == 0) & (np.abs(gone) > 0)
    ratios = down[steps] / gone[steps]
    return bool(len(ratios) and np.mean((ratios > 0) & (ratios < 1.05)) > 0.5)
