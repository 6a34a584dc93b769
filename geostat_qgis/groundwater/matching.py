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
from .first_guess import first_guess, leans_on_knowledge
from .flow.equations import Factors
from .forward import FlowModel
from .inversion.hyperparameters import gain_of_a_map
from .inversion.methods import InversionOptions, invert
from .inversion.noise import Noise, curves_of, scatter_of
from .inversion.prior import Field, Prior
from .inversion.problem import InverseProblem, root_mean_square
from .match import Match
from .records import PriorKnowledge, Records
from .settings import GAUSS_NEWTON, LEAKY, UNIFORM, WATER_TABLE
from .uniform import DOUBT, UniformFit, expanded, fit_uniform, unit_loss

MOST_CELLS = 250_000
# With so many known values of K, the variogram is fitted to them. Else its range is this share of the grid's side.
ENOUGH_KNOWN = 30
USUAL_RANGE = 1 / 3
# The prior standard deviations about the uniform fit: of the mean of ln K, in sills; of ln of a factor; of a skin.
MEAN_STDDEV = 1.0
FACTOR_STDDEV = 1.0
SKIN_STDDEV = 5.0
# That of the mean of ln K, and of ln of the recharge, where the readings may leave both open.
OPEN_STDDEV = 2.0
# Against those, a uniform aquifer is expected to miss tests, and steady heads, by these shares of their span.
ACCURACIES = (0.01, 0.05)
# The padding serves for a diffusivity this many times the first guess.
DIFFUSIVITY_MARGIN = 10
# Of the largest change that was read, the uniform aquifer must show at least this share.
LEAST_RESPONSE = 1e-3
# A misfit below this share of the readings' span may be that of the cells, and so says nothing of the aquifer's kind.
GRID_ERROR = 0.003
# Unless the user describes the variation of K, a map needs so many curves or steady heads, and this log-likelihood.
# That is higher for tests alone, whose curves bend for many reasons that the model lacks.
FEWEST_SERIES = 5
LEAST_GAINS = (10.0, 3.0)


@single_threaded()
def match_records(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, progress: Progress
) -> Match:
    observed = records.observed
    share = 0.95 if options.method == UNIFORM else 0.1
    for name, value in (("prior conductivity", knowledge.conductivity), ("noise", knowledge.noise)):
        require_number(name, value, above=0)
    options.require_room(len(observed), records.aquifer.active.size)
    records.require_sense()
    guess = first_guess(records, knowledge, part(progress, 0, share / 4))
    model, uniform = _fit_uniform(
        records, knowledge, options, guess, part(progress, share / 4, share / 2)
    )
    _require_response(model, observed, uniform.simulated)
    noise = _first_noise(records, knowledge, model, uniform)
    match = Match(
        model,
        uniform,
        noise,
        None,
        uniform.ensemble(model.cell_count, noise, options.count, options.seed),
    )
    _require_possible(match, knowledge)
    if options.method != UNIFORM:
        variogram, free_sill = _variogram(knowledge, part(progress, share / 2, share / 2))
        free_drift = knowledge.noise is None and options.needs_sensitivities
        noise = replace(
            noise, drift=free_drift * noise.drift / 2, offset=free_drift * noise.offset / 2
        )
        problem = InverseProblem(
            model, observed, noise, _prior(model, uniform, variogram, knowledge)
        )
        is_open = options.method == GAUSS_NEWTON and free_sill and not len(knowledge.known.known)
        if not is_open or _asks_for_map(
            records, problem, free_drift, part(progress, share / 2, share)
        ):
            found = invert(
                problem,
                options,
                part(progress, share, 0.97),
                free_sill=free_sill,
                free_drift=free_drift,
            )
            match = Match(model, uniform, found[0].noise, found[0].prior, found[1])
    return replace(
        match, rivals=_rivals(records, knowledge, options, match, part(progress, 0.97, 1))
    )


def _fit_uniform(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    guess: np.ndarray,
    progress: Progress,
) -> tuple[FlowModel, UniformFit]:
    aquifer = records.aquifer
    ln_k = max(guess[0], math.log(knowledge.conductivity) if knowledge.conductivity else -math.inf)
    model = records.model(
        DIFFUSIVITY_MARGIN
        * math.exp(ln_k - guess[1])
        / aquifer.specific_storage[aquifer.active].min()
    )
    options.require_room(len(records.observed), aquifer.active.size, model.held_values)
    doubt = DOUBT
    if leans_on_knowledge(records, knowledge):
        doubt = OPEN_STDDEV if knowledge.ln_k is None else MEAN_STDDEV
    losses = np.full(len(model.lossy), knowledge.fit_losses * DOUBT * unit_loss(model, guess[0]))
    doubts = np.concatenate([[doubt], DOUBT * knowledge.free, losses])
    accuracy = ACCURACIES[bool(records.readings.steady.all())]
    uniform = fit_uniform(
        model, records.observed, guess, doubts, records.weights, accuracy, progress
    )
    if aquifer.rests and aquifer.bottom is not None:
        model.guess = model.resting_heads(expanded(uniform.numbers, model.cell_count))
    return model, uniform


def _first_noise(
    records: Records, knowledge: PriorKnowledge, model: FlowModel, uniform: UniformFit
) -> Noise:
    """Return the noise to start from. What the uniform aquifer leaves unexplained counts as drift and offset."""
    scales = model.error_scales(uniform.numbers[0])
    steady = records.readings.steady
    errors = records.errors
    curves = curves_of(records.readings, scales)
    misses = records.observed - uniform.simulated
    given = knowledge.noise if errors is None else float(np.median(errors))
    scatter = given or scatter_of(records.observed, uniform.simulated, curves)
    left = (misses / scales) ** 2 - (scatter if errors is None else errors) ** 2
    drift, offset = (
        math.sqrt(max(0, left[rows].mean())) if rows.any() else 0 for rows in (~steady, steady)
    )
    return Noise(scatter, drift, curves, offset, steady * scales, errors)


def _asks_for_map(
    records: Records, problem: InverseProblem, free_drift: bool, progress: Progress
) -> bool:
    least = LEAST_GAINS[bool(records.readings.steady.any())]
    return (
        records.readings.series.max() + 1 >= FEWEST_SERIES
        and gain_of_a_map(problem, free_drift, progress) > least
    )


def _rivals(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    match: Match,
    progress: Progress,
) -> dict[str, float]:
    """Return the misfit of each other kind of aquifer over this one's, if a test is not fitted to its scatter.

    A water table shows only if a thickness is given, and the drawdown is a fair share of it.
    """
    aquifer = records.aquifer
    observed = records.observed
    found = {}
    misses = (observed - match.ensemble.simulated.mean(axis=0)) / match.uniform.scales
    least = max(1.2 * match.noise.scatter, GRID_ERROR * np.ptp(observed / match.uniform.scales))
    if not records.wells.timed.rates.any() or root_mean_square(misses) < least:
        return {}
    kinds = {}
    storativity = match.storativity
    if not aquifer.cover:
        kinds[LEAKY] = aquifer.with_cover(
            np.full(aquifer.active.shape, 3 * records.readings.times.max() / storativity)
        )
    is_deep = match.thickness != 1 and np.ptp(observed) > 0.05 * match.thickness
    if aquifer.bottom is None and not aquifer.is_stirred and is_deep:
        kinds[WATER_TABLE] = aquifer.with_bottom(aquifer.start - aquifer.thickness)
    for number, (kind, other) in enumerate(kinds.items()):
        with contextlib.suppress(InputError):
            own = replace(knowledge, fit_leakage=knowledge.fit_leakage or kind == LEAKY)
            share = step(progress, number, len(kinds))
            fit = _fit_uniform(
                replace(records, aquifer=other), own, options, match.uniform.numbers, share
            )[1]
            found[kind] = replace(fit, scales=match.uniform.scales).misfit(
                observed
            ) / match.uniform.misfit(observed)
    return found


def _require_response(model: FlowModel, observed: np.ndarray, simulated: np.ndarray) -> None:
    """Refuse readings that are best matched by an aquifer which the pumping does not move."""
    if model.still_readings is None:
        return
    changes = np.abs(observed - model.still_readings)
    if (
        not changes.any()
        or np.abs(simulated - model.still_readings).max() < LEAST_RESPONSE * changes.max()
    ):
        raise InputError(
            f"The readings, from {observed.min():g} to {observed.max():g}, do not follow the pumping. Check whether "
            "they are heads or drawdowns, that a positive rate extracts, and that no number stands for a missing one."
        )


def _require_possible(match: Match, knowledge: PriorKnowledge) -> None:
    storativity = match.storativity
    doubt = match.ensemble.stddev[match.model.cell_count]
    if knowledge.fit_storage and storativity > 1 and doubt < 2:
        raise InputError(
            f"The best fit has a storativity of {storativity:.3g}, but no ground holds more water than its volume. The "
            "model may lack what else feeds the well: recharge, a river or a leaky cover. Otherwise check that the "
            "rates, the times, the readings and the coordinates share their units."
        )


def _variogram(knowledge: PriorKnowledge, progress: Progress) -> tuple[Variogram, bool]:
    """Return the prior variogram of ln K, and whether its sill is only a first guess."""
    given = knowledge.variogram
    lattice = knowledge.known
    require_sill(given)
    if isinstance(given, Variogram):
        return given, False
    if len(lattice.known) >= ENOUGH_KNOWN and np.ptp(lattice.values) and not given.given_model():
        places = (
            np.column_stack(np.unravel_index(lattice.known, lattice.shape)[::-1]) @ lattice.edges
        )
        return fit_variogram(places, lattice.values, given, progress=progress), False
    side = float(np.max(np.hypot(*lattice.edges.T) * lattice.wanted.shape[::-1]))
    return assume_variogram(given, USUAL_RANGE * side), not given.holds_sill


def _prior(
    model: FlowModel, uniform: UniformFit, variogram: Variogram, knowledge: PriorKnowledge
) -> Prior:
    if knowledge.conductivity:
        field = Field(knowledge.known, variogram, math.log(knowledge.conductivity))
    else:
        doubt = OPEN_STDDEV**2 if knowledge.fit_recharge else MEAN_STDDEV**2 * variogram.sill
        field = Field(knowledge.known, variogram, uniform.numbers[0], doubt)
    losses = [SKIN_STDDEV * unit_loss(model, uniform.numbers[0])] * len(model.lossy)
    stddevs = np.array([*Factors(FACTOR_STDDEV, OPEN_STDDEV, FACTOR_STDDEV), *losses])
    return Prior(field, uniform.numbers[1:], stddevs * (uniform.stddevs[1:] > 0))
