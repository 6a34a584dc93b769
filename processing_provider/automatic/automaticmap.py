"""The run of geostat:automaticmap."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.automatic.automatic import (
    AutomaticMap,
    fit_automatic_map,
    require_map_point_count,
)
from ...geostat_qgis.automatic.comparison import Comparison
from ...geostat_qgis.automatic.diagnostics import (
    doubts_about_comparison,
    doubts_about_covariates,
    doubts_about_fit,
    doubts_about_range,
)
from ...geostat_qgis.kriging.map_diagnostics import doubts_about_gaps
from ...geostat_qgis.space.geometry import spread_indices
from ..estimation.domain import Domain
from ..estimation.stage import VALIDATED_CELLS
from ..kriging.estimator import Layer
from ..kriging.variogram_report import sample_facts
from ..kriging.weights import validated_points, write_validation
from ..parameters.model import read_bounds
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning
from .covariates import CovariateSources, read_field_names
from .estimator import Estimated, Request
from .map_report import describe_stack, write_map_report

STAGES = {
    "inputs": 3,
    "covariates": 2,
    "fit": 25,
    "validation": 2,
    "OUTPUT_CV": 1,
    "OUTPUT_POINTS": 15,
    "maps": 50,
    "map error": 6,
    "REPORT": 12,
}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    (numbers, classes) = read_field_names(run)
    request = Request.read(run)
    observations = read_observations(run, more_fields=numbers, labels=classes)
    subject = observations.subject
    rows = observations.rows
    with concerning(subject):
        require_map_point_count(len(rows))
    domain = Domain.read(run, observations, fields=numbers, labels=classes)
    sources = CovariateSources.of(domain)
    (minimum, maximum) = read_bounds(run, observations)
    points = observations.layer.points_in(domain.frame, domain.frame.planar)

    run.begin("covariates")
    given = sources.at_samples(points, run.progress)
    run.begin("fit")
    with concerning(subject):
        model = fit_automatic_map(
            points,
            observations.values,
            minimum=minimum,
            maximum=maximum,
            progress=run.progress,
            **given,
        )
    run.begin("validation")
    validation = model.cross_validate(most=validated_points(run), progress=run.progress)
    facts = describe_stack(model, domain.unit)
    run.inform_of(facts)
    warn_of_repeats(run, subject, model.samples)
    run.doubt(
        doubts_about_covariates(
            model.covariates, model.samples.values, "CLASS_COVARIATES or CLASS_FIELDS"
        )
    )
    run.doubt(doubts_about_fit(model, validation))

    if run.writes("OUTPUT_CV"):
        write_validation(domain, [Layer("", rows, validation=validation)])
    asked = request.write_targets(model, sources) if run.writes("OUTPUT_POINTS") else None
    preview = (
        request.write_maps(model, sources)
        if not (numbers or classes) and run.writes("maps")
        else None
    )
    run.begin("map error")
    if preview and (run.destinations.rasters or not asked):
        asked = request.in_preview(model, sources, preview)
    comparison = _judge(domain, model, asked)
    run.doubt(doubts_about_comparison(comparison, validation))
    if run.writes("REPORT"):
        facts |= sample_facts(model.samples, domain.frame, model.stack.power.name) | (
            domain.facts if preview else {}
        )
        write_map_report(sources, model, validation, comparison, preview, facts)
    return {"CV_RMSE": validation.rmse, "MAP_RMSE": comparison.rmse if asked else np.nan}


def _judge(domain: Domain, model: AutomaticMap, asked: Estimated | None) -> Comparison:
    """Validate for what was estimated, or else at the samples."""
    run = domain.run
    points = model.samples.points
    values = np.array([each.sampled for each in model.covariates]).reshape(-1, len(points))
    if asked:
        points = asked.points
        values = asked.covariates
        run.doubt(
            doubts_about_gaps(
                model.stack.plain.kriging, points, asked.estimates, domain.unit, domain.limits
            )
        )
        run.doubt(doubts_about_range(model, asked.estimates, asked.quantiles))
    some = spread_indices(len(points), VALIDATED_CELLS)
    return Comparison.of(model, points[some], values[:, some], run.progress)
