"""Samples that say only that the field lies beyond an edge.

Such are dry gauges, and values at a bound or at a detection limit. Taken at face value they make a
flat plateau, from which the estimate rises too readily. Expectation propagation (Minka 2001)
replaces each by a stand-in with an error of its own, which kriging can use. The other samples give
a normal distribution at its place. That is cut at the edge, and the stand-in is the measurement
that would have moved its mean and variance just so. A few rounds of this settle all stand-ins
together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ..running.parallel import map_neighborhoods
from ..running.progress import Progress, step
from ..values.limits import FARTHEST_EDGE, FEWEST_MEASURED, fit_censored_normal
from ..values.transforms import LEAST_HEAP_SHARE, tail_moments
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
ROUNDS = 8
SAMPLES_A_TASK = 1024
# Each round moves a stand-in by this share of the way.
DAMPING = 0.5
# A stand-in's error variance, in sills: at the start, and when it says next to nothing.
FIRST_NOISE = 0.1
VAGUEST = 1e3
# The least variance at a censored sample, in the covariance's units, since it is divided by.
LEAST_VARIANCE = 1e-12


def can_impute(variable: Variable) -> bool:
    """Return whether some samples are censored, and neither too many nor nearly all of them."""
    limits = variable.samples.limits
    is_censored = variable.transform.censored(variable.samples.values) != 0
    if limits is not None:
        is_censored |= limits.sides != 0
    most = min(MOST_CENSORED, len(variable.samples) - FEWEST_MEASURED)
    return bool(0 < np.count_nonzero(is_censored) <= most)


def with_first_stand_ins(variable: Variable) -> Variable:
    """Return the variable with the stand-ins that would be right if no sample told of another.

    A variogram that is fitted to those has about the right sill, which face values would hide.
    That matters only beyond a limit, since beyond a bound nothing is mapped.
    """
    if variable.samples.limits is None or variable.has_stand_ins or not can_impute(variable):
        return variable
    sides, edges = variable.edges
    normal = fit_censored_normal(edges, sides)
    if normal is None:
        return variable

    mean, stddev = normal
    censored = np.flatnonzero(sides)
    variance = np.full(len(censored), stddev**2)
    precision, pull = _stand_ins(variable, mean, variance, stddev**2)
    kriged = variable.kriged.copy()
    noise = variable.noise.copy()
    kriged[censored] = pull / precision
    noise[censored] = 1 / precision
    return _with_stand_ins(variable, kriged, noise)


def imputed(variable: Variable, variogram: Variogram, trend: Trend, progress: Progress) -> Variable:
    """Return the variable with stand-ins for its censored samples.

    Any that it has already are the start.
    """
    pools = pools_for(variable.places, Search())
    system_of = partial(Variable.system, variogram=variogram, trend=trend)
    return imputed_in(variable, system_of, pools, variogram.sill, progress)


def imputed_in(
    variable: Variable,
    system_of: Callable[[Variable], KrigingSystem],
    pools: Sequence[SearchedPool],
    sill: float,
    progress: Progress,
) -> Variable:
    """Return the variable with stand-ins, from equations whose first samples are its own."""
    censored = np.flatnonzero(variable.edges[0])

    def estimate(current: Variable, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        residual, variance = from_others(system_of(current), pools, censored, progress)
        return variable.mean + residual, variance

    return settled(variable, estimate, sill, progress)


def settled(
    variable: Variable,
    estimate: Callable[[Variable, Progress], tuple[np.ndarray, np.ndarray]],
    sill: float,
    progress: Progress,
) -> Variable:
    """Return the variable with stand-ins, by any `estimate` of the censored samples from the rest.

    That gives their means and variances, for the variable with its stand-ins so far.
    """
    censored = np.flatnonzero(variable.edges[0])
    kriged = variable.kriged.copy()
    noise = variable.noise.copy()
    if not variable.has_stand_ins:
        noise[censored] += FIRST_NOISE * sill

    for number in range(ROUNDS):
        current = _with_stand_ins(variable, kriged.copy(), noise.copy())
        centre, variance = estimate(current, step(progress, number, ROUNDS))
        precision, pull = _stand_ins(variable, centre, variance, sill)

        # A sample that nothing else predicts keeps what it has.
        moved = np.where(np.isnan(centre), 0, DAMPING)
        kept = 1 - moved
        pull = moved * np.nan_to_num(pull) + kept * kriged[censored] / noise[censored]
        precision = moved * np.nan_to_num(precision) + kept / noise[censored]
        noise[censored] = 1 / precision
        kriged[censored] = pull * noise[censored]
    return _with_stand_ins(variable, kriged, noise)


def doubts_about_censoring(variable: Variable) -> Iterator[str]:
    """Say if many censored samples had to be taken at face value."""
    is_constant = variable.samples.limits is None and not np.ptp(variable.transformed)
    if variable.has_stand_ins or is_constant:
        return
    count = np.count_nonzero(variable.edges[0])
    total = len(variable.samples)
    if count < LEAST_HEAP_SHARE * total:
        return
    if count > MOST_CENSORED:
        reason = f"more than {MOST_CENSORED:,} are too many to take as censored. Map parts"
    else:
        reason = "the others are too few to tell how far beyond they lie. Add measured values"
    yield (
        f"{count:,} of the {total:,} values lie at a bound or beyond a detection limit, and are "
        f"taken at face value, which misleads the probabilities and errors among them: {reason}."
    )


def _with_stand_ins(variable: Variable, kriged: np.ndarray, noise: np.ndarray) -> Variable:
    return replace(variable, places=replace(variable.places, noise=noise), kriged=kriged)


def from_others(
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


def stand_ins_beyond(
    edges: np.ndarray,
    sides: np.ndarray,
    centre: np.ndarray | float,
    variance: np.ndarray,
    sill: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the precision and the pull of what tells that normal values lie beyond their edges."""
    stddev = np.sqrt(variance)
    edge_score = np.minimum(sides * (edges - centre) / stddev, FARTHEST_EDGE)
    tail_mean, tail_variance = tail_moments(edge_score)
    precision = np.maximum((1 / tail_variance - 1) / variance, 1 / (VAGUEST * sill))
    return precision, precision * centre + sides * tail_mean / (tail_variance * stddev)


def _stand_ins(
    variable: Variable, centre: np.ndarray | float, variance: np.ndarray, sill: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each stand-in's precision, and its pull, which is its value times that precision.

    The `centre` and the `variance` are what else is known of the field at the censored samples. It
    is a measurement that lies beyond the edge, and so its own error blurs that edge.
    """
    all_sides, all_edges = variable.edges
    censored = np.flatnonzero(all_sides)
    sides = all_sides[censored]
    own_noise = variable.noise_at_limits[censored]
    edges = all_edges[censored]
    precision, pull = stand_ins_beyond(edges, sides, centre, variance + own_noise, sill)
    blurring = 1 + own_noise * precision
    return precision / blurring, pull / blurring
