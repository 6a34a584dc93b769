"""The penalised spline of a survey of any size, solved at once or in overlapping tiles.

A reading's influence on a smoothing spline dies away within a few wavelengths. Tiles that overlap by that much can
therefore be solved independently, on any number of cores and in bounded memory. They share one set of knots, and
their coefficients are blended, so the result is a single spline with no seam in its derivatives. Where a tile has no
readings, it is drawn towards a coarse fit of the whole survey, and so agrees with its neighbours.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...running.parallel import map_long_tasks
from ...running.progress import Progress, part
from ...space.geometry import spread_indices
from .equations import Readings, misfit_equations
from .multigrid import MOST_FACTORED, solve
from .penalty import Penalty
from .surface import Knots, Spline

# In knots, without the overlap.
TILE = 450
BYTES_PER_WEIGHT = 26
MOST_OUTLINE_READINGS = 100_000


def solve_spline(
    knots: Knots, readings: Readings, penalty: Penalty, wavelength: float, progress: Progress
) -> Spline:
    """Fit the spline, in tiles if it is large. Their coefficients are blended, so its derivatives have no seam."""
    if max(knots.intervals) <= TILE:
        return Spline(knots, _coefficients(readings, penalty, wavelength, (knots, None), progress))
    # A border's influence dies away within a few wavelengths, and within a few lines.
    overlap = math.ceil(max(4 * wavelength, 8 * penalty.coverage.line_spacing) / knots.spacing)
    outline = _outline(knots, readings, penalty, wavelength, part(progress, 0, 0.05))
    pieces = list(itertools.product(*(_split(count, overlap) for count in knots.intervals)))
    parts = [knots.part(east, north) for (east, _), (north, _) in pieces]
    found = map_long_tasks(
        partial(_coefficients, readings, penalty, wavelength),
        [(each, outline[knots.slices_of(each)]) for each in parts],
        part(progress, 0.05, 1),
        task_bytes=BYTES_PER_WEIGHT
        * (2 * penalty.order + 1) ** 2
        * max(math.prod(each.shape) for each in parts),
    )
    blended = np.zeros(knots.shape)
    for coefficients, each, ((_, east), (_, north)) in zip(found, parts, pieces):
        blended[knots.slices_of(each)] += np.outer(east, north) * coefficients
    return Spline(knots, blended)


def _coefficients(
    readings: Readings,
    penalty: Penalty,
    wavelength: float,
    tile: tuple[Knots, np.ndarray | None],
    progress: Progress,
) -> np.ndarray:
    """Solve one tile. Far from the readings it is drawn to the outline, and so agrees with its neighbours."""
    knots, outline = tile
    inside = readings[knots.holds(readings.points)]
    if outline is not None and not len(inside):
        return outline
    stencil, load = misfit_equations(knots, inside, penalty.order, part(progress, 0, 0.15))
    penalty.add_to(stencil, knots, wavelength)
    if outline is not None:
        spring = penalty.spring(knots, wavelength)
        stencil[penalty.order, penalty.order] += spring
        load += spring * outline
    return solve(stencil, load, part(progress, 0.25, 1))


def _outline(
    knots: Knots, readings: Readings, penalty: Penalty, wavelength: float, progress: Progress
) -> np.ndarray:
    """Return a coarse fit of the whole survey, as coefficients of these knots."""
    if max(knots.intervals) > MOST_FACTORED:
        coarse = knots.doubled()
        return (
            Spline(coarse, _outline(coarse, readings, penalty, wavelength, progress))
            .refined(knots)
            .coefficients
        )
    some = readings[spread_indices(len(readings), MOST_OUTLINE_READINGS)]
    some = replace(some, weights=some.weights * len(readings) / len(some))
    plain = Penalty(penalty.coverage, slack=penalty.slack)
    return _coefficients(some, plain, max(wavelength, 4 * knots.spacing), (knots, None), progress)


def _split(count: int, overlap: int) -> list[tuple[range, np.ndarray]]:
    """Return overlapping runs of intervals, each with weights for its coefficients. The weights sum to 1."""
    pieces = min(math.ceil(count / TILE), max(1, count // overlap))
    cuts = np.linspace(0, count, pieces + 1).astype(int)

    def beyond(cut: int, places: np.ndarray) -> np.ndarray:
        share = (
            np.clip(0.5 + (places - cut) / overlap, 0, 1)
            if 0 < cut < count
            else np.full(len(places), float(not cut))
        )
        return share**3 * (10 - 15 * share + 6 * share**2)

    found = []
    for start, end in zip(cuts, cuts[1:]):
        run = range(max(0, start - overlap), min(count, end + overlap))
        places = np.arange(run.start - 1, run.stop + 2)
        found.append((run, beyond(start, places) - beyond(end, places)))
    return found
