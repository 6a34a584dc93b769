"""The run of geostat:cokriging."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geostat_qgis.kriging.cokriging import (
    Cokriging,
    doubts_about_censored_secondaries,
)
from ...geostat_qgis.kriging.cokriging_fit import cokrige_variables
from ...geostat_qgis.kriging.diagnostics import (
    HARMED_ERROR,
    doubts_about_model,
    doubts_about_secondaries,
)
from ...geostat_qgis.kriging.search.options import Search
from ...geostat_qgis.kriging.settings import COKRIGING_METHODS, DEFAULT_NEIGHBORS
from ...geostat_qgis.variogram.storage import CoregionalizationFile
from ..estimation.domain import Domain
from ..estimation.request import Request
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import write_values
from ..parameters.model import JointModel, describe_origin, read_joint_model, read_mean
from ..run import Run, concerning
from .cokriging_report import joint_facts, write_cokriging_report
from .estimator import KrigingEstimator, TargetOptions
from .search import read_search
from .secondaries import Variables
from .weights import require_table_size, sample_columns, warn_of_cut_weights, write_weights

STAGES = {"inputs": 10, "fit": 20, "OUTPUT_WEIGHTS": 1, **OUTPUT_STAGES, "REPORT": 5}


@dataclass(frozen=True)
class CokrigingSettings:
    """The user's choices for the model."""

    method: str
    search: Search
    mean: float | None
    model: JointModel
    transform: str


def execute(run: Run) -> dict[str, float]:
    """Cokrige the primary, compare that with plain kriging, and write the outputs."""
    run.begin("inputs")
    variables = Variables.read(run)
    domain = Domain.read(run, variables.primary, secondary=variables.secondary_layer)
    settings = read_settings(domain, variables)
    request = Request.read(domain)
    collocated = partial(variables.collocated, domain.frame, settings.transform)
    options = TargetOptions.read(domain, collocated)
    prepared = variables.prepared(domain, settings.transform, settings.mean, request.bounds)

    run.begin("fit")
    with concerning(variables.primary.subject):
        cokriging = cokrige_variables(
            prepared,
            settings.model,
            names=variables.names[1:],
            method=settings.method,
            search=settings.search,
            progress=run.progress,
        )
        is_cut = settings.search.is_default
        require_table_size(domain, DEFAULT_NEIGHBORS if is_cut else cokriging.weight_count)
        validations = cokriging.compare(
            is_collocated=bool(variables.raster),
            most=request.validated_count,
            progress=run.progress,
        )
    facts = _facts(domain, settings, variables, cokriging)
    run.inform_of(facts)
    alone, together, at_secondaries = validations
    run.doubt(doubts_about_model(cokriging, together))
    run.doubt(doubts_about_censored_secondaries(cokriging))
    errors = (alone.rmse, together.rmse, at_secondaries.rmse)
    if together.rmse > HARMED_ERROR * alone.rmse:
        run.doubt(doubts_about_secondaries(*errors))
    else:
        # Secondaries that merely do not help leave the map as good as kriging's.
        for note in doubts_about_secondaries(*errors):
            run.warn(note)

    if "OUTPUT_VARIOGRAM" in run.destinations:
        _write_model(domain, settings, variables, cokriging)
    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(domain, options, variables, cokriging)
    estimator = KrigingEstimator(domain, request, cokriging, together, options)
    outcome = write_values(estimator)
    if run.writes("REPORT"):
        write_cokriging_report(
            estimator, outcome, cokriging, validations, settings.transform, facts
        )
    return {
        **outcome.results,
        "CV_RMSE_COLLOCATED": at_secondaries.rmse,
        "CV_RMSE_KRIGING": alone.rmse,
        "POINTS_USED": len(cokriging.samples),
    }


def read_settings(domain: Domain, variables: Variables) -> CokrigingSettings:
    """Read the method, the search and the model of these variables."""
    run = domain.run
    method = run.arguments.choice("METHOD", COKRIGING_METHODS)
    search = read_search(run.arguments)
    mean = read_mean(run, method)
    model, transform = read_joint_model(run, domain.frame, variables.names)
    return CokrigingSettings(method, search, mean, model, transform)


def _facts(
    domain: Domain, settings: CokrigingSettings, variables: Variables, cokriging: Cokriging
) -> dict[str, str]:
    kind = "collocated cokriging" if variables.raster else "cokriging"
    origin = describe_origin(settings.model, settings.transform, several=True)
    return {
        "Method": f"{settings.method} {kind}",
        "Variogram": f"{cokriging.variogram.describe(domain.unit)}; {origin}",
        **joint_facts(cokriging.model, variables.names),
        "Search": cokriging.describe_search(domain.unit),
    }


def _write_model(
    domain: Domain, settings: CokrigingSettings, variables: Variables, cokriging: Cokriging
) -> None:
    stored = CoregionalizationFile(
        cokriging.model, tuple(variables.names), settings.transform, domain.frame.metres_per_unit
    )
    stored.write(domain.run.destinations.path("OUTPUT_VARIOGRAM"))


def _write_weights(
    domain: Domain, options: TargetOptions, variables: Variables, cokriging: Cokriging
) -> None:
    warn_of_cut_weights(domain, cokriging)
    targets = domain.target_points
    by_target = cokriging.weights(targets, progress=domain.run.progress, **options.at(targets))

    # The secondaries' rows are numbered on from the primary's. A collocated value keeps its -1.
    primary_ids = variables.primary.layer.ids
    ids = np.concatenate([primary_ids, variables.secondary_layer.ids])
    points = np.vstack([domain.sample_points, variables.secondary_points(domain)])
    solutions = []
    rows = []
    for primary, *secondaries in by_target:
        solutions += [primary, *secondaries]
        rows.append(primary.rows)
        for secondary in secondaries:
            rows.append(np.where(secondary.rows < 0, -1, secondary.rows + len(primary_ids)))

    keys = {
        "target": np.repeat(np.arange(len(targets)) + 1, len(variables.names)),
        "variable": np.tile(np.array(variables.names, object), len(targets)),
    }
    write_weights(domain.run, keys, solutions, sample_columns("point", ids, points, rows))
