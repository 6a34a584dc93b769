"""The figures that sum up a history match, in words."""

from __future__ import annotations

import math

import numpy as np

from .matching import Match, PriorKnowledge, Records
from .methods import InversionOptions
from .problem import root_mean_square


def match_facts(records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match) -> dict[str, str]:
    aquifer, noise, ensemble = records.aquifer, match.noise, match.ensemble
    thickness = math.exp(np.log(aquifer.thickness[aquifer.active]).mean())
    uniform_rmse = root_mean_square(records.observed - match.uniform.simulated)
    facts = {
        "Method": f"{options.method}, {options.count:,} realization(s) from the seed {options.seed}",
        "Conductivity": f"{match.conductivity:.4g} (geometric mean), a transmissivity of "
        f"{match.conductivity * thickness:.4g}",
        "Specific storage": f"{match.specific_storage:.4g}, {'estimated' if knowledge.fit_storage else 'held'}, a "
        f"storativity of {match.specific_storage * thickness:.4g}",
        "Misfit": f"RMSE {ensemble.rmse:.4g}"
        + f", against {uniform_rmse:.4g} for a uniform aquifer" * bool(match.prior),
        "Noise": f"{noise.scatter:.3g}, {'as given' if knowledge.noise else 'from the scatter of the curves'}"
        + f"; and a drift of {noise.drift:.3g} for what the model lacks" * bool(noise.drift),
    }
    outside = match.uniform.scales == 1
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
