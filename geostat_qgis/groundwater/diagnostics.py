"""Reasons not to trust a flow simulation or a history match, each with its remedy."""

from __future__ import annotations

import math

import numpy as np

from .hyperparameters import SILLS
from .matching import Match, PriorKnowledge, Records
from .methods import InversionOptions
from .problem import root_mean_square
from .settings import BUMPS, FIELDS, UNIFORM, USUAL_STORAGE

# Times the noise.
MOST_MISFIT = 1.5
MOST_R_HAT = 1.1
# In the prior's standard deviations.
MOST_DEPARTURE = 5
FEW_MEMBERS = 10
MOST_BALANCE_ERROR = 0.01


def doubts_about_match(
    records: Records, knowledge: PriorKnowledge, options: InversionOptions, match: Match
) -> list[str]:
    ensemble, doubts, cells = match.ensemble, [], match.model.cell_count
    if ensemble.rmse > MOST_MISFIT * match.noise.scatter:
        doubts.append(_misfit(records, options, match))
    if options.method in (BUMPS, FIELDS):
        doubts.append("This method is an optimiser: the spread of its chains is no measure of the uncertainty.")
    elif ensemble.r_hat > MOST_R_HAT:
        doubts.append(
            f"The chains have not converged: R-hat is {ensemble.r_hat:.3g}, and should be below {MOST_R_HAT}. Run more "
            "iterations and chains, or use the Gauss-Newton ensemble."
        )
    elif math.isnan(ensemble.r_hat) and options.method != UNIFORM and options.count < FEW_MEMBERS:
        doubts.append(f"{options.count} realization(s) are too few for a standard deviation. Ask for 30 or more.")
    if knowledge.fit_storage and not records.wells.rates.any():
        doubts.append(
            "Without a known rate, heads show only the ratio of conductivity to storage. Give the storage, and do not "
            "estimate it."
        )
    elif options.method == UNIFORM and ensemble.stddev[[0, cells]].max() > 1:
        doubts.append("The readings do not settle the conductivity and the storage to within a factor of three.")
    if match.prior and match.prior.scale != 1 and match.prior.variogram.sill > 0.95 * SILLS[1]:
        doubts.append(
            f"The variance of ln K is estimated at its limit of {SILLS[1]:g}. The map's contrasts may be making up for "
            "something that the model lacks, such as slow drainage."
        )
    if match.prior:
        departure = np.nanmax(np.abs(match.on_grid(ensemble.mean - match.prior.mean)))
        if departure > MOST_DEPARTURE * math.sqrt(match.prior.variogram.sill):
            doubts.append(
                f"ln K departs from the prior's mean by up to {departure:.3g}, which the prior hardly allows. Check "
                "the prior conductivity, the units, and that the noise is not set too low."
            )
    return doubts


def _misfit(records: Records, options: InversionOptions, match: Match) -> str:
    text = (
        f"The readings cannot be fitted within their noise of {match.noise.scatter:.3g}: the RMSE is "
        f"{match.ensemble.rmse:.3g}. "
    )
    if options.method in (BUMPS, FIELDS):
        return text + "Run more iterations, or use the Gauss-Newton ensemble."
    if root_mean_square(records.observed - match.ensemble.simulated.mean(axis=0)) > 0.7 * np.std(records.observed):
        return text + "Check whether they are heads or drawdowns, that a positive rate extracts, and the units."
    cause = "The aquifer may not be uniform, or" if options.method == UNIFORM else "The aquifer may"
    allowed = (
        "The standard deviation allows for the misfit." if match.noise.drift else "Raise the noise, or leave it unset."
    )
    return text + f"{cause} leak, drain slowly, or have other boundaries or another storage. {allowed}"


def doubts_about_balance(error: float) -> list[str]:
    doubt = f"The water balance is off by {error:.1%}. Narrow the contrast of conductivities, or the span of times."
    return [doubt] if error > MOST_BALANCE_ERROR else []


def doubts_about_storage(*, is_known: bool) -> list[str]:
    doubt = f"No specific storage is given, so it is taken to be {USUAL_STORAGE:g}. Give the aquifer's own."
    return [] if is_known else [doubt]
