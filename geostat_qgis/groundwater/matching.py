"""History matching of an aquifer's records, with defaults from the data."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..errors import InputError, require_number
from ..running.blas_threads import single_threaded
from ..running.progress import Progress, part
from ..simulation.sequential import require_sill
from ..variogram.fits.fitting import fit_variogram
from ..variogram.model import Variogram
from ..variogram.options import assume_variogram
from .first_guess import first_guess
from .flow.factors import RECHARGE, STORAGE
from .forward import FlowModel
from .inversion.hyperparameters import gain_of_a_map
from .inversion.methods import InversionOptions, invert
from .inversion.prior import Field, Prior
from .inversion.problem import InverseProblem
from .kinds import rivals_of, with_delay
from .match import Match
from .records import PriorKnowledge, Records
from .settings import GAUSS_NEWTON, UNIFORM
from .uniform import UniformFit, unit_loss
from .uniform_match import MEAN_STDDEV, OPEN_STDDEV, match_uniform

MOST_CELLS = 250_000
# With so many known values of K, the variogram is fitted to them. Else its range is this share of
# the grid's side.
ENOUGH_KNOWN = 30
USUAL_RANGE = 1 / 3
# The prior standard deviations about the uniform fit: of ln of a factor, and of a skin.
FACTOR_STDDEV = 1.0
SKIN_STDDEV = 5.0
# Of the largest change that was read, the uniform aquifer must show at least this share.
LEAST_RESPONSE = 1e-3
# A storativity above 1 is refused only if the standard deviation of its logarithm is below this.
SETTLED_STORAGE = 2
# Unless the user describes the variation of K, a map needs so many curves or steady heads, and must
# gain this log-likelihood. That is higher for tests alone, whose curves bend for many reasons that
# the model lacks.
FEWEST_SERIES = 5
LEAST_GAIN = 3.0
LEAST_GAIN_OF_TESTS = 10.0


@single_threaded()
def match_records(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, progress: Progress
) -> Match:
    """Fit a uniform aquifer, then a map of ln K about it, and last the other kinds of aquifer."""
    require_number("prior conductivity", knowledge.conductivity, above=0)
    require_number("noise", knowledge.noise, above=0)
    options.require_room(len(records.observed), records.aquifer.active.size)
    records.require_sense()

    if options.method == UNIFORM:
        uniform_match = _match_uniform(records, knowledge, options, part(progress, 0, 0.475))
        match = uniform_match
    else:
        uniform_match = _match_uniform(records, knowledge, options, part(progress, 0, 0.05))
        match = _match_map(records, knowledge, options, uniform_match, progress)

    rivals = rivals_of(records, knowledge, options, uniform_match, match, part(progress, 0.97, 1))
    return replace(match, rivals=rivals)


def _match_uniform(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, progress: Progress
) -> Match:
    """Return the match of a uniform aquifer, with a delay that is given or that it shows."""
    prompt = replace(records, aquifer=replace(records.aquifer, drainage=None))
    guess = first_guess(prompt, knowledge, part(progress, 0, 0.4))
    match = match_uniform(prompt, knowledge, options, guess, part(progress, 0.4, 0.7))
    _require_response(match.model, records.observed, match.uniform.simulated)

    match = with_delay(records, knowledge, options, match, part(progress, 0.7, 1))
    _require_possible(match, knowledge)
    return match


def _match_map(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    uniform_match: Match,
    progress: Progress,
) -> Match:
    """Return the match of a map, or the uniform one if nothing asks for more."""
    model = uniform_match.model
    uniform = uniform_match.uniform
    variogram, free_sill = _variogram(knowledge, part(progress, 0.05, 0.05))
    prior = _prior(model, uniform, variogram, knowledge)

    # A map explains a part of what the uniform aquifer misses, so a free drift starts at half.
    free_drift = knowledge.noise is None and options.needs_sensitivities
    noise = uniform_match.noise
    if free_drift:
        noise = replace(noise, drift=noise.drift / 2, offset=noise.offset / 2)
    else:
        noise = replace(noise, drift=0.0, offset=0.0)
    problem = InverseProblem(model, records.observed, noise, prior)

    is_optional = options.method == GAUSS_NEWTON and free_sill and not len(knowledge.known.known)
    if is_optional and not _asks_for_map(records, problem, free_drift, part(progress, 0.05, 0.1)):
        return uniform_match

    problem, ensemble = invert(
        problem, options, part(progress, 0.1, 0.97), free_sill=free_sill, free_drift=free_drift
    )
    return Match(model, uniform, problem.noise, problem.prior, ensemble, options.is_search)


def _asks_for_map(
    records: Records, problem: InverseProblem, free_drift: bool, progress: Progress
) -> bool:
    """Tell whether the readings are enough for a map, and clearly likelier under one."""
    series_count = records.readings.series.max() + 1
    if series_count < FEWEST_SERIES:
        return False
    least_gain = LEAST_GAIN if records.readings.steady.any() else LEAST_GAIN_OF_TESTS
    return gain_of_a_map(problem, free_drift, progress) > least_gain


def _require_response(model: FlowModel, observed: np.ndarray, simulated: np.ndarray) -> None:
    """Refuse readings that are best matched by an aquifer which the pumping does not move."""
    still = model.still_readings
    if still is None:
        return
    observed_change = np.abs(observed - still).max()
    simulated_change = np.abs(simulated - still).max()
    if observed_change == 0 or simulated_change < LEAST_RESPONSE * observed_change:
        raise InputError(
            f"The readings, from {observed.min():g} to {observed.max():g}, do not follow the "
            "pumping. Check whether they are heads or drawdowns, that a positive rate extracts, "
            "and that no number stands for a missing one."
        )


def _require_possible(match: Match, knowledge: PriorKnowledge) -> None:
    """Refuse readings that settle on a storativity above 1."""
    storativity = match.storativity
    is_settled = match.ensemble.stddev[match.model.cell_count + STORAGE] < SETTLED_STORAGE
    if knowledge.fit_storage and storativity > 1 and is_settled:
        raise InputError(
            f"The best fit has a storativity of {storativity:.3g}, but no ground holds more water "
            "than its volume. The model may lack what else feeds the well: recharge, a river or a "
            "leaky cover. Otherwise check that the rates, the times, the readings and the "
            "coordinates share their units."
        )


def _variogram(knowledge: PriorKnowledge, progress: Progress) -> tuple[Variogram, bool]:
    """Return the prior variogram of ln K, and whether its sill is only a first guess."""
    given = knowledge.variogram
    lattice = knowledge.known
    require_sill(given)
    if isinstance(given, Variogram):
        return given, False

    can_fit = len(lattice.known) >= ENOUGH_KNOWN and np.ptp(lattice.values) != 0
    if can_fit and not given.given_model():
        rows, columns = np.unravel_index(lattice.known, lattice.shape)
        places = np.column_stack([columns, rows]) @ lattice.edges
        return fit_variogram(places, lattice.values, given, progress=progress), False

    cell_sides = np.hypot(*lattice.edges.T)
    longer_side = float(np.max(cell_sides * lattice.wanted.shape[::-1]))
    return assume_variogram(given, USUAL_RANGE * longer_side), not given.holds_sill


def _prior(
    model: FlowModel, uniform: UniformFit, variogram: Variogram, knowledge: PriorKnowledge
) -> Prior:
    """Return the prior of a map, about the given conductivity or else the uniform aquifer's."""
    if knowledge.conductivity:
        field = Field(knowledge.known, variogram, math.log(knowledge.conductivity))
    elif knowledge.fit_recharge:
        field = Field(knowledge.known, variogram, uniform.ln_k, OPEN_STDDEV**2)
    else:
        field = Field(knowledge.known, variogram, uniform.ln_k, MEAN_STDDEV**2 * variogram.sill)

    of_factors = np.full(model.factor_count, FACTOR_STDDEV)
    of_factors[RECHARGE] = OPEN_STDDEV
    of_losses = np.full(len(model.lossy), SKIN_STDDEV * unit_loss(model, uniform.ln_k))
    is_free = uniform.stddevs[1:] > 0
    stddevs = np.where(is_free, np.append(of_factors, of_losses), 0.0)
    return Prior(field, uniform.numbers[1:], stddevs)
