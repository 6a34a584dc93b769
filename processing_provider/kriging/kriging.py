"""The run of geostat:kriging."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.estimator import Kriging
from ...geostat_qgis.kriging.fitting import fit_kriging
from ...geostat_qgis.kriging.settings import METHODS
from ...geostat_qgis.progress import step
from ..layers.reading.rasters import rasters_of
from ..parameters.model import describe_origin, read_mean, read_model
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning
from .domain import Domain
from .drift import read_drift, read_drift_at_samples
from .estimates import Estimation
from .kriging_report import write_kriging_report
from .outputs import write_estimates
from .search import read_search
from .tables import sample_columns, validated_points, write_validation, write_weights
from .variogram_report import sample_facts

STAGES = {"inputs": 10, "fit": 15, "OUTPUT_CV": 2, "OUTPUT_WEIGHTS": 1, "OUTPUT_POINTS": 20, "maps": 65, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method, search = run.arguments.choice("METHOD", METHODS), read_search(run.arguments)
    mean, observations = read_mean(run, method), read_observations(run)
    domain = Domain.read(run, observations)
    domain.require_weight_count(search.count(len(observations.values)))
    frame = domain.frame
    estimation = Estimation.read(domain, lambda points: {"drift": read_drift(run, frame, points)})
    model, transform = read_model(run, frame, observations.field)
    points = observations.layer.points_in(frame, frame.planar)
    drift = read_drift_at_samples(run, frame, observations, points)

    run.begin("fit")
    with concerning(observations.subject):
        fit = partial(fit_kriging, method=method, mean=mean, drift=drift, transform=transform, search=search)
        kriging = fit(points, observations.values, variogram=model, progress=step(run.progress, 0, 2))
        validation = kriging.cross_validate(most=validated_points(run), progress=step(run.progress, 1, 2))
    warn_of_repeats(run, observations.subject, kriging.samples)
    facts = {
        "Method": ", ".join([method, *(f"with the drift '{each.name}'" for each in rasters_of(run, "DRIFT"))]),
        "Variogram": f"{kriging.variogram}; {describe_origin(model)}",
        "Search": search.describe(len(kriging.samples)),
    }
    run.inform_of(facts)
    run.doubt(doubts_about_model(kriging, validation))

    if run.writes("OUTPUT_CV"):
        write_validation(domain, validation)
    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(estimation, kriging, points)
    preview = write_estimates(estimation, kriging)
    if preview and run.writes("REPORT"):
        facts |= estimation.facts | sample_facts(kriging.samples, frame, transform)
        write_kriging_report(domain, kriging, validation, preview, facts)
    return {"CV_RMSE": validation.rmse, "POINTS_USED": len(kriging.samples)}


def _write_weights(estimation: Estimation, kriging: Kriging, points: np.ndarray) -> None:
    domain, targets = estimation.domain, estimation.domain.target_points
    solutions = kriging.weights(targets, progress=domain.run.progress, **estimation.options(targets))
    samples = sample_columns("point", domain.observations.layer.ids, points, (each.rows for each in solutions))
    write_weights(domain.run, {"target": np.arange(len(targets)) + 1}, solutions, samples)
