"""From variables and a user's choices to a cokriging model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import require_choice, require_count
from ..running.progress import Progress, part, silent
from ..space.geometry import diameter, search_tree
from ..values.samples import Places
from ..values.trend import Trend
from ..variogram.coregionalization import Coregionalization
from ..variogram.joint_fitting import fit_coregionalization
from ..variogram.joint_likelihood import Block, JointLikelihood
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .cokriging import Cokriging, joint_pools
from .fitting import TREND_DEGREES, krige_variable
from .search.options import Search
from .settings import COKRIGING_METHODS
from .univariate import Kriging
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
    variables = _aligned(variables)
    model = model or FitOptions()
    search = search or Search()
    if not search.is_default:
        joint_pools(Places.of_variables([each.samples.points for each in variables]), search)
    trend = Trend.over(variables[0].samples.places, TREND_DEGREES[method])
    own = model.direct(0) if isinstance(model, Coregionalization) else model
    kriging = krige_variable(variables[0], own, trend, search, part(progress, 0, 0.2))
    if not isinstance(model, Coregionalization):
        model = _fit_model(variables, kriging.variogram, model, part(progress, 0.2, 0.9))
    cokriging = Cokriging(
        variables, model, trend=trend, search=search, progress=part(progress, 0.9, 1)
    )
    cokriging.is_fitted = kriging.is_fitted
    return Fitted(cokriging, kriging)


def require_secondary_count(count: int) -> None:
    require_count(
        count, MOST_SECONDARIES, "secondaries", "Keep those that follow the values most closely."
    )


def _aligned(variables: Sequence[Variable]) -> list[Variable]:
    """Samples that are at one place but for rounding get the same coordinates, and so share their nugget."""
    aligned = list(variables[:1])
    for variable in variables[1:]:
        samples = variable.samples
        tree = search_tree(np.vstack([each.samples.points for each in aligned]))
        # At under half their own resolution, no two samples of this variable can meet.
        places, _ = samples.places.snapped(tree, 0.4 * samples.resolution)
        aligned.append(replace(variable, samples=replace(samples, places=places), places=places))
    return aligned


def _fit_model(
    variables: Sequence[Variable],
    own: Variogram,
    options: Variogram | FitOptions,
    progress: Progress,
) -> Coregionalization:
    stddevs = np.array([(each.transformed - each.transformed[0]).std() for each in variables])
    points = [each.samples.points for each in variables]
    values = [
        (each.transformed - each.mean)[:, None] / (by or 1) for each, by in zip(variables, stddevs)
    ]
    likelihood, finer = (
        JointLikelihood(Block.covering(points, values, finer=each)) for each in (False, True)
    )
    return fit_coregionalization(
        likelihood, stddevs, own, options, diameter(points[0]), progress, finer
    )
