"""The parameters of a history match's inversion: the method with its options, and the prior."""

from ....geostat_qgis.groundwater.settings import (
    METHODS,
    MOST_ITERATIONS,
    SHAPES,
    USUAL_BUMP,
    USUAL_COOLING,
    USUAL_STEP_SIZE,
    USUAL_TEMPERATURE,
)
from ....geostat_qgis.simulation.settings import MOST_REALIZATIONS
from ...parameters.declarations import declare
from ...parameters.declarations.ensemble import declare_seed
from ...parameters.declarations.model import declare_family, declare_model_details

# In place of the help that speaks of fitting to samples.
MODEL_HELP = {
    "MODEL": (
        "Of ln K before the readings are seen. Automatic: spherical, or fitted if K is known in 30 "
        "cells or more."
    ),
    "VARIOGRAM": (
        "A file saved by 'Fit variogram', for K with the log transform or for ln K. It replaces "
        "the numbers."
    ),
    "NUGGET": "The variance of ln K from cell to cell. Unset: 0.",
    "PARTIAL_SILL": (
        "The variance of ln K: about 0.3 for an even sand, and 3 for mixed river deposits. Unset: "
        "estimated from the readings, or 1 for the Metropolis methods."
    ),
    "RANGE": "The distance over which ln K stays alike. Unset: a third of the grid's longer side.",
    "MINOR_RANGE": "The shorter range across the azimuth. Unset: the same as the range.",
    "AZIMUTH": "The direction of the range, in degrees clockwise from north. Unset: 0.",
}


def declare_method() -> declare.Definition:
    """Return METHOD, whose help says what each method's spread is worth."""
    return declare.choice(
        "METHOD",
        "Method",
        "Gauss-Newton fits best, and its spread is an honest uncertainty. It keeps the aquifer "
        "uniform unless the readings ask for more. The two Metropolis methods are those of Jeong "
        "and Park: slow optimisers, whose spread is no uncertainty. Bayesian MCMC is exact, but "
        "only once it has converged, which takes long. A uniform aquifer is the classic analysis "
        "of a pumping test.",
        METHODS,
    )


def declare_knowledge() -> list[declare.Definition]:
    """Return the parameters that say what is known beforehand, and what is to be estimated."""
    return [
        declare.number(
            "NOISE",
            "Noise of the readings",
            "Their standard deviation, with all that the model lacks. Unset: estimated from the "
            "scatter of the curves and from what cannot be fitted, which is the safer choice for "
            "real readings.",
        ),
        declare.flag(
            "ESTIMATE_STORAGE",
            "Estimate the storage",
            "Also where one is given, which is then a first guess.",
        ),
        declare.flag(
            "ESTIMATE_RECHARGE",
            "Estimate the recharge",
            "A given raster then keeps its pattern. Steady heads fix only the recharge over K, so "
            "give a prior conductivity, points of known K, or a well with its rate too.",
        ),
        declare.flag(
            "WELL_LOSS",
            "Estimate the losses of pumped wells",
            "A pumped well's own level is lowered by its screen. Without this, that passes for a "
            "tight aquifer.",
            default=True,
        ),
        declare.number(
            "PRIOR_CONDUCTIVITY",
            "Prior conductivity",
            "The geometric mean of K. Unset: about that of a uniform aquifer.",
        ),
        declare.points(
            "MEASUREMENTS",
            "Points of known conductivity",
            "Every map passes through them.",
            optional=True,
        ),
        declare.field(
            "MEASUREMENT_FIELD",
            "Field with the known conductivity",
            "K itself, not its logarithm.",
            layer="MEASUREMENTS",
        ),
        *_declare_prior_variogram(),
    ]


def _declare_prior_variogram() -> list[declare.Definition]:
    """Return the usual parameters of a variogram, with help that speaks of ln K."""
    definitions = []
    for definition in (declare_family(), *declare_model_details()):
        model_help = MODEL_HELP.get(definition.name(), definition.help())
        definitions.append(declare.described(definition, definition.description(), model_help))
    return definitions


def declare_options() -> list[declare.Item]:
    """Return the ensemble's size and seed, and the settings of the Metropolis searches."""
    return [
        declare.integer(
            "REALIZATIONS",
            "Number of realizations",
            "Members or chains. Unset: 30, or 10 for Metropolis and 4 for MCMC.",
            low=1,
            high=MOST_REALIZATIONS,
        ),
        declare.integer(
            "ITERATIONS",
            "Iterations",
            "For each realization, at most. Unset: 30 for Gauss-Newton, 1,000 for Metropolis and "
            "5,000 for MCMC.",
            low=1,
            high=MOST_ITERATIONS,
        ),
        declare_seed(),
        declare.number(
            "TOLERANCE",
            "Metropolis: tolerance",
            "The RMSE at which a chain stops. Unset: the noise.",
        ),
        declare.number(
            "STEP_SIZE",
            "Metropolis: first step",
            f"In the prior's standard deviations. The paper's is 1. Unset: {USUAL_STEP_SIZE}.",
        ),
        declare.number(
            "COOLING",
            "Metropolis: cooling",
            "A step shrinks by exp(-cooling × the share of the misfit that is gone). The paper's "
            f"10 freezes the chains. Unset: {USUAL_COOLING}.",
        ),
        declare.number(
            "TEMPERATURE",
            "Metropolis: temperature",
            "A step that raises the RMSE by this is accepted with the chance 1/e. Unset: "
            f"{USUAL_TEMPERATURE:.1%} of the first RMSE.",
        ),
        declare.choice("BUMP_SHAPE", "Radial basis: shape", "Of the bumps that are added.", SHAPES),
        declare.number(
            "BUMP_RANGE",
            "Radial basis: size",
            "The distance along the azimuth at which the largest of the five bumps has fallen to "
            f"1/e. Unset: {USUAL_BUMP} of the range.",
        ),
        declare.number(
            "BUMP_MINOR_RANGE",
            "Radial basis: minor size",
            "The same across the azimuth. Unset: in the ranges' ratio.",
        ),
    ]
