"""The scale bar below each map of a report, which gives lengths on the ground."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...geostat_qgis.space.globe import ground_distances
from ...geostat_qgis.space.grid import Extent, round_down
from ...geostat_qgis.text import rounded
from ..layers.crs import WGS_84, Crs, Frame, describe_unit, metres_per_unit
from ..run import Run

MAP_LABEL = "map"
"""Axes with this label show a map in the run's CRS, and get a scale bar."""
# The bar is at most this share of the map's width, and lies so many points below its frame.
MOST_WIDTH = 0.4
DROP = 25
# Lengths on the ground are measured over this share of the map's sides.
PROBE = 1e-3
# A plane's unit is taken at its word if the ground differs from it by less than this share, which
# is more than a sphere's lengths differ from the ellipsoid's.
TRUE_SCALE = 0.02
# If the scale varies by more than this factor across the map, the bar says where it holds.
EVEN_SCALE = 1.1
KILOMETRE = 1000


def add_scale_bar(run: Run, axes: Any) -> None:
    """Draw a bar of a round length below the map, and give a map in degrees its true shape."""
    from matplotlib.transforms import offset_copy

    west, east = axes.get_xlim()
    south, north = axes.get_ylim()
    crs = run.crs or Crs()
    unit = "metres" if crs.isGeographic() else describe_unit(crs)
    eastward, northward = _ground_steps(run, crs, Extent(west, south, east, north))
    scale = eastward[0]
    if not scale > 0:
        if crs.isGeographic():
            return
        scale = 1.0
    elif crs.isGeographic():
        axes.set_aspect(northward[0] / scale)
    elif abs(scale - 1) < TRUE_SCALE:
        scale = 1.0

    length = round_down(MOST_WIDTH * (east - west) * scale)
    label = _describe_length(length, unit)
    if (eastward > EVEN_SCALE * eastward[0]).any() or (EVEN_SCALE * eastward < eastward[0]).any():
        label += " in the middle"

    end = length / scale / (east - west)
    below = offset_copy(axes.transAxes, axes.figure, y=-DROP, units="points")
    axes.plot([0, end], [0, 0], "k|-", transform=below, clip_on=False, scalex=False, scaley=False)
    axes.text(end, 0, f"  {label}", transform=below, va="center", fontsize=9)


def _ground_steps(run: Run, crs: Crs, extent: Extent) -> tuple[np.ndarray, np.ndarray]:
    """Return the ground under a unit east and a unit north, in the middle and on three sides.

    That is in the CRS's own unit, or for degrees in metres. It is NaN off the globe.
    """
    x, y = extent.middle
    places = np.array([[x, y], [x, extent.south], [x, extent.north], [extent.west, y]])
    frame = Frame(crs, crs, crs, run.arguments.context.transformContext())
    if not frame.is_on_earth:
        return np.full(1, math.nan), np.full(1, math.nan)

    step = PROBE * extent.longer_side
    probes = np.concatenate([places, places + np.array([step, 0]), places + np.array([0, step])])
    start, east, north = np.split(frame.convert(probes, crs, Crs(WGS_84)), 3)
    metres = step * (metres_per_unit(crs) or 1)
    return ground_distances(start, east) / metres, ground_distances(start, north) / metres


def _describe_length(length: float, unit: str) -> str:
    if unit != "metres":
        return f"{rounded(length)} {unit}"
    return f"{rounded(length / KILOMETRE)} km" if length >= KILOMETRE else f"{rounded(length)} m"
