"""The run of geostat:kriging."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.estimator import Kriging
from ...geostat_qgis.kriging.fitting import fit_kriging
from ...geostat_qgis.kriging.settings import METHODS
from ...geostat_qgis.progress import Progress, part
from ..layers.reading.rasters import rasters_of
from ..parameters.model import describe_origin, read_mean, read_model
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning
from .domain import Request
from .drift import read_drift, read_drift_at_samples
from .estimates import Estimation
from .kriging_report import write_kriging_report
from .search import read_search
from .tables import sample_columns, validated_points, write_validation, write_weights
from .variogram_report import sample_facts


def execute(run: Run) -> dict[str, float]:
    arguments = run.arguments
    method, search = arguments.choice("METHOD", METHODS), read_search(arguments)
    mean = read_mean(run, method)
    observations = read_observations(run, run.stage(0, 0.08))
    request = Request.read(run, observations, run.stage(0.08, 0.1))
    frame = request.frame
    request.require_weight_count(search.count(len(observations.values)))
    estimation = Estimation.read(request, lambda points, progress: {"drift": read_drift(run, frame, points, progress)})
    model, transform = read_model(run, frame, observations.field)
    points = observations.layer.points_in(frame, frame.planar)
    drift = read_drift_at_samples(run, frame, observations, points, run.stage(0.1, 0.11))

    with concerning(observations.subject):
        kriging = fit_kriging(
            points,
            observations.values,
            variogram=model,
            method=method,
            mean=mean,
            drift=drift,
            transform=transform,
            search=search,
            progress=run.stage(0.11, 0.2),
        )
        validation = kriging.cross_validate(most=validated_points(run), progress=run.stage(0.2, 0.24))
    warn_of_repeats(run, observations.subject, kriging.samples)
    facts = {
        "Method": ", ".join([method, *(f"with the drift '{each.name}'" for each in rasters_of(run, "DRIFT"))]),
        "Variogram": f"{kriging.variogram}; {describe_origin(model)}",
        "Search": search.describe(len(kriging.samples)),
    }
    run.inform_of(facts)
    run.doubt(doubts_about_model(kriging, validation))

    if "OUTPUT_CV" in run.destinations:
        write_validation(run, validation, observations.layer, frame, run.stage(0.24, 0.26))
    if "OUTPUT_WEIGHTS" in run.destinations:
        _write_weights(estimation, kriging, points, run.stage(0.26, 0.27))
    estimation.write_points(kriging, run.stage(0.27, 0.3 if request.area else 0.95))
    preview = estimation.write_maps(kriging, run.stage(0.3, 0.95))
    if preview and "REPORT" in run.destinations:
        facts |= estimation.facts | sample_facts(kriging.samples, frame, transform)
        write_kriging_report(run, observations, frame, kriging, validation, preview, facts, run.stage(0.95, 1))
    return {"CV_RMSE": validation.rmse, "POINTS_USED": len(kriging.samples)}


def _write_weights(estimation: Estimation, kriging: Kriging, points: np.ndarray, progress: Progress) -> None:
    request, targets = estimation.request, estimation.request.target_points
    solutions = kriging.weights(
        targets, progress=part(progress, 0, 0.5), **estimation.options(targets, part(progress, 0, 0))
    )
    samples = sample_columns("point", request.observations.layer.ids, points, (each.rows for each in solutions))
    write_weights(request.run, {"target": np.arange(len(targets)) + 1}, solutions, samples, part(progress, 0.5, 1))
