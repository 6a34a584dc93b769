"""geostat:kriging"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.estimator import Kriging
from ...geostat_qgis.kriging.fitting import METHODS, fit_kriging
from ...geostat_qgis.progress import Progress, part
from ..algorithm import GeostatAlgorithm
from ..parameters import declare
from ..parameters.grid import declare_grid
from ..parameters.model import (
    declare_family,
    declare_mean,
    declare_model_details,
    declare_transform,
    describe_origin,
    read_mean,
    read_model,
)
from ..parameters.points import declare_points, read_observations, warn_of_repeats
from ..parameters.targets import declare_target_output, declare_targets
from ..run import Run, concerning
from .domain import Request
from .drift import declare_drift, read_drift, read_drift_at_samples
from .estimates import Estimation, declare_estimate_options, declare_estimate_outputs
from .kriging_report import write_kriging_report
from .search import declare_search, read_search
from .tables import declare_kriging_tables, sample_columns, validated_points, write_validation, write_weights
from .variogram_report import sample_facts


class KrigingAlgorithm(GeostatAlgorithm):
    ID = "kriging"
    TITLE = "Kriging"
    GROUP = "Kriging"
    TAGS = "interpolate,interpolation,surface,grid,geostatistics,uncertainty,ordinary,universal,drift,block"
    HELP = (
        "Turns point samples into a map, a map of its uncertainty, and a report.",
        "Pick the points and the field, and run. Kriging learns from the samples how alike near values are (the "
        "variogram), and weighs them accordingly. It needs about 30 points to learn that well.",
        "<b>Read the report first.</b> It predicts each point from the others, gives the typical error, and warns "
        "when the map should not be trusted.",
        "Without a transform, the true value lies within two standard deviations of the estimate about 95% of the "
        "time. With one, map the quantiles 0.025 and 0.975 for that interval.",
        "If a few very high values dominate, choose the log transform. If a raster such as elevation explains the "
        "values, give it as a drift, under the advanced parameters. Rest the pointer on any parameter for help.",
    )

    def declare(self) -> list[Any]:
        method = declare.choice(
            "METHOD",
            "Method",
            "Ordinary suits most data. Simple falls back to a mean that you know, far from the points. Universal "
            "follows a slope (linear) or a dome or bowl (quadratic) across the area, also beyond the points.",
            METHODS,
        )
        return [
            *declare_points(),
            declare_transform(),
            *declare_grid(),
            declare_targets(),
            *declare.advanced(method, declare_mean(), declare_drift(), *declare_estimate_options(), declare_family()),
            *declare_model_details(),
            *declare_search(),
            *declare_estimate_outputs(),
            declare.report_output("The maps, the variogram, the cross-validation and any warnings, as one web page."),
            declare_target_output("estimate and stddev"),
            *declare_kriging_tables(),
            declare.result("CV_RMSE", "Root mean square error of the cross-validation"),
            declare.result("POINTS_USED", "Number of points used"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        arguments = run.arguments
        method, search = arguments.choice("METHOD", METHODS), read_search(arguments)
        mean = read_mean(run, method)
        observations = read_observations(run, run.stage(0, 0.08))
        request = Request.read(run, observations, run.stage(0.08, 0.1))
        frame = request.frame
        request.require_weight_count(search.count(len(observations.values)))
        estimation = Estimation.read(
            request, lambda points, progress: {"drift": read_drift(run, frame, points, progress)}
        )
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
            "Method": ", ".join([method, *(f"with the drift '{each.name}'" for each in run.rasters.get("DRIFT", []))]),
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
