"""The kinds of aquifer that the readings may ask for: a delay, a leaky cover, or a water table."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..running.progress import Progress, part, step
from ..values.arithmetic import root_mean_square
from .delay_guess import Boulton, DelayGuess, guess_delay
from .first_guess import LEAKAGE_TIME
from .flow.aquifer import Aquifer, Drainage
from .flow.factors import DELAY, ELASTIC, STORAGE
from .flow.near_wells import boulton
from .flow.shifts import elapsed, elapsed_span
from .inversion.methods import InversionOptions
from .match import Match
from .records import PriorKnowledge, Records
from .settings import DELAYED, LEAKY, LEAST_YIELD, WATER_TABLE
from .uniform_match import expected_error, match_uniform

# A misfit says nothing of the aquifer's kind if it is within so many times the scatter. Neither
# does one below this share of the readings' span, which may be that of the cells.
NEAR_SCATTER = 1.2
GRID_ERROR = 0.003
# A water table shows only if the readings span more than this share of the thickness.
LEAST_FALL = 0.05
# Another kind of aquifer is clearly better if its misfit is at most this share.
CLEARLY_BETTER = 0.88
# A delay is fitted on the grid if its first guess leaves at most this share of the misfit.
PROMISING = 0.92
# It brings two numbers, and must gain this log-likelihood. By chance, they do once in 150 times.
LEAST_GAIN = 5.0
# The pores of a water table yield at least so many times its elastic storage.
LEAST_CONTRAST = 2
# A curve is S-shaped if its slope against ln time falls to this share, and then rises from it.
DIP = 0.75
# Both flanks must have at least this share of its steepest slope.
LEAST_FLANK = 0.02
# Its slope is looked at so many times.
SLOPE_COUNT = 50
# This share of its leakage is left to a cover whose place a delay takes. It still sets the level.
SEALED = 1e-6


def with_delay(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    prompt: Match,
    progress: Progress,
) -> Match:
    """Return the uniform match with a delay that is given or clearly better, or the prompt one."""
    if records.readings.steady.all():
        return prompt
    if records.aquifer.drainage:
        guess = _guess_delay(records, knowledge, prompt, part(progress, 0, 0), leaks=True)
        return _match_delay(records, knowledge, options, prompt, guess, progress)
    if not knowledge.fit_delay or prompt.uniform.misfit < _grid_error(records, prompt):
        return prompt

    guess = _guess_delay(records, knowledge, prompt, part(progress, 0, 0), leaks=True)
    if not _is_promising(guess, 1):
        return prompt
    delayed = _match_delay(records, knowledge, options, prompt, guess, progress)
    return delayed if _beats(delayed, prompt) else prompt


def rivals_of(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    uniform_match: Match,
    match: Match,
    progress: Progress,
) -> dict[str, float]:
    """Return the misfit of each other kind of aquifer over this one's, where both are uniform.

    None is tried unless there is a test that the `match` does not fit to its scatter.
    """
    uniform = match.uniform
    misses = (records.observed - match.ensemble.simulated.mean(axis=0)) / uniform.scales
    least = max(NEAR_SCATTER * match.noise.scatter, _grid_error(records, match))
    if not records.wells.timed.rates.any() or root_mean_square(misses) < least:
        return {}

    records = replace(records, aquifer=match.aquifer)
    kinds = _other_kinds(records, uniform_match)
    rivals = {}
    for number, (kind, aquifer) in enumerate(kinds.items()):
        rival_records = replace(records, aquifer=aquifer)
        rival_knowledge = replace(knowledge, fit_leakage=knowledge.fit_leakage or kind == LEAKY)
        stage = step(progress, number, len(kinds) + 1)
        with contextlib.suppress(InputError):
            rivals[kind] = match_uniform(
                rival_records, rival_knowledge, options, uniform.numbers, stage
            )

    if not (match.aquifer.drainage or knowledge.fit_delay):
        stage = step(progress, len(kinds), len(kinds) + 1)
        delayed = _delayed_rival(records, knowledge, options, uniform_match, rivals, stage)
        if delayed:
            rivals[DELAYED] = delayed
    return {kind: _share_of_misfit(rival, match) for kind, rival in rivals.items()}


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


def _delayed_rival(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    prompt: Match,
    rivals: dict[str, Match],
    progress: Progress,
) -> Match | None:
    """Return the match with a delay, if its curves are S-shaped and it beats every other kind.

    Until the late stage, a delay looks exactly like a leaky cover, whose place it therefore takes.
    """
    others = [prompt, *rivals.values()]
    knowledge = replace(
        knowledge, fit_storage=True, fit_leakage=False, fit_elastic=True, fit_delay=True
    )
    guess = _guess_delay(records, knowledge, prompt, part(progress, 0, 0), leaks=False)
    is_promising = _is_promising(guess, min(_share_of_misfit(other, prompt) for other in others))
    if not (is_promising and _is_s_shaped(prompt, guess.numbers)):
        return None

    if WATER_TABLE in rivals:
        records = replace(records, aquifer=rivals[WATER_TABLE].aquifer)
    with contextlib.suppress(InputError):
        delayed = _match_delay(records, knowledge, options, prompt, guess, progress, leakage=SEALED)
        if all(_beats(delayed, other) for other in others):
            return delayed
    return None


def _guess_delay(
    records: Records, knowledge: PriorKnowledge, prompt: Match, progress: Progress, *, leaks: bool
) -> DelayGuess:
    """Guess those numbers of a delay that are estimated, and hold the others."""
    drainage = records.aquifer.drainage
    held = {}
    if not knowledge.fit_storage:
        held[STORAGE] = prompt.storativity
    if drainage:
        held[DELAY] = prompt.geometric_mean(drainage.delay)
    if drainage and not knowledge.fit_elastic:
        held[ELASTIC] = prompt.geometric_mean(drainage.elastic)
    return guess_delay(prompt, held, expected_error(records), progress, leaks=leaks)


def _is_promising(guess: DelayGuess, share_to_beat: float) -> bool:
    """Tell whether a guess could be a water table, and promises to beat this share of misfit."""
    numbers = guess.numbers
    is_possible = max(LEAST_YIELD, LEAST_CONTRAST * numbers.elastic) < numbers.specific_yield < 1
    return is_possible and guess.share < PROMISING * share_to_beat


def _match_delay(
    records: Records,
    knowledge: PriorKnowledge,
    options: InversionOptions,
    prompt: Match,
    guess: DelayGuess,
    progress: Progress,
    leakage: float = 1.0,
) -> Match:
    """Fit a delay from this guess on, with the `leakage` as a factor on the prompt match's."""
    transmissivity, specific_yield, elastic, delay = guess.numbers
    ones = np.ones(records.aquifer.active.shape)
    drainage = records.aquifer.drainage or Drainage(delay * ones, elastic * ones)
    records = replace(records, aquifer=replace(records.aquifer, drainage=drainage))

    ln_k = math.log(transmissivity / prompt.thickness)
    factors = prompt.factors._replace(
        storage=prompt.factors.storage * specific_yield / prompt.storativity,
        leakage=prompt.factors.leakage * leakage,
        elastic=elastic / prompt.geometric_mean(drainage.elastic),
    )
    losses = prompt.model.well_losses(prompt.ensemble.mean)
    numbers = np.concatenate([[ln_k], np.log(factors), losses])
    return match_uniform(records, knowledge, options, numbers, progress, guess.error)


def _beats(delayed: Match, other: Match) -> bool:
    """Tell whether a match with a delay is better than another.

    It must gain more than wells that disagree, or a drifting error, would explain.
    """
    if delayed.storativity > 1 or _share_of_misfit(delayed, other) > CLEARLY_BETTER:
        return False
    is_fitted = delayed.uniform.misfit < NEAR_SCATTER * delayed.noise.scatter
    if not is_fitted and _misfit_of_shapes(delayed) > CLEARLY_BETTER * _misfit_of_shapes(other):
        return False
    with_it = delayed.uniform.plausible_noise(delayed.noise)
    without_it = other.uniform.plausible_noise(delayed.noise)
    return with_it.log_likelihood - without_it.log_likelihood > LEAST_GAIN


def _misfit_of_shapes(match: Match) -> float:
    """Return about the misfit that is left if each curve has a K and a storage of its own."""
    uniform = match.uniform
    misses = uniform.residuals / uniform.scales
    slopes = uniform.slopes[:, [0, 1 + STORAGE]] / uniform.scales[:, None]
    for curve in match.noise.curves:
        changes, *_ = np.linalg.lstsq(slopes[curve.rows], misses[curve.rows], rcond=None)
        misses[curve.rows] -= slopes[curve.rows] @ changes
    return root_mean_square(misses)


def _is_s_shaped(prompt: Match, numbers: Boulton) -> bool:
    """Tell whether, under these numbers, any curve flattens and steepens again while it is read."""
    sites = prompt.model.sites
    readings = sites.readings
    for rows in readings.curves:
        is_in_test = sites.wells.tests == readings.tests[rows[0]]
        if not is_in_test.any():
            continue
        periods = sites.wells[is_in_test]
        start = periods.starts.min()
        changes = np.append(periods.starts, periods.ends) - start
        times = np.geomspace(
            *elapsed_span(elapsed(readings.times[rows], start), changes), SLOPE_COUNT
        )

        distances = sites.distances[sites.place_of_reading[rows[0]]]
        nearest = distances[sites.source_of_period[is_in_test]].min()
        remoteness = np.full(SLOPE_COUNT, nearest**2 / numbers.transmissivity)
        slopes = np.diff(boulton(remoteness, times, numbers.stores_at(SLOPE_COUNT)).value)

        steepest_before = np.maximum.accumulate(slopes)
        steepest_after = np.maximum.accumulate(slopes[::-1])[::-1]
        flanks = np.minimum(steepest_before, steepest_after)
        if np.any((slopes < DIP * flanks) & (flanks > LEAST_FLANK * slopes.max())):
            return True
    return False


def _share_of_misfit(rival: Match, match: Match) -> float:
    """Return a rival's misfit over that of a match, both uniform and with the same scales."""
    return replace(rival.uniform, scales=match.uniform.scales).misfit / match.uniform.misfit


def _grid_error(records: Records, match: Match) -> float:
    return GRID_ERROR * float(np.ptp(records.observed / match.uniform.scales))
