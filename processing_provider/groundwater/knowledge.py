"""The settings of a history match: the method with its options, and the prior knowledge."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.diagnostics import doubts_about_storage
from ...geostat_qgis.groundwater.first_guess import leans_on_knowledge
from ...geostat_qgis.groundwater.inversion import metropolis
from ...geostat_qgis.groundwater.inversion.methods import InversionOptions
from ...geostat_qgis.groundwater.records import PriorKnowledge
from ...geostat_qgis.groundwater.settings import (
    AQUIFER_TYPES,
    BUMPS,
    FIELDS,
    LEAKY,
    METHODS,
    SHAPES,
    UNIFORM,
    WATER_TABLE,
)
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile
from ..layers.reading.point_reader import read_point_layer
from ..parameters.ensemble import account_for_samples, read_seed
from ..parameters.model import read_fit_options, warn_of_unused_model
from ..parameters.points import Observations, observations_of
from ..run import Run
from .aquifer import has_storage, has_table
from .cells import places_of
from .pumping import refuse_rows
from .records import RecordsInput

SEARCH = ("STEP_SIZE", "COOLING", "TEMPERATURE", "TOLERANCE")
BUMP = ("BUMP_RANGE", "BUMP_MINOR_RANGE")


def read_options(run: Run) -> InversionOptions:
    arguments = run.arguments
    method = arguments.choice("METHOD", METHODS)
    unused = [
        *SEARCH * (method not in (BUMPS, FIELDS)),
        *BUMP * (method != BUMPS),
        *["ITERATIONS"] * (method == UNIFORM),
    ]
    run.warn_of_unused(unused, "the method has no such setting")
    step_size, cooling, temperature, tolerance, major, minor = map(
        arguments.number, (*SEARCH, *BUMP)
    )
    shape = arguments.choice("BUMP_SHAPE", SHAPES)
    search = metropolis.Search(step_size, cooling, temperature, tolerance, shape, major, minor)
    return InversionOptions(
        method,
        read_seed(run),
        arguments.integer("REALIZATIONS"),
        arguments.integer("ITERATIONS"),
        search,
    )


def read_measurements(run: Run, options: InversionOptions) -> Observations | None:
    arguments = run.arguments
    if options.method == UNIFORM:
        run.warn_of_unused(["MEASUREMENTS", "VARIOGRAM"], "the aquifer is uniform")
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
    known = observations_of(run, read_point_layer(run, "MEASUREMENTS", [field]), field)
    values = known.values[known.rows]
    fault = "is no conductivity. Give K itself, above 0, or leave it empty"
    refuse_rows(
        known.layer, field, known.rows, ~((values > 1e-30) & (values < 1e30)), fault, values
    )
    return known


def read_knowledge(
    run: Run, given: RecordsInput, known: Observations | None, options: InversionOptions
) -> PriorKnowledge:
    arguments = run.arguments
    area = given.area
    records = given.records
    places = places_of(known.layer, area)[known.rows] if known else np.empty((0, 2))
    values = np.log(known.values[known.rows]) if known else np.empty(0)
    lattice = Lattice.of(records.aquifer.active, area.cell_edges, places, values)
    if known:
        account_for_samples(run, known.subject, lattice, len(values))
    kind = arguments.choice("AQUIFER_TYPE", AQUIFER_TYPES)
    is_timed = not records.readings.steady.all()
    is_unknown = bool(records.wells.timed.rates.any() and not has_storage(run))
    fit_storage = is_timed and (
        arguments.flag("ESTIMATE_STORAGE") or kind == WATER_TABLE or is_unknown
    )
    run.doubt(
        doubts_about_storage(
            is_known=fit_storage or has_storage(run) or not is_timed, has_table=has_table(run)
        )
    )
    fit_recharge = arguments.flag("ESTIMATE_RECHARGE")
    if (
        fit_recharge
        and records.aquifer.rests
        and not (records.are_heads.any() or records.readings.steady.any())
    ):
        raise InputError(
            "Drawdowns say nothing of the recharge. Add steady heads, or do not estimate it."
        )
    if records.errors is not None:
        run.warn_of_unused(["NOISE"], "each reading has its own error")
    knowledge = PriorKnowledge(
        lattice,
        _read_variogram(run, given),
        arguments.number("PRIOR_CONDUCTIVITY"),
        arguments.number("NOISE") if records.errors is None else None,
        fit_storage,
        arguments.flag("WELL_LOSS"),
        fit_recharge,
        kind == LEAKY,
    )
    if options.method == UNIFORM and not leans_on_knowledge(records, knowledge):
        run.warn_of_unused(["PRIOR_CONDUCTIVITY"], "the aquifer is uniform")
    return knowledge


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
        run.warn(
            f"The variogram file '{path}' was fitted without the log transform, and is taken to be of ln K."
        )
    return stored.variogram.scaled(length=given.area.frame.length_of(stored.metres_per_unit))
