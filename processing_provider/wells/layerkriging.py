"""The run of geostat:layerkriging."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.progress import Progress, part
from ...geostat_qgis.samples import MOST_POINTS
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.wells.diagnostics import doubts_about_layers
from ...geostat_qgis.wells.fitting import LayerModel, fit_layers
from ...geostat_qgis.wells.layer_fit import LayerFit
from ...geostat_qgis.wells.layer_kriging import LayerKriging
from ..kriging.domain import Request
from ..kriging.secondaries import read_secondary_fields
from ..kriging.tables import sample_columns, write_weights
from ..layers.crs import Frame
from ..layers.writing.maps import MapOutput, Preview, require_stack_size
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.model import JointModel, read_joint_model, warn_of_unused_model
from ..run import Run, concerning
from ..styles import DEPTH_RAMP, UNCERTAINTY_RAMP, VALUE_RAMP
from .layer_report import layer_facts, write_layer_report
from .logs import read_log_samples, read_wells

# Wells are few and bands are many, so the default grid is coarser than a map's.
DEFAULT_SIDE = 100


def execute(run: Run) -> dict[str, float]:
    secondaries = read_secondary_fields(run, of_input=True)
    observations = read_log_samples(run, secondaries, run.stage(0, 0.15))
    request = Request.read(run, observations, run.stage(0.15, 0.16), side=DEFAULT_SIDE)
    fields = [observations.field, *secondaries]
    given, transform = _read_model(run, request.frame, fields)
    wells = read_wells(run, observations, request.frame, fields, transform, run.stage(0.16, 0.18))
    _require_size(request, wells.values)

    with concerning(observations.subject):
        model = fit_layers(wells, given, transform=transform, progress=run.stage(0.18, 0.3))
        comparison = model.compare(run.stage(0.3, 0.34))
    facts = layer_facts(model, given, fields, comparison)
    run.inform_of(facts)
    run.doubt(doubts_about_layers(model, comparison))

    if "OUTPUT_WEIGHTS" in run.destinations:
        _write_weights(request, model.estimator, fields, run.stage(0.34, 0.36))
    if "OUTPUT_POINTS" in run.destinations:
        _write_logs(request, model, run.stage(0.36, 0.4 if request.area else 0.95))
    preview = _write_maps(request, model, run.stage(0.4, 0.95))
    if preview and "REPORT" in run.destinations:
        write_layer_report(request, model, comparison, preview, facts | {"Transform": transform}, run.stage(0.95, 1))
    return {
        "CV_RMSE": comparison.rmse(comparison.chosen.estimate),
        "CV_RMSE_COLLOCATED": comparison.rmse(comparison.collocated.estimate),
        "CV_RMSE_KRIGING": comparison.rmse(comparison.alone.estimate),
        "CV_RMSE_NEAREST": comparison.rmse(comparison.nearest),
        "WELLS_USED": int(wells.logged.sum()),
    }


def _read_model(run: Run, frame: Frame, fields: Sequence[str]) -> tuple[JointModel | LayerFit, str]:
    arguments = run.arguments
    if arguments.choice("FIT", [True, False]):
        run.warn_of_unused(["LAG", "RANGE_CAP"], "the variogram is pooled over the layers")
        return read_joint_model(run, frame, fields)
    run.warn_of_unused(["VARIOGRAM"], "the variogram is fitted in each layer")
    warn_of_unused_model(run, "the variogram is fitted in each layer")
    return LayerFit(arguments.number("LAG"), arguments.number("RANGE_CAP")), arguments.choice("TRANSFORM", TRANSFORMS)


def _require_size(request: Request, values: np.ndarray) -> None:
    targets, layers = len(request.target_points), values.shape[1]
    request.require_weight_count(np.count_nonzero(~np.isnan(values)))
    if request.area:
        require_stack_size(request.area.grid, layers)
    if targets * layers > MOST_POINTS:
        raise InputError(
            f"{targets:,} targets with {layers:,} layers are past the size limit of {MOST_POINTS:,} output points. "
            "Choose fewer, or use the layer stack."
        )


def _write_logs(request: Request, model: LayerModel, progress: Progress) -> None:
    points = request.target_points
    found, depth = model.estimator.predict(points, progress=part(progress, 0, 0.3)), model.horizons.depths(points)
    layer = np.tile(np.arange(len(depth)) + 1, (len(points), 1))
    columns = {"layer": layer, "depth": depth.T, "estimate": found.estimate.T, "stddev": found.stddev.T}
    request.write_points(columns, np.isnan(found.estimate).all(axis=0), part(progress, 0.3, 1))


def _write_weights(request: Request, kriging: LayerKriging, fields: Sequence[str], progress: Progress) -> None:
    found, wells = kriging.weights(request.target_points, part(progress, 0, 0.5)), kriging.wells
    target, layer, variable = np.array(list(found), int).reshape(-1, 3).T
    keys = {"target": target + 1, "layer": layer + 1, "variable": np.array(fields, object)[variable]}
    samples = sample_columns(
        "well", np.array(wells.names, object), wells.points, (each.rows for each in found.values())
    )
    write_weights(request.run, keys, list(found.values()), samples, part(progress, 0.5, 1))


def _write_maps(request: Request, model: LayerModel, progress: Progress) -> Preview | None:
    run, field, wells = request.run, request.observations.field, model.estimator.wells
    value_precision, depth_precision = precision_for(wells.values[0]), precision_for(np.append(wells.top, wells.base))
    stacks = [
        ("OUTPUT", "Estimate", f"Estimate of {field}", VALUE_RAMP, value_precision),
        ("OUTPUT_STDDEV", "Standard deviation", f"Standard deviation of {field}", UNCERTAINTY_RAMP, value_precision),
        ("OUTPUT_DEPTH", "Depth", "Depth", DEPTH_RAMP, depth_precision),
    ]
    wanted = {
        name
        for name, *_ in stacks
        if name in run.destinations or ("REPORT" in run.destinations and name != "OUTPUT_DEPTH")
    }
    layers = range(1, wells.layer_count + 1)
    outputs = [
        MapOutput(
            name, title, label, ramp, Bands([f"{label}, layer {n}" for n in layers], precision), [wells.fullest_layer]
        )
        for name, title, label, ramp, precision in stacks
        if name in wanted
    ]

    def compute(points: np.ndarray, progress: Progress) -> list[np.ndarray]:
        found = {}
        if wanted - {"OUTPUT_DEPTH"}:
            found["OUTPUT"], found["OUTPUT_STDDEV"] = model.estimator.predict(
                points, stddev="OUTPUT_STDDEV" in wanted, progress=progress
            )
        if "OUTPUT_DEPTH" in wanted:
            found["OUTPUT_DEPTH"] = model.horizons.depths(points, part(progress, 1, 1))
        return [found[each.name] for each in outputs]

    return request.write_maps(outputs, compute, progress)
