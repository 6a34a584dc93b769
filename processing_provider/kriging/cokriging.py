"""geostat:cokriging"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.kriging.cokriging import Cokriging
from ...geostat_qgis.kriging.cokriging_fit import COKRIGING_METHODS, DEFAULT_NEIGHBORS, FEW_SAMPLES, fit_cokriging
from ...geostat_qgis.kriging.diagnostics import doubts_about_model, doubts_about_secondaries
from ...geostat_qgis.progress import Progress, part
from ...geostat_qgis.variogram.storage import CoregionalizationFile
from ..algorithm import GeostatAlgorithm
from ..parameters import declare
from ..parameters.grid import declare_grid
from ..parameters.model import (
    FILE_FILTER,
    declare_family,
    declare_mean,
    declare_model_details,
    declare_transform,
    describe_origin,
    read_joint_model,
    read_mean,
)
from ..parameters.points import declare_points
from ..parameters.targets import declare_target_output, declare_targets
from ..run import Run, concerning
from .cokriging_report import joint_facts, write_cokriging_report
from .domain import Request
from .estimates import Estimation, declare_estimate_options, declare_estimate_outputs
from .search import declare_search, read_search
from .secondaries import Variables, declare_secondaries
from .tables import (
    declare_comparison_results,
    declare_kriging_tables,
    sample_columns,
    validated_points,
    write_validation,
    write_weights,
)
from .variogram_report import sample_facts


class CokrigingAlgorithm(GeostatAlgorithm):
    ID = "cokriging"
    TITLE = "Cokriging"
    GROUP = "Kriging"
    TAGS = "interpolate,interpolation,surface,geostatistics,uncertainty,secondary,covariate,collocated,multivariate"
    HELP = (
        "Maps a sparsely sampled quantity with the help of others that are known at more places.",
        "Pick the points and the field to map. Then pick the secondary points and their fields, or else a secondary "
        "raster. The secondaries may be in any units, and may fall where the values rise.",
        "<b>Read the report first.</b> It sets cokriging's error beside plain kriging's, so you see whether the "
        "secondaries helped. They do where they follow the values closely and are measured where the values are not.",
        "A transform applies to the secondaries too. Normal score suits those that hold zeros or negative values.",
        "The fitted model can be saved, edited and given back as the variogram file. Any variogram numbers that you "
        "give describe the mapped field, and the rest is fitted.",
    )

    def declare(self) -> list[Any]:
        method = declare.choice(
            "METHOD",
            "Method",
            "Ordinary suits most data. Simple takes the means as known: yours for the values, and the average for "
            "each secondary.",
            COKRIGING_METHODS,
        )
        neighbors = (
            f"all if there are at most {FEW_SAMPLES:,} and no radius is given; else {DEFAULT_NEIGHBORS}, and as many "
            "of each secondary again from beside the sample points, which is much better for a dense secondary"
        )
        model_output = declare.file_output(
            "OUTPUT_VARIOGRAM",
            "Model",
            "The variograms and cross-variograms, as a file.",
            FILE_FILTER,
            by_default=False,
        )
        return [
            *declare_points(),
            *declare_secondaries(),
            declare_transform(),
            *declare.first_screen({"PIXEL_SIZE"}, *declare_grid()),
            declare_targets(),
            *declare.advanced(method, declare_mean(), *declare_estimate_options(), declare_family()),
            *declare_model_details("this tool, or for the mapped field alone by 'Fit variogram'"),
            *declare_search("points of each variable", neighbors),
            *declare_estimate_outputs(),
            declare.report_output("The maps, the variograms, and the errors with and without the secondaries."),
            declare_target_output("estimate and stddev"),
            *declare.advanced(model_output),
            *declare_kriging_tables(),
            *declare_comparison_results(),
            declare.result("POINTS_USED", "Number of points used"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        method, search = run.arguments.choice("METHOD", COKRIGING_METHODS), read_search(run.arguments)
        mean, variables = read_mean(run, method), Variables.read(run, run.stage(0, 0.08))
        observations, names = variables.primary, variables.names
        request = Request.read(run, observations, run.stage(0.08, 0.1), secondary=variables.secondary_layer)
        frame = request.frame
        model, transform = read_joint_model(run, frame, names)
        estimation = Estimation.read(request, partial(variables.collocated, frame, transform))
        prepared = variables.prepared(frame, transform, mean, run.stage(0.1, 0.12))

        with concerning(observations.subject):
            cokriging, kriging = fit_cokriging(
                prepared, model, method=method, search=search, progress=run.stage(0.12, 0.3)
            )
            request.require_weight_count(cokriging.neighbor_count)
            validate = partial(cokriging.cross_validate, most=validated_points(run), progress=run.stage(0.3, 0.3))
            collocated = validate(keep_secondaries=True)
            # A raster is known at every estimate. Points are not, so they must be left out for an honest figure.
            validation = collocated
            if cokriging.shares_places and not variables.raster:
                validation = validate(keep_secondaries=False)
            alone = kriging.cross_validate(most=validated_points(run), progress=run.stage(0.3, 0.34))
        facts = {
            "Method": f"{method}{' collocated' if variables.raster else ''} cokriging",
            "Variogram": f"{cokriging.variogram}; {describe_origin(model, several=True)}",
            **joint_facts(cokriging.model, names),
            "Search": cokriging.describe_search(),
            "Error in cross-validation": f"{validation.rmse:.4g}, against plain kriging's {alone.rmse:.4g}",
        }
        run.inform_of(facts)
        run.doubt(doubts_about_model(cokriging, validation))
        run.doubt(doubts_about_secondaries(alone.rmse, validation.rmse, collocated.rmse))

        if "OUTPUT_VARIOGRAM" in run.destinations:
            stored = CoregionalizationFile(cokriging.model, tuple(names), transform, frame.metres_per_unit)
            stored.write(run.destinations.path("OUTPUT_VARIOGRAM"))
        if "OUTPUT_CV" in run.destinations:
            write_validation(run, validation, observations.layer, frame, run.stage(0.34, 0.35))
        if "OUTPUT_WEIGHTS" in run.destinations:
            _write_weights(estimation, cokriging, variables, run.stage(0.35, 0.36))
        estimation.write_points(cokriging, run.stage(0.36, 0.4 if request.area else 0.95))
        preview = estimation.write_maps(cokriging, run.stage(0.4, 0.95))
        if preview and "REPORT" in run.destinations:
            facts |= estimation.facts | sample_facts(cokriging.samples, frame, transform)
            write_cokriging_report(
                request, names, cokriging, (alone, validation, collocated), preview, facts, run.stage(0.95, 1)
            )
        return {
            "CV_RMSE": validation.rmse,
            "CV_RMSE_COLLOCATED": collocated.rmse,
            "CV_RMSE_KRIGING": alone.rmse,
            "POINTS_USED": len(cokriging.samples),
        }


def _write_weights(estimation: Estimation, cokriging: Cokriging, variables: Variables, progress: Progress) -> None:
    request, frame, names = estimation.request, estimation.request.frame, variables.names
    targets, layers = request.target_points, (variables.primary.layer, variables.secondary_layer)
    found = cokriging.weights(
        targets, progress=part(progress, 0, 0.5), **estimation.options(targets, part(progress, 0, 0))
    )
    # The secondaries' rows are numbered on from the primary's.
    rows = (
        np.where(one.rows < 0, -1, one.rows + bool(n) * len(layers[0].ids))
        for each in found
        for n, one in enumerate(each)
    )
    ids = np.concatenate([each.ids for each in layers])
    points = np.vstack([each.points_in(frame, frame.planar) for each in layers])
    keys = {
        "target": np.repeat(np.arange(len(found)) + 1, len(names)),
        "variable": np.tile(np.array(names, object), len(found)),
    }
    solutions = [one for each in found for one in each]
    write_weights(request.run, keys, solutions, sample_columns("point", ids, points, rows), part(progress, 0.5, 1))
