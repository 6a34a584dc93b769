"""From variables and a user's choices to a cokriging model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, require_choice, require_count
from ..running.progress import Progress, part, silent, step
from ..space.geometry import diameter, search_tree
from ..values.bounds import Bounds
from ..values.samples import Places, Samples
from ..values.trend import Trend
from ..variogram.coregionalization import Coregionalization
from ..variogram.families import PLAIN_FAMILY
from ..variogram.fits.joint_fitting import fit_coregionalization
from ..variogram.fits.joint_likelihood import Block, JointLikelihood
from ..variogram.model import Variogram
from ..variogram.options import FitOptions, as_model
from .censoring import can_impute, imputed_in
from .cokriging import Cokriging, joint_pools, joint_system
from .fitting import TREND_DEGREES, krige_variable, require_mean_suits
from .search.options import Search, as_search
from .settings import COKRIGING_METHODS, DEFAULT_NEIGHBORS
from .solving.equations import KrigingSystem
from .variable import Variable

MOST_SECONDARIES = 8
# A sample moves onto another variable's by at most this share of its own resolution. At under a
# half, no two samples of one variable can meet.
ALIGNMENT = 0.4
# The joint model and the primary's stand-ins are found in so many turns, which start from the
# stand-ins of the primary by itself.
JOINT_TURNS = 2


def fit_cokriging(
    points: Any,
    values: Any,
    secondaries: Mapping[str, Any],
    *,
    variogram: Variogram | FitOptions | str | None = None,
    method: str = "ordinary",
    mean: float | None = None,
    transform: str = "none",
    search: Search | int | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    progress: Progress = silent,
) -> Cokriging:
    """Prepare cokriging of values (n,) at planar points (n, 2), helped by other quantities.

    `secondaries` names those. Each is an array (n,) at the same points, or a pair of its own
    points and values. Any variable may be NaN where it is not measured. `method` is "ordinary" or
    "simple". The `transform` applies to all variables. The other options are those of
    `fit_kriging`, and describe the primary.
    """
    if not isinstance(secondaries, Mapping) or not secondaries:
        raise InputError(
            "Cokriging needs at least one named secondary. Give them as {'name': values}, or as "
            "{'name': (points, values)}."
        )
    require_mean_suits(method, mean)
    samples = Samples.of(Places.of(points), values)
    variables = [Variable.of(samples, transform, mean, Bounds.of(minimum, maximum))]
    for name, given in secondaries.items():
        is_pair = isinstance(given, tuple) and len(given) == 2 and not np.isscalar(given[0])
        secondary_points, secondary_values = given if is_pair else (points, given)
        try:
            samples = Samples.of(Places.of(secondary_points), secondary_values)
            variables.append(as_secondary(samples, transform))
        except InputError as error:
            raise InputError(f"Secondary '{name}': {error}") from error
    return cokrige_variables(
        variables,
        as_model(variogram),
        names=list(secondaries),
        method=method,
        search=as_search(search),
        progress=progress,
    )


def as_secondary(samples: Samples, transform: str) -> Variable:
    """Return the samples as a secondary variable, unless they are constant."""
    if not np.ptp(samples.values):
        raise InputError(
            f"It is {samples.values[0]:g} at every point, so it cannot help. Leave it out."
        )
    return Variable.of(samples, transform)


def cokrige_variables(
    variables: Sequence[Variable],
    model: Coregionalization | Variogram | FitOptions | None = None,
    *,
    names: Sequence[str] | None = None,
    method: str = "ordinary",
    search: Search | None = None,
    progress: Progress = silent,
) -> Cokriging:
    """Return the cokriging of the first variable. The others have `names`, or else numbers.

    A variogram, or numbers among the options, are held for the first variable.
    """
    require_choice("cokriging method", method, COKRIGING_METHODS)
    require_secondary_count(len(variables) - 1)
    variables = _aligned(variables)
    names = names or [str(number) for number in range(1, len(variables))]
    model = model or FitOptions()
    search = search or Search()
    if not search.is_default:
        # A search that is past the size limits is refused before the fit.
        all_places = Places.of_variables([variable.samples.points for variable in variables])
        joint_pools(all_places, search)

    primary = variables[0]
    trend = Trend.over(primary.samples.places, TREND_DEGREES[method])
    primary_model = model.direct(0) if isinstance(model, Coregionalization) else model
    alone = krige_variable(primary, primary_model, trend, search, part(progress, 0, 0.2))
    secondaries = [
        _with_own_stand_ins(secondary, step(part(progress, 0.2, 0.3), number, len(names)))
        for number, secondary in enumerate(variables[1:])
    ]
    variables = [alone.variable, *secondaries]

    turns = JOINT_TURNS if alone.variable.has_stand_ins else 1
    for turn in range(turns):
        turn_progress = step(part(progress, 0.3, 0.9), turn, turns)
        if isinstance(model, Coregionalization):
            joint = model
        else:
            joint = _fit_model(variables, alone.variogram, model, part(turn_progress, 0, 0.8))
        if alone.variable.has_stand_ins:
            variables[0] = _imputed_primary(variables, joint, trend, part(turn_progress, 0.8, 1))
    return Cokriging(variables, names, joint, alone, search, part(progress, 0.9, 1))


def require_secondary_count(count: int) -> None:
    """Refuse more secondaries than the size limit."""
    remedy = "Keep those that follow the values most closely."
    require_count(count, MOST_SECONDARIES, "secondaries", remedy)


def _with_own_stand_ins(secondary: Variable, progress: Progress) -> Variable:
    """Return a secondary with stand-ins for any censored samples, from its own other samples."""
    if not can_impute(secondary):
        return secondary
    trend = Trend.over(secondary.places, 0)
    options = FitOptions(PLAIN_FAMILY.name, anisotropy=False)
    return krige_variable(secondary, options, trend, Search(DEFAULT_NEIGHBORS), progress).variable


def _imputed_primary(
    variables: Sequence[Variable], model: Coregionalization, trend: Trend, progress: Progress
) -> Variable:
    """Return the primary with stand-ins for its censored samples, from all variables."""
    primary, *secondaries = variables

    def system_of(imputed: Variable) -> KrigingSystem:
        return joint_system([imputed, *secondaries], model, trend)

    pools = joint_pools(system_of(primary).places, Search())
    return imputed_in(primary, system_of, pools, model.direct(0).sill, progress)


def _aligned(variables: Sequence[Variable]) -> list[Variable]:
    """Give samples at one place but for rounding the same coordinates, to share their nugget."""
    aligned = [variables[0]]
    for variable in variables[1:]:
        samples = variable.samples
        tree = search_tree(np.vstack([earlier.samples.points for earlier in aligned]))
        places, _ = samples.places.snapped(tree, ALIGNMENT * samples.resolution)
        samples = replace(samples, places=places)
        places = replace(variable.places, points=places.points)
        aligned.append(replace(variable, samples=samples, places=places))
    return aligned


def _fit_model(
    variables: Sequence[Variable],
    primary_variogram: Variogram,
    options: Variogram | FitOptions,
    progress: Progress,
) -> Coregionalization:
    """Return the joint model, which is fitted to the variables in their standard deviations."""
    points = [variable.samples.points for variable in variables]
    stddevs = []
    standardized = []
    noise = []
    for variable in variables:
        # Differences from the first value give a constant a deviation of exactly 0.
        stddev = (variable.transformed - variable.transformed[0]).std()
        departures = (variable.kriged - variable.mean)[:, None]
        stddevs.append(stddev)
        standardized.append(departures / stddev if stddev else departures)
        noise.append(variable.noise / (stddev or 1) ** 2)

    likelihood = JointLikelihood(Block.covering(points, standardized, noise, finer=False))
    finer = JointLikelihood(Block.covering(points, standardized, noise, finer=True))
    extent = diameter(points[0])
    return fit_coregionalization(
        likelihood, np.array(stddevs), primary_variogram, options, extent, progress, finer
    )
