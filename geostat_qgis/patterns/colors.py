"""The classes of a picture that is drawn in a few colours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..values.legend import MOST_CLASSES, Legend
from .cleaning import shifted

# Below this in every band, the values are the codes of three maps and no colours.
DARKEST = 64

# Smoothed edges add many colours to a drawing. It is known by this share of its cells lying in
# flat areas,
FLAT_SHARE = 0.25
# by so few main colours there,
MOST_MAIN_COLORS = 12
# which are so far apart in red, green or blue,
APART = 32
# and by this share of all cells being near one of them.
NEAR_SHARE = 0.8

# Of the colours that have no flat area, so many may be thin classes, and one more for each colour
# that has one. If there are more, they are the shades of smoothed edges.
MOST_THIN_CLASSES = 3
# How much red, green and blue each add to a colour's brightness.
BRIGHTNESS = (0.299, 0.587, 0.114)


class ColorClasses(NamedTuple):
    """A picture as a map of classes, which are named after their colours."""

    codes: np.ndarray
    """(rows, columns): from 1, with NaN for no data."""
    legend: Legend
    blended: float
    """The share of the cells that had another colour than their class."""


def classify_colors(picture: np.ndarray) -> ColorClasses | None:
    """Return the classes of a picture (3, rows, columns), from dark to light.

    A photograph has none, and neither has a picture in greys.
    """
    packed = np.tensordot([2.0**16, 2.0**8, 1], picture, 1)
    filled = ~np.isnan(packed)
    distinct, color_numbers, counts = np.unique(
        packed[filled], return_inverse=True, return_counts=True
    )
    colors = _channels(distinct)
    if colors.max(initial=0) < DARKEST:
        return None
    is_grey = not np.ptp(colors, axis=1).any()
    if is_grey:
        return None

    main_colors = _main_colors(colors, _flat_colors(packed))
    if not len(main_colors):
        return None
    main_colors = main_colors[np.argsort(main_colors @ BRIGHTNESS, kind="stable")]
    gaps = np.array([_gaps(colors, main_color) for main_color in main_colors])
    least_gaps = gaps.min(axis=0)
    if counts[least_gaps <= APART].sum() < NEAR_SHARE * counts.sum():
        return None

    codes = np.full(packed.shape, np.nan)
    codes[filled] = 1 + gaps.argmin(axis=0)[color_numbers]
    names = [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in main_colors]
    legend = Legend(range(1, len(main_colors) + 1), names, names)
    blended = float(counts[least_gaps > 0].sum() / counts.sum())
    return ColorClasses(codes, legend, blended)


def _channels(packed: np.ndarray) -> np.ndarray:
    """Return red, green and blue (n, 3) of colours that are packed into one number each."""
    channels = packed.astype(np.int64)[:, None] >> [16, 8, 0]
    channels &= 0xFF
    return channels.astype(np.int16)


def _gaps(colors: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return each colour's greatest difference from another in red, green or blue."""
    return np.abs(colors - other).max(axis=1)


def _flat_colors(packed: np.ndarray) -> np.ndarray:
    """Return the colours (n, 3) of the flat areas, the commonest first; or none for no drawing."""
    sides = shifted(packed, [(0, 1), (1, 0), (0, -1), (-1, 0)])
    is_flat = np.all([side == packed for side in sides], axis=0)
    if is_flat.sum() < FLAT_SHARE * np.count_nonzero(~np.isnan(packed)):
        return np.empty((0, 3), np.int16)
    colors, counts = np.unique(packed[is_flat], return_counts=True)
    return _channels(colors[np.argsort(-counts, kind="stable")])


def _main_colors(colors: np.ndarray, flat_colors: np.ndarray) -> np.ndarray:
    """Return those of a picture's colours that are classes, and not shades between them."""
    if len(colors) > MOST_CLASSES:
        return _far_apart(flat_colors)
    thin_count = len(colors) - len(flat_colors)
    has_shades = len(flat_colors) > 1 and thin_count > MOST_THIN_CLASSES + len(flat_colors)
    return flat_colors if has_shades else colors


def _far_apart(colors: np.ndarray) -> np.ndarray:
    """Return the first of each group of like colours; or none, for too many groups or only one."""
    leaders = list[np.ndarray]()
    remaining = colors
    while len(remaining) and len(leaders) < MOST_MAIN_COLORS:
        leader = remaining[0]
        leaders.append(leader)
        remaining = remaining[_gaps(remaining, leader) > APART]
    if len(remaining) or len(leaders) <= 1:
        return np.empty((0, 3), np.int16)
    return np.array(leaders)
