"""The run of geostat:automaticmap."""

from __future__ import annotations

from dataclasses import replace

from ...geostat_qgis.automatic.automatic import (
    doubts_about_face_values,
    map_places,
    require_map_point_count,
)
from ...geostat_qgis.automatic.diagnostics import doubts_about_covariates, doubts_about_fit
from ...geostat_qgis.values.samples import Places
from ..estimation.domain import Domain
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import Request, write_values
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning
from .covariates import CovariateSources, read_covariate_fields
from .estimator import AutomaticEstimator
from .map_report import describe_stack, write_map_report

STAGES = {
    "inputs": 4,
    "covariates": 3,
    "fit": 33,
    "validation": 3,
    **OUTPUT_STAGES,
    "audit": 8,
    "REPORT": 16,
}


def execute(run: Run) -> dict[str, float]:
    """Fit the stack to the samples and their covariates, and write the outputs."""
    run.begin("inputs")
    fields = read_covariate_fields(run)
    observations = read_observations(
        run, more_fields=fields.numbers, labels=fields.classes, censors=True
    )
    with concerning(observations.subject):
        require_map_point_count(len(observations.rows))
    domain = Domain.read(run, observations, fields=fields.numbers, labels=fields.classes)
    if fields.names:
        # Fields are unknown in a map's cells, so not even the report has a map.
        domain = replace(domain, area=None)
    sources = CovariateSources.of(domain, fields)
    request = Request.read(domain)

    run.begin("covariates")
    covariates = sources.at_samples(run.progress)

    run.begin("fit")
    with concerning(observations.subject):
        places = Places.of(domain.sample_points, limits=observations.limits)
        model = map_places(places, observations.values, request.bounds, run.progress, **covariates)

    run.begin("validation")
    validation = model.cross_validate(most=request.validated_count, progress=run.progress)
    facts = describe_stack(model, domain.unit)
    run.inform_of(facts)
    warn_of_repeats(run, observations.subject, model.samples)
    as_classes = "CLASS_COVARIATES or CLASS_FIELDS"
    run.doubt(doubts_about_covariates(model.covariates, model.samples.values, as_classes))
    run.doubt(doubts_about_fit(model.samples))
    run.doubt(doubts_about_face_values(model))

    estimator = AutomaticEstimator(sources, request, model, validation)
    outcome = write_values(estimator)
    if run.writes("REPORT"):
        write_map_report(estimator, outcome, facts)
    return outcome.results
