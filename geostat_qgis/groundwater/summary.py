"""The figures that sum up a history match, in words."""

from __future__ import annotations

import math

import numpy as np

from .first_guess import leans_on_knowledge
from .inversion.methods import InversionOptions
from .inversion.problem import root_mean_square
from .match import Match
from .records import PriorKnowledge, Records
from .settings import UNIFORM


def match_facts(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> dict[str, str]:
    noise = match.noise
    ensemble = match.ensemble
    uniform_rmse = root_mean_square(records.observed - match.uniform.simulated)
    origin = "as given" if knowledge.noise else "from the scatter of the curves"
    lacks = {"a drift": noise.drift, "for steady heads an error": noise.offset}
    facts = {
        "Method": f"{options.method}, {options.count:,} realization(s) from the seed {options.seed}",
        **_numbers(records, knowledge, options, match),
        "Misfit": f"RMSE {ensemble.rmse:.4g}"
        + f", against {uniform_rmse:.4g} for a uniform aquifer" * bool(match.prior),
        "Noise": f"{noise.scatter:.3g}, {origin if records.errors is None else 'the median of the given errors'}"
        + "".join(
            f"; and {name} of {size:.3g} for what the model lacks"
            for name, size in lacks.items()
            if size
        ),
    }
    if not (noise.curves or knowledge.noise or records.errors is not None):
        facts["Noise"] = f"{noise.total:.3g}, estimated, with what the model lacks"
    if options.method != UNIFORM and not match.prior:
        facts["Map"] = (
            "uniform, because the readings do not ask for more. Its standard deviation is that of the average K, and "
            "not of single cells. To get a map all the same, give PARTIAL_SILL"
        )
    outside = match.model.error_scales(match.uniform.numbers[0]) == 1
    if outside.any() and not outside.all():
        misses = (records.observed - ensemble.simulated)[:, outside]
        facts["Misfit"] += (
            f"; {np.mean([*map(root_mean_square, misses)]):.4g} outside the pumped wells, which count for less"
        )
    if match.prior:
        origin = "as given" if knowledge.conductivity else "from the uniform aquifer"
        mean = knowledge.conductivity or math.exp(match.uniform.numbers[0])
        facts["Prior of ln K"] = f"about K = {mean:.4g}, {origin}; {match.prior.variogram}"
    if knowledge.fit_losses and len(match.skins):
        facts["Skins of the pumped wells"] = ", ".join(f"{skin:.2g}" for skin in match.skins)
    if not math.isnan(ensemble.r_hat):
        facts["R-hat"] = f"{ensemble.r_hat:.3g}"
    return facts


def _numbers(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> dict[str, str]:
    """Describe the conductivity, and those of the other numbers that the aquifer has."""
    aquifer = records.aquifer
    storativity = match.storativity

    def origin(is_free: bool, stddev: float) -> str:
        """A search keeps the uniform aquifer's numbers, and so has no spread of them. Neither has one member."""
        if is_free and stddev > 0 and not options.is_search:
            return f"estimated, to within a factor of {math.exp(min(2 * stddev, 20)):.3g}"
        return "estimated" if is_free else "held"

    storage, recharge, resistance = map(
        origin, knowledge.free, match.ensemble.stddev[aquifer.active.size :]
    )
    facts = {
        "Conductivity": f"{match.conductivity:.4g} (geometric mean), a transmissivity of "
        f"{'about ' * (aquifer.bottom is not None)}{match.conductivity * match.thickness:.4g}"
    }
    if not records.readings.steady.all() and aquifer.bottom is None:
        facts["Specific storage"] = (
            f"{match.specific_storage:.4g}, {storage}; a storativity of {storativity:.4g}"
        )
    elif not records.readings.steady.all():
        facts["Specific yield"] = f"{storativity:.4g}, {storage}"
    if aquifer.recharge is not None:
        leans = (
            knowledge.ln_k is not None
            and knowledge.fit_recharge
            and leans_on_knowledge(records, knowledge)
        )
        facts["Recharge"] = (
            f"{match.recharge:.4g}, {recharge}" + "; it rests on the given conductivity" * leans
        )
    if aquifer.cover:
        facts["Resistance of the cover"] = f"{match.resistance:.4g}, {resistance}"
    return facts
