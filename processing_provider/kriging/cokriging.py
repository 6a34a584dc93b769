"""The run of geostat:cokriging."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.kriging.cokriging import Cokriging
from ...geostat_qgis.kriging.cokriging_fit import fit_cokriging
from ...geostat_qgis.kriging.diagnostics import doubts_about_model, doubts_about_secondaries
from ...geostat_qgis.kriging.settings import COKRIGING_METHODS, DEFAULT_NEIGHBORS
from ...geostat_qgis.variogram.storage import CoregionalizationFile
from ..estimation.domain import Domain
from ..estimation.stage import map_errors, write_estimates
from ..parameters.model import describe_origin, read_joint_model, read_mean
from ..run import Run, concerning
from .cokriging_report import joint_facts, write_cokriging_report
from .estimator import Estimation, Layer
from .kriging import STAGES as KRIGING_STAGES
from .search import read_search
from .secondaries import Variables
from .variogram_report import sample_facts
from .weights import (
    sample_columns,
    validated_points,
    warn_of_cut_weights,
    write_validation,
    write_weights,
)

STAGES = KRIGING_STAGES | {"fit": 20}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method = run.arguments.choice("METHOD", COKRIGING_METHODS)
    search = read_search(run.arguments)
    mean = read_mean(run, method)
    variables = Variables.read(run)
    domain = Domain.read(run, variables.primary, secondary=variables.secondary_layer)
    frame = domain.frame
    names = variables.names
    model, transform = read_joint_model(run, frame, names)
    estimation = Estimation.read(domain, partial(variables.collocated, frame, transform))
    prepared = variables.prepared(frame, transform, mean)

    run.begin("fit")
    with concerning(variables.primary.subject):
        cokriging, kriging = fit_cokriging(
            prepared, model, method=method, search=search, progress=run.progress
        )
        domain.require_weight_count(
            DEFAULT_NEIGHBORS if search.is_default else cokriging.weight_count
        )
        validate = partial(
            cokriging.cross_validate, most=validated_points(run), progress=run.progress
        )
        validation = collocated = validate(keep_secondaries=True)
        # A raster is known at every estimate. Points are not, so they must be left out for an honest figure.
        if cokriging.shares_places and not variables.raster:
            validation = validate(keep_secondaries=False)
        alone = kriging.cross_validate(most=validated_points(run), progress=run.progress)
    unit = domain.unit
    layer = Layer("", variables.primary.rows, cokriging, validation)
    facts = {
        "Method": f"{method}{' collocated' if variables.raster else ''} cokriging",
        "Variogram": f"{cokriging.variogram.describe(unit)}; {describe_origin(model, several=True)}",
        **joint_facts(cokriging.model, names),
        "Search": cokriging.describe_search(unit),
        "Error in cross-validation": f"{validation.rmse:.4g}, against plain kriging's {alone.rmse:.4g}",
    }
    run.inform_of(facts)
    run.doubt(doubts_about_model(cokriging, validation))
    run.doubt(doubts_about_secondaries(alone.rmse, validation.rmse, collocated.rmse))

    if "OUTPUT_VARIOGRAM" in run.destinations:
        stored = CoregionalizationFile(
            cokriging.model, tuple(names), transform, frame.metres_per_unit
        )
        stored.write(run.destinations.path("OUTPUT_VARIOGRAM"))
    if run.writes("OUTPUT_CV"):
        write_validation(domain, [layer])
    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(estimation, cokriging, variables)
    preview, [layer] = write_estimates(estimation, [layer])
    if preview and run.writes("REPORT"):
        facts |= estimation.facts | sample_facts(cokriging.samples, frame, transform)
        write_cokriging_report(
            domain, names, cokriging, layer, (alone, validation, collocated), preview, facts
        )
    errors = {
        **map_errors([layer]),
        "CV_RMSE_COLLOCATED": collocated.rmse,
        "CV_RMSE_KRIGING": alone.rmse,
    }
    return {**errors, "POINTS_USED": len(cokriging.samples)}


def _write_weights(estimation: Estimation, cokriging: Cokriging, variables: Variables) -> None:
    domain = estimation.domain
    frame = estimation.domain.frame
    names = variables.names
    targets = domain.target_points
    layers = (variables.primary.layer, variables.secondary_layer)
    warn_of_cut_weights(domain, cokriging)
    found = cokriging.weights(targets, progress=domain.run.progress, **estimation.options(targets))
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
    write_weights(domain.run, keys, solutions, sample_columns("point", ids, points, rows))
