"""Samples that say only that the field lies beyond an edge: dry gauges, values at a bound or at a detection limit.

Taken at face value they make a flat plateau, from which the estimate rises too readily. Expectation propagation
(Minka 2001) replaces each by a stand-in with an error of its own, which kriging can use. The other samples give a
normal distribution at its place. That is cut at the edge, and the stand-in is the measurement that would have moved
its mean and variance just so. A few rounds of this settle all stand-ins together.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..running.parallel import map_neighborhoods
from ..running.progress import Progress, step
from ..values.transforms import tail_moments
from ..values.trend import Trend
from ..variogram.model import Variogram
from .search.options import Search
from .search.scales import pools_for
from .settings import FEW_SAMPLES
from .solving.equations import Solution
from .solving.solvers import choose_solver
from .variable import Variable

# More censored samples than this are taken at face value, since each round estimates them all.
MOST_CENSORED = 10_000
ROUNDS = 8
DAMPING = 0.5
# A stand-in's error variance, in sills, when it says next to nothing.
VAGUEST = 1e3


def can_impute(variable: Variable) -> bool:
    count = np.count_nonzero(variable.transform.censored(variable.samples.values))
    return bool(0 < count <= min(MOST_CENSORED, len(variable.samples) - 3))


def imputed(variable: Variable, variogram: Variogram, trend: Trend, progress: Progress) -> Variable:
    """Return the variable with stand-ins for its censored samples. Any that it has already are the start."""
    sides, edges = variable.edges
    chosen = np.flatnonzero(sides)
    own = variable.places.noise
    sides = sides[chosen]
    edges = edges[chosen]
    pools = pools_for(variable.places, Search())
    noise = np.zeros(len(variable.places)) if own is None else own.copy()
    kriged = variable.kriged.copy()
    if variable.kriged is variable.transformed:
        noise[chosen] += 0.1 * variogram.sill
    for number in range(ROUNDS):
        variable = replace(
            variable, places=replace(variable.places, noise=noise.copy()), kriged=kriged.copy()
        )
        system = variable.system(variogram, trend)
        share = step(progress, number, ROUNDS)
        solver = choose_solver(system, pools, Search(), FEW_SAMPLES, share)
        found = Solution.unknown(1, len(noise))
        leave_out = partial(solver.leave_out, whole_place=False)
        for group, solved in map_neighborhoods(
            leave_out, variable.places.points, chosen, 1024, share
        ):
            found.put(group, solved)
        centre = variable.mean + found.estimates[0, chosen]
        variance = (
            np.maximum(system.covariance.variance - found.explained[chosen], 1e-12)
            * system.covariance.scale
        )
        shift, shrink = tail_moments(np.minimum(sides * (edges - centre) / np.sqrt(variance), 30))
        precision = np.maximum((1 / shrink - 1) / variance, 1 / (VAGUEST * variogram.sill))
        pull = precision * centre + sides * shift / (shrink * np.sqrt(variance))
        # A sample that nothing else predicts keeps what it has.
        weight = np.where(np.isnan(centre), 0, DAMPING)
        pull = weight * np.nan_to_num(pull) + (1 - weight) * kriged[chosen] / noise[chosen]
        noise[chosen] = 1 / (weight * np.nan_to_num(precision) + (1 - weight) / noise[chosen])
        kriged[chosen] = pull * noise[chosen]
    return replace(variable, places=replace(variable.places, noise=noise), kriged=kriged)
