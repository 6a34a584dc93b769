"""The penalised spline of a survey of any size, solved at once or in overlapping tiles.

A reading's influence on a smoothing spline dies away within a few wavelengths. Tiles that overlap
by that much can therefore be solved independently, on any number of cores and in bounded memory.
They share one set of knots, and their coefficients are blended, so the result is a single spline
with no seam in its derivatives. Where a tile has no readings, it is drawn towards a coarse fit of
the whole survey, its outline, and so agrees with its neighbours.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...running.parallel import map_long_tasks
from ...running.progress import Progress, part
from ...space.geometry import spread_indices
from .equations import WeightedReadings, misfit_equations
from .multigrid import MOST_FACTORED, solve
from .penalty import FadingPenalty, Penalty
from .surface import Knots, Spline

# In knots, without the overlap.
TILE = 450
# A border's influence dies away within so many wavelengths, and within so many lines.
OVERLAP_WAVELENGTHS = 4
OVERLAP_LINES = 8
# The memory that solving takes, for each weight of a tile's stencil.
BYTES_PER_WEIGHT = 26
MOST_OUTLINE_READINGS = 100_000
# In the outline's own knots: the least wavelength by which it is smoothed.
OUTLINE_WAVELENGTH = 4


class _Tile(NamedTuple):
    knots: Knots
    outline: np.ndarray | None = None
    """The coefficients that it is drawn to, unless it is the only tile."""


class _Strip(NamedTuple):
    """The extent of tiles along one axis."""

    intervals: range
    weights: np.ndarray
    """Each coefficient's share in the blend. Those of overlapping strips sum to 1."""


def solve_spline(
    knots: Knots,
    readings: WeightedReadings,
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
) -> Spline:
    """Fit the spline that keeps half of a wave of this length, in tiles if it is large."""
    solve_tile = partial(_solve_tile, readings, penalty, wavelength)
    if max(knots.intervals) <= TILE:
        return Spline(knots, solve_tile(_Tile(knots), progress))

    influence = max(OVERLAP_WAVELENGTHS * wavelength, OVERLAP_LINES * penalty.coverage.line_spacing)
    overlap = math.ceil(influence / knots.spacing)
    if isinstance(penalty, FadingPenalty):
        outline = np.zeros(knots.shape)
    else:
        outline = _outline(knots, readings, penalty, wavelength, part(progress, 0, 0.05))
    width, height = knots.intervals
    strip_pairs = list(itertools.product(_strips(width, overlap), _strips(height, overlap)))
    tiles = []
    for east, north in strip_pairs:
        tile_knots = knots.part(east.intervals, north.intervals)
        tiles.append(_Tile(tile_knots, outline[knots.slices_of(tile_knots)]))

    most_coefficients = max(math.prod(tile.knots.shape) for tile in tiles)
    task_bytes = BYTES_PER_WEIGHT * (2 * penalty.order + 1) ** 2 * most_coefficients
    solutions = map_long_tasks(solve_tile, tiles, part(progress, 0.05, 1), task_bytes=task_bytes)

    blended = np.zeros(knots.shape)
    for coefficients, tile, (east, north) in zip(solutions, tiles, strip_pairs):
        blended[knots.slices_of(tile.knots)] += np.outer(east.weights, north.weights) * coefficients
    return Spline(knots, blended)


def _solve_tile(
    readings: WeightedReadings, penalty: Penalty, wavelength: float, tile: _Tile, progress: Progress
) -> np.ndarray:
    """Return a tile's coefficients. Far from the readings they are drawn to its outline."""
    knots, outline = tile
    inside = readings[knots.holds(readings.points)]
    if outline is not None and not len(inside):
        return outline

    stencil, load = misfit_equations(knots, inside, penalty.order, part(progress, 0, 0.15))
    penalty.add_to(stencil, knots, wavelength)
    if outline is not None:
        spring = penalty.spring(knots, wavelength)
        middle = len(stencil) // 2
        stencil[middle, middle] += spring
        load += spring * outline
    return solve(stencil, load, part(progress, 0.25, 1))


def _outline(
    knots: Knots,
    readings: WeightedReadings,
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
) -> np.ndarray:
    """Return a coarse fit of the whole survey, as coefficients of these knots."""
    if max(knots.intervals) > MOST_FACTORED:
        coarse_knots = knots.doubled()
        coarse = _outline(coarse_knots, readings, penalty, wavelength, progress)
        return Spline(coarse_knots, coarse).refined(knots).coefficients

    thinned = readings[spread_indices(len(readings), MOST_OUTLINE_READINGS)]
    thinned = replace(thinned, weights=thinned.weights * len(readings) / len(thinned))
    plain = Penalty(penalty.coverage, slack=penalty.slack)
    wavelength = max(wavelength, OUTLINE_WAVELENGTH * knots.spacing)
    return _solve_tile(thinned, plain, wavelength, _Tile(knots), progress)


def _strips(count: int, overlap: int) -> list[_Strip]:
    """Split `count` intervals into strips, each of which reaches the `overlap` into the next."""
    strip_count = min(math.ceil(count / TILE), max(1, count // overlap))
    cuts = np.linspace(0, count, strip_count + 1).astype(int)

    def share_beyond(cut: int, places: np.ndarray) -> np.ndarray:
        """Rise from 0 to 1 across a cut, with continuous second derivatives."""
        if cut == 0:
            return np.ones(len(places))
        if cut == count:
            return np.zeros(len(places))
        ramp = np.clip(0.5 + (places - cut) / overlap, 0, 1)
        return ramp**3 * (10 - 15 * ramp + 6 * ramp**2)

    strips = []
    for start, end in zip(cuts, cuts[1:]):
        intervals = range(max(0, start - overlap), min(count, end + overlap))
        peaks = np.arange(intervals.start - 1, intervals.stop + 2)
        strips.append(_Strip(intervals, share_beyond(start, peaks) - share_beyond(end, peaks)))
    return strips
