"""A pumping test in a uniform, unbounded aquifer, as the records of a history match."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Readings, Wells
from geostat_qgis.groundwater.inversion.methods import InversionOptions
from geostat_qgis.groundwater.match import Match
from geostat_qgis.groundwater.records import PriorKnowledge, Records
from geostat_qgis.groundwater.settings import LEAKY, UNIFORM, USUAL_YIELD, WATER_TABLE
from geostat_qgis.groundwater.uniform_match import first_noise
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.variogram.options import FitOptions

RATE = 900.0
THICKNESS = 100.0
# The wells that are read stand so far from the pumped one.
DISTANCES = np.array([30.0, 90.0])
# The grid is twice as wide as the wells' span, as by default.
GRID_SIDE = 180.0


def lone_well(
    times: np.ndarray, drawdowns: np.ndarray, kind: str, cells: int
) -> tuple[Records, PriorKnowledge, InversionOptions]:
    """Return what matches drawdowns (distances, times) as a uniform aquifer of this kind.

    The grid has so many `cells` a side.
    """
    side = GRID_SIDE / cells
    ones = np.ones((cells, cells))
    aquifer = Aquifer(
        sides=np.full(2, side),
        active=ones > 0,
        thickness=THICKNESS * ones,
        specific_storage=USUAL_YIELD / THICKNESS * ones,
        fixed=np.nan * ones,
        initial=None,
        unbounded=True,
    )
    if kind == LEAKY:
        aquifer = aquifer.with_cover(ones)
    if kind == WATER_TABLE:
        aquifer = aquifer.with_bottom(-THICKNESS * ones)

    well = np.array([[cells / 2, cells / 4]]) + 0.5
    wells = replace(Wells.lasting(), places=well, rates=np.full(1, RATE))
    places = well + np.outer(DISTANCES.repeat(len(times)) / side, [0, 1])
    readings = Readings(places, np.tile(times, len(DISTANCES)), np.zeros(len(places), np.intp))
    knowledge = PriorKnowledge(
        known=Lattice.of(aquifer.active, side * np.eye(2), np.empty((0, 2)), np.empty(0)),
        variogram=FitOptions(),
        fit_storage=True,
        fit_leakage=kind == LEAKY,
        fit_elastic=True,
        fit_delay=kind == WATER_TABLE,
    )
    records = Records(aquifer, wells, readings, drawdowns.ravel(), are_drawdowns=True)
    return records, knowledge, InversionOptions(UNIFORM, seed=1)


def logger_noise(random: np.random.Generator, clock: np.ndarray, drift: float) -> np.ndarray:
    """Return errors (distances, times) that scatter by 2 mm, and drift by so much.

    The drift forgets itself over one unit of the `clock`.
    """
    correlation = np.exp(-np.abs(clock[:, None] - clock))
    scattered, drifting = random.standard_normal((2, len(DISTANCES), len(clock)))
    return np.asarray(0.002 * scattered + drift * drifting @ np.linalg.cholesky(correlation).T)


def share_held(records: Records, match: Match, errors: Sequence[np.ndarray], truth: float) -> float:
    """Return how often the interval of K holds the truth, if each of the errors is added.

    The fits are linear about the uniform `match`.
    """
    uniform = match.uniform
    influence = np.linalg.pinv(uniform.slopes)
    holds = []
    for error in errors:
        observed = records.observed + error.ravel()
        changes = influence @ (observed - uniform.simulated)
        simulated = uniform.simulated + uniform.slopes @ changes
        fit = replace(
            uniform,
            numbers=uniform.numbers + changes,
            simulated=simulated,
            residuals=observed - simulated,
        )
        noise = first_noise(replace(records, observed=observed), None, match.model, fit)
        ensemble = fit.ensemble(match.model.cell_count, noise, count=1, seed=0)
        low, high = Match(match.model, fit, noise, None, ensemble).conductivity_interval
        holds.append(low < truth < high)
    return float(np.mean(holds))
