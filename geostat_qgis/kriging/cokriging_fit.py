"""From variables and a user's choices to a cokriging model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import require_choice, require_count
from ..geometry import diameter, search_tree
from ..progress import Progress, part, silent
from ..trend import Trend
from ..variogram.coregionalization import Coregionalization
from ..variogram.joint_fitting import fit_coregionalization
from ..variogram.joint_likelihood import Block, JointLikelihood
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .cokriging import Cokriging
from .estimator import Kriging
from .fitting import TREND_DEGREES, krige_variable
from .search import Search, require_all_feasible, require_neighbor_count
from .settings import COKRIGING_FEW_SAMPLES, COKRIGING_METHODS, COKRIGING_NEIGHBORS
from .variable import Variable

MOST_SECONDARIES = 8


class Fitted(NamedTuple):
    cokriging: Cokriging
    kriging: Kriging
    """Of the primary alone: what cokriging has to beat."""


def fit_cokriging(
    variables: Sequence[Variable],
    model: Coregionalization | Variogram | FitOptions | None = None,
    *,
    method: str = "ordinary",
    search: Search | None = None,
    progress: Progress = silent,
) -> Fitted:
    """Prepare cokriging of the first variable. A variogram, or numbers among the options, are held for that one."""
    require_choice("cokriging method", method, COKRIGING_METHODS)
    require_secondary_count(len(variables) - 1)
    variables, model, search = _aligned(variables), model or FitOptions(), search or Search()
    pools, joint_search = _pools(variables, search)
    trend = Trend.over(variables[0].samples.places, TREND_DEGREES[method])
    own = model.direct(0) if isinstance(model, Coregionalization) else model
    kriging = krige_variable(variables[0], own, trend, search, part(progress, 0, 0.2))
    if not isinstance(model, Coregionalization):
        model = _fit_model(variables, kriging.variogram, model, part(progress, 0.2, 0.9))
    cokriging = Cokriging(
        variables, model, trend=trend, pools=pools, search=joint_search, progress=part(progress, 0.9, 1)
    )
    return Fitted(cokriging, kriging)


def require_secondary_count(count: int) -> None:
    require_count(count, MOST_SECONDARIES, "secondaries", "Keep those that follow the values most closely.")


def _aligned(variables: Sequence[Variable]) -> list[Variable]:
    """Samples that are at one place but for rounding get the same coordinates, and so share their nugget."""
    aligned = list(variables[:1])
    for variable in variables[1:]:
        samples, tree = variable.samples, search_tree(np.vstack([each.samples.points for each in aligned]))
        # At under half their own resolution, no two samples of this variable can meet.
        places, _ = samples.places.snapped(tree, 0.4 * samples.resolution)
        aligned.append(replace(variable, samples=replace(samples, places=places)))
    return aligned


def _pools(variables: Sequence[Variable], search: Search) -> tuple[list[np.ndarray], Search]:
    """The sets of samples that are searched one by one, and the search with its default made explicit."""
    counts = [len(each.samples) for each in variables]
    pools = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    if search.neighbors is None and not search.is_limited and sum(counts) <= COKRIGING_FEW_SAMPLES:
        search = replace(search, neighbors=0)
    elif search.neighbors is None and not search.per_quadrant:
        search = replace(search, neighbors=COKRIGING_NEIGHBORS)
        pools = pools[:1] + [
            pool[half] for pool, each in zip(pools[1:], variables[1:]) for half in _companions(variables[0], each)
        ]
    if all(map(search.uses_all, map(len, pools))):
        require_all_feasible(sum(counts))
    elif not search.radius:
        require_neighbor_count(sum(search.count(len(pool)) for pool in pools))
    return pools, search


def _companions(primary: Variable, secondary: Variable) -> list[np.ndarray]:
    """Masks of the secondary's samples that are the nearest to one of the primary's, and of the others.

    A secondary helps by how it differs between the target and the primary's samples. If it is dense,
    its nearest samples all lie around the target, and show nothing of that.
    """
    nearest = np.zeros(len(secondary.samples), bool)
    nearest[search_tree(secondary.samples.points).query(primary.samples.points)[1]] = True
    return [half for half in (nearest, ~nearest) if half.any()]


def _fit_model(
    variables: Sequence[Variable], own: Variogram, options: Variogram | FitOptions, progress: Progress
) -> Coregionalization:
    stddevs = np.array([(each.transformed - each.transformed[0]).std() for each in variables])
    points = [each.samples.points for each in variables]
    values = [(each.transformed - each.mean)[:, None] / (by or 1) for each, by in zip(variables, stddevs)]
    likelihood = JointLikelihood(Block.covering(points, values))
    return fit_coregionalization(likelihood, stddevs, own, options, diameter(points[0]), progress)
