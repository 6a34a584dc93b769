"""The run of geostat:gaussiansimulation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.progress import Progress, part
from ...geostat_qgis.samples import Places, Samples
from ...geostat_qgis.simulation.diagnostics import doubts_about_values
from ...geostat_qgis.simulation.gaussian import GaussianSimulation
from ...geostat_qgis.simulation.gaussian_fitting import Mean, fit_field
from ...geostat_qgis.simulation.sequential import require_sill
from ...geostat_qgis.simulation.settings import GAUSSIAN_METHODS
from ...geostat_qgis.transforms import Transform, fit_transform
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions, assume_variogram
from ..kriging.search import read_search
from ..kriging.tables import VALIDATED_POINTS
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.ensemble import Ensemble
from ..parameters.frame import read_frame
from ..parameters.grid import read_area, read_bare_area
from ..parameters.model import describe_origin, read_model
from ..parameters.points import Observations, has_points, read_observations, warn_of_repeats
from ..run import Run, concerning
from ..styles import VALUE_RAMP
from .gaussian_report import Conditioning, GaussianReport

# Without points and without a range, it is this share of the grid's longer side.
DEFAULT_RANGE = 0.2


def execute(run: Run) -> dict[str, float]:
    method, search = run.arguments.choice("METHOD", GAUSSIAN_METHODS), read_search(run.arguments)
    if method == "FFT":
        limits = ["RADIUS", "MINOR_RADIUS", "PER_QUADRANT", *(["NEIGHBORS"] if search.neighbors else [])]
        run.warn_of_unused(limits, "the FFT uses all points")
    if has_points(run):
        observations = read_observations(run, run.stage(0, 0.05))
        area = read_area(run, read_frame(run, observations.layer), observations.layer)
        ensemble = Ensemble.read(run, area, run.stage(0.05, 0.06))
        field = _fit(run, observations, area, run.stage(0.06, 0.16))
    else:
        ensemble = Ensemble.read(run, read_bare_area(run), run.stage(0, 0.06))
        field = _assume(run, ensemble.area)

    samples = field.conditioning.kriging.samples if field.conditioning else None
    points, values = (samples.points, samples.values) if samples else (np.empty((0, 2)), np.empty(0))
    lattice = ensemble.lattice(field.subject, points, values)
    with concerning(field.subject):
        simulation = GaussianSimulation(
            lattice,
            field.variogram,
            field.mean,
            transform=field.transform,
            method=method,
            search=search,
            progress=run.stage(0.16, 0.2),
        )
    facts = {"Method": simulation.fields.description, **field.facts}
    run.inform_of(facts)

    report = GaussianReport(ensemble, field.variogram, field.transform, field.conditioning)

    def take(number: int, realization: np.ndarray) -> np.ndarray:
        cells = np.where(ensemble.wanted, realization, np.nan)
        if not number:
            run.doubt(doubts_about_values(values, cells))
        if "REPORT" in run.destinations:
            report.add(cells)
        return cells

    spread = field.mean.value + np.array([-2, 2]) * np.sqrt(field.variogram.sill)
    bands = Bands(ensemble.band_names, precision_for(values if samples else field.transform.inverse(spread)))
    output = MapOutput("OUTPUT", "Realization", f"Realizations of {field.name}", VALUE_RAMP, bands)
    ensemble.simulate(simulation, output, take, run.stage(0.2, 0.95))
    if "REPORT" in run.destinations:
        report.write(field.subject, facts, run.stage(0.95, 1))
    return {"SEED": ensemble.seed, "POINTS_USED": len(lattice.known)}


class _Field(NamedTuple):
    name: str
    subject: str
    variogram: Variogram
    mean: Mean
    transform: Transform
    facts: dict[str, str]
    conditioning: Conditioning | None


def _fit(run: Run, observations: Observations, area: MapArea, progress: Progress) -> _Field:
    (model, transform), given = read_model(run, area.frame, observations.field), run.arguments.number("MEAN")
    points = observations.layer.points_in(area.frame, area.frame.planar)
    with concerning(observations.subject):
        variable = Variable.of(
            Samples.of(Places.of(points), observations.values, part(progress, 0, 0.1)), transform, given
        )
        kriging, mean = fit_field(variable, model, given is not None, part(progress, 0.1, 0.8))
        validation = kriging.cross_validate(most=VALIDATED_POINTS, progress=part(progress, 0.8, 1))
    warn_of_repeats(run, observations.subject, kriging.samples)
    run.doubt(doubts_about_model(kriging, validation))
    variogram, conditioning = kriging.variogram, Conditioning(kriging, validation)
    facts = {"Variogram": f"{variogram}; {describe_origin(model)}", "Mean": str(mean), "Transform": transform}
    return _Field(observations.field, observations.subject, variogram, mean, kriging.transform, facts, conditioning)


def _assume(run: Run, area: MapArea) -> _Field:
    model, transform = read_model(run, area.frame, None)
    if transform == "normal score":
        raise InputError("The normal-score transform takes its distribution from points. Give some, or choose another.")
    require_sill(model)
    if isinstance(model, FitOptions):
        model = assume_variogram(model, DEFAULT_RANGE * float(area.sides.max()))
    mean = Mean(run.arguments.number("MEAN") or 0.0)
    facts = {"Variogram": str(model), "Mean": str(mean), "Transform": transform}
    return _Field("a random field", "No points", model, mean, fit_transform(transform, np.empty(0)), facts, None)
