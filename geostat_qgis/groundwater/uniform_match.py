"""The match of one kind of uniform aquifer to the records."""

from __future__ import annotations

import math

import numpy as np

from ..running.progress import Progress
from .delay_guess import STORATIVITY_STDDEV
from .first_guess import leans_on_knowledge
from .flow.factors import STORAGE, Multipliers
from .flow.shifts import latest_time
from .forward import FlowModel
from .inversion.methods import InversionOptions
from .inversion.noise import Noise, curves_of, scatter_of, span_of
from .match import Match
from .records import PriorKnowledge, Records
from .uniform import VAGUE_STDDEV, UniformFit, expanded, fit_uniform, unit_loss

# The prior standard deviation of the mean of ln K, in sills.
MEAN_STDDEV = 1.0
# That of the mean of ln K, and of ln of the recharge, where the readings may leave both open.
OPEN_STDDEV = 2.0
# Against those, a uniform aquifer is expected to miss tests, and steady heads alone, by these
# shares of their span.
TEST_ACCURACY = 0.01
STEADY_ACCURACY = 0.05
# The padding serves for a diffusivity this many times the first guess.
DIFFUSIVITY_MARGIN = 10


def match_uniform(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    guess: np.ndarray,
    progress: Progress,
    error: float | None = None,
) -> Match:
    """Return the best uniform aquifer from this guess on, in a model whose padding suits that.

    Against the guess, the readings are good to the `error`, or else to the `expected_error`.
    """
    aquifer = records.aquifer
    model = records.model(_largest_diffusivity(records, knowledge, guess))
    options.require_room(len(records.observed), aquifer.active.size, model.held_values)

    stddevs = _uniform_stddevs(records, knowledge, model, ln_k=guess[0])
    error = error or expected_error(records)
    uniform = fit_uniform(model, records.observed, guess, stddevs, records.weights, error, progress)

    # Newton's method finds every later water table sooner from this one.
    if aquifer.rests and aquifer.bottom is not None:
        model.guess = model.resting_heads(expanded(uniform.numbers, model.cell_count))

    noise = first_noise(records, knowledge.noise, model, uniform)
    ensemble = uniform.ensemble(model.cell_count, noise, options.count, options.seed)
    return Match(model, uniform, noise, None, ensemble)


def expected_error(records: Records) -> float:
    """Return by how much a uniform aquifer is expected to miss a reading of the usual weight."""
    accuracy = STEADY_ACCURACY if records.readings.steady.all() else TEST_ACCURACY
    is_usual = records.weights == 1
    return accuracy * span_of(records.observed[is_usual] if is_usual.any() else records.observed)


def _largest_diffusivity(records: Records, knowledge: PriorKnowledge, guess: np.ndarray) -> float:
    ln_k = guess[0]
    if knowledge.conductivity:
        ln_k = max(ln_k, math.log(knowledge.conductivity))
    aquifer = records.aquifer
    factors = Multipliers(*np.exp(guess[1 : 1 + aquifer.factor_count]).tolist())
    least_storage = aquifer.least_storage(factors, latest_time(records.readings.times))
    return DIFFUSIVITY_MARGIN * math.exp(ln_k) / least_storage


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
    if records.aquifer.drainage:
        # A curve that lacks a stage leaves that stage's storage open.
        of_factors[STORAGE] = STORATIVITY_STDDEV * knowledge.fit_storage
        of_elastic = STORATIVITY_STDDEV * knowledge.fit_elastic
        of_factors = np.append(of_factors, [of_elastic, VAGUE_STDDEV * knowledge.fit_delay])
    of_loss = VAGUE_STDDEV * unit_loss(model, ln_k) if knowledge.fit_losses else 0.0
    return np.concatenate([[of_ln_k], of_factors, np.full(len(model.lossy), of_loss)])


def first_noise(
    records: Records, given: float | None, model: FlowModel, uniform: UniformFit
) -> Noise:
    """Return the noise to start from, with any scatter that is `given`.

    What the uniform aquifer leaves unexplained counts as drift and offset.
    """
    scales = model.error_scales(uniform.ln_k)
    curves = curves_of(records.readings, scales)
    errors = records.errors
    scatter = given if errors is None else float(np.median(errors))
    if not scatter:
        scatter = scatter_of(records.observed, uniform.simulated, curves)

    misses = uniform.residuals / scales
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
