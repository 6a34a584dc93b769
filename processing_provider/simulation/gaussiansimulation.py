"""The run of geostat:gaussiansimulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.simulation.gaussian.field import GaussianSimulation
from ...geostat_qgis.simulation.gaussian.fitting import RandomField, doubts_about_field
from ...geostat_qgis.simulation.gaussian.mean import Mean
from ...geostat_qgis.simulation.gaussian.reproduction import RealizationSample
from ...geostat_qgis.simulation.sequential import require_sill
from ...geostat_qgis.values.bounds import fit_bounded
from ...geostat_qgis.variogram.options import FitOptions, assume_variogram
from ..estimation.realizations import RealizationAudit
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.ensemble import Ensemble
from ..parameters.frame import read_frame
from ..parameters.grid import read_area, read_bare_area
from ..parameters.model import describe_origin, label_of, read_bounds, read_model
from ..parameters.points import has_points, read_observations
from ..run import Run, concerning
from ..styles import VALUE_RAMP
from .gaussian_inputs import GaussianSettings, Survey
from .gaussian_report import write_gaussian_report
from .realizations import write_realizations

STAGES = {"inputs": 6, "fit": 14, "realizations": 72, "audit": 3, "REPORT": 5}
# Without points and without a range, it is this share of the grid's longer side.
DEFAULT_RANGE = 0.2
# Without points, the raster's precision is chosen for the values at these standard scores.
USUAL_SCORES = np.array([-2, 2])


@dataclass(frozen=True)
class NamedField:
    """A random field, with what the outputs and the messages say of it."""

    field: RandomField
    name: str
    subject: str
    transform: str
    facts: dict[str, str]


def execute(run: Run) -> dict[str, float]:
    """Fit or assume a random field, and write its realizations."""
    run.begin("inputs")
    settings = GaussianSettings.read(run)
    survey = None
    if has_points(run):
        observations = read_observations(run, censors=True)
        area = read_area(run, read_frame(run, observations.layer), observations.layer)
        survey = Survey.read(run, observations, area)
        ensemble = survey.ensemble
    else:
        run.warn_of_unused(["DRIFT", "CLASS_DRIFT"], "no points show their effect")
        ensemble = Ensemble.read(run, read_bare_area(run))

    run.begin("fit")
    if survey:
        named = _fit_field(run, survey, settings.mean)
    else:
        named = _assume_field(run, ensemble.area, settings.mean)
    field = named.field
    lattice = ensemble.lattice(named.subject, field.points, field.values)
    with concerning(named.subject):
        simulation = GaussianSimulation(
            lattice,
            field.variogram,
            field.mean,
            transform=field.transform,
            tail=field.tail,
            method=settings.method,
            search=settings.search,
            limits=field.limits,
            drift=survey.drift_on(lattice) if survey else None,
            progress=run.progress,
        )
    facts = {"Method": simulation.fields.description} | named.facts
    run.inform_of(facts)

    run.begin("realizations")
    audit = survey.new_audit(ensemble) if survey else None
    kept = _write_stack(run, ensemble, simulation, named, audit)

    run.begin("audit")
    if survey and audit:
        remedy = survey.audit_field(audit, field)
        audit.judge_range(field.values, read_bounds(run), remedy)
        audit.judge_places()
        audit.judge_samples()
    if run.writes("REPORT"):
        write_gaussian_report(ensemble, named.subject, field, named.transform, kept, facts)
    return {"SEED": ensemble.seed, "POINTS_USED": len(lattice.known)}


def _fit_field(run: Run, survey: Survey, mean: float | None) -> NamedField:
    """Return the field that is fitted to the points, and log what speaks against it."""
    observations = survey.domain.observations
    frame = survey.domain.frame
    model, transform = read_model(run, frame, observations.field)
    with concerning(observations.subject):
        variable = Variable.of(survey.samples, transform, mean, read_bounds(run, observations))
        field = RandomField.fit(variable, model, mean is not None, run.progress)
    run.doubt(doubts_about_field(field))

    variogram = field.variogram.describe(describe_unit(frame.planar))
    facts = {
        "Variogram": f"{variogram}; {describe_origin(model, transform)}",
        label_of("Mean", transform): str(field.mean),
        **survey.facts,
        "Transform": f"{transform}; {field.tail}" if field.tail else transform,
    }
    return NamedField(field, observations.field, observations.subject, transform, facts)


def _assume_field(run: Run, area: MapArea, mean: float | None) -> NamedField:
    """Return the field that the parameters alone describe, for a run with no points."""
    model, transform = read_model(run, area.frame, None)
    if transform == "normal score":
        raise InputError(
            "The normal-score transform takes its distribution from points. Give some, or choose "
            "another."
        )
    require_sill(model)
    if isinstance(model, FitOptions):
        model = assume_variogram(model, DEFAULT_RANGE * float(area.sides.max()))

    bounded = fit_bounded(transform, np.empty(0), read_bounds(run))
    field = RandomField(model, Mean(mean if mean else 0.0), bounded)
    facts = {"Variogram": str(model), "Mean": str(field.mean), "Transform": transform}
    return NamedField(field, "a random field", "No points", transform, facts)


def _write_stack(
    run: Run,
    ensemble: Ensemble,
    simulation: GaussianSimulation,
    named: NamedField,
    audit: RealizationAudit | None,
) -> RealizationSample:
    """Draw the realizations into OUTPUT, and return what a report needs of them."""
    field = named.field
    kept = RealizationSample(ensemble.wanted, ensemble.area.preview_stride)

    def take(_number: int, realization: np.ndarray) -> np.ndarray:
        cells = np.where(ensemble.wanted, realization, np.nan)
        if audit:
            audit.add(cells)
        if "REPORT" in run.destinations:
            kept.add(cells)
        return cells

    bands = Bands(ensemble.band_names, precision_for(_usual_values(field)))
    output = MapOutput("OUTPUT", "Realization", f"Realizations of {named.name}", VALUE_RAMP, bands)
    write_realizations(ensemble, simulation, output, take)
    return kept


def _usual_values(field: RandomField) -> np.ndarray:
    """Return values like those that the realizations will have."""
    if field.samples:
        return field.values
    stddev = np.sqrt(field.variogram.sill)
    return field.transform.inverse(field.mean.value + USUAL_SCORES * stddev)
