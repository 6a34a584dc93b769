"""Reasons not to trust a flow simulation or a history match, each with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .first_guess import leans_on_knowledge
from .flow.aquifer import Aquifer
from .forecast import Faults
from .inversion.hyperparameters import SILLS
from .inversion.methods import InversionOptions
from .inversion.problem import root_mean_square
from .match import Match
from .records import PriorKnowledge, Records
from .settings import LEAKY, USUAL_STORAGE, USUAL_YIELD

# A fit is poor beyond so many times the noise. If that is not given, it must also miss by this share of the span.
MOST_MISFIT = 1.5
MOST_SHARE = 0.07
# Another kind of aquifer is clearly better if its misfit is at most this share, and passes an F test at this value.
CLEARLY_BETTER = 0.88
LEAST_F = 10
# A stray head is missed by so many times as much as the others.
STRAY = 5
FEWEST_OTHERS = 8
MOST_R_HAT = 1.1
# In the prior's standard deviations.
MOST_DEPARTURE = 5
FEW_MEMBERS = 10
MOST_BALANCE_ERROR = 0.01
# Not even in metres a year is a recharge above this.
MOST_RECHARGE = 3
# A number is open if the standard deviation of its logarithm is above this, or in a map's members above this.
OPEN = 1.0
OPEN_RECHARGE = 0.7
# A specific yield lies within these. Jacob's correction holds while the water table falls by less than this share.
YIELDS = (0.003, 0.45)
MOST_FALL = 0.3


def doubts_about_match(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> Iterator[str]:
    ensemble = match.ensemble
    yield from list(_doubts_about_kind(records, match)) or _doubts_about_misfit(
        records, knowledge, options, match
    )
    if options.is_search:
        yield "This method is an optimiser: the spread of its chains is no measure of the uncertainty."
    elif ensemble.r_hat > MOST_R_HAT:
        yield (
            f"The chains have not converged: R-hat is {ensemble.r_hat:.3g}, and should be below {MOST_R_HAT}. Run more "
            "iterations and chains, or use the Gauss-Newton ensemble."
        )
    elif math.isnan(ensemble.r_hat) and match.prior and options.count < FEW_MEMBERS:
        yield f"{options.count} realization(s) are too few for a standard deviation. Ask for 30 or more."
    yield from _doubts_about_open_numbers(records, knowledge, options, match)
    yield from _doubts_about_water_table(records, knowledge, match)
    if match.prior and match.prior.scale != 1 and match.prior.variogram.sill > 0.95 * SILLS[1]:
        lack = "a river or a well" if records.readings.steady.all() else "slow drainage"
        yield (
            f"The variance of ln K is estimated at its limit of {SILLS[1]:g}. The map's contrasts may be making up for "
            f"something that the model lacks, such as {lack}."
        )
    if match.prior:
        departures = match.on_grid(ensemble.mean - match.prior.mean)
        departure = np.nanmax(
            np.abs(departures - (0 if knowledge.conductivity else np.nanmean(departures)))
        )
        if departure > MOST_DEPARTURE * math.sqrt(match.prior.variogram.sill):
            yield (
                f"ln K departs from the prior's mean by up to {departure:.3g}, which the prior hardly allows. Check "
                "the units and the boundaries, and any prior conductivity or noise that is given."
            )


def doubts_about_heads(records: Records, match: Match, ids: np.ndarray) -> Iterator[str]:
    """Name the steady head that the fit misses far more than all others, if any."""
    rows = np.flatnonzero(records.readings.steady)
    if len(rows) < FEWEST_OTHERS:
        return
    misses = (records.observed - match.ensemble.simulated.mean(axis=0))[rows]
    scores = np.abs(misses) / match.uniform.scales[rows]
    worst = int(scores.argmax())
    if scores[worst] > STRAY * root_mean_square(np.delete(scores, worst)) and abs(
        misses[worst]
    ) > MOST_SHARE * np.ptp(records.observed[rows]):
        yield (
            f"The head {records.observed[rows[worst]]:g} of feature {ids[rows[worst]]} is missed by "
            f"{misses[worst]:.3g}, far more than any other, and blurs the map. Check its levelling and its filter's "
            "depth, or leave it out."
        )


def _doubts_about_kind(records: Records, match: Match) -> Iterator[str]:
    kind, share = min(match.rivals.items(), key=lambda each: each[1], default=("", 1.0))
    if share < CLEARLY_BETTER and len(records.observed) * (1 - share**2) > LEAST_F * share**2:
        named = "A leaky aquifer" if kind == LEAKY else "An aquifer with a water table"
        twin = " A river or a lake nearby would look alike." * (kind == LEAKY)
        yield (
            f"{named} fits the readings better, with {1 - share:.0%} less misfit where both are uniform. If the ground "
            f"allows that, set AQUIFER_TYPE to {kind}: as it is, the conductivity may be biased.{twin}"
        )


def _doubts_about_misfit(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> Iterator[str]:
    """Steady heads and tests are judged apart, and the pumped wells' own readings count for less."""
    scales = match.model.error_scales(match.uniform.numbers[0])
    steady = records.readings.steady
    errors = records.errors
    is_given = records.errors is not None or knowledge.noise is not None
    for rows in filter(np.any, (~steady, steady)):
        misses = ((records.observed - match.ensemble.simulated) / scales)[:, rows]
        outside = rows & (scales == 1)
        rmse = root_mean_square(misses.ravel())
        span = np.ptp(records.observed[outside if outside.sum() > 1 else rows])
        ratio = root_mean_square(
            (misses / (match.noise.scatter if errors is None else errors[rows])).ravel()
        )
        if ratio < MOST_MISFIT or not (is_given or options.is_search or rmse > MOST_SHARE * span):
            continue
        noise = f"within their noise of {match.noise.scatter:.3g}" if is_given else "well"
        text = f"The readings cannot be fitted {noise}: they are missed by {rmse:.3g}, and span {span:.3g}. "
        if options.is_search:
            yield text + "Run more iterations, or use the Gauss-Newton ensemble."
        elif rmse > 0.2 * span and steady[rows].all():
            yield (
                text
                + "Check the recharge, the rivers and the area, and that the readings are no depths."
            )
        elif rmse > 0.2 * span:
            yield (
                text
                + "Check whether they are heads or drawdowns, that a positive rate extracts, and the units."
            )
        else:
            lacks = (
                "a river, a well or recharge"
                if steady[rows].all()
                else "a boundary or slow drainage"
            )
            uneven = "not be uniform, or " * (not match.prior)
            remedy = " Otherwise raise NOISE, or leave it unset." * (knowledge.noise is not None)
            yield (text + f"The aquifer may {uneven}have {lacks} that the model lacks.{remedy}")


def _doubts_about_open_numbers(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> Iterator[str]:
    """The uniform aquifer shows what the readings settle. Only a posterior tells whether wells fix the recharge."""
    covariance = match.uniform.covariance(match.noise)
    conductivity = match.conductivity
    is_open = covariance.diagonal() > OPEN**2
    if match.prior and knowledge.fit_recharge and options.count > 2 and not options.is_search:
        is_open[[0, 2]] = match.ensemble.stddev[match.model.cell_count + 1] > OPEN_RECHARGE
    remedy = "Give PRIOR_CONDUCTIVITY or points of known K, the recharge, or readings near a well with a known rate."
    if knowledge.fit_storage and not records.wells.rates.any() and not match.recharge:
        yield (
            "Without a known rate, heads show only the ratio of conductivity to storage. Give the storage, and do not "
            "estimate it."
        )
    elif leans_on_knowledge(records, knowledge) and knowledge.ln_k is not None:
        return
    elif knowledge.fit_recharge and is_open[[0, 2]].all():
        yield (
            f"The heads fix only the ratio of the recharge to the conductivity, {match.recharge / conductivity:.3g}. "
            f"The map of the heads holds, but the level of K and the recharge are both arbitrary. {remedy}"
        )
    elif leans_on_knowledge(records, knowledge) and is_open[0]:
        yield (
            "No flow is known, so the heads fix only the ratios of K between places. The map of the heads holds, but "
            f"the level of K is arbitrary. {remedy}"
        )
    elif names := [
        name
        for name, own in zip(("conductivity", "storage", "recharge", "resistance"), is_open)
        if own
    ]:
        yield f"The readings do not settle the {' and the '.join(names)} to within a factor of three."


def _doubts_about_water_table(
    records: Records, knowledge: PriorKnowledge, match: Match
) -> Iterator[str]:
    storativity = match.storativity
    readings = records.readings
    if knowledge.fit_storage and storativity > YIELDS[1]:
        yield (
            f"The storativity of {storativity:.3g} is more than any ground yields. The model may lack recharge, a "
            "river or a leaky cover. Otherwise check the units."
        )
    if records.aquifer.bottom is None:
        return
    if (records.wells.background.rates > 0).any() and (
        lack := match.model.shortfall(match.ensemble.mean)
    ) > 0.05:
        yield (
            f"In the fitted aquifer the wells run dry, and yield {lack:.0%} less than their rates. If they really "
            "yield those, the model lacks water: check the recharge, the bottom and the area."
        )
    if readings.steady.all():
        return
    yield from doubts_about_yield(storativity, is_estimated=knowledge.fit_storage)
    outside = ~readings.steady & ~match.model.losses.any(axis=1)
    shows_fall = outside.any() and (records.are_drawdowns or not records.aquifer.is_stirred)
    if (
        shows_fall
        and (fall := np.ptp(match.uniform.simulated[outside]) / match.thickness) > MOST_FALL
    ):
        yield (
            f"The water table falls by {fall:.0%} of its thickness. Beyond {MOST_FALL:.0%} the fit of a test is only "
            "rough, and most so for the specific yield."
        )


def doubts_about_yield(storativity: float, *, is_estimated: bool = False) -> Iterator[str]:
    if storativity < YIELDS[0]:
        remedy = (
            "The aquifer may be confined, or the test too short to drain it."
            if is_estimated
            else "Give SPECIFIC_YIELD."
        )
        yield f"The specific yield is {storativity:.2g}, far less than a water table's 0.02 to 0.3. {remedy}"


def doubts_about_flow(faults: Faults) -> Iterator[str]:
    error, dry, shortfall = faults
    if error > MOST_BALANCE_ERROR:
        yield f"The water balance is off by {error:.1%}. Narrow the contrast of conductivities, or the span of times."
    if dry:
        yield f"{dry:,.0f} cell(s) are or fall dry, and have no head then. If they should not, check the bottom."
    if shortfall > 1e-3:
        yield f"The wells yield {shortfall:.1%} less than their rates, because their cells run dry."


def doubts_about_recharge(aquifer: Aquifer) -> Iterator[str]:
    if (
        aquifer.recharge is not None
        and (largest := np.abs(aquifer.recharge[aquifer.active]).max()) > MOST_RECHARGE
    ):
        yield (
            f"The recharge reaches {largest:.4g}, which looks like millimetres a year. It must be in the units of the "
            f"conductivity: in metres a day that would be {largest / 365_250:.3g}."
        )


def doubts_about_storage(*, is_known: bool, has_table: bool) -> Iterator[str]:
    name, usual = ("yield", USUAL_YIELD) if has_table else ("storage", USUAL_STORAGE)
    if not is_known:
        yield f"No specific {name} is given, so it is taken to be {usual:g}. Give the aquifer's own."
