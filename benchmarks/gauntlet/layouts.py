"""Where the samples lie, and which cells of the square their user maps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from ..measuring import SIDE
from .fields import Surface, pattern

CELLS = 40
CELL_SIZE = SIDE / CELLS
# A volume reaches from 0 down to this depth.
DEPTH = 40.0
LAYERS = 5

_ROWS, _COLUMNS = np.indices((CELLS, CELLS)).reshape(2, -1) + 0.5
CENTRES = np.column_stack([_COLUMNS * CELL_SIZE, SIDE - _ROWS * CELL_SIZE])
"""The centres of the cells, in the order of a raster."""


class Layout(NamedTuple):
    """The samples' places, and a mark for each of the `CENTRES` that is mapped."""

    points: np.ndarray
    is_mapped: np.ndarray

    @classmethod
    def within_hull(cls, points: np.ndarray) -> Layout:
        """Return the layout whose map fills the convex hull of the points."""
        return cls(points, Delaunay(points[:, :2]).find_simplex(CENTRES) >= 0)


def _scattered(random: Generator, count: int) -> np.ndarray:
    return random.uniform(0, SIDE, (count, 2))


def _arc(angles: np.ndarray, radii: np.ndarray) -> np.ndarray:
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _even(random: Generator, _: Surface) -> Layout:
    return Layout.within_hull(_scattered(random, 100))


def _few(random: Generator, _: Surface) -> Layout:
    return Layout.within_hull(_scattered(random, 32))


def _towns(random: Generator, _: Surface) -> Layout:
    centres = random.uniform(0.1 * SIDE, 0.9 * SIDE, (8, 2))
    in_towns = np.repeat(centres, 8, axis=0) + random.normal(0, 220, (64, 2))
    return Layout.within_hull(np.vstack([in_towns, _scattered(random, 30)]))


def _lines(random: Generator, _: Surface) -> Layout:
    along = np.tile(np.linspace(100, SIDE - 100, 24), 5)
    across = np.repeat(np.linspace(200, SIDE - 200, 5), 24) + random.normal(0, 25, len(along))
    return Layout.within_hull(np.column_stack([along, across]))


def _curved_road(random: Generator, _: Surface) -> Layout:
    """The land inside the curve is mapped too."""
    angles = np.repeat(np.linspace(0.03, 1.54, 55), 2)
    radii = 0.9 * SIDE + np.tile([-20, 20], 55) + random.normal(0, 2, len(angles))
    return Layout.within_hull(_arc(angles, radii))


def _roadside(random: Generator, surface: Surface) -> Layout:
    """Only a strip along the road is mapped."""
    points = _curved_road(random, surface).points
    return Layout(points, cdist(CENTRES, points).min(axis=1) < 2 * CELL_SIZE)


def _twins(random: Generator, _: Surface) -> Layout:
    singles = _scattered(random, 75)
    return Layout.within_hull(np.vstack([singles, singles[:20] + random.normal(0, 2, (20, 2))]))


def _ring(random: Generator, _: Surface) -> Layout:
    angles = random.uniform(0, 2 * np.pi, 100)
    radii = random.uniform(0.36 * SIDE, 0.48 * SIDE, len(angles))
    return Layout.within_hull(SIDE / 2 + _arc(angles, radii))


def _cloud_gaps(random: Generator, _: Surface) -> Layout:
    """Clouds hide a third of an image, and only the gaps are to be filled."""
    cover = pattern(random, 2500, is_smooth=True)
    least_cloud = np.quantile(cover(CENTRES), 2 / 3)
    pixels = _lattice(14)
    return Layout(pixels[cover(pixels) < least_cloud], cover(CENTRES) >= least_cloud)


def _preferential(random: Generator, surface: Surface) -> Layout:
    """The higher a place's value, the likelier it is sampled."""
    candidates = _scattered(random, 2000)
    ranks = np.argsort(np.argsort(surface(candidates))) / len(candidates)
    appeal = np.exp(4 * ranks)
    chosen = random.choice(len(candidates), 100, replace=False, p=appeal / appeal.sum())
    return Layout.within_hull(candidates[chosen])


def _regular_grid(_random: Generator, _: Surface) -> Layout:
    return Layout.within_hull(_lattice(10))


def _lattice(count: int) -> np.ndarray:
    return (np.indices((count, count)).reshape(2, -1).T + 0.5) * SIDE / count


def _one_corner(random: Generator, _: Surface) -> Layout:
    """The whole square is mapped from a fifth of it."""
    return Layout(0.45 * _scattered(random, 60), np.ones(len(CENTRES), bool))


def _drilled(collars: np.ndarray) -> Layout:
    elevations = -np.linspace(1, DEPTH - 1, 6)
    places = np.repeat(collars, len(elevations), axis=0)
    return Layout.within_hull(np.column_stack([places, np.tile(elevations, len(collars))]))


def _boreholes(random: Generator, _: Surface) -> Layout:
    return _drilled(_scattered(random, 25))


def _borehole_fences(random: Generator, _: Surface) -> Layout:
    along = np.tile(np.linspace(0.05, 0.95, 9), 3)
    across = np.repeat([0.1, 0.5, 0.9], 9)
    return _drilled(SIDE * np.column_stack([along, across]) + random.normal(0, 60, (27, 2)))


IN_PLAN = {
    "even": _even,
    "few": _few,
    "towns": _towns,
    "lines": _lines,
    "curved road": _curved_road,
    "roadside": _roadside,
    "twins": _twins,
    "ring": _ring,
    "cloud gaps": _cloud_gaps,
    "preferential": _preferential,
    "regular grid": _regular_grid,
}
IN_HOLES = {"boreholes": _boreholes, "borehole fences": _borehole_fences}
LAYOUTS = {**IN_PLAN, **IN_HOLES, "one corner": _one_corner}
