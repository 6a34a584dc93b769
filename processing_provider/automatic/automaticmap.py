"""The run of geostat:automaticmap."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...geostat_qgis.automatic.automatic import (
    doubts_about_face_values,
    map_places,
    require_map_point_count,
)
from ...geostat_qgis.automatic.diagnostics import doubts_about_covariates, doubts_about_fit
from ...geostat_qgis.automatic.settings import MOST_POINTS
from ...geostat_qgis.errors import require_count
from ...geostat_qgis.running.progress import Progress, Stages
from ...geostat_qgis.values.samples import Places
from ..estimation.domain import Domain
from ..estimation.group_report import model_facts, write_report
from ..estimation.grouping import Grouping
from ..estimation.groups import Group
from ..estimation.rejected import write_rejected
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import write_values
from ..parameters.fields import read_fields, read_total
from ..parameters.points import Observations, warn_of_repeats
from ..run import Run, concerning
from .covariates import CovariateSources, Given, read_covariate_fields
from .estimator import AutomaticEstimator
from .map_report import add_automatic_map, describe_stack

STAGES = {"inputs": 4, "covariates": 3, "fit": 36, **OUTPUT_STAGES, "audit": 8, "REPORT": 16}
FIT_STAGES = {"stack": 11, "validation": 1}
# The models of all fields are held at once. There is room for three of the largest.
MOST_VALUES = 3 * MOST_POINTS


def execute(run: Run) -> dict[str, float]:
    """Fit a stack to each field's samples and their covariates, and write the outputs."""
    run.begin("inputs")
    explaining = read_covariate_fields(run)
    fields = read_fields(run, beside=explaining.numbers, labels=explaining.classes)
    _require_size(fields)
    composition = read_total(run, fields)
    domain = Domain.read(run, fields[0], fields=explaining.numbers, labels=explaining.classes)
    write_rejected(domain, fields)
    if explaining.names:
        # Fields are unknown in a map's cells, so not even the report has a map.
        domain = replace(domain, area=None)
    sources = CovariateSources.of(domain, explaining)
    grouping = Grouping.read(domain, fields, composition)

    run.begin("covariates")
    covariates = sources.at_samples(run.progress)

    run.begin("fit")
    estimator = grouping.fit(partial(_fit, sources, covariates))
    facts = model_facts(estimator, lambda fitted: describe_stack(fitted.model, domain.unit))
    run.inform_of(facts)

    outcome = write_values(estimator)
    if run.writes("REPORT"):
        write_report("Automatic map", estimator, outcome, add_automatic_map, facts)
    return outcome.results


def _require_size(fields: list[Observations]) -> None:
    for observations in fields:
        with concerning(observations.subject):
            require_map_point_count(len(observations.rows))
    count = sum(len(observations.rows) for observations in fields)
    require_count(count, MOST_VALUES, "values in all fields", "Map the fields in several runs.")


def _fit(
    sources: CovariateSources, covariates: Given, group: Group, progress: Progress
) -> AutomaticEstimator:
    run = group.domain.run
    observations = group.domain.observations
    request = group.request
    stages = Stages(progress, FIT_STAGES)

    stages.begin("stack")
    with concerning(group.subject):
        places = Places.of(group.domain.sample_points, limits=observations.limits)
        model = map_places(places, observations.values, request.bounds, stages, **covariates)

    stages.begin("validation")
    validation = model.cross_validate(most=request.validated_count, progress=stages)

    samples = model.samples
    warn_of_repeats(run, group.subject, samples)
    as_classes = "CLASS_COVARIATES or CLASS_FIELDS"
    run.doubt(doubts_about_covariates(model.covariates, samples.values, as_classes), group.title)
    run.doubt(doubts_about_fit(samples), group.title)
    run.doubt(doubts_about_face_values(model), group.title)
    return AutomaticEstimator(group, sources, model, validation)
