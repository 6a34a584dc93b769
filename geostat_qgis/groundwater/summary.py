"""The figures that sum up a history match, in words."""

from __future__ import annotations

import math

import numpy as np

from ..values.arithmetic import root_mean_square
from .first_guess import leans_on_knowledge
from .flow.factors import DELAY, ELASTIC, LEAKAGE, RECHARGE, STORAGE
from .inversion.methods import InversionOptions
from .match import CONFIDENCE, LARGEST_LOG_FACTOR, Match
from .records import PriorKnowledge, Records
from .settings import UNIFORM


def match_facts(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> dict[str, str]:
    """Return the lines for the log and the report, by their headings."""
    members = f"{options.count:,} realization(s) from the seed {options.seed}"
    facts = {
        "Method": f"{options.method}, {members}",
        **_describe_numbers(records, knowledge, options, match),
        "Misfit": _describe_misfit(records, match),
        "Noise": _describe_noise(records, knowledge, match),
    }

    if match.prior:
        if knowledge.conductivity:
            centre = f"{knowledge.conductivity:.4g}, as given"
        else:
            centre = f"{math.exp(match.uniform.ln_k):.4g}, from the uniform aquifer"
        facts["Prior of ln K"] = f"about K = {centre}; {match.prior.variogram}"
    elif options.method != UNIFORM:
        facts["Map"] = (
            "uniform, because the readings do not ask for more. Its standard deviation is that of "
            "the average K, and not of single cells. To get a map all the same, give PARTIAL_SILL"
        )

    if knowledge.fit_losses and len(match.skins):
        facts["Skins of the pumped wells"] = ", ".join(f"{skin:.2g}" for skin in match.skins)
    if not math.isnan(match.ensemble.r_hat):
        facts["R-hat"] = f"{match.ensemble.r_hat:.3g}"
    return facts


def _describe_misfit(records: Records, match: Match) -> str:
    text = f"RMSE {match.ensemble.rmse:.4g}"
    if match.prior:
        uniform_rmse = root_mean_square(match.uniform.residuals)
        text += f", against {uniform_rmse:.4g} for a uniform aquifer"

    outside_wells = match.model.error_scales(match.uniform.ln_k) == 1
    if outside_wells.any() and not outside_wells.all():
        misses = (records.observed - match.ensemble.simulated)[:, outside_wells]
        rmse = np.mean([root_mean_square(member_misses) for member_misses in misses])
        text += f"; {rmse:.4g} outside the pumped wells, which count for less"
    return text


def _describe_noise(records: Records, knowledge: PriorKnowledge, match: Match) -> str:
    noise = match.noise
    if records.errors is not None:
        origin = "the median of the given errors"
    elif knowledge.noise:
        origin = "as given"
    elif noise.curves:
        origin = "from the scatter of the curves"
    else:
        return f"{noise.total:.3g}, estimated, with what the model lacks"

    text = f"{noise.scatter:.3g}, {origin}"
    if noise.drift:
        text += f"; and a drift of {noise.drift:.3g} for what the model lacks"
    if noise.offset:
        text += f"; and for steady heads an error of {noise.offset:.3g} for what the model lacks"
    return text


def _describe_numbers(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> dict[str, str]:
    """Describe the conductivity, and those of the other numbers that the aquifer has."""
    aquifer = records.aquifer
    has_table = aquifer.bottom is not None

    def origin(factor: int) -> str:
        if not match.estimated[factor]:
            return "held"
        # A search keeps the uniform aquifer's numbers, and so has no spread of them. Neither has
        # one member.
        stddev = match.ensemble.stddev[match.model.cell_count + factor]
        if stddev > 0 and not options.is_search:
            uncertainty = math.exp(min(2 * stddev, LARGEST_LOG_FACTOR))
            return f"estimated, to within a factor of {uncertainty:.3g}"
        return "estimated"

    low, high = match.conductivity_interval
    chance = f"with a chance of {CONFIDENCE:.0%}"
    conductivity = f"{match.conductivity:.4g} (geometric mean); {chance}, {low:.4g} to {high:.4g}"
    transmissivity = (
        f"{match.transmissivity:.4g}; {chance}, {low * match.thickness:.4g} to "
        f"{high * match.thickness:.4g}, if the model is right"
    )
    if has_table:
        transmissivity += f" and the water is {match.thickness:.4g} deep"
    facts = {"Conductivity": conductivity, "Transmissivity": transmissivity}

    has_tests = not records.readings.steady.all()
    if has_tests and has_table:
        facts["Specific yield"] = f"{match.storativity:.4g}, {origin(STORAGE)}"
    if has_tests and match.delay:
        storage = f"{match.specific_storage:.4g}, {origin(ELASTIC)}"
        elastic = match.specific_storage * match.thickness
        facts["Specific storage"] = f"{storage}; an elastic storativity of {elastic:.4g}"
        facts["Delayed yield"] = (
            f"a delay of {match.delay:.4g} in the unit of the times, {origin(DELAY)}. In that "
            "time the ground gives off 63% of the water that a sudden fall drains"
        )
    elif has_tests and not has_table:
        storage = f"{match.specific_storage:.4g}, {origin(STORAGE)}"
        facts["Specific storage"] = f"{storage}; a storativity of {match.storativity:.4g}"
    elif knowledge.fit_delay:
        facts["Delayed yield"] = (
            "none shows. A delay that is over before the first readings, or that outlasts the "
            "test by far, cannot be told"
        )

    if aquifer.recharge is not None:
        facts["Recharge"] = f"{match.recharge:.4g}, {origin(RECHARGE)}"
        is_k_given = knowledge.ln_k is not None
        if is_k_given and knowledge.fit_recharge and leans_on_knowledge(records, knowledge):
            facts["Recharge"] += "; it rests on the given conductivity"
    if aquifer.cover:
        facts["Resistance of the cover"] = f"{match.resistance:.4g}, {origin(LEAKAGE)}"
    return facts
