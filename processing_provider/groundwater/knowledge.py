"""What a history match knows before it sees the readings, and what it is to estimate."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.groundwater.first_guess import leans_on_knowledge
from ...geostat_qgis.groundwater.flow_diagnostics import doubts_about_storage
from ...geostat_qgis.groundwater.records import PriorKnowledge, Records
from ...geostat_qgis.groundwater.settings import LEAKY, UNIFORM, WATER_TABLE
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import read_point_layer
from ..parameters.ensemble import account_for_samples
from ..parameters.model import read_fit_options, warn_of_unused_model
from ..parameters.points import Observations, observations_of
from ..run import Run
from .cells import HUGE, TINY, places_of, refuse_rows
from .settings import MatchSettings


def read_measurements(run: Run, settings: MatchSettings) -> Observations | None:
    """Return the points of known conductivity, if any are given and the method can use them."""
    if settings.options.method == UNIFORM:
        run.warn_of_unused(["MEASUREMENTS", "VARIOGRAM"], "the aquifer is uniform")
        warn_of_unused_model(run, "the aquifer is uniform")
        return None
    if not run.arguments.is_set("MEASUREMENTS"):
        run.warn_of_unused(["MEASUREMENT_FIELD"], "no such points are given")
        return None
    field = settings.measurement_field
    if not field:
        raise InputError(
            f"The {run.arguments.label('MEASUREMENT_FIELD')} is missing. Give it a value, or leave "
            "out the points."
        )

    layer = read_point_layer(run, "MEASUREMENTS", [field])
    measurements = observations_of(run, layer, field)
    rows = measurements.rows
    conductivities = measurements.values[rows]
    is_conductivity = (conductivities > TINY) & (conductivities < HUGE)
    fault = "is no conductivity. Give K itself, above 0, or leave it empty"
    refuse_rows(measurements.layer, field, rows, ~is_conductivity, fault, conductivities)
    return measurements


def read_knowledge(
    run: Run,
    settings: MatchSettings,
    area: MapArea,
    records: Records,
    measurements: Observations | None,
) -> PriorKnowledge:
    """Return the prior of ln K on the records' grid, and which other properties are estimated."""
    known = _known_cells(run, area, records.aquifer.active, measurements)
    fit_storage = _decide_on_storage(run, settings, records)
    fit_recharge = settings.aquifer.estimate_recharge
    if fit_recharge:
        _require_heads_for_recharge(records)

    aquifer = settings.aquifer
    is_pumped = bool(records.wells.timed.rates.any()) and not records.readings.steady.all()
    seeks_delay = is_pumped and aquifer.has_table and not aquifer.gives("DELAY")
    lacks_elastic = not aquifer.gives("SPECIFIC_STORAGE")

    noise = settings.noise
    if records.errors is not None:
        run.warn_of_unused(["NOISE"], "each reading has its own error")
        noise = None
    knowledge = PriorKnowledge(
        known=known,
        variogram=_read_variogram(run, settings.variogram_file, area.frame),
        conductivity=settings.prior_conductivity,
        noise=noise,
        fit_storage=fit_storage,
        fit_losses=settings.estimate_losses,
        fit_recharge=fit_recharge,
        fit_leakage=aquifer.kind == LEAKY,
        fit_elastic=seeks_delay or lacks_elastic or settings.estimate_storage,
        fit_delay=seeks_delay,
    )
    if settings.options.method == UNIFORM and not leans_on_knowledge(records, knowledge):
        run.warn_of_unused(["PRIOR_CONDUCTIVITY"], "the aquifer is uniform")
    return knowledge


def _known_cells(
    run: Run, area: MapArea, active: np.ndarray, measurements: Observations | None
) -> Lattice:
    """Return the lattice of the active cells, with ln K where it was measured."""
    if measurements is None:
        return Lattice.of(active, area.cell_edges, np.empty((0, 2)), np.empty(0))
    rows = measurements.rows
    places = places_of(measurements.layer, area)[rows]
    ln_k = np.log(measurements.values[rows])
    lattice = Lattice.of(active, area.cell_edges, places, ln_k)
    account_for_samples(run, measurements.subject, lattice, len(ln_k))
    return lattice


def _decide_on_storage(run: Run, settings: MatchSettings, records: Records) -> bool:
    """Return whether the storage is estimated, and doubt one that matters but is only a default."""
    aquifer = settings.aquifer
    is_steady = bool(records.readings.steady.all())
    is_asked = settings.estimate_storage or aquifer.kind == WATER_TABLE
    is_needed = bool(records.wells.timed.rates.any()) and not aquifer.has_storage
    is_estimated = not is_steady and (is_asked or is_needed)

    is_known = is_estimated or aquifer.has_storage or is_steady
    run.doubt(doubts_about_storage(is_known=is_known, has_table=aquifer.has_table))
    return is_estimated


def _require_heads_for_recharge(records: Records) -> None:
    """Refuse records that hold only drawdowns from a steady state, in which recharge cancels."""
    has_levels = records.are_heads.any() or records.readings.steady.any()
    if records.aquifer.rests and not has_levels:
        raise InputError(
            "Drawdowns say nothing of the recharge. Add steady heads, or do not estimate it."
        )


def _read_variogram(run: Run, path: str | None, frame: Frame) -> Variogram | FitOptions:
    """Return the variogram of ln K from a file, or else what the parameters fix of it."""
    if path is None:
        return read_fit_options(run.arguments)
    warn_of_unused_model(run, "a variogram file is given")
    stored = VariogramFile.read(path)
    if stored.transform == "normal score":
        raise InputError(
            f"The variogram file '{path}' is of normal scores, not of ln K. Fit it with the log "
            "transform."
        )
    if stored.transform != "log":
        run.warn(
            f"The variogram file '{path}' was fitted without the log transform, and is taken to be "
            "of ln K."
        )
    return stored.variogram.scaled(length=frame.length_of(stored.metres_per_unit))
