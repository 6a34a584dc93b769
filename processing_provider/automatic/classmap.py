"""The run of geostat:classmap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.automatic.automatic import require_map_point_count
from ...geostat_qgis.automatic.classes.class_map import map_classes
from ...geostat_qgis.automatic.diagnostics import (
    doubts_about_class_covariates,
    doubts_about_classes,
)
from ..estimation.classes import write_classes
from ..estimation.domain import Domain
from ..estimation.stage import OUTPUT_STAGES
from ..layers.writing.features import write_table
from ..parameters.points import read_classes, warn_of_repeats
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, Dots, Look
from .class_estimator import ClassMapEstimator
from .class_map_report import write_class_map_report
from .covariates import CovariateSources, read_covariate_fields

STAGES = {"inputs": 4, "covariates": 3, "fit": 30, **OUTPUT_STAGES, "audit": 12, "REPORT": 14}
# The dots of OUTPUT_CV change their colour at these probabilities of the observed class.
SURPRISE_BREAKS = (0.05, 0.2, 0.5)


def execute(run: Run) -> dict[str, float]:
    """Fit the stack to the samples' classes and their covariates, and write the outputs."""
    run.begin("inputs")
    fields = read_covariate_fields(run)
    observations, classes = read_classes(
        run, "Use 'Automatic map' for it.", more_fields=fields.numbers, labels=fields.classes
    )
    subject = observations.subject
    with concerning(subject):
        require_map_point_count(len(observations.rows))
    domain = Domain.read(run, observations, fields=fields.numbers, labels=fields.classes)
    if fields.names:
        # Fields are unknown in a map's cells, so not even the report has a map.
        domain = replace(domain, area=None)
    sources = CovariateSources.of(domain, fields)

    run.begin("covariates")
    covariates = sources.at_samples(run.progress)

    run.begin("fit")
    with concerning(subject):
        names = np.array(classes.names)
        points = domain.sample_points
        model = map_classes(points, classes.numbers, names, run.progress, **covariates)
    facts = {"Weights in the stack": model.describe_weights()}
    run.inform_of(facts)
    warn_of_repeats(run, subject, model.indicators.samples)
    as_classes = "CLASS_COVARIATES or CLASS_FIELDS"
    run.doubt(doubts_about_class_covariates(model.covariates, model.indicators, as_classes))
    run.doubt(doubts_about_classes(model.indicators, classes.names))

    estimator = ClassMapEstimator(sources, classes, model)
    if run.writes("OUTPUT_CV"):
        _write_validation(estimator)
    preview = write_classes(estimator)
    if run.writes("REPORT"):
        write_class_map_report(estimator, preview, facts)
    return {"CV_ACCURACY": model.accuracy, "CV_BRIER": model.brier_score}


def _write_validation(estimator: ClassMapEstimator) -> None:
    """Write each row that was used, with the probabilities at its place from the other places."""
    domain = estimator.domain
    legend = estimator.legend
    sample_of_row = estimator.model.indicators.samples.sample_of_row
    rows = np.flatnonzero(sample_of_row >= 0)
    numbers = estimator.classes.numbers[rows]
    probability = estimator.validation.probability[:, sample_of_row[rows]]
    columns = {
        "point": domain.observations.layer.ids[rows],
        "observed": np.array(legend.codes, np.int64)[numbers],
        "observed_name": np.array(legend.names, object)[numbers],
        "p_observed": probability[numbers, np.arange(len(rows))],
        **estimator.class_fields(probability),
    }
    points = domain.to_output(domain.sample_points[rows])
    write_table(domain.run, "OUTPUT_CV", columns, points=points, crs=domain.frame.output)

    dots = Dots("p_observed", SURPRISE_BREAKS, UNCERTAINTY_RAMP.colors[::-1])
    domain.run.looks["OUTPUT_CV"] = Look(f"Cross-validation of {domain.observations.field}", dots)
