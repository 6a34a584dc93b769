"""The run of geostat:gaussiansimulation."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.simulation.gaussian.field import GaussianSimulation
from ...geostat_qgis.simulation.gaussian.reproduction import RealizationSample
from ...geostat_qgis.simulation.settings import GAUSSIAN_METHODS
from ...geostat_qgis.values.bounds import doubts_about_bounds
from ..kriging.search import read_search
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.ensemble import Ensemble
from ..parameters.frame import read_frame
from ..parameters.grid import read_area, read_bare_area
from ..parameters.model import read_bounds
from ..parameters.points import has_points, read_observations
from ..run import Run, concerning
from ..styles import VALUE_RAMP
from .gaussian_field import assume_random_field, fit_random_field
from .gaussian_report import write_gaussian_report
from .realizations import write_realizations

STAGES = {"inputs": 6, "fit": 14, "realizations": 75, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method = run.arguments.choice("METHOD", GAUSSIAN_METHODS)
    search = read_search(run.arguments)
    if method == "FFT":
        limits = [
            "RADIUS",
            "MINOR_RADIUS",
            "PER_QUADRANT",
            *(["NEIGHBORS"] if search.neighbors else []),
        ]
        run.warn_of_unused(limits, "the FFT uses all points")
    given = read_observations(run) if has_points(run) else None
    area = (
        read_area(run, read_frame(run, given.layer), given.layer) if given else read_bare_area(run)
    )
    ensemble = Ensemble.read(run, area)

    run.begin("fit")
    field = fit_random_field(run, given, area) if given else assume_random_field(run, area)
    points, values = (
        (field.samples.points, field.samples.values)
        if field.samples
        else (np.empty((0, 2)), np.empty(0))
    )
    lattice = ensemble.lattice(field.subject, points, values)
    with concerning(field.subject):
        prepare = partial(
            GaussianSimulation, transform=field.transform, method=method, search=search
        )
        simulation = prepare(lattice, field.variogram, field.mean, progress=run.progress)
    facts = {"Method": simulation.fields.description, **field.facts}
    run.inform_of(facts)

    run.begin("realizations")
    seen = RealizationSample(ensemble.wanted, area.preview_stride)

    def take(number: int, realization: np.ndarray) -> np.ndarray:
        cells = np.where(ensemble.wanted, realization, np.nan)
        if not number:
            run.doubt(doubts_about_bounds(values, cells, "the realizations", read_bounds(run)))
        if "REPORT" in run.destinations:
            seen.add(cells)
        return cells

    spread = field.mean.value + np.array([-2, 2]) * np.sqrt(field.variogram.sill)
    bands = Bands(
        ensemble.band_names,
        precision_for(values if field.samples else field.transform.inverse(spread)),
    )
    output = MapOutput("OUTPUT", "Realization", f"Realizations of {field.name}", VALUE_RAMP, bands)
    write_realizations(ensemble, simulation, output, take)
    if run.writes("REPORT"):
        write_gaussian_report(ensemble, field, seen, facts)
    return {"SEED": ensemble.seed, "POINTS_USED": len(lattice.known)}
