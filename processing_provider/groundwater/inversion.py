"""The settings of a history match: the method and its effort, and what is believed beforehand."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater import metropolis
from ...geostat_qgis.groundwater.matching import Beliefs
from ...geostat_qgis.groundwater.methods import BUMPS, FIELDS, METHODS, MOST_ITERATIONS, UNIFORM, Effort
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.simulation.ensemble import MOST_REALIZATIONS
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile
from ..layers.reading.point_reader import read_point_layer
from ..parameters import declare
from ..parameters.ensemble import account_for_samples, declare_seed, read_seed
from ..parameters.model import declare_family, declare_model_details, read_fit_options, warn_of_unused_model
from ..parameters.points import Observations, observations_of
from ..run import Run
from .aquifer import has_storage, places_of, warn_of_usual_storage
from .pumping import refuse_rows
from .records import RecordsInput

SEARCH = ("STEP_SIZE", "COOLING", "TEMPERATURE", "TOLERANCE")
BUMP = ("BUMP_RANGE", "BUMP_MINOR_RANGE")
# In place of the help that speaks of fitting to samples.
MODEL_HELP = {
    "MODEL": "Of ln K before the readings are seen. Automatic: spherical, or fitted if K is known in 30 cells or more.",
    "VARIOGRAM": "A file saved by 'Fit variogram', for K with the log transform or for ln K. It replaces the numbers.",
    "NUGGET": "The variance of ln K from cell to cell. Unset: 0.",
    "PARTIAL_SILL": "The variance of ln K: about 0.3 for an even sand, and 3 for mixed river deposits. Unset: "
    "estimated from the readings, or 1 for the Metropolis methods.",
    "RANGE": "The distance over which ln K stays alike. Unset: a third of the grid's longer side.",
    "MINOR_RANGE": "The shorter range across the azimuth. Unset: the same as the range.",
    "AZIMUTH": "The direction of the range, in degrees clockwise from north. Unset: 0.",
}


def declare_method() -> declare.Definition:
    return declare.choice(
        "METHOD",
        "Method",
        "Gauss-Newton fits best, and its spread is an honest uncertainty. The two Metropolis methods are those of "
        "Jeong and Park: slow optimisers, whose spread is no uncertainty. Bayesian MCMC is exact, but only once it "
        "has converged, which takes long. A uniform aquifer is the classic analysis of a pumping test.",
        METHODS,
    )


def declare_beliefs() -> list[declare.Definition]:
    model = [declare_family(), *declare_model_details()]
    return [
        declare.number(
            "NOISE",
            "Noise of the readings",
            "Their standard deviation, with all that the model lacks. Unset: estimated from the scatter of the curves "
            "and from what cannot be fitted, which is the safer choice for real readings.",
        ),
        declare.flag(
            "ESTIMATE_STORAGE", "Estimate the storage", "Also where one is given, which is then a first guess."
        ),
        declare.flag(
            "WELL_LOSS",
            "Estimate the losses of pumped wells",
            "A pumped well's own level is lowered by its screen. Without this, that passes for a tight aquifer.",
            default=True,
        ),
        declare.number(
            "PRIOR_CONDUCTIVITY",
            "Prior conductivity",
            "The geometric mean of K. Unset: about that of a uniform aquifer.",
        ),
        declare.points("MEASUREMENTS", "Points of known conductivity", "Every map passes through them.", optional=True),
        declare.field(
            "MEASUREMENT_FIELD",
            "Field with the known conductivity",
            "K itself, not its logarithm.",
            layer="MEASUREMENTS",
        ),
        *(declare.described(each, each.description(), MODEL_HELP.get(each.name(), each.help())) for each in model),
    ]


def declare_effort() -> list[Any]:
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
            "For each realization, at most. Unset: 30 for Gauss-Newton, 1,000 for Metropolis and 5,000 for MCMC.",
            low=1,
            high=MOST_ITERATIONS,
        ),
        declare_seed(),
        declare.number("TOLERANCE", "Metropolis: tolerance", "The RMSE at which a chain stops. Unset: the noise."),
        declare.number(
            "STEP_SIZE",
            "Metropolis: first step",
            f"In the prior's standard deviations. The paper's is 1. Unset: {metropolis.USUAL_STEP_SIZE}.",
        ),
        declare.number(
            "COOLING",
            "Metropolis: cooling",
            "A step shrinks by exp(-cooling × the share of the misfit that is gone). The paper's 10 freezes the "
            f"chains. Unset: {metropolis.USUAL_COOLING}.",
        ),
        declare.number(
            "TEMPERATURE",
            "Metropolis: temperature",
            "A step that raises the RMSE by this is accepted with the chance 1/e. Unset: "
            f"{metropolis.USUAL_TEMPERATURE:.1%} of the first RMSE.",
        ),
        declare.choice("BUMP_SHAPE", "Radial basis: shape", "Of the bumps that are added.", metropolis.SHAPES),
        declare.number(
            "BUMP_RANGE",
            "Radial basis: size",
            "The distance along the azimuth at which the largest of the five bumps has fallen to 1/e. Unset: "
            f"{metropolis.USUAL_BUMP} of the range.",
        ),
        declare.number(
            "BUMP_MINOR_RANGE", "Radial basis: minor size", "The same across the azimuth. Unset: in the ranges' ratio."
        ),
    ]


def read_effort(run: Run) -> Effort:
    arguments = run.arguments
    method = arguments.choice("METHOD", METHODS)
    unused = [
        *SEARCH * (method not in (BUMPS, FIELDS)),
        *BUMP * (method != BUMPS),
        *["ITERATIONS"] * (method == UNIFORM),
    ]
    run.warn_of_unused(unused, "the method has no such setting")
    step_size, cooling, temperature, tolerance, major, minor = map(arguments.number, (*SEARCH, *BUMP))
    shape = arguments.choice("BUMP_SHAPE", metropolis.SHAPES)
    search = metropolis.Search(step_size, cooling, temperature, tolerance, shape, major, minor)
    return Effort(method, read_seed(run), arguments.integer("REALIZATIONS"), arguments.integer("ITERATIONS"), search)


def read_measurements(run: Run, effort: Effort, progress: Progress) -> Observations | None:
    arguments = run.arguments
    if effort.method == UNIFORM:
        run.warn_of_unused(["MEASUREMENTS", "PRIOR_CONDUCTIVITY", "VARIOGRAM"], "the aquifer is uniform")
        warn_of_unused_model(run, "the aquifer is uniform")
        return None
    if not arguments.is_set("MEASUREMENTS"):
        run.warn_of_unused(["MEASUREMENT_FIELD"], "no such points are given")
        return None
    if not arguments.is_set("MEASUREMENT_FIELD"):
        raise InputError(
            f"The {arguments.label('MEASUREMENT_FIELD')} is missing. Give it a value, or leave out the points."
        )
    field = arguments.text("MEASUREMENT_FIELD")
    known = observations_of(run, read_point_layer(run, "MEASUREMENTS", [field], progress), field)
    values = known.values[known.rows]
    fault = "is no conductivity. Give K itself, above 0, or leave it empty"
    refuse_rows(known.layer, field, known.rows, ~((values > 1e-30) & (values < 1e30)), fault, values)
    return known


def read_beliefs(run: Run, given: RecordsInput, known: Observations | None) -> Beliefs:
    arguments, area, records = run.arguments, given.area, given.records
    places = places_of(known.layer, area)[known.rows] if known else np.empty((0, 2))
    values = np.log(known.values[known.rows]) if known else np.empty(0)
    lattice = Lattice.of(records.aquifer.active, area.cell_edges, places, values)
    if known:
        account_for_samples(run, known.subject, lattice, len(values))
    fit_storage = arguments.flag("ESTIMATE_STORAGE")
    if not (fit_storage or has_storage(run)):
        fit_storage = bool(records.wells.rates.any())
        if not fit_storage:
            warn_of_usual_storage(run)
    conductivity, noise = arguments.number("PRIOR_CONDUCTIVITY"), arguments.number("NOISE")
    return Beliefs(lattice, _read_variogram(run, given), conductivity, noise, fit_storage, arguments.flag("WELL_LOSS"))


def _read_variogram(run: Run, given: RecordsInput) -> Variogram | FitOptions:
    if not run.arguments.is_set("VARIOGRAM"):
        return read_fit_options(run.arguments)
    warn_of_unused_model(run, "a variogram file is given")
    path = run.arguments.text("VARIOGRAM")
    stored = VariogramFile.read(path)
    if stored.transform == "normal score":
        raise InputError(
            f"The variogram file '{path}' is of normal scores, not of ln K. Fit it with the log transform."
        )
    if stored.transform != "log":
        run.warn(f"The variogram file '{path}' was fitted without the log transform, and is taken to be of ln K.")
    return stored.variogram.scaled(length=given.area.frame.length_of(stored.metres_per_unit))
