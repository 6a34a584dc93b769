"""History matching of an aquifer's records, with defaults from the data."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..errors import InputError, require_number
from ..running.blas_threads import single_threaded
from ..running.progress import Progress, part, step
from ..simulation.sequential import require_sill
from ..variogram.fitting import fit_variogram
from ..variogram.model import Variogram
from ..variogram.options import assume_variogram
from .first_guess import LEAKAGE_TIME, first_guess, leans_on_knowledge
from .flow.aquifer import Aquifer
from .flow.equations import STORAGE, Multipliers
from .forward import FlowModel
from .inversion.hyperparameters import gain_of_a_map
from .inversion.methods import InversionOptions, invert
from .inversion.noise import Noise, curves_of, scatter_of
from .inversion.prior import Field, Prior
from .inversion.problem import InverseProblem, root_mean_square
from .match import Match
from .records import PriorKnowledge, Records
from .settings import GAUSS_NEWTON, LEAKY, UNIFORM, WATER_TABLE
from .uniform import VAGUE_STDDEV, UniformFit, expanded, fit_uniform, unit_loss

MOST_CELLS = 250_000
# With so many known values of K, the variogram is fitted to them. Else its range is this share of
# the grid's side.
ENOUGH_KNOWN = 30
USUAL_RANGE = 1 / 3
# The prior standard deviations about the uniform fit: of the mean of ln K, in sills; of ln of a
# factor; of a skin.
MEAN_STDDEV = 1.0
FACTOR_STDDEV = 1.0
SKIN_STDDEV = 5.0
# That of the mean of ln K, and of ln of the recharge, where the readings may leave both open.
OPEN_STDDEV = 2.0
# Against those, a uniform aquifer is expected to miss tests, and steady heads alone, by these
# shares of their span.
TEST_ACCURACY = 0.01
STEADY_ACCURACY = 0.05
# The padding serves for a diffusivity this many times the first guess.
DIFFUSIVITY_MARGIN = 10
# Of the largest change that was read, the uniform aquifer must show at least this share.
LEAST_RESPONSE = 1e-3
# A storativity above 1 is refused only if the standard deviation of its logarithm is below this.
SETTLED_STORAGE = 2
# A misfit says nothing of the aquifer's kind if it is within so many times the scatter. Neither
# does one below this share of the readings' span, which may be that of the cells.
NEAR_SCATTER = 1.2
GRID_ERROR = 0.003
# A water table shows only if the readings span more than this share of the thickness.
LEAST_FALL = 0.05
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
        match = _match_uniform(records, knowledge, options, part(progress, 0, 0.475))
    else:
        match = _match_uniform(records, knowledge, options, part(progress, 0, 0.05))
        match = _match_map(records, knowledge, options, match, progress)

    rivals = _rivals(records, knowledge, options, match, part(progress, 0.97, 1))
    return replace(match, rivals=rivals)


def _match_uniform(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, progress: Progress
) -> Match:
    guess = first_guess(records, knowledge, part(progress, 0, 0.5))
    model, uniform = _fit_uniform(records, knowledge, options, guess, part(progress, 0.5, 1))
    _require_response(model, records.observed, uniform.simulated)

    noise = _first_noise(records, knowledge, model, uniform)
    ensemble = uniform.ensemble(model.cell_count, noise, options.count, options.seed)
    match = Match(model, uniform, noise, None, ensemble)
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
    return Match(model, uniform, problem.noise, problem.prior, ensemble)


def _fit_uniform(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    guess: np.ndarray,
    progress: Progress,
) -> tuple[FlowModel, UniformFit]:
    """Return the forward model whose padding suits the guess, and the best uniform aquifer."""
    aquifer = records.aquifer
    model = records.model(_largest_diffusivity(aquifer, knowledge, guess))
    options.require_room(len(records.observed), aquifer.active.size, model.held_values)

    stddevs = _uniform_stddevs(records, knowledge, model, ln_k=guess[0])
    accuracy = STEADY_ACCURACY if records.readings.steady.all() else TEST_ACCURACY
    uniform = fit_uniform(
        model, records.observed, guess, stddevs, records.weights, accuracy, progress
    )

    # Newton's method finds every later water table sooner from this one.
    if aquifer.rests and aquifer.bottom is not None:
        model.guess = model.resting_heads(expanded(uniform.numbers, model.cell_count))
    return model, uniform


def _largest_diffusivity(aquifer: Aquifer, knowledge: PriorKnowledge, guess: np.ndarray) -> float:
    ln_k = guess[0]
    if knowledge.conductivity:
        ln_k = max(ln_k, math.log(knowledge.conductivity))
    ln_storage_factor = guess[1 + STORAGE]
    least_storage = aquifer.specific_storage[aquifer.active].min()
    return DIFFUSIVITY_MARGIN * math.exp(ln_k - ln_storage_factor) / least_storage


def _uniform_stddevs(
    records: Records, knowledge: PriorKnowledge, model: FlowModel, ln_k: float
) -> np.ndarray:
    """Return the prior standard deviations of a uniform aquifer's numbers, and 0 for the held."""
    if not leans_on_knowledge(records, knowledge):
        of_ln_k = VAGUE_STDDEV
    elif knowledge.ln_k is None:
        of_ln_k = OPEN_STDDEV
    else:
        of_ln_k = MEAN_STDDEV
    of_factors = np.where(knowledge.free, VAGUE_STDDEV, 0.0)
    of_loss = VAGUE_STDDEV * unit_loss(model, ln_k) if knowledge.fit_losses else 0.0
    return np.concatenate([[of_ln_k], of_factors, np.full(len(model.lossy), of_loss)])


def _first_noise(
    records: Records, knowledge: PriorKnowledge, model: FlowModel, uniform: UniformFit
) -> Noise:
    """Return the noise to start from.

    What the uniform aquifer leaves unexplained counts as drift and offset.
    """
    scales = model.error_scales(uniform.ln_k)
    curves = curves_of(records.readings, scales)
    errors = records.errors
    scatter = knowledge.noise if errors is None else float(np.median(errors))
    if not scatter:
        scatter = scatter_of(records.observed, uniform.simulated, curves)

    misses = (records.observed - uniform.simulated) / scales
    unexplained = misses**2 - (scatter if errors is None else errors) ** 2

    def unexplained_stddev(rows: np.ndarray) -> float:
        if not rows.any():
            return 0
        return math.sqrt(max(0, unexplained[rows].mean()))

    steady = records.readings.steady
    return Noise(
        scatter=scatter,
        drift=unexplained_stddev(~steady),
        curves=curves,
        offset=unexplained_stddev(steady),
        steady=steady * scales,
        errors=errors,
    )


def _asks_for_map(
    records: Records, problem: InverseProblem, free_drift: bool, progress: Progress
) -> bool:
    """Tell whether the readings are enough for a map, and clearly likelier under one."""
    series_count = records.readings.series.max() + 1
    if series_count < FEWEST_SERIES:
        return False
    least_gain = LEAST_GAIN if records.readings.steady.any() else LEAST_GAIN_OF_TESTS
    return gain_of_a_map(problem, free_drift, progress) > least_gain


def _rivals(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    match: Match,
    progress: Progress,
) -> dict[str, float]:
    """Return the misfit of each other kind of aquifer over this one's, where both are uniform.

    None is tried unless there is a test that is not fitted to its scatter.
    """
    observed = records.observed
    uniform = match.uniform
    misses = (observed - match.ensemble.simulated.mean(axis=0)) / uniform.scales
    least = max(NEAR_SCATTER * match.noise.scatter, GRID_ERROR * np.ptp(observed / uniform.scales))
    if not records.wells.timed.rates.any() or root_mean_square(misses) < least:
        return {}

    kinds = _other_kinds(records, match)
    ratios = {}
    for number, (kind, aquifer) in enumerate(kinds.items()):
        rival_records = replace(records, aquifer=aquifer)
        rival_knowledge = replace(knowledge, fit_leakage=knowledge.fit_leakage or kind == LEAKY)
        stage = step(progress, number, len(kinds))
        with contextlib.suppress(InputError):
            _, rival = _fit_uniform(rival_records, rival_knowledge, options, uniform.numbers, stage)
            rival = replace(rival, scales=uniform.scales)
            ratios[kind] = rival.misfit(observed) / uniform.misfit(observed)
    return ratios


def _other_kinds(records: Records, match: Match) -> dict[str, Aquifer]:
    """Return the aquifer under a leaky cover and with a water table, unless it has them.

    A water table shows only if a thickness is given, and the drawdown is a fair share of it.
    """
    aquifer = records.aquifer
    kinds = {}
    if not aquifer.cover:
        resistance = LEAKAGE_TIME * records.readings.times.max() / match.storativity
        kinds[LEAKY] = aquifer.with_cover(np.full(aquifer.active.shape, resistance))

    has_thickness = match.thickness != 1
    falls_far = has_thickness and np.ptp(records.observed) > LEAST_FALL * match.thickness
    if aquifer.bottom is None and not aquifer.is_stirred and falls_far:
        kinds[WATER_TABLE] = aquifer.with_bottom(aquifer.start - aquifer.thickness)
    return kinds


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

    of_factors = Multipliers(storage=FACTOR_STDDEV, recharge=OPEN_STDDEV, leakage=FACTOR_STDDEV)
    of_losses = np.full(len(model.lossy), SKIN_STDDEV * unit_loss(model, uniform.ln_k))
    is_free = uniform.stddevs[1:] > 0
    stddevs = np.where(is_free, np.append(of_factors, of_losses), 0.0)
    return Prior(field, uniform.numbers[1:], stddevs)
