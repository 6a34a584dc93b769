"""Samples that say only that the field lies beyond an edge.

Such are dry gauges, and values at a bound or at a detection limit. Taken at face value they make a
flat plateau, from which the estimate rises too readily. Expectation propagation (Minka 2001)
replaces each by a stand-in with an error of its own, which kriging can use. The other samples give
a normal distribution at its place. That is cut at the edge, and the stand-in is the measurement
that would have moved its mean and variance just so. A few rounds of this settle all stand-ins
together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..running.parallel import map_neighborhoods
from ..running.progress import Progress, step
from ..values.transforms import tail_moments
from ..values.trend import Trend
from ..variogram.model import Variogram
from .search.options import Search, SearchedPool
from .search.scales import pools_for
from .settings import FEW_SAMPLES
from .solving.equations import KrigingSystem, Solution
from .solving.solvers import choose_solver
from .variable import Variable

# More censored samples than this are taken at face value, since each round estimates them all.
MOST_CENSORED = 10_000
# So are any number, unless this many other samples are there to estimate them from.
FEWEST_UNCENSORED = 3
ROUNDS = 8
SAMPLES_A_TASK = 1024
# Each round moves a stand-in by this share of the way.
DAMPING = 0.5
# A stand-in's error variance, in sills: at the start, and when it says next to nothing.
FIRST_NOISE = 0.1
VAGUEST = 1e3
# The least variance at a censored sample, in the covariance's units, since it is divided by.
LEAST_VARIANCE = 1e-12
# An edge counts as at most this many standard deviations away. Farther out, rounding spoils the
# variance of the tail.
FARTHEST_EDGE = 30


def can_impute(variable: Variable) -> bool:
    """Return whether the variable has censored samples, and not too many for stand-ins."""
    count = np.count_nonzero(variable.transform.censored(variable.samples.values))
    most = min(MOST_CENSORED, len(variable.samples) - FEWEST_UNCENSORED)
    return bool(0 < count <= most)


def imputed(variable: Variable, variogram: Variogram, trend: Trend, progress: Progress) -> Variable:
    """Return the variable with stand-ins for its censored samples.

    Any that it has already are the start.
    """
    all_sides, all_edges = variable.edges
    censored = np.flatnonzero(all_sides)
    sides = all_sides[censored]
    edges = all_edges[censored]
    pools = pools_for(variable.places, Search())

    kriged = variable.kriged.copy()
    given_noise = variable.places.noise
    noise = np.zeros(len(kriged)) if given_noise is None else given_noise.copy()
    has_stand_ins = variable.kriged is not variable.transformed
    if not has_stand_ins:
        noise[censored] += FIRST_NOISE * variogram.sill

    for number in range(ROUNDS):
        system = _with_stand_ins(variable, kriged.copy(), noise.copy()).system(variogram, trend)
        residual, variance = _from_others(system, pools, censored, step(progress, number, ROUNDS))
        centre = variable.mean + residual
        precision, pull = _stand_ins(centre, variance, sides, edges, variogram.sill)

        # A sample that nothing else predicts keeps what it has.
        moved = np.where(np.isnan(centre), 0, DAMPING)
        kept = 1 - moved
        pull = moved * np.nan_to_num(pull) + kept * kriged[censored] / noise[censored]
        precision = moved * np.nan_to_num(precision) + kept / noise[censored]
        noise[censored] = 1 / precision
        kriged[censored] = pull * noise[censored]
    return _with_stand_ins(variable, kriged, noise)


def _with_stand_ins(variable: Variable, kriged: np.ndarray, noise: np.ndarray) -> Variable:
    return replace(variable, places=replace(variable.places, noise=noise), kriged=kriged)


def _from_others(
    system: KrigingSystem, pools: Sequence[SearchedPool], samples: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimate and the variance that all other samples give at each of these."""
    solver = choose_solver(system, pools, Search(), FEW_SAMPLES, progress)
    leave_out = partial(solver.leave_out, whole_place=False)
    solution = Solution.unknown(1, len(system.places))
    points = system.places.points
    for group, solved in map_neighborhoods(leave_out, points, samples, SAMPLES_A_TASK, progress):
        solution.put(group, solved)

    covariance = system.covariance
    variance = np.maximum(covariance.variance - solution.explained[samples], LEAST_VARIANCE)
    return solution.estimates[0, samples], variance * covariance.scale


def _stand_ins(
    centre: np.ndarray, variance: np.ndarray, sides: np.ndarray, edges: np.ndarray, sill: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each stand-in's precision, and its pull, which is its value times that precision.

    The field is known to lie above its edge where the side is 1, and below it where that is -1.
    """
    stddev = np.sqrt(variance)
    edge_score = np.minimum(sides * (edges - centre) / stddev, FARTHEST_EDGE)
    tail_mean, tail_variance = tail_moments(edge_score)
    precision = np.maximum((1 / tail_variance - 1) / variance, 1 / (VAGUEST * sill))
    pull = precision * centre + sides * tail_mean / (tail_variance * stddev)
    return precision, pull
