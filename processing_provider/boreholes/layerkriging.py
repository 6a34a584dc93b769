"""The run of geostat:layerkriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geostat_qgis.boreholes.logs.diagnostics import doubts_about_layers
from ...geostat_qgis.boreholes.logs.fitting import LayerModel, fit_layers
from ...geostat_qgis.boreholes.logs.layer_fit import LayerFit
from ...geostat_qgis.boreholes.logs.layer_kriging import LayerKriging
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ...geostat_qgis.values.samples import MOST_POINTS
from ..estimation.domain import Domain
from ..estimation.stage import write_at_targets, write_on_grid
from ..kriging.secondaries import read_secondary_fields
from ..kriging.weights import sample_columns, write_weights
from ..layers.crs import Frame
from ..layers.writing.maps import MapOutput, Preview
from ..layers.writing.raster_writer import precision_for
from ..parameters.model import JointModel, read_joint_model, warn_of_unused_model
from ..run import Run, concerning
from ..styles import DEPTH_RAMP, UNCERTAINTY_RAMP, VALUE_RAMP
from .layer_report import layer_facts, write_layer_report
from .logs import read_log_samples, read_wells

# Wells are few and bands are many, so the default grid is coarser than a map's.
DEFAULT_SIDE = 100
STAGES = {
    "inputs": 18,
    "fit": 16,
    "OUTPUT_WEIGHTS": 2,
    "OUTPUT_POINTS": 20,
    "maps": 55,
    "REPORT": 5,
}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    secondaries = read_secondary_fields(run, of_input=True)
    observations = read_log_samples(run, secondaries)
    domain = Domain.read(run, observations, side=DEFAULT_SIDE)
    fields = [observations.field, *secondaries]
    given, transform = _read_model(run, domain.frame, fields)
    wells = read_wells(run, observations, domain.frame, fields, transform)
    _require_size(domain, wells.values)

    run.begin("fit")
    with concerning(observations.subject):
        model = fit_layers(wells, given, transform=transform, progress=run.progress)
        comparison = model.compare(run.progress)
    facts = layer_facts(model, given, fields, comparison)
    run.inform_of(facts)
    run.doubt(doubts_about_layers(model, comparison))

    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(domain, model.estimator, fields)
    if run.writes("OUTPUT_POINTS"):
        _write_logs(domain, model)
    preview = _write_maps(domain, model) if run.writes("maps") else None
    if preview and run.writes("REPORT"):
        write_layer_report(domain, model, comparison, preview, facts | {"Transform": transform})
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
    return LayerFit(arguments.number("LAG"), arguments.number("RANGE_CAP")), arguments.choice(
        "TRANSFORM", TRANSFORMS
    )


def _require_size(domain: Domain, values: np.ndarray) -> None:
    targets = len(domain.target_points)
    layers = values.shape[1]
    domain.require_weight_count(int(np.count_nonzero(~np.isnan(values))))
    if domain.area:
        require_stack_size(domain.area.grid, layers)
    if targets * layers > MOST_POINTS:
        raise InputError(
            f"{targets:,} targets with {layers:,} layers are past the size limit of {MOST_POINTS:,} output points. "
            "Choose fewer, or use the layer stack."
        )


def _write_logs(domain: Domain, model: LayerModel) -> None:
    points = domain.target_points
    progress = step(domain.run.progress, 0, 4)
    found = model.estimator.predict(points, progress=progress)
    depth = model.horizons.depths(points)
    layer = np.tile(np.arange(len(depth)) + 1, (len(points), 1))
    columns = {
        "layer": layer,
        "depth": depth.T,
        "estimate": found.estimate.T,
        "stddev": found.stddev.T,
    }
    columns["elevation"] = (model.horizons.elevations(points)[2] - depth).T
    write_at_targets(domain, columns, np.isnan(found.estimate).all(axis=0))


def _write_weights(domain: Domain, kriging: LayerKriging, fields: Sequence[str]) -> None:
    found = kriging.weights(domain.target_points, domain.run.progress)
    wells = kriging.wells
    target, layer, variable = np.array(list(found), int).reshape(-1, 3).T
    keys = {
        "target": target + 1,
        "layer": layer + 1,
        "variable": np.array(fields, object)[variable],
    }
    samples = sample_columns(
        "well", np.array(wells.names, object), wells.points, (each.rows for each in found.values())
    )
    write_weights(domain.run, keys, list(found.values()), samples)


def _write_maps(domain: Domain, model: LayerModel) -> Preview | None:
    run = domain.run
    field = domain.observations.field
    wells = model.estimator.wells
    value_precision = precision_for(wells.values[0])
    depth_precision = precision_for(np.append(wells.top, wells.base))
    stacks = [
        ("OUTPUT", "Estimate", f"Estimate of {field}", VALUE_RAMP, value_precision),
        (
            "OUTPUT_STDDEV",
            "Standard deviation",
            f"Standard deviation of {field}",
            UNCERTAINTY_RAMP,
            value_precision,
        ),
        ("OUTPUT_DEPTH", "Depth", "Depth", DEPTH_RAMP, depth_precision),
    ]
    wanted = {
        name
        for name, *_ in stacks
        if name in run.destinations or ("REPORT" in run.destinations and name != "OUTPUT_DEPTH")
    }
    outputs = [MapOutput.of_band(*each) for each in stacks if each[0] in wanted]
    area = domain.area or domain.read_area()
    layers = VolumeLayers(
        wells.layer_count, np.empty(0), field=field, shown=wells.fullest_layer
    ).between(
        area.grid,
        lambda points: model.horizons.elevations(area.to_plane(points), run.check_cancel)[:2],
    )

    def compute(points: np.ndarray, progress: Progress) -> list[np.ndarray]:
        found = {}
        if wanted - {"OUTPUT_DEPTH"}:
            found["OUTPUT"], found["OUTPUT_STDDEV"] = model.estimator.predict(
                points, stddev="OUTPUT_STDDEV" in wanted, progress=progress
            )
        if "OUTPUT_DEPTH" in wanted:
            found["OUTPUT_DEPTH"] = model.horizons.depths(points, progress)
        return [found[each.name] for each in outputs]

    return write_on_grid(replace(domain, area=replace(area, layers=layers)), outputs, compute)
