"""The classes of a picture that is drawn in a few colours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..values.legend import MOST_CLASSES, Legend
from .cleaning import shifted

# Below this in every band, the values are the codes of three maps and no colours.
DARKEST = 64
# Smoothed edges add many colours to a drawing. It is known by this share of its cells lying in flat areas,
FLAT_SHARE = 0.25
# by so few main colours there, so far apart in red, green or blue, and by this share of all cells being near one.
MOST_MAIN_COLORS = 12
APART = 32
NEAR_SHARE = 0.8
MOST_THIN_CLASSES = 3


class ColorClasses(NamedTuple):
    codes: np.ndarray
    """(rows, columns): from 1, with NaN for no data."""
    legend: Legend
    blended: float
    """The share of the cells that had another colour than their class."""


def classify_colors(picture: np.ndarray) -> ColorClasses | None:
    """Return the classes of (3, rows, columns), from dark to light; or None for a photograph or for greys."""
    packed = np.tensordot([2.0**16, 2.0**8, 1], picture, 1)
    filled = ~np.isnan(packed)
    colors, index, counts = np.unique(packed[filled], return_inverse=True, return_counts=True)
    every = _channels(colors)
    if every.max(initial=0) < DARKEST or not np.ptp(every, axis=1).any():
        return None
    flat = _flat_colors(packed)
    if len(colors) > MOST_CLASSES:
        main = _far_apart(flat)
    else:
        # A few colours with no flat area are thin classes, and many are the shades of smoothed edges.
        main = flat if 1 < len(flat) < (len(colors) - MOST_THIN_CLASSES) / 2 else every
    if not len(main):
        return None
    main = main[np.argsort(main @ [0.299, 0.587, 0.114], kind="stable")]
    gaps = np.array([np.abs(every - each).max(axis=1) for each in main])
    if counts[gaps.min(axis=0) <= APART].sum() < NEAR_SHARE * counts.sum():
        return None
    codes = np.full(packed.shape, np.nan)
    codes[filled] = 1 + gaps.argmin(axis=0)[index]
    names = [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in main]
    blended = float(counts[gaps.min(axis=0) > 0].sum() / counts.sum())
    return ColorClasses(codes, Legend(range(1, len(main) + 1), names, names), blended)


def _channels(colors: np.ndarray) -> np.ndarray:
    return (colors.astype(np.int64)[:, None] >> [16, 8, 0] & 255).astype(np.int16)


def _flat_colors(packed: np.ndarray) -> np.ndarray:
    """Return the colours (n, 3) of the flat areas, the commonest first; or none, if the picture is no drawing."""
    flat = np.all(
        [each == packed for each in shifted(packed, [(0, 1), (1, 0), (0, -1), (-1, 0)])], axis=0
    )
    flat &= flat.sum() >= FLAT_SHARE * np.count_nonzero(~np.isnan(packed))
    colors, counts = np.unique(packed[flat], return_counts=True)
    return _channels(colors[np.argsort(-counts, kind="stable")])


def _far_apart(colors: np.ndarray) -> np.ndarray:
    """The first of each group of like colours; or none, if there are too many groups, or only one."""
    main = list[np.ndarray]()
    while len(colors) and len(main) < MOST_MAIN_COLORS:
        main.append(colors[0])
        colors = colors[np.abs(colors - colors[0]).max(axis=1) > APART]
    return np.array(main if len(main) > 1 and not len(colors) else [])
