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
# A true depth's difference from that along the well is rounded to so many decimals. Rounding errors
# must not move the samples of a vertical well across the bound of a layer.
DEPTH_DECIMALS = 6
# A well sinks by no more than its length. This ratio of the two allows for rounded elevations.
STEEPEST_SINKING = 1.05
# Elevations follow a well down if more than this share of its steps sink.
SINKING_SHARE = 0.5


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
    """Straight down from where the depths start.

    Without it, a well is taken as vertical above its first sample.
    """


@dataclass(frozen=True)
class Well:
    """One well's rows of the logs, and the depths of its horizons."""

    name: str
    rows: np.ndarray
    """Its samples that have a depth, from the shallowest."""
    inside: np.ndarray
    """Which of those are between the horizons."""
    top: float
    base: float
    datum: float = 0.0
    """The elevation from which its depths are measured."""

    def path(self, logs: Logs, layers: int) -> np.ndarray:
        """Return where it passes through the middle of each layer, as (layers, 2)."""
        rows = self.rows[~np.isnan(logs.points[self.rows, 0])]
        middles = self.top + (self.base - self.top) * (np.arange(layers) + 0.5) / layers
        eastings = np.interp(middles, logs.depth[rows], logs.points[rows, 0])
        northings = np.interp(middles, logs.depth[rows], logs.points[rows, 1])
        return np.column_stack([eastings, northings])


def usable_wells(logs: Logs, warn: Callable[[str], None], progress: Progress) -> list[Well]:
    """Return the wells with both horizons, and a value and a position between. Warn of the rest."""
    remedy = "Check that the well field names the wells, or map parts."
    require_count(len(logs.names), MOST_WELLS, "wells", remedy)
    order = np.lexsort((logs.depth, logs.wells))
    starts = np.searchsorted(logs.wells[order], np.arange(len(logs.names)))
    # The rows before the first well's belong to none.
    rows_by_well = np.split(order, starts)[1:]

    wells: list[Well] = []
    skipped: dict[str, list[str]] = {}
    for name, rows in zip(logs.names, rows_by_well):
        progress(0)
        top, base = _horizons(name, logs.top[rows], logs.base[rows])
        rows = rows[~np.isnan(logs.depth[rows])]
        inside = (top <= logs.depth[rows]) & (logs.depth[rows] <= base)
        well = Well(name, rows, inside, top, base)
        if lack := _lack_of(well, logs):
            skipped.setdefault(lack, []).append(name)
        else:
            wells.append(well)
    for lack, names in skipped.items():
        warn(f"skipped {len(names):,} well(s) with {lack}: {listed(names)}.")

    logged = sum(not np.isnan(logs.values[0, well.rows[well.inside]]).all() for well in wells)
    if logged < 2:
        raise InputError(
            f"Only {logged} well(s) have values between their horizons, and kriging takes 2. Check "
            "the well field, and that the horizons are in the unit of the depths, which run from "
            f"{np.nanmin(logs.depth):g} to {np.nanmax(logs.depth):g}."
        )
    return wells


def _lack_of(well: Well, logs: Logs) -> str | None:
    """Return what a well lacks to be used, or None."""
    if math.isnan(well.top + well.base):
        return "no top or no base"
    rows = well.rows[well.inside]
    if np.isnan(logs.values[:, rows]).all():
        return "no value between the horizons"
    if np.isnan(logs.points[rows]).all():
        return "no position"
    return None


def _horizons(name: str, tops: np.ndarray, bases: np.ndarray) -> tuple[float, float]:
    """Return a well's top and base from those in its rows. One that no row gives is NaN."""
    top = _only_depth(name, "top", tops)
    base = _only_depth(name, "base", bases)
    if top >= base or math.isinf(base - top):
        raise InputError(
            f"Well '{name}' has its top at {top:g} and its base at {base:g}. Depth grows "
            "downwards, so give a base that is larger than the top; change the sign of elevations."
        )
    return top, base


def _only_depth(name: str, horizon: str, depths: np.ndarray) -> float:
    distinct = np.unique(depths[~np.isnan(depths)])
    if len(distinct) > 1:
        raise InputError(
            f"Well '{name}' has more than one {horizon}: {distinct[0]:.10g} and "
            f"{distinct[-1]:.10g}. Give each well one, and different wells different names."
        )
    return float(distinct[0]) if len(distinct) else math.nan


def in_true_depth(logs: Logs, wells: list[Well]) -> tuple[Logs, list[Well]]:
    """Return the logs and the wells with depths straight down, in place of those along the wells.

    The depths of a vertical well stay as they are, and so do all if the logs have no elevations.
    """
    if logs.elevation is None:
        return logs, wells

    true_depth = logs.depth.copy()
    straightened = []
    for well in wells:
        known = well.rows[~np.isnan(logs.elevation[well.rows])]
        if not len(known):
            raise InputError(
                f"Well '{well.name}' has no elevations. Fill them in, or choose another field as "
                "Z_FIELD."
            )
        along = logs.depth[known]
        datum = float(logs.elevation[known[0]] + _first_true_depth(logs, known[0]))
        corrections = np.round(datum - logs.elevation[known] - along, DEPTH_DECIMALS)

        horizons = np.array([well.top, well.base])
        top, base = horizons + np.interp(horizons, along, corrections)
        if not top < base:
            raise InputError(
                f"Well '{well.name}' is no lower at its base than at its top. Choose the field "
                "with the elevation, which grows upwards, as Z_FIELD, or leave out a well that "
                "runs level."
            )

        depth = logs.depth[well.rows]
        depth = depth + np.interp(depth, along, corrections)
        true_depth[well.rows] = depth
        inside = well.inside & (top <= depth) & (depth <= base)
        order = np.argsort(depth, kind="stable")
        straightened.append(
            Well(well.name, well.rows[order], inside[order], float(top), float(base), datum)
        )
    return replace(logs, depth=true_depth), straightened


def _first_true_depth(logs: Logs, row: int) -> float:
    """Return the true depth in a well's first row. Unless it is given, that along the well is."""
    if logs.true_depth is None or np.isnan(logs.true_depth[row]):
        return float(logs.depth[row])
    return float(logs.true_depth[row])


def sinks_with_depth(wells: np.ndarray, depth: np.ndarray, elevation: np.ndarray) -> bool:
    """Return whether the elevation falls as the depth grows, and by no more.

    It must do so from most rows to the next in their well.
    """
    sunk = -np.diff(elevation)
    gone = np.diff(depth)
    is_step = (np.diff(wells) == 0) & (np.abs(gone) > 0)
    if not is_step.any():
        return False
    ratios = sunk[is_step] / gone[is_step]
    return bool(np.mean((ratios > 0) & (ratios < STEEPEST_SINKING)) > SINKING_SHARE)
