"""Reasons not to trust a history match, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..values.arithmetic import root_mean_square
from ..values.findings import Finding, Locate, Suspect, doubt
from .first_guess import leans_on_knowledge
from .flow.factors import DELAY, ELASTIC, RECHARGE, STORAGE
from .flow_diagnostics import doubts_about_yield
from .inversion.hyperparameters import MOST_SILL
from .inversion.methods import InversionOptions
from .inversion.prior import Prior
from .inversion.problem import MatchedEnsemble
from .kinds import CLEARLY_BETTER
from .match import FEWEST_MEMBERS, Match
from .records import PriorKnowledge, Records
from .settings import DELAYED, LEAKY

# A fit is poor beyond so many times the noise. If that is not given, it must also miss by this
# share of the readings' span.
MOST_MISFIT = 1.5
MOST_SHARE = 0.07
# Few readings are often missed by more than that through their noise alone. Their misfit must also
# pass the noise by so many of its own standard errors.
STANDARD_ERRORS = 3
# A miss by more than this share of the span points to wrong input, and not to a lacking detail.
GROSS_SHARE = 0.2
# Another kind of aquifer that is clearly better must also pass an F test at this value.
LEAST_F = 10
# A stray head is missed by so many times as much as the others, among at least so many heads.
STRAY = 5
FEWEST_HEADS = 8
# Markov chains have not converged above this R-hat.
MOST_R_HAT = 1.1
# Fewer members give no useful standard deviation.
FEW_MEMBERS = 10
# An estimated sill is at its limit from this share of it on.
NEAR_LIMIT = 0.95
# The prior hardly allows a departure of so many of its standard deviations.
MOST_DEPARTURE = 5
# A number is open if the standard deviation of its logarithm is above this, or in a map's members
# above this.
OPEN = 1.0
OPEN_RECHARGE = 0.7
# A stage of a delayed yield is lacking if that of its storage is above this, since it then shows by
# less than twice its error.
LACKING_STAGE = 0.5
# The late one is there in any case if the test lasts so many delays, and lacks below the second.
LATE_STAGE = 1
MIDDLE_STAGE = 0.25
# No specific yield is above this.
MOST_YIELD = 0.45
# Jacob's correction holds while the water table falls by less than this share.
MOST_FALL = 0.3
# The share of their rates that wells may fail to yield in a fitted aquifer.
MOST_FITTED_SHORTFALL = 0.05

# A uniform aquifer's numbers, in their order.
NUMBER_NAMES = ("conductivity", "storage", "recharge", "resistance", "elastic storage", "delay")


def doubts_about_match(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> Iterator[str]:
    """Yield all that speaks against a history match, but for stray heads."""
    # Another kind of aquifer that fits better explains the misfit, and says more.
    better_kind = list(_doubts_about_kind(records, match))
    if better_kind:
        yield from better_kind
    else:
        yield from _doubts_about_misfit(records, knowledge, options, match)

    if match.prior:
        yield from doubts_about_spread(options, match.ensemble)
    yield from _doubts_about_open_numbers(records, knowledge, options, match)
    yield from _doubts_about_storativity(knowledge, match)
    if records.aquifer.bottom is not None:
        yield from _doubts_about_water_table(records, knowledge, match)
    if match.prior:
        yield from _doubts_about_prior(records, knowledge, match, match.prior)


def doubts_about_spread(options: InversionOptions, ensemble: MatchedEnsemble) -> Iterator[str]:
    """Tell if the spread of an ensemble of maps cannot be taken for their uncertainty."""
    if options.is_search:
        yield (
            "This method is an optimiser: the spread of its chains is no measure of the "
            "uncertainty."
        )
    elif ensemble.r_hat > MOST_R_HAT:
        yield (
            f"The chains have not converged: R-hat is {ensemble.r_hat:.3g}, and should be below "
            f"{MOST_R_HAT}. Run more iterations and chains, or use the Gauss-Newton ensemble."
        )
    elif math.isnan(ensemble.r_hat) and options.count < FEW_MEMBERS:
        yield (
            f"{options.count} realization(s) are too few for a standard deviation. Ask for 30 or "
            "more."
        )


def doubts_about_fit(
    observed: np.ndarray, noise: float, ensemble: MatchedEnsemble
) -> Iterator[str]:
    """Tell if the members miss the readings by far more than this noise, whatever the model."""
    # The root mean square of n Gaussian errors has a relative standard error of 1 / √(2n).
    by_chance = 1 + STANDARD_ERRORS / math.sqrt(2 * len(observed))
    if ensemble.rmse > max(MOST_MISFIT, by_chance) * noise:
        remedy = (
            "Check the readings, the model and the prior. If those are right, run more iterations "
            "or raise the noise."
        )
        yield _misfit_text(noise, ensemble.rmse, np.ptp(observed), remedy)


def check_heads(records: Records, match: Match, locate: Locate) -> Iterator[Finding]:
    """Name the steady head that the fit misses far more than all others, if any."""
    rows = np.flatnonzero(records.readings.steady)
    if len(rows) < FEWEST_HEADS:
        return

    heads = records.observed[rows]
    misses = heads - match.ensemble.simulated.mean(axis=0)[rows]
    scores = np.abs(misses) / match.uniform.scales[rows]
    worst = int(scores.argmax())
    stands_out = scores[worst] > STRAY * root_mean_square(np.delete(scores, worst))
    matters = abs(misses[worst]) > MOST_SHARE * np.ptp(heads)
    if stands_out and matters:
        simulated = f"{heads[worst] - misses[worst]:.6g}"
        yield doubt(
            f"A head is missed by {misses[worst]:.3g}, far more than any other, and blurs the map. "
            "Check its levelling and its filter's depth, or leave it out.",
            [Suspect(locate(rows[worst]), f"{heads[worst]:g}", simulated)],
        )
    else:
        yield Finding(
            f"The {len(rows):,} steady heads, to which the maps were fitted, are missed by at most "
            f"{np.abs(misses).max():.3g}, and none by far more than the others."
        )


def _doubts_about_kind(records: Records, match: Match) -> Iterator[str]:
    if not match.rivals:
        return
    kind = min(match.rivals, key=lambda kind: match.rivals[kind])
    share = match.rivals[kind]
    passes_f_test = len(records.observed) * (1 - share**2) > LEAST_F * share**2
    if not (share < CLEARLY_BETTER and passes_f_test):
        return

    if kind == DELAYED:
        has_table = records.aquifer.bottom is not None
        remedy = "leave DELAY unset" if has_table else "set AQUIFER_TYPE to water table"
        yield (
            "The curves flatten and then steepen again, as under a water table that drains with a "
            f"delay. Such a delayed yield fits the readings better, with {1 - share:.0%} less "
            f"misfit where both are uniform. If the ground allows that, {remedy}: as it is, the "
            "conductivity may be biased. Fractured rock would look alike."
        )
        return

    rival = "A leaky aquifer" if kind == LEAKY else "An aquifer with a water table"
    doubt = (
        f"{rival} fits the readings better, with {1 - share:.0%} less misfit where both are "
        f"uniform. If the ground allows that, set AQUIFER_TYPE to {kind}: as it is, the "
        "conductivity may be biased."
    )
    if kind == LEAKY:
        doubt += " A river or a lake nearby would look alike."
    yield doubt


def _doubts_about_misfit(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> Iterator[str]:
    """Tests and steady heads are judged apart, and the pumped wells' readings count for less."""
    scales = match.model.error_scales(match.uniform.ln_k)
    steady = records.readings.steady
    is_noise_given = records.errors is not None or knowledge.noise is not None
    for rows, are_steady in ((~steady, False), (steady, True)):
        if not rows.any():
            continue
        misses = ((records.observed - match.ensemble.simulated) / scales)[:, rows]
        noise = match.noise.scatter if records.errors is None else records.errors[rows]
        if root_mean_square(misses / noise) < MOST_MISFIT:
            continue

        rmse = root_mean_square(misses)
        outside_wells = rows & (scales == 1)
        span = np.ptp(records.observed[outside_wells if outside_wells.sum() > 1 else rows])
        if not (is_noise_given or options.is_search or rmse > MOST_SHARE * span):
            continue

        if options.is_search:
            remedy = "Run more iterations, or use the Gauss-Newton ensemble."
        elif rmse > GROSS_SHARE * span:
            remedy = _remedy_for_gross_misfit(are_steady)
        else:
            remedy = _remedy_for_slight_misfit(are_steady, knowledge, match)
        yield _misfit_text(match.noise.scatter if is_noise_given else None, rmse, span, remedy)


def _misfit_text(given_noise: float | None, rmse: float, span: float, remedy: str) -> str:
    how = "well" if given_noise is None else f"within their noise of {given_noise:.3g}"
    return (
        f"The readings cannot be fitted {how}: they are missed by {rmse:.3g}, and span "
        f"{span:.3g}. {remedy}"
    )


def _remedy_for_gross_misfit(are_steady: bool) -> str:
    if are_steady:
        return "Check the recharge, the rivers and the area, and that the readings are no depths."
    return (
        "Check whether they are heads or drawdowns, that a positive rate extracts, and the units."
    )


def _remedy_for_slight_misfit(are_steady: bool, knowledge: PriorKnowledge, match: Match) -> str:
    lack = "a river, a well or recharge" if are_steady else _lack_of_tests(knowledge, match)
    if match.prior:
        remedy = f"The aquifer may have {lack} that the model lacks."
    else:
        remedy = f"The aquifer may not be uniform, or have {lack} that the model lacks."
    if knowledge.noise is not None:
        remedy += " Otherwise raise NOISE, or leave it unset."
    return remedy


def _lack_of_tests(knowledge: PriorKnowledge, match: Match) -> str:
    """Return what else could bend the curves of a test."""
    return (
        "a boundary or layers"
        if knowledge.fit_delay or match.delay
        else "a boundary or slow drainage"
    )


def _doubts_about_open_numbers(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> Iterator[str]:
    open_names = _open_numbers(knowledge, options, match)
    leans = leans_on_knowledge(records, knowledge)
    remedy = (
        "Give PRIOR_CONDUCTIVITY or points of known K, the recharge, or readings near a well with "
        "a known rate."
    )
    if knowledge.fit_storage and not records.wells.rates.any() and not match.recharge:
        yield (
            "Without a known rate, heads show only the ratio of conductivity to storage. Give the "
            "storage, and do not estimate it."
        )
    elif leans and knowledge.ln_k is not None:
        return
    elif knowledge.fit_recharge and "conductivity" in open_names and "recharge" in open_names:
        yield (
            "The heads fix only the ratio of the recharge to the conductivity, "
            f"{match.recharge / match.conductivity:.3g}. The map of the heads holds, but the level "
            f"of K and the recharge are both arbitrary. {remedy}"
        )
    elif leans and "conductivity" in open_names:
        yield (
            "No flow is known, so the heads fix only the ratios of K between places. The map of "
            f"the heads holds, but the level of K is arbitrary. {remedy}"
        )
    elif match.delay and "conductivity" not in open_names:
        yield from _doubts_about_stages(match, open_names)
    elif open_names:
        yield _unsettled_text(open_names)


def _doubts_about_stages(match: Match, open_names: list[str]) -> Iterator[str]:
    """Tell which stage of a delayed yield the readings lack, and what is therefore not known."""
    _, *of_factors = np.sqrt(match.uniform.plausible_covariance(match.noise).diagonal())
    _, longest = match.model.shifted.span
    explained = []
    needed = LATE_STAGE if of_factors[STORAGE] > LACKING_STAGE else MIDDLE_STAGE
    if longest < needed * match.delay and match.estimated[[STORAGE, DELAY]].all():
        explained += ["storage", "delay"]
        yield (
            "The test ends before the late stage, in which the water table drains, so it shows "
            "little but the ratio of the specific yield to the delay. A leaky cover or a river "
            "nearby would look alike. A forecast beyond the test's length needs a longer test, or "
            "a known specific yield."
        )
    if of_factors[ELASTIC] > LACKING_STAGE:
        explained += ["elastic storage"]
        yield (
            "The readings show too little of the early, elastic stage to tell the specific "
            "storage. It matters only for the first moments after a change of rate."
        )
    others = [name for name in open_names if name not in explained]
    if others:
        yield _unsettled_text(others)


def _unsettled_text(open_names: list[str]) -> str:
    names = " and the ".join(open_names)
    return f"The readings do not settle the {names} to within a factor of three."


def _open_numbers(knowledge: PriorKnowledge, options: InversionOptions, match: Match) -> list[str]:
    """Return the names of the numbers that the readings do not settle.

    The uniform aquifer shows that. But only a posterior tells whether wells fix the recharge.
    """
    variances = match.uniform.covariance(match.noise).diagonal()[: 1 + match.model.factor_count]
    is_open = dict(zip(NUMBER_NAMES, variances > OPEN**2))

    has_posterior = match.prior and options.count >= FEWEST_MEMBERS and not options.is_search
    if has_posterior and knowledge.fit_recharge:
        recharge_stddev = match.ensemble.stddev[match.model.cell_count + RECHARGE]
        is_open["recharge"] = recharge_stddev > OPEN_RECHARGE
        is_open["conductivity"] = is_open["recharge"]
    return [name for name in is_open if is_open[name]]


def _doubts_about_storativity(knowledge: PriorKnowledge, match: Match) -> Iterator[str]:
    if knowledge.fit_storage and match.storativity > MOST_YIELD:
        yield (
            f"The storativity of {match.storativity:.3g} is more than any ground yields. The model "
            "may lack recharge, a river or a leaky cover. Otherwise check the units."
        )


def _doubts_about_water_table(
    records: Records, knowledge: PriorKnowledge, match: Match
) -> Iterator[str]:
    if (records.wells.background.rates > 0).any():
        shortfall = match.model.shortfall(match.ensemble.mean)
        if shortfall > MOST_FITTED_SHORTFALL:
            yield (
                f"In the fitted aquifer the wells run dry, and yield {shortfall:.0%} less than "
                "their rates. If they really yield those, the model lacks water: check the "
                "recharge, the bottom and the area."
            )

    is_timed = ~records.readings.steady
    if not is_timed.any():
        return
    yield from doubts_about_yield(match.storativity, is_estimated=knowledge.fit_storage)

    outside_wells = is_timed & ~match.model.losses.any(axis=1)
    # Where water flows by itself, the span of the heads is more than the fall.
    span_is_fall = records.are_drawdowns or not records.aquifer.is_stirred
    if outside_wells.any() and span_is_fall:
        fall = np.ptp(match.uniform.simulated[outside_wells]) / match.thickness
        if fall > MOST_FALL:
            yield (
                f"The water table falls by {fall:.0%} of its thickness. Beyond {MOST_FALL:.0%} the "
                "fit of a test is only rough, and most so for the specific yield."
            )


def _doubts_about_prior(
    records: Records, knowledge: PriorKnowledge, match: Match, prior: Prior
) -> Iterator[str]:
    sill = prior.variogram.sill
    is_estimated = prior.scale != 1
    if is_estimated and sill > NEAR_LIMIT * MOST_SILL:
        lack = (
            "a river or a well"
            if records.readings.steady.all()
            else _lack_of_tests(knowledge, match)
        )
        yield (
            f"The variance of ln K is estimated at its limit of {MOST_SILL:g}. The map's contrasts "
            f"may be making up for something that the model lacks, such as {lack}."
        )

    departures = match.on_grid(match.ensemble.mean - prior.mean)
    if not knowledge.conductivity:
        # The prior's mean is then only a guess, from which the whole map may depart.
        departures = departures - np.nanmean(departures)
    departure = np.nanmax(np.abs(departures))
    if departure > MOST_DEPARTURE * math.sqrt(sill):
        yield (
            f"ln K departs from the prior's mean by up to {departure:.3g}, which the prior hardly "
            "allows. Check the units and the boundaries, and any prior conductivity or noise that "
            "is given."
        )
