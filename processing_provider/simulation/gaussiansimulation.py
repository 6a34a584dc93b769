"""The run of geostat:gaussiansimulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import remedies_for
from ...geostat_qgis.kriging.reliability import check_left_out
from ...geostat_qgis.kriging.search.options import Search
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.simulation.gaussian.field import GaussianSimulation
from ...geostat_qgis.simulation.gaussian.fitting import Mean, RandomField, doubts_about_field
from ...geostat_qgis.simulation.gaussian.reproduction import RealizationSample
from ...geostat_qgis.simulation.sequential import require_sill
from ...geostat_qgis.simulation.settings import GAUSSIAN_METHODS
from ...geostat_qgis.values.bounds import fit_bounded
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.variogram.options import FitOptions, assume_variogram
from ..estimation.audit import Audit
from ..estimation.realizations import RealizationAudit
from ..estimation.witnesses import Witnesses
from ..kriging.search import read_search
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.ensemble import Ensemble
from ..parameters.frame import read_frame
from ..parameters.grid import read_area, read_bare_area
from ..parameters.model import describe_origin, read_bounds, read_model
from ..parameters.points import Observations, has_points, read_observations, warn_of_repeats
from ..run import Run, concerning
from ..styles import VALUE_RAMP
from .gaussian_report import write_gaussian_report
from .realizations import write_realizations

STAGES = {"inputs": 6, "fit": 14, "realizations": 72, "audit": 3, "REPORT": 5}
# Without points and without a range, it is this share of the grid's longer side.
DEFAULT_RANGE = 0.2
# Without points, the raster's precision is chosen for the values at these standard scores.
USUAL_SCORES = np.array([-2, 2])


@dataclass(frozen=True)
class GaussianSettings:
    """The run's plain parameters. The variogram is read later, in the unit of the points' CRS."""

    method: str
    search: Search
    mean: float | None


@dataclass(frozen=True)
class NamedField:
    """A random field, with what the outputs and the messages say of it."""

    field: RandomField
    name: str
    subject: str
    facts: dict[str, str]


def execute(run: Run) -> dict[str, float]:
    """Fit or assume a random field, and write its realizations."""
    run.begin("inputs")
    settings = read_settings(run)
    if has_points(run):
        observations = read_observations(run, censors=True)
        area = read_area(run, read_frame(run, observations.layer), observations.layer)
    else:
        observations = None
        area = read_bare_area(run)
    ensemble = Ensemble.read(run, area)

    run.begin("fit")
    if observations:
        named = _fit_field(run, observations, area, settings.mean)
    else:
        named = _assume_field(run, area, settings.mean)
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
            limits=field.samples.limits if field.samples else None,
            progress=run.progress,
        )
    facts = {"Method": simulation.fields.description} | named.facts
    run.inform_of(facts)

    run.begin("realizations")
    audit = None
    if observations:
        points = observations.layer.points_in(area.frame, area.frame.planar)
        audit = RealizationAudit(ensemble, Witnesses.of(observations, points, observations.values))
    kept = _write_stack(run, ensemble, simulation, named, audit)

    run.begin("audit")
    if observations and audit:
        _audit(audit, observations, field)
    if run.writes("REPORT"):
        write_gaussian_report(ensemble, named.subject, field, kept, facts)
    return {"SEED": ensemble.seed, "POINTS_USED": len(lattice.known)}


def read_settings(run: Run) -> GaussianSettings:
    """Read the plain parameters, and warn of a search that the FFT has no use for."""
    method = run.arguments.choice("METHOD", GAUSSIAN_METHODS)
    search = read_search(run.arguments)
    if method == "FFT":
        unused = ["RADIUS", "MINOR_RADIUS", "PER_QUADRANT"]
        # 0 neighbours stand for all, which is what the FFT takes.
        if search.neighbors:
            unused.append("NEIGHBORS")
        run.warn_of_unused(unused, "the FFT uses all points")
    return GaussianSettings(method, search, run.arguments.number("MEAN"))


def _fit_field(
    run: Run, observations: Observations, area: MapArea, mean: float | None
) -> NamedField:
    """Return the field that is fitted to the points, and log what speaks against it."""
    subject = observations.subject
    model, transform = read_model(run, area.frame, observations.field)
    points = observations.layer.points_in(area.frame, area.frame.planar)
    with concerning(subject):
        places = Places.of(points, limits=observations.limits)
        samples = Samples.of(places, observations.values, run.check_cancel)
        variable = Variable.of(samples, transform, mean, read_bounds(run, observations))
        field = RandomField.fit(variable, model, mean is not None, run.progress)
    warn_of_repeats(run, subject, samples)
    run.doubt(doubts_about_field(field))

    variogram = field.variogram.describe(describe_unit(area.frame.planar))
    facts = {
        "Variogram": f"{variogram}; {describe_origin(model)}",
        "Mean": str(field.mean),
        "Transform": f"{transform}; {field.tail}" if field.tail else transform,
    }
    return NamedField(field, observations.field, subject, facts)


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
    return NamedField(field, "a random field", "No points", facts)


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


def _audit(audit: RealizationAudit, observations: Observations, field: RandomField) -> None:
    """Audit the realizations, and the kriging that they scatter about."""
    run = audit.run
    kriging = field.kriging
    left_out = field.validation
    if kriging is None or left_out is None:
        return
    remedies = remedies_for(kriging)
    across_gaps = kriging.validate_map(audit.places, run.progress)
    findings = check_left_out(
        left_out,
        remedies,
        across_gaps=across_gaps,
        locate=lambda number: observations.source_of(left_out.rows[number]),
    )
    run.record(findings)
    auditor = Audit(run, remedies)
    auditor.compare_values(field.points, field.values, left_out, across_gaps, audit.mapped())
    audit.judge_range(field.values, read_bounds(run), remedies.overshoot)
    audit.judge_places()
    audit.judge_samples()


def _usual_values(field: RandomField) -> np.ndarray:
    """Return values like those that the realizations will have."""
    if field.samples:
        return field.values
    stddev = np.sqrt(field.variogram.sill)
    return field.transform.inverse(field.mean.value + USUAL_SCORES * stddev)
